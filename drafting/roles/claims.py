"""The roles in a file of claims: its join, its dates, its ids and what its rows are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn, SampledExtract, joint, repeats, years_of
from ..sample.links import Join
from ..sample.signs import FEW
from ..sample.vocabulary import is_opaque, words
from ..sections import Choice, DraftSection
from .times import Time, one_year

_CLAIM_WORDS = ("claim", "loss", "sinistre", "dossier", "schaden", "siniestro", "expediente", "id")


def draft_link(exposure: DraftSection, claims: DraftSection, links: Sequence[Join]) -> Join:
    """Choose the key on which claims join their exposure, and set the policy's id there."""
    link = links[0]
    rivals = [rival for rival in links if rival.merit == link.merit]
    same_in_exposure = [rival for rival in rivals if rival.our_ids == link.our_ids]
    same_in_claims = [rival for rival in rivals if rival.their_ids == link.their_ids]
    if len(same_in_exposure) > 1:
        choices = [Choice(str(rival), {"policy": _written(rival.their_ids)}, rival) for rival in same_in_exposure]
        link = claims.decide("policy", f"Which column has the policy, {link.our_ids[0]}?", choices, is_settled=False)
    elif len(same_in_claims) > 1:
        choices = [Choice(str(rival), {"policy": _written(rival.our_ids)}, rival) for rival in same_in_claims]
        text = f"Which column has the claims' {link.their_ids[0]}?"
        return exposure.decide("policy", text, choices, is_settled=False)
    exposure.set("policy", _written(link.our_ids), "the claims have its values")
    return link


def _written(columns: list[SampledColumn]) -> SampledColumn | list[SampledColumn]:
    """Return a key as a setting has it: one column on its own, or a list of several."""
    return columns if len(columns) > 1 else columns[0]


def draft_join(exposure: DraftSection, claims: DraftSection, link: Join, *, by_match: bool) -> None:
    """Set how a claim finds its row: by its policy, or `by_match` on every column of the key but the year."""
    why = f"{link.share:.1%} of the claims join on {link}"
    pairs = [pair for pair in link.pairs if not pair.is_year]
    if by_match:
        names = []
        for place, (ours, theirs) in enumerate(pairs, start=1):
            name = ours.name
            if ours.name != theirs.name:  # A match needs one name on both sides, so each side derives it.
                name = claims.fresh(exposure.fresh(f"key_{place}"))
            if name != ours.name:
                exposure.set(f"columns.{name}", identifier(ours.name), reads=[ours])
                claims.set(f"columns.{name}", identifier(theirs.name), reads=[theirs])
            names.append(name)
        claims.set("match", names, why, [pair.theirs for pair in pairs])
        exposure.fates |= {pair.ours: None for pair in pairs}
    elif not claims.has("policy"):
        claims.set("policy", _written(link.their_ids), why)
    for pair in pairs:
        claims.leave(pair.theirs, "the claim's own date finds its row")


def find_accident_date(section: DraftSection, link: Join | None) -> SampledColumn | None:
    """Set the date of the accident, which comes before a claim's other dates."""
    joined = {pair.theirs for pair in link.pairs} if link else set()
    dates = [column for column in section.free if column.is_date and column.is_full and column not in joined]
    dates = [column for column in dates if not column.says("since", "start", "end", "policy", "valuation")]
    dates.sort(key=lambda column: (column.says("later"), not column.says("claim"), float(np.nanmean(column.days))))
    if not dates:
        return None
    first, *others = dates
    is_first = all(np.mean(first.days > column.days) < 0.02 for column in others)
    rivals = [
        column for column in others if not column.says("later") and (column.says("claim") or not first.says("claim"))
    ]
    is_settled = not first.says("later") and (not rivals or (is_first and first.says("claim")))
    why = "no other date of a claim comes before it" if others and is_first else "by its name and dates"
    choices = [Choice(str(column), {"date": column}, column, why if column is first else "") for column in dates]
    return section.decide("date", "Which is the date of the accident?", choices, is_settled=is_settled)


def claims_years(section: DraftSection) -> list[SampledColumn]:
    """Return the columns that could be a claim's year, the likeliest first."""
    years = [
        column
        for column in section.free
        if column.is_year and column.is_full and not column.says("since", "later", "rating")
    ]
    return sorted(years, key=lambda column: (not column.says("claim"), not column.says("year"), column.values.mean()))


def draft_claims_year(section: DraftSection, extract: SampledExtract, *, needs_column: bool) -> Time:
    """Set the year of claims that have no date."""
    years = claims_years(section)
    choices = [Choice(str(column), {"year": column}, Time(year=column), "by its name and values") for column in years]
    if not needs_column:
        choices.append(one_year(extract, is_alone=not years))
    is_settled = not years or (years[0].says("year") and not any(column.says("year") for column in years[1:]))
    return section.decide("year", "Which is the year of each claim?", choices, is_settled=is_settled)


def draft_claim_rows(
    section: DraftSection,
    extract: SampledExtract,
    risk: Sequence[SampledColumn],
    cost: Floats,
    cover: SampledColumn | None,
) -> None:
    """Set a claim's id. Where it repeats on one `risk`, its policy and date, rows are payments or valuations."""
    for column in sorted(filter(_may_be_claim, section.free), key=lambda candidate: candidate.distinct):
        claim = [column, cover] if cover else [column]
        is_named = not is_opaque(column.name)
        repeated = repeats(joint(claim))
        on_one_risk = repeats(joint([*claim, *risk]))
        if on_one_risk < 0.9 * repeated:  # The number is broken, or starts again each year.
            continue
        if is_named and column.filled == len(extract) and not repeats(joint(claim, extract.file)):
            section.set("id", column, "it never repeats within a file, so a later file revalues the claim")
            return
        if repeated > 0.02 and (is_named or (risk and column.distinct >= 0.9 * len(np.unique(joint(risk))))):
            _draft_repeats(section, column, joint(claim), cost)
            return


def _may_be_claim(column: SampledColumn) -> bool:
    """Return whether a column may be the claim's id."""
    name = words(column.name)
    is_named = (column.says("claim") and column.says("id")) or (len(name) == 1 and name[0] in _CLAIM_WORDS)
    return (
        column.may_be_id
        and (is_named or (is_opaque(column.name) and column.distinct > FEW))
        and not column.says("policy")
    )


def _draft_repeats(section: DraftSection, claim: SampledColumn, keys: np.ndarray, cost: Floats) -> None:
    """Decide whether the rows of one claim are payments or valuations.

    Payments rise and fall at random, on any day. Valuations mostly stay or creep, at the ends of periods.
    """
    dates = [
        column
        for column in section.free
        if column.is_date and column.is_full and repeats(joint([column], keys)) < 0.5 * repeats(keys)
    ]
    day = max(dates, key=lambda column: column.says("transaction", "valuation"), default=None)
    rows = pd.DataFrame({"key": keys, "day": day.days if day else 0, "cost": cost}).sort_values(
        ["key", "day"], kind="stable"
    )
    growths = (rows["cost"] / rows["cost"].shift())[rows["key"].duplicated()]
    share_falling = float((growths < 0.8).mean())
    are_month_ends = bool(day and pd.to_datetime(day.days + 1, unit="D").is_month_start.mean() > 0.9)
    is_paid_on = bool(day and day.says("transaction"))
    is_valued_on = bool(day and day.says("valuation"))
    are_valuations = (is_valued_on or are_month_ends) and share_falling < 0.2 and not is_paid_on
    are_payments = (is_paid_on and not are_month_ends) or (
        share_falling > 0.3 and len(growths) >= FEW and not is_valued_on
    )
    settings = {"id": claim} | ({"valued": day} if day else {})
    why = f"{claim} repeats with the same policy and date, and {share_falling:.0%} of its later amounts are far lower"
    payments = Choice("payments, to add up", {"rows": "payments", **settings}, None, why)
    valuations = Choice("valuations, of which the latest counts", {"rows": "valuations", **settings}, None, why)
    choices = [valuations, payments] if are_valuations else [payments, valuations]
    choices.append(Choice("a claim each", {}, None))
    section.decide("rows", f"{claim} repeats. What are its rows?", choices, is_settled=are_valuations != are_payments)


def rows_of_claims(link: Join, time: Time, day: SampledColumn | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the group of each exposure row, and the group that each claim joins or -1.

    Rows with one key are one group, unless the dates tell them apart.
    """
    ours = joint([pair.ours for pair in link.pairs])
    theirs = joint([pair.theirs for pair in link.pairs])
    if day and time.start and time.end:
        rows = (
            pd.DataFrame({"key": ours, "day": time.start.days, "row": np.arange(len(ours))}).dropna().sort_values("day")
        )
        asked = pd.DataFrame({"key": theirs, "day": day.days}).dropna().sort_values("day")
        claim_rows = pd.merge_asof(asked, rows, on="day", by="key")["row"].set_axis(asked.index)
        return np.arange(len(ours)), claim_rows.reindex(range(len(theirs))).fillna(-1).to_numpy(np.intp)
    if day and time.years is not None and not any(pair.is_year for pair in link.pairs):
        ours = joint([], ours.astype(float), time.years)
        theirs = joint([], theirs.astype(float), years_of(day.days))
    groups, keys = pd.factorize(ours)
    return groups, pd.Index(keys).get_indexer(pd.Index(theirs))
