"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..extracts.table import Table
from ..extracts.validation import describe_reject, validate
from ..portfolio.errors import DataError, Notice, SettingsError
from ..portfolio.reading import Field, Reading
from ..portfolio.settings import Engine, FileFormat
from ..portfolio.wording import counted, listing, quoted
from ..sql import literal
from ..warehouse.book.relations import end_sql, key_sql
from ..warehouse.database import Database, WarehouseFile
from ..warehouse.rate_cards import MEASURES, RateCard, base_rates, read_rate_card
from .edition import Edition
from .formula import limited, number, premium_steps, product
from .lookups import Lookup, create_lookup

_ROWS = "memory.quoted_rows"


@dataclass(frozen=True)
class Request:
    """What a quote appends, and so which columns it reads."""

    edition: Edition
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
        return Reading("exposure", columns, options=form.model_dump(exclude_defaults=True))


@dataclass(frozen=True)
class Rated:
    query: str
    """The columns kept and then the rates, in the rows' own order."""
    rows: int
    notices: list[Notice]


def rate_rows(results: WarehouseFile, request: Request, table: Table, reading: Reading, keep: Sequence[str]) -> Rated:
    """Every row gets a rate or none does: a quote with holes in it would be used as if it had none."""
    edition = request.edition
    if taken := [column for column in table.header if column.lower() in request.columns]:
        raise DataError(
            f"{table.name} already has {listing(map(quoted, taken))}. Rename or remove that to quote again."
        )
    # A level is stored as a text file has it, so that column need not be stored twice.
    levels = [(table.index(field.column), name) for field, name in reading.stored.items() if field.kind == "level"]
    same = {f"o{index}": f"nullif({name}, '') as o{index}" for index, name in levels if table.separator}
    found = validate(results.connection, table, reading, into=_ROWS, keep=[each for each in keep if each not in same])
    if found.rows_rejected:
        rejects = results.rows(f"from {found.rejects} order by line limit 3")
        lines = [describe_reject(table.place(line), *reject) for line, *reject in rejects]
        total = f"{found.rows_rejected:,} of {counted(found.rows_read, 'row')} cannot be rated, so none was."
        raise DataError("\n".join([*lines, total]))

    card, factors = read_rate_card(results, edition.run_id), edition.portfolio.factors
    lookups, rows = {}, f"{_ROWS} where fault is null"
    for name, factor in factors.items():
        column = reading.stored[Field(factor.column, "number" if factor.bands else "level")]
        lookups[name] = create_lookup(results, edition, card, name, column, rows)
    notices = found.notices + [
        Notice("unseen_level", f"New to the tariff, so given relativity 1: {name} {listing(map(quoted, each.unseen))}.")
        for name, each in lookups.items()
        if each.unseen
    ]

    columns = [*(same.get(each, each) for each in keep), f"{_exposure(results, edition, reading)} as row_exposure"]
    columns += [f"{lookup.place} as {lookup.name}" for lookup in lookups.values()]
    if request.experience:
        policy = key_sql([reading.stored[field] for field in reading.fields_of("holder")])
        notices += _create_own_factors(results, request, policy)
        columns.append("coalesce(own_factors.factor, 1) as rate_experience")
        rows = (
            f"{_ROWS} as rows left join own_factors on {policy} = own_factors.policy"
            " where fault is null order by rows.rowid"
        )
    unseen = ", ".join(
        f"case when {each.of('is_unseen')} then {literal(name)} end" for name, each in lookups.items() if each.unseen
    )
    query = f"select {', '.join(columns)} from {rows}"
    for added in [
        *_rate_steps(results, edition, card, lookups),
        f"row_exposure * rate_premium as rate_total, concat_ws(',', {unseen or 'null'}) as rate_unseen",
    ]:
        query = f"select *, {added} from ({query})"
    return Rated(f"select {', '.join([*keep, *request.columns])} from ({query})", found.rows_read, notices)


def _rate_steps(results: Database, edition: Edition, card: RateCard | None, lookups: Mapping[str, Lookup]) -> list[str]:
    """Select lists, each of which may use the columns of those before it."""
    bases = base_rates(results, edition.run_id)

    def times(base: float | None, column: str) -> str:
        if card is None or base is None:
            return "null::double"
        return product(base, card, lambda factor: lookups[factor].of(column))

    parts = [f"{times(bases.get(measure), measure)} as rate_{measure}" for measure in MEASURES[:2]]
    if card is None or card.measure != "pure_premium":
        return [", ".join([*parts, "null::double as rate_pure_premium", "null::double as rate_premium"])]
    for index, layer in enumerate(card.layers):
        parts.append(f"{times(layer.base, f'layer_{index}')} * {number(layer.rebalance)} as wanted_{index}")
    steps, previous = [", ".join(parts)], "wanted_0"
    for index, layer in enumerate(card.layers):
        if index and layer.lower is not None and layer.upper is not None:
            steps.append(f"{limited(f'wanted_{index}', previous, layer.lower, layer.upper)} as selected_{index}")
            previous = f"selected_{index}"
    loaded, final = premium_steps(card, previous)
    return [*steps, f"{previous} as rate_pure_premium, {loaded} as loaded", f"{final} as rate_premium"]


def _exposure(results: Database, edition: Edition, reading: Reading) -> str:
    """A row's whole exposure, as the edition's extract gives it: from a column, from its dates, or else 1."""
    stored = [reading.stored[field] for key in ("exposure", "start", "end") for field in reading.fields_of(key)]
    if len(stored) < 2:
        return next(iter(stored), "1")
    results.transform("period_exposure")
    return f"period_exposure({stored[0]}, {end_sql(edition.portfolio, stored[1])})"


def _create_own_factors(results: Database, request: Request, policy: str) -> list[Notice]:
    from .own_factors import own_factors  # It assembles the whole book, which a plain quote has no use for.

    asked = results.arrays(f"select distinct {policy} as policy from {_ROWS} where fault is null")["policy"]
    factors = own_factors(request.edition, asked, request.engine)
    with results.lending("found_factors", factors):
        results.execute(
            "create or replace temp table own_factors as select policy::text as policy, factor from found_factors"
        )
    if new := len(asked) - len(factors):
        policies = counted(len(asked), "policy", "policies")
        return [Notice("new_policies", f"No experience, so rate_experience is 1, for {new:,} of {policies}.")]
    return []
