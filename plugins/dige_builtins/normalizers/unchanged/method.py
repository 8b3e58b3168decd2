"""The normalizer that learns each channel's bias from the spots that did not change."""

import numpy as np

import dige_widgets as dige
from dige_widgets.stats import column_quantiles, mean_of_seen

from ..common import levelled, sparse_channels
from .search import search
from .smoother import FEWEST_SPOTS, Smoother

_EILERS_1996 = (
    "Eilers PHC, Marx BD (1996). Flexible smoothing with B-splines and penalties. Stat Sci 11:89-121."
)


class _Corrector:
    """Takes the smooth bias out of an experiment's channels, for any weights of the spots."""

    def __init__(self, exp: dige.Experiment) -> None:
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
        self._intensity = exp.intensity
        for name in exp.channels[self._sparse & np.isfinite(exp.matrix).any(axis=0)]:
            self.notes.append(
                f"Channel '{name}' has too few spots for a smooth fit, so it was only shifted to the level of the others."
            )

    def _places(self, column: int, rows: np.ndarray) -> np.ndarray | None:
        if self._exp.x is None:
            return None
        places = self._exp.coordinates(self._exp.labels("gel")[column])[rows]
        places[(places == 0).all(axis=1)] = np.nan  # some programs write 0, 0 for 'unknown'
        return places

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        values = self.levelled.copy()
        for gel, columns in self._gels.items():
            dige.checkpoint()
            if len(columns) > 1:
                self._within_gel(gel, columns, values, weights)
        if len(self._gels) > 1:
            self._between_gels(values, weights)
        return values

    def _within_gel(self, gel: str, columns: list[int], values: np.ndarray, weights: np.ndarray) -> None:
        """Each channel against the mean of its gel's channels."""
        rows = np.flatnonzero(np.isfinite(values[:, columns]).any(axis=1))
        own = values[np.ix_(rows, columns)]
        deviations = own - own.mean(axis=1, keepdims=True)
        if (complete := int(np.isfinite(deviations[:, 0]).sum())) < FEWEST_SPOTS:
            self.notes.append(
                f"Gel '{gel}' has too few complete spots for a smooth fit ({complete}), so its channels were only shifted."
            )
        smoother = Smoother(len(rows), mean_of_seen(own), self._places(columns[0], rows))
        values[np.ix_(rows, columns)] = own - smoother.trend(deviations, weights[rows])

    def _between_gels(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Each gel's mean against that of all gels. Its channels move together, so their ratios stay."""
        means = np.column_stack([mean_of_seen(values[:, columns]) for columns in self._gels.values()])
        usual = mean_of_seen(means)
        # A spot that is on one gel alone says nothing about that gel.
        weights = weights * (np.isfinite(means).sum(axis=1) > 1)
        for own, columns in zip(means.T, self._gels.values()):
            dige.checkpoint()
            rows = np.flatnonzero(np.isfinite(own))
            # What a gel's place does to all of its channels goes out with the pool, or in comparing them.
            places = None if len(columns) > 1 else self._places(columns[0], rows)
            smoother = Smoother(len(rows), None if self._intensity is None else self._intensity[rows], places)
            values[np.ix_(rows, columns)] -= smoother.trend((own - usual)[rows, None], weights[rows])


@dige.method(label="Smooth fit on unchanged spots", citation=_EILERS_1996)
def unchanged_spots(exp: dige.Experiment) -> dige.Experiment:
    """Removes each channel's bias over intensity and place, as the spots that did not change show it.

    On each gel, a smooth curve over intensity plus a smooth surface over the gel is fitted to each channel minus
    the mean of the gel's channels, and subtracted. The gels are then levelled with one another by a curve; a gel
    with one channel gets the surface there. The pool is normalized with the rest and kept, so any test can follow.
    Curve and surface are penalized splines, as smooth as cross-validation finds best. Without coordinates there is
    no surface.

    Two things set it apart from the papers' normalizers:

    - **Changed spots have no say.** After a first fit, `linear_model` gives the fold changes between the levels
      of the design's factors. They are taken as a mixture of a peak of unchanged spots and of changes up and down,
      in any shares. In the second fit, each spot weighs by its probability of being unchanged, over its variance.
      So when many spots go up, the others are not pushed down. If the peak holds under 40% of the spots, or not
      clearly more than the changes to one side, a caution says that the unchanged spots cannot be told for sure.
    - **No spot has a say about itself.** Its correction is that of the fit without it, so a change keeps its size.

    It assumes that the unchanged spots are the largest lot with one fold change. It looks at the labels, so
    correct a swapped label before it, not after. Under 50 spots, all count as unchanged; under 40, channels are
    only shifted.
    """
    corrector = _Corrector(exp)
    first = exp.with_values(corrector.corrected(_precision(exp.with_values(corrector.levelled))))
    found = search(first)
    values = corrector.corrected(_precision(first) * found.unchanged)
    return exp.with_values(values, *corrector.notes, *found.notes)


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
