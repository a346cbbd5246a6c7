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
    link, rivals = links[0], [each for each in links if each.merit == links[0].merit]
    if len(same := [each for each in rivals if each.ids(0) == link.ids(0)]) > 1:
        choices = [Choice(str(each), {"policy": _written(each.ids(1))}, each) for each in same]
        link = claims.decide("policy", f"Which column has the policy, {link.ids(0)[0]}?", choices, is_settled=False)
    elif len(same := [each for each in rivals if each.ids(1) == link.ids(1)]) > 1:
        choices = [Choice(str(each), {"policy": _written(each.ids(0))}, each) for each in same]
        return exposure.decide("policy", f"Which column has the claims' {link.ids(1)[0]}?", choices, is_settled=False)
    exposure.set("policy", _written(link.ids(0)), "the claims have its values")
    return link


def _written(columns: list[SampledColumn]) -> SampledColumn | list[SampledColumn]:
    return columns if len(columns) > 1 else columns[0]


def draft_join(exposure: DraftSection, claims: DraftSection, link: Join, *, by_match: bool) -> None:
    """Set how a claim finds its row: by its policy, or `by_match` on every column of the key but the year."""
    why, pairs = f"{link.share:.1%} of the claims join on {link}", [each for each in link.pairs if not each.is_year]
    if by_match:
        names = []
        for place, (ours, theirs) in enumerate(pairs, start=1):
            names.append(
                name := ours.name if ours.name == theirs.name else claims.fresh(exposure.fresh(f"key_{place}"))
            )
            for section, column in [(exposure, ours), (claims, theirs)] * (name != ours.name):
                section.set(f"columns.{name}", identifier(column.name), reads=[column])
        claims.set("match", names, why, [each.theirs for each in pairs])
        exposure.fates |= {each.ours: None for each in pairs}
    elif not claims.has("policy"):
        claims.set("policy", _written(link.ids(1)), why)
    for each in pairs:
        claims.leave(each.theirs, "the claim's own date finds its row")


def find_accident_date(section: DraftSection, link: Join | None) -> SampledColumn | None:
    """Set the date of the accident, which comes before a claim's other dates."""
    joined = {each.theirs for each in link.pairs} if link else set()
    dates = [each for each in section.free if each.is_date and each.is_full and each not in joined]
    dates = [each for each in dates if not each.says("since", "start", "end", "policy", "valuation")]
    dates.sort(key=lambda each: (each.says("later"), not each.says("claim"), float(np.nanmean(each.days))))
    if not dates:
        return None
    first, *others = dates
    is_first = all(np.mean(first.days > each.days) < 0.02 for each in others)
    rivals = [each for each in others if not each.says("later") and (each.says("claim") or not first.says("claim"))]
    is_settled = not first.says("later") and (not rivals or (is_first and first.says("claim")))
    why = "no other date of a claim comes before it" if others and is_first else "by its name and dates"
    choices = [Choice(str(each), {"date": each}, each, why * (each is first)) for each in dates]
    return section.decide("date", "Which is the date of the accident?", choices, is_settled=is_settled)


def claims_years(section: DraftSection) -> list[SampledColumn]:
    """Return the columns that could be a claim's year, the likeliest first."""
    years = [
        each for each in section.free if each.is_year and each.is_full and not each.says("since", "later", "rating")
    ]
    return sorted(years, key=lambda each: (not each.says("claim"), not each.says("year"), each.values.mean()))


def draft_claims_year(section: DraftSection, extract: SampledExtract, *, needs_column: bool) -> Time:
    """Set the year of claims that have no date."""
    years = claims_years(section)
    choices = [Choice(str(each), {"year": each}, Time(year=each), "by its name and values") for each in years]
    choices += [] if needs_column else [one_year(extract, is_alone=not years)]
    is_settled = [each.says("year") for each in years] in ([], [True, *[False] * (len(years) - 1)])
    return section.decide("year", "Which is the year of each claim?", choices, is_settled=is_settled)


def draft_claim_rows(
    section: DraftSection,
    extract: SampledExtract,
    risk: Sequence[SampledColumn],
    cost: Floats,
    cover: SampledColumn | None,
) -> None:
    """Set a claim's id. Where it repeats on one `risk`, its policy and date, rows are payments or valuations."""
    for column in sorted((each for each in section.free if _may_be_claim(each)), key=lambda each: each.distinct):
        claim, is_named = [column, cover] if cover else [column], not is_opaque(column.name)
        again, on_one_risk = repeats(joint(claim)), repeats(joint([*claim, *risk]))
        if on_one_risk < 0.9 * again:  # The number is broken, or starts again each year.
            continue
        if is_named and column.filled == len(extract) and not repeats(joint(claim, extract.file)):
            section.set("id", column, "it never repeats within a file, so a later file revalues the claim")
            return
        if again > 0.02 and (is_named or (risk and column.distinct >= 0.9 * len(np.unique(joint(risk))))):
            _draft_repeats(section, column, joint(claim), cost)
            return


def _may_be_claim(column: SampledColumn) -> bool:
    name = words(column.name)
    is_named = (column.says("claim") and column.says("id")) or (len(name) == 1 and name[0] in _CLAIM_WORDS)
    return (
        column.may_be_id
        and (is_named or (is_opaque(column.name) and column.distinct > FEW))
        and not column.says("policy")
    )


def _draft_repeats(section: DraftSection, claim: SampledColumn, keys: np.ndarray, cost: Floats) -> None:
    """Payments rise and fall at random, on any day. Valuations mostly stay or creep, at the ends of periods."""
    dates = [
        each
        for each in section.free
        if each.is_date and each.is_full and repeats(joint([each], keys)) < 0.5 * repeats(keys)
    ]
    day = max(dates, key=lambda each: each.says("transaction", "valuation"), default=None)
    rows = pd.DataFrame({"key": keys, "day": day.days if day else 0, "cost": cost}).sort_values(
        ["key", "day"], kind="stable"
    )
    moves = (rows["cost"] / rows["cost"].shift())[rows["key"].duplicated()]
    falls = float((moves < 0.8).mean())
    are_ends = bool(day and pd.to_datetime(day.days + 1, unit="D").is_month_start.mean() > 0.9)
    is_paid_on, is_valued_on = (bool(day and day.says(each)) for each in ("transaction", "valuation"))
    are_valuations = (is_valued_on or are_ends) and falls < 0.2 and not is_paid_on
    are_payments = (is_paid_on and not are_ends) or (falls > 0.3 and len(moves) >= FEW and not is_valued_on)
    settings = {"id": claim} | ({"valued": day} if day else {})
    why = f"{claim} repeats with the same policy and date, and {falls:.0%} of its later amounts are far lower"
    payments = Choice("payments, to add up", {"rows": "payments", **settings}, None, why)
    valuations = Choice("valuations, of which the latest counts", {"rows": "valuations", **settings}, None, why)
    choices = [*[payments, valuations][:: -1 if are_valuations else 1], Choice("a claim each", {}, None)]
    section.decide("rows", f"{claim} repeats. What are its rows?", choices, is_settled=are_valuations != are_payments)


def rows_of_claims(link: Join, time: Time, day: SampledColumn | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a number for each exposure row, and that of each claim's row or -1. Rows with one key share a number."""
    ours, theirs = (joint([pair[side] for pair in link.pairs]) for side in (0, 1))
    if day and time.start and time.end:
        rows = (
            pd.DataFrame({"key": ours, "day": time.start.days, "row": np.arange(len(ours))}).dropna().sort_values("day")
        )
        asked = pd.DataFrame({"key": theirs, "day": day.days}).dropna().sort_values("day")
        found = pd.merge_asof(asked, rows, on="day", by="key")["row"].set_axis(asked.index)
        return np.arange(len(ours)), found.reindex(range(len(theirs))).fillna(-1).to_numpy(np.intp)
    if day and time.years is not None and not any(each.is_year for each in link.pairs):
        ours, theirs = joint([], ours.astype(float), time.years), joint([], theirs.astype(float), years_of(day.days))
    groups, keys = pd.factorize(ours)
    return groups, pd.Index(keys).get_indexer(pd.Index(theirs))
