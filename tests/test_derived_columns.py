"""Derived columns, filters, aliases and lookups: in pricing, in quotes and in exports."""

import csv
import io
import sqlite3

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest

from books import Book, assert_same_results, factors, random_book
from ratewright.flows.reproduction import reproduce
from ratewright.portfolio.errors import DataError, SettingsError
from ratewright.portfolio.loading import load_portfolio
from ratewright.rating import quote

ROWS = "[exposure]\nfiles = ['rows*']\nyear = 2023\n"
LENIENT = "[checks]\nmax_rejected = 0.9"
ZONES = "[[exposure.lookups]]\nfiles = ['zones.csv']\nmatch = ['area']\n"
AGE = '[exposure.columns]\nage = "years_between(born, make_date(year, 7, 1))"\n'
BANDS = "[factors.age]\ncolumn = 'age'\nbands = [30, 50]\n"


def rejects(cli, book):
    return [
        row[1:5]
        for row in csv.reader(io.StringIO(cli("loads", "--rejects", "--format", "csv", "-p", book.portfolio).out))
    ][1:]


@pytest.fixture
def raw(book):
    """A book whose extract has dates of birth and areas, for a tariff by age and zone."""
    policies, claims = random_book(policies=300)
    born = pd.to_datetime({"year": policies["year"] - policies["age"], "month": 3, "day": 20})
    book.rows_given = policies.drop(columns="age").assign(born=born.dt.strftime("%d.%m.%Y"))
    book.prepared = policies.assign(zone=policies["area"].map(dict(zip("ABCD", "nnss", strict=True))))
    book.claims = claims
    book.fill(book.rows_given, claims).write("zones.csv", "Area,zone,note\nA,n,x\nB,n,x\nC,s,x\nD,s,x\n")
    return book.standard(AGE, ZONES, BANDS, factors("zone"))


def test_raw_columns_give_the_tariff_of_a_prepared_table(raw, tmp_path):
    raw.price()
    prepared = Book(tmp_path / "prepared").fill(raw.prepared, raw.claims).standard(BANDS, factors("zone"))
    prepared.price()
    assert_same_results(raw.results(), prepared.results())
    assert f"for {(raw.prepared['area'] == 'E').sum()} rows" in raw.notices()["unmatched_lookup"]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "jsonl"])
def test_an_expression_sees_numbers_and_dates_in_any_format(book, form):
    rows = pd.DataFrame(
        {"born": pd.to_datetime(["1980-12-31", "1990-01-13"]), "paid": [1234.5, 10.0], "tax": [0.25, 2000.0]}
    )
    path = book.folder / f"rows.{form}"
    if form == "csv":
        book.write("rows.csv", "born;paid;tax\n31.12.1980;1.234,50;0,25\n13.01.1990;10,00;2.000,00\n")
    elif form == "jsonl":
        rows.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        rows.to_excel(path, index=False) if form == "xlsx" else rows.to_parquet(path)
    columns = "columns = { age = \"years_between(born, date '2023-12-30')\", cost = 'paid + tax' }"
    book.settle(ROWS, "claim_amount = 'cost'", columns, factors("age")).price()
    assert dict(book.rows("select level, cost from relativities")) == {"42": 1234.75, "33": 2010}


@pytest.mark.parametrize(
    ("expression", "values", "expected"),
    [
        ("left(a, 2)", ["75001", "01234"], ["75", "01"]),
        ("left(a, 2)", ["75001", "13001"], ["75", "13"]),
        ("a + 1", ["07", "11"], ["8", "12"]),
        ("a // 10", ["27", "31", "45.5"], ["2", "3", "4"]),
        ("a > a / 2 + 4", ["12", "03"], ["true", "false"]),
        ("greatest(a, 9)", ["12", "03"], ["12", "9"]),
        ("a - date '2023-01-01'", ["20230201", "20230301"], ["31", "59"]),
        ("a >= '2023-02-01'", ["20230101", "20230301"], ["false", "true"]),
        ("a >= 20230201", ["20230101", "20230301"], ["false", "true"]),
        ("right(a, 4)", ["15/01/2023", "15/01/2024"], ["2023", "2024"]),
        ("'c' || a", ["1.10", "1.1"], ["c1.10", "c1.1"]),
        ("a in ('75', '92')", ["75", "13", "14", "2A"], ["true", "false"]),
        ("coalesce(a, 'none')", ["7", "8", ""], ["7", "8", "none"]),
        ("a = 1", ["true", "false"], ["true", "false"]),
        ("year(a)", ["19801231", "19900113"], ["1980", "1990"]),
        ("year(a)", ["45000", "30000"], ["2023", "1982"]),
        ("date '2023-01-01' + a", ["1", "31"], ["2023-01-02", "2023-02-01"]),
        ("case when a = 'X' then 0 else a::int * 2 end", ["1", "2", "X"], ["2", "4", "0"]),
        ("case when a = 'X' then 0 else a * 2 end", ["1", "2", "X"], ["2", "4", "0"]),
        ("if(a > 9, 'over ' || a, 'low')", ["10", "8"], ["over 10", "low"]),
        ("a > 9", ["10", "8", "NA"], ["true", "false", "(missing)"]),
        ("coalesce(a, 'none')", [" x ", ""], ["x", "none"]),
        ("coalesce(a, 5) + 1", ["", ""], ["6"]),
        ("a || ' input_0 '' --'", ["x"], ["x input_0 ' --"]),
        ("years_between(date '2000-02-29', a)", ["2021-02-28", "2021-03-01"], ["20", "21"]),
    ],
)
def test_a_column_has_the_type_that_its_values_and_its_use_allow(book, expression, values, expected):
    book.write("rows.csv", "n,a\n" + "".join(f"1,{value}\n" for value in values))
    book.settle(ROWS, "claim_count = 'n'", f"columns.v = '''{expression} '''", factors("v")).price()
    assert {level for (level,) in book.rows("select level from relativities")} == set(expected)


def test_a_derived_column_may_replace_its_own_input_and_feed_later_ones(book):
    book.write("rows.csv", "line,fault,N,Cover Days\n1,2,1,73\n")
    columns = """[exposure.columns]\nn = "n * fault"\nyears = '"cover days" / 365'\nscaled = "years * N * line" """
    book.settle(ROWS, "claim_count = 'n'\nexposure = 'scaled'", columns).price()
    assert book.priced()[:2] == (0.4, 2)


@pytest.mark.parametrize("end", ["2023-12", "2023-12-31 23:59:59"])
def test_an_end_that_an_expression_passes_on_keeps_its_last_day(book, end):
    book.write("rows.csv", f"n,from,to,cut\n1,2023-01-01,{end},\n")
    keys = f"claim_count = 'n'\nstart = 'from'\nend = 'last'\nend_inclusive = {str(':' not in end).lower()}"
    book.settle(ROWS, keys, """columns.last = 'coalesce(cut, "to")'""").price()
    assert book.priced()[0] == 1


def test_a_row_on_which_an_expression_fails_is_a_reject(book, cli):
    book.write(
        "rows.csv",
        "n,days,parts,code\n1,365,1,7\n1,abc,1,7\n1,365,0,7\n1,365,1,SECRET\n1,-3,1,7\n1,365,2,x7\n1,73,1,8\n",
    )
    columns = "columns = { years = 'days / 365 / parts', group = \"replace(code, 'x', '')::int\" }"
    with pytest.raises(DataError, match=r'rows\.csv, line 3: "days" is "abc", which is not a number(?s:.*)4 of 7 rows'):
        book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'", columns).price()
    book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'", columns, LENIENT).price()
    assert [(line, column, reason[:56]) for line, column, _, reason in rejects(cli, book)] == [
        ("3", "days", "is not a number"),
        ("4", "years", "cannot be worked out: it is no finite number, as after a"),
        ("5", "group", "cannot be worked out: Could not convert string 'SECRET' "),
        ("6", "years", "is negative"),
    ]
    assert book.priced()[:2] == (pytest.approx(1.7), 3)
    assert book.rows("select rows_loaded, rows_rejected from loads") == [(3, 4)]
    assert book.value("select row_count from reconciliation where stage = 'rejected'") == 4
    assert "SECRET" not in str(book.notices())


def test_where_leaves_rows_out_and_their_faults_with_them(book, cli):
    book.write("rows.csv", "n,years,status\n1,1,live\n5,2,void\n,?,void\n7,3,\n")
    run = book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'\nwhere = \"status <> 'void'\"").price()
    assert book.priced()[:2] == (1, 1)
    assert book.rows("select row_count, exposure, claims from reconciliation where stage = 'filtered'") == [(3, 5, 12)]
    assert rejects(cli, book) == []
    assert [each.message[:16] for each in run.notices if each.code == "where_undecided"] == ["rows.csv, line 5"]
    with pytest.raises(DataError, match=r"line 4: .* is empty"):
        book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'\nwhere = \"status = 'void'\"").price()


def test_claims_on_rows_that_where_leaves_out_do_not_stop_the_run(book):
    policies, claims = random_book()
    book.fill(policies, claims).standard(exposure="where = \"kind = 'car'\"").price()
    assert book.priced()[1] == claims["policy"].isin(policies.query("kind == 'car'")["policy"]).sum()
    assert "where leaves out a row of its policy" in book.notices()["unmatched_claims"]


def test_an_id_may_repeat_among_rows_that_where_leaves_out(book):
    book.write("rows.csv", "id,amount,is_latest\nK,10,0\nK,30,1\nL,5,1\n")
    keys = "[claims]\nfiles = ['rows.csv']\nyear = 2023\nid = 'id'\namount = 'amount'\n"
    book.settle(keys, "where = 'is_latest'").price()
    assert book.priced()[1:] == (2, 35)
    with pytest.raises(DataError, match='line 3: "id" is "K", as on line 2'):
        book.settle(keys, "where = 'amount > 0'").price()


def test_a_changed_expression_or_lookup_reads_no_file_again(raw):
    raw.price()
    (raw.folder / "policies.csv").unlink()
    raw.write("zones.csv", "area,zone\nA,n\nB,s\nC,s\nD,s\nE,e\n")
    raw.standard(AGE.replace('"years', '"10 + years'), ZONES, BANDS, factors("zone")).price()
    rows = raw.prepared
    exposure = dict(raw.rows("select level, exposure from relativities"))
    assert exposure["n"] == pytest.approx(rows.query("area == 'A'")["exposure"].sum())
    assert exposure["(-inf, 30)"] == pytest.approx(rows.query("age < 20")["exposure"].sum())
    assert raw.value("select count(*) from history.loads") == 2


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("(select 1)", "has a subquery"),
        ("a in (from 'other.csv')", "has a subquery"),
        ("read_text('other.csv')", "reads a file"),
        ("a from read_csv('other.csv')", "has a clause of a query"),
        ("1 union select 2", "has a clause of a query"),
        ("a; drop table runs", "has a second statement"),
        ("year(current_date) - a", "reads the clock"),
        ("now()", "reads the clock"),
        ("age(a)", "reads the clock"),
        ("random() < 0.5", "differs from run to run"),
        ("getenv('HOME')", "reads the machine's settings"),
        ("sum(a)", "is over several rows"),
        ("row_number() over ()", "has a window function"),
        ("a, b", "is a list of expressions"),
        ("birth date", 'stray word "date"'),
        ("a::int[100000]", "no plain number"),
        ("a >= '01/07/2023'", "Write a date with its year first"),
        ("a +", "is no SQL expression"),
        ("uper(a)", 'Did you mean "upper"'),
        ("repeat('x', 2000000000)", "could build a huge value"),
        ("repeat(a, n)", "could build a huge value"),
        ("len(range(10000000000))", "could build a huge value"),
        ("printf('%999999999d', 1)", "could build a huge value"),
        ("replace(replace(replace(a, 'x', a), 'x', a), 'x', a)", "could build a huge value"),
        pytest.param("a + " * 4000 + "1", "the limit is 10,000", id="long"),
        pytest.param("abs(" * 300 + "a" + ")" * 300, "nested more than 100 deep", id="deep"),
        pytest.param("a+" * 3000 + "1", "deep", id="chained"),
    ],
)
def test_an_expression_that_is_not_one_safe_scalar_is_refused_with_its_key(book, expression, cause):
    book.settle(ROWS, f"[exposure.columns]\nv = '''{expression} '''")
    with pytest.raises(SettingsError, match=rf"line 7: exposure\.columns\.v .*{cause}"):
        load_portfolio(book.portfolio)


@pytest.mark.parametrize(("step", "cause"), [("c{0} || c{0}", "huge value"), ("c{0} + c{0}", "over 20,000 parts")])
def test_columns_that_double_one_another_are_refused(book, step, cause):
    book.write("rows.csv", "c0\n1\n")
    columns = "".join(f"c{at + 1} = '{step.format(at)}'\n" for at in range(60))
    with pytest.raises(SettingsError, match=cause):
        book.settle(ROWS, "[exposure.columns]", columns).price()


def test_an_expression_that_fits_no_type_names_the_file_and_what_its_columns_hold(book):
    book.write("rows.csv", "a\nx\n")
    with pytest.raises(DataError, match=r'rows\.csv: "v" cannot be worked out from "a / 2"(?s:.*)"a" holds text'):
        book.settle(ROWS, "columns.v = 'a / 2'").price()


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


def test_a_header_may_have_had_other_names(book, cli):
    book.write("rows_1.csv", "n,VehType\n1,van\n")
    book.write("rows_2.csv", "Report\nn,vehicle\n2,car\n")
    with pytest.raises(DataError, match=r"\[exposure.aliases\]"):
        book.settle(ROWS, "claim_count = 'n'", factors("vehicle")).price()
    book.settle(ROWS, "claim_count = 'n'\naliases.vehicle = ['vehtype']", factors("vehicle")).price()
    assert dict(book.rows("select level, claims from relativities")) == {"van": 1, "car": 2}
    assert cli("quote", book.folder / "rows_1.csv", "-p", book.portfolio).out.startswith("n,VehType,rate_")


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


def test_check_shows_rows_as_they_come_out(book, cli):
    book.write(
        "rows.csv",
        "id,from,to,premium,born\nA,2022-07-01,2023-07-01,365,1980-01-01\nA,2023-03-01,2023-07-01,-122,1980-01-01\n",
    )
    keys = "[exposure]\nfiles = 'rows.csv'\npolicy = 'id'\nstart = 'from'\nend = 'to'\npremium = 'premium'"
    book.settle(keys, "rows = 'transactions'", """columns.age = 'years_between(born, "from")'""")
    assert cli("check", "-p", book.portfolio).out.splitlines()[-1].split() == [
        "2",
        "A",
        "2022-07-01",
        "2023-03-01",
        "2022",
        "0.665753",
        "243",
        "42",
    ]
