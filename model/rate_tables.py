"""The tariff's base rates and its cells' rates, as result tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimators.moments import ratio, total_by
from ..portfolio.covers import beside_cover
from ..tariff import formula
from ..tariff.arrays import Cells, OnCells
from ..tariff.value import Cover
from .covers import holders_of
from .evidence import Evidence
from .experience import over_years
from .parts import Parts
from .selection import Selection


def lay_out_rates(fit: Selection) -> Evidence:
    """Return the base rates and the rate table, of the policy's total and of each cover."""
    evidence, tariff = Evidence(), fit.tariff
    on = OnCells(Cells.single(dict.fromkeys(tariff.inputs)))
    bases = formula.rates(replace(tariff, limit=None), on)
    bases["current_premium"] = np.array([fit.current.base if fit.current else np.nan])
    evidence.add("base_rates", pd.DataFrame(bases, dtype=float))
    evidence.add("rate_table", _rate_table(fit))
    for cover in tariff.covers:
        own = {measure: [product.base] for measure, product in cover.products.items()}
        evidence.add("cover_base_rates", pd.DataFrame(own | {"loading": [cover.loading]}), cover=cover.name)
        evidence.add("cover_rate_table", _cover_rate_table(fit, cover), cover=cover.name)
    return evidence


def _rate_table(fit: Selection) -> pd.DataFrame:
    """Return a row per cell. Where a limit or the covers give a cell's policies different rates, it has their mean."""
    experience, tariff, limiting = fit.experience, fit.tariff, fit.limiting
    cells, _, places = experience.merged([each.name for each in tariff.features])
    exposure, on = total_by(places, experience.by_cell.exposure, cells.count), OnCells(cells)
    rates = {measure: formula.indicated(tariff, measure, on) for measure in tariff.measures}
    if (pure := rates.get("pure_premium")) is not None:
        rates["premium"], rates["is_limited"] = formula.premium(tariff, pure, on), np.zeros(cells.count)
        indicated = rates["indicated_pure_premium"] = pure / fit.scale
        rates["indicated_premium"] = rates["premium"] if fit.scale == 1 else formula.premium(tariff, indicated, on)
    if (selected := limiting.selected) is not None:
        assert limiting.previous is not None
        assert limiting.is_limited is not None
        rates |= {"pure_premium": selected, "premium": formula.premium(tariff, selected, on)}
        rates |= {"previous_pure_premium": limiting.previous, "is_limited": limiting.is_limited.astype(float)}
    if len(tariff.factors) < len(tariff.features):
        parts = Parts.whole(cells, exposure).within(tariff.factors)
        rates = {name: parts.means(each) for name, each in rates.items()}
        if "severity" in rates:
            rates["severity"] = ratio(rates["indicated_pure_premium"] * fit.scale, rates["frequency"])
        cells, exposure = parts.cells, total_by(parts.cell, exposure, parts.cells.count)
    columns: dict[str, object] = {"exposure": exposure if experience.shape.exposure else np.nan}
    columns |= {name: _labels(cells, name) for name in tariff.factors} | rates
    columns |= {"is_limited": rates["is_limited"] > 0} if "is_limited" in rates else {}
    return pd.DataFrame(columns, pd.RangeIndex(cells.count), copy=False)


def _cover_rate_table(fit: Selection, cover: Cover) -> pd.DataFrame:
    """Return a row per cell of the cover's own factors in which it is held, with its rates before any limit."""
    experience, holds = fit.experience, holders_of(fit.experience, cover.name)
    settings = fit.portfolio.of_cover(cover.name)
    cells, _, places = experience.merged(own := settings.charged)
    is_read = experience.years >= fit.tariff.year - (settings.model.window or fit.tariff.year)
    kept = np.flatnonzero(np.bincount(places, holds, cells.count))
    exposure = total_by(places, over_years(experience.sums.exposure, is_read.astype(float)) * holds, cells.count).take(
        kept
    )
    cells = Cells(len(kept), cells.levels, {name: each.take(kept) for name, each in cells.codes.items()})
    on = OnCells(cells.without([cover.holding] if cover.holding else []))
    columns: dict[str, object] = {"exposure": exposure if experience.shape.exposure else np.nan}
    for name in fit.tariff.factors:
        unused = pd.Categorical.from_codes(np.full(cells.count, -1), pd.Index(experience.levels_of(name)))
        columns[beside_cover(name)] = _labels(cells, name) if name in own else unused
    columns |= {measure: formula.of_cover(cover, measure, on) for measure in cover.products}
    return pd.DataFrame(columns, pd.RangeIndex(cells.count), copy=False)


def _labels(cells: Cells, factor: str) -> object:
    return pd.Categorical.from_codes(cells.codes[factor], pd.Index([*map(str, cells.levels[factor])]))
