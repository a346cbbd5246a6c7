"""Rows that say something about other rows: endorsements, transactions, cancellations, payments and valuations."""

from collections.abc import Callable, Mapping, Sequence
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
    that reach into other files have one together.
    """
    section = rows.portfolio.exposure
    assert section
    if section.rows == "endorsements":
        kind = "endorsements"
    elif section.is_summed:
        kind = "exposures"
    else:
        kind = "premiums"
    to_net = {span.load: rows_to_net(rows, span.load, position) for position, span in enumerate(spans)}
    crossing = _crossing_risks(store, to_net, spans, threads)
    counts = {load: store.value(f"select count(*) from {table}") for load, table in crossing.items()}
    counts = {load: count for load, count in counts.items() if count}

    groups: list[tuple[list[Load], str, int]] = []
    for load, load_rows in to_net.items():
        within_file = f"(from {load_rows} anti join {crossing[load]} using (risk))" if load in counts else load_rows
        groups.append(([load], within_file, load.rows_loaded))
    if counts:
        together = union(f"(from {to_net[load]} semi join {crossing[load]} using (risk))" for load in counts)
        groups.append(([*counts], together, 2 * sum(counts.values())))

    jobs: list[tuple[list[Load], Callable[[], Sql]]] = []
    for loads, group_rows, size in groups:
        shares = size // _ROWS_AT_ONCE + 1
        for share in range(shares):
            share_rows = Sql(f"(from {group_rows} where risk % {shares} = {share})")
            jobs.append((loads, partial(_net, store, rows.portfolio, share_rows, kind, loads)))
    return jobs


def _crossing_risks(store: Store, to_net: Mapping[Load, Sql], spans: Sequence[Span], threads: int) -> dict[Load, Sql]:
    """Return, for each load that meets another in time, a table of its risks whose cover meets theirs in that other."""
    near = {span.load: [other.load for other in spans if other != span and span.may_overlap(other)] for span in spans}

    def cover(load: Load) -> Sql:
        query = (
            f"select risk, min(start_date) as start_date, max(end_date) as end_date from {to_net[load]} group by risk"
        )
        return store.cache.keep("cover", query, [load], ["risk"])

    def crossing(load: Load) -> Sql:
        meets = "own.risk = other.risk and own.start_date < other.end_date and other.start_date < own.end_date"
        query = f"select risk from {cover(load)} as own semi join {union(map(cover, near[load]))} as other on {meets}"
        return store.cache.keep("crossing", query, [load, *near[load]], ["risk"])

    meeting = [load for load in to_net if near[load]]
    tables = side_by_side(store, [partial(crossing, load) for load in meeting], at_once=threads)
    return dict(zip(meeting, tables, strict=True))


def rows_to_net(rows: BookRows, load: Load, position: int, others: Sequence[str] = ()) -> Sql:
    """Return a load's rows as `transforms/overlapping_terms` takes them. Rows with no dates run for their year.

    `others` has any further columns to select.
    """
    section = rows.portfolio.exposure
    assert section
    whole = rows.of("exposure", [load], cell_fields(rows.portfolio))
    is_signed = section.rows == "transactions"
    if not is_signed:
        weight = "1"
    elif section.is_summed:
        weight = "exposure"
    else:
        weight = "coalesce(premium::double, 0)"
    # Summed exposure has the size in it. Otherwise a new size is a change, as a new level is.
    size = "" if weight == "exposure" else ", size"
    cell = f"hash(factors, link, deductible, claim_limit{size})"
    risk = "insured" if section.risk else "holder_key"
    columns = {
        "position": str(position),
        "risk": f"hash({risk if section.policy else cell}, stated_year)",
        "start_date": "coalesce(start_date, make_date(year, 1, 1))",
        "end_date": "coalesce(end_date, make_date(year + 1, 1, 1))",
        "cell": cell,
        "weight": weight,
        # Among transactions that start together the larger stands, so that the order of the rows cannot matter.
        "precedence": weight if is_signed else "0",
        "tie_breaker": cell if is_signed else "0",
        "premium": "premium::double",
    }
    if section.issued:
        columns["issued"] = "issued"
    selected = ", ".join([*others, *(f"{sql} as {name}" for name, sql in columns.items())])
    return Sql(f"(select load_id, line, duration, size, claims, amount, cancelled, by_cover, {selected} from {whole})")


def _net(store: Store, portfolio: Portfolio, rows: Sql, kind: str, loads: Sequence[Load]) -> Sql:
    """Return a table of `transforms/netted_rows`. The steps before it are made only if that is not kept."""
    steps: dict[Sql, str] = {}

    def step(query: str) -> Sql:
        table = Sql(f"scratch.{store.cache.key('netting', query)}")
        steps[table] = query
        return table

    is_issued = bool(portfolio.exposure and portfolio.exposure.issued)
    place = "row_number() over (partition by risk order by issued, start_order)" if is_issued else "start_order"
    terms = step(statement("transforms/overlapping_terms", exposure=rows, place=Sql(place)))
    if kind == "endorsements":
        pieces = step(_endorsed(step, terms))
    else:
        pieces = step(_transacted(step, terms, is_summed=kind == "exposures", is_issued=is_issued))

    def make_steps() -> None:
        for table, query in steps.items():
            store.execute(f"create or replace table {table} as {query}")

    cancellations = statement("transforms/cancelled_terms", terms=terms, is_issued=is_issued)
    query = statement("transforms/netted_rows", terms=terms, pieces=pieces, cancellations=cancellations, row_kind=kind)
    query = netted_by_cover(portfolio, query, terms, are_endorsements=kind == "endorsements")
    kept = store.cache.keep("netted", query, loads, ["line", "duration", "premium", "left_exposure"], make_steps)
    store.execute("; ".join(f"drop table if exists {table}" for table in steps))
    return kept


def _endorsed(step: Callable[[str], Sql], terms: Sql) -> Sql:
    """Return a query for the pieces that endorsements leave. `step` makes a table of a query that is read twice."""
    edges = step(statement("transforms/term_edges", terms=terms))
    winners = statement("transforms/winning_spans", spans=terms, edges=edges)
    return statement("transforms/endorsed_pieces", terms=terms, edges=edges, winners=winners)


def _transacted(step: Callable[[str], Sql], terms: Sql, *, is_summed: bool, is_issued: bool) -> Sql:
    """Return a query for the pieces that signed transactions leave. Their exposure, if signed, `is_summed`.

    Where it is known in which order they were issued, a refund too can give a risk new levels.
    """
    running_totals = partial(statement, "transforms/running_totals", terms=terms)
    by_cell = running_totals(part_of_term=Sql("cell"), have_any_sign=is_issued and not is_summed)
    pieces = Sql(
        "(select term, part as cell, place, day as start_date, next_day as end_date, weight as duration, premium,"
        f" false as is_thin from {by_cell} where is_live)"
    )
    if not is_summed:
        edges = step(running_totals(part_of_term=Sql("0"), have_any_sign=False))
        winners = statement("transforms/winning_spans", spans=pieces, edges=edges)
        pieces = statement("transforms/covered_days", terms=terms, edges=edges, winners=winners)
    return statement("transforms/netted_pieces", terms=terms, pieces=pieces, is_summed=is_summed)
