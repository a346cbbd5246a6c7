"""What changed between two editions."""

from collections.abc import Iterator, Mapping
from math import inf, prod
from typing import TYPE_CHECKING, Any, NamedTuple

from ...portfolio.sections.covers import model_section
from ...tariff.value import MEASURES, RateTable, Tariff
from ...warehouse.database import Database, WarehouseFile
from ...warehouse.queries import loads_read
from .edition import Edition
from .learned import learned_terms
from .tariffs import read_tariff

if TYPE_CHECKING:
    import pandas as pd


class _FigureKey(NamedTuple):
    """What identifies a base rate or a relativity in both editions."""

    part: str
    name: str
    level: str | None
    measure: str
    cover: str | None
    """The cover's name, or None for the policy's total."""


class Difference(NamedTuple):
    """One thing that differs between two editions. `before` or `after` is None where that edition lacks it."""

    part: str
    """The kind of thing: version, load, setting, base_rate, relativity, dislocation, book, level or cell."""
    name: str
    before: Any
    after: Any
    level: str | None = None
    measure: str | None = None
    cover: str | None = None
    label: str | None = None
    """A relativity's level, as people read it."""

    @property
    def move(self) -> float | None:
        """A rate's change, as a fraction."""
        is_rate = self.measure and self.before and self.after is not None
        return self.after / self.before - 1 if is_rate else None

    @property
    def size(self) -> float:
        """How far a rate moves either way, as a fraction. It is infinite for any other change, such as a new level."""
        if self.before == self.after:
            return 0
        return inf if self.move is None else abs(self.move)


def changes(results: WarehouseFile, old: Edition, new: Edition) -> list[Difference]:
    """Return every base rate, and whatever else differs. Relativities come by size of move, the new and gone first."""
    of_inputs = [
        Difference(part, name, before.get(name), after.get(name))
        for part, before, after in (
            ("version", {"version": old.version}, {"version": new.version}),
            ("load", _loads(results, old), _loads(results, new)),
            ("setting", _settings(results, old), _settings(results, new)),
        )
        for name in before | after
        if before.get(name) != after.get(name)
    ]
    labels: dict[_FigureKey, str] = {}
    tariffs = [read_tariff(results, edition.run_id) for edition in (old, new)]
    old_bases, new_bases = (
        {name: factor.base for name, factor in edition.portfolio.factors.items() if factor.base}
        for edition in (old, new)
    )
    if old_bases != new_bases:
        tariffs = [
            tariff.with_rate_tables(lambda _cover, _measure, table: _against_the_average(table)) for tariff in tariffs
        ]
    before, after = (_figures(tariff, labels) for tariff in tariffs)
    rates = [
        Difference(
            key.part, key.name, before.get(key), after.get(key), key.level, key.measure, key.cover, labels.get(key)
        )
        for key in before | after
    ]
    moved = [rate for rate in rates if rate.part == "relativity" and rate.size > 1e-9]
    moved.sort(
        key=lambda rate: (-rate.size, rate.cover or "", rate.name, rate.level, MEASURES.index(rate.measure or ""))
    )
    bases = [rate for measure in MEASURES for rate in rates if (rate.part, rate.measure) == ("base_rate", measure)]
    covers = [*dict.fromkeys([None, *(base.cover for base in bases)])]
    return of_inputs + sorted(bases, key=lambda base: covers.index(base.cover)) + moved


def _against_the_average(table: RateTable) -> RateTable:
    """Return the same rates with no base level, so that editions which have different ones can be compared."""
    base = table.base * prod(term.average for term in table.terms)
    return RateTable(base, tuple(term.over(term.average) for term in table.terms))


def _settings(results: WarehouseFile, edition: Edition) -> dict[str, Any]:
    """Return an edition's settings, and what it learned for those that are "auto"."""
    bands, pairs = learned_terms(results, edition)
    learned: dict[str, Any] = {f"factors.{name}.bands, as learned": edges for name, edges in bands.items()}
    for cover, cover_pairs in pairs.items():
        learned[".".join([*model_section(cover), "interactions, as learned"])] = cover_pairs
    return dict(flattened(edition.portfolio.recorded())) | learned


def _figures(tariff: Tariff, labels: dict[_FigureKey, str]) -> dict[_FigureKey, float]:
    """Return the base rates and relativities, and add the relativities' `labels`."""
    figures: dict[_FigureKey, float] = {}
    for cover in tariff.covers:
        name = cover.name or None
        for measure, rate_table in cover.rate_tables.items():
            figures[_FigureKey("base_rate", "base rate", None, measure, name)] = rate_table.base
            for term in rate_table.terms:
                if term.features == (cover.holding,):
                    continue
                factor = " × ".join(term.features)
                for levels, relativity in term.table.items():
                    key = _FigureKey("relativity", factor, ", ".join(map(str, levels)), measure, name)
                    figures[key] = relativity
                    labels[key] = tariff.label(term.features, levels)
    if tariff.named_covers:
        sums = {
            measure: sum(
                cover.rate_tables[measure].base for cover in tariff.named_covers if measure in cover.rate_tables
            )
            for measure in tariff.measures
        }
        if sums.get("frequency") and "severity" in sums:
            sums["severity"] = sums["pure_premium"] / sums["frequency"]
        for measure, base in sums.items():
            figures[_FigureKey("base_rate", "base rate", None, measure, None)] = base
    return figures


def premium_changes(tables: Mapping[str, "pd.DataFrame"]) -> list[Difference]:
    """Return a dislocation as differences, if anything moves: each band's share of exposure, and mean premiums."""
    if not tables or not (tables["largest_moves"]["change"].abs() > 1e-9).any():
        return []
    bands = tables["dislocation"][["band", "share"]].itertuples(index=False)
    largest_moves = tables["largest_moves"].dropna(subset="change")[["kind", "factor", "level", "previous", "current"]]
    return [Difference("dislocation", band, None, share, None, "share") for band, share in bands] + [
        Difference(kind, factor if kind == "level" else kind, before, after, level, "premium")
        for kind, factor, level, before, after in largest_moves.itertuples(index=False)
    ]


def _loads(results: Database, edition: Edition) -> dict[str, str]:
    """Return a description of each load that an edition read, by its path."""
    loads = results.rows(
        f"select path, load_id, rows_loaded, sha256 from {loads_read(edition.run_id)} order by load_id"
    )
    return {path: f"load {load_id}, {rows:,} rows, {sha256[:12]}" for path, load_id, rows, sha256 in loads}


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted key. Of what a run adds to them, only the lookups' hashes are kept."""
    for key, value in settings.items():
        if key == "lookups" and isinstance(value, list):
            value = {
                str(place): lookup | {"table": lookup.get("table", {}).get("files", {})}
                for place, lookup in enumerate(value, 1)
            }
        if key == "rate_changes" and prefix.endswith("tariff."):
            value = {
                change["date"] + (", in force too" if change.get("in_force") else ""): change["change"]
                for change in value
            }
        if key == "parsed" and prefix in ("exposure.", "claims."):
            continue
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
