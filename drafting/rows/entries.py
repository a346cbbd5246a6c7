"""What it means where a claim has several rows: payments that add up, or valuations of which the latest counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ..sample.columns import Hashes, SampledColumn, SampledExtract, joint, repeats, total_of
from ..sample.patterns import is_named_development
from ..sample.signs import FEW
from ..sample.vocabulary import is_opaque, words
from ..sections import Choice, DraftSection, written
from .triangles import growths_within, order_of, valued_at_age

_CLAIM_WORDS = ("claim", "loss", "sinistre", "dossier", "schaden", "siniestro", "expediente", "sinistro", "id")


class ClaimId(NamedTuple):
    """The columns that name a claim, and how they repeat."""

    columns: list[SampledColumn]
    keys: Hashes
    """A hash of each row's claim and cover."""
    repeats_in_a_file: bool

    @property
    def has_repeats(self) -> bool:
        """Whether any claim has several rows, in one file or in several."""
        return repeats(self.keys) > 0


def find_claim_id(
    section: DraftSection, extract: SampledExtract, risk: Sequence[SampledColumn], cover: SampledColumn | None
) -> ClaimId | None:
    """Return the claim's id. One that repeats must do so on one `risk`, which is its policy and date."""
    covers = [cover] if cover else []
    if (stated := section.given("id")) is not None:
        claim = [*stated, *covers]
        return ClaimId(stated, joint(claim), repeats(joint(claim, extract.file)) > 0) if stated else None
    for column in sorted(filter(_may_be_claim, section.free), key=lambda candidate: candidate.distinct):
        claim = [column, *covers]
        is_named = not is_opaque(column.name)
        repeated = repeats(joint(claim))
        on_one_risk = repeats(joint([*claim, *risk]))
        if on_one_risk < 0.9 * repeated:  # The number is broken, or starts again each year.
            continue
        if is_named and column.filled == len(extract) and not repeats(joint(claim, extract.file)):
            return ClaimId([column], joint(claim), repeats_in_a_file=False)
        if repeated > 0.02 and (is_named or (risk and column.distinct >= 0.9 * len(np.unique(joint(risk))))):
            return ClaimId([column], joint(claim), repeats_in_a_file=True)
    return None


def _may_be_claim(column: SampledColumn) -> bool:
    """Return whether a column may be the claim's id."""
    name = words(column.name)
    is_named = (column.says("claim") and column.says("id")) or (len(name) == 1 and name[0] in _CLAIM_WORDS)
    is_a_count = column.says("count") and column.is_whole and column.distinct <= 3 < len(column.keys) / 3
    return (
        column.may_be_id
        and (is_named or (is_opaque(column.name) and column.distinct > FEW))
        and not (column.says("policy") or is_a_count)
    )


def draft_entries(
    section: DraftSection, extract: SampledExtract, claim: ClaimId, cost: Floats, accepted: dict[str, str]
) -> None:
    """Set a claim's id, and decide whether its rows are payments or valuations.

    Payments rise and fall at random, on any day. Valuations mostly stay or creep, at the ends of periods.
    """
    amounts = section.columns_of("amount")
    paid = total_of(amounts) if section.has("reserve") and amounts else cost
    day = _find_day(section, claim.keys)
    order = extract.file if day is None else order_of(day)
    growths = growths_within(claim.keys, order, paid)
    share_falling = float((growths < 0.8).mean()) if len(growths) else 0.0
    are_totals = any(column.says("cumulative", "past") for column in amounts)
    are_moves = any(column.says("movement") for column in amounts) and not are_totals
    is_falling = share_falling > 0.3 and len(growths) >= FEW
    if not (claim.repeats_in_a_file or "rows" in section.stated or (claim.has_repeats and (are_moves or is_falling))):
        section.set("id", written(claim.columns), "it never repeats within a file, so a later file revalues the claim")
        return

    are_period_ends = bool(day and _are_period_ends(day))
    is_paid_on = bool(day and day.says("transaction"))
    is_valued_on = bool(day and (day.says("valuation") or is_named_development(day)))
    # Of payments that come at random, about two in five are far below the one before.
    may_be_totals = are_totals or (share_falling < 0.1 and (len(growths) >= FEW or any(map(_is_incurred, amounts))))
    are_valuations = are_totals or ((is_valued_on or are_period_ends) and not (is_paid_on or are_moves))
    are_valuations &= share_falling < 0.2 and (may_be_totals or not any(column.says("paid") for column in amounts))
    are_payments = are_moves or (is_paid_on and not are_period_ends) or (is_falling and not is_valued_on)
    are_payments &= are_moves or (not may_be_totals and claim.repeats_in_a_file)
    settings = {"id": written(claim.columns)} | (_valued(section, day) if day else {})
    names = claim.columns[0]
    why = f"{names} repeats with the same policy and date, and {share_falling:.0%} of its later amounts are far lower"
    reads = [day] if day else []
    parts = {"overlap": "add"} if len(extract.paths) > 1 else {}
    payments = Choice("payments, to add up", {"rows": "payments", **settings, **parts}, None, why, reads)
    valuations = Choice("valuations, of which the latest counts", {"rows": "valuations", **settings}, None, why, reads)
    are_likely_valuations = are_valuations or (may_be_totals and not are_payments)
    choices = [valuations, payments] if are_likely_valuations else [payments, valuations]
    choices.append(Choice("a claim each", {"rows": "claims"}, None))
    section.decide("rows", f"{names} repeats. What are its rows?", choices, is_settled=are_valuations != are_payments)
    if are_moves and is_falling and are_period_ends and section.stated.get("rows", "payments") == "payments":
        accepted["valuation_rows"] = f"{amounts[0]} is named as one period's amount, and rises and falls as that does"


def _is_incurred(column: SampledColumn) -> bool:
    return column.says("incurred")


def _find_day(section: DraftSection, keys: Hashes) -> SampledColumn | None:
    """Return the column that tells a claim's rows apart in time: a date, a period, or the claim's age."""
    if (stated := section.given("valued")) is not None:
        return next(iter(stated), None)
    times = [
        column
        for column in section.columns
        if section.fates.get(column, "free")
        and column.is_full
        and (np.isfinite(column.last_days).mean() > 0.9 or (column.is_whole and is_named_development(column)))
        and not (column.is_number and column.says("cost", "reserve"))
        and repeats(joint([column], keys)) < 0.5 * repeats(keys)
    ]
    return max(
        times,
        key=lambda column: (np.isfinite(column.last_days).any(), column.says("transaction", "valuation")),
        default=None,
    )


def _are_period_ends(day: SampledColumn) -> bool:
    return bool(pd.to_datetime(day.last_days + 1, unit="D").is_month_start.mean() > 0.9)


def _valued(section: DraftSection, day: SampledColumn) -> dict[str, object]:
    """Return the settings that date a row by a column, which may be the claim's age."""
    if np.isfinite(day.last_days).any() or "valued" in section.stated:
        return {"valued": day}
    origins = section.columns_of("date") or section.columns_of("year")
    return valued_at_age(section, origins[0], day) if origins else {}
