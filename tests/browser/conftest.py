import os

import pytest

import browsing


@pytest.fixture(scope="session")
def browser():
    if not browsing.CHROMIUM:
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("browser tests need chromium on PATH")
    with browsing.chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """A browser window. The test fails if its page asks another host for anything, or our script throws."""
    window = browsing.Visit(browser)
    yield window
    window.close()
    assert window.outside == [] and window.script_errors == []
