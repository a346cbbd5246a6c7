"""Taking each cover from its fitted tables to those that are charged, and showing both in its exhibits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.notices import notice
from ...tables import INTERACTIONS, MAPS, RELATIVITIES
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import ADJUSTED, CAPPED, TECHNICAL, Cover, RateTable, Tariff
from ..data.covers import as_fault_of, held_exposure
from ..data.current import CurrentTariff
from ..data.experience import Experience
from ..data.facts import Facts
from ..evidence import Evidence, ResultRows
from ..exhibits.years import unused_setting
from ..plan import RateSettings
from .adjustments import adjusted, levels_of
from .base_levels import base_levels_of, restated
from .relativity_cap import capped, last_years_table


@dataclass(frozen=True)
class Judging:
    """What every cover's relativities are judged by."""

    fitted: Tariff
    earlier: Tariff | None
    """The edition for the year before."""
    facts: Facts
    book: Experience

    def judge(self, cover: Cover, settings: RateSettings) -> tuple[Cover, Evidence]:
        """Return a cover against its base levels, after the cap and the adjustments, and with its base rebalanced."""
        evidence = Evidence()
        pricing = settings.pricing
        base_levels = base_levels_of(settings.base_levels, self.book.features)
        with as_fault_of(cover.name):
            tables = {measure: restated(table, base_levels) for measure, table in cover.rate_tables.items()}
        cover = replace(cover, rate_tables=tables)
        _on_fixed_against_a_base(evidence, settings)
        keys = [key for key in ("max_relativity_change", "adjustments") if getattr(pricing, key) not in (None, [])]
        if "pure_premium" not in tables:
            evidence.notices += [unused_setting(key, "It acts on the pure premium") for key in keys]
            return cover, evidence

        stages = {TECHNICAL: tables["pure_premium"]}
        if pricing.max_relativity_change is not None and (held := self._capped(cover, settings, evidence)):
            stages[CAPPED] = restated(held, base_levels)
        *_, charged = stages.values()
        if pricing.adjustments:
            charged, judgements = adjusted(charged, pricing.adjustments, self.book.features)
            stages[ADJUSTED] = charged
            cover = replace(cover, judgements=judgements)
        if len(stages) == 1:
            return cover, evidence
        rebalance = self._rebalance(stages[TECHNICAL], charged, settings) if pricing.rebalance else 1.0
        tables = tables | {"pure_premium": charged.times(rebalance)}
        return replace(cover, rate_tables=tables, stages=stages, rebalance=rebalance), evidence

    def _capped(self, cover: Cover, settings: RateSettings, evidence: Evidence) -> RateTable | None:
        """Return a cover's pure premiums under `max_relativity_change`, if that holds any."""
        cap = settings.pricing.max_relativity_change
        assert cap is not None
        today, source = self._todays_table(cover, settings)
        if today is None:
            evidence.note(
                notice(
                    "limit_skipped",
                    "max_relativity_change is not applied: there is no {section}, and no edition for {year} that has"
                    " such rates, to hold the relativities to.",
                    section="[current]" if settings.scope.is_alone else "[covers.NAME.current]",
                    year=self.fitted.year - 1,
                )
            )
            return None
        exposure = held_exposure(self.book, settings.scope)
        table, held = capped(cover.rate_tables["pure_premium"], today, cap, self.book, exposure)
        for features, count in held.items():
            evidence.note(
                notice(
                    "limited_relativities",
                    "max_relativity_change holds some relativities to {cap:percent} of {source}",
                    case="{term} ({count:level(s)})",
                    cap=cap,
                    source=source,
                    term=" × ".join(features),
                    factors=features,
                    count=count,
                )
            )
        return table if held else None

    def _todays_table(self, cover: Cover, settings: RateSettings) -> tuple[RateTable | None, str]:
        """Return the relativities that a cover is charged at today, if they are known, and their source in words."""
        if current := CurrentTariff.of(settings.current, self.book):
            return current.product, "the current tariff's"
        if self.earlier is None:
            return None, ""
        lasting: dict[str, list[str]] = {}
        for adjustment in settings.pricing.adjustments:
            lasting.setdefault(adjustment.factor, []).extend(levels_of(adjustment, self.book.features))
        table = last_years_table(self.earlier, self.fitted, cover.name, lasting, self.facts, self.book)
        return table, f"those for {self.earlier.year}"

    def _rebalance(self, fitted: RateTable, charged: RateTable, settings: RateSettings) -> float:
        """Return what multiplies the base of the `charged` table, so that the window's policies pay as before."""
        exposure = held_exposure(self.book, settings.scope)
        on = OnCells(self.book.cells)
        before, after = (float(exposure @ formula.product(table, "", on)) for table in (fitted, charged))
        return before / after if after > 0 else 1.0


def _on_fixed_against_a_base(evidence: Evidence, settings: RateSettings) -> None:
    for factor in dict.fromkeys(fixed.factor for fixed in settings.pricing.fixed):
        if factor in settings.base_levels:
            evidence.note(
                notice(
                    "fixed_against_mean",
                    "A fixed relativity of {factor} is against the factor's mean, and so shows as another against its"
                    " base. To set one against the base, use relativity in [[tariff.adjustments]].",
                    factor=factor,
                )
            )


def as_charged(evidence: Evidence, fitted: Cover, charged: Cover, settings: RateSettings, book: Experience) -> Evidence:
    """Return the evidence of a cover's fit, with its tables against their base levels and as they are charged."""
    base_levels = base_levels_of(settings.base_levels, book.features)

    def restated_rows(rows: ResultRows) -> ResultRows:
        if rows.table not in (RELATIVITIES, INTERACTIONS, MAPS):
            return rows
        features = tuple(str(rows.shared[key]) for key in ("factor", "other_factor") if key in rows.shared)
        frame = rows.frame
        if rows.table != INTERACTIONS and features[0] in base_levels:
            frame = _against_base(frame, fitted, features[0], base_levels[features[0]])
        if "pure_premium" in frame:
            term = charged.rate_tables["pure_premium"].term_of(*features)
            term = term.otherwise if term and rows.table == MAPS else term
            assert term
            technical = {} if rows.table == MAPS else {"technical_pure_premium": frame["pure_premium"]}
            frame = frame.assign(**technical, pure_premium=np.array(term.values))
        return replace(rows, frame=frame)

    return replace(evidence, rows=[*map(restated_rows, evidence.rows)])


def _against_base(rows: pd.DataFrame, fitted: Cover, factor: str, base_level: str) -> pd.DataFrame:
    """Return a factor's relativities, their intervals and any current ones, each over that of the base level."""
    divisors = {
        measure + suffix: table.relativity(factor, base_level)
        for measure, table in fitted.rate_tables.items()
        for suffix in ("", "_lower", "_upper")
    }
    if "current_rebased" in rows:
        divisors["current_rebased"] = rows["current_rebased"][rows["level"] == base_level].item()
    return rows.assign(**{column: rows[column] / divisor for column, divisor in divisors.items() if column in rows})
