"""A view's link to the browser: it sends the tree of nodes, and answers what the user does.

Everything travels as messages and nothing as widget state, so a saved notebook holds no data. A browser asks
for each chart when it first shows it, and for Vega once a page.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from dige_widgets._utils.cache import same
from dige_widgets.export import figure
from dige_widgets.export.drawing.figures import FORMATS
from dige_widgets.export.wording import plain

from ..core import ui
from ..core.changes import Changes
from ..core.tasks import Task, as_dige_error
from ..session.figure_style import figure_style
from . import assets, kernel, vega
from .chart_message import ChartMessage
from .uploads import Receiver

#: Trees, charts and Vega have a thread each, so that a slow chart never holds up the controls.
_PAINTER, _PLOTTER, _LOADER = (ThreadPoolExecutor(1, f"dige-{job}") for job in ("page", "charts", "loader"))
_VERSIONS = count(1)


@dataclass
class _Chart:
    make: partial[Any]
    version: int
    #: The last version that was sent. If there is one, the chart is on show.
    sent: ChartMessage | None = None
    #: Whether the browsers know that this version is coming.
    announced: bool = False

    @property
    def due(self) -> bool:
        return self.sent is not None and self.sent.version != self.version and not self.announced

    def content(self, changes_only: bool) -> bytes:
        before = self.sent
        if before is None or before.version != self.version:
            self.sent = ChartMessage(self.make, self.version)
            return self.sent.content(before if changes_only else None)
        return before.content()


@dataclass
class _Source:
    """What makes bytes for a custom element, and a number that changes when it does."""

    make: partial[bytes]
    version: int


class Page:
    """The showings of one view.

    `draw` gives the tree, `extras` what else a browser is told with it, and `send` is the widget's. `shown` hears
    when the first showing comes and when the last one goes.
    """

    def __init__(
        self,
        changes: Changes,
        draw: Callable[[], ui.Node],
        extras: Callable[[], dict[str, Any]],
        send: Callable[..., None],
        shown: Callable[[bool], None],
    ) -> None:
        self._changes, self._draw, self._extras, self._shown = changes, draw, extras, shown
        self.outbox = kernel.Outbox()
        self._send = send
        #: Each showing of the view in a browser, with the number of its last event that was handled.
        self._clients: dict[str, int] = {}
        #: The requests, by client and number, that are being worked on. What all clients get has none.
        self._open: set[tuple[str | None, int]] = set()
        self._controls: dict[str, ui.Node] = {}
        self._charts: dict[str, _Chart] = {}
        self._sources: dict[tuple[str, str], _Source] = {}
        self._errors: dict[str, str] = {}
        self._receivers: dict[tuple[str, str], Receiver] = {}
        self.downloads: dict[str, Task] = {}
        #: The last tree that was sent, how many were, and whether it shows work under way.
        self._sent, self._trees, self._working = b"", 0, False
        self._queued = False

    def send(self, message: dict[str, Any], buffers: Sequence[bytes] = ()) -> None:
        """Send to every showing, from any thread."""
        self.outbox.put(partial(self._send, message, buffers))

    def refresh(self) -> None:
        """Send the tree soon, if a browser shows it and it has changed."""
        if self._clients and not self._queued:
            self._queued = True
            with suppress(RuntimeError):  # Python is shutting down
                _PAINTER.submit(self._paint)

    def roll_call(self) -> None:
        """Count no showing until it says that it is still there. A browser that crashed never said goodbye."""
        with self._changes.lock:
            if self._clients:
                self.send({"type": "roll call"})
            self.clear()
            self._shown(False)

    def clear(self) -> None:
        """Forget every showing, and all that was kept for them."""
        for kept in (self._clients, self._controls, self._charts, self._sources, self._receivers):
            kept.clear()
        self._sent = b""

    def tree(self) -> list[Any]:
        """The view as the browser gets it."""
        with self._changes.lock:
            self._controls, self._working = {}, False
            tree = list(self._as_json(self._draw()))
            self._charts = {id: chart for id, chart in self._charts.items() if id in self._controls}
            self._sources = {key: kept for key, kept in self._sources.items() if key[0] in self._controls}
            return tree

    def _paint(self) -> None:
        with self._changes.lock:
            self._changes.await_quick_run()
            self._queued = False
            if not self._clients:
                return
            shown = self._extras() | {"handled": self._clients, "polls": kernel.only_replies()}
            try:
                content = json.dumps(shown | {"tree": self.tree(), "working": self._working}).encode()
            except Exception as error:  # the browser must not go on showing an earlier state
                failure = list(self._as_json(ui.error(str(as_dige_error(error)))))
                content = json.dumps(shown | {"tree": failure}).encode()
            if content != self._sent:
                self._sent = content
                self._trees += 1
                self._send_tree(content)

    def _send_tree(self, content: bytes) -> None:
        """New versions of the charts on show follow unasked: every request makes JupyterLab redraw its toolbars."""
        coming: list[dict[str, Any]] = [
            {"type": "chart", "id": id, "version": chart.version, "client": None, "request": -chart.version}
            for id, chart in self._charts.items()
            if chart.due
        ]
        self.send({"type": "tree", "number": self._trees, "coming": coming}, [content])
        for request in coming:
            self._charts[request["id"]].announced = True
            self._open.add((None, request["request"]))
            _PLOTTER.submit(
                self._answer, request, partial(self._chart, request["id"], request["version"], True)
            )

    def _as_json(self, node: ui.Node | str, reported: str = "") -> Iterator[Any]:
        """A node as JSON, followed by the error or progress of its control unless a parent shows that."""
        if isinstance(node, str):
            yield node
            return
        attributes, children = node.attributes, node.children
        self._working |= node.tag == "progress"
        if node.id:
            self._controls[node.id] = node
        if node.chart:
            old = self._charts.get(node.id)
            if old is None or not same(old.make, node.chart):
                self._charts[node.id] = _Chart(node.chart, next(_VERSIONS), old.sent if old else None)
            attributes = attributes | {"data-version": self._charts[node.id].version}
            children = [ui.node(".plot"), _savers(node.id, node.chart, self._changes)]
        if node.sources:
            versions = {name: self._version(node.id, name, make) for name, make in node.sources.items()}
            attributes = attributes | {"data-versions": json.dumps(versions)}
        inner = [part for child in children for part in self._as_json(child, node.reports or reported)]
        yield {"tag": node.tag, "id": node.id, "attributes": attributes, "children": inner}
        if (id := node.reports or node.id) and id != reported:
            for report in self._reports(id):
                yield from self._as_json(report)

    def _version(self, id: str, name: str, make: partial[bytes]) -> int:
        kept = self._sources.get((id, name))
        if kept is None or not same(kept.make, make):
            kept = self._sources[id, name] = _Source(make, next(_VERSIONS))
        return kept.version

    def _bytes(self, id: str, name: str, version: int, arguments: list[Any]) -> bytes | None:
        source = self._sources.get((id, name))
        return source.make(*arguments) if source and source.version == version else None

    def _reports(self, id: str) -> Iterator[ui.Node]:
        if id in self._errors:
            yield ui.error(self._errors[id])
        if task := self.downloads.get(id):
            yield from filter(None, [ui.status(id, task), ui.notes(getattr(task.value, "notes", ()))])

    def receive(self, message: dict[str, Any], buffers: list[Any]) -> None:
        """Handle a browser's message, on the kernel's loop."""
        self.outbox.attach()
        id = message.get("id", "")
        if "request" in message:
            self._open.add((message["client"], message["request"]))
        match message["type"]:
            case "vega":
                _LOADER.submit(self._answer, message, vega.bundle().result)
            case "chart":
                _PLOTTER.submit(self._answer, message, partial(self._chart, id, message["version"]))
            case "script":
                self._answer(message, lambda: assets.element_script(message["name"]))
            case "source":
                asked = (id, message["name"], message["version"], message.get("arguments", []))
                _PLOTTER.submit(self._answer, message, partial(self._bytes, *asked))
            case "upload":
                self._answer(message, partial(self._upload, message, buffers))
            case "hello":
                self._hello(message)
            case "event":
                with self._changes.lock:
                    self._meet(message)
                    self._handle(message["client"], id, message.get("value"))
            case "bye":
                with self._changes.lock:
                    if self._clients.pop(message["client"], None) is not None and not self._clients:
                        self.clear()
                        self._shown(False)
        self.outbox.flush()

    def _meet(self, message: dict[str, Any]) -> None:
        first = not self._clients
        self._clients[message["client"]] = message.get("number", 0)
        if first:
            self._shown(True)

    def _hello(self, message: dict[str, Any]) -> None:
        """A showing is new, or asks for a sign of life. It learns what is still being worked on."""
        client = message["client"]
        still_open = [number for asker, number in list(self._open) if asker in (client, None)]
        self.send({"type": "here", "client": client, "requests": message.get("requests"), "open": still_open})
        self.outbox.flush()  # before the lock, which a slow observer may hold
        with self._changes.lock:
            behind = self._clients.get(client) != message.get("number", 0)
            self._meet(message)
            if behind or message.get("seen") != self._trees:
                self._sent = b""
                self.refresh()

    def _answer(self, request: dict[str, Any], make: Callable[[], bytes | None]) -> None:
        answer = {"type": "answer", "client": request["client"], "request": request["request"]}
        try:
            content = make()
        except Exception as error:
            self.send(answer | {"error": plain(as_dige_error(error))})
        else:
            self.send(answer, [content] if content else [])
        self._open.discard((request["client"], request["request"]))

    def _chart(self, id: str, version: int, changes_only: bool = False) -> bytes | None:
        chart = self._charts.get(id)
        return chart.content(changes_only) if chart and chart.version == version else None

    def _handle(self, client: str, id: str, value: Any) -> None:
        if not self._controls:  # forgotten at a roll call
            self.tree()
        control, self._errors = self._controls.get(id), {}
        self._changes.observer_error, self._changes.clicked = "", True
        self._changes.announce()  # the views are drawn once the lock is free
        self.downloads = {name: task for name, task in self.downloads.items() if task.running}
        if control is None or control.attributes.get("disabled"):
            return
        try:
            if control.download:
                self._download(client, id, *control.download)
            elif control.action:
                with self._changes.history.action():
                    control.action(value)
        except Exception as error:
            self._errors[id] = plain(as_dige_error(error))

    def _download(self, client: str, id: str, name: str, make: Callable[..., bytes]) -> None:
        message = {"type": "download", "client": client, "name": name}
        task = self.downloads.setdefault(id, Task(self._changes))
        task.start(make, lambda content: self.send(message, [content]))

    def _upload(self, message: dict[str, Any], buffers: list[Any]) -> None:
        """An upload is a list of files, then their chunks, then an end."""
        key = (message["client"], message["id"])
        if "files" in message:
            self._receivers[key] = Receiver(message["files"])
        elif buffers:
            self._receivers[key].add(message["index"], message["offset"], buffers[0])
        elif (receiver := self._receivers.pop(key, None)) and not message.get("cancelled"):
            with self._changes.lock:
                self._handle(*key, receiver.finish())


def _savers(id: str, make: partial[Any], changes: Changes) -> ui.Node:
    def save(format: str, _: object) -> bytes:
        return figure(make(), format=format, **figure_style(changes.history.document.settings))

    name = id.rpartition(".")[2]
    buttons = (
        ui.download(
            f"{id}.{f}",
            f.upper(),
            f"{name}.{f}",
            partial(save, f),
            "link",
            aria_label=f"Save {name} as {f.upper()}",
        )
        for f in FORMATS
    )
    return ui.node(".savers", "Save as", buttons)
