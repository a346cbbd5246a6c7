"""Development in months of age, strays, and the book as it stood. The simulated books cost 300 a year of cover."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from books import assert_same_results
from held import HeldBook
from ratewright.common.errors import DataError
from ratewright.facts.rows.claim_days import last_month
from ratewright.flows import backfill, backtest
from simulated import accidents, as_at, dated, extracts, pure_premium, reported, written

CHAIN_LADDER = '[tariff]\ndevelopment = "chain_ladder"'
SHARES = (0.6, 0.85)
TRIANGLE = {
    2019: [1010, 1720, 2050, 2190, 2230],
    2020: [1240, 1980, 2460, 2570],
    2021: [980, 1810, 2120],
    2022: [1530, 2400],
    2023: [1320],
}
"""The figures that go with it are those of chainladder 0.10.1: Development, CapeCod and TailConstant."""
LINKS = [1.6617647059, 1.2032667877, 1.0554323725, 1.0182648402]
CAPE_COD = {
    "": [2230.0, 2613.253614, 2295.2500384, 3046.0605271, 3078.0752165],
    "severity_trend = 0.05": [2230.0, 2611.6587752, 2297.2276659, 3086.0186182, 3280.1506269],
    "tail = 1.03": [2295.765154, 2685.5952834, 2370.8799655, 3131.5552273, 3176.7229475],
}


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def steady(first="2019-01-01", last="2024-12-31", months=12, delay=60):
    policies = written(first, last, months)
    return policies, reported(accidents(policies, frequency=2, severity=150), delay)


def triangle_book(book, kind):
    """Write TRIANGLE as one claim a year, in one of the ways that a triangle can come."""
    exposure = pd.DataFrame({"policy": "P", "year": [*TRIANGLE], "exposure": [100, 110, 115, 130, 150]})
    rows = [
        (year, "P", year, f"{year + age}-12-31", cost)
        for year, costs in TRIANGLE.items()
        for age, cost in enumerate(costs)
    ]
    rows = pd.DataFrame(rows, columns=["id", "policy", "year", "valued", "amount"])
    book.write("policies.csv", exposure)
    if kind == "payments":
        rows["amount"] -= rows.groupby("id")["amount"].shift(fill_value=0)
    for day, valuation in rows.groupby("valued"):
        book.write(f"claims_{day[:4]}.csv", valuation)
    keys = {"files": 'id = "id"', "replaced": 'overlap = "replace"'}.get(
        kind, f'id = "id"\nrows = "{kind}"\nvalued = "valued"'
    )
    return book.standard(claims=keys)


@pytest.fixture(scope="module")
def triangle(tmp_path_factory):
    """Give the book of one kind, priced under some settings of the tariff."""
    book_of = cache(lambda kind: triangle_book(HeldBook(tmp_path_factory.mktemp(kind)), kind))

    def priced(kind, *settings):
        book_of(kind).study(changes={"tariff": tomllib.loads("\n".join(settings))})
        return book_of(kind)

    return priced


@pytest.mark.parametrize("kind", ["files", "valuations", "payments", "replaced"])
def test_the_triangle_and_its_link_ratios_are_those_of_the_chainladder_package(triangle, kind):
    book = triangle(kind, 'development = "chain_ladder"')
    expected = [(year, 12 * age, cost) for year, costs in TRIANGLE.items() for age, cost in enumerate(costs, 1)]
    assert book.rows("select experience_year, age, cost from triangles order by all") == expected
    assert book.query("select cost from link_ratios order by age")["cost"].tolist() == pytest.approx(LINKS, rel=1e-9)


@pytest.mark.parametrize("setting", CAPE_COD)
def test_cape_cod_is_that_of_the_chainladder_package(triangle, setting):
    book = triangle("valuations", 'development_method = "cape_cod"', setting)
    years = book.query("from year_factors order by experience_year")
    assert years["ultimate_cost"].tolist() == pytest.approx(CAPE_COD[setting], rel=1e-9)
    trended = years["cost"] * years["cost_development"] * years["severity_trend"]
    assert pure_premium(book) == pytest.approx(trended.sum() / years["exposure"].sum())


def test_cape_cod_gives_a_year_with_nothing_reported_its_expected_cost(book):
    """1,000 is reported on 150 units that are used up, so the half of 2023 that is unreported costs 333."""
    book.fill("policy,year,exposure\nP,2022,100\nP,2023,100\n", "policy,year,amount\nP,2022,1000\nP,2023,0\n")
    book.standard('[tariff]\ndevelopment = [2]\ndevelopment_method = "cape_cod"').study()
    assert pure_premium(book) == pytest.approx(1000 / 150)


@pytest.mark.parametrize(
    ("day", "months", "delay", "shares", "by_policy_year"),
    [
        ("08-31", 12, 0, (1,), False),
        ("04-30", 6, 60, SHARES, False),
        ("12-31", 12, 60, SHARES, True),
        ("08-31", 12, 0, (1,), True),
    ],
)
def test_a_part_year_is_developed_as_the_same_part_of_earlier_years(book, day, months, delay, shares, by_policy_year):
    policies, claims = steady(last=f"2024-{day}", months=months, delay=delay)
    book.write("policies.csv", policies)
    extracts(book, claims, [f"{year}-{day}" for year in range(2019, 2025)], shares)
    dated(book, CHAIN_LADDER, exposure='year = "year"' if by_policy_year else "").study()
    assert pure_premium(book) == pytest.approx(300, rel=0.01)
    assert "irregular_valuations" not in book.notices()
    if not delay:
        assert book.value("select max(abs(cost_development - 1)) from year_factors") == pytest.approx(0)


@pytest.mark.parametrize(
    "cuts",
    [
        ("2019-12", "2020-12", "2021-12", "2022-12", "2023-12", "2024-06"),
        ("2019-12", "2020-12", "2021-12", "2023-12", "2024-12"),
    ],
)
def test_valuations_that_are_not_a_year_apart_still_find_the_truth(book, cuts):
    policies, claims = steady()
    book.write("policies.csv", policies)
    extracts(book, claims, [pd.Period(month).end_time.normalize() for month in cuts], SHARES)
    dated(book, CHAIN_LADDER).study()
    assert pure_premium(book) == pytest.approx(300, rel=0.01)
    assert "not a year apart" in book.notices().get("irregular_valuations", "") or cuts[-1].endswith("12")
    assert book.value("select count(*) from triangles where accident_months = 12 and experience_year = 2019") == len(
        cuts
    )


@pytest.mark.parametrize("last", [1, 243 / 365])
def test_undated_exposure_of_a_part_year_may_be_whole_or_earned(book, last):
    policies = written("2021-01-01", "2023-01-01", on=["01-01"], daily=1000)
    book.write("policies.csv", policies.assign(exposure=np.where(policies["year"] == 2023, last, 1)))
    claims = accidents(policies)
    extracts(book, claims.assign(year=claims["day"].dt.year), [f"{year}-08-31" for year in (2021, 2022, 2023)])
    book.standard(CHAIN_LADDER, claims='id = "id"\ndate = "day"').study()
    assert pure_premium(book) == pytest.approx(300, rel=0.005)
    assert ("part_year" in book.notices()) == (last == 1)


def test_a_year_with_nothing_reported_yet_is_a_zero(book):
    """From 12 months, 100 + 0 grows to 200 + 200."""
    book.write("policies.csv", "policy,year,exposure\n" + "".join(f"P,{year},1\n" for year in (2021, 2022, 2023)))
    book.write("claims_2021.csv", "id,policy,year,amount\na,P,2021,100\n")
    book.write("claims_2022.csv", "id,policy,year,amount\na,P,2021,200\n")
    book.write("claims_2023.csv", "id,policy,year,amount\nb,P,2022,200\nc,P,2023,50\n")
    book.standard(CHAIN_LADDER, claims='id = "id"').study()
    assert book.value("select cost from triangles where experience_year = 2022 and age = 12") == 0
    assert book.value("select cost_development from year_factors where experience_year = 2023") == 4


def test_payments_develop_net_of_the_deductible(book):
    """2022 pays 50 and then 200 above its deductible. So 2023's 20 becomes 80."""
    book.write("policies.csv", "policy,year,exposure,excess\nP,2022,1,100\nP,2023,1,100\n")
    paid = "a,P,2022,2022-05-03,150\na,P,2022,2023-12-04,150\nb,P,2023,2023-06-07,120\n"
    book.write("claims.csv", f"id,policy,year,paid_on,amount\n{paid}")
    keys = 'id = "id"\nrows = "payments"\nvalued = "paid_on"'
    book.standard(CHAIN_LADDER, exposure='deductible = "excess"', claims=keys).study()
    assert pure_premium(book) == pytest.approx((200 + 80) / 2)
    assert "grew by 300%" in book.notices()["no_tail"]


def test_undated_claims_on_cover_that_is_partly_earned_are_not_developed(book):
    policies, claims = steady("2022-01-01")
    book.write("policies.csv", policies)
    extracts(book, claims.merge(policies[["policy", "year"]]), ["2023-12-31", "2024-12-31"])
    dated(book, CHAIN_LADDER, top="valuation_date = 2024-12-31")
    book.write("portfolio.toml", book.portfolio.read_text().replace('date = "day"', 'year = "year"'))
    with pytest.raises(DataError, match="cannot tell late claims from later accidents"):
        book.study()


@pytest.fixture(scope="module")
def without_strays(tmp_path_factory):
    """Give a book of four yearly extracts that are cut on some day, and its last policy."""

    @cache
    def cut_on(day):
        book, (policies, claims) = HeldBook(tmp_path_factory.mktemp("cut")), steady("2021-01-01", f"2024-{day}")
        book.write("policies.csv", policies)
        extracts(book, claims, [f"{year}-{day}" for year in range(2021, 2025)], SHARES)
        return book, policies["policy"].iloc[-1]

    return cut_on


@pytest.mark.parametrize(
    ("cut", "stray", "development", "year"),
    [
        ("12-31", "2025-01-03", '"chain_ladder"', 2025),
        ("12-31", "2025-01-03", "[1.3, 1.1]", None),
        ("08-31", "2024-11-20", '"chain_ladder"', None),
        ("08-31", "2025-01-03", "[1.3, 1.1]", 2025),
    ],
)
def test_a_stray_claim_moves_neither_the_ages_nor_the_earning(without_strays, tmp_path, cut, stray, development, year):
    clean, policy = without_strays(cut)
    assert dated(clean, f"[tariff]\ndevelopment = {development}").study(year).year == 2025
    book = clean.copy(tmp_path)
    book.write("claims_d.csv", (book.folder / "claims_d.csv").read_text() + f"stray,{policy},{stray},150\n")
    assert book.study(year).year == 2025
    assert_same_results(clean.results(), book.results())
    assert stray in book.notices()["stray_claims"]


@given(st.integers(20, 5000), st.integers(12, 60), st.integers(2, 900))
def test_the_last_month_is_that_of_the_steady_claims(monthly, months, later):
    claims = dict.fromkeys(range(24_000, 24_000 + months), monthly)
    last = max(claims)
    assert last_month(claims | {last + later: 2}) == last
    assert last_month(claims | {last + 1: monthly // 2}) == last + 1


def test_a_claim_on_much_later_cover_is_no_stray(book):
    policies = written("2021-01-01", "2024-01-01", on=["01-01"], daily=100)
    claims = accidents(policies)
    book.fill(policies, pd.concat([claims[claims["day"] < "2023-03-01"], claims[claims["day"] > "2024-06-01"][:1]]))
    dated(book).study(2024)
    assert book.priced()[0] == 300


def test_a_past_year_keeps_the_exposure_after_its_last_claim(book):
    policies = written("2023-01-01", "2024-01-01", on=["01-01"], daily=100)
    days = [*(f"2023-01-{day}" for day in range(11, 16)), "2024-06-01"]
    book.fill(policies, pd.DataFrame({"id": range(6), "policy": [*["P1"] * 5, "P100"], "day": days, "amount": 10}))
    dated(book).study(2024)
    assert book.value("select frequency from base_rates") == pytest.approx(0.05)


@pytest.fixture(scope="module", params=["files", "valuations"])
def valued_to_2024(request, tmp_path_factory):
    book, kind = HeldBook(tmp_path_factory.mktemp("valued")), request.param
    policies = written("2020-01-01", "2024-01-01", on=["01-01"], daily=300)
    claims, cuts = accidents(policies), [f"{year}-12-31" for year in range(2020, 2025)]
    book.write("policies.csv", policies)
    extracts(book, claims, cuts, (0.5, 0.8))
    if kind == "valuations":
        for letter, cut in zip("abcde", cuts, strict=True):
            book.write(f"claims_{letter}.csv", as_at(claims, cut, (0.5, 0.8)))
    return book, kind


@pytest.mark.parametrize("development", ['"chain_ladder"', "[2, 1.25]"])
def test_claims_known_after_the_valuation_date_are_not_developed_twice(valued_to_2024, development):
    book, kind = valued_to_2024
    keys = 'rows = "valuations"\nvalued = "valued"' if kind == "valuations" else ""
    dated(book, f"[tariff]\ndevelopment = {development}", top="valuation_date = 2023-12-31", claims=keys).study()
    assert pure_premium(book) == pytest.approx(300, rel=0.002)


@pytest.mark.parametrize(("kind", "day"), [("valuations", "12-31"), ("valuations", "08-31"), ("claims", "12-31")])
def test_a_backfill_gives_what_the_files_of_the_time_gave(tmp_path, kind, day):
    policies, claims = steady("2020-01-01")
    if kind == "valuations":
        claims = pd.concat(as_at(claims, f"{year}-{day}", SHARES) for year in range(2020, 2025))
    keys = f'rows = "{kind}"\nvalued = "valued"'
    then, book = (
        dated(HeldBook(tmp_path / known).fill(policies, claims[claims["valued"] <= known]), CHAIN_LADDER, claims=keys)
        for known in ("2022-12-31", "2024-12-31")
    )
    backfill.fn(book.portfolio, 2022, 2023)
    for year in (2022, 2023):
        then.study(year)
        assert_same_results(then.results(), book.results(f"year = {year}"))
    later = book.value("select row_count from reconciliation where year = 2023 and stage = 'valued_later'")
    assert later == claims["valued"].between("2023-01-01", "2024-12-31").sum()

    dated(book, "[model]\nhindsight = true", claims=keys).study(2023)
    assert book.value("select row_count from reconciliation where year = 2023 and stage = 'valued_later'") == 0


def test_a_backtest_fits_each_year_to_what_was_known_then(book):
    """Claims double after their first year. Undeveloped, 2022 is fitted at 150 and has since come to 300."""
    policies = written("2021-01-01", "2023-01-01", on=["01-01"], daily=200)
    claims = pd.concat(as_at(accidents(policies), f"{year}-12-31", (0.5,)) for year in range(2021, 2024))
    ratios = []
    for hindsight in ("false", "true"):
        keys = 'rows = "valuations"\nvalued = "valued"'
        dated(book.fill(policies, claims), f"[model]\nhindsight = {hindsight}", claims=keys)
        scores = backtest.fn(book.portfolio).scores.set_index(["year", "measure", "method"]).sort_index()
        ratios += scores.loc[[(2022, "pure_premium", "tariff")], "actual_over_expected"].tolist()
    assert ratios == pytest.approx([2, 1])


def test_claims_that_were_all_valued_later_are_read_with_a_notice(book):
    policies, claims = steady("2022-01-01", delay=0)
    book.fill(policies, as_at(claims, "2024-12-31"))
    dated(book, claims='valued = "valued"').study(2024)
    assert pure_premium(book) == pytest.approx(300, rel=0.01)
    assert "reads later valuations" in book.notices()["hindsight"]


def test_late_claims_that_nothing_develops_get_a_notice_and_the_chain_ladder_finds_them(book):
    policies, claims = steady("2021-01-01", delay=90)
    book.fill(policies, claims[claims["valued"] <= "2024-09-30"])
    dated(book, claims='valued = "valued"').study()
    assert "2024 looks immature" in book.notices()["immature_year"]
    assert pure_premium(book) < 285
    dated(book, CHAIN_LADDER, "tail = 1.1", claims='valued = "valued"').study()
    assert "immature_year" not in book.notices()
    assert pure_premium(book) == pytest.approx(330, rel=0.01)
    assert np.array(book.rows("select distinct age % 12 from triangles")).tolist() == [[9]]


@pytest.mark.parametrize("latest", ["", "P,2024,20\n"])
def test_a_priced_year_is_the_latest_however_few_claims_it_has(book, latest):
    claims = "policy,year,amount\n" + "P,2022,10\n" * 100 + "P,2023,5\n" * 100 + latest
    book.fill("policy,year,exposure\nP,2022,1\nP,2023,1\nP,2024,1\n", claims)
    book.standard("[tariff]\ndevelopment = [50, 2]").study()
    assert book.rows("select cost_development from year_factors order by experience_year") == [(1,), (2,), (50,)]


def test_the_first_weeks_of_the_tariff_year_do_not_age_the_book(book):
    policies, claims = steady("2022-01-01", delay=0)
    book.fill(policies, claims[claims["day"] < "2025-01-25"])
    dated(book, "[tariff]\ndevelopment = [1.3, 1.1]").study(2025)
    assert book.rows("select cost_development from year_factors order by experience_year") == [(1,), (1.1,), (1.3,)]


@pytest.mark.parametrize("flaw", ["a stray valuation", "a year skipped", "a valuation of one row"])
def test_a_flawed_valuation_leaves_the_link_ratios_true(book, flaw):
    policies = written("2020-01-01", "2024-01-01", on=["01-01"], daily=300)
    rows = pd.concat(as_at(accidents(policies), f"{year}-12-31", SHARES) for year in range(2020, 2025)).reset_index()
    is_2022 = rows["valued"] == "2022-12-31"
    rows = {
        "a stray valuation": pd.concat([rows, rows.tail(1).assign(valued=pd.Timestamp("2025-06-17"))]),
        "a year skipped": rows[~(is_2022 & (rows["day"].dt.year == 2021))],
        "a valuation of one row": rows[~is_2022 | (rows.index == is_2022.idxmax())],
    }[flaw]
    dated(book.fill(policies, rows), CHAIN_LADDER, claims='rows = "valuations"\nvalued = "valued"').study()
    assert pure_premium(book) == pytest.approx(300, rel=0.002 if "row" not in flaw else 0.01)


@pytest.mark.parametrize("kind", ["files", "reports"])
def test_a_cut_within_a_month_is_compared_with_the_same_days(book, kind):
    policies, claims = steady()
    book.write("policies.csv", policies)
    if kind == "files":
        extracts(book, claims, [f"{year}-08-12" for year in range(2019, 2025)])
    else:
        book.write("claims.csv", claims[claims["valued"] <= "2024-08-12"])
    keys = 'valued = "valued"' if kind == "reports" else ""
    top = "valuation_date = 2024-08-12"
    dated(book, CHAIN_LADDER, "[model]\nwindow = 1", top=top, claims=keys).study()
    assert pure_premium(book) == pytest.approx(300, rel=0.015)
