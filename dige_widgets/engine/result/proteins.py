"""`result.proteins`: each protein's spots, their joint change, and whether its forms change differently."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets._utils.threads import limited_threads
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.proteins import protein_ids
from dige_widgets.errors import Cancelled, DigeError
from dige_widgets.plugin.records import Estimates
from dige_widgets.stats import fdr_adjust

from ..feasibility import contrasts_of
from ..labels import step_label
from ..permutation.engine import Tested
from ..pipeline import Pipeline, Step
from ..recommendation import recommend
from ..steps import stages
from ..steps.reruns import with_p_values
from .base import ResultBase
from .derived_rows import Spots, difference_rows, mean_rows, pairs_of

#: The table's columns, with their types.
PROTEIN_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("accession", "contrast", "name", "gene"), str),
    "spots": object,
    **dict.fromkeys(("n_spots", "n_tested", "up", "down", "changed"), int),
    **dict.fromkeys(("log2_fc", "fold_change", "p", "p_adj"), float),
    "opposite": bool,
    **dict.fromkeys(("forms_p", "forms_p_adj"), float),
    "best_rank": int,
    "n_shared": int,
    "shared_with": object,
}

#: A derived row's log2 change and p, by the contrast's name and the row's spots.
_Answers = dict[tuple[str, Spots], tuple[float, float]]
_NO_ANSWER = (np.nan, np.nan)


def protein_table(result: ResultBase) -> pd.DataFrame:
    """One row for each identified protein and contrast.

    Parameters
    ----------
    result : Result

    Returns
    -------
    DataFrame
        No rows without identifications or without a test. `attrs["notes"]` says what was fallen back on.

        - `accession`, `contrast`, `name`, `gene`. Isoforms of one accession are one protein.
        - `spots` (a tuple of ids), `n_spots`, and how many of them were tested (`n_tested`) and called: `up`,
          `down`, and `changed` in all.
        - `log2_fc`, `fold_change`, `p`: the test of the mean of its tested spots. `p_adj` is Benjamini and
          Hochberg's, among all proteins and all unidentified spots.
        - `opposite`: whether some of its spots were called up and others down.
        - `forms_p`, `forms_p_adj`: the test of whether its spots change differently.
        - `best_rank`: 1 if it is the best match in any of its spots.
        - `n_shared`: how many of its spots hold another protein too, and `shared_with`, those proteins.
    """
    proteins = identified_proteins(result.experiment)
    notes: list[str] = []
    table = pd.DataFrame(columns=list(PROTEIN_COLUMNS))
    if len(proteins) and result.contrasts:
        row_of = {spot: row for row, spot in enumerate(result.experiment.spots)}
        rows = [tuple(row_of[spot] for spot in spots) for spots in proteins["spots"]]
        tested = {name: _tested_spots(result, name, rows) for name in result.contrasts}
        with limited_threads():
            means, forms = _answers(result, tested, notes)
        parts = [
            proteins.assign(contrast=name, **_contrast_columns(result, name, tested[name], means, forms))
            for name in result.contrasts
        ]
        table = pd.concat(parts, ignore_index=True)[list(PROTEIN_COLUMNS)]
    table = table.astype(PROTEIN_COLUMNS)
    table.attrs["notes"] = notes
    return table


def protein_accessions(table: pd.DataFrame) -> pd.Series:
    """For each row of the identifications, the accession under which `protein_table` lists its protein."""
    ids, written = protein_ids(table), table["accession"]
    # A protein that is always written one way keeps that spelling, with its isoform.
    return written.where((written.groupby(ids).transform("nunique") == 1) & (written != ""), ids)


def identified_proteins(exp: Experiment) -> pd.DataFrame:
    """A row for each protein: the columns of `protein_table` that need no result."""
    table = exp.proteins
    table = table.assign(protein=protein_accessions(table), row=exp.spots.get_indexer(table["spot"]))
    entries, in_spot = defaultdict(list), defaultdict(list)
    for entry in table.sort_values(["row", "rank"]).itertuples():
        entries[entry.protein].append(entry)
        in_spot[entry.spot].append(entry.protein)
    rows = []
    for protein, own in entries.items():
        spots = tuple(dict.fromkeys(entry.spot for entry in own))
        others = [[other for other in in_spot[spot] if other != protein] for spot in spots]
        rows.append(
            {
                "accession": protein,
                "name": next((entry.name for entry in own if entry.name), ""),
                "gene": next((entry.gene for entry in own if entry.gene), ""),
                "spots": spots,
                "n_spots": len(spots),
                "best_rank": min(entry.rank for entry in own),
                "n_shared": sum(map(bool, others)),
                "shared_with": tuple(dict.fromkeys(other for listed in others for other in listed)),
            }
        )
    return pd.DataFrame(rows, columns=None if rows else ["accession"])


def _tested_spots(result: ResultBase, contrast: str, proteins: list[Spots]) -> list[Spots]:
    tested = result.rows(contrast)["p"].notna().to_numpy()
    return [tuple(spot for spot in spots if tested[spot]) for spots in proteins]


def _contrast_columns(
    result: ResultBase,
    contrast: str,
    proteins: list[Spots],
    means: _Answers,
    forms: dict[tuple[str, Spots], float],
) -> dict[str, Any]:
    """The columns that depend on the contrast, for proteins that have these tested spots."""
    table = result.rows(contrast)
    spot_change, spot_p, calls = (table[name].to_numpy() for name in ("log2_fc", "p", "call"))

    def joint(spots: Spots) -> tuple[float, float]:
        if len(spots) == 1:
            return spot_change[spots[0]], spot_p[spots[0]]
        if spots and (contrast, spots) not in means:  # no test could be run, as a note says
            return spot_change[list(spots)].mean(), _simes(spot_p[list(spots)])
        return means.get((contrast, spots), _NO_ANSWER)

    def called(*words: str) -> np.ndarray:
        return np.array([sum(calls[spot] in words for spot in spots) for spots in proteins])

    change, p = np.array([joint(spots) for spots in proteins]).T
    forms_p = np.array([forms.get((contrast, spots), np.nan) for spots in proteins])
    # Labs cut the spots that changed. Among those alone the adjustment would undo that of the spots, so the
    # unidentified spots stay in the family.
    unidentified = spot_p[~table["spot"].isin(result.experiment.proteins["spot"]).to_numpy()]
    up, down = called("up"), called("down")
    return {
        "n_tested": [len(spots) for spots in proteins],
        "up": up,
        "down": down,
        "changed": called("up", "down", "changed"),
        "log2_fc": change,
        "fold_change": np.exp2(change.clip(max=1000)),
        "p": p,
        "p_adj": _adjusted(p, proteins, unidentified),
        "opposite": (up > 0) & (down > 0),
        "forms_p": forms_p,
        "forms_p_adj": _adjusted(forms_p, proteins, np.zeros(0)),
    }


def _adjusted(p: np.ndarray, proteins: list[Spots], others: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg among these and `others`. Proteins that have the very same spots are one test."""
    distinct = dict(zip(proteins, p))
    adjusted = dict(zip(distinct, fdr_adjust(np.concatenate([list(distinct.values()), others]))))
    return np.array([adjusted[spots] for spots in proteins])


def _simes(p: np.ndarray) -> float:
    """The p-value that none of these differs, for tests that may be correlated (Simes 1986, Biometrika 73:751)."""
    known = np.sort(p[np.isfinite(p)])
    return float((known * len(known) / np.arange(1, len(known) + 1)).min()) if len(known) else np.nan


def _answers(
    result: ResultBase, tested: dict[str, list[Spots]], notes: list[str]
) -> tuple[_Answers, dict[tuple[str, Spots], float]]:
    """The tests of the means, and the p-values of the forms, of the proteins with several tested spots."""
    several = sorted({spots for proteins in tested.values() for spots in proteins if len(spots) > 1})
    if not several:
        return {}, {}
    exp = result.prepared
    counts = np.isfinite(exp.matrix).sum(axis=1)
    pairs = {spots: pairs_of(spots, counts) for spots in several}
    distinct = sorted({pair for own in pairs.values() for pair in own})
    padding = np.flatnonzero(exp.spots.isin(result.table.loc[result.table["p"].notna(), "spot"]))
    derived = [mean_rows(exp, several, padding), difference_rows(exp, distinct, padding)]
    estimates = _estimates(result, derived, notes)
    means, differences = (_by_row(found, rows) for found, rows in zip(estimates, (several, distinct)))

    answered = {name for name, _ in means}
    for name in result.contrasts:
        if name not in answered:
            notes.append(
                f"For {name}, a protein's p is Simes's combination of its spots' p-values, which asks whether "
                "any of them changed. Its forms could not be compared."
            )
    forms = {
        (name, spots): _simes(np.array([differences.get((name, pair), _NO_ANSWER)[1] for pair in own]))
        for name in answered
        for spots, own in pairs.items()
    }
    return means, forms


def _by_row(estimates: Estimates | None, rows: Sequence[Spots]) -> _Answers:
    if estimates is None:
        return {}
    assert estimates.effects is not None and estimates.log2_fc is not None
    return {
        (name, spots): (estimates.log2_fc[row, column], estimates.p[row, column])
        for column, name in enumerate(estimates.effects)
        for row, spots in enumerate(rows)
    }


def _estimates(result: ResultBase, derived: list[Experiment], notes: list[str]) -> Sequence[Estimates | None]:
    """The result's own test of each experiment; the recommended one if that is not installed, or fails."""
    if (found := _run(result.pipeline, derived)) is not None:
        return found
    questions = [question for name in result.contrasts if (question := result.question(name))]
    other = recommend(result.prepared, normalizer=None, contrasts=questions or None).pipeline
    if (found := _run(other, derived)) is None:
        return [None] * len(derived)
    notes.append(
        f"The test '{step_label('test', Step(result.pipeline.test.name))}' is not installed, or cannot test proteins. Proteins with "
        f"several spots were tested with '{step_label('test', Step(other.test.name))}', which is recommended for this design."
    )
    return found


def _run(pipeline: Pipeline, derived: list[Experiment]) -> list[Estimates] | None:
    """The pipeline's test of each experiment; None if it cannot be run."""
    if pipeline.test is None:
        return None
    try:
        method = pipeline.test.method("test")
        parameters = method.parameters(pipeline.test.params)
        runs = [(method, parameters, exp, contrasts_of(exp, pipeline)) for exp in derived]
        return [with_p_values(Tested(*run, stages.estimate(*run)), pipeline) for run in runs]
    except Cancelled:
        raise
    except DigeError:
        return None
