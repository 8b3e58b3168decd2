"""A trial of pipelines on the user's own data, with its real changes taken out and known ones planted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils import html
from .._utils.progress import Progress, reporting
from ..data.design.contrasts import FTest, Question
from ..data.experiment import Experiment
from ..data.model.questions import default_questions
from ..engine.feasibility import contrasts_of
from ..engine.pipeline import Pipeline
from ..engine.runner import Runner
from ..errors import DigeError, plural
from ..plugin.params import Param
from .candidates import Pipelines, candidates, inner, run_all
from .plasmodes import Plasmodes
from .scoring import score

_SETTINGS = (
    Param(name="fold_change", kind="float", low=1, strict=True),
    Param(name="share", kind="float", low=0, high=1, strict=True),
    Param(name="repeats", kind="int", low=2),
    Param(name="seed", kind="int", low=0),
)
_TOO_LITTLE = "A trial needs two or more groups, and at least 20 spots with replicates in all of them."
_TOO_SMALL = (
    "This study is too small to measure an error rate: its samples can be split in few ways, and every round shares "
    "their noise. Use the trial only to compare how much the pipelines find."
)
_PRIOR_ROUNDS = 8
_REPORTED = ("found", "false_share", "bias")


@dataclass(frozen=True, eq=False)
class Trial:
    """What `dige.trial` gives.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each pipeline: the share of planted changes `found`, the `false_share` of the calls, and the
        `bias` of the planted log2 fold changes (negative is towards no change), each with its Monte Carlo error
        in a column ending in `_se`. `alpha` is the rate that the pipeline promised, and `holds` says that the
        false share is not above it by more than two errors. Those that hold come first, by what they found.
    pipelines : dict of Pipeline
        The pipelines, by their names in the table.
    notes : list of str
        How the trial was run, and what was left out.
    """

    table: pd.DataFrame
    notes: list[str]
    pipelines: dict[str, Pipeline] = field(default_factory=dict)

    def headline(self) -> str:
        """Sum the trial up.

        Returns
        -------
        str
            The pipeline that found most among those that keep their error rate.
        """
        best, broken = self.table.iloc[0], (~self.table["holds"]).sum()
        if _TOO_SMALL in self.notes:
            best = self.table.loc[self.table["found"].idxmax()]
            return f"The study is too small to tell which pipelines control their error rate. {best['pipeline']} found most: {best['found']:.0%} of the planted changes."
        if not best["holds"]:
            return "Every pipeline exceeded its nominal false discovery rate."
        text = f"Of the pipelines that control their error rate, {best['pipeline']} found most: {best['found']:.0%} of the planted changes."
        return text + (f" {plural(broken, 'pipeline')} gave too many false positives." if broken else "")

    def __repr__(self) -> str:
        return "\n".join([self.headline(), self.table.round(3).to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return html.summary(self.headline(), tables={".table": self.table}, notes=self.notes)


def _planted_questions(exp: Experiment, contrasts: Any) -> tuple[Question, ...]:
    """The contrasts that have a size to plant; by default the pairs of groups, which every test can answer."""
    Runner(exp)  # refuses what is not an experiment
    asked = contrasts_of(exp, Pipeline(contrasts=contrasts)) or default_questions(exp)
    sized = tuple(question for question in asked if not isinstance(question, FTest))
    if not sized:
        raise DigeError(
            "A trial plants fold changes, and an F test has none. Name a pair or an effect."
            if asked
            else _TOO_LITTLE,
            code="trial.unsupported",
        )
    return sized


def trial(
    exp: Experiment,
    pipelines: Pipelines | None = None,
    *,
    fold_change: float = 1.8,
    share: float = 0.1,
    repeats: int = 8,
    contrasts: Sequence[Sequence[str] | Question] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress | bool = True,
    **choices: Any,
) -> Trial:
    """Find out which pipeline suits this data, without looking at which spots really changed.

    In each round, the real changes are taken out, the samples are split anew at random, and known changes are
    planted for every pipeline to look for. So the noise is the study's own. By default the
    pipelines are the recommended one and each sensible change of one of its methods.

    Parameters
    ----------
    exp : Experiment
        The study.
    pipelines : list or dict, optional
        Each a `Pipeline` or a dict of steps as `analyze` takes them; in a dict, by name.
    fold_change, share : float
        The size of the planted changes, and the share of spots that get one.
    repeats : int
        The number of rounds.
    contrasts : list, optional
        As in `dige.analyze`, for all pipelines.
    seed : int
        For the planting.
    n_jobs : int, optional
        Workers for permutations.
    progress : bool or callable
        As in `dige.analyze`.
    **choices
        In place of `pipelines`: lists of methods by stage, to cross.

    Returns
    -------
    Trial
        What each pipeline found, and how many of its calls were false.

    Examples
    --------
    >>> dige.trial(exp, test=["linear_model", "welch_t"]).table
    """
    try:
        fold_change, share, repeats, seed = map(Param.checked, _SETTINGS, (fold_change, share, repeats, seed))
    except ValueError as error:
        raise DigeError(f"In a trial, {error}.", code="argument.value") from None
    questions = _planted_questions(exp, contrasts)
    plain = not exp.design_info.structure and all(isinstance(question, tuple) for question in questions)
    named, notes = candidates(exp, pipelines, choices, contrasts if plain else questions, crossed=False)
    named = {name: pipeline.replace(set_test=None) for name, pipeline in named.items()}
    null = Plasmodes(exp, questions, plain)
    if null.usable.sum() < 20:
        raise DigeError(_TOO_LITTLE, code="trial.unsupported")
    rows, rng = [], np.random.default_rng(seed)
    with reporting(progress) as report:
        for done in range(repeats):
            planted, truth = null.draw(rng, np.log2(fold_change), share)
            for name, result in run_all(
                planted, named, notes, n_jobs, inner(report, "Rounds", done, repeats), checks=False
            ):
                rows.append({"pipeline": name, "alpha": result.alpha, **score(result, truth)})
    if not rows:
        raise DigeError(
            " ".join(["No pipeline could run.", *dict.fromkeys(notes)]), code="pipeline.cannot_run"
        )
    rounds = pd.DataFrame(rows).groupby("pipeline", sort=False)
    table = rounds[["alpha"]].first()
    for measure in _REPORTED:
        table[measure], table[f"{measure}_se"] = rounds[measure].mean(), rounds[measure].sem()
    # A few rounds often miss the rare split that gives most of the false calls. So their variance is pooled with
    # that of an exponential distribution around alpha. And the study's splits are only a sample of its kind of noise.
    variance = ((repeats - 1) * rounds["false_share"].var() + _PRIOR_ROUNDS * table["alpha"] ** 2) / (
        repeats - 1 + _PRIOR_ROUNDS
    )
    table["false_share_se"] = np.sqrt(variance * (1 / repeats + 2 / null.arrangements))
    table["holds"] = table["false_share"] <= table["alpha"] + 2 * table["false_share_se"]
    table = table.sort_values(["holds", "found"], ascending=False, kind="stable").reset_index()
    if left := int((~null.usable).sum()):
        notes.append(f"Not scored, because their own effects could not be taken out: {plural(left, 'spot')}.")
    method = (
        f"In each of {repeats} rounds, the samples were relabelled at random as the design allows, and {share:.0%} of "
        f"the spots were changed {fold_change:g}-fold. Relabelling mixes the groups, so the trial cannot show the "
        "effect of one group that varies more than another."
    )
    return Trial(
        table, list(dict.fromkeys([*[_TOO_SMALL] * null.too_small, method, *null.notes, *notes])), named
    )
