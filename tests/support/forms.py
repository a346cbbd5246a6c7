"""Writing one table in the many ways that people save it."""

import csv
import datetime
import gzip
import io
import json
import unicodedata
import zipfile
from decimal import Decimal
from itertools import zip_longest

import duckdb
import openpyxl
import pandas as pd
import pyarrow as arrow
import pyarrow.parquet
import pyreadstat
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
CONTAINERS = ["text"] * 5 + ["gzip", "zip", "parquet", "jsonl", "xlsx", "xls", "ods", "typed parquet", "xpt", "dta"]
STATISTICAL_DATES = {
    "xpt": [("DATE9.", 1), ("WORDDATE18.", 1), ("DTDATE9.", 86_400)],
    "dta": [("%tdnn/dd/CCYY", 1), ("%tc", 86_400_000), ("%9.0g", 1)],
}
"""Formats of dates, each with how many of its units make a day."""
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
    if container == "typed parquet":
        return _as_typed_parquet(frame, random, scratch)
    if container in ("xpt", "dta"):
        return _as_statistical(frame, container, random, scratch)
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


def _columns_of(frame, kind):
    return [name for name in frame if isinstance(frame[name].iloc[0], kind)]


def _as_typed_parquet(frame, random, scratch):
    """With zoned times for its dates, decimals for its amounts, and a nested column that nothing reads."""
    unit, zone = random.choice(["s", "us", "ns"]), random.choice([None, "Europe/Paris", "-05:00"])
    decimal = random.choice([arrow.decimal128(12, 2), arrow.decimal256(76, 38)])
    columns = {name: arrow.array(frame[name]) for name in frame}
    for name in _columns_of(frame, datetime.date):
        columns[name] = arrow.array(pd.to_datetime(frame[name]).dt.as_unit(unit).dt.tz_localize(zone))
    for name in _columns_of(frame, float):
        columns[name] = arrow.array([Decimal(f"{amount:.2f}") for amount in frame[name]], decimal)
    columns["seen"] = arrow.array([[datetime.datetime(2023, 1, 1)]] * len(frame))
    pyarrow.parquet.write_table(arrow.table(columns), scratch)
    return scratch.read_bytes(), ["typed parquet", unit, zone, decimal]


def _as_statistical(frame, container, random, scratch):
    """As SAS or Stata has it: dates are formatted counts from 1960, and in Stata the areas are labelled codes."""
    date_format, in_a_day = random.choice(STATISTICAL_DATES[container])
    dates = _columns_of(frame, datetime.date)
    counts = {name: [float((day - datetime.date(1960, 1, 1)).days * in_a_day) for day in frame[name]] for name in dates}
    frame = frame.assign(**counts)
    options = {"variable_format": dict.fromkeys(dates, date_format)}
    if container == "dta" and "area" in frame:
        frame["area"], labels = frame["area"].factorize()
        options["variable_value_labels"] = {"area": dict(enumerate(labels))}
    (pyreadstat.write_dta if container == "dta" else pyreadstat.write_xport)(frame, str(scratch), **options)
    return scratch.read_bytes(), [container, date_format]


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
