"""Drafting a portfolio file with `ratewright init`."""

import re
import tomllib
from typing import NamedTuple

from ratewright.drafting import draft_portfolio
from ratewright.portfolio.sections.extracts import FileFormat


def draft(cli, book, *files, **frames):
    """The draft's tables, and what was printed under `told`."""
    files = [*files, *(book.write(f"{name}.csv", rows) for name, rows in frames.items())]
    outcome = cli("init", *files, "-p", book.portfolio)
    assert outcome.code == 0, outcome.err
    assert "cannot be read as it stands" not in outcome.err
    return tomllib.loads(book.portfolio.read_text()) | {"told": outcome.out + outcome.err}


class Drafted(NamedTuple):
    tables: dict
    totals: tuple
    """The exposure, the claims and the cost that are read back. One that the book does not have is None."""
    asked: dict[str, list[str]]
    """The labels of each question's choices, by its key."""
    suspects: list[str]

    @property
    def factors(self):
        return {factor["column"] for factor in self.tables.get("factors", {}).values()}


def drafted(book, files, answers=None, **options):
    """Draft some frames or texts, by name. `answers` has the start of the label to choose, by a question's key."""
    asked = {}

    def ask(question):
        asked[question.key] = labels = [choice.label for choice in question.choices]
        wanted = (answers or {}).get(question.key)
        return wanted and next(place for place, label in enumerate(labels) if label.startswith(wanted))

    paths = [book.write(f"{name}.csv", rows) for name, rows in files.items()]
    result = draft_portfolio(paths, FileFormat(), book.portfolio, None, ask, **options)
    book.write("portfolio.toml", result.text)
    assert result.sentences, result.notices
    patterns = r"exposure of ([\d,.]*\d)", r"It has ([\d,]+)", r"claims cost ([\d,.]+\d)"
    figures = (re.search(pattern, " ".join(result.sentences)) for pattern in patterns)
    totals = tuple(figure and float(figure[1].replace(",", "")) for figure in figures)
    suspects = [notice.code for notice in result.notices if notice.severity == "suspect"]
    return Drafted(tomllib.loads(result.text), totals, asked, suspects)
