"""Uses a view through the messages that a browser would send, with no browser."""

import json
import queue
import time


class Driver:
    def __init__(self, view):
        self.view, self._page, self._messages = view, view._page, queue.SimpleQueue()
        self._page._send = lambda message, buffers=(): self._messages.put((message, buffers))
        self._page.receive({"type": "hello", "client": "test"}, [])
        self.settle()

    def nodes(self, tree=None):
        for node in self._page.tree() if tree is None else tree:
            yield node
            if not isinstance(node, str):
                yield from self.nodes(node["children"])

    def find(self, **attributes):
        wanted = {name.strip("_").replace("_", "-"): value for name, value in attributes.items()}
        elements = (node for node in self.nodes() if not isinstance(node, str))
        return [node for node in elements if wanted.items() <= (node | node["attributes"]).items()]

    def __getitem__(self, id):
        (node,) = self.find(id=id)
        return node

    def words(self, nodes=None):
        return " ".join(node for node in self.nodes(nodes) if isinstance(node, str))

    @property
    def errors(self):
        return self.words(self.find(role="alert"))

    def settle(self):
        for _ in range(6000):
            if not self.find(tag="progress") and not self.view.state.analysis.running:
                return
            time.sleep(0.01)
        raise AssertionError("The work did not end.")

    def do(self, id, value=None, wait=True):
        assert self[id]
        self._page.receive({"type": "event", "client": "test", "id": id, "value": value}, [])
        if wait:
            self.settle()

    def _next(self, kind):
        while True:
            message, buffers = self._messages.get(timeout=60)
            if (
                message["type"] == kind and message.get("client", "test") == "test"
            ):  # not a chart sent unasked
                return message, buffers

    def ask(self, buffers=(), **message):
        """An answer's error and its content."""
        self._page.receive(message | {"client": "test", "request": 1}, list(buffers))
        answer, content = self._next("answer")
        return answer.get("error"), content[0] if content else None

    def upload(self, kind, **files):
        """Returns the first error. A file's name is its keyword, with the last _ as a dot."""
        message = {"type": "upload", "id": self[f"{kind}.upload"]["id"]}
        listed = [{"name": ".".join(name.rsplit("_", 1)), "size": len(data)} for name, data in files.items()]
        if error := self.ask(**message, files=listed)[0]:
            return error
        for index, data in enumerate(files.values()):
            for offset in range(0, len(data), 5000):
                assert not self.ask([data[offset : offset + 5000]], **message, index=index, offset=offset)[0]
        error = self.ask(**message)[0]
        self.settle()
        return error

    def download(self, id):
        self.do(id)
        assert not self.errors, self.errors
        return self._next("download")[1][0]

    def charts(self):
        """Each chart on show: its Vega-Lite specification, or the sentence that stands in its place."""
        drawn = {}
        for node in self.find(tag="figure"):
            error, spec = self.ask(type="chart", id=node["id"], version=node["attributes"]["data-version"])
            drawn[node["id"]] = error or json.loads(spec[4 : 4 + int.from_bytes(spec[:4], "little")])["spec"]
        return drawn

    def open_all(self):
        for node in self.find(class_="dige-button dige-fold", aria_expanded="false"):
            self.do(node["id"])
