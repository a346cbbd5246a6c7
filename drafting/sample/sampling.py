"""Reading files into extracts. The largest is sampled by policy, so that a policy's rows and claims stay together."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...extracts.formats.opening import read_file, watching
from ...extracts.table import FileTable
from ...extracts.values.date_survey import DateSurvey
from ...extracts.values.dates import DateStyle
from ...extracts.values.kinds import NOT_AVAILABLE, value_sql
from ...extracts.values.number_survey import NumberSurvey
from ...extracts.values.numbers import NumberStyle
from ...portfolio.expressions.columns import folded
from ...portfolio.sections.extracts import FileFormat
from ...sql import literal
from ...warehouse.database import Database, connect
from .columns import SampledColumn, SampledExtract
from .vocabulary import is_opaque, topics

log = logging.getLogger(__name__)

MOST_ROWS = 250_000
"""The largest extract is sampled down to about this many rows."""
_HEAD = 5000
"""How many rows of a large file are read to tell its kind."""
Result = TypeVar("Result")


def read_extracts(
    files: Mapping[Path, str | None], form: FileFormat, *, may_sample: bool = True
) -> list[SampledExtract]:
    """Return an extract for each kind of file. Files with nearly the same columns are one, unless stated to differ.

    `files` has each file's kind, or None where that is not stated.
    """
    with Database(connect()) as database:
        reader = _Reader(database, form)
        kinds: list[list[SampledExtract]] = []
        for path, stated in files.items():
            log.info("Reading %s", path)
            extract = reader.read(path, partial(reader.first_look, path, [files_of_kind[0] for files_of_kind in kinds]))
            allowed = (kind for kind in kinds if not stated or files[kind[0].paths[0]] in (stated, None))
            if kind := next((kind for kind in allowed if _are_alike(kind[0], extract)), None):
                kind.append(extract)
            elif not extract.total_rows:
                raise DataError(f"{path} has no rows to draft from.")
            else:
                kinds.append([extract])
        sizes = [sum(file.total_rows for file in kind) for kind in kinds]
        largest = sizes.index(max(sizes))
        steps = [-(-size // MOST_ROWS) if may_sample and place == largest else 1 for place, size in enumerate(sizes)]
        return [*map(reader.joined, kinds, steps)]


def _are_alike(first: SampledExtract, second: SampledExtract) -> bool:
    """Return whether two files have nearly the same columns."""
    ours = {folded(column.name) for column in first.columns}
    theirs = {folded(column.name) for column in second.columns}
    if all(is_opaque(name) for name in ours | theirs):  # Such names are alike in any two files.
        return ours == theirs and _column_types(first) == _column_types(second)
    # A file of claims may repeat all of its policies' columns, and add the cost.
    have_costs = {any(column.says("cost") for column in file.columns) for file in (first, second)}
    return len(ours & theirs) >= 0.8 * len(ours | theirs) and len(have_costs) == 1


def _column_types(extract: SampledExtract) -> list[tuple[bool, bool]]:
    return [(column.is_number, column.is_date) for column in extract.columns]


@dataclass(frozen=True)
class _Reader:
    database: Database
    form: FileFormat

    def read(self, path: Path, work: Callable[[FileTable], Result]) -> Result:
        with watching(path, str(path)):
            return read_file(self.database.connection, path, str(path), self.form, (), work)

    def first_look(self, path: Path, earlier: Sequence[SampledExtract], table: FileTable) -> SampledExtract:
        """Return enough of a file to tell its kind: all of a small file, or the first rows of a large one.

        A large file with the telling header of an `earlier` one borrows that one's rows.
        """
        if table.rows <= MOST_ROWS:
            return self._rows(path, table, "")
        for extract in earlier:
            has_same_header = [column.name for column in extract.columns] == [*table.header]
            if has_same_header and not all(map(is_opaque, table.header)):
                return replace(extract, paths=[path], total_rows=table.rows)
        return self._rows(path, table, f"limit {_HEAD}")

    def joined(self, files: list[SampledExtract], step: int) -> SampledExtract:
        """Return one in `step` of some files' rows, with the columns that they all have."""
        names = [column.name for column in files[0].columns if all(file.column(column.name) for file in files)]
        ids = [column for column in files[0].columns if column.name in names and column.may_be_id and step > 1]
        best = max(ids, key=lambda column: (column.says("policy"), column.says("id"), column.distinct), default=None)
        by = best.name if best else None
        parts = [self._sample(file, by, step) for file in files]
        columns = [_stacked([column for part in parts if (column := part.column(name))]) for name in names]
        file_of_row = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        unshared = {
            column.name: column
            for file in files
            for column in file.columns
            if folded(column.name) not in map(folded, names)
        }
        paths = [file.paths[0] for file in files]
        total_rows = sum(file.total_rows for file in files)
        return SampledExtract(paths, columns, file_of_row, total_rows, step, by, files[0].notices, [*unshared.values()])

    def _sample(self, file: SampledExtract, by: str | None, step: int) -> SampledExtract:
        """Return about one in `step` of a file's rows. Rows that are alike in the column `by` stay together.

        With no such column they are chosen by position, or in a large file by a hash of the whole row.
        """
        if file.total_rows <= MOST_ROWS:
            key_column = file.column(by) if by else None
            keys = key_column.keys if key_column else np.arange(len(file), dtype=np.uint64)
            kept = np.flatnonzero(keys % np.uint64(step) == 0)
            return replace(file, columns=[column.take(kept) for column in file.columns], file=file.file[kept])

        def work(table: FileTable) -> SampledExtract:
            all_columns = ", ".join(f"c{index}" for index in range(len(table.header)))
            key = value_sql("key", table.text(by), None) if by else all_columns
            return self._rows(file.paths[0], table, f"and hash({key}) % {step} = 0")

        return self.read(file.paths[0], work)

    def _rows(self, path: Path, table: FileTable, restriction: str) -> SampledExtract:
        """Return a file's sound rows as columns. `restriction` is SQL that follows the `where` clause's first test."""
        database = self.database
        database.execute(f"create or replace table sample as from {table.relation} where flaw is null {restriction}")
        rows = database.value("select count(*) from sample")
        database.execute(f"create or replace table spread as from sample where rowid % {rows // 2000 + 1} = 0")
        sampled = replace(table, relation="sample", kept_head="spread")
        named = [index for index, name in enumerate(table.header) if name and table.header.count(name) == 1]
        if not named:
            raise DataError(f"{table.name}: there are no column names.")
        surveys = (
            NumberSurvey(database.connection, sampled, self.form.decimal),
            DateSurvey(database.connection, sampled, self.form),
        )
        plain = dict(zip(named, self._are_plain(named), strict=True))
        columns = [
            self._column(sampled, index, *_styles(sampled, index, *surveys, is_plain=plain[index])) for index in named
        ]
        return SampledExtract([path], columns, np.zeros(rows, np.intp), table.rows, notices=table.notices)

    def _are_plain(self, indexes: Sequence[int]) -> tuple[bool, ...]:
        """Return whether each column is well filled, and only its name could make it a date. A survey is slow."""
        tests = (
            f"count(*) filter (where regexp_matches(c{index}, '[0-9]')) >= 5 and not bool_or("
            f"regexp_matches(c{index}, '[0-9][^0-9]+[0-9]') and try_cast(c{index} as double) is null)"
            for index in indexes
        )
        return (*map(bool, self.database.rows(f"select {', '.join(tests)} from spread")[0]),)

    def _column(
        self, table: FileTable, index: int, number: NumberStyle | None, day: DateStyle | None, trouble: str | None
    ) -> SampledColumn:
        """Return one column of the table `sample`. Each distinct text is parsed once."""
        text = f"c{index}"
        absent = ", ".join(map(literal, ("", *NOT_AVAILABLE)))
        parsed = self.database.execute(
            f"""select hash({text}) as raw, {value_sql("key", text, None)} as text,
                if(upper(text) in ({absent}), 0, hash(text))::ubigint as key,
                {value_sql("number", text, number, "is_number") if number else "null"}::double as number,
                ({value_sql("date", text, day) if day else "null"}::date - date '1970-01-01')::double as day
            from (select {text}, bool_or({table.holds(index, "n")}) as is_number from sample group by 1)"""
        ).df()
        rows = pd.Index(parsed["raw"]).get_indexer(
            self.database.arrays(f"select hash({text}) as raw from sample")["raw"]
        )
        keys = parsed["key"].to_numpy()[rows]
        numbers = parsed["number"].to_numpy()[rows]
        days = parsed["day"].to_numpy()[rows]
        texts = parsed.drop_duplicates("key").set_index("key")["text"]
        return SampledColumn(table.header[index], keys, numbers, days, texts, trouble)


def _styles(
    table: FileTable, index: int, numbers: NumberSurvey, dates: DateSurvey, *, is_plain: bool
) -> tuple[NumberStyle | None, DateStyle | None, str | None]:
    """Return a column's style as numbers, its style as dates, and any trouble in reading it.

    An ambiguous column is read one way, to be tested. Its trouble is told if it is given a role.
    """
    name_topics = topics(table.header[index])
    is_named = "date" in name_topics or (name_topics & {"start", "end", "cancel", "birth"} and "id" not in name_topics)
    forms = Counter[str]() if is_plain and not is_named else dates.forms(index)
    is_sparse = not is_plain and forms.total() - forms["absent"] < 5
    if is_sparse:
        forms = dates.forms(index, whole=True)
    like_dates = forms["numbered"] + forms["iso"] + forms["named"]
    if is_named and "cost" not in name_topics:  # These forms are plain numbers under any other name.
        like_dates += forms["compact"] + forms["serial"] + forms["period"] + forms["packed"]
    is_date = like_dates > (forms.total() - forms["absent"]) / 2
    try:
        if is_date:
            return None, dates.style(index, whole=is_sparse, is_recent="since" not in name_topics)[0], None
        is_number = numbers.is_numeric(index, whole=is_sparse)
        return numbers.style(index, whole=is_sparse)[0] if is_number else None, None, None
    except DataError as error:
        return (None, DateStyle("day_first"), str(error)) if is_date else (NumberStyle(), None, str(error))


def _stacked(parts: Sequence[SampledColumn]) -> SampledColumn:
    """Return one column from its parts in several files."""
    keys = np.concatenate([part.keys for part in parts])
    numbers = np.concatenate([part.numbers for part in parts])
    days = np.concatenate([part.days for part in parts])
    texts = pd.concat([part.texts for part in parts])
    trouble = next((part.trouble for part in parts if part.trouble), None)
    return SampledColumn(parts[0].name, keys, numbers, days, texts[~texts.index.duplicated()], trouble)
