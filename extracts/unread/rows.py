"""Columns which show that some rows should not count, or count for less, or in another year."""

import re
from collections.abc import Iterator, Sequence

from ...common.notices import Notice, notice
from ...common.wording import counted, listing, quoted
from ...sql import literal
from .columns import HEAD_VALUES, FileColumn

VOID = (
    r"(?i)\s*(void(ed)?|denied|declined|rejected|repudiated|withdrawn|duplicate|deleted|not taken up|ntu"
    r"|closed (without|w/o|no) pay(ment)?|cwo?p|sans suite|refus.e?|rejet.e?|abgelehnt|rechazad[oa]|denegad[oa])\s*"
)
"""A pattern for the statuses of a claim or a policy that should not count."""
_CANCELLED = re.compile(r"cancel|terminat|r.sili|storn|k.ndig|anulac")
_STATUS = re.compile(r"stat|etat|état|estado|flag|type|outcome")
_CLAIM_ID = re.compile(
    r"(claim|clm|loss|sinistre|schaden|siniestro)(id|no|nr|nbr|num|number|nummer|ref|reference|key)?"
    r"|(id|no|nr|num|numero|ref)(claim|sinistre|siniestro)"
)
CLAIM_MADE = re.compile(r"claims?(first|was)?made|^(date|dt)?(first)?made(date|dt|on)?$")
_DATE = r"^\w+[-/. ]\w+[-/., ]+\d|^\d{5}$|^\d{8}$"


def on_rows(columns: Sequence[FileColumn], unread: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice of columns that seem to hold statuses, cancellations, claim numbers, or when claims were made."""
    for column in unread:
        reading = column.reading
        roles = reading.columns
        # A policy's optional cover may be declined too.
        may_be_status = len(column.head) < HEAD_VALUES and (reading.extract == "claims" or _STATUS.search(column.name))
        if may_be_status and any(re.fullmatch(VOID, text) for text in column.head):
            yield _on_status(column)
        has_no_cancellations = not {"cancelled", "exposure"} & set(roles) and not reading.options.get("is_signed")
        if "start" in roles and has_no_cancellations and _CANCELLED.search(column.name):
            yield from _on_cancellations(column)
        if reading.extract == "claims" and "id" not in roles and _CLAIM_ID.fullmatch(column.name):
            yield from _on_repeated_numbers(column)
    for column in columns:
        if column.reading.extract == "claims" and CLAIM_MADE.search(column.name):
            yield from _on_claims_made(column)


def _on_status(column: FileColumn) -> Notice:
    is_void = f"regexp_full_match({column.text}, {literal(VOID)})"
    return notice(
        "status_column",
        "{unread}, and is {values} on {rows}. {advice}",
        unread=column.is_not_read,
        values=listing(map(quoted, column.values(is_void))),
        rows=counted(column.count(is_void), "row"),
        advice=f"They count, unless where in [{column.reading.extract}] leaves them out.",
        file=column.table.name,
    )


def _on_cancellations(column: FileColumn) -> Iterator[Notice]:
    text = column.text
    is_date = f"regexp_matches({text}, '{_DATE}') and {text} not like '%9999%'"
    if count := column.count(is_date + "".join(f" and {text} <> {end.text}" for end in column.beside("end"))):
        yield notice(
            "cancellation_column",
            "{unread}, and has a date on {rows:row(s)}. If cover ended then, name it as cancelled in [exposure].",
            unread=column.is_not_read,
            rows=count,
            file=column.table.name,
        )


def _on_claims_made(column: FileColumn) -> Iterator[Notice]:
    """Give notice if claims are dated by another column than that of the day on which they were made."""
    if column.index in [dated.index for dated in column.beside("date", "year", "inputs")]:
        return
    differs = "".join(f" and {column.text} <> {day.text}" for day in column.beside("date"))
    if count := column.count(f"regexp_matches({column.text}, '{_DATE}'){differs}"):
        yield notice(
            "claims_made",
            "{file}: {column:quoted} has another day than the claim is dated by, on {rows:row(s)}. If cover is for the"
            " claims that are made in its period, write date = {column:quoted} in [claims].",
            column=column.header,
            rows=count,
            file=column.table.name,
        )


def _on_repeated_numbers(column: FileColumn) -> Iterator[Notice]:
    """Give notice if a claim number repeats, as it does where the rows are payments.

    A real number comes back on one policy and date. A broken one, such as 0, comes back on many.
    """
    table = column.table
    risk = ", ".join(key.text for key in column.beside("policy", "match", "date", "year", "cover"))
    numbers = f"select count(*) as n, count(distinct hash({risk or 0})) as risks from {table.relation}"
    [(repeats, strays)] = column.connection.execute(
        "select sum(n - 1) filter (where risks = 1), coalesce(sum(n - 1) filter (where risks > 1), 0)"
        f" from ({numbers} where trim({column.text}) <> '' group by {column.text})"
    ).fetchall()
    if repeats and repeats > strays and repeats >= table.rows / 50:
        yield notice(
            "payment_rows",
            "{unread}, and repeats on {rows:row(s)} with the same policy and date. Each counts as a claim. {advice}",
            unread=column.is_not_read,
            rows=repeats,
            advice='In [claims], name it as id, with rows = "payments" or "valuations".',
            file=table.name,
        )
