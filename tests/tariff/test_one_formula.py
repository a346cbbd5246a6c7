"""On random tariffs, whose factors change from year to year under limits, every rendering gives the same rate."""

import json
import subprocess
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from books import Book, factors, program, random_book
from exported import RATES, assert_the_script_equals_quote, export, level
from ratewright.rating import quote
from ratewright.rating.editions.tariffs import read_tariff
from ratewright.warehouse.queries import read_results

CHOICES = (
    (factors("area"), factors("area") + "groups = { low = ['A', 'B'] }", "[factors.area]\ncolumn = 'zone'"),
    ("", *(f"[factors.age]\ncolumn = 'age'\nbands = {edges}" for edges in ([30, 50], [25, 40.5, 65]))),
    ("", factors("kind"), "[factors.body]\ncolumn = 'kind'"),
)
COLUMNS = ["area", "zone", "age", "kind"]


@pytest.fixture(scope="module", params=range(10))
def case(request, tmp_path_factory):
    """A book with three years' editions, its rows, and the last tariff."""
    random = np.random.default_rng(request.param)
    policies, claims = random_book(request.param, policies=400)
    policies["zone"] = "Z" + (policies["policy"].str[1:].astype(int) % 3).astype(str)
    book = Book(tmp_path_factory.mktemp("random")).fill(policies, claims)
    for year in (2022, 2023, 2024):
        pricing = {"max_change": random.choice([0.02, 0.1]), "loading": random.uniform(0, 0.2)}
        pricing |= {"fixed_expense": random.integers(0, 30), "expense_ratio": random.uniform(0, 0.3)}
        pricing |= {"minimum_premium": random.choice([0, 700.01])}
        pricing |= {"round_to": random.choice([0.05, 5])} if random.random() < 0.6 else {}
        tariff = "[tariff]\n" + "\n".join(f"{key} = {value}" for key, value in pricing.items())
        run = book.standard(*(random.choice(choices) for choices in CHOICES), tariff).price(year)
    return book, policies, read_results(book.warehouse, lambda results: read_tariff(results, run.run_id))


def own_columns(tariff):
    return list({feature.column for feature in tariff.features})


def test_the_premium_follows_by_hand_from_the_pure_premium_and_that_from_last_years(case):
    book, policies, tariff = case
    now, before = (quote(book.portfolio, policies, year) for year in (2024, 2023))
    limit, terms = tariff.limit, tariff.loadings
    wanted = limit.rebalance * now["rate_frequency"] * now["rate_severity"]
    pure = wanted.clip(limit.lower * before["rate_pure_premium"], limit.upper * before["rate_pure_premium"])
    assert now["rate_pure_premium"].to_numpy() == pytest.approx(pure.to_numpy(), rel=1e-12)
    premium, least = (
        (pure * (1 + tariff.covers[0].loading) + terms.fixed_expense) / (1 - terms.expense_ratio),
        terms.minimum_premium,
    )
    if step := terms.round_to:
        premium, least = (premium / step).round() * step, np.ceil(least / step) * step
    assert now["rate_premium"].to_numpy() == pytest.approx(premium.clip(lower=least).to_numpy(), rel=1e-12)


def test_the_rate_table_has_the_mean_of_each_cells_quotes(case):
    book, policies, tariff = case
    quoted = quote(book.portfolio, policies)
    cells = [policies[feature.column].map(partial(level, feature)) for feature in tariff.features]
    names = [feature.name for feature in tariff.features]
    table = book.query("from rate_table where year = 2024").set_index(names).sort_index()
    for measure in ("frequency", "severity", "pure_premium"):
        means = (quoted[f"rate_{measure}"] * quoted["exposure"]).groupby(cells).sum() / table["exposure"].to_numpy()
        assert table[measure].to_numpy() == pytest.approx(means.to_numpy(), rel=1e-12)


def test_the_script_equals_quote_with_and_without_the_retired_columns(case, cli, tmp_path):
    book, policies, tariff = case
    rows = pd.concat([policies[COLUMNS][:150], policies[COLUMNS][:3].assign(area="new", kind=None, age=np.nan)])
    own = own_columns(tariff)
    for columns in sorted({tuple(sorted(columns)) for columns in (COLUMNS, own, {*own, "zone"})}):
        assert_the_script_equals_quote(cli, book, rows[[*columns]].reset_index(drop=True), tmp_path)


def test_explain_ends_on_the_quote(case, cli):
    book, policies, tariff = case
    for columns in (COLUMNS, own_columns(tariff)):
        for row in quote(book.portfolio, policies[columns][:3]).to_dict("records"):
            pairs = [
                f"{name}={row[feature.column]}" for name, feature in tariff.inputs.items() if feature.column in columns
            ]
            steps = json.loads(cli("explain", *pairs, "--format", "json", "-p", book.portfolio).out)
            assert steps[-1]["rate"] == pytest.approx(row["rate_premium"], rel=1e-12)


@pytest.mark.spreadsheet
def test_the_calculator_equals_quote_when_libreoffice_recalculates_it(case, cli, tmp_path):
    (book, policies, tariff), soffice = case, program("soffice")
    export(cli, book, tmp_path / "tariff.xlsx")
    asked = [policies[COLUMNS][:3], policies[own_columns(tariff)][3:6]]
    rows = [row for frame in asked for row in quote(book.portfolio, frame).to_dict("records")]
    for index, row in enumerate(rows):
        workbook = openpyxl.load_workbook(tmp_path / "tariff.xlsx")  # It drops every stored value of a formula.
        for place, feature in enumerate(tariff.inputs.values(), start=6):
            if feature.column in row:
                workbook["Calculator"].cell(place, 2, level(feature, row[feature.column]))
        workbook.save(tmp_path / f"row{index}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [soffice, profile, "--headless", "--convert-to", "ods", "--outdir", tmp_path]
    subprocess.run([*convert, *tmp_path.glob("row*.xlsx")], check=True, capture_output=True, timeout=300)
    for index, row in enumerate(rows):
        lines = CalamineWorkbook.from_path(tmp_path / f"row{index}.ods").get_sheet_by_name("Calculator").to_python()
        by_label = {label: value for label, value, *_ in lines}
        shown = [by_label[label] for label in ("Frequency", "Severity", "Pure premium", "Premium")]
        assert shown == pytest.approx([row[rate] for rate in RATES], rel=1e-12)
