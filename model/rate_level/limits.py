"""From indicated rates to selected ones: each row's change against the year before is limited."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...common.levels import MISSING, WHOLE_BOOK
from ...common.notices import notice
from ...common.units import written
from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...tables import LIMIT_RELATIVITIES, LIMIT_STEPS
from ...tariff.value import ChangeCap, Tariff, Term
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.parts import Parts, net_rates, on_renames, renamed_columns
from ..evidence import Evidence
from ..judgement.off_balance import TOLERANCE, Limits, limit_changes
from ..plan import RatePlan


@dataclass(frozen=True)
class Limiting:
    """What the limit did. Each array has an entry per cell of the tariff's features, or is None with no limit."""

    evidence: Evidence = field(default_factory=Evidence)
    selected: Floats | None = None
    previous: Floats | None = None
    is_limited: np.ndarray | None = None


def limit_changes_of(
    tariff: Tariff, earlier: Tariff | None, facts: Facts, experience: Experience, plan: RatePlan
) -> tuple[Tariff, Limiting]:
    """Return the tariff with its limit, which is set by rating the experience's rows under both tariffs."""
    if (max_change := plan.total.pricing.max_change) is None:
        return tariff, Limiting()
    if not tariff.has_premium:
        return tariff, _skipped("max_change is not applied: the tariff has no pure premium.")
    if earlier is None or not earlier.has_premium:
        return tariff, _skipped(
            f"max_change is not applied: there is no previous edition, for {tariff.year - 1}, to limit against."
            f" Run `ratewright reprice --year {tariff.year - 1}` first, and then this year again."
            + (" To hold the relativities to [current], set max_relativity_change." if plan.total.current else "")
        )
    as_published = earlier
    renamed = renamed_columns(earlier, tariff, facts)
    earlier = earlier.with_renamed_columns(renamed, tariff.features).in_terms_of(tariff.inputs.values())
    draft = replace(tariff, limit=ChangeCap(earlier, 1, 1, 1))
    names = tuple(feature.name for feature in tariff.features)
    parts = Parts.of(facts, experience, draft.inputs.values()).within(names)
    # The published cells mix policies that hold different covers, so their means could stand in for none.
    has_stand_in = bool(draft.retired) and not (draft.has_holdings or parts.rows.cover_shares)
    has_stand_in = has_stand_in and plan.publishes(parts.cells.count)
    previous = net_rates(earlier, parts.rows) if draft.has_holdings else parts.earlier_rates(earlier)
    indicated = net_rates(tariff, parts.rows)
    exposure = parts.exposure
    is_bound = (previous > 0) & (indicated > 0) if draft.has_holdings else np.ones(len(previous), dtype=bool)
    if not (exposure @ (previous * is_bound) > 0 and exposure @ indicated > 0):
        return tariff, _skipped("max_change cannot hold, and is not applied: a tariff's pure premiums are 0.")

    limits = limit_changes(exposure, indicated, np.where(is_bound, previous, np.nan), max_change)
    previous_by_cell = parts.means(previous)
    stand_in = None
    if has_stand_in:
        cell_levels = tuple(tuple(parts.cells.labels(name)) for name in names)
        stand_in = Term(names, cell_levels, tuple(previous_by_cell.tolist()))
    tariff = replace(tariff, limit=ChangeCap(earlier, limits.rebalance, limits.lower, limits.upper, stand_in))
    selected = net_rates(tariff, parts.rows)
    is_limited = ~np.isclose(selected, limits.rebalance * indicated, rtol=TOLERANCE, atol=0)
    limiting = Limiting(Evidence(), parts.means(selected), previous_by_cell, parts.means(is_limited.astype(float)) > 0)

    _describe_renames(limiting.evidence, as_published, renamed, names)
    _describe_retired(limiting.evidence, tariff, parts, previous)
    _on_changed_covers(limiting.evidence, tariff, earlier)
    _describe_chain(limiting.evidence, tariff)
    total = float(exposure @ selected / (exposure @ indicated))
    _describe_outcome(limiting, tariff.year - 1, limits, parts.share(is_limited), total)
    return tariff, limiting


def _skipped(message: str) -> Limiting:
    limiting = Limiting()
    limiting.evidence.note(notice("limit_skipped", "{why}", why=message))
    return limiting


def _describe_renames(evidence: Evidence, earlier: Tariff, renamed: Mapping[str, str], names: Collection[str]) -> None:
    """Record which of the features in `names` read a renamed column, and give notice of the renaming."""
    for feature in earlier.features:
        if feature.column in renamed and feature.name in names:
            evidence.add_parameters(feature.name, "pure_premium", "limits", {"renamed_column": 1})
    if renamed:
        evidence.note(
            notice("limit_approximate", "{renamed} If not, all may exceed max_change.", renamed=on_renames(renamed))
        )


def _describe_outcome(limiting: Limiting, last_year: int, limits: Limits, share: float, total: float) -> None:
    evidence = limiting.evidence
    summary = {"move": limits.move, "rebalance": limits.rebalance, "limited_share": share}
    evidence.add_parameters(WHOLE_BOOK, "pure_premium", "limits", summary)
    if not limits.holds:
        evidence.note(
            notice(
                "limit_unbalanced",
                "max_change and the total cannot both hold. The limit does, and the selected rates add up to"
                " {total:percent} of the indicated. Widen max_change.",
                total=total,
            )
        )
    elif limiting.is_limited is not None and (cells := limiting.is_limited.sum()):
        evidence.note(
            notice(
                "limited_rates",
                "Against {year}, the book moves {move}. max_change limits {cells:cell(s)}, with {share:percent} of"
                " the exposure. The others are scaled by {rebalance:+.2%}, to keep the total.",
                year=last_year,
                move=written(limits.move - 1, "+.1%"),
                cells=cells,
                share=share,
                rebalance=limits.rebalance - 1,
            )
        )


def _describe_retired(evidence: Evidence, tariff: Tariff, parts: Parts, previous: Floats) -> None:
    """Give notice of the exposure on which the limit may not hold, for want of a column that is no longer rated."""
    assert tariff.limit
    limit = tariff.limit
    still_rated = {feature.column for feature in tariff.features}
    columns = {name: tariff.inputs[name].column for name in tariff.retired}
    lacks = parts.rows.lacking(columns)
    year = limit.earlier.year
    if lacking_share := parts.share(lacks):
        instead = "its cell's mean earlier rate" if limit.stand_in else "an earlier relativity of 1"
        absent = listing(quoted(columns[name]) for name in columns if parts.share(parts.rows.lacking([name])))
        evidence.note(
            notice(
                "limit_approximate",
                "The tariff for {year} rated {columns}, which the extracts lack for {share:percent} of the exposure."
                " All of that may exceed max_change: it is limited against {instead}. Put the column back.",
                year=year,
                columns=absent,
                share=lacking_share,
                instead=instead,
            )
        )
    for name, column in columns.items():
        if MISSING not in tariff.inputs[name].levels and (blank := parts.share(parts.rows.labels(name) == MISSING)):
            evidence.note(
                notice(
                    "limit_approximate",
                    "The tariff for {year} rated {column:quoted}, which is now empty for {share:percent} of the"
                    " exposure. All of that may exceed max_change.",
                    year=year,
                    column=column,
                    share=blank,
                )
            )
    if optional := [name for name, column in columns.items() if column not in still_rated]:
        rates = net_rates(tariff, parts.rows.without(optional))
        is_below = rates < limit.lower * previous * (1 - TOLERANCE)
        is_above = rates > limit.upper * previous * (1 + TOLERANCE)
        if share := parts.share((is_below | is_above) & ~lacks):
            evidence.note(
                notice(
                    "limit_approximate",
                    "The tariff for {year} rated {columns:quoted list}. Keep that in the rows that you quote."
                    " Without it, and in rate_table, a cell has one rate for policies that paid different ones:"
                    " {share:percent} of the exposure would then exceed max_change.",
                    year=year,
                    columns=[columns[name] for name in optional],
                    share=share,
                )
            )


def _holdings_of(tariff: Tariff) -> dict[str, str | None]:
    """Return the holding of each named cover that has a pure premium."""
    return {cover.name: cover.holding for cover in tariff.named_covers if "pure_premium" in cover.rate_tables}


def _on_changed_covers(evidence: Evidence, tariff: Tariff, earlier: Tariff) -> None:
    now = _holdings_of(tariff)
    before = _holdings_of(earlier)
    changed = [name for name in now | before if now.get(name, "") != before.get(name, "")]
    if changed and now and before:
        evidence.note(
            notice(
                "covers_changed",
                "Since {year}, these covers are new, gone or held by others: {covers:list}. max_change limits each"
                " policy's total all the same, so policies without them pay for some of that change. To price it in"
                " full, leave out max_change for this year.",
                year=earlier.year,
                covers=changed,
            )
        )


def _describe_chain(evidence: Evidence, tariff: Tariff) -> None:
    """Add a row for each tariff in the chain of limits, and the relativities of the earlier one-way ones."""
    assert tariff.limit
    inputs = tariff.limit.earlier.inputs
    steps = []
    rows = []
    for step in tariff.steps:
        rate_tables = [
            cover.rate_tables["pure_premium"] for cover in step.covers if "pure_premium" in cover.rate_tables
        ]
        bounds = (step.limit.rebalance, step.limit.lower, step.limit.upper) if step.limit else (1.0, None, None)
        steps.append((step.year, step.run_id, sum(table.base for table in rate_tables), *bounds))
        is_one_way = len(step.covers) == 1 and not (step.covers[0].holding or rate_tables[0].two_way)
        if step is not tariff and is_one_way:
            for name, feature in inputs.items():
                if not (feature.is_holding or name in tariff.axes):
                    rows += [
                        (step.year, name, level, rate_tables[0].relativity(name, level)) for level in feature.levels
                    ]
    columns = ["step_year", "step_run_id", "base", "rebalance", "lower", "upper"]
    evidence.add(LIMIT_STEPS, pd.DataFrame(steps, columns=columns))
    evidence.add(LIMIT_RELATIVITIES, pd.DataFrame(rows, columns=["step_year", "factor", "level", "relativity"]))
