"""The tariff's base rates and its cells' rates, as result tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...tables import (
    BAND_EDGES,
    BASE_RATES,
    COVER_BASE_RATES,
    COVER_RATE_TABLE,
    INTERACTIONS,
    MAPS,
    RATE_TABLE,
    RELATIVITIES,
)
from ...tables.released import beside_cover, released_name
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells, base_rates
from ...tariff.value import Cover
from ..data.covers import held_exposure, holders_of
from ..data.experience import Experience
from ..data.parts import Parts
from ..evidence import Evidence
from ..plan import MOST_CELLS, RatePlan
from .selection import Selection

_FEW_CELLS = 100


def lay_out_rates(selection: Selection, plan: RatePlan) -> Evidence:
    """Return the base rates and the rate table, of the policy's total and of each cover."""
    evidence = Evidence()
    tariff = selection.tariff
    bases = base_rates(tariff) | _technical_columns(base_rates(tariff.technical))
    bases["current_premium"] = selection.current.base if selection.current else np.nan
    evidence.add(BASE_RATES, pd.DataFrame([bases], dtype=float))
    cells_left_out = _add_rate_table(evidence, selection, plan)
    for cover in tariff.named_covers:
        evidence.rows += _cover_rates(selection, cover, plan).about(cover.name).rows
    if cells_left_out:
        evidence.note(
            notice(
                "rate_table_left_out",
                "The book has {cells:,} cells, and rate_table takes {most:,} at most, so it is empty. The whole"
                " tariff is in {tables:list}. `ratewright quote` and `ratewright export` rate with it.",
                cells=cells_left_out,
                most=MOST_CELLS,
                tables=_tables_of(selection),
            )
        )
    if plan.has_learned_terms:
        for feature in (
            *(selection.experience.features[name] for name in plan.total.scope.factors),
            *tariff.coordinates,
        ):
            edges = pd.DataFrame({"position": np.arange(len(feature.bands)) + 1, "edge": feature.bands})
            evidence.add(BAND_EDGES, edges, factor=feature.name)
    return evidence


def _technical_columns(bases: Mapping[str, float]) -> dict[str, float]:
    """Return the base rates that a decision can move, under the names that they have before any."""
    return {f"technical_{measure}": bases[measure] for measure in ("severity", "pure_premium") if measure in bases}


def _tables_of(selection: Selection) -> list[str]:
    """Return the released names of the tables that hold the whole tariff."""
    tables = [BASE_RATES, RELATIVITIES]
    if any(product.pairs for product in selection.tariff.tables.values()):
        tables.append(INTERACTIONS)
    if selection.tariff.coordinates:
        tables.append(MAPS)
    return [released_name(table.name, selection.tariff.covers[0].name) for table in tables]


def _add_rate_table(evidence: Evidence, selection: Selection, plan: RatePlan) -> int:
    """Add the table, or else its mean premium. Return how many cells were too many to publish, or 0."""
    experience = selection.experience
    tariff = selection.tariff
    factor_cells, _, _ = experience.merged(tariff.factors)
    count = factor_cells.count
    if plan.publishes(count):
        evidence.add(RATE_TABLE, _rate_table(selection))
        if (share := _share_of_lone_policies(experience, tariff.factors)) > 1 / 2:
            evidence.note(
                notice(
                    "cells_of_one_policy",
                    "Of the {cells:,} cells in rate_table, {share:.0%} have one policy, so it shows their levels and"
                    " premiums. Share results.duckdb and exports as you would policy data, or rate by fewer levels.",
                    cells=count,
                    share=share,
                )
            )
        return 0
    cells, _, places = experience.merged([feature.name for feature in tariff.features])
    exposure = total_by(places, experience.by_cell.exposure, cells.count)
    if tariff.has_premium and exposure.any():
        on = OnCells(experience.as_exposed(cells.levels))
        selected = selection.limiting.selected
        pure = formula.indicated(tariff, "pure_premium", on) if selected is None else selected
        mean = np.average(formula.premium(tariff, pure, on), weights=exposure)
        evidence.add_parameters(WHOLE_BOOK, "premium", "rate_table", {"mean": mean})
    return count


def _share_of_lone_policies(experience: Experience, factors: list[str]) -> float:
    """Return the share of the cells that have one policy. With no ids, that is one row of a year's exposure at most."""
    cells, _, places = experience.merged(factors)
    if cells.count < _FEW_CELLS or not experience.exposure:
        return 0.0
    exposure = total_by(places, experience.by_cell.exposure, cells.count)
    if not experience.shape.policies:
        counts = sum(np.bincount(places.take(part.cell), minlength=cells.count) for part in experience.exposure)
        return float(np.mean((counts == 1) & (exposure < 1.01)))
    if np.median(exposure) > len(experience.years) * experience.exposure[-1].rows.exposure.max(initial=1):
        return 0.0  # Most cells have more than a policy could earn, and a large book need not be read again.
    # A cell has one policy if the lowest and the highest policy number in it are the same.
    lowest = np.full(cells.count, experience.holders)
    highest = np.full(cells.count, -1)
    for _, cell, rows in experience.exposure:
        assert rows.holder is not None
        merged_cell = places.take(cell)
        holder = rows.holder.astype(lowest.dtype)
        np.minimum.at(lowest, merged_cell, holder)
        np.maximum.at(highest, merged_cell, holder)
    return float(np.mean(lowest == highest))


def _rate_table(selection: Selection) -> pd.DataFrame:
    """Return a row per cell. Where a limit or the covers give a cell's policies different rates, it has their mean."""
    experience = selection.experience
    tariff = selection.tariff
    limiting = selection.limiting
    cells, _, places = experience.merged([feature.name for feature in tariff.features])
    exposure = total_by(places, experience.by_cell.exposure, cells.count)
    on = OnCells(experience.as_exposed(cells.levels))
    rates = {measure: formula.indicated(tariff, measure, on) for measure in tariff.measures}
    if (pure := rates.get("pure_premium")) is not None:
        rates["premium"] = formula.premium(tariff, pure, on)
        rates["is_limited"] = np.zeros(cells.count)
        technical = tariff.technical
        rates["indicated_pure_premium"] = formula.indicated(technical, "pure_premium", on)
        rates["indicated_premium"] = (
            rates["premium"] if tariff.is_technical else formula.premium(technical, rates["indicated_pure_premium"], on)
        )
    if (selected := limiting.selected) is not None:
        assert limiting.previous is not None
        assert limiting.is_limited is not None
        rates |= {"pure_premium": selected, "premium": formula.premium(tariff, selected, on)}
        rates |= {"previous_pure_premium": limiting.previous, "is_limited": limiting.is_limited.astype(float)}
    if len(tariff.factors) < len(tariff.features):
        parts = Parts.whole(cells, exposure).within(tariff.factors)
        costs = parts.means(rates["frequency"] * rates["severity"]) if "severity" in rates else None
        rates = {name: parts.means(cell_rates) for name, cell_rates in rates.items()}
        if costs is not None:
            rates["severity"] = ratio(costs, rates["frequency"])
        cells = parts.cells
        exposure = total_by(parts.cell, exposure, cells.count)
    columns: dict[str, object] = {"exposure": exposure if experience.shape.exposure else np.nan}
    columns |= {name: _labels(cells, name) for name in tariff.factors} | rates
    if "is_limited" in rates:
        columns["is_limited"] = rates["is_limited"] > 0
    return pd.DataFrame(columns, pd.RangeIndex(cells.count), copy=False)


def _cover_rates(selection: Selection, cover: Cover, plan: RatePlan) -> Evidence:
    """Return a cover's base rates, and its rates before any limit in each cell of its factors in which it is held."""
    evidence = Evidence()
    technical = selection.tariff.technical.covers[cover.place]
    bases = {measure: table.base for measure, table in cover.rate_tables.items()}
    bases |= _technical_columns({measure: table.base for measure, table in technical.rate_tables.items()})
    evidence.add(COVER_BASE_RATES, pd.DataFrame([bases | {"loading": cover.loading}]))
    experience = selection.experience
    settings = plan.covers[cover.place]
    holds = holders_of(experience, settings.scope)
    cells, _, places = experience.merged(settings.charged)
    kept = np.flatnonzero(np.bincount(places, holds, cells.count))
    exposure = total_by(places, held_exposure(experience, settings.scope), cells.count).take(kept)
    cells = cells.at(kept)
    on = OnCells(cells.without([cover.holding] if cover.holding else []))
    rates = {measure: formula.of_cover(cover, measure, on) for measure in cover.rate_tables}
    if not cover.is_technical:
        fitted = {measure: formula.of_cover(technical, measure, on) for measure in cover.rate_tables}
        _add_means(evidence, "technical", fitted, exposure)
    if not plan.publishes(cells.count):
        _add_means(evidence, "rate_table", rates, exposure)
        return evidence
    columns: dict[str, object] = {"exposure": exposure if experience.shape.exposure else np.nan}
    for name in selection.tariff.factors:
        unused = pd.Categorical.from_codes(np.full(cells.count, -1), pd.Index(experience.levels_of(name)))
        columns[beside_cover(name)] = _labels(cells, name) if name in settings.charged else unused
    rows = pd.DataFrame(columns | rates, pd.RangeIndex(cells.count), copy=False)
    evidence.add(COVER_RATE_TABLE, rows)
    return evidence


def _add_means(evidence: Evidence, method: str, rates: Mapping[str, Floats], exposure: Floats) -> None:
    """Add the mean of each measure's rates as a parameter: by exposure, or for severity by claims."""
    weights = exposure if exposure.any() else np.ones(len(exposure))
    for measure, cell_rates in rates.items():
        volume = weights * rates.get("frequency", 1) if measure == "severity" else weights
        evidence.add_parameters(WHOLE_BOOK, measure, method, {"mean": ratio(volume @ cell_rates, volume.sum()).item()})


def _labels(cells: Cells, factor: str) -> object:
    return pd.Categorical.from_codes(cells.codes[factor], pd.Index([*map(str, cells.levels[factor])]))
