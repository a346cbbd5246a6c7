"""The facts that the store keeps for large loads are made once, and are never stale."""

import os
import shutil
import time

import duckdb
import pytest

from books import Book, factors, random_book
from ratewright import sql
from ratewright.common.errors import SettingsError
from ratewright.demo.book import simulate
from ratewright.extracts.sources import loading
from ratewright.pipeline.reproduction import reproduce
from ratewright.pipeline.trials import Trials
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.sections.engine import Engine
from ratewright.warehouse import database
from ratewright.warehouse.opening import reading
from ratewright.warehouse.results.comparison import compare_with_stored
from ratewright.warehouse.store import cache, runs
from ratewright.warehouse.store.memory import Memory
from ratewright.warehouse.store.packing import DamagedError, pack, read_content, unpack

AGE = '[factors.age]\ncolumn = "age"\nbands = '


@pytest.fixture(autouse=True)
def _every_load_is_large(monkeypatch):
    monkeypatch.setattr(cache, "LARGE_ROWS", 1)


def kept(book):
    """The kept tables, and the kept files that hold a set of exposure or a load's column."""
    with duckdb.connect(book.warehouse / "store.duckdb", read_only=True) as store:
        tables = store.sql("select table_name from duckdb_tables() where schema_name = 'cache'").fetchall()
    names = {name for (name,) in tables}
    for kind, mark in (("exposure", b"_Earned"), ("column", b"CodedColumn")):
        files = [file for file in (book.warehouse / "kept").iterdir() if mark in file.read_bytes()]
        names |= {f"{kind}_{file.name}_{file.stat().st_mtime_ns}" for file in files}
    return names


def price_and_check(book, year=None):
    """`reproduce` reads every row again. Return the kinds of tables that are new."""
    before = kept(book) if book.warehouse.exists() else set()
    assert reproduce(book.warehouse, book.price(year).run_id).differences == []
    return sorted(name.split("_")[0] for name in kept(book) - before if not name.startswith("digest"))


def test_a_new_year_or_setting_makes_only_its_own_facts(book):
    policies, claims = random_book(years=(2021, 2022, 2023))

    def deliver(year):
        book.write(f"policies_{year}.csv", policies[policies["year"] == year])
        book.write(f"claims_{year}.csv", claims[claims["year"] == year])

    deliver(2021)
    deliver(2022)
    book.standard(factors("area"), AGE + "[40]", exposure='overlap = "replace"')
    first = price_and_check(book)
    assert (first.count("exposure"), first.count("losses")) == (2, 2)
    policies.loc[(policies["year"] == 2023) & (policies.index % 9 == 0), "area"] = "A new level"
    deliver(2023)
    assert price_and_check(book) == ["column", "column", "exposure", "losses", "marked", "summary", "summary", "totals"]
    for settings in (
        AGE + '[40]\n[model]\nseverity = "eb"',
        AGE + "[30, 60]",
        AGE + "[40]\n[model]\nwindow = 2",
        "groups = { low = ['A', 'B'] }\n" + AGE + "[40]",
    ):
        book.standard(factors("area"), settings, exposure='overlap = "replace"')
        assert price_and_check(book) == []
    assert price_and_check(book, 2023) == []

    book.write("policies_9999.csv", policies[:20].assign(area="B"))
    price_and_check(book)
    for settings in (AGE + "[40]\n[model]\nwindow = 1\n[model.anova]\nseed = 1", AGE + "[50]"):
        book.standard(factors("area"), settings, exposure='overlap = "replace"')
        price_and_check(book)
    assert len(kept(book)) < 70


def test_a_comment_in_the_source_leaves_the_facts_and_a_changed_statement_does_not(book, tmp_path, monkeypatch):
    book.fill(*random_book()).standard(factors("area")).price()
    folder = shutil.copytree(sql.FOLDER, tmp_path / "sql")
    monkeypatch.setattr(sql, "FOLDER", folder)
    monkeypatch.setattr(sql, "_template", sql._template.__wrapped__)
    versions = iter(range(100))
    monkeypatch.setattr(runs, "_fingerprint", lambda *_: str(next(versions)))  # As under any edit of the code.
    monkeypatch.setattr("ratewright.pipeline.gathering.Memory", lambda _: Memory())  # Likewise.
    text = (file := folder / "transforms/exposure_pieces.sql").read_text()
    file.write_text(f"-- A new comment.\n{text}")
    assert price_and_check(book) == []
    file.write_text(text.replace("share * exposure", "exposure * share"))
    assert price_and_check(book) == ["exposure", "totals"]


def test_dated_periods_are_earned_again_when_the_valuation_date_moves(tmp_path):
    book, demo = Book(tmp_path), simulate(drivers=400)
    for name, rows, day in (("policies", demo.policies, "cover_from"), ("claims", demo.claims, "accident_date")):
        for year, of_year in rows.groupby(rows[day].dt.year):
            book.write(f"{name}_{year}.csv", of_year)
    exposure = '[exposure]\nfiles = ["pol*"]\npolicy = "policy_id"\nstart = "cover_from"\nend = "cover_to"'
    claims = '[claims]\nfiles = ["cl*"]\npolicy = "policy_id"\ndate = "accident_date"\namount = "incurred"'
    new = []
    for day, year in (("2026-11-30", None), ("2026-06-30", None), ("2026-06-30", 2024)):
        book.settle(f"valuation_date = {day}", exposure, claims, factors("region"))
        new.append(price_and_check(book, year).count("totals"))
    assert new[:2] == [6, 2]


def test_a_file_that_is_changed_with_its_time_put_back_is_read_again(book, monkeypatch):
    monkeypatch.setattr(loading, "_LARGE_BYTES", 0)
    monkeypatch.setattr(loading, "SETTLED_SECONDS", 0)
    book.fill("policy,year,exposure\nP,2024,1\n", "policy,year,amount\nP,2024,5\n").standard().ingest()
    before = (file := book.folder / "claims.csv").stat()
    time.sleep(0.05)
    book.write("claims.csv", "policy,year,amount\nP,2024,7\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    book.study()
    assert book.priced()[2] == 7


def test_duckdbs_resources_are_settings_that_change_no_result(book):
    book.fill(*random_book()).standard().price()
    book.standard('[duckdb]\nthreads = 1\nmemory_limit = "200MB"\ntemp_directory = "spill"')
    assert book.price().status == "unchanged"
    assert (book.folder / "spill").is_dir()
    with pytest.raises(SettingsError, match="4GB"):
        book.standard('[duckdb]\nmemory_limit = "lots"').study()


def test_a_command_that_only_reads_the_store_keeps_to_those_settings_too(book, cli):
    book.fill(*random_book()).standard().price()
    book.standard('[duckdb]\nmemory_limit = "1MB"')
    for command in (("reproduce", 1), ("quote", book.folder / "policies.csv", "--experience")):
        code, _, error = cli(*command, "-p", book.portfolio)
        assert (code, "Out of Memory" in error) == (1, True)


def test_a_corrected_macro_leaves_no_kept_fact_standing(book, monkeypatch):
    rows = "".join(f"P{number},2023-01-01,2024-01-01,{int(number < 2)}\n" for number in range(20))
    book.write("rows.csv", "policy,start,end,n\n" + rows)
    book.settle('[exposure]\nfiles = ["rows.csv"]\npolicy = "policy"\nstart = "start"\nend = "end"\nclaim_count = "n"')
    right = "then (end_day - first_day) / if("
    with monkeypatch.context() as patch:
        patch.setattr(database, "statement", lambda name: sql.statement(name).replace(right, f"then 2 * {right[5:]}"))
        patch.setattr(runs, "code_version", lambda: "faulty")
        book.price()
    assert book.value("select frequency from base_rates") == pytest.approx(0.05)
    book.price()
    assert book.value("select frequency from base_rates") == pytest.approx(0.1)


def test_a_new_expense_ratio_reads_no_row_and_fits_nothing(book, cli, monkeypatch):
    book.fill(*random_book()).standard(factors("area")).price()
    assert {book.price().status for _ in range(5)} == {"unchanged"}
    book.standard(factors("area"), "[tariff]\nexpense_ratio = 0.2")
    with monkeypatch.context() as patch:
        for name in ("facts.source.assemble_book", "model.cover_fit.fit", "pipeline.fitting.rate_bonus_malus"):
            patch.setattr(f"ratewright.{name}", lambda *_: pytest.fail("It was not remembered."))
        assert cli("reprice", "--dry-run", "-p", book.portfolio).code == 0
        run = book.price()
    assert reproduce(book.warehouse, run.run_id).differences == []
    assert book.value("select premium / pure_premium from base_rates") == pytest.approx(1.25)


LOADINGS = [f"[tariff]\nloading = 0.{tenths}" for tenths in range(1, 6)]


@pytest.fixture(scope="module")
def undamaged(tmp_path_factory):
    """A priced book with kept files, and its tables under each loading, from a warehouse that keeps nothing."""
    book, plain = (Book(tmp_path_factory.mktemp("undamaged")).fill(*random_book(policies=4000)) for _ in range(2))
    trials, tables = Trials(plain.warehouse), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "LARGE_ROWS", 1)
        book.standard(factors("area")).price()
        patch.setattr(cache, "LARGE_ROWS", 10**9)
        for tariff in LOADINGS:
            trial = trials.price(load_portfolio(plain.standard(factors("area"), tariff).portfolio), None)
            tables.append(trial.priced.tables(with_dislocation=False))
    return book, tables


@pytest.mark.parametrize("damage", ["flipped", "cut", "lost"])
def test_any_kept_file_that_is_damaged_or_lost_is_made_again(book, undamaged, damage):
    priced, expected = undamaged
    shutil.copytree(priced.folder, book.folder, dirs_exist_ok=True)
    for number, tariff in enumerate(LOADINGS):
        file = sorted((book.warehouse / "kept").iterdir(), key=lambda file: -file.stat().st_size)[number]
        content = bytearray(file.read_bytes())
        content[len(content) // 3] ^= 4
        file.write_bytes(content if damage == "flipped" else content[: len(content) // 16 * 8])
        if damage == "lost":
            file.unlink()
        run = book.standard(factors("area"), tariff).price()
        with reading(book.warehouse, Engine(), use="none") as store:
            assert compare_with_stored(store, run.run_id, expected[number]).differences == []


def test_a_kept_file_can_run_no_code(tmp_path):
    class Intruder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    with (tmp_path / "file").open("wb") as file:
        pack(Intruder(), "file", {}).write(file)
    with pytest.raises(DamagedError, match="mkdir"):
        unpack(read_content(tmp_path / "file"), None, {})
    assert not (tmp_path / "made").exists()


def test_files_that_no_recent_command_has_used_are_deleted(book):
    book.fill(*random_book())
    counts = []
    for edge in range(30, 38):
        book.standard(f"{AGE}[{edge}]").price()
        counts.append(len(list((book.warehouse / "kept").iterdir())))
    assert counts[0] < counts[-3] == counts[-1]
