"""The losses' facts: a set for each year's claims, joined to their exposure rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..model.cells import level_places
from ..model.facts import Column, Shape
from ..portfolio.reading import fields_of_factors
from ..portfolio.settings import Portfolio
from ..sql import Sql, list_of, statement
from ..tariff.features import Feature
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .coding import Dictionary
from .exposure import is_split, kept_fields
from .rows import Rows
from .spans import Span


@dataclass(frozen=True)
class Matches:
    """Some years' losses, each with every exposure row that it may join."""

    table: Sql
    loads: Sequence[Load]
    dictionary: Dictionary

    def facts(self, store: Store, portfolio: Portfolio, features: Sequence[Feature]) -> Sql:
        """Return a table of the losses, each with one row's values and its draw, in order of holder.

        The order of the cells breaks ties, so only a set that has ties depends on the bands and levels.
        """
        losses, cell = self.dictionary.coded(self.table), self._cell(features)
        is_joined = bool(portfolio.exposure and portfolio.claims)
        if is_joined and store.value(f"select bool_or(is_contested) from {self.table}"):
            losses = statement("transforms/chosen_claims", candidates=losses, cell=cell)
        else:
            losses = Sql(f"(select *, false as is_ambiguous from {losses})")
        order = Sql("load_id") if is_joined else cell  # Identical claims join the same row.
        query = statement("transforms/log_claims", losses=losses, cell=order, seed=portfolio.model.anova.seed)
        return store.cache.keep("losses", query, self.loads, distinct=("holder_key", "cost", "draw"))

    def _cell(self, features: Sequence[Feature]) -> Sql:
        places = []
        for feature in sorted(features, key=lambda feature: feature.name):
            _, [by_code] = level_places(feature, [Column(self.dictionary.values[feature.field], np.zeros(0, np.intp))])
            places.append(
                f"{list_of('integer', by_code.tolist())}[f{self.dictionary.fields.index(feature.field)} + 1::int]"
            )
        return Sql(f"[{', '.join(places)}]" if places else "load_id * 0")


def join_by(portfolio: Portfolio) -> str:
    shape = Shape.of(portfolio)
    by_time = "date" if shape.periods and shape.dated_claims else "year"
    return "match" if portfolio.claims and portfolio.claims.match else by_time


def match_losses(store: Store, rows: Rows, spans: Sequence[Span]) -> list[Matches]:
    portfolio, found = rows.portfolio, []
    for condition, own, exposure in _by_year(portfolio, spans):
        fields = tuple(sorted(fields_of_factors(portfolio))) if portfolio.exposure else kept_fields(portfolio, own)
        if portfolio.claims and portfolio.exposure:
            query = statement(
                "transforms/matched_claims",
                claims=Sql(f"(from {rows.of('claims', own)} where {condition})"),
                exposure=rows.of("exposure", exposure, fields),
                join_by=join_by(portfolio),
                is_split=is_split(portfolio),
            )
        else:
            loaded = rows.of("claims" if portfolio.claims else "exposure", own, fields)
            query = statement("transforms/unjoined_losses", loaded=Sql(f"(from {loaded} where {condition})"))
        loads = [*own, *exposure]
        table = store.cache.keep("matches", query, loads, distinct=("link", "holder_key", "exposure"))
        found.append(Matches(table, loads, Dictionary.of(store, table, fields, loads)))
    return found


def _by_year(portfolio: Portfolio, spans: Sequence[Span]) -> Iterator[tuple[str, list[Load], list[Load]]]:
    """Give a condition on the losses' year, the loads that may have such losses, and the exposure that they may join.

    Years that meet the same exposure go together, so that one file of many years is read once. Claims that join by
    `match` may meet any year's.
    """
    own = [span for span in spans if span.load.source == ("claims" if portfolio.claims else "exposure")]
    exposure = [span for span in spans if span.load.source == "exposure"]
    years = sorted({year for span in own for year in range(span.first_year or 0, (span.last_year or 0) + 1)})
    if join_by(portfolio) == "match" or not years:
        yield "true", [span.load for span in own], [span.load for span in exposure]
        return
    column = "year(claim_date)" if join_by(portfolio) == "date" else "year"
    for meeting, run in groupby(
        years, lambda year: [span.load for span in exposure or own if span.touches(year, year)]
    ):
        first, last = (together := list(run))[0], together[-1]
        loads = [span.load for span in own if span.touches(first, last)]
        yield f"{column} between {first} and {last}", loads, meeting if portfolio.claims and exposure else []
