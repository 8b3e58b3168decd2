"""Reads a formula of column names. Nothing in it is ever run."""

import re

import dige_widgets as dige

_TOKEN = re.compile(r"`([^`]+)`|([^\W\d][\w.]*)|(\S)")
_MOST_TOKENS, _MOST_COLUMNS = 120, 8


def read_formula(text: str) -> list[tuple[str, ...]]:
    """The columns of each term, main effects first. The mean is always in a model, and is not listed."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    def refuse(cause: str) -> dige.DigeError:
        return dige.DigeError(
            f"The formula '{text}' {cause}. Join design columns with + : * / - and brackets, as in "
            "'group + dye + gel:pool', and put `backticks` around a name with spaces.",
            code="model.formula",
        )

    # The parser sees only stand-ins and operators, never the user's own text.
    names: dict[str, str] = {}
    plain: list[str] = []
    for quoted, word, sign in _TOKEN.findall(re.sub(r"^\s*\w*\s*~", "", text)):
        if sign and sign not in "+-*:/()1":
            raise refuse(f"may only name columns, and '{sign}' is not allowed")
        if sign == "(" and plain and plain[-1] not in "+-*:/(":
            raise refuse("may only name columns, not call a function")
        plain.append(sign or names.setdefault(quoted or word, f"c{len(names)}"))
    if len(names) > _MOST_COLUMNS or len(plain) > _MOST_TOKENS:
        raise refuse(f"is too long, or names more than {_MOST_COLUMNS} columns")
    try:
        terms = [[factor.expr for factor in term.factors] for term in Formula(" ".join(plain) or "1")]
    except (FormulaicError, ValueError, TypeError):
        raise refuse("cannot be read") from None
    if ["1"] not in terms:
        raise refuse("removes the mean, which every model needs")
    columns = {stand_in: name for name, stand_in in names.items()}
    named = (tuple(columns[factor] for factor in term if factor != "1") for term in terms)
    return list(dict.fromkeys(filter(None, named)))
