import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from ratewright.estimators import normal_normal, poisson_gamma
from ratewright.estimators.gamma_prior import fit_gamma_prior


def test_table_1_of_tanaka_and_grechnikov():
    table = poisson_gamma([24954, 23166, 19402, 18658, 19142, 20618], alpha=8400, beta=0.4)
    assert table["credibility"].round(5).tolist() == [0, 0.71429, 0.83333, 0.88235, 0.90909, 0.92593, 0.9375]
    assert table["estimate"].round().tolist() == [21000, 23824, 23550, 22330, 21495, 21060, 20991]
    assert table["estimate"].iloc[-1] == pytest.approx(20_990.625)


def test_table_2_of_tanaka_and_grechnikov():
    costs = [2112000, 2140000, 1955000, 2315000, 2280000, 2035000, 2215000]
    table = normal_normal(costs, mean=2.1e6, prior_sd=1.5e5, process_sd=1.35e5)
    assert table["credibility"].round(5).tolist() == [0, 0.55249, 0.71174, 0.7874, 0.8316, 0.86059, 0.88106, 0.89629]
    printed = [2100000, 2106630, 2118505, 2075591, 2125364, 2151979, 2134802, 2145070]
    assert table["estimate"].round().tolist() == printed
    assert table.iloc[-1][["estimate", "credibility"]].round(6).tolist() == pytest.approx([2_145_070.42, 0.896287])
    posterior_sd = 1.35e5 * 1.5e5 / np.sqrt(1.35e5**2 + 7 * 1.5e5**2)  # Eq. 22.
    assert table["upper"].iloc[-1] == pytest.approx(stats.norm.ppf(0.95, 2_145_070.42, posterior_sd))


def test_a_claim_free_year_counts_and_an_absent_one_does_not():
    assert poisson_gamma([0], [1], alpha=2, beta=20)["estimate"].iloc[-1] == pytest.approx(2 / 21)
    assert poisson_gamma([0], [0], alpha=2, beta=20)["estimate"].iloc[-1] == pytest.approx(2 / 20)


def test_the_interval_is_the_gamma_posteriors():
    last = poisson_gamma([3], [10], alpha=2, beta=20).iloc[-1]
    assert (last["lower"], last["upper"]) == pytest.approx(stats.gamma(5, scale=1 / 30).interval(0.9))


@given(st.lists(st.tuples(st.integers(0, 50), st.floats(0.1, 100)), min_size=1, max_size=8))
def test_year_by_year_equals_all_at_once(years):
    counts, exposures = np.array(years).T
    stepwise = poisson_gamma(counts, exposures, alpha=2, beta=20).iloc[-1]
    at_once = poisson_gamma([counts.sum()], [exposures.sum()], alpha=2, beta=20).iloc[-1]
    assert stepwise.tolist() == pytest.approx(at_once.tolist())

    prior = {"mean": 3, "prior_sd": 2, "process_sd": 9}
    stepwise = normal_normal(counts / exposures, exposures, **prior).iloc[-1]
    at_once = normal_normal([counts.sum() / exposures.sum()], [exposures.sum()], **prior).iloc[-1]
    assert stepwise.tolist() == pytest.approx(at_once.tolist())


def test_the_higher_of_two_likelihood_peaks_is_found():
    prior = fit_gamma_prior(np.array([5003.0, 10, 16, 37, 80]), np.array([50_000.0, 400, 300, 200, 300]))
    assert prior.alpha == pytest.approx(1.82784, abs=1e-5)


def test_counts_with_no_overdispersion_give_a_point():
    prior = fit_gamma_prior(np.array([10.0, 21, 29]), np.array([100.0, 200, 300]))
    assert (prior.alpha, prior.mean) == (np.inf, pytest.approx(0.1))


@pytest.mark.parametrize("shape", [0.3, 4, 80, 3000])
def test_the_prior_agrees_with_a_general_optimiser_on_scipys_likelihood(shape):
    random = np.random.default_rng(3)
    exposure = random.uniform(10, 100, 200) * max(shape, 1)
    claims = random.poisson(exposure * random.gamma(shape, 0.1 / shape, 200)).astype(float)

    def loss(logs):
        alpha, mean = np.exp(logs)
        return -stats.nbinom.logpmf(claims, alpha, alpha / (alpha + mean * exposure)).sum()

    peer = optimize.minimize(loss, np.log([shape, 0.1]), method="Nelder-Mead", options={"xatol": 1e-8})
    prior = fit_gamma_prior(claims, exposure)
    assert (prior.alpha, prior.mean) == pytest.approx(np.exp(peer.x), rel=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: poisson_gamma([-1], alpha=1, beta=1), "cannot be negative"),
        (lambda: poisson_gamma([1], [0], alpha=1, beta=1), "no exposure"),
        (lambda: poisson_gamma([1], [1, 2], alpha=1, beta=1), "equally long"),
        (lambda: poisson_gamma([1], alpha=0, beta=1), "alpha must be above 0"),
        (lambda: normal_normal([np.nan], mean=1, prior_sd=1, process_sd=1), "finite"),
        (lambda: normal_normal([1], mean=1, prior_sd=1, process_sd=0), "process_sd must be above 0"),
        (lambda: normal_normal([[1]], mean=1, prior_sd=1, process_sd=1), "flat list"),
    ],
)
def test_unusable_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
