"""Loads whose files have gone from disk, and so cannot be read again under factors that have changed."""

from collections.abc import Iterator

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...portfolio.reading import reading_of
from ...portfolio.settings import Portfolio
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load


def check_archived(portfolio: Portfolio, load: Load) -> None:
    """Stop if a column is now banded, and the load took some of its values as missing where it would reject them.

    A load does that to a column that only an earlier edition banded.
    """
    excuses = [excuse.message for excuse in load.notices if excuse.code == "retired_column"]
    for column in reading_of(portfolio, load.source).columns.get("bands", []):
        if any(f": {quoted(column)}, " in excuse for excuse in excuses):
            raise DataError(
                f"{load.path}: {quoted(column)} is now banded, and has values that are no number. They were not checked"
                " when the file was loaded, and it is no longer there.\nPut the file back, or undo the setting."
            )


def on_outdated_rejects(store: Store, portfolio: Portfolio, load: Load) -> Iterator[Notice]:
    """Give notice of the rows that a load rejected for a column which is no longer banded."""
    if not load.rows_rejected:
        return
    wanted = reading_of(portfolio, load.source).columns
    still_typed = {column for setting, columns in wanted.items() if setting != "factors" for column in columns}
    for column in sorted(set(load.reading.columns.get("bands", [])) - still_typed):
        query = "select count(*) from rejects where load_id = $load_id and column_name = $column"
        if rows := store.value(query, load_id=load.load_id, column=column):
            yield notice(
                "outdated_rejects",
                "{file}: {column:quoted} is no longer banded, but the file has gone, so its rejects stay out:"
                " {rows:row(s)}. Put the file back to price them.",
                file=load.path,
                column=column,
                rows=rows,
            )
