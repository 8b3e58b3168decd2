"""Says in plain words what a design cannot show, and which channels look wrong."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..data.experiment import Experiment
from ..data.notes import Caution
from ..errors import listing


@dataclass(frozen=True)
class Finding:
    """'problem' limits what the results can mean; 'caution' is worth a look."""

    level: Literal["problem", "caution"]
    text: str
    channels: tuple[str, ...] = ()

    @property
    def note(self) -> str:
        """The finding as one of a result's notes: a problem can change the conclusion."""
        return Caution(self.text) if self.level == "problem" else self.text


def check_design(exp: Experiment) -> list[Finding]:
    """Everything that is worth knowing before the analysis; empty if nothing is."""
    checks = (_replicates, _dyes, _connections, _pools, _empty_channels, _odd_channels)
    return [finding for check in checks for finding in check(exp)]


def linked(exp: Experiment, column: str) -> list[list[str]]:
    """The groups, in clusters that share labels of `column` directly or through other groups."""
    groups, labels = exp.labels("group"), exp.labels(column)
    shared = np.array([np.bincount(pd.factorize(labels)[0], groups == group) for group in exp.groups])
    count, cluster = connected_components(shared @ shared.T, directed=False)
    return [[group for group, at in zip(exp.groups, cluster) if at == i] for i in range(count)]


def _replicates(exp: Experiment) -> Iterator[Finding]:
    sizes = Counter(exp.samples().labels("group"))
    if len(sizes) == 1 and len(exp.levels("time")) < 2:
        yield Finding(
            "problem", f"All samples are in the group {listing(sizes)}, so there is nothing to compare."
        )
    if single := [group for group in exp.groups if sizes[group] == 1]:
        yield Finding(
            "problem",
            f"There are no replicates of {listing(single)}. With one sample, a group's difference cannot "
            "be told from that of one individual.",
        )


def _dyes(exp: Experiment) -> Iterator[Finding]:
    if len(clusters := linked(exp, "dye")) > 1:
        samples = exp.samples()
        dyes, groups = samples.labels("dye"), samples.labels("group")
        parts = [
            f"{listing(c)} only with {' and '.join(sorted(set(dyes[np.isin(groups, c)])))}" for c in clusters
        ]
        yield Finding(
            "problem",
            f"Dye is confounded with group: {'; '.join(parts)}. A protein that binds one dye better looks "
            "changed, and no method can tell the two apart. Swap the dyes on half of the gels.",
        )


def _connections(exp: Experiment) -> Iterator[Finding]:
    if len(exp.gels) == len(exp.samples().channels) or len(clusters := linked(exp, "gel")) == 1:
        return
    apart = f"No gel connects {' with '.join(listing(cluster) for cluster in clusters)}"
    if exp.pool == "absent":
        yield Finding(
            "problem", f"{apart}, and there is no pool: gel-to-gel variation enters their comparison."
        )
    else:
        yield Finding("caution", f"{apart}: they are compared through the pool alone, which is less precise.")


def _pools(exp: Experiment) -> Iterator[Finding]:
    bare = [gel for gel, columns in exp.gels.items() if not exp.is_pool[columns].any()]
    if bare and exp.pool == "present":
        yield Finding(
            "problem", f"Gel {listing(bare)} has no pool channel, so methods that use ratios skip it."
        )


def _empty_channels(exp: Experiment) -> Iterator[Finding]:
    counts = np.isfinite(exp.matrix).sum(axis=0)
    usual = np.median(counts[counts > 0]) if counts.any() else len(exp.spots)
    for column in np.flatnonzero(counts < 0.25 * usual):
        yield Finding(
            "problem",
            f"The channel '{exp.channels[column]}' is nearly empty: it has {counts[column]:,} spots where "
            f"others have about {usual:,.0f}. Check its export, or leave it out.",
            (exp.channels[column],),
        )


def _odd_channels(exp: Experiment) -> Iterator[Finding]:
    """Channels whose level, or whose likeness to the typical channel, is far from the others'."""
    values = exp.log2().matrix
    usable = (np.isfinite(values).sum(axis=0) >= 20) & (np.fmax.reduce(values) > np.fmin.reduce(values))
    values, channels = values[:, usable], exp.channels[usable]
    if len(channels) < 4:
        return
    level = _medians(values.T)
    shifts = level - np.median(level)
    for channel, shift in zip(channels, shifts):
        if abs(shift) > max(3, 6 * np.median(np.abs(shifts))):
            yield Finding(
                "caution",
                f"The channel '{channel}' is unlike the rest: about {2 ** min(abs(shift), 60):,.0f} times "
                f"{'brighter' if shift > 0 else 'fainter'}. Check its scan and its unit.",
                (channel,),
            )
    seen = np.isfinite(values)
    own, typical = (np.where(seen, side, 0) for side in (values, _medians(values - level)[:, None]))
    own, typical = (seen * (side - side.sum(axis=0) / seen.sum(axis=0)) for side in (own, typical))
    sizes = np.linalg.norm(own, axis=0) * np.linalg.norm(typical, axis=0)
    likenesses = (own * typical).sum(axis=0) / np.maximum(sizes, 1e-300)
    usual = np.median(likenesses)
    for channel, likeness in zip(channels, likenesses):
        # Ratios have no common profile to be like, so their usual likeness is low.
        if usual > 0.7 and 1 - likeness > 4 * (1 - usual) and likeness < usual - 0.15:
            yield Finding(
                "caution",
                f"The channel '{channel}' is unlike the rest: it correlates {likeness:.2f} with the typical "
                f"channel, where others reach {usual:.2f}. Check its spot matching, or leave it out.",
                (channel,),
            )


def _medians(rows: np.ndarray) -> np.ndarray:
    """Each row's middle known value, or NaN."""
    return np.sort(rows, axis=1)[np.arange(len(rows)), np.isfinite(rows).sum(axis=1) // 2]
