"""Signs that the dates or the order of a term's rows are misread. Each notice names the key that settles it."""

import re
from collections.abc import Iterator

from ...common.notices import Notice
from ...extracts.unread.columns import plain_name
from ...portfolio.sections.extracts import Exposure
from ...sql import statement
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import citing, netted_examples
from .netted_rows import Unnetted

_TAKES_EFFECT = re.compile(r"eff|wirksam|g.ltig|efecto|vigor|validfrom|(change|mta|endorsement)(date|from|start)")
_LONG_TERMS = 0.1
"""A column is no term's start if over this share of the rows that start after it run on for over a year from it."""


def on_terms(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give the notices on terms in segments, on rows that repeat their term's dates, and on the order of issue."""
    if not (section.policy and section.start):
        return
    unnetted = Unnetted(store, book)
    for header, hinted in unnetted.hinted("day") if not section.term_start else ():
        if book.shape.premium:
            yield from _on_segments(header, hinted)
        if section.rows != "periods" and not section.is_summed and _TAKES_EFFECT.search(plain_name(header)):
            yield from _on_repeated_dates(header, hinted, section)
    for header, hinted in unnetted.hinted("issued") if section.rows == "endorsements" and not section.issued else ():
        yield from citing(
            "issue_order",
            "By {column:quoted}, an endorsement that starts earlier was issued after {cited}. Each of those still"
            " stands, since it starts later. If what was issued last should stand, write issued = {column:quoted} in"
            " [exposure].",
            hinted.cite(statement("transforms/backdated_endorsements", exposure=hinted.rows())),
            column=header,
        )
    if section.rows == "transactions" and section.cancelled:
        yield from citing(
            "reinstatement",
            "A later line charges much of the premium again, after the cancellation on {cited}. That premium counts,"
            " and the cover stays ended. If it is a reinstatement, name the day on which each row takes effect as"
            " start in [exposure], or else the column that puts the rows in order as issued.",
            netted_examples(store, book, book.netting.tables["exposure"], "may_be_reinstated", "row"),
        )


def _on_segments(header: str, hinted: Unnetted) -> Iterator[Notice]:
    """Give notice of rows that count as newly written, though a column says that an earlier row began their term."""
    rows = hinted.netted.of("exposure", hinted.loads)
    is_long = "end_date > anniversary(hint, 1) + 31"
    query = f"select avg(({is_long})::integer), count_if(hint < written) from {rows} where hint < start_date"
    [(long_share, count)] = hinted.store.rows(f"from {hinted.store.cache.keep('segments', query, hinted.loads)}")
    if count and long_share <= _LONG_TERMS:
        follows = "later.insured = first.insured and later.hint = first.start_date"
        yield from citing(
            "term_segments",
            "By {column:quoted}, an earlier row began the term of {cited}. Each counts as newly written, which"
            " misstates the on-level premium and the premium in force. Write term_start = {column:quoted} in"
            " [exposure].",
            hinted.cite(f"(from {rows} as later semi join {rows} as first on {follows})", "hint < written"),
            column=header,
        )


def _on_repeated_dates(header: str, hinted: Unnetted, section: Exposure) -> Iterator[Notice]:
    """Give notice of rows that have their term's dates, though a column says that they took effect later."""
    rows = hinted.rows()
    changes = f"(from {rows} where hint > start_date and hint < end_date and cancelled is null)"
    repeats = f"(from {changes} semi join (from {rows} where hint is null) using (risk, start_date))"
    # What takes effect on the day of a cancellation is a reinstatement, and leaves no gap.
    cancellations = f"(select risk, cancelled as hint from {rows})"
    yield from citing(
        "term_dates",
        "A change has the dates of its whole term on {cited}, and so counts from the term's start, though"
        " {column:quoted} is later. If it took effect then, write start = {column:quoted} and term_start ="
        " {start:quoted} in [exposure].",
        hinted.cite(f"(from {repeats} anti join {cancellations} using (risk, hint))"),
        column=header,
        start=section.start,
    )
