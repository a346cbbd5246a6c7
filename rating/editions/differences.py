"""What changed between two editions."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from ...portfolio.sections.covers import model_section
from ...tariff.value import MEASURES, Tariff
from ...warehouse.database import Database, WarehouseFile
from ...warehouse.queries import loads_read
from .edition import Edition
from .learned import learned_terms
from .tariffs import read_tariff

if TYPE_CHECKING:
    import pandas as pd

Key = tuple[str, str, str | None, str, str | None]
"""A figure's part, name, level, measure and cover. The total has no cover."""


class Difference(NamedTuple):
    """A side is None where it lacks the thing."""

    part: str
    """version, load, setting, base_rate, relativity, dislocation, book, level or cell."""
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
        return 0 if self.before == self.after else inf if self.move is None else abs(self.move)


def changes(results: WarehouseFile, old: Edition, new: Edition) -> list[Difference]:
    """Return every base rate, and whatever else differs. Relativities come by size of move, the new and gone first."""
    found = [
        Difference(part, name, before.get(name), after.get(name))
        for part, before, after in (
            ("version", {"version": old.version}, {"version": new.version}),
            ("load", _loads(results, old), _loads(results, new)),
            ("setting", _settings(results, old), _settings(results, new)),
        )
        for name in before | after
        if before.get(name) != after.get(name)
    ]
    labels: dict[Key, str] = {}
    before, after = (_figures(read_tariff(results, edition.run_id), labels) for edition in (old, new))
    rates = [Difference(*key[:2], before.get(key), after.get(key), *key[2:], labels.get(key)) for key in before | after]
    moved = [each for each in rates if each.part == "relativity" and each.size > 1e-9]
    moved.sort(
        key=lambda each: (-each.size, each.cover or "", each.name, each.level, MEASURES.index(each.measure or ""))
    )
    bases = [each for measure in MEASURES for each in rates if (each.part, each.measure) == ("base_rate", measure)]
    covers = [*dict.fromkeys([None, *(each.cover for each in bases)])]
    return found + sorted(bases, key=lambda each: covers.index(each.cover)) + moved


def _settings(results: WarehouseFile, edition: Edition) -> dict[str, Any]:
    """Return an edition's settings, and what it learned for those that are "auto"."""
    bands, pairs = learned_terms(results, edition)
    learned: dict[str, Any] = {f"factors.{name}.bands, as learned": edges for name, edges in bands.items()}
    for cover, own in pairs.items():
        learned[".".join([*model_section(cover), "interactions, as learned"])] = own
    return dict(flattened(edition.portfolio.recorded())) | learned


def _figures(tariff: Tariff, labels: dict[Key, str]) -> dict[Key, float]:
    """Return the base rates and relativities, and add the relativities' `labels`."""
    found: dict[Key, float] = {}
    for cover in tariff.covers:
        for measure, product in cover.rate_tables.items():
            name = cover.name or None
            found["base_rate", "base rate", None, measure, name] = product.base
            for term in (each for each in product.terms if each.features != (cover.holding,)):
                factor = " × ".join(term.features)
                for levels, each in term.table.items():
                    key = "relativity", factor, ", ".join(map(str, levels)), measure, name
                    found[key], labels[key] = each, tariff.label(term.features, levels)
    if tariff.named_covers:
        sums = {
            measure: sum(each.rate_tables[measure].base for each in tariff.named_covers if measure in each.rate_tables)
            for measure in tariff.measures
        }
        if sums.get("frequency") and "severity" in sums:
            sums["severity"] = sums["pure_premium"] / sums["frequency"]
        found |= {("base_rate", "base rate", None, measure, None): each for measure, each in sums.items()}
    return found


def premium_changes(tables: Mapping[str, "pd.DataFrame"]) -> list[Difference]:
    """Return dislocation in the same form, if anything moves: each band's share of exposure, and mean premiums."""
    if not tables or not (tables["largest_moves"]["change"].abs() > 1e-9).any():
        return []
    bands = tables["dislocation"][["band", "share"]].itertuples(index=False)
    moves = tables["largest_moves"].dropna(subset="change")[["kind", "factor", "level", "previous", "current"]]
    return [Difference("dislocation", band, None, share, None, "share") for band, share in bands] + [
        Difference(kind, factor if kind == "level" else kind, before, after, level, "premium")
        for kind, factor, level, before, after in moves.itertuples(index=False)
    ]


def _loads(results: Database, edition: Edition) -> dict[str, str]:
    loads = results.records(f"from {loads_read(edition.run_id)} order by load_id")
    return {each.path: f"load {each.load_id}, {each.rows_loaded:,} rows, {each.sha256[:12]}" for each in loads}


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give each setting under its dotted key. Of what a run adds to them, only the lookups' hashes are of interest."""
    for key, value in settings.items():
        if key == "lookups" and isinstance(value, list):
            value = {
                str(place): each | {"table": each.get("table", {}).get("files", {})}
                for place, each in enumerate(value, 1)
            }
        if key == "rate_changes" and prefix == "tariff.":
            value = {each["date"]: each["change"] for each in value}
        if key == "parsed" and prefix in ("exposure.", "claims."):
            continue
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
