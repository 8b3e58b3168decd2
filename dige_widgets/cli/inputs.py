"""The options of `dige run` that say what to read and how."""

import argparse
import os
from pathlib import Path
from typing import Any

from .._utils.paths import matches, user_path
from .._utils.progress import Progress
from ..data.experiment import SCALES, Experiment
from ..gel.calibration import calibrate
from ..io import ROLES, read, read_image, read_proteins, read_sets
from ..io.scans.files import PICTURES

#: The options that go to `read` as they are.
_PLAIN = ("image", "scale", "standardized", "pool", "min_quality", "decimal", "encoding", "missing")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "volumes",
        nargs="+",
        type=user_path,
        metavar="VOLUMES",
        help="the spot volumes: one file, or one for each gel; or a folder of scans",
    )
    add("--design", type=user_path, metavar="FILE", help="the design, unless the volumes hold it")
    add(
        "--sets",
        action="append",
        metavar="FILE",
        help="protein sets or annotations, or the name of a column of the volumes; repeatable",
    )
    add(
        "--proteins",
        nargs="+",
        action="extend",
        type=user_path,
        metavar="FILE",
        help="the identifications: a table, Mascot exports, or a folder of them",
    )
    add("--image", type=user_path, metavar="FILE", help="the gel's picture: PNG, JPEG or TIFF")
    add("--calibrate", action="store_true", help="fit pI and molecular weight to the identified proteins")

    add = parser.add_argument_group("reading (by default, told from the files)").add_argument
    add("--scale", choices=SCALES, help="what the values are")
    add("--standardized", action="store_true", help="the logged values are already divided by the pool")
    add("--pool", metavar="GROUP", default="auto", help="the group that is the internal standard")
    add("--no-pool", dest="pool", action="store_const", const=None, help="no group is")
    add("--min-quality", type=float, metavar="N", help="leave out values of a lower quality, as in PDQuest")
    add("--sheet", metavar="NAME", help="the volumes' sheet in a workbook")
    add("--design-sheet", metavar="NAME", help="the design's sheet")
    add("--sets-sheet", metavar="NAME", help="the sets' sheet")
    add("--proteins-sheet", metavar="NAME", help="the identifications' sheet")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text files, such as cp1252")
    add("--missing", action="append", metavar="MARK", help="a further mark for a missing value; repeatable")
    add(
        "--column",
        action="append",
        type=_column,
        metavar="ROLE=NAME",
        help="as in spot='Master No.', or proteins:spot=Nr for one kind of file; repeatable",
    )


def given_files(arguments: argparse.Namespace) -> list[Path]:
    given = [
        *arguments.volumes,
        arguments.design,
        *(arguments.sets or ()),
        *(arguments.proteins or ()),
        arguments.image,
    ]
    paths = [path for file in given if file for path in matches(file)]
    return [inner for path in paths for inner in (path.glob("*") if os.path.isdir(path) else [path])]  # noqa: PTH112


def read_inputs(arguments: argparse.Namespace, progress: Progress) -> Experiment:
    sheets = {
        "volumes": arguments.sheet,
        "design": arguments.design_sheet,
        "sets": arguments.sets_sheet,
        "proteins": arguments.proteins_sheet,
    }
    first = arguments.volumes[0]
    if os.path.isdir(first) or first.suffix.lower() in PICTURES:  # noqa: PTH112
        from ..io.scans.reader import read_scans  # late, since scikit-image is slow to import

        exp = read_scans(
            _one_or_all(arguments.volumes),
            arguments.design,
            pool=arguments.pool,
            n_jobs=arguments.n_jobs,
            progress=progress,
        )
        if arguments.proteins:
            exp = exp.with_proteins(read_proteins(_one_or_all(arguments.proteins), sheet=sheets["proteins"]))
        exp = read_sets(_one_or_all(arguments.sets), exp, sheet=sheets["sets"]) if arguments.sets else exp
        exp = exp.with_image(read_image(arguments.image)) if arguments.image else exp
        return calibrate(exp) if arguments.calibrate else exp
    exp = read(
        _one_or_all(arguments.volumes),
        arguments.design,
        _one_or_all(arguments.sets),
        proteins=_one_or_all(arguments.proteins),
        sheet={kind: sheet for kind, sheet in sheets.items() if sheet} or None,
        columns=_columns(arguments.column or []),
        **{name: getattr(arguments, name) for name in _PLAIN},
    )
    return calibrate(exp) if arguments.calibrate else exp


def _one_or_all(files: list[Path] | None) -> Any:
    return files[0] if files and len(files) == 1 else files


def _column(text: str) -> tuple[str, str, str | None]:
    """The kind of file ('' for any), the role, and the column's name."""
    key, equals, name = text.partition("=")
    kind, _, role = key.rpartition(":")
    if not equals or (kind and kind not in ROLES):
        raise argparse.ArgumentTypeError(f"write ROLE=NAME, as in spot=ID or proteins:spot=ID, not '{text}'")
    return kind, role, name or None


def _columns(given: list[tuple[str, str, str | None]]) -> dict[str, Any] | None:
    """`read` takes either one mapping for all files, or one for each kind."""
    general = {role: name for kind, role, name in given if not kind}
    if not any(kind for kind, _, _ in given):
        return general or None
    known = {role for roles in ROLES.values() for role in roles}
    # An unknown role goes along too, so that `read` refuses it.
    by_kind = {
        kind: {role: name for role, name in general.items() if role in roles or role not in known}
        for kind, roles in ROLES.items()
    }
    for kind, role, name in given:
        if kind:
            by_kind[kind][role] = name
    return by_kind
