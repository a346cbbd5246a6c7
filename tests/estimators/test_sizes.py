"""Claims one by one, against hand calculations; and the root finder, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from ratewright.estimators.basics.roots import root
from ratewright.estimators.losses.sizes import Sizes

SIZES = Sizes(
    cell=np.array([0, 0, 2, 2]),
    holder=np.array([7, 7, 8, 9]),
    year=np.array([0, 1, 0, 1]),
    weight=np.array([1.0, 3, 1, 1]),
    value=np.array([10.0, 50, 0, 40]),
    offset=np.ones(4),
)
CAPS = np.array([30.0, 30, 100, 100])


def test_a_cells_moments_are_those_of_its_capped_claims():
    cells, moments = SIZES.under(CAPS, 3)
    assert cells.tolist() == [0, 2]
    assert moments.mean == pytest.approx([(10 + 3 * 30) / 4, 20])
    assert moments.squares == pytest.approx([15**2 + 3 * 5**2, 2 * 20**2])
    assert SIZES.above(CAPS).tolist() == [False, True, False, False]


def test_logs_and_quantiles_leave_out_nil_claims():
    assert SIZES.under(CAPS, 3, logs=True).moments.count.tolist() == [2, 1]
    assert SIZES.caps_at(np.array([1.0, 1, 2]), 0.75).tolist() == [35, 35, 70, 70]  # Of 10, 20 and 50.


def test_two_claims_of_one_policy_weigh_less_as_they_are_correlated():
    assert SIZES.damped(0.5).weight == pytest.approx([1 / 1.5, 3 / 1.5, 1, 1])


def test_policies_whose_claims_are_all_equal_have_a_correlation_of_one():
    zeros, ones = np.zeros(4, int), np.ones(4)
    pairs = Sizes(zeros, np.array([1, 1, 2, 2]), zeros, ones, np.array([1.0, 1, 3, 3]), ones)
    assert pairs.clustering(np.ones(1), np.full(4, np.inf)) == pytest.approx((2, 1))


@given(st.floats(1e-9, 1e3), st.floats(0.05, 9), st.sampled_from([np.log1p, np.cbrt, np.sign, np.arctan]))
def test_a_root_is_the_one_that_brent_finds(place, power, bend):
    def function(x):
        gap = x**power - place**power
        return np.sign(gap) * bend(abs(gap))

    assert root(function, 0, 2e3) == pytest.approx(brentq(function, 0, 2e3, xtol=1e-300, maxiter=2000), rel=1e-12)


def test_ends_of_one_sign_give_the_nearer():
    assert root(lambda x: x + 1e-20, 0, 1) == 0
