"""Puts files together from the chunks that the browser sends. One large message would drop the connection."""

from typing import Any

from dige_widgets.config import settings
from dige_widgets.errors import DigeError
from dige_widgets.io import Upload


class Receiver:
    """One drop of files, given as their names and sizes."""

    def __init__(self, files: list[dict[str, Any]]) -> None:
        self._files = [(str(file["name"]), int(file["size"]), bytearray()) for file in files]
        size, limit = sum(size for _, size, _ in self._files) / 1e6, settings().max_upload_mb
        if size > limit:
            what = f"'{self._files[0][0]}' has" if len(files) == 1 else "These files have"
            raise DigeError(
                f"{what} {size:.3g} MB, and uploads are limited to {limit:g} MB. Save only the table that is "
                "needed, or put the file on the server and pick it there.",
                code="file.too_large",
            )

    def add(self, index: int, offset: int, chunk: bytes) -> None:
        name, size, content = self._files[index]
        if offset != len(content) or offset + len(chunk) > size:
            raise DigeError(
                f"A part of '{name}' was lost on its way. Upload it again.", code="upload.incomplete"
            )
        content += chunk

    def finish(self) -> list[Upload]:
        for name, size, content in self._files:
            if len(content) != size:
                raise DigeError(f"'{name}' arrived incomplete. Upload it again.", code="upload.incomplete")
        return [Upload(name, bytes(content)) for name, _, content in self._files]
