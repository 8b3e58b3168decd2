"""Vega as one JavaScript module, built from vl-convert's own copy so that no network is needed."""

import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

from ..errors import DigeError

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
            f"Charts cannot be drawn, because vl-convert failed: {error}. Run `dige doctor`."
        ) from None


@cache
def bundle() -> Future[bytes]:
    """Started by the first call, and kept for the process."""
    return ThreadPoolExecutor(1, "dige-vega").submit(_build)
