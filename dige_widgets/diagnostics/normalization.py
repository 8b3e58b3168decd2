"""The numbers behind the normalization charts, each before and after, as long tables."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._utils.text import as_text
from .._utils.threads import limited_threads
from ..data.experiment import Experiment, same_measurements
from ..engine.labels import pipeline_labels
from ..engine.result.result import Result
from ..errors import DigeError, require_known
from ..stats import column_quantiles, lowess, mean_of_seen
from ..stats.bias import spot_residuals
from .bias import Pair, Pairs

STAGES = ("Before", "After")
_MOST_POINTS = 4000
#: One result, or several of one study by name, to be drawn side by side.
Shown = Result | Mapping[str, Result]


def leading(result: Shown) -> Result:
    """The result, or the first of several."""
    several = list(result.values()) if isinstance(result, Mapping) else [result]
    if not several or not all(isinstance(one, Result) for one in several):
        raise DigeError(
            f"This chart takes a result, or results by name, not {type(result).__name__}. "
            "Make one with dige.analyze(...).",
            code="argument.type",
        )
    if not all(same_measurements(one.experiment, several[0].experiment) for one in several):
        raise DigeError(
            "These results are of different data. Make them with dige.compare(...).", code="argument.value"
        )
    return several[0]


def stages(result: Shown) -> dict[str, Experiment]:
    """The log2 values before the normalizer and the model, and after those of each result."""
    before = {"Before": leading(result).experiment.log2()}
    if isinstance(result, Result):
        return before | {"After": result.normalized}
    labels = pipeline_labels({name: one.pipeline for name, one in result.items()})
    return before | {labels[name]: one.normalized for name, one in result.items()}


def chosen_gel(result: Shown, gel: object) -> str:
    """The name of the gel that was asked for, by default the first."""
    gels = stages(result)["Before"].gels
    name = next(iter(gels)) if gel is None else as_text(gel)
    require_known("gel", name, gels)
    return name


def require_intensities(result: Shown) -> None:
    """Refuse data that was read as ratios."""
    if stages(result)["Before"].pool == "subtracted":
        raise DigeError(
            "This chart needs the spots' intensities, and the data were read as ratios. Read the volumes.",
            code="chart.needs_intensities",
        )


def _pairs(result: Shown, gels: list[str]) -> Iterator[tuple[str, str, Pair]]:
    for stage, exp in stages(result).items():
        pairs = Pairs(leading(result).experiment, exp)
        yield from ((stage, gel, pair) for gel in gels for pair in pairs.on(gel))


def _joined(frames: list[pd.DataFrame], where: str) -> pd.DataFrame:
    if not sum(map(len, frames)):
        raise DigeError(
            f"No spot {where} has two values to compare. Check the data, or choose another gel.",
            code="chart.no_data",
        )
    return pd.concat(frames, ignore_index=True)


def ratios(result: Shown, gel: str) -> pd.DataFrame:
    """A row per stage, pair and spot of one gel: `values`, `reference`, their difference `m`, and `a`."""
    frames = [
        pd.DataFrame({"values": pair.values, "reference": pair.reference, "m": pair.m, "a": pair.intensity})
        .assign(stage=stage, row=pair.label, name=pair.name, reference_name=pair.reference_name)
        .assign(spot=leading(result).experiment.spots)
        .dropna(subset="m")
        for stage, _, pair in _pairs(result, [gel])
    ]
    return _joined(frames, f"on gel '{gel}'")


def deviations(result: Shown, gel: str) -> pd.DataFrame:
    """A row per stage, dye and spot: `m`, the distance from the mean of the gel's dyes, and that mean before, `a`."""
    before = stages(result)["Before"]
    live = [column for column in before.gels[gel] if np.isfinite(before.matrix[:, column]).any()]
    if len(live) < 2:
        raise DigeError(
            f"Gel '{gel}' has no two channels to compare. Use the MA plot, which compares it with other gels.",
            code="chart.no_data",
        )
    dyes = dict(zip(before.channels[live], before.labels("dye")[live]))
    intensity = before.matrix[:, live].mean(axis=1)
    frames = []
    for stage, exp in stages(result).items():
        values = exp.values.filter(items=dyes)
        if exp.pool == "subtracted":  # the pool's ratio to itself
            values = values.reindex(columns=list(dyes), fill_value=0.0)
        if values.shape[1] < 2:
            continue
        centred = values.sub(values.mean(axis=1, skipna=False), axis=0)
        for channel in centred:
            points = pd.DataFrame({"spot": exp.spots, "m": centred[channel].to_numpy(), "a": intensity})
            frames.append(points.assign(stage=stage, row=dyes[channel]).dropna(subset="m"))
    return _joined(frames, f"on gel '{gel}'")


@limited_threads()
def curves(points: pd.DataFrame) -> pd.DataFrame:
    """The lowess of `m` on `a` in each stage and row, at 60 places."""
    frames = []
    for (stage, row), part in points.dropna(subset="a").groupby(["stage", "row"], sort=False):
        a = np.linspace(part["a"].min(), part["a"].max(), 60)
        m = lowess(part["a"].to_numpy(), part["m"].to_numpy(), a)
        frames.append(pd.DataFrame({"stage": stage, "row": row, "a": a, "m": m}))
    return _joined(frames, "with an intensity")


def tenths(points: pd.DataFrame) -> np.ndarray:
    """1 for the highest tenth of `m` in its stage and row, -1 for the lowest, else 0."""
    panels = points.groupby(["stage", "row"])["m"]
    low, high = (panels.transform("quantile", level) for level in (0.1, 0.9))
    return (points["m"] > high).to_numpy(int) - (points["m"] < low).to_numpy(int)


def boxes(result: Shown, of: str) -> pd.DataFrame:
    """Quartiles, and whiskers to the last value within 1.5 box lengths: of each channel, or each pair's ratio."""
    if of == "ratio":
        pairs = list(_pairs(result, list(stages(result)["Before"].gels)))
        rows = [(stage, f"{gel}: {pair.label}", "") for stage, gel, pair in pairs]
        columns = [pair.m for _, _, pair in pairs]
    else:
        both = [(stage, exp if of == "intensity" else exp.samples()) for stage, exp in stages(result).items()]
        rows = [(stage, *labels) for stage, exp in both for labels in zip(exp.channels, exp.labels("group"))]
        columns = [
            column
            for _, exp in both
            for column in (exp.matrix if of == "intensity" else _residuals(exp, "spot")).T
        ]
    table = _joined([pd.DataFrame(rows, columns=["stage", "name", "group"])], "on any gel")
    matrix = np.column_stack(columns)
    q1, median, q3 = column_quantiles(matrix, [0.25, 0.5, 0.75])
    inside = (matrix >= q1 - 1.5 * (q3 - q1)) & (matrix <= q3 + 1.5 * (q3 - q1))
    low, high = column_quantiles(np.where(inside, matrix, np.nan), [0, 1])
    return table.assign(low=low, q1=q1, median=median, q3=q3, high=high, n=np.isfinite(matrix).sum(axis=0))


def spreads(result: Shown, gel: str | None, raw: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each pair's standard deviation `m` against its rank of brightness `a` in percent, and the running level.

    The level is the median in each twentieth, scaled to estimate the noise's standard deviation. Only the points
    are thinned.
    """
    frames = []
    for stage, _, pair in _pairs(result, list(leading(result).experiment.gels) if gel is None else [gel]):
        rank = 100 * pd.Series(pair.brightness).rank(pct=True)
        apart = 2**pair.values - 2**pair.reference if raw else pair.m
        if stage == "Before" or not raw:
            frames.append(pd.DataFrame({"stage": stage, "a": rank, "m": np.abs(apart) / np.sqrt(2)}).dropna())
    points = _joined(frames, "on any gel" if gel is None else f"on gel '{gel}'").sort_values(["stage", "a"])
    level = points.groupby(["stage", np.ceil(points["a"] / 5).rename("part")]).median().reset_index()
    # The median of absolute normal numbers is this share of their standard deviation.
    level["m"] /= ndtri(0.75)
    stride = math.ceil(len(points) / (2 * _MOST_POINTS))
    return points.iloc[::stride], level.drop(columns="part")


@limited_threads()
def residuals(result: Shown, of: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By stage: a histogram with the normal curve of the same variance, and quantiles against the normal ones."""
    found = {stage: _residuals(exp, of) for stage, exp in stages(result).items()}
    found = {stage: values[np.isfinite(values)] for stage, values in found.items()}
    found = {stage: values for stage, values in found.items() if len(values) > 2 and values.std() > 1e-12}
    if not found:
        raise DigeError(
            "No spot has residuals, as that takes replicates with some noise. Add samples or gels.",
            code="chart.no_data",
        )
    histograms = [_histogram(values).assign(stage=stage) for stage, values in found.items()]
    quantiles = [_normal_quantiles(values).assign(stage=stage) for stage, values in found.items()]
    return pd.concat(histograms), pd.concat(quantiles)


def _histogram(values: np.ndarray) -> pd.DataFrame:
    """Fifty bins with their `count`, and the count that `normal` values would give."""
    reach = np.quantile(np.abs(values), 0.999)
    counts, edges = np.histogram(values, 50, (-reach, reach))
    middle = (edges[1:] + edges[:-1]) / 2
    z = (middle - values.mean()) / values.std()
    density = np.exp(-(z**2) / 2) / (values.std() * np.sqrt(2 * np.pi))
    normal = density * len(values) * np.diff(edges)
    return pd.DataFrame(
        {"low": edges[:-1], "high": edges[1:], "middle": middle, "count": counts, "normal": normal}
    )


def _normal_quantiles(values: np.ndarray) -> pd.DataFrame:
    """The points of a Q-Q plot, and the `line` through its quartiles."""
    z = ndtri((np.arange(len(values)) + 0.5) / len(values))
    # Points evenly spaced in z keep the tails, where a departure shows, and thin the middle.
    shown = np.searchsorted(z, np.linspace(z[0], z[-1], 200))
    shown = np.unique(shown.clip(max=len(z) - 1))
    q1, q3 = np.quantile(values, [0.25, 0.75])
    sd = (q3 - q1) / (2 * ndtri(0.75))
    line = (q1 + q3) / 2 + sd * z[shown]
    return pd.DataFrame({"z": z[shown], "value": np.sort(values)[shown], "line": line})


def _residuals(exp: Experiment, of: str) -> np.ndarray:
    """What the model left, or else what each spot's own means of groups and gels leave."""
    if of == "model":
        values = exp.samples().matrix.ravel()
        return values - mean_of_seen(values, axis=0)
    share_gels = len(exp.samples().gels) < len(exp.samples().channels)
    exp = exp.samples() if share_gels else exp.ratios()
    groups = pd.factorize(exp.labels("group"))[0]
    # A mean for a gel with one sample would leave nothing of it.
    gels = pd.factorize(exp.labels("gel"))[0] if share_gels else np.zeros_like(groups)
    return spot_residuals(exp.matrix, groups, gels)
