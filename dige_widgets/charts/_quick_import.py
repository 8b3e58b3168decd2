"""Imports jsonschema, which Altair needs, without its slowest part.

Beside Jupyter, jsonschema finds rfc3987_syntax, which takes one to three seconds to build parsers for a format that
no chart uses. A stand-in puts that off until the first such check, so jsonschema works just as before.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_SLOW = "rfc3987_syntax"


def _is_valid_syntax(*args: Any, **options: Any) -> bool:
    return import_module(_SLOW).is_valid_syntax(*args, **options)


if not {"jsonschema", _SLOW} & sys.modules.keys() and find_spec(_SLOW):
    sys.modules[_SLOW] = ModuleType(_SLOW)
    vars(sys.modules[_SLOW])["is_valid_syntax"] = _is_valid_syntax
    try:
        import_module("jsonschema")
    finally:
        del sys.modules[_SLOW]
