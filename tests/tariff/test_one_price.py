"""On random books with every step from fitted to charged, each rendering gives the same price as a hand calculation."""

import json
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomlkit
from python_calamine import CalamineWorkbook

from books import Book, random_book
from exported import export, rated, recalculate
from ratewright.rating import quote

PRICES = ["rate_technical", "rate_pure_premium", "rate_premium", "rate_total", "rate_renewal"]
TODAY = {"area": dict(zip("ABCDE", (1, 1.1, 1.2, 1.3, 1.4), strict=True)), "kind": {"car": 1, "van": 1.5, "bus": 2}}


class Case(NamedTuple):
    book: Book
    rows: pd.DataFrame
    """The rows in force, with their `years` of cover."""
    settings: dict

    def quoted(self, rows=None):
        return quote(self.book.portfolio, self.rows if rows is None else rows, total=True, renewal=True)


def extracts(seed, *, is_dated, has_size):
    """Return three years of policies, a third of which have a second vehicle for their last months, and the claims."""
    random = np.random.default_rng(seed)
    rows, claims = random_book(seed, policies=300, years=(2021, 2022, 2023))
    rows = rows.drop(columns="exposure").assign(vehicle=1, month=1)
    rows = pd.concat([rows, rows[::3].assign(vehicle=2, kind="van", month=7)], ignore_index=True)
    rows["size"] = random.integers(1, 4, len(rows)) if has_size else 1
    rows["start"] = [f"{year}-{month:02}-01" for year, month in zip(rows["year"], rows["month"], strict=True)]
    rows["end"] = [f"{year + 1}-01-01" for year in rows["year"]]
    rows["years"] = np.where(rows["month"] == 1, 1, 184 / np.where(rows["year"] == 2023, 366, 365) if is_dated else 0.5)
    today = 500 * rows["area"].map(TODAY["area"]) * rows["kind"].map(TODAY["kind"]) / (2 if has_size else 1)
    rows["premium"] = (rows["years"] * rows["size"] * today).round(2)
    return rows, claims.assign(vehicle=1, cover=random.choice(["damage", "theft"], len(claims)))


@pytest.fixture(scope="module", params=range(6))
def case(request, tmp_path_factory):
    """Editions up to 2024. The seed's digits choose the layout, and the rest is drawn."""
    seed = request.param
    random = np.random.default_rng(seed)
    is_dated, has_size, has_covers, has_premium, has_charges = (
        seed % 2,
        seed % 3 == 0,
        seed in (2, 3),
        seed != 4,
        seed < 5,
    )
    rows, claims = extracts(seed, is_dated=is_dated, has_size=has_size)
    book = Book(tmp_path_factory.mktemp("price")).fill(rows, claims)
    levels = [f"{factor},{level},{figure}" for factor, table in TODAY.items() for level, figure in table.items()]
    book.write("current.csv", "\n".join(["factor,level,relativity", "base,,500", *levels, ""]))
    exposure = {"files": ["policies.csv"], "policy": "policy", "risk": "vehicle", "year": "year"}
    exposure |= {"start": "start", "end": "end"} if is_dated else {"exposure": "years"}
    exposure |= ({"size": "size"} if has_size else {}) | ({"premium": "premium"} if has_premium else {})
    tariff = {
        "loading": random.uniform(0, 0.1),
        "expense_ratio": random.uniform(0.1, 0.3),
        "max_relativity_change": 0.01 if has_covers else 0.1,
        "max_change": 0.3,
        "selected_change": 0.03,
        "selected_after_cap": True,
        "renewal_cap": [0.05, 0.1],
        "adjustments": [
            {"factor": "kind", "level": ["van", "bus"], "multiply": 0.9, "reason": "Growth"},
            {"factor": "area", "level": "E", "relativity": 1.6, "reason": "Floods"},
        ],
    }
    if has_charges:
        tariff["policy"] = {"fee": 40, "minimum": 520.5} | ({"round_to": 1} if seed < 3 else {})
    else:
        tariff["round_to"] = 0.05
    settings = {
        "name": "test",
        "valuation_date": "2023-12-31",
        "exposure": exposure,
        "claims": {"files": ["claims.csv"], "policy": "policy", "risk": "vehicle", "year": "year", "amount": "amount"},
        "factors": {
            "area": {"column": "area", "base": "A"},
            "kind": {"column": "kind", "order": ["car", "van", "bus"]},
        },
        "current": {"files": ["current.csv"]},
        "tariff": tariff,
    }
    if has_covers:
        settings["claims"]["cover"] = "cover"
        settings["covers"] = {"damage": {}, "theft": {"factors": ["kind"], "tariff": {"loading": 0.2}}}
    book.write("portfolio.toml", tomlkit.dumps(settings))
    for year in (2022, 2023, 2024) if has_covers else (2023, 2024):
        book.price(year)
    return Case(book, rows[rows["year"] == 2023].reset_index(drop=True), settings)


def test_the_total_and_the_renewal_follow_by_hand_from_the_premium(case):
    quoted, tariff = case.quoted(), case.settings["tariff"]
    exposure = quoted["years"] * quoted["size"]
    charges = tariff.get("policy")
    billed = quoted["policy"] if charges else quoted.index
    per = 1 if charges else exposure
    asked, paid = (
        (amounts / per).groupby(billed).sum() for amounts in (exposure * quoted["rate_premium"], quoted["premium"])
    )
    step = (charges or tariff).get("round_to")
    low, high = 0.95 * paid, 1.1 * paid
    if step:
        low, high = np.ceil(low / step - 1e-9) * step, np.floor(high / step + 1e-9) * step
    if charges:
        asked += 40 / (1 - tariff["expense_ratio"])
        asked = asked.round().clip(lower=521) if step else asked.clip(lower=520.5)
    assert (quoted["rate_total"] / per).groupby(billed).sum().to_numpy() == pytest.approx(asked.to_numpy(), rel=1e-12)
    renewed = (quoted["rate_renewal"] * exposure / per).groupby(billed).sum()
    assert renewed.to_numpy() == pytest.approx(asked.clip(low, high).to_numpy(), rel=1e-12)
    assert 0 < np.isclose(renewed, asked).mean() < 1


def test_the_quoted_renewals_add_up_to_the_selected_change_and_to_the_last_step(case):
    quoted = case.quoted()
    renewed = (quoted["rate_renewal"] * quoted["years"] * quoted["size"]).sum()
    assert renewed / quoted["premium"].sum() == pytest.approx(1.03, abs=1e-4)
    steps = dict(case.book.rows("select step, premium from price_steps where year = 2024 order by position"))
    *_, asked, capped = steps.values()
    assert (asked, capped) == pytest.approx((quoted["rate_total"].sum(), renewed), rel=1e-12)
    order = ["technical", "max_relativity_change", "adjustments", "max_change", "rebalance", "selected_change"]
    assert [*steps][:6] == order


def test_no_decision_moves_the_technical_rate(case):
    undecided = dict.fromkeys(case.settings["tariff"]) | {"selected_after_cap": False}
    plain = case.book.open_study().price(2024, {"tariff": undecided, "factors": {"area": {"base": None}}})
    rows = pd.concat([case.rows, case.rows[:2].assign(area="new")])
    assert case.quoted(rows)["rate_technical"].to_numpy() == pytest.approx(
        plain.quote(rows)["rate_pure_premium"].to_numpy(), rel=1e-12
    )


def assert_the_script_bills_as_quote_does(case, cli, folder, engine):
    export(cli, case.book, folder / "tariff.sql")
    script = (folder / "tariff.sql").read_text()
    odd = case.rows[:3].assign(policy=["new", "long", "short"], area="new", premium=[0, 2000, 100])
    odd = odd.assign(start=["2024-02-29", "2023-03-15", "2024-01-10"], end=["2025-02-28", "2026-06-01", "2024-04-01"])
    rows = pd.concat([case.rows[::4], case.rows[:40].assign(year=2022), odd], ignore_index=True)
    rows = rows.assign(n=range(len(rows)))
    for given in (rows, rows.drop(columns="policy")):
        by_script = rated(engine, script, given)[PRICES].to_numpy(float)
        assert by_script == pytest.approx(case.quoted(given)[PRICES].to_numpy(float), rel=1e-12)
    if "premium" in case.settings["exposure"]:
        assert rated(engine, script, rows.drop(columns="premium"))["rate_renewal"].isna().all()


@pytest.mark.parametrize("engine", ["duckdb", "sqlite"])
def test_the_script_bills_as_quote_does(case, cli, tmp_path, engine):
    assert_the_script_bills_as_quote_does(case, cli, tmp_path, engine)


@pytest.mark.server
def test_the_script_bills_so_on_postgres_too(case, cli, tmp_path, postgres):
    assert_the_script_bills_as_quote_does(case, cli, tmp_path, postgres)


def test_explain_shows_each_step_and_ends_on_the_renewal(case, cli):
    rows = case.rows[case.rows["policy"].isin(case.rows["policy"][:4])].sort_values(["kind", "policy"], ascending=False)
    file = case.book.write("asked.csv", rows)
    quoted = case.quoted(rows)
    is_by_policy = "policy" in case.settings["tariff"]
    renewed = quoted["rate_renewal"] * quoted["years"] * quoted["size"]
    ends = renewed.groupby(quoted["policy"]).transform("sum") if is_by_policy else quoted["rate_renewal"]
    explained = cli("explain", file, "--renewal", "--format", "json", "-p", case.book.portfolio)
    steps = json.loads(explained.out)
    assert steps[-1]["rate"] == pytest.approx(ends.iloc[0], rel=1e-12)
    names = [step["step"] for step in steps]
    order = ["relativity cap", "adjustment", "change limit", "base rebalanced", "selected change", "expense ratio"]
    order += ["policy fee", "renewal cap"] if is_by_policy else ["renewal cap"]
    assert sorted(order, key=names.index) == order
    assert steps[names.index("selected change")]["rate"] == pytest.approx(quoted["rate_pure_premium"].iloc[0])
    assert "kind van: Growth" in steps[names.index("adjustment")]["note"]


@pytest.mark.spreadsheet
def test_the_calculator_bills_as_quote_does_when_libreoffice_recalculates_it(case, cli, tmp_path):
    export(cli, case.book, tmp_path / "tariff.xlsx")
    rows = case.rows[case.rows["vehicle"] == 1].drop_duplicates("kind")
    quoted = case.quoted(rows).to_dict("records")
    for index, row in enumerate(quoted):
        workbook = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
        inputs = {"area": row["area"], "kind": row["kind"], "Size": row["size"]}
        inputs |= {"Present premium": row["premium"]} if "premium" in case.settings["exposure"] else {}
        for label, cell, *_ in workbook["Calculator"].iter_rows():
            cell.value = inputs.get(label.value, cell.value)
        workbook.save(tmp_path / f"row{index}.xlsx")
    recalculate(tmp_path, tmp_path.glob("row*.xlsx"), "ods")
    for index, row in enumerate(quoted):
        lines = CalamineWorkbook.from_path(tmp_path / f"row{index}.ods").get_sheet_by_name("Calculator").to_python()
        shown = {label: value for label, value, *_ in lines}
        wanted = {"Technical pure premium": row["rate_technical"], "Premium": row["rate_premium"]}
        if "policy" in case.settings["tariff"]:
            wanted |= {"Policy premium": row["rate_total"], "Renewal": row["rate_renewal"] * row["size"]}
        else:
            wanted["Renewal"] = row["rate_renewal"]
        assert {label: shown[label] for label in wanted} == pytest.approx(wanted, rel=1e-12)
