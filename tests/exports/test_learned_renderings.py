"""Learned bands, pairs and maps give one rate in `quote`, `explain`, Excel and SQL."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from books import Book, factors
from browser import opened
from exported import assert_the_script_equals_quote, export, level, recalculate
from learnable import AUTO, EXPOSURE, PLACES, auto, settled
from ratewright.rating import quote
from ratewright.rating.editions.tariffs import read_tariff
from ratewright.warehouse.queries import read_results
from shifting import COVERS, two_years

COLUMNS = ["age", "gender", "place", "lat", "lon"]


@pytest.fixture(scope="module", params=["plain", "covers"])
def case(request, tmp_path_factory):
    """Two editions under a limit. Some rows are at new places, on the map and off it."""
    rows, sections = two_years(), [auto("age"), factors("gender"), PLACES, AUTO, "[tariff]\nmax_change = 0.2"]
    rows["lon"] = (rows["lon"] / 4).round(4)  # A fit's time grows with the cube of the map's width.
    book = settled(Book(tmp_path_factory.mktemp("learned")), rows, *sections, amounts=True)
    if request.param == "covers":
        book.settle(EXPOSURE.replace('claim_count = "claims"', ""), *sections, COVERS)
    book.price(2024)
    run = book.price(2025)
    known = rows[[*COLUMNS, "power"]].sort_values("age", kind="stable")[::1000]
    odd = [
        known[:4].assign(place="new"),
        known[:1].assign(place="new", lat=10.0),
        known[:1].assign(gender="X", age=np.nan),
    ]
    tariff = read_results(book.warehouse, lambda results: read_tariff(results, run.run_id))
    assert {"age (2024)", "place (longitude) (2024)"} <= tariff.inputs.keys()
    assert any(table.pairs for table in tariff.limit.earlier.tables.values())
    return book, pd.concat([*odd, known], ignore_index=True), tariff


def test_a_rate_is_the_product_of_the_published_tables(case):
    book, rows, tariff = case
    row = quote(book.portfolio, rows[6:7].assign(power=50)).iloc[0]
    start, of_cover = ("cover_", "and cover = 'own'") if tariff.named_covers else ("", "")
    band = level(tariff.inputs["age"], row["age"])
    queries = [
        f"(select frequency from {start}{table} where year = 2025 {of_cover} and {where})"
        for table, where in (
            ("base_rates", "true"),
            *(("relativities", f"level = '{name}'") for name in (band, row["gender"], row["place"])),
            ("interactions", f"level = '{band}' and other_level = '{row['gender']}'"),
        )
    ]
    [figures] = book.rows(f"select {', '.join(queries)}")
    assert row["rate_frequency"] == pytest.approx(np.prod(figures), rel=1e-12)


def test_no_policy_moves_beyond_the_limit(case):
    book, rows, tariff = case
    before, after = (quote(book.portfolio, rows, year)["rate_pure_premium"] for year in (2024, 2025))
    assert [(after / before).min(), (after / before).max()] == pytest.approx([tariff.limit.lower, tariff.limit.upper])


def test_the_script_equals_quote_with_and_without_coordinates(case, cli, tmp_path, postgres):
    book, rows, _ = case
    assert_the_script_equals_quote(cli, book, rows, tmp_path, postgres)
    assert_the_script_equals_quote(cli, book, rows.drop(columns=["lat", "lon"]), tmp_path)


def test_explain_shows_the_pair_and_the_map_and_ends_on_the_quote(case, cli):
    book, rows, tariff = case
    rows = rows[[*COLUMNS, *["power"] * bool(tariff.named_covers)]]
    for place, row in enumerate(quote(book.portfolio, rows[3:8]).to_dict("records")):
        given = [f"{name}={'' if pd.isna(row[name]) else row[name]}" for name in rows]
        steps = json.loads(cli("explain", *given, "--format", "json", "-p", book.portfolio).out)
        assert steps[-1]["rate"] == pytest.approx(row["rate_premium"], rel=1e-12)
        assert "age × gender" in [step["step"] for step in steps]
        assert any("rated from the map" in (step["note"] or "") for step in steps) == (place == 0)


@pytest.mark.spreadsheet
def test_the_calculator_equals_quote_when_libreoffice_recalculates_it(case, cli, tmp_path):
    book, rows, tariff = case
    export(cli, book, tmp_path / "tariff.xlsx")
    quoted = quote(book.portfolio, rows.loc[[0, 6]]).to_dict("records")
    for index, row in enumerate(quoted):
        workbook = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
        for place, feature in enumerate(tariff.inputs.values(), start=6):
            choice = (
                ("yes" if row["power"] > 70 else "no") if feature.is_holding else level(feature, row[feature.column])
            )
            workbook["Calculator"].cell(place, 2, "(new place)" if choice == "new" else choice)
        workbook.save(tmp_path / f"row{index}.xlsx")
    recalculate(tmp_path, tmp_path.glob("row*.xlsx"), "ods")
    for index, row in enumerate(quoted):
        sheet = CalamineWorkbook.from_path(tmp_path / f"row{index}.ods").get_sheet_by_name("Calculator").to_python()
        shown = {label: value for label, value, *_ in sheet}
        assert [shown["Frequency"], shown["Premium"]] == pytest.approx(
            [row["rate_frequency"], row["rate_premium"]], rel=1e-12
        )


def test_diff_and_reproduce_know_what_was_learned(case, cli):
    book, *_ = case
    changes = json.loads(cli("diff", 2024, 2025, "--format", "json", "-p", book.portfolio).out)
    assert {"factors.age.bands, as learned", "age × gender"} <= {change["name"] for change in changes}
    assert cli("reproduce", 2, "--untracked", "-p", book.portfolio).code == 0


@pytest.mark.browser
def test_the_report_ranks_the_factors_and_shows_the_pair_and_the_map(case, cli):
    book, *_ = case
    table = "cover_factor_ranking" if "covers" in book.portfolio.read_text() else "factor_ranking"
    with opened(cli, book) as page:
        ranked = book.rows(
            f"select factor from {table} where year = 2025 and other_factor is null group by 1 order by max(gain) desc"
        )
        titles = page.locator("h2").all_text_contents()
        pages = [title.removeprefix("Factor: ") for title in titles if title.startswith("Factor")]
        assert pages == [name for (name,) in ranked]
        assert any(title.startswith("Pair: age × gender") for title in titles)
        assert page.locator("figure", has_text="The map").locator("svg image").count() >= 1
