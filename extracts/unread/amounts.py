"""Columns which show that a claim's amount is only a part of its cost, or counts a part twice."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ...common.notices import Notice, notice
from ...common.wording import quoted
from .columns import FileColumn, plain_name
from .entries import entry_of, on_entries

__all__ = ["entry_of", "is_named_reserve", "on_amounts"]

_RESERVE = re.compile(
    r"r[eé]serv[ea]|outstanding|provision|r.ckstellung|pendiente|rbns|oslr|unpaid|case(est|res|os)"
    r"|^(current|latest|claims?|loss|indemnity|expense)?(os|ocr|osr|rsv|resv|estimate)(amount|amt|balance|bal)?$"
)
_PAID = re.compile(r"paid|pay[eé]|payment|r.gl[eéè]|zahlung|bezahlt|pagad")
_INCURRED = re.compile(r"incurred|aufwand|incurrido")
_AMOUNT = re.compile(r"amount|amt|value|total|montant|betrag|importe|fee|expense|indemnity|cost")
_MOST_PARTS = 12
_ROWS_TO_TELL = 3
"""A column is the sum of others only if that holds on so many rows with an amount."""


def is_named_reserve(header: str) -> bool:
    """Return whether a column is named like a reserve."""
    return bool(_RESERVE.search(plain_name(header)))


def on_amounts(columns: Sequence[FileColumn], unread: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice of reserves that are left out, of entries that are no payments, and of parts beside their total."""
    if not columns:
        return
    amounts = columns[0].beside("amount", "claim_amount")
    are_payments = columns[0].reading.options.get("are_payments")
    read = [*amounts, *columns[0].beside("reserve")]
    if are_payments:
        inputs = [source for source in columns[0].beside("inputs") if _AMOUNT.search(source.name)]
        for column in unread:
            yield from on_entries(column, amounts or inputs[:1])
    if len(read) > 1:
        yield from _on_double_counting(read, columns)
    if not amounts or any(is_named_reserve(amount.header) for amount in amounts):
        return
    are_paid = all(_PAID.search(amount.name) for amount in amounts)
    totals = [column for column in unread if _INCURRED.search(column.name)] if are_paid and not are_payments else []
    if on_totals := [*_on_whole_costs(totals, read)]:
        yield from on_totals
    elif are_paid or (are_payments and not any(_INCURRED.search(amount.name) for amount in amounts)):
        yield from _on_reserves([column for column in unread if is_named_reserve(column.header)], amounts)


def _on_whole_costs(totals: Sequence[FileColumn], read: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice if what is read falls short of a column that is named like the incurred cost, as in a bordereau."""
    cost = " + ".join(f"coalesce({column.number}, 0)" for column in read)
    for total in totals:
        if count := total.count(f"{total.number} > 1.01 * ({cost}) + 0.01"):
            yield notice(
                "reserve_column",
                "{unread}, and is more than the amount on {rows:row(s)}. If the whole cost is in {totals:quoted list},"
                " name that as {key} in [{section}], in place of its parts.",
                unread=total.is_not_read,
                rows=count,
                totals=[column.header for column in totals],
                key="amount" if total.reading.extract == "claims" else "claim_amount",
                section=total.reading.extract,
                file=total.table.name,
            )
            return


def _on_reserves(reserves: Sequence[FileColumn], amounts: Sequence[FileColumn]) -> Iterator[Notice]:
    for column in reserves:
        if count := column.count(rf"regexp_full_match({column.text}, '\D{{0,4}}[\d., ]*[1-9][\d., ]*\D{{0,4}}')"):
            is_of_claims = column.reading.extract == "claims"
            listed = [*(column.beside("reserve") if is_of_claims else amounts), column]
            is_movement = column.reading.options.get("are_payments")
            yield notice(
                "reserve_column",
                "{unread}, and has an amount on {rows:row(s)}. If that is still to be paid, write {key} = [{columns}]"
                " in [{section}].{otherwise}",
                unread=column.is_not_read,
                rows=count,
                key="reserve" if is_of_claims else "claim_amount",
                columns=", ".join(quoted(part.header) for part in listed),
                section=column.reading.extract,
                otherwise=" If it is the change in the reserve, add it to amount." if is_movement else "",
                file=column.table.name,
            )


def _on_double_counting(read: Sequence[FileColumn], columns: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice if, on all of the first rows, one of the columns that are added up has another among its parts."""
    by_index = {column.index: column for column in read}
    for column in columns:
        if any(words.search(column.name) for words in (_PAID, _RESERVE, _INCURRED, _AMOUNT)):
            by_index.setdefault(column.index, column)
    parts = [*by_index.values()][:_MOST_PARTS]
    numbers = ", ".join(f"coalesce({part.number}, 0)" for part in parts)
    table = read[0].table
    figures = np.array(read[0].connection.execute(f"select {numbers} from {table.head}").fetchall(), float)
    filled = np.flatnonzero(figures.any(axis=0)).tolist() if len(figures) else []
    for whole in (place for place in filled if place < len(read)):
        if np.count_nonzero(figures[:, whole]) < _ROWS_TO_TELL:
            continue
        others = [place for place in filled if place != whole]
        if twice := [parts[place].header for place in _parts_of(whole, others, figures) if place < len(read)]:
            yield notice(
                "double_counted",
                "{file}: {whole:quoted} has {parts:quoted list} in it already, and the cost adds them up. Name the"
                " whole or its parts, and not both.",
                whole=parts[whole].header,
                parts=twice,
                file=table.name,
            )
            return


def _parts_of(whole: int, others: Sequence[int], figures: np.ndarray) -> list[int]:
    """Return the columns among `others` that belong to a set which adds up to `whole`, to the cent on every row."""
    totals = figures.sum(axis=0).tolist()
    parts: set[int] = set()
    for size in range(1, len(others) + 1):
        for chosen in combinations(others, size):
            is_near = abs(sum(totals[place] for place in chosen) - totals[whole]) <= 0.02 * len(figures)
            if is_near and np.abs(figures[:, chosen].sum(axis=1) - figures[:, whole]).max() <= 0.02:
                parts.update(chosen)
    return sorted(parts)
