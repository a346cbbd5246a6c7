"""A level under another parent than its own is marked, with the notice wrong_parent."""

import json

import pandas as pd

from books import factors
from ratewright.rating import quote
from simulated import ROWS


def test_a_level_under_the_wrong_parent_is_marked(book, cli):
    trades = [("office", "clerical", 5000, 50), ("office", "sales", 900, 14)]
    trades += [("building", "roofing", 1000, 120), ("building", "plumbing", 2000, 160)]
    rows = pd.DataFrame(trades, columns=["industry", "trade", "e", "n"])
    book.write("rows.csv", rows.assign(year=2024, cost=1000 * rows["n"]))
    book.settle(ROWS, factors("industry", "trade"), 'parent = "industry"')
    asked = pd.DataFrame(
        {"industry": ["building", "office", "office", "mining"], "trade": ["roofing", "Roofing", "new", "sales"]}
    )
    marks = ["", "trade", "trade", "industry,trade"]
    assert book.study().quote(asked)["rate_unseen"].tolist() == marks
    book.price()
    assert quote(book.portfolio, asked)["rate_unseen"].tolist() == marks
    said = " ".join(cli("quote", book.write("asked.csv", asked), "-p", book.portfolio).err.split())
    assert "On 2 rows, trade is under another industry" in said

    def steps(*pairs):
        return {
            step["step"]: step
            for step in json.loads(cli("explain", *pairs, "--format", "json", "-p", book.portfolio).out)
        }

    assert 'has it under "building"' in steps("industry=office", "trade=roofing")["trade"]["note"]
    assert steps("trade=roofing")["industry"]["level"] == "building"
    assert steps("industry=building")["trade"]["level"] == "plumbing"
