import io

import duckdb
import numpy as np
import pandas as pd
import pytest

from books import Book, factors, random_book
from ratewright.common.errors import DataError
from ratewright.rating import quote

RATES = ["rate_frequency", "rate_severity", "rate_pure_premium", "rate_premium", "rate_unseen", "rate_technical"]
AGE = '[factors.driver]\ncolumn = "age"\nbands = [30, 50]\n'


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("quote")).fill(*random_book()).standard(factors("kind", "area"), AGE)
    book.price()
    book.price(2023)
    return book


def read(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, converters=dict.fromkeys(RATES[:4], float))


def test_a_quote_is_the_rate_table_and_keeps_the_frame(priced):
    policies = random_book()[0].sample(frac=1, random_state=0).rename(index=lambda number: number % 7)
    before = policies.copy()
    quoted = quote(priced.portfolio, policies)
    pd.testing.assert_frame_equal(policies, before)
    pd.testing.assert_frame_equal(quoted.drop(columns=RATES), policies)
    quoted["driver"] = np.array(["(-inf, 30)", "[30, 50)", "[50, inf)"])[np.digitize(quoted["age"], [30, 50])]
    both = quoted.merge(priced.query("from rate_table where year = 2024"), on=["kind", "area", "driver"], how="left")
    for rate in RATES[:4]:
        assert both[rate].to_numpy() == pytest.approx(both[rate.removeprefix("rate_")].to_numpy(), rel=1e-12)
    assert set(quoted["rate_unseen"]) == {""}


def test_one_row_is_quoted_as_it_is_in_the_whole_file(priced, cli, tmp_path):
    policies = random_book()[0]
    whole = read(cli("quote", priced.folder / "policies.csv", "-p", priced.portfolio).out)
    pd.testing.assert_frame_equal(whole, quote(priced.portfolio, policies), check_exact=True, check_dtype=False)
    for position in (0, 777, len(policies) - 1):
        policies.iloc[[position]].to_csv(tmp_path / "one.csv", index=False)
        alone = read(cli("quote", tmp_path / "one.csv", "-p", priced.portfolio).out)
        assert alone.iloc[0].tolist() == whole.iloc[position].tolist()


def test_an_unseen_level_gets_relativity_one_and_is_named(priced):
    policies = pd.DataFrame({"kind": ["boat", " van"], "area": ["Z", "A"], "age": [np.nan, 40]})
    quoted = quote(priced.portfolio, policies, year=2023)
    assert quoted["rate_unseen"].tolist() == ["kind,area,driver", ""]
    assert quoted["rate_premium"][0] == priced.value("select pure_premium from base_rates where year = 2023")


def test_a_files_own_text_and_names_come_back_untouched(priced, cli, tmp_path):
    (tmp_path / "in.csv").write_text('x;x;;kind;area;age\n007;1.50;"a,""b""\nc";van;A;40\n;NA;;car;B;4e1\n')
    outcome = cli("quote", tmp_path / "in.csv", "--out", tmp_path / "out.csv", "-p", priced.portfolio)
    lines = (tmp_path / "out.csv").read_text().split("\n")
    assert (outcome.code, outcome.out) == (0, "")
    assert lines[0] == "x,x,,kind,area,age," + ",".join(RATES)
    assert lines[1] == '007,1.50,"a,""b""'
    assert lines[3].startswith(",NA,,car,B,4e1,0.")


def test_parquet_keeps_its_types(priced, cli, tmp_path):
    duckdb.sql("select date '2024-01-31' as day, 'van' as kind, 'A' as area, 40 as age").write_parquet(
        f"{tmp_path}/in.parquet"
    )
    assert cli("quote", tmp_path / "in.parquet", "--out", tmp_path / "out.parquet", "-p", priced.portfolio).code == 0
    assert duckdb.read_parquet(f"{tmp_path}/out.parquet").types[:5] == [
        "DATE",
        "VARCHAR",
        "VARCHAR",
        "INTEGER",
        "DOUBLE",
    ]


def test_a_row_that_cannot_be_rated_stops_the_quote_and_leaves_the_output(priced, cli, tmp_path):
    (tmp_path / "in.csv").write_text("kind,area,age\nvan,A,40\nvan,A,old\n")
    (tmp_path / "out.csv").write_text("before")
    outcome = cli("quote", tmp_path / "in.csv", "--out", tmp_path / "out.csv", "-p", priced.portfolio)
    assert outcome.code == 1
    assert 'in.csv, line 3: "age" is "old", which is not a number' in outcome.err
    assert (tmp_path / "out.csv").read_text() == "before"


@pytest.mark.parametrize(
    ("columns", "year", "cause"),
    [
        (["kind", "area", "ages"], None, 'no column "age". Did you mean "ages"'),
        (["kind", "area", "age"], 1999, "no tariff for 1999, only for 2023 and 2024"),
        (["kind", "area", "age", "rate_premium"], None, 'already has "rate_premium"'),
    ],
)
def test_a_quote_that_cannot_be_made_says_why(priced, columns, year, cause):
    with pytest.raises(DataError, match=cause):
        quote(priced.portfolio, pd.DataFrame(1, index=[0], columns=columns), year)


def test_no_rows_give_no_rows(priced):
    assert list(quote(priced.portfolio, pd.DataFrame(columns=["kind", "area", "age"])))[3:] == RATES


def test_a_quote_uses_the_bands_of_its_edition_and_reads_whole_floats_as_levels(book):
    policies, claims = random_book()
    policies["area"] = policies["area"].map(ord)
    book.fill(policies, claims).standard(factors("area"), AGE).price()
    expected = quote(book.portfolio, policies)
    book.standard(factors("area"), AGE.replace("30, 50", "45"))
    pd.testing.assert_frame_equal(quote(book.portfolio, policies.astype({"area": float}))[RATES], expected[RATES])
    assert set(expected["rate_unseen"]) == {""}


def test_a_file_with_no_rows_gives_its_header_alone(priced, cli, tmp_path):
    (file := tmp_path / "none.csv").write_text("area,kind,age\n")
    rates = "rate_frequency,rate_severity,rate_pure_premium,rate_premium,rate_unseen,rate_technical"
    assert cli("quote", file, "-p", priced.portfolio).out == f"area,kind,age,{rates}\n"


def test_a_level_that_r_wrote_with_an_exponent_is_that_number(book):
    policies, claims = random_book()
    deductibles = policies["area"].map({"A": "500", "B": "1e+05"}).fillna("25000")
    book.fill(policies.assign(deductible=deductibles), claims).standard(factors("deductible")).study()
    assert book.rows("select level from relativities order by position") == [("500",), ("25000",), ("1e+05",)]
    quoted = book.result.quote(pd.DataFrame({"deductible": ["100000", "1e+05"]}))
    assert quoted["rate_unseen"].tolist() == ["", ""]
    assert quoted["rate_premium"].nunique() == 1
