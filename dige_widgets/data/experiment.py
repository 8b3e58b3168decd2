"""The one immutable value that every stage before the test takes and returns."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import DigeError, choices_hint, listing, plural
from .design import PHYSICAL, as_text, checked_design, pool_mask
from .labels import ordered

SCALES = ("volume", "ratio", "log2", "log10", "ln")
_TO_LOG2 = {"log10": np.log2(10), "ln": np.log2(np.e)}


class Experiment:
    """A spots x channels matrix with its design. `dige.read` builds one from files.

    `values` has a row per spot and a column per channel; `design` has a row per channel. `pool` is the
    group whose channels hold the internal standard. `standardized` says that logged values were already
    divided by the pool. `x` and `y` have one number per spot, or the shape of `values`.

    Nothing here changes in place: arrays are read-only, tables are copies, and the methods return a new
    experiment.
    """

    #: Spots x channels, NaN where missing.
    matrix: np.ndarray
    spots: pd.Index
    #: What `matrix` holds. Ratios and other logarithms become log2 on the way in.
    scale: Literal["volume", "log2"]
    #: One flag per channel.
    is_pool: np.ndarray
    #: Which cells of `matrix` an imputer filled.
    imputed: np.ndarray
    #: Positions in the shape of `matrix`, NaN where unknown; None if there are none. See `coordinates`.
    x: np.ndarray | None
    y: np.ndarray | None
    #: Each channel's error variance, once a normalization model has estimated it.
    variances: np.ndarray | None
    #: Sets that were picked from this experiment's own results, so that testing them is circular.
    picked_sets: frozenset[str]
    notes: tuple[str, ...]
    name: str
    _design: pd.DataFrame
    _annotations: pd.DataFrame
    _sets: dict[str, tuple[str, ...]]
    _standardized: bool
    #: The design's columns as text, kept as they are asked for.
    _text: dict[str, np.ndarray]

    def __init__(
        self,
        values: pd.DataFrame,
        design: pd.DataFrame,
        *,
        scale: str = "volume",
        pool: str | None = "Pool",
        standardized: bool = False,
        x: Any = None,
        y: Any = None,
        annotations: pd.DataFrame | None = None,
        notes: Iterable[str] = (),
        name: str = "",
    ) -> None:
        if scale not in SCALES:
            raise DigeError(f"'{scale}' is not a scale. {choices_hint(scale, SCALES)}")
        design = checked_design(design)
        spots, columns = _checked_axes(values, design)
        matrix = values.to_numpy(dtype=float, na_value=np.nan)[:, columns] * _TO_LOG2.get(scale, 1.0)
        if np.isinf(matrix).any():
            row, column = np.argwhere(np.isinf(matrix))[0]
            raise DigeError(
                f"Spot '{spots[row]}' is infinite in '{design.index[column]}'. Empty the cell if it is missing."
            )
        notes = list(notes)
        logged = scale not in ("volume", "ratio")
        if not logged and (zeros := matrix == 0).any():
            matrix[zeros] = np.nan
            notes.append(f"{plural(zeros.sum(), 'value')} of zero counted as missing.")
        x, y = (_positions(axis, values.shape, columns) for axis in (x, y))
        placed = x is not None and y is not None and np.isfinite(x + y).any()
        self._set(
            matrix=matrix,
            spots=spots,
            scale="log2" if logged else "volume",
            is_pool=pool_mask(design, pool),
            imputed=np.zeros(matrix.shape, bool),
            x=x if placed else None,
            y=y if placed else None,
            variances=None,
            picked_sets=frozenset(),
            notes=tuple(notes),
            name=name,
            _design=design,
            _annotations=pd.DataFrame(index=spots) if annotations is None else annotations.set_axis(spots),
            _sets={},
            _standardized=standardized or scale == "ratio",
        )
        if self._standardized:
            self._set(**vars(self.ratios()))

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(fields)
        if "_design" in fields:
            vars(self)["_text"] = {}

    def _replace(self, **fields: Any) -> Experiment:
        new = copy.copy(self)
        new._set(**fields)
        return new

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"An Experiment cannot be changed. Use a with_... method in place of '{name} ='."
        )

    def __repr__(self) -> str:
        return (
            f"<Experiment{f' {self.name!r}' if self.name else ''}: {plural(len(self.spots), 'spot')}, "
            f"{plural(len(self.gels), 'gel')}, {plural(len(self.channels), 'channel')}; "
            f"groups {listing(self.groups)}; {self.scale}, pool {self.pool}>"
        )

    @property
    def values(self) -> pd.DataFrame:
        """`matrix` as a table."""
        return pd.DataFrame(self.matrix.copy(), index=self.spots, columns=self.channels)

    @property
    def design(self) -> pd.DataFrame:
        """A row per channel: `gel`, `dye`, `group` and the user's other columns."""
        return self._design.copy()

    @property
    def annotations(self) -> pd.DataFrame:
        """A row per spot, with whatever else the file said about it."""
        return self._annotations.copy()

    @property
    def sets(self) -> dict[str, tuple[str, ...]]:
        """The spots of each protein set."""
        return dict(self._sets)

    @property
    def channels(self) -> pd.Index:
        return self._design.index

    @property
    def pool(self) -> Literal["present", "subtracted", "absent"]:
        if self.is_pool.any():
            return "present"
        return "subtracted" if self._standardized else "absent"

    @property
    def pool_label(self) -> str | None:
        """The pool's name in the design's `group` column."""
        return str(self.labels("group")[self.is_pool][0]) if self.is_pool.any() else None

    @property
    def groups(self) -> tuple[str, ...]:
        """The samples' groups, a control first."""
        return self.levels("group")

    @property
    def gels(self) -> dict[str, np.ndarray]:
        """The columns of `matrix` on each gel, in the order of their dyes' names (Cy2, Cy3, Cy5)."""
        gels = self.labels("gel")
        columns: dict[str, list[int]] = {gel: [] for gel in gels}
        for column in np.argsort(self.labels("dye"), kind="stable"):
            columns[gels[column]].append(column)
        return {gel: np.array(on) for gel, on in columns.items()}

    def labels(self, column: str) -> np.ndarray:
        """A design column as text, one label per channel; '' where it is empty."""
        if column not in self._design:
            raise DigeError(f"The design has no column '{column}'. {choices_hint(column, self._design)}")
        if column not in self._text:
            self._text[column] = np.array(
                [as_text(value) for value in self._design[column].tolist()], dtype=object
            )
        return self._text[column].copy()

    def levels(self, column: str) -> tuple[str, ...]:
        """The samples' distinct labels in a design column: a control first, quantities by value."""
        if column not in self._design:
            return ()
        return ordered(filter(None, self.labels(column)[~self.is_pool]))

    def coordinates(self, gel: str | None = None) -> np.ndarray:
        """Spots x 2: each spot's place on `gel`, or its mean place where that gel has none."""
        if self.x is None or self.y is None:
            return np.full((len(self.spots), 2), np.nan)
        columns = slice(None) if gel is None else self.gels[gel]
        here = np.column_stack([_mean_of_known(axis[:, columns]) for axis in (self.x, self.y)])
        unknown = np.isnan(here).any(axis=1)
        here[unknown] = np.column_stack([_mean_of_known(axis[unknown]) for axis in (self.x, self.y)])
        return here

    def counts(self, contrasts: Sequence[Sequence[str]]) -> np.ndarray:
        """Spots x contrasts: the observed, not imputed, values in each contrast's groups."""
        groups = self.labels("group")
        inside = np.array([[group in contrast for contrast in contrasts] for group in groups], dtype=float)
        return ((np.isfinite(self.matrix) & ~self.imputed) @ inside).astype(int)

    def pool_values(self) -> np.ndarray:
        """In the shape of `matrix`: the pool of each channel's gel, NaN where there is none."""
        columns = self._pool_columns()
        return np.where(columns >= 0, self.matrix[:, columns], np.nan)

    def _pool_columns(self) -> np.ndarray:
        gels = self.labels("gel")
        pools = dict(zip(gels[self.is_pool], np.flatnonzero(self.is_pool)))
        return np.array([pools.get(gel, -1) for gel in gels])

    def with_values(self, matrix: Any, *notes: str) -> Experiment:
        """The same spots and channels with other log2 values."""
        matrix = np.array(matrix, dtype=float)
        if matrix.shape != self.matrix.shape:
            raise ValueError(f"the values have the shape {matrix.shape}, not {self.matrix.shape}")
        return self._replace(matrix=matrix, scale="log2").with_notes(*notes)

    def with_notes(self, *notes: str) -> Experiment:
        """Add sentences that end up in `result.notes`."""
        return self._replace(notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def with_design(self, design: pd.DataFrame, pool: str | None = "Pool") -> Experiment:
        """The same values under a corrected design, which has a row for each channel."""
        design = checked_design(design)
        _, columns = _checked_axes(self.values, design)
        return self._take(columns)._replace(_design=design, is_pool=pool_mask(design, pool))

    def with_sets(self, sets: Mapping[str, Iterable[object]], picked: bool = False) -> Experiment:
        """Add sets of spots. `picked` marks them as chosen from this experiment's own results."""
        listed = {str(name): dict.fromkeys(map(as_text, members)) for name, members in sets.items()}
        known = set(self.spots)
        unknown = dict.fromkeys(spot for members in listed.values() for spot in members if spot not in known)
        added = {name: tuple(spot for spot in members if spot in known) for name, members in listed.items()}
        marked = self.picked_sets | added.keys() if picked else self.picked_sets - added.keys()
        new = self._replace(_sets=self._sets | added, picked_sets=frozenset(marked))
        if not unknown:
            return new
        return new.with_notes(
            f"Left out of the sets, because the data lacks them: {plural(len(unknown), 'member')} "
            f"({listing(unknown, 5)})."
        )

    def log2(self) -> Experiment:
        """The values as log2. Negative volumes have no logarithm and become missing."""
        if self.scale == "log2":
            return self
        negative = self.matrix < 0
        logged = self.with_values(np.log2(np.where(negative, np.nan, self.matrix)))
        if not negative.any():
            return logged
        count = plural(negative.sum(), "negative value")
        return logged.with_notes(f"{count} counted as missing, having no logarithm.")

    def samples(self) -> Experiment:
        """Without the pool's channels."""
        return self._take(np.flatnonzero(~self.is_pool)) if self.is_pool.any() else self

    def ratios(self) -> Experiment:
        """Each sample's log2 value minus the pool of its gel; the log2 values if there is no pool."""
        logged = self.log2()
        if not self.is_pool.any():
            return logged
        ratios, columns = logged.matrix - logged.pool_values(), self._pool_columns()
        notes = []
        if (columns < 0).any():
            bare = listing(dict.fromkeys(self.labels("gel")[columns < 0]))
            notes.append(f"Gel {bare} has no pool, so its samples have no ratios and were not used.")
        if lost := (np.isnan(ratios) & np.isfinite(logged.matrix))[:, columns >= 0].sum():
            notes.append(f"{plural(lost, 'value')} had no pool value on the same gel, and so no ratio.")
        imputed = (self.imputed | self.imputed[:, columns]) & np.isfinite(ratios)
        return logged.with_values(ratios, *notes)._replace(imputed=imputed, _standardized=True).samples()

    def without(self, gels: Iterable[str] = (), channels: Iterable[str] = ()) -> Experiment:
        """Leave out whole gels or single channels."""
        keep, notes = np.ones(len(self.channels), bool), []
        for what, given, labels in (("gel", gels, self.labels("gel")), ("channel", channels, self.channels)):
            names = [given] if isinstance(given, str) else [as_text(name) for name in given]
            for name in set(names).difference(labels):
                raise DigeError(f"There is no {what} '{name}'. {choices_hint(name, dict.fromkeys(labels))}")
            keep &= [label not in names for label in labels]
            notes += [f"Left out: {what} {listing(names, 100)}."] if names else []
        if not (keep & ~self.is_pool).any():
            raise DigeError("That leaves no sample. Keep at least one channel that is not the pool.")
        return self._take(np.flatnonzero(keep)).with_notes(*notes)

    def relabelled(self, order: np.ndarray) -> Experiment:
        """Channel j keeps its values, gel and dye, and takes the rest of design row `order[j]`."""
        design = self._design.iloc[order].set_axis(self.channels)
        return self._replace(_design=design.assign(**{name: self._design[name] for name in PHYSICAL}))

    def _take(self, columns: np.ndarray) -> Experiment:
        arrays = {name: vars(self)[name] for name in ("matrix", "imputed", "x", "y", "is_pool", "variances")}
        taken = {name: array[..., columns] for name, array in arrays.items() if array is not None}
        return self._replace(_design=self._design.iloc[columns], **taken)


def _checked_axes(values: pd.DataFrame, design: pd.DataFrame) -> tuple[pd.Index, np.ndarray]:
    """The spots' ids, and the column of `values` for each row of the design."""
    spots = pd.Index([as_text(spot) for spot in values.index], name="spot")
    channels = pd.Index([str(name) for name in values.columns])
    if values.empty:
        raise DigeError("There are no values. An experiment needs at least one spot and one channel.")
    for what, names in (("spot", spots), ("channel", channels)):
        if names.has_duplicates:
            repeated = listing(names[names.duplicated()].unique())
            raise DigeError(f"The values repeat the {what} {repeated}. Keep one of each.")
    if set(channels) != set(design.index):
        raise DigeError(
            f"The design does not match the values. Only in the design: {listing(design.index.difference(channels))}. "
            f"Only in the values: {listing(channels.difference(design.index))}. Give each channel one row."
        )
    return spots, channels.get_indexer(design.index)


def _positions(axis: Any, shape: tuple[int, int], columns: np.ndarray) -> np.ndarray | None:
    if axis is None:
        return None
    return np.broadcast_to(np.asarray(axis, dtype=float).reshape(shape[0], -1), shape)[:, columns]


def _mean_of_known(array: np.ndarray) -> np.ndarray:
    """The mean along the last axis, exact where the known numbers are all the same."""
    known = np.isfinite(array)
    top = np.fmax.reduce(array, axis=-1)
    return top + np.where(known, array - top[..., None], 0).sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)
