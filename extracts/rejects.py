"""The notices on a load's rejects. They are published, so a reject's value stays in the store."""

from collections.abc import Iterator
from typing import NamedTuple

from ..common.notices import Notice, notice
from ..common.wording import quoted
from ..warehouse.database import Database
from ..warehouse.store.loads import Load

_PATTERN_ROWS = 5
"""When this many rows fail in one way, they are a kind of row, and not slips of the hand."""


class _RejectKind(NamedTuple):
    """A load's rejects that have one column and one cause."""

    column_name: str | None
    """The column at fault, or None if it is the row's shape."""
    cause: str
    first_line: int
    row_count: int
    most_alike: int
    """The most rows whose values differ only in their numbers."""

    @property
    def description(self) -> str:
        return f"{quoted(self.column_name) if self.column_name else 'the row'} {self.cause}"


def on_rejects(store: Database, load: Load) -> Iterator[Notice]:
    """Give notice of a load's rejects, and of each kind of them that looks systematic."""
    if not load.rows_rejected:
        return
    kinds = store.rows_as(
        _RejectKind,
        "select column_name, split_part(reason, ':', 1) as cause, min(line) as first_line, count(*) as row_count,"
        " max(alike) as most_alike from ("
        "select *, count(*) over (partition by column_name, reason, regexp_replace(value, '[0-9]+', '0', 'g')) as alike"
        f" from all_rejects where load_id = {load.load_id}) group by all order by first_line",
    )
    yield notice(
        "rejected_rows",
        "{file}: rejected {rejected:,} of {rows:row(s)}. On {unit} {line:,}, {cause}. `ratewright loads"
        " --rejects` lists them.",
        file=load.path,
        rejected=load.rows_rejected,
        rows=load.rows_read,
        unit=load.line_unit,
        line=kinds[0].first_line,
        cause=kinds[0].description,
    )
    for kind in kinds:
        advice = advice_on(load, kind.column_name, kind.cause)
        if kind.most_alike >= _PATTERN_ROWS or (advice and kind.cause == "is negative"):
            advice = advice or f"Correct them, or leave them out with where in [{load.source}]."
            yield notice(
                "rejected_pattern",
                "{place}: {cause}, on {rows:row(s)}. {advice}",
                place=load.place(kind.first_line),
                cause=kind.description,
                rows=kind.row_count,
                advice=advice,
                file=load.path,
            )


def advice_on(load: Load, column: str | None, reason: str) -> str | None:
    """Return a sentence that names the setting under which such rows would be read, if there is one."""

    def is_for(*settings: str) -> bool:
        return any(column in load.reading.columns.get(setting, []) for setting in settings)

    if reason == "is negative" and not is_for("claim_count", "deductible", "limit"):
        return 'If such rows reverse earlier ones, set rows = "transactions" in [exposure].'
    if reason.startswith("is before") and not load.reading.options.get("end_inclusive"):
        return "If the end is the last day of cover, and such rows were never in force, set end_inclusive = true."
    if reason == "is empty" and is_for("claim_count", "claim_amount"):
        return "If an empty value there means no claims, set empty_is_zero = true in [exposure]."
    if reason == "is not a number" and is_for("bands"):
        return "If that stands for a value that is not known, list it in the factor's unknown."
    return None
