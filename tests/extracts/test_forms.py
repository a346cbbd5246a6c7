"""One book, saved in random combinations of every form, gives one tariff."""

import datetime
import random

import duckdb
import numpy as np
import pandas as pd
import pytest

from books import Book, assert_same_results, factors, read_at_once
from forms import saved
from ratewright.rating import quote

SETTINGS = """
    [exposure]
    files = ["policies.*"]
    policy = "policy"
    start = "start"
    end = "end"
    premium = "premium"

    [claims]
    files = ["claims.*"]
    policy = "policy"
    date = "date"
    amount = "amount"

    [factors.value]
    column = "value"
    bands = [7500.5, 2e4]
"""


def dated_book():
    draw = np.random.default_rng(1)
    starts = [datetime.date(2022, 1, 1) + datetime.timedelta(int(days)) for days in draw.integers(0, 700, 90)]
    policies = pd.DataFrame(
        {
            "policy": range(1, 91),
            "start": starts,
            "end": [start + datetime.timedelta(365) for start in starts],
            "area": draw.choice(["Île de France", "Côte d'Azur", "Total", "Nord; Est"], 90),
            "value": draw.uniform(500, 30_000, 90).round(2),
            "premium": draw.uniform(200, 1500, 90).round(2),
            "note": draw.choice(["", 'a "b"', "two\nlines"], 90),
        }
    )
    owners = draw.integers(0, 90, 70)
    amounts = [0.0, -1250.5, *draw.lognormal(7, 1, 68).round(2)]
    dates = [starts[owner] + datetime.timedelta(int(draw.integers(0, 365))) for owner in owners]
    return policies, pd.DataFrame({"policy": owners + 1, "date": dates, "amount": amounts})


TARIFF = {name: f"select * exclude (run_id) from {name}" for name in ("base_rates", "rate_table")}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The book as plain CSV: its portfolio file, its tariff and its policies' premiums."""
    policies, claims = dated_book()
    book = Book(tmp_path_factory.mktemp("clean")).fill(policies, claims).settle(SETTINGS, factors("area"))
    book.price()
    return book.portfolio, read_at_once(book, TARIFF), list(quote(book.portfolio, policies)["rate_premium"])


@pytest.mark.parametrize("seed", range(60))
def test_any_form_gives_the_clean_tariff(book, clean, cli, seed):
    portfolio, clean_tariff, premiums = clean
    chooser, (policies, claims) = random.Random(seed), dated_book()
    for name, frame in (("policies.csv", policies), ("claims.csv", claims)):
        content, form = saved(frame, chooser, book.folder / "scratch")
        book.write(name, content)
        print(name, form)
    result = book.settle(SETTINGS, factors("area")).study()
    tables = read_at_once(result, TARIFF | {"loads": "select rows_read, rows_rejected from loads"})
    assert tables["loads"].to_numpy().tolist() == [[90, 0], [70, 0]]
    assert "stated_total" not in [notice.code for notice in result.notices]
    assert_same_results(clean_tariff, tables)

    out = book.folder / "quoted.parquet"
    assert cli("quote", book.folder / "policies.csv", "--out", out, "-p", portfolio).code == 0
    rates = [rate for (rate,) in duckdb.sql(f"select rate_premium from '{out}'").fetchall()]
    assert rates == pytest.approx(premiums)
