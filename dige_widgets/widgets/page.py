"""A view's link to the browser: it sends the tree of nodes, and answers what the user does.

Everything travels as messages and nothing as widget state, so a saved notebook holds no data. A browser asks
for each chart when it shows it, and for Vega once a page.
"""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import Any

from ..export import figure
from ..export.figures import FORMATS
from . import assets, ui, vega
from .memory import same
from .state import State
from .tasks import Task, as_dige_error
from .uploads import Receiver

#: Charts have their own thread, so that a slow one never holds up the controls.
_PAINTER, _PLOTTER = ThreadPoolExecutor(1, "dige-page"), ThreadPoolExecutor(1, "dige-charts")
_VERSIONS = count(1)


@dataclass
class _Chart:
    make: partial[Any]
    version: int

    @cached_property
    def spec(self) -> bytes:
        return json.dumps(self.make().to_dict(validate=False)).encode()


@dataclass
class _Source:
    """What makes bytes for a custom element, and a number that changes when it does."""

    make: partial[bytes]
    version: int


class Page:
    def __init__(self, state: State, draw: Callable[[], ui.Node], send: Callable[..., None]) -> None:
        self._state, self._draw, self._send = state, draw, send
        #: Each showing of the view in a browser, with the number of its last event that was handled.
        self._clients: dict[str, int] = {}
        self._controls: dict[str, ui.Node] = {}
        self._charts: dict[str, _Chart] = {}
        self._sources: dict[tuple[str, str], _Source] = {}
        self._errors: dict[str, str] = {}
        self._downloads: dict[str, Task] = {}
        self._receivers: dict[tuple[str, str], Receiver] = {}
        self._queued, self._sent = False, b""

    def refresh(self) -> None:
        if self._clients and not self._queued:
            self._queued = True
            with suppress(RuntimeError):  # Python is shutting down
                _PAINTER.submit(self._paint)

    def close(self) -> None:
        self._clients.clear()

    def tree(self) -> list[Any]:
        """The view as the browser gets it."""
        with self._state.changes.lock:
            try:
                root = self._draw()
            except Exception as error:
                root = ui.error(str(as_dige_error(error)))
            self._controls = {}
            tree = list(self._plain(root))
            self._charts = {id: chart for id, chart in self._charts.items() if id in self._controls}
            self._sources = {key: kept for key, kept in self._sources.items() if key[0] in self._controls}
            return tree

    def _paint(self) -> None:
        with self._state.changes.lock:
            self._queued = False
            shown = {"tree": self.tree(), "selection": self._state.selection, "handled": self._clients}
            content = json.dumps(shown).encode()
        if content != self._sent:
            self._sent = content
            self._send({"type": "tree"}, [content])

    def _plain(self, node: ui.Node | str, reported: str = "") -> Iterator[Any]:
        """A node as JSON, followed by the error or progress of its control unless a parent shows that."""
        if isinstance(node, str):
            yield node
            return
        attributes, children = node.attributes, node.children
        if node.id:
            self._controls[node.id] = node
        if node.chart:
            if node.id not in self._charts or not same(self._charts[node.id].make, node.chart):
                self._charts[node.id] = _Chart(node.chart, next(_VERSIONS))
            attributes = attributes | {"data-version": self._charts[node.id].version}
            children = [ui.node(".plot"), _savers(node.id, node.chart)]
        if node.sources:
            versions = {name: self._version(node.id, name, make) for name, make in node.sources.items()}
            attributes = attributes | {"data-versions": json.dumps(versions)}
        inner = [plain for child in children for plain in self._plain(child, node.reports or reported)]
        yield {"tag": node.tag, "id": node.id, "attributes": attributes, "children": inner}
        if (id := node.reports or node.id) and id != reported:
            for report in self._reports(id):
                yield from self._plain(report)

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
        if task := self._downloads.get(id):
            yield from filter(None, [ui.status(id, task), ui.notes(getattr(task.value, "notes", ()))])

    def receive(self, message: dict[str, Any], buffers: list[Any]) -> None:
        client, id = message["client"], message.get("id", "")
        match message["type"]:
            case "vega":
                vega.bundle().add_done_callback(lambda built: self._answer(message, built.result))
            case "chart":
                _PLOTTER.submit(self._answer, message, partial(self._spec, id, message["version"]))
            case "script":
                self._answer(message, lambda: assets.element_script(message["name"]))
            case "source":
                asked = (id, message["name"], message["version"], message.get("arguments", []))
                _PLOTTER.submit(self._answer, message, partial(self._bytes, *asked))
            case "upload":
                self._answer(message, partial(self._upload, message, buffers))
            case kind:
                with self._state.changes.lock:
                    if kind == "bye":
                        self._clients.pop(client, None)
                        return
                    self._clients[client] = message.get("number", 0)
                    if kind == "event":
                        self._handle(client, id, message.get("value"))
                    self._state.changes.announce()

    def _answer(self, request: dict[str, Any], make: Callable[[], bytes | None]) -> None:
        answer = {"type": "answer", "client": request["client"], "request": request["request"]}
        try:
            content = make()
        except Exception as error:
            self._send(answer | {"error": str(as_dige_error(error))})
        else:
            self._send(answer, [content] if content else [])

    def _spec(self, id: str, version: int) -> bytes | None:
        chart = self._charts.get(id)
        return chart.spec if chart and chart.version == version else None

    def _handle(self, client: str, id: str, value: Any) -> None:
        control, self._errors = self._controls.get(id), {}
        self._state.changes.observer_error = ""
        self._downloads = {name: task for name, task in self._downloads.items() if task.running}
        if control is None or control.attributes.get("disabled"):
            return
        try:
            if control.download:
                self._download(client, id, *control.download)
            elif control.action:
                control.action(value)
        except Exception as error:
            self._errors[id] = str(as_dige_error(error))

    def _download(self, client: str, id: str, name: str, make: Callable[..., bytes]) -> None:
        message = {"type": "download", "client": client, "name": name}
        task = self._downloads.setdefault(id, Task(self._state.changes))
        task.start(make, lambda content: self._send(message, [content]))

    def _upload(self, message: dict[str, Any], buffers: list[Any]) -> None:
        """An upload is a list of files, then their chunks, then an end."""
        key = (message["client"], message["id"])
        if "files" in message:
            self._receivers[key] = Receiver(message["files"])
        elif buffers:
            self._receivers[key].add(message["index"], message["offset"], buffers[0])
        elif (receiver := self._receivers.pop(key, None)) and not message.get("cancelled"):
            with self._state.changes.lock:
                self._handle(*key, receiver.finish())
                self._state.changes.announce()


def _savers(id: str, make: partial[Any]) -> ui.Node:
    def save(format: str, _: object) -> bytes:
        return figure(make(), format=format)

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
