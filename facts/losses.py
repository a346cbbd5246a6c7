"""The losses' facts: a set for each year's claims, joined to their exposure rows."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Self

import numpy as np

from ..model.cells import level_places
from ..model.facts import Column, LossRows, Shape, Terms
from ..portfolio.columns import Field
from ..portfolio.settings import Portfolio
from ..sql import Sql, list_of, statement, union
from ..tariff.features import Feature
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .coding import Dictionary
from .covers import claims_by_cover, held_sql, totals_by_cover
from .exposure import is_split, kept_fields
from .holders import Register
from .rows import Rows
from .spans import Span


@dataclass(frozen=True)
class LossSet:
    table: Sql
    """A row per loss and exposure row that it may join."""
    loads: Sequence[Load]
    dictionary: Dictionary
    has_ties: bool
    """Whether the order of the cells has had to settle anything, so that bands and groups bear on these rows."""

    def chosen(self, store: Store, features: Sequence[Feature]) -> Self:
        """Return the set with one row per loss. The order of the cells breaks ties, so this step needs the levels."""
        if not store.value(f"select bool_or(is_contested) from {self.table}"):
            return self
        query = statement("transforms/chosen_claims", candidates=self.table, cell=_cell(self.dictionary, features))
        return replace(self, table=store.cache.keep("chosen", query, self.loads), has_ties=True)


def fetch_losses(
    store: Store, sets: Sequence[LossSet], staged: Callable[[Sql], Sql], register: Register, *, has_terms: bool
) -> LossRows:
    """Return the priced losses of every set, with the columns that they all have."""
    fields = [each for each in sets[0].dictionary.fields if all(each in own.dictionary.fields for own in sets)]
    figures = "year, holder_key, coalesce(claims, 0)::double as claims, cost, draw, is_event, cover"
    if has_terms:
        figures += ", coalesce(ground_up::double, 0) as ground_up, coalesce(deductible::double, 0) as deductible"
        figures += ", coalesce(claim_limit::double, 'inf') as claim_limit"
    selects = []
    values = {field: sets[0].dictionary.values[field][:0] for field in fields}
    for loss_set in sets:
        codes = ""
        for place, field in enumerate(fields):  # A set's values go after those of the sets before it.
            codes += f", f{loss_set.dictionary.fields.index(field)}::int + {len(values[field])} as code_{place}"
            values[field] = np.concatenate([values[field], loss_set.dictionary.values[field]])
        selects.append(f"(select {figures}{codes} from {staged(loss_set.table)} where stage = 'priced')")
    rows = store.arrays(union(selects))
    columns = {
        field: Column(values[field], rows[f"code_{place}"].astype(np.min_scalar_type(len(values[field]))))
        for place, field in enumerate(fields)
    }
    return LossRows(
        columns,
        rows["year"],
        register.numbers(rows["holder_key"]),
        rows["claims"],
        rows["cost"],
        rows["draw"],
        rows["is_event"],
        rows["cover"],
        Terms(rows["ground_up"], rows["deductible"], rows["claim_limit"]) if has_terms else None,
    )


def _cell(dictionary: Dictionary, features: Sequence[Feature]) -> Sql:
    """Return SQL that puts coded rows in the order of their cells."""
    places = ["load_id * 0"]
    for feature in sorted(features, key=lambda feature: feature.name):
        _, [by_code] = level_places(feature, [Column(dictionary.values[feature.field], np.zeros(0, np.intp))])
        places.append(f"{list_of('integer', by_code.tolist())}[f{dictionary.fields.index(feature.field)}::int + 1]")
    return Sql(f"[{', '.join(places)}]")


def join_by(portfolio: Portfolio) -> str:
    shape = Shape.of(portfolio)
    by_time = "date" if shape.periods and shape.dated_claims else "year"
    return "match" if portfolio.claims and portfolio.claims.match else by_time


def loss_sets(
    store: Store, rows: Rows, spans: Sequence[Span], features: Sequence[Feature], derived: Collection[Field]
) -> list[Callable[[], LossSet]]:
    """Return a job for each set."""
    return [partial(_match, store, rows, features, derived, *each) for each in _by_year(rows.portfolio, spans)]


def _match(
    store: Store,
    rows: Rows,
    features: Sequence[Feature],
    derived: Collection[Field],
    years: str,
    own: list[Load],
    exposure: list[Load],
) -> LossSet:
    portfolio, loads, cell = rows.portfolio, [*own, *exposure], Sql("load_id")
    fields = kept_fields(portfolio, [] if portfolio.exposure else own, () if portfolio.exposure else derived)
    if is_joined := bool(portfolio.claims and portfolio.exposure):
        claims, joined = Sql(f"(from {rows.of('claims', own)} where {years})"), rows.of("exposure", exposure, fields)
        rules = {"join_by": join_by(portfolio), "is_split": is_split(portfolio), "has_terms": portfolio.has_terms}
        rules["holds_cover"] = held_sql(portfolio, fields, "claims.cover", "linked_rows.factors")
        claims = claims_by_cover(store, portfolio, claims, own)
        query = statement("transforms/matched_claims", claims=claims, exposure=joined, **rules)
    else:
        loaded = Sql(f"(from {rows.of('claims' if portfolio.claims else 'exposure', own, fields)} where {years})")
        loaded = (
            claims_by_cover(store, portfolio, loaded, own) if portfolio.claims else totals_by_cover(portfolio, loaded)
        )
        query = statement("transforms/unjoined_losses", loaded=loaded, holds_cover=held_sql(portfolio, fields, "cover"))

    matches = Sql(f"scratch.{store.cache.key('matches', query)}")  # It is made only if something below is not kept.
    match = partial(store.execute, f"create table if not exists {matches} as {query}")
    dictionary = Dictionary.of(store, matches, fields, loads, match)
    if not is_joined:  # Identical claims join the same row, but identical rows of their own may be in different cells.
        cell = _cell(dictionary, features)
    coded = dictionary.coded(matches)
    drawn = statement("transforms/log_claims", losses=coded, cell=cell, seed=portfolio.model.anova.seed)
    unique = "holder_key", "cost", "draw", "amount"
    table = store.cache.keep("losses", drawn, loads, unique, first=match)
    store.execute(f"drop table if exists {matches}")
    has_twins = not is_joined and store.value(f"select bool_or(has_twin) from {table}")
    return LossSet(table, loads, dictionary, has_ties=bool(has_twins))


def _by_year(portfolio: Portfolio, spans: Sequence[Span]) -> Iterator[tuple[str, list[Load], list[Load]]]:
    """Give a condition on the losses' year, the loads that may have such losses, and the exposure that they may join.

    Years that meet the same exposure go together, so that one file of many years is read once. Claims that join by
    `match` may meet any year's.
    """
    own = [span for span in spans if span.load.source == ("claims" if portfolio.claims else "exposure")]
    exposure = [span for span in spans if span.load.source == "exposure"]
    years = sorted({year for span in own for year in span.years})
    if join_by(portfolio) == "match" or not years:
        yield "true", [span.load for span in own], [span.load for span in exposure]
        return
    is_joined = portfolio.claims and exposure
    column = "year(claim_date)" if join_by(portfolio) == "date" else "year"
    for meeting, run in groupby(years, lambda year: [span.load for span in exposure or own if year in span.years]):
        together = list(run)
        loads = [span.load for span in own if not set(together).isdisjoint(span.years)]
        yield f"{column} between {together[0]} and {together[-1]}", loads, meeting if is_joined else []
