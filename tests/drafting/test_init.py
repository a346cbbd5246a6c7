"""Drafting a portfolio file from small books, each of which has one thing to get right."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from books import ROOT, random_book
from drafted import draft
from learnable import places

NAMES = {
    "english": ("PolicyNo", "Year", "Exposure", "Premium", "NumClaims", "DriverAge", "ClaimID", "Incurred"),
    "french": ("N° contrat", "Exercice", "Durée", "Prime acquise", "Nb sinistres", "Âge", "N° sinistre", "Coût"),
    "german": (
        "Vertragsnummer",
        "Jahr",
        "Jahreseinheiten",
        "Beitrag",
        "Schadenanzahl",
        "Alter",
        "Schadennr",
        "Aufwand",
    ),
    "spanish": ("Póliza", "Año", "Exposición", "Prima", "Num_siniestros", "Edad", "Id_siniestro", "Importe"),
}


def rated(drafted):
    return {factor["column"] for factor in drafted.get("factors", {}).values()}


def totals_book(size=6000):
    """Three years of a row per policy, of which many ran for part of the year."""
    random = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"policy_id": np.tile(np.arange(size // 3), 3), "year": np.repeat([2021, 2022, 2023], size // 3)}
    )
    rows["exposure"] = np.minimum(random.integers(10, 600, size), 365) / 365
    rows["region"], rows["age"] = random.choice([*"ABC"], size), random.integers(18, 80, size)
    rows["claim_count"] = random.poisson(0.4 * rows["exposure"])
    return rows.assign(claim_cost=random.gamma(rows["claim_count"], 900).round(2)), random


def dated_book(size=400):
    random = np.random.default_rng(0)
    start = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(0, 365, size), unit="D")
    rows = pd.DataFrame({"policy_no": [f"P{number}" for number in range(size)], "start_date": start})
    rows = rows.assign(end_date=start + pd.DateOffset(years=1), region=random.choice([*"AB"], size), premium=365.0)
    claims = rows.sample(150, random_state=0, replace=True).reset_index(drop=True)
    days = claims["start_date"] + pd.to_timedelta(random.integers(0, 60, 150), unit="D")
    claims = pd.DataFrame({"claim_no": claims.index + 7000, "policy_no": claims["policy_no"], "loss_date": days})
    return rows, claims.assign(amount=random.lognormal(7, 1, 150).round(2)), random


@pytest.mark.parametrize("language", NAMES)
def test_roles_are_found_in_each_language(book, cli, language):
    policy, year, exposure, premium, count, age, claim, amount = NAMES[language]
    policies, claims = random_book()
    counts = policies.join(claims.value_counts(["policy", "year"]), on=["policy", "year"])["count"].fillna(0)
    policies = policies.assign(**{premium: 100 + policies["age"] % 3 * 100, count: counts, "zz": counts > 0})
    names = {"policy": policy, "year": year, "exposure": exposure, "age": age, "amount": amount}
    claims = claims.assign(**{claim: claims.index}).rename(columns=names)
    drafted, shared = draft(cli, book, a=claims, b=policies.rename(columns=names)), {"policy": policy, "year": year}
    assert drafted["exposure"] == shared | {"files": ["b.csv"], "exposure": exposure, "premium": premium}
    assert drafted["claims"] == shared | {"files": ["a.csv"], "amount": amount, "id": claim}
    assert {factor["column"]: factor.get("bands") for factor in drafted["factors"].values()} == {
        "area": None,
        "kind": None,
        age: "auto",
    }
    assert (drafted["checks"], drafted["model"]) == ({"strict": True}, {"interactions": "auto"})


def test_three_commands_go_from_files_to_a_report_and_the_book_is_read_back(book, cli, monkeypatch):
    rows, _ = totals_book()
    rows = rows.drop(columns="year")[:2000].assign(premium=500.0)
    monkeypatch.chdir(book.folder)
    claims = rows.loc[rows.index.repeat(rows["claim_count"])].eval("amount = claim_cost / claim_count")
    book.fill(rows.drop(columns=["claim_count", "claim_cost"]), claims[["policy_id", "amount"]])
    [lines] = re.findall(r"```text\n(ratewright init.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    outcomes = [cli(*line.split()[1:], *(["--untracked"] if "reprice" in line else [])) for line in lines.splitlines()]
    told = outcomes[0].out
    assert [outcome.code for outcome in outcomes] == [0, 0, 0]
    exposure, claims, cost = rows[["exposure", "claim_count", "claim_cost"]].sum()
    figures = (
        f"{exposure:,.2f}",
        f"{claims:,.0f} claims",
        f"{claims / exposure:.4g}",
        f"{cost / claims:,.2f}",
        f"{cost / 1e6:.1%}",
    )
    assert [figure for figure in ("ASSUMED", "2,000 policies", *figures) if figure not in told] == []
    assert "(an assumed year)" in next(book.warehouse.glob("report-*.html")).read_text()


def test_decoys_take_no_role_and_every_column_is_accounted_for(book, cli):
    rows, random = totals_book()
    size, last = len(rows), rows.groupby("policy_id")[["claim_count", "claim_cost"]].shift(fill_value=0)
    share = random.uniform(0.2, 0.8, size)
    decoys = {
        "duration": random.integers(1, 30, size),
        "nb_claims": last["claim_count"],
        "claim_amount": rows["claim_cost"].rank(method="min").where(rows["claim_cost"] > 0, 0),
        "mean_cost": (rows["claim_cost"] / rows["claim_count"]).fillna(0).round(2),
        "cost_damage": (rows["claim_cost"] * share).round(2),
        "cost_injury": (rows["claim_cost"] * (1 - share)).round(2),
        "has_claim": (rows["claim_count"] > 0).astype(int),
        "adjuster": np.where(rows["claim_count"] > 0, random.choice(["x", "y"], size), None),
        "premium_a": random.gamma(9, 20, size).round(2),
        "premium_b": random.gamma(9, 10, size).round(2),
        "model_year": random.integers(2000, 2021, size),
        "source": "core",
    }
    rows = pd.DataFrame(decoys).join(rows).eval("premium_c = premium_a + premium_b")
    drafted = draft(cli, book, rows=rows)
    roles = {
        key: drafted["exposure"][key]
        for key in ("policy", "year", "exposure", "claim_count", "claim_amount", "premium")
    }
    assert [*roles.values()] == ["policy_id", "year", "exposure", "claim_count", "claim_cost", "premium_c"]
    assert rated(drafted) == {"duration", "nb_claims", "region", "age", "years_since_model"}
    assert "to_settle" not in (text := book.portfolio.read_text())
    assert [name for name in rows if f'"{name}"' not in text] == []


@pytest.mark.parametrize(
    ("name", "per_year"),
    [("days_on_risk", 365), ("exposure", 365), ("x7", 365), ("days_insured", 365), ("exposure", 12)],
)
def test_exposure_may_be_in_days_or_months(book, cli, name, per_year):
    rows, _ = totals_book(18_000)
    units = np.ceil(rows.pop("exposure") * per_year - 1e-9).astype(int)
    drafted = draft(cli, book, rows=rows.assign(**{name: units}))
    assert f"exposure of {units.sum() / per_year:,.2f}" in drafted["told"]
    assert "to_settle" not in drafted["exposure"]


def test_a_mean_cost_is_multiplied_by_the_count(book, cli):
    rows, _ = totals_book()
    mean = (rows.pop("claim_cost") / rows["claim_count"]).fillna(0).round(2)
    assert (
        f"cost {(mean * rows['claim_count']).sum():,.2f}" in draft(cli, book, rows=rows.assign(avg_cost=mean))["told"]
    )


def test_what_the_rows_do_not_settle_stops_reprice_until_one_choice_is_picked(book, cli):
    rows, random = totals_book()
    rows = rows.assign(claim_amount=(rows["claim_cost"] * random.uniform(0.8, 1, len(rows))).round(2))
    assert not {"claim_cost", "claim_amount"} & rated(draft(cli, book, rows=rows))
    stopped = cli("reprice", "--untracked", "-p", book.portfolio)
    assert stopped.code == 2
    assert all(
        words in stopped.err
        for words in ("portfolio.toml, line ", "cost of the claims", '"claim_cost"', '"claim_amount"')
    )
    lines = [line for line in book.portfolio.read_text().splitlines() if not line.startswith("to_settle")]
    book.write(
        "portfolio.toml", "\n".join(lines).replace('# claim_amount = "claim_amount"', 'claim_amount = "claim_amount"')
    )
    book.study()
    assert book.priced()[2] == pytest.approx(rows["claim_amount"].sum())


@pytest.mark.parametrize(
    ("named", "other"), [("paid", "ultimate"), ("legal_expenses", "total"), ("amount_paid", "claim_value")]
)
def test_a_name_does_not_outweigh_another_column_that_could_be_the_cost(book, cli, named, other):
    rows, claims, random = dated_book()
    whole = claims.pop("amount")
    claims = claims.assign(**{named: (whole * random.uniform(0.3, 1, len(whole))).round(2), other: whole})
    assert (
        f'choices: "{other}", "{named}"' in draft(cli, book, rows=rows, claims=claims)["claims"]["to_settle"]["amount"]
    )


@pytest.mark.parametrize(("count", "cost"), [("clm_freq", "other_claim_amt"), ("claims_before", "cost_before")])
def test_claims_of_earlier_years_are_neither_this_years_nor_a_cover(book, cli, count, cost):
    rows, random = totals_book()
    rows[count] = random.poisson(1, len(rows))
    rows[cost] = random.gamma(rows[count], 900).round(2)
    drafted = draft(cli, book, rows=rows.drop(columns="claim_count"))
    assert "covers" not in drafted
    assert '"claim_cost"' in drafted["exposure"]["to_settle"]["claim_amount"]


def test_a_yearly_premium_is_pointed_out_and_a_cost_per_exposure_is_asked_about(book, cli):
    rows, random = totals_book()
    rows = rows.assign(premium=random.gamma(9, 50, len(rows)).round(2)).eval("claim_cost = claim_cost / exposure")
    drafted = draft(cli, book, rows=rows)
    assert "it does not grow with the exposure" in drafted["told"]
    assert '"claim_cost" times "exposure"' in drafted["exposure"]["to_settle"]["claim_amount"]


def test_a_terminal_is_asked(book, cli, monkeypatch):
    rows, claims, _ = dated_book()
    monkeypatch.setattr("ratewright.cli.commands.preparing._can_ask", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("7\n2\n"))
    drafted = draft(cli, book, rows=rows, claims=claims.assign(status=["Denied", "Closed"] * 75))
    assert drafted["told"].count("Type a number from 1 to 2") == 2
    assert drafted["checks"]["accept"] == ["status_column"]
    assert "150 claims" in drafted["told"]


@pytest.mark.parametrize("are_named_alike", [True, False])
def test_a_key_of_three_columns_is_found_whole(book, cli, are_named_alike):
    random, size = np.random.default_rng(0), 3000
    rows = pd.DataFrame({"policy": np.arange(size) // 6 + 100, "vehicle": np.arange(size) % 3, "year": 2023})
    half = np.arange(size) % 6 // 3
    rows = rows.assign(
        start=np.array(["2023-01-01", "2023-07-01"])[half], end=np.array(["2023-07-01", "2024-01-01"])[half]
    )
    rows["kind"] = np.where(random.random(size) < 0.5, "safe", "risky")
    claims = rows.sample(500, weights=np.where(rows["kind"] == "risky", 4, 1), replace=True, random_state=0)
    risky = (claims["kind"] == "risky").sum()
    claims = claims[["policy", "vehicle", "start"]].assign(amount=random.lognormal(7, 1, 500).round(2))
    claims = claims if are_named_alike else claims.set_axis(["contract", "unit", "term_start", "amount"], axis=1)
    draft(cli, book, rows=rows, claims=claims)
    book.study()
    assert book.value("select claims from relativities where level = 'risky'") == risky


def test_dates_give_the_end_the_cancellation_and_the_age(book, cli):
    rows, claims, random = dated_book()
    rows["end_date"] -= pd.Timedelta(days=1)
    rows["cancelled_on"] = (rows["start_date"] + pd.Timedelta(days=100)).where(rows.index % 4 == 0)
    rows["date_of_birth"] = pd.Timestamp("1950-01-01") + pd.to_timedelta(
        random.integers(0, 18_000, len(rows)), unit="D"
    )
    rows["power"] = np.where(rows.index % 20 == 0, 999, random.integers(40, 200, len(rows)))
    drafted = draft(cli, book, rows=rows, claims=claims)
    assert (drafted["exposure"]["end_inclusive"], drafted["exposure"]["cancelled"]) == (True, "cancelled_on")
    assert drafted["exposure"]["columns"] == {"age": 'years_between("date_of_birth", "start_date")'}
    assert drafted["factors"]["power"]["unknown"] == [999]


@pytest.mark.parametrize("kind", ["endorsements", "transactions"])
def test_the_kind_of_exposure_rows_is_found(book, cli, kind):
    rows, claims, _ = dated_book()
    later = rows[::5].assign(start_date=rows["start_date"] + pd.Timedelta(days=165), premium=200.0)
    changes = [later.assign(region="C"), *[later.assign(premium=-200.0)] * (kind == "transactions")]
    assert draft(cli, book, rows=pd.concat([rows, *changes]), claims=claims)["exposure"]["rows"] == kind


def test_valuations_are_told_from_payments(book, cli):
    rows, claims, _ = dated_book()
    cuts = [
        claims.assign(as_at=day, amount=(claims["amount"] * share).round(2))
        for day, share in (("2023-06-30", 0.9), ("2023-12-31", 1))
    ]
    drafted = draft(cli, book, rows=rows, claims=pd.concat(cuts))
    assert (drafted["claims"]["rows"], drafted["claims"]["valued"]) == ("valuations", "as_at")
    assert f"cost {claims['amount'].sum():,.2f}" in drafted["told"]


def test_amounts_are_brought_to_one_currency_by_a_lookup(book, cli):
    rows, claims, _ = dated_book()
    rates = pd.DataFrame({"ccy": ["EUR", "SEK", "JPY"], "rate": [1, 10, 100]})
    of_claim = rates.iloc[claims.index % 3].reset_index(drop=True)
    converted = claims.assign(amount=(claims["amount"] * of_claim["rate"]).round(2), currency=of_claim["ccy"])
    assert f"cost {claims['amount'].sum():,.2f}" in draft(cli, book, rows=rows, claims=converted, rates=rates)["told"]


def test_a_lookup_gives_factors_and_coordinates(book, cli):
    rows = places(0, 4000, 60).rename(columns={"place": "postcode"})
    zones = (
        rows[["postcode", "lat", "lon"]]
        .drop_duplicates()
        .assign(zone=lambda place: np.where(place["lat"] > 46, "N", "S"))
    )
    drafted = draft(cli, book, zones=zones, rows=rows[["policy", "year", "exposure", "postcode", "claims"]])
    assert drafted["exposure"]["lookups"] == [{"files": ["zones.csv"], "match": ["postcode"]}]
    assert drafted["factors"] == {
        "postcode": {"column": "postcode", "coordinates": ["lat", "lon"]},
        "zone": {"column": "zone"},
    }


def test_pairs_of_counts_and_amounts_become_covers(book, cli):
    rows, random = totals_book()
    rows["product"] = random.choice(["basic", "full"], len(rows))
    rows["nb_claims_theft"] = random.poisson(0.2 * rows["exposure"] * (rows["product"] == "full"))
    rows["cost_theft"] = random.gamma(rows["nb_claims_theft"], 2000).round(2)
    drafted = draft(cli, book, rows=rows.rename(columns={"claim_count": "nb_claims_own", "claim_cost": "cost_own"}))
    assert drafted["covers"] == {
        "own": {"claim_count": "nb_claims_own", "claim_amount": "cost_own"},
        "theft": {"claim_count": "nb_claims_theft", "claim_amount": "cost_theft", "held": "\"product\" in ('full')"},
    }


def test_a_large_book_is_sampled_by_policy_and_read_back_whole(book, cli, monkeypatch):
    monkeypatch.setattr("ratewright.drafting.sample.sampling.MOST_ROWS", 1000)
    policies, claims = random_book(policies=1500)
    drafted = draft(cli, book, policies=policies, claims=claims)
    assert (drafted["claims"]["policy"], drafted["exposure"]["exposure"]) == ("policy", "exposure")
    assert f"{len(claims):,} claims" in drafted["told"]


def test_yearly_files_become_a_pattern_and_nothing_is_overwritten(book, cli):
    files = [book.write(f"in/book_{year}.csv", rows) for year, rows in totals_book(900)[0].groupby("year")]
    assert draft(cli, book, *files)["exposure"]["files"] == ["in/book_*.csv"]
    before = book.portfolio.read_text()
    assert cli("init", files[0], "-p", book.portfolio).code == 2
    assert book.portfolio.read_text() == before


def test_a_header_stays_text(book, cli):
    rows, _ = totals_book(900)
    name = "a\"'\n[checks]\x1b = 1"
    assert name in rated(draft(cli, book, rows=rows.rename(columns={"region": name}).assign(**{"#\nx = 1": 0})))


@pytest.mark.parametrize("grows", [True, False])
def test_a_tenure_that_does_not_grow_with_the_years_is_left_out(book, cli, grows):
    rows, _ = totals_book()
    drafted = draft(cli, book, rows=rows.assign(seniority=rows["policy_id"] % 20 + 3 + grows * (rows["year"] - 2023)))
    assert ("seniority" in rated(drafted), "as of a later day" in drafted["told"]) == (grows, not grows)
