"""A factor is added or dropped without disturbing the rest, and gives what a new warehouse gives."""

import shutil

import duckdb
import pandas as pd
import pytest

from books import assert_same_results, factors, random_book
from held import HeldBook
from ratewright.common.errors import DataError
from ratewright.extracts.sources import loading, sharing
from ratewright.pipeline.reproduction import reproduce
from ratewright.study import Study
from ratewright.warehouse.opening import writing
from ratewright.warehouse.store import cache, loads
from ratewright.warehouse.store.connection import Store

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'
LENIENT = "[checks]\nmax_rejected = 0.2\nmax_unmatched = 0.2\n"
REJECTS = "select path, line, column_name, value, reason from all_rejects where load_id in (select load_id from files)"


@pytest.fixture(autouse=True)
def _every_load_is_large(monkeypatch):
    monkeypatch.setattr(cache, "LARGE_ROWS", 1)


class Twinned(HeldBook):
    """A book that has a twin: its files as they now are, studied in a new warehouse.

    Tests with the same files share a twin, and so one test's reference is often where another starts.
    """

    def __init__(self, folder, twins_folder, twins):
        super().__init__(folder)
        self._twins_folder, self._twins = twins_folder, twins

    def twin(self):
        files = tuple(sorted((file.name, file.read_bytes()) for file in self.folder.iterdir() if file.is_file()))
        if files not in self._twins:
            twin = HeldBook(self._twins_folder.mktemp("twin"))
            for name, content in files:
                twin.write(name, content)
            twin.study()
            self._twins[files] = twin
        return self._twins[files]


@pytest.fixture(scope="module")
def twins():
    return {}


@pytest.fixture
def book(tmp_path, tmp_path_factory, twins):
    return Twinned(tmp_path, tmp_path_factory, twins)


@pytest.fixture
def rows():
    policies, claims = random_book(policies=150)
    return policies.astype({"age": object, "exposure": object}), claims


@pytest.fixture
def work(monkeypatch):
    """Lists each file that is read whole, column that is read alone, matching of claims and fetch of rows."""
    done = []

    def watch(owner, name, describe):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: done.extend(describe(*a)) or function(*a, **k))

    watch(loading, "validate", lambda _, table, reading: [table.name])
    watch(sharing, "is_typed_plainly", lambda _, table, reading: [field.column for field in reading.stored])
    watch(Store, "create_table", lambda _, table, query: ["match"] * table.startswith("cache.losses"))
    watch(Store, "arrays", lambda _, query: ["fetch"] * ("as rated_line, " in query and "is_tied" not in query))
    return done


def in_store(book, query):
    with duckdb.connect(book.warehouse / "store.duckdb", read_only=True) as store:
        return sorted(store.sql(query).fetchall())


def price_as_afresh(book, work):
    """Check a run against a study of a new warehouse, and against `reproduce`. Return what it had to do."""
    work.clear()
    run = book.price()
    done = sorted(work)
    fresh = book.twin()
    assert run.notices == fresh.result.notices
    assert_same_results(book.results(), fresh.results())
    assert in_store(book, REJECTS) == in_store(fresh, REJECTS)
    assert reproduce(book.warehouse, run.run_id).differences == []
    return done


def ingested(book, *sections, **keys):
    """Load and match the book under some settings, with no edition, whose columns later loads would keep."""
    shutil.copytree(book.standard(*sections, **keys).twin().warehouse, book.warehouse)
    return book


def test_a_new_factor_reads_its_column_alone_and_matches_and_fetches_nothing(book, rows, work):
    book.fill(*rows).standard(factors("area")).ingest()
    book.study()
    assert {"policies.csv", "match", "fetch"} <= set(work)
    assert price_as_afresh(book.standard(factors("area", "kind"), AGE), work) == ["age", "kind"]
    assert book.price().status == "unchanged"


def test_a_dropped_factor_reads_and_matches_and_fetches_nothing(book, rows, work):
    ingested(book.fill(*rows), factors("area", "kind"), AGE)
    assert price_as_afresh(book.standard(factors("kind")), work) == []


def test_a_factor_that_an_edition_in_force_has_is_dropped_without_reading_anything(book, rows, work):
    book.fill(*rows).standard(factors("area"), AGE).price(2023)
    Study(book.portfolio).price()
    work.clear()
    result = Study(book.portfolio).price(changes={"factors": {"age": False}})
    assert set(work) == set()
    assert len(result.query("from dislocation")) > 0


def test_a_column_is_read_once_for_all_the_scenarios_that_want_it(book, rows, work, monkeypatch):
    study = Study(book.fill(*rows).standard(factors("area")).portfolio)
    study.price()
    kind, age = {"kind": {"column": "kind"}}, {"age": {"column": "age", "bands": [40]}}
    work.clear()
    for added in (kind, kind | age, age | {"area": False}):
        study.price(changes={"factors": added})
    assert work == ["kind", "age"]
    monkeypatch.setattr(loading, "read_as", lambda *_: pytest.fail("The file was opened again."))
    Study(book.portfolio).price(changes={"factors": kind | age})


def test_only_the_columns_that_a_setting_has_asked_for_are_stored(book, rows):
    ingested(book.fill(*rows), factors("area"))
    book.standard(factors("area"), AGE).ingest()
    for (table,) in in_store(book, "select table_name from duckdb_tables() where schema_name = 'loaded'"):
        assert "van" not in str(in_store(book, f"select stored::text from loaded.{table} as stored"))


@pytest.mark.parametrize("is_added", [True, False])
def test_a_banded_column_that_rejects_a_row_has_a_load_of_its_own(book, rows, work, is_added):
    policies, claims = rows
    policies.loc[5, "age"] = "old"
    before, after = ("", AGE) if is_added else (AGE, "")
    ingested(book.fill(policies, claims), factors("area"), before, LENIENT)
    assert "policies.csv" in price_as_afresh(book.standard(factors("area"), after, LENIENT), work)
    assert in_store(book, REJECTS) == [("policies.csv", 7, "age", "old", "is not a number")] * is_added


def test_a_word_that_is_no_longer_unknown_rejects_its_row(book, rows, work):
    policies, claims = rows
    policies.loc[5, "age"] = "XX"
    for age in ("", AGE + "unknown = ['XX']"):
        book.fill(policies, claims).standard(factors("area"), age, LENIENT).ingest()
        book.study()
    assert work.count("policies.csv") == 1
    price_as_afresh(book.standard(factors("area"), AGE, LENIENT), work)
    assert in_store(book, REJECTS) == [("policies.csv", 7, "age", "XX", "is not a number")]


def test_rows_that_other_columns_reject_stay_rejected_and_shift_no_line(book, rows, work):
    policies, claims = rows
    policies.loc[[0, 9], "exposure"] = "-1", "much"
    policies.loc[20, "kind"] = "two\nlines"
    ingested(book.fill(policies.to_csv(index=False) + "P0,too,many,fields,in,this,row\n", claims), LENIENT)
    assert "match" not in price_as_afresh(book.standard(factors("kind"), AGE, LENIENT), work)
    assert len(in_store(book, REJECTS)) == 3


@pytest.mark.parametrize("is_added", [True, False])
def test_a_status_column_gives_its_notice_only_while_it_is_unread(book, rows, work, is_added):
    policies, claims = rows
    policies["status"] = ["void" if row % 10 == 0 else "live" for row in policies.index]
    before, after = (["area"], ["area", "status"])[:: 1 if is_added else -1]
    ingested(book.fill(policies, claims), factors(*before))
    assert price_as_afresh(book.standard(factors(*after)), work) == ["status"] * is_added
    assert ("status_column" in book.notices()) != is_added


@pytest.mark.parametrize("is_added", [True, False])
def test_a_column_whose_decimal_mark_gives_a_notice_gives_it_only_while_it_is_read(book, rows, work, is_added):
    policies, claims = rows
    policies["age"] = [f"{age},125" for age in policies["age"]]
    policies["exposure"] = [f"{years:.2f}".replace(".", ",") for years in policies["exposure"]]
    before, after = ("", AGE) if is_added else (AGE, "")
    ingested(book.fill(policies.to_csv(index=False, sep=";"), claims), before)
    price_as_afresh(book.standard(after), work)
    assert ("decimal_mark" in book.notices()) == is_added


@pytest.mark.parametrize("is_added", [True, False])
def test_a_row_that_is_a_total_only_by_a_factors_column_is_skipped_only_under_that_factor(book, work, is_added):
    """A label in a banded column makes a total of its row, which is otherwise a policy."""
    book.fill("policy,year,exposure,age\nP,2023,1,20\nQ,2023,1,40\nR,2023,5,Total\n", "policy,year,amount\nP,2023,9\n")
    age = AGE + "unknown = ['Total']"
    before, after = ("", age) if is_added else (age, "")
    price_as_afresh(ingested(book, before).standard(after), work)
    assert book.priced()[0] == (2 if is_added else 7)


def test_a_column_that_moves_the_header_has_the_file_read_whole(book, work):
    policies = "policy,year,exposure,note\npolicy,year,exposure,area\nP,2023,1,A\nQ,2023,1,B\n"
    ingested(book.fill(policies, "policy,year,amount\nP,2023,9\n"))
    assert "policies.csv" in price_as_afresh(book.standard(factors("area")), work)


def test_transactions_net_within_the_cells_that_a_new_factor_makes(book, work):
    """P's van is taken off after half a year, and a car put on. Its claim is in the car's half."""
    book.write(
        "policies.csv",
        """
        policy,start,end,years,kind
        P,2023-01-01,2024-01-01,1,van
        P,2023-07-01,2024-01-01,-0.5,van
        P,2023-07-01,2024-01-01,0.5,car
        Q,2023-01-01,2024-01-01,1,van
        """,
    )
    book.write("claims.csv", "policy,date,amount\nP,2023-12-20,100\nQ,2023-03-01,50\n")
    extracts = (
        '[exposure]\nfiles = ["policies.csv"]\npolicy = "policy"\nstart = "start"\nend = "end"\nexposure = "years"',
        'rows = "transactions"\n[claims]\nfiles = ["claims.csv"]\npolicy = "policy"\ndate = "date"\namount = "amount"',
    )
    book.settle(*extracts).study()
    assert "policies.csv" not in price_as_afresh(book.settle(*extracts, factors("kind")), work)
    car = 0.5 / (0.5 + 181 / 365)  # The term keeps its one year, of which the van has the first 181 days.
    by_kind = book.rows("select level, exposure, claims from relativities order by 1")
    assert by_kind == [("car", pytest.approx(car), 1), ("van", pytest.approx(2 - car), 1)]


def test_a_new_factor_settles_again_which_of_two_rows_a_claim_joins(book, work):
    policies = "policy,year,exposure,area,kind\nP,2023,1,A,van\nP,2023,1,A,car\nQ,2023,1,B,van\n"
    ingested(book.fill(policies, "policy,year,amount\nP,2023,5\n"), factors("area"))
    assert "match" not in price_as_afresh(book.standard(factors("area", "kind")), work)
    claims = book.rows("select level, claims from relativities where factor = 'kind' order by 1")
    assert claims == [("car", 1), ("van", 0)]


def test_a_filter_and_a_derived_column_are_not_disturbed(book, rows, work):
    derived = {"exposure": "where = 'age > 20'\ncolumns.decade = 'age // 10'"}
    ingested(book.fill(*rows), factors("area"), **derived)
    assert price_as_afresh(book.standard(factors("decade", "kind"), AGE, **derived), work) == ["age", "kind"]


def test_a_book_of_claims_alone_gains_a_column(book, rows, work):
    policies, claims = rows
    book.write("claims.csv", claims.merge(policies).drop(columns="policy"))
    extract = '[claims]\nfiles = ["claims.csv"]\nyear = "year"\namount = "amount"'
    book.settle(extract, factors("area")).study()
    assert "claims.csv" not in price_as_afresh(book.settle(extract, factors("area", "kind")), work)


def test_a_workbook_is_read_whole_since_its_merged_cells_depend_on_the_columns(book, rows, work):
    policies, claims = rows
    book.write("claims.csv", claims)
    with pd.ExcelWriter(book.folder / "policies.xlsx") as workbook:
        policies.to_excel(workbook, index=False)
    for names in (["area"], ["area", "kind"]):
        book.standard(factors(*names))
        book.write("portfolio.toml", book.portfolio.read_text().replace("policies*.csv", "policies.xlsx"))
        book.ingest()
    assert work.count("policies.xlsx") == 2


def test_a_file_that_has_gone_is_priced_with_the_columns_that_it_gained_and_no_others(book, rows):
    ingested(book.fill(*rows), factors("area"))
    first = book.standard(factors("area", "age")).price()
    expected = book.results()
    (book.folder / "policies.csv").unlink()
    assert book.price().status == "unchanged"
    book.standard(factors("area"), AGE).price()
    assert book.value("select count(*) from relativities where factor = 'age'") == 3
    with pytest.raises(DataError, match=r'policies.csv: the settings need the column "kind"'):
        book.standard(factors("area", "kind")).price()
    assert reproduce(book.warehouse, first.run_id).differences == []
    book.standard(factors("area", "age")).price()
    assert_same_results(book.results(), expected)


def test_retiring_a_load_retires_those_that_share_its_rows(book, rows):
    policies, claims = rows
    for year, of_year in policies.groupby("year"):
        book.write(f"policies_{year}.csv", of_year)
    book.write("claims.csv", claims[claims["year"] > 2021])
    book.standard(factors("area")).ingest()
    book.standard(factors("area", "kind")).ingest()
    with writing(book.warehouse, purpose="retiring") as store:
        loads.set_retired(store, 1, True)
    book.study()
    assert sorted(book.yearly()) == [2022, 2023]


def test_a_column_whose_load_is_not_recorded_is_not_stored_either(book, rows, work, monkeypatch):
    ingested(book.fill(*rows), factors("area"))
    tables = "select table_name from duckdb_tables() where schema_name = 'loaded'"
    before = in_store(book, tables)
    book.standard(factors("area", "kind"))
    with monkeypatch.context() as patch:
        patch.setattr(loads, "record_load", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            book.ingest()
    assert in_store(book, tables) == before
    assert price_as_afresh(book, work) == ["kind"]


def test_a_column_that_only_an_earlier_edition_banded_rejects_no_row(book, rows):
    policies, claims = rows
    book.fill(policies, claims).standard(factors("area"), AGE).price(2023)
    policies.loc[5, "age"] = "old"
    book.fill(policies, claims).standard(factors("area"), "[tariff]\nmax_change = 0.1").study()
    assert book.notices()["retired_column"].startswith('policies.csv: "age", which an earlier edition banded, has')
    assert book.rows("select rows_loaded, rows_rejected from loads where path = 'policies.csv'") == [(450, 0)]
