"""Writing cells so that text stays text."""

from collections.abc import Sequence
from typing import Any

from ..common.errors import DataError
from ..common.wording import quoted

_MOST_CHARACTERS = 32_767


class Sheets:
    """An XlsxWriter workbook, with its cell formats."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self._formats: dict[tuple[Any, ...], Any] = {}

    def format(self, **properties: object) -> Any:
        """Return the cell format that has some properties. Each is added to the workbook once."""
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self.book.add_format(properties)
        return self._formats[key]

    def heading(self, is_figure: bool) -> Any:
        """Return the format of a column's heading."""
        side = "right" if is_figure else "left"
        return self.format(bold=True, bg_color="#DDE3EA", bottom=1, text_wrap=True, valign="bottom", align=side)

    def input(self, layout: str) -> Any:
        """Return the format of a cell that the reader may change."""
        return self.format(num_format=layout, bg_color="#FFF6D6", border=1)

    def text(self, sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
        """Write a cell as text, even if it looks like a number or a formula."""
        style = style or self.format(num_format="@")
        if len(text) > _MOST_CHARACTERS:
            raise DataError(f"{quoted(text)} is too long for a spreadsheet's cell. Export CSV or Parquet.")
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
        else:
            sheet.write_string(row, column, text, style)

    def add_table(
        self, title: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], layouts: Sequence[str] = ()
    ) -> None:
        """Add a sheet with a table. `layouts` has each column's number format."""
        sheet = self.book.add_worksheet(title)
        styles = [self.format(num_format=layout) for layout in layouts or ["0.0000"] * len(columns)]
        sheet.set_row(0, 30)
        for index, name in enumerate(columns):
            text_lengths = [len(row[index]) for row in rows[:1000] if isinstance(row[index], str)]
            sheet.set_column(index, index, min(max([14, *text_lengths]) + 2, 120))
            self.text(sheet, 0, index, name.replace("_", " "), self.heading(not text_lengths))
        for place, row in enumerate(rows, start=1):
            for index, value in enumerate(row):
                if isinstance(value, str):
                    self.text(sheet, place, index, value)
                elif value is not None:
                    sheet.write(place, index, value, styles[index] if isinstance(value, float) else None)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(columns) - 1)
        sheet.repeat_rows(0)
        sheet.fit_to_pages(1, 0)
