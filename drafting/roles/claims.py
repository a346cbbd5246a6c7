"""The roles in a file of claims: its join, its dates and its year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...facts.checks.odd_outcomes import is_named_settlement
from ...sql import identifier
from ..sample.columns import SampledColumn, SampledExtract, joint, years_of
from ..sample.links import Join
from ..sample.patterns import is_named_claim_made
from ..sections import Choice, DraftSection, written
from .times import Time, one_year, stated_year

_TRIED = 5000
"""About this many claims are used to test which of their dates falls within their cover."""


def draft_link(exposure: DraftSection, claims: DraftSection, links: Sequence[Join]) -> Join:
    """Choose the key on which claims join their exposure, and set the policy's id there."""
    link = links[0]
    rivals = [rival for rival in links if rival.merit == link.merit]
    same_in_exposure = [rival for rival in rivals if rival.our_ids == link.our_ids]
    same_in_claims = [rival for rival in rivals if rival.their_ids == link.their_ids]
    if len(same_in_exposure) > 1:
        choices = [Choice(str(rival), {"policy": written(rival.their_ids)}, rival) for rival in same_in_exposure]
        link = claims.decide("policy", f"Which column has the policy, {link.our_ids[0]}?", choices, is_settled=False)
    elif len(same_in_claims) > 1:
        choices = [Choice(str(rival), {"policy": written(rival.our_ids)}, rival) for rival in same_in_claims]
        text = f"Which column has the claims' {link.their_ids[0]}?"
        return exposure.decide("policy", text, choices, is_settled=False)
    if link.our_ids:
        exposure.set("policy", written(link.our_ids), "the claims have its values")
    return link


def draft_join(exposure: DraftSection, claims: DraftSection, link: Join, *, by_match: bool) -> None:
    """Set how a claim finds its row: by its policy, or `by_match` on every column of the key but the year."""
    why = f"{link.share:.1%} of the claims join on {link}"
    pairs = [pair for pair in link.pairs if not pair.is_year] or [*link.pairs]
    if risks := link.risk_pairs:
        exposure.set(
            "risk", written([pair.ours for pair in risks]), "it tells a policy's rows apart, and claims have it"
        )
    if by_match or not link.our_ids:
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
    else:
        if not claims.has("policy"):
            claims.set("policy", written(link.their_ids), why)
        if risks:
            claims.set("risk", written([pair.theirs for pair in risks]), "a claim joins its own risk")
    for pair in pairs:
        claims.leave(pair.theirs, "the claim's own date finds its row")


def find_accident_date(section: DraftSection, link: Join | None, time: Time) -> SampledColumn | None:
    """Set the date that puts a claim in a period of cover. That of the accident comes before a claim's other dates."""
    if (stated := section.given("date")) is not None:
        return next(iter(stated), None)
    joined = {pair.theirs for pair in link.pairs} if link else set()
    dates = [column for column in section.free if column.is_date and column.is_full and column not in joined]
    dates = [column for column in dates if not column.says("since", "start", "end", "policy", "valuation")]
    dates.sort(key=lambda column: (_is_later(column), not column.says("claim"), float(np.nanmean(column.days))))
    if not dates:
        return None
    first, *others = dates
    is_first = all(np.mean(first.days > column.days) < 0.02 for column in others)
    rivals = [
        column for column in others if not column.says("later") and (column.says("claim") or not first.says("claim"))
    ]
    is_settled = not first.says("later") and (not rivals or (is_first and first.says("claim")))
    why = "no other date of a claim comes before it" if others and is_first else "by its name and dates"
    choices: list[Choice[SampledColumn | None]] = [
        Choice(str(column), {"date": column}, column, why if column is first else "") for column in dates
    ]
    if first.says("later"):
        choices.append(Choice("none of these", {}, None))
    text = "Which is the date of the accident?"
    shares = {column: _share_covered(link, time, column) for column in dates} if link else dict.fromkeys(dates, 1.0)
    notified = [column for column in others if not (is_named_settlement(column.name) or column.says("transaction"))]
    made = [*filter(is_named_claim_made, notified)] or [
        column for column in notified if shares[column] > shares[first] + 0.05
    ]
    if made:
        best = max(made, key=shares.__getitem__)
        why = f"by it {shares[best]:.0%} of the claims are within their cover, and by {first} {shares[first]:.0%}"
        choices = [choice for choice in choices if choice.meaning is not best]
        is_better = shares[best] > shares[first] + 0.05
        choices.insert(int(shares[best] < shares[first]), Choice(str(best), {"date": best}, best, why))
        is_settled = is_better and shares[best] > 0.98 and is_named_claim_made(best)
        text = "Which date puts a claim in its period of cover? For claims-made cover it is the day of the claim."
    remote = [Choice(str(column), {"date": column}, column) for column in section.free if column.is_date]
    return section.decide("date", text, choices, is_settled=is_settled, others=remote)


def _is_later(day: SampledColumn) -> bool:
    return day.says("later") or is_named_claim_made(day)


def _share_covered(link: Join, time: Time, day: SampledColumn) -> float:
    """Return the share of the claims that one of their dates puts within a period, or a year, of their policy."""
    ours = pd.DataFrame({"key": joint(link.our_ids or [link.pairs[0].ours])})
    theirs = pd.DataFrame({"key": joint(link.their_ids or [link.pairs[0].theirs]), "day": day.days})
    if time.start and time.end:
        ours = ours.assign(first=time.start.days, last=np.nan_to_num(time.end.days, nan=np.inf))
    elif time.year:
        ours = ours.assign(first=time.year.numbers, last=time.year.numbers)
        theirs["day"] = years_of(day.days)
    else:
        return 1.0
    theirs = theirs[theirs["key"].isin(ours["key"])]
    pairs = theirs[:: len(theirs) // _TRIED + 1].reset_index().merge(ours.drop_duplicates(), on="key")
    return float(pairs["day"].between(pairs["first"], pairs["last"]).groupby(pairs["index"]).any().mean())


def claims_years(section: DraftSection) -> list[SampledColumn]:
    """Return the columns that could be a claim's year, the likeliest first."""
    years = [
        column
        for column in section.free
        if column.is_year and column.is_full and not column.says("since", "later", "rating")
    ]
    return sorted(
        years, key=lambda column: (not column.says("claim", "origin"), not column.says("year"), column.values.mean())
    )


def draft_claims_year(section: DraftSection, extract: SampledExtract, *, needs_column: bool) -> Time:
    """Set the year of claims that have no date."""
    if stated := stated_year(section, Time()):
        return stated
    years = claims_years(section)
    choices = [Choice(str(column), {"year": column}, Time(year=column), "by its name and values") for column in years]
    if not needs_column:
        choices.append(one_year(extract, is_alone=not years))
    origins = [column for column in years if column.says("origin")]
    is_settled = not years or (years[0].says("year") and not any(column.says("year") for column in years[1:]))
    is_settled |= origins == years[:1]
    others = [Choice(str(column), {"year": column}, Time(year=column)) for column in section.free if column.is_year]
    return section.decide("year", "Which is the year of each claim?", choices, is_settled=is_settled, others=others)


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
