"""Rows that say something about other rows: endorsements, transactions, cancellations, payments and valuations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from ..portfolio.notices import Notice
from ..portfolio.reading import ExtractName, fields_of_factors
from ..sql import Sql, statement, union
from ..warehouse.loads import Load
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .claim_ids import claim_risks
from .rows import Rows
from .spans import Span, Totals

STAGES = {"endorsements": "endorsed", "transactions": "netted", "payments": "merged", "valuations": "superseded"}
"""The stage of the reconciliation that has what each kind of row takes out."""
_ROWS_AT_ONCE = 1_500_000
"""More are netted a share of the policies at a time, which bounds the memory."""


@dataclass
class Netting:
    pieces: dict[int, Sql] = field(default_factory=dict)
    """By load, what is left of its rows that net with others."""
    tables: dict[ExtractName, Sql] = field(default_factory=dict)
    """The same, by extract."""
    notices: list[Notice] = field(default_factory=list)

    def add(self, loads: Sequence[Load], tables: Sequence[Sql]) -> None:
        for load in loads:
            self.pieces[load.load_id] = Sql(f"(from {union(tables)} where load_id = {load.load_id})")
        earlier = filter(None, [self.tables.get(loads[0].source)])
        self.tables[loads[0].source] = union([*earlier, *tables])

    def taken_out(self, store: Store, source: ExtractName) -> Totals:
        totals = "count_if(not is_kept), fsum(left_exposure), sum(left_claims), sum(left_amount)"
        [found] = store.rows(f"select {totals} from {self.tables[source]}")
        return Totals._make(each or 0 for each in found)


def net_rows(store: Store, rows: Rows, spans: Sequence[Span], threads: int) -> Netting:
    """Net the exposure's rows, and merge those of each claim."""
    netting, exposure, claims = Netting(), rows.portfolio.exposure, rows.portfolio.claims
    if exposure and exposure.rows != "periods":
        groups = [(loads, _jobs(store, rows, loads)) for loads in _meeting(spans)]
        tables = iter(side_by_side(store, [job for _, jobs in groups for job in jobs], at_once=threads))
        for loads, jobs in groups:
            netting.add(loads, [next(tables) for _ in jobs])
    if claims and claims.rows != "claims" and (loads := [span.load for span in spans if span.load.source == "claims"]):
        risks, netting.notices = claim_risks(store, rows, loads)
        query = statement("transforms/merged_claims", claims=risks, are_payments=claims.rows == "payments")
        netting.add(loads, [store.cache.keep("merged", query, loads, ["line", "amount"])])
    return netting


def _meeting(spans: Sequence[Span]) -> list[list[Load]]:
    """Return the exposure's loads in groups, such that rows of different groups never share a day."""
    groups: list[list[Span]] = []
    for span in (each for each in spans if each.load.source == "exposure"):
        met = [group for group in groups if any(map(span.may_overlap, group))]
        groups = [group for group in groups if group not in met] + [[*(each for group in met for each in group), span]]
    return [[span.load for span in spans if span in group] for group in groups]


def _jobs(store: Store, rows: Rows, loads: Sequence[Load]) -> list[Callable[[], Sql]]:
    section = rows.portfolio.exposure
    assert section
    whole = rows.of("exposure", loads, sorted(set(fields_of_factors(rows.portfolio).values())))
    cell, is_signed = "hash(factors, link, size, deductible, claim_limit)", section.rows == "transactions"
    weight = ("duration" if section.exposure else "coalesce(premium::double, 0)") if is_signed else "1"
    columns = {
        "risk": f"hash({'holder_key' if section.policy else cell}, stated_year)",
        "start_date": "coalesce(start_date, make_date(year, 1, 1))",
        "end_date": "coalesce(end_date, make_date(year + 1, 1, 1))",
        "cell": cell,
        "weight": weight,
        # Among transactions that start together the larger stands, so that the order of the rows cannot matter.
        "precedence": f"({weight}, {cell})" if is_signed else "0",
        "premium": "premium::double",
    }
    selected = ", ".join(f"{sql} as {name}" for name, sql in columns.items())
    given = f"(select position, load_id, line, duration, size, claims, amount, {selected} from {whole})"
    shares = -(-sum(load.rows_loaded for load in loads) // _ROWS_AT_ONCE)
    kind = "endorsements" if not is_signed else "exposures" if section.exposure else "premiums"
    return [
        partial(_net, store, Sql(f"(from {given} where risk % {shares} = {at})"), kind, loads)
        for at in range(max(shares, 1))
    ]


def _net(store: Store, rows: Sql, kind: str, loads: Sequence[Load]) -> Sql:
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

    query = statement("transforms/netted_rows", terms=terms, pieces=pieces)
    kept = store.cache.keep("netted", query, loads, ["line", "duration", "premium", "left_exposure"], make_steps)
    store.execute("; ".join(f"drop table if exists {table}" for table in steps))
    return kept


def _endorsed(step: Callable[[str], Sql], terms: Sql) -> Sql:
    edges = step(statement("transforms/term_edges", terms=terms))
    winners = statement("transforms/winning_spans", spans=terms, edges=edges)
    return statement("transforms/endorsed_pieces", terms=terms, edges=edges, winners=winners)


def _transacted(step: Callable[[str], Sql], terms: Sql, is_summed: bool) -> Sql:
    by_cell = statement("transforms/running_totals", terms=terms, part=Sql("cell"))
    pieces = Sql(
        "(select term, part as cell, place, day as start_date, next_day as end_date, weight as duration, premium,"
        f" false as is_thin from {by_cell} where is_live)"
    )
    if not is_summed:
        edges = step(statement("transforms/running_totals", terms=terms, part=Sql("0")))
        winners = statement("transforms/winning_spans", spans=pieces, edges=edges)
        pieces = statement("transforms/covered_days", terms=terms, edges=edges, winners=winners)
    return statement("transforms/netted_pieces", terms=terms, pieces=pieces, is_summed=is_summed)
