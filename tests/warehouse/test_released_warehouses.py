"""A warehouse that a release wrote opens whole, with its extracts gone.

Each fixture was written by a script in tests/fixtures under that release, and is never written again.
"""

import pandas as pd
import pytest

from books import assert_same_results
from exported import RATES, assert_the_script_equals_quote
from held import HeldBook
from ratewright.common.notices import SEVERITIES
from ratewright.rating import quote
from ratewright.warehouse.store.migrations import migrations
from released import unpacked

FORMATS = range(1, len(migrations()) + 1)


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """Four editions under a change limit, for the tests that only read them."""
    with pytest.MonkeyPatch.context() as patch:
        return unpacked("1-limited", tmp_path_factory.mktemp("limited"), patch)


@pytest.mark.parametrize("version", FORMATS)
def test_its_editions_and_approvals_stand_and_can_be_computed_again(tmp_path, cli, monkeypatch, version):
    book = HeldBook(unpacked(version, tmp_path, monkeypatch).folder)
    before = book.results()
    types = f"select table_name, column_name, data_type from duckdb_columns() where table_name in {(*before,)}"
    types_before = set(book.rows(types))
    editions = "select year, edition, status, in_force from history.runs where run_id < 4 order by run_id"
    expected = [(2023, 1, "completed", True), (2024, 1, "completed", True), (2024, 2, "draft", False)]
    assert book.rows(editions) == expected
    assert [cli("reproduce", run).code for run in (1, 2, 3)] == [0, 0, 0]
    assert "is not a number" in cli("loads", "--rejects").out
    assert "Premium, on the exposure of B" in cli("diff", 2, 3).out
    book.price()  # The extracts are gone, so this reads the stored loads.
    assert book.rows(editions) == expected
    assert book.rows("select run_id, approved_by from approvals") == [(2, "Chief actuary")]
    after = book.results()
    assert set() < types_before <= set(book.rows(types))
    assert_same_results(before, {name: after[name][[*rows.columns]] for name, rows in before.items()})
    assert all([*after[name].columns][: rows.shape[1]] == [*rows.columns] for name, rows in before.items())


@pytest.mark.parametrize("year", range(2021, 2025))
def test_each_limited_edition_quotes_reports_and_exports_as_it_did(limited, tmp_path, cli, monkeypatch, year):
    """The bands changed for 2023. For 2024 a factor was dropped, and another regrouped."""
    monkeypatch.chdir(limited.folder)
    then = pd.read_csv(f"quoted_{year}.csv")
    rows, figures = then.loc[:, :"exposure"], RATES + ["rate_experience"] * (year > 2021)
    now = quote(limited.portfolio, rows, year, experience=year > 2021)
    assert now[figures].to_numpy() == pytest.approx(then[figures].to_numpy(), rel=1e-9)
    for command, out in (("report", "report.html"), ("export", "tariff.xlsx"), ("export", "tables")):
        assert cli(command, "--year", year, "--out", tmp_path / out).code == 0
    assert f"tariff for {year}" in (tmp_path / "report.html").read_text().lower()
    if year == 2024:
        assert_the_script_equals_quote(cli, limited, rows, tmp_path)


def test_a_new_edition_is_limited_against_a_released_one(tmp_path, monkeypatch):
    book = unpacked("1-limited", tmp_path, monkeypatch)
    rows = pd.read_csv("quoted_2024.csv").loc[:, :"exposure"]
    book.price(2025)
    moves = quote(book.portfolio, rows, 2025)["rate_pure_premium"] / pd.read_csv("quoted_2024.csv")["rate_pure_premium"]
    [(lower, upper)] = book.rows("select lower, upper from limit_steps where year = 2025 and step_year = 2025")
    assert [moves.min(), moves.max()] == pytest.approx([lower, upper])


def test_a_book_from_raw_extracts_keeps_its_expressions_and_lookups(tmp_path, cli, monkeypatch):
    """Its lookup changed for 2024, under a change limit."""
    book = unpacked("2-raw", tmp_path, monkeypatch)
    for run, year in enumerate((2023, 2024), start=1):
        then = pd.read_csv(f"quoted_{year}.csv")
        now = quote(book.portfolio, then.loc[:, :"born"], year)
        assert now[RATES].to_numpy() == pytest.approx(then[RATES].to_numpy(), rel=1e-9)
        assert cli("reproduce", run).code == 0
        assert cli("export", "--year", year, "--out", "tariff.sql").code == 0


def test_the_first_formats_notices_gain_their_severity_and_its_levels_their_labels(tmp_path, monkeypatch):
    book = unpacked(1, tmp_path, monkeypatch)
    book.price()
    severities = dict(book.rows("select code, severity from history.notices where run_id < 4"))
    assert severities == {code: SEVERITIES[code] for code in severities}
    assert set(severities.values()) >= {"review", "routine"}
    bands = book.rows("select label from history.relativities where run_id = 1 and factor = 'age' order by position")
    assert bands == [("under 30",), ("30 to under 50",), ("50 and over",)]
    assert book.value("select any_value(typeof(claims)) from relativities") == "BIGINT"
