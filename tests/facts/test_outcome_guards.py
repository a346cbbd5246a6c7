"""A `held` or a factor that is known only after the claim gets a suspect notice, however it was written."""

import numpy as np
import pandas as pd
import pytest

from books import factors

TOTALS = """
    [exposure]
    files = ["rows.csv"]
    {keys}
    [covers.glass]
    claim_count = "n_glass"
    claim_amount = "cost_glass"
    [covers.fire]
    claim_count = "n_fire"
    claim_amount = "cost_fire"
    {held}
"""


def suspects(book, rows, held=None, keys="year = 2023", more=""):
    book.write("rows.csv", rows)
    book.settle(TOTALS.format(keys=keys, held=f'held = "{held}"' if held else ""), more)
    return {notice.code: notice.message for notice in book.study().notices if notice.severity == "suspect"}


def covered(mean=0.05, size=600):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"policy": np.arange(size), "sold": np.arange(size) % 3 == 0, "start": "2022-07-01"})
    rows = rows.assign(end="2023-07-01", n_glass=random.poisson(mean, size))
    rows["n_fire"] = random.poisson(2 * mean * rows["sold"])
    rows = rows.assign(cost_glass=rows["n_glass"] * 300, cost_fire=rows["n_fire"] * 900, sold=rows["sold"].astype(int))
    return rows.assign(
        marked=(rows["n_fire"] > 0).astype(int),
        garage=np.where(rows["n_fire"] > 0, "x", None),
        settlement_date=np.where(rows["n_fire"] > 0, "2023-08-01", None),
    )


BY_DATES = 'policy = "policy"\nstart = "start"\nend = "end"'


@pytest.mark.parametrize(
    ("held", "keys", "sign"),
    [
        ("burnt", 'year = 2023\ncolumns.burnt = "cost_fire > 0"', "a cover's claim_amount"),
        ("settlement_date is not null", "year = 2023", "when a claim was settled"),
        ("marked = 1", "year = 2023", "nearly every policy that holds"),
        ("garage is not null", BY_DATES, "nearly every policy that holds"),
    ],
)
def test_a_held_that_only_claimants_meet_is_suspect(book, held, keys, sign):
    assert sign in suspects(book, covered(), held, keys)["leaking_held"]


@pytest.mark.parametrize("mean", [1.5, 20])
def test_a_cover_that_was_sold_is_not_suspected_even_where_every_class_has_claims(book, mean):
    assert suspects(book, covered(mean), "sold = 1", more=factors("sold")) == {}


@pytest.mark.parametrize(
    ("column", "keys", "code"),
    [
        ("n_glass", "year = 2023", "outcome_as_factor"),
        ("settled_in", 'year = 2023\ncolumns.settled_in = "year(settlement_date)"', "outcome_as_factor"),
        ("garage", BY_DATES, "leaking_factor"),
    ],
)
def test_a_factor_that_is_known_only_after_a_covers_claim_is_suspect(book, column, keys, code):
    assert code in suspects(book, covered(), keys=keys, more=factors(column))
