"""What the report says, as a real browser shows it."""

import re
import shutil

import numpy as np
import pytest

from books import AWKWARD, Book, factors, random_book
from browser import opened, printed
from ratewright.common.wording import printable
from ratewright.estimators import anova, buhlmann_straub, hierarchical

QUESTIONS = ["What should we do?", "Can we trust the data?", "What drives the risk?", "Who pays more?"]
QUESTIONS += ["Is it better than today's?"]


def answers(page):
    return [page.text_content(f"#answer-{number}").replace("−", "-") for number in range(1, 6)]


def cells(place):
    return [row.locator("td").all_text_contents() for row in place.locator("tbody tr").all()]


@pytest.mark.browser
def test_the_five_answers_are_on_two_pages_and_each_number_is_that_of_the_result_tables(reviewed, cli):
    def one(table, where="true"):
        return reviewed.query(
            f"from {table} where {where} and {'year is null' if table == 'backtests' else 'year = 2024'}"
        ).iloc[0]

    steps, base, outcome = one("indication"), one("base_rates"), one("monitoring", "factor = 'portfolio'")
    with opened(cli, reviewed) as page:
        do, data, risk, who, proof = answers(page)
        change, mean = (
            steps.weighted_change,
            reviewed.value("select weighted_avg(premium, exposure) from rate_table where year = 2024"),
        )
        assert f"{'Raise' if change > 0 else 'Lower'} rates by {abs(change):.1%}." in do
        for figure in (
            *(f"{steps.indicated_change:+.1%}", f"{steps.loss_ratio:.1%}", f"{steps.credibility:.0%} credibility"),
            *(f"€{steps.indicated_premium:,.0f}", f"€{steps.on_level_premium:,.0f}", f"€{mean:,.2f} per car-year"),
            *(f"{base.frequency:#.4g} claims per car-year", f"€{base.severity:,.2f} per claim"),
        ):
            assert figure in do
        assert f"until you set selected_change = {change:.3f}".rstrip("0") in do
        texts = [text.replace("−", "-") for text in page.locator("#answer-1 svg text").all_text_contents()]
        bars = [float(text[:-1]) for text in texts if re.fullmatch(r"[-+]?[\d.]+%", text)]
        earned, changes, today, reported, *added, needed, indicated, weighted = bars
        assert [earned + changes, today] == pytest.approx([100, 100], abs=0.11)
        assert reported + sum(added[:3]) == pytest.approx(added[3], abs=0.2)
        assert sum(added[3:]) == pytest.approx(needed, abs=0.3)
        expected = [steps.reported_cost / steps.on_level_premium, steps.indicated_change, change]
        assert [reported, indicated, weighted] == pytest.approx(np.multiply(100, expected), abs=0.051)

        year = one("year_factors", "experience_year = 2022")
        figures = [year.exposure, year.claims, year.claims / year.exposure, year.cost / year.claims, year.cost]
        row = [*map(format, figures, [",.0f", ",.0f", "#.4g", ",.2f", ",.0f"]), f"{year.cost / year.premium:.1%}"]
        assert ["2022", *row] in cells(page.locator("#answer-2"))
        assert "cost: “amount”" in data

        kinds = reviewed.query("from relativities where year = 2024 and factor = 'kind'")
        moved = (
            np.average(
                abs(kinds.pure_premium / np.average(kinds.pure_premium, weights=kinds.exposure) - 1),
                weights=kinds.exposure,
            )
            / 2
        )
        assert "The strongest factor is kind, then area" in risk
        assert f"{moved:.1%}" in risk

        top = reviewed.query("from level_impact where year = 2024 order by change desc").iloc[0]
        more = reviewed.value("select sum(share) from impact where year = 2024 and lower >= 0")
        assert f"Of 900 policies in force, {more:.0%} pay" in who
        assert f"€{steps.new_premium:,.0f}: {steps.new_premium / steps.premium_in_force - 1:+.1%}" in who
        assert f"rise most: {top.factor} “{top.label}” ({top.change:+.1%})" in who

        ours, theirs = (
            one("backtests", f"(split, measure, method) = ('year', 'pure_premium', '{method}')")
            for method in ("tariff", "premium")
        )
        assert (theirs.verdict, "predicts better than the premium charged" in proof) == ("worse", True)
        assert f"explains {ours.deviance_explained:.2%} of the deviance in pure premium" in proof
        assert f"{ours.lift:.1f} times by the new tariff" in proof
        assert f"2023 brought {outcome.claims / outcome.expected_claims:.0%} of the claims" in proof

        assert [page.locator(f"#answer-{number} svg").count() for number in range(1, 6)] == [1] * 5
        pages = printed(page)
        places = [" ".join(pages[:2]).index(question) for question in QUESTIONS]
        assert places == sorted(places)
        assert [text.split(" Relativities")[0].strip("0123456789 ") for text in pages[2:5]] == [
            "Factor: kind",
            "Factor: area",
            "Factor: age",
        ]
        assert "Triangles, trend and large losses" in pages[5]
        assert page.locator("h2").all_text_contents()[-2:] == ["Credibility methods", "Sources"]
        assert [row[0] for row in cells(page.locator("#part-3"))] == ["under 25", "25 to 34", "35 to 69", "70 and over"]
        assert not re.search(r"inf\b|\[\d+, \d+\)|\bP\d+\b|\bnan\b", page.text_content("body"))


@pytest.mark.browser
def test_it_is_drawn_from_the_results_alone_and_text_stays_text(awkward, tmp_path, cli):
    book = Book(shutil.copytree(awkward.folder, tmp_path / "copy"))
    (book.warehouse / "store.duckdb").unlink()
    with opened(cli, book) as page:
        area = page.locator("section", has=page.get_by_role("heading", name="Factor: area"))
        for selector in ("svg text", "td"):
            assert set(map(printable, AWKWARD)) <= set(area.locator(selector).all_text_contents())
        assert page.locator("section b, section i, script").count() == 0
        assert "2023 tariff" in area.inner_text()
        assert "Against the edition for 2023" in answers(page)[3]


@pytest.mark.browser
def test_with_no_expenses_no_change_is_announced_and_what_is_missing_is_said(book, cli):
    """The first page leads with the suspect notice, and a long table folds."""
    policies, claims = random_book(years=(2023,))
    policies = policies.assign(town=np.arange(600) % 300, premium=900 * policies["exposure"])
    policies.loc[:40, "age"] = 999
    age = "[factors.age]\ncolumn = 'age'\nbands = [30]"
    book.fill(policies, claims).standard(factors("town", "kind"), age, exposure='premium = "premium"').price()
    with opened(cli, book) as page:
        do, data, _, who, proof = answers(page)
        assert "No rate change is indicated, since no expenses are given" in do
        assert f"{book.value('select 1 - loss_ratio from indication'):.1%}" not in do + who
        assert book.notices()["sentinel_values"] in page.locator("#answer-2 li").first.inner_text()
        assert "Not yet: 1 sign that the input may be misread" in data
        kinds = book.query("from level_impact where factor = 'kind'").set_index("level")
        same_total = kinds["new_premium"] / kinds["new_premium"].sum() / (kinds["premium"] / kinds["premium"].sum())
        assert f"kind “bus” ({same_total['bus'] - 1:+.1%})" in who
        assert "No backtest has been run." in proof
        assert page.locator("#answer-5 code").inner_text() == "ratewright backtest"
        town = page.locator("section", has=page.get_by_role("heading", name="Factor: town"))
        assert (town.locator("tr:visible").count(), town.locator("details tr").count()) == (21, 301)


def test_an_estimators_result_shows_as_tables_in_a_notebook():
    groups, values = ["<b>"] * 3 + ["c"] * 3, [1, 2, 3, 5, 7, 9]
    for result in (anova(groups, values), buhlmann_straub(groups, values), hierarchical({"g": groups}, values)):
        assert result._repr_html_().count("<table") > 1
        assert "<th>&lt;b&gt;</th>" in result._repr_html_()
