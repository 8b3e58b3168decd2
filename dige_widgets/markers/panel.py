"""A few spots that tell two groups apart, with a cross-validated estimate of how well."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2_contingency
from sklearn.metrics import roc_auc_score, roc_curve

from .._utils.progress import Progress, reporting
from .._utils.threads import limited_threads
from ..data.design.table import STANDARD
from ..data.experiment import Experiment
from ..engine.result.result import Result
from ..errors import DigeError, listing, require_known
from ..notes import Note
from ..plugin.params import Param
from .records import POOL, MarkerPanel, fingerprint, scored
from .training import FOLDS, auc_interval, folds, trained
from .values import by_sample, normalized, pool_names, pool_offsets, reference_of, without_offsets

MOST = Param(name="max_spots", kind="int", low=1, high=100, default=20)
_SEED = Param(name="seed", kind="int", low=0)
_REPEATS, _FEWEST = 5, 5


def marker_panel(
    exp: Experiment | Result,
    contrast: tuple[str, str] | None = None,
    *,
    max_spots: int = 20,
    seed: int = 0,
    progress: Progress | bool = True,
) -> MarkerPanel:
    """Find a few spots that tell two groups apart, and estimate how well they will in new samples.

    The spots are chosen, their gaps filled, their values scaled and their number tuned inside each fold of a
    repeated cross-validation. The runs of a sample and the samples of a subject always stay together.

    Parameters
    ----------
    exp : Experiment or Result
        The study as it was read, with all its spots. Spots that were picked beforehand make the AUC too high.
    contrast : tuple of str, optional
        The two groups, the cases first. It may be left out if the study has only two.
    max_spots : int
        The largest panel to consider.
    seed : int
        For the division into folds.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    MarkerPanel
        The `spots`, their `auc`, the held-out `predictions`, and `predict` for new samples.

    Examples
    --------
    >>> panel = dige.marker_panel(dige.example("two_groups"), max_spots=5)
    >>> panel.headline()
    """
    study = exp.experiment if isinstance(exp, Result) else exp
    if not isinstance(study, Experiment):
        raise DigeError(
            f"An experiment is needed, not {type(exp).__name__}. Make one with dige.read(...).",
            code="argument.type",
        )
    try:
        most, rng = MOST.checked(max_spots), np.random.default_rng(_SEED.checked(seed))
    except ValueError as error:
        raise DigeError(f"In marker_panel, {error}.", code="argument.value") from None
    groups, ratios = _groups(study, contrast), study.ratios()
    unused = ~np.isin(ratios.labels("group"), groups) | np.isnan(ratios.matrix).all(axis=0)
    data, reference = ratios.without(channels=ratios.channels[unused]), reference_of(study)
    values, first = by_sample(data, normalized(data.values, reference))
    cases, subjects = data.labels("group")[first] == groups[0], data.design_info.subjects[first]
    sizes = [len(set(subjects[side])) for side in (cases, ~cases)]
    if min(sizes) < _FEWEST:
        raise DigeError(
            f"The study is too small for a marker panel: {groups[0]} has {sizes[0]} independent subjects and {groups[1]} has "
            f"{sizes[1]}. Cross-validation needs {_FEWEST} in each group, and a useful estimate about 20. Add samples.",
            code="panel.too_small",
        )
    pools = pool_names(study, data.channels[first])
    if not set(pools[cases]) & set(pools[~cases]):
        raise DigeError(
            f"No internal standard was run with both {groups[0]} and {groups[1]}, so a panel could not tell a difference "
            "between the groups from one between the standards. Run samples of both groups with the same standard.",
            code="panel.pools",
        )
    units, notes = (
        _units(data, cases, subjects),
        [*_confounders(data, groups), *(note for note in study.notes if note.is_caution)],
    )
    odds, chosen = np.zeros(len(cases)), np.zeros(len(data.spots))
    splits = [held for _ in range(_REPEATS) for held in folds(cases, units, FOLDS, rng)]
    with reporting(progress) as report, limited_threads():
        for done, held in enumerate(splits):
            report("Cross-validating the panel", done, len(splits))
            centred = without_offsets(values, pools, pool_offsets(values[~held], pools[~held]))
            model = trained(centred[~held], cases[~held], units[~held], most, rng)
            odds[held] += model.log_odds(centred[held]) / _REPEATS
            chosen[model.spots] += 1
        offsets = pool_offsets(values, pools)
        model = trained(without_offsets(values, pools, offsets), cases, units, most, rng)
    auc, (false, true, _) = float(roc_auc_score(cases, odds)), roc_curve(cases, odds)
    table = pd.DataFrame(
        {
            "spot": data.spots,
            "in_panel": np.isin(np.arange(len(chosen)), model.spots),
            "chosen": chosen / len(splits),
        }
    )
    table = table[table["in_panel"] | (chosen > 0)].sort_values(
        ["in_panel", "chosen"], ascending=False, ignore_index=True
    )
    if unused.any():
        notes.append(Note(f"Only the measured samples of {listing(groups)} were used."))
    if len(offsets) > 1:
        notes.append(
            Note(
                f"The differences between the internal standards ({listing(offsets.index)}) were removed within each fold.",
                code="panel.pools",
            )
        )
    terms = {"centre": model.centre, "scale": model.scale, "weight": model.weights}
    terms |= {f"{POOL}{name}": own.to_numpy()[model.spots] for name, own in offsets.iterrows()}
    return MarkerPanel(
        groups,
        auc,
        auc_interval(auc, *sizes),
        scored(data, first, odds, groups),
        pd.DataFrame({"false_positive_rate": false, "sensitivity": true}),
        table,
        list(notes),
        pd.DataFrame(terms, data.spots[model.spots]),
        model.intercept,
        reference,
        study.pool != "absent",
        most,
        fingerprint(study),
    )


def _groups(exp: Experiment, contrast: object) -> tuple[str, str]:
    if isinstance(contrast, str):
        contrast = contrast.split(" - ")
    pair = exp.groups[::-1] if contrast is None else contrast
    if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
        raise DigeError(
            f"A marker panel tells two groups apart. Choose two of {listing(exp.groups)}.",
            code="contrast.invalid",
        )
    for group in pair:
        require_known("group", str(group), exp.groups)
    return str(pair[0]), str(pair[1])


def _units(exp: Experiment, cases: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """What is held out together: a subject's samples and, if that leaves enough units, those that share a gel's noise."""
    on_gels = pd.crosstab(pd.factorize(exp.design_info.samples)[0], exp.labels("gel")).to_numpy()
    units = connected_components((subjects[:, None] == subjects) | (on_gels @ on_gels.T > 0), directed=False)[
        1
    ]
    return units if min(len(set(units[side])) for side in (cases, ~cases)) >= _FEWEST else subjects


def _confounders(exp: Experiment, groups: tuple[str, str]) -> Iterator[Note]:
    cases = exp.labels("group") == groups[0]
    kinds = {"dye": exp.design_info.codes(["dye"])}
    if exp.design_info.column("batch") not in (None, STANDARD):  # the standards' differences are removed
        kinds["batch"] = exp.design_info.batches
    for name, codes in kinds.items():
        auc = roc_auc_score(cases, pd.Series(cases).groupby(codes).transform("mean"))
        if auc >= 0.7 and chi2_contingency(pd.crosstab(codes, cases), correction=False).pvalue < 0.05:
            yield Note(
                f"The {name} alone predicts the group (AUC {auc:.2f}). The panel may recognize the {name} and not the "
                f"condition. Test it on samples in which each {name} has both groups.",
                level="caution",
                code="panel.confounded",
                by=name,
            )
