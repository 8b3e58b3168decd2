"""Which findings survive the choice of method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from .._utils import html
from .._utils.progress import Progress, reporting
from ..data.experiment import Experiment
from ..engine.pipeline import Pipeline
from ..engine.result.result import Result
from ..errors import DigeError, choices_hint, plural, require_known
from .candidates import Pipelines, candidates, run_all

CAUTIONS = (
    "Agreement between pipelines is a measure of robustness, not an error rate: they all see the same data, "
    "so they share its chance findings.",
    "Do not pick the pipeline with the most hits: choosing by the result spoils its p-values. Choose by the "
    "design, the diagnostics or a trial, and report that choice.",
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `dige.compare` gives.

    Attributes
    ----------
    results : dict of Result
        Each pipeline's result, by name.
    notes : list of str
        How to read it, and what was left out.
    """

    results: dict[str, Result]
    notes: list[str]

    @cached_property
    def contrasts(self) -> tuple[str, ...]:
        """The names of the contrasts that any pipeline has."""
        return tuple(dict.fromkeys(name for result in self.results.values() for name in result.contrasts))

    @property
    def pipelines(self) -> dict[str, Pipeline]:
        """Each pipeline that ran, by name."""
        return {name: result.pipeline for name, result in self.results.items()}

    def _contrast(self, contrast: str | None) -> str:
        if contrast is not None:
            require_known("contrast", contrast, self.contrasts)
        return contrast or self.contrasts[0]

    def _across(self, column: str, contrast: str) -> pd.DataFrame:
        """Spots x the pipelines that have this contrast."""
        having = {name: result for name, result in self.results.items() if contrast in result.contrasts}
        spots = next(iter(having.values())).experiment.spots
        columns = {
            name: result.table[column][result.table["contrast"] == contrast]
            for name, result in having.items()
        }
        return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()}, index=spots)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per pipeline and contrast: the spots `tested` and `called`."""
        parts = []
        for contrast in self.contrasts:
            counts = {
                "tested": self._across("p", contrast).count(),
                "called": self._across("call", contrast).ne("").sum(),
            }
            parts.append(pd.DataFrame({"contrast": contrast, **counts}).rename_axis("pipeline").reset_index())
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def spots(self) -> pd.DataFrame:
        """A row per spot and contrast: how many pipelines call it, and the range of their fold changes.

        `share` is of all pipelines, so one that cannot test the spot counts against it.
        """
        parts = []
        for contrast in self.contrasts:
            calls, changes = self._across("call", contrast), self._across("fold_change", contrast)
            columns = {
                "contrast": contrast,
                "share": calls.ne("").mean(axis=1),
                "called_by": calls.ne("").sum(axis=1),
                "up": calls.eq("up").sum(axis=1),
                "down": calls.eq("down").sum(axis=1),
                "tested_by": self._across("p", contrast).count(axis=1),
                "fold_change_min": changes.min(axis=1),
                "fold_change_median": changes.dropna(how="all").median(axis=1),
                "fold_change_max": changes.max(axis=1),
            }
            parts.append(pd.DataFrame(columns, index=calls.index).reset_index())
        return pd.concat(parts, ignore_index=True)

    def overlap(self, contrast: str | None = None) -> pd.DataFrame:
        """Count the spots that each two pipelines both call.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        pandas.DataFrame
            Pipelines x pipelines. The diagonal has each one's own calls.
        """
        called = self._across("call", self._contrast(contrast)).ne("").astype(int)
        return called.T @ called

    def pair(
        self, first: str | None = None, second: str | None = None, contrast: str | None = None
    ) -> pd.DataFrame:
        """Set two pipelines side by side.

        Parameters
        ----------
        first, second : str, optional
            Their names; by default the first two.
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        pandas.DataFrame
            A row for each spot, with their `log2_fc`, `p`, `rank` and `call`, suffixed `_1` and `_2`. `attrs` has
            their `names` and the `contrast`.
        """
        contrast = self._contrast(contrast)
        known = [name for name, result in self.results.items() if contrast in result.contrasts]
        first = first or known[0]
        second = second or next((name for name in known if name != first), first)
        sides = []
        for number, name in enumerate((first, second), 1):
            if name not in known:
                raise DigeError(
                    f"No pipeline '{name}' has the contrast {contrast}. {choices_hint(name, known)}",
                    code="choice.unknown",
                )
            rows = self.results[name].rows(contrast).set_index("spot")
            sides.append(
                rows[["log2_fc", "p", "call"]].assign(rank=rows["p"].rank()).add_suffix(f"_{number}")
            )
        table = pd.concat(sides, axis=1).reset_index()
        table.attrs = {"names": (first, second), "contrast": contrast}
        return table

    def headline(self, contrast: str | None = None) -> str:
        """Sum one contrast up.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        str
            How many spots all pipelines call, and how many at least half.
        """
        contrast = self._contrast(contrast)
        share = self.spots["share"][self.spots["contrast"] == contrast]
        called = self.summary["called"][self.summary["contrast"] == contrast]
        count, silent = plural(len(called), "pipeline"), (called == 0).sum()
        if not share.any():
            return f"{contrast}: none of {count} finds a significant spot."
        return (
            f"{contrast}: of {plural((share > 0).sum(), 'spot')} that any of {count} finds significant, "
            f"{(share == 1).sum():,} are significant in all and {(share >= 0.5).sum():,} in at least half."
        ) + (f" No spot is significant under {plural(silent, 'pipeline')}." if silent else "")

    def __repr__(self) -> str:
        return "\n".join([*map(self.headline, self.contrasts), *self.notes])

    def _repr_html_(self) -> str:
        return html.summary(
            *map(self.headline, self.contrasts), tables={".summary": self.summary}, notes=self.notes
        )

    def rows(self, spots: Sequence[str], contrast: str | None = None) -> pd.DataFrame:
        """Some spots under every pipeline.

        Parameters
        ----------
        spots : sequence of str
            Their ids.
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        pandas.DataFrame
            A row for each spot and `pipeline`, with the columns of `Result.table`.
        """
        contrast, spots = self._contrast(contrast), list(dict.fromkeys(map(str, spots)))
        parts = []
        for name, result in self.results.items():
            for spot in spots:
                require_known("spot", spot, result.experiment.spots)
            if contrast in result.contrasts:
                parts.append(
                    result.rows(contrast).set_index("spot").loc[spots].reset_index().assign(pipeline=name)
                )
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def compare(
    exp: Experiment,
    pipelines: Pipelines | None = None,
    *,
    contrasts: Sequence[Any] | None = None,
    n_jobs: int | None = None,
    progress: Progress | bool = True,
    **choices: Any,
) -> Comparison:
    """Run several pipelines, computing the steps that they share once.

    With no pipelines and no choices, every sensible pipeline for the design runs, the recommended one first and
    plugins' methods included.

    Parameters
    ----------
    exp : Experiment
        The study.
    pipelines : list or dict, optional
        Each a `Pipeline` or a dict of steps as `analyze` takes them; in a dict, by name.
    contrasts : list, optional
        As in `dige.analyze`, for all pipelines.
    n_jobs : int, optional
        Workers for permutations.
    progress : bool or callable
        As in `dige.analyze`.
    **choices
        In place of `pipelines`: lists of methods by stage, to cross.

    Returns
    -------
    Comparison
        Each pipeline's result, and how far they agree.

    Examples
    --------
    >>> comparison = dige.compare(exp, normalizer=["vsn", "sc_quantile"], test=["moderated_t", "welch_t"])
    >>> comparison.spots.query("share == 1")
    """
    named, notes = candidates(exp, pipelines, choices, contrasts, crossed=True)
    with reporting(progress) as report:
        results = dict(run_all(exp, named, notes, n_jobs, report))
    if not results:
        raise DigeError(" ".join(["No pipeline could run.", *notes]), code="pipeline.cannot_run")
    if len({(result.alpha, result.error_rate) for result in results.values()}) > 1:
        notes.append(
            "The pipelines do not all control the same error rate, so their counts differ for that reason too."
        )
    return Comparison(results, [*CAUTIONS, *notes])
