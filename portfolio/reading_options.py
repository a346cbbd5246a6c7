"""The keys of a reading's three dictionaries.

They are stored as JSON with each load, and go into its digests. So a key is never renamed, and one that does not apply
is left out.
"""

from typing import Literal, TypedDict


class ReadingOptions(TypedDict, total=False):
    """The settings that bear on how a file is read. The first nine are those of `FileFormat`, where they are stated."""

    separator: Literal[",", ";", "\t", "|"]
    """The character between the fields of delimited text."""
    date_order: Literal["day_first", "month_first", "year_first"]
    """How a date such as 01/02/24 is read."""
    date_origin: Literal[1900, 1904, 1960, 1970]
    """The year that day numbers count from."""
    decimal: Literal[".", ","]
    """The decimal mark."""
    encoding: str
    """The code page of text that is not Unicode."""
    sheet: int | str | list[int | str]
    """The sheet or sheets of a workbook to read, by name or by number from 1."""
    member: str
    """The file to read in a zip."""
    header_line: int
    """The line that has the column names, counted from 1."""
    total_rows: Literal["skip", "keep"]
    """What to do with a row that may be a total."""

    aliases: dict[str, list[str]]
    """The other headers that a column has in some files, by the portfolio's name for it."""
    empty_is_zero: bool
    """Whether an empty claim count or claim amount means no claims."""
    unknown: dict[str, list[str]]
    """The words that stand for a value that is not known, by banded column."""
    end_inclusive: bool
    """Whether the end date is the last day of cover."""
    is_signed: bool
    """Whether the rows are transactions, so that an exposure may be negative."""
    is_netted: bool
    """Whether the rows are endorsements or transactions, so that one may replace or reverse another."""
    are_payments: bool
    """Whether the rows are payments, so that those of one claim are added up."""
    ids_repeat: bool
    """Whether a claim's id may be on several of the file's rows, so that loading does not check it."""
    cover_columns: list[list[list[str]]]
    """A pair for each cover that has both: its claim count's columns, and its claim amount's."""
    is_filtered: bool
    """Whether the extract has a `where`, so that rejects are counted later, among the rows that it keeps."""
    needs_premium: bool
    """Whether an empty premium rejects a row, as it does for transactions that have no exposure column."""
    figures: list[str]
    """The folded names of the inputs that expressions use only in arithmetic, and whose text need not be stored."""
    looked_up: list[str]
    """The folded names of the columns that lookups supply, and which the file must not have too."""

    part: int | str
    """The sheet that this load reads, where `sheet` lists several."""
    partition: dict[str, str]
    """The values that folders named like year=2023 give to every row, by column."""


class HostRecord(TypedDict):
    """What a later load must know of this one, to tell whether it can share its rows."""

    layout: str
    """A digest of how the file was split into rows and columns."""
    troubled: list[str]
    """The columns that failed a check on some row, had to be looked at again, or gave a notice."""
    notices: int
    """How many of the load's notices, from the first, came from validating it. A load that shares its rows has them."""


class Findings(TypedDict, total=False):
    """What a file turned out to hold, once it was read."""

    types: dict[str, list[str]]
    """The SQL types that an expression may take each input column as, the likeliest first."""
    runs_on: list[str]
    """The stored names of the date columns in which some value runs to the end of a month, a quarter or a day."""
    date_origin: int
    """The year that the file itself counts days from, if it says."""
    currencies: list[str]
    """The currencies that columns which are not read name for the file's amounts."""
    hints: dict[str, str]
    """The headers of the columns that no key names and that are stored all the same, by their stored names."""
    has_spare_columns: bool
    """Whether a file of netted rows has any column that is not read."""
    host: HostRecord
    """What another load needs to share these rows. A load whose rows cannot be shared has none."""


class SharedRows(TypedDict, total=False):
    """Where a load finds its rows, if it shares those of a host. It has all of these keys, or none."""

    load_id: int
    """The host's id."""
    rows_digest: str
    """The digest that identifies the host's rows."""
    names: dict[str, str]
    """The stored name of each of this load's fields, by its kind and column with a space between."""
