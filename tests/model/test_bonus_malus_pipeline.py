"""Bonus-malus, a policy's own factor, and parents, through the pipeline."""

import io

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import DataError, SettingsError
from ratewright.estimators import bonus_malus, hierarchical
from ratewright.rating import quote

BRAZIL = "[bonus_malus.scale]\npremiums = [100, 90, 85, 80, 75, 70, 65]\nup = 1\nstart = 0\n"


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def parameters(book):
    return dict(book.rows("select name, value from parameters where method = 'bonus_malus'"))


def test_with_no_setting_the_prior_is_fitted_to_the_policies_histories(book):
    policies, claims = random_book()
    book.fill(policies, claims).standard(factors("area")).study()
    years = policies.groupby("policy")["exposure"].sum()
    prior = bonus_malus.fit_prior(claims["policy"].value_counts().reindex(years.index, fill_value=0), years)
    fitted = parameters(book)
    assert (fitted["alpha"], fitted["beta"]) == pytest.approx((prior.alpha, prior.beta), rel=1e-5)
    assert fitted["policy_alpha"] > fitted["alpha"]
    means = book.rows(
        "select loss, min(portfolio_mean), max(portfolio_mean) from bonus_malus_rates group by all order by 1"
    )
    assert [row[0] for row in means if row[1:] == pytest.approx((1, 1))] == ["exponential", "quadratic"]


def test_a_stated_prior_gives_the_papers_table_and_the_scale_its_measures(book, cli):
    section = (
        "[bonus_malus]\nalpha = 1.6131\nbeta = 16.131\nlosses = ['linex', 'quadratic']\nshapes = 8\nloading = 0.1\n"
    )
    book.fill(*random_book(years=[2023])).standard(section, BRAZIL).price()
    quadratic = book.value("select rate from bonus_malus_rates where (loss, years, claims) = ('quadratic', 1, 0)")
    assert quadratic == pytest.approx(1.1 * 16.131 / 17.131)
    assert parameters(book)["efficiency"] == pytest.approx(0.012759, abs=5e-7)
    assert book.value("select sum(stationary * premium) from bonus_malus_classes") == pytest.approx(65.65, abs=0.005)
    shown = cli("bonus-malus", "-p", book.portfolio).out
    assert all(words in shown for words in ("Under linex 8 loss", "side by side", "103.6", "RSAL", "Before the rating"))
    rows = pd.read_csv(io.StringIO(cli("bonus-malus", "-p", book.portfolio, "--loss", "linex", "--format", "csv").out))
    assert (len(rows), set(rows["shape"])) == (71, {8})


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("[bonus_malus]\nalpha = 2\nbeta = 20\nshapes = [25]", "shape below beta \\+ years = 20"),
        ("[bonus_malus.scale]\npremiums = [1, 2]\ntransitions = [[0, 0], [1, 1]]", "no single stationary law"),
        ("[bonus_malus.scale]\npremiums = [1, 2]", "either transitions, or the rules"),
        ("[bonus_malus]\nloading = 5", "write 0.05"),
        ("[factors.kind]\ncolumn = 'kind'\nparent = 'aera'" + factors("area"), 'Did you mean "area"'),
        ("[factors.kind]\ncolumn = 'kind'\nparent = 'kind'", "its own ancestor"),
    ],
)
def test_a_wrong_setting_is_told(book, section, cause):
    with pytest.raises(SettingsError, match=cause):
        book.fill(*random_book()).standard(section).study()


def test_one_year_has_no_bonus_malus_and_says_so(book, cli):
    book.fill(*random_book(years=[2023])).standard().price()
    assert "two years" in book.notices()["bonus_malus_skipped"]
    for arguments in (["bonus-malus"], ["quote", book.folder / "policies.csv", "--experience"]):
        outcome = cli(*arguments, "-p", book.portfolio)
        assert (outcome.code, "has no bonus-malus" in outcome.err) == (1, True)


def test_policies_that_are_all_alike_get_no_bonus_and_no_malus(book):
    policies = pd.DataFrame({"policy": [*range(10)] * 2, "year": [2021] * 10 + [2022] * 10, "exposure": 1})
    book.fill(policies, policies[:10].assign(amount=5)).standard(BRAZIL).study()
    assert book.rows("select distinct rate from bonus_malus_rates") == [(1,)]
    assert "no more than by chance, so there is no bonus or malus" in book.notices()["bonus_malus_flat"]
    assert set(book.quote(policies, experience=True)["rate_experience"]) == {1}


def test_a_policys_factor_is_its_claims_against_the_tariffs_before_the_tariff_year(book, cli):
    policies, claims = random_book()
    book.fill(policies, claims).standard(factors("area", "kind")).price(2023)
    past = quote(book.portfolio, policies[policies["year"] < 2023])
    expected = (past["exposure"] * past["rate_frequency"]).groupby(past["policy"]).sum()
    counts = claims.loc[claims["year"] < 2023, "policy"].value_counts().reindex(expected.index, fill_value=0)
    alpha = bonus_malus.fit_prior(counts, expected).alpha
    asked = pd.concat([policies[-600:], policies[:2].assign(policy=["new", None])], ignore_index=True)

    book.write("claims.csv", claims[5:10])
    book.ingest()  # The edition's own loads count, not today's.
    quoted = quote(book.portfolio, asked, experience=True, total=True)
    by_hand = asked["policy"].map((alpha + counts) / (alpha + expected)).fillna(1)
    assert quoted["rate_experience"].to_numpy() == pytest.approx(by_hand.to_numpy(), rel=1e-5)
    assert quoted["rate_experience"][-2:].tolist() == [1, 1]
    assert quoted["rate_total"].to_numpy() == pytest.approx((quoted["exposure"] * quoted["rate_premium"]).to_numpy())
    pd.testing.assert_frame_equal(quoted.drop(columns=["rate_experience", "rate_total"]), quote(book.portfolio, asked))

    outcome = cli("quote", book.write("asked.csv", asked), "--experience", "--total", "-p", book.portfolio)
    printed = pd.read_csv(io.StringIO(outcome.out))
    assert printed.iloc[:, -2:].to_numpy() == pytest.approx(quoted.iloc[:, -2:].to_numpy())
    assert "for 2 of 602 policies" in outcome.err


def test_a_total_takes_its_exposure_from_the_dates(book):
    book.write("p.csv", "from,to,n,cost\n2023-01-01,2023-12-31,2,730\n")
    section = "start = 'from'\nend = 'to'\nend_inclusive = true\nclaim_count = 'n'\nclaim_amount = 'cost'"
    book.settle("[exposure]\nfiles = 'p.csv'", section).study()
    period = pd.DataFrame({"from": pd.to_datetime(["2025-03-01"]), "to": ["2025-03-10"]})
    assert book.quote(period, total=True)["rate_total"][0] == pytest.approx(20)


@pytest.fixture
def towns(book):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"town": np.repeat(np.arange(60), 3), "year": [2021, 2022, 2023] * 60})
    rows["region"] = rows["town"] // 10
    rows["exposure"] = np.where(rows["town"] % 10 == 0, 0.1, 1000)
    frequency = 0.05 * 1.4 ** rows["region"] * random.gamma(50, 1 / 50, 60)[rows["town"]]
    rows["claims"] = random.poisson(rows["exposure"] * frequency)
    book.write("cells.csv", rows)
    section = "[exposure]\nfiles = 'cells.csv'\nyear = 'year'\nexposure = 'exposure'\nclaim_count = 'claims'"
    book.settle(section, factors("region", "town"), "parent = 'region'")
    return rows


def test_a_thin_or_new_level_falls_back_to_its_parent(book, towns):
    book.study()
    expected = hierarchical(towns[["region", "town"]], towns["claims"] / towns["exposure"], towns["exposure"]).table
    estimates = book.query("from estimates where method = 'hierarchical'")
    assert estimates["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())
    regions = towns.groupby("region").sum()
    for town in ([0, 10, 20, 30, 40, 50], "new"):
        rates = book.quote(pd.DataFrame({"region": range(6), "town": town}))["rate_frequency"]
        assert rates.tolist() == pytest.approx((regions["claims"] / regions["exposure"]).tolist(), rel=0.03)


def test_a_level_under_two_parents_is_an_error_unless_it_is_missing(book, towns):
    book.write("cells.csv", towns.assign(town=towns["town"].mask(towns["town"].isin([5, 15]))))
    book.study()
    assert "town" in book.notices()["hierarchy_missing_level"]
    book.write("cells.csv", towns.replace({"town": {15: 5}}))
    with pytest.raises(DataError, match='town "5" is under more than one region: "0" and "1"'):
        book.study()


def test_constrained_frequencies_match_the_posteriors_mean_and_spread(book):
    book.fill(*random_book()).standard(factors("area"), "[priors.area]\nalpha = 50\nbeta = 100").study()
    plain, stretched = (
        book.query(f"from estimates where (factor, measure, method) = ('area', 'frequency', '{method}')")
        for method in ("poisson_gamma", "ceb")
    )
    variances = plain["estimate"] / (100 + plain["weight"])
    assert stretched["estimate"].mean() == pytest.approx(plain["estimate"].mean())
    assert stretched["estimate"].var() == pytest.approx(plain["estimate"].var() + variances.mean())


def test_the_table_to_charge_comes_first_and_is_milder_than_that_before_the_factors(reviewed, cli):
    fit = dict(reviewed.rows("select name, value from parameters where year = 2024 and method = 'bonus_malus'"))
    after, before = cli("bonus-malus", "-p", reviewed.portfolio).out.split("Before the rating factors")
    assert "After the rating factors: the one to charge" in after
    charged, unfair = (
        next(row for row in map(str.split, table.splitlines()) if row[:1] == ["3"]) for table in (after, before)
    )
    by_hand = (fit["policy_alpha"] + np.arange(7)) / (fit["policy_alpha"] + 3 * fit["collective"])
    assert charged[1:] == [f"{100 * rate:.1f}" for rate in by_hand]
    assert float(unfair[1]) < float(charged[1]) < 100 < float(charged[7]) < float(unfair[7])
    rows = pd.read_csv(io.StringIO(cli("bonus-malus", "-p", reviewed.portfolio, "--format", "csv").out))
    rows = rows.query("loss == 'quadratic' and years == 3")
    assert rows["rate_to_charge"].tolist() == pytest.approx(by_hand)
    assert [f"{100 * rate:.1f}" for rate in rows["rate"]] == unfair[1:8]
