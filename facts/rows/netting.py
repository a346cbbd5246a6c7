"""Rows that say something about other rows: endorsements, transactions, cancellations, payments and valuations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from ...common.notices import Notice
from ...portfolio.reading import ExtractName, cell_fields
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.threads import side_by_side
from .claim_ids import claim_risks
from .cover_columns import netted_by_cover
from .relations import BookRows
from .spans import LoadTotals, Span

STAGES = {"endorsements": "endorsed", "transactions": "netted", "payments": "merged", "valuations": "superseded"}
"""The stage of the reconciliation that has what each kind of row takes out."""
_ROWS_AT_ONCE = 2_000_000
"""More are netted a share of the policies at a time, which bounds the memory."""


@dataclass
class Netting:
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
        return {each: Sql(f"(from {union(own)} where load_id = {each})") for each, own in self.by_load.items()}

    @property
    def tables(self) -> dict[ExtractName, Sql]:
        return {source: union(own) for source, own in self.by_extract.items()}

    def taken_out(self, store: Store, source: ExtractName) -> LoadTotals:
        totals = "count_if(not is_kept), fsum(left_exposure), sum(left_claims), sum(left_amount)"
        [found] = store.rows(f"select {totals} from {self.tables[source]}")
        return LoadTotals._make(each or 0 for each in found)


def net_rows(store: Store, rows: BookRows, spans: Sequence[Span], threads: int) -> Netting:
    """Net the exposure's rows, and merge those of each claim."""
    netting, exposure, claims = Netting(), rows.portfolio.exposure, rows.portfolio.claims
    if exposure and exposure.rows != "periods":
        own = [span for span in spans if span.load.source == "exposure"]
        jobs = _jobs(store, rows, own, threads)
        tables = side_by_side(store, [job for _, job in jobs], at_once=threads)
        for (loads, _), table in zip(jobs, tables, strict=True):
            netting.add(loads, table)
    if claims and claims.rows != "claims" and (loads := [span.load for span in spans if span.load.source == "claims"]):
        risks, netting.notices = claim_risks(store, rows, loads)
        query = statement("transforms/merged_claims", claims=risks, are_payments=claims.rows == "payments")
        netting.add(loads, store.cache.keep("merged", query, loads, ["line", "amount"]))
    return netting


def _jobs(
    store: Store, rows: BookRows, spans: Sequence[Span], threads: int
) -> list[tuple[list[Load], Callable[[], Sql]]]:
    """Return jobs that net every row once, each with its loads.

    Most policies' rows net within their own file. So each load has a job that later files seldom disturb, and the rows
    that reach into other files have one together.
    """
    section, given = rows.portfolio.exposure, {span.load: _to_net(rows, span.load, at) for at, span in enumerate(spans)}
    assert section
    kind = "endorsements" if section.rows == "endorsements" else "exposures" if section.exposure else "premiums"
    near = {span.load: [other.load for other in spans if other != span and span.may_overlap(other)] for span in spans}

    def cover(load: Load) -> Sql:
        query = (
            f"select risk, min(start_date) as start_date, max(end_date) as end_date from {given[load]} group by risk"
        )
        return store.cache.keep("cover", query, [load], ["risk"])

    def crossing(load: Load) -> Sql:
        meets = "own.risk = other.risk and own.start_date < other.end_date and other.start_date < own.end_date"
        query = f"select risk from {cover(load)} as own semi join {union(map(cover, near[load]))} as other on {meets}"
        return store.cache.keep("crossing", query, [load, *near[load]], ["risk"])

    meeting = [load for load in given if near[load]]
    tables = dict(
        zip(meeting, side_by_side(store, [partial(crossing, each) for each in meeting], at_once=threads), strict=True)
    )
    counts = {load: count for load, table in tables.items() if (count := store.value(f"select count(*) from {table}"))}
    groups = [
        ([load], f"(from {own} anti join {tables[load]} using (risk))" if load in counts else own, load.rows_loaded)
        for load, own in given.items()
    ]
    if counts:
        together = union(f"(from {given[load]} semi join {tables[load]} using (risk))" for load in counts)
        groups.append(([*counts], together, 2 * sum(counts.values())))
    return [
        (loads, partial(_net, store, rows.portfolio, Sql(f"(from {own} where risk % {shares} = {at})"), kind, loads))
        for loads, own, size in groups
        for shares in [size // _ROWS_AT_ONCE + 1]
        for at in range(shares)
    ]


def _to_net(rows: BookRows, load: Load, position: int) -> Sql:
    """Return a load's rows as `transforms/overlapping_terms` takes them. Rows with no dates run for their year."""
    section = rows.portfolio.exposure
    assert section
    whole = rows.of("exposure", [load], cell_fields(rows.portfolio))
    is_signed = section.rows == "transactions"
    weight = ("exposure" if section.exposure else "coalesce(premium::double, 0)") if is_signed else "1"
    # Summed exposure has the size in it. Otherwise a new size is a change, as a new level is.
    cell = f"hash(factors, link, deductible, claim_limit{', size' * (weight != 'exposure')})"
    columns = {
        "position": str(position),
        "risk": f"hash({'holder_key' if section.policy else cell}, stated_year)",
        "start_date": "coalesce(start_date, make_date(year, 1, 1))",
        "end_date": "coalesce(end_date, make_date(year + 1, 1, 1))",
        "cell": cell,
        "weight": weight,
        # Among transactions that start together the larger stands, so that the order of the rows cannot matter.
        **({"precedence": weight, "tie_breaker": cell} if is_signed else {"precedence": "0", "tie_breaker": "0"}),
        "premium": "premium::double",
    }
    selected = ", ".join(f"{sql} as {name}" for name, sql in columns.items())
    return Sql(f"(select load_id, line, duration, size, claims, amount, cancelled, by_cover, {selected} from {whole})")


def _net(store: Store, portfolio: Portfolio, rows: Sql, kind: str, loads: Sequence[Load]) -> Sql:
    """Return a table of `transforms/netted_rows`. The steps before it are made only if that is not kept."""
    steps: dict[Sql, str] = {}

    def step(query: str) -> Sql:
        steps[table := Sql(f"scratch.{store.cache.key('netting', query)}")] = query
        return table

    terms = step(statement("transforms/overlapping_terms", exposure=rows))
    pieces = step(_endorsed(step, terms) if kind == "endorsements" else _transacted(step, terms, kind == "exposures"))

    def make_steps() -> None:
        for table, query in steps.items():
            store.execute(f"create or replace table {table} as {query}")

    query = statement("transforms/netted_rows", terms=terms, pieces=pieces, row_kind=kind)
    query = netted_by_cover(portfolio, query, terms, are_endorsements=kind == "endorsements")
    kept = store.cache.keep("netted", query, loads, ["line", "duration", "premium", "left_exposure"], make_steps)
    store.execute("; ".join(f"drop table if exists {table}" for table in steps))
    return kept


def _endorsed(step: Callable[[str], Sql], terms: Sql) -> Sql:
    edges = step(statement("transforms/term_edges", terms=terms))
    winners = statement("transforms/winning_spans", spans=terms, edges=edges)
    return statement("transforms/endorsed_pieces", terms=terms, edges=edges, winners=winners)


def _transacted(step: Callable[[str], Sql], terms: Sql, is_summed: bool) -> Sql:
    by_cell = statement("transforms/running_totals", terms=terms, part_of_term=Sql("cell"))
    pieces = Sql(
        "(select term, part as cell, place, day as start_date, next_day as end_date, weight as duration, premium,"
        f" false as is_thin from {by_cell} where is_live)"
    )
    if not is_summed:
        edges = step(statement("transforms/running_totals", terms=terms, part_of_term=Sql("0")))
        winners = statement("transforms/winning_spans", spans=pieces, edges=edges)
        pieces = statement("transforms/covered_days", terms=terms, edges=edges, winners=winners)
    return statement("transforms/netted_pieces", terms=terms, pieces=pieces, is_summed=is_summed)
