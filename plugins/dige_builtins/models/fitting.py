"""Fits any model of this family, from its terms."""

from collections.abc import Sequence

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import Need
from dige_widgets.stats import MixedModel, NotConverged, independent_columns

from .reports import fixed_effects, slope_tables, variance_table
from .terms import Term, cells_of

#: A channel with fewer values could be fitted exactly, and would then seem to have no error at all.
_FEWEST_VALUES = 5
ENOUGH_SPOTS = Need(
    f"a sample with at least {_FEWEST_VALUES} spots",
    "A model learns the gels' effects from many spots: read the full spot table, or leave the model out.",
    lambda exp: bool((np.isfinite(exp.samples().matrix).sum(axis=0) >= _FEWEST_VALUES).any()),
)


def fit(
    exp: dige.Experiment, terms: Sequence[Term], *, random_gel: bool = False, variance_by: Sequence[str] = ()
) -> dige.ModelFit:
    """The samples' values on a mean and `terms`. REML gives the residuals and the tables."""
    samples, notes = exp.samples(), list[str]()
    y, pool = _observations(exp, any(term.pool for term in terms), notes)
    live = np.isfinite(y).any(axis=0)
    fitted = samples.without(channels=samples.channels[~live])
    data = MixedModel(y[:, live], pool[:, live])

    blocks = {term: term.columns(fitted) for term in (Term(), *terms)}
    owners = np.array([term for term, block in blocks.items() for _ in block.T])
    on_pool = np.array([term.pool for term in owners])
    columns = np.hstack(list(blocks.values()))
    constant, slope = columns * ~on_pool, columns * on_pool
    full = data.rows(constant, slope)
    keep = independent_columns(full)
    notes += [_confounded(term, fitted) for term in terms if term not in owners[keep]]
    x, constant, slope = full[:, keep], constant[:, keep], slope[:, keep]

    gels = Term(("gel",)).columns(fitted)
    if random_gel and independent_columns(np.hstack([x, data.rows(gels)])).sum() == keep.sum():
        notes.append(
            "The random gel was dropped from the model, because the fixed terms already include the gel effect."
        )
        random_gel = False
    gels = gels if random_gel else gels[:, :0]
    cells, cell_labels = cells_of(fitted, variance_by)
    try:
        ml, reml = (data.fit(x, data.rows(gels), cells, reml=restricted) for restricted in (False, True))
    except NotConverged as error:
        raise dige.DigeError(_failure(fitted, cells, error.cell), code="model.failed") from None
    if random_gel and not reml.random_variance:
        notes.append(
            "The variance between gels is estimated as zero: the other terms explain their differences."
        )

    y[:, live] -= (
        constant @ reml.coefficients + gels @ reml.effects + pool[:, live] * (slope @ reml.coefficients)
    )
    variances = np.full(len(live), reml.variances.mean())
    variances[live] = reml.variances[cells]
    df = int(data.n.sum() - x.shape[1])
    tables = {
        "Variances": variance_table(reml, cell_labels, np.bincount(cells, data.n), random_gel),
        "Fixed effects": fixed_effects(reml, full, keep, owners, data.rows(gels), df),
    }
    return dige.ModelFit(
        samples.with_values(y, *notes),
        channel_variances=variances,
        n_params=x.shape[1] + len(reml.variances) + random_gel,
        loglik=ml.loglik,
        loglik_reml=reml.loglik,
        fixed=frozenset(name for term in terms for name in term.implied),
        random=frozenset(["gel"] * random_gel),
        variance_by=frozenset(variance_by),
        tables=tables | (slope_tables(reml, fitted, slope, df) if slope.any() else {}),
    )


def _observations(exp: dige.Experiment, with_pool: bool, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The samples' values that the model can use, and the pool beside each (zero if it is not wanted)."""
    y = exp.matrix[:, ~exp.is_pool].copy()
    pool = exp.pool_values()[:, ~exp.is_pool] if with_pool else np.zeros(y.shape)
    if lost := (np.isfinite(y) & np.isnan(pool)).sum():
        notes.append(f"Values with no pool value on the same gel have no residual: {lost:,} of them.")
        y[np.isnan(pool)] = np.nan
    counts = np.isfinite(y).sum(axis=0)
    if (counts < _FEWEST_VALUES).all():
        raise dige.DigeError(
            f"No sample has {_FEWEST_VALUES} spots that its pool has too. Check the pool's channels, or choose "
            "a model without the pool.",
            code="model.failed",
        )
    for name in exp.channels[~exp.is_pool][(counts > 0) & (counts < _FEWEST_VALUES)]:
        notes.append(f"Channel '{name}' has under {_FEWEST_VALUES} values for the model, so it was not used.")
    y[:, counts < _FEWEST_VALUES] = np.nan
    return y, pool


def _confounded(term: Term, exp: dige.Experiment) -> str:
    same = not term.pool and not term.numbers and term.columns(exp).shape[1] == 1
    why = "it is the same for all samples" if same else "the design confounds it with the terms before it"
    return f"The term '{term.name}' was dropped from the model, as {why}."


def _failure(exp: dige.Experiment, cells: np.ndarray, cell: int | None) -> str:
    if cell is None:
        return "The model's variances did not converge. Choose a model with fewer variances."
    inside = cells == cell
    names = "the data" if inside.all() else ", ".join(f"'{name}'" for name in exp.channels[inside])
    return (
        f"The model did not converge: it fits {names} exactly, which leaves no error to estimate. Look for a "
        "constant column or a copy of the pool, and leave that channel out."
    )
