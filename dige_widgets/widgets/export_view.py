"""Tables, the report, a pick list, code, and the saved analysis, as downloads."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from .. import export
from .._utils.progress import Progress
from ..engine.result import Result
from ..errors import DigeError, plural
from ..export.archive import save
from ..plugin.params import Param
from . import ui
from .view import ResultView

_PIXEL = Param(name="position", kind="float", low=0, optional=True)


class ExportView(ResultView):
    """Each download is a call in `dige.export` too. Figures are saved from under each chart."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        spots = [spot for spot in self.state.selection if spot in result.experiment.spots]
        offers: list[tuple[str, str, str, Callable[[Progress], bytes]]] = [
            (
                "Report",
                "report.html",
                "One page with the figures, the notes, and a methods paragraph with citations.",
                lambda progress: export.report(result, progress=progress),
            ),
            (
                "Excel workbook",
                "results.xlsx",
                "All spots and contrasts, the sets, the values, the design and the notes.",
                lambda _: export.excel(result),
            ),
            (
                "CSV table",
                "results.csv",
                "All spots and contrasts, at full precision.",
                lambda _: export.csv(result),
            ),
            (
                "Saved analysis",
                "analysis.dige",
                "Data, choices, result and selection. Drop it under Data to go on.",
                lambda _: save(result, selection=spots),
            ),
            (
                "Python script",
                "analysis.py",
                "Repeats this analysis. It carries the data, with your edits.",
                lambda _: export.python(result, selection=spots),
            ),
            (
                "Pipeline",
                "pipeline.json",
                "The choices alone, for other data: dige run --pipeline.",
                lambda _: result.pipeline.to_json().encode(),
            ),
        ]
        for label, name, about, make in offers:
            button = self._download(f"export.{name}", label, name, make)
            yield ui.node(".offer", button, ui.node("span.hint", ui.node("b", name), f" {about}"))
        yield ui.hint("Figures: each chart has SVG, PNG and PDF links under it.")
        yield self._fold("export.picking", "Pick list", partial(self._pick_list, result, spots), open=True)
        yield self._fold(
            "export.code",
            "The pipeline as Python code",
            lambda: ui.node("pre.code", result.pipeline.to_python(), tabindex=0),
        )

    def _download(self, id: str, label: str, name: str, make: Callable[[Progress], bytes]) -> ui.Node:
        return ui.download(id, label, name, make, disabled=self.state.analysis.running)

    def _pick_list(self, result: Result, selected: list[str]) -> Iterator[Any]:
        if result.experiment.x is None:
            raise DigeError("A pick list needs the spots' coordinates. Add x and y columns to the volumes.")
        changed = result.table["spot"][result.table["call"] != ""].nunique()
        options = {"selected": f"The {plural(len(selected), 'selected spot')}"} if selected else {}
        options["changed"] = f"The {plural(changed, 'spot')} that changed"
        which, spots = self._choice("export.spots", "Spots", options)
        gel, gels = self._choice(
            "export.gel", "Gel in the picker", {"": "Choose…"} | {gel: gel for gel in result.experiment.gels}
        )
        marks = [
            self._setting(f"export.{axis}{i}", f"Marker {i}, {axis}", _PIXEL) for i in (1, 2) for axis in "xy"
        ]

        def make(_: Progress) -> bytes:
            at = [self._values.get(f"export.{axis}{i}") for i in (1, 2) for axis in "xy"]
            if 0 < at.count(None) < 4:
                raise DigeError("Give x and y of both reference markers, or leave all four empty.")
            markers: Any = None if None in at else [at[:2], at[2:]]
            return export.pick_list(
                result, spots=selected if which == "selected" else None, gel=gel or None, markers=markers
            )

        yield ui.hint(
            "For a GE spot picker. The markers are the two reference stickers, in pixels of that gel's image."
        )
        yield ui.row(spots, gels, (field for _, field in marks))
        yield ui.row(self._download("export.pick_list", "Download the pick list", "picklist.txt", make))
