"""The methods paragraph of a paper, which states only what is true of the study, and the table of exact settings."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..diagnostics.variation import variation
from ..engine.labels import STAGE_TITLES
from ..engine.result.readable import contrast_title
from ..engine.result.result import Result
from ..errors import plural
from ..markers.records import methods_sentences
from ..notes import MODEL, as_note, joined
from ..plugin.registry import registry
from .files import require_result
from .provenance import Description, provenance_of
from .shown import enrichments

_OPENINGS = {
    "normalizer": "The values were normalized",
    "model": "Systematic effects were removed",
    "imputer": "Missing values were imputed",
    "test": "Each spot was tested",
    "adjuster": "P-values were adjusted for multiple testing",
    "set_test": "Protein sets were tested",
}
#: Names that a reader should see as the makers write them. The host's own plugin is a part of the product.
_SOFTWARE = {"dige_widgets": "dige-widgets", "dige_builtins": "", "numpy": "NumPy", "scipy": "SciPy"}


def methods_text(result: Result) -> str:
    """Write the methods paragraph of a paper, in the past tense.

    Parameters
    ----------
    result : Result
        The analysis.

    Returns
    -------
    str
        The paragraph. It cites by author and year; the report and the workbook list the references in full.

    Examples
    --------
    >>> print(dige.export.methods_text(result))
    """
    require_result(result)
    return methods_paragraph(result)[0]


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    made, pipeline = provenance_of(result), result.pipeline
    # Without a test, the adjuster and the set test have nothing to work on; nor has an imputer without gaps.
    idle: tuple[str, ...] = () if pipeline.test else ("adjuster", "set_test")
    idle += ("imputer",) * (not result.prepared.imputed.any())
    ran = {stage: method for stage, method in made.methods.items() if stage not in idle}
    unadjusted = result.error_rate == "unadjusted p"
    sentences = [*_scans(result.experiment), *_study(result.experiment)]
    if "normalizer" not in ran:
        sentences.append("The values were analysed on the log2 scale without further normalization.")
    for stage, method in ran.items():
        if stage == "test" and result.prepared.pool != "absent" and _has_model(result):
            sentences.append(
                "Each sample was expressed as its log2 ratio to the internal standard of its gel."
            )
        if stage != "set_test" and not (stage == "adjuster" and unadjusted):
            sentences.append(_step(stage, method))
        if stage == "test":
            sentences += [note for note in result.notes if as_note(note).code == MODEL]
            if pipeline.min_present:
                sentences.append(
                    f"Spots present in fewer than {100 * pipeline.min_present:g}% of the samples were excluded."
                )
    sentences += _conclusion(result) if result.contrasts else ()
    if "set_test" in ran:
        sentences.append(_step("set_test", ran["set_test"]))
    if any(method.permutes for method in ran.values()):
        sentences.append(
            f"Null distributions came from up to {pipeline.permutations:,} permutations of the labels."
        )
    sentences += [methods_sentences(record) for record in (result.panel, result.replication) if record]
    if (cv := variation(result)["within_group_cv"]).notna().any():
        sentences.append(
            f"After normalization, the median coefficient of variation within groups was {cv.median():.0%}."
        )
    references = list(dict.fromkeys(line for method in ran.values() for line in method.citation.splitlines()))
    # Files of format version 1 list statsmodels whether or not it ran.
    unused = () if "statsmodels" in " ".join(references) else ("statsmodels",)
    software = [
        f"{shown} {number}".strip()
        for name, number in made.versions.items()
        if name not in unused and (shown := _SOFTWARE.get(name, name.replace("_", "-")))
    ]
    sentences.append(f"The analysis was done in {software[0]}, with {joined(software[1:])}.")
    return " ".join(sentences), references


def _has_model(result: Result) -> bool:
    """A test that states its model is one of ratios. Others say in their own phrase what they do with the pool."""
    return any(as_note(note).code == MODEL for note in result.notes)


def _step(stage: str, method: Description) -> str:
    cited = "; ".join(map(_author_and_year, method.citation.splitlines()))
    return f"{_OPENINGS[stage]} {method.phrase or f'with the method “{method.label}”'}{f' ({cited})' if cited else ''}."


def _author_and_year(reference: str) -> str:
    """'Smyth 2004', 'Phipson and Smyth 2010' or 'Kultima et al. 2006'."""
    if not (found := re.match(r"(.+?) \((\d{4})\)", reference)):
        return reference.rstrip(".")
    names = [re.sub(r" [A-Z][A-Z-]*$", "", name) for name in found[1].removesuffix(" et al.").split(", ")]
    many = len(names) > 2 or found[1].endswith("et al.")
    return f"{names[0] + ' et al.' if many else joined(names)} {found[2]}"


def _scans(exp: Experiment) -> Iterator[str]:
    if not (scans := exp.spot_info.scans):
        return
    settings, several = scans.settings, len(scans.stack.gels) > 1
    yield "The local background of each scan was estimated by morphological opening and subtracted, and dust was removed."
    if several:
        on = " on their internal standards" if exp.pool == "present" else ""
        marked = sum(map(bool, settings["landmarks"].values()))
        by_hand = f", with manual landmarks on {plural(marked, 'gel')}" if marked else ""
        yield f"The gels were aligned{on} to gel {scans.stack.reference} with a smooth warp{by_hand}."
    with_dyes = sum(
        len(on) > 1 and scans.stack.gels[gel].measured
        for gel, on in exp.gels.items()
        if gel in scans.stack.gels
    )
    by_spread = " and in the standard deviation between the dyes of a gel" * (with_dyes > 2)
    yield (
        f"Spots were detected as peaks of curvature{' in the fused image of all scans' if len(exp.channels) > 1 else ''}{by_spread}. They were outlined by a watershed, "
        "and each spot's volume was measured inside the same outline on every scan."
    )
    if settings["edits"]:
        yield f"The outlines were corrected by hand in {plural(len(settings['edits']), 'place')}."


def _study(exp: Experiment) -> Iterator[str]:
    info, own, groups = exp.design_info, ~exp.is_pool, exp.labels("group")
    sizes = "; ".join(
        f"{group}, n = {len(set(info.samples[own & (groups == group)]))}" for group in exp.groups
    )
    samples, channels = len(set(info.samples[own])), int(own.sum())
    text = f"The data comprised {plural(len(exp.spots), 'spot')} in {plural(samples, 'sample')} ({sizes})"
    if samples < channels:
        text += f", which were run {channels:,} times in all"
    # A design that names no gels has each channel as a gel of its own, which says nothing of the real ones.
    if (exp.labels("gel") != exp.channels).any():
        text += f" on {plural(len(exp.gels), 'gel')}"
    if exp.pool == "present":
        dyes = set(exp.labels("dye")[exp.is_pool])
        text += ", with a pooled internal standard" + (
            f" labelled with {dye}" if len(dyes) == 1 and (dye := dyes.pop()) else ""
        )
    yield text + (", as ratios to a pooled internal standard." if exp.pool == "subtracted" else ".")
    if info.pools.any():
        yield f"The gels carried {len(set(info.pools))} different internal standards."
    for column, role in info.structure.items():
        if role == "subject":
            yield f"The samples came from {plural(len(set(info.subjects[own])), 'subject')}."
        elif role == "batch":
            yield f"The samples were run in {len(set(info.batches[own]))} batches."
        elif role in ("time", "factor"):
            yield f"The factor {column} had the levels {joined(exp.levels(column))}."
    missing = np.isnan(exp.matrix).mean()
    yield (
        f"Of all values, {f'{missing:.1%}' if missing >= 0.001 else 'less than 0.1%'} were missing."
        if missing
        else "No value was missing."
    )
    for note in exp.notes:
        if note.code == "left_out":
            yield note
        elif note.code == "design.relabelled":
            yield "Samples that the data showed to be mislabelled were relabelled."


def _conclusion(result: Result) -> Iterator[str]:
    pipeline, titles = result.pipeline, [contrast_title(result, name) for name in result.contrasts]
    if len(titles) > 1:
        yield f"Each of {len(titles)} comparisons ({'; '.join(titles)}) was treated separately."
    elif isinstance(question := result.question(result.contrasts[0]), tuple):
        yield f"The group {question[0]} was compared with the group {question[1]}."
    else:
        yield f"The comparison was “{titles[0]}”."
    if result.error_rate.endswith(" p"):
        rule = f"an {result.error_rate}-value of at most {result.alpha:g}"
    else:
        rule = f"a {result.error_rate} of {100 * result.alpha:g}%"
    by_size = (pipeline.min_fold or 1) > 1 and result.table["log2_fc"].notna().any()
    yield f"A spot was considered changed at {rule}" + (
        f", if its estimated fold change was also at least {pipeline.min_fold:g} in either direction."
        if by_size
        else "."
    )
    if len(identified := result.experiment.proteins):
        yield (
            f"Proteins were identified in {plural(identified['spot'].nunique(), 'spot')}. Each protein was tested on the mean of its "
            "spots, and for differences between the changes of its spots, with the Benjamini-Hochberg adjustment."
        )
    if enrichments(result):
        yield (
            "Over-representation of protein sets among the changed proteins was tested with the one-sided hypergeometric test and the "
            "Benjamini-Hochberg adjustment, against the background of all identified and tested proteins."
        )


def parameter_rows(result: Result) -> pd.DataFrame:
    """Every setting of every step, in words."""
    pipeline, rows = result.pipeline, []
    for stage, method in provenance_of(result).methods.items():
        step = pipeline.steps[stage]
        known = (
            {param.name: param for param in registry().get(stage, step.name).params}
            if registry().has(stage, step.name)
            else {}
        )
        settings = [
            (known[name].label, known[name].worded(value)) if name in known else (name, str(value))
            for name, value in step.params.items()
        ]
        if method.permutes or stage == "set_test":
            settings += [("Permutations", f"{pipeline.permutations:,}"), ("Random seed", str(pipeline.seed))]
        rows += [(STAGE_TITLES[stage], method.label, *setting) for setting in settings or [("", "")]]
    return pd.DataFrame(rows, columns=["Step", "Method", "Setting", "Value"])
