"""How far apart every two samples are, and how much of that the design explains."""

import numpy as np

from dige_widgets.stats.quantiles import column_quantiles, mean_of_seen

from .profiles import MAD_TO_SD, Profiles, distances

#: The weight of a spot's usual spread against its own, in samples.
_PRIOR_SAMPLES = 6
#: No value counts for more than this many standard deviations.
_CLIP = 5


class Likeness:
    """Fits the mean squared difference of samples i and j as `v[i] + v[j] + sum(gain[k] if they differ in k)`.

    `v` is a sample's own variance, and k runs over gel, dye, the factors, batch, subject and sample. This is
    Haseman and Elston's (1972) regression, with all spots pooled.

    Attributes
    ----------
    codes : dict
        By kind, an integer for each sample.
    gains : dict
        By kind, what differing in it adds to the distance.
    residuals : numpy.ndarray
        Samples x samples: the distance less its fit. NaN on the diagonal.
    closeness : numpy.ndarray
        Samples x samples: minus the distance that gel, dye and the factors do not explain.
    variances : numpy.ndarray
        Each sample's variance around the mean of its group.
    """

    #: With fewer samples there is no "rest" that one could be unlike.
    FEWEST = 5

    def __init__(self, profiles: Profiles) -> None:
        self.spots = len(profiles.standardized)
        self.codes = _codes(profiles)
        apart = distances(_evened(profiles.standardized))
        unknown = np.isnan(apart)
        apart[unknown] = np.nanmedian(apart) if not unknown.all() else 0
        self._apart = apart
        differ = {kind: (codes[:, None] != codes).astype(float) for kind, codes in self.codes.items()}
        # Taking each sample's own share out of both sides first leaves a regression with a few columns.
        columns = np.column_stack([_less_own(flags).ravel() for flags in differ.values()])
        gains = np.linalg.lstsq(columns, _less_own(apart).ravel(), rcond=1e-6)[0]
        self.gains = dict(zip(differ, gains))
        unexplained = apart - sum(gain * differ[kind] for kind, gain in self.gains.items())
        self.residuals = _less_own(unexplained)
        self._own = _own(unexplained)
        self.residuals[unknown] = np.nan
        np.fill_diagonal(self.residuals, np.nan)
        of_kin = sum(self.gains.get(kind, 0) * differ.get(kind, 0) for kind in ("batch", "sample", "subject"))
        self.closeness = -(self.residuals + of_kin)

        # Subjects and samples vary within a group, and so does the pool, which the samples of a gel share.
        within_group = ["subject", "sample", *(["gel"] if profiles.exp.pool != "absent" else [])]
        self.variances = self._own + sum(self.gains.get(kind, 0) for kind in within_group) / 2
        if profiles.exp.pool == "absent":
            # A gel that is unlike the others is no fault of its samples, which are compared within it.
            mates = np.where(differ["gel"] == 0, self.residuals, np.nan)
            self.variances += np.nan_to_num(mean_of_seen(mates)) / 2

    def covariance(self) -> np.ndarray:
        """Samples x samples: the covariance of their noise, in units of a usual sample's variance."""
        kinds = [kind for kind in ("gel", "subject", "sample") if self.gains.get(kind, 0) > 0]
        shared = np.zeros(self.residuals.shape)
        for kind in kinds:
            shared += self.gains[kind] / 2 * (self.codes[kind][:, None] == self.codes[kind])
        own = np.maximum(self._own, np.median(np.abs(self._own)) / 4 + 1e-9)
        covariance = shared + np.diag(own)
        return covariance / np.median(np.diag(covariance))

    def unforeseen(self) -> np.ndarray:
        """The variance that is left in each sample when it is predicted from the samples of other subjects.

        An unusual patient has more of what others have too, and that is predicted. Noise is not.
        """
        n = len(self._apart)
        centring = np.eye(n) - 1 / n
        variances, axes = np.linalg.eigh(-centring @ self._apart @ centring / 2)
        # The floor keeps the inverse stable where there are few spots for each sample.
        variances = np.maximum(variances, np.median(variances) * min(1, 0.05 + n / self.spots) + 1e-12)
        precision = centring @ (axes / variances) @ axes.T @ centring
        units = self.codes.get("subject", self.codes.get("sample", np.arange(n)))
        if len(set(units)) < self.FEWEST:
            units = np.arange(n)
        # The covariance of a block, given all the rest, is the inverse of its block of the precision matrix.
        return np.diag(np.linalg.inv(precision * (units[:, None] == units)))

    def kinship(self, kind: str) -> tuple[np.ndarray, float] | None:
        """How alike every two samples are, from 0 for strangers to 1 for those that share a label of this kind.

        The second value is the scatter among strangers. None if the label does not show in the data.
        """
        if self.gains.get(kind, 0) <= 0:
            return None
        same = self.codes[kind][:, None] == self.codes[kind]
        kinship = same - self.residuals / self.gains[kind]
        strangers = kinship[~same & np.isfinite(kinship)]
        if not len(strangers):
            return None
        scatter = MAD_TO_SD * np.median(np.abs(strangers - np.median(strangers)))
        # What chance alone gives: the standard error of a mean of squared normal differences.
        least = 2 * np.median(self.variances) / np.sqrt(self.spots) / self.gains[kind]
        return kinship, max(scatter, least)


def _codes(profiles: Profiles) -> dict[str, np.ndarray]:
    """The ways in which samples can be alike. One that says the same as another is left out."""
    info = profiles.exp.design_info
    kinds = {"gel": profiles.gels, "cell": info.cells, "dye": info.codes(["dye"])}
    kinds |= {f"factor {column}": info.codes([column]) for column in info.factors}
    kinds |= {"batch": info.batches, "sample": info.samples, "subject": info.subjects}
    codes: dict[str, np.ndarray] = {}
    partitions = [np.arange(len(profiles.samples))]
    for kind, of_channels in kinds.items():
        of_samples = of_channels[profiles.samples]
        first_alike = (of_samples[:, None] == of_samples).argmax(axis=1)
        if kind == "gel" or not any(np.array_equal(first_alike, known) for known in partitions):
            codes[kind] = of_samples
            partitions.append(first_alike)
    return codes


def _evened(standardized: np.ndarray) -> np.ndarray:
    """Scale each spot by its own spread, so that all count alike. Medians keep a noisy sample out of it."""
    counts = np.isfinite(standardized).sum(axis=1)
    own = (MAD_TO_SD * column_quantiles(np.abs(standardized).T, 0.5)) ** 2
    variances = (counts * own + _PRIOR_SAMPLES) / (counts + _PRIOR_SAMPLES)
    return np.clip(standardized / np.sqrt(variances)[:, None], -_CLIP, _CLIP)


def _own(matrix: np.ndarray) -> np.ndarray:
    """The `v` for which `v[i] + v[j]` fits a symmetric matrix with a zero diagonal best, off that diagonal."""
    n = len(matrix)
    sums = matrix.sum(axis=1)
    return (sums - sums.sum() / (2 * (n - 1))) / (n - 2)


def _less_own(matrix: np.ndarray) -> np.ndarray:
    """What `_own` leaves unexplained (U-centring: Székely and Rizzo 2014)."""
    own = _own(matrix)
    rest = matrix - own[:, None] - own
    np.fill_diagonal(rest, 0)
    return rest
