"""The analysis that a statistician would give a design in limma, as the bar for the default.

It gets the default's own normalized values, and has one block, a trend and a robust prior. It runs in R where R is
installed, and otherwise on the routines of `dige.stats`, which the tests hold to limma.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets import stats

IN_R = bool(shutil.which("Rscript"))


class Model(NamedTuple):
    """Spots x channels, channels x terms with the tested one last, and what limma takes beside them."""

    y: np.ndarray
    x: np.ndarray
    blocks: np.ndarray
    intensity: np.ndarray | None
    weighted: bool


def columns(exp: dige.Experiment, *names: str) -> list[np.ndarray]:
    return [pd.get_dummies(exp.labels(name)).to_numpy(dtype=float)[:, 1:] for name in names]


def terms(name: str, data: dige.Experiment) -> tuple[list[np.ndarray], np.ndarray]:
    """The columns to allow for, and the one that is asked about."""
    treated = np.isin(data.labels("group"), ["Post", "Treated"]).astype(float)
    if name == "age":
        return [treated], data.design_info.numbers("age")
    if name == "factorial":
        return [treated, *columns(data, "genotype")], treated * (data.labels("genotype") == "KO")
    if name == "course":
        early = [treated * (data.labels("time") == time) for time in ("0", "6")]
        return [*columns(data, "time"), *early], treated * (data.labels("time") == "24")
    if name == "small":
        return [(data.labels("group") == "Sham").astype(float)], treated
    return columns(data, *{"paired": ["subject"], "batch": ["batch"]}.get(name, [])), treated


def model_of(name: str, result: dige.Result) -> Model:
    """For the kind of design that has this name among the simulated studies."""
    data = result.normalized.ratios()
    others, asked = terms(name, data)
    y, x = data.matrix, np.column_stack([np.ones(len(asked)), *others, *columns(data, "dye"), asked])
    blocks = data.design_info.codes(["subject" if name == "course" else "gel"])
    if (
        name == "repeats"
    ):  # one block cannot hold both samples and gels, so the usual remedy is each sample's mean
        y = data.values.T.groupby(data.design_info.samples).mean().T.to_numpy()
        x, blocks = (
            pd.DataFrame(x[:, [0, -1]]).groupby(data.design_info.samples).mean().to_numpy(),
            np.arange(y.shape[1]),
        )
    return Model(
        y, x, blocks, data.intensity if result.pipeline.test.params["trend"] else None, name == "rough"
    )


def limma(models: list[Model]) -> list[pd.DataFrame]:
    """For each model, every spot's `log2_fc`, `se`, `df` and `p`."""
    return in_r(models) if IN_R else list(map(in_python, models))


def in_r(models: list[Model]) -> list[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(root, str(number)) for number in range(len(models))]
        for folder, model in zip(folders, models):
            folder.mkdir()
            tables = {
                "values": model.y,
                "design": model.x,
                "channels": {"block": model.blocks, "weighted": int(model.weighted)},
                "spots": {"row": range(len(model.y)), "intensity": model.intensity},
            }
            for name, table in tables.items():
                pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False, na_rep="NA")
        subprocess.run(["Rscript", Path(__file__).with_name("limma.R"), *folders], check=True)
        tables = [pd.read_csv(folder / "limma.csv", index_col="row") for folder in folders]
    return [table.reindex(range(len(model.y))) for table, model in zip(tables, models)]


def in_python(model: Model) -> pd.DataFrame:
    y, x, blocks, intensity, weighted = model
    weights = stats.sample_weights(y, x) if weighted else None
    correlation = np.nan_to_num(stats.consensus_correlation(y, x, blocks))
    fit = stats.LinearModel(y, x[:, :-1], weights=weights, blocks=blocks, correlation=correlation).fit(
        x[:, -1:], np.ones((1, 1))
    )
    moderated = stats.moderate(fit, intensity=intensity, robust=True)
    change, se = fit.estimate[0], np.sqrt(fit.unscaled[0] * moderated.variance)
    return pd.DataFrame(
        {"log2_fc": change, "se": se, "df": moderated.df, "p": stats.t_p_value(change / se, moderated.df)}
    )
