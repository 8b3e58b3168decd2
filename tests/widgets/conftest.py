import threading

import ipywidgets
import pytest

from dige_widgets.widgets.jupyter import page


@pytest.fixture(autouse=True)
def no_work_left():
    """Nothing of one test may still use the registry when the next one replaces it."""
    yield
    ipywidgets.Widget.close_all()
    page._PAINTER.submit(int).result()
    for thread in threading.enumerate():
        if thread.name == "dige-task":
            thread.join()
