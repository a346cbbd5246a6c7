"""Writing one table in the many ways that people save it."""

import csv
import datetime
import gzip
import io
import json
import unicodedata
import zipfile
from itertools import zip_longest

import duckdb
import openpyxl
import pandas as pd
import xlwt

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905
DATES = {
    "iso": lambda day: f"{day}",
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "dotted": lambda day: f"{day.day}.{day.month}.{day:%y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day.year} 12:00:00 AM",
    "oracle": lambda day: f"{day:%d-%b-%y}".upper(),
    "written": lambda day: f"{day:%A, %B} {day.day}, {day.year}",
    "french": lambda day: f"{day.day} {FRENCH[day.month - 1]} {day.year}",
    "compact": lambda day: f"{day:%Y%m%d}",
    "serial": lambda day: str((day - datetime.date(1899, 12, 30)).days),
    "zoned": lambda day: f"{day}T00:00:00.000+01:00",
}


def _grouped(number, thousands, decimal):
    return f"{abs(number):,.2f}".translate({ord(","): thousands, ord("."): decimal})


AMOUNTS = {
    "plain": repr,
    "comma": lambda number: f"{number:.2f}".replace(".", ","),
    "german": lambda number: _grouped(number, ".", ",") + "-" * (number < 0),
    "french": lambda number: "-" * (number < 0) + _grouped(number, "\xa0", ",") + " €",
    "swiss": lambda number: "CHF " + "-" * (number < 0) + _grouped(number, "'", "."),
    "accounting": lambda number: (" $({}) " if number < 0 else " ${} ").format(
        _grouped(number, ",", ".") if number else "-"
    ),
    "exponent": lambda number: f"{number:.9E}",
}
CONTAINERS = ["text"] * 5 + ["gzip", "zip", "parquet", "jsonl", "xlsx", "xls", "ods"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def workbook(sheets, kind="xlsx"):
    """The bytes of a workbook, from each sheet's rows."""
    out = io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(out)
    elif kind == "xls":
        book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for place, row in enumerate(rows):
                for column, value in enumerate(row):
                    sheet.write(place, column, value, *[as_date] * isinstance(value, datetime.date))
        book.save(out)
    else:
        with pd.ExcelWriter(out, engine="odf") as writer:
            for title, rows in sheets.items():
                padded = list(zip(*zip_longest(*rows), strict=True))
                pd.DataFrame(padded, dtype=object).to_excel(writer, sheet_name=title, header=False, index=False)
    return out.getvalue()


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return out.getvalue()


def saved(frame, random, scratch):
    """A frame's bytes in a random form, and that form's name. It has `policy`, and may have `area` and `amount`."""
    container, dates, amounts = random.choice(CONTAINERS), random.choice([*DATES]), random.choice([*AMOUNTS])
    is_typed = container in ("parquet", "jsonl", "xlsx", "xls", "ods")
    columns = random.sample([*frame], frame.shape[1])

    def written(column, value, place):
        if column == "area" and place % 7 == 6:
            return random.choice([value.upper(), f" {value}\xa0", value.replace(" ", "  "), value.lower()])
        if column == "area" and is_typed and place % 7 == 5:
            return unicodedata.normalize("NFD", value)
        is_cell = is_typed and (container == "parquet" or random.random() < 0.9)
        if isinstance(value, datetime.date):
            return value if is_cell and container != "jsonl" else DATES["iso" if is_typed else dates](value)
        if column == "policy":
            return float(value) if is_cell else random.choice([str(value), f"{value}.0"])
        return AMOUNTS[amounts](value) if isinstance(value, float) and not is_cell else value

    rows = [[written(name, row[name], place) for name in columns] for place, row in enumerate(frame.to_dict("records"))]
    header = [random.choice([name, name.upper(), f" {name.title()} "]) for name in columns]
    form = [container, dates, amounts]
    if container == "jsonl":
        return "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows).encode(), form
    if container == "parquet":
        duckdb.from_df(pd.DataFrame(rows, columns=header)).write_parquet(str(scratch))
        return scratch.read_bytes(), form

    rows = _dressed(header, rows, columns, frame, AMOUNTS[amounts], random, form)
    if is_typed:
        return workbook({"Notes": [["Made for pricing"]], "Data": rows}, container), form
    separator, end, encoding = random.choice(",;\t|"), random.choice(["\n", "\r\n", "\r"]), random.choice(ENCODINGS)
    text = io.StringIO()
    text.write(f"sep={separator}{end}" * (random.random() < 0.2))
    csv.writer(
        text, delimiter=separator, lineterminator=end, quoting=int(random.choice([0, 0, 1]) or end == "\r")
    ).writerows(rows)
    content = text.getvalue().removesuffix(random.choice(["", end])).encode(encoding)
    packed = {"gzip": gzip.compress(content), "zip": zipped(data=content)}
    return packed.get(container, content), [*form, separator, end, encoding]


def _dressed(header, rows, columns, frame, write, random, form):
    """With some of what a report puts around its rows."""

    def wants(what):
        return random.random() < 0.3 and not form.append(what)

    def total(label, part):
        sums = {name: write(round(float(part[name].sum()), 2)) for name in ("amount", "premium") if name in part}
        return [sums.get(name, label if name == "policy" else "") for name in columns]

    half, count = len(rows) // 2, len(rows)
    first, second = rows[:half], rows[half:]
    if wants("subtotals"):
        first, second = [*first, total("Subtotal", frame[:half])], [*second, total("Subtotal", frame[half:])]
    between = [[], [""] * len(header)] * wants("empty rows") + [header] * wants("joined")
    rows = [header, *first, *between, *second] + [total("Grand Total", frame)] * wants("total")
    if wants("empty columns"):
        rows = [["", *row[:1], "", *row[1:]] if row else row for row in rows]
    title = [["Motor book, as at 31/12/2024"], [], ["Region:", "all"]] * wants("title")
    return title + rows + [[], [f"({count} rows affected)"]] * wants("footer")
