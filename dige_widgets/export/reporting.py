"""The report: what it says, section by section. `report_page.py` makes the HTML."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from .._utils.progress import Progress
from ..checks.samples import checked
from ..diagnostics.variation import CVS, gel_quality, gel_rows, quality_headline, variation
from ..engine.extensions import plugin_charts
from ..engine.labels import pipeline_label
from ..engine.result import readable
from ..engine.result.result import DESCRIPTION, Result
from ..errors import plural
from ..gel.frame import is_placed
from ..markers.readable import panel_rows, prediction_rows, replication_rows
from ..patterns.across_gels import across_gels
from .drawing.gel_figure import gel_figure
from .files import Exported, FilePath, deliver, require_result
from .methods_section import methods_paragraph, parameter_rows
from .provenance import provenance_of
from .report_page import Block, Figure, aside, folded, listed, page, table, tag
from .shown import READ_FIRST, enrichments, parted_notes, stage_tables
from .spreadsheets import flat
from .wording import worded_headers

#: What keeps a report short enough to read and to mail.
_NEAREST_ROWS, _MAX_ANNOTATIONS, _MAX_DRAWN_CONTRASTS, _MAX_DRAWN_PROTEINS = 10, 3, 10, 3


def report(
    result: Result,
    path: FilePath | None = None,
    *,
    title: str | None = None,
    progress: Progress | bool = False,
) -> Exported:
    """Write one HTML page with the cautions, findings, figures and a draft of the methods paragraph.

    Parameters
    ----------
    result : Result
        The analysis.
    path : str or path, optional
        Where to write the page.
    title : str, optional
        By default made from the experiment's name.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Exported
        The page's bytes. Its `notes` name any figure that could not be drawn.

    Examples
    --------
    >>> dige.export.report(result, "report.html")
    """
    require_result(result)
    name = result.experiment.name
    title = (
        title
        or result.description.get("title")
        or (f"2D-DIGE analysis: {name}" if name else "2D-DIGE analysis")
    )
    sections = {
        "The study": _study(result),
        "Findings": _findings(result),
        "Sample check": _samples(result),
        "Changed spots": _contrasts(result),
        "Proteins": _proteins(result),
        "Protein sets": _sets(result),
        "Presence and absence": _presence(result),
        "Marker panel": _panel(result),
        "Replication": _replication(result),
        "Alignment of the scans": _alignment(result),
        "Quality control": _variation(result),
        "Data and normalization": _quality(result),
        "Methods": _methods(result),
    }
    filled = {heading: blocks for heading, section in sections.items() if (blocks := list(section))}
    subtitle = f"{dt.date.today().isoformat()} · {pipeline_label(result.pipeline)}"
    html, notes = page(title, subtitle, filled, progress)
    return deliver(html.encode(errors="replace"), path, notes)


def quality_report(
    result: Result, path: FilePath | None = None, *, progress: Progress | bool = False
) -> Exported:
    """Write one HTML page on the quality of the gels, for a facility to send to its client.

    Parameters
    ----------
    result : Result
        The analysis. The page shows none of its findings.
    path : str or path, optional
        Where to write the page.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Exported
        The page's bytes.
    """
    require_result(result)
    sections = {
        "The study": _study(result),
        "Variation": _variation(result),
        "Sample check": _samples(result),
        "Alignment of the scans": _alignment(result),
    }
    filled = {heading: blocks for heading, section in sections.items() if (blocks := list(section))}
    name = result.description.get("title") or result.experiment.name
    html, notes = page(
        "Quality control" + f": {name}" * bool(name), dt.date.today().isoformat(), filled, progress
    )
    return deliver(html.encode(errors="replace"), path, notes)


def _chart(caption: str, name: str, *arguments: Any) -> Figure:
    from .. import charts  # late, so that the other exports do not wait for Altair

    return Figure(caption, partial(getattr(charts, name), *arguments))


def _study(result: Result) -> Iterator[Block]:
    for item, text in result.description.items():
        if item != "title":
            yield tag("p", text if item == "description" else f"{DESCRIPTION[item]}: {text}")


def _findings(result: Result) -> Iterator[Block]:
    cautions, notes = parted_notes(result)
    if cautions:
        yield f'<div class="cautions">{tag("h3", READ_FIRST)}{listed("ul", cautions)}</div>'
    yield listed('ul class="headlines"', map(result.headline, result.contrasts or [None]))
    called = result.table[result.table["call"] != ""]
    if called["contrast"].nunique() > 1:
        yield [_chart("The changed spots that the contrasts share.", "upset_plot", result)]
    if notes:
        yield tag("h3", "Notes") + listed("ul", notes)


def _samples(result: Result) -> Iterator[Block]:
    found = checked(result.experiment)
    if found.faults:
        yield listed("ul", (fault for fault in found.faults))
        yield [
            _chart("The evidence. Nothing was relabelled or left out.", "sample_checks", result.experiment)
        ]
    elif found.cautions:
        yield listed("ul", found.cautions)
    elif found.measures:
        yield tag("p", "The check found no swapped, noisy or duplicated sample.")
    if len(result.outliers):
        rows = readable.outlier_rows(result)
        yield folded(
            "Outlying values that were given less weight", table(rows, readable.OUTLIERS_HELP, len(rows))
        )


def _contrasts(result: Result) -> Iterator[Block]:
    for i, contrast in enumerate(result.contrasts):
        yield tag("h3", readable.contrast_title(result, contrast)) + tag("p", result.headline(contrast))
        rows = _few_annotations(readable.spot_rows(result, contrast), result)
        if "p" not in rows:
            continue
        rows = rows.dropna(subset="p")
        called = rows[rows["Call"] != ""]
        if i < _MAX_DRAWN_CONTRASTS:
            yield list(_contrast_figures(result, contrast, any_call=len(called) > 0))
            if (scans := result.experiment.spot_info.scans) and scans.stack.layers:
                caption = "One of the strongest changes. The scans are scaled to equal loading."
                yield [
                    _chart(caption, "montage", result, spot)
                    for spot in called["Spot"].head(_MAX_DRAWN_PROTEINS)
                ]
            for method, chart, failure in plugin_charts(result, contrast):
                yield aside(failure) if failure else [Figure(method.summary or method.label, chart.copy)]
        else:
            yield aside(f"Only the first {_MAX_DRAWN_CONTRASTS} contrasts are drawn.")
        if len(called):
            caption = f"{plural(len(called), 'changed spot')}, in the order of their p-values."
        else:
            called, caption = rows.head(_NEAREST_ROWS), "No spot changed. These have the smallest p-values."
        yield table(called, f"{caption} {readable.change_help(result, contrast)}".strip())


def _contrast_figures(result: Result, contrast: str, any_call: bool) -> Iterator[Figure]:
    yield _chart("Each tested spot's fold change and p-value.", "volcano", result, contrast)
    yield _chart("With no change at all, the bars would be level.", "p_histogram", result, contrast)
    regions = "Changes that gather in one region may be an artefact of the gel."
    if any_call and is_placed(result.experiment):
        yield Figure(
            f"The changed spots on the gel. {regions}", partial(gel_figure, result, contrast=contrast)
        )
    elif result.experiment.x is not None:
        yield _chart(regions, "gel_map", result, contrast)


def _few_annotations(rows: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Without the file's later columns, which come last in `rows`."""
    surplus = max(0, result.experiment.annotations.shape[1] - _MAX_ANNOTATIONS)
    return rows.iloc[:, : rows.shape[1] - surplus]


def _proteins(result: Result) -> Iterator[Block]:
    proteins = result.proteins
    for i, contrast in enumerate(result.contrasts if len(proteins) else ()):
        yield tag("h3", readable.contrast_title(result, contrast))
        yield tag("p", readable.protein_headline(result, contrast))
        own = proteins[proteins["contrast"] == contrast]
        differing = own[own["opposite"] | (own["forms_p_adj"] <= result.alpha)].sort_values("forms_p")
        noted = (own["changed"] > 0) | (own["p_adj"] <= result.alpha) | own.index.isin(differing.index)
        rows = readable.protein_rows(result, contrast)
        if noted.any():
            caption = (
                "Proteins that changed as a whole, in one of their spots, or in the balance of their forms."
            )
            yield table(rows[rows["Accession"].isin(own.loc[noted, "accession"])], caption)
        else:
            yield table(rows.head(_NEAREST_ROWS), "No protein changed. These have the smallest p-values.")
        if len(differing) and i < _MAX_DRAWN_CONTRASTS:
            yield [
                _chart(
                    f"The spots of {accession} change differently.",
                    "protein_spots",
                    result,
                    accession,
                    contrast,
                )
                for accession in differing["accession"].head(_MAX_DRAWN_PROTEINS)
            ]


def _sets(result: Result) -> Iterator[Block]:
    for contrast, found in enrichments(result).items():
        yield tag("h3", f"Enrichment: {contrast}") + listed("ul", found.attrs["notes"])
        yield [_chart("The sets with the smallest p-values.", "enrichment_plot", found)]
        yield table(readable.enrichment_rows(found), "The smallest p-value first.", most=_NEAREST_ROWS)
    if len(result.sets):
        if result.sets["p_standardized"].notna().any():
            yield [_chart("The sets' p-values in each contrast.", "depps_qq", result)]
        yield table(readable.set_rows(result), "The smallest p-value first.")


def _presence(result: Result) -> Iterator[Block]:
    if len(result.presence) or len(result.absent):
        yield tag(
            "p",
            "A test of abundance cannot find these spots. The protein may be absent, or the spot may only be "
            "unmatched. Spots also go missing by chance, so check the adjusted p-value and look at the gels.",
        )
    if len(result.presence):
        yield table(readable.presence_rows(result), "Seen in one group far more often than in the other.")
    if len(result.absent):
        rows = _few_annotations(readable.absent_rows(result), result)
        yield table(rows, "Seen in one group and never in another.")


def _panel(result: Result) -> Iterator[Block]:
    if panel := result.panel:
        yield tag("p", panel.headline()) + listed("ul", panel.notes)
        caption = "Each sample was scored by models that were built without it."
        yield [
            _chart(caption, "roc_plot", panel),
            _chart("The scores behind the curve.", "panel_scores", panel),
        ]
        yield table(
            panel_rows(result, panel),
            "The panel, and the other spots that were chosen in some training sets.",
            most=30,
        )
        yield folded(
            "Each sample's prediction",
            table(prediction_rows(panel.predictions), caption, len(panel.predictions)),
        )


def _replication(result: Result) -> Iterator[Block]:
    if found := result.replication:
        yield tag("p", found.headline()) + listed("ul", found.notes)
        if found.table["p"].notna().any():
            yield [_chart("The spots that changed in the first study.", "replication_plot", found)]
            yield table(
                replication_rows(result, found),
                "The spots are in the order of the first study's p-values.",
                len(found.table),
            )


def _variation(result: Result) -> Iterator[Block]:
    spots, gels = variation(result), gel_rows(gel_quality(result))
    yield tag("p", quality_headline(spots))
    if spots[list(CVS)].notna().any(axis=None):
        yield [
            _chart(
                "The coefficient of variation (CV) is the standard deviation over the mean, after normalization.",
                "variation_plot",
                result,
            )
        ]
    yield [_chart("A dye ratio of 1 is no bias; normalization removes the rest.", "gel_quality_plot", result)]
    yield folded("The numbers of each gel", table(gels, "A row for each gel.", len(gels)))


def _alignment(result: Result) -> Iterator[Block]:
    if scans := result.experiment.spot_info.scans:
        others = [gel for gel in result.experiment.gels if gel != scans.stack.reference]
        if others:
            yield [_chart("Spots that coincide are dark.", "alignment", result, gel) for gel in others]


def _quality(result: Result) -> Iterator[Block]:
    on_one_scale, how = across_gels(result)
    yield [
        _chart("Each channel's values, before and after normalization.", "box_plot", result),
        _chart(" ".join(["Samples that lie close together are alike.", *how]), "pca", on_one_scale),
    ]
    if "Reference spots" in result.normalized.tables:
        yield [_chart("The spots on which the channels were normalized.", "reference_plot", result)]
    for stage, tables in stage_tables(result).items():
        yield from (table(worded_headers(flat(rows)), f"{stage}: {title}") for title, rows in tables.items())
    design = flat(result.experiment.design)
    yield folded("The design", table(design, "A row for each channel.", most=len(design)))


def _methods(result: Result) -> Iterator[Block]:
    paragraph, references = methods_paragraph(result)
    yield tag("p", paragraph)
    yield table(parameter_rows(result), "The exact settings of each method.", most=200)
    if references:
        yield tag("h3", "References") + listed("ol", references)
    versions = provenance_of(result).versions.items()
    yield tag("h3", "Versions") + listed(
        "ul", (f"{name.replace('_', '-')} {number}" for name, number in versions)
    )
    yield folded("The pipeline, as JSON", tag("pre", result.pipeline.to_json()))
