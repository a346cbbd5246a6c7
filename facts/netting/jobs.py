"""Netting a book's exposure in jobs of bounded size, and merging the rows of each claim."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from ...common.notices import Notice
from ...portfolio.reading import ExtractName
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.threads import side_by_side
from ..rows.claim_ids import claim_risks
from ..rows.relations import BookRows
from ..rows.spans import LoadTotals, Span
from .table import net, rows_to_net

STAGES = {"endorsements": "endorsed", "transactions": "netted", "payments": "merged", "valuations": "superseded"}
"""The stage of the reconciliation that has what each kind of row takes out."""
_ROWS_AT_ONCE = 2_000_000
"""More are netted a share of the policies at a time, which bounds the memory."""


@dataclass
class Netting:
    """The tables of what netting and merging leave of a book's rows, and the notices that they gave."""

    by_load: dict[int, list[Sql]] = field(default_factory=dict)
    by_extract: dict[ExtractName, list[Sql]] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def add(self, loads: Sequence[Load], table: Sql) -> None:
        """Add a table of what is left of the rows that net with others, in some loads."""
        self.by_extract.setdefault(loads[0].source, []).append(table)
        for load in loads:
            self.by_load.setdefault(load.load_id, []).append(table)

    @property
    def pieces(self) -> dict[int, Sql]:
        """Each load's netted rows, by load id."""
        return {
            load_id: Sql(f"(from {union(tables)} where load_id = {load_id})")
            for load_id, tables in self.by_load.items()
        }

    @property
    def tables(self) -> dict[ExtractName, Sql]:
        """Each extract's netted rows."""
        return {source: union(tables) for source, tables in self.by_extract.items()}

    def taken_out(self, store: Store, source: ExtractName) -> LoadTotals:
        """Return the rows, exposure, claims and amount that netting has removed from an extract."""
        totals = "count_if(not is_kept), fsum(left_exposure), sum(left_claims), sum(left_amount)"
        [sums] = store.rows(f"select {totals} from {self.tables[source]}")
        return LoadTotals._make(total or 0 for total in sums)


def net_rows(store: Store, rows: BookRows, spans: Sequence[Span], threads: int) -> Netting:
    """Net the exposure's rows, and merge those of each claim."""
    netting = Netting()
    exposure = rows.portfolio.exposure
    claims = rows.portfolio.claims
    if exposure and exposure.rows != "periods":
        exposure_spans = [span for span in spans if span.load.source == "exposure"]
        jobs = _jobs(store, rows, exposure_spans, threads)
        tables = side_by_side(store, [job for _, job in jobs], at_once=threads)
        for (loads, _), table in zip(jobs, tables, strict=True):
            netting.add(loads, table)
    loads = [span.load for span in spans if span.load.source == "claims"]
    if claims and claims.rows != "claims" and loads:
        risks, netting.notices = claim_risks(store, rows, loads)
        query = statement(
            "transforms/merged_claims",
            claims=risks,
            are_payments=claims.rows == "payments",
            has_reserves=bool(claims.reserve),
        )
        netting.add(loads, store.cache.keep("merged", query, loads, ["line", "amount"]))
    return netting


def _jobs(
    store: Store, rows: BookRows, spans: Sequence[Span], threads: int
) -> list[tuple[list[Load], Callable[[], Sql]]]:
    """Return jobs that net every row once, each with its loads.

    Most policies' rows net within their own file. So each load has a job that later files seldom disturb, and the rows
    that reach into other files have one for each chain of files.
    """
    to_net = {span.load: rows_to_net(rows, span.load, position) for position, span in enumerate(spans)}
    crossing = _crossing_risks(store, to_net, spans, threads)
    counts = {load: store.value(f"select sum(row_count) from {table}") for load, table in crossing.items()}
    counts = {load: count for load, count in counts.items() if count}

    def add_jobs(loads: list[Load], size: int, join: str) -> None:
        shares = size // _ROWS_AT_ONCE + 1
        for share in range(shares):
            parts = {load: f"(from {to_net[load]} where risk % {shares} = {share})" for load in loads}
            joined = (
                f"(from {part} {join} {crossing[load]} using (risk))" if load in counts else part
                for load, part in parts.items()
            )
            jobs.append((loads, partial(net, store, rows.portfolio, union(joined), loads, [*to_net])))

    jobs: list[tuple[list[Load], Callable[[], Sql]]] = []
    for chain in _chains([span for span in spans if span.load in counts]):
        add_jobs(chain, sum(counts[load] for load in chain), "semi join")
    for load in to_net:
        add_jobs([load], load.rows_loaded - counts.get(load, 0), "anti join")
    return jobs


def _chains(spans: Sequence[Span]) -> list[list[Load]]:
    """Return the loads in groups, such that no load meets one of another group in time."""
    chains: list[list[Span]] = []
    for span in spans:
        met = [chain for chain in chains if any(map(span.may_overlap, chain))]
        chains = [chain for chain in chains if chain not in met]
        chains.append([*(earlier for chain in met for earlier in chain), span])
    return [[span.load for span in chain] for chain in chains]


def _crossing_risks(store: Store, to_net: Mapping[Load, Sql], spans: Sequence[Span], threads: int) -> dict[Load, Sql]:
    """Return, for each load that meets another in time, a table of its risks whose cover meets theirs in that other."""
    near = {span.load: [other.load for other in spans if other != span and span.may_overlap(other)] for span in spans}

    def cover(load: Load) -> Sql:
        days = "min(start_date) as start_date, max(end_date) as end_date"
        query = f"select risk, {days}, count(*)::integer as row_count from {to_net[load]} group by risk"
        return store.cache.keep("cover", query, [load], ["risk"])

    def crossing(load: Load) -> Sql:
        meets = "own.risk = other.risk and own.start_date < other.end_date and other.start_date < own.end_date"
        others = union(map(cover, near[load]))
        query = f"select risk, row_count from {cover(load)} as own semi join {others} as other on {meets}"
        return store.cache.keep("crossing", query, [load, *near[load]], ["risk"])

    meeting = [load for load in to_net if near[load]]
    tables = side_by_side(store, [partial(crossing, load) for load in meeting], at_once=threads)
    return dict(zip(meeting, tables, strict=True))
