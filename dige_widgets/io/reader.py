"""From files to an Experiment."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DigeError
from ..experiment import Experiment


@dataclass(frozen=True)
class Upload:
    """A file that is held in memory."""

    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class Preview:
    """How a file is understood."""

    name: str
    sheets: tuple[str, ...]
    sheet: str | None
    layout: str
    rows: pd.DataFrame
    n_rows: int
    roles: dict[str, str]
    notes: tuple[str, ...]
    problem: str | None


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=isinstance(source.index, pd.RangeIndex))
    else:
        data = source.content if isinstance(source, Upload) else source
        data = data if isinstance(data, bytes) else Path(data).read_bytes()
        frame = pd.read_csv(io.BytesIO(data), sep="\t" if b"\t" in data[:200] else ",")
    names = {"Gel": "gel", "Condition": "group"}
    return frame.rename(columns=names)


def _volumes(source: Any) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    table = _table(source).rename(columns={"Unnamed: 0": "spot"})
    if "volume" in table:
        table["channel"] = table["gel"].astype(str) + ":" + table["dye"]
        wide = {
            c: table.pivot(index="spot", columns="channel", values=c)
            for c in ("volume", "x", "y")
            if c in table
        }
        values = wide.pop("volume")
        parts = [name.split(":") for name in values]
    else:
        table = table.set_index("spot") if "spot" in table else table.set_axis(range(1, len(table) + 1))
        wide = {c: table.pop(c) for c in ("x", "y") if c in table}
        values = table.select_dtypes("number")
        wide["annotations"] = table.drop(columns=values.columns)
        parts = [m.groups() if (m := re.fullmatch(r"(.*) (Cy\d)", name)) else (name, "") for name in values]
    return values, pd.DataFrame(parts, columns=["gel", "dye"], index=values.columns.rename("channel")), wide


def read(
    volumes: Any,
    design: Any = None,
    sets: Any = None,
    *,
    scale: str | None = None,
    standardized: bool = False,
    pool: str | None = "auto",
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
) -> Experiment:
    """Read spot volumes, their design and protein sets."""
    values, channels, rest = _volumes(volumes)
    if design is None:
        raise DigeError("There is no design. Correct dige.propose_design(volumes) and pass it as design=.")
    table = _table(design).rename(columns={"Unnamed: 0": "channel"})
    if "Cy3" in table:
        table = table.melt("gel", var_name="dye", value_name="group")
    if "channel" not in table:
        table = channels.reset_index().merge(table, on=["gel", "dye"])
    exp = Experiment(
        values,
        table.set_index("channel"),
        scale=scale or "volume",
        standardized=standardized,
        pool="Pool" if pool == "auto" else pool,
        **rest,
    )
    return exp if sets is None else read_sets(sets, exp)


def propose_design(
    volumes: Any, *, sheet: Any = None, columns: Any = None, decimal: Any = None, encoding: Any = None
) -> pd.DataFrame:
    """A design to correct: a row per channel."""
    channels = _volumes(volumes)[1]
    return channels.assign(group=["Pool" if dye == "Cy2" else "" for dye in channels["dye"]])


def preview(
    source: Any,
    *,
    kind: str = "volumes",
    rows: int = 8,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
) -> Preview:
    """How a file would be read."""
    table = _table(source)
    roles = {str(name): str(name) for name in table}
    layout = "long" if "volume" in table else "wide"
    return Preview(
        getattr(source, "name", kind), (), None, layout, table.head(rows), len(table), roles, (), None
    )


def read_sets(
    source: Any, exp: Experiment, *, sheet: Any = None, columns: Any = None, encoding: Any = None
) -> Experiment:
    """`exp` with the protein sets of a file."""
    return exp.with_sets({str(name): rows["spot"] for name, rows in _table(source).groupby("set")})
