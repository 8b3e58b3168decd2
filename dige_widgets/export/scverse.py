"""A result as an AnnData, for scanpy and the other scverse tools."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.text import as_text
from ..data.experiment import Experiment
from ..engine.result.names import protein_names
from ..engine.result.result import Result
from ..errors import DigeError
from ..patterns.across_gels import across_gels
from .files import require_result

if TYPE_CHECKING:
    from anndata import AnnData

#: The table's columns that become spots x contrasts.
_BY_CONTRAST = ("log2_fc", "se", "df", "statistic", "p", "p_adj", "ci_low", "ci_high", "call", "n")


def to_anndata(result: Result) -> "AnnData":
    """The result as an AnnData of samples x spots. It needs the extra `anndata`.

    Parameters
    ----------
    result : Result

    Returns
    -------
    anndata.AnnData
        - `X`: the log2 values that went into the test, as ratios where there is a pool. Gaps are NaN, and
          `layers["imputed"]` flags the values that an imputer made. If the test compared within gels, `X` still
          has the gels' effects; `layers["across_gels"]` has them taken out, and is the one for a PCA.
        - `obs`: the design. The pool's channels are no samples, and have no row.
        - `var`: the spots' annotations and positions, and their proteins' accessions, genes and names.
        - `varm`: for `log2_fc`, `p`, `p_adj`, `call` and the table's other numbers, a table of spots x contrasts.
        - `uns["dige"]`: `pipeline` (JSON), `notes`, `contrasts`, and the tables `results`, `sets`, `proteins`
          and `identifications`.

    Examples
    --------
    >>> adata = dige.to_anndata(result)
    >>> adata.varm["p_adj"]["Treated - Control"]
    >>> adata.write_h5ad("study.h5ad")
    """
    require_result(result)
    try:
        from anndata import AnnData
    except ImportError:
        raise DigeError(
            "to_anndata needs the package anndata, which is optional. "
            "Install it with: pip install 'dige-widgets[anndata]'",
            code="installation.optional",
        ) from None
    exp = result.prepared.ratios()
    tables = {
        "results": result.table,
        "sets": result.sets,
        "proteins": result.proteins,
        "identifications": result.experiment.proteins,
    }
    about = {
        "pipeline": result.pipeline.to_json(),
        "values": "log2 ratio to the pool" if exp.pool == "subtracted" else "log2",
        "alpha": result.alpha,
        "error_rate": result.error_rate,
        "contrasts": np.array(result.contrasts, dtype=object),
        "notes": np.array(
            [str(note) for note in (*result.notes, *result.proteins.attrs["notes"])], dtype=object
        ),
        **{name: _storable(table) for name, table in tables.items() if len(table)},
    }
    return AnnData(
        X=exp.matrix.T.copy(),
        obs=_storable(_sample_table(exp)),
        var=_storable(_spot_table(result.experiment)),
        varm={name: _storable(_by_contrast(result, name)) for name in _BY_CONTRAST if result.contrasts},
        layers={"imputed": exp.imputed.T.copy(), "across_gels": across_gels(result)[0].matrix.T.copy()},
        uns={"dige": about},
    )


def _sample_table(exp: Experiment) -> pd.DataFrame:
    """The design, with numbers as numbers, and labels as categories in the order of the charts."""
    columns: dict[str, Any] = {}
    for name in exp.design:
        labels = exp.labels(name)
        if exp.design_info.is_number(name) and exp.design_info.roles[name] == "other":
            numbers = pd.to_numeric(labels, errors="coerce")
            if np.array_equal(np.isnan(numbers), labels == ""):  # no cell's text is lost
                columns[name] = numbers
                continue
        levels = pd.Index(exp.levels(name), object)
        columns[name] = pd.Categorical.from_codes(levels.get_indexer(labels), levels)
    return pd.DataFrame(columns, index=exp.channels)


def _spot_table(exp: Experiment) -> pd.DataFrame:
    own = protein_names(exp)
    if exp.x is not None:
        own[["x", "y"]] = exp.coordinates()
    return own.join(exp.annotations.rename(columns={name: f"{name} (file)" for name in own}))


def _by_contrast(result: Result, column: str) -> pd.DataFrame:
    columns = {name: result.rows(name)[column].to_numpy() for name in result.contrasts}
    return pd.DataFrame(columns, index=result.experiment.spots)


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """A copy that an h5ad file can hold: text in plain columns of one type, under names that HDF5 allows."""
    index = pd.Index([str(label) for label in table.index], dtype=object, name=table.index.name)
    columns: dict[str, pd.Series] = {}
    for name, cells in table.items():
        # HDF5 reads a slash as a folder, so a division slash stands in.
        key = str(name).replace("/", "∕")
        while key in (*columns, index.name, "_index", "", "."):
            key += "_"
        columns[key] = pd.Series(_storable_cells(cells), index=index, dtype=_storable_type(cells))
    return pd.DataFrame(columns, index=index)


def _storable_type(cells: pd.Series) -> Any:
    plain = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf"
    if plain or (isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.categories.dtype == object):
        return cells.dtype
    return float if pd.api.types.is_any_real_numeric_dtype(cells) else object


def _storable_cells(cells: pd.Series) -> Any:
    if _storable_type(cells) is not object:
        return cells.array
    return ["; ".join(map(str, cell)) if isinstance(cell, tuple | list) else as_text(cell) for cell in cells]
