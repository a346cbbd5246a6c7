"""What calamine does not tell of a sheet: formulas that were never calculated, and the errors and merges of an ods."""

import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from ...common.errors import DataError
from ...common.wording import quoted
from ..limits import COLUMNS, SHEET_CELLS, WORKBOOK_BYTES, check_columns, check_unpacked

_CELL = re.compile(rb'<c(?= )(?=[^>]* r="([A-Z]+)(\d+)")([^>]*)(?<!/)>(<f\b[^>]*?(?:/>|>[^<]*</f>))?(?:<v>([^<]*))?')
_FAR_COLUMN = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
Merge = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first and of the last of some cells that are merged."""
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(frozen=True)
class OddCells:
    """A sheet's cells that only seem empty. Rows and columns count from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """The text of each error in an ods, such as #N/A, by row and then by column."""
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    """The row and column of each formula that has no value."""
    merges: list[Merge] | None = None
    """The merged cells of an ods. It is None for other workbooks."""


def check_size(path: Path, name: str) -> None:
    """Stop if a workbook unpacks to more than can safely be read."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(info.file_size for info in archive.infolist())
        check_unpacked(name, size, path.stat().st_size, WORKBOOK_BYTES)


def odd_cells(path: Path, name: str, sheet: str) -> OddCells:
    """Return a sheet's cells that only seem empty. Only xlsx and ods are searched."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _in_xlsx(archive, name, sheet)
            if "content.xml" in archive.namelist():
                return _in_ods(archive.read("content.xml"), sheet)
    return OddCells()


def counts_from_1904(path: Path) -> bool:
    """Return whether a workbook's day numbers count from 1904. Calamine allows for it in date cells alone."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:  # In an xls, record 0x22 of two bytes, which comes before record 0x0E.
            return b"\x22\x00\x02\x00\x01\x00\x0e\x00" in file.read()
    with zipfile.ZipFile(path) as archive:
        part = next((member for member in ("xl/workbook.xml", "content.xml") if member in archive.namelist()), None)
        return bool(part and re.search(rb'date1904="(1|true)"|null-date [^>]*"1904-01-01', archive.read(part)))


def cell_name(row: int, column: int) -> str:
    """Return a cell's name, such as B7, from its row and column counted from 0."""
    letters = ""
    rest = column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _column(letters: bytes) -> int:
    """Return the position, from 0, of the column that has these letters."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _sheet_xml(archive: zipfile.ZipFile, book: bytes, sheet: str) -> bytes:
    """Return the XML of an xlsx's sheet, with no namespace prefix on its tags."""
    sheet_tag = next(tag for tag in ElementTree.fromstring(book).findall(".//{*}sheet") if tag.get("name") == sheet)
    link_id = next(value for key, value in sheet_tag.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:1000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    return xml


def _in_xlsx(archive: zipfile.ZipFile, name: str, sheet: str) -> OddCells:
    book = archive.read("xl/workbook.xml")
    xml = _sheet_xml(archive, book, sheet)
    _check_extent(xml, f"{name}, sheet {quoted(sheet)}")

    odd = OddCells()
    if not re.search(rb"<f[ >/]", xml):
        return odd
    formulas = {}
    for letters, number, attributes, formula, value in map(re.Match.groups, _CELL.finditer(xml)):
        row, column = int(number) - 1, _column(letters)
        is_error = b't="e"' in attributes and value
        if formula and not is_error and (value or b't="str"' not in attributes):
            formulas[row, column] = value
    # Some libraries store 0 for every formula, and ask the spreadsheet program to calculate them on opening.
    are_dummies = re.search(rb'fullCalcOnLoad="(1|true)"', book) and set(formulas.values()) == {b"0"}
    odd.uncalculated.extend(cell for cell, value in formulas.items() if are_dummies or not value)
    return odd


def _check_extent(xml: bytes, place: str) -> None:
    """Stop if a sheet spans too many cells.

    Calamine holds the whole rectangle in memory, so one stray cell far from the rest can fill it.
    """
    columns = max(map(_column, set(_FAR_COLUMN.findall(xml))), default=25) + 1
    check_columns(place, columns)
    last_row = re.match(rb'<row r="(\d+)"', xml[xml.rfind(b"<row ", 0, xml.rfind(b"</c>")) :][:30])
    if last_row and columns * int(last_row[1]) > SHEET_CELLS:
        raise DataError(f"{place}: it spans over {SHEET_CELLS:,} cells, which is the limit. Save it as CSV.")


def _in_ods(xml: bytes, sheet: str) -> OddCells:
    merges: list[Merge] = []
    odd = OddCells(merges=merges)
    if not any(sign in xml for sign in (b"formula=", b"-spanned=", b'"error"')):
        return odd
    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    row = 0
    for line in next(table for table in tables if table.get(f"{_TABLE}name") == sheet).iter(f"{_TABLE}table-row"):
        column = 0
        for cell in line:
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            height = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
            width = int(cell.get(f"{_TABLE}number-columns-spanned", 1))
            columns = range(column, column + min(repeats, COLUMNS))
            if height > 1 or width > 1:
                merges += [((row, left), (row + height - 1, left + width - 1)) for left in columns]
            if any(key.endswith("value-type") and value == "error" for key, value in cell.items()):
                odd.errors[row].update(dict.fromkeys(columns, "".join(cell.itertext())))
            elif (
                cell.get(f"{_TABLE}formula") and not len(cell) and not any(key.endswith("value") for key in cell.attrib)
            ):
                odd.uncalculated.extend((row, place) for place in columns)
            column += repeats
        row += int(line.get(f"{_TABLE}number-rows-repeated", 1))
    return odd
