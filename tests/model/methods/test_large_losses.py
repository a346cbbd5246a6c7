"""Large losses and events. The truth is that of the simulation, or worked by hand."""

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook
from ratewright.model.data.facts import ExposureRows, Facts, LossRows, RawColumn, Timing
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit import fitting
from ratewright.model.plan import Plan
from ratewright.portfolio.expressions.columns import Field
from ratewright.portfolio.settings import Portfolio
from simulated import pure_premium


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def severities(amounts, **model):
    """Fit a level to each array of claims, all at a frequency of 0.1, and return the levels' severities."""
    sizes, names = list(map(len, amounts)), np.array([f"L{index}" for index in range(len(amounts))], dtype=object)
    field, count = Field("class", "level"), sum(sizes)
    exposure = ExposureRows(2024, {field: RawColumn(names, np.arange(len(names)))}, 10.0 * np.array(sizes))
    levels = {field: RawColumn(names, np.repeat(np.arange(len(names)), sizes))}
    losses = LossRows(
        levels, np.full(count, 2024), np.arange(count), np.ones(count), np.concatenate(amounts), np.full(count, np.nan)
    )
    section = {"files": "a.csv", "year": 2024, "claim_count": "n", "claim_amount": "x"}
    settings = {"name": "t", "exposure": section, "factors": {"class": {"column": "class"}}, "model": model}
    plan = Plan.of(Portfolio.model_validate(settings)).fitting
    facts = Facts(Timing(2025, 2024), [exposure], losses, np.arange(count, dtype=np.uint64))
    severity = (
        fitting.fit(tabulate(facts, plan.layout), plan.covers[0].settings).tariff.covers[0].rate_tables["severity"]
    )
    return np.array([severity.base * severity.relativity("class", name) for name in names])


def with_large(random, claims, chance, tail):
    """Claims of 2,500, of which some are large losses of 100,000 on average."""
    large = 100_000 * ((tail - 1) / tail * (1 + random.pareto(tail, claims)) if tail else np.ones(claims))
    return np.where(random.random(claims) < chance, large, random.gamma(2, 1250, claims))


@pytest.mark.parametrize("tail", [None, 2.5])
@pytest.mark.parametrize(
    ("claims", "model"), [((10_000, 40_000), {}), ((20_000, 20_000), {"large_loss_amount": 25_000.0})]
)
def test_a_class_with_six_times_the_large_losses_pays_for_them(claims, model, tail):
    """The sampling error of the dear class's mean claim is 3% to 4%, and credibility keeps it within that."""
    chances, fitted = np.array([0.012, 0.002]), []
    for seed in range(8):
        random = np.random.default_rng(seed)
        amounts = [with_large(random, size, chance, tail) for size, chance in zip(claims, chances, strict=True)]
        fitted.append(severities(amounts, **model))
    assert np.mean(fitted, axis=0) == pytest.approx(2500 + chances * 97_500, rel=0.04)
    flat = severities(amounts, **model, large_loss_credit=False)
    assert flat[0] / flat[1] < 1.15


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("thick", "thin"), [((3000, 3000, 3000), 2), ((500,), 8), ((40, 40), 3), ((2000,) * 10, 30)])
def test_one_huge_claim_leaves_a_thin_level_near_its_peers(seed, thick, thin):
    random = np.random.default_rng(seed)
    amounts = [*(random.gamma(2, 1250, size) for size in thick), np.append(np.full(thin, 2500.0), 5e6)]
    *peers, thin_level = severities(amounts)
    assert thin_level / np.mean(peers) == pytest.approx(1, abs=0.25)


def test_one_huge_claim_is_not_credited_beside_a_class_that_is():
    random = np.random.default_rng(0)
    amounts = [with_large(random, 10_000, chance, 2.5) for chance in (0.012, 0.002, 0.002)]
    dear, *peers, thin_level = severities([*amounts, np.append(np.full(5, 2500.0), 5e6)])
    assert dear > 1.2 * np.mean(peers)
    assert thin_level < 1.25 * np.mean(peers)


def test_with_no_counts_one_huge_cost_leaves_a_thin_level_near_its_peers(book):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"area": np.repeat(list("abc"), [4000, 4000, 60]), "year": 2024})
    rows["cost"] = np.append((random.random(8059) < 0.1) * random.gamma(2, 1500, 8059), 5e6).round(2)
    book.write("rows.csv", rows)
    book.settle('[exposure]\nfiles = ["rows.csv"]\nyear = "year"\nclaim_amount = "cost"', factors("area")).study()
    assert pure_premium(book, "area = 'c'") == pytest.approx(pure_premium(book, "area <> 'c'"), rel=0.25)
    assert "dominant_claim" in book.notices()


def test_levels_with_the_same_large_losses_are_seldom_told_apart():
    credited = 0
    for seed in range(30):
        random = np.random.default_rng(seed)
        amounts = [with_large(random, 2000, 0.005, 1.5) for _ in range(5)]
        credited += not np.allclose(severities(amounts), severities(amounts, large_loss_credit=False))
    assert credited <= 2


def test_a_claim_that_makes_a_tenth_of_the_rate_is_named_and_a_load_takes_its_place(book):
    claims = pd.DataFrame({"policy": "P", "year": 2024, "amount": [*[100] * 99, 10_000]})
    book.fill("policy,year,exposure\nP,2024,100\n", claims).standard("[model]\nlarge_loss_amount = 500").study()
    assert "makes 50% of the base rate" in book.notices()["dominant_claim"]
    assert "large_loss_load" in book.notices()["dominant_claim"]
    assert "caps 1 large loss. The excess is spread over the whole book." in book.notices()["large_losses"]
    book.standard("[model]\nlarge_loss_amount = 500", "[tariff]\nlarge_loss_load = 0.12").study()
    assert pure_premium(book) == pytest.approx((99 * 100 + 500) * 1.12 / 100)
    # The excess is 9,500, and the capped cost is 10,400.
    assert "is 91.3% of the capped cost, and a load of 12% takes its place" in book.notices()["large_losses"]
    assert "dominant_claim" not in book.notices()


@pytest.mark.parametrize("nothing", ["", "0", "N/A"])
def test_an_events_claims_are_in_the_base_and_move_no_relativity(book, nothing):
    areas, days = ["north", "south"], pd.date_range("2024-01-01", periods=30, freq="9D")
    rows = [(area, day, 100, nothing) for area in areas for day in days] + [("north", days[3], 400, "storm")] * 60
    book.write("policies.csv", "policy,area,year,exposure\nnorth,north,2024,100\nsouth,south,2024,100\n")
    book.write("claims.csv", pd.DataFrame(rows, columns=["policy", "day", "amount", "cat"]).assign(year=2024))
    book.standard(factors("area"), claims='date = "day"').study()
    assert "2024-01-28 (62)" in book.notices()["crowded_day"]
    book.standard(factors("area"), claims='date = "day"\nevent = "cat"').study()
    assert book.rows("select frequency, pure_premium from rate_table") == [pytest.approx((0.6, 150))] * 2
    assert "60 claims, with 80% of the cost" in book.notices()["events"]
    assert not {"crowded_day", "dispersion"} & book.notices().keys()


def test_a_book_of_nothing_but_an_event_has_a_flat_rate(book):
    book.write("policies.csv", "policy,area,year,exposure\nA,a,2024,1\nB,b,2024,3\n")
    book.write("claims.csv", "id,policy,year,amount,cat\n1,A,2024,300,\n1,A,2024,100,hail\n")
    book.standard(factors("area"), claims='event = "cat"\nid = "id"\nrows = "payments"').study()
    assert book.rows("select pure_premium from rate_table") == [(100,), (100,)]
