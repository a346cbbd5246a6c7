"""The claims that join no exposure row."""

from ...portfolio.errors import DataError
from ...portfolio.wording import counted, percent, quoted
from ..database import Database
from .assembly import Book

NEVER = 100_000
"""A year that no book reaches."""


def check_unmatched(store: Database, book: Book, before: int | None) -> None:
    """Stop if too many claims join no exposure. Later claims count too, unless an earlier year was asked for."""
    relevant = (
        "stage in ('priced', 'unmatched')"
        " and (stage = 'priced' or coalesce(claim_year >= getvariable('first_year') and claim_year < $before, true))"
    )
    claims = f"(from staged_claims where {relevant})"
    last = NEVER if before is None else before
    [(total, unmatched)] = store.rows(f"select count(*), count(*) - count(cell) from {claims}", before=last)
    limit = book.portfolio.checks.max_unmatched
    if not unmatched or unmatched / total <= limit:
        return
    examples = store.rows(
        f"select position, line, link, reason from unmatched_claims semi join {claims} using (position, line)"
        " order by position, line limit 3",
        before=last,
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
        store.execute(
            "insert into unmatched select $paths[position + 1], line, reason"
            " from unmatched_claims order by position, line",
            paths=[load.path for load in book.loads],
        )
