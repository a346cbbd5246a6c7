"""The two DuckDB files: what is published, atomicity and migrations."""

import shutil

import duckdb
import pytest

from books import Book, factors, random_book
from ratewright.common.errors import DataError, RatewrightError
from ratewright.warehouse import Results
from ratewright.warehouse.results import publishing
from ratewright.warehouse.store import storing
from ratewright.warehouse.store.migrations import migrate, migrations

CONTRACT = {
    "runs": "run_id year edition status started_at finished_at version settings",
    "estimates": "run_id year factor level measure method weight observed credibility estimate lower upper",
    "parameters": "run_id year factor measure method name value",
    "yearly_updates": "run_id year factor level method experience_year weight observed credibility estimate",
    "base_rates": "run_id year frequency severity pure_premium",
    "relativities": "run_id year factor level exposure claims frequency severity pure_premium",
    "rate_table": "run_id year area kind exposure frequency severity pure_premium premium",
    "notices": "run_id year code message",
    "loads": "path sha256 rows_read rows_loaded rows_rejected",
}


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("priced")).fill(*random_book()).standard(factors("area", "kind"))
    book.price()
    return book


@pytest.fixture
def book(priced, tmp_path):
    return Book(shutil.copytree(priced.folder, tmp_path / "copy"))


def test_the_published_file_has_the_contracts_tables_all_commented(book):
    with duckdb.connect(book.warehouse / "results.duckdb", read_only=True) as results:
        for table, columns in CONTRACT.items():
            for name in (table, f"history.{table}"):
                assert set(columns.split()) <= set(results.table(name).columns)
        for catalog in ("duckdb_tables()", "duckdb_columns()"):
            assert results.sql(f"from {catalog} where database_name = 'results' and comment is null").fetchall() == []
    assert {method for (method,) in book.rows("select method from estimates")} == {
        "bayes", "bayes_balanced", "cb", "eb", "eb_balanced", "ceb", "buhlmann_straub", "poisson_gamma", "normal_normal"
    }  # fmt: skip
    names = {
        "collective",
        "within",
        "between",
        "alpha",
        "beta",
        "msw",
        "msb",
        "shrinkage",
        "stretch",
        "sample_size",
        "index",
    }
    assert names <= {name for (name,) in book.rows("select name from parameters")}
    assert book.value("select count(*) from estimates where not estimate between lower and upper") == 0


def test_plain_names_show_each_years_latest_edition_and_history_shows_all(book):
    book.price(2023)
    book.standard('[factors.Area]\ncolumn = "area"').price()
    assert book.rows("select year, edition, run_id from runs order by year") == [(2023, 1, 2), (2024, 2, 3)]
    assert book.rows("select run_id, count(Area), count(kind) from rate_table group by all order by all") == [
        (2, 15, 15),
        (3, 5, 0),
    ]
    assert book.value("select count(distinct run_id) from history.rate_table") == 3


def test_a_results_object_sees_each_new_run_though_a_reader_holds_the_old_file(book):
    results = Results(book.warehouse)
    with duckdb.connect(book.warehouse / "results.duckdb", read_only=True) as forgotten:
        book.price(2023)
        assert len(results.query("from runs")) == 2
        assert len(forgotten.sql("from runs")) == 1


def test_a_run_that_fails_while_storing_stores_nothing(book, monkeypatch):
    def fail(*_):
        raise OSError("the disk is gone")

    monkeypatch.setattr(storing, "finish", fail)
    with pytest.raises(OSError, match="gone"):
        book.price(2023)
    monkeypatch.undo()
    book.price()
    assert book.rows("select status from history.runs") == [("completed",), ("failed",), ("unchanged",)]
    assert book.rows("select distinct run_id from history.estimates") == [(1,)]


def test_a_run_that_fails_while_publishing_leaves_the_old_file_and_the_next_query_publishes(book, monkeypatch):
    monkeypatch.setattr(publishing, "comments", lambda *_: {}["no such table"])
    with pytest.raises(KeyError):
        book.price(2023)
    monkeypatch.undo()
    with duckdb.connect(book.warehouse / "results.duckdb", read_only=True) as results:
        assert results.execute("select year from runs").fetchall() == [(2024,)]
    assert not list(book.warehouse.glob(".*"))
    assert book.rows("select year from runs order by year") == [(2023,), (2024,)]


def test_a_book_that_does_not_reconcile_is_not_published(book):
    with duckdb.connect(book.warehouse / "store.duckdb") as store:
        store.execute("delete from loaded.load_2 where rowid = 5")
    with pytest.raises(RatewrightError, match="does not reconcile"):
        book.price(2023)


def test_a_migration_is_all_or_nothing_and_keeps_a_backup(book):
    path, known = book.warehouse / "store.duckdb", len(migrations())
    with pytest.raises(duckdb.Error):
        migrate(path, [*migrations(), "alter table runs add column note text", "not a statement"])
    assert book.price().status == "unchanged"

    migrate(path, [*migrations(), "alter table runs add column note text"])
    with duckdb.connect(path) as store, duckdb.connect(path.with_name(f"store.format-{known}.duckdb")) as backup:
        assert store.sql("select max(version) from format").fetchall() == [(known + 1,)]
        assert set(store.table("runs").columns) - set(backup.table("runs").columns) == {"note"}
    with pytest.raises(DataError, match=f"has format {known + 1}"):
        book.price()
