"""Leave one gel out: which calls hang on a single gel, and which gel moves the result most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._utils import html
from .._utils.progress import Progress, reporting
from ..data.experiment import Experiment
from ..engine.analysis import analyze
from ..engine.feasibility import contrasts_of
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..engine.steps.stages import SMALLEST_P
from ..errors import Cancelled, DigeError, plural, require_known
from .candidates import inner


@dataclass(frozen=True, eq=False)
class Influence:
    """What `dige.leave_one_out` gives.

    Attributes
    ----------
    gels : pandas.DataFrame
        A row for each gel and contrast: the calls `lost` and `gained` without it, and the `shift`, which is the
        root mean square change of the log2 fold changes (for an F test, of the p-values' normal scores).
    spots : pandas.DataFrame
        A row for each call of the full analysis: `lost_by` how many gels' absence, `gels` that names them, the
        `worst_p_adj`, and `hangs_on`, the gel if there is exactly one.
    notes : list of str
        How to read it, and which gels could not be left out.
    """

    gels: pd.DataFrame
    spots: pd.DataFrame
    notes: list[str]

    def rows(self, contrast: str | None = None) -> pd.DataFrame:
        """The rows of `gels` for one contrast.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        pandas.DataFrame
        """
        known = list(self.gels["contrast"].unique())
        if contrast is not None:
            require_known("contrast", contrast, known)
        return self.gels[self.gels["contrast"] == (contrast or known[0])]

    def headline(self, contrast: str | None = None) -> str:
        """Sum one contrast up.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        str
            How many calls hold without any gel, and which gel moves the result most.
        """
        gels = self.rows(contrast)
        contrast = gels["contrast"].iloc[0]
        lost = self.spots["lost_by"][self.spots["contrast"] == contrast]
        if gels["shift"].isna().all():
            return f"{contrast}: no spot can be tested once a gel is left out."
        most = f"Gel {gels['gel'][gels['shift'].idxmax()]} moves the result most."
        if not len(lost):
            return f"{contrast}: no spot is significant. {most}"
        return (
            f"{contrast}: {(lost == 0).sum():,} of {plural(len(lost), 'call')} stay significant whichever gel is left out, "
            f"{(lost == 1).sum():,} depend on one gel, and {(lost > 1).sum():,} are borderline. {most}"
        )

    def __repr__(self) -> str:
        return "\n".join([*map(self.headline, self.gels["contrast"].unique()), *self.notes])

    def _repr_html_(self) -> str:
        return html.summary(
            *map(self.headline, self.gels["contrast"].unique()), tables={".gels": self.gels}, notes=self.notes
        )


def _effect(table: pd.DataFrame) -> pd.Series:
    """The log2 fold change; for an F test, which has none, the p-value's normal score."""
    return table["log2_fc"].fillna(-ndtri(table["p"].clip(SMALLEST_P) / 2))


def leave_one_out(
    result: Result | Experiment, *, n_jobs: int | None = None, progress: Progress | bool = True
) -> Influence:
    """Redo a whole analysis without each gel in turn.

    Parameters
    ----------
    result : Result or Experiment
        An experiment gets the recommended analysis.
    n_jobs : int, optional
        Workers for permutations.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Influence
        Which calls hang on a single gel.

    Examples
    --------
    >>> dige.leave_one_out(result).spots.query("hangs_on != ''")
    """
    if not isinstance(result, Result):
        result = analyze(result, progress=False)
    result.rows()  # refuses a result without a test
    exp = result.experiment
    pipeline = result.pipeline.replace(set_test=None, contrasts=contrasts_of(exp, result.pipeline) or None)
    full = result.table.set_index(["contrast", "spot"])
    called = full["call"] != ""
    notes = [
        "Fewer gels give less power, so spots near the threshold lose their significance when almost any gel is left out. "
        "Leave a gel out for a fault that you can see in it, not because that gives more significant spots."
    ]
    parts, lost, p_adj = [], {}, {}
    with reporting(progress) as report:
        for done, gel in enumerate(exp.gels):
            try:
                rerun = Runner(exp.without(gels=[gel]), checks=False).run(
                    pipeline, n_jobs, inner(report, "Gels", done, len(exp.gels))
                )
            except Cancelled:
                raise
            except DigeError as error:
                notes.append(f"The analysis cannot run without gel {gel}. {error}")
                continue
            table = rerun.table.set_index(["contrast", "spot"]).reindex(full.index)
            calls = table["call"].fillna("")
            lost[gel], p_adj[gel] = called & (calls != full["call"]), table["p_adj"]
            changes = pd.DataFrame(
                {
                    "lost": lost[gel],
                    "gained": ~called & (calls != ""),
                    "shift": (_effect(table) - _effect(full)) ** 2,
                }
            )
            sums = changes.groupby("contrast", sort=False).agg(
                {"lost": "sum", "gained": "sum", "shift": "mean"}
            )
            parts.append(sums.assign(gel=gel, shift=np.sqrt(sums["shift"])).reset_index())
    if not parts:
        raise DigeError(f"No gel can be left out. {notes[-1]}", code="influence.too_few_gels")
    losses = pd.DataFrame(lost)[called]
    names = pd.Series(
        [", ".join(losses.columns[row]) for row in losses.to_numpy()], index=losses.index, dtype=object
    )
    spots = full.loc[called, ["call", "fold_change", "p_adj"]].assign(
        worst_p_adj=pd.DataFrame(p_adj)[called].max(axis=1),
        lost_by=losses.sum(axis=1),
        gels=names,
        hangs_on=names.where(losses.sum(axis=1) == 1, ""),
    )
    gels = pd.concat(parts, ignore_index=True)[["gel", "contrast", "lost", "gained", "shift"]]
    return Influence(gels, spots.swaplevel().reset_index(), notes)
