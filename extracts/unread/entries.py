"""A column which types a ledger's rows as payments, reserves and recoveries, whose amounts are all added up."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...sql import identifier, literal
from .columns import HEAD_VALUES, FileColumn, plain_name

_ENTRIES = {
    "reserve": re.compile(
        r"reserv|réserv|outstanding|estimate|provision|r.ckstellung|pendiente|unpaid|rbns|ibne?r|oslr"
        r"|^(case|claim|loss|indemnity|expense)?(res|rsv|resv|rsrv|os|ocr|est)(change|chg|movement|mvt)?$|^case$"
    ),
    "recovery": re.compile(r"recov|salvage|subro|recours|regress|recobro|recuper|^(rec|rcv|recv|sal|salv|slv|sub)$"),
}
"""What a ledger calls the entries that are no payments. A reserve for recoveries is a reserve."""
_OUTSTANDING = re.compile(r"(?i)(?<![a-z])o/s(?![a-z])")
_PAYMENT = re.compile(
    r"(final|partial|interim|loss|claims?|indemnity|expenses?|exp|alae|fees?|costs?|legal|medical|repairs?|settlement"
    r"|paid|pay|payments?|pmt|pymt|paiement|r.glement|zahlung|pago)+|p|pd|py"
)
_TYPE = re.compile(r"typ|kind|code|cd$|categ|cat$|class|entry|movement|mvt|^(trans?|txn|transaction)$|ind(icator)?$")
_LETTERS = {"o": "reserve", "rs": "reserve", "rv": "reserve", "s": "recovery", "rc": "recovery", "r": "either"}
"""What the letters in a column of types most often stand for."""


class _Entries(NamedTuple):
    """The rows of a ledger that have one type."""

    value: str
    least: float
    total: float
    rows: int


def entry_of(value: str) -> str | None:
    """Return the kind of entry that a ledger's word stands for, if that is a reserve or a recovery."""
    if _OUTSTANDING.search(value):
        return "reserve"
    return next((kind for kind, words in _ENTRIES.items() if words.search(plain_name(value))), None)


def on_entries(column: FileColumn, amounts: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice of a column that types some rows as reserves or recoveries, where their signs do not allow for it."""
    if not amounts or len(column.head) >= HEAD_VALUES:
        return
    has_letters = _has_letters(column)
    if not (has_letters or any(map(entry_of, column.head))):
        return
    amount = " + ".join(f"coalesce({part.number}, 0)" for part in amounts)
    query = f"select coalesce({column.text}, ''), min({amount})::double, sum({amount})::double, count(*)"
    query += f" from {column.table.relation} group by 1 order by 1 limit 200"
    types = [*map(_Entries._make, column.connection.execute(query).fetchall())]
    kinds = {entries.value: _kind_of(entries, types, has_letters) for entries in types}
    signs = _signs(types, kinds)
    misread = [entries for entries in types if signs[entries.value] in (0, -1) or kinds[entries.value] == "either"]
    if not misread or len(types) == 1 or all(signs[entries.value] in (0, -1) for entries in types):
        return
    cost = " + ".join(identifier(part.header) for part in amounts)
    cases = [
        f"when {literal(value)} then {'?' if sign is None else sign}" for value, sign in signs.items() if value.strip()
    ]
    if len(cases) < len(signs):
        cases.append("else ?")
    unknown = [quoted(value) if value.strip() else "an empty type" for value, sign in signs.items() if sign is None]
    yield notice(
        "ledger_types",
        "{unread}, and is {values} on {rows:row(s)}, whose amounts are added like payments. For what has been paid,"
        " net of recoveries, name a derived column as amount: {expression}. Check that a payment has 1 there, a"
        " recovery -1 and a reserve 0.{on_unknown}{on_reserves}",
        unread=column.is_not_read,
        values=listing(quoted(entries.value) for entries in misread),
        rows=sum(entries.rows for entries in misread),
        expression=f"{cost if len(amounts) == 1 else f'({cost})'} * case {identifier(column.header)}"
        f" {' '.join(cases)} end",
        on_unknown=f" Ratewright cannot tell the meaning of {listing(unknown)}, so put one of those for each ?."
        if unknown
        else "",
        on_reserves=" Then develop that, or name what is still outstanding as reserve." if 0 in signs.values() else "",
        file=column.table.name,
    )


def _has_letters(column: FileColumn) -> bool:
    """Return whether a column is named as a type, has letters such as R and P, and differs within a claim."""
    codes = {plain_name(text) for text in column.head}
    is_named = _TYPE.search(column.name) and "stat" not in column.name
    if not (is_named and codes & _LETTERS.keys() and all(len(code) <= 2 for code in codes)):
        return False
    if not (claim := ", ".join(part.text for part in column.beside("id"))):
        return True
    query = f"select count(distinct hash({claim}, {column.text})) > count(distinct hash({claim}))"
    return bool(column.connection.execute(f"{query} from {column.table.relation}").fetchall()[0][0])


def _kind_of(entries: _Entries, types: Sequence[_Entries], has_letters: bool) -> str | None:
    """Return whether a type is a "payment", a "reserve", a "recovery" or "either" of the last two, if that shows."""
    name = plain_name(entries.value)
    kind = entry_of(entries.value) or (_LETTERS.get(name) if has_letters else None)
    if kind != "either":
        return kind or ("payment" if _PAYMENT.fullmatch(name) else None)
    if entries.total <= 0:  # Whichever they are, their signs allow for it.
        return "payment"
    others = sum(other.total for other in types if other is not entries)
    return "reserve" if entries.least < 0 or entries.total > 0.75 * others else "either"  # Less is ever recovered.


def _signs(types: Sequence[_Entries], kinds: Mapping[str, str | None]) -> dict[str, int | None]:
    """Return what each type's amounts must be multiplied by, or None where the type is not understood."""
    # Changes of reserve add up to the reserve, but then some are negative.
    are_balances = all(entries.least >= 0 for entries in types if kinds[entries.value] == "reserve")
    signs: dict[str, int | None] = {}
    for entries in types:
        kind = kinds[entries.value]
        if kind == "reserve" and are_balances and entries.total > 0:
            signs[entries.value] = 0
        elif kind == "recovery" and entries.total > 0:
            signs[entries.value] = -1
        else:
            signs[entries.value] = None if kind in (None, "either") else 1
    return signs
