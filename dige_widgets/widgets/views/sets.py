"""Protein sets: their tests, their charts, and making one from a selection."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts
from dige_widgets.engine.result.readable import contrast_title, set_rows, with_term_names
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.plugin.registry import registry

from ..core import ui
from .enrichment import EnrichmentView
from .view import ResultView


class SetsView(ResultView):
    """The protein sets and their tests. The chosen set is marked in the other views too.

    It takes the same arguments as every view: a state, an experiment or a result, and a pipeline.
    """

    def _result_parts(self, result: Result) -> Iterable[Any]:
        state, sets = self.state, result.experiment.sets
        if not sets:
            yield ui.hint(
                "There are no protein sets yet. Add a sets file under Data, or make one from selected spots."
            )
            yield self._link("Data", "Add sets")
            yield self._from_selection()
            return
        rows = self._cache.last(_rows, result, state.contrast)
        tested = "p" in rows
        text = f"The study has {plural(len(sets), 'set')}."
        if tested:
            found = (rows["Adjusted p"] <= result.alpha).sum()
            count = plural(rows["p"].count(), "tested set")
            text = f"{contrast_title(result, state.contrast)}: {found:,} of {count} stand out at {100 * result.alpha:g}% false discovery rate."
        yield ui.node(".row.top", ui.headline(text), self._contrast_list("sets.contrast", result))
        if result.contrasts and not result.experiment.proteins.empty:
            over = partial(self._embedded, EnrichmentView)
            yield self._fold(
                "sets.enrichment", "Enrichment: which sets are over-represented?", over, open=True
            )
            yield ui.heading("Set tests: do a set's spots change together?")
        if tested and not result.experiment.proteins.empty:
            yield ui.hint("Each identified protein counts once, however many spots it lies in.")
        if not result.pipeline.set_test and result.pipeline.test:
            yield ui.row(
                ui.button(
                    f"sets.use.{method.name}",
                    f"Test with {method.label}",
                    partial(state.choose, set_test=method.name),
                    title=method.summary,
                )
                for method in registry().methods("set_test")
            )
        for name in sorted(result.experiment.picked_sets):
            yield ui.caution(
                f"'{name}' was picked from this experiment's own results. Testing it on the same data is circular, "
                "and its p-value means nothing: test it on a new experiment."
            )
        chosen = state.highlight if state.highlight in sets else None
        yield self._table("sets.table").draw(rows, chosen=[chosen or ""], pick=self._mark)
        if chosen is None:
            yield ui.hint("Click a set to see it, and to mark it in the charts under Results.")
        else:
            select = partial(setattr, state, "selection", sets[chosen])
            yield ui.row(
                ui.button("sets.select", f"Select its {plural(len(sets[chosen]), 'spot')}", select, "small"),
                chosen in result.experiment.picked_sets
                and [
                    ui.labelled(
                        "Rename it", ui.text("sets.rename", chosen, partial(self._rename, chosen), 20)
                    ),
                    ui.button("sets.delete", "Remove the set", partial(self._rename, chosen, None), "small"),
                ],
            )
            origins = {"": "The mean of each spot"} | {group: group for group in result.experiment.groups}
            origin, choice = self._choice("sets.origin", "Profile relative to", origins)
            yield (
                choice,
                ui.columns(
                    sets[chosen]
                    and ui.chart(
                        "sets.set_profile", charts.set_profile, result, chosen, relative_to=origin or None
                    ),
                    tested and ui.chart("sets.set_null", charts.set_null, result, chosen, state.contrast),
                ),
            )
        if result.sets["p_standardized"].notna().any():
            yield ui.chart("sets.depps_qq", charts.depps_qq, result, highlight=chosen)
        yield self._from_selection()

    def _mark(self, picked: dict[str, Any]) -> None:
        name = picked["spots"][0]
        self.state.highlight = None if name == self.state.highlight else name

    def _from_selection(self) -> Iterator[ui.Node]:
        yield ui.heading("Make a set from the selection")
        if not (count := len(self.state.selection)):
            yield ui.hint("Select spots under Results first.")
            return
        name = ui.text("sets.name", self._values.get("sets.name", "Selection"), self._setter("sets.name"), 24)
        yield ui.row(
            ui.labelled("Name of the set", name),
            ui.button("sets.make", f"Make a set of {plural(count, 'spot')}", self._make),
        )

    def _rename(self, old: str, new: str | None) -> None:
        """Give a set of the user's own another name, or with None remove it."""
        exp = self.state.experiment
        assert exp
        self.state.annotate(
            exp.with_spot_info(replace(exp.spot_info, sets=exp.spot_info.sets.only(exp.sets.keys() - {old})))
        )
        if new is not None:
            self._add(new.strip(), exp.sets[old])

    def _make(self) -> None:
        self._add(self._values.get("sets.name", "Selection").strip(), self.state.selection)

    def _add(self, name: str, spots: tuple[str, ...]) -> None:
        state = self.state
        if state.experiment is None or not name:
            raise DigeError("Give the set a name.", code="form.empty")
        if name in state.experiment.sets:
            raise DigeError(f"There is a set '{name}' already. Choose another name.", code="sets.name_in_use")
        state.annotate(state.experiment.with_sets({name: spots}, picked=True))
        state.highlight = name


def _rows(result: Result, contrast: str | None) -> pd.DataFrame:
    if result.sets["p"][result.sets["contrast"] == contrast].notna().any():
        rows = set_rows(result)
        return rows[rows["Contrast"] == contrast].drop(columns="Contrast")
    sets = result.experiment.sets
    return with_term_names(result, pd.DataFrame({"Set": list(sets), "Spots": list(map(len, sets.values()))}))
