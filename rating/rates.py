"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..extracts.table import Table
from ..extracts.validation import describe_reject, validate
from ..portfolio.errors import DataError, Notice, SettingsError
from ..portfolio.reading import Field, Reading
from ..portfolio.settings import FileFormat
from ..portfolio.wording import counted, listing, quoted
from ..sql import literal
from ..warehouse.book.levels import map_levels
from ..warehouse.book.relations import end_sql, key_sql
from ..warehouse.database import Database
from .edition import Edition

MEASURES = ("frequency", "severity", "pure_premium")
_ROWS = "memory.quoted_rows"


@dataclass(frozen=True)
class Request:
    """What a quote appends, and so which columns it reads."""

    edition: Edition
    experience: bool = False
    total: bool = False

    @property
    def columns(self) -> list[str]:
        optional = [name for name in ("experience", "total") if getattr(self, name)]
        return [f"rate_{name}" for name in (*MEASURES, "premium", "unseen", *optional)]

    def reading(self, form: FileFormat) -> Reading:
        factors, exposure = self.edition.portfolio.factors.values(), self.edition.portfolio.exposure
        columns = {
            "factors": [factor.column for factor in factors if not factor.bands],
            "bands": [factor.column for factor in factors if factor.bands],
        }
        if self.experience:
            if not (exposure and exposure.policy):
                raise SettingsError("A policy's own factor needs policy in [exposure], and this tariff had none.")
            columns["holder"] = exposure.policy
        if self.total and exposure and exposure.exposure:
            columns["exposure"] = [exposure.exposure]
        elif self.total and exposure and exposure.start and exposure.end:
            columns |= {"start": [exposure.start], "end": [exposure.end]}
        return Reading("exposure", columns, options=form.model_dump(exclude_defaults=True))


@dataclass(frozen=True)
class Rated:
    query: str
    """The columns kept and then the rates, in the rows' own order."""
    notices: list[Notice]


def rate_rows(results: Database, request: Request, table: Table, reading: Reading, keep: Sequence[str]) -> Rated:
    """Every row gets a rate or none does: a quote with holes in it would be used as if it had none."""
    edition = request.edition
    if taken := [column for column in table.header if column.lower() in request.columns]:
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
        query = "select level from history.relativities where run_id = $run_id and factor = $factor"
        known = [level for (level,) in results.rows(query, run_id=edition.run_id, factor=name)]
        values = f"select {column} as value from {_ROWS} where fault is null"
        labels, _ = map_levels(results, name, factor, values, "row_levels", known)
        notices += _create_lookup(results, edition, name, labels, lookup)
        joins.append(f"left join {lookup} on {column} is not distinct from {lookup}.value")
        unseen.append((name, f"case when {lookup}.is_unseen then {literal(name)} end"))
        products = {measure: f"{product} * {lookup}.{measure}" for measure, product in products.items()}

    in_order = [dict(unseen)[name] for name in edition.portfolio.factors]
    rates = [*products.values(), products["pure_premium"], f"concat_ws(',', {', '.join(in_order) or 'null'})"]
    if request.experience:
        policy = key_sql([reading.stored[field] for field in reading.fields_of("holder")])
        notices += _create_own_factors(results, edition, policy)
        joins.append(f"left join own_factors on {policy} = own_factors.policy")
        rates.append("coalesce(own_factors.factor, 1)")
    if request.total:
        rates.append(f"{_exposure(results, edition, reading)} * ({products['pure_premium']})")
    columns = [*keep, *(f"{sql} as {name}" for sql, name in zip(rates, request.columns, strict=True))]
    rows = f"{_ROWS} as rows {' '.join(joins)} where rows.fault is null"
    return Rated(f"select {', '.join(columns)} from {rows} order by rows.rowid", notices)


def _exposure(results: Database, edition: Edition, reading: Reading) -> str:
    """A row's whole exposure, as the edition's extract gives it: from a column, from its dates, or else 1."""
    stored = [reading.stored[field] for key in ("exposure", "start", "end") for field in reading.fields_of(key)]
    if len(stored) < 2:
        return next(iter(stored), "1")
    results.transform("period_exposure")
    return f"period_exposure({stored[0]}, {end_sql(edition.portfolio, stored[1])})"


def _create_own_factors(results: Database, edition: Edition, policy: str) -> list[Notice]:
    from .experience import own_factors  # It assembles the whole book, which a plain quote has no use for.

    asked = results.arrays(f"select distinct {policy} as policy from {_ROWS} where fault is null")["policy"]
    factors = own_factors(edition, asked)
    with results.lending("found_factors", factors):
        results.execute(
            "create or replace temp table own_factors as select policy::text as policy, factor from found_factors"
        )
    if new := len(asked) - len(factors):
        policies = counted(len(asked), "policy", "policies")
        return [Notice("new_policies", f"No experience, so rate_experience is 1, for {new:,} of {policies}.")]
    return []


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
