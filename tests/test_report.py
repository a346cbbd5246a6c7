"""The report, in a real browser."""

import shutil
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

from books import AWKWARD, Book, factors, program, random_book
from ratewright.estimators import anova, buhlmann_straub, hierarchical
from ratewright.flows import backtest
from ratewright.portfolio.wording import printable

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def opened(cli, book):
    """The report's page. On leaving, it must have logged nothing and asked for nothing but itself."""
    path, events = book.folder / "report.html", []
    assert cli("report", "--out", path, "-p", book.portfolio).out.strip() == str(path)
    chromium = program("chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.on("request", lambda request: events.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.set_viewport_size({"width": 380, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert events == [path.as_uri()]


def test_every_part_is_drawn_from_the_results_alone_and_text_stays_text(awkward, tmp_path, cli):
    book = Book(shutil.copytree(awkward.folder, tmp_path / "copy"))
    book.standard(factors("kind"))
    backtest.fn(book.portfolio)
    (book.warehouse / "store.duckdb").unlink()
    with opened(cli, book) as page:
        assert f"{book.value('select pure_premium from base_rates where year = 2024'):,.2f}" in page.inner_text(
            "header"
        )
        drawn = [each.locator("h2").inner_text() for each in page.locator("section:has(svg)").all()]
        assert drawn == ["Factors", "Constrained Bayes", "Yearly updates", "Bonus-malus", "Dislocation", "Backtest"]
        sizes = page.evaluate("[...document.querySelectorAll('svg')].map(svg => svg.getBoundingClientRect().height)")
        assert min(sizes) > 100
        assert page.locator("figure:has(svg):not(:has(table))").count() == 0
        area = page.locator("#part-1 figure").first
        for selector in ("svg text", "td"):
            assert set(map(printable, AWKWARD)) <= set(area.locator(selector).all_text_contents())
        assert page.locator("section b, section i, script").count() == 0
        assert "other files or settings" in page.inner_text("#part-9")


def test_hundreds_of_levels_stay_readable_and_a_part_with_no_data_says_why(book, cli):
    policies, claims = random_book(years=(2023,))
    book.fill(policies.assign(town=np.arange(600) % 300), claims).standard(factors("town")).price()
    with opened(cli, book) as page:
        largest, every = page.locator("#part-1 figure").all()
        assert (largest.locator("tr").count(), every.locator("tr").count()) == (26, 301)
        for reason in ("no edition for 2023", "No backtest has been run", "needs two years of policies"):
            assert reason in page.inner_text("body")


def test_an_estimators_result_shows_as_tables_in_a_notebook():
    groups, values = ["<b>"] * 3 + ["c"] * 3, [1, 2, 3, 5, 7, 9]
    for result in (anova(groups, values), buhlmann_straub(groups, values), hierarchical({"g": groups}, values)):
        assert result._repr_html_().count("<table") > 1
        assert "<th>&lt;b&gt;</th>" in result._repr_html_()
