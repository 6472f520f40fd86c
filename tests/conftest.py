import pytest

from nlclaw.simulation.workload import available_threads

_QUICK = (
    *("engines/", "formulas/", "problem/", "stored/", "test_api"),
    *(f"analysis/test_{name}" for name in ("convergence", "measures", "theorem")),
    *(f"scheme/test_{name}" for name in ("accuracy", "adaptive", "failures", "local", "naive")),
    *(f"scheme/test_{name}" for name in ("own", "parameters", "relations")),
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test of the core")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        first_cases = {}
        for item in items:
            if item.nodeid.removeprefix("tests/").startswith(_QUICK):
                first_cases.setdefault(item.nodeid.partition("[")[0], item)
        items[:] = first_cases.values()


@pytest.fixture(autouse=True)
def one_thread_by_default(monkeypatch):
    """The tests fill every core already, and a thread that has none holds up the others."""

    def threads(wanted=None):
        return available_threads(1 if wanted is None else wanted)

    monkeypatch.setattr("nlclaw.api.available_threads", threads)
