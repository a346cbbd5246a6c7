"""Assembling the book from its loads. Nothing here depends on the tariff year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from ..model.facts import Shape
from ..portfolio.errors import Notice
from ..portfolio.reading import ExtractName
from ..portfolio.settings import Portfolio
from ..sql import Sql, statement, union
from ..tariff.features import Feature
from ..warehouse.loads import Load
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .exposure import ExposureSet, exposure_sets
from .holders import Register
from .levels import spell_levels
from .losses import LossSet, join_by, loss_sets
from .overlap import settle_overlaps
from .rows import Rows
from .spans import Span, spans_of

_LEAST_MEGABYTES, _BYTES_A_VALUE = 380, 3
_TWO_AT_ONCE = 200_000
"""A book of fewer rows gains nothing from a second thread."""
_HUGE = 30_000_000


@dataclass(frozen=True)
class Book:
    portfolio: Portfolio
    shape: Shape
    spans: Sequence[Span]
    loaded_rows: Rows
    rows: Rows
    """The loaded rows, less those that a later load replaces."""
    replacements: Mapping[ExtractName, Sql]
    features: Sequence[Feature]
    exposure: Sequence[ExposureSet]
    losses: Sequence[LossSet]
    all_losses: Sql
    unmatched: Sql | None
    """A row per claim that joins no exposure row, with the reason, if there is one."""
    month_ends: Mapping[int, date]
    """For each year with dated claims, the end of the month of its latest matched one."""
    notices: list[Notice]
    register: Register
    threads: int
    """How many jobs may run at once."""
    megabytes: int
    """The memory that DuckDB needs for a book of this size."""
    is_huge: bool
    """Whether memory matters more than time."""

    @property
    def loads(self) -> list[Load]:
        return [span.load for span in self.spans]

    def loads_of(self, source: ExtractName) -> list[Load]:
        return [load for load in self.loads if load.source == source]


def assemble_book(store: Store, portfolio: Portfolio, loads: Sequence[Load]) -> Book:
    shape, exposure, claims = Shape.of(portfolio), portfolio.exposure, portfolio.claims
    size = sum(load.rows_loaded for load in loads)
    store.limit_memory(megabytes := _LEAST_MEGABYTES + _BYTES_A_VALUE * size * max(len(portfolio.factors), 5) // 10**6)
    loaded = Rows(store, portfolio)
    spans = spans_of(store, loaded, loads)
    overlaps = settle_overlaps(store, loaded, spans)
    rows, notices = replace(loaded, replaced=overlaps.replaced), list(overlaps.notices)

    register, features = Register(store, loads), []
    threads = 2 if size >= _TWO_AT_ONCE and not portfolio.duckdb.is_bounded else 1
    sets = side_by_side(store, exposure_sets(store, rows, spans), at_once=threads)
    matches = side_by_side(store, loss_sets(store, rows, spans, register), at_once=threads)
    for name, factor in sorted(portfolio.factors.items()):
        feature, told = spell_levels(Feature.of(name, factor), [each.dictionary for each in (sets or matches)])
        features.append(feature)
        notices += told
    losses = [each.chosen(store, features) for each in matches]
    every = union(f"(select columns(lambda name: name not glob 'f[0-9]*') from {each.table})" for each in losses)

    unmatched = None
    if store.value(f"select count(*) from {every} where not is_matched"):
        whole = rows.of("exposure", [load for load in loads if load.source == "exposure"])
        orphans = f"(select load_id, line, unmatched_link as link, true as is_claim from {every} where not is_matched)"
        links = union([orphans, f"(select load_id, line, link, false as is_claim from {whole})"])
        query = statement("transforms/unmatched_claims", links=links, join_by=join_by(portfolio))
        unmatched = store.cache.keep("unmatched", query, loads)
    month_ends = f"select year(claim_date), last_day(max(claim_date)) from {every} where is_matched group by 1"
    if claims and exposure and (exposure.claim_count or exposure.claim_amount):
        message = "Claims come from [claims], so claim_count and claim_amount in [exposure] are not used."
        notices.append(Notice("unused_setting", message))
    return Book(
        portfolio, shape, spans, loaded, rows, overlaps.replacements, features, sets, losses, every, unmatched,
        dict(store.rows(month_ends)) if shape.dated_claims else {}, notices, register, threads, megabytes,
        size >= _HUGE,
    )  # fmt: skip
