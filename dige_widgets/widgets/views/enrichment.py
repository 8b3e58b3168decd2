"""Over-representation of sets among the changed or the selected spots."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.enrichment import enrichment
from dige_widgets.engine.result.readable import enrichment_rows
from dige_widgets.engine.result.result import Result
from dige_widgets.plugin.params import Param

from ..core import ui
from .gel.parts import ResultPart, gel

_AMONG = {"both": "All changed spots", "up": "Increased spots", "down": "Decreased spots"}
_SIZE = Param(name="size", kind="int", low=1, default=1)


class EnrichmentView(ResultPart):
    """The controls of `dige.enrichment`, as a part of the sets' view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        state = self.state
        # The selection is copied once, since a click on a set changes it.
        taken = tuple(
            spot for spot in self._values.get("enrichment.taken", ()) if spot in result.experiment.spots
        )
        among, amongs = self._choice(
            "enrichment.among",
            "Among",
            _AMONG | ({"taken": f"From the selection ({len(taken):,})"} if taken else {}),
        )
        size, sizes = self._setting("enrichment.size", "Minimum set size", _SIZE)
        take = partial(
            self._values.update, {"enrichment.taken": state.selection, "enrichment.among": "taken"}
        )
        yield ui.row(
            amongs,
            sizes,
            len(state.selection) > 1
            and state.selection != taken
            and ui.button("enrichment.take", "Use the selected spots", take),
        )
        table, status = self._job(
            "enrichment.work",
            partial(_tested, result, taken if among == "taken" else None, state.contrast, among, size),
        )
        yield status
        if table is None:
            return
        yield ((ui.caution if note.is_caution else ui.hint)(note) for note in table.attrs["notes"])
        yield ui.columns(
            ui.chart(
                "enrichment.enrichment_plot",
                charts.enrichment_plot,
                table,
                alpha=result.alpha,
                on_select=self._select,
            ),
            result.experiment.x is not None
            and gel("enrichment.gel", result, state.contrast, action=self._select),
        )
        rows = self._cache.last(enrichment_rows, table)
        download = ui.download(
            "enrichment.csv", "Download", "enrichment.csv", lambda _: export.csv(rows), "small"
        )
        yield self._table("enrichment.table").draw(rows, pick=partial(self._pick, table), tools=download)

    def _pick(self, table: pd.DataFrame, picked: dict[str, Any]) -> None:
        self.state.selection = table.set_index("set").at[picked["spots"][0], "spots"]


def _tested(
    result: Result, spots: Any, contrast: str | None, among: Any, size: int, progress: Progress
) -> pd.DataFrame:
    progress("Testing the sets", 0, 1)
    return enrichment(
        result, spots, contrast=contrast, direction=among if spots is None else "both", min_size=size
    )
