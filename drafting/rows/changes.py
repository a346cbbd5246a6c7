"""What it means where a policy has several rows at once: separate risks, endorsements, transactions or audits."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ..roles.times import Time
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.patterns import is_named_issue
from ..sections import Choice, DraftSection
from .risks import endorse_if_replaced, overlaps

_CHANGE = re.compile(r"(?i)audit|endors|cancel|reinst|adjust|amend|\bmta\b|avenant|r.sili|storno|nachtrag|suplemento")
"""A pattern for the values of a column that says what kind of transaction a row is."""
_FEW_KINDS = 15


def draft_size(section: DraftSection, time: Time) -> None:
    """Set a payroll as the size of a dated policy. The dates give the time, and rates are for a unit of payroll."""
    lengths = time.lengths
    payrolls = [column for column in section.free if column.is_number and column.is_full and column.says("exposure")]
    payrolls = [column for column in payrolls if column.says("payroll")]
    if lengths is None or not payrolls or {"size", "exposure"} & section.stated.keys():
        return
    choices = [
        Choice(f"{column}, {meaning}", {key: column}, None, "by its name, and the dates give the time")
        for column in payrolls
        for key, meaning in (("size", "for a whole year"), ("exposure", "for the row's own period"))
    ]
    is_settled = len(payrolls) == 1 and bool(np.mean(np.abs(lengths - 1) < 0.01) > 0.98)
    text = "Which is the payroll that rates are for?"
    section.decide("size", text, [*choices, Choice("none of these", {}, None)], is_settled=is_settled)


def draft_kind_of_rows(
    section: DraftSection, time: Time, key: Sequence[SampledColumn], exposure: Floats | None, premium: Floats | None
) -> None:
    """Set `rows`, where the rows of one `key`, a policy and its risk, reverse, add to or replace each other."""
    if not key:
        return
    kinds = [column for column in section.free if _is_kind_of_change(column)]
    rows = section.stated.get("rows") or _by_signs(section, key, (exposure, premium)) or _by_dates(section, time, key)
    when = [column for column in (time.start, time.year) if column]
    is_further = pd.Series(joint([*key, *when])).duplicated().to_numpy()
    if not rows and is_further.any() and (kinds or any(map(is_named_issue, section.free))):
        rows = _by_kinds(section, time, kinds, joint([*key, *when]), premium)
    if not rows:
        endorse_if_replaced(section)
    if rows in ("endorsements", "transactions"):
        for column in kinds:
            section.leave(column, "it says what kind of change a row is")
        _draft_issued(section, key, is_wanted=rows == "endorsements")
    if rows == "transactions" and section.has("size") and not section.has("exposure"):
        _draft_size_adds(section, joint([*key, *when]), premium)


def _is_kind_of_change(column: SampledColumn) -> bool:
    is_short_list = 1 < column.distinct <= _FEW_KINDS and not (column.is_number or column.says("outcome"))
    return is_short_list and any(map(_CHANGE.search, column.counts))


def _by_signs(section: DraftSection, key: Sequence[SampledColumn], signed: Sequence[Floats | None]) -> str | None:
    """Set the rows as transactions, if some are negative and offset others."""
    keys = joint(key)
    for figures in (figures for figures in signed if figures is not None):
        is_offset = figures < 0
        if is_offset.mean() > 0.002 and np.isin(keys[is_offset], keys[figures > 0]).mean() > 0.9:
            why = f"{is_offset.mean():.1%} of the rows are negative, and offset their policies' others"
            section.set("rows", "transactions", why)
            return "transactions"
    return None


def _by_dates(section: DraftSection, time: Time, key: Sequence[SampledColumn]) -> str | None:
    """Set the rows as endorsements, if those that overlap start within another and end with it."""
    restarts = overlaps(time, key)
    rows = len(key[0].keys)
    if len(restarts) > 0.02 * rows and restarts.mean() > 0.8:
        why = f"{restarts.sum() / rows:.0%} of the rows start within their policy's last row, and end with it"
        section.set("rows", "endorsements", why)
        return "endorsements"
    return None


def _by_kinds(
    section: DraftSection, time: Time, kinds: Sequence[SampledColumn], terms: np.ndarray, premium: Floats | None
) -> str:
    """Decide what the further rows of a term are. One that adds to the first charges far less than it."""
    shares = _shares_of_first(terms, premium) if premium is not None else np.ones(1)
    are_small = bool(np.mean(shares < 0.5) > 0.8)
    why = f"{kinds[0]} marks changes, and they charge a small part of the first row's premium" if kinds else ""
    choices = [Choice("transactions, which add up", {"rows": "transactions"}, "transactions", why if are_small else "")]
    if time.start:
        endorsements = Choice("endorsements, of which the last stands", {"rows": "endorsements"}, "endorsements")
        choices.insert(int(are_small), endorsements)
    choices.append(Choice("separate periods of cover", {"rows": "periods"}, "periods"))
    text = "A policy has several rows for one period. What are they?"
    return section.decide("rows", text, choices, is_settled=are_small and bool(kinds))


def _shares_of_first(terms: np.ndarray, figures: Floats) -> Floats:
    """Return each further row's figure as a share of that of its term's first row."""
    by_row = pd.Series(figures)
    shares = (by_row / by_row.groupby(terms).transform("first"))[pd.Series(terms).duplicated()]
    return shares.to_numpy()


def _draft_issued(section: DraftSection, key: Sequence[SampledColumn], *, is_wanted: bool) -> None:
    """Set the column that puts endorsements in order. Neither it nor another of its kind is a factor."""
    named = [column for column in section.free if is_named_issue(column)]
    orders = [column for column in named if column.is_full and repeats(joint([*key, column])) < repeats(joint(key))]
    if is_wanted and orders and "issued" not in section.stated:
        best = min(orders, key=lambda column: (repeats(joint([*key, column])), column.is_date))
        section.set("issued", best, "by its name, and it puts a policy's rows in order")
    for column in named:
        section.leave(column, "it tells when a row was issued")


def _draft_size_adds(section: DraftSection, terms: np.ndarray, premium: Floats | None) -> None:
    """Decide whether a transaction has the change in size. Then its premium is at about the first row's rate."""
    sizes = _shares_of_first(terms, section.columns_of("size")[0].figures)
    if not len(sizes):
        return
    premiums = np.full(len(sizes), np.nan) if premium is None else _shares_of_first(terms, premium)
    are_changes = np.mean(np.isclose(sizes, premiums, rtol=0.25)) > 0.9
    are_whole = np.mean((sizes > 0.5) & (np.abs(premiums) < 0.5)) > 0.9
    choices = [
        Choice("the change in size", {"size_adds": True}, None, "a further row's premium is in proportion to its size"),
        Choice("the whole size", {"size_adds": False}, None, "a further row has a full size, and a small premium"),
    ]
    is_whole_first = are_whole or (not are_changes and np.median(sizes) > 0.5)
    text = "What is the size on a policy's further rows?"
    section.decide(
        "size_adds", text, choices[:: -1 if is_whole_first else 1], is_settled=bool(are_changes != are_whole)
    )
