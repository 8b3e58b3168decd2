import re

import pytest

import browsing


@pytest.fixture(scope="session")
def browser():
    browsing.require(browsing.CHROMIUM, "browser tests need chromium on PATH")
    with browsing.chromium() as started:
        yield started


@pytest.fixture(scope="session")
def windows():
    """The window that the last test left with JupyterLab in it, if any. Loading JupyterLab takes most of a test."""
    return []


@pytest.fixture
def visit(browser, windows, request):
    """A browser window. The test fails if its page asks another host for anything, or our script throws."""
    shared = "run" in request.fixturenames and not request.node.get_closest_marker("own_window")
    window = windows.pop() if shared and windows else browsing.Visit(browser)
    failures = request.session.testsfailed
    yield window
    clean = window.outside == [] and window.script_errors == []
    if shared and clean and request.session.testsfailed == failures:
        windows.append(window)
    else:
        window.close()
    assert window.outside == [] and window.script_errors == []


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """One JupyterLab for all tests: its home, and a function from a path on it to the address."""
    home = tmp_path_factory.mktemp("lab")
    with browsing.jupyter(home) as url:
        yield home, url


@pytest.fixture
def notebook(lab, request):
    """Writes cells as a notebook in a folder of the test's own, and gives its address."""
    home, url = lab
    name = re.sub(r"\W", "_", request.node.name)
    (home / "work" / name).mkdir()

    def write(*cells, kernel="python3"):
        write.path = home / "work" / name / "test.ipynb"
        browsing.write_notebook(write.path, "import dige_widgets as dige", *cells, kernel=kernel)
        return url(f"lab/workspaces/{name}/tree/{name}/test.ipynb")

    yield write
    browsing.end_kernels(url)


@pytest.fixture
def run(notebook, visit):
    """Runs cells as a new notebook."""

    def run_cells(*cells, **options):
        address = notebook(*cells, **options)
        if visit.page.url == "about:blank":
            return visit.run_notebook(address)
        visit.command("docmanager:open", path=f"{notebook.path.parent.name}/{notebook.path.name}")
        visit.run_notebook()

    yield run_cells
    # Before its kernel ends, and with no question about saving.
    visit.page.evaluate("[...jupyterapp.shell.widgets('main')].forEach((widget) => widget.dispose())")
