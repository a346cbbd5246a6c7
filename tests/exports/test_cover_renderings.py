"""`explain`, `diff`, the report, Excel and SQL give each cover and the total, as `quote` does."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from books import Book
from browser import opened
from covered import covered_book, settled
from exported import assert_the_script_equals_quote, export, recalculate
from ratewright.rating import quote

COLUMNS = ["area", "kind", "age", "product", "own_premium"]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Three years under a limit, with unequal loadings. A factor is retired on the way, and a cover has no claims."""
    policies, claims = covered_book(policies=300)
    book = Book(tmp_path_factory.mktemp("covers")).fill(policies, claims)
    tariff = "[tariff]\nmax_change = 0.03\nfixed_expense = 9\nround_to = 0.05\n[covers.damage.tariff]\nloading = 0.3"
    for year, age in ((2022, "[factors.age]\ncolumn = 'age'\nbands = [40]"), (2023, ""), (2024, "")):
        settled(book, tariff, age, "[covers.flood]", liability="held = 'own_premium > 0 or age < 70'").price(year)
    return book, policies[COLUMNS][::11][:40].reset_index(drop=True)


def test_the_script_equals_quote_from_the_raw_columns(case, cli, tmp_path, postgres):
    book, rows = case
    odd = rows[:3].assign(area="new", product=None, own_premium=np.nan)
    assert_the_script_equals_quote(cli, book, pd.concat([rows, odd], ignore_index=True), tmp_path, postgres)


@pytest.mark.parametrize(
    "held",
    [
        "Flag",
        "product in ('full', 'it''s') and not (age between 30 and 40.5)",
        "lower(product) <> 'basic' or coalesce(own_premium, 0) + age > 75",
        "Note is not null",
        "product like 'f%'",
    ],
)
def test_the_script_works_out_who_holds_a_cover_or_else_is_told(book, cli, tmp_path, postgres, held):
    policies, claims = covered_book(policies=60)
    policies = policies.assign(
        Flag=(policies["age"] > 40).astype(int), Note=policies["area"].where(policies["age"] > 30)
    )
    settled(book.fill(policies, claims), "[checks]\nmax_unmatched = 1", liability=f'held = "{held}"').price()
    rows = policies.assign(holds_liability=policies["product"] == "full") if "like" in held else policies
    assert 0 < (quote(book.portfolio, rows)["rate_pure_premium_liability"] > 0).mean() < 1
    assert_the_script_equals_quote(cli, book, rows[:60], tmp_path, postgres)


def test_explain_shows_each_cover_and_ends_on_the_quote(case, cli):
    book, rows = case
    for row in quote(book.portfolio, rows[::6]).to_dict("records"):
        pairs = [f"{name}={row[name]}" for name in COLUMNS]
        steps = json.loads(cli("explain", *pairs, "--format", "json", "-p", book.portfolio).out)
        assert steps[-1]["rate"] == pytest.approx(row["rate_premium"], rel=1e-12)
        last = {step["cover"]: step["rate"] for step in steps}
        assert next(step["rate"] for step in steps if not step["cover"]) == pytest.approx(
            last["liability"] + last["damage"]
        )
        assert (last["damage"] > 0) == (row["product"] == "full")
    shown = cli("explain", "area=A", "kind=car", "holds_damage=no", "-p", book.portfolio).out
    assert all(words in shown for words in ("not held", "taken as held", "no claims, so no rate", "sum of the covers"))


def test_diff_has_each_cover_and_the_total(case, cli):
    book, _ = case
    changes = pd.DataFrame(json.loads(cli("diff", 2023, 2024, "--format", "json", "-p", book.portfolio).out))
    bases = changes.query("part == 'base_rate' and measure == 'pure_premium'").fillna({"cover": "total"})
    stored = dict(book.rows("select cover, pure_premium from cover_base_rates where year = 2024 and pure_premium > 0"))
    assert bases.set_index("cover")["after"].to_dict() == pytest.approx(stored | {"total": sum(stored.values())})
    assert set(changes.query("part == 'relativity'")["cover"]) == {"liability", "damage"}
    assert "Premium, on the exposure of B" in cli("diff", 2022, 2024, "-p", book.portfolio).out


@pytest.mark.browser
def test_the_report_has_each_cover_and_the_total(case, cli):
    book, _ = case
    damage = book.value("select pure_premium from cover_base_rates where year = 2024 and cover = 'damage'")
    with opened(cli, book) as page:
        assert all(words in page.inner_text("#answer-1") for words in ("liability", "which had no claims to rate"))
        assert f"{damage:,.2f}" in page.text_content("body")
        assert page.locator("#part-2 h3").all_text_contents()[-1] == "The covers side by side"


@pytest.mark.spreadsheet
def test_the_calculator_equals_quote_when_libreoffice_recalculates_it(case, cli, tmp_path):
    book, rows = case
    export(cli, book, tmp_path / "tariff.xlsx")
    quoted = quote(book.portfolio, rows[::6]).to_dict("records")
    for index, row in enumerate(quoted):
        levels = row | {"age (2022)": "(-inf, 40)" if row["age"] < 40 else "[40, inf)"}
        levels |= {
            f"holds_{cover}": "yes" if row[f"rate_pure_premium_{cover}"] else "no" for cover in ("liability", "damage")
        }
        workbook = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
        for name, level in workbook["Calculator"]["A6:B10"]:
            level.value = levels[name.value]
        workbook.save(tmp_path / f"row{index}.xlsx")
    recalculate(tmp_path, tmp_path.glob("row*.xlsx"), "ods")
    lines = {"Frequency": "frequency", "Severity": "severity", "Pure premium": "pure_premium", "Premium": "premium"}
    lines |= {f"{cover}: after the limit": f"pure_premium_{cover}" for cover in ("liability", "damage")}
    for index, row in enumerate(quoted):
        sheet = CalamineWorkbook.from_path(tmp_path / f"row{index}.ods").get_sheet_by_name("Calculator").to_python()
        shown = {label: value for label, value, *_ in sheet}
        assert [shown[label] for label in lines] == pytest.approx(
            [row[f"rate_{rate}"] for rate in lines.values()], rel=1e-12
        )
