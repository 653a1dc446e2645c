import pytest

from lab.client import FRONTS
from lab.network import Lab


@pytest.fixture
def lab():
    with Lab() as running:
        yield running


@pytest.fixture
def client(lab):
    """The default scenario, with nothing discovered yet."""
    return lab.up()


@pytest.fixture(params=FRONTS[:2])
def front(request):
    return request.param


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (
            len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped")
        )
        print(
            f"{passed} passed, {failed + errors} failed"
            + (f", {skipped} skipped" if skipped else "")
        )
