"""A book in the shape of a public data set is drafted rightly, with no question."""

import tomllib

import duckdb
import numpy as np
import pytest

from ratewright.drafting import draft_portfolio
from ratewright.drafting.read_back import ReadBack
from ratewright.portfolio.section import as_list
from ratewright.portfolio.sections.extracts import FileFormat
from shapes import SHAPES


def total(rows, section, *tables, key):
    """Add up the columns that some tables give a key, or return None if none has it."""
    names = [name for table in (section, *tables) for name in as_list(table.get(key, []))]
    expressions = [section.get("columns", {}).get(name, f'"{name}"') for name in names]
    return sum(duckdb.from_df(rows).aggregate(f"sum({sql})").fetchall()[0][0] for sql in expressions) if names else None


@pytest.mark.parametrize("shape", SHAPES)
def test_the_draft_has_the_true_totals_and_factors(book, monkeypatch, shape):
    monkeypatch.setattr("ratewright.drafting.draft.read_back", lambda _: ReadBack([], [], 0))  # That is the slow part.
    truth = shape(np.random.default_rng(SHAPES.index(shape)))
    files = {book.write(f"{name}.csv", rows): rows for name, rows in truth.files.items()}
    draft = draft_portfolio([*files], FileFormat(), book.portfolio, None, lambda question: pytest.fail(str(question)))
    tables = tomllib.loads(draft.text)
    covers = tables.get("covers", {}).values()
    exposure = claims = cost = None
    if section := tables.get("exposure"):
        rows = files[book.folder / section["files"][0]]
        exposure = total(rows, section, key="exposure") or len(rows)
        claims = total(rows, section, *covers, key="claim_count")
        cost = total(rows, section, *covers, key="claim_amount")
    if section := tables.get("claims"):
        rows = files[book.folder / section["files"][0]]
        claims, cost = len(rows), total(rows, section, key="amount")
    assert (exposure, claims, cost, len(covers)) == pytest.approx((*truth.totals, truth.covers))
    assert {factor["column"] for factor in tables["factors"].values()} - truth.harmless == truth.factors
