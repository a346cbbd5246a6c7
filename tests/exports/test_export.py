"""Exports give the rates that `quote` gives, in the programs that they are meant for."""

import csv
import json
import sqlite3
from contextlib import closing

import duckdb
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from books import AWKWARD, SHARED, factors, needs_real_data, random_book
from exported import RATES, assert_the_script_equals_quote, export, rated, recalculate
from ratewright.common.levels import band_names
from ratewright.exports import workbook
from ratewright.flows import backfill
from ratewright.portfolio.sections.engine import Engine
from ratewright.rating import quote
from ratewright.rating.editions.edition import choose_edition
from ratewright.warehouse.queries import read_results

AGES = dict(zip([20, 25, 59, 70, 101], band_names([25, 40, 60, 100]), strict=True))
AGES_IN_WORDS = dict(zip(AGES, ["under 25", "25 to 39", "40 to 59", "60 to 99", "100 and over"], strict=True))


def grid(*more):
    levels = {"area": [*AWKWARD, *more], "kind": ["car", "van", "bus"], "age": list(AGES)}
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


@pytest.mark.spreadsheet
def test_the_calculator_equals_quote_when_libreoffice_recalculates_it(awkward, cli, tmp_path):
    export(cli, awkward, tmp_path / "tariff.xlsx")
    cells = quote(awkward.portfolio, grid().sample(frac=1, random_state=0).groupby("area").head(2)[:22])
    cells = cells[cells["area"].map(str.isprintable)]
    assert len(cells) >= 20
    for index, cell in enumerate(cells.itertuples()):
        book = openpyxl.load_workbook(tmp_path / "tariff.xlsx")  # It drops every stored value of a formula.
        sheet = book["Calculator"]
        assert {str(validation.sqref) for validation in sheet.data_validations.dataValidation} == {"B6", "B7", "B8"}
        for row, level in enumerate([cell.area, cell.kind, (AGES, AGES_IN_WORDS)[index % 2][cell.age]], start=6):
            sheet.cell(row, 2, level).data_type = "s"
        rows = sorted(book["Levels"].iter_rows(min_row=2, values_only=True), key=lambda row: row[-2])
        for cells_of_row, values in zip(book["Levels"].iter_rows(min_row=2), rows, strict=True):
            for place, value in zip(cells_of_row, values, strict=True):  # As a reader may sort it.
                place.value, place.data_type = value, "s" if isinstance(value, str) else "n"
        book.save(tmp_path / f"cell{index}.xlsx")
    recalculate(tmp_path, sorted(tmp_path.glob("cell*.xlsx")), "csv")
    for index, rates in enumerate(cells[RATES].to_numpy()):
        with (tmp_path / f"cell{index}.csv").open(errors="replace") as file:
            by_label = {label: value for label, value, *_ in csv.reader(file)}
        shown = [
            float(by_label[label].replace(",", "")) for label in ("Frequency", "Severity", "Pure premium", "Premium")
        ]
        assert shown == pytest.approx(rates, abs=0.51e-4)


@pytest.mark.spreadsheet
def test_the_indication_is_recalculated_by_libreoffice_and_follows_its_inputs(reviewed, cli, tmp_path):
    export(cli, reviewed, tmp_path / "tariff.xlsx")
    book = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
    steps = {name.value: cell for name, cell, *_ in book["Indication"].iter_rows()}
    book.save(tmp_path / "same.xlsx")
    steps["Expense ratio"].value = 0.32
    book.save(tmp_path / "dearer.xlsx")
    files = [tmp_path / "same.xlsx", tmp_path / "dearer.xlsx"]
    recalculate(tmp_path, files, "ods")
    sheets = (CalamineWorkbook.from_path(file.with_suffix(".ods")).get_sheet_by_name("Indication") for file in files)
    same, dearer = ({name: value for name, value, *_ in sheet.to_python()} for sheet in sheets)
    stored = reviewed.query("from indication where year = 2024").iloc[0]
    names = {
        "Premium at today's rates": "on_level_premium",
        "Expected cost": "expected_cost",
        "Credibility": "credibility",
    }
    names |= {"Indicated change": "indicated_change", "Weighted change": "weighted_change"}
    assert all(steps[name].data_type == "f" for name in names)
    assert [same[name] for name in names] == pytest.approx(stored[[*names.values()]].tolist(), rel=1e-9)
    unrounded = stored["indicated_premium"] - stored["minimums_and_rounding"]
    assert dearer["Indicated premium"] - same["Indicated premium"] == pytest.approx(unrounded * (0.85 / 0.68 - 1))


def test_a_workbook_keeps_text_and_goes_on_to_another_sheet(awkward, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 100)
    told = " ".join(export(cli, awkward, tmp_path / "tariff.xlsx").err.split())
    assert "rate_table is too long for one sheet, and goes on over 2: Rate table, Rate table 2 and so on." in told
    book = CalamineWorkbook.from_path(tmp_path / "tariff.xlsx")
    rows = [row for name in ("Rate table", "Rate table 2") for row in book.get_sheet_by_name(name).to_python()[1:]]
    assert len(rows) == awkward.value("select count(*) from rate_table where year = 2024")
    assert {row[1].replace("_x001B_", "\x1b") for row in rows} == set(AWKWARD)


def test_a_table_that_needs_a_second_sheet_has_a_notice(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 100)

    def write(results):
        return workbook.write_workbook(results, choose_edition(results), tmp_path / "tariff.xlsx", Engine())

    notices = {notice.figures["table"]: notice for notice in read_results(awkward.warehouse, write)}
    assert (notices["rate_table"].code, notices["rate_table"].figures["sheets"]) == ("split_table", 2)


def test_the_script_equals_quote_on_awkward_new_and_missing_levels(awkward, cli, tmp_path, postgres):
    policies = grid("new", " o'brien ", "ÎLE", "7.0", None)
    assert_the_script_equals_quote(
        cli, awkward, policies.assign(age=policies["age"].where(policies.index % 7 > 0)), tmp_path, postgres
    )


@needs_real_data
def test_the_script_equals_quote_on_every_row_of_french_fleet(book, cli):
    source = SHARED / "data/french_fleet"
    settings = (source / "portfolio.toml").read_text().replace('files = ["', f'files = ["{source}/')
    book.write("portfolio.toml", settings + "[tariff]\nmax_change = 0.05\nexpense_ratio = 0.3")
    backfill.fn(book.portfolio, 2013, 2014)
    policies = duckdb.sql(f"select * exclude (BeginDate, EndDate) from '{source}/policies.parquet'").df()
    assert_the_script_equals_quote(cli, book, policies, book.folder)


def test_sqlite_does_as_much_work_for_each_row_however_many_there_are(book, cli):
    """A column with capitals is looked for under two names. The work is counted in SQLite's own instructions."""
    policies, claims = random_book(years=[2023])
    book.fill(policies.rename(columns={"area": "Area"}), claims).standard(factors("Area")).price()
    export(cli, book, book.folder / "tariff.sql")

    def work(rows):
        with closing(sqlite3.connect(":memory:")) as database:
            pd.DataFrame({"Area": ["A"] * rows}).to_sql("policies", database)
            database.executescript((book.folder / "tariff.sql").read_text())
            steps = []
            database.set_progress_handler(lambda: steps.append(1), 100)
            assert len(database.execute("select * from rated_policies").fetchall()) == rows
        return len(steps)

    assert work(2000) < 11 * work(200)


def test_the_script_takes_a_number_with_or_without_an_exponent(book, cli):
    policies, claims = random_book()
    deductibles = policies["area"].map({"A": "150000", "B": "1e+05"}).fillna("2000000")
    book.fill(policies.assign(deductible=deductibles), claims).standard(factors("deductible")).price()
    asked = pd.DataFrame({"deductible": ["100000", "1e+05", "1.5e+05", "2E+06", "2000000", "3e+06"]})
    assert quote(book.portfolio, asked)["rate_unseen"].tolist() == [""] * 5 + ["deductible"]
    assert_the_script_equals_quote(cli, book, asked, book.folder)


def test_the_script_equals_quote_after_thirty_years_of_limits_and_new_bands(book, cli, postgres):
    policies, claims = random_book(policies=40, years=range(1994, 2025))
    book.fill(policies, claims)
    for first, last, edge in ((1995, 2010, 40), (2011, 2025, 55)):
        age = f'[factors.age]\ncolumn = "age"\nbands = [{edge}]'
        book.standard(factors("area", "kind"), age, "[model]\nwindow = 1\n[tariff]\nmax_change = 0.02")
        backfill.fn(book.portfolio, first, last)
    assert book.value("select count(*) from limit_steps where year = 2025") == 31
    assert_the_script_equals_quote(cli, book, policies[:40], book.folder, postgres)


def test_run_again_the_script_keeps_grants_and_views_and_fails_whole(awkward, cli, tmp_path, postgres):
    policies, scripts = grid(), []
    for year in (2021, 2024):
        export(cli, awkward, tmp_path / "tariff.sql", "--year", year)
        scripts.append((tmp_path / "tariff.sql").read_text())
    postgres.start_with(policies)
    postgres.run(f"{scripts[0]} grant select on rated_policies to public; create view mine as table rated_policies")
    for year, script in ((2021, scripts[1].replace("commit;", "select 1 / 0; commit;")), (2024, scripts[1])):
        postgres.run(script, stops=False)
        expected = quote(awkward.portfolio, policies, year)["rate_premium"]
        assert sorted(postgres.query("table mine")["rate_premium"]) == pytest.approx(sorted(expected))
    assert postgres.query("select has_table_privilege('public', 'rated_policies', 'select') as may")["may"][0] == "t"


def test_names_may_be_folded_or_quoted_and_a_word_among_numbers_gets_no_rate(book, cli, postgres):
    policies, claims = random_book()
    bands = '[factors.area]\ncolumn = "Area"\n[factors.age]\ncolumn = "Age"\nbands = [30, 50]'
    book.fill(policies, claims).standard(bands).price()
    numbers, words = (
        ["20", " 65+", "<30", "4.5e1", "-3", ".5", "", "NA"],
        ["young", "3 0", "1-2", "1.2.3", "e", "1e999"],
    )
    rows = pd.DataFrame({"Area": "B", "Age": [*numbers, *words]}).rename_axis("n").reset_index()
    expected = quote(book.portfolio, rows[: len(numbers)])["rate_premium"].tolist() + [float("nan")] * len(words)
    export(cli, book, book.folder / "tariff.sql", "--table", "Policies")
    script = (book.folder / "tariff.sql").read_text()
    by_engine = [rated(engine, script, rows) for engine in ("duckdb", "sqlite", postgres)]
    postgres.start_with(rows, "Policies", quote="")
    postgres.run(script)
    for rates in [*by_engine, postgres.query("select * from rated_policies order by n")]:
        assert rates["rate_premium"].tolist() == pytest.approx(expected, nan_ok=True)
        assert set(rates["rate_unseen"][len(numbers) :]) == {"age"}


def test_a_folder_has_a_manifest_and_starts_no_formula(awkward, cli, tmp_path):
    out = tmp_path / "tariff"
    export(cli, awkward, out, "--format", "parquet", "--year", 2023)
    assert {area for (area,) in duckdb.sql(f"select area from '{out}/rate_table.parquet'").fetchall()} == set(AWKWARD)
    export(cli, awkward, out)
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["run_id"], manifest["year"]) == (5, 2024)
    assert {file.name for file in out.iterdir()} == {
        "manifest.json",
        *(table["file"] for table in manifest["tables"].values()),
    }
    areas = set(pd.read_csv(out / "rate_table.csv", dtype=str)["area"])
    assert "'=1+1" in areas
    assert {area.removeprefix("'") for area in areas} == set(AWKWARD)

    (out / "mine.txt").write_text("keep")
    assert cli("export", "--out", out, "-p", awkward.portfolio).code == 2
    assert (out / "mine.txt").exists()


def test_a_failed_export_leaves_the_old_one_whole(awkward, cli, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    for name in ("tariff", "tariff.xlsx"):
        export(cli, awkward, tmp_path / name, "--year", 2023)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    monkeypatch.setattr("ratewright.exports.folder.sha256", fail)
    monkeypatch.setattr("ratewright.warehouse.atomic._flush", fail)
    for name in ("tariff", "tariff.xlsx"):
        assert cli("export", "--out", tmp_path / name, "-p", awkward.portfolio).code == 1
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before
