"""From indicated rates to selected ones: each cell's change against the year before is limited."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..estimators.limits import TOLERANCE, limit_changes
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.wording import counted, listing, percent
from ..warehouse.book.experience import Experience
from ..warehouse.cell_rates import indicated_rates, selected_rates
from ..warehouse.rate_cards import Layer, RateCard, read_rate_card
from ..warehouse.relevelling import in_terms_of
from ..warehouse.store import Store
from .findings import Findings
from .step import step
from .tariff import Tariff


@dataclass(frozen=True)
class Selection:
    """Pure premiums per cell. `previous` and `is_limited` are None where no limit applies."""

    indicated: Floats
    selected: Floats
    previous: Floats | None = None
    is_limited: np.ndarray | None = None


@step("Limiting the changes")
def select_rates(
    store: Store, experience: Experience, tariff: Tariff, previous_run: int | None
) -> tuple[Selection | None, Findings]:
    findings, portfolio, year = Findings(), experience.book.portfolio, experience.window.year
    labels, design, limit = experience.labels, experience.design, portfolio.tariff.max_change
    if (rates := tariff.models.rates.get("pure_premium")) is None:
        if limit is not None:
            findings.notice("limit_skipped", "max_change is not applied: the tariff has no pure premium.")
        return None, findings
    by_level = {name: dict(zip(labels[name], each.tolist(), strict=True)) for name, each in rates.relativities.items()}
    own = Layer(year, None, rates.base, by_level)
    indicated, exposure = indicated_rates(own, labels, design.codes, design.cells), experience.cells.exposure
    if limit is None:
        return Selection(indicated, indicated), findings
    earlier = _previous_card(store, experience, previous_run, findings)
    if earlier is None:
        return Selection(indicated, indicated), findings
    previous = selected_rates(earlier, labels, design.codes, design.cells)
    if not (exposure @ previous > 0 and exposure @ indicated > 0):
        findings.notice("limit_skipped", "max_change cannot hold, and is not applied: a tariff's pure premiums are 0.")
        return Selection(indicated, indicated), findings

    limits = limit_changes(exposure, indicated, previous, limit)
    card = replace(
        earlier,
        layers=[*earlier.layers, replace(own, rebalance=limits.rebalance, lower=limits.lower, upper=limits.upper)],
    )
    selected = selected_rates(card, labels, design.codes, design.cells)
    is_limited = ~np.isclose(selected, limits.rebalance * indicated, rtol=TOLERANCE, atol=0)
    _record(findings, card)
    share = float(exposure @ is_limited / exposure.sum())
    summary = {"move": limits.move, "rebalance": limits.rebalance, "limited_share": share}
    findings.add_parameters(WHOLE_BOOK, "pure_premium", "limits", summary)
    if not limits.holds:
        findings.notice(
            "limit_unbalanced",
            f"max_change and the total cannot both hold. The limit does, and the selected rates add up to"
            f" {percent(float(exposure @ selected / (exposure @ indicated)))} of the indicated. Widen max_change.",
        )
    elif is_limited.any():
        findings.notice(
            "limited_rates",
            f"Against {year - 1}, the book moves {limits.move - 1:+.1%}. max_change limits"
            f" {counted(is_limited.sum(), 'cell')}, with {percent(share)} of the exposure. The others are scaled by"
            f" {limits.rebalance - 1:+.2%}, to keep the total.",
        )
    return Selection(indicated, selected, previous, is_limited), findings


def _previous_card(store: Store, experience: Experience, run_id: int | None, findings: Findings) -> RateCard | None:
    year = experience.window.year - 1
    card = read_rate_card(store, run_id) if run_id else None
    if card is None or card.measure != "pure_premium":
        findings.notice(
            "limit_skipped",
            f"max_change is not applied: there is no previous edition, for {year}, to limit against."
            f" Run `ratewright reprice --year {year}` first, and then this year again.",
        )
        return None
    card, blurred = in_terms_of(card, experience.book.portfolio.factors, experience.labels)
    if blurred:
        findings.notice(
            "limit_approximate",
            f"Since {year}, levels are gone or merged in {listing(blurred)}. The limit is against their mean"
            " relativity, so a policy's own change can be greater.",
        )
    return card


def _record(findings: Findings, card: RateCard) -> None:
    steps = [(each.year, each.run_id, each.base, each.rebalance, each.lower, each.upper) for each in card.layers]
    findings.add(
        "limit_steps", pd.DataFrame(steps, columns=["step_year", "step_run_id", "base", "rebalance", "lower", "upper"])
    )
    rows = [
        (layer.year, factor, level, relativity)
        for layer in card.layers[:-1]
        for factor, levels in layer.relativities.items()
        for level, relativity in levels.items()
    ]
    findings.add("limit_relativities", pd.DataFrame(rows, columns=["step_year", "factor", "level", "relativity"]))
