"""The types that an expression gives its columns, and the expressions that are refused."""

import re
from itertools import cycle, islice

import pandas as pd
import pytest

from books import Book, factors
from derived import ROWS
from ratewright.common.errors import DataError, SettingsError
from ratewright.portfolio.loading import load_portfolio

# An expression of a column `a`, that column's values, and the levels that come of them.
TYPED = [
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
]


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    """Each expression's levels. One file has a column for each, in 12 rows, which keep its values' proportions."""
    rows, expressions = {"n": 1}, []
    for case, (expression, values, _) in enumerate(TYPED):
        rows[f"a{case}"] = list(islice(cycle(values), 12))
        renamed = re.sub(r"\ba\b", f"a{case}", expression)
        expressions.append(f"columns.v{case} = '''{renamed} '''")
    book, names = Book(tmp_path_factory.mktemp("typed")), [f"v{case}" for case in range(len(TYPED))]
    book.write("rows.csv", pd.DataFrame(rows))
    book.settle(ROWS, "claim_count = 'n'", *expressions, factors(*names)).study()
    by_factor = book.query("select factor, level from relativities").groupby("factor")["level"].agg(set)
    return [by_factor[name] for name in names]


@pytest.mark.parametrize(
    "case", range(len(TYPED)), ids=[f"{expression} of {values}" for expression, values, _ in TYPED]
)
def test_a_column_has_the_type_that_its_values_and_its_use_allow(levels, case):
    *_, expected = TYPED[case]
    assert levels[case] == set(expected)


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
        book.settle(ROWS, "[exposure.columns]", columns).study()


def test_an_expression_that_fits_no_type_names_the_file_and_what_its_columns_hold(book):
    book.write("rows.csv", "a\nx\n")
    with pytest.raises(DataError, match=r'rows\.csv: "v" cannot be worked out from "a / 2"(?s:.*)"a" holds text'):
        book.settle(ROWS, "columns.v = 'a / 2'").study()
