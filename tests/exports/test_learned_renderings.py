"""Learned bands, pairs and maps give one rate in `quote`, `explain`, Excel and SQL, and can be frozen."""

import json
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import opened
from exported import assert_the_script_equals_quote, export, level
from learnable import AUTO, EXPOSURE, PLACES, RAW, auto, drivers, edges, pairs, places, settled, with_claims
from python_calamine import CalamineWorkbook

from books import Book, assert_same_results, factors, program
from ratewright.portfolio.loading import load_portfolio
from ratewright.rating import quote
from ratewright.rating.editions.tariffs import read_tariff
from ratewright.warehouse.queries import read_results

COLUMNS = ["age", "gender", "place", "lat", "lon"]
COVERS = """
    [covers.own]
    claim_count = "claims"
    claim_amount = "cost"
    [covers.glass]
    claim_count = "glass"
    claim_amount = "glass_cost"
    held = "power > 70"
"""


def two_years():
    """The second year has a new step in age, and places further east."""
    random, mapped = np.random.default_rng(0), places(0, 30_000, 150, base=1)
    rows = drivers(0, 30_000, pair=1.5).assign(**mapped[["place", "lat", "lon"]])
    year = np.where((rows.index % 2 == 0) & (rows["lon"] < 5), 2023, 2024)
    true = rows["true"] * mapped["true"] * np.where((year == 2024) & (rows["age"] >= 53), 3, 1)
    glass = with_claims(random, rows, 0.2 * (rows["power"] > 70) * rows["power"] / 80, 300)
    return with_claims(random, rows, true).assign(year=year, glass=glass["claims"], glass_cost=glass["cost"])


@pytest.fixture(scope="module", params=["plain", "covers"])
def case(request, tmp_path_factory):
    """Two editions under a limit. Some rows are at new places, on the map and off it."""
    rows, sections = two_years(), [auto("age"), factors("gender"), PLACES, AUTO, "[tariff]\nmax_change = 0.2"]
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
    assert any(each.pairs for each in tariff.limit.earlier.tables.values())
    return book, pd.concat([*odd, known], ignore_index=True), tariff


def test_a_rate_is_the_product_of_the_published_tables(case):
    book, rows, tariff = case
    row = quote(book.portfolio, rows[6:7].assign(power=50)).iloc[0]
    start, own = ("cover_", "and cover = 'own'") if tariff.named_covers else ("", "")
    band = level(tariff.inputs["age"], row["age"])
    figures = [
        book.value(f"select frequency from {start}{table} where year = 2025 {own} and {where}")
        for table, where in (
            ("base_rates", "true"),
            *(("relativities", f"level = '{each}'") for each in (band, row["gender"], row["place"])),
            ("interactions", f"level = '{band}' and other_level = '{row['gender']}'"),
        )
    ]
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
        assert "age × gender" in [each["step"] for each in steps]
        assert any("rated from the map" in (each["note"] or "") for each in steps) == (place == 0)


def test_the_calculator_equals_quote_when_libreoffice_recalculates_it(case, cli, tmp_path):
    (book, rows, tariff), soffice = case, program("soffice")
    export(cli, book, tmp_path / "tariff.xlsx")
    quoted = quote(book.portfolio, rows.loc[[0, 6]]).to_dict("records")
    for index, row in enumerate(quoted):
        workbook = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
        for place, feature in enumerate(tariff.inputs.values(), start=6):
            own = ("yes" if row["power"] > 70 else "no") if feature.is_holding else level(feature, row[feature.column])
            workbook["Calculator"].cell(place, 2, "(new place)" if own == "new" else own)
        workbook.save(tmp_path / f"row{index}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [soffice, profile, "--headless", "--convert-to", "ods", "--outdir", tmp_path]
    subprocess.run([*convert, *tmp_path.glob("row*.xlsx")], check=True, capture_output=True, timeout=300)
    for index, row in enumerate(quoted):
        sheet = CalamineWorkbook.from_path(tmp_path / f"row{index}.ods").get_sheet_by_name("Calculator").to_python()
        found = {label: value for label, value, *_ in sheet}
        assert [found["Frequency"], found["Premium"]] == pytest.approx(
            [row["rate_frequency"], row["rate_premium"]], rel=1e-12
        )


def test_diff_the_report_and_reproduce_know_what_was_learned(case, cli, tmp_path):
    book, *_ = case
    found = json.loads(cli("diff", 2024, 2025, "--format", "json", "-p", book.portfolio).out)
    assert {"factors.age.bands, as learned", "age × gender"} <= {each["name"] for each in found}
    table = "cover_factor_ranking" if "covers" in book.portfolio.read_text() else "factor_ranking"
    with opened(cli, book) as page:
        ranked = book.rows(
            f"select factor from {table} where year = 2025 and other_factor is null group by 1 order by max(gain) desc"
        )
        titles = page.locator("h2").all_text_contents()
        pages = [each.removeprefix("Factor: ") for each in titles if each.startswith("Factor")]
        assert pages == [name for (name,) in ranked]
        assert any(each.startswith("Pair: age × gender") for each in titles)
        assert page.locator("figure", has_text="The map").locator("svg image").count() >= 1
    assert cli("reproduce", 2, "--untracked", "-p", book.portfolio).code == 0


def test_a_frozen_portfolio_keeps_its_comments_and_gives_the_same_tariff(book, cli):
    settled(book, drivers(0, 30_000, pair=1.5), "# Agreed with the reviewer.", RAW, AUTO, amounts=True).price()
    learned, ages = (
        book.results() | {"interactions": book.query("select * exclude (run_id) from interactions")},
        edges(book, "age"),
    )
    printed = cli("freeze", "-p", book.portfolio).out
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    assert printed == (text := book.portfolio.read_text())
    assert all(each in text for each in ("# Agreed", f"bands = {[*map(int, ages)]}", '[["age", "gender"]]'))
    assert "auto" not in text
    assert book.price().status != "unchanged"
    assert_same_results(
        learned, book.results() | {"interactions": book.query("select * exclude (run_id) from interactions")}
    )
    assert "nothing to freeze" in cli("freeze", "-p", book.portfolio).err


def test_each_cover_learns_and_freezes_its_own_pairs(book, cli):
    settled(book, two_years()).settle(
        EXPOSURE.replace('claim_count = "claims"', ""), auto("age"), factors("gender"), AUTO, COVERS
    )
    book.price()
    learned = book.query("select * exclude (run_id) from cover_relativities")
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    assert book.price().status != "unchanged"
    assert pairs(book, "cover_interactions where cover = 'own'") == [("age", "gender")]
    assert pairs(book, "cover_interactions where cover = 'glass'") == []
    pd.testing.assert_frame_equal(learned, book.query("select * exclude (run_id) from cover_relativities"), rtol=1e-9)


def test_freezing_keeps_dotted_keys_line_ends_and_a_comment_on_the_line(book, cli):
    covers = "".join(
        f'covers.{name}.claim_count = "{count}"\ncovers.{name}.claim_amount = "{cost}"\n'
        for name, count, cost in (("own", "claims", "cost"), ("glass", "glass", "glass_cost"))
    )
    sections = EXPOSURE.replace('claim_count = "claims"', ""), auto("age"), factors("gender")
    settled(book, two_years()[:5000]).settle(covers, *sections, AUTO.rstrip() + "  # agreed\n")
    book.portfolio.write_bytes(book.portfolio.read_bytes().replace(b"\n", b"\r\n"))
    book.price()
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    text = book.portfolio.read_bytes()
    assert (b"# agreed" in text, text.count(b"\n")) == (True, text.count(b"\r\n"))
    assert not load_portfolio(book.portfolio).learns
