"""Where each sample lies between its own group and every other, judged by the samples unrelated to it.

"Group" here is a combination of the design's factors. A sample is placed on the line from its own group's
mean (0) to another's (1) by diagonal linear discriminant analysis with soft-thresholded spots (Tibshirani et
al. 2002), cross-validated: neither it, nor its gel, nor its subject helps to choose the spots.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dige_widgets.stats.quantiles import column_quantiles

from .likeness import Likeness
from .profiles import MAD_TO_SD, Profiles

#: A spot counts by how far its t statistic exceeds this.
_THRESHOLD = 1.5
#: Degrees of freedom of the typical variance, towards which each spot's is drawn.
_PRIOR_DF = 4
#: No spot's difference counts for more than this many of its standard deviations.
_CLIP = 5
#: A sample is suspect if it leans to another group by this many standard errors.
_SUSPECT = 2.5
#: How often the samples are placed at most, each time without the suspects of the time before.
_ROUNDS = 3
#: A suspect is misplaced beyond this position, if that is this many standard deviations from its own group.
_BEYOND, _FAR = 0.65, 4.5
#: Real samples fall into clusters that have nothing to do with their groups, and a sample in the other group's
#: cluster looks mislabelled. Such clusters differ a little in most spots, whereas a treatment makes some spots
#: stand out. So the less the tails exceed those of normal numbers, the further away the sample must lie.
_NORMAL_TAILS, _STANDING_OUT, _UNMISTAKABLE = 3.2, 8, 11
#: Groups whose samples scatter by more than this share of their distance cannot be told apart.
_BLURRED = 0.25
#: A study with very many samples and groups is judged by fewer spots, to bound the memory.
_MOST_COEFFICIENTS, _FEWEST_SPOTS = 4_000_000, 300
#: The ridge on dye, batch and other columns. It is slight: it only settles what is confounded with the groups.
_RIDGE = 0.2


@dataclass(frozen=True, eq=False)
class Positions:
    """Samples x groups. A sample's own group has NaN, as has a group that cannot be told from it.

    Attributes
    ----------
    cells : numpy.ndarray
        Each sample's group, counted from 0.
    place : numpy.ndarray
        0 for a sample like its own group, 1 for one like the other.
    scatter : numpy.ndarray
        The standard deviation of `place` in a rightly labelled sample.
    tails : numpy.ndarray
        The 97th percentile of the spots' differences between the two groups, over their median.
    """

    cells: np.ndarray
    place: np.ndarray
    scatter: np.ndarray
    tails: np.ndarray

    @property
    def misplaced(self) -> np.ndarray:
        """Where a sample clearly looks like another group."""
        distance = self.place / self.scatter
        told_apart = (distance * (self.tails - _NORMAL_TAILS) > _STANDING_OUT) | (distance > _UNMISTAKABLE)
        return (self.place > _BEYOND) & (distance > _FAR) & told_apart

    @property
    def doubtful(self) -> np.ndarray:
        """Where it does so enough to be the other half of a misplaced sample's swap."""
        return (self.place > 0.5) & (self.place > 3 * self.scatter)


def positions(profiles: Profiles, likeness: Likeness, within_gels: bool = False) -> Positions:
    """Place every sample. With `within_gels`, only differences on one gel are used."""
    model = _Model(profiles, likeness.covariance(), within_gels)
    trusted = np.ones(len(model.cells), bool)
    for _ in range(_ROUNDS):
        leanings = model.leanings(trusted)
        place, least, scatter = _calibrated(leanings, model.cells, trusted)
        # In a small study one wrong label can hide the groups' difference, and only its own leaning shows it.
        strengths = np.fmax(leanings.lean / leanings.error, (place - 0.3) / least)
        strength = np.nan_to_num(np.fmax.reduce(strengths, axis=1))
        # A wrong label blurs the groups by which all others are judged, so the suspects are set aside.
        suspects = np.argsort(-strength)[: max(2, len(trusted) // 4)]
        before, trusted = trusted, np.ones(len(trusted), bool)
        trusted[suspects[strength[suspects] > _SUSPECT]] = False
        if (trusted == before).all():
            break
    return Positions(model.cells, np.where(scatter < _BLURRED, place, np.nan), scatter, leanings.tails)


@dataclass(frozen=True, eq=False)
class _Leanings:
    """Samples x groups, in units of the groups' apparent difference, much of which may be chance.

    `lean` is measured from where a sample would be if the groups were the same, which is `neutral` of the way
    from its own group to the other. `error` is its standard error if spots are independent. `tails` is as in `Positions`.
    """

    lean: np.ndarray
    neutral: np.ndarray
    error: np.ndarray
    tails: np.ndarray


class _Model:
    """The linear model of each spot: the groups, and what else the design says that samples share."""

    def __init__(self, profiles: Profiles, covariance: np.ndarray, within_gels: bool) -> None:
        info, samples = profiles.exp.design_info, profiles.samples
        self.cells = np.unique(info.cells[samples], return_inverse=True)[1]
        groups = _indicators(self.cells)
        nuisance = _nuisance(profiles)
        self.design = np.column_stack([groups, nuisance])
        self.ridge = np.diag(np.r_[np.full(groups.shape[1], 1e-6), np.full(nuisance.shape[1], _RIDGE)])
        # The spots come in the order of their gaps, the most complete first.
        standardized = profiles.standardized[: max(_FEWEST_SPOTS, _MOST_COEFFICIENTS // self.design.size)]
        self.seen = np.isfinite(standardized).T
        # A gap counts as the spot's mean, which speaks for no group.
        self.values = np.nan_to_num(standardized).T
        self.covariance = covariance
        gels = profiles.gels[samples]
        self.related = gels[:, None] == gels
        if within_gels:
            centring = np.eye(len(gels)) - self.related / self.related.sum(axis=1)
            self.seen = self.related @ (~self.seen).astype(float) == 0
            self.values = centring @ self.values * self.seen
            self.design = centring @ self.design
            self.covariance = centring @ covariance @ centring
        self.precision = 1 / np.maximum(
            np.diag(self.covariance), 1e-3 * np.diag(self.covariance).max() + 1e-12
        )
        self.precision /= np.median(self.precision)
        # With very few subjects, setting one aside would leave nothing to learn from.
        subjects = info.subjects[samples]
        units = subjects if len(set(subjects)) > 3 else info.samples[samples]
        self.related |= units[:, None] == units

    def leanings(self, trusted: np.ndarray) -> _Leanings:
        """Fit the model once for each sample, on the trusted ones unrelated to it, and see where it falls."""
        rows = np.arange(len(self.cells))
        learns_from = (trusted & ~self.related).astype(float)
        # The first axis of these arrays is the sample that is judged.
        weighted = self.design.T * (learns_from * self.precision)[:, None, :]
        solver = np.linalg.solve(weighted @ self.design + self.ridge, weighted)
        coefficients = solver @ self.values
        sd = self._sd(learns_from, weighted, solver, coefficients)
        residuals = (self.values - np.einsum("ip,ips->is", self.design, coefficients)) * self.seen
        predictor = np.einsum("ip,ipj->ij", self.design, solver)

        groups = self.cells.max() + 1
        members = learns_from @ _indicators(self.cells)
        # Samples x groups x spots: whether the sample's fit has seen the spot in that group.
        informed = (learns_from[:, None, :] * _indicators(self.cells).T) @ self.seen > 0
        lean, neutral, error, tails = np.full((4, len(rows), groups), np.nan)
        for other in range(groups):
            i = np.flatnonzero(
                (self.cells != other) & (members[:, other] > 0) & (members[rows, self.cells] > 0)
            )
            contrast = solver[i, other] - solver[i, self.cells[i]]
            difference = coefficients[i, other] - coefficients[i, self.cells[i]]
            # The own group's mean and the difference share their noise. The regression of one on the other
            # gives the point between the groups that the choice of spots does not bias.
            covariances = contrast @ self.covariance
            variance = np.maximum((contrast * covariances).sum(axis=1), 1e-12)
            share = -(predictor[i] * covariances).sum(axis=1) / variance
            scale = np.maximum(sd[i], np.abs(difference) / _CLIP)
            offsets = np.clip((residuals[i] - share[:, None] * difference) / scale, -_CLIP, _CLIP)
            difference /= scale
            difference[~(informed[i, other] & informed[i, self.cells[i]])] = np.nan
            # The bulk of the spots did not change, and gives the unit.
            bulk, top = column_quantiles(np.abs(difference).T, [0.5, 0.97])
            tails[i, other] = top / np.maximum(bulk, 1e-12)
            difference = np.nan_to_num(difference)
            weights = _weights(difference, np.nan_to_num(bulk)) * self.seen[i]
            total = (weights * difference).sum(axis=1)
            total[total <= 0] = np.nan
            noise = np.sqrt((offsets**2 * self.seen[i]).sum(axis=1) / np.maximum(self.seen[i].sum(axis=1), 1))
            lean[i, other] = (weights * offsets).sum(axis=1) / total
            error[i, other] = noise * np.linalg.norm(weights, axis=1) / total
            neutral[i, other] = share
        return _Leanings(lean, neutral, np.maximum(error, 1e-9), tails)

    def _sd(
        self, learns_from: np.ndarray, weighted: np.ndarray, solver: np.ndarray, coefficients: np.ndarray
    ) -> np.ndarray:
        """Samples x spots: the moderated residual standard deviation in each sample's fit."""
        explained = np.einsum("ips,ips->is", coefficients, weighted @ self.values)
        squares = np.maximum((learns_from * self.precision) @ self.values**2 - explained, 0)
        parameters = np.einsum("ipj,jp->i", solver, self.design)
        df = np.maximum(learns_from @ self.seen - parameters[:, None], 0)
        typical = (squares.sum(axis=1) + 1) / (df.sum(axis=1) + 1)
        return np.sqrt((squares + _PRIOR_DF * typical[:, None]) / (df + _PRIOR_DF))


def _weights(differences: np.ndarray, bulk: np.ndarray) -> np.ndarray:
    """Soft-thresholded t statistics. `bulk` is each row's median size."""
    return np.sign(differences) * np.maximum(np.abs(differences) - _THRESHOLD * MAD_TO_SD * bulk[:, None], 0)


def _calibrated(leanings: _Leanings, cells: np.ndarray, trusted: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rescale each line so that the trusted samples, judged in the same way, lie around 0.

    Returns the places, their standard errors if spots are independent, and their scatter.
    """
    place, least, scatter = np.full((3, *leanings.lean.shape), np.nan)
    excesses = []
    for first, second in zip(*np.triu_indices(cells.max() + 1, 1)):
        other = np.where(cells == first, second, first)
        i = np.flatnonzero(np.isin(cells, (first, second)))
        i = i[np.isfinite(leanings.lean[i, other[i]])]
        lean, neutral, error, _ = (array[i, other[i]] for array in vars(leanings).values())
        known = trusted[i]
        if known.sum() < 3:
            continue
        # How much of the apparent difference new samples show. It is about 0 if the groups are the same.
        real = -(lean * neutral)[known].sum() / max((neutral[known] ** 2).sum(), 1e-12)
        misses = (lean + real * neutral)[known] / error[known]
        excesses.append(np.sqrt((misses**2).sum() / (known.sum() - 1)))
        if real < 2 * np.median(error):
            continue
        places = lean / real + neutral
        # Proteins move together, so real samples scatter more than independent spots would make them.
        # A suspect counts by its distance from the nearer group, which is small if it is truly mislabelled.
        deviations = np.where(known, places, np.minimum(np.abs(places), np.abs(places - 1)))
        observed = np.sqrt((deviations**2).sum() / (len(i) - 1))
        place[i, other[i]] = places
        least[i, other[i]] = error / real
        scatter[i, other[i]] = np.maximum(error / real, observed)
    # Among many pairs of groups, some have little scatter by luck. All are held to the usual excess.
    if excesses:
        scatter = np.maximum(scatter, least * np.median(excesses))
    return place, least, scatter


def _indicators(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.unique(codes)).astype(float)


def _nuisance(profiles: Profiles) -> np.ndarray:
    """Samples x terms for dye and batch, and for further columns as long as the samples bear them."""
    info, samples = profiles.exp.design_info, profiles.samples
    terms = [_indicators(info.batches[samples])]
    dyes = _indicators(info.codes(["dye"])[samples])
    # Where all but a sample or two have their group's dye, those two are the likeliest to be mislabelled. With
    # a term for the dye they would vouch for each other.
    by_group = _indicators(info.cells[samples]).T @ dyes
    strays = (by_group.sum(axis=1) - by_group.max(axis=1)).sum()
    if strays > min(2, len(samples) / 8):
        terms.append(dyes)
    room = len(samples) // 5
    for column, role in info.roles.items():
        if role != "other":
            continue
        labels = _indicators(info.codes([column])[samples])
        if info.is_number(column) and labels.shape[1] > 2:
            # Ranks bear a cell that holds text, which is the design check's to name.
            numbers = pd.to_numeric(pd.Series(profiles.exp.labels(column)[samples]), errors="coerce")
            labels = numbers.rank(pct=True).fillna(0.5).to_numpy()[:, None] * 2 - 1
        needed = max(1, labels.shape[1] - 1)
        if needed <= room:
            terms.append(labels)
            room -= needed
    return np.column_stack([term for term in terms if np.ptp(term)] or [np.empty((len(samples), 0))])
