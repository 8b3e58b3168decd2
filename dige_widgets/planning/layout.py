"""Which sample goes on which gel, in which dye."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..data.design import PHYSICAL, as_text
from ..data.labels import ordered
from ..engine.pipeline import Pipeline
from ..errors import DigeError, choices_hint, listing
from ..plugin.params import Param

Pair = tuple[int, int]
_POOL, _DYES = "Pool", ("Cy3", "Cy5")
_MOST_SAMPLES = 1000


def gel_layout(
    samples: pd.DataFrame | Mapping[str, int | Iterable[str]],
    *,
    contrasts: Sequence[Sequence[str]] | None = None,
    pool: bool = True,
    seed: int = 0,
) -> pd.DataFrame:
    """A design for `dige.read`, with two samples a gel and the pool in Cy2.

    samples: a table with a row per sample and a `group` column, or each group's number of samples or their
        names. The table's other columns are kept.
    contrasts: the pairs of groups that should meet on a gel; by default every pair. With a single group and
        a `time` column, the pairs are of times.
    seed: decides all that is left to chance, such as the order of the gels.

    Every pair named in `contrasts` meets if it can. Then as many gels as possible carry a wanted pair, and the
    pairs meet as equally often as they can. Samples of the same `time` or `subject` share a gel where they
    can. Each group gets the two dyes equally often, give or take one. With an odd number of samples, the last
    gel has one.
    """
    table = _sample_table(samples)
    try:
        rng = np.random.default_rng(Param(name="seed", kind="int", low=0).checked(seed))
    except ValueError as error:
        raise DigeError(f"In gel_layout, {error}.") from None
    table = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    column = "time" if table["group"].nunique() == 1 and "time" in table else "group"
    labels = table[column].map(as_text)
    names = sorted(set(labels))
    group = pd.Index(names).get_indexer(labels)
    wanted = _wanted(contrasts, names)
    meetings = _joined(_meetings(np.bincount(group), wanted, contrasts is not None), wanted)
    gels = _seated(table, group, meetings)
    time = pd.factorize(table["time"])[0] if "time" in table else np.zeros(len(table), int)
    dye = _dyes(gels, group, time)
    gels = sorted((gels[i] for i in rng.permutation(len(gels))), key=len, reverse=True)

    rows: list[dict[str, Any]] = []
    records = table.astype(object).to_dict("records")
    for number, members in enumerate(gels, 1):
        gel = f"G{number:0{max(2, len(str(len(gels))))}}"
        rows += [{"gel": gel, "dye": "Cy2", "group": _POOL}] if pool else []
        rows += [
            {"gel": gel, "dye": _DYES[dye[i]], **records[i]} for i in sorted(members, key=dye.__getitem__)
        ]
    columns = dict.fromkeys([*PHYSICAL, "group", *table.columns])
    return pd.DataFrame(rows, columns=list(columns), dtype=object).fillna("")


def _sample_table(samples: Any) -> pd.DataFrame:
    if isinstance(samples, Mapping):
        rows = [(group, name) for group, given in samples.items() for name in _names(group, given)]
        samples = pd.DataFrame(rows, columns=["group", "sample"])
    if not isinstance(samples, pd.DataFrame):
        raise DigeError(
            "samples must be a table with a 'group' column, or numbers by group as in "
            f"{{'Control': 6, 'Treated': 6}}, not {type(samples).__name__}."
        )
    known = {name: str(name).strip().casefold() for name in samples.columns}
    table = samples.rename(
        columns={k: v for k, v in known.items() if v in ("group", "time", "subject", "sample")}
    )
    table = table.drop(columns=[name for name in table if known.get(name) in PHYSICAL])
    if table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise DigeError(f"The samples repeat the column {repeated}. Keep one of each.")
    if "group" not in table:
        raise DigeError(f"The samples have no 'group' column, only {listing(table.columns)}. Add one.")
    table["group"] = [as_text(group) for group in table["group"]]
    if (empty := (table["group"] == "").to_numpy()).any():
        raise DigeError(
            f"The sample in row {empty.argmax() + 1} has no group. Fill it in, or remove the row."
        )
    if any(group.casefold() == _POOL.casefold() for group in table["group"]):
        raise DigeError(
            f"'{_POOL}' is the name of the internal standard, which the layout adds. List samples only."
        )
    if not 2 <= len(table) <= _MOST_SAMPLES:
        raise DigeError(f"A layout takes 2 to {_MOST_SAMPLES:,} samples, not {len(table):,}.")
    if "sample" not in table:
        numbers = table.groupby("group").cumcount().to_numpy() + 1
        counted = [f"{group} {number}" for group, number in zip(table["group"], numbers)]
        table = table.assign(sample=counted if table.index.dtype.kind in "iu" else list(table.index))
    return table


def _names(group: object, given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    try:
        count = Param(name=f"The size of '{group}'", kind="int", low=1, high=_MOST_SAMPLES).checked(given)
    except ValueError as error:
        raise DigeError(f"{error}. Give a number, or a list of the samples' names.") from None
    return [f"{group} {number + 1}" for number in range(count)]


def _wanted(contrasts: Any, names: list[str]) -> set[Pair]:
    """Pairs of groups by number, each in both orders."""
    pairs = Pipeline(contrasts=contrasts).contrasts or list(combinations(names, 2))
    for pair in pairs:
        for name in set(pair).difference(names):
            raise DigeError(f"There is no group '{name}' to compare. {choices_hint(name, ordered(names))}")
        if pair[0] == pair[1]:
            raise DigeError(f"A contrast compares '{pair[0]}' with itself. Name two different groups.")
    return {(names.index(a), names.index(b)) for pair in pairs for a, b in (pair, pair[::-1])}


def _meetings(sizes: np.ndarray, wanted: set[Pair], named: bool) -> list[Pair]:
    """The two groups of each full gel. A pair's every further gel is worth less than its last."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    gels = sizes.sum() // 2
    offers = [
        (pair, repeat)
        for pair in combinations_with_replacement(range(len(sizes)), 2)
        for repeat in range(sizes[list(pair)].min())
    ]
    pairs, repeat = (np.array(part) for part in zip(*offers))
    is_wanted = np.array([pair in wanted for pair, _ in offers])
    mixed = (pairs[:, 0] != pairs[:, 1]) / (repeat + 1)
    worth = mixed + is_wanted * (gels + 1) * (1 + named * (repeat == 0) * (gels + 1))
    uses = coo_array((np.ones(pairs.size), (pairs.ravel(), np.arange(pairs.size) // 2))).tocsr()
    chosen = milp(
        -worth,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(uses, ub=sizes), LinearConstraint(np.ones(len(offers)), gels, gels)],
        options={"mip_rel_gap": 0},
    ).x
    return [pair for (pair, _), taken in zip(offers, chosen) if taken > 0.5]


def _joined(meetings: list[Pair], wanted: set[Pair]) -> list[Pair]:
    """Trade partners between gels while that links more groups and costs no wanted pair."""

    def clusters(pairs: list[Pair]) -> tuple[int, np.ndarray]:
        linked = np.zeros((np.max(pairs) + 1,) * 2)
        linked[tuple(np.transpose(pairs))] = 1
        return connected_components(linked, directed=False)

    count, cluster = clusters(meetings)
    for (i, (a, b)), (j, other) in combinations(enumerate(meetings), 2):
        for c, d in (other, other[::-1]):
            if cluster[a] != cluster[c] and {(a, c), (b, d)} <= wanted:
                traded = [*meetings[:i], (a, c), *meetings[i + 1 : j], (b, d), *meetings[j + 1 :]]
                if clusters(traded)[0] < count:
                    return _joined(traded, wanted)
    return meetings


def _seated(table: pd.DataFrame, group: np.ndarray, meetings: list[Pair]) -> list[tuple[int, ...]]:
    """The samples of each gel. Each pair of groups in turn takes the two free samples that are most alike."""
    alike = np.zeros((len(table), len(table)))
    for column in table.columns.difference(["group", "sample"], sort=False):
        codes = pd.factorize(table[column].map(as_text))[0]
        alike += (codes[:, None] == codes) * {"time": 1000, "subject": 100}.get(column, 1)
    if "time" in table:  # finish one time before the next, so that every time gets every pair of groups
        first = pd.factorize(table["time"].map(as_text))[0]
        alike -= (first[:, None] + first) * 500 / (2 * first.max() + 1)
    np.fill_diagonal(alike, -np.inf)
    free, gels = np.ones(len(table), bool), []
    turns = sorted((turn / count, pair) for pair, count in Counter(meetings).items() for turn in range(count))
    for _, pair in turns:
        left, right = (np.flatnonzero(free & (group == member)) for member in pair)
        i, j = divmod(int(alike[np.ix_(left, right)].argmax()), len(right))
        gels.append((left[i], right[j]))
        free[[left[i], right[j]]] = False
    return [*gels, *zip(np.flatnonzero(free))]


def _dyes(gels: list[tuple[int, ...]], group: np.ndarray, time: np.ndarray) -> dict[int, int]:
    """0 or 1 for each sample: the opposite of its gel mate's, and of a twin's from its own group.

    Mates and twins form chains and rings of even length, so alternating along them always works out.
    """
    mate = {a: b for gel in gels for a, b in product(gel, gel) if a != b}
    facing = [group[mate[i]] if i in mate else -1 for i in range(len(group))]
    twin: dict[int, int] = {}
    for traits in ((group, time, facing), (group, time), (group, facing), (group,)):
        classes: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for i, key in enumerate(zip(*traits)):
            classes[key] += [] if i in twin else [i]
        for members in classes.values():
            for a, b in zip(members[::2], members[1::2]):
                twin[a], twin[b] = b, a
    dye: dict[int, int] = {}
    for start in range(len(group)):
        waiting = [(start, 0)]
        while waiting:
            i, colour = waiting.pop()
            if i not in dye:
                dye[i] = colour
                waiting += [(links[i], 1 - colour) for links in (mate, twin) if i in links]
    return dye
