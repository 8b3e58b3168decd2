"""The values of a view's controls. Those that are work worth keeping are read from the document, and written to it."""

import json
from collections.abc import Iterator, MutableMapping
from typing import Any

from .document import KEPT
from .history import History


class Values(MutableMapping[str, Any]):
    """By id. What is not kept, such as the row that was last clicked, ends when another study is opened."""

    def __init__(self, history: History) -> None:
        self._history, self._identity = history, history.document.identity
        self._passing: dict[str, Any] = {}

    @property
    def passing(self) -> dict[str, Any]:
        if self._identity != (identity := self._history.document.identity):
            self._identity, self._passing = identity, {}
        return self._passing

    def __getitem__(self, id: str) -> Any:
        return (self._history.document.settings if id.startswith(tuple(KEPT)) else self.passing)[id]

    def __setitem__(self, id: str, value: Any) -> None:
        if id.startswith(tuple(KEPT)):
            # As it will come back from a file, so that a restored document is the same one.
            self._history.note(
                settings={**self._history.document.settings, id: json.loads(json.dumps(value))}
            )
        else:
            self.passing[id] = value

    def __delitem__(self, id: str) -> None:
        del self.passing[id]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.passing, *self._history.document.settings])

    def __len__(self) -> int:
        return len(list(iter(self)))
