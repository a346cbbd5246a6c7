"""What it means where a claim has several rows: payments that add up, or valuations of which the latest counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ..sample.columns import Hashes, SampledColumn, SampledExtract, joint, repeats, total_of
from ..sample.signs import FEW
from ..sample.vocabulary import is_opaque, words
from ..sections import Choice, DraftSection, written
from .file_order import draft_file_order, places_of_files
from .heads import draft_heads, find_head
from .triangles import growths_within, order_of
from .valued import are_period_ends, find_day, find_label, is_named_valuation, is_of_its_file, valued_by, valued_by_hand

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
    day = find_day(section, extract, claim.keys)
    head = _find_head(section, claim, day)
    order = places_of_files(extract) if day is None else order_of(day)
    growths = growths_within(joint([head], claim.keys) if head and day else claim.keys, order, paid)
    signs = _signs(amounts, day, growths)
    is_restated = not (claim.repeats_in_a_file or (claim.has_repeats and (signs.are_moves or signs.is_falling)))
    is_bordereau = bool(day and not signs.is_paid_on and (signs.is_valued_on or is_of_its_file(day, extract)))
    are_files_ordered = not day and repeats(joint([], claim.keys, extract.file)) < repeats(claim.keys)
    is_bordereau &= claim.has_repeats or not signs.are_moves
    label = None if day or "valued" in section.stated else find_label(section, claim.keys)
    is_timed = is_bordereau or (day and claim.has_repeats) or (label and is_named_valuation(label))
    if is_restated and not (is_timed or "rows" in section.stated):
        section.set("id", written(claim.columns), "it never repeats within a file, so a later file revalues the claim")
        if are_files_ordered:
            draft_file_order(section, extract, growths)
        return

    are_valuations = signs.are_valuations or (is_restated and is_bordereau and not signs.are_moves)
    are_payments = signs.are_payments and (signs.are_moves or claim.repeats_in_a_file)
    # With no day, only the order of the lines shows amounts to rise or fall. A label may give another order.
    is_settled = are_valuations != are_payments and (not label or (signs.are_moves and not section.has("reserve")))
    are_likely_valuations = are_valuations or (signs.may_be_totals and not are_payments)
    if section.has("reserve") and not is_settled:
        are_likely_valuations &= not _is_steadier_added_up(claim.keys, order, paid, cost - paid)
    if are_files_ordered and not label:
        adds_up = section.stated.get("rows") == "payments" or (signs.are_moves and "rows" not in section.stated)
        if section.has("reserve") or not adds_up:
            draft_file_order(section, extract, growths[:0])
    if head and "id" not in section.stated:
        draft_heads(section, claim.columns, head)
    names = claim.columns[0]
    why = f"{names} repeats with the same policy and date, and {signs.share_falling:.0%} of its later amounts are far"
    why += " lower"
    if is_restated and is_bordereau:
        why = f"a file has each claim once, and {day} says when it was valued"
    choices = _choices(section, extract, claim, day, label, why)
    if are_likely_valuations:
        choices[:2] = choices[1::-1]
    unread = f" {label} tells them apart, and is not read as a date." if label else ""
    section.decide("rows", f"{names} repeats.{unread} What are its rows?", choices, is_settled=is_settled)
    is_summed = section.stated.get("rows", "payments") == "payments"
    if signs.are_moves and signs.is_falling and signs.are_period_ends and is_summed:
        accepted["valuation_rows"] = f"{amounts[0]} is named as one period's amount, and rises and falls as that does"


def _is_steadier_added_up(keys: Hashes, order: np.ndarray, paid: Floats, reserves: Floats) -> bool:
    """Return whether a claim's cost moves less from row to row if its amounts are added up, as payments are."""
    rows = pd.DataFrame({"key": keys, "order": order, "paid": paid}).sort_values("order", kind="stable")
    so_far = rows.groupby("key")["paid"].cumsum().sort_index().to_numpy()
    moves = [np.minimum(np.abs(growths_within(keys, order, part + reserves) - 1), 1).sum() for part in (so_far, paid)]
    return bool(moves[0] < moves[1])


def _find_head(section: DraftSection, claim: ClaimId, day: SampledColumn | None) -> SampledColumn | None:
    """Return the column of a claim's heads, where taking only its latest reserve or valuation would lose some."""
    if day and is_named_valuation(day):
        return find_head(section, joint([day], claim.keys), day)
    return find_head(section, claim.keys, day) if day and section.has("reserve") else None


class _Signs(NamedTuple):
    """What the names, the days and the amounts say of a claim's several rows."""

    share_falling: float
    """The share of the later amounts that are far below the one before."""
    is_falling: bool
    are_moves: bool
    """Whether the amount is named as that of one period."""
    may_be_totals: bool
    are_period_ends: bool
    is_paid_on: bool
    is_valued_on: bool
    are_valuations: bool
    are_payments: bool


def _signs(amounts: Sequence[SampledColumn], day: SampledColumn | None, growths: Floats) -> _Signs:
    """Return the signs that rows are payments or valuations. `growths` has each amount over its claim's one before."""
    share_falling = float((growths < 0.8).mean()) if len(growths) else 0.0
    are_totals = any(column.says("cumulative", "past") for column in amounts)
    are_moves = any(column.says("movement") for column in amounts) and not are_totals
    is_falling = share_falling > 0.3 and len(growths) >= FEW
    are_ends = bool(day and are_period_ends(day))
    is_paid_on = bool(day and day.says("transaction"))
    is_valued_on = bool(day and is_named_valuation(day))
    # Of payments that come at random, about two in five are far below the one before.
    is_incurred = any(column.says("incurred") for column in amounts)
    may_be_totals = are_totals or (share_falling < 0.1 and (len(growths) >= FEW or is_incurred))
    are_valuations = are_totals or ((is_valued_on or are_ends) and not (is_paid_on or are_moves))
    are_valuations &= share_falling < 0.2 and (may_be_totals or not any(column.says("paid") for column in amounts))
    look_like_payments = (is_paid_on and not are_ends) or (is_falling and not is_valued_on)
    are_payments = are_moves or (look_like_payments and not may_be_totals)
    return _Signs(
        share_falling,
        is_falling,
        are_moves,
        may_be_totals,
        are_ends,
        is_paid_on,
        is_valued_on,
        are_valuations,
        are_payments,
    )


def _choices(
    section: DraftSection,
    extract: SampledExtract,
    claim: ClaimId,
    day: SampledColumn | None,
    label: SampledColumn | None,
    why: str,
) -> list[Choice[None]]:
    """Return what a claim's rows may be: first payments, then valuations, and then any other reading."""
    origins = section.columns_of("date") or section.columns_of("year")
    settings: dict[str, object] = {} if section.has("id") else {"id": written(claim.columns)}
    settings |= valued_by(section, day, next(iter(origins), None)) if day else {}
    reads = [day] if day else []
    parts = {"overlap": "add"} if len(extract.paths) > 1 else {}
    latest = "latest" if day else "last line"
    choices = [
        Choice("payments, to add up", {"rows": "payments", **settings, **parts}, None, why, reads),
        Choice(f"valuations, of which the {latest} counts", {"rows": "valuations", **settings}, None, why, reads),
    ]
    if label:
        by_hand = {"rows": "valuations", **settings, **valued_by_hand(section, label)}
        choices.append(Choice(f"valuations by {label}, whose days you write in place of YYYY-MM-DD", by_hand, None))
    return [*choices, Choice("a claim each", {"rows": "claims"}, None)]
