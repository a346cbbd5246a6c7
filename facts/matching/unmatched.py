"""The claims that join no exposure row, or no cover."""

import pandas as pd

from ...common.errors import DataError
from ...common.wording import counted, percent, printable, quoted
from ...sql import Sql, literal, table_of
from ...warehouse.database import Database
from .book import Book
from .orphans import FILTERED, UNCOVERED


def check_unmatched(store: Database, book: Book, staged: Sql, years: range) -> None:
    """Stop if too many claims are unmatched, of those that are priced or that are dated in these years."""
    if not book.unmatched:
        return
    is_in_years = f"coalesce(claim_year between {years.start} and {years.stop - 1}, true)"
    is_relevant = f"stage in {('unmatched', *UNCOVERED)} and {is_in_years}"
    filtered = f"(from {book.unmatched} where reason = {literal(FILTERED)})"
    staged = Sql(f"(from {staged} anti join {filtered} using (load_id, line, cover))")
    claims = "ceil(abs(claims))::bigint" if book.shape.counts else "1"
    conditions = is_relevant, "stage = 'priced'"
    counts = (f"coalesce(sum({claims}) filter (where {condition}), 0)" for condition in conditions)
    [(unmatched, priced)] = store.rows(f"select {', '.join(counts)} from {staged}")
    total = unmatched + priced
    limit = book.portfolio.checks.max_unmatched
    if not unmatched or unmatched / total <= limit:
        return
    examples = store.rows(
        f"select nth, line, link, reason from {_in_files(book)} join {staged} using (load_id, line, cover)"
        f" where {is_relevant} order by nth, line limit 3"
    )
    lines = []
    for position, line, link, reason in examples:
        policy = f" ({quoted(link.replace(chr(31), ', '))})" if link else ""
        lines.append(f"{book.loads[position].place(line)}: {printable(reason)}{policy}.")
    raise DataError(
        "\n".join(lines) + f"\n{unmatched:,} of {counted(total, 'claim')} ({percent(unmatched / total)}) are unmatched,"
        f" above checks.max_unmatched ({percent(limit)}). `ratewright loads --unmatched` lists them."
    )


def unmatched_rows(store: Database, book: Book) -> pd.DataFrame | None:
    """Return the file, the line and the reason of each claim that is unmatched, if any is."""
    if not book.unmatched:
        return None
    return store.execute(f"select path, line, reason from {_in_files(book)} order by nth, line, cover").df()


def record_unmatched(store: Database, rows: pd.DataFrame | None) -> None:
    """Replace the store's list of unmatched claims with these rows."""
    with store.transaction():
        store.execute("delete from unmatched")
        if rows is not None and len(rows):
            with store.lending("unmatched_rows", rows):
                store.execute("insert into unmatched from unmatched_rows")


def _in_files(book: Book) -> str:
    """Return the unmatched claims with their file's `path`, and its place among the loads as `nth`."""
    ids = [load.load_id for load in book.loads]
    paths = [load.path for load in book.loads]
    files = table_of(nth=("integer", list(range(len(ids)))), load_id=("integer", ids), path=("text", paths))
    return f"(from {book.unmatched} join {files} using (load_id))"
