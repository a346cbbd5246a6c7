"""Reading files into extracts. The largest is sampled by policy, so that a policy's rows and claims stay together."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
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
_HEAD = 5000
Result = TypeVar("Result")


def read_extracts(files: Sequence[Path], form: FileFormat, *, may_sample: bool = True) -> list[SampledExtract]:
    """Return an extract for each kind of file. Files with nearly the same columns are one kind."""
    with Database(connect()) as database:
        reader, kinds = _Reader(database, form), list[list[SampledExtract]]()
        for path in dict.fromkeys(files):
            log.info("Reading %s", path)
            new = reader.read(path, partial(reader.first_look, path, [each[0] for each in kinds]))
            if kind := next((each for each in kinds if _are_alike(each[0], new)), None):
                kind.append(new)
            elif not new.total_rows:
                raise DataError(f"{path} has no rows to draft from.")
            else:
                kinds.append([new])
        sizes = [sum(each.total_rows for each in kind) for kind in kinds]
        largest = sizes.index(max(sizes))
        steps = [-(-size // MOST_ROWS) if may_sample and at == largest else 1 for at, size in enumerate(sizes)]
        return [*map(reader.joined, kinds, steps)]


def _are_alike(first: SampledExtract, second: SampledExtract) -> bool:
    ours, theirs = ({folded(each.name) for each in extract.columns} for extract in (first, second))
    if all(is_opaque(each) for each in ours | theirs):  # Such names are alike in any two files.
        kinds = ([(each.is_number, each.is_date) for each in extract.columns] for extract in (first, second))
        return ours == theirs and next(kinds) == next(kinds)
    return len(ours & theirs) >= 0.8 * len(ours | theirs)


@dataclass(frozen=True)
class _Reader:
    database: Database
    form: FileFormat

    def read(self, path: Path, work: Callable[[FileTable], Result]) -> Result:
        with watching(path, str(path)):
            return read_file(self.database.connection, path, str(path), self.form, (), work)

    def first_look(self, path: Path, earlier: Sequence[SampledExtract], table: FileTable) -> SampledExtract:
        """Return a small file's rows, or the first of a large one. Those tell its kind, as an earlier file's may."""
        for each in earlier if table.rows > MOST_ROWS else ():
            if [own.name for own in each.columns] == [*table.header] and not all(map(is_opaque, table.header)):
                return replace(each, paths=[path], total_rows=table.rows)
        return self._rows(path, table, "" if table.rows <= MOST_ROWS else f"limit {_HEAD}")

    def joined(self, files: list[SampledExtract], step: int) -> SampledExtract:
        """Return one in `step` of some files' rows, with the columns that they all have."""
        names = [each.name for each in files[0].columns if all(file.column(each.name) for file in files)]
        ids = [each for each in files[0].columns if each.name in names and each.may_be_id and step > 1]
        best = max(ids, key=lambda each: (each.says("policy"), each.says("id"), each.distinct), default=None)
        by = best.name if best else None
        parts = [self._sample(each, by, step) for each in files]
        columns = [_stacked([own for each in parts if (own := each.column(name))]) for name in names]
        file = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        some = {own.name: own for each in files for own in each.columns if folded(own.name) not in map(folded, names)}
        paths, total = [each.paths[0] for each in files], sum(each.total_rows for each in files)
        return SampledExtract(paths, columns, file, total, step, by, files[0].notices, [*some.values()])

    def _sample(self, file: SampledExtract, by: str | None, step: int) -> SampledExtract:
        if file.total_rows <= MOST_ROWS:
            keys = own.keys if by and (own := file.column(by)) else np.arange(len(file), dtype=np.uint64)
            kept = np.flatnonzero(keys % np.uint64(step) == 0)
            return replace(file, columns=[each.take(kept) for each in file.columns], file=file.file[kept])

        def work(table: FileTable) -> SampledExtract:
            every = ", ".join(f"c{index}" for index in range(len(table.header)))
            key = value_sql("key", table.text(by), None) if by else every
            return self._rows(file.paths[0], table, f"and hash({key}) % {step} = 0")

        return self.read(file.paths[0], work)

    def _rows(self, path: Path, table: FileTable, which: str) -> SampledExtract:
        database = self.database
        database.execute(f"create or replace table sample as from {table.relation} where flaw is null {which}")
        rows = database.value("select count(*) from sample")
        database.execute(f"create or replace table spread as from sample where rowid % {rows // 2000 + 1} = 0")
        own = replace(table, relation="sample", kept_head="spread")
        named = [index for index, name in enumerate(table.header) if name and table.header.count(name) == 1]
        if not named:
            raise DataError(f"{table.name}: there are no column names.")
        surveys = (
            NumberSurvey(database.connection, own, self.form.decimal),
            DateSurvey(database.connection, own, self.form),
        )
        plain = dict(zip(named, self._are_plain(named), strict=True))
        columns = [self._column(own, index, *_styles(own, index, *surveys, is_plain=plain[index])) for index in named]
        return SampledExtract([path], columns, np.zeros(rows, np.intp), table.rows, notices=table.notices)

    def _are_plain(self, indexes: Sequence[int]) -> tuple[bool, ...]:
        """Return whether each column is well filled, and only its name could make it a date. A survey is slow."""
        tests = (
            f"count(*) filter (where regexp_matches(c{each}, '[0-9]')) >= 5 and not bool_or("
            f"regexp_matches(c{each}, '[0-9][^0-9]+[0-9]') and try_cast(c{each} as double) is null)"
            for each in indexes
        )
        return (*map(bool, self.database.rows(f"select {', '.join(tests)} from spread")[0]),)

    def _column(
        self, table: FileTable, index: int, number: NumberStyle | None, day: DateStyle | None, trouble: str | None
    ) -> SampledColumn:
        """Each distinct text is parsed once."""
        text, absent = f"c{index}", ", ".join(map(literal, ("", *NOT_AVAILABLE)))
        found = self.database.execute(
            f"""select hash({text}) as raw, {value_sql("key", text, None)} as text,
                if(upper(text) in ({absent}), 0, hash(text))::ubigint as key,
                {value_sql("number", text, number, "is_number") if number else "null"}::double as number,
                ({value_sql("date", text, day) if day else "null"}::date - date '1970-01-01')::double as day
            from (select {text}, bool_or({table.holds(index, "n")}) as is_number from sample group by 1)"""
        ).df()
        rows = pd.Index(found["raw"]).get_indexer(
            self.database.arrays(f"select hash({text}) as raw from sample")["raw"]
        )
        keys, numbers, days = (found[name].to_numpy()[rows] for name in ("key", "number", "day"))
        texts = found.drop_duplicates("key").set_index("key")["text"]
        return SampledColumn(table.header[index], keys, numbers, days, texts, trouble)


def _styles(
    table: FileTable, index: int, numbers: NumberSurvey, dates: DateSurvey, *, is_plain: bool
) -> tuple[NumberStyle | None, DateStyle | None, str | None]:
    """An ambiguous column is read one way, to be tested. Its trouble is told if it is given a role."""
    says = topics(table.header[index])
    is_named = "date" in says or (says & {"start", "end", "cancel", "birth"} and "id" not in says)
    forms = Counter[str]() if is_plain and not is_named else dates.forms(index)
    is_sparse = not is_plain and forms.total() - forms["absent"] < 5
    forms = dates.forms(index, whole=True) if is_sparse else forms
    plain = (
        forms["compact"] + forms["serial"] + forms["period"] + forms["packed"] if is_named and "cost" not in says else 0
    )
    is_date = forms["numbered"] + forms["iso"] + forms["named"] + plain > (forms.total() - forms["absent"]) / 2
    try:
        if is_date:
            return None, dates.style(index, whole=is_sparse, is_recent="since" not in says)[0], None
        is_number = numbers.is_numeric(index, whole=is_sparse)
        return numbers.style(index, whole=is_sparse)[0] if is_number else None, None, None
    except DataError as error:
        return (None, DateStyle("day_first"), str(error)) if is_date else (NumberStyle(), None, str(error))


def _stacked(parts: Sequence[SampledColumn]) -> SampledColumn:
    keys, numbers, days = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("keys", "numbers", "days")
    )
    texts, trouble = pd.concat([each.texts for each in parts]), next((e.trouble for e in parts if e.trouble), None)
    return SampledColumn(parts[0].name, keys, numbers, days, texts[~texts.index.duplicated()], trouble)
