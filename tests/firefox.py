"""Debian's Firefox, which Playwright cannot drive, through the few WebDriver BiDi commands that a test needs."""

import base64
import json
import shutil
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from itertools import count

import psutil
import websocket

from browsing import BUSY, PATIENCE, free_port

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


class Window:
    """Firefox's one tab."""

    def __init__(self, connection):
        self._connection, self._numbers = connection, count(1)
        self.call("session.new", capabilities={})
        self._tab = self.call("browsingContext.getTree")["contexts"][0]["context"]
        self.call("browsingContext.setViewport", context=self._tab, viewport={"width": 1280, "height": 900})

    def call(self, method, **params):
        number = next(self._numbers)
        self._connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._connection.recv())).get("id") != number:
            pass
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, url):
        self.call("browsingContext.navigate", context=self._tab, url=url, wait="complete")
        self.call("browsingContext.activate", context=self._tab)

    def _remote(self, script):
        answer = self.call(
            "script.evaluate", expression=script, target={"context": self._tab}, awaitPromise=True
        )
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return answer["result"]

    def evaluate(self, script):
        """The value of a script, if it is a number, a text or a flag."""
        return self._remote(script).get("value")

    def wait_for(self, script):
        end = time.monotonic() + PATIENCE / 1000
        while not self.evaluate(f"Boolean({script})"):
            assert time.monotonic() < end, f"Never true: {script}\n{self.evaluate('document.body.innerText')}"
            time.sleep(0.2)

    def settle(self):
        self.wait_for(f"document.querySelector('.dige .dige-view') && !document.querySelector({BUSY!r})")

    def click(self, element):
        self.wait_for(element)
        self.evaluate(f"{element}.click()")
        self.settle()

    def drag(self, element, start, end):
        """Presses and releases the mouse at shares of an element's width and height."""
        self.evaluate(f"{element}.scrollIntoView({{block: 'center'}})")
        time.sleep(0.5)  # JupyterLab lays the notebook out again after a scroll
        box = json.loads(self.evaluate(f"JSON.stringify({element}.getBoundingClientRect())"))
        actions = []
        for (x, y), change in ((start, "pointerDown"), (end, "pointerUp")):
            place = {"x": round(box["x"] + x * box["width"]), "y": round(box["y"] + y * box["height"])}
            actions += [{"type": "pointerMove", **place}, {"type": change, "button": 0}]
        mouse = {"type": "pointer", "id": "mouse", "actions": actions}
        self.call("input.performActions", context=self._tab, actions=[mouse])
        self.settle()

    def upload(self, element, path):
        reference = {"sharedId": self._remote(element)["sharedId"]}
        self.call("input.setFiles", context=self._tab, element=reference, files=[str(path)])
        self.settle()

    def screenshot(self, path):
        path.write_bytes(
            base64.b64decode(self.call("browsingContext.captureScreenshot", context=self._tab)["data"])
        )


@contextmanager
def firefox(folder):
    """Yields a window. The profile is in `folder`, and downloads go to `folder`/downloads."""
    (profile := folder / "profile").mkdir(parents=True)
    # All but loopback goes to a proxy that refuses: a port of ours on which nothing listens.
    dead_end = socket.socket()
    dead_end.bind(("127.0.0.1", 0))
    settings = {
        "network.proxy.type": 1,
        "network.proxy.failover_direct": False,
        "network.proxy.allow_bypass": False,
        **dict.fromkeys(("network.proxy.http", "network.proxy.ssl"), "127.0.0.1"),
        **dict.fromkeys(("network.proxy.http_port", "network.proxy.ssl_port"), dead_end.getsockname()[1]),
        "focusmanager.testmode": True,  # with no focus, JupyterLab has no current notebook
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder / "downloads"),
    }
    (profile / "user.js").write_text(
        "".join(f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in settings.items())
    )
    port = free_port()
    command = [FIREFOX, "--headless", "--no-remote", "--profile", profile, f"--remote-debugging-port={port}"]
    browser = psutil.Popen(
        command, env={"HOME": str(folder)}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        with dead_end, closing(_connected(port)) as connection:
            yield Window(connection)
    finally:
        for process in [*browser.children(recursive=True), browser]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        browser.wait()


def _connected(port):
    for _ in range(300):
        with suppress(OSError, websocket.WebSocketException):
            options = {"suppress_origin": True, "timeout": PATIENCE / 1000, "http_no_proxy": ["127.0.0.1"]}
            return websocket.create_connection(f"ws://127.0.0.1:{port}/session", **options)
        time.sleep(0.2)
    raise AssertionError("Firefox did not start.")
