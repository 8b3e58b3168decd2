"""Vega as one JavaScript module, built from vl-convert's own copy so that no network is needed."""

import hashlib
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from jupyter_core.paths import jupyter_data_dir

from dige_widgets.errors import DigeError

from . import kernel

_EXPORTS = "export default vegaEmbed;"
_SCRIPT = (
    "import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle(sys.argv[1]).encode())"
)


def _build() -> bytes:
    """vl-convert holds Python's lock for the two seconds that this takes, so another process does it."""
    try:
        return subprocess.run(
            [sys.executable, "-P", "-c", _SCRIPT, _EXPORTS], capture_output=True, check=True, timeout=120
        ).stdout
    except (OSError, subprocess.SubprocessError):
        pass
    try:
        import vl_convert

        return vl_convert.javascript_bundle(_EXPORTS).encode()
    except (ImportError, ValueError) as error:
        raise DigeError(
            f"Charts cannot be drawn, because vl-convert failed: {error}. Run `dige doctor`.",
            code="installation.broken",
        ) from None


def _kept_or_built() -> bytes:
    """The copy that an earlier kernel left in Jupyter's data folder, or else a new one, which is left there.

    The file's first line is a checksum of the rest, so a copy that was cut short is built again.
    """
    try:
        file = Path(jupyter_data_dir(), "dige_widgets", f"vega-{version('vl-convert-python')}.js")
    except PackageNotFoundError:
        return _build()
    with suppress(OSError):
        heading, _, module = file.read_bytes().partition(b"\n")
        if heading == _heading(module):
            return module
    module = _build()
    with suppress(OSError):  # a home that cannot be written only makes the next start slower
        file.parent.mkdir(parents=True, exist_ok=True)
        with open(file, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as kept:
            kept.write(_heading(module) + b"\n" + module)
    return module


def _heading(module: bytes) -> bytes:
    return b"// " + hashlib.sha256(_EXPORTS.encode() + module).hexdigest().encode()


@cache
def bundle() -> Future[bytes]:
    """Started by the first call, and kept for the process."""
    return ThreadPoolExecutor(1, "dige-vega").submit(_kept_or_built if kernel.shell() else _build)
