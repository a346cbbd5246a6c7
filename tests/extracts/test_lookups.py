"""Lookups, and editions that carry them and their derived columns into quotes and exports."""

import io
import sqlite3

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from derived import AGE, BANDS, ROWS, ZONES

from books import factors, random_book
from ratewright.common.errors import DataError
from ratewright.pipeline.reproduction import reproduce
from ratewright.rating import quote


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        ("area,zone\nA,n\nB,s\n A,n\n", r'zones\.csv, line 4: "area" is "A", as in zones\.csv, line 2'),
        ("area,zone\nA,n\n,s\n", r'zones\.csv, line 3: "area" is empty'),
        ("area,zone,year\nA,n,2020\n", r'policies\.csv has a column "year", and so has a lookup'),
        ("region,zone\nA,n\n", 'there is no column "area"'),
    ],
)
def test_a_lookup_that_could_mislead_stops_the_run(raw, lookup, message):
    raw.write("zones.csv", lookup)
    with pytest.raises(DataError, match=message):
        raw.price()


def test_lookups_chain_match_on_derived_columns_and_feed_expressions(book):
    book.write("rows.csv", "n,postcode,amount,currency\n1,01234,100,EUR\n1,75001,1000,SEK\n")
    book.write("departments.csv", "department;region\n01;7\n75;8\n")
    pd.DataFrame({"region": [7.0, 8.0], "name": ["Rhône", "Paris"]}).to_excel(book.folder / "regions.xlsx", index=False)
    book.write("rates.csv", "currency;rate\nEUR;1\nSEK;0,1\n")
    lookups = (
        f"[[exposure.lookups]]\nfiles = '{file}'\nmatch = '{key}'"
        for file, key in (("regions.xlsx", "region"), ("departments.csv", "department"), ("rates.csv", "currency"))
    )
    columns = "columns = { department = 'left(postcode, 2)', cost = 'amount * rate' }"
    run = book.settle(ROWS, "claim_count = 'n'\nclaim_amount = 'cost'", columns, *lookups, factors("name")).price()
    assert dict(book.rows("select level, cost from relativities")) == {"Rhône": 100, "Paris": 100}
    assert [each for each in run.notices if each.severity == "suspect"] == []


def test_an_edition_quotes_raw_or_derived_columns_after_its_files_change(raw, cli):
    run = raw.price()
    expected = quote(raw.portfolio, raw.prepared[["age", "zone"]])["rate_premium"]
    raw.write("zones.csv", "area,zone\nA,s\n")
    raw.standard(AGE.replace("7, 1", "1, 1"), ZONES, BANDS, factors("zone")).price()
    assert reproduce(raw.warehouse, run.run_id).differences == []
    (raw.warehouse / "store.duckdb").unlink()
    assert quote(raw.portfolio, raw.rows_given, run=run.run_id)["rate_premium"].tolist() == expected.tolist()
    out = cli("quote", raw.folder / "policies.csv", "--run", run.run_id, "-p", raw.portfolio).out
    assert pd.read_csv(io.StringIO(out))["rate_premium"].to_numpy() == pytest.approx(expected)
    row = raw.rows_given.iloc[0]
    told = cli(
        "explain",
        f"born={row['born']}",
        f"year={row['year']}",
        f"area={row['area']}",
        "--run",
        run.run_id,
        "-p",
        raw.portfolio,
    )
    assert float(told.out.split()[-1]) == pytest.approx(expected[0], abs=0.005)
    assert "Give them all" in cli("explain", f"born={row['born']}", "--run", run.run_id, "-p", raw.portfolio).err
    with pytest.raises(DataError, match='there is no column "born"'):
        quote(raw.portfolio, raw.rows_given.drop(columns="born"))


def test_a_lookup_by_policy_stays_out_of_the_results_and_still_quotes(raw):
    raw.write("zones.csv", raw.prepared[["policy", "zone"]].drop_duplicates())
    raw.standard(ZONES.replace("area", "policy"), factors("zone")).price()
    assert raw.value("select count(*) from duckdb_tables() where schema_name = 'lookups'") == 0
    rates = (quote(raw.portfolio, rows)["rate_premium"].tolist() for rows in (raw.rows_given, raw.prepared[["zone"]]))
    assert next(rates) == next(rates)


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


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_limits_hold_in_quotes_and_exports_when_an_expression_and_a_lookup_change(raw, cli, engine):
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
    assert rated_by_the_script(cli, raw, raw.rows_given.assign(**ages), engine) == pytest.approx(after)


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


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_unknown_values_and_open_bands_rate_alike_everywhere(book, cli, engine):
    policies, claims = random_book()
    odd = {18: "<25", 19: "999", 20: "Unknown", 21: "XX", 22: "40%", 23: ".a", 79: "65+"}
    rows = policies.assign(age=[odd.get(age, str(age)) for age in policies["age"]])
    unknown = "[factors.age]\ncolumn = 'age'\nbands = [25, 65]\nunknown = [999, 'XX']", factors("area"), "unknown = 'E'"
    book.fill(rows, claims).standard(*unknown).price()
    exposure = {
        (factor, level): each for factor, level, each in book.rows("select factor, level, exposure from relativities")
    }
    for key, chosen in {
        ("age", "(missing)"): "age in (19, 20, 21, 23)",
        ("age", "(-inf, 25)"): "age in (18, 24)",
        ("area", "(missing)"): "area == 'E'",
    }.items():
        assert exposure[key] == pytest.approx(policies.query(chosen)["exposure"].sum())
    assert rated_by_the_script(cli, book, rows, engine) == pytest.approx(quote(book.portfolio, rows)["rate_premium"])
