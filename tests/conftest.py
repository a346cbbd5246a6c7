import gc
import os
import shutil
import tempfile
import zlib
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

import ratewright  # noqa: F401 (turns Prefect's telemetry off before any test imports it)

# No test may reach a developer's own Prefect server or its database.
for name in [name for name in os.environ if name.startswith("PREFECT_API")]:
    del os.environ[name]
_home = tempfile.TemporaryDirectory(prefix="prefect-home-")
os.environ["PREFECT_HOME"] = _home.name
os.environ["PREFECT_PROFILES_PATH"] = os.path.join(_home.name, "profiles.toml")  # noqa: PTH118

SLOW = (
    *("french_", "spanish_motor", "oracle", "libreoffice", "a_profile_that", "however_its_rows", "no_limit_against"),
    *("test_cluster", "test_kept_facts", "test_side_by_side", "test_cover_renderings", "test_init_on_real_files"),
    *("pages_examples", "test_prefect.py", "a_full_disk", "files_of_the_time", "first_sold_later", "a_stray_claim"),
    *("a_covers_own_columns", "check_for_clipping", "better_than_pooling", "inflation_and_late_claims"),
)
AS_SHIPPED = {
    f"test_{name}"
    for name in (
        "demo",
        "manual",
        "real_portfolios",
        "released_warehouses",
        "report",
        "warehouse",
    )
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slowest kinds of test are for `make test-all`, as are three in four cases of a book after the first.

    The schedule's test mostly waits, so it starts first.
    """
    cases = Counter()
    for item in items:
        cases[item.function] += 1
        is_spare = cases[item.function] % 4 != 1 and "tmp_path" in item.fixturenames
        if is_spare or any(name in item.nodeid for name in SLOW):
            item.add_marker(pytest.mark.thorough)
    items.sort(key=lambda item: "missed_in_downtime" not in item.name)
    gc.freeze()  # What is imported by now would be searched for garbage in every test.


settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from ratewright.warehouse.store.migrations import migrate, migrations

    migrate(path := tmp_path_factory.mktemp("empty") / "store.duckdb", migrations())
    return path


@pytest.fixture(autouse=True)
def _quicker_unless_as_shipped(request, monkeypatch, empty_store):
    """Most tests get one DuckDB thread, no table comments and a copy of an empty store, which halves a small run.

    Every eighth test, by its name, runs as shipped. So do some whole files, and whatever a wider fixture sets up.
    """
    import duckdb

    if request.module.__name__ in AS_SHIPPED or zlib.crc32(request.node.name.encode()) % 8 == 0:
        return
    from ratewright.warehouse.store import migrations

    connect, apply = duckdb.connect, migrations._apply

    def apply_or_copy(path, steps, version):
        is_new = version == 0 and not path.exists() and steps == migrations.migrations()
        return shutil.copyfile(empty_store, path) if is_new else apply(path, steps, version)

    monkeypatch.setattr(migrations, "_apply", apply_or_copy)
    monkeypatch.setattr("ratewright.warehouse.results.publishing._comment", lambda *_: None)
    monkeypatch.setattr(
        duckdb, "connect", lambda *path, config={}, **rest: connect(*path, config={"threads": 1} | config, **rest)
    )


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
