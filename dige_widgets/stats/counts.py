"""An exact test of whether spots are seen more often in one group, where channels come in clusters."""

from collections import Counter
from functools import reduce
from math import comb, prod

import numpy as np

#: With more states than this in a stratum's recursion, its mixed clusters are only shuffled within themselves.
_MOST_STATES = 400
#: Probabilities and distances this close, relatively, are ties.
_TIE = 1e-7


def clustered_count_test(
    seen: np.ndarray, first: np.ndarray, clusters: np.ndarray, strata: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided permutation test of the number of first-group channels that show each spot.

    Clusters of one size and stratum change places, and each cluster's channels are shuffled. With single
    channels this is Fisher's exact test, and with one channel of each group in every cluster it is McNemar's.
    The distribution is computed, not sampled.

    Parameters
    ----------
    seen : numpy.ndarray
        Spots x channels of the two groups.
    first : numpy.ndarray
        A flag for each channel of the first group.
    clusters, strata : numpy.ndarray
        Integer codes for each channel. A cluster lies in one stratum.

    Returns
    -------
    p, least : numpy.ndarray
        Each spot's p-value, and the smallest that a spot with its gaps could have had.
    """
    members = clusters[:, None] == np.unique(clusters)
    sizes, in_first = members.sum(axis=0), members[first].sum(axis=0)
    counts = (seen @ members.astype(float)).astype(int)
    blocks = _exchangeable(sizes, in_first, strata[members.argmax(axis=0)])
    # The distribution depends only on each block's counts in any order, and many spots have the same ones.
    keys = np.hstack([np.sort(counts[:, block], axis=1) for block in blocks])
    _, examples, pattern = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    known: dict[tuple[int, ...], np.ndarray] = {}
    p_of_total = np.ones((len(examples), first.sum() + 1))
    for row, example in zip(p_of_total, examples):
        parts = []
        for number, block in enumerate(blocks):
            key = (number, *np.sort(counts[example, block]))
            if key not in known:
                known[key] = _distribution(key[1:], sizes[block[0]], in_first[block])
            parts.append(known[key])
        row[:] = _two_sided(reduce(np.convolve, parts), unimodal=sizes.max() == 1)
    pattern = pattern.ravel()
    return p_of_total[pattern, seen[:, first].sum(axis=1)], p_of_total.min(axis=1)[pattern]


def _exchangeable(sizes: np.ndarray, in_first: np.ndarray, strata: np.ndarray) -> list[np.ndarray]:
    """The clusters that may change places, block by block. Smaller blocks keep the test exact."""
    blocks = []
    for size, stratum in dict.fromkeys(zip(sizes, strata)):
        block = np.flatnonzero((sizes == size) & (strata == stratum))
        if prod(count + 1 for count in Counter(in_first[block]).values()) <= _MOST_STATES:
            blocks.append(block)
        else:
            mixture = in_first[block] % size
            blocks += [block[mixture == kind] for kind in np.unique(mixture)]
    return blocks


def _distribution(counts: tuple[int, ...], size: int, in_first: np.ndarray) -> np.ndarray:
    """The chance of each total in the first group, if clusters with these counts take the places at random.

    A place is of the kind `a` if `a` of its channels are in the first group. A cluster there adds a
    hypergeometric number. `ways` counts the arrangements so far, by the places used of each kind and by total.
    """
    # The commonest kind needs no axis: it gets the clusters that are left.
    (usual, _), *others = Counter(in_first).most_common()
    ways = np.zeros([*(places + 1 for _, places in others), in_first.sum() + 1])
    ways.flat[0] = 1
    for count in counts:
        following = np.zeros(ways.shape)
        for axis, kind in [(None, usual), *((axis, kind) for axis, (kind, _) in enumerate(others))]:
            source, target = [slice(None)] * ways.ndim, [slice(None)] * ways.ndim
            if axis is not None:
                source[axis], target[axis] = slice(-1), slice(1, None)
            for added in range(max(0, kind + count - size), min(kind, count) + 1):
                chance = comb(count, added) * comb(size - count, kind - added) / comb(size, kind)
                source[-1], target[-1] = slice(ways.shape[-1] - added), slice(added, None)
                following[tuple(target)] += chance * ways[tuple(source)]
        # Only proportions matter, and the counts of a large study would overflow.
        ways = following / following.max()
    complete = ways[(-1,) * len(others)]
    return complete / complete.sum()


def _two_sided(chances: np.ndarray, unimodal: bool) -> np.ndarray:
    """Each total's p-value: the chance of those at least as extreme. An impossible total has 1."""
    totals = np.arange(len(chances))
    # Fisher's order is by probability. Clusters make some central totals rare, so there it is by distance.
    extremity = -chances if unimodal else np.abs(totals - totals @ chances)
    as_extreme = extremity >= (extremity - _TIE * np.abs(extremity))[:, None]
    return np.where(chances > 0, np.minimum(as_extreme @ chances, 1), 1)
