"""Which of a load's rows count: those that `where` keeps, and on which every derived column can be worked out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ..extracts.inventory import Ingested
from ..extracts.loading import check_ids_are_unique, refusal, too_many_rejects
from ..extracts.rejects import on_rejects
from ..extracts.table import SKIPPED
from ..portfolio.notices import Notice
from ..portfolio.reading import naming_of, options_of, roles_of, sections
from ..portfolio.section import as_list
from ..portfolio.settings import Portfolio
from ..portfolio.wording import counted, listing
from ..sql import Sql
from ..warehouse.loads import Load, record_screening
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .derivation import Failure, fault_sql
from .failures import all_failures, failed_rows
from .rows import LoadRows, Rows
from .spans import Totals


@dataclass(frozen=True)
class Screening:
    load: Load
    """Its rejects are counted among the rows that `where` keeps, and include those on which an expression fails."""
    rows: Sql | None = None
    """The load's rows with their derived columns and their `verdict`, if the section has any such setting."""
    failures: list[Failure] = field(default_factory=list)
    failed_lines: Sql | None = None
    filtered: Totals = field(default_factory=Totals)
    notices: list[Notice] = field(default_factory=list)


def screen_loads(store: Store, portfolio: Portfolio, loads: Sequence[Load]) -> list[Screening]:
    at_once = (
        1 if portfolio.duckdb.is_bounded or not any(each.is_derived for each in sections(portfolio).values()) else 2
    )
    return side_by_side(store, [partial(_screen, store, portfolio, load) for load in loads], at_once=at_once)


def settle_rejects(store: Store, ingested: Ingested) -> Ingested:
    """Record each load's rejects under the portfolio as it is now, and stop where a file has too many."""
    portfolio, screenings = ingested.portfolio, screen_loads(store, ingested.portfolio, ingested.loads)
    recorded = {load_id for (load_id,) in store.rows("select load_id from screenings")}
    for each in screenings:
        if each.rows or each.load.load_id in recorded:
            rejects = each.rows and _rejects(store, each)
            with store.transaction():
                record_screening(store, each.load.load_id, rejects)
    notices, limit, rows = (
        [*ingested.notices],
        portfolio.checks.max_rejected,
        screened_rows(store, portfolio, screenings),
    )
    for each in screenings:
        load, claims = each.load, portfolio.claims
        if (each.rows or load.reading.options.get("is_filtered")) and too_many_rejects(load, limit):
            raise refusal(store, load, limit, load.load_id, is_stored=True)
        is_unchecked = load.source == "claims" and (each.rows or load.reading.options.get("ids_repeat"))
        if is_unchecked and claims and claims.id and claims.rows == "claims":
            check_ids_are_unique(store, load, as_list(claims.id), rows.of("claims", [load]))
        notices += [*on_rejects(store, load), *each.notices]
    return replace(ingested, loads=[each.load for each in screenings], notices=notices)


def screened_rows(store: Store, portfolio: Portfolio, screenings: Sequence[Screening]) -> Rows:
    return Rows(
        store, portfolio, failed={each.load.load_id: each.failed_lines for each in screenings if each.failed_lines}
    )


def _screen(store: Store, portfolio: Portfolio, load: Load) -> Screening:
    if not sections(portfolio)[load.source].is_derived:
        return Screening(load)
    own, naming = LoadRows(store, portfolio, load.source, load), naming_of(portfolio, load.source)
    derivation = own.derivation
    keeps = derivation.condition(naming.where) if naming.where else "true"
    where_fails = fault_sql(derivation.failures)
    for each in naming.derived:
        derivation.value(each)
    failures = all_failures(derivation, roles_of(portfolio, load.source), options_of(portfolio, load.source))
    figures = own.figures()
    # A row with too few or too many fields, which is fault 0, has no values that `where` could judge.
    verdict = f"""case
        when fault = 0 then 'rejected'
        when {keeps} is not true and {where_fails} is null then if({keeps} is null, 'undecided', 'filtered')
        when fault is not null then 'rejected' when {fault_sql(failures)} is not null then 'failed' else 'kept' end"""
    rows = Sql(f"(select *, {verdict} as verdict from {derivation.query} where fault is distinct from {SKIPPED})")
    lookups, misses = (
        [each for each, _ in derivation.unmatched.values()],
        [each for _, each in derivation.unmatched.values()],
    )
    summary = f"""select verdict, [{", ".join(misses)}]::boolean[] as misses, count(*) as n, min(line) as first_line,
        {", ".join(f"coalesce({how}(if(verdict = 'kept', null, {each})), 0)" for how, each in zip(("fsum", "sum", "sum"), figures, strict=True))}
        from {rows} group by all"""
    found = store.rows(f"from {store.cache.keep('screened', summary, [load])} order by first_line")

    def count(*verdicts: str) -> int:
        return sum(row[2] for row in found if row[0] in verdicts)

    def on_rows() -> Iterator[Notice]:
        for line in [row[3] for row in found if row[0] == "undecided"][:1]:
            yield Notice(
                "where_undecided",
                f"{load.place(line)}: where is neither true nor false, since a value is empty. That leaves out"
                f" {counted(count('undecided'), 'row')}. Say what such rows do, as with coalesce(status, '') <> 'void'.",
            )
        for place, lookup in enumerate(lookups):
            if missed := [row for row in found if row[0] in ("kept", "failed") and row[1][place]]:
                yield Notice(
                    "unmatched_lookup",
                    f"{load.place(missed[0][3])}: the row has no match in {listing(lookup.files)}, so what it would"
                    f" gain there is (missing). So it is for {counted(sum(row[2] for row in missed), 'row')}.",
                )

    left_out = [Totals(row[2], *row[4:]) for row in found if row[0] in ("filtered", "undecided")]
    failed = f"select line from {rows} where verdict = 'failed'"
    lines = store.cache.keep("failed", failed, [load]) if count("failed") else None
    screened = replace(load, rows_rejected=count("rejected", "failed"))
    return Screening(screened, rows, failures, lines, Totals.sum(left_out), list(on_rows()))


def _rejects(store: Store, screening: Screening) -> str:
    """Return a relation of the load's own rejects that still stand, and of the rows that fail."""
    load, rows = screening.load, screening.rows
    own = f"select line, column_name, value, reason from rejects where load_id = {load.load_id}"
    own += f" and line in (select line from {rows} where verdict = 'rejected')" if load.rows_rejected else " and false"
    if not screening.failed_lines:
        return f"({own})"
    return f"({own} union all from {failed_rows(store, f'(from {rows} semi join {screening.failed_lines} using (line))', screening.failures)})"
