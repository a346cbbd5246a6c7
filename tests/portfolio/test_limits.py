"""Settings that would take gigabytes, or overflow a parser, get their result or a refusal that names the key."""

import re
from functools import reduce

import pandas as pd
import pytest

from derived import ROWS
from exported import assert_the_script_equals_quote
from ratewright.common.errors import SettingsError
from ratewright.portfolio.expressions.functions import FUNCTIONS, REPEATING
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.scenarios import changes_layer
from ratewright.warehouse.database import connect

COVER = "[covers.glass]\nclaim_count = 'claims'\nclaim_amount = 'cost'\n"


def nested(step, depth, inner="a"):
    return reduce(lambda text, _: step.format(text), range(depth), inner)


@pytest.mark.parametrize(
    ("step", "depth", "cause"),
    [
        ("nullif({}, 900)", 15, "over 20,000 parts"),
        ("main.nullif(b := 1, a := {})", 15, "over 20,000 parts"),
        ("split_part({}, '-', 1)", 20, "over 20,000 parts"),
        ("make_date(years_between({}, b), 1, 1)", 12, "over 20,000 parts"),
        ("({} between 1 and 2)", 20, "over 20,000 parts"),
        ("({} in (b, c))", 20, "over 20,000 parts"),
        ("CASE/* end */{} when 1 then b.end when 2 then 3 when 3 then 'é' end", 30, "over 20,000 parts"),
        ("abs({})", 90, "more than 80 deep"),
    ],
)
def test_an_expression_that_multiplies_or_is_too_deep_is_refused_with_its_key(book, step, depth, cause):
    text = f'"{nested(step, depth)}"'
    for key, setting in {
        "exposure.columns.v": f"columns.v = {text}",
        "exposure.where": f"where = {text}",
        "covers.glass.held": f"{COVER}held = {text}",
    }.items():
        with pytest.raises(SettingsError, match=rf"line \d+: {key} .*{cause}"):
            load_portfolio(book.settle(ROWS, setting).portfolio)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("nullif({}, 900)", r"c13 has over 20,000 parts"),  # Each has twice the last, and 2: 3 × 2^13 − 2 = 24,574.
        ("{} + 1", r"c121 ends a chain of over 120"),
        (nested("abs({})", 50, "{}"), r"c8 is nested more than 400 deep"),
    ],
)
def test_a_chain_of_columns_counts_as_one_expression(book, step, message):
    columns = "".join(f"c{at + 1} = '{step.format(f'c{at}')}'\n" for at in range(130))
    with pytest.raises(SettingsError, match=message):
        load_portfolio(book.settle(ROWS, "[exposure.columns]", columns).portfolio)


def test_every_macro_that_repeats_an_argument_is_counted():
    query = "select function_name, parameters, macro_definition from duckdb_functions() where function_type = 'macro'"
    with connect() as database:
        macros = database.execute(query).fetchall()
    times = {
        name: tuple(len(re.findall(rf"\b{parameter}\b", definition)) for parameter in parameters)
        for name, parameters, definition in macros
        if name in (*FUNCTIONS, "whole_quotient")
    }
    assert {name: counts for name, counts in times.items() if max(counts, default=1) > 1} == REPEATING


def test_the_script_works_out_a_nested_held_and_asks_for_one_that_is_too_deep_for_sqlite(book, cli, tmp_path):
    rows = pd.DataFrame({"a": [1, 5], "claims": [0, 9], "cost": [0, 900], "thefts": [0, 2], "stolen": [0, 70]})
    book.write("rows.csv", rows)
    nearly = f"{COVER}held = '{nested('1 + ({})', 19)} > 21'"
    too_deep = (
        f"[covers.theft]\nclaim_count = 'thefts'\nclaim_amount = 'stolen'\nheld = '{nested('1 + ({})', 60)} > 62'"
    )
    book.settle(ROWS, nearly, too_deep).price()
    assert_the_script_equals_quote(cli, book, rows.assign(holds_theft=[False, True]), tmp_path)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("bands = " + "[" * 3000 + "]" * 3000, '"bands" has tables or lists nested more than 20 deep'),
        ("x = " + "{a = " * 3000 + "1" + "}" * 3000, '"x" has tables'),
        ("a." * 600 + "b = 1", '"a.a.a.a" has tables'),
        ("x = " + "9" * 5000, "a number has too many digits"),
    ],
    ids=["lists", "tables", "dotted", "digits"],
)
def test_toml_that_is_too_deep_is_refused_with_its_line(book, setting, message):
    with pytest.raises(SettingsError, match=f"line 2: {message}"):
        load_portfolio(book.settle(setting).portfolio)


def test_changes_that_hold_themselves_are_refused(tmp_path):
    changes = {}
    changes["model"] = changes
    with pytest.raises(SettingsError, match="nested more than 20 deep"):
        changes_layer(changes, tmp_path)
