"""The static picture of a state, which stays in the saved notebook when the widget is gone.

It is an output of its own after the widget's, since updating the widget's output would redraw the widget.
A view that has heard from Python hides it.
"""

import base64
import secrets
from functools import partial
from typing import Any

from IPython.display import display

from dige_widgets._utils import html
from dige_widgets._utils.cache import same
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import listing, plural

from ...engine.labels import pipeline_label
from ..session.state import State
from .kernel import Later
from .page import Page

#: Seconds from the last change to its picture, so that the live charts come first.
_PAUSE = 0.5
#: The most seconds that a program which runs the notebook is kept waiting for an analysis.
PATIENCE = 30
#: In a reopened notebook, JupyterLab puts the bare words "model not found" where the widget was.
_NO_ERROR = (
    ".jp-OutputArea:has(.dige-record) .jp-OutputArea-child:has(> .lm-Panel.jp-OutputArea-output)"
    ":not(:has(.jp-OutputArea-output *)) { display: none; }"
)
_ABOUT = (
    "A picture of the widget's last state. Run the cell to go on; if no widget appears, run `dige doctor`."
)


class Record:
    """Displays the picture in the running cell, and keeps it like the state."""

    def __init__(self, state: State, page: Page) -> None:
        self._state, self._page = state, page
        self.id = secrets.token_hex(6)
        self._update_later = Later(_PAUSE, self._update, restart=True)
        self._drawn: Any = None
        page.outbox.attach()
        # Words only at first: the volcano would hold up the widget's own first chart.
        display(bundle(state, self.id, volcano=False), raw=True, display_id=self.id)
        self.refresh()

    def refresh(self) -> None:
        """Draw again soon, if what the picture shows has changed."""
        if self._stale():
            self._update_later()

    def update_now(self) -> None:
        """Wait for the analysis and draw, since the kernel may end with this cell."""
        self._state.analysis.wait(PATIENCE)
        self._update()
        self._page.outbox.flush()

    def _shown(self) -> tuple[Any, ...]:
        state = self._state
        return state.experiment, state.result, state.contrast, state.error

    def _stale(self) -> bool:
        return not self._state.analysis.running and not same(self._drawn, self._shown())

    def _update(self) -> None:
        with self._state.changes.lock:
            if self._stale():
                self._drawn = self._shown()
                content = bundle(self._state, self.id)
                self._page.outbox.put(partial(display, content, raw=True, display_id=self.id, update=True))
                self._page.send({"type": "record", "id": self.id, "data": content})


def bundle(state: State, id: str = "", volcano: bool = True) -> dict[str, str]:
    """The headline, pipeline, cautions and volcano, as HTML and as plain text."""
    result, facts, picture = state.result, dict[str, object](), ""
    cautions = [str(state.error)] if state.error else []
    if exp := result.experiment if result else state.experiment:
        size = f"{plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}"
        facts["Data"] = f"{exp.name}{': ' if exp.name else ''}{size}; groups {listing(exp.groups)}"
    if result is None:
        headline = "There is no result yet." if exp else "No data is loaded."
    else:
        contrast = state.contrast if state.contrast in result.contrasts else None
        headline = result.headline(contrast)
        facts["Pipeline"] = f"{pipeline_label(result.pipeline)}; in code, {result.pipeline}"
        cautions = [
            f"Outdated: this is the last result that ran. {why}" for why in cautions
        ] + result.cautions
        picture = _volcano(result, contrast) if volcano else ""
    body = html.summary(headline, facts=facts, cautions=cautions, picture=picture)
    lines = [headline, *(f"{label}: {value}" for label, value in facts.items()), *cautions]
    return {
        "text/html": f'<div class="dige-record dige-record-{id}"><style>{_NO_ERROR}</style>{body}'
        f"<p><small>{_ABOUT}</small></p></div>",
        "text/plain": "\n".join(lines),
    }


def _volcano(result: Result, contrast: str | None) -> str:
    from .sketch import WIDTH, volcano_png  # Pillow is not needed for the first chart

    if not result.contrasts or (png := volcano_png(result, contrast)) is None:
        return ""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="Volcano plot" width="{WIDTH}" src="{source}">'
