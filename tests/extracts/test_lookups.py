"""Lookups, and editions that carry them and their derived columns into quotes."""

import io

import pandas as pd
import pytest

from books import factors
from derived import AGE, BANDS, ROWS, ZONES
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
        raw.study()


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
    result = book.settle(ROWS, "claim_count = 'n'\nclaim_amount = 'cost'", columns, *lookups, factors("name")).study()
    assert dict(book.rows("select level, cost from relativities")) == {"Rhône": 100, "Paris": 100}
    assert [notice for notice in result.notices if notice.severity == "suspect"] == []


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
