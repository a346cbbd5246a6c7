"""Exports carry lookups, derived columns and unknown values, and rate by them as `quote` does."""

import sqlite3

import duckdb
import numpy as np
import openpyxl
import pytest

from books import factors, random_book
from derived import AGE, BANDS, ZONES
from ratewright.pipeline.reproduction import reproduce
from ratewright.rating import quote

ENGINES = ("sqlite", "duckdb")


def rated_by_the_script(cli, book, rows, engine):
    assert cli("export", "--out", book.folder / "tariff.sql", "-p", book.portfolio).code == 0
    script = (book.folder / "tariff.sql").read_text()
    if engine == "sqlite":
        database = sqlite3.connect(":memory:")
        rows.assign(place=range(len(rows))).to_sql("policies", database, index=False)
        database.executescript(script)
    else:
        database = duckdb.connect()
        database.from_df(rows.assign(place=range(len(rows)))).create("policies")
        database.execute(script)
    return np.array(database.execute("select rate_premium from rated_policies order by place").fetchall()).ravel()


def test_limits_hold_in_quotes_and_exports_when_an_expression_and_a_lookup_change(raw, cli):
    raw.price(2023)
    raw.write("zones.csv", "area,zone\nA,s\nB,n\nC,n\nD,s\nE,n\n")
    run = raw.standard(
        AGE.replace('"years', '"97 - years'), ZONES, BANDS, factors("zone"), "[tariff]\nmax_change = 0.02"
    ).price()
    before, after = (quote(raw.portfolio, raw.rows_given, year)["rate_premium"] for year in (2023, 2024))
    [(lower, upper)] = raw.rows("select lower, upper from limit_steps where step_year = 2024")
    assert [(after / before).min(), (after / before).max()] == pytest.approx([lower, upper])
    assert reproduce(raw.warehouse, run.run_id).differences == []
    ages = {"age": 97 - raw.prepared["age"], "age (2023)": raw.prepared["age"]}
    for engine in ENGINES:
        assert rated_by_the_script(cli, raw, raw.rows_given.assign(**ages), engine) == pytest.approx(after), engine


def test_exports_carry_the_lookups_and_list_the_expressions(raw, cli):
    raw.price()
    for name in ("tariff.sql", "tariff.xlsx", "tables"):
        assert cli("export", "--out", raw.folder / name, "-p", raw.portfolio).code == 0
    expression = "years_between(born, make_date(year, 7, 1))"
    assert f'"age" = {expression}' in (raw.folder / "tariff.sql").read_text()
    workbook = openpyxl.load_workbook(raw.folder / "tariff.xlsx")
    assert ("age", "expression", expression) in list(workbook["Derived columns"].values)
    assert list(workbook["Lookup 1"].values) == [("area", "zone"), *zip("ABCD", "nnss", strict=True)]
    assert (raw.folder / "tables" / "lookup_1.csv").read_text() == "area,zone\nA,n\nB,n\nC,s\nD,s\n"


def test_unknown_values_and_open_bands_rate_alike_everywhere(book, cli):
    policies, claims = random_book()
    odd = {18: "<25", 19: "999", 20: "Unknown", 21: "XX", 22: "40%", 23: ".a", 79: "65+"}
    rows = policies.assign(age=[odd.get(age, str(age)) for age in policies["age"]])
    unknown = "[factors.age]\ncolumn = 'age'\nbands = [25, 65]\nunknown = [999, 'XX']", factors("area"), "unknown = 'E'"
    book.fill(rows, claims).standard(*unknown).price()
    exposure = {
        (factor, level): years for factor, level, years in book.rows("select factor, level, exposure from relativities")
    }
    for key, chosen in {
        ("age", "(missing)"): "age in (19, 20, 21, 23)",
        ("age", "(-inf, 25)"): "age in (18, 24)",
        ("area", "(missing)"): "area == 'E'",
    }.items():
        assert exposure[key] == pytest.approx(policies.query(chosen)["exposure"].sum())
    quoted = quote(book.portfolio, rows)["rate_premium"]
    for engine in ENGINES:
        assert rated_by_the_script(cli, book, rows, engine) == pytest.approx(quoted), engine
