"""From indicated rates to selected ones: each row's change against the year before is limited."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..estimators.limits import TOLERANCE, Limits, limit_changes
from ..portfolio.levels import MISSING, WHOLE_BOOK
from ..portfolio.settings import Portfolio
from ..portfolio.units import written
from ..portfolio.wording import counted, listing, percent, quoted
from ..tariff.value import Limit, Tariff, Term
from .evidence import Evidence
from .experience import Experience
from .facts import Facts
from .parts import Parts, net_rates, on_renames, renamed_columns


@dataclass(frozen=True)
class Limiting:
    """What the limit did. Each array has an entry per cell of the tariff's features, or is None with no limit."""

    evidence: Evidence = field(default_factory=Evidence)
    selected: Floats | None = None
    previous: Floats | None = None
    is_limited: np.ndarray | None = None


def limit_changes_of(
    tariff: Tariff, earlier: Tariff | None, portfolio: Portfolio, facts: Facts, experience: Experience
) -> tuple[Tariff, Limiting]:
    """Return the tariff with its limit, which is set by rating the experience's rows under both tariffs."""
    if (max_change := portfolio.tariff.max_change) is None:
        return tariff, Limiting()
    if not tariff.has_premium:
        return tariff, _skipped("max_change is not applied: the tariff has no pure premium.")
    if earlier is None or not earlier.has_premium:
        return tariff, _skipped(
            f"max_change is not applied: there is no previous edition, for {tariff.year - 1}, to limit against."
            f" Run `ratewright reprice --year {tariff.year - 1}` first, and then this year again."
        )
    before, renamed = earlier, renamed_columns(earlier, tariff, facts)
    earlier = earlier.reading(renamed, tariff.features).in_terms_of(tariff.inputs.values())
    draft = replace(tariff, limit=Limit(earlier, 1, 1, 1))
    names = tuple(feature.name for feature in tariff.features)
    parts = Parts.of(facts, experience, draft.inputs.values()).within(names)
    # The published cells mix policies that hold different covers, so their means could stand in for none.
    has_stand_in = bool(draft.retired) and not draft.has_holdings and portfolio.publishes(parts.cells.count)
    previous = net_rates(earlier, parts.rows) if draft.has_holdings else parts.earlier_rates(earlier)
    indicated, exposure = net_rates(tariff, parts.rows), parts.exposure
    is_bound = (previous > 0) & (indicated > 0) if draft.has_holdings else np.ones(len(previous), dtype=bool)
    if not (exposure @ (previous * is_bound) > 0 and exposure @ indicated > 0):
        return tariff, _skipped("max_change cannot hold, and is not applied: a tariff's pure premiums are 0.")

    limits, means = (
        limit_changes(exposure, indicated, np.where(is_bound, previous, np.nan), max_change),
        parts.means(previous),
    )
    stand_in = None
    if has_stand_in:
        stand_in = Term(names, tuple(tuple(parts.cells.labels(name)) for name in names), tuple(means.tolist()))
    tariff = replace(tariff, limit=Limit(earlier, limits.rebalance, limits.lower, limits.upper, stand_in))
    selected = net_rates(tariff, parts.rows)
    is_limited = ~np.isclose(selected, limits.rebalance * indicated, rtol=TOLERANCE, atol=0)
    limiting = Limiting(Evidence(), parts.means(selected), means, parts.means(is_limited.astype(float)) > 0)

    for name in (each.name for each in before.features if each.column in renamed and each.name in names):
        limiting.evidence.add_parameters(name, "pure_premium", "limits", {"renamed_column": 1})
    if renamed:
        limiting.evidence.notice("limit_approximate", f"{on_renames(renamed)} If not, all may exceed max_change.")
    _describe_retired(limiting.evidence, tariff, parts, previous)
    _on_changed_covers(limiting.evidence, tariff, earlier)
    _describe_chain(limiting.evidence, tariff)
    total = float(exposure @ selected / (exposure @ indicated))
    _describe_outcome(limiting, tariff.year - 1, limits, parts.share(is_limited), total)
    return tariff, limiting


def _skipped(message: str) -> Limiting:
    limiting = Limiting()
    limiting.evidence.notice("limit_skipped", message)
    return limiting


def _describe_outcome(limiting: Limiting, last_year: int, limits: Limits, share: float, total: float) -> None:
    evidence, summary = limiting.evidence, {"move": limits.move, "rebalance": limits.rebalance, "limited_share": share}
    evidence.add_parameters(WHOLE_BOOK, "pure_premium", "limits", summary)
    if not limits.holds:
        evidence.notice(
            "limit_unbalanced",
            f"max_change and the total cannot both hold. The limit does, and the selected rates add up to"
            f" {percent(total)} of the indicated. Widen max_change.",
        )
    elif limiting.is_limited is not None and (cells := limiting.is_limited.sum()):
        evidence.notice(
            "limited_rates",
            f"Against {last_year}, the book moves {written(limits.move - 1, '+.1%')}. max_change limits"
            f" {counted(cells, 'cell')}, with {percent(share)} of the exposure. The others are scaled by"
            f" {limits.rebalance - 1:+.2%}, to keep the total.",
        )


def _describe_retired(evidence: Evidence, tariff: Tariff, parts: Parts, previous: Floats) -> None:
    """Give notice of the exposure on which the limit may not hold, for want of a column that is no longer rated."""
    assert tariff.limit
    limit, own = tariff.limit, {feature.column for feature in tariff.features}
    columns = {name: tariff.inputs[name].column for name in tariff.retired}
    lacks, year = parts.rows.lacking(columns), limit.earlier.year
    if unknown := parts.share(lacks):
        instead = "its cell's mean earlier rate" if limit.stand_in else "an earlier relativity of 1"
        absent = listing(quoted(columns[name]) for name in columns if parts.share(parts.rows.lacking([name])))
        evidence.notice(
            "limit_approximate",
            f"The tariff for {year} rated {absent}, which the extracts lack for {percent(unknown)} of the exposure. All"
            f" of that may exceed max_change: it is limited against {instead}. Put the column back.",
        )
    for name, column in columns.items():
        if MISSING not in tariff.inputs[name].levels and (blank := parts.share(parts.rows.labels(name) == MISSING)):
            message = f"The tariff for {year} rated {quoted(column)}, which is now empty for {percent(blank)} of the"
            evidence.notice("limit_approximate", f"{message} exposure. All of that may exceed max_change.")
    if optional := [name for name, column in columns.items() if column not in own]:
        bare = net_rates(tariff, parts.rows.without(optional))
        exceeds = (bare < limit.lower * previous * (1 - TOLERANCE)) | (bare > limit.upper * previous * (1 + TOLERANCE))
        if share := parts.share(exceeds & ~lacks):
            evidence.notice(
                "limit_approximate",
                f"The tariff for {year} rated {listing(quoted(columns[name]) for name in optional)}. Keep that in the"
                " rows that you quote. Without it, and in rate_table, a cell has one rate for policies that paid"
                f" different ones: {percent(share)} of the exposure would then exceed max_change.",
            )


def _on_changed_covers(evidence: Evidence, tariff: Tariff, earlier: Tariff) -> None:
    now, before = (
        {c.name: c.holding for c in each.covers if "pure_premium" in c.products} for each in (tariff, earlier)
    )
    changed = listing(name for name in now | before if now.get(name, "") != before.get(name, ""))
    if changed and now and before:
        evidence.notice(
            "covers_changed",
            f"Since {earlier.year}, these covers are new, gone or held by others: {changed}. max_change limits each"
            " policy's total all the same, so policies without them pay for some of that change. To price it in full,"
            " leave out max_change for this year.",
        )


def _describe_chain(evidence: Evidence, tariff: Tariff) -> None:
    assert tariff.limit
    steps, rows, inputs = [], [], tariff.limit.earlier.inputs
    for step in tariff.steps:
        products = [each.products["pure_premium"] for each in step.each_cover if "pure_premium" in each.products]
        bounds = (step.limit.rebalance, step.limit.lower, step.limit.upper) if step.limit else (1.0, None, None)
        steps.append((step.year, step.run_id, sum(each.base for each in products), *bounds))
        is_one_way = len(step.each_cover) == 1 and not (step.each_cover[0].holding or products[0].two_way)
        if step is not tariff and is_one_way:
            rated = {name: each for name, each in inputs.items() if not (each.is_holding or name in tariff.axes)}
            levels = [(name, level) for name, each in rated.items() for level in each.levels]
            rows += [(step.year, *each, products[0].relativity(*each)) for each in levels]
    columns = ["step_year", "step_run_id", "base", "rebalance", "lower", "upper"]
    evidence.add("limit_steps", pd.DataFrame(steps, columns=columns))
    evidence.add("limit_relativities", pd.DataFrame(rows, columns=["step_year", "factor", "level", "relativity"]))
