"""A normalization model of the user's own terms."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pandas.api.types import is_numeric_dtype

import dige_widgets as dige
from dige_widgets.needs import POOL, Need

from ..citations import FERNANDEZ_2008
from .fitting import ENOUGH_SPOTS, fit
from .formula import read_formula
from .terms import Term

_POOL = "pool"


def _filled(column: str) -> Need:
    return Need(
        f"a design column '{column}' that is filled in for every sample",
        "Check the spelling against the design, fill in the empty cells, or take the column out of the model.",
        lambda exp: column in exp.design and (column == "dye" or all(exp.labels(column)[~exp.is_pool])),
    )


def _needs(parameters: Mapping[str, Any]) -> Iterator[Need]:
    for column in dict.fromkeys(name for term in read_formula(parameters["formula"]) for name in term):
        yield POOL if column == _POOL else _filled(column)
    yield from map(_filled, parameters["variance_by"])
    yield ENOUGH_SPOTS


@dige.method(
    label="Custom model",
    citation=FERNANDEZ_2008,
    needs=_needs,
    alternative=False,
    phrase=lambda given: f"with a linear model of all spots that had the terms {given['formula']}",
)
def custom(
    exp: dige.Experiment,
    formula: Annotated[
        str, dige.Param("The fixed part: design columns and 'pool', as in group + dye + gel:pool.")
    ] = "group + dye",
    gel: Annotated[
        Literal["random", "none"],
        dige.Param("Whether to add a random level for each gel.", label="Gel effect"),
    ] = "random",
    variance_by: Annotated[
        tuple[str, ...],
        dige.Param(
            "Columns whose combinations each get their own variance.",
            column=True,
            label="Separate variances by",
        ),
    ] = (),
    factors: Annotated[
        tuple[str, ...],
        dige.Param(
            "Columns of numbers to treat as labels, such as a dose.",
            column=True,
            label="Numbers to treat as labels",
        ),
    ] = (),
    by_type: Annotated[
        bool,
        dige.Param(
            "Give a slope to just the columns whose data type is numeric, a batch's too.",
            label="Slopes for all numeric columns",
        ),
    ] = False,
) -> dige.ModelFit:
    """Removes the effects that you name from the design's columns, such as a batch or a scanner.

    The formula joins column names with `+`, `a:b` (an effect for each combination), `a*b` (both and their
    interaction), `a/b` (b within a), `-` and brackets. A name with spaces goes in backticks. `pool` is the pool's
    log2 value at the same spot and gel. A column of numbers gets a slope, unless it is listed in `factors`; the numbers of
    subjects, samples and batches are always labels. There
    is always a mean. The formula **only names columns and is never run as Python**, so it has no functions.

    `m6` is `formula="group + dye + gel:pool"`, `gel="random"`, `variance_by=("group", "gel")`. An effect is one
    number for all spots: a batch that affects each protein differently belongs among the test's covariates.
    """
    terms = []
    design = exp.design
    numeric = [
        name
        for name in design
        if (is_numeric_dtype(design[name]) if by_type else exp.design_info.is_number(name))
    ]
    numeric = [name for name in numeric if name not in factors]
    for columns in read_formula(formula):
        labels = tuple(sorted(name for name in columns if name not in (*numeric, _POOL)))
        numbers = tuple(sorted(name for name in columns if name not in (*labels, _POOL)))
        terms.append(Term(labels, numbers, _POOL in columns))
    slopes = dict.fromkeys(name for term in terms for name in term.numbers)
    notes = [
        f"The model took '{name}' as a number with a slope. If it is a label, list it among the columns to treat as labels."
        for name in slopes
    ]
    return fit(exp.with_notes(*notes), terms, random_gel=gel == "random", variance_by=variance_by)


METHODS = [custom]
