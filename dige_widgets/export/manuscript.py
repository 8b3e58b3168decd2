"""The figures of a manuscript with their legends, and the package that is handed to a client."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._utils.progress import Progress, reporting
from ..engine.result.readable import contrast_title, has_change, interval_level, sample_values, slope_column
from ..engine.result.result import Result
from ..errors import Cancelled, DigeError, plural
from ..notes import joined
from ..patterns.across_gels import across_gels
from .drawing.figures import figure
from .drawing.gel_figure import gel_figure
from .files import Exported, FilePath, deliver, require_result
from .methods_section import methods_paragraph
from .reporting import quality_report, report
from .saved.archive import save
from .shown import enrichments
from .spreadsheets import excel, supplementary_table

_MOST_CONTRASTS, _LISTED, _PANELS = 6, 20, 6


@dataclass(frozen=True)
class Drawing:
    """A figure of a manuscript. `make` gives its chart, and a `wide` one is meant for two columns."""

    name: str
    make: Callable[[], Any]
    legend: str
    wide: bool = False


def drawings(result: Result, contrast: str, spots: Sequence[str] | None = None) -> Iterator[Drawing]:
    """The figures of one contrast. `spots` are those to label and to show singly; by default the leading ones."""
    from .. import charts  # late, so that the other exports do not wait for Altair

    rows, title = result.rows(contrast), contrast_title(result, contrast)
    if not (tested := int(rows["p"].count())):
        return
    up, down, changed = (int((rows["call"] == call).sum()) for call in ("up", "down", "changed"))
    rule = (
        f"{result.error_rate} of at most {result.alpha:g}"
        if result.error_rate.endswith(" p")
        else f"{100 * result.alpha:g}% {result.error_rate}"
    )
    rule += f" and at least {result.pipeline.min_fold:g}-fold" if result.pipeline.min_fold else ""
    sized = has_change(result, contrast)
    calls = (
        f"Vermilion dots are the {up:,} increased and blue dots the {down:,} decreased spots"
        if sized
        else f"Coloured dots are the {changed:,} changed spots"
    )

    def which(count: int) -> str:
        return (
            f"the {plural(len(spots), 'chosen spot')}"
            if spots
            else f"the {plural(min(count, tested), 'spot')} with the smallest p-values"
        )

    yield Drawing(
        "Volcano plot",
        partial(charts.volcano, result, contrast, labels=spots),
        f"{'Volcano plot of' if sized else 'P-values against mean abundance in'} {title}. Each dot is one of {plural(tested, 'tested spot')}. {calls} ({rule})."
        + " A dashed horizontal line marks the threshold of significance."
        * bool(up + down + changed and result.levels.get(contrast))
        + " A fold change of −2 is half as much." * isinstance(result.question(contrast), tuple),
    )
    if sized:
        bars = f" The bars are {interval_level(result, contrast)}." if rows["ci_low"].notna().any() else ""
        yield Drawing(
            "Forest plot",
            partial(charts.forest, result, contrast, spots=spots),
            f"Estimated changes in {title} of {which(_LISTED)}.{bars}",
        )
    yield Drawing(
        "Heat map",
        partial(charts.heat_map, result, contrast, spots=spots),
        f"Heat map of {which(_LISTED)} in {title}. Each column is a sample, under a strip that shows its group. The colour is the "
        "log2 difference from the spot's mean, vermilion above and blue below it. Empty cells are missing values.",
        wide=True,
    )
    marks = (
        f"Dots are the measured values over {number}, and lines have the estimated slope."
        if (number := slope_column(result, contrast))
        else "Dots are samples, with any technical replicates averaged. Bars show each group's mean and standard deviation, "
        "and n is its number of samples."
    )
    yield Drawing(
        "Single spots",
        partial(charts.spot_panel, result, spots, contrast),
        f"Abundance of {which(_PANELS)} in {title}. {marks} The adjusted p-values are those of the whole analysis.",
        wide=True,
    )
    if (found := enrichments(result).get(contrast)) is not None:
        legend = f"Over-representation of protein sets among the proteins that changed in {title}, by the one-sided hypergeometric test. "
        yield Drawing(
            "Enrichment",
            partial(charts.enrichment_plot, found, alpha=result.alpha),
            legend + " ".join(found.attrs["notes"]),
            wide=True,
        )


def marker_drawings(result: Result) -> Iterator[Drawing]:
    from .. import charts

    if panel := result.panel:
        yield Drawing(
            "ROC curve",
            partial(charts.roc_plot, panel),
            f"ROC curve of the held-out predictions. {panel.headline()}",
        )
    if found := result.replication:
        legend = f"Fold changes in the two studies, with the line of equality. {found.headline()}"
        yield Drawing("Replication", partial(charts.replication_plot, found), legend)


def overview(result: Result, names: bool = False) -> Drawing:
    """The figure of the whole study. With `names`, its points are labelled."""
    from .. import charts

    cells = list(sample_values(result)[1])
    sizes = joined(f"{cell} (n = {cells.count(cell)})" for cell in dict.fromkeys(cells))
    return Drawing(
        "Principal components",
        lambda: charts.pca(across_gels(result)[0], names=names),
        f"Principal component analysis of the normalized log2 values of the samples of {sizes}. The axes give the share of the variance that each component explains.",
    )


def package(
    result: Result,
    path: FilePath | None = None,
    *,
    font_size: float = 8,
    colours: Mapping[str, str] | None = None,
    spots: Sequence[str] | None = None,
    progress: Progress | bool = False,
) -> Exported:
    """Write a ZIP file with all that a client or a manuscript needs.

    It holds the report, the workbook, the supplementary table, the figures as PDF and TIFF at a journal's widths,
    their legends, the methods text with its references, and the saved analysis.

    Parameters
    ----------
    result : Result
        The analysis. `Result.with_description` gives it a title and a description.
    path : str or path, optional
        Where to write the file.
    font_size, colours
        As in `figure`.
    spots : sequence of str, optional
        The spots to label and to show singly; by default the leading ones.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Exported
        The file's bytes. Its `notes` name any figure that could not be drawn.

    Examples
    --------
    >>> dige.export.package(result.with_description(title="Liver after treatment"), "liver.zip")
    """
    require_result(result)
    with reporting(progress) as advance:
        return packed(
            result,
            path,
            save(result),
            {"font_size": font_size, "colours": colours, "title": False},
            spots,
            advance,
        )


def packed(
    result: Result,
    path: FilePath | None,
    saved: bytes,
    style: dict[str, Any],
    spots: Sequence[str] | None,
    progress: Progress,
) -> Exported:
    """As `package`. `style` holds arguments of `figure`; a `width` among them holds for all figures."""
    paragraph, references = methods_paragraph(result)
    files: dict[str, bytes] = {
        "report.html": report(result, progress=progress),
        "quality-control.html": quality_report(result),
        "results.xlsx": excel(result),
        "analysis.dige": saved,
    }
    files |= {
        "supplementary-table.xlsx": supplementary_table(result),
        "methods.txt": _text([paragraph, *references]),
    }
    shown = result.contrasts[:_MOST_CONTRASTS]
    notes = [f"Only the first {_MOST_CONTRASTS} contrasts have figures."] * (shown != result.contrasts)
    makers: list[tuple[str, str, Callable[..., Exported]]] = []
    for one in [
        overview(result),
        *(one for contrast in shown for one in drawings(result, contrast, spots)),
        *marker_drawings(result),
    ]:
        makers.append(
            (
                one.name,
                one.legend,
                partial(_drawn, one, {"width": "two columns" if one.wide else "one column", **style}),
            )
        )
    for contrast in shown if result.experiment.x is not None else ():
        if (result.rows(contrast)["call"] != "").any():
            on = "on the gel" if result.experiment.image else "at their positions on the gel"
            legend = f"The spots that changed in {contrast_title(result, contrast)}, ringed {on}: vermilion if increased, and blue if decreased."
            makers.append(("Gel", legend, partial(gel_figure, result, contrast=contrast)))
    legends: list[str] = []
    for done, (name, legend, make) in enumerate(makers):
        progress("Drawing the figures", done, len(makers))
        stem = f"figures/figure-{len(legends) + 1:02}-{re.sub(r'[^a-z]+', '-', name.lower())}"
        try:
            files |= {f"{stem}.{format}": make(format=format) for format in ("pdf", "tiff")}
            legends.append(f"Figure {len(legends) + 1}. {legend}")
        except Cancelled:
            raise
        except DigeError as error:
            notes.append(f"The figure '{name}' was left out. {error}")
    files["legends.txt"] = _text(legends)
    notes += [note for content in files.values() for note in getattr(content, "notes", ())]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return deliver(buffer.getvalue(), path, dict.fromkeys(notes))


def _drawn(drawing: Drawing, style: dict[str, Any], format: str) -> Exported:
    return figure(drawing.make(), format=format, **style)


def _text(paragraphs: list[str]) -> bytes:
    """With the mark and the line ends by which Windows knows UTF-8 text."""
    return "\r\n\r\n".join(paragraphs).encode("utf-8-sig", "replace")
