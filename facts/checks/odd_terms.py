"""Signs that the dates or the order of a term's rows are misread. Each notice names the key that settles it."""

import re
from collections.abc import Iterator

from ...common.notices import Notice
from ...extracts.unread.columns import plain_name
from ...extracts.unread.hints import DAYS, ISSUED
from ...portfolio.sections.extracts import Exposure
from ...sql import Sql
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import Examples, citing, examples, flagged, header_of_hint, marked

TAKES_EFFECT = re.compile(r"eff|wirksam|g.ltig|efecto|vigor|validfrom|(change|mta|endorsement)(date|from|start)")
_LONG_TERMS = 0.1
"""A column is no term's start if over this share of the rows that start after it run on for over a year from it."""


def on_terms(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give the notices on terms in segments, on rows that repeat their term's dates, and on the order of issue."""
    if not (section.policy and section.start):
        return
    for hint in () if section.term_start else DAYS:
        header = header_of_hint(book, hint)
        if header and book.shape.premium:
            yield from _on_segments(store, book, hint, header)
        if header and section.rows != "periods" and not section.is_summed and TAKES_EFFECT.search(plain_name(header)):
            yield from _on_repeated_dates(store, book, hint, header, section.start)
    if section.rows == "endorsements" and (header := header_of_hint(book, ISSUED)):
        yield from citing(
            "issue_order",
            "By {column:quoted}, an endorsement that starts earlier was issued after {cited}. Each of those still"
            " stands, since it starts later. If what was issued last should stand, write issued = {column:quoted} in"
            " [exposure].",
            flagged(store, book, "is_backdated"),
            column=header,
        )
    if section.rows == "endorsements":
        yield from citing(
            "shortened_term",
            "A term's last endorsement has its start and an earlier end, on {cited}. The row before it still covers"
            " the days after that. If the cover ended there, name a column as cancelled in [exposure], which has that"
            " end on such rows and is empty on the others.",
            flagged(store, book, "is_shortened"),
        )
    if section.rows == "transactions" and section.cancelled:
        yield from citing(
            "reinstatement",
            "A later line charges much of the premium again, after the cancellation on {cited}. That premium counts,"
            " and the cover stays ended. If it is a reinstatement, name the day on which each row takes effect as"
            " start in [exposure], or else the column that puts the rows in order as issued.",
            flagged(store, book, "may_be_reinstated"),
        )


def _on_segments(store: Store, book: Book, hint: str, header: str) -> Iterator[Notice]:
    """Give notice of rows that count as newly written, though a column says that an earlier row began their term."""
    loads = book.loads_of("exposure")
    rows = book.rows.with_hints().of("exposure", loads)
    is_long = f"end_date > anniversary({hint}, 1) + 31"
    query = f"(select avg(({is_long})::integer), count_if({hint} < written) from {rows} where {hint} < start_date)"
    [(long_share, count)] = store.rows(f"from {store.cache.keep_if_large('segments', Sql(query), loads)}")
    if count and long_share <= _LONG_TERMS:
        firsts = f"(select insured, start_date as {hint} from {rows})"
        yield from citing(
            "term_segments",
            "By {column:quoted}, an earlier row began the term of {cited}. Each counts as newly written, which"
            " misstates the on-level premium and the premium in force. Write term_start = {column:quoted} in"
            " [exposure].",
            _cite(store, book, f"(from {rows} where {hint} < written) semi join {firsts} using (insured, {hint})"),
            column=header,
        )


def _on_repeated_dates(store: Store, book: Book, hint: str, header: str, start: str) -> Iterator[Notice]:
    """Give notice of rows that have their term's dates, though a column says that they took effect later."""
    rows = book.loaded_rows.with_hints().of("exposure", book.loads_of("exposure"))
    changes = f"(from {rows} where {hint} > start_date and {hint} < end_date and cancelled is null)"
    repeats = f"(from {changes} semi join (from {rows} where {hint} is null) using (insured, start_date))"
    # What takes effect on the day of a cancellation is a reinstatement, and leaves no gap.
    cancellations = f"(select insured, cancelled as {hint} from {rows} where cancelled is not null)"
    yield from citing(
        "term_dates",
        "A change has the dates of its whole term on {cited}, and so counts from the term's start, though"
        " {column:quoted} is later. If it took effect then, write start = {column:quoted} and term_start ="
        " {start:quoted} in [exposure].",
        _cite(store, book, f"{repeats} anti join {cancellations} using (insured, {hint})"),
        column=header,
        start=start,
    )


def _cite(store: Store, book: Book, rows: str) -> Examples:
    """Return the examples of some exposure rows, of which netting may have left several pieces."""
    cited = marked(Sql(f"(select distinct load_id, line, 0 as year from {rows})"), "true")
    return examples(store, book, [store.cache.keep_if_large("marked", cited, book.loads_of("exposure"))], "row")
