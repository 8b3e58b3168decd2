"""Real Jupyter servers on loopback, and Chromium to use them as a person would."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest
from playwright.sync_api import Error, expect, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 60_000
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
BUSY = ".dige[aria-busy=true], .dige [aria-busy=true], .dige progress"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
expect.set_options(timeout=PATIENCE)


def require(found, advice):
    """Skips a test that lacks a program, but fails it in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(advice)


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.1)
    return False


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def own_environment(home, python=sys.executable):
    """Jupyter keeps its settings and state in `home`, and nothing looks for news or updates."""
    settings = home / "config" / "lab" / "user-settings" / "@jupyterlab" / "apputils-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "notification.jupyterlab-settings").write_text(
        '{"fetchNews": "false", "checkForUpdates": false}'
    )
    offline = {"LabApp": {"expose_app_in_browser": True, "extension_manager": "readonly", "news_url": None}}
    offline |= {"JupyterNotebookApp": {"expose_app_in_browser": True}, "ServerApp": {"allow_root": True}}
    (home / "config" / "jupyter_server_config.json").write_text(json.dumps(offline))
    folders = {f"JUPYTER_{name.upper()}_DIR": str(home / name) for name in ("config", "data", "runtime")}
    path = os.pathsep.join([str(Path(python).parent), os.environ["PATH"]])
    return os.environ | folders | {"IPYTHONDIR": str(home / "ipython"), "PATH": path}


@contextmanager
def serving(command, url, folder, environment):
    """Runs a server until the block ends, and its kernels with it."""
    log = folder.parent / f"{folder.name}.log"
    with log.open("w") as output:
        server = psutil.Popen(command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT)
    try:
        for _ in range(600):
            assert server.poll() is None, log.read_text()
            try:
                _DIRECT.open(url, timeout=5).close()
                break
            except OSError:
                time.sleep(0.15)
        else:
            raise AssertionError(f"The server did not answer.\n{log.read_text()}")
        yield
    finally:
        for process in [*server.children(recursive=True), server] if server.poll() is None else []:
            if process.is_running():
                process.kill()
        server.wait()


@contextmanager
def jupyter(home, command=("jupyterlab",), python=sys.executable):
    """Yields a function from a path on the server to its address. The server shows `home`/work."""
    port, token, work = free_port(), secrets.token_hex(16), home / "work"
    work.mkdir(parents=True, exist_ok=True)
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}"]
    with serving(
        [python, "-m", *command, *options],
        f"http://127.0.0.1:{port}/api",
        work,
        own_environment(home, python),
    ):
        yield lambda path: f"http://127.0.0.1:{port}/{path}{'&' if '?' in path else '?'}token={token}"


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def end_kernels(url):
    """Ends all sessions of a server, since each kernel holds some hundred megabytes."""
    with _DIRECT.open(url("api/sessions")) as answer:
        sessions = json.load(answer)
    for session in sessions:
        _DIRECT.open(urllib.request.Request(url(f"api/sessions/{session['id']}"), method="DELETE")).close()


def write_notebook(path, *cells, kernel="python3"):
    kernel = {"name": kernel, "display_name": kernel, "language": "python"}
    nbformat.write(
        nbformat.v4.new_notebook(
            cells=list(map(nbformat.v4.new_code_cell, cells)), metadata={"kernelspec": kernel}
        ),
        path,
    )


class Visit:
    """One person's browser window. Requests to any other host are stopped, and listed in `outside`."""

    def __init__(self, browser, width=1280, height=900):
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.context.set_default_timeout(PATIENCE)
        self.outside, self.script_errors = [], []
        self.context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), self._refuse)
        self.page = self.context.new_page()
        self.page.on(
            "pageerror",
            lambda error: "blob:" in (error.stack or "") and self.script_errors.append(error.stack),
        )

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def open_notebook(self, url=None):
        if url:
            self.page.goto(url)
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        self.page.evaluate("jupyterapp.restored.then(() => {})")

    def command(self, name, **arguments):
        self.page.evaluate(
            "([name, args]) => jupyterapp.commands.execute(name, args).then(() => {})", [name, arguments]
        )

    def run_notebook(self, url=None):
        self.open_notebook(url)
        self.command("notebook:run-all-cells")
        self.settle()

    def run_cell(self, number):
        self.page.evaluate("(at) => { jupyterapp.shell.currentWidget.content.activeCellIndex = at; }", number)
        self.command("notebook:run-cell")
        self.settle()

    def restart_kernel(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")

    def python(self, code):
        """Runs code in the notebook's kernel, and returns what it printed."""
        printed, failure = self.page.evaluate(
            """async (code) => {
                const future = jupyterapp.shell.currentWidget.sessionContext.session.kernel.requestExecute({code});
                let printed = "";
                future.onIOPub = ({content}) => { if (content.name === "stdout") printed += content.text; };
                const {content} = await future.done;
                return [printed, content.status === "ok" ? null : `${content.ename}: ${content.evalue}`];
            }""",
            code,
        )
        assert failure is None, failure
        return printed.strip()

    def settle(self):
        """Waits until Python has answered all that was done, no work runs, and every chart is drawn."""
        try:
            self.page.wait_for_function(
                "busy => document.querySelector('.dige .dige-view') && !document.querySelector(busy)",
                arg=BUSY,
            )
        except Error as error:
            still = self.page.locator(BUSY).evaluate_all("all => all.map((one) => one.cloneNode().outerHTML)")
            outputs = [text[:600] for text in self.page.locator(".jp-OutputArea").all_inner_texts()]
            raise AssertionError(f"Still busy: {still}. The outputs: {outputs}") from error

    def __getitem__(self, id):
        return self.page.locator(f".dige [data-id={json.dumps(id, ensure_ascii=False)}]").first

    def click(self, id):
        self[id].click()
        self.settle()

    def choose(self, id, value):
        self[id].select_option(value)
        self.settle()

    def type(self, id, text):
        self[id].fill(text)
        self[id].press("Enter")
        self.settle()

    def upload(self, kind, *files):
        self[f"{kind}.upload"].locator("input").set_input_files(files)
        self.settle()

    def show_methods(self):
        """Opens the pipeline's lists, and the tabs that go with them."""
        if not self["adjuster"].count():
            self.click("methods")

    def download(self, id, folder):
        with self.page.expect_download() as started:
            self[id].click()
        started.value.save_as(path := folder / started.value.suggested_filename)
        self.settle()
        return path

    def brush(self, id, start, end):
        """Drags over a chart, between two places given as shares of its width and height."""
        canvas = self[id].locator(".dige-canvas")
        canvas.evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
        box = canvas.bounding_box()
        for (x, y), button in ((start, self.page.mouse.down), (end, self.page.mouse.up)):
            self.page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
            button()
        self.settle()

    @property
    def headline(self):
        return self.page.locator(".dige-headline").first.inner_text()

    def close(self):
        self.context.close()
