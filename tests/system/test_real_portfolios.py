"""The public portfolios, through the whole pipeline, against their control totals and R's actuar."""

import re
import shutil
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from books import SHARED, Book, needs_real_data
from ratewright.estimators import buhlmann_straub, hachemeister, hierarchical, reml
from ratewright.flows import reprice
from ratewright.rating import quote
from ratewright.study import Study

pytestmark = needs_real_data
DATA = SHARED / "data"

# Rows read, then the claims and net cost that are priced.
CONTROLS = {
    "french_fleet": (87_228 + 4_568, 4_568, 6_403_022.20),
    "wisconsin": (5_639 + 6_258, 6_257, 97_533_201.64),
    "spanish_motor": (105_555, 41_662, 16_208_741.37),
    "french_history": (366_354, 58_490, None),
    "french_mtpl2": (678_013 + 26_639, 26_639 - 195, 59_909_216.50),
    "french_covers": (51_949 + 9_246, 7_617, 8_830_516),
    "auto_claims": (6_773, 6_773, 12_550_603.73),
    "hachemeister": (60, 174_047, 324_668_003),
    "workers_comp": (847, None, 1_325_165_164),
    "anu_motor": (318, 318, 1_748_602.89),
}


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    @cache
    def price(name, year=None):
        """An earlier year is priced in a copy of the latest one's warehouse, which has read the files."""
        book = Book(tmp_path_factory.mktemp(name))
        if year:
            shutil.copytree(price(name).warehouse, book.warehouse)
        reprice.fn(DATA / name / "portfolio.toml", year, warehouse=book.warehouse)
        return book

    return price


def oracle(data, model):
    rows = pd.read_csv(SHARED / "oracles" / "credibility.csv", dtype={"level": str}).fillna({"level": ""})
    return rows[(rows["data"] == data) & (rows["model"] == model)].set_index(["name", "level"])["value"].sort_index()


@pytest.mark.parametrize("name", CONTROLS)
def test_a_portfolio_runs_as_it_stands_and_balances(priced, name):
    book, (rows, claims, cost) = priced(name), CONTROLS[name]
    assert book.rows("select sum(rows_read), sum(rows_rejected) from loads") == [(rows, 0)]
    exposure, *losses = book.priced()
    assert losses == pytest.approx([claims, cost], abs=0.005)
    if exposure:
        [expected] = book.rows("select sum(exposure * frequency), sum(exposure * pure_premium) from rate_table")
        assert expected == tuple(total and pytest.approx(total, rel=1e-8) for total in (claims, cost))
    for table in ("estimates", "parameters", "yearly_updates", "relativities", "rate_table"):
        numbers = [
            column
            for column, kind in book.rows(f"select column_name, column_type from (describe {table})")
            if kind == "DOUBLE"
        ]
        assert (
            book.value(f"select count(*) from {table} where {' or '.join(f'not isfinite({n})' for n in numbers)}") == 0
        )
    assert "not_converged" not in book.notices()


@pytest.mark.parametrize(
    ("name", "measure"),
    [("hachemeister", "severity"), ("hachemeister", "pure_premium"), ("workers_comp", "pure_premium")],
)
def test_the_published_credibility_is_actuars(priced, name, measure):
    book, expected = priced(name), oracle(name, "buhlmann_straub")
    where = f"method = 'buhlmann_straub' and measure = '{measure}'"
    estimates = book.query(f"from estimates where {where}").set_index("level")
    for column in ("credibility", "estimate"):
        assert estimates[column].to_dict() == pytest.approx(expected[column].to_dict(), rel=1e-9)
    parameters = dict(book.rows(f"select name, value from parameters where {where}"))
    assert parameters == pytest.approx(
        {key: expected[key, ""] for key in ("collective", "between", "within")}, rel=1e-9
    )


def test_a_one_factor_pure_premium_tariff_is_actuars_estimate(priced):
    rates = dict(priced("workers_comp").rows("select occupation, pure_premium from rate_table"))
    assert rates == pytest.approx(oracle("workers_comp", "buhlmann_straub")["estimate"].to_dict(), rel=1e-9)


def peer_results(data):
    """Our answer to each row of the oracle, by model, name and level."""
    if data == "auto_claims":
        rows = pd.read_csv(DATA / data / "claims.csv")
        fits = {"reml_log_amount_by_class": reml(rows["CLASS"].str.strip(), np.log(rows["PAID"]))}
    elif data == "workers_comp":
        rows = pd.read_csv(DATA / data / "experience.csv")
        fits = {"buhlmann_straub": buhlmann_straub(rows["CL"], rows["LOSS"] / rows["PR"], rows["PR"])}
    else:
        rows = pd.read_csv(DATA / data / "experience.csv")
        states, *seen = rows["state"], rows["amount"] / rows["claims"], rows["claims"]
        fits = {
            "buhlmann_straub": buhlmann_straub(states, *seen),
            "buhlmann_straub_iterative": buhlmann_straub(states, *seen, method="iterative"),
        }
        for method in ("buhlmann_gisler", "ohlsson", "iterative"):
            fit = hierarchical({"cohorts": 2 - states.isin([1, 3]), "states": states}, *seen, method)
            variances = {f"between_{tier}": value for tier, value in fit.between.items()} | {"within": fit.within}
            estimates = {"estimate": fit.table["estimate"], "cohort_estimate": fit.tables["cohorts"]["estimate"]}
            yield f"hierarchical_{method}", variances | estimates
        for model, centred in (("regression_quarter_13", False), ("regression_centred_quarter_13", True)):
            yield model, {"estimate": hachemeister(states, *seen, rows["quarter"], centred=centred).predict(13)}
    for model, fit in fits.items():
        yield model, {"collective": fit.collective, "between": fit.between, "within": fit.within, **fit.table}


def test_every_row_of_the_oracle_is_matched():
    rows = pd.read_csv(SHARED / "oracles" / "credibility.csv", dtype={"level": str})
    ours = {data: dict(peer_results(data)) for data in rows["data"].unique()}
    assert len(rows) > 300
    for data, model, name, level, expected in rows.itertuples(index=False):
        answer = ours[data][model][name]
        loose = any(word in model for word in ("iterative", "regression", "reml"))
        value = answer if pd.isna(level) else answer.rename(str)[level]
        assert value == pytest.approx(expected, rel=1e-6 if loose else 1e-9), (data, model, name, level)


def deviance_explained(claims, expected, flat):
    def deviance(means):
        return np.sum(xlogy(claims, claims / means) - claims + means)

    return 1 - deviance(expected) / deviance(flat)


@pytest.mark.parametrize(
    ("name", "year", "file", "columns", "least"),
    [
        ("french_fleet", 2013, "policies.parquet", "ClaimNb as n, Exposure as e", 0.024),
        ("french_history", 2007, "policies.parquet", "NbClaim as n, Expo as e", 0.178),
        ("french_history", 2007, "policies.parquet", "NbClaim as n, Expo as e, true as own", 0.243),
        ("wisconsin", 2010, "WiscPropFund.csv", "Freq as n, 1 as e", 0.37),
    ],
)
def test_the_frequency_tariff_explains_the_next_years_claims(priced, name, year, file, columns, least):
    book = priced(name, year)
    rows = duckdb.sql(f"select *, {columns} from '{DATA / name / file}' where Year::int = {year}").df()
    quoted = quote(DATA / name / "portfolio.toml", rows, year, experience="own" in rows, warehouse=book.warehouse)
    rates = quoted["rate_frequency"] * quoted.get("rate_experience", 1)
    [(exposure, claims)] = book.rows(
        f"select sum(exposure), sum(claims) from reconciliation where stage = 'priced' and year = {year}"
    )
    score = deviance_explained(rows["n"], rows["e"] * rates, rows["e"] * claims / exposure)
    print(f"{name}: {score:.4%}")
    assert score >= least


def test_clustered_claims_and_orphans_get_their_notices(priced):
    book = priced("wisconsin")
    assert book.value("select value from parameters where name = 'dispersion'") > 200
    assert "overstated" in book.notices()["dispersion"]
    assert "1 claim costing 3,383.71" in book.notices()["unmatched_claims"]
    assert 1 < priced("french_fleet").value("select value from parameters where name = 'dispersion'") < 2.3


def test_the_last_year_of_spanish_motor_looks_immature(priced):
    assert "2018 looks immature" in priced("spanish_motor").notices()["immature_year"]


def test_each_of_french_covers_balances_to_the_totals_in_its_portfolio_file(priced):
    book, text = priced("french_covers"), (DATA / "french_covers" / "portfolio.toml").read_text()
    stated = re.findall(r"\[covers.(\w+)\] +# ([\d,]+) rows; ([\d,]+) claims; ([\d,]+)", text)
    totals = {name: tuple(int(figure.replace(",", "")) for figure in figures) for name, *figures in stated}
    sums = "sum(exposure), sum(exposure * frequency), sum(exposure * pure_premium)"
    published = {
        name: figures for name, *figures in book.rows(f"select cover, {sums} from cover_rate_table group by 1")
    }
    assert len(totals) == 6
    assert published == {name: pytest.approx([*figures]) for name, figures in totals.items()}
    assert book.value("select max(abs(pure_premium - 1)) from cover_relativities where cover = 'fire'") < 0.2


def test_spanish_motor_goes_to_a_capped_four_percent_and_its_quoted_renewals_add_up_to_that(tmp_path):
    judgements = [
        {"factor": "power", "level": "160 and over", "multiply": 1.1, "reason": "Repair costs"},
        {"factor": "second_driver", "level": 1, "multiply": 0.9, "reason": "Families stay"},
    ]
    tariff = {"expense_ratio": 0.3, "renewal_cap": [0.05, 0.1], "selected_change": 0.04, "selected_after_cap": True}
    study = Study(DATA / "spanish_motor" / "portfolio.toml", warehouse=tmp_path)
    result = study.price(changes={"valuation_date": "2018-11-30", "tariff": tariff | {"adjustments": judgements}})
    [file] = (DATA / "spanish_motor").glob("*.csv.gz")
    dates = ["Date_last_renewal", "Date_next_renewal"]
    rows = pd.read_csv(file, sep=";", parse_dates=dates, dayfirst=True, keep_default_na=False, low_memory=False)
    in_force = rows[(rows["Date_last_renewal"] <= "2018-11-30") & (rows["Date_next_renewal"] > "2018-11-30")]
    quoted = result.quote(in_force, total=True, renewal=True)
    renewed = quoted["rate_renewal"] * quoted["rate_total"] / quoted["rate_premium"]
    assert renewed.sum() / in_force["Premium"].sum() == pytest.approx(1.04, abs=1e-9)
    assert (renewed / in_force["Premium"]).between(0.95 - 1e-9, 1.1 + 1e-9).all()
