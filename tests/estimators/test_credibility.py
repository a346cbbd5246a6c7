import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ratewright.estimators import buhlmann_straub

GROUPS = [1, 1, 2, 2, 2]
INSURED = np.array([50, 60, 100, 110, 105])
RATIOS = np.array([10_000, 13_000, 18_000, 21_000, 17_000]) / INSURED


def test_example_18_2_of_the_notes():
    fit = buhlmann_straub([1, 1, 1, 2, 2, 2], [3, 5, 7, 6, 12, 9], [1] * 6)
    assert (fit.within, fit.between, fit.collective) == pytest.approx((13 / 2, 35 / 6, 7))
    assert fit.table["credibility"].tolist() == pytest.approx([35 / 48] * 2)


@pytest.mark.parametrize(
    ("collective", "estimates"), [("exposure", [202.1627, 178.8264]), ("credibility", [203.9143, 179.5855])]
)
def test_example_18_4_of_the_notes_unrounded(collective, estimates):
    fit = buhlmann_straub(GROUPS, RATIOS, INSURED, collective=collective)
    assert (fit.within, fit.between) == pytest.approx((17_830.6878, 380.9048), abs=1e-4)
    assert fit.table["estimate"].tolist() == pytest.approx(estimates, abs=1e-4)


@pytest.mark.parametrize("method", ["unbiased", "iterative"])
def test_a_negative_variance_is_recorded_and_gives_no_credibility(method):
    fit = buhlmann_straub(list("aabb"), [0, 10, 1, 11], [1] * 4, method=method)
    assert fit.between == pytest.approx(-24.5)
    assert fit.table[["credibility", "estimate"]].to_numpy().tolist() == [[0, 5.5], [0, 5.5]]


@pytest.mark.parametrize(("ratio", "weight"), [(999, 0), (np.nan, 0), (np.inf, 0), (None, None), (5, np.nan)])
def test_a_cell_with_no_weight_is_absent(ratio, weight):
    fit = buhlmann_straub([1, *GROUPS, 3], [ratio, *RATIOS, ratio], [weight, *INSURED, weight])
    assert fit.within == pytest.approx(17_830.6878)
    assert fit.table["estimate"].tolist() == pytest.approx([203.9143, 179.5855, fit.collective])
    assert np.isnan(fit.table.loc[3, "observed"])


def test_a_year_with_no_claim_is_a_zero_and_a_group_may_have_one_year():
    assert buhlmann_straub(list("aab"), [0, 4, 20], [1, 1, 1]).within == 8


@given(st.integers(0, 10**6), st.sampled_from(["unbiased", "iterative"]))
def test_premiums_add_up_to_losses(seed, method):
    random = np.random.default_rng(seed)
    groups, weights = random.integers(0, 6, 40), random.gamma(1, 50, 40)
    ratios = random.gamma(5, 1 + groups / 5)
    table = buhlmann_straub(groups, ratios, weights, method=method).table
    assert table["weight"] @ table["estimate"] == pytest.approx(weights @ ratios, rel=1e-12)
    assert table["credibility"].between(0, 1).all()


def test_the_iterative_variance_is_its_own_fixed_point():
    fit = buhlmann_straub([*GROUPS, 3, 3], [*RATIOS, 300, 250], [*INSURED, 10, 20], method="iterative")
    spread = fit.table["credibility"] @ (fit.table["observed"] - fit.collective) ** 2
    assert fit.between == pytest.approx(spread / 2, rel=1e-12)


def test_intervals_cover_the_true_means_nine_times_in_ten():
    random = np.random.default_rng(1)
    true, groups, weights = random.normal(100, 10, 4000), np.repeat(range(4000), 4), random.gamma(2, 2, 16_000)
    table = buhlmann_straub(groups, random.normal(true[groups], 40 / np.sqrt(weights)), weights).table
    assert ((table["lower"] < true) & (true < table["upper"])).mean() == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((list("aa"), [1, 2], [1, 1]), {}, "two groups"),
        ((list("ab"), [1, 2], [1, 1]), {}, "one observation"),
        ((list("aab"), [1, 2, 3], [1, -1, 1]), {}, "cannot be negative"),
        ((list("aab"), [1, np.nan, 3], [1, 1, 1]), {}, "position 1 is nan"),
        ((list("aab"), [1, 2, 3], [1, np.inf, 1]), {}, "finite"),
        ((list("aab"), [1, 2, 3], [1, 1]), {}, "equally long"),
        ((GROUPS, RATIOS, INSURED), {"collective": "mean"}, "'credibility', 'exposure'"),
        ((GROUPS, RATIOS, INSURED), {"method": "reml"}, "'unbiased', 'iterative'"),
    ],
)
def test_unusable_input_is_refused_with_the_cause(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        buhlmann_straub(*arguments, **options)
