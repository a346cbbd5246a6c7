"""Cells that are too long, that hold an error, or that are merged."""

import io
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

from books import factors
from columns import read_columns, read_levels
from forms import workbook
from ratewright.common.errors import DataError
from ratewright.rating import quote

AT_THE_LIMIT = "é" * 500_000


def saved_as(path, form, note):
    """A file of three rows, whose second has this note."""
    rows = pd.DataFrame({"area": ["a", "b", "c"], "note": ["x", note, "y"]})
    if form in ("xlsx", "ods"):  # Their writers shorten a long cell.
        content = workbook({"Data": [[*rows], *rows.replace({note: "QQQQ"}).to_numpy().tolist()]}, form)
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(path, "w") as target:
            for member in source.namelist():
                target.writestr(member, source.read(member).replace(b"QQQQ", note.encode()))
    elif form == "jsonl":
        rows.to_json(path, orient="records", lines=True)
    elif form == "dta":
        rows.to_stata(path, version=118, write_index=False)
    else:
        getattr(rows, f"to_{form}")(path, index=False)
    return path


@pytest.mark.parametrize(
    ("form", "place"),
    [
        ("csv", "line 3"),
        ("jsonl", "line 2"),
        ("parquet", "row 2"),
        ("xlsx", "row 3"),
        ("ods", "row 3"),
        ("dta", "row 2"),
    ],
)
def test_a_cell_has_one_limit_and_stops_only_what_uses_it(tmp_path, form, place):
    assert read_levels(saved_as(tmp_path / "rows", form, AT_THE_LIMIT), ["note"]) == {"note": ["x", AT_THE_LIMIT, "y"]}
    path = saved_as(tmp_path / "rows", form, AT_THE_LIMIT + "z")
    assert read_levels(path, ["area"]) == {"area": ["a", "b", "c"]}
    with pytest.raises(DataError, match=f'^file, {place}: "note" is longer than 1,000,000 bytes[^é]*$'):
        read_levels(path, ["note"])


def test_a_long_cell_is_found_far_down_a_file_and_across_line_breaks(tmp_path):
    pd.DataFrame({"note": ["x"] * 25_000 + [AT_THE_LIMIT * 2]}).to_parquet(path := tmp_path / "rows")
    with pytest.raises(DataError, match='row 25,001: "note" is longer'):
        read_levels(path, ["note"])
    with pytest.raises(DataError, match='line 3: "note" is longer'):
        read_levels(saved_as(path, "csv", ("z" * 999 + "\n") * 1001), ["note"])


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_a_line_that_is_too_long_to_parse_names_its_column(tmp_path, form):
    with pytest.raises(DataError, match=r'the line is longer than 10,000,000 bytes.* in "note"'):
        read_levels(saved_as(tmp_path / "rows", form, "z" * 10_000_001), ["area"])


def test_a_quote_refuses_a_long_cell_that_it_would_rate_or_copy(book, cli):
    book.write("rows.csv", "area,n\na,1\nb,2\n")
    book.settle("[exposure]\nfiles = ['rows.csv']\nyear = 2023\nclaim_count = 'n'", factors("area")).price()
    rows = pd.DataFrame({"area": ["a", "b"], "note": ["x", AT_THE_LIMIT + "z"]})
    assert len(quote(book.portfolio, rows)) == 2
    with pytest.raises(DataError, match='the DataFrame, position 1: "area" is longer than 1,000,000 bytes'):
        quote(book.portfolio, rows.assign(area=rows["note"]))
    assert 'line 3: "note" is longer' in cli("quote", book.write("new.csv", rows), "-p", book.portfolio).err


def test_an_error_in_an_xls_is_no_empty_cell(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, values in enumerate([["paid", "reserve", "age"], [100, 50, 30], [100], [100, 50], [100, 50]]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    sheet.row(2).set_cell_error(1, "#REF!")
    sheet.row(3).set_cell_error(2, "#DIV/0!")
    sheet.row(4).set_cell_error(2, "#N/A!")
    book.save(path := tmp_path / "rows")
    assert read_columns(path, claim_amount=["paid", "reserve"], bands=["age"])["paid"] == [100, None, None, 100]
    assert read_levels(path, ["age"])["age"][-2:] == ["#DIV/0!", "#N/A"]


def test_odd_cells_in_an_unused_column_do_not_stop_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["area", "odd"])
    cells = [(1e300, "yyyy-mm-dd"), (-5, "yyyy-mm-dd"), (-0.5, "h:mm"), (timedelta(3), "[h]:mm"), ("=1+1", "0")]
    for row, (value, form) in enumerate([*cells, ("#SPILL!", "0")], start=2):
        book.active.append(["a", value])
        book.active.cell(row, 2).number_format = form
    book.active["B7"].data_type = "e"
    book.save(path := tmp_path / "rows")
    assert read_levels(path, ["area"]) == {"area": ["a"] * 6}
    book.active["B5"] = 1e12
    book.save(path)
    with pytest.raises(DataError, match="row 5: a number is formatted as a time"):
        read_levels(path, ["odd"])


def test_a_label_that_is_merged_down_an_ods_fills_its_rows_and_a_number_is_refused(tmp_path):
    book = OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := Table(name="Data"))
    sheet.addElement(blank := TableRow(numberrowsrepeated=2))
    blank.addElement(TableCell())
    for values in [["area", "id", "cost"], ["north", "a", 10], [None, "b", None], ["south", "c", 5]]:
        sheet.addElement(row := TableRow())
        row.addElement(TableCell(numbercolumnsrepeated=2))
        for value in values:
            content = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            cell = TableCell(numberrowsspanned=2 if value in ("north", 10) else 1, **content)
            cell.addElement(P(text=str(value)))
            row.addElement(cell if value else CoveredTableCell())
    book.save(path := tmp_path / "rows.ods")
    assert read_levels(path, ["area"]) == {"area": ["north", "north", "south"]}
    with pytest.raises(DataError, match="row 4: the number in E4 is merged over several rows"):
        read_levels(path, ["cost"])
