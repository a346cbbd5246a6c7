"""Rows below the header that are no data: empty ones, the header again, rules, titles and footers. Totals are apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import duckdb

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import counted, listing
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import Reading
from ...sql import literal
from ..table import SKIPPED, FileTable
from ..values.numbers import SPACE
from .records import TOO_FEW
from .totals import LABEL, OddRow, TotalFinder, summed_columns

_RULE = r"[-=_+*~|#\s]*[-=_*~]{3}[-=_+*~|#\s]*"
_COUNTS = "rows?|records?|lines?|count|entries|lignes?|enregistrements?|zeilen?|datens.tze|anzahl|filas?|registros?"
_FOOTER = re.compile(
    rf"\b({_COUNTS}|rowcount|trailer|eof|end|stand|run date|as (of|at)|fin"
    r" d[ue]l?|ende|page|seite|p.gina|generated|exported|printed|created"
    r"|extracted|elapsed|completion"
    r" time|source|quelle|fuente|notes?|confidential|report|erstellt|g[ée]n[ée]r[ée]e?s?|generado)\b",
    re.IGNORECASE,
)
_LAST_ROWS = 20
"""This many rows at the end of a file are always looked at."""
_MOST_ODD_ROWS = 200_000
_NOTICE_CODES = {"empty": "empty_lines", "total or subtotal": "total_rows"}


def hints_at_non_data(rows: Sequence[list[str]]) -> bool:
    """Return whether a sample from both ends of a file has a total's label, or ends with what may be a footer."""
    if not rows:
        return True
    fields = {field.strip(' "') for row in rows for field in row}
    if any(re.fullmatch(LABEL, field) for field in fields):
        return True
    filled = [sum(bool(field.strip(' "')) for field in row) for row in rows]
    ends_emptier_than_usual = filled[-1] < min(filled[-200:-_LAST_ROWS], default=0)
    return ends_emptier_than_usual or bool(_FOOTER.match(rows[-1][0]))


def skip_non_data(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, typed: str
) -> list[Notice]:
    """Mark the rows that are no data as skipped in the table of `typed` rows, and return the notices on them.

    A file is refused here if what remains shows that it was cut short.
    """
    rows = _odd_rows(connection, table, reading, typed)
    kinds = {row.ordinal: kind for row in rows if (kind := _plain_kind(table, reading, row))}
    footers = _titles_and_footers(table, rows, kinds)
    kinds |= dict.fromkeys(footers, "title or footer")
    _mark(connection, typed, list(kinds))
    end = next((ordinal for ordinal in range(table.rows - 1, -1, -1) if ordinal not in kinds), -1)
    remaining = [row for row in rows if row.ordinal not in kinds]
    totals, notices = TotalFinder(connection, table, reading, typed).find(remaining, end)
    kinds |= {row.ordinal: "total or subtotal" for row in totals}
    _mark(connection, typed, [row.ordinal for row in totals])

    lines_by_kind = defaultdict(list)
    for row in rows:
        if row.ordinal in kinds:
            lines_by_kind[kinds[row.ordinal]].append(row.line)
        elif row.ordinal == end and row.flaw.startswith(TOO_FEW):
            raise DataError(
                f"{table.place(row.line)}: the last row {row.flaw}, so the file was cut short."
                " Nothing from it was used. Copy or export it again."
            )
    if unreadable_lines := set(table.unreadable).difference(*lines_by_kind.values()):
        raise DataError(table.unreadable[min(unreadable_lines)])
    for kind, lines in lines_by_kind.items():
        code = _NOTICE_CODES.get(kind, "not_data")
        skipped = f"{counted(len(lines), f'{kind} {table.unit}')} ({listing(lines, most=3)})"
        notices.insert(0, notice(code, "{file}: skipped {skipped}.", file=table.name, skipped=skipped))
    if "repeated header" not in kinds.values():
        notices += _on_row_count(table, [row for row in rows if row.ordinal in footers], table.rows - len(kinds))
    return notices


def _odd_rows(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, typed: str) -> list[OddRow]:
    """Return the last rows, and any that has a label, a column's name or next to nothing in it, in order."""
    columns = [f"c{index}" for index in range(len(table.header))]
    names = ", ".join(literal(folded(table.label(table.index(field.column)))) for field in reading.stored) or "null"
    unspaced = f"""lower(regexp_replace(field, '{SPACE}|[_"]', '', 'g'))"""
    summed = ", ".join(f"{name}::double" for name in summed_columns(connection, reading, typed).values())
    selected = connection.execute(
        f"""with texts as (
            select row_number() over () - 1 as ordinal, line, flaw, [{", ".join(columns)}] as fields
            from {table.relation}
        ), judged as (
            select rowid - (select min(rowid) from {typed}) as ordinal, fault, [{summed}]::double[] as sums from {typed}
        )
        select ordinal, coalesce(line, ordinal + {table.first_line}), fields,
            coalesce(flaw, ''), fault is not null, sums
        from texts join judged using (ordinal)
        where ordinal >= {table.rows - _LAST_ROWS}
            or regexp_matches(array_to_string(fields, chr(10)), {literal(f"(?m)^{LABEL}$")})
            or regexp_full_match(array_to_string(fields, ''), '{SPACE}*|{_RULE}')
            or case when fault is not null then
                len(list_filter(fields, lambda field: trim(field) <> '')) <= 3
                or list_has_any(list_transform(fields, lambda field: {unspaced}), [{names}]::text[]) end
        order by ordinal >= {table.rows - _LAST_ROWS} desc, fault is null, ordinal limit {_MOST_ODD_ROWS}"""
    ).fetchall()
    rows = [OddRow(*row) for row in sorted(selected)]
    return [replace(row, fields=[field.strip().strip("\ufeff\x1a") for field in row.fields]) for row in rows]


def _plain_kind(table: FileTable, reading: Reading, row: OddRow) -> str | None:
    """Return "empty", "ruled" or "repeated header" if a row is one of those. Stop at a header that differs."""
    if not row.filled:
        return "empty" if not row.flaw or row.flaw.startswith(TOO_FEW) else None
    if (row.is_rejected or len(row.filled) > 1) and re.fullmatch(_RULE, "".join(row.fields)[:300]):
        return "ruled"
    names = [folded(field.strip('"')) for field in row.fields]
    columns = {table.index(field.column) for field in reading.stored}.intersection(range(len(names)))
    if columns and all(names[index] == folded(table.header[index]) for index in columns):
        return "repeated header"
    if len(set(names) & set(map(folded, filter(None, table.header)))) > max(len(table.header) / 2, 1):
        raise DataError(
            f"{table.place(row.line)}: the header comes again, with other columns or in another order."
            "\nSave each export as a file of its own."
        )
    return None


def _titles_and_footers(table: FileTable, rows: Sequence[OddRow], kinds: dict[int, str]) -> set[int]:
    """Return the ordinals of the rows that have words in place of data, just before the end or a repeated header.

    A row that may be data cut short is not among them. `kinds` has the rows that are already known to be no data.
    """
    ordinals: set[int] = set()
    lines = {row.ordinal: row.line for row in rows}
    edge = table.rows
    for row in reversed(rows):
        if kinds.get(row.ordinal) == "repeated header":
            edge = row.ordinal
        elif row.ordinal == edge - 1 and row.ordinal in kinds:
            edge -= 1
        elif row.ordinal == edge - 1:
            is_apart = row.ordinal - 1 in kinds or lines.get(row.ordinal - 1, row.line) < row.line - 1
            if _is_text(table, row, is_apart=is_apart or edge < table.rows):
                ordinals.add(row.ordinal)
                edge -= 1
    return ordinals


def _is_text(table: FileTable, row: OddRow, *, is_apart: bool) -> bool:
    """Return whether a row is a title or a footer. One that `is_apart` has a gap above it, or a header below."""
    text = " ".join(row.filled)
    filled = len(row.filled)
    if filled > 3 or (row.labels and not re.search(rf"(?i)\b({_COUNTS})\b", text)):
        return False
    if row.flaw and filled > 1 and not is_apart and _stated_count(row) is None and ":" not in row.filled[0]:
        return False
    if _FOOTER.search(text):
        return row.is_rejected or 2 * filled < len(table.header) or _stated_count(row) == row.ordinal
    if not row.is_rejected:
        return False
    words = len(re.findall(r"[^\W\d_]{2,}", text))
    if words >= 4 and filled <= 2:
        return True
    if is_apart:
        fewest_words = 1 if ":" in text else 2
        return words >= fewest_words and filled <= 2
    return words >= 2 and filled <= 1 and not row.flaw


def _stated_count(row: OddRow) -> int | None:
    """Return the number of rows that a footer states, if it states one."""
    text = " ".join(row.filled)
    numbers = re.findall(r"\d{1,3}(?:[,. ]\d{3})+|\d{1,15}", text)
    is_count = len(numbers) == 1 and re.search(rf"(?i)\b({_COUNTS}|rowcount)\b", text)
    return int(re.sub(r"\D", "", numbers[0])) if is_count else None


def _on_row_count(table: FileTable, footers: Sequence[OddRow], rows: int) -> list[Notice]:
    """Give notice of each footer that states another number of rows than the file has."""
    return [
        notice(
            "stated_total",
            "{place}: the footer states {stated:,} rows, and we count {rows:,}.",
            place=table.place(row.line),
            stated=stated,
            rows=rows,
            file=table.name,
        )
        for row in footers
        if (stated := _stated_count(row)) not in (None, rows)
    ]


def _mark(connection: duckdb.DuckDBPyConnection, typed: str, ordinals: list[int]) -> None:
    if ordinals:
        rows = f"select unnest(?::bigint[]) + (select min(rowid) from {typed})"
        connection.execute(f"update {typed} set fault = {SKIPPED} where rowid in ({rows})", [ordinals])
