"""The report's figures on the price, its short form, its commentary and its names for factors."""

import re
from html import unescape

import pandas as pd
import pytest

from books import Book

SETTINGS = """
    [exposure]
    files = ["rows.csv"]
    policy = "policy"
    year = "year"

    [covers.a]
    premium = "paid_a"
    claim_count = "claims_a"
    claim_amount = "cost_a"

    [covers.b]
    premium = "paid_b"
    claim_count = "claims_b"
    claim_amount = "cost_b"

    [factors.zone]
    column = "zone"
    title = "Where <it> is kept"
    base = "N"

    [tariff]
    expense_ratio = 0.2
    full_credibility = 400
    selected_change = 0.0
    renewal_cap = [0.02, 0.5]

    [[tariff.adjustments]]
    factor = "zone"
    level = "S"
    multiply = 1.5
    cover = "a"
    reason = "Floods <b>again</b>"

    [retention]
    curve = [[0, 0.8]]
"""


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    """1,000 policies pay 100 for each of two covers. Each cover has 100 claims: of 600 for a, and of 200 for b."""
    book = Book(tmp_path_factory.mktemp("price"))
    rows = pd.DataFrame({"policy": range(1000), "year": 2024, "zone": [*"NS"] * 500, "paid_a": 100, "paid_b": 100})
    rows = rows.assign(claims_a=(rows["policy"] < 100).astype(int), claims_b=(rows["policy"] >= 900).astype(int))
    book.write("rows.csv", rows.assign(cost_a=600 * rows["claims_a"], cost_b=200 * rows["claims_b"]))
    book.settle(SETTINGS).price()
    return book


def report(book, cli, *options):
    outcome = cli("report", "--out", book.folder / "report.html", *options, "-p", book.portfolio)
    assert outcome.code == 0, outcome.err
    return (book.folder / "report.html").read_text()


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def tables(html):
    """Return each table as its rows, each of which is a dict by heading."""
    for table in re.findall(r"<table.*?</table>", html, re.DOTALL):
        headings, *rows = (
            [*map(words, re.findall(r"<t[dh][ >].*?</t[dh]>", row))] for row in table.split("</tr>")[:-1]
        )
        yield [dict(zip(headings, row, strict=True)) for row in rows]


def test_each_figure_of_the_five_answers_is_what_its_name_says(priced, cli):
    """A needs 60 / 0.8 of its 100, and b 20 / 0.8. With 100 claims of 400, each has half the weight."""
    answers = report(priced, cli).partition("<nav>")[0]
    covers, [year] = tables(answers)
    by_heading = {heading.split(" (")[0]: [row[heading] for row in covers] for heading in covers[0]}
    assert by_heading == {
        "Cover": ["a", "b"],
        "Exposure": ["1,000", "1,000"],
        "Claims": ["100", "100"],
        "Net cost": ["60,000", "20,000"],
        "Pure premium": ["60.00", "20.00"],
        "Expected loss ratio": ["60.0%", "20.0%"],
        "Indicated change": ["−25.0%", "−75.0%"],
        "Weighted change": ["−12.5%", "−37.5%"],
    }
    assert [*year.values()] == ["2024", "1,000", "200", "0.2000", "400.00", "80,000", "40.0%"]
    for sentence in (
        "Keep the rate level, as selected.",
        "the expected loss ratio is 40.0%",
        "The indicated change is −50.0%: the book needs 100,000, and today's rates bring 200,000.",
        "That has 71% credibility. With the net trend of 0.0% for the rest, it is −35.4%.",
        "The mean premium is 200.00",
        "severity 400.00",
        "pure premium 80.00",
        "the base pure premium is charged at 136.00",
        "Of 1,000 policies in force, 50% pay the same or more.",
        "In all, 200,000 becomes 200,000: 0.0%.",
        "renewals bring 213,000: +6.5%.",
        "If the assumed retention curve holds, 80.0% renew, and bring 170,400 at a loss ratio of 37.6%.",
    ):
        assert sentence in words(answers)


def test_a_page_leads_from_fitted_to_charged_with_each_reason(priced, cli):
    page = report(priced, cli)
    steps, [judgement], *_ = tables(page.partition("<h2>From fitted to charged")[2])
    premiums = {"As fitted, with loadings": "100,000", "Adjustments": "118,750", "Base rebalanced": "100,000"}
    assert dict([*row.values()][:2] for row in steps) == premiums | {
        "Selected change": "200,000",
        "Renewal cap": "213,000",
    }
    assert [*judgement.values()] == [
        "Where <it> is kept",
        "S",
        "a",
        "1.000",
        "1.500",
        "1.500",
        "+18,750",
        "Floods <b>again</b>",
    ]
    assert "Factor: Where &lt;it&gt; is kept" in page


def test_the_short_form_has_the_answers_the_price_and_the_commentary_as_text(priced, cli):
    text = (
        "# Our view\n\nWe **hold** rates. <script>alert(1)</script>\n\n![x](http://localhost/x.png) [y](javascript:z)\n"
    )
    page = report(priced, cli, "--short", "--commentary", priced.write("notes.md", text))
    assert re.findall(r"<h2>([^<]+)</h2>", page) == [
        "The actuary's commentary",
        "From fitted to charged",
        "The relativities",
    ]
    commentary = page.partition('id="commentary"')[2].partition("</section>")[0]
    assert set(re.findall(r"<(\w+)", commentary)) == {"h2", "h3", "p", "strong"}
    assert "<script>alert(1)</script> ![x](http://localhost/x.png) [y](javascript:z)" in words(commentary)


def test_a_commentary_that_is_no_text_is_refused_by_its_line(priced, cli):
    outcome = cli("report", "--commentary", priced.write("notes.md", b"Fine\n\xff"), "-p", priced.portfolio)
    assert "notes.md, line 2: this is not UTF-8 text" in " ".join(outcome.err.split())
