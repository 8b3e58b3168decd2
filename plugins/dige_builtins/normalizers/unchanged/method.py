"""The normalizer that learns each channel's bias from the spots that did not change."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import TWO_SAMPLES_A_GEL
from dige_widgets.stats import column_quantiles, mean_of_seen

from ..common import levelled, on_gels, sample_pairs, scale_factors, sparse_channels
from .search import search
from .smoother import FEWEST_SPOTS, Smoother

_EILERS_1996 = "Eilers PHC, Marx BD (1996). Flexible smoothing with B-splines and penalties. Stat Sci 11:89-121. doi:10.1214/ss/1038425655"
#: The values that are smoothed together: enough to share each pass over the splines, few enough for the cache.
_VALUES_AT_ONCE = 300_000


class _Corrector:
    """Takes the smooth bias out of an experiment's channels, for any weights of the spots."""

    def __init__(self, exp: dige.Experiment, over_intensity: bool) -> None:
        self._exp, self.notes = exp, list[str]()
        self._sparse = sparse_channels(exp.matrix)
        full = exp.matrix[:, ~self._sparse]
        #: Each channel shifted to the others' level; twice, since gaps bend their mean while they still differ.
        self.levelled = levelled(exp.matrix, levelled(full, full)) if full.size else exp.matrix
        # Ratios have had their gel taken out already, so each stands alone.
        gels = {name: [i] for i, name in enumerate(exp.channels)} if exp.pool == "subtracted" else exp.gels
        self._gels = {
            gel: on for gel, columns in gels.items() if (on := [i for i in columns if not self._sparse[i]])
        }
        self._shared_gels = any(len(columns) > 1 for columns in self._gels.values())
        intensity = exp.intensity if exp.pool == "subtracted" else mean_of_seen(self.levelled)
        intensity = intensity if over_intensity else None
        self._surface = Smoother(len(exp.spots), intensity, _places(exp))
        self._curve = Smoother(len(exp.spots), intensity, None)
        if few := self._sparse_gels():
            self.notes.append(
                f"There are too few complete spots for a smooth fit{on_gels(few)}, so the channels were only shifted."
            )
        for name in exp.channels[self._sparse & np.isfinite(exp.matrix).any(axis=0)]:
            self.notes.append(
                f"Channel '{name}' has too few spots for a smooth fit, so it was only shifted to the level of the others."
            )

    def corrected(self, weights: np.ndarray, final: bool) -> np.ndarray:
        values, surface = self.levelled.T.copy(), self._surface.weighted(weights)  # channels x spots
        if not (gels := list(self._gels.values())):
            return values.T
        means = np.array([mean_of_seen(values[columns], axis=0) for columns in gels])
        # Each channel against the mean of its gel's channels. Gels with as many channels are fitted together.
        for count in {len(columns) for columns in gels} - {1}:
            alike = np.array([columns for columns in gels if len(columns) == count])
            for chunk in _gel_chunks(len(alike), count * len(weights)):
                own = values[alike[chunk]]
                values[alike[chunk]] = own - surface.trends(own - own.mean(axis=1, keepdims=True), final)
        # Each gel against the mean of all. What its place does to all of its channels alike goes out with the
        # pool, or in comparing them, so it needs no surface. A spot on one gel alone says nothing here.
        between = self._curve.weighted(weights) if self._shared_gels else surface
        usual = np.where(np.isfinite(means).sum(axis=0) > 1, mean_of_seen(means, axis=0), np.nan)
        for chunk in _gel_chunks(len(gels), len(weights)):
            for columns, trend in zip(gels[chunk], between.trends((means[chunk] - usual)[:, None], final)):
                values[columns] -= trend
        return values.T

    def _sparse_gels(self) -> list[str]:
        counts = {gel: np.isfinite(self.levelled[:, on]).all(axis=1).sum() for gel, on in self._gels.items()}
        return [gel for gel, count in counts.items() if count < FEWEST_SPOTS]


def _gel_chunks(gels: int, values_each: int) -> Iterator[slice]:
    """The gels, as many at a time as are fitted together."""
    step = max(_VALUES_AT_ONCE // values_each, 1)
    for start in range(0, gels, step):
        dige.checkpoint()
        yield slice(start, start + step)


def _places(exp: dige.Experiment) -> np.ndarray | None:
    """Each spot's mean place. A gel's own differs from it by a smooth warp, which the surface takes up."""
    if exp.x is None or exp.y is None:
        return None
    known = (exp.x != 0) | (exp.y != 0)  # some programs write 0, 0 for 'unknown'
    return np.column_stack([mean_of_seen(np.where(known, axis, np.nan)) for axis in (exp.x, exp.y)])


@dige.method(
    label="Smooth fit on unchanged spots",
    citation=_EILERS_1996,
    needs=lambda given: [TWO_SAMPLES_A_GEL] * given["scale"],
    phrase=lambda given: (
        "on the log2 scale with penalized splines, which removed each channel's smooth bias as estimated from the spots that did not change"
        + ", and the spread of the ratios was equalized between the gels" * given["scale"]
    ),
)
def unchanged_spots(
    exp: dige.Experiment,
    scale: Annotated[
        bool,
        dige.Param(
            "Also give all gels the same spread of their two samples' ratios.",
            label="Equalize the spread between gels",
        ),
    ] = False,
    intensity: Annotated[
        bool,
        dige.Param(
            "Fit a curve over intensity. Switch it off for log ratios, which hold no intensity.",
            label="Correct intensity bias",
        ),
    ] = True,
) -> dige.Experiment:
    """Removes each channel's bias over intensity and place, as estimated from the spots that did not change.

    On each gel, a smooth curve over intensity plus a smooth surface over the gel is fitted to each channel minus
    the mean of the gel's channels, and subtracted. The gels are then levelled with one another by a curve; a gel
    with one channel gets the surface there. The pool is normalized with the rest and kept, so any test can follow.
    Curve and surface are penalized splines, as smooth as cross-validation finds best. Without coordinates there is
    no surface.

    Two things set it apart from the papers' normalizers:

    - **Changed spots have no say.** After a first fit, `linear_model` gives the fold changes between the levels
      of the design's factors. They are taken as a mixture of a peak of unchanged spots and of changes up and down,
      in any shares. In the second fit, each spot weighs by its probability of being unchanged, over its variance.
      So when many spots go up, the others are not pushed down. If the peak is far wider than the spots' errors,
      holds under 40% of them, or not clearly more than the changes to one side, a caution says that the unchanged spots cannot be told for sure.
    - **No spot has a say about itself.** Its correction is that of the fit without it, so a change keeps its size.

    It assumes that the unchanged spots are the largest group with one fold change. It looks at the labels, so
    correct a swapped label before it, not after. Under 50 spots, all count as unchanged; under 40, channels are
    only shifted. `scale` is the last step of `loess_scale`, for gels that no pool ties together. The mean of a
    spot's log ratios is no intensity, and rises with its change, so a curve over it would take changes for bias.
    """
    corrector = _Corrector(exp, intensity)
    rough_weights = _precision(exp.with_values(corrector.levelled))
    first = exp.with_values(corrector.corrected(rough_weights, final=False))
    found = search(first, intensity)
    if found.lopsided:
        # The first fit took part of the changes for bias, which hid the smaller ones from the search.
        first = exp.with_values(corrector.corrected(_precision(first) * found.unchanged, final=False))
        found = search(first, intensity)
    values = corrector.corrected(_precision(first) * found.unchanged, final=True)
    normalized = exp.with_values(values, *corrector.notes, *found.notes)
    return _scaled(normalized, found.unchanged > 0.5) if scale else normalized


def _scaled(exp: dige.Experiment, unchanged: np.ndarray) -> dige.Experiment:
    """Each gel's M over the median absolute M of its unchanged spots, as in `loess_scale`."""
    cy3, cy5 = (np.flatnonzero(~exp.is_pool)[columns] for columns in sample_pairs(exp.samples()))
    m, notes = exp.matrix[:, cy5] - exp.matrix[:, cy3], list[str]()
    spreads = column_quantiles(np.abs(m[unchanged]), 0.5)
    factors = scale_factors(exp, spreads, np.isfinite(m[unchanged]).sum(axis=0), notes)
    change = np.nan_to_num(m * (factors - 1))
    values = exp.matrix.copy()
    values[:, cy3] -= change / 2
    values[:, cy5] += change / 2
    return exp.with_values(values, *notes)


def _precision(exp: dige.Experiment) -> np.ndarray:
    """Each spot's inverse variance over the samples, drawn towards the typical one as if by four more values."""
    values = exp.ratios().matrix
    if exp.pool == "absent" and len(exp.gels) < len(exp.channels):
        values = values.copy()
        for columns in exp.gels.values():
            values[:, columns] -= mean_of_seen(values[:, columns])[:, None]
    df = np.maximum(np.isfinite(values).sum(axis=1) - 1, 0)
    squares = np.nansum(np.square(values - mean_of_seen(values)[:, None]), axis=1)
    typical = np.nan_to_num(
        column_quantiles(np.where(df > 0, squares / np.maximum(df, 1), np.nan)[:, None], 0.5)
    )
    return (df + 4) / (squares + 4 * max(float(typical[0]), 1e-12))
