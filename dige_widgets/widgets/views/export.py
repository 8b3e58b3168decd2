"""Tables, the report, the gel's figure, a pick list, code and the saved analysis, as downloads."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from dige_widgets import export
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.result import Result

from ...engine.result.result import DESCRIPTION
from ...export.manuscript import packed
from ...export.methods_section import methods_paragraph
from ..core import ui
from ..session.document import Document
from ..session.figure_style import figure_style
from ..session.storing import described, save_document
from .figures import FiguresView, labelled_spots, ordered_for_figures
from .gel.picking import PickingView
from .gel.view import GelFigureView
from .view import ResultView


class ExportView(ResultView):
    """Each download is a call in `dige.export` too. The arguments are those of every view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        spots = [spot for spot in self.state.selection if spot in result.experiment.spots]
        document = self.state.changes.history.document
        told = self._cache.last(described, document, result)
        yield ui.row(self._contrast_list("export.contrast", result))
        yield self._offer(
            "Everything",
            "package.zip",
            "The report, the tables, the figures with their legends, the methods text and the saved analysis.",
            partial(_package, document, told, spots),
        )
        yield self._offer(
            "Report",
            "report.html",
            "One page with the figures, the notes, and a methods paragraph with citations.",
            lambda progress: export.report(told, progress=progress),
        )
        yield self._offer(
            "Excel workbook",
            "results.xlsx",
            "All spots and contrasts, the proteins, the sets, the values, the design and the notes.",
            lambda _: export.excel(told),
        )
        yield self._offer(
            "Supplementary table",
            "supplementary-table.xlsx",
            "The changed spots with their proteins, group means and intervals, and a key.",
            lambda _: export.supplementary_table(result),
        )
        yield self._offer(
            "Spot table",
            "results.csv",
            "All spots and contrasts, at full precision.",
            lambda _: export.csv(result),
        )
        if len(result.experiment.proteins) and result.contrasts:
            yield self._offer(
                "Protein table",
                "proteins.csv",
                "Each identified protein with its spots, their joint change, and whether its forms differ.",
                lambda _: export.csv(result.proteins),
            )
        yield self._offer(
            "Saved analysis",
            "analysis.dige",
            "Your files, edits, choices and figure settings, with the result. Drop it under Data to go on.",
            lambda _: save_document(document, result, spots),
        )
        yield self._fold("export.about", "Title and description of the study", self._about)
        yield self._fold("export.methods", "Methods text", partial(self._methods, told))
        yield self._fold("export.figures", "Figures for a journal", partial(self._embedded, FiguresView))
        yield self._fold(
            "export.figure", "The gel's figure for a paper", partial(self._figure, result), open=True
        )
        yield self._fold("export.picking", "Pick list", partial(self._embedded, PickingView), open=True)
        yield self._fold("export.code", "For Python and the command line", partial(self._code, result, spots))

    def _offer(self, label: str, name: str, about: str, make: Callable[[Progress], bytes]) -> ui.Node:
        button = ui.download(f"export.{name}", label, name, make, disabled=self.state.analysis.running)
        return ui.node(".offer", button, ui.node("span.hint", ui.node("b", name), f" {about}"))

    def _about(self) -> Iterable[ui.Node]:
        yield ui.hint(
            "These go into the report and the workbook. Journals that follow the MIAPE guidelines ask for them."
        )
        for name, label in DESCRIPTION.items():
            id = f"about.{name}"
            yield ui.labelled(label, ui.text(id, self._values.get(id, ""), self._setter(id), 90))

    def _methods(self, result: Result) -> Iterable[ui.Node | None]:
        paragraph, references = self._cache.last(methods_paragraph, result)
        yield ui.node("p", paragraph)
        yield ui.notes(references)
        yield ui.row(ui.copy("export.copy", "Copy", "\n\n".join([paragraph, *references])))

    def _figure(self, result: Result) -> Iterable[ui.Node]:
        yield self._embedded(GelFigureView)
        if result.experiment.x is not None and not result.experiment.calibration:
            yield ui.row(self._link("Gel", "Calibrate pI and molecular weight under Gel"))

    def _code(self, result: Result, spots: list[str]) -> Iterable[ui.Node]:
        yield self._offer(
            "Python script",
            "analysis.py",
            "Repeats this analysis. It carries the data, with your edits.",
            lambda _: export.python(result, selection=spots),
        )
        yield self._offer(
            "Pipeline",
            "pipeline.json",
            "The choices alone, for other data: dige run --pipeline.",
            lambda _: result.pipeline.to_json().encode(),
        )
        yield ui.node("pre.code", result.pipeline.to_python(), tabindex=0)


def _package(document: Document, result: Result, selection: list[str], progress: Progress) -> bytes:
    settings = document.settings
    style = figure_style(settings) | {"title": False}
    if "figure.width" not in settings:
        del style["width"]  # each figure then gets the width that suits it
    shown = ordered_for_figures(result, settings.get("figure.order"))
    return packed(
        shown,
        None,
        save_document(document, result, selection),
        style,
        labelled_spots(result, settings) or None,
        progress,
    )
