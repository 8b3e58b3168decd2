import pytest
from hypothesis import settings

from dige_widgets import config
from dige_widgets.plugin.registry import registry

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def fresh_registry():
    """A registry and settings of the test's own, to register methods in or to configure."""
    registry.cache_clear()
    config.settings.cache_clear()
    yield registry()
    registry.cache_clear()
    config.settings.cache_clear()
