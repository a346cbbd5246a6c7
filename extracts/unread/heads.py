"""A column which shows that a claim has a reserve for each head of damage, where only its latest reserve counts."""

import re
from collections.abc import Iterator, Sequence

from ...common.notices import Notice, notice
from ...common.wording import quoted
from .columns import HEAD_VALUES, FileColumn, plain_name
from .hints import COVER

_NAME = re.compile(
    r"head|^hod$|feature|claimant|component|subclaim|element|^part$|poste|schadenart"
    r"|(reserve|loss|damage|cost|claim)(type|category|kind|class|code|line)"
)
_VALUE = re.compile(
    r"injur|bodily|damage|property|liabilit|medical|indemnity|expense|legal|corporel|mat.riel|^(bi|pd|ad|tppd|tpbi|alae)$"
)
_SAMPLE_ROWS = 200_000


def on_heads(unread: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice of a column by which a claim's payments seem to have reserves of their own."""
    for column in unread:
        if not (column.reading.options.get("are_payments") and column.beside("reserve") and column.beside("id")):
            return
        is_named = _NAME.search(column.name) or COVER.fullmatch(column.name)
        has_heads = len(column.head) < HEAD_VALUES and any(_VALUE.search(plain_name(text)) for text in column.head)
        if (is_named or has_heads) and _has_reserves_of_its_own(column):
            yield notice(
                "reserve_heads",
                "{unread}, and a claim has reserves under several of its values, of which the latest alone counts. If"
                " each has a reserve of its own, write id = [{columns}] in [claims]. The cost is then whole, and each"
                " counts as a claim. If every row has the whole claim's reserve, accept this notice.",
                unread=column.is_not_read,
                columns=", ".join(quoted(part.header) for part in [*column.beside("id"), column]),
                file=column.table.name,
            )
            return


def _has_reserves_of_its_own(column: FileColumn) -> bool:
    """Return whether some claim has a head that stays open beside another. A large file is judged on a sample.

    The reserve is the whole claim's where it mostly falls by just what is paid, from one head's row to another's.
    """
    claim = ", ".join(part.text for part in column.beside("id", "cover"))
    paid, reserve = (
        " + ".join(f"coalesce({part.number}, 0)" for part in column.beside(key)) or "0" for key in ("amount", "reserve")
    )
    is_stated = " or ".join(f"{part.number} is not null" for part in column.beside("reserve"))
    rows = (
        f"select hash({claim}) as claim, {column.text} as head, {paid} as paid, {reserve} as reserve"
        f" from {column.table.relation} where hash({claim}) % {column.table.rows // _SAMPLE_ROWS + 1} = 0"
        f" and trim({column.text}) <> '' and ({is_stated})"
    )
    heads = "select claim, min(reserve) > 0 as is_open from stated group by claim, head"
    steps = (
        "select abs(lag(reserve) over falling - paid - reserve) < 0.02 as runs_off from stated"
        " window falling as (partition by claim order by reserve desc, paid, head)"
        " qualify lag(head) over falling <> head"
    )
    [(has_open_heads, running_off)] = column.connection.execute(
        f"with stated as materialized ({rows}) select"
        f" exists (select claim from ({heads}) group by claim having count(*) > 1 and bool_or(is_open)),"
        f" (select avg(runs_off::integer) from ({steps}))"
    ).fetchall()
    return bool(has_open_heads and running_off <= 0.5)
