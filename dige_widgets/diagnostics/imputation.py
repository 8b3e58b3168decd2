"""Jung's check of an imputer: hide known values, fill them, and measure the error."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._utils import html
from .._utils.progress import Progress, reporting
from .._utils.threads import limited_threads
from ..data.experiment import Experiment, derive
from ..engine.pipeline import Pipeline, Step
from ..engine.recommendation import recommend
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..engine.steps import stages
from ..errors import DigeError, choices_hint, plural
from ..plugin.method_record import Method, Parameters
from ..plugin.params import Param
from ..plugin.problems import plugin_errors
from ..plugin.registry import registry
from ..stats import mean_of_seen

MEASURES = ("rmse", "error_over_sd", "error_over_mean", "unfilled")
#: A number is tried at these multiples of its default.
_LADDER = (0.1, 0.2, 0.5, 1, 2, 5)
_OPTIONS = (
    Param(name="share", kind="float", low=0, high=1, strict=True),
    Param(name="whole_gels", kind="bool"),
    Param(name="seed", kind="int", low=0),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """What `dige.evaluate_imputation` gives. `dige.charts.imputation_errors` draws it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each setting: the varied parameters; `rmse`, the filled values' error in log2 units;
        `error_over_sd`, that error over the known values' standard deviation; `error_over_mean`, Eq. 4.9 of Jung
        et al. (2005), NaN where the mean is zero; and `unfilled`, the share of the hidden values that stayed open.
    imputer : str
        The imputer's name.
    varied : tuple of str
        The parameters that were varied.
    hidden : int
        How many values were hidden.
    baseline : float
        The `error_over_sd` of filling each gap with the mean of the spot's other values.
    notes : list of str
        The imputer's own notes.
    """

    table: pd.DataFrame
    imputer: str
    varied: tuple[str, ...]
    hidden: int
    baseline: float
    notes: list[str]

    @property
    def best(self) -> dict[str, Any]:
        """The setting with the least error among those that fill the most; empty if none fills anything."""
        ranked = self.table.dropna(subset="rmse").sort_values(["unfilled", "rmse"])
        return next(iter(ranked[list(self.varied)].to_dict("records")), {})

    def headline(self) -> str:
        """Sum the check up.

        Returns
        -------
        str
            The best setting, and how it compares with a spot's own mean.
        """
        start = f"{self.imputer}, with {plural(self.hidden, 'known value')} hidden: "
        if self.table["rmse"].isna().all():
            return f"{start}none could be filled. Hide a smaller share, or try other parameters."
        row = self.table.sort_values(["unfilled", "rmse"]).iloc[0]
        setting = ", ".join(f"{name}={value}" for name, value in self.best.items())
        return (
            f"{start}{f'at best ({setting}) ' if setting else ''}the error is {row['error_over_sd']:.2f} standard "
            f"deviations, where imputing the spot's mean gives {self.baseline:.2f}; {row['unfilled']:.0%} stayed unfilled."
        )

    def __repr__(self) -> str:
        return "\n".join([self.headline(), *self.notes])

    def _repr_html_(self) -> str:
        return html.summary(self.headline(), tables={".table": self.table}, notes=self.notes)


def evaluate_imputation(
    data: Experiment | Result,
    imputer: Any = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    share: float = 0.05,
    whole_gels: bool = True,
    seed: int = 0,
    progress: Progress | bool = True,
) -> Evaluation:
    """Hide a share of the known values, fill them under each setting, and measure the error.

    Parameters
    ----------
    data : Result or Experiment
        A result's normalized values are used; an experiment gets the recommended normalizer. Errors are those
        of the ratios where there is a pool.
    imputer : str or tuple, optional
        A name or `(name, {parameters})`; by default the result's, or else the first installed.
    vary : dict, optional
        The values to try, by parameter. By default the imputer's first three parameters that are numbers,
        choices or switches. The others keep their values.
    share : float
        The share of the values to hide.
    whole_gels : bool
        Hide a spot in all channels of a gel at once, as failed matching does. False hides single values, as
        Jung et al. (2005) did.
    seed : int
        Decides which values are hidden.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Evaluation
        The error of each setting, and the best one.

    Examples
    --------
    >>> exp = dige.example("time_course")
    >>> evaluation = dige.evaluate_imputation(exp, "knn", vary={"k": [5, 10, 20]})
    >>> result = dige.analyze(exp, imputer=("knn", evaluation.best))
    """
    if not isinstance(data, Experiment | Result):
        raise DigeError(
            f"An experiment or a result is needed, not {type(data).__name__}. Use dige.read(...).",
            code="argument.type",
        )
    try:
        share, whole_gels, seed = (p.checked(value) for p, value in zip(_OPTIONS, (share, whole_gels, seed)))
    except ValueError as error:
        raise DigeError(f"In evaluate_imputation, {error}.", code="argument.value") from None
    step = _step(imputer or (data.pipeline.imputer if isinstance(data, Result) else None))
    method = step.method("imputer")
    grid = _grid(method, method.parameters(step.params), vary)
    settings = _settings(method, step.params, grid)
    if isinstance(data, Experiment):
        normalizer = recommend(data, imputer=step, test=None).pipeline.normalizer
        data = Runner(data).run(Pipeline(normalizer=normalizer))
    exp = data.normalized
    holed = exp.with_values(np.where(_hidden(exp, share, whole_gels, seed), np.nan, exp.matrix))
    truth, left = exp.ratios().matrix, holed.ratios().matrix
    hidden = np.isfinite(truth) & np.isnan(left)
    if not hidden.any():
        raise DigeError(
            f"A share of {share:g} hides no value of so small an experiment. Hide a larger share.",
            code="imputation.failed",
        )
    rows = []
    notes: dict[str, None] = {}
    with limited_threads(), reporting(progress) as report:
        report("Checking the imputer", 0, len(settings))
        for setting, filled in zip(settings, _filled(method, holed, settings)):
            varied = [setting[name] for name in grid]
            rows.append([*varied, *_errors(filled.ratios().matrix, truth, hidden)])
            notes |= dict.fromkeys(note for note in filled.notes if note not in holed.notes)
            report("Checking the imputer", len(rows), len(settings))
    own_mean = np.broadcast_to(mean_of_seen(left)[:, None], left.shape)
    return Evaluation(
        table=pd.DataFrame(rows, columns=[*grid, *MEASURES]),
        imputer=method.name,
        varied=tuple(grid),
        hidden=int(hidden.sum()),
        baseline=_errors(own_mean, truth, hidden)[1],
        notes=list(notes),
    )


def _step(given: Any) -> Step:
    if step := Step.of("imputer", given):
        return step
    for method in registry().methods("imputer"):
        return Step(method.name)
    raise DigeError(
        "No imputer is installed. Add one with dige.register('imputer', ...).",
        "imputer",
        code="imputation.failed",
    )


def _grid(method: Method, base: Parameters, vary: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    """The values to try, by parameter."""
    if vary is None:
        tried = {param.name: _tried(param, base[param.name]) for param in method.params}
        return dict([(name, values) for name, values in tried.items() if len(values) > 1][:3])
    if not isinstance(vary, Mapping):
        raise DigeError(
            f"vary must give values by parameter, as in {{'k': [5, 10]}}, not {vary!r}.",
            "imputer",
            code="argument.value",
        )
    grid = {}
    for name, values in vary.items():
        if name not in base:
            raise DigeError(
                f"'{method.name}' has no parameter '{name}'. {choices_hint(name, base)}",
                "imputer",
                code="parameter.unknown",
            )
        grid[name] = (
            list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        )
        if not grid[name]:
            raise DigeError(
                f"vary has no value for '{name}'. List the values to try.", "imputer", code="argument.value"
            )
    return grid


def _settings(method: Method, given: Parameters, grid: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the grid. Numbers change fastest, so that a `batch` can share its work among them."""
    words_first = sorted(grid, key=lambda name: not all(isinstance(value, str) for value in grid[name]))
    combinations = product(*(grid[name] for name in words_first))
    return [method.parameters({**given, **dict(zip(words_first, values))}) for values in combinations]


def _tried(param: Param, current: Any) -> list[Any]:
    """The values of one parameter that are tried by default."""
    if param.kind in ("choice", "bool"):
        return list(param.choices or (False, True))
    if param.kind not in ("int", "float") or current is None:
        return [current]
    values = {current}
    for multiple in _LADDER:
        value = multiple * (param.default or current or 1)
        rounded = max(round(value), 1) if param.kind == "int" else float(f"{value:.6g}")
        try:
            values.add(param.checked(rounded))
        except ValueError:  # outside the parameter's range
            continue
    return sorted(values)


def _hidden(exp: Experiment, share: float, whole_gels: bool, seed: int) -> np.ndarray:
    """Spots x channels, drawn in the order of their names so that the file's order does not matter."""
    spot = pd.factorize(exp.spots, sort=True)[0]
    unit = pd.factorize(exp.labels("gel") if whole_gels else exp.channels, sort=True)[0]
    draws = np.random.default_rng(seed).random((len(spot), unit.max() + 1))
    drawn = draws[np.ix_(spot, unit)] < share
    return drawn if whole_gels else drawn & ~exp.is_pool


def _filled(method: Method, exp: Experiment, settings: list[dict[str, Any]]) -> Iterator[Experiment]:
    with plugin_errors(method):
        for setting in settings:
            if reason := method.refusal(exp, setting):
                raise DigeError(reason, code="imputation.failed")
        if method.batch:
            yield from method.batch(exp, settings)
            return
    for setting in settings:
        filled = stages.impute(method, setting, exp)
        yield derive(filled, notes=[note for note in filled.notes if note.code != "imputer.filled"])


def _errors(filled: np.ndarray, truth: np.ndarray, hidden: np.ndarray) -> tuple[float, ...]:
    """The numbers named in `MEASURES`."""
    known = truth[np.isfinite(truth)]
    errors = (filled - truth)[hidden]
    done = np.isfinite(errors)
    mean = abs(known.mean()) if abs(known.mean()) > 1e-9 * known.std() else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        rmse = np.sqrt(np.sum(errors[done] ** 2) / done.sum())
        # Eq. 4.9 of Jung et al. (2005) averages over the whole matrix, in which unhidden cells have no error.
        cells = len(known) - (~done).sum()
        over_all_cells = rmse * np.sqrt(done.sum() / cells)
        return rmse, rmse / known.std(), over_all_cells / mean, 1 - done.mean()
