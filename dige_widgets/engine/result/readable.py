"""Numbers and tables as people read them, in the widgets and in the report."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets.data.design.contrasts import Effect, Slope

from ..._utils.cache import memoize
from .names import first_few, protein_names, short_name, spot_names
from .proteins import protein_accessions
from .result import Result, f_test_title
from .tables import TABLE_COLUMNS

_ABSENT = {
    "spot": "Spot",
    "seen_in": "Seen in",
    "n_seen": "Times seen",
    "n_samples": "Of samples",
    "absent_from": "Never in",
    "n_absent": "Samples without it",
}
_SETS = {
    "set": "Set",
    "contrast": "Contrast",
    "size": "Tested spots",
    "statistic": "Statistic",
    "p_adj": "Adjusted p",
    "p_standardized": "Standardized p",
}
#: The headers of a change and of its interval's ends.
_FOLD = ("Fold change", "Interval from", "Interval to")
_SLOPE = ("Slope", "Slope from", "Slope to")
_IDENTIFICATION = {"accession": "Accession", "name": "Protein name"}
_CALIBRATION = {"observed_pi": "pI", "observed_mw": "MW (kDa)", "far_from_calculated": "Far from calculated"}
_EVIDENCE = {"rank": "Rank", "score": "Score", "peptides": "Peptides", "coverage": "Coverage (%)"}


OUTLIERS_HELP = (
    "Each lies far beyond its spot's other values, as dust or a wrong match does. The test counted only the share of that "
    "distance which is given as the weight."
)


def cell_text(cell: object) -> str:
    """A cell with three significant digits, a true minus sign, and yes or no for a flag."""
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        size = f"{abs(cell):.3g}" if abs(cell) < 100 else f"{abs(cell):.0f}"
        return f"−{size}" if cell < 0 else size
    return str(cell)


def fold_text(ratio: float) -> str:
    """A fold change of 0.5 as −2.00."""
    if math.isnan(ratio):
        return ""
    if ratio < 1:
        return "−" + fold_text(1 / ratio if ratio else math.inf)
    return f"{ratio:.2f}" if ratio < 1000 else f"{ratio:.3g}".replace("inf", "∞")


#: The columns of `spot_rows` and `protein_rows` that are not written by `cell_text`.
SPOT_FORMATS: dict[str, Callable[[Any], str]] = dict.fromkeys(_FOLD, fold_text)


def interval_level(result: Result, contrast: str) -> str:
    """The level of the contrast's intervals and what they allow for, without a full stop."""
    if not is_adjusted(result, contrast):
        return f"{confidence(result, contrast)} confidence intervals, not adjusted for multiple testing"
    return f"{confidence(result, contrast)} confidence intervals, adjusted for multiple testing"


def is_adjusted(result: Result, contrast: str) -> bool:
    return result.levels.get(contrast) is not None and result.error_rate != "unadjusted p"


def confidence(result: Result, contrast: str) -> str:
    """The level of a contrast's intervals, such as '99.7%', with two digits of what it lacks of 100."""
    lacking = 100 * (result.levels.get(contrast) or result.alpha)
    return f"{100 - lacking:.{max(0, 1 - int(np.floor(np.log10(lacking))))}f}".removesuffix(".0") + "%"


def contrast_shown(result: Result, contrast: str | None) -> str:
    """The name of this contrast, or of the first."""
    return contrast if contrast in result.contrasts else result.rows(contrast)["contrast"].iloc[0]


def contrast_title(result: Result, contrast: str | None) -> str:
    """The contrast's name; for an F test, its question in words, as in the headline."""
    name = contrast_shown(result, contrast)
    return name if result.question(name) else f_test_title(name)


def has_change(result: Result, contrast: str | None) -> bool:
    """Whether the contrast has a size and a sign, as an F test has not."""
    return bool(result.rows(contrast)["log2_fc"].notna().any())


def slope_column(result: Result, contrast: str | None) -> str | None:
    """The column over which the contrast is a slope; None if it compares levels."""
    question = result.question(contrast)
    return question.column if isinstance(question, Slope) else None


def change_title(result: Result, contrast: str | None) -> str:
    """What the contrast's change is, for an axis."""
    question = result.question(contrast)
    if isinstance(question, Slope):
        lead = "Difference in slope: " if question.between else ""
        return f"{lead}log2 change per unit of {question.column}"
    if isinstance(question, Effect) and question.between:
        return "Fold change in {1} divided by fold change in {2}".format(*question.between)
    return "Fold change"


def change_help(result: Result, contrast: str | None) -> str:
    """How to read the change and its interval in `spot_rows`; '' for an F test."""
    name = contrast_shown(result, contrast)
    if not has_change(result, name):
        return ""
    question = result.question(name)
    if isinstance(question, Slope):
        text = f"The slope is the log2 change per unit of {question.column}: 0.1 is a doubling over 10 units."
    else:
        text = "A fold change of −2 is half as much."
    if isinstance(question, Effect | Slope) and question.between:
        what, relation = ("slope", "minus") if isinstance(question, Slope) else ("fold change", "divided by")
        text += f" This contrast is the {what} in {question.between[1]} {relation} the {what} in {question.between[2]}."
    return f"{text} {interval_level(result, name)}." if result.rows(name)["ci_low"].notna().any() else text


def _changes(result: Result, contrast: str | None, rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The change, and the ends of any interval, under their headers."""
    ratios = [rows[name] for name in ("fold_change", "ci_low", "ci_high") if name in rows]
    if slope_column(result, contrast) is None:
        return dict(zip(_FOLD, ratios))
    # As a fold change, the slope of one year or one microgram would read 1.00.
    with np.errstate(divide="ignore"):
        return dict(zip(_SLOPE, [rows["log2_fc"], *map(np.log2, ratios[1:])]))


def spot_rows(result: Result, contrast: str | None) -> pd.DataFrame:
    """A contrast's rows under plain headers, the strongest evidence first, without the columns that it lacks."""
    rows = result.rows(contrast)
    p = rows["p"].to_numpy()
    order, untested = np.lexsort([p, rows["p_adj"].to_numpy()]), np.isnan(p)
    calls = rows["call"].array.copy()
    calls[untested] = [
        f"not tested: {reason}".replace(" (min_present)", "") for reason in rows["reason"].array[untested]
    ]
    numbers = {**_changes(result, contrast, rows), "p": rows["p"], "Adjusted p": rows["p_adj"]}
    columns = {"Spot": rows["spot"], **numbers, "Values": rows["n"], "Call": calls}
    lacking = [name for name, cells in numbers.items() if np.isnan(cells.to_numpy()).all()]
    own = pd.DataFrame({name: cells for name, cells in columns.items() if name not in lacking}, copy=False)
    own = with_names(result, own)
    annotations = rows.iloc[:, len(TABLE_COLUMNS) :]
    if result.experiment.calibration is not None:
        annotations = _calibrated(annotations)
    clashes = {name: f"{name} (file)" for name in (*columns, *own) if name in annotations}
    return pd.concat([own, annotations.rename(columns=clashes)], axis=1).take(order)


def _calibrated(annotations: pd.DataFrame) -> pd.DataFrame:
    """The annotations with those of `dige.calibrate` under plain headers, and the weight in kilodaltons."""
    if "observed_mw" in annotations:
        annotations = annotations.assign(observed_mw=annotations["observed_mw"] / 1000)
    clashes = {header: f"{header} (file)" for header in _CALIBRATION.values()}
    return annotations.rename(columns=clashes | _CALIBRATION)


def with_names(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """A table that starts with 'Spot', with its proteins: in short beside it, and in full at the end."""
    exp = result.experiment
    names = protein_names(exp)
    if names.empty:
        return rows
    place = exp.spots.get_indexer(rows["Spot"])
    identified = (names != "").any(axis=1)
    added = ("Protein", *_IDENTIFICATION.values())
    named = rows.rename(columns={name: f"{name} (file)" for name in added})
    named.insert(1, "Protein", spot_names(exp).where(identified, "").to_numpy()[place])
    # A label counts a spot's third and later proteins, so their genes stand here, where a search finds them.
    genes = (" (" + names["gene"] + ")").where(names["gene"].str.contains(";.*;"), "")
    names["name"] += genes
    for column, header in _IDENTIFICATION.items():
        if names[column].ne("").any():
            named[header] = names[column].to_numpy()[place]
    return named


def protein_rows(result: Result, contrast: str | None) -> pd.DataFrame:
    """A contrast's proteins under plain headers, the strongest evidence of either kind first."""
    table = result.proteins
    rows = table[table["contrast"] == contrast_shown(result, contrast)]
    rows = rows.loc[rows[["p", "forms_p"]].min(axis=1).sort_values(kind="stable").index]
    directed = has_change(result, contrast)
    columns = {
        "Accession": rows["accession"],
        "Gene": rows["gene"].replace("", np.nan),
        "Name": rows["name"].replace("", np.nan),
        "Spots": rows["spots"].map(", ".join),
        **({"Up": rows["up"], "Down": rows["down"]} if directed else {"Changed": rows["changed"]}),
        **_changes(result, contrast, rows),
        "Adjusted p": rows["p_adj"],
        "Forms differ, adjusted p": rows["forms_p_adj"],
    }
    own = pd.DataFrame(columns)
    own = own.dropna(axis=1, how="all") if len(own) else own
    names = short_names(rows)
    return own.assign(Remarks=[_remarks(row, result.alpha, names) for row in rows.itertuples()])


def protein_spot_rows(result: Result, accession: str, contrast: str | None) -> pd.DataFrame:
    """The `spot_rows` of one protein's spots, with the evidence that identified it in each."""
    table = result.experiment.proteins
    own = table[protein_accessions(table) == accession].drop_duplicates("spot").set_index("spot")
    rows = spot_rows(result, contrast)
    rows = rows.loc[rows["Spot"].isin(own.index), :"Call"]
    evidence = own[list(_EVIDENCE)].dropna(axis=1, how="all").rename(columns=_EVIDENCE)
    return rows.rename(columns={"Protein": "Proteins in it"}).join(evidence, on="Spot")


def short_names(proteins: pd.DataFrame) -> dict[str, str]:
    """By accession, what these rows of `result.proteins` are called in the spots' labels."""
    names = map(short_name, proteins["gene"], proteins["name"], proteins["accession"])
    return dict(zip(proteins["accession"], names))


def _remarks(protein: Any, alpha: float, names: dict[str, str]) -> str:
    remarks = []
    if protein.opposite:
        remarks.append("opposite directions")
    elif protein.forms_p_adj <= alpha:
        remarks.append("forms differ")
    if protein.n_shared:
        others = first_few([names[other] for other in protein.shared_with])
        remarks.append(f"shares {'a spot' if protein.n_shared == 1 else 'spots'} with {others}")
        remarks += ["never the best match"] if protein.best_rank > 1 else []
    if not protein.n_tested:
        remarks.append("no spot was tested")
    return "; ".join(remarks)


def protein_headline(result: Result, contrast: str | None) -> str:
    """How many proteins changed as a whole, and in how many the forms changed differently."""
    name = contrast_shown(result, contrast)
    rows = result.proteins[result.proteins["contrast"] == name]
    changed, differing = ((rows[column] <= result.alpha).sum() for column in ("p_adj", "forms_p_adj"))
    text = (
        f"{contrast_title(result, name)}: {changed:,} of {rows['p'].count():,} tested proteins changed at "
        f"{result.alpha * 100:g}% false discovery rate."
    )
    if compared := rows["forms_p"].count():
        text += f" In {differing:,} of the {compared:,} with several spots, the forms changed differently."
    return text


def set_rows(result: Result) -> pd.DataFrame:
    """`result.sets` under plain headers, the smallest p first."""
    rows = result.sets.sort_values("p", kind="stable").dropna(axis=1, how="all").rename(columns=_SETS)
    if picked := result.experiment.picked_sets:
        rows["Caution"] = np.where(
            rows["Set"].isin(picked), "Picked from these results, so its p-value is not valid", ""
        )
    return with_term_names(result, rows)


def with_term_names(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """With each `Set`'s name in words beside it, if the annotation files gave names."""
    if "Set" in rows and (names := result.experiment.spot_info.sets.ontology.names):
        rows = rows.copy()
        rows.insert(list(rows).index("Set") + 1, "Name", [names.get(term, "") for term in rows["Set"]])
    return rows


def presence_rows(result: Result) -> pd.DataFrame:
    """`result.presence` under plain headers, with the counts in words."""
    table = result.presence
    counts = table[["n_seen", "n_samples", "n_seen_reference", "n_reference"]].itertuples(index=False)
    columns = {
        "Spot": table["spot"],
        "Contrast": table["contrast"],
        "Seen in": ["{} of {}, against {} of {}".format(*row) for row in counts],
        "p": table["p"],
        "Adjusted p": table["p_adj"],
    }
    return with_names(result, pd.DataFrame(columns))


def absent_rows(result: Result, contrast: str | None = None) -> pd.DataFrame:
    """`result.absent` under plain headers; for a contrast of two groups, only the rows about those."""
    table, clashes = result.absent, {name: f"{name} (file)" for name in _ABSENT.values()}
    if contrast and isinstance(pair := result.question(contrast), tuple):
        table = table[table["seen_in"].isin(pair) & table["absent_from"].isin(pair)]
    return with_names(result, table.rename(columns=clashes | _ABSENT))


def outlier_rows(result: Result) -> pd.DataFrame:
    """`result.outliers` under plain headers."""
    return with_names(result, result.outliers.rename(columns=str.capitalize))


def enrichment_rows(table: pd.DataFrame) -> pd.DataFrame:
    """What `dige.enrichment` gives, under plain headers."""
    headers = {
        "set": "Set",
        "name": "Name",
        "size": "Proteins in the background",
        "hits": "Hits",
        "expected": "Expected",
        "p": "p",
        "p_adj": "Adjusted p",
        "spots": "Spots",
    }
    rows = table.assign(spots=table["spots"].map("; ".join)).rename(columns=headers)
    return rows.drop(columns="Name") if rows["Name"].equals(rows["Set"]) else rows


@memoize
def sample_values(result: Result) -> tuple[pd.DataFrame, np.ndarray]:
    """Spots x samples of `log_ratios`, with technical replicates averaged; and each sample's combination of the factors.

    The samples come in the order of those combinations.
    """
    data = result.normalized.ratios()
    info = data.design_info
    factors = [name for name in info.factors if len(data.levels(name)) > 1] or ["group"]
    order = np.lexsort([pd.Index(data.levels(name)).get_indexer(data.labels(name)) for name in factors[::-1]])
    cells = pd.Series([", ".join(labels) for labels in zip(*map(data.labels, factors))]).iloc[order]
    samples = info.samples[order]
    return data.values.iloc[:, order].T.groupby(samples, sort=False).mean().T, cells.groupby(
        samples, sort=False
    ).first().to_numpy()
