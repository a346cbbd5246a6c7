"""Each method that `estimates` has can be the tariff, and the papers' worked examples come out of `quote`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import factors
from held import HeldBook
from ratewright.common.errors import DataError, SettingsError
from simulated import ROWS

OWN_LEVEL = "[tariff]\nbalance = false"
LOG_METHODS = ["bayes", "bayes_balanced", "cb", "eb", "eb_balanced", "ceb"]
PRIORS = """
    [priors.area]
    alpha = 3
    beta = 20
    mean = 150
    prior_sd = 40
    process_sd = 900
    log_mean = 6.5
    log_between = 0.04
    log_within = 0.8
"""


def model(**keys):
    """Return [model] with some keys, and with no cap and no year term."""
    lines = (f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}" for key, value in keys.items())
    return "\n".join(["[model]\nlarge_loss_quantile = 1\nyear_term = false", *lines])


def rows(book, content):
    book.write("rows.csv", pd.DataFrame(content))
    return book


def quoted(book, measure, **columns):
    return book.quote(pd.DataFrame(columns or {"any": [1]}))[f"rate_{measure}"].to_numpy()


def estimates(book, measure, method):
    where = f"factor = 'area' and measure = '{measure}' and method = '{method}'"
    return book.query(f"select estimate from estimates where {where} order by level")["estimate"].to_numpy()


def claims_book(folder, counts, seed):
    """Return a book of five areas and four years, with a row per claim and so many of them in each area and year."""
    random = np.random.default_rng(seed)
    policies = pd.DataFrame([(area, year) for area in "ABCDE" for year in range(2021, 2025)], columns=["area", "year"])
    policies["policy"] = policies["area"]
    policies["kind"] = np.where(random.random(20) < 0.5, "car", "van")
    policies["exposure"] = np.repeat([400, 90, 30, 200, 60], 4) * random.uniform(0.7, 1.3, 20).round(2)
    claims = policies.loc[policies.index.repeat(counts(random, policies["exposure"]))]
    sizes = claims["area"].map(dict(zip("ABCDE", [700, 900, 1300, 600, 1000], strict=True)))
    amounts = (sizes * random.lognormal(0, 0.8, len(claims))).round(2)
    return HeldBook(folder).fill(policies, claims[["policy", "year"]].assign(amount=amounts))


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    frequencies = np.repeat([0.1, 0.2, 0.3, 0.12, 0.07], 4)
    return claims_book(tmp_path_factory.mktemp("uneven"), lambda random, e: random.poisson(e * frequencies), 1)


@pytest.fixture(scope="module")
def equal_claims(tmp_path_factory):
    return claims_book(tmp_path_factory.mktemp("equal"), lambda *_: 10, 2)


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.mark.parametrize("is_stated", [False, True])
@pytest.mark.parametrize(
    ("measure", "method"),
    [
        ("frequency", "poisson_gamma"),
        ("frequency", "buhlmann_straub"),
        ("frequency", "ceb"),
        ("pure_premium", "buhlmann_straub"),
        ("pure_premium", "normal_normal"),
    ],
)
def test_one_factors_quote_is_the_methods_row_in_estimates(uneven, measure, method, is_stated):
    keys = model(**{measure: method}, use_priors=is_stated)
    uneven.standard(factors("area"), keys, OWN_LEVEL, PRIORS if is_stated else "").study()
    row = estimates(uneven, measure, method)
    assert np.ptp(row) > 0.2 * row.mean()
    assert quoted(uneven, measure, area=[*"ABCDE"]) == pytest.approx(row, rel=1e-9)


@pytest.mark.parametrize("is_stated", [False, True])
@pytest.mark.parametrize("method", LOG_METHODS)
def test_log_severities_differ_as_the_row_does_and_add_up_to_the_cost(equal_claims, method, is_stated):
    book = equal_claims
    keys = model(severity=method, use_priors=is_stated), "[model.anova]\nloss_weight = 0.3"
    book.standard(factors("area"), *keys, OWN_LEVEL, PRIORS if is_stated else "").study()
    logs = np.log(quoted(book, "severity", area=[*"ABCDE"]))
    assert np.diff(logs) == pytest.approx(np.diff(estimates(book, "log_severity", method)), rel=1e-8)
    mean_claim = book.value("select sum(exposure * pure_premium) / sum(exposure * frequency) from rate_table")
    assert mean_claim == pytest.approx(pd.read_csv(book.folder / "claims.csv")["amount"].mean())


def test_the_anovas_check_by_hand_comes_out_of_quote(book):
    logs = [1, 2, 3, 2, 4, 6, 5, 6, 7, 7, 8, 12]
    rows(book, {"year": 2024, "area": np.repeat([*"ABCD"], 3), "e": 1, "n": 1, "cost": np.exp(logs).round(6)})
    prior = "[priors.area]\nlog_mean = 5\nlog_between = 4\nlog_within = 3"
    for method, by_hand in {
        "bayes": [2.6, 4.2, 5.8, 8.2],
        "bayes_balanced": [2.3, 4.1, 5.9, 8.6],
        "cb": [2.423732, 4.132205, 5.840677, 8.403386],
        "eb": [2.131620, 4.050623, 5.969626, 8.848131],
        "eb_balanced": [2.065810, 4.025312, 5.984813, 8.924065],
        "ceb": [1.940073, 3.976951, 6.013829, 9.069147],
    }.items():
        book.settle(ROWS, factors("area"), model(severity=method, use_priors=True), prior).study()
        logs = np.log(quoted(book, "severity", area=[*"ABCD"]))
        assert np.diff(logs) == pytest.approx(np.diff(by_hand), abs=2e-6), method


@pytest.mark.parametrize("measure", ["frequency", "pure_premium"])
@pytest.mark.parametrize(
    ("ratios", "by_hand"),
    [([3, 5, 7, 6, 12, 9], [7 - 2 * 35 / 48, 7 + 2 * 35 / 48]), ([0, 5, 10, 1, 6, 11], [5.5, 5.5])],
)
def test_buhlmann_straubs_examples_come_out_of_quote(book, measure, ratios, by_hand):
    rows(book, {"year": [2022, 2023, 2024] * 2, "area": [*"AAABBB"], "e": 1, "n": ratios, "cost": ratios})
    book.settle(ROWS, factors("area"), model(**{measure: "buhlmann_straub"}), OWN_LEVEL).study()
    assert quoted(book, measure, area=["A", "B"]) == pytest.approx(by_hand)


@pytest.mark.parametrize("owner", ["portfolio", "area"])
def test_each_later_year_gives_tanaka_and_grechnikovs_update_as_the_rate(book, owner):
    costs = [2112000, 2140000, 1955000, 2315000, 2280000, 2035000, 2215000]
    rows(book, {"year": range(2018, 2025), "area": "A", "e": 1, "cost": costs})
    prior = f"[priors.{owner}]\nmean = 2.1e6\nprior_sd = 1.5e5\nprocess_sd = 1.35e5"
    extract = ROWS.replace('claim_count = "n"', "")
    book.settle(extract, factors("area"), model(pure_premium="normal_normal", use_priors=True), OWN_LEVEL, prior)
    for year, printed in ((2019, 2106630), (2021, 2075591), (2025, 2145070)):
        book.study(year)
        assert quoted(book, "pure_premium", area=["A"]).round() == [printed]


def test_a_claim_free_year_updates_a_stated_gamma_prior_only_at_its_own_level(book):
    rows(book, {"year": [2024], "e": 1, "n": 0, "cost": 0})
    book.settle(ROWS, model(use_priors=True), OWN_LEVEL, "[priors.portfolio]\nalpha = 2\nbeta = 20").study()
    assert quoted(book, "frequency") == pytest.approx([2 / 21])
    book.study(changes={"tariff": {"balance": True}})
    assert "balance = false" in book.notices()["unused_prior"]


def test_balance_keeps_a_stated_priors_relativities_and_adds_up_to_the_experience(uneven):
    uneven.standard(factors("area"), model(use_priors=True), OWN_LEVEL, "[priors.area]\nalpha = 9\nbeta = 30").study()
    own = quoted(uneven, "frequency", area=[*"ABCDE"])
    [(claims, expected)] = uneven.rows("select sum(claims), sum(exposure * frequency) from relativities")
    change = expected * uneven.value("select frequency from base_rates") / claims - 1
    assert f"{change:+.1%}" in uneven.notices()["own_level"]
    uneven.study(changes={"tariff": {"balance": True}})
    assert quoted(uneven, "frequency", area=[*"ABCDE"]) == pytest.approx(own / (1 + change))


def test_with_several_factors_a_prior_gives_the_spread_and_the_book_the_level(uneven):
    def rates(alpha, beta):
        prior = f"[priors.area]\nalpha = {alpha}\nbeta = {beta}"
        uneven.standard(factors("area", "kind"), model(use_priors=True), OWN_LEVEL, prior).study()
        return quoted(uneven, "frequency", area=[*"ABCDE"], kind="car")

    wide = rates(3, 20)
    assert rates(3, 2) == pytest.approx(wide)
    assert np.ptp(rates(3000, 20000)) < 0.1 * np.ptp(wide)


@pytest.mark.parametrize("severity", ["buhlmann_straub", "cb"])
@pytest.mark.parametrize("frequency", ["poisson_gamma", "buhlmann_straub", "ceb"])
def test_an_unshrunk_factor_has_its_own_experience(uneven, frequency, severity):
    uneven.standard(factors("area"), "shrink = false", model(frequency=frequency, severity=severity)).study()
    claims = pd.read_csv(uneven.folder / "claims.csv").groupby("policy")["amount"]
    exposure = pd.read_csv(uneven.folder / "policies.csv").groupby("area")["exposure"].sum()
    assert quoted(uneven, "frequency", area=[*"ABCDE"]) == pytest.approx(claims.size() / exposure)
    means = claims.mean() if severity == "buhlmann_straub" else np.exp(claims.agg(lambda some: np.log(some).mean()))
    assert np.ptp(quoted(uneven, "severity", area=[*"ABCDE"]) / means) < 1e-9
    assert uneven.rows("select distinct frequency_credibility, severity_credibility from relativities") == [(1, 1)]


def test_an_unshrunk_level_with_no_claim_is_free_and_is_told(book):
    rows(
        book, {"year": 2024, "area": [*"AABC"], "kind": [*"xyxy"], "e": 100, "n": [9, 14, 5, 0], "cost": [9, 14, 5, 0]}
    )
    book.settle(ROWS, factors("kind", "area"), "shrink = false").study()
    assert quoted(book, "premium", area=["C"], kind="y") == [0]
    assert "area (C)" in book.notices()["zero_rate"]


@pytest.mark.parametrize(
    ("measure", "method"), [("frequency", "buhlmann_straub"), ("frequency", "ceb"), ("pure_premium", "normal_normal")]
)
def test_two_factors_that_go_together_are_not_charged_twice(book, measure, method):
    cells = pd.DataFrame(
        {"area": [*"AABB"], "kind": [*"xyxy"], "e": [5e5, 2e4, 2e4, 5e5], "f": [0.1, 0.12, 0.13, 0.156]}
    )
    years = pd.concat(
        [cells.assign(year=year, n=cells["e"] * cells["f"] * wobble) for year, wobble in ((2023, 0.999), (2024, 1.001))]
    )
    rows(book, years.assign(n=years["n"].round(), cost=years["n"].round()))
    book.settle(ROWS, factors("area", "kind"), model(**{measure: method})).study()
    assert quoted(book, measure, area=cells["area"], kind=cells["kind"]) == pytest.approx(cells["f"], rel=0.01)


@pytest.mark.parametrize("method", ["ceb", "bayes_balanced"])
def test_a_log_method_prices_deductibles_by_their_nil_claims_too(book, method):
    ground_up = stats.lognorm(1).ppf((np.arange(500) + 0.5) / 500)
    ground_up = (ground_up * 1500 / ground_up.mean()).round(2)
    excesses = [0, 500, 1000, 2000]
    policies = pd.DataFrame({"policy": excesses, "excess": excesses, "year": 2024, "exposure": 5000})
    book.fill(policies, pd.DataFrame({"policy": np.repeat(excesses, 500), "year": 2024, "amount": [*ground_up] * 4}))
    book.standard(factors("excess"), f'[model]\nseverity = "{method}"', exposure='deductible = "excess"').study()
    truth = [0.1 * np.maximum(ground_up - excess, 0).mean() for excess in excesses]
    assert quoted(book, "pure_premium", excess=excesses) == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize(
    ("keys", "without", "error", "reason"),
    [
        ({"frequency": "buhlmann_straub"}, "", DataError, "no level of area has two years"),
        ({"pure_premium": "normal_normal"}, "", DataError, "no level of area has two years"),
        ({"severity": "cb"}, "", DataError, "no level of area has two positive claims"),
        ({"frequency": "ceb"}, 'claim_count = "n"', SettingsError, "needs counts of claims"),
        ({"severity": "bayes"}, 'claim_amount = "cost"', SettingsError, "needs amounts of claims"),
        ({"pure_premium": "buhlmann_straub"}, 'claim_amount = "cost"', SettingsError, "needs amounts of claims"),
    ],
)
def test_a_choice_that_the_book_cannot_support_stops_with_the_reason(book, keys, without, error, reason):
    rows(book, {"year": 2024, "area": [*"ABC"], "e": 10, "n": 1, "cost": [100, 200, 400]})
    with pytest.raises(error, match=f"model.{next(iter(keys))} is .*{reason}"):
        book.settle(ROWS.replace(without, ""), factors("area"), model(**keys)).study()


def test_a_method_for_pure_premium_caps_claims_only_where_that_is_stated(book):
    years = np.tile(np.repeat([2022, 2023, 2024], 10), 2)
    claims = pd.DataFrame({"policy": np.repeat(["A", "B"], 30), "year": years, "amount": np.repeat([100, 200], 30)})
    claims.loc[0, "amount"] = 60_000
    policies = claims[["policy", "year"]].drop_duplicates().assign(exposure=100, area=lambda rows: rows["policy"])
    book.fill(policies, claims).standard(factors("area"), '[model]\npure_premium = "buhlmann_straub"').study()
    assert quoted(book, "pure_premium", area=["A", "B"]) == pytest.approx([claims["amount"].sum() / 600] * 2)
    book.study(changes={"model": {"large_loss_amount": 200.0}, "tariff": {"large_loss_load": 0.1, "balance": False}})
    assert quoted(book, "pure_premium", area=["A", "B"]) == pytest.approx([1.1 * 3100 / 300, 1.1 * 20], rel=0.002)


def test_each_cover_has_its_own_method_and_the_backtest_sets_them_side_by_side(uneven, tmp_path, cli):
    book = uneven.copy(tmp_path)
    claims = pd.read_csv(book.folder / "claims.csv")
    book.write("claims.csv", claims.assign(cover=np.resize(["own", "theft"], len(claims))))
    covers = """
        [covers.own.model]
        frequency = "buhlmann_straub"
        severity = "cb"
        [covers.theft.model]
        pure_premium = "normal_normal"
    """
    book.standard(factors("area"), model(thin_below=0), OWN_LEVEL, covers, claims='cover = "cover"').price()
    quotes = book.quote(pd.DataFrame({"area": [*"ABCDE"]}))
    where = "cover = 'theft' and factor = 'area' and method = 'normal_normal'"
    theft = book.query(f"select estimate from cover_estimates where {where} order by level")["estimate"]
    assert quotes["rate_pure_premium_theft"].to_numpy() == pytest.approx(theft)
    assert quotes["rate_frequency"].isna().all()
    assert book.value("select bool_and(pure_premium_lower < pure_premium) from cover_relativities")

    assert cli("backtest", "--untracked", "-p", book.portfolio).code == 0
    tried = {setting for (setting,) in book.rows("select setting from cover_backtests where cover = 'own'")}
    assert tried >= {f'severity = "{method}"' for method in LOG_METHODS if method != "cb"}
    assert tried >= {'frequency = "ceb"', 'frequency = "poisson_gamma"', 'pure_premium = "normal_normal"'}
    for command in (["report"], ["export", "--out", tmp_path / "t.xlsx"], ["explain", "area=A"], ["reproduce", 1]):
        outcome = cli(*command, "-p", book.portfolio)
        assert outcome.code == 0, outcome.err


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.gamma(0.7)], ids=["lognormal", "gamma"])
def test_a_level_with_more_claims_in_a_row_is_no_dearer_under_a_log_method(book, law):
    """Both areas have the same 2,000 claims: one to a row in A, and twenty to a row in B."""
    amounts = np.random.default_rng(0).permutation(1000 * law.ppf((np.arange(2000) + 0.5) / 2000))
    singles = pd.DataFrame({"area": "A", "n": 1, "cost": amounts})
    fleets = pd.DataFrame({"area": "B", "n": 20, "cost": amounts.reshape(-1, 20).sum(axis=1)})
    rows(book, pd.concat([singles, fleets]).assign(year=2024, e=lambda frame: frame["n"]))
    book.settle(ROWS, factors("area"), model(severity="ceb")).study()
    assert book.query("select severity from relativities")["severity"].tolist() == pytest.approx([1, 1], abs=0.01)


def test_a_log_method_names_the_levels_whose_claims_vary_otherwise(book):
    """Both areas' claims average 1,000. Their mean logs differ by (1.3² - 0.5²) / 2, and tanh(0.72 / 2) is 0.345."""
    normal = stats.norm.ppf((np.arange(600) + 0.5) / 600)
    policies = pd.DataFrame({"policy": ["A", "B"], "area": ["A", "B"], "year": 2024, "exposure": 6000})
    for spread, is_named in ((1.3, True), (0.5, False)):
        amounts = [1000 * np.exp(sigma * normal) / np.exp(sigma * normal).mean() for sigma in (0.5, spread)]
        claims = pd.DataFrame(
            {"policy": np.repeat(["A", "B"], 600), "year": 2024, "amount": np.ravel(amounts).round(2)}
        )
        book.fill(policies, claims).standard(factors("area"), model(severity="cb")).study()
        assert ("area (A by +34% and B by -34%)" in book.notices().get("uneven_spread", "")) == is_named


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ("[priors.portfolio]\nalpha = 2\nbeta = 20", "in place of [priors.portfolio]"),
        (factors("kind"), "its mean moves no rate"),
        ("shrink = false", "[priors.area] is for a factor with shrink = false"),
    ],
)
def test_a_prior_that_does_not_set_the_level_says_why(uneven, sections, reason):
    uneven.standard(model(use_priors=True), OWN_LEVEL, PRIORS, factors("area"), sections).study()
    assert reason in uneven.notices()["unused_prior"]


def test_a_nested_factor_with_full_credibility_says_what_a_new_level_pays(uneven):
    nested = "[factors.policy]\ncolumn = 'policy'\nparent = 'area'\nshrink = false"
    uneven.standard(factors("area"), nested).study()
    assert "pays the book's average rate" in uneven.notices()["unused_setting"]
