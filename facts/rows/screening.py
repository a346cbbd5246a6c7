"""Which of a load's rows count: those that `where` keeps, and on which every derived column can be worked out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...extracts.rejects import on_rejects
from ...extracts.sources.inventory import Ingested
from ...extracts.sources.loading import check_ids_are_unique, refusal, too_many_rejects
from ...portfolio.expressions.columns import LookupTable
from ...portfolio.reading import naming_of, options_of, roles_of, sections
from ...portfolio.section import as_list
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load, record_screening
from ...warehouse.store.threads import side_by_side
from ..expressions.claim_lookups import ClaimLookup, gives_only_claims, on_claim_lookups
from ..expressions.derivation import Failure, fault_sql
from ..expressions.failures import all_failures, failed_rows, unmatched_lookup_notice
from ..expressions.mismatches import id_columns, mismatch_notice
from .link_dates import dated_links
from .relations import BookRows, LoadRows
from .spans import LoadTotals


class _VerdictTotals(NamedTuple):
    """The rows of a load that have one verdict and miss the same lookups: a row of `transforms/screening_totals`."""

    verdict: str
    misses: list[bool]
    """For each lookup, whether the rows have no match in it."""
    row_count: int
    first_line: int
    exposure: float
    claims: Decimal
    amount: Decimal


@dataclass(frozen=True)
class Screening:
    """What `where` and the derived columns make of one load."""

    load: Load
    """The load. Its rejects are counted among the rows that `where` keeps, with those on which an expression fails."""
    rows: Sql | None = None
    """The load's rows with their derived columns and their `verdict`, if the section has any such setting."""
    failures: list[Failure] = field(default_factory=list)
    """The ways in which a row can fail."""
    failed_lines: Sql | None = None
    """A table of the lines that do fail, if any does."""
    filtered: LoadTotals = field(default_factory=LoadTotals)
    """The totals of the rows that `where` leaves out."""
    notices: list[Notice] = field(default_factory=list)
    claim_lookups: list[ClaimLookup] = field(default_factory=list)
    """The lookups that give the rows their claims. Whether they match shows only over all loads."""


def screen_loads(store: Store, portfolio: Portfolio, loads: Sequence[Load]) -> list[Screening]:
    """Return each load's screening, in order."""
    is_derived = any(section.is_derived for section in sections(portfolio).values())
    jobs = [partial(_screen, store, portfolio, load) for load in loads]
    return side_by_side(store, jobs, at_once=2 if is_derived and not portfolio.duckdb.is_bounded else 1)


def screened_rows(store: Store, portfolio: Portfolio, screenings: Sequence[Screening]) -> BookRows:
    """Return the book's rows, less those on which an expression fails."""
    failed = {screening.load.load_id: screening.failed_lines for screening in screenings if screening.failed_lines}
    dated = dated_links(store, portfolio, [screening.load for screening in screenings])
    return BookRows(store, portfolio, failed, dated_links=dated)


def settle_rejects(store: Store, ingested: Ingested) -> Ingested:
    """Record each load's rejects under the portfolio as it is now, and stop where a file has too many."""
    portfolio = ingested.portfolio
    notices = [*ingested.notices]
    screenings = screen_loads(store, portfolio, ingested.loads)
    recorded = {load_id for (load_id,) in store.rows("select load_id from screenings")}
    for screening in screenings:
        if screening.rows or screening.load.load_id in recorded:
            rejects = screening.rows and _rejects(store, screening)
            with store.transaction():
                record_screening(store, screening.load.load_id, rejects)
    for screening in screenings:
        _check(store, screened_rows(store, portfolio, [screening]), screening)
        notices += [*on_rejects(store, screening.load), *screening.notices]
    claim_lookups = [lookup for screening in screenings for lookup in screening.claim_lookups]
    notices += on_claim_lookups(store, claim_lookups, portfolio.checks.max_unmatched)
    return replace(ingested, loads=[screening.load for screening in screenings], notices=notices)


def _check(store: Store, rows: BookRows, screening: Screening) -> None:
    """Make the checks on a file that had to wait until it was known which of its rows count."""
    load = screening.load
    claims = rows.portfolio.claims
    limit = rows.portfolio.checks.max_rejected
    if (screening.rows or load.reading.options.get("is_filtered")) and too_many_rejects(load, limit):
        raise refusal(store, load, limit, load.load_id, is_stored=True)
    is_unchecked = load.source == "claims" and (screening.rows or load.reading.options.get("ids_repeat"))
    if is_unchecked and claims and claims.id and claims.rows == "claims":
        check_ids_are_unique(
            store, load, [*as_list(claims.id), *filter(None, [claims.cover])], rows.of("claims", [load])
        )


def _screen(store: Store, portfolio: Portfolio, load: Load) -> Screening:
    if not sections(portfolio)[load.source].is_derived:
        return Screening(load)
    load_rows = LoadRows(store, portfolio, load.source, load)
    naming = naming_of(portfolio, load.source)
    derivation = load_rows.derivation
    keeps = derivation.condition(naming.where) if naming.where else "true"
    rules = {"keeps": Sql(keeps), "filter_failure": fault_sql(derivation.failures)}
    for derived in naming.derived:  # A derived column that nothing uses must be sound too.
        derivation.value(derived)
    roles = roles_of(portfolio, load.source)
    for key in roles.keys() & {"factors", "bands"}:  # The load has checked the file's own, so they stay out of the key.
        roles[key] = [rated for rated in roles[key] if rated.origin]
    failures = all_failures(derivation, roles, options_of(portfolio, load.source))
    figures = dict(zip(("row_exposure", "row_claims", "row_amount"), map(Sql, load_rows.figures()), strict=True))
    policy = [derivation.value(part) for part in roles.get("policy", [])]
    rules |= {"any_failure": fault_sql(failures), "derived": Sql(derivation.query)}
    rows = statement("transforms/screened_rows", **rules)

    misses = Sql(f"[{', '.join(join.misses for join in derivation.joins.values())}]::boolean[]")
    totals = statement("transforms/screening_totals", screened=rows, missed_lookups=misses, **figures)
    table = store.cache.keep("screened", totals, [load])
    by_verdict = store.rows_as(_VerdictTotals, f"from {table} order by first_line")
    left_out = [group for group in by_verdict if group.verdict in ("filtered", "undecided")]
    filtered = LoadTotals.sum(
        LoadTotals(group.row_count, group.exposure, group.claims, group.amount) for group in left_out
    )
    rejected = sum(group.row_count for group in by_verdict if group.verdict in ("rejected", "failed"))
    failed_lines = None
    if any(group.verdict == "failed" for group in by_verdict):
        failed_lines = store.cache.keep("failed", f"select line from {rows} where verdict = 'failed'", [load])
    notices = [*_on_verdicts(load, by_verdict, [join.lookup for join in derivation.joins.values()])]
    kept = load.rows_read - sum(group.row_count for group in by_verdict if group.verdict != "kept")
    claim_lookups = []
    for place, join in enumerate(derivation.joins.values()):
        mismatches = []
        if sum(group.row_count for group in by_verdict if group.verdict == "kept" and group.misses[place]) > kept / 2:
            ids = id_columns(sections(portfolio)[load.source], portfolio.claims)
            mismatches.append(
                mismatch_notice(store, f"(from {rows} where verdict = 'kept')", join, load.path, ids, policy)
            )
        if gives_only_claims(join, roles):
            keys = f"select distinct hash({', '.join(join.texts)}) as matched_key from {rows} where not ({join.misses})"
            claim_lookups.append(ClaimLookup(join.relation, [*join.lookup.files], Sql(f"({keys})"), mismatches))
        else:
            notices += mismatches
    screened = replace(load, rows_rejected=rejected)
    return Screening(screened, rows, failures, failed_lines, filtered, notices, claim_lookups)


def _on_verdicts(load: Load, totals: Sequence[_VerdictTotals], lookups: Sequence[LookupTable]) -> Iterator[Notice]:
    if undecided := [group for group in totals if group.verdict == "undecided"]:
        yield notice(
            "where_undecided",
            "{place}: where is neither true nor false, since a value is empty. That leaves out {rows:row(s)}. Say"
            " what such rows do, as with coalesce(status, '') <> 'void'.",
            place=load.place(undecided[0].first_line),
            rows=sum(group.row_count for group in undecided),
            file=load.path,
        )
    if 0 < load.rows_read == sum(group.row_count for group in totals if group.verdict == "filtered"):
        yield notice("filtered_file", "where leaves out every row of {file}.", file=load.path)
    for place, lookup in enumerate(lookups):
        if missed := [group for group in totals if group.verdict in ("kept", "failed") and group.misses[place]]:
            yield unmatched_lookup_notice(
                load.place(missed[0].first_line), lookup, sum(group.row_count for group in missed)
            )


def _rejects(store: Store, screening: Screening) -> str:
    """Return a relation of the load's own rejects that still stand, and of the rows that fail."""
    load = screening.load
    rows = screening.rows
    stands = f"line in (select line from {rows} where verdict = 'rejected')" if load.rows_rejected else "false"
    standing = f"(select line, column_name, value, reason from rejects where load_id = {load.load_id} and {stands})"
    if not screening.failed_lines:
        return standing
    failing = f"(from {rows} semi join {screening.failed_lines} using (line))"
    return union([standing, failed_rows(store, failing, screening.failures)])
