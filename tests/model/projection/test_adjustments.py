"""From experience to next year, and from cost to premium. Expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import DataError, SettingsError

ROWS = '[exposure]\nfiles = ["rows.csv"]\nyear = "year"\nexposure = "e"\nclaim_count = "n"\nclaim_amount = "cost"\n'
TWO_YEARS = "year,e,n,cost\n2023,100,10,10000\n2024,100,20,30000\n"


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    book = HeldBook(tmp_path_factory.mktemp("two_years"))
    book.write("rows.csv", TWO_YEARS)
    return book


def base(book, *settings):
    book.settle(ROWS, "[tariff]", *settings).study()
    return book.rows("select frequency, pure_premium, premium from base_rates")[0]


@pytest.mark.parametrize(
    ("setting", "frequency", "cost"),
    [
        ("", 30 / 200, 40_000 / 200),
        ("severity_trend = 0.1", 30 / 200, (12_100 + 33_000) / 200),
        ("frequency_trend = -0.5", (2.5 + 10) / 200, (2_500 + 15_000) / 200),
        ("development = [1.5, 1.1]", 30 / 200, (11_000 + 45_000) / 200),
        ("development = [1.5]\ncount_development = [1.2]", 34 / 200, 55_000 / 200),
        ("count_development = [1.2]", 34 / 200, 46_000 / 200),
        ("fade = 0.5", 25 / 150, 35_000 / 150),
        ("exclude_years = [2024]", 10 / 100, 10_000 / 100),
        ('frequency_trend = "fit"\nseverity_trend = "fit"', 40 / 100, 40 * 2250 / 100),
    ],
)
def test_each_adjustment_by_hand(two_years, setting, frequency, cost):
    assert base(two_years, setting) == pytest.approx((frequency, cost, cost), rel=1e-9)
    [(published,)] = two_years.rows(
        "select sum(weight * cost * cost_development * frequency_trend * severity_trend) / sum(weight * exposure)"
        " from year_factors"
    )
    assert published == pytest.approx(cost)


@pytest.mark.parametrize(
    ("more", "premium"),
    [("", 333.3333333333), ("round_to = 0.05", 333.35), ("minimum_premium = 341\nround_to = 5", 345)],
)
def test_the_premium_by_hand(two_years, more, premium):
    """(200 × 1.1 + 30) / 0.75."""
    rates = base(two_years, "loading = 0.1\nfixed_expense = 30\nexpense_ratio = 0.25", more)
    assert rates[1:] == pytest.approx((200, premium), rel=1e-12)
    quoted = two_years.quote(pd.DataFrame({"e": [2]}), total=True)
    assert (quoted["rate_premium"][0], quoted["rate_total"][0]) == (rates[2], 2 * rates[2])


def test_loss_ratios_and_the_indicated_change_by_hand(book):
    book.write("rows.csv", "year,e,n,cost,p\n2023,100,10,10000,20000\n2024,100,20,30000,30000\n")
    book.settle(ROWS, 'premium = "p"', "[tariff]\nexpense_ratio = 0.5").study()
    assert book.rows("select loss_ratio, indicated_change from loss_ratios") == [pytest.approx((0.8, 400 / 300 - 1))]


def test_the_chain_ladder_by_hand(book):
    """Cost grows by (150 + 270) / (100 + 200) = 1.4 and then by 165 / 150, and the claims by 3 / 2 and 1."""
    book.write("policies.csv", "policy,year,exposure\n" + "".join(f"P,{year},1\n" for year in (2022, 2023, 2024)))
    book.write("claims_2022.csv", "id,policy,year,amount\na,P,2022,100\n")
    book.write("claims_2023.csv", "id,policy,year,amount\na,P,2022,120\nlate,P,2022,30\nb,P,2023,200\n")
    book.write("claims_2024.csv", "id,policy,year,amount\na,P,2022,135\nb,P,2023,270\nc,P,2024,300\n")
    book.standard('[tariff]\ndevelopment = "chain_ladder"', claims='id = "id"').study()
    development = book.rows("select cost_development, count_development from year_factors order by experience_year")
    assert np.array(development) == pytest.approx(np.array([[1, 1], [1.1, 1], [1.54, 1.5]]))
    assert book.value("select pure_premium from base_rates") == pytest.approx((165 + 297 + 462) / 3)
    book.standard('[tariff]\ncount_development = "chain_ladder"', claims='id = "id"').study()
    assert book.value("select pure_premium from base_rates") == pytest.approx((165 + 270 + 1.5 * 300) / 3)


def test_the_chain_ladder_says_when_the_files_hold_one_valuation(book):
    book.fill(*random_book()).standard('[tariff]\ndevelopment = "chain_ladder"')
    with pytest.raises(DataError, match="successive valuations"):
        book.study()


def test_with_inflation_and_late_claims_only_the_adjusted_tariff_is_near_next_years_cost(book):
    random, years = np.random.default_rng(0), np.arange(2019, 2025)
    cells = pd.DataFrame(
        [(area, year, 80_000) for area in "AB" for year in years], columns=["policy", "year", "exposure"]
    )
    claims = cells.loc[cells.index.repeat(random.poisson(np.where(cells["policy"] == "A", 8000, 16_000)))]
    amount = 1000 * 1.06 ** (claims["year"] - 2019) * random.gamma(4, 1 / 4, len(claims))
    claims = claims.assign(amount=amount, known=claims["year"] + random.choice(3, len(claims), p=[0.7, 0.2, 0.1]))
    book.write("policies.csv", cells)
    for year in years:
        book.write(f"claims_{year}.csv", claims[claims["known"] == year])

    def error(*settings):
        book.standard(factors("policy"), *settings, claims='overlap = "add"').study()
        return book.value("select pure_premium from base_rates") / (0.15 * 1000 * 1.06**6) - 1

    assert error() < -0.2
    assert "2024 looks immature" in book.notices()["immature_year"]
    one_way = book.results()["estimates"]
    assert abs(error('[tariff]\ndevelopment = "chain_ladder"\nseverity_trend = "fit"\nfrequency_trend = "fit"')) < 0.02
    assert "immature_year" not in book.notices()
    trend = dict(book.rows("select name, value from parameters where method = 'trend' and measure = 'severity'"))
    assert 0.05 < trend["lower"] < trend["rate"] < trend["upper"] < 0.07
    pd.testing.assert_frame_equal(one_way, book.results()["estimates"], rtol=1e-9)


@pytest.mark.parametrize(
    ("setting", "advice"),
    [
        ("expense_ratio = 1", "write 0.25"),
        ("expense_ratio = 30", r"write 0.3\b"),
        ("severity_trend = 5", "write 0.05"),
        ("frequency_trend = -2", "write -0.02"),
        ("max_change = 10", r"write 0.1\b"),
        ("exclude_years = [2023, 2024]", "leaves nothing"),
        ('fixed = { factor = "x", level = "a", relativity = 1, reason = "r" }', "does not exist"),
        ('fixed = { factor = "x", level = "a", relativity = 1, reson = "r" }', 'Did you mean "reason"'),
    ],
)
def test_a_slip_says_what_to_write(two_years, setting, advice):
    with pytest.raises(SettingsError, match=advice):
        base(two_years, setting)


def test_renewals_with_no_claims_yet_do_not_age_the_latest_year(book):
    book.write("rows.csv", TWO_YEARS + "2025,100,0,0\n")
    book.settle(ROWS, "[tariff]\ndevelopment = [1.5]").study(2025)
    assert book.value("select pure_premium from base_rates") == pytest.approx(55_000 / 200)


def test_a_year_that_is_left_out_has_no_say_in_whether_claims_cluster(book):
    policies, claims = random_book()
    storm = pd.DataFrame({"policy": ["P1"] * 300, "year": 2021, "amount": 100.0})
    book.fill(policies, pd.concat([claims, storm])).standard().study()
    assert "less weight" in book.notices()["dispersion"]
    book.standard("[tariff]\nexclude_years = [2021]").study()
    assert "dispersion" not in book.notices()
    assert book.value("select value from parameters where name = 'dispersion'") < 2


def test_totals_that_include_a_year_left_out_say_so(book, cli):
    book.write("rows.csv", TWO_YEARS)
    book.settle(ROWS, "[tariff]\nexclude_years = [2023]")
    summary = cli("reprice", "--untracked", "-p", book.portfolio).out
    assert "claims 30, net cost 40,000.00 (with 2023, which the tariff leaves out)" in summary
    assert cli("report", "-p", book.portfolio, "--out", book.folder / "report.html").code == 0
    assert "40,000, of which the tariff leaves out 2023." in (book.folder / "report.html").read_text()


def test_the_excess_of_large_losses_is_whole_under_policies_effects(book):
    policies, claims = random_book()
    claims = pd.concat([claims, claims])
    book.fill(policies, claims).standard("[model]\npolicy_effects = true\nlarge_loss_amount = 3000").study()
    excess = (claims["amount"] - 3000).clip(lower=0).sum()
    assert book.value("select value from parameters where name = 'large_loss_excess'") == pytest.approx(excess)
