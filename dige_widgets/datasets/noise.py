"""The noise of a simulated study: even, or uneven as on real gels."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

#: Degrees of freedom of the spots' variances around the typical one.
_VARIANCE_DF = 8
#: Degrees of freedom of the Student distribution that gives uneven noise its heavy tails.
_TAIL_DF = 5
#: The chance that a spot continues the train of the one before, and the distance between them in gel widths.
_FOLLOWS, _TRAIN_STEP = 0.35, 0.007
#: The share of their biological variance that the spots of a train have in common.
_TRAIN_SHARE = 0.4


def shared(rng: np.random.Generator, spots: int, codes: np.ndarray) -> np.ndarray:
    """Spots x channels of standard normal noise that is the same in channels with the same code."""
    return rng.normal(size=(spots, codes.max() + 1))[:, codes]


def spreads(rng: np.random.Generator, spots: int) -> np.ndarray:
    """A column of factors on the spots' noise: roots of scaled inverse chi-square variances (Smyth 2004)."""
    return np.sqrt((_VARIANCE_DF - 1) / rng.chisquare(_VARIANCE_DF, (spots, 1)))


@dataclass(frozen=True)
class EvenNoise:
    """Normal noise that does not depend on a spot's abundance or neighbours.

    Each method takes a part of a study as it is with even noise, and gives it as it is with this noise.

    Attributes
    ----------
    rng : numpy.random.Generator
        For what is drawn here.
    leaders : numpy.ndarray
        For each spot, the first spot of its train.
    """

    rng: np.random.Generator
    leaders: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, spots: int) -> "EvenNoise":
        """The noise of so many spots."""
        return cls(rng, np.arange(spots))

    def spread(self, spread: np.ndarray) -> np.ndarray:
        """The factor on each spot's noise."""
        return spread

    def biology(self, own: np.ndarray, of_subject: np.ndarray | None) -> np.ndarray:
        """Variation between samples, from standard normal draws for each sample and each subject."""
        return own if of_subject is None else (own + of_subject) / np.sqrt(2)

    def technical(self, draws: np.ndarray, abundance: np.ndarray) -> np.ndarray:
        """Variation between images, from standard normal draws."""
        return draws

    def dye_preference(self, dyes: np.ndarray) -> np.ndarray | float:
        """What some spots gain in one dye, beyond the slight liking that all have."""
        return 0.0

    def places(self, places: np.ndarray) -> np.ndarray:
        """The spots' places in the unit square."""
        return places


class UnevenNoise(EvenNoise):
    """Trains, noisier faint spots, heavy tails, a few wild spots, and a few that prefer one dye."""

    @classmethod
    def of(cls, rng: np.random.Generator, spots: int) -> "UnevenNoise":
        follows = rng.random(spots) < _FOLLOWS
        return cls(rng, np.maximum.accumulate(np.where(follows, 0, np.arange(spots))))

    def spread(self, spread: np.ndarray) -> np.ndarray:
        return np.where(self.rng.random(spread.shape) < 0.02, 3 * spread, spread)

    def biology(self, own: np.ndarray, of_subject: np.ndarray | None) -> np.ndarray:
        own = self._in_trains(own)
        if of_subject is None:
            return own
        # Subjects differ in some proteins far more than in others, so no one correlation fits all spots.
        size = 1.15 * self.rng.lognormal(0, 0.5, (len(own), 1))
        return own + size * self._in_trains(of_subject)

    def _in_trains(self, draws: np.ndarray) -> np.ndarray:
        """Mix in draws that a train's spots share. The variance stays 1, and equal channels stay equal."""
        _, codes = np.unique(draws[0], return_inverse=True)
        common = shared(self.rng, len(draws), codes)[self.leaders]
        return np.sqrt(1 - _TRAIN_SHARE) * draws + np.sqrt(_TRAIN_SHARE) * common

    def technical(self, draws: np.ndarray, abundance: np.ndarray) -> np.ndarray:
        # Student's t, scaled to the variance 1.
        heavy = draws * np.sqrt((_TAIL_DF - 2) / self.rng.chisquare(_TAIL_DF, draws.shape))
        # From 0.8 for the brightest spots to over three times that for the faintest.
        by_abundance = 0.8 + 2.0 * expit((16.6 - abundance) / 0.8)
        return heavy * by_abundance[:, None]

    def dye_preference(self, dyes: np.ndarray) -> np.ndarray:
        spots = len(self.leaders)
        prefers = self.rng.random((spots, 1)) < 0.05
        favourite = self.rng.integers(dyes.max() + 1, size=(spots, 1))
        return self.rng.uniform(0.2, 0.7, (spots, 1)) * (prefers & (favourite == dyes))

    def places(self, places: np.ndarray) -> np.ndarray:
        # A train is one protein at several charges: a row along the pH axis, heading away from the edge.
        first = places[self.leaders]
        steps = np.arange(len(places)) - self.leaders
        first[:, 0] += np.where(first[:, 0] < 0.8, _TRAIN_STEP, -_TRAIN_STEP) * steps
        return first


def smooth(rng: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    """`count` random sums of slow waves over points in the unit cube, each with mean 0 and deviation 1."""
    waves = rng.normal(0, 2.5, (points.shape[1], count * 4))
    phases = rng.uniform(0, 2 * np.pi, count * 4)
    field = np.cos(points @ waves + phases).reshape(-1, count, 4).sum(axis=2)
    return (field - field.mean(axis=0)) / np.maximum(field.std(axis=0), 1e-9)


def unmatched(rng: np.random.Generator, level: np.ndarray, share: float, slope: float) -> np.ndarray:
    """Spots x gels: where a spot was not matched. Some spots and gels are harder to match than others."""
    draws = rng.random(level.shape)
    ease_of_gel = rng.normal(0, 0.3, level.shape[1])
    log_odds = rng.normal(size=(len(level), 1)) - ease_of_gel - 0.6 * slope * (level - level.mean())
    if not share:
        return np.zeros(level.shape, bool)
    gaps = draws < _chances(log_odds, share)
    # A spot that no gel has would not be in the file. The easiest gel is the master, and keeps it.
    gaps[gaps.all(axis=1), np.argmax(ease_of_gel)] = False
    return gaps


def _chances(log_odds: np.ndarray, mean: float) -> np.ndarray:
    """The chances whose log-odds are these, all shifted alike so as to have this `mean`.

    It is Newton's method within a bracket. Importing `scipy.optimize` would add a tenth to the wait for an example's
    first chart.
    """
    low, high, shift = -500.0, 500.0, 0.0
    for _ in range(200):
        chances = expit(log_odds + shift)
        if abs(excess := chances.mean() - mean) < 1e-13:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        shift -= excess / max((chances * (1 - chances)).mean(), 1e-300)
        if not low < shift < high:
            shift = (low + high) / 2
    return chances
