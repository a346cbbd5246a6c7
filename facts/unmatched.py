"""The claims that join no exposure row."""

from ..portfolio.errors import DataError
from ..portfolio.wording import counted, percent, quoted
from ..sql import Sql, literal, table_of
from ..warehouse.database import Database
from .book import Book
from .orphans import FILTERED


def check_unmatched(store: Database, book: Book, staged: Sql, years: range) -> None:
    """Stop if too many claims join no exposure, of those that are priced or that are dated in these years."""
    if not book.unmatched:
        return
    is_relevant = f"stage = 'unmatched' and coalesce(claim_year between {years.start} and {years.stop - 1}, true)"
    staged = Sql(
        f"(from {staged} anti join (from {book.unmatched} where reason = {literal(FILTERED)}) using (load_id, line))"
    )
    [(unmatched, priced)] = store.rows(f"select count_if({is_relevant}), count_if(stage = 'priced') from {staged}")
    total, limit = unmatched + priced, book.portfolio.checks.max_unmatched
    if not unmatched or unmatched / total <= limit:
        return
    examples = store.rows(
        f"select nth, line, link, reason from {_in_files(book)} join {staged} using (load_id, line)"
        f" where {is_relevant} order by nth, line limit 3"
    )
    lines = [
        f"{book.loads[position].place(line)}: {reason} ({quoted(link.replace(chr(31), ', '))})."
        for position, line, link, reason in examples
    ]
    raise DataError(
        "\n".join(lines) + f"\n{unmatched:,} of {counted(total, 'claim')} ({percent(unmatched / total)}) are unmatched,"
        f" above checks.max_unmatched ({percent(limit)}). `ratewright loads --unmatched` lists them."
    )


def record_unmatched(store: Database, book: Book) -> None:
    with store.transaction():
        store.execute("delete from unmatched")
        if book.unmatched:
            store.execute(f"insert into unmatched select path, line, reason from {_in_files(book)} order by nth, line")


def _in_files(book: Book) -> str:
    ids, paths = [load.load_id for load in book.loads], [load.path for load in book.loads]
    files = table_of(nth=("integer", list(range(len(ids)))), load_id=("integer", ids), path=("text", paths))
    return f"(from {book.unmatched} join {files} using (load_id))"
