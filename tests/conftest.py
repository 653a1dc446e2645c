import pytest

from lab import causes
from lab.clat import ENGINES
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


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture
def up(lab, front):
    """Brings the lab up with a finished discovery."""

    def bring_up(config="", dns64=None):
        client = lab.up(config, front)
        if dns64:
            client.use_resolver(lab.add_dns64(dns64).address)
        client.discover()
        return client

    return bring_up


def pytest_configure(config):
    # A fake server that raises goes silent, and the test could then pass for the wrong reason.
    config.addinivalue_line("filterwarnings", "error::pytest.PytestUnhandledThreadExceptionWarning")


def pytest_sessionfinish(session):
    """A whole run must have produced each of check's causes."""
    config = session.config
    if "tests/scenarios" in config.args and not (config.option.keyword or is_worker(config)):
        if missing := causes.never_produced():
            print(f"\nFAILED: no test produces these causes: {' '.join(missing)}")
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def is_worker(config):
    return hasattr(config, "workerinput")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not is_worker(config):
        passed, failed, errors, skipped = (
            len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped")
        )
        print(
            f"{passed} passed, {failed + errors} failed"
            + (f", {skipped} skipped" if skipped else "")
        )
