"""Books with known true rates, among which every two features meet. `tests/support/simulator/` makes them."""

from functools import cache, lru_cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from simulator.covering import covering_mixes
from simulator.features import FEATURES, exclusions, unusual, world_of
from simulator.pricing import SimulatedBook
from simulator.world import profiles

MIXES = covering_mixes()
VALUES = [(feature, name) for feature, values in FEATURES.items() for name in values]


def described(mix):
    return " ".join(f"{feature}={name}" for feature, name in unusual(mix).items()) or "plain"


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """Return a function that prices a mix once, for all the tests. Only the latest world's study is held open."""
    book_of = lru_cache(maxsize=1)(lambda world: SimulatedBook(tmp_path_factory.mktemp("simulated"), world))
    by_values = cache(lambda values: book_of(world_of(dict(values))).compare(dict(values)))
    return lambda mix: by_values(tuple(mix.items()))


def test_every_two_values_that_can_go_together_are_in_some_book():
    possible = {
        frozenset({(first, first_name), (second, second_name)})
        for first, second in combinations(FEATURES, 2)
        for first_name, second_name in product(FEATURES[first], FEATURES[second])
    } - exclusions().keys()
    assert {frozenset(pair) for mix in MIXES for pair in combinations(mix.items(), 2)} == possible


def test_few_pairs_are_excluded_and_each_has_a_reason():
    pairs = sum(len(first) * len(second) for first, second in combinations(FEATURES.values(), 2))
    assert len(exclusions()) < 0.03 * pairs
    for pair, reason in exclusions().items():
        assert pair <= set(VALUES)
        assert reason.endswith(".")


@pytest.mark.parametrize("mix", MIXES, ids=described)
def test_the_quoted_rates_and_the_indication_are_the_true_ones(compared, mix):
    """The claims are spread evenly, so the bounds are far nearer than the worst of so many random figures would be."""
    book = compared(mix)
    is_near = (book.errors.abs() < 1.5 * book.standard_errors).all(axis=1)
    assert is_near.all(), profiles(world_of(mix)).join(book.errors.round(3))[~is_near].to_string()
    assert abs(book.indication_error) < book.indication_standard_error


@pytest.mark.parametrize("value", [None, *VALUES], ids=lambda value: "=".join(value or ["all"]))
def test_nine_intervals_in_ten_hold_the_true_relativity(compared, value):
    """The books that have a value are pooled. A world's books and covers share their regions, which count once."""
    mixes = [mix for mix in MIXES if value is None or value in mix.items()]
    intervals = pd.concat(compared(mix).intervals.assign(world=repr(world_of(mix))) for mix in mixes)
    intervals["holds"] = intervals["true"].between(intervals["lower"], intervals["upper"])
    for measure, of_measure in intervals.groupby("measure"):
        holds = of_measure.groupby(["world", "level"])["holds"].mean()
        standard_error = np.sqrt(0.9 * 0.1 / len(holds))
        assert holds.mean() == pytest.approx(0.9, abs=3.5 * standard_error), measure
