"""Levels that are bands already, such as 18-25."""

import pytest

from books import factors, random_book
from ratewright.common.errors import SettingsError
from ratewright.common.levels import level_order
from ratewright.tariff.features import Feature


@pytest.mark.parametrize(
    "labels",
    [
        ["<18", "5-9", "18–25", "26-64", "65+", "100+", "Unknown", "(missing)"],
        ["under 25", "25 to 34", "35 to 69", "70 and over"],
        ["<5k", "5k-20k", "20,000-100,000", ">1m"],
        ["(-inf, -5)", "[-5, 0)", "[0, 2.5)", "[2.5, 10)", "[10, inf)"],
        ["0", "1", "2", "3+"],
        ["under 6 months", "6-12 months", "1-2 years", "over 2 years"],
        ["bis 50.000", "50.000-1.000.000", "über 1.000.000"],
        ["(-Inf,25]", "(25,1e+02]", "(1e+02, Inf]"],
        ["A2", "A10", "B1"],
    ],
)
def test_ready_made_bands_go_by_their_numbers(labels):
    assert level_order(sorted(labels)) == level_order(labels[::-1]) == labels


def test_ready_made_bands_take_a_direction(book):
    policies, claims = random_book()
    bands = policies["area"].map({"A": "100+", "B": "18-25", "C": "Unknown", "D": "<18", "E": "26-64"})
    book.fill(policies.assign(band=bands.mask((bands == "18-25") & (policies["year"] == 2021), "18–25")), claims)
    book.standard(factors("band"), "direction = 'falling'").study()
    levels, rates = zip(*book.rows("select level, pure_premium from relativities order by position"), strict=True)
    assert levels == ("<18", "18-25", "26-64", "100+", "Unknown")
    assert list(rates[:4]) == pytest.approx(sorted(rates[:4], reverse=True))
    with pytest.raises(SettingsError, match="needs bands, an order, or levels like 18-25"):
        book.standard(factors("area"), "direction = 'falling'").study()


def test_an_edition_that_kept_two_dashes_apart_still_does():
    feature = Feature("age", "age", levels=("18-25", "18–25"))
    assert feature.levels_of({"18-25": 1, " 18–25": 1}) == {"18-25": "18-25", " 18–25": "18–25"}
