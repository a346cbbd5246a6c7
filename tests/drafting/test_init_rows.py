"""A draft tells what an extract's rows are, or asks. Each total is worked out by hand, or is known to its maker."""

import numpy as np
import pandas as pd
import pytest

from drafted import drafted

POLICIES = "policy,year,exposure,vehicle\n" + "".join(
    f"P{number},2023,1,{'car' if number % 2 else 'van'}\n" for number in range(40)
)
TWO_CLAIMS = "policy,loss_date,incurred\nA,2023-03-01,100\nB,2023-12-20,300\n"
YEAR = "2023-01-01,2024-01-01"


def entries():
    """Thirty claims in each of four months, with that month's payment and the reserve at its end."""
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"claim_no": np.repeat([f"K{number}" for number in range(30)], 4)})
    rows = rows.assign(policy=rows["claim_no"].str.replace("K", "P"), loss_date="2023-03-15")
    rows = rows.assign(month=np.tile([9, 10, 11, 12], 30), paid=random.lognormal(5, 1, 120).round(2))
    return rows.assign(
        so_far=rows.groupby("claim_no")["paid"].cumsum().round(2),
        reserve=((13 - rows["month"]) * np.repeat(random.lognormal(5, 1, 30), 4)).round(2),
        day=pd.to_datetime("2023-" + rows["month"].astype(str) + "-10"),
        label="2023-" + rows["month"].astype(str).str.zfill(2),
    ).eval("before = so_far - paid")


def with_columns(rows, **names):
    return rows[["claim_no", "policy", "loss_date"]].assign(
        **{new: rows[old].round(2) if rows[old].dtype == float else rows[old] for new, old in names.items()}
    )


@pytest.mark.parametrize(
    ("names", "by_file", "rows"),
    [
        ({"payment_date": "day", "paid": "paid", "outstanding": "reserve"}, False, "payments"),
        ({"transaction_date": "day", "paid_to_date": "so_far", "reserve": "reserve"}, False, "valuations"),
        (
            {"month": "label", "paid_this_month": "paid", "previously_paid": "before", "os": "reserve"},
            False,
            "valuations",
        ),
        ({"month": "label", "paid_this_month": "paid", "reserve": "reserve"}, True, "payments"),
        ({"paid_this_month": "paid", "paid_to_date": "so_far", "reserve": "reserve"}, True, None),
    ],
)
def test_a_claim_costs_what_has_been_paid_and_its_latest_reserve(book, names, by_file, rows):
    made = entries()
    parts = dict(iter(made.groupby("label"))) if by_file else {"all": made}
    draft = drafted(book, {"p": POLICIES} | {f"c_{name}": with_columns(part, **names) for name, part in parts.items()})
    assert (draft.asked, draft.suspects, draft.tables["claims"].get("rows")) == ({}, [], rows)
    assert draft.totals == pytest.approx((40, 30, made["paid"].sum() + made.query("month == 12")["reserve"].sum()))


def test_amounts_that_never_fall_are_not_added_up_unasked(book):
    made = entries()
    draft = drafted(book, {"p": POLICIES, "c": with_columns(made, transaction_date="day", amount="so_far")})
    assert draft.asked["rows"][0].startswith("valuations")


def test_a_bordereau_is_the_sum_of_its_totals_and_not_of_their_parts(book):
    stages = ("Paid this month", "Previously Paid", "Reserve", "Total Incurred")
    header = ",".join(f"{stage} - {head}" for stage in stages for head in ("Indemnity", "Fees"))
    cells = ("0,0,300,40,0,0,300,40", "50,5,100,70,150,15,300,90", "70,9,700,10,210,27,980,46")
    claims = "".join(f"P{place},2023-05-01,{row}\n" for place, row in enumerate(cells))
    draft = drafted(book, {"p": POLICIES, "c": f"policy,loss_date,{header}\n{claims}"})
    assert draft.totals[2] == 340 + 390 + 1026


@pytest.mark.parametrize(
    ("types", "answer", "cost"),
    [
        (("Reserve", "Payment", "Recovery"), "payments less recoveries with no", 250),
        (("R", "P", "S"), "payments less recoveries plus each", 250 + 40),
    ],
)
def test_a_ledgers_entries_are_asked_about(book, types, answer, cost):
    reserve, payment, recovery = types
    lines = [(reserve, 500), (payment, 300), (reserve, 40), (recovery, 50)]
    claims = "claim_no,policy,loss_date,transaction_date,transaction_type,amount\n" + "".join(
        f"K{number},P{number},2023-02-01,2023-03-0{day},{kind},{amount}\n"
        for number in range(4)
        for day, (kind, amount) in enumerate(lines, start=1)
    )
    draft = drafted(book, {"p": POLICIES, "c": claims}, {"entries": answer})
    assert draft.totals == (40, 4, 4 * cost)
    assert "ledger_types" not in draft.suspects


@pytest.mark.parametrize(("name", "asked"), [("date_claim_made", []), ("notified_on", ["date"])])
def test_claims_made_cover_is_dated_by_the_day_that_falls_within_it(book, name, asked):
    claims = "".join(f"P{number},{2020 + number}-05-01,2023-08-01,100\n" for number in range(4))
    draft = drafted(book, {"p": POLICIES, "c": f"policy,loss_date,{name},incurred\n{claims}"})
    assert ([*draft.asked], draft.totals) == (asked, (40, 4, 400))


def triangle():
    """Two lines by five years. A cell has paid 1 - 2 ** -lag of its year's ultimate."""
    cells = [
        (line, year, lag) for line in ("home", "motor") for year in range(2019, 2024) for lag in range(1, 2025 - year)
    ]
    rows = pd.DataFrame(cells, columns=["line", "accident_year", "lag"])
    ultimate = 1000 * (rows["accident_year"] - 2010) * rows["line"].str.len()
    return rows.assign(paid=ultimate * (1 - 0.5 ** rows["lag"]), step=ultimate * 0.5 ** rows["lag"])


@pytest.mark.parametrize(
    ("age", "expression", "amount"),
    [
        ("dev_lag", "lag", "paid"),
        ("dev_months", "12 * lag", "paid"),
        ("k", "lag - 1", "paid"),
        ("valuation", "accident_year + lag - 1", "step"),
    ],
)
def test_a_triangle_costs_its_latest_diagonal(book, age, expression, amount):
    rows = triangle()
    given = rows[["line", "accident_year"]].assign(**{age: rows.eval(expression), "paid": rows[amount]})
    draft = drafted(book, {"t": given})
    assert (draft.asked, draft.factors) == ({}, {"line"})
    assert "triangle_rows" not in draft.suspects
    assert draft.totals[2] == pytest.approx(rows["step"].sum())


def test_single_claims_with_a_lag_are_no_triangle(book):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"accident_year": random.integers(2019, 2023, 60), "report_lag": random.integers(0, 150, 60)})
    rows = rows.drop_duplicates().assign(region=lambda rows: np.array([*"ABC"])[rows.index % 3])
    draft = drafted(book, {"c": rows.assign(paid=random.lognormal(7, 1, len(rows)).round(2))})
    assert (draft.totals[1], draft.factors) == (len(rows), {"region"})


def test_a_claims_age_dates_its_valuations(book):
    made = entries().assign(age=lambda rows: rows["month"] - 9)
    draft = drafted(
        book,
        {
            "c": made[["claim_no"]].assign(
                accident_year=2019 + made.index // 60, dev_year=made["age"], incurred=made["so_far"]
            )
        },
    )
    assert (draft.asked, draft.tables["claims"]["columns"]) == (
        {},
        {"valued_at": 'make_date(("accident_year" + ("dev_year" + 1) - 1)::integer, 12, 31)'},
    )
    assert draft.totals[1:] == pytest.approx((30, made["paid"].sum()))


def test_a_triangle_joins_the_exposure_of_its_years(book):
    rows = triangle().query("line == 'home'")
    years = pd.DataFrame({"accident_year": range(2019, 2024), "exposure": [90, 100, 110, 120, 130]})
    draft = drafted(book, {"t": rows[["accident_year", "lag", "paid"]], "e": years})
    assert (draft.asked, draft.totals[0], draft.totals[2]) == ({}, 550, pytest.approx(rows["step"].sum()))


def test_a_triangle_that_repeats_its_exposure_is_asked_about(book):
    rows = triangle()
    draft = drafted(book, {"t": rows.drop(columns="step").assign(exposure=rows["accident_year"] - 1921)})
    assert "where" in draft.asked
    assert (draft.totals[0], draft.totals[2]) == (2 * 500, pytest.approx(rows["step"].sum()))


@pytest.mark.parametrize(
    ("policies", "keys", "exposure"),
    [
        (
            f"policy,vehicle_no,start,end,v\nA,1,{YEAR},car\nA,2,{YEAR},van\nB,1,{YEAR},car\nB,1,2023-07-01,2024-01-01,van",
            {"risk": "vehicle_no", "rows": "endorsements"},
            3,
        ),
        (
            f"policy,version,start,end,v\nA,1,{YEAR},car\nA,2,2023-07-01,2024-01-01,van\nA,3,2023-03-01,2024-01-01,bus\n"
            f"B,1,{YEAR},car",
            {"issued": "version", "rows": "endorsements"},
            2,
        ),
        (
            "policy,inception,start,end,premium,v\nA,2023-01-01,2023-01-01,2023-07-01,181,x\n"
            f"A,2023-01-01,2023-07-01,2024-01-01,184,y\nB,2023-01-01,{YEAR},365,x",
            {"term_start": "inception", "start": "start", "premium": "premium"},
            2,
        ),
        (
            f"policy,type,effective,start,end,cancelled,premium,v\nA,New,2023-01-01,{YEAR},,730,x\n"
            f"A,Cancel,2023-04-01,{YEAR},2023-04-01,-550,x\nA,Reinstate,2023-04-01,{YEAR},,550,x\n"
            f"B,New,2023-01-01,{YEAR},,365,y\nC,New,2023-01-01,{YEAR},,365,y\nC,Cancel,2023-04-01,{YEAR},2023-04-01,-275,y",
            {"term_start": "start", "start": "effective", "rows": "transactions"},
            2 + 90 / 365,
        ),
        (
            f"policy,type,start,end,payroll,premium,v\nA,New,{YEAR},100,1000,x\nA,Audit,{YEAR},20,200,x\n"
            f"B,New,{YEAR},90,900,y",
            {"size": "payroll", "size_adds": True, "rows": "transactions"},
            210,
        ),
    ],
    ids=["two vehicles", "backdated", "segments", "reinstatement", "audit"],
)
def test_the_keys_for_a_policys_several_rows_are_drafted(book, policies, keys, exposure):
    draft = drafted(book, {"p": policies + "\n", "c": TWO_CLAIMS})
    assert keys.items() <= draft.tables["exposure"].items()
    assert (draft.asked, draft.suspects, draft.factors) == ({}, [], {"v"})
    assert draft.totals == pytest.approx((exposure, 2, 400), abs=0.006)


@pytest.mark.parametrize("has_totals", [False, True])
def test_a_row_for_each_cover_is_one_policy(book, has_totals):
    rows = pd.DataFrame({"policy": [*"AABCCD"], "peril": ["fire", "theft", "fire"] * 2, "year": 2023})
    rows = rows.assign(premium=[100, 50, 100] * 2, claim_count=[1, 0, 0, 0, 1, 0], claim_amount=[240, 0, 0, 0, 60, 0])
    claims = rows.query("claim_count > 0").drop(columns=["premium", "claim_count"])
    drafted(book, {"p": rows} if has_totals else {"p": rows.iloc[:, :4], "c": claims})
    book.study(changes={"tariff": {"fixed_expense": 30}})
    assert book.value("select indicated_change from indication") == pytest.approx((300 + 4 * 30) / 500 - 1)


def test_a_cover_takes_the_exposure_that_is_named_for_it(book):
    header = "year,v,expos_total,expos_theft,n_glass,amt_glass,n_theft,amt_theft"
    drafted(book, {"p": f"{header}\n2023,x,200,40,10,9000,2,7000\n2023,y,100,20,12,8000,1,5000\n"})
    book.study()
    assert book.value("select pure_premium from cover_base_rates where cover = 'theft'") == pytest.approx(12000 / 60)


def test_a_covers_claim_count_is_not_who_holds_it(book):
    rows = pd.DataFrame({"policy_id": [f"P{number}" for number in range(600)], "year": 2024})
    rows = rows.assign(TPL=(rows.index % 10 == 0).astype(int), Fire=(rows.index % 89 == 0).astype(int))
    claims = pd.concat(
        rows.query(cover + " > 0")[["policy_id", "year"]].assign(cover=cover) for cover in ("TPL", "Fire")
    )
    draft = drafted(book, {"p": rows, "c": claims.assign(amount=np.random.default_rng(0).lognormal(7, 1, 67).round(2))})
    assert (draft.tables["covers"], draft.factors) == (
        {"tpl": {"claims": ["TPL"]}, "fire": {"claims": ["Fire"]}},
        set(),
    )


def test_totals_for_the_policies_that_claimed_are_not_one_claim_each(book):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"policy_id": np.arange(500) + 100, "exposure": random.uniform(0.1, 1, 500).round(2)})
    counts = random.poisson(0.4, 500)
    totals = (
        rows[["policy_id"]].assign(ClaimNb=counts, ClaimAmount=random.gamma(counts, 900).round(2)).query("ClaimNb > 0")
    )
    draft = drafted(book, {"p": rows, "c": totals})
    assert draft.totals == pytest.approx((rows["exposure"].sum(), counts.sum(), totals["ClaimAmount"].sum()))
    assert (draft.asked, draft.suspects) == ({}, [])
