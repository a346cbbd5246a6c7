"""Base levels, stated orders, the cap on relativities and the adjustments, on books whose rates are known."""

import json

import numpy as np
import pandas as pd
import pytest

from ratewright.common.errors import SettingsError
from ratewright.rating import quote

COSTS = {"mini": 50, "median": 100, "maxi": 250}
EXPOSURE = {"mini": 2000, "median": 1000, "maxi": 1000}
MEAN = 112.5
SETTINGS = """
    [exposure]
    files = ["cells.csv"]
    year = "year"
    exposure = "exposure"
    claim_count = "claims"
    claim_amount = "cost"
    premium = "premium"

    [factors.product]
    column = "product"
    shrink = false
"""
CURRENT = "[current]\nfiles = ['current.csv']"


def cells(years=(2023,), costs=COSTS):
    """Every claim costs 1,000, and every policy pays 150."""
    rows = [(year, name, size, size * costs[name] / 1000) for year in years for name, size in EXPOSURE.items()]
    rows = pd.DataFrame(rows, columns=["year", "product", "exposure", "claims"])
    return rows.assign(cost=1000 * rows["claims"], premium=150 * rows["exposure"])


@pytest.fixture
def products(book):
    book.write("cells.csv", cells())
    book.write("current.csv", "factor,level,relativity\nbase,,100\nproduct,mini,1\nproduct,median,1\nproduct,maxi,2\n")
    return book


def by_level(book, column, table="relativities"):
    name = "level" if table == "relativities" else "product"
    return dict(book.rows(f"select {name}, {column} from {table} where year = (select max(year) from {table})"))


def adjustment(level, key="multiply", figure=0.9):
    return f"[[tariff.adjustments]]\nfactor = 'product'\nlevel = {level!r}\n{key} = {figure}\nreason = 'Growth'"


def test_a_base_level_is_shown_as_one_and_moves_no_rate(products):
    result = products.settle(SETTINGS, "base = 'MEDIAN'", CURRENT).study()
    for column in ("frequency", "pure_premium", "technical_pure_premium"):
        assert by_level(products, column) == pytest.approx({"mini": 0.5, "median": 1, "maxi": 2.5})
    assert by_level(products, "current_rebased") == pytest.approx({"mini": 1, "median": 1, "maxi": 2})
    assert products.value("select pure_premium from base_rates") == pytest.approx(100)
    quoted = result.quote(pd.DataFrame({"product": [*COSTS, "unseen"]}))
    assert quoted["rate_pure_premium"].tolist() == pytest.approx([*COSTS.values(), MEAN])


def test_a_diff_shows_no_move_where_only_the_base_level_has_changed(products, cli):
    for base in ("mini", "maxi"):
        products.settle(SETTINGS, f"base = '{base}'").price()
    moves = json.loads(cli("diff", "run:1", "run:2", "--format", "json", "-p", products.portfolio).out)
    rates = [move for move in moves if move["part"] in ("base_rate", "relativity")]
    assert [move["before"] for move in rates] == pytest.approx([move["after"] for move in rates])
    assert len(rates) == 3


def test_fixing_a_large_level_at_one_gets_a_notice_that_names_base(products):
    fixed = "[[tariff.fixed]]\nfactor = 'product'\nlevel = 'mini'\nrelativity = {}\nreason = 'Base'"
    products.settle(SETTINGS, fixed.format(1)).study()
    assert "from 1.556 to 1.000 on average" in products.notices()["fixed_moves_others"]
    products.settle(SETTINGS, fixed.format(0.45)).study()
    assert not {"fixed_moves_others", "fixed_against_mean"} & products.notices().keys()
    products.settle(SETTINGS, "base = 'median'", fixed.format(0.45)).study()
    assert "against the factor's mean" in products.notices()["fixed_against_mean"]


def test_an_order_sets_the_positions_and_what_a_direction_means(products):
    products.settle(SETTINGS, "order = ['mini', 'median', 'maxi']\ndirection = 'rising'").study()
    assert by_level(products, "position") == {"mini": 1, "median": 2, "maxi": 3}
    assert by_level(products, "pure_premium", "rate_table") == pytest.approx(COSTS)
    products.settle(SETTINGS, "order = ['median', 'mini']\ndirection = 'rising'").study()
    pooled = (2000 * 50 + 1000 * 100) / 3000
    assert by_level(products, "pure_premium", "rate_table") == pytest.approx(
        {"mini": pooled, "median": pooled, "maxi": 250}
    )
    assert '"maxi"' in products.notices()["unordered_levels"]


def test_the_cap_holds_relativities_to_todays_and_keeps_their_mean(products):
    """Today's are 0.8, 0.8 and 1.6. Within a quarter, mini stops at 0.6 and maxi at 2, which leaves median 0.8."""
    products.settle(SETTINGS, CURRENT, "[tariff]\nmax_relativity_change = 0.25").study()
    assert by_level(products, "pure_premium") == pytest.approx({"mini": 0.6, "median": 0.8, "maxi": 2})
    assert by_level(products, "technical_pure_premium") == pytest.approx(
        {name: cost / MEAN for name, cost in COSTS.items()}
    )
    assert products.value("select pure_premium from base_rates") == pytest.approx(MEAN)
    assert "holds some relativities to 25%" in products.notices()["limited_relativities"]


def test_with_nothing_to_hold_to_the_cap_says_so(products):
    products.settle(SETTINGS, "[tariff]\nmax_relativity_change = 0.1").study()
    assert "max_relativity_change is not applied" in products.notices()["limit_skipped"]


@pytest.mark.parametrize("rebalance", [True, False])
def test_adjustments_multiply_or_set_and_the_base_restores_the_total(products, rebalance):
    tariff = f"[tariff]\nexpense_ratio = 0.2\nrebalance = {str(rebalance).lower()}"
    products.settle(
        SETTINGS, "base = 'median'", tariff, adjustment("mini"), adjustment("maxi", "relativity", 2)
    ).study()
    base = 450_000 / (2000 * 45 + 1000 * 100 + 1000 * 200) if rebalance else 1
    assert by_level(products, "pure_premium", "rate_table") == pytest.approx(
        {"mini": 45 * base, "median": 100 * base, "maxi": 200 * base}
    )
    assert by_level(products, "indicated_pure_premium", "rate_table") == pytest.approx(COSTS)
    made = products.query("select fitted, charged, premium_change from adjustments order by position").to_numpy()
    assert made == pytest.approx(np.array([[0.5, 0.45, -2000 * 5 / 0.8], [2.5, 2, -1000 * 50 / 0.8]]))
    assert products.value("select indicated_change from indication") == pytest.approx(MEAN / 0.8 / 150 - 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (adjustment("mega"), 'level "mega", which product lacks in the window'),
        (adjustment(["mini", "MINI"]), "lists a level of product twice"),
        (adjustment("mini") + "\nrelativity = 2", "needs multiply or relativity, and not both"),
        (adjustment("mini") + "\ncover = 'theft'", 'cover "theft", which is no cover'),
        (adjustment("mini").replace("'product'", "'produce'"), 'factor "produce", which does not exist'),
        ("charged = false\n" + adjustment("mini"), "which is not charged"),
        ("base = 'mega'", 'factors.product.base is "mega", which product lacks'),
        ("order = ['mini', 'Mini']", "twice in order"),
        ("[tariff]\nrenewal_cap = [0.1, 0.2, 0.3]", "the most down and the most up"),
        ("[tariff]\nrenewal_cap = [5, 10]", "For 5%, write 0.05"),
        ("[tariff]\nselected_change = 0.1\nselected_after_cap = true", "selected_after_cap needs renewal_cap"),
        ("[retention]\ncurve = [[0, 87]]", "87 for a share that renews"),
        ("[retention]\ncurve = [[0.1, 0.8], [0, 0.9]]", "must have rising price changes"),
    ],
)
def test_a_decision_that_cannot_be_made_stops_the_run(products, keys, cause):
    with pytest.raises(SettingsError, match=cause):
        products.settle(SETTINGS, keys).study()


def test_an_adjustment_carries_into_next_year_once_and_monitoring_tells_how_it_did(book, cli):
    """Mini is cut by 30%, and then costs 20% less than was fitted. The cap must not take the cut for today's fit."""
    book.write("cells.csv", pd.concat([cells([2022]), cells([2023], COSTS | {"mini": 40})]))
    book.settle(SETTINGS, "[tariff]\nmax_relativity_change = 0.01", adjustment("mini", figure=0.7))
    book.price(2023)
    book.price(2024)
    assert by_level(book, "pure_premium")["mini"] == pytest.approx(50 / MEAN * 0.99 * 0.7)
    outcome = "select expected_cost, adjusted_cost, cost, adjusted_because from monitoring where adjusted_cost > 0"
    assert book.rows(outcome) == [pytest.approx((100_000, 70_000, 80_000, "Growth"))]
    assert "product mini was adjusted by -30% and cost -20%" in book.notices()["adjustment_outcome"]
    assert cli("reproduce", 2, "-p", book.portfolio).code == 0


def test_the_cap_follows_a_factor_into_new_bands(book):
    """Last year's bands had 2/3 and 4/3. The new middle band is half of each, and so is held to 1."""
    rows = pd.DataFrame({"age": [20, 30, 40, 50], "exposure": 1000, "claims": [40, 60, 120, 80]})
    book.write(
        "cells.csv", pd.concat([rows.assign(year=year, cost=rows["claims"] * 1000, premium=1) for year in (2022, 2023)])
    )
    age = SETTINGS.replace("product", "age")
    book.settle(age, "bands = [35]").price(2023)
    book.settle(age, "bands = [25, 45]", "[tariff]\nmax_relativity_change = 0").price(2024)
    assert quote(book.portfolio, rows)["rate_pure_premium"].tolist() == pytest.approx([50, 75, 75, 100])
