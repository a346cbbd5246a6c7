import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ratewright.estimators import anova
from ratewright.estimators.constrained import Posterior

GROUPS = np.repeat(list("abcd"), 3)
VALUES = [1, 2, 3, 2, 4, 6, 5, 6, 7, 7, 8, 12]
BY_HAND = {
    "bayes": ([2.6, 4.2, 5.8, 8.2], 1.2),
    "bayes_balanced": ([2.3, 4.1, 5.9, 8.6], 1.074063),
    "cb": ([2.423732, 4.132205, 5.840677, 8.403386], 0),
    "eb": ([2.131620, 4.050623, 5.969626, 8.848131], 2.554853),
    "eb_balanced": ([2.065810, 4.025312, 5.984813, 8.924065], 3.080067),
    "ceb": ([1.940073, 3.976951, 6.013829, 9.069147], 4.114043),
}


@pytest.mark.parametrize("method", BY_HAND)
def test_each_method_matches_the_hand_calculation(method):
    fit = anova(GROUPS, VALUES, prior=(5, 4, 3), loss_weight=0.5)
    estimates, index = BY_HAND[method]
    assert (fit.msw, fit.msb) == pytest.approx((3.25, 26.75))
    assert list(fit.table) == list(BY_HAND)
    assert fit.table[method].tolist() == pytest.approx(estimates, abs=1e-6)
    assert fit.parameters.loc[method, "index"] == pytest.approx(index, abs=1e-6)


def test_ceb_matches_table_2_of_kim_and_kim_2014_only_with_the_square_root():
    means, k, msw = np.log([494_960, 534_020, 592_010, 576_040]), 5000, 0.9985
    noise = np.tile([-1, 1], k // 2) * np.sqrt(msw * (k - 1) / k)
    fit = anova(np.repeat(range(4), k), (means[:, None] + noise).ravel())
    ceb, printed = np.exp(fit.table["ceb"]), np.array([494_750, 533_960, 592_210, 576_160])
    assert ceb.tolist() == pytest.approx([494_708, 533_951, 592_239, 576_184], abs=1)
    assert np.abs(ceb / printed - 1).max() < 1e-4
    misprinted = means.mean() + fit.parameters.loc["ceb", "stretch"] ** 2 * (fit.table["eb"] - means.mean())
    assert np.abs(np.exp(misprinted) / printed - 1).max() == pytest.approx(0.0017, abs=1e-4)


def test_the_general_form_gives_the_known_variance_ceb():
    values = np.array([2.0, 4, 6, 9])
    credibility = 1 - 1 / values.var(ddof=1)
    ceb = Posterior(values.mean() + credibility * (values - values.mean()), np.full(4, credibility)).constrained
    assert ceb == pytest.approx([2.187661, 4.072177, 5.956694, 8.783468], abs=1e-6)
    assert ceb.var(ddof=1) == pytest.approx(values.var(ddof=1) - 1)


def test_the_plug_in_prior_is_the_mean_and_the_variance_components():
    stated = anova(GROUPS, VALUES, prior=(5.25, (26.75 - 3.25) / 3, 3.25))
    pd.testing.assert_frame_equal(anova(GROUPS, VALUES).table, stated.table)


def test_three_groups_shrink_by_the_ratio_of_mean_squares():
    # Means 2, 4, 6: MSW = 2 and MSB = 12.
    assert anova(GROUPS[:9], VALUES[:9]).table["eb"].tolist() == pytest.approx([2 + 1 / 3, 4, 6 - 1 / 3])


def test_shrinkage_is_capped_so_that_groups_never_swap_sides():
    fit = anova(np.repeat(list("abcde"), 2), [0, 10, 0, 10.2, 0, 9.8, 1, 9.1, 2, 7.9])
    assert fit.table["eb"].tolist() == pytest.approx([5] * 5)
    assert fit.table["ceb"].tolist() == pytest.approx([5] * 5)


def test_equal_means_are_not_stretched():
    fit = anova(list("aabbcc"), [0.1, 0.5, 0.2, 0.4, 0.3, 0.3], prior=(1, 1, 2))
    assert fit.table["cb"].tolist() == pytest.approx([0.65] * 3)


def test_the_index_weight_chooses_between_the_moments():
    # eb's mean is 5.25, and the posterior's is 5.2.
    assert anova(GROUPS, VALUES, (5, 4, 3), index_weight=1).parameters.loc["eb", "index"] == pytest.approx(0.05**2)


def test_the_bayes_interval_is_the_posteriors():
    row = anova(GROUPS, VALUES, (5, 4, 3)).details.loc["bayes", "a"]
    assert (row["lower"], row["upper"]) == pytest.approx(2.6 + np.array([-1.644854, 1.644854]) * np.sqrt(0.8))


@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(0.05, 5), st.floats(0.05, 5))
def test_cb_matches_both_posterior_moments_for_any_group_sizes(seed, m, between, within):
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 9, m)
    groups = np.repeat(range(m), sizes)
    values = random.normal(size=m)[groups] + random.normal(size=len(groups))
    variances = 1 / (1 / between + sizes / within)
    means = variances * (0.3 / between + np.bincount(groups, values) / within)

    cb = anova(groups, values, prior=(0.3, between, within)).table["cb"]
    assert cb.mean() == pytest.approx(means.mean())
    assert cb.var() == pytest.approx(means.var(ddof=1) + variances.mean())


def test_results_carry_the_callers_labels_in_natural_order():
    groups = pd.Series(["zone 10", "zone 2", "zone 10", "zone 2"], index=[9, 8, 7, 6])
    assert anova(groups, pd.Series([1, 5, 2, 6])).table.index.tolist() == ["zone 2", "zone 10"]


@pytest.mark.parametrize(
    ("groups", "values", "options", "cause"),
    [
        ([], [], {}, "two groups"),
        ("aaa", [1, 2, 3], {}, "flat list"),
        (list("aaa"), [1, 2, 3], {}, "two groups"),
        (list("abc"), [1, 2, 3], {}, "one observation"),
        (list("aabb"), [1, 2, 3], {}, "equally long"),
        (list("aabb"), [1, 2, np.nan, 4], {}, "position 2 is nan"),
        (list("aabb"), [1, 2, "x", 4], {}, "must be numbers"),
        (["a", "a", None, "b"], [1, 2, 3, 4], {}, "position 2 has none"),
        (list("aabb"), [1, 2, 3, 4], {"loss_weight": 2}, "at most 1"),
        (list("aabb"), [1, 2, 3, 4], {"prior": (1, -1, 1)}, "at least 0"),
        (list("aabb"), [1, 2, 3, 4], {"prior": (1, 1)}, "mean, between, within"),
    ],
)
def test_unusable_input_is_refused_with_the_cause(groups, values, options, cause):
    with pytest.raises(ValueError, match=cause):
        anova(groups, values, **options)
