"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..extracts.table import Table
from ..extracts.validation import as_available, describe_reject, validate
from ..facts.rows import end_sql, key_sql, period_exposure_sql
from ..portfolio.errors import DataError, Notice, SettingsError
from ..portfolio.reading import Reading
from ..portfolio.settings import Engine, FileFormat
from ..portfolio.wording import counted, listing, quoted
from ..tariff import formula
from ..tariff.value import MEASURES, Tariff
from ..warehouse.database import Database
from .edition import Edition
from .lookups import Lookup, OnRows, unseen_sql

_ROWS = "memory.quoted_rows"


@dataclass(frozen=True)
class Request:
    """What a quote appends, and so which columns it reads."""

    edition: Edition
    tariff: Tariff
    engine: Engine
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
        reading = Reading("exposure", columns, options=form.model_dump(exclude_defaults=True))
        return reading.with_retired([feature.field for feature in self.tariff.inputs.values()])


@dataclass(frozen=True)
class Rated:
    query: str
    """It gives the columns that are kept and then the rates, in the rows' own order."""
    rows: int
    notices: list[Notice]


def rate_rows(results: Database, request: Request, table: Table, reading: Reading, keep: Sequence[str]) -> Rated:
    """Rate every row or none: a quote with holes in it would be used as if it had none."""
    tariff, reading = request.tariff, as_available(results.connection, table, reading)
    if taken := listing(quoted(column) for column in table.header if column.lower() in request.columns):
        raise DataError(f"{table.name} already has {taken}. Rename or remove that to quote again.")
    # A level is stored as a text file has it, so that column need not be stored twice.
    levels = [(table.index(field.column), name) for field, name in reading.stored.items() if field.kind == "level"]
    same = {f"o{index}": f"nullif({name}, '') as o{index}" for index, name in levels if table.separator}
    found = validate(results.connection, table, reading, into=_ROWS, keep=[each for each in keep if each not in same])
    if found.rows_rejected:
        rejects = results.rows(f"from {found.rejects} order by line limit 3")
        lines = [describe_reject(table.place(line), *reject) for line, *reject in rejects]
        total = f"{found.rows_rejected:,} of {counted(found.rows_read, 'row')} cannot be rated, so none was."
        raise DataError("\n".join([*lines, total]))

    rows, lookups = f"{_ROWS} where fault is null", {}
    for index, (name, feature) in enumerate(tariff.inputs.items()):
        if column := reading.stored.get(feature.field):
            lookups[name] = Lookup.of(results, feature, f"lookup_{index}", column, rows)
    notices = found.notices + _on_levels(tariff, lookups)

    columns = [*(same.get(each, each) for each in keep), f"{_exposure(request.edition, reading)} as row_exposure"]
    columns += ["rows.rowid as row_place", *(f"{lookup.place} as {lookup.name}" for lookup in lookups.values())]
    rows = f"{_ROWS} as rows"
    if request.experience:
        key = f"hash({key_sql([reading.stored[field] for field in reading.fields_of('holder')])})"
        notices += _create_own_factors(results, request, key)
        columns.append("coalesce(own_factors.factor, 1) as rate_experience")
        rows += f" left join own_factors on {key} = own_factors.holder_key"
    on = OnRows(f"select {', '.join(columns)} from {rows} where fault is null", lookups)
    rates = [f"{each or 'null::double'} as rate_{name}" for name, each in formula.rates(tariff, on).items()]
    query = f"select *, {', '.join(rates)}, {unseen_sql(tariff.features, lookups)} as rate_unseen from ({on.query})"
    query = f"select *, row_exposure * rate_premium as rate_total from ({query})"
    query = f"select {', '.join([*keep, *request.columns])} from ({query})"
    order = "" if on.is_in_order and not request.experience else " order by row_place"
    return Rated(query + order, found.rows_read, notices)


def _on_levels(tariff: Tariff, lookups: dict[str, Lookup]) -> list[Notice]:
    notices = []
    for feature in tariff.features:
        if unseen := listing(map(quoted, sorted(lookups[feature.name].present.difference(feature.levels)))):
            notices += [Notice("unseen_level", f"New to the tariff, so given relativity 1: {feature.name} {unseen}.")]
    if absent := listing({quoted(each.column): 1 for name, each in tariff.inputs.items() if name not in lookups}):
        message = (
            f"The rows lack {absent} in a form that can be read, and an earlier edition rated it. A cell's mean earlier"
            " rate stands in, or for a new cell a relativity of 1. So a policy's own change may exceed max_change."
        )
        notices.append(Notice("limit_approximate", message))
    return notices


def _exposure(edition: Edition, reading: Reading) -> str:
    """Return a row's whole exposure, as the edition's extract gives it: from a column, from its dates, or else 1."""
    stored = [reading.stored[field] for key in ("exposure", "start", "end") for field in reading.fields_of(key)]
    if len(stored) < 2:
        return next(iter(stored), "1")
    return period_exposure_sql(stored[0], end_sql(edition.portfolio, stored[1]))


def _create_own_factors(results: Database, request: Request, key: str) -> list[Notice]:
    from .own_factors import own_factors  # It assembles the whole book, which a plain quote has no use for.

    asked = results.arrays(f"select distinct {key} as key from {_ROWS} where fault is null order by 1")["key"]
    factors = own_factors(request.edition, request.tariff, asked, request.engine)
    with results.lending("found_factors", factors):
        results.execute("create or replace temp table own_factors as from found_factors")
    if new := len(asked) - len(factors):
        policies = counted(len(asked), "policy", "policies")
        return [Notice("new_policies", f"No experience, so rate_experience is 1, for {new:,} of {policies}.")]
    return []
