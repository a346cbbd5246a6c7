"""Szymańska's rates and scales, against her paper, Denuit et al. (2007) and Loss Data Analytics."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from ratewright.estimators import bonus_malus
from ratewright.estimators.bonus_malus import Scale, rate

PAPER = {"alpha": 1.6131, "beta": 16.1384}
priors = st.fixed_dictionaries({"alpha": st.floats(0.2, 20), "beta": st.floats(0.5, 100)})
shares = st.floats(-0.95, 0.95)


@pytest.mark.parametrize(
    ("loss", "shape", "expected"),
    [
        ("exponential", -11, [90.67, 184.05, 200.26]),
        ("exponential", 8, [95.21, 143.12, 160.22]),
        ("linex", -11, [72.74, 117.84, 137.68]),
        ("linex", 8, [126.86, 205.50, 214.88]),
    ],
)
def test_the_papers_rates(loss, shape, expected):
    assert 100 * rate([1, 1, 5], [0, 1, 2], **PAPER, loss=loss, shape=shape) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("frequency", "model", "expected"),
    [(0.1409, {}, [88.3, 171.2, 254.2]), (0.0928, {"loss": "exponential", "shape": 5}, [93.3, 165.9, 238.5])],
)
def test_denuits_tables_3_3_and_3_16(frequency, model, expected):
    assert 100 * rate(1, [0, 1, 2], 1.065, 1.065 / frequency, **model) == pytest.approx(expected, abs=0.1)


def test_linex_is_not_balanced_until_it_is_rebalanced():
    linex = PAPER | {"loss": "linex", "shape": 8}
    assert rate(0, 0, **linex) == pytest.approx(1.3811, abs=5e-5)
    assert bonus_malus.portfolio_mean(5, **linex) == pytest.approx(1.2566, abs=5e-5)
    claims = np.arange(200)
    chances = stats.nbinom.pmf(claims, 1.6131, 16.1384 / 21.1384)
    assert chances @ rate(5, claims, **linex, loading=0.1, rebalance=True) == pytest.approx(1.1)


def test_the_linex_rate_minimises_its_loss():
    posterior = stats.gamma(1.6131 + 2, scale=1 / (16.1384 + 5))
    best = optimize.brentq(lambda price: posterior.expect(lambda x: np.exp(8 * (x - price)), ub=9) - 1, 0, 1)
    assert rate(5, 2, **PAPER, loss="linex", shape=8) == pytest.approx(best * 16.1384 / 1.6131)


@given(priors, shares, st.integers(1, 20))
def test_the_exponential_tables_mean_is_one(prior, share, years):
    law = stats.nbinom(prior["alpha"], prior["beta"] / (prior["beta"] + years))
    claims = np.arange(int(law.isf(1e-15)) + 5)
    rates = rate(years, claims, **prior, loss="exponential", shape=share * prior["beta"])
    assert law.pmf(claims) @ rates == pytest.approx(1, abs=1e-9)


@given(priors, st.sampled_from(["exponential", "linex"]), st.sampled_from([0, 1e-12, -1e-12, 1e-320]))
def test_both_asymmetric_losses_tend_to_the_quadratic(prior, loss, shape):
    assert rate(3, 2, **prior, loss=loss, shape=shape) == pytest.approx(rate(3, 2, **prior), rel=1e-10)


@given(priors, st.sampled_from(["quadratic", "exponential", "linex"]), st.floats(-0.5, 0.95))
def test_rates_rise_with_claims_and_fall_with_claim_free_years(prior, loss, share):
    table = bonus_malus.table(**prior, loss=loss, shape=share * prior["beta"])
    assert (np.diff(table.loc[1:], axis=1) > 0).all()
    assert (np.diff(table[0]) < 0).all()


def test_a_scalar_gives_a_float_and_a_series_keeps_its_labels():
    assert type(rate(1, 0, 2, 20, loading=0.05)) is float
    assert rate(1, pd.Series({"a": 0, "b": 1}), 2, 20).to_dict() == pytest.approx({"a": 20 / 21, "b": 30 / 21})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, 0, 2, 20, "linex", 21), "below beta \\+ years = 21"),
        (([3, 0], 0, 2, 20, "exponential", -20), "above -\\(beta \\+ years\\) = -20"),
        ((-1, 0, 2, 20), "years cannot be negative"),
        ((1, np.nan, 2, 20), "claims must be finite"),
        (([1, 2], [1, 2, 3], 2, 20), "equally long"),
        ((1, 0, 0, 20), "alpha must be above 0"),
        ((1, 0, 2, 20, "absolute"), "'quadratic', 'exponential', 'linex'"),
    ],
)
def test_an_unusable_rate_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rate(*arguments)


def test_the_fitted_prior_maximises_the_negative_binomial_likelihood():
    claims, policies = np.arange(5), np.array([96978, 9240, 704, 43, 9])

    def deviance(logs):
        return -policies @ stats.nbinom.logpmf(claims, np.exp(logs[0]), 1 / (1 + np.exp(-logs[1])))

    best = optimize.minimize(deviance, [0, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-9})
    prior = bonus_malus.fit_prior(claims, np.ones(5), policies)
    assert [prior.alpha, prior.beta] == pytest.approx(np.exp(best.x), rel=1e-4)


def test_the_papers_22_classes():
    scale = Scale.szymanska(range(260, 40, -10)).measures(0.1)
    measures = [scale.stationary[-1], scale.mean_premium, scale.efficiency, scale.rsal]
    assert measures == pytest.approx([0.82863936, 57.4638851, 0.26797431, 0.03554231], abs=5e-8)


def test_the_papers_losses_fill_its_classes_much_as_it_reports():
    scales = [
        Scale.szymanska(bonus_malus.ranked_rates(**PAPER, loss=loss, shape=shape)).measures(0.1)
        for loss in ("exponential", "linex")
        for shape in (-11, 8)
    ]
    assert all(0.0255 <= scale.rsal < 0.0285 and 0.175 <= scale.efficiency < 0.365 for scale in scales)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("premiums", "up", "mean", "efficiency"),
    [([100, 90, 85, 80, 75, 70, 65], 1, 65.65, 0.012759), ([100, 75, 70, 61.67, 55, 45], "top", 56.58, 0.172385)],
)
def test_brazil_and_malaysia_listed_from_either_end(premiums, up, mean, efficiency, order):
    measures = Scale.from_rules(premiums[::order], up=up).measures(0.1)
    assert measures.mean_premium == pytest.approx(mean, abs=0.005)
    assert measures.efficiency == pytest.approx(efficiency, abs=5e-7)


@pytest.mark.parametrize(
    ("up", "expected"),
    [("top", [54.7, 122.0, 134.8, 150.7, 170.9, 197.3]), (2, [62.4, 130.2, 142.9, 207.7, 241.4, 309.1])],
)
def test_norbergs_premiums_are_denuits_tables_4_3_and_4_5(up, expected):
    scale = Scale.from_rules(range(1, 7), up=up)
    premiums = scale.optimal_premiums(0.1474, 0.889)
    assert 100 * premiums == pytest.approx(expected, abs=0.06)
    assert premiums @ scale.portfolio_law(0.1474, 0.889) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("alpha", [0.05, 1, 5000])
def test_the_best_class_of_a_top_scale_has_its_closed_form(alpha):
    """It takes five claim-free years in a row, so this is the rate after those years."""
    assert Scale.from_rules(range(6), up="top").optimal_premiums(0.2, alpha)[0] == pytest.approx(alpha / (alpha + 1))


def test_a_simulated_portfolio_follows_the_law_and_settles_at_the_stationary_one():
    scale, random = Scale.from_rules(range(50, 140, 10), up=3), np.random.default_rng(0)
    classes = np.full(100_000, 5)
    for year in range(1, 61):
        claims = np.minimum(random.poisson(0.2, len(classes)), scale.transitions.shape[1] - 1)
        classes = scale.transitions[classes, claims]
        if year == 3:
            assert np.bincount(classes) / len(classes) == pytest.approx(scale.law(0.2, 3, start=5), abs=0.005)
    assert np.bincount(classes) / len(classes) == pytest.approx(scale.stationary(0.2), abs=0.005)


def test_the_efficiency_is_the_slope_of_the_mean_premium():
    scale = Scale.from_rules([50, 60, 80, 100, 150], down=2, up=1)
    gain, _ = integrate.quad(lambda frequency: scale.measures(frequency).efficiency / frequency, 0.1, 2)
    assert np.exp(gain) == pytest.approx(scale.measures(2).mean_premium / scale.measures(0.1).mean_premium)


def test_an_entry_class_has_no_share_and_no_optimal_premium():
    scale = Scale([[1, 2], [1, 2], [1, 2]], [100, 80, 120])
    assert scale.stationary(0.1) == pytest.approx([0, np.exp(-0.1), 1 - np.exp(-0.1)])
    assert np.isnan(scale.optimal_premiums(0.1, 2)).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("transitions", "premiums", "cause"),
    [
        ([[0, 0], [0, 2], [2, 2]], [1, 2, 3], "no single stationary law: policies in classes 0 and 2"),
        ([[0, 2], [0, 1]], [1, 2], "transitions\\[0\\]\\[1\\] is 2"),
        ([[0, -1], [0, 1]], [1, 2], "is -1"),
        ([[0, 0.5], [0, 1]], [1, 2], "is 0.5"),
        ([[0, 1], [0]], [1, 2], "class 1 has 1 transitions"),
        ([[0, 1], [0, 1]], [1, 2, 3], "2 classes, but 3 premiums"),
        ([], [], "a row per class"),
        ([0, 1], [1, 2], "flat list"),
    ],
)
def test_a_malformed_scale_is_refused_with_the_cause(transitions, premiums, cause):
    with pytest.raises(ValueError, match=cause):
        Scale(transitions, premiums).measures(0.1)
