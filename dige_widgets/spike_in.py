"""A trial of pipelines on the user's own data, with its real changes taken out and known ones planted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import stats
from .analysis import analyze
from .candidates import Pipelines, candidates, inner, run_all
from .errors import DigeError, plural
from .experiment import Experiment
from .params import Param
from .progress import Progress, reporting
from .scoring import score

_SETTINGS = (
    Param(name="fold_change", kind="float", low=1, strict=True),
    Param(name="share", kind="float", low=0, high=1, strict=True),
    Param(name="repeats", kind="int", low=2),
    Param(name="seed", kind="int", low=0),
)
_REPORTED = ("found", "false_share", "bias")


@dataclass(frozen=True, eq=False)
class Trial:
    """Made by `dige.trial`."""

    #: A row per pipeline: the share of planted changes `found`, the `false_share` of the calls, and the `bias`
    #: of the planted log2 fold changes (negative is towards no change), each with its Monte Carlo error in a
    #: column ending in `_se`. `alpha` is the rate that the pipeline promised, and `holds` says that the false
    #: share is not above it by more than two errors. Those that hold come first, by what they found.
    table: pd.DataFrame
    notes: list[str]

    def headline(self) -> str:
        best, broken = self.table.iloc[0], (~self.table["holds"]).sum()
        if not best["holds"]:
            return "Every pipeline made more false calls than it promised."
        text = f"Of the pipelines that keep their error rate, {best['pipeline']} found most: {best['found']:.0%} of the planted changes."
        return text + (f" {plural(broken, 'pipeline')} made too many false calls." if broken else "")

    def __repr__(self) -> str:
        return "\n".join([self.headline(), self.table.round(3).to_string(index=False), *self.notes])


class _Background:
    """An experiment's noise and bias without its group effects.

    Subtracting fitted effects also subtracts the part of the noise that looks like an effect: the residuals
    vary less than the noise, and no test could make a false call on them. So each draw puts that part back,
    as the effects that the same fit finds in fresh noise of the spot's own variance. The effects are fitted
    on normalized values but subtracted from the raw ones, which leaves every bias for the normalizers to find.
    """

    def __init__(self, exp: Experiment) -> None:
        data = analyze(exp, model=None, imputer=None, test=None, progress=False).normalized.ratios()
        self.exp, self.seen, self.notes = exp, np.isfinite(data.matrix), []
        self.groups = _indicators(data, "group")[:, 1:]
        self.nuisance = np.column_stack([np.ones(len(data.channels)), _indicators(data, "time")])
        with_dye = np.column_stack([self.nuisance, _indicators(data, "dye")])
        rank = np.linalg.matrix_rank
        if rank(np.column_stack([with_dye, self.groups])) == rank(with_dye) + self.groups.shape[1]:
            self.nuisance = with_dye
        else:
            self.notes.append(
                "Dye is confounded with group, so each spot's dye bias went out with its group effect. "
                "The real analysis makes more false calls than the trial shows."
            )
        self.blocks = _blocks(data)
        correlation = stats.consensus_correlation(
            data.matrix, np.column_stack([self.nuisance, self.groups]), self.blocks
        )
        self.correlation = float(np.nan_to_num(correlation))
        fit = self._fit(data.matrix)
        moderated = stats.moderate(fit)
        #: The spots whose effects could all be taken out.
        self.usable = np.isfinite(moderated.t).all(axis=0)
        self.fitted, self.variance, self.df = fit.estimate.T, moderated.variance, moderated.df

    def _fit(self, values: np.ndarray) -> stats.LinearFit:
        model = stats.LinearModel(values, self.nuisance, blocks=self.blocks, correlation=self.correlation)
        return model.fit(self.groups, np.eye(self.groups.shape[1]))

    def draw(self, rng: np.random.Generator, size: float, share: float) -> tuple[Experiment, pd.DataFrame]:
        """An experiment with planted changes, and their truth for the usable spots."""
        exp, usable = self.exp, np.flatnonzero(self.usable)
        same = self.blocks[:, None] == self.blocks
        root = np.linalg.cholesky((1 - self.correlation) * np.eye(len(same)) + self.correlation * same)
        deviation = np.sqrt(self.variance * self.df / rng.chisquare(self.df))  # from the variance's posterior
        noise = np.where(self.seen, rng.normal(size=self.seen.shape) @ root.T, np.nan)
        change = deviation[:, None] * self._fit(noise).estimate.T - self.fitted
        change = np.pad(np.where(self.usable[:, None], change, 0), ((0, 0), (1, 0)))

        truth = np.zeros(change.shape)
        planted = rng.choice(usable, max(1, round(share * len(usable))), replace=False)
        truth[planted, rng.integers(len(exp.groups), size=len(planted))] = size * rng.choice(
            [-1, 1], len(planted)
        )
        shift = (change + truth) @ _indicators(exp, "group").T
        shift -= (
            shift[:, ~exp.is_pool].mean(axis=1, keepdims=True) * ~exp.is_pool
        )  # the pool stays their mean
        matrix = exp.matrix * 2**shift if exp.scale == "volume" else exp.matrix + shift
        return exp._replace(matrix=matrix), pd.DataFrame(truth, exp.spots, list(exp.groups)).iloc[usable]


def _indicators(exp: Experiment, column: str) -> np.ndarray:
    levels = np.array(exp.levels(column), dtype=object)
    return (
        (exp.labels(column)[:, None] == levels).astype(float)
        if len(levels)
        else np.zeros((len(exp.channels), 0))
    )


def _blocks(samples: Experiment) -> np.ndarray:
    """Samples resemble each other by subject where subjects are sampled again, and otherwise by gel."""
    by_gel = pd.factorize(samples.labels("gel"))[0]
    if "subject" not in samples.design or not all(subjects := samples.labels("subject")):
        return by_gel
    by_subject = pd.factorize(
        subjects + "\n" + samples.labels("group") if samples.levels("time") else subjects
    )[0]
    return by_subject if by_subject.max() <= by_gel.max() and by_subject.max() + 1 < len(subjects) else by_gel


def trial(
    exp: Experiment,
    pipelines: Pipelines | None = None,
    *,
    fold_change: float = 1.8,
    share: float = 0.1,
    repeats: int = 8,
    contrasts: Sequence[Sequence[str]] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress | bool = True,
    **choices: Any,
) -> Trial:
    """Find out which pipeline suits this data, without looking at which spots really changed.

    In each of `repeats` rounds, a `share` of the spots is raised or lowered by `fold_change` in one group, and
    every pipeline looks for them. Pipelines are given as in `compare`; by default they are the recommended one
    and each sensible change of one of its methods.
    """
    try:
        fold_change, share, repeats, seed = map(Param.checked, _SETTINGS, (fold_change, share, repeats, seed))
    except ValueError as error:
        raise DigeError(f"In a trial, {error}.") from None
    named, notes = candidates(exp, pipelines, choices, contrasts, crossed=False)
    named = {name: pipeline.replace(set_test=None) for name, pipeline in named.items()}
    if len(exp.groups) < 2 or (background := _Background(exp)).usable.sum() < 20:
        raise DigeError(
            "A trial needs two or more groups, and at least 20 spots with replicates in all of them."
        )
    rows, rng = [], np.random.default_rng(seed)
    with reporting(progress) as report:
        for done in range(repeats):
            planted, truth = background.draw(rng, np.log2(fold_change), share)
            for name, result in run_all(
                planted, named, notes, n_jobs, inner(report, "Rounds", done, repeats)
            ):
                rows.append({"pipeline": name, "alpha": result.alpha, **score(result, truth)})
    if not rows:
        raise DigeError(" ".join(["No pipeline could run.", *dict.fromkeys(notes)]))
    rounds = pd.DataFrame(rows).groupby("pipeline", sort=False)
    table = rounds[["alpha"]].first()
    for measure in _REPORTED:
        table[measure], table[f"{measure}_se"] = rounds[measure].mean(), rounds[measure].sem()
    table["holds"] = table["false_share"] <= table["alpha"] + 2 * table["false_share_se"]
    table = table.sort_values(["holds", "found"], ascending=False, kind="stable").reset_index()
    if left := int((~background.usable).sum()):
        notes.append(
            f"Not scored, because their own group effects could not be taken out: {plural(left, 'spot')}."
        )
    method = (
        f"In each of {repeats} rounds, {share:.0%} of the spots were changed {fold_change:g}-fold. The errors are "
        "those of the rounds: all share this experiment's residuals and gaps. Chance differences between groups "
        "are drawn as normal noise that is equal in all groups, so a method's gain from outliers is understated."
    )
    return Trial(table, list(dict.fromkeys([method, *background.notes, *notes])))
