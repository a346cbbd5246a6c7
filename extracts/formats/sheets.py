"""Reading a sheet of an xlsx, xls or ods workbook."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from ...common.errors import DataError, RatewrightError
from ...common.notices import Notice, notice
from ...common.wording import listing, quoted, suggestion
from ...portfolio.section import as_list
from ...portfolio.sections.extracts import FileFormat
from ..layout.records import SAMPLE, Header, Record, find_header, straightened
from ..patterns import SHEET_MARK
from ..table import FileTable, positions
from .odd_cells import OddCells, cell_name, check_size, counts_from_1904, odd_cells


def sheet_table(path: Path, name: str, form: FileFormat, wanted: Collection[str], scratch: Path) -> FileTable:
    """Read the first sheet that `form` names, or else the one that has the wanted columns."""
    named = as_list(form.sheet or [])
    with _explaining_damage(name), path.open("rb") as file:
        check_size(path, name)
        workbook = CalamineWorkbook.from_filelike(file)
        sheets = {sheet: _Sheet(workbook, path, name, sheet) for sheet in _candidates(workbook, name, named[:1])}
        origin = 1904 if counts_from_1904(path) else None
    filled = {title: sheet for title, sheet in sheets.items() if sheet.sample} or sheets
    headers = {}
    failures = []
    for title, sheet in filled.items():
        try:
            headers[title] = find_header(sheet.sample, name, wanted, form.header_line)
        except DataError as failure:
            failures.append(failure)
    if not headers:
        raise failures[0] if failures else DataError(f"{name}: the workbook has no sheet that is not hidden.")
    title = _choose(headers, name, bool(wanted))
    header = headers[title]
    sheet = sheets[title]

    notices = header.accept(name, "row")
    if len(filled) > 1:
        others = listing(quoted(other) for other in filled if other != title)
        notices.append(
            notice(
                "sheet",
                "{file}: read the sheet {sheet:quoted}, and not {others}.",
                file=name,
                sheet=title,
                others=others,
            )
        )
    if named and wanted and header.wanted_count:
        with _explaining_damage(name):
            notices += _on_sheets_left_out(workbook, name, named, header, wanted)
    halves = [index for half, columns in header.other_names.items() if positions([*wanted], half) for index in columns]
    needed = {*halves, *(index for column in wanted for index in positions(header.names, column))}
    sheet.check_header_is_unmerged(name, header, needed)
    table = straightened(sheet.unmerged(name, header.line, needed), name, header, scratch, "row")
    table = replace(table, ambiguous=sheet.merged_numbers)
    unreadable = {}
    for row, column in sheet.odd.uncalculated:
        if column - sheet.first_column in needed and row >= header.line:
            unreadable[row + 1] = (
                f"{name}, row {row + 1:,}: cell {cell_name(row, column)} of {quoted(title)} is a formula with no value."
                "\nOpen the workbook in a spreadsheet program, recalculate it and save it."
            )
    return replace(table, notices=notices + table.notices, unreadable=unreadable, date_origin=origin, parser="workbook")


class _Sheet:
    """One sheet's cells, and a sample of its first rows in which to find the header."""

    def __init__(self, workbook: CalamineWorkbook, path: Path, name: str, title: str) -> None:
        self.odd: OddCells = odd_cells(path, name, title)
        self._cells = workbook.get_sheet_by_name(title, load_merged_cells=self.odd.merges is None)
        self._name = name
        self._merges = self._cells.merged_cell_ranges if self.odd.merges is None else self.odd.merges
        self.merged_numbers: dict[int, str] = {}
        """The error for each column in which `unmerged` has met a number that is merged over several rows."""
        self.first_column = (self._cells.start or (0, 0))[1]
        self.sample = list(islice((record for record in self.records() if not record.is_blank), SAMPLE))

    def records(self) -> Iterator[Record]:
        """Yield the rows as text. Rows count from the sheet's first, and columns from the first that is used."""
        for row, values in enumerate(self._rows()):
            fields = list(map(_as_text, values))
            kinds = "".join(map(_kind, values))
            for column, error in self.odd.errors.get(row, {}).items():
                if 0 <= column - self.first_column < len(fields):
                    fields[column - self.first_column] = error
            yield Record(row + 1, fields, "", kinds)

    def _rows(self) -> Iterator[Sequence[object]]:
        """Yield each row's values, and stop at a row that calamine cannot give."""
        line = 1
        try:
            for values in self._cells.iter_rows(preserve_errors=True) if self._cells.start else []:
                yield values
                line += 1
        except OverflowError:
            raise DataError(
                f"{self._name}, row {line:,}: a number is formatted as a time, and is too large for one."
                " Format it as a number."
            ) from None

    def check_header_is_unmerged(self, name: str, header: Header, needed: Collection[int]) -> None:
        """Stop at a name that is merged over several columns, where the row below has figures and so no names."""
        for (top, left), (_, right) in self._merges:
            column = left - self.first_column
            below = [record.fields for record in self.sample if record.line > header.line]
            is_wide = top + 1 == header.line and left < right and column in needed
            if is_wide and any(fields[column + 1 : column + 2] != [""] for fields in below):
                raise DataError(
                    f"{name}, row {header.line:,}: {quoted(header.names[column])} is merged over several columns."
                    f" If row {header.line + 1:,} names them, set header_line = {header.line + 1}, or give each a name."
                )

    def unmerged(self, name: str, header_line: int, needed: Collection[int]) -> Iterator[Record]:
        """Yield the rows, with a label or a year that is merged down a column repeated in each.

        Any other merged number may be that of the rows together, and goes in `merged_numbers`. A column that is not
        `needed` puts nothing in a row that is blank.
        """
        starts = defaultdict(list)
        for (top, left), (bottom, _) in self._merges:
            if header_line <= top < bottom:
                starts[top + 1].append((left - self.first_column, bottom + 1))
        running: dict[int, tuple[str, int]] = {}
        for record in self.records():
            for column, last_line in starts.get(record.line, []):
                if not 0 <= column < len(record.fields):  # Empty cells may be merged too.
                    continue
                value = record.fields[column]
                if record.kinds[column] == "n" and not re.fullmatch(r"(19|20)\d\d", value):
                    cell = cell_name(record.line - 1, column + self.first_column)
                    self.merged_numbers.setdefault(
                        column,
                        f"{name}, row {record.line:,}: the number in {cell} is merged over several rows. Give"
                        " each its own.",
                    )
                else:
                    running[column] = value, last_line
            for column, (value, last_line) in running.items():
                if record.line <= last_line and (column in needed or not record.is_blank):
                    record.fields[column] = value
            yield record


def _candidates(workbook: CalamineWorkbook, name: str, named: Sequence[str | int]) -> list[str]:
    """Return the titles of the sheets that are named or numbered. If none is, return those of the visible sheets."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]

    def title(stated: str | int) -> str:
        if places := positions(titles, str(stated)):
            return titles[places[0]]
        if isinstance(stated, int) and 1 <= stated <= len(titles):
            return titles[stated - 1]
        raise DataError(f"{name}: there is no sheet {quoted(stated)}. {suggestion(str(stated), titles, 'sheets')}")

    chosen = [title(stated) for stated in named]
    if len(set(chosen)) < len(chosen):
        raise DataError(f"{name}: sheet names one sheet twice, by its name and by its number.")
    return chosen or [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]


def _choose(headers: dict[str, Header], name: str, are_wanted: bool) -> str:
    """Return the title of the sheet that has most of the wanted columns. Stop if several could be the extract."""
    most = max(header.wanted_count for header in headers.values())
    best = [title for title, header in headers.items() if header.wanted_count == most]
    if len(best) > 1 and not are_wanted:  # A page of notes is no table.
        best = [title for title in best if sum(map(bool, headers[title].names)) > 1] or best
    if len(best) > 1 and (most or not are_wanted):
        raise DataError(
            f"{name}: the sheets {listing(map(quoted, best))} could each be the extract. Set sheet to one,"
            f" or to all that count: sheet = [{', '.join(map(quoted, best))}]."
        )
    return best[0]


def _on_sheets_left_out(
    workbook: CalamineWorkbook, name: str, named: Sequence[str | int], header: Header, wanted: Collection[str]
) -> list[Notice]:
    """Give notice of other sheets that have rows under the same columns."""
    alike = []
    left_out = [title for title in _candidates(workbook, name, []) if title not in _candidates(workbook, name, named)]
    for title in left_out:
        rows = workbook.get_sheet_by_name(title, load_merged_cells=False).to_python(nrows=SAMPLE)
        records = (Record(line, list(map(_as_text, row))) for line, row in enumerate(rows, start=1))
        sample = [record for record in records if not record.is_blank]
        if not sample:
            continue
        other_header = find_header(sample, name, wanted, None)
        if other_header.wanted_count >= header.wanted_count and sample[-1].line > other_header.line:
            alike.append(quoted(title))
    file = name.partition(SHEET_MARK)[0]
    if not alike:
        return []
    return [
        notice(
            "sheet_left_out",
            "{file}: {sheets:list} has the same columns, and is left out. To read it, list it in sheet.",
            file=file,
            sheets=alike,
        )
    ]


def _as_text(value: object) -> str:
    """Return a cell's value as a text file would have it. A sheet has no integers, and shows 15 digits of a number."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, CellError):
        return value.value
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(" 00:00:00") if isinstance(value, date) else str(value)


def _kind(value: object) -> str:
    """Return a cell's letter in `FileTable.kinds`."""
    if type(value) in (float, int):
        return "n"
    return "d" if isinstance(value, date) else "t"


@contextmanager
def _explaining_damage(name: str) -> Iterator[None]:
    """Turn any failure to read a workbook into an error that says what may be wrong with it."""
    try:
        yield
    except (RatewrightError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        raise DataError(
            f"{name}: the workbook cannot be read ({error}). It is damaged, cut short, or has a password."
        ) from None
