"""Smoothing, intervals, trend and scores."""

import numpy as np
import pytest
from scipy.stats import linregress, t

from ratewright.estimators.assessment.intervals import log_errors
from ratewright.estimators.basics.moments import Moments
from ratewright.estimators.basics.scores import deviances, rank
from ratewright.estimators.joint.design import Design
from ratewright.estimators.joint.tariff import Rules, fit_frequency, fit_ratios
from ratewright.estimators.losses.projection import fit_trend
from ratewright.model.judgement.off_balance import limit_changes

SIZES = {"a": 20, "b": 30}
CELLS = Design(600, {"a": np.arange(600) // 30, "b": np.arange(600) % 30}, SIZES)


def covered(fit, truth, information, dispersion, volume):
    weights = {name: CELLS.total(name, volume) for name in SIZES}
    errors = log_errors(CELLS, fit, information, dispersion, weights, {})
    is_inside = []
    for name, values in fit.relativities.items():
        error = (
            values
            / np.average(values, weights=weights[name])
            / truth[name]
            * np.average(truth[name], weights=weights[name])
        )
        is_inside += list(np.abs(np.log(error)) < 1.645 * np.sqrt(errors[name].mean_square))
    return np.mean(is_inside)


@pytest.mark.parametrize("books", [30, 200])
def test_intervals_cover_the_true_relativities_nine_times_in_ten(books):
    """The books' policies differ within their cell. Ignoring that would cover too seldom."""
    random, shares = np.random.default_rng(0), []
    for _ in range(books):
        truth = {name: random.lognormal(0, random.uniform(0.1, 0.4), size) for name, size in SIZES.items()}
        cell = (600 * random.random(4000) ** 1.5).astype(int)
        claims = random.poisson(0.6 * CELLS.product(truth)[cell] * random.gamma(0.5, 2, 4000))
        exposure, counts = np.bincount(cell, minlength=600).astype(float), np.bincount(cell, claims, 600)
        fit = fit_frequency(CELLS, exposure, counts)
        rates = CELLS.product(fit.relativities) * counts.sum() / (exposure @ CELLS.product(fit.relativities))
        dispersion = np.square(claims - rates[cell]).sum() / claims.sum()

        sizes = Moments.of(CELLS.product(truth)[cell] * random.gamma(1, 1, 4000), np.ones(4000)).pooled(cell, 600)
        severity = fit_ratios(CELLS, sizes)
        information = sizes.weight / severity.factors["a"].parameters["within"]
        frequency = (covered(fit, truth, exposure * rates, assumed, exposure) for assumed in (dispersion, 1))
        shares.append([*frequency, covered(severity, truth, information, 1, exposure)])
    frequency, undispersed, severity = np.mean(shares, axis=0)
    print(f"Covered: frequency {frequency:.1%} ({undispersed:.1%} without dispersion), severity {severity:.1%}")
    assert undispersed < 0.85 < frequency < 0.95
    assert 0.85 < severity < 0.95


def test_thin_bands_borrow_from_their_neighbours_and_unrelated_ones_do_not():
    random, places = np.random.default_rng(1), np.arange(40.0)
    design, exposure, rules = Design(40, {"age": np.arange(40)}, {"age": 40}), np.full(40, 20.0), Rules({"age": places})
    curve = np.exp(np.square(places - 25) / 500)
    for truth, is_smooth in ((curve, True), (random.permutation(curve), False)):
        claims = random.poisson(exposure * truth).astype(float)
        plain, smooth = (fit_frequency(design, exposure, claims, chosen) for chosen in (Rules(), rules))
        errors = [np.log(fit.relativities["age"] / truth).var() for fit in (plain, smooth)]
        assert ("reach" in smooth.factors["age"].parameters) == is_smooth
        assert errors[1] < errors[0] / 2 if is_smooth else errors[1] == errors[0]


def test_a_trend_through_scattered_years_is_the_ordinary_regression():
    years, values = np.arange(2018.0, 2024), np.array([100, 111, 108, 125, 122, 140.0])
    line = linregress(years, np.log(values))
    expected = np.expm1(line.slope + np.array([0, -1, 1]) * t.ppf(0.95, 4) * line.stderr)
    assert fit_trend(years, values, np.full(6, 1e6)) == pytest.approx(expected)


def test_scores_by_hand():
    one, actual = np.ones(2), np.array([1.0, 3.0])
    assert rank(one, actual, np.array([1.0, 2.0])).gini == pytest.approx(0.25)
    assert rank(one, actual, one).gini == pytest.approx(0)
    assert deviances("severity", one, actual, one) == pytest.approx([0, 4 - 2 * np.log(3)])
    assert deviances("pure_premium", one, np.array([0, 4.0]), one) == pytest.approx([4, 4])


def test_a_limit_and_the_total_both_hold_unless_they_cannot():
    random = np.random.default_rng(2)
    for limit in (0, 0.01, 0.2, 1):
        exposure, indicated, previous = random.lognormal(0, 1, (3, 50))
        limits = limit_changes(exposure, indicated, previous, limit)
        selected = np.clip(limits.rebalance * indicated, limits.lower * previous, limits.upper * previous)
        assert limits.holds
        assert exposure @ selected == pytest.approx(exposure @ indicated, rel=1e-12)
    assert not limit_changes(np.ones(3), np.array([0, 0, 3.0]), np.array([1, 1, 0.0]), 0.1).holds
