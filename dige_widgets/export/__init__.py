"""Results as files. Each function returns the file's bytes, and writes them too if it is given a path."""

from .code import python
from .drawing.figures import figure
from .drawing.gel_figure import gel_figure
from .files import Exported
from .manuscript import package
from .methods_section import methods_text
from .picking import pick_list
from .reporting import quality_report, report
from .spreadsheets import csv, excel, supplementary_table

__all__ = [
    "Exported",
    "csv",
    "excel",
    "figure",
    "gel_figure",
    "methods_text",
    "package",
    "pick_list",
    "python",
    "quality_report",
    "report",
    "supplementary_table",
]
