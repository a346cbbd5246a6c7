"""Claims that one pattern of development does not suit: large ones, events, a new book's, slow levels', moved ones."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from held import HeldBook
from ratewright.common.errors import SettingsError
from ratewright.flows import backtest
from ratewright.model.data.facts import ClaimLevels, ClaimMovements, Movements
from ratewright.model.projection.development import develop
from ratewright.model.projection.level_development import develop_by_level, group_links, groups_of
from ratewright.rating import quote

YEARS = np.arange(2023, 2027)
LAST = 12 * 2026 + 11
BOOK = """
    [exposure]
    files = ["policies.csv"]
    policy = "policy"
    year = "year"
    exposure = "exposure"
    [claims]
    files = ["claims.csv"]
    policy = "policy"
    date = "day"
    valued = "valued"
    amount = "amount"
    {claims}
    [tariff]
    development = "chain_ladder"
    tail = 1
"""
CHANNEL = '[factors.channel]\ncolumn = "channel"\n[factors.shop]\ncolumn = "shop"'
BY_CHANNEL = {"development_by": "channel"}


def claims_of(policy, counts, years=YEARS, amount=1000):
    """A policy's claims of each year, with so many first valued at the end of that year and of each later one."""
    rows = [
        (policy, f"{year}-{number % 12 + 1:02}-15", f"{year + delay}-12-31", amount)
        for year in years
        for delay, count in enumerate(counts[: 2027 - year])
        for number in range(count)
    ]
    return pd.DataFrame(rows, columns=["policy", "day", "valued", "amount"])


def written(folder, claims, *sections, policies=None, keys=""):
    book = HeldBook(folder)
    level = pd.DataFrame({"policy": "P", "year": YEARS, "exposure": 1000})
    book.write("policies.csv", level if policies is None else policies)
    book.write("claims.csv", pd.concat(claims))
    return book.settle(BOOK.format(claims=keys), *sections)


def priced(book, tariff=None, **model):
    book.study(changes={"tariff": tariff or {}, "model": model})
    return book.value("select pure_premium from base_rates")


@pytest.fixture(scope="module")
def large_loss(tmp_path_factory):
    """Ordinary claims cost 100 a unit. One of a million, from 2023, is reported in 2026."""
    late = claims_of("P", [0, 0, 0, 1], [2023], 1e6)
    return written(tmp_path_factory.mktemp("large"), [claims_of("P", [80, 20]), late])


@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod"])
@pytest.mark.parametrize(("cap", "last_link"), [({"large_loss_amount": 2000}, 1.02), ({}, 1.01)])
def test_a_loaded_book_is_developed_by_its_capped_triangle(large_loss, method, cap, last_link):
    """By default the cap is the 99th percentile, which is 1,000."""
    rate = priced(large_loss, {"large_loss_load": 0.1, "development_method": method}, **cap)
    assert rate == pytest.approx(100 * last_link * 1.1)
    assert "claim_moves_link" not in large_loss.notices()


def test_one_claim_that_moves_a_link_ratio_gets_a_notice(large_loss):
    priced(large_loss)
    assert (
        "of 2023, takes the link ratio of cost from 36 months from 1.000 to 11.000"
        in (large_loss.notices()["claim_moves_link"])
    )


def test_a_year_is_left_out_of_the_link_ratios_by_its_own_key(large_loss):
    assert priced(large_loss, {"exclude_years": [2023]}) == pytest.approx(1100)
    assert "still rest on 2023" in large_loss.notices()["excluded_years"]
    assert priced(large_loss, {"exclude_years": [2023], "exclude_links": [2023]}) == pytest.approx(100)
    assert "still rest" not in large_loss.notices()["excluded_years"]
    assert "undefined_link" in large_loss.notices()
    priced(large_loss, {"exclude_links": [2013]})
    assert "exclude_links" in large_loss.notices()["unused_setting"]


def test_claims_that_grow_are_not_capped_twice(tmp_path):
    """Each year's 20 claims go from 500 to 1,000, and two from 1,000 to 5,000. Capped at 1,500 they cost 23 a unit."""
    first = pd.concat([claims_of("P", [20], amount=500), claims_of("P", [2])]).reset_index(drop=True).reset_index()
    later = first[first["valued"] < "2026"]
    later = later.assign(
        valued=[f"{int(day[:4]) + 1}-12-31" for day in later["valued"]],
        amount=later["amount"].map({500: 1000, 1000: 5000}),
    )
    book = written(tmp_path, [first, later], keys='id = "index"\nrows = "valuations"')
    assert priced(book, {"large_loss_load": 0}, large_loss_amount=1500) == pytest.approx(23)


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    """Ordinary claims cost 100 a unit, and half come a year late. A storm of 2026 adds 25 over the four years."""
    storm = claims_of("P", [100], [2026]).assign(event="storm")
    return written(tmp_path_factory.mktemp("storm"), [claims_of("P", [50, 50]), storm], keys='event = "event"')


@pytest.mark.parametrize(
    ("tariff", "model", "rate"),
    [
        ({}, {}, 125),
        ({"development_method": "cape_cod"}, {}, 125),
        ({"development": [2]}, {}, 125),
        ({"large_loss_load": 0.1}, {}, 135),
        ({"balance": False}, {"pure_premium": "buhlmann_straub"}, 125),
        ({"development": [2.4], "count_development": [2]}, {}, 105 + 30),
    ],
)
def test_an_event_gets_no_late_claims(stormy, tariff, model, rate):
    assert priced(stormy, tariff, **model) == pytest.approx(rate)
    assert "2026" in stormy.notices()["immature_event"]


def test_an_event_is_paid_as_slowly_as_other_known_claims(tmp_path):
    """Every claim has 400 paid in its first year and 600 in the next."""
    ordinary = claims_of("P", [100], amount=400).reset_index()
    later = ordinary[ordinary["valued"] < "2026"]
    later = later.assign(valued=[f"{int(day[:4]) + 1}-12-31" for day in later["valued"]], amount=600)
    storm = claims_of("P", [100], [2026], 400).assign(event="storm", index=range(1000, 1100))
    book = written(tmp_path, [ordinary, later, storm], keys='event = "event"\nid = "index"\nrows = "payments"')
    assert priced(book) == pytest.approx(125)


def movements_of(accident, delay, level=None, cost=None):
    """The movements of claims that are reported once, after a delay. Times are in months, with fractions."""
    known = np.floor(accident + delay).astype(int)
    is_known = known <= LAST
    months = np.column_stack([np.floor(accident).astype(int), known])[is_known]
    entries, entry = np.unique(months, axis=0, return_inverse=True)
    cost = np.ones(len(entry)) if cost is None else cost[is_known]
    levels = {} if level is None else {"f": ClaimLevels(level.max() + 1, np.arange(level.max() + 1), level[is_known])}
    by_claim = ClaimMovements(entry, np.arange(len(entry)), np.ones(len(entry)), cost, cost, {}, levels)
    figures = np.bincount(entry).astype(float), np.bincount(entry, cost)
    valued = np.arange(entries.min(), LAST + 1)
    return Movements(entries[:, 0] // 12, *entries.T, *figures, valued, LAST, True, True, by_claim=by_claim)


@pytest.mark.parametrize(("opened", "growth"), [(2024, 1), (2024.5, 1), (2025.5, 1), (2023, 3)])
def test_a_new_or_growing_book_is_developed_to_its_true_claims(opened, growth):
    """It is written evenly from the day it opened. With growth, its volume triples through 2025 and then stays."""
    random = np.random.default_rng(1)
    day = random.uniform(opened, 2027, 200_000)
    volume = np.minimum(day - opened, 1) * growth ** (np.clip(day - 2025, 0, 1) - 1)
    day = day[random.random(len(day)) < volume]
    movements = movements_of(12 * day, random.exponential(4, len(day)))
    development = develop(movements, np.array([2026]), 2027)
    reported = movements.claims[movements.year == 2026].sum()
    assert reported * development.claims[0] == pytest.approx(np.count_nonzero(day >= 2026), rel=0.025)
    assert development.by_year[0].links[0].basis == "reweighted"


@cache
def level_book(seed, slow=1.0):
    """A level book of 4,000 claims in twelve levels of falling size. The second is `slow` times as slow to report."""
    random = np.random.default_rng(seed)
    level = np.minimum(random.geometric(0.4, 4000) - 1, 11)
    delay = random.exponential(4, 4000) * np.where(level == 1, slow, 1)
    return movements_of(random.uniform(12 * 2023, LAST + 1, 4000), delay, level, random.lognormal(0, 1.5, 4000))


def differ(movements):
    [triangle] = develop(movements, YEARS[-1:], 2027).by_year
    return group_links(triangle, movements.by_claim, groups_of(movements.by_claim, "f")).differ.any()


def test_chance_neither_reweights_a_level_book_nor_tells_its_levels_apart():
    for movements in map(level_book, range(20)):
        assert {link.basis for link in develop(movements, YEARS, 2027).by_year[0].links} == {"years"}
        assert not differ(movements)
    assert all(differ(level_book(seed, 3.0)) for seed in range(5))


def test_thin_levels_lean_on_the_books_pattern():
    books = (level_book(seed) for seed in range(10))
    departures = [develop_by_level(develop(book, YEARS, 2027), YEARS, "f")[1].claims[:, -1] for book in books]
    assert np.std(departures) < 0.03


@pytest.fixture(scope="module")
def channels(tmp_path_factory):
    """Both channels cost 100 a unit. Brokers report slowly and double each year. `shop` only follows the channel."""
    years = np.arange(2022, 2027)
    policies = [("D", year, 1000, "direct", "own") for year in years]
    policies += [("B", year, 200 * 2**age, "broker", "other") for age, year in enumerate(years)]
    claims = [claims_of("D", [90, 10], years)]
    claims += [claims_of("B", [8 * 2**age, 7 * 2**age, 5 * 2**age], [year]) for age, year in enumerate(years)]
    policies = pd.DataFrame(policies, columns=["policy", "year", "exposure", "channel", "shop"])
    return written(tmp_path_factory.mktemp("channels"), claims, CHANNEL, policies=policies)


def test_levels_that_report_at_different_speeds_get_a_notice(channels):
    priced(channels)
    notices = [notice.message for notice in channels.result.notices if notice.code == "reporting_speed"]
    assert any('development_by = "channel"' in message and "broker" in message for message in notices)


@pytest.mark.parametrize(
    ("tariff", "model"),
    [
        ({}, {}),
        ({"development_method": "cape_cod", "fade": 0.7}, {}),
        ({"frequency_trend": "fit", "severity_trend": "fit", "large_loss_load": 0}, {}),
        ({"balance": False}, {"frequency": "buhlmann_straub"}),
        ({}, {"pure_premium": "buhlmann_straub"}),
        ({}, {"smoothing": "learned"}),
    ],
)
def test_each_level_is_developed_by_its_own_pattern(channels, tariff, model):
    priced(channels, tariff, **BY_CHANNEL, **model)
    assert channels.query("from rate_table")["pure_premium"].tolist() == pytest.approx([100, 100], rel=0.015)
    assert channels.value("select sum(ultimate_cost) from year_factors") == pytest.approx(1_120_000, rel=0.015)
    assert "reporting_speed" not in channels.notices()
    assert "for broker" in channels.notices()["developed_by_level"]


def test_a_slow_level_that_is_too_young_for_its_later_link_ratios_gets_a_notice(channels, tmp_path):
    priced(channels, **BY_CHANNEL)
    assert "young_level" not in channels.notices()
    years = range(2022, 2027)
    policies = [("D", year, 1000, "direct", "own") for year in years]
    policies += [("B", year, 1000, "broker", "other") for year in years[-2:]]
    policies = pd.DataFrame(policies, columns=["policy", "year", "exposure", "channel", "shop"])
    claims = [claims_of("D", [95, 5], years), claims_of("B", [30, 40, 30], years[-2:])]
    book = written(tmp_path, claims, CHANNEL, policies=policies)
    priced(book, **BY_CHANNEL)
    assert "the claims of broker begin later" in book.notices()["young_level"]


def test_development_by_names_a_factor(channels):
    with pytest.raises(SettingsError, match="development_by"):
        priced(channels, development_by="chanel")


def test_monitoring_and_the_backtest_expect_of_each_level_what_it_has_had_time_to_report(channels, tmp_path):
    book = channels.copy(tmp_path / "book")
    book.settle(BOOK.format(claims=""), CHANNEL, '[model]\ndevelopment_by = "channel"')
    book.price(2026)
    book.price(2027)
    rows = book.query("from monitoring where factor = 'channel'")
    assert rows["expected_claims"].tolist() == pytest.approx(rows["claims"].tolist(), rel=0.1)
    assert not rows["is_beyond_chance"].any()
    scores = backtest.fn(book.portfolio).scores.set_index(["year", "measure", "method"]).sort_index()
    assert scores.loc[[(2026, "frequency", "tariff")], "actual_over_expected"].tolist() == pytest.approx([1], rel=0.03)
    policies = pd.DataFrame({"policy": ["B", "D"], "channel": ["broker", "direct"], "shop": ["other", "own"]})
    own_factors = quote(book.portfolio, policies, experience=True)["rate_experience"]
    assert own_factors.tolist() == pytest.approx([1, 1], abs=0.01)


COVERS = "[covers.liability]\n[covers.damage]"


def recoded(folder, share_listed_again, new_amount=1000, ids='"id"'):
    """A year has 20 liability claims and 50 for damage. At their second valuation, 10 of those are for liability."""
    liability = claims_of("P", [20]).assign(cover="liability", id=lambda rows: rows.index + 1000)
    damage = claims_of("P", [50]).assign(cover="damage", id=lambda rows: rows.index)
    later = damage[(damage["valued"] < "2026") & (damage["id"] % 50 < 50 * share_listed_again)]
    later = later.assign(valued=[f"{int(day[:4]) + 1}-12-31" for day in later["valued"]])
    later.loc[later["id"] % 50 < 10, ["cover", "amount"]] = "liability", new_amount
    keys = f'id = {ids}\nrows = "valuations"\ncover = "cover"'
    book = written(folder, [liability, damage, later], COVERS, keys=keys)
    book.study()
    return book


@pytest.mark.parametrize(
    ("listed_again", "amount", "ids", "rates", "codes"),
    [
        (1, 2000, '"id"', [40, 40], {"moved_claims"}),
        (0.2, 1000, '"id"', [40, 30], {"moved_claims"}),
        (0.4, 2000, '"id"', [50, 40], {"claims_in_two_covers"}),
        (1, 1000, '["id", "cover"]', [50, 30], set()),
    ],
)
def test_a_claim_that_moves_to_another_cover_counts_once(tmp_path, listed_again, amount, ids, rates, codes):
    book = recoded(tmp_path, listed_again, amount, ids)
    assert book.query("from cover_base_rates order by cover")["pure_premium"].tolist() == pytest.approx(rates)
    assert {"moved_claims", "claims_in_two_covers"}.intersection(book.notices()) == codes


@pytest.mark.parametrize(("files", "claims", "codes"), [("by valuation", 3, {"moved_claims"}), ("by cover", 4, set())])
def test_a_later_file_moves_a_claim_only_if_it_lists_the_old_cover_again(tmp_path, files, claims, codes):
    book = HeldBook(tmp_path)
    rows = pd.DataFrame({"id": [1, 2, 3], "policy": "P", "year": 2026, "amount": 100, "cover": "damage"})
    later = rows.assign(cover=["damage", "damage", "liability"])
    book.write("policies.csv", "policy,year,exposure\nP,2026,1\n")
    book.write("claims_a.csv", rows)
    book.write("claims_b.csv", later if files == "by valuation" else later.tail(1))
    book.standard(COVERS, claims='id = "id"\ncover = "cover"').study()
    assert book.value("select claims from year_factors") == claims
    assert {"moved_claims", "claims_in_two_covers"}.intersection(book.notices()) == codes


def test_link_ratios_that_allow_for_a_late_first_year_say_so(tmp_path):
    """Half of the late months' claims come a year late, and none of the early months'. 2025 has few early ones."""
    early = [claims_of("P", [count], [year]).assign(day=f"{year}-02-15") for year, count in ((2025, 30), (2026, 100))]
    late = [claims_of("P", [50, 50], [year]).assign(day=f"{year}-12-15") for year in (2025, 2026)]
    policies = pd.DataFrame({"policy": "P", "year": [2025, 2026], "exposure": [1300, 2000]})
    book = written(tmp_path, [*early, *late], policies=policies)
    assert priced(book) == pytest.approx(100)
    assert "from 12 months" in book.notices()["uneven_accidents"]
