"""The one immutable value that every stage before the test takes and returns."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._utils import html
from .._utils.cache import memoize, memoize_briefly
from .._utils.text import as_text
from ..errors import DigeError, choices_hint, listing, noun_listing, plural
from ..imaging.calibration import Calibration
from ..imaging.picture import GelImage
from ..notes import Note, as_notes
from ..stats.quantiles import column_quantiles
from .design.contrasts import Effect, FTest, Slope, levels_of
from .design.info import DesignInfo
from .design.table import OF_GELS, checked_design, pool_mask, with_one_pool_label
from .floor import floor_cautions
from .spots.calibration import recalibrated
from .spots.info import SpotInfo, by_spot
from .spots.proteins import identifications_of, spots_by_key, spots_of

SCALES = ("volume", "ratio", "log2", "log10", "ln")
#: No scanner gives a volume of 2 to this power.
_LARGEST_LOG2 = 64
#: The arrays of an experiment, by what they are aligned with. They are sliced and stored by these lists.
BY_CELL, BY_SPOT, BY_CHANNEL = ("matrix", "imputed", "x", "y"), ("intensity",), ("is_pool", "variances")
_TO_LOG2 = {"log10": np.log2(10), "ln": 1 / np.log(2)}


class Experiment:
    """A spots x channels matrix with its design. `dige.read` builds one from files.

    Nothing here changes in place: arrays are read-only, tables are copies, and the methods return a new
    experiment.

    Parameters
    ----------
    values : pandas.DataFrame
        A row for each spot and a column for each channel.
    design : pandas.DataFrame
        A row for each channel, with its `group`, and its `gel` and `dye` if channels share gels.
    scale : {'volume', 'ratio', 'log2', 'log10', 'ln'}
        What the values are. Ratios and other logarithms become log2.
    pool : str or None
        The group whose channels hold the internal standard.
    standardized : bool
        Whether logged values were already divided by the pool.
    x, y : array_like, optional
        The spots' places: one number for each spot, or the shape of `values`.
    annotations : pandas.DataFrame, optional
        Anything else that is known of the spots. Its rows, like those of a labelled `x` and `y`, go by its index.
    notes : iterable of str
        Sentences for `result.notes`.
    name : str
        The study's name.

    Attributes
    ----------
    matrix : numpy.ndarray
        Spots x channels, NaN where missing.
    scale : {'volume', 'log2'}
        What `matrix` holds.
    is_pool : numpy.ndarray
        A flag for each channel.
    imputed : numpy.ndarray
        Which cells of `matrix` an imputer filled.
    x, y : numpy.ndarray or None
        Places in the shape of `matrix`, NaN where unknown. See `coordinates`.
    variances : numpy.ndarray or None
        Each channel's error variance, once a normalization model has estimated it.
    spot_info : SpotInfo
        All that is known of the spots beside their values. The properties below give its parts.
    name : str
        The study's name.

    Examples
    --------
    >>> exp = dige.read("volumes.csv", design="design.csv")
    >>> exp.without(gels=["G03"]).ratios().values
    """

    matrix: np.ndarray
    scale: Literal["volume", "log2"]
    is_pool: np.ndarray
    imputed: np.ndarray
    x: np.ndarray | None
    y: np.ndarray | None
    variances: np.ndarray | None = None
    name: str
    spot_info: SpotInfo
    _design: pd.DataFrame
    _standardized: bool
    _notes: Sequence[Note]
    #: The spots' intensities, once `matrix` no longer holds them.
    _intensity: np.ndarray | None = None
    _tables: Mapping[str, pd.DataFrame] = {}
    _covariates: pd.DataFrame | None = None
    #: By column, the levels' order before channels were left out, so that that does not turn a contrast round.
    _order: Mapping[str, Sequence[str]] = {}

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
            raise DigeError(f"'{scale}' is not a scale. {choices_hint(scale, SCALES)}", code="choice.unknown")
        design = with_one_pool_label(checked_design(design), pool)
        spots, columns = _checked_axes(values, design)
        given = values.to_numpy(dtype=float, na_value=np.nan)[:, columns]
        matrix = given * _TO_LOG2.get(scale, 1.0)
        if np.isinf(matrix).any():
            row, column = np.argwhere(np.isinf(matrix))[0]
            raise DigeError(
                f"Spot '{spots[row]}' is infinite in '{design.index[column]}'. Empty the cell if it is missing.",
                code="values.infinite",
            )
        notes = list(notes)
        logged = scale not in ("volume", "ratio")
        if not logged and (zeros := matrix == 0).any():
            matrix[zeros] = np.nan
            notes.append(f"{plural(zeros.sum(), 'value')} of zero counted as missing.")
        notes += floor_cautions(given, _TO_LOG2.get(scale, 1.0) if logged else None)
        x, y = (_positions(axis, spots, values.columns, columns) for axis in (x, y))
        annotations, unmatched = (
            (pd.DataFrame(index=spots), [])
            if annotations is None
            else by_spot(annotations, spots, "annotations")
        )
        placed = x is not None and y is not None and np.isfinite(x + y).any()
        self._set(
            matrix=matrix,
            scale="log2" if logged else "volume",
            is_pool=pool_mask(design, pool),
            imputed=np.zeros(matrix.shape, bool),
            x=x if placed else None,
            y=y if placed else None,
            _notes=as_notes([*notes, *unmatched]),
            name=name,
            _design=design,
            spot_info=SpotInfo(annotations),
            _standardized=standardized or scale == "ratio",
        )
        if self._standardized:
            # Of a copy, so that nothing is cached about this one before it is finished.
            self._set(**vars(self._replace().ratios()) | {"_intensity": None})

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(fields)
        if "_design" in fields or "_order" in fields:
            vars(self).pop("design_info", None)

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

    def _repr_html_(self) -> str:
        size = f"{plural(len(self.spots), 'spot')} on {plural(len(self.gels), 'gel')}"
        facts = {
            "Groups": listing(self.groups),
            "Values": self.scale,
            "Pool": self.pool,
            "Missing": f"{np.isnan(self.matrix).mean():.0%}",
            "Sets": len(self.sets) or None,
            "Identified spots": self.proteins["spot"].nunique() or None,
            "Picture": self.image and self.image.name,
        }
        title = f"{self.name or 'Experiment'}: {size}"
        return html.summary(title, facts=facts, tables={".design": self.design}, notes=self.notes)

    @property
    def values(self) -> pd.DataFrame:
        """`matrix` as a table."""
        return pd.DataFrame(self.matrix.copy(), index=self.spots, columns=self.channels)

    @property
    def design(self) -> pd.DataFrame:
        """A row per channel: `gel`, `dye`, `group` and the user's other columns."""
        return self._design.copy()

    @property
    def spots(self) -> pd.Index:
        """The spots' ids, as text."""
        return self.spot_info.ids

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, assumed or fallen back on so far."""
        return tuple(dict.fromkeys(chain(self._notes, *self.spot_info.notes.values())))

    @property
    def image(self) -> GelImage | None:
        """The gel's picture. See `with_image`."""
        return self.spot_info.image

    @property
    def calibration(self) -> Calibration | None:
        """The gel's pI and molecular weight axes. See `dige.calibrate`."""
        return self.spot_info.calibration

    @property
    def alignment(self) -> pd.DataFrame | None:
        """After `dige.read_scans`, a row for each gel: its `correlation` with the reference, and whether it was `measured`."""
        return self.spot_info.scans.alignment() if self.spot_info.scans else None

    @property
    def picked_sets(self) -> frozenset[str]:
        """The sets that were picked from this experiment's own results, so that testing them is circular."""
        return self.spot_info.sets.picked

    @property
    def reading(self) -> DesignInfo:
        """Another name for `design_info`."""
        return self.design_info

    @cached_property
    def design_info(self) -> DesignInfo:
        """What the design's columns mean: subjects, technical replicates, batches, factors and numbers."""
        return DesignInfo(self._design, self.is_pool, self._order)

    @property
    def intensity(self) -> np.ndarray | None:
        """Each spot's mean log2 intensity, kept when the pool is subtracted; None for data read as ratios."""
        if self._intensity is not None or self.pool == "subtracted":
            return self._intensity
        return self._mean_log2().copy()

    @memoize
    def _mean_log2(self) -> np.ndarray:
        return _mean_of_known(self.log2().matrix)

    @property
    def proteins(self) -> pd.DataFrame:
        """The identifications: a row for each spot and protein, as `dige.io.read_proteins` gives them."""
        return self.spot_info.proteins.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Tables that the normalizer gave with its values, by title."""
        return {title: table.copy() for title, table in self._tables.items()}

    @property
    def covariates(self) -> pd.DataFrame | None:
        """Channels x the covariates that a normalization model estimated, or None. `dige.model_matrix` has them."""
        return None if self._covariates is None else self._covariates.reindex(self.channels)

    @property
    def annotations(self) -> pd.DataFrame:
        """A row per spot, with whatever else the file said about it."""
        return self.spot_info.annotations.copy()

    @property
    def sets(self) -> dict[str, tuple[str, ...]]:
        """The spots of each protein set."""
        return dict(self.spot_info.sets.spots)

    @property
    def channels(self) -> pd.Index:
        """The channels' names, in the order of the columns of `matrix`."""
        return self._design.index

    @property
    def pool(self) -> Literal["present", "subtracted", "absent"]:
        """Whether the pool's channels are 'present', were 'subtracted' from the samples, or are 'absent'."""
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
        """A design column as text.

        Parameters
        ----------
        column : str
            The column's name.

        Returns
        -------
        numpy.ndarray
            A label for each channel; '' where the cell is empty.
        """
        return self.design_info.labels(column).copy()

    def levels(self, column: str) -> tuple[str, ...]:
        """The samples' distinct labels in a design column.

        Parameters
        ----------
        column : str
            The column's name.

        Returns
        -------
        tuple of str
            A control first, quantities by value, the rest as they came. Empty if there is no such column.
        """
        return self.design_info.levels(column) if self.design_info.spelling(column) else ()

    def coordinates(self, gel: str | None = None) -> np.ndarray:
        """Each spot's place.

        Parameters
        ----------
        gel : str, optional
            The gel to take it from. Without one, or where that gel has none, it is the mean over the gels.

        Returns
        -------
        numpy.ndarray
            Spots x 2, NaN where unknown.
        """
        if self.x is None or self.y is None:
            return np.full((len(self.spots), 2), np.nan)
        columns = slice(None) if gel is None else self.gels[gel]
        here = np.column_stack([_mean_of_known(axis[:, columns]) for axis in (self.x, self.y)])
        unknown = np.isnan(here).any(axis=1)
        here[unknown] = np.column_stack([_mean_of_known(axis[unknown]) for axis in (self.x, self.y)])
        return here

    def counts(self, contrasts: Sequence[Any]) -> np.ndarray:
        """Count the observed, not imputed, values behind each contrast.

        Parameters
        ----------
        contrasts : sequence
            Each is some groups' names, an effect, a slope or an F test.

        Returns
        -------
        numpy.ndarray
            Spots x contrasts.
        """
        inside = np.column_stack([self._compared_by(contrast) for contrast in contrasts]).astype(float)
        return ((np.isfinite(self.matrix) & ~self.imputed) @ inside).astype(int)

    def _compared_by(self, contrast: Any) -> np.ndarray:
        """A flag for each channel that a contrast is about."""
        if not isinstance(contrast, Effect | Slope | FTest):
            return np.isin(self.labels("group"), list(contrast))
        inside = ~self.is_pool
        for column, levels in levels_of(contrast).items():
            inside &= np.isin(self.labels(column), levels)
        return inside

    def pool_values(self) -> np.ndarray:
        """The pool of each channel's gel.

        Returns
        -------
        numpy.ndarray
            In the shape of `matrix`; NaN where there is none.
        """
        columns = self._pool_columns()
        return np.where(columns >= 0, self.matrix[:, columns], np.nan)

    def _pool_columns(self) -> np.ndarray:
        gels = self.labels("gel")
        pools = dict(zip(gels[self.is_pool], np.flatnonzero(self.is_pool)))
        return np.array([pools.get(gel, -1) for gel in gels])

    def with_values(self, matrix: Any, *notes: str) -> Experiment:
        """The same spots and channels with other values.

        Parameters
        ----------
        matrix : array_like
            Spots x channels of log2 values. A table's rows and columns go by their labels. If this experiment holds raw volumes and these plainly are
            volumes too, they stay volumes, and a note says so.
        *notes : str
            What was dropped, assumed or fallen back on.

        Returns
        -------
        Experiment
            A new experiment.
        """
        matrix = np.array(_in_order(matrix, self.spots, self.channels), dtype=float)
        if matrix.shape != self.matrix.shape:
            raise ValueError(f"the values have the shape {matrix.shape}, not {self.matrix.shape}")
        if self.scale == "volume" and _still_volumes(matrix, self.matrix):
            kept = "The new values are not logarithms, so they were kept as volumes."
            return self._replace(matrix=matrix).with_notes(kept, *notes)
        return self._replace(matrix=matrix, scale="log2").with_notes(*notes)

    def with_tables(self, tables: Mapping[str, pd.DataFrame]) -> Experiment:
        """Add tables to show with the result, such as a normalizer's factors.

        Parameters
        ----------
        tables : dict of pandas.DataFrame
            By title. They are in `result.normalized.tables`, the Explorer and the report.

        Returns
        -------
        Experiment
            A new experiment.
        """
        added = {str(title): pd.DataFrame(table).copy() for title, table in tables.items()}
        return self._replace(_tables={**self._tables, **added})

    def with_proteins(self, proteins: pd.DataFrame | None) -> Experiment:
        """Name the spots' proteins, in place of any earlier identifications.

        Parameters
        ----------
        proteins : pandas.DataFrame or None
            As `dige.io.read_proteins` gives it. None removes the identifications.

        Returns
        -------
        Experiment
            A new experiment.
        """
        table, notes = identifications_of(self.spots, proteins)
        named = self.with_spot_info(self.spot_info.changed("proteins", notes, proteins=table))
        # A calibration's flags compare each spot with its proteins.
        return named.with_spot_info(recalibrated(named.spot_info, named).with_members({}))

    def with_spot_info(self, info: SpotInfo) -> Experiment:
        """The same values with other annotations, identifications, sets and picture.

        Parameters
        ----------
        info : SpotInfo
            The `spot_info` of an experiment with the same spots.

        Returns
        -------
        Experiment
            A new experiment.
        """
        if not info.ids.equals(self.spots):
            raise DigeError(
                "These annotations belong to other spots than this experiment's.", code="spots.unmatched"
            )
        return self._replace(spot_info=info)

    def with_image(
        self, image: GelImage | None, landmarks: Any = None, *, gel: str | None = None
    ) -> Experiment:
        """Add the gel's picture, and fit the spots' coordinates to it.

        Parameters
        ----------
        image : GelImage or None
            As `dige.io.read_image` gives it. None removes the picture.
        landmarks : dict, optional
            Some spots, each with its (x, y) in the picture's pixels, to use in place of the automatic fit.
        gel : str, optional
            The gel that the picture shows, where the spots' places differ between gels.

        Returns
        -------
        Experiment
            A new experiment.
        """
        # Imported late, since SciPy's image filters would slow down every `import dige_widgets`.
        from ..imaging.placement import placed

        image, notes = (None, []) if image is None else placed(self, image, landmarks, gel)
        return self.with_spot_info(self.spot_info.changed("image", notes, image=image))

    def with_notes(self, *notes: str) -> Experiment:
        """Add sentences that end up in `result.notes`.

        Parameters
        ----------
        *notes : str
            One that starts with "Caution" is among `result.cautions` too.

        Returns
        -------
        Experiment
            A new experiment.
        """
        return self._replace(_notes=as_notes([*self._notes, *notes]))

    def with_design(self, design: pd.DataFrame, pool: str | None = "Pool") -> Experiment:
        """The same values under a corrected design.

        Parameters
        ----------
        design : pandas.DataFrame
            A row for each channel.
        pool : str or None
            The group that is the internal standard. If no group is called 'Pool', the default is this
            experiment's own pool.

        Returns
        -------
        Experiment
            A new experiment.
        """
        design = with_one_pool_label(checked_design(design), pool)
        _, columns = _checked_axes(self.values, design)
        if pool == "Pool" and not (design["group"] == pool).any():
            pool = self.pool_label
        return self._take(columns)._replace(_design=design, is_pool=pool_mask(design, pool))

    def with_sets(self, sets: Mapping[str, Iterable[object]], picked: bool = False) -> Experiment:
        """Add sets of spots.

        Parameters
        ----------
        sets : dict
            Each set's spots by the set's name, or its identified proteins' accessions or genes.
        picked : bool
            Whether they were chosen from this experiment's own results, so that testing them is circular.

        Returns
        -------
        Experiment
            A new experiment.
        """
        listed = {str(name): dict.fromkeys(map(as_text, members)) for name, members in sets.items()}
        known, by_key = set(self.spots), spots_by_key(self.proteins)
        of_proteins = {
            name: {member: [member] * (member in known) for member in members}
            for name, members in listed.items()
            if not picked and any(spots_of(member, by_key) for member in members if member not in known)
        }
        listed = {name: members for name, members in listed.items() if name not in of_proteins}
        unknown = dict.fromkeys(spot for members in listed.values() for spot in members if spot not in known)
        added = {name: tuple(spot for spot in members if spot in known) for name, members in listed.items()}
        info = replace(self.spot_info, sets=self.spot_info.sets.added(added, picked))
        new = self.with_spot_info(info.with_members(of_proteins) if of_proteins else info)
        if not unknown:
            return new
        return new.with_notes(
            f"Left out of the sets, because the data lacks them: {plural(len(unknown), 'member')} "
            f"({listing(unknown, 5)})."
        )

    @memoize_briefly
    def log2(self) -> Experiment:
        """The values as log2. Negative volumes have no logarithm and become missing.

        Returns
        -------
        Experiment
            A new experiment.
        """
        if self.scale == "log2":
            return self
        negative = self.matrix < 0
        logged = self._replace(matrix=np.log2(np.where(negative, np.nan, self.matrix)), scale="log2")
        if not negative.any():
            return logged
        count = plural(negative.sum(), "negative value")
        return logged.with_notes(f"{count} counted as missing, having no logarithm.")

    @memoize_briefly
    def samples(self) -> Experiment:
        """Without the pool's channels.

        Returns
        -------
        Experiment
            A new experiment.
        """
        return self._take(np.flatnonzero(~self.is_pool)) if self.is_pool.any() else self

    @memoize_briefly
    def ratios(self) -> Experiment:
        """Each sample's log2 value minus the pool of its gel; the log2 values if there is no pool.

        Returns
        -------
        Experiment
            A new experiment.
        """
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
        subtracted = logged._replace(
            matrix=ratios, imputed=imputed, _standardized=True, _intensity=logged.intensity
        )
        return subtracted.with_notes(*notes).samples()

    def without(
        self, gels: Iterable[str] = (), channels: Iterable[str] = (), spots: Iterable[object] = ()
    ) -> Experiment:
        """Leave out whole gels, single channels or spots. A note says which.

        Parameters
        ----------
        gels, channels, spots : iterable of str
            Their names.

        Returns
        -------
        Experiment
            A new experiment.
        """
        off_gel, gel_notes = _named("gel", gels, self.labels("gel"))
        off_channel, channel_notes = _named("channel", channels, self.channels)
        off_spot, spot_notes = _named("spot", spots, self.spots)
        keep = ~(off_gel | off_channel)
        if not (keep & ~self.is_pool).any():
            raise DigeError(
                "That leaves no sample. Keep at least one channel that is not the pool.", code="values.none"
            )
        if off_spot.all():
            raise DigeError("That leaves no spot. Keep at least one.", code="values.none")
        order = {str(column): list(self.design_info.levels(column)) for column in self._design}
        left = (
            self._replace(_order=order)
            ._take(np.flatnonzero(keep))
            .with_notes(*gel_notes, *channel_notes, *spot_notes)
        )
        return take_spots(left, ~off_spot) if off_spot.any() else left

    def relabelled(self, order: np.ndarray) -> Experiment:
        """Rearrange the labels, as a permutation does.

        Parameters
        ----------
        order : numpy.ndarray
            Channel j keeps its values, gel and dye, and takes the rest of design row `order[j]`.

        Returns
        -------
        Experiment
            A new experiment.
        """
        design = self._design.iloc[order].set_axis(self.channels)
        return self._replace(
            _design=design.assign(**{name: self._design[name] for name in OF_GELS if name in design})
        )

    def _take(self, columns: np.ndarray) -> Experiment:
        arrays = {name: getattr(self, name) for name in (*BY_CELL, *BY_CHANNEL)}
        taken = {name: array[..., columns] for name, array in arrays.items() if array is not None}
        info = self.design_info.take(columns)
        return self._replace(_design=info.table, **taken)._replace(design_info=info)


#: The fields whose public names are properties that give more than, or a copy of, what is kept.
_KEPT = {
    name: f"_{name}"
    for name in ("design", "standardized", "notes", "intensity", "tables", "covariates", "order")
}


def parts_of(exp: Experiment) -> dict[str, Any]:
    """What an experiment keeps, by the names that `derive` takes."""
    names = (*BY_CELL, *BY_SPOT, *BY_CHANNEL, *_KEPT, "scale", "name", "spot_info")
    return {name: getattr(exp, _KEPT.get(name, name)) for name in names}


def derive(exp: Experiment, **parts: Any) -> Experiment:
    """A copy with other parts, unchecked. It is for the host's stages; users and plugins have the `with_` methods."""
    return exp._replace(**{_KEPT.get(name, name): part for name, part in parts.items()})


def take_spots(exp: Experiment, keep: np.ndarray) -> Experiment:
    """The spots that these flags or row numbers pick, with all that is known of them."""
    parts = parts_of(exp)
    arrays = {name: parts[name][keep] for name in (*BY_CELL, *BY_SPOT) if parts[name] is not None}
    return derive(exp, **arrays, spot_info=exp.spot_info.take(keep))


def same_measurements(first: Experiment, second: Experiment) -> bool:
    """Whether two experiments differ at most in their notes and in what is known of their spots."""
    same_axes = first.spots.equals(second.spots) and first._design.equals(second._design)
    return same_axes and np.array_equal(first.matrix, second.matrix, equal_nan=True)


def _in_order(values: Any, spots: pd.Index, channels: pd.Index) -> Any:
    """A table with its rows and columns in this order. An axis that is only numbered from 0 stays as it is."""
    if not isinstance(values, pd.DataFrame):
        return values
    for axis, (what, wanted) in enumerate((("spots", spots), ("channels", channels))):
        given = values.axes[axis]
        labels = pd.Index(map(as_text if axis == 0 else str, given.tolist()))
        if labels.is_unique and len(labels) == len(wanted) and labels.isin(wanted).all():
            values = values.take(labels.get_indexer(wanted), axis=axis)
        elif not given.equals(pd.RangeIndex(len(given))):
            raise DigeError(
                f"The new values are labelled with other {what} than the experiment's: they have {listing(labels, 3)}, "
                f"and it has {listing(wanted, 3)}. Keep the labels of exp.values, with NaN for what is left out.",
                code="values.labels",
            )
    return values


def _named(what: str, given: Iterable[object], labels: Any) -> tuple[np.ndarray, list[str]]:
    """Which of `labels` are to be left out, and the note that says so."""
    names = [given] if isinstance(given, str) else [as_text(name) for name in given]
    if not names:
        return np.zeros(len(labels), bool), []
    for name in set(names).difference(labels):
        raise DigeError(
            f"There is no {what} '{name}'. {choices_hint(name, dict.fromkeys(labels))}",
            code="left_out.unknown",
        )
    return pd.Index(labels).isin(names), [
        Note(
            f"The {noun_listing(what, names, 100, 'was')} left out.",
            code="left_out",
            names=names,
        )
    ]


def _still_volumes(new: np.ndarray, volumes: np.ndarray) -> bool:
    """Whether `new` cannot be log2 values: too large for that, or just the volumes times a number a channel."""
    both = np.isfinite(new) & (np.nan_to_num(volumes) != 0)
    if not both.any():
        return False
    if np.median(new[both]) > _LARGEST_LOG2:
        return True
    factors = np.where(both, new / np.where(both, volumes, 1), np.nan)
    usual = np.nan_to_num(column_quantiles(factors, 0.5))
    scaled = np.isclose(factors, usual, rtol=1e-9, atol=0) & (usual > 0)
    varied = np.fmax.reduce(volumes) > np.fmin.reduce(volumes)
    return bool(len(new) > 3 and varied.all() and scaled[both].mean() > 0.5)


def _checked_axes(values: pd.DataFrame, design: pd.DataFrame) -> tuple[pd.Index, np.ndarray]:
    """The spots' ids, and the column of `values` for each row of the design."""
    spots = pd.Index([as_text(spot) for spot in values.index], name="spot")
    channels = pd.Index([str(name) for name in values.columns])
    if values.empty:
        raise DigeError(
            "There are no values. An experiment needs at least one spot and one channel.", code="values.none"
        )
    for what, names in (("spot", spots), ("channel", channels)):
        if names.has_duplicates:
            repeated = listing(names[names.duplicated()].unique())
            raise DigeError(
                f"The values repeat the {what} {repeated}. Keep one of each.", code="values.repeated"
            )
    if set(channels) != set(design.index):
        raise DigeError(
            f"The design does not match the values. Only in the design: {listing(design.index.difference(channels))}. "
            f"Only in the values: {listing(channels.difference(design.index))}. Give each channel one row.",
            code="design.unmatched",
        )
    return spots, channels.get_indexer(design.index)


def _positions(axis: Any, spots: pd.Index, channels: pd.Index, columns: np.ndarray) -> np.ndarray | None:
    if axis is None:
        return None
    if isinstance(axis, pd.Series | pd.DataFrame):
        axis = by_spot(pd.DataFrame(axis), spots, "positions")[0]
        axis = axis[channels] if set(axis.columns) == set(channels) else axis
    shape = (len(spots), len(channels))
    return np.broadcast_to(np.asarray(axis, dtype=float).reshape(shape[0], -1), shape)[:, columns]


def _mean_of_known(array: np.ndarray) -> np.ndarray:
    """The mean along the last axis, exact where the known numbers are all the same."""
    known = np.isfinite(array)
    top = np.fmax.reduce(array, axis=-1)
    return top + np.where(known, array - top[..., None], 0).sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)
