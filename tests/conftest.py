import gc
import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import ratewright  # noqa: F401 (turns Prefect's telemetry off before any test imports it)

# No test may reach a developer's own Prefect server or its database.
for name in [name for name in os.environ if name.startswith("PREFECT_API")]:
    del os.environ[name]
_home = tempfile.TemporaryDirectory(prefix="prefect-home-")
os.environ["PREFECT_HOME"] = _home.name
os.environ["PREFECT_PROFILES_PATH"] = os.path.join(_home.name, "profiles.toml")  # noqa: PTH118


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that use PostgreSQL, and start with the schedule's test, which mostly waits."""
    for item in items:
        if "postgres" in item.fixturenames:
            item.add_marker(pytest.mark.server)
    items.sort(key=lambda item: "missed_in_downtime" not in item.name)
    gc.freeze()  # What is imported by now would be searched for garbage in every test.


def pytest_runtest_setup(item):
    from books import SHARED

    if item.get_closest_marker("real_data") and not (SHARED / "data").is_dir():
        pytest.skip("the real portfolios are not present")


settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from ratewright.warehouse.store.migrations import migrate, migrations

    migrate(path := tmp_path_factory.mktemp("empty") / "store.duckdb", migrations())
    return path


@pytest.fixture
def book(tmp_path):
    from books import Book

    return Book(tmp_path)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run a command in this process, as the installed script does."""
    from books import Outcome
    from ratewright.cli import main

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr("sys.argv", ["ratewright", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    from books import awkward_book

    return awkward_book(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="session")
def reviewed(tmp_path_factory):
    from books import reviewed_book

    return reviewed_book(tmp_path_factory.mktemp("reviewed"))


@pytest.fixture(scope="session")
def postgres():
    from postgres import running

    with running() as server:
        yield server


@pytest.fixture
def raw(book):
    from derived import raw_book

    return raw_book(book)
