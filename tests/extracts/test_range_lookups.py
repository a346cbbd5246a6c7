"""Lookups by range and by dates of validity: in the fit, in quotes and in every export."""

import json
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from books import Book, factors
from derived import LENIENT, ROWS
from exported import assert_the_script_equals_quote, export, rated
from ratewright.common.errors import DataError, SettingsError
from ratewright.pipeline.reproduction import reproduce
from ratewright.portfolio.loading import load_portfolio
from ratewright.rating import quote

NONE = "(missing)"
EXPOSURE = f"{ROWS}exposure = 'e'\nclaim_count = 'n'\nclaim_amount = 'cost'\n"
# By name: a lookup's two ranges, which give a and b, and values: a's last, b's first, one in b, and one in neither.
CASES = {
    "number": (";2.5", "2.75;9999-12-31", [2.5, 2.75, 1e9, 2.6]),
    "zeros": ("01000;01999", "02000;19999", ["01999", "02000", "2001", "00999"]),
    "corsica": ("01000;19999", "2A000;2B999", ["19999", "2A000", "2b004", "NA"]),
    "district": ("SW1;SW9", "SW10;SW20", ["SW9", "SW10", "SW19 5AE", "SW100"]),
    "dates": (
        "01/01/2023;31/01/2024",
        "01/02/2024;31/12/9999",
        ["2024-01-31", "2024-02-01", "2400-02-29", "2022-12-31"],
    ),
    "serials": ("2023-01-01;2024-01-31", "2024-02-01;", [45322.75, 45323, 20240229, 44926]),
    "compact": ("20230101;20240131", "20240201;99999999", ["2024-01-31 23:00:00", "2024-02-01", "2025-01-01", None]),
    "days": ("44927;45322", "45323;2958465", ["2024-01-31", "2024-02-01", "2030-03-01", "2022-12-31"]),
    "months": ("2023-01;2024-01", "2024-02;2024-12", ["2024-01-31", "2024-02-01", "2024-12-31", "2025-01-01"]),
}


def lookup(name, keys):
    return f"[[exposure.lookups]]\nfiles = '{name}.csv'\n{keys}\n"


def with_losses(columns):
    """Return rows whose exposures are 1, 2, 4 and so on, times 1,000, so that a sum tells which rows are in it."""
    rows = pd.DataFrame(columns)
    claims = 100 * 3 ** (np.arange(len(rows)) % 4)
    return rows.assign(e=1000 * 2 ** np.arange(len(rows)), n=claims, cost=50 * claims)


def exposures(book, factor):
    return dict(book.rows(f"select level, exposure / 1000 from relativities where factor = '{factor}'"))


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("forms"))
    book.given = with_losses({f"c_{name}": values for name, (*_, values) in CASES.items()})
    book.write("rows.csv", book.given)
    for name, (first, second, _) in CASES.items():
        book.write(f"{name}.csv", f"lo;hi;v_{name}\n{second};b\n{first};a\n")
    lookups = (lookup(name, f"between.c_{name} = ['lo', 'hi']") for name in CASES)
    book.settle(EXPOSURE, *lookups, factors(*(f"v_{name}" for name in CASES))).price()
    levels = pd.DataFrame({f"v_{name}": ["a", "b", "b", None] for name in CASES})
    book.expected = list(quote(book.portfolio, levels)["rate_premium"])
    return book


def test_a_range_has_both_its_ends_however_they_are_written(forms):
    for name in CASES:
        assert exposures(forms, f"v_{name}") == {"a": 1, "b": 2 + 4, NONE: 8}, name


def test_quotes_and_the_script_place_values_as_the_fit_does(forms, cli, tmp_path):
    assert list(quote(forms.portfolio, forms.given)["rate_premium"]) == forms.expected
    export(cli, forms, tmp_path / "tariff.sql")
    for engine in ("duckdb", "sqlite"):
        by_script = rated(engine, (tmp_path / "tariff.sql").read_text(), forms.given.assign(n=range(4)))
        assert list(by_script["rate_premium"]) == pytest.approx(forms.expected), engine
    odd = forms.given.assign(n=range(4), c_dates=["31/01/2024", "2023-02-29", "2024-01-31", "soon"])
    by_script = rated("sqlite", (tmp_path / "tariff.sql").read_text(), odd)
    assert list(by_script["rate_premium"].isna()) == [True, True, False, True]


@pytest.mark.server
def test_postgres_places_values_as_quote_does(forms, grid, cli, tmp_path, postgres):
    for book in (forms, grid):
        export(cli, book, tmp_path / "tariff.sql")
        by_script = rated(postgres, (tmp_path / "tariff.sql").read_text(), book.given.assign(n=range(len(book.given))))
        assert list(by_script["rate_premium"]) == pytest.approx(book.expected)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Seeded boxes of postcodes and dates in two states, with gaps, and rows whose boxes a plain search finds."""
    random = np.random.default_rng(29)
    boxes = []
    for state in ("north", "7"):
        for low, high in np.sort(random.choice(400, 80, replace=False)).reshape(-1, 2):
            for first, last in np.sort(random.choice(30, 4, replace=False)).reshape(-1, 2):
                boxes.append((state, low, high, first, last, f"z{len(boxes) % 7}"))
    points = [(state, low, last) for state, low, _, _, last, _ in boxes]
    points += [(state, high, first) for state, _, high, first, _, _ in boxes]
    points += zip(
        random.choice(["north", "7", "east"], 200),
        random.integers(0, 400, 200),
        random.integers(0, 30, 200),
        strict=True,
    )
    zones = [
        next(
            (box[5] for box in boxes if box[0] == state and box[1] <= code <= box[2] and box[3] <= day <= box[4]), NONE
        )
        for state, code, day in points
    ]

    def day_of(days):
        return str(date(2024, 2, 15) + timedelta(int(days)))

    book = Book(tmp_path_factory.mktemp("grid"))
    table = pd.DataFrame(boxes, columns=["state", "zip", "zip_to", "start", "end", "zone"]).sample(
        frac=1, random_state=1
    )
    book.write("zones.csv", table.assign(start=table["start"].map(day_of), end=table["end"].map(day_of)))
    rows = pd.DataFrame(points, columns=["state", "zip", "start"])
    claims = [10 + 5 * int(zone[1]) if zone != NONE else 1 for zone in zones]
    book.given = rows.assign(start=rows["start"].map(day_of), e=100, n=claims, cost=50 * np.array(claims))
    book.zones = pd.Series(zones)
    book.write("rows.csv", book.given)
    keys = "match = 'state'\nbetween = { zip = ['zip', 'zip_to'], start = ['start', 'end'] }"
    book.run = book.settle(EXPOSURE, lookup("zones", keys), factors("zone")).price()
    book.expected = list(quote(book.portfolio, book.zones.to_frame("zone"))["rate_premium"])
    return book


def test_several_ranges_and_a_key_find_what_a_plain_search_finds(grid, cli, tmp_path):
    assert dict(grid.rows("select level, exposure / 100 from relativities")) == grid.zones.value_counts().to_dict()
    assert list(quote(grid.portfolio, grid.given)["rate_premium"]) == grid.expected
    assert_the_script_equals_quote(cli, grid, grid.given, tmp_path)
    pairs = (f"{column}={grid.given[column][0]}" for column in ("state", "zip", "start"))
    told = cli("explain", *pairs, "-p", grid.portfolio).out
    assert float(told.split()[-1]) == pytest.approx(grid.expected[0], abs=0.005)
    assert reproduce(grid.warehouse, grid.run.run_id).differences == []


def test_the_range_that_parts_the_rows_best_is_the_one_that_is_searched(grid):
    """By their dates, every postcode's rows would be in the same few slices, and a large book would take minutes."""
    [lookup] = json.loads(grid.value("select settings from runs"))["exposure"]["lookups"]
    assert [span["column"] for span in lookup["table"]["ranges"] if span["is_sliced"]] == ["zip"]


def test_the_workbook_and_the_folder_have_the_ranges(book, cli):
    book.write("rows.csv", with_losses({"postcode": ["01500 x", "02500 y"]}))
    book.write("zones.csv", "lo,hi,zone\n02000,,b\n,,\n01000,01999,a\n")
    ranged = lookup("zones", "between.zip = ['lo', 'hi']")
    book.settle(EXPOSURE, "columns.zip = 'left(postcode, 5)'", ranged, factors("zone")).price()
    assert exposures(book, "zone") == {"a": 1, "b": 2}
    export(cli, book, book.folder / "tables")
    assert (book.folder / "tables" / "lookup_1.csv").read_text() == 'lo,hi,zone\n01000,01999,a\n02000,"",b\n'
    export(cli, book, book.folder / "tariff.xlsx")
    sources = list(openpyxl.load_workbook(book.folder / "tariff.xlsx")["Derived columns"].values)
    assert ("zone", "lookup", "The sheet Lookup 1, by zip from lo to hi, from zones.csv") in sources


def test_ranges_of_policy_numbers_stay_out_of_the_results(book):
    book.write("rows.csv", with_losses({"id": [1, 7]}))
    book.write("books.csv", "lo,hi,book\n1,5,old\n6,,new\n")
    book.settle(EXPOSURE, "policy = 'id'", lookup("books", "between.id = ['lo', 'hi']"), factors("book")).price()
    assert book.value("select count(*) from duckdb_tables() where schema_name = 'lookups'") == 0


def test_claims_take_the_rate_of_their_day_and_one_with_no_date_is_rejected(book):
    claims = "policy,year,paid_on,cost\nA,2023,31.01.2023,100\nA,2023,01.02.2023,1000\nA,2023,soon,5\n"
    book.fill("policy,year,exposure\nA,2023,1\n", claims)
    book.write("rates.csv", "first,last,rate\n2023-01-01,2023-01-31,2\n2023-02-01,,3\n")
    ranged = "lookups = [{ files = 'rates.csv', between = { paid_on = ['first', 'last'] } }]"
    book.standard(LENIENT, claims=f"{ranged}\ncolumns.amount = 'cost * rate'").study()
    assert book.priced() == (1, 2, 100 * 2 + 1000 * 3)
    assert "is not a date, as the ranges in rates.csv are" in book.notices()["rejected_rows"]


ONE = "between.x = ['lo', 'hi']"


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        (ONE, "1,5,a\n9,9,b\n5,8,c", r'line 4: "x" from "5" to "8" overlaps z\.csv, line 2, which has "x" from "1" to'),
        (ONE, "1,,a\n2,3,b", r"line 3: .* overlaps z\.csv, line 2, .* to an open end"),
        (ONE, "1,2,a\n9,3,b", r'line 3: "hi" is "3", which is before "lo", "9"'),
        (ONE, "0,999,a\n1000,max,b", r'line 3: "hi" is "max", which is not a number'),
        (ONE, "2023-01-01,2023-02-30,a", r'line 2: "hi" is "2023-02-30", which is not a date'),
        (f"{ONE}\nbetween.y = ['hi', 'v']", "1,5,9\n2,3,6", r"line 3: .* overlaps z\.csv, line 2"),
        ("match = 'x'", "1,2,a", r'no column "x"(?s:.*)between = \{ "x" ='),
        ("match = 'x'\naliases.x = 'lo'", "1,2,a\n1,3,b", r"repeats 1 key(?s:.*)dates of validity, add between"),
    ],
)
def test_ranges_that_could_mislead_stop_the_run(book, keys, table, message):
    book.write("rows.csv", with_losses({"x": [1], "y": [1]}))
    book.write("z.csv", f"lo,hi,v\n{table}\n")
    with pytest.raises(DataError, match=message):
        book.settle(EXPOSURE, lookup("z", keys)).study()


@pytest.mark.parametrize(("keys", "message"), [("", "needs match"), ("between.x = 'lo'", "two columns")])
def test_a_lookup_says_how_its_rows_fit(book, keys, message):
    with pytest.raises(SettingsError, match=message):
        load_portfolio(book.settle(EXPOSURE, lookup("z", keys)).portfolio)
