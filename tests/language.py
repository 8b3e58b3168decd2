"""Finds Python in text that is meant for a bench scientist."""

import html
import re

from dige_widgets.widgets.views.data.view import _EXAMPLES

EXAMPLES = list(_EXAMPLES)
TABS = [
    "Data",
    "Quality",
    "Results",
    "Proteins",
    "Export",
    "Gel",
    "Patterns",
    "Sets",
    "Markers",
    "Normalization",
    "Imputation",
    "Robustness",
    "Planning",
]


def python_in(text, exp):
    """Identifiers with an underscore, `name=value` and names of the package. The user's own labels do not count."""
    labels = " ".join(
        map(str, [*exp.channels, *exp.design, *exp.annotations, *exp.sets, *exp.proteins["accession"]])
    )
    found = re.findall(
        r"\b[A-Za-z]\w*_\w*|\b[a-z]+=\S+|\b\w+ = (?:None|True|False)|(?<![\w.])dige\.\w+", text
    )
    return sorted({word for word in found if word not in labels})


def prose_of(report):
    """A report's text, without its figures and the pipeline's JSON."""
    return html.unescape(re.sub(r"(?s)<(style|pre)\b.*?</\1>|<[^>]*>", " ", report.decode()))
