"""The demo's book was simulated from known rates, and its tariff must find them."""

import numpy as np
import pandas as pd
import pytest

from books import Book
from ratewright.common.levels import band_names
from ratewright.demo import write_demo
from ratewright.rating import quote


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("demo"))
    write_demo(book.portfolio)
    book.price()
    return book


@pytest.fixture(scope="module")
def rated(demo):
    """The demo's policies, and their quotes."""
    policies = pd.concat(map(pd.read_csv, demo.folder.glob("extracts/policies_*.csv")))
    return policies, quote(demo.portfolio, policies)


@pytest.mark.parametrize(("measure", "total", "typical"), [("frequency", 0.03, 0.06), ("severity", 0.06, 0.06)])
def test_each_policys_rate_is_near_its_true_one(demo, rated, measure, total, typical):
    """Some 5,000 claims fix their number to 1.4% and their cost to 3%. A flat rate is typically 20% to 40% out."""
    policies, quotes = rated
    true = pd.read_csv(demo.folder / "true_rates.csv").set_index(["factor", "level"])[measure]
    edges = [25, 35, 50, 70]
    levels = {"vehicle": policies["vehicle_type"], "region": policies["region"], "usage": policies["usage"]}
    levels["driver_age"] = np.array(band_names(edges))[np.digitize(policies["age"], edges)]
    rates = true["base", "base"] * np.prod([true[factor][each].to_numpy() for factor, each in levels.items()], axis=0)
    quoted = quotes[f"rate_{measure}"].to_numpy()
    assert quoted.sum() == pytest.approx(rates.sum(), rel=total)
    assert np.log(quoted / rates).std() < typical < np.log(rates).std() / 2


@pytest.mark.parametrize(("measure", "weight"), [("frequency", "exposure"), ("severity", "claims")])
def test_the_relativities_are_within_their_intervals_and_nearer_than_the_raw_ones(demo, measure, weight):
    levels = demo.query(
        f"""select factor, level, {weight} as weight, {measure} as tariff, observed as raw,
            {measure}_lower as lower, {measure}_upper as upper
        from relativities join estimates using (factor, level)
        where measure = '{measure}' and method = 'buhlmann_straub'"""
    ).merge(pd.read_csv(demo.folder / "true_rates.csv").rename(columns={measure: "true"}))
    assert len(levels) == 24

    def relativities(column):
        totals = (levels[column] * levels["weight"]).groupby(levels["factor"]).transform("sum")
        return levels[column] * levels.groupby("factor")["weight"].transform("sum") / totals

    tariff, raw = (
        np.sqrt(np.mean(np.log(relativities(name) / relativities("true")) ** 2)) for name in ("tariff", "raw")
    )
    assert tariff < raw
    assert relativities("true").between(levels["lower"], levels["upper"]).sum() >= 18  # Of 24, at 90% each.


def test_the_demo_with_covers_finds_each_covers_true_frequency(book):
    write_demo(book.portfolio, has_covers=True)
    book.price()
    policies = pd.concat(map(pd.read_csv, book.folder.glob("extracts/policies_*.csv"))).rename(
        columns={"vehicle_type": "vehicle"}
    )
    policies["driver_age"] = np.array(band_names([25, 35, 50, 70]))[np.digitize(policies["age"], [25, 35, 50, 70])]
    for cover, true in pd.read_csv(book.folder / "true_rates.csv").groupby("cover"):
        holders, true = policies[policies[f"{cover}_premium"] > 0], true.set_index(["factor", "level"])["frequency"]
        factors = true.index.unique("factor").drop("base")
        rates = true["base", "base"] * np.prod([true[each][holders[each]].to_numpy() for each in factors], axis=0)
        mean = book.value(f"select weighted_avg(frequency, exposure) from cover_rate_table where cover = '{cover}'")
        assert mean == pytest.approx(rates.mean(), rel=0.06)
