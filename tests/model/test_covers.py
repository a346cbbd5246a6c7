"""Each cover is priced on the exposure that holds it, and the tariff is their sum."""

import numpy as np
import pandas as pd
import pytest

from books import assert_same_results, factors, random_book, read_at_once
from covered import covered_book, settled, true_rates
from held import HeldBook
from ratewright.flows import backfill, backtest
from ratewright.rating import quote
from ratewright.tables.released import TABLES
from simulated import accidents, dated, reported, written

PREMIUMS = {"liability": "premium = 'tpl_premium'", "damage": "premium = 'own_premium'"}
EXPENSES = "[tariff]\nfixed_expense = 30\nexpense_ratio = 0.2\nloading = 0.1\n"


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    """The rows of `covered_book`, for the tests that only study them under settings of their own."""
    return HeldBook(tmp_path_factory.mktemp("usual")).fill(*covered_book())


def test_every_cells_total_is_within_3_percent_of_the_truth_where_pooling_is_not(book, tmp_path):
    policies, claims = covered_book(policies=3000, is_exact=True)
    settled(book.fill(policies, claims)).study()
    pooled = HeldBook(tmp_path / "pooled").fill(policies, claims).standard(factors("area", "kind"))
    pooled.study()
    cells = policies.drop_duplicates(["area", "kind", "product"])
    truth = sum(frequency * severity for frequency, severity in true_rates(cells).values())
    errors = [(priced.quote(cells)["rate_pure_premium"] / truth - 1).abs().max() for priced in (book, pooled)]
    assert errors[0] < 0.03 < 0.3 < errors[1]


def test_a_cover_is_priced_as_its_own_portfolio_would_be_with_every_estimator(usual, tmp_path):
    book, (policies, claims) = usual, covered_book()
    for_damage = (
        "[covers.damage.tariff]\nseverity_trend = 0.06\n[covers.damage.model]\nlarge_loss_amount = 2500\nwindow = 2"
    )
    shared = "[tariff]\nseverity_trend = 0.01\nfade = 0.9\n[model]\nthin_below = 0\nlarge_loss_quantile = 0.9"
    settled(book, for_damage, shared, damage="factors = ['kind']").study()
    alone = HeldBook(tmp_path / "alone").fill(
        policies.query("product == 'full'"), claims.query("guarantee == 'Damage'")
    )
    alone.standard(
        factors("kind"), "[tariff]\nseverity_trend = 0.06\nfade = 0.9\n[model]\nlarge_loss_amount = 2500\nwindow = 2"
    ).study()
    names = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates", "year_factors")
    damage = read_at_once(book, {name: f"from cover_{name} where cover = 'damage'" for name in names})
    for name, expected in read_at_once(alone, {name: f"from {name}" for name in names}).items():
        columns = [column for column in expected if column in damage[name]]
        assert columns, name
        assert_same_results({name: damage[name][columns]}, {name: expected[columns]})


@pytest.mark.parametrize("kind", ["claims", "totals", "counts", "amounts", "sizes"])
def test_one_cover_equals_no_covers(tmp_path, kind):
    policies, claims = random_book(policies=200)
    totals = claims.groupby(["policy", "year"])["amount"].agg(n="size", cost="sum").reset_index()
    policies = policies.merge(totals, how="left").fillna(0).assign(premium=800)
    keys = {
        "totals": "claim_count = 'n'\nclaim_amount = 'cost'",
        "counts": "claim_count = 'n'",
        "amounts": "claim_amount = 'cost'",
    }
    rows = "[exposure]\nfiles = ['policies.csv']\npolicy = 'policy'\nyear = 'year'\nexposure = 'exposure'\n"
    rows += "premium = 'premium'\n"
    plain_book = HeldBook(tmp_path / "plain").fill(policies, claims.merge(policies))
    rest = factors("area", "kind"), EXPENSES + "max_change = 0.03\nround_to = 1\nseverity_trend = 0.04"
    if kind == "claims":
        plain_book.standard(*rest, exposure="premium = 'premium'")
    else:
        sizes = "[claims]\nfiles = ['claims.csv']\nyear = 'year'\namount = 'amount'"
        plain_book.settle(rows + keys[kind] if kind in keys else sizes, *rest)
    plain_book.open_study()  # This loads the files, for both books.
    books = plain_book, plain_book.copy(tmp_path / "covered")
    books[1].write("portfolio.toml", plain_book.portfolio.read_text() + "\n[covers.all]")
    for book in books:
        backfill.fn(book.portfolio, 2023, 2024)
    tables = ("year_factors", "indication", "impact", "loss_ratios", "bonus_malus_rates", "limit_steps", "monitoring")
    tables += ("limit_relativities", "dislocation", "largest_moves")
    plain, covered = (book.results(also=tables) for book in books)
    assert_same_results(plain, covered)
    quotes = [quote(book.portfolio, policies) for book in books]
    pd.testing.assert_frame_equal(quotes[0], quotes[1][[*quotes[0]]], rtol=1e-9)


def test_the_released_tables_keep_their_grain_and_hold_the_total(usual):
    book, (policies, claims) = usual, covered_book()
    settled(book, EXPENSES, **PREMIUMS).study()
    quoted, totals = book.quote(policies), (len(policies), len(claims), claims["amount"].sum())
    sums = ", ".join(f"sum(exposure * {rate})" for rate in (1, "frequency", "pure_premium", "premium"))
    assert book.rows(f"select count(*), {sums} from rate_table") == [
        pytest.approx((9, *totals, quoted["rate_premium"].sum()))
    ]
    for table in ("year_factors", "relativities where factor = 'area'"):
        assert book.rows(f"select sum(exposure), sum(claims), sum(cost) from {table}") == [pytest.approx(totals)]
    assert book.rows("select count(*), count(pure_premium) from relativities") == [(6, 0)]
    assert book.value("select pure_premium from base_rates") == pytest.approx(
        book.value("select sum(pure_premium) from cover_base_rates")
    )
    columns = "on_level_premium", "expected_cost", "fixed_expenses", "indicated_premium", "new_premium"
    steps = f"select {', '.join(f'sum({column})' for column in columns)}"
    last = quoted.query("year == 2023")["rate_premium"].sum()
    expected = (
        policies.filter(like="_premium").sum().sum(),
        totals[2],
        30 * totals[0],
        quoted["rate_premium"].sum(),
        last,
    )
    assert [book.rows(f"{steps} from {table}")[0] for table in ("indication", "cover_indication")] == [
        pytest.approx(expected)
    ] * 2


def test_every_table_of_covers_warns_against_adding_up_their_exposure():
    tables = [table for name, table in TABLES.items() if name.startswith("cover_") and "exposure" in table.column_names]
    assert len(tables) > 5
    for table in tables:
        assert "more than once" in table.about
        assert "more than once" in table.columns[table.column_names.index("exposure")].about


def test_loadings_go_by_cover_and_expenses_apply_once(usual):
    book, policies = usual, covered_book()[0]
    rest = EXPENSES + "minimum_premium = 500\nround_to = 5", "[covers.damage.tariff]\nloading = 0.5"
    settled(book, *rest).study()
    rates = book.quote(policies)
    liability, damage = rates["rate_pure_premium_liability"], rates["rate_pure_premium_damage"]
    assert ((damage > 0) == (policies["product"] == "full")).all()
    assert (liability + damage).to_numpy() == pytest.approx(rates["rate_pure_premium"].to_numpy(), rel=1e-13)
    by_hand = (((1.1 * liability + 1.5 * damage + 30) / 0.8 / 5).round() * 5).clip(lower=500)
    assert rates["rate_premium"].to_numpy() == pytest.approx(by_hand.to_numpy())
    assert 0 < (by_hand == 500).mean() < 1


@pytest.mark.parametrize("first", ["covers", "pooled", "damage alone"])
def test_the_change_limit_and_the_selected_change_hold_for_the_total(book, cli, first):
    policies, claims = covered_book()
    book.fill(policies, claims)
    earlier = "[checks]\nmax_unmatched = 1\n[covers.damage]\nheld = \"product = 'full'\""
    if first == "covers":
        settled(book)
    elif first == "pooled":
        book.standard(factors("area"))
    else:
        book.standard(factors("area"), earlier, claims="cover = 'guarantee'")
    book.price(2022)
    run = settled(book, EXPENSES + "max_change = 0.02\nselected_change = 0.07", **PREMIUMS).price(2023)
    before, now = (quote(book.portfolio, policies.query("year == 2022"), year) for year in (2022, 2023))
    was_rated = before["rate_pure_premium"] > 0
    moves = (now["rate_pure_premium"] / before["rate_pure_premium"])[was_rated]
    assert moves.max() / moves.min() == pytest.approx(1.02 / 0.98)
    assert now["rate_pure_premium"].min() > 100
    assert now.filter(like="rate_pure_premium_").sum(axis=1).to_numpy() == pytest.approx(
        now["rate_pure_premium"].to_numpy()
    )
    assert now["rate_premium"].sum() / (now["tpl_premium"] + now["own_premium"]).sum() == pytest.approx(1.07)
    assert cli("reproduce", run.run_id, "-p", book.portfolio).code == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_thin_cover_is_near_flat_and_one_with_no_claims_has_no_rate(book, seed):
    (policies, claims), random = covered_book(seed, policies=1000), np.random.default_rng(seed)
    noise = {f"f{index}": random.integers(0, size, len(policies)) for index, size in enumerate((3, 6, 10, 15))}
    fires = policies.sample(67, random_state=seed)[["policy", "year"]]
    fires = fires.assign(amount=random.lognormal(7, 1.3, 67).round() * (random.random(67) > 0.1), guarantee="fire")
    book.fill(policies := policies.assign(**noise), pd.concat([claims, fires]))
    rest = "[covers.fire]\n[covers.flood]\ntariff.severity_trend = 'fit'"
    settled(book, rest, rated=("area", "kind", *noise), liability="factors = []", damage="factors = []").study()
    rates = book.quote(policies)
    assert rates["rate_pure_premium_fire"].sum() == pytest.approx(fires["amount"].sum())
    assert np.log(rates["rate_pure_premium_fire"]).std() < 0.15
    assert book.value("select max(abs(ln(pure_premium))) from cover_relativities where cover = 'fire'") < np.log(1.5)
    assert rates["rate_pure_premium_flood"].isna().all()
    assert rates["rate_pure_premium"].sum() == pytest.approx(claims["amount"].sum() + fires["amount"].sum())
    assert book.notices()["no_claims"].startswith("flood: It has no claims")


def test_a_thin_cover_keeps_an_effect_that_is_beyond_doubt(book):
    policies, claims = covered_book(policies=1000)
    fires = policies.sample(150, weights=policies["area"].map({"A": 1, "B": 1, "C": 5}), random_state=0)
    settled(
        book.fill(policies, pd.concat([claims, fires[["policy", "year"]].assign(amount=900, guarantee="fire")])),
        "[covers.fire]",
    ).study()
    frequencies = dict(
        book.rows("select level, frequency from cover_relativities where cover = 'fire' and factor = 'area'")
    )
    assert 3 < frequencies["C"] / frequencies["A"] < 6


def test_each_cover_is_developed_by_its_own_triangle(book):
    policies = written("2019-01-01", "2023-12-31", daily=2)
    claims = [
        reported(accidents(policies), days).assign(guarantee=name) for name, days in (("slow", 300), ("quick", 5))
    ]
    book.write("policies.csv", policies)
    book.write("claims.csv", pd.concat(claims).query("valued <= '2023-12-31'"))  # Each id is there under both covers.
    rest = "[covers.slow]\n[covers.quick]\n[tariff]\ndevelopment = 'chain_ladder'"
    dated(book, rest, top="valuation_date = 2023-12-31", claims="valued = 'valued'\ncover = 'guarantee'").study()
    assert dict(book.rows("select cover, pure_premium from cover_base_rates")) == pytest.approx(
        {"slow": 300, "quick": 300}, rel=0.02
    )
    factors = dict(book.rows("select cover, count_development from cover_year_factors where experience_year = 2023"))
    assert factors["quick"] < 1.03 < 2 < factors["slow"]
    assert book.value("select sum(claims) from triangles") == book.value("select sum(claims) from cover_triangles")


def test_bonus_malus_counts_the_covers_that_it_is_told(book, tmp_path):
    policies, claims = random_book(policies=300)
    other = random_book(1, policies=300)[1].assign(guarantee="glass")
    book.fill(policies, pd.concat([claims.assign(guarantee="tpl"), other]))
    rest = "[covers.tpl]\n[covers.glass]\n[bonus_malus]\ncovers = ['tpl']\n[model]\nthin_below = 0"
    book.standard(factors("area"), rest, claims="cover = 'guarantee'").study()
    alone = HeldBook(tmp_path / "alone").fill(policies, claims).standard(factors("area"))
    alone.study()
    assert_same_results(*({"rates": priced.query("from bonus_malus_rates")} for priced in (book, alone)))
    experience = [priced.quote(policies, experience=True)["rate_experience"].to_numpy() for priced in (book, alone)]
    assert experience[0] == pytest.approx(experience[1], rel=1e-9)
    assert experience[0].std() > 0.05


def test_last_years_edition_is_monitored_by_cover_and_in_total(book):
    policies, claims = covered_book()
    backfill.fn(settled(book.fill(policies, claims)).portfolio, 2023, 2024)
    expected = quote(book.portfolio, policies.query("year == 2023"), 2023).filter(like="rate_pure_premium").sum()
    actual = claims.query("year == 2023").groupby("guarantee")["amount"].sum()
    columns = "select expected_cost, cost from"
    monitored = [
        row
        for prefix in ("cover_", "")
        for row in book.rows(f"{columns} {prefix}monitoring where factor = 'portfolio'")
    ]
    assert np.array(monitored) == pytest.approx(
        np.array([expected.to_numpy()[[1, 2, 0]], [actual["TPL"], actual["Damage"], actual.sum()]]).T
    )


def test_a_cover_that_is_first_sold_later_is_told_and_raises_no_false_alarm(book):
    policies, claims = covered_book(years=range(2020, 2024))
    policies["product"] = policies["product"].where(policies["year"] == 2023, "basic")
    book.fill(policies, claims.query("year == 2023 or guarantee == 'TPL'"))
    backfill.fn(settled(book, "[tariff]\nmax_change = 0.1\n[model]\npolicy_effects = false").portfolio, 2023, 2024)
    told = set(book.rows("select year, code from notices"))
    assert told >= {(2023, "no_claims"), (2024, "covers_changed")}
    assert (2024, "monitoring") not in told
    assert set(backtest.fn(book.portfolio).scores["year"].dropna()) == {2021, 2022, 2023}
    settled(book, "[tariff]\nexclude_years = 2023").study()
    assert "exclude_years" in book.value("select message from notices where year = 2024 and code = 'no_claims'")


def test_a_policy_held_last_year_what_it_holds_now_unless_its_columns_tell(book):
    policies, claims = covered_book()
    book.fill(policies, claims)
    limit = "[tariff]\nmax_change = 0.05"
    settled(book, limit, liability="held = 'age >= 0'", rated=()).price(2023)
    settled(book, limit, liability="held = 'age > 0'", rated=()).study(2024)
    rates = book.quote(pd.DataFrame({"product": ["full"], "holds_liability": "no"}))["rate_pure_premium"]
    assert rates[0] == book.quote(pd.DataFrame({"product": ["full"], "age": -1}))["rate_pure_premium"][0]


def test_a_backtest_scores_each_cover_and_finds_their_sum_better_than_pooling(book, cli):
    settled(book.fill(*covered_book(policies=1200, years=[2022, 2023])), "[model]\npolicy_effects = false")
    scores = backtest.fn(book.portfolio).scores.query("year.isna() and split == 'policy' and measure == 'frequency'")
    assert scores.set_index("method")["verdict"][["flat", "pooled"]].tolist() == ["worse", "worse"]
    weights = (
        "select cover, weight from cover_backtests where split = 'policy' and method = 'flat' and measure = 'frequency'"
    )
    held = pd.read_csv(book.folder / "policies.csv")["product"] == "full"
    assert dict(book.rows(weights)) == {"liability": len(held), "damage": held.sum()}
