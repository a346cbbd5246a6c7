"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..extracts.table import Table
from ..extracts.validation import describe_reject, validate
from ..portfolio.errors import DataError, Notice
from ..portfolio.reading import Field, Reading
from ..portfolio.settings import FileFormat
from ..portfolio.wording import counted, listing, quoted
from ..sql import literal
from ..warehouse.book.levels import map_levels
from ..warehouse.database import Database
from .edition import Edition

MEASURES = ("frequency", "severity", "pure_premium")
RATE_COLUMNS = (*(f"rate_{measure}" for measure in MEASURES), "rate_premium", "rate_unseen")
_ROWS = "memory.quoted_rows"


@dataclass(frozen=True)
class Rated:
    query: str
    """The columns kept and then the rates, in the rows' own order."""
    notices: list[Notice]


def reading_for(edition: Edition, form: FileFormat) -> Reading:
    factors = edition.portfolio.factors.values()
    columns = {
        "factors": [factor.column for factor in factors if not factor.bands],
        "bands": [factor.column for factor in factors if factor.bands],
    }
    return Reading("exposure", columns, options=form.model_dump(exclude_defaults=True))


def rate_rows(results: Database, edition: Edition, table: Table, reading: Reading, keep: Sequence[str]) -> Rated:
    """Every row gets a rate or none does: a quote with holes in it would be used as if it had none."""
    if taken := [column for column in table.header if column.lower() in RATE_COLUMNS]:
        raise DataError(
            f"{table.name} already has {listing(map(quoted, taken))}. Rename or remove that to quote again."
        )
    found = validate(results.connection, table, reading, into=_ROWS, keep=keep)
    if found.rows_rejected:
        rejects = results.rows(f"from {found.rejects} order by line limit 3")
        lines = [describe_reject(table.place(line), *reject) for line, *reject in rejects]
        total = f"{found.rows_rejected:,} of {counted(found.rows_read, 'row')} cannot be rated, so none was."
        raise DataError("\n".join([*lines, total]))

    joins, unseen, notices = [], [], list(found.notices)
    bases = "select {} from history.base_rates where run_id = " + str(edition.run_id)
    products = {measure: f"({bases.format(measure)})" for measure in MEASURES}
    for index, (name, factor) in enumerate(sorted(edition.portfolio.factors.items())):
        column, lookup = reading.stored[Field(factor.column, "number" if factor.bands else "level")], f"lookup_{index}"
        labels = map_levels(results, name, factor, f"select {column} as value from {_ROWS}", "row_levels")
        notices += _create_lookup(results, edition, name, labels, lookup)
        joins.append(f"left join {lookup} on {column} is not distinct from {lookup}.value")
        unseen.append((name, f"case when {lookup}.is_unseen then {literal(name)} end"))
        products = {measure: f"{product} * {lookup}.{measure}" for measure, product in products.items()}

    in_order = [dict(unseen)[name] for name in edition.portfolio.factors]
    rates = [*products.values(), products["pure_premium"], f"concat_ws(',', {', '.join(in_order) or 'null'})"]
    columns = [*keep, *(f"{sql} as {name}" for sql, name in zip(rates, RATE_COLUMNS, strict=True))]
    return Rated(f"select {', '.join(columns)} from {_ROWS} as rows {' '.join(joins)} order by rows.rowid", notices)


def _create_lookup(results: Database, edition: Edition, factor: str, labels: list[str], into: str) -> list[Notice]:
    """A row per distinct value of the factor's column, with its relativities: 1 for a level that the tariff lacks."""
    relativities = ", ".join(f"coalesce({measure}, 1) as {measure}" for measure in MEASURES)
    with results.lending(
        "labels", pd.DataFrame({"code": range(len(labels)), "label": pd.Series(labels, dtype=object)})
    ):
        results.execute(
            f"""create or replace temp table {into} as
            select value, label::text as label, level is null as is_unseen, {relativities}
            from row_levels join labels using (code)
            left join (from history.relativities where run_id = $run_id and factor = $factor) on label::text = level""",
            run_id=edition.run_id,
            factor=factor,
        )
    new = [quoted(label) for (label,) in results.rows(f"select distinct label from {into} where is_unseen order by 1")]
    return (
        [Notice("unseen_level", f"New to the tariff, so given relativity 1: {factor} {listing(new)}.")] if new else []
    )
