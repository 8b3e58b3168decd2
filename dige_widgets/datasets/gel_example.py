"""A simulated study with a drawn gel and identifications. Its proteins are invented, and named so."""

from functools import cache
from typing import cast

import numpy as np
import pandas as pd

from ..gel.calibration import calibrate
from ..imaging.picture import GelImage
from .drawing import draw_gel
from .noise import smooth
from .simulation import simulate
from .truth import Simulated, with_truth

_WIDTH, _HEIGHT = 1400, 1120
_PROTEINS, _GELS = 520, 8
#: Of the proteins in order of abundance: how many of the first have fragments, and which have forms that shift.
_CLEAVED, _SHIFTING = 8, (3, 11)
_FAMILIES = ("Simulase", "Mockin", "Fictin", "Dummyrin", "Imaginase", "Pretendin", "Inventin", "Modelase")
#: Spots nearer than this, in pixels, could not be told apart.
_RESOLUTION = 11


@cache
def gel_example() -> Simulated:
    """Control and Treated on 8 gels with a dye swap, a pH 4 to 7 gel's picture, identifications and a calibration.

    Proteins lie in trains of charge forms, and most change as a whole. Two shift from their basic forms to
    their acidic ones, some abundant ones have fragments, and many spots hold a second protein.
    """
    rng = np.random.default_rng(4)
    proteins = _proteins(rng)
    spots = _spots(rng, proteins)
    pixels = draw_gel(rng, spots[["x", "y"]].to_numpy(), 2 ** spots["abundance"].to_numpy(), _WIDTH, _HEIGHT)
    exp = _study(rng, spots).with_proteins(_identifications(rng, proteins, spots))
    return cast(Simulated, calibrate(exp.with_image(GelImage(pixels, "simulated gel", dark_spots=False))))


def _proteins(rng: np.random.Generator) -> pd.DataFrame:
    """The most abundant first. `pi` and `mw` are the calculated values."""
    numbers = np.arange(_PROTEINS)
    family = np.array(_FAMILIES)[rng.integers(len(_FAMILIES), size=_PROTEINS)]
    member = pd.Series(numbers).groupby(family).cumcount() + 1
    changes = rng.choice([-1, 1], _PROTEINS) * rng.uniform(0.6, 1.5, _PROTEINS)
    return pd.DataFrame(
        {
            "accession": [f"SIM{number + 1:04}" for number in numbers],
            "name": [f"{name} {number}" for name, number in zip(family, member)],
            "gene": [f"{name[:3].upper()}{number}" for name, number in zip(family, member)],
            "pi": (4.15 + 2.8 * rng.beta(1.6, 1.5, _PROTEINS)).round(2),
            "mw": (10_500 * 15 ** rng.beta(2.0, 2.0, _PROTEINS)).round(),
            "abundance": np.sort(14.5 + rng.gamma(3.5, 0.95, _PROTEINS))[::-1].clip(max=23.5),
            "change": np.where(rng.random(_PROTEINS) < 0.06, changes, 0),
        }
    )


def _spots(rng: np.random.Generator, proteins: pd.DataFrame) -> pd.DataFrame:
    """A row for each spot, numbered from the top of the gel as image software does."""
    # Large and abundant proteins show more forms.
    further = (proteins["mw"] / 50_000) * np.clip(proteins["abundance"] - 16.5, 0.1, 4) / 1.6
    forms = 1 + rng.poisson(further).clip(max=6)
    forms[list(_SHIFTING)] = 4
    spots = proteins.loc[proteins.index.repeat(forms)].rename_axis("protein").reset_index()
    protein, form = spots["protein"].to_numpy(), spots.groupby("protein").cumcount()
    # Each added charge moves a form to the acidic side, and a small protein further than a large one.
    spots["pi"] += rng.normal(0, 0.06, _PROTEINS)[protein] - form * 0.06 * (50_000 / spots["mw"]) ** 0.5
    spots["mw"] *= rng.lognormal(0, 0.04, _PROTEINS)[protein] * 1.004**form
    spots["abundance"] -= 0.6 * (form - rng.uniform(0, 0.5, _PROTEINS)[protein] * forms[protein]).abs()
    shifting = np.isin(protein, _SHIFTING)
    spots.loc[shifting, "change"] = np.array([-1.0, -0.6, 0.6, 1.1])[form[shifting]]

    fragments = spots[spots["protein"] < _CLEAVED].drop_duplicates("protein").query("mw > 30_000").copy()
    fragments["pi"] = np.clip(fragments["pi"] + rng.normal(0, 0.5, len(fragments)), 4.3, 6.8)
    fragments["mw"] *= rng.uniform(0.4, 0.6, len(fragments))
    fragments["abundance"] -= 3.5
    fragments["change"] = np.where(np.arange(len(fragments)) == 0, 1.2, 0)
    spots = pd.concat([spots, fragments], ignore_index=True)

    along, run = (spots["pi"] - 4) / 3, np.log(170_000 / spots["mw"]) / np.log(17)
    spots["x"] = (_WIDTH * (0.03 + 0.94 * along)).round(1)
    # Large proteins crowd at the top, and the gel's edges run a little slower than its middle.
    spots["y"] = (_HEIGHT * (0.03 + 0.75 * run + 0.2 * run**2 - 0.04 * run * (along - 0.5) ** 2)).round(1)
    places = spots[["x", "y"]].to_numpy()
    too_near = np.linalg.norm(places[:, None] - places, axis=2) < _RESOLUTION
    hidden = np.tril(too_near, -1).any(axis=1) | (along < 0) | (along > 1) | (run > 1)
    spots = spots[~hidden].sort_values(["y", "x"])
    return spots.set_axis(pd.Index([str(i + 1) for i in range(len(spots))], name="spot"))


def _study(rng: np.random.Generator, spots: pd.DataFrame) -> Simulated:
    """The simulator's noise and dye bias for unchanged spots, with this gel's abundances and changes put in."""
    plain = simulate(
        "dye_swap", spots=len(spots), gels=_GELS, changed=0, biological_sd=0.14, spatial_bias=0, missing=0.04
    )
    level = plain.log2().values.mean(axis=1).to_numpy()
    # Each spot takes the row of its own rank in abundance, whose bias and gaps suit it.
    rows = np.argsort(level)[np.argsort(np.argsort(spots["abundance"].to_numpy()))]
    samples, treated = ~plain.is_pool, plain.labels("group") == "Treated"
    # A protein's forms share most of their biological variation.
    in_tubes = 0.15 * rng.normal(size=(_PROTEINS, len(treated)))[spots["protein"]]
    in_tubes += spots[["change"]].to_numpy() * treated
    in_tubes[:, ~samples] = np.log2(np.mean(2 ** in_tubes[:, samples], axis=1, keepdims=True))
    bias = 0.12 * smooth(rng, spots[["x", "y"]].to_numpy() / [_WIDTH, _HEIGHT], len(treated))
    moved = (spots["abundance"].to_numpy() - level[rows])[:, None] + in_tubes + bias
    exp = Simulated(
        pd.DataFrame((plain.matrix[rows] * 2**moved).round(), index=spots.index, columns=plain.channels),
        plain.design,
        x=spots["x"],
        y=spots["y"],
        notes=["These data are simulated. The gel's picture is drawn, and the proteins are invented."],
        name="simulated gel with proteins",
    )
    return with_truth(exp, pd.DataFrame({"Control": 0.0, "Treated": spots["change"]}))


def _identifications(rng: np.random.Generator, proteins: pd.DataFrame, spots: pd.DataFrame) -> pd.DataFrame:
    """As in a lab, the spots that changed and the abundant ones were cut, and the faintest gave no answer."""
    cut = spots[((spots["change"] != 0) | (spots["protein"] < 45)) & (spots["abundance"] > 16.3)]
    first = pd.DataFrame({"spot": cut.index, "protein": cut["protein"].to_numpy(), "rank": 1})
    first["score"] = 70 * (cut["abundance"].to_numpy() - 15) * rng.uniform(0.8, 1.2, len(cut))
    # A plug of gel also holds some of the nearest other protein.
    apart = np.linalg.norm(cut[["x", "y"]].to_numpy()[:, None] - spots[["x", "y"]].to_numpy(), axis=2)
    apart[cut[["protein"]].to_numpy() == spots["protein"].to_numpy()] = np.inf
    second = first.assign(protein=spots["protein"].to_numpy()[apart.argmin(axis=1)], rank=2)
    second["score"] = np.maximum(first["score"] * rng.uniform(0.15, 0.5, len(cut)), 56)
    rows = pd.concat([first, second[apart.min(axis=1) < 1.5 * _RESOLUTION]]).round({"score": 0})
    rows = rows.assign(peptides=2 + rows["score"] // 35, coverage=(5 + rows["score"] / 11).round(1))
    return rows.join(proteins[["accession", "name", "gene", "pi", "mw"]], on="protein")
