"""The second stage of Fernández's analysis: least squares for each spot."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

import dige_widgets as dige
from dige_widgets import needs, stats

from ..citations import FERNANDEZ_2008
from .common import (
    CONFOUNDED,
    NO_DF,
    NO_VARIANCE,
    dye_terms,
    group_terms,
    groups_meet,
    indicators,
    too_few,
)

_GROUPS_MEET = needs.Need(
    "gels that carry samples of different groups",
    "A gel effect would absorb the differences between the groups. Set the gel effect to 'none'.",
    groups_meet,
)


def _needs(parameters: Mapping[str, Any]) -> Iterator[needs.Need]:
    yield from (needs.TWO_GROUPS, needs.REPLICATES)
    if parameters["weights"]:
        yield needs.MODEL_VARIANCES
    if parameters["gel"] == "fixed":
        yield _GROUPS_MEET


class _Model:
    """The part of the fit that every labelling shares."""

    def __init__(
        self,
        exp: dige.Experiment,
        contrasts: Sequence[dige.Contrast],
        weights: bool,
        dye: bool,
        gel: str,
        min_n: int,
    ) -> None:
        self.data = data = exp.samples() if gel == "fixed" else exp.ratios()
        self._samples, self._min_n = ~exp.is_pool, min_n
        self._groups, self._contrasts = group_terms(exp, contrasts)
        self._sides = np.array([indicators(exp.labels("group"), side).T for side in zip(*contrasts)])
        self._seen = np.isfinite(data.matrix).T.astype(float)
        blocks = data.design_info.codes(["gel"]) if gel == "fixed" else np.zeros(len(data.channels), int)
        levels = np.eye(blocks.max() + 1)[blocks]
        dyes, self.notes = (
            dye_terms(data, levels, self._groups[self._samples]) if dye else (levels[:, :0], [])
        )
        inverse = 1 / data.variances if weights and data.variances is not None else None
        self._model = (
            stats.LinearModel(data.matrix, dyes, weights=inverse, blocks=blocks, correlation=1)
            if gel == "fixed"
            else stats.LinearModel(data.matrix, np.hstack([levels, dyes]), weights=inverse)
        )

    def fit(self, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The estimate, its error (NaN if untested) and `df`, each as contrasts x labellings x spots."""
        rows = orders[:, self._samples]
        fit = self._model.fit(self._groups[rows], self._contrasts)
        enough = (self._sides[:, :, rows] @ self._seen >= self._min_n).all(axis=0)
        usable = enough & (fit.df > 0) & (fit.rss > 1e-20)
        se = np.sqrt(np.where(usable, fit.unscaled * fit.rss / np.maximum(fit.df, 1), np.nan))
        return fit.estimate, se, np.broadcast_to(fit.df, se.shape).astype(float)

    def scores(self, orders: np.ndarray) -> dige.Scores:
        estimate, se, df = self.fit(orders)
        t = estimate / se
        return dige.Scores(stats.t_evidence(t, np.maximum(df, 1)), t)


def _batch(
    exp: dige.Experiment, contrasts: Sequence[dige.Contrast], **options: Any
) -> Callable[..., dige.Scores]:
    return _Model(exp, contrasts, **options).scores


@dige.method(
    label="Protein model",
    citation=FERNANDEZ_2008,
    needs=_needs,
    batch=_batch,
    allows_for=(),
    phrase="with a linear model of its residuals",
)
def protein_model(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    weights: Annotated[
        bool, dige.Param("Weigh each channel by the normalization model's precision.", label="Sample weights")
    ] = False,
    dye: Annotated[bool, dige.Param("Give each spot its own dye effect.", label="Dye effect")] = False,
    gel: Annotated[
        Literal["none", "fixed"],
        dige.Param("A fixed effect compares the groups within gels only.", label="Gel effect"),
    ] = "none",
    min_n: Annotated[
        int,
        dige.Param(
            "A spot is tested only if each group has this many values.",
            low=1,
            label="Minimum number of values",
        ),
    ] = 2,
) -> dige.Estimates:
    """Compares the groups spot by spot, in the residuals of a normalization model.

    This is the paper's Eq. 3, `residual = spot + spot:group + error`, fitted to each spot by least squares.
    The spot's error variance is pooled over all groups, and each contrast gets a t-test. Without a model it
    takes the normalized values, as ratios where there is a pool.

    - `weights` gives each channel the inverse of its variance in the normalization model as its weight.
      Each spot still estimates its own scale.
    - `dye` adds a dye effect to each spot, as Krogh et al. (2007) did. If the design confounds dye with
      group, the term is left out with a note.
    - `gel="fixed"` adds a gel effect to each spot. A gel's pool then cancels and is not needed.

    The paper works in natural logarithms and gives the fold change as exp(b). Here b is in log2.
    """
    model = _Model(exp, contrasts, weights, dye, gel, min_n)
    estimate, se, df = (array[:, 0].T for array in model.fit(np.arange(len(exp.channels))[None]))
    t, lacking = estimate / se, too_few(model.data, contrasts, min_n)
    return dige.Estimates(
        stats.t_p_value(t, df),
        log2_fc=estimate,
        se=se,
        df=df,
        statistic=t,
        evidence=stats.t_evidence(t, np.maximum(df, 1)),
        n=model.data.counts(contrasts),
        reason=np.select(
            [lacking != "", np.isnan(estimate), df < 1],
            [lacking, CONFOUNDED, NO_DF],
            NO_VARIANCE,
        ),
        notes=[*model.data.notes, *model.notes],
    )


METHODS = [protein_model]
