"""explain, from what is typed and from a row of a file."""

import json

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from ratewright.rating import quote


def steps(cli, book, *arguments):
    outcome = cli("explain", *arguments, "--format", "json", "-p", book.portfolio)
    assert outcome.code == 0, outcome.err
    return {step["step"]: step for step in json.loads(outcome.out)}


def test_a_factor_that_is_not_given_has_its_commonest_level_and_the_premium_is_rounded(reviewed, cli):
    policies = pd.read_csv(reviewed.folder / "policies.csv")
    common = policies.groupby("area")["exposure"].sum().idxmax()
    risk = pd.DataFrame({"area": [common], "kind": "van", "age": 30})
    outcome = cli("explain", "kind=van", "age=25 to 34", "-p", reviewed.portfolio)
    assert outcome.out.endswith(f"Rate per car-year: {quote(reviewed.portfolio, risk)['rate_premium'][0]:.0f} €\n")
    assert "commonest level: area." in outcome.err
    explained = steps(cli, reviewed, "kind=van", "age=30")
    assert (explained["area"]["level"], explained["area"]["note"]) == (common, "not given, so the commonest")
    assert (explained["age"]["level"], explained["age"]["label"]) == ("[25, 35)", "25 to 34")


def test_a_row_is_read_as_a_quote_reads_it_whatever_the_other_rows_hold(book, cli):
    """The factor has the name of the column that it comes from, and must be worked out once."""
    derived = "[exposure.columns]\nnext_age = 'age + 1'\n[factors.age]\ncolumn = 'next_age'\nbands = [30, 31, 32]"
    book.fill(*random_book()).standard(factors("kind"), derived).price()
    file = book.write("new.csv", "kind;age\ncar;50\nbus;old\n\n VAN;29,5\n")
    explained = steps(cli, book, file, "--row", 3, "--read", "decimal=,")
    rate = quote(book.portfolio, pd.DataFrame({"kind": ["van"], "age": 29.5}))["rate_premium"][0]
    assert (explained["age"]["label"], [*explained.values()][-1]["rate"]) == ("30", pytest.approx(rate, rel=1e-12))
    assert steps(cli, book, file, "kind=bus", "--read", "decimal=,")["kind"]["level"] == "bus"
    for arguments, code, words in (
        ([file, "--row", 2, "--read", "decimal=,"], 1, "new.csv, line 3"),
        ([file, "--row", 4, "--read", "decimal=,"], 2, "has 3 rows"),
        (["--row", 1], 2, "are for a file"),
        (["absent.csv"], 1, "absent.csv"),
    ):
        outcome = cli("explain", *arguments, "-p", book.portfolio)
        assert (outcome.code, words in outcome.err) == (code, True), outcome.err


def test_a_level_that_is_assumed_decides_which_covers_are_held(book, cli):
    policies, claims = random_book()
    common = policies.groupby("kind")["exposure"].sum().idxmax()
    others = claims["policy"].isin(policies["policy"][policies["kind"] != common])
    book.fill(policies, claims.assign(cover=np.where(others & (claims.index % 2 == 0), "theft", "own")))
    covers = f"[covers.own]\n[covers.theft]\nheld = \"kind <> '{common}'\""
    book.standard(factors("kind"), covers, claims='cover = "cover"').price()
    assert steps(cli, book)["not held"]["cover"] == "theft"
