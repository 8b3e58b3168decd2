"""Which sample goes on which gel, in which dye."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from .._utils.text import as_text
from ..data.design.contrasts import Effect, Question, as_pair
from ..data.design.info import DesignInfo, joint_codes
from ..data.design.labels import ordered
from ..data.design.table import PHYSICAL
from ..engine.pipeline import Pipeline
from ..errors import DigeError, choices_hint, listing
from ..plugin.params import Param

Pair = tuple[int, int]
#: The rows of the samples on a gel.
Gel = tuple[int, ...]
_POOL, _DYES = "Pool", ("Cy3", "Cy5")
_MOST_SAMPLES = 1000


def gel_layout(
    samples: pd.DataFrame | Mapping[str, int | Iterable[str]],
    *,
    contrasts: Sequence[Sequence[str] | Question] | None = None,
    pool: bool = True,
    seed: int = 0,
    replicates: int = 1,
    batches: int = 1,
) -> pd.DataFrame:
    """Lay samples out on gels, two a gel with the pool in Cy2.

    Every pair named in `contrasts` meets if it can. Then as many gels as possible carry a wanted pair, and the
    pairs meet as equally often as they can. Samples of the same time or subject share a gel where they can.
    Technical replicates get different gels and dyes, and each batch has gels of its own. Each group gets the
    two dyes equally often, give or take one. A batch with an odd number of samples ends with a gel of one.

    Parameters
    ----------
    samples : pandas.DataFrame or dict
        A table with a row for each sample and a `group` column, whose other columns are kept; its `subject`,
        `sample`, `batch` and `time` columns mean what they do in a design. Or, by group, the number of samples
        or their names.
    contrasts : list, optional
        The pairs of groups that should meet on a gel; by default every pair. With a single group and a time
        column, the pairs are of times. What `dige.effect` gives counts as its pair, if it compares groups.
    pool : bool
        Whether each gel has the pool.
    seed : int
        Decides all that is left to chance, such as the order of the gels.
    replicates : int
        How often each sample is run.
    batches : int
        Into how many runs to split the gels. Each gets its share of every group, and a subject stays in one.

    Returns
    -------
    pandas.DataFrame
        A design for `dige.read`, with a row for each channel.

    Examples
    --------
    >>> layout = dige.gel_layout({"Control": 12, "Treated": 12}, batches=2)
    >>> layout.to_csv("design.csv", index=False)
    """
    table = _sample_table(samples)
    try:
        rng = np.random.default_rng(Param(name="seed", kind="int", low=0).checked(seed))
        most = _MOST_SAMPLES // len(table)
        replicates = Param(name="replicates", kind="int", low=1, high=most).checked(replicates)
        batches = Param(name="batches", kind="int", low=1).checked(batches)
    except ValueError as error:
        raise DigeError(f"In gel_layout, {error}.", code="argument.value") from None
    runs = np.repeat(np.arange(len(table)), replicates)
    table = table.iloc[runs[rng.permutation(len(runs))]].reset_index(drop=True)
    if batches > 1:
        table = table.assign(batch=_dealt(_read(table), batches))
    info = _read(table)
    time = info.column("time")
    column = time if time and table["group"].nunique() == 1 else "group"
    labels = table[column].map(as_text)
    names = sorted(set(labels))
    group = pd.Index(names).get_indexer(labels)
    wanted, named = _wanted(contrasts, column, names)

    alike, by_batch = _alike(table, info), []
    for members in _batches(table, info):
        sizes = np.bincount(group[members])
        meetings = _joined(_meetings(sizes, wanted, named), wanted) if len(members) > 1 else []
        by_batch.append(_seated(members, alike, group, meetings))
    dye = _dyes([gel for gels in by_batch for gel in gels], group, info)
    in_order = []
    for gels in by_batch:
        shuffled = [gels[i] for i in rng.permutation(len(gels))]
        in_order += sorted(shuffled, key=len, reverse=True)
    return _design(table, in_order, dye, pool)


def _design(table: pd.DataFrame, gels: list[Gel], dye: dict[int, int], pool: bool) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    records = table.astype(object).to_dict("records")
    digits = max(2, len(str(len(gels))))
    for number, members in enumerate(gels, 1):
        gel = f"G{number:0{digits}}"
        if pool:
            rows.append({"gel": gel, "dye": "Cy2", "group": _POOL})
        for i in sorted(members, key=dye.__getitem__):
            rows.append({"gel": gel, "dye": _DYES[dye[i]], **records[i]})
    columns = dict.fromkeys([*PHYSICAL, "group", *table.columns])
    return pd.DataFrame(rows, columns=list(columns), dtype=object).fillna("")


def _read(table: pd.DataFrame) -> DesignInfo:
    """The samples' columns, read as they will be in the finished design."""
    return DesignInfo(table.rename(columns=str).assign(gel="", dye=""), np.zeros(len(table), bool))


def _dealt(info: DesignInfo, batches: int) -> list[str]:
    """A batch for each run. Subjects of all kinds take turns in a queue, which is then cut into equal parts."""
    if column := info.column("batch"):
        raise DigeError(
            f"The samples have a column '{column}' already. Remove it, or leave batches at 1.",
            code="design.repeated",
        )
    subjects = pd.Series(info.cells).groupby(info.subjects).agg(lambda cells: tuple(sorted(cells)))
    if batches > min(len(subjects), len(info.cells) // 2):
        raise DigeError(
            f"There are too few samples or subjects for {batches} batches. Ask for fewer.", code="layout.size"
        )
    kinds = subjects.groupby(subjects)
    turns = (kinds.cumcount() + 0.5) / kinds.transform("size")
    queue = np.lexsort((kinds.ngroup(), turns))
    ends = subjects.map(len).to_numpy()[queue].cumsum()
    batch, start = np.zeros(len(subjects), int), 0
    for number in range(1, batches):
        # A cut after an odd number of runs would waste a channel on either side.
        cost = np.abs(ends - ends[-1] * number / batches) + 1.5 * (ends % 2)
        start += 1 + cost[start : len(queue) - (batches - number)].argmin()
        batch[queue[start:]] = number
    return [f"b{number + 1}" for number in batch[info.subjects]]


def _batches(table: pd.DataFrame, info: DesignInfo) -> list[np.ndarray]:
    """The rows of each batch, in the order of their names."""
    column = info.column("batch")
    if column is None or "batch" not in info.structure.values():
        return [np.arange(len(table))]
    labels = table[column].map(as_text)
    if table["group"].nunique() > 1 and (table["group"].groupby(labels).nunique() == 1).all():
        warnings.warn(
            f"Each {column} holds a single group, so a difference between them could be taken for one between "
            "the groups. Leave the column out and give the number of batches, if the samples can still be mixed.",
            stacklevel=3,
        )
    return [np.flatnonzero(labels == label) for label in ordered(sorted(set(labels)))]


def _sample_table(samples: Any) -> pd.DataFrame:
    if isinstance(samples, Mapping):
        rows = [(group, name) for group, given in samples.items() for name in _names(group, given)]
        samples = pd.DataFrame(rows, columns=["group", "sample"])
    if not isinstance(samples, pd.DataFrame):
        raise DigeError(
            "samples must be a table with a 'group' column, or numbers by group as in "
            f"{{'Control': 6, 'Treated': 6}}, not {type(samples).__name__}.",
            code="argument.type",
        )
    known = {name: str(name).strip().casefold() for name in samples.columns}
    table = samples.rename(
        columns={k: v for k, v in known.items() if v in ("group", "time", "subject", "sample")}
    )
    table = table.drop(columns=[name for name in table if known.get(name) in PHYSICAL])
    if table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise DigeError(
            f"The samples repeat the column {repeated}. Keep one of each.", code="design.repeated"
        )
    if "group" not in table:
        raise DigeError(
            f"The samples have no 'group' column, only {listing(table.columns)}. Add one.",
            code="design.no_column",
        )
    table["group"] = [as_text(group) for group in table["group"]]
    if (empty := (table["group"] == "").to_numpy()).any():
        raise DigeError(
            f"The sample in row {empty.argmax() + 1} has no group. Fill it in, or remove the row.",
            code="design.empty_cell",
        )
    if any(group.casefold() == _POOL.casefold() for group in table["group"]):
        raise DigeError(
            f"'{_POOL}' is the name of the internal standard, which the layout adds. List samples only.",
            code="design.pool",
        )
    if not 2 <= len(table) <= _MOST_SAMPLES:
        raise DigeError(
            f"A layout takes 2 to {_MOST_SAMPLES:,} samples, not {len(table):,}.", code="layout.size"
        )
    if "sample" not in table and not _read(table).column("sample"):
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
        raise DigeError(
            f"{error}. Give a number, or a list of the samples' names.", code="layout.size"
        ) from None
    return [f"{group} {number + 1}" for number in range(count)]


def _wanted(contrasts: Any, column: str, names: list[str]) -> tuple[set[Pair], bool]:
    """Pairs of groups by number, each in both orders, and whether the user named them."""
    pairs = []
    for question in Pipeline(contrasts=contrasts).contrasts or ():
        if isinstance(question, Effect) and question.factor == column:
            pairs.append((question.level, question.reference))
        elif pair := as_pair(question):
            pairs.append(pair)
    for pair in pairs:
        for name in set(pair).difference(names):
            raise DigeError(
                f"There is no group '{name}' to compare. {choices_hint(name, ordered(names))}",
                code="contrast.unknown_level",
            )
        if pair[0] == pair[1]:
            raise DigeError(
                f"A contrast compares '{pair[0]}' with itself. Name two different groups.",
                code="contrast.invalid",
            )
    numbered = [(names.index(a), names.index(b)) for a, b in pairs or combinations(names, 2)]
    return {*numbered, *(pair[::-1] for pair in numbered)}, bool(pairs)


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
    # Each rank is worth more than all gels of the ranks below it together.
    rank = gels + 1
    first_of_named = is_wanted & named & (repeat == 0)
    worth = mixed + rank * is_wanted + rank**2 * first_of_named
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


def _alike(table: pd.DataFrame, info: DesignInfo) -> np.ndarray:
    """Samples x samples: how much is gained if the two share a gel."""
    alike = np.zeros((len(table), len(table)))
    for column, role in info.roles.items():
        if role not in (*PHYSICAL, "group", "sample"):
            codes = info.codes([column])
            alike += (codes[:, None] == codes) * {"time": 1000, "subject": 100}.get(role, 1)
    # Two runs of a sample on one gel would share its faults, and so check nothing.
    alike -= 10_000 * (info.samples[:, None] == info.samples)
    if time := info.column("time"):
        # Finish one time before the next, so that every time gets every pair of groups.
        first = info.codes([time])
        alike -= (first[:, None] + first) * 500 / (2 * first.max() + 1)
    np.fill_diagonal(alike, -np.inf)
    return alike


def _seated(members: np.ndarray, alike: np.ndarray, group: np.ndarray, meetings: list[Pair]) -> list[Gel]:
    """The gels of one batch. Each pair of groups in turn takes the two free samples that are most alike."""
    free = np.isin(np.arange(len(group)), members)
    gels: list[Gel] = []
    turns = sorted((turn / count, pair) for pair, count in Counter(meetings).items() for turn in range(count))
    for _, pair in turns:
        left, right = (np.flatnonzero(free & (group == member)) for member in pair)
        i, j = divmod(int(alike[np.ix_(left, right)].argmax()), len(right))
        gels.append((left[i], right[j]))
        free[[left[i], right[j]]] = False
    return [*gels, *((int(alone),) for alone in np.flatnonzero(free))]


def _dyes(gels: list[Gel], group: np.ndarray, info: DesignInfo) -> dict[int, int]:
    """0 or 1 for each sample: the opposite of its gel mate's, and of a twin's from its own group.

    Mates and twins form chains and rings of even length, so alternating along them always works out.
    """
    mate = {a: b for gel in gels for a, b in product(gel, gel) if a != b}
    facing = [group[mate[i]] if i in mate else -1 for i in range(len(group))]
    twin: dict[int, int] = {}
    cell, batch = joint_codes(group, info.cells), info.batches
    # Twins are sought among the most similar first, so that the dyes are balanced within those classes too.
    for traits in (
        (group, info.samples),
        (cell, batch, facing),
        (cell, batch),
        (cell,),
        (group, batch, facing),
        (group, batch),
        (group,),
    ):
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
