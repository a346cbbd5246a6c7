"""The losses' facts: a set for each year's claims, joined to their exposure rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

from ...model.data.facts import DeductiblesAndLimits, LossRows
from ...model.shape import Shape
from ...portfolio.reading import rated_extract
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement, union
from ...tariff.features import Feature
from ...warehouse.store.cache import Job, are_large
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.memory import digest
from ..rows.cover_columns import exposure_of_cover
from ..rows.relations import BookRows
from ..rows.spans import Span
from .coding import CodedLoads
from .covers import claims_by_cover, held_sql, holding_fields, totals_by_cover
from .exposure import is_split
from .holders import Register, Stamp
from .lines import RATED_LINE, Lines, by_load
from .ties import order_of_cells


class _Fetched(NamedTuple):
    rows: LossRows
    lines: list[Lines]
    stamp: Stamp


@dataclass(frozen=True)
class LossSet:
    """The losses of those years that meet the same exposure loads."""

    table: Sql
    """A row per loss and exposure row that it may join."""
    loads: Sequence[Load]
    matches: Sql
    """The query that gives the rows of `table`, before their draws."""
    has_ties: bool = False
    """Whether the order of the cells has had to settle anything, so that bands and groups bear on these rows."""

    def chosen(self, store: Store, coded: CodedLoads, features: Sequence[Feature]) -> Self:
        """Return the set with one row per claim. The order of the cells settles a tie between exposure rows."""
        if not store.value(f"select bool_or(is_contested) from {self.table}"):
            return self
        order = order_of_cells(store, self.table, "is_contested", coded, features)
        query = statement("transforms/chosen_claims", candidates=self.table, cell=order.cell)
        return replace(self, table=store.cache.keep("chosen", query, self.loads, first=order.prepare), has_ties=True)

    def drawn_by_cell(self, store: Store, coded: CodedLoads, features: Sequence[Feature], seed: int) -> Self:
        """Return the set with identical losses drawn in the order of their cells, in a book that joins nothing."""
        if not store.value(f"select bool_or(has_twin) from {self.table}"):
            return self
        order = order_of_cells(store, self.table, "true", coded, features)
        table = _draw(store, self.matches, self.loads, seed, order.cell, order.prepare)
        return replace(self, table=table, has_ties=True)


def fetch_losses(
    store: Store,
    sets: Sequence[LossSet],
    staged: Callable[[Sql], Sql],
    register: Register,
    *,
    has_deductible_or_limit: bool,
) -> tuple[LossRows, list[Lines]]:
    """Return the priced losses of every set, which have no columns, and the lines that have those."""
    figures = f"{RATED_LINE}, year, holder_key, coalesce(claims, 0)::double as claims, cost, draw, is_event, cover"
    if has_deductible_or_limit:
        figures += ", coalesce(ground_up::double, 0) as ground_up, coalesce(deductible::double, 0) as deductible"
        figures += ", coalesce(claim_limit::double, 'inf') as claim_limit"
    query = union(f"(select {figures} from {staged(loss_set.table)} where stage = 'priced')" for loss_set in sets)
    loads = list(dict.fromkeys(load for loss_set in sets for load in loss_set.loads))
    key = digest(query, [load.rows_digest for load in loads])

    kept: _Fetched | None = store.kept.get(key)
    if kept and register.gave(kept.stamp):
        return kept.rows, kept.lines
    rows, lines = by_load(store.arrays(query))
    losses = LossRows(
        {},
        rows["year"],
        register.numbers(rows["holder_key"]),
        rows["claims"],
        rows["cost"],
        rows["draw"],
        rows["is_event"],
        rows["cover"],
        DeductiblesAndLimits(rows["ground_up"], rows["deductible"], rows["claim_limit"])
        if has_deductible_or_limit
        else None,
    )
    store.kept.put(key, _Fetched(losses, lines, register.stamp()), is_lasting=are_large(loads))
    return losses, lines


def join_by(portfolio: Portfolio) -> str:
    """Return how a claim finds its exposure row: by "match" columns, or by its policy and its "date" or "year"."""
    shape = Shape.of(portfolio)
    by_time = "date" if shape.periods and shape.dated_claims else "year"
    return "match" if portfolio.claims and portfolio.claims.match else by_time


def loss_sets(store: Store, rows: BookRows, spans: Sequence[Span]) -> list[Callable[[], LossSet]]:
    """Return, for each loss set, a job that matches its claims to their exposure rows."""
    return [partial(_match, store, rows, *of_years) for of_years in _by_year(rows.portfolio, spans)]


def _match(store: Store, rows: BookRows, years: str, with_losses: list[Load], exposure: list[Load]) -> LossSet:
    portfolio = rows.portfolio
    loads = [*with_losses, *exposure]
    holdings = holding_fields(portfolio)
    if portfolio.claims and portfolio.exposure:
        claims = Sql(f"(from {rows.of('claims', with_losses)} where {years})")
        query = statement(
            "transforms/matched_claims",
            claims=claims_by_cover(store, portfolio, claims, with_losses),
            exposure=rows.of("exposure", exposure, holdings),
            join_by=join_by(portfolio),
            is_split=is_split(portfolio),
            has_deductible_or_limit=portfolio.has_deductible_or_limit,
            holds_cover=held_sql(portfolio, "claims.cover", "linked_rows.factors"),
            exposure_of_cover=exposure_of_cover(portfolio, "claims.cover", "linked_rows."),
        )
    else:
        loaded = Sql(f"(from {rows.of(rated_extract(portfolio), with_losses, holdings)} where {years})")
        if portfolio.claims:
            loaded = claims_by_cover(store, portfolio, loaded, with_losses)
        else:
            loaded = totals_by_cover(portfolio, loaded)
        query = statement(
            "transforms/unjoined_losses",
            loaded=loaded,
            holds_cover=held_sql(portfolio, "cover"),
            exposure_of_cover=exposure_of_cover(portfolio, "cover"),
        )
    return LossSet(_draw(store, query, loads, portfolio.model.anova.seed, Sql("load_id")), loads, query)


def _draw(store: Store, matches: Sql, loads: Sequence[Load], seed: int, cell: Sql, first: Job = None) -> Sql:
    """Return a table of `transforms/log_claims`. Identical losses are drawn in the order of their `cell`."""
    drawn = statement("transforms/log_claims", losses=matches, cell=cell, seed=seed)
    return store.cache.keep("losses", drawn, loads, ["rated_line", "holder_key", "cost", "draw", "amount"], first)


def _by_year(portfolio: Portfolio, spans: Sequence[Span]) -> Iterator[tuple[str, list[Load], list[Load]]]:
    """Give a condition on the losses' year, the loads that may have such losses, and the exposure that they may join.

    Years that meet the same exposure go together, so that one file of many years is read once. Claims that join by
    `match` may meet any year's.
    """
    loss_spans = [span for span in spans if span.load.source == ("claims" if portfolio.claims else "exposure")]
    exposure_spans = [span for span in spans if span.load.source == "exposure"]
    years = sorted({year for span in loss_spans for year in span.years})
    if join_by(portfolio) == "match" or not years:
        yield "true", [span.load for span in loss_spans], [span.load for span in exposure_spans]
        return
    is_joined = portfolio.claims and exposure_spans
    column = "year(claim_date)" if join_by(portfolio) == "date" else "year"

    def loads_met(year: int) -> list[Load]:
        return [span.load for span in exposure_spans or loss_spans if year in span.years]

    for meeting, run in groupby(years, loads_met):
        together = list(run)
        loads = [span.load for span in loss_spans if not set(together).isdisjoint(span.years)]
        yield f"{column} between {together[0]} and {together[-1]}", loads, meeting if is_joined else []
