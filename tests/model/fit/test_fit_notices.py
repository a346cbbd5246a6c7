"""Notices about the fit, the one-way estimates and the rate level. Their figures are worked by hand."""

import pandas as pd
import pytest

from books import factors
from held import HeldBook
from simulated import ROWS

CLAIMS_ALONE = '[claims]\nfiles = ["claims.csv"]\nyear = 2024\namount = "amount"'
ALIKE = """
    year,area,e,n,cost,p
    2023,a,100,10,10000,20000
    2023,b,100,10,10000,
    2024,a,100,12,13200,20000
    2024,b,100,12,13200,
"""


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module")
def alike(tmp_path_factory):
    """Two areas with the same experience, in which frequency grows by 20% and severity by 10%."""
    book = HeldBook(tmp_path_factory.mktemp("alike"))
    book.write("rows.csv", ALIKE)
    return book


@pytest.mark.parametrize(
    ("code", "settings", "words"),
    [
        ("buhlmann_straub_no_difference", "", "between the levels of: area (frequency, severity and pure premium)."),
        ("poisson_gamma_no_difference", "", "so credibility is 0, between the levels of: area."),
        ("no_effect", "", "no effect on frequency, so relativities are 1, for: area."),
        ("missing_premium", "", "There is no premium on 2 rows"),
        ("thin_cover", "[model]\nthin_below = 1500", "With under 1,500 claims, a factor counts only"),
        ("excluded_years", "[tariff]\nexclude_years = [2023]", "The tariff leaves out 2023, with 20 claims."),
        ("fitted_trend", "[tariff]\nfrequency_trend = 'fit'", "The frequency trend is fitted as +20.00% a year"),
        ("fitted_trend", "[tariff]\nseverity_trend = 'fit'", "The severity trend is fitted as +10.00% a year"),
        (
            "on_level_approximate",
            "[tariff]\nrate_changes = [{ date = 2023-04-01, change = 0.1 }, { date = 2024-01-01, change = 0.1 }]",
            "so the rate change of 2023-04-01 is applied as if",
        ),
    ],
)
def test_a_notice_on_two_areas_that_are_alike_has_their_figures(alike, code, settings, words):
    alike.settle(ROWS, 'premium = "p"', factors("area"), settings).study()
    assert words in alike.notices()[code]


def test_one_year_gives_no_prior_for_the_normal_updates_and_no_hierarchy(book):
    book.write("rows.csv", "year,region,town,e,n,cost\n2024,x,a,9,1,50\n2024,x,b,9,2,70\n2024,y,c,9,5,90\n")
    book.settle(ROWS, factors("region", "town"), "parent = 'region'").study()
    assert book.notices()["normal_normal_skipped"].endswith("for: region and town.")
    assert "town (frequency)" in book.notices()["hierarchy_skipped"]


def test_claims_alone_in_two_levels_that_are_alike_get_no_updates_and_no_difference(book):
    book.write("claims.csv", pd.DataFrame({"area": ["a"] * 40 + ["b"] * 40, "amount": [*range(100, 140)] * 2}))
    book.settle(CLAIMS_ALONE, factors("area")).study()
    notices = book.notices()
    assert notices["updates_skipped"] == "The yearly updates are skipped: they need exposure."
    assert notices["anova_few_levels"] == "With two or three levels, eb and ceb shrink by MSW/MSB, in: area."
    assert notices["anova_no_difference"] == "ANOVA finds no real difference in log severity by: area."


def test_a_dear_level_is_pointed_out_on_nine_claims_and_not_on_ten(book):
    amounts = {"common": [90, 110] * 500, "nine": [300] * 9, "ten": [300] * 10}
    rows = [(area, amount) for area, sizes in amounts.items() for amount in sizes]
    book.write("claims.csv", pd.DataFrame(rows, columns=["area", "amount"]))
    book.settle(CLAIMS_ALONE, factors("area"), "[model]\nlarge_loss_quantile = 1").study()
    assert book.notices()["thin_levels"].endswith("far from 1 on under 10 claims, in: area (nine).")


def test_a_stated_severity_trend_is_said_to_apply_after_the_deductible(book):
    book.fill("policy,year,exposure,excess\nP,2024,1,100\n", "policy,year,amount\nP,2024,300\n")
    book.standard(exposure='deductible = "excess"').study()
    assert "trend_after_terms" not in book.notices()
    book.study(changes={"tariff": {"severity_trend": 0.1}})
    assert "applies to what is left after the deductible" in book.notices()["trend_after_terms"]
    assert book.value("select pure_premium from base_rates") == pytest.approx(200 * 1.1)


def test_a_year_that_its_first_valuation_lacks_is_named_and_so_is_the_link_that_it_leaves_undefined(book):
    book.write("policies.csv", "policy,year,exposure\nP,2021,1\nP,2022,1\nP,2023,1\n")
    claims = [("old", 2021, "2022-12-31"), ("old", 2021, "2023-12-31"), ("new", 2023, "2023-12-31")]
    claims += [(f"late{number}", 2022, "2023-12-31") for number in range(100)]
    book.write("claims.csv", pd.DataFrame(claims, columns=["id", "year", "valued"]).assign(policy="P", amount=10))
    keys = 'id = "id"\nrows = "valuations"\nvalued = "valued"'
    book.standard('[tariff]\ndevelopment = "chain_ladder"', claims=keys).study()
    assert "A valuation has no claims of 2022, and the next has many." in book.notices()["empty_valuation"]
    assert "anything reported at 12 months, so that link ratio is taken as 1" in book.notices()["undefined_link"]
    assert book.value("select cost_development from year_factors where experience_year = 2023") == 1
