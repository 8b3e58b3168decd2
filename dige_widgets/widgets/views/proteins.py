"""The identified proteins: their joint changes, and each one's spots side by side and on the gel."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts
from dige_widgets._utils.progress import Progress, interruptible
from dige_widgets.engine.result.readable import (
    SPOT_FORMATS,
    has_change,
    protein_headline,
    protein_rows,
    protein_spot_rows,
    short_names,
)
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import listing, plural

from ..core import ui
from .gel.parts import gel
from .notices import note_list
from .view import ResultView

_HELP = (
    "A protein's change is that of the mean of its spots. Its forms differ when the spots do not change alike, "
    "as when a modification moves it from one spot to another."
)


class ProteinsView(ResultView):
    """A table of the identified proteins. Choosing one shows its spots, and selects them in the other views.

    It takes the same arguments as every view: a state, an experiment or a result, and a pipeline.
    """

    def _result_parts(self, result: Result) -> Iterable[Any]:
        yield from self._proteins(result)
        yield ui.row(self._link("Export", "Next: export", "primary"))

    def _proteins(self, result: Result) -> Iterator[Any]:
        contrast = self.state.contrast
        if result.experiment.proteins.empty:
            yield ui.hint(
                "No spot is identified yet. When the mass spectrometry is back, add its table or its Mascot "
                "exports under Data. The analysis stays as it is."
            )
            yield self._link("Data", "Add identifications")
            return
        if contrast is None:
            yield ui.hint("Choose a test to find the proteins that changed.")
            return
        table, status = self._job("proteins.work", partial(_tested, result))
        if table is None:
            yield status
            return
        headline = ui.headline(self._cache.last(protein_headline, result, contrast))
        yield ui.node(".row.top", headline, self._contrast_list("proteins.contrast", result))
        yield note_list(table.attrs["notes"])
        rows = self._cache.last(protein_rows, result, contrast)
        proteins = self._cache.last(_of_contrast, table, contrast)
        flagged = self._values.get("proteins.flagged", False)
        rows = self._cache.last(_differing, rows, proteins, result.alpha) if flagged else rows
        listed = self._table("proteins.table").matching(rows)["Accession"]
        protein = proteins.loc[self._chosen(proteins.loc[listed, "spots"])] if len(listed) else None
        only = ui.checkbox(
            "proteins.flagged", "Only where the forms differ", flagged, self._setter("proteins.flagged")
        )
        yield self._table("proteins.table").draw(
            rows,
            formats=SPOT_FORMATS,
            chosen=[] if protein is None else [protein.name],
            pick=partial(self._pick, proteins),
            tools=only,
        )
        yield ui.node("p.help", _HELP)
        yield protein is not None and self._protein(result, contrast, protein)

    def _chosen(self, spots: pd.Series) -> str:
        """The protein on show: the one last picked, unless spots of other proteins were selected since."""
        picked, selected = self._values.get("protein", ""), set(self.state.selection)
        holding = [accession for accession, own in spots.items() if selected.intersection(own)]
        if picked in spots.index and (picked in holding or not holding):
            return picked
        return holding[0] if holding else spots.index[0]

    def _pick(self, proteins: pd.DataFrame, picked: dict[str, Any]) -> None:
        accession = picked["spots"][0]
        self._values["protein"] = accession
        self._select(picked | {"spots": proteins.at[accession, "spots"]})

    def _protein(self, result: Result, contrast: str, protein: pd.Series) -> Iterator[Any]:
        accession, spots = str(protein.name), protein["spots"]
        names = dict.fromkeys(filter(None, [protein["gene"], protein["name"], accession]))
        yield ui.heading(" · ".join(names))
        if protein["opposite"]:
            other = ", or a change of another protein in a shared spot" if protein["n_shared"] else ""
            yield ui.caution(
                f"Its spots move in opposite directions: {protein['up']} up and {protein['down']} down. That suggests "
                f"a shift between modified forms{other}. The joint change says little."
            )
        if protein["n_shared"]:
            others = map(self._cache.last(short_names, result.proteins).get, protein["shared_with"])
            yield ui.hint(
                f"It shares {plural(protein['n_shared'], 'spot')} with {listing(others)}. "
                "The gel cannot tell which of a spot's proteins changed."
            )
        yield ui.chart("proteins.spots", charts.protein_spots, result, accession, contrast)
        linked = partial(ui.chart, on_select=self._select)
        sized = protein["n_tested"] and has_change(result, contrast)
        yield ui.columns(
            result.experiment.x is not None
            and gel("proteins.gel", result, contrast, spots=spots, action=self._select),
            sized and linked("proteins.forest", charts.forest, result, contrast, spots=spots),
        )
        yield self._table("proteins.spot_table").draw(
            self._cache.last(protein_spot_rows, result, accession, contrast),
            formats=SPOT_FORMATS,
            chosen=self.state.selection,
            pick=self._select,
        )


def _tested(result: Result, progress: Progress) -> pd.DataFrame:
    with interruptible(progress) as report:
        report("Testing the proteins", 0, 1)
        return result.proteins


def _of_contrast(table: pd.DataFrame, contrast: str) -> pd.DataFrame:
    return table[table["contrast"] == contrast].set_index("accession")


def _differing(rows: pd.DataFrame, proteins: pd.DataFrame, alpha: float) -> pd.DataFrame:
    flagged = proteins["opposite"] | (proteins["forms_p_adj"] <= alpha)
    return rows[flagged[rows["Accession"]].to_numpy()]
