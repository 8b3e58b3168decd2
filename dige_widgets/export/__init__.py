"""Results as files. Each function returns the file's bytes, and writes them too if it is given a path."""

from .code import python
from .figures import figure
from .files import Exported
from .gel_figure import gel_figure
from .picking import pick_list
from .reporting import report
from .spreadsheets import csv, excel

__all__ = ["Exported", "csv", "excel", "figure", "gel_figure", "pick_list", "python", "report"]
