"""The arguments that say how one kind of file is to be read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, choices_hint

from ..names import DYES, ROLES, key, role_rank
from ..proteins.headers import header_roles
from .numbers import is_number


@dataclass(frozen=True)
class Options:
    """The arguments of `read` for one kind of file.

    Attributes
    ----------
    columns : dict
        By role, a column's name, or None for 'no column has this role'.
    missing : tuple of str
        Further texts for a gap, in lower case.
    logged : bool
        Whether the values are logarithms, so that 14.949 cannot be fourteen thousand.
    """

    kind: str
    sheet: Any
    columns: dict[str, str | None]
    decimal: str | None
    encoding: str | None
    missing: tuple[str, ...]
    logged: bool = False
    min_quality: float | None = None

    def header_score(self, row: Sequence[object]) -> int:
        """How many roles a row names. A row with numbers in it can only name its first column."""
        if self.kind == "proteins":
            given = {key(name) for name in self.columns.values() if name}
            return len(header_roles(row)) + len(given.intersection(key(str(cell)) for cell in row[:200]))
        cells = [cell for cell in row[:200] if cell != ""]
        names = [str(cell) for cell in (cells[:1] if any(map(is_number, cells)) else cells)]
        mapped = {role for role, name in self.columns.items() if name and key(name) in map(key, names)}
        roles = {
            role
            for role in (*ROLES[self.kind], *DYES)
            if any(role_rank(name, role) is not None for name in names)
        }
        if len(names) < len(cells):
            roles -= {"x", "y"}  # in a table with a column per spot, these are rows
        dyes = roles.intersection(DYES)  # a single dye is a cell of the dye column
        return len(mapped | (roles - dyes if len(dyes) == 1 else roles))


def is_per_file(option: Any) -> bool:
    """Whether an option is given as {'volumes': ..., 'design': ..., 'sets': ..., 'proteins': ...}."""
    return isinstance(option, Mapping) and bool(option) and set(option) <= ROLES.keys()


def options_for(
    kind: str,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> Options:
    """Check the arguments, and take this kind of file's share of them."""
    if kind not in ROLES:
        raise DigeError(f"'{kind}' is not a kind of file. {choices_hint(kind, ROLES)}", code="choice.unknown")
    roles = ROLES[kind] if is_per_file(columns) else dict.fromkeys(r for rs in ROLES.values() for r in rs)
    sheet, columns, decimal, encoding = (
        option.get(kind) if is_per_file(option) else option for option in (sheet, columns, decimal, encoding)
    )
    if decimal not in (None, ".", ","):
        raise DigeError(f"decimal must be '.' or ',', not {decimal!r}.", code="argument.value")
    if not isinstance(columns or {}, Mapping):
        raise DigeError(
            "columns must map roles to names, as in columns={'spot': 'Master No.'}.", code="argument.value"
        )
    for role in columns or {}:
        if role not in roles:
            raise DigeError(
                f"columns= has no role '{role}'. It maps a role to a column's name, as in "
                f"columns={{'spot': 'Master No.'}}. {choices_hint(role, roles)}",
                code="choice.unknown",
            )
    mapped = {
        role: None if name is None else re.sub(r"^Unnamed: 0$", "", str(name).strip())
        for role, name in (columns or {}).items()
        if role in ROLES[kind]
    }
    gaps = [] if missing is None else missing if isinstance(missing, list | tuple | set) else [missing]
    return Options(kind, sheet, mapped, decimal, encoding, tuple(as_text(gap).casefold() for gap in gaps))
