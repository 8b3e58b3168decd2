"""Simulated studies with known truth."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint, plural
from ..plugin.params import Param
from .designs import LAB_DESIGNS, named_design
from .noise import EvenNoise, UnevenNoise, shared, smooth, spreads, unmatched
from .truth import Planter, Simulated, contrast_of, in_channels, with_truth

_WIDTH, _HEIGHT = 2000, 1600
_NOISE = {"even": EvenNoise, "uneven": UnevenNoise}
#: A noisy sample has further noise of this many times the biological one.
_ROUGHNESS = 2.5

#: What a named design puts in place of the defaults.
_IN_LABS = {"noise": "uneven", "biological_sd": 0.2, "gel_sd": 0.3, "spatial_bias": 0.15, "missing": 0.08}
_DEFAULTS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(LAB_DESIGNS, _IN_LABS),
    "rough": _IN_LABS | {"noisy_samples": 1},
    "lopsided": _IN_LABS | {"changed": 0.3, "up": 1.0},
}


class _Usual(float):
    """A default that a named design may replace. The type tells it from the same number given on purpose."""


def simulate(
    design: str | pd.DataFrame = "dye_swap",
    *,
    spots: int = 1000,
    gels: int | None = None,
    changed: float = _Usual(0.1),
    effect: float = 0.8,
    biological_sd: float = _Usual(0.22),
    technical_sd: float = 0.1,
    gel_sd: float = _Usual(0.4),
    variance_spread: float = 0.1,
    dye_bias: float = 0.3,
    intensity_bias: float = 0.1,
    spatial_bias: float = _Usual(0.2),
    spot_dye_bias: float = 0.05,
    background: float = 0.0,
    missing: float = _Usual(0.15),
    missing_by_abundance: float = 1.0,
    on_off: float = 0.0,
    sets: int = 0,
    seed: int = 0,
    noise: Literal["even", "uneven"] | None = None,
    up: float = _Usual(0.5),
    batch_sd: float = 0.35,
    noisy_samples: int | None = None,
) -> Simulated:
    """Make a study of raw volumes whose truth is known. Sizes of changes, noise and bias are in log2 units.

    Parameters
    ----------
    design : str or pandas.DataFrame
        A paper's design (see `example`), a table, or one of the designs below. These lay their samples on
        the gels at random, and by default have uneven noise, `biological_sd=0.2`, `gel_sd=0.3`,
        `spatial_bias=0.15` and `missing=0.08`.

        - 'paired': 8 subjects, Before and Post.
        - 'repeats': 4 + 4 samples, each run two or three times.
        - 'batch': 8 + 8 samples, unevenly in two batches.
        - 'factorial': group x genotype, 5 a cell. The treatment acts only in KO, with 1.5 times `effect`.
        - 'age': 10 + 10 samples, aged 25 to 79.
        - 'course': 5 + 5 subjects at times 0, 6 and 24, one sample lost. The treatment's effect grows from
          nothing to 1.5 times `effect`.
        - 'small': Control, Sham and Treated, 4 each. Sham is the same as Control.
        - 'rough': 6 + 6 samples, with `noisy_samples=1`.
        - 'lopsided': 6 + 6 samples, with `changed=0.3` and `up=1`.

        A table has a row for each channel, with `gel`, `dye` and `group`; the group 'Pool' is the pool.
        The channels of one `sample` differ by technical noise alone, the samples of one `subject` are
        alike, and `time` changes nothing. A `batch` moves every spot. Any other factor or number changes
        spots of its own, as the groups do; a number by `effect` over two of its standard deviations.
    spots : int
        How many spots there are.
    gels : int, optional
        Resizes a named design.
    changed, effect : float
        The share of spots that differ from the first group, and their mean absolute change.
    biological_sd, technical_sd : float
        A typical spot's noise between samples, and between images of one sample.
    gel_sd : float
        A spot's variation from gel to gel, which the gel's channels share.
    variance_spread : float
        The standard deviation of the log of each channel's noise level.
    dye_bias, intensity_bias, spatial_bias : float
        Each channel's offset, its curve over abundance, and its smooth surface over the gel.
    spot_dye_bias : float
        Each spot's own liking for a dye, the same on every gel.
    background : float
        Additive noise, in units of the median volume. It gives faint spots negative volumes.
    missing, missing_by_abundance : float
        The share of spots not matched on a gel, and how much likelier that is for faint spots (0: not at all).
    on_off : float
        The share of spots that the last group lacks altogether.
    sets : int
        The number of protein sets. A fifth of them are rich in changed spots.
    seed : int
        The same arguments and seed give the same study.
    noise : {'even', 'uneven'}, optional
        'even' is normal noise, and a subject's samples share half of the biological variance. It is the
        default for the papers' designs and for tables. 'uneven' is more like real gels: faint spots are
        noisier, technical noise has heavy tails, 2% of spots have three times the spread, 5% prefer one dye,
        the spots of a train move together, and a subject adds variance whose size differs by spot.
    up : float
        The share of the changes that go up.
    batch_sd : float
        How far each batch moves a spot.
    noisy_samples : int, optional
        How many samples have about 2.5 times the others' noise. By default none, and one in 'rough'.

    Returns
    -------
    Simulated
        An `Experiment` that also has `truth`, `question` and `true_change`.

    Examples
    --------
    >>> exp = dige.simulate("paired", seed=3)
    >>> rows = dige.analyze(exp, contrasts=[exp.question]).rows().set_index("spot")
    >>> false_calls = (rows["p_adj"] <= 0.05) & (exp.true_change() == 0)
    """
    arguments = dict(locals())
    name = design if isinstance(design, str) else ""
    for argument, value in _DEFAULTS.get(name, {}).items():
        if arguments[argument] is None or isinstance(arguments[argument], _Usual):
            arguments[argument] = value
    _check(arguments)
    return _Simulation(name, arguments).study()


def _check(arguments: dict[str, Any]) -> None:
    if arguments["noise"] not in (None, *_NOISE):
        raise DigeError(
            f"There is no noise '{arguments['noise']}'. {choices_hint(arguments['noise'], _NOISE)}",
            code="choice.unknown",
        )
    for name, value in arguments.items():
        if name in ("design", "noise") or (name in ("gels", "noisy_samples") and value is None):
            continue
        kind = "int" if name in ("spots", "gels", "sets", "seed", "noisy_samples") else "float"
        high = {"changed": 1, "up": 1, "on_off": 1, "missing": 0.95}.get(name)
        try:
            Param(name=name, kind=kind, low=int(name in ("spots", "gels")), high=high).checked(value)
        except ValueError as error:
            raise DigeError(f"In simulate, {error}.", code="argument.value") from None


class _Simulation:
    """The steps from `simulate`'s arguments to a study.

    A seed must keep giving the study that it gave, so the order of the draws from `rng` is fixed. Whatever
    only some studies have (a random layout, uneven noise, batches) is drawn from `extra`.
    """

    def __init__(self, name: str, arguments: dict[str, Any]) -> None:
        self.name = name
        self.given = arguments
        self.spots = pd.Index([str(i + 1) for i in range(arguments["spots"])], name="spot")
        self.rng = np.random.default_rng(arguments["seed"])
        self.extra = np.random.default_rng([arguments["seed"], 1])
        self.layout = self._layout()
        self.gel = pd.factorize(self.layout.labels("gel"))[0]
        self.dye = pd.factorize(self.layout.labels("dye"))[0]
        self.noise = _NOISE[arguments["noise"] or "even"].of(self.extra, len(self.spots))

    def study(self) -> Simulated:
        given, rng, spots = self.given, self.rng, len(self.spots)
        abundance = 14.5 + rng.gamma(4, 0.85, spots)
        terms = self._terms()
        spread = self.noise.spread(spreads(rng, spots))
        spread = spread * np.exp(given["variance_spread"] * rng.normal(size=len(self.gel)))
        values = self._in_tubes(terms, spread)

        on_gel = abundance[:, None] + given["gel_sd"] * shared(rng, spots, self.gel)
        technical = self.noise.technical(rng.normal(size=values.shape), abundance)
        values += on_gel + given["technical_sd"] * spread * technical
        values += self._dye_effects()
        places = self.noise.places(rng.uniform(0.02, 0.98, (spots, 2)))
        brightness = expit((abundance[:, None] - 18) / 1.5)
        values += given["intensity_bias"] * smooth(rng, brightness, len(self.gel))
        values += given["spatial_bias"] * smooth(rng, places, len(self.gel))

        exp = self._experiment(self._volumes(values, on_gel), places)
        groups = self.layout.groups
        truth = pd.DataFrame({group: contrast_of(terms, (group, groups[0])) for group in groups})
        return with_truth(exp.with_sets(self._sets(truth.to_numpy())), truth, terms, self.name)

    def _layout(self) -> Experiment:
        """The design in an experiment of one blank spot, which reads it as any analysis will."""
        if self.name:
            table = named_design(self.name, self.given["gels"], self.extra)
        elif isinstance(self.given["design"], pd.DataFrame):
            table = self.given["design"].copy()
        else:
            raise DigeError(
                "In simulate, design must be a design's name or a table with a row for each channel.",
                code="argument.value",
            )
        if isinstance(table.index, pd.RangeIndex) and {"gel", "dye"} <= set(table):
            table.index = table["gel"].astype(str) + ":" + table["dye"].astype(str)
        return Experiment(pd.DataFrame(1.0, index=["blank"], columns=table.index), table)

    def _terms(self) -> pd.DataFrame:
        planter = Planter(self.noise.leaders, self.given["changed"], self.given["effect"], self.given["up"])
        terms = planter.group_terms(self.rng, self.layout, self.name)
        terms |= planter.other_terms(self.extra, self.layout, self.given["batch_sd"])
        return pd.DataFrame(terms, index=self.spots)

    def _in_tubes(self, terms: pd.DataFrame, spread: np.ndarray) -> np.ndarray:
        """Spots x channels: each sample's log2 deviation before it is labelled, and the pool mixed from them."""
        spots, is_pool = len(self.spots), self.layout.is_pool
        info = self.layout.design_info
        samples = info.samples
        # Technical replicates are one tube, so they all take what is drawn for its first channel.
        tube = np.unique(samples, return_index=True)[1][samples]
        own = self.rng.normal(size=spread.shape)[:, tube]
        of_subject = None
        if "subject" in self.layout.design or info.column("subject"):
            of_subject = shared(self.rng, spots, info.subjects)
        biology = self.noise.biology(own, of_subject)
        for sample in self._noisy(np.unique(samples[~is_pool])):
            biology[:, samples == sample] += _ROUGHNESS * self.extra.normal(size=(spots, 1))
        values = in_channels(terms, self.layout) + self.given["biological_sd"] * spread[:, tube] * biology
        values[:, is_pool] = np.log2(np.mean(2 ** values[:, ~is_pool], axis=1, keepdims=True))
        return values

    def _noisy(self, samples: np.ndarray) -> np.ndarray:
        count = self.given["noisy_samples"] or 0
        if count > len(samples):
            raise DigeError(
                f"In simulate, noisy_samples is {count}, but the design has {plural(len(samples), 'sample')}.",
                code="argument.value",
            )
        return self.extra.choice(samples, count, replace=False)

    def _dye_effects(self) -> np.ndarray:
        of_spots = self.given["spot_dye_bias"] * shared(self.rng, len(self.spots), self.dye)
        of_dyes = self.rng.normal(size=self.dye.max() + 1)[self.dye]
        of_channels = self.rng.normal(size=len(self.dye))
        preferences = self.noise.dye_preference(self.dye)
        return of_spots + preferences + self.given["dye_bias"] * (of_dyes + of_channels)

    def _volumes(self, values: np.ndarray, on_gel: np.ndarray) -> np.ndarray:
        """The volumes as the image software reports them: over a background, and with gaps."""
        given, rng = self.given, self.rng
        volumes = 2**values
        volumes += given["background"] * np.median(volumes) * rng.normal(size=volumes.shape)
        one_per_gel = np.unique(self.gel, return_index=True)[1]
        gaps = unmatched(rng, on_gel[:, one_per_gel], given["missing"], given["missing_by_abundance"])
        volumes[gaps[:, self.gel]] = np.nan
        switched_off = rng.random(len(volumes)) < given["on_off"]
        volumes[np.ix_(switched_off, self.layout.labels("group") == self.layout.groups[-1])] = np.nan
        return volumes.round(2)

    def _experiment(self, volumes: np.ndarray, places: np.ndarray) -> Simulated:
        spots = len(self.spots)
        x = places[:, [0]] * _WIDTH + 4 * shared(self.rng, spots, self.gel)
        y = places[:, [1]] * _HEIGHT + 4 * shared(self.rng, spots, self.gel)
        proteins = self.rng.integers(1, max(2, spots // 2), spots)[self.noise.leaders]
        return Simulated(
            pd.DataFrame(volumes, index=self.spots, columns=self.layout.channels),
            self.layout.design,
            x=x.round(1),
            y=y.round(1),
            annotations=pd.DataFrame({"protein": [f"SIM{number:04}" for number in proteins]}),
            notes=["These data are simulated."],
            name=f"simulated {self.name.replace('_', ' ') or 'study'}",
        )

    def _sets(self, truth: np.ndarray) -> dict[str, tuple[str, ...]]:
        """Every fifth set is rich in the spots that changed in one group, from the last group backwards."""
        sets = {}
        for i in range(self.given["sets"]):
            group = -1 - (i // 5) % max(1, truth.shape[1] - 1)
            rich = (truth[:, group] != 0) & (i % 5 == 0)
            weights = np.where(rich, 50.0, 1.0)
            size = min(len(truth), int(self.rng.integers(5, 26)))
            members = self.rng.choice(len(truth), size, replace=False, p=weights / weights.sum())
            sets[f"set{i + 1:02}"] = tuple(self.spots[np.sort(members)])
        return sets
