"""When each row's cover runs: its period, its year and any cancellation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import permutations

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn, SampledExtract, joint, repeats, years_of
from ..sample.vocabulary import is_opaque, topics, words
from ..sections import Choice, DraftSection

_OF_COVER = r"pol|cal|und|uw|exp|cov|acc|fis|fin|trea|obs|risk|civ|sous|de|d$|of|susc"
_EPOCH = date(1970, 1, 1)
_NO_END = (date(2075, 1, 1) - _EPOCH).days


@dataclass(frozen=True)
class Time:
    start: SampledColumn | None = None
    end: SampledColumn | None = None
    year: SampledColumn | None = None
    constant: int | None = None
    """The year of all rows, where no column has it."""
    is_assumed: bool = False

    @property
    def years(self) -> Floats | None:
        return self.year.numbers if self.year else years_of(self.start.days) if self.start else None

    @property
    def year_sql(self) -> str:
        if self.year:
            return identifier(self.year.name)
        return f"year({identifier(self.start.name)})" if self.start else str(self.constant)

    @property
    def lengths(self) -> Floats | None:
        """Each period's, in years, or NaN where it has no end."""
        if not (self.start and self.end):
            return None
        return np.where(self.end.days < _NO_END, self.end.days - self.start.days, np.nan) / 365.25


def find_period(section: DraftSection) -> Time:
    """Return the start and end of cover. They are set only once it is known whether the tariff needs them."""
    dates = [each for each in section.free if each.is_date and not each.says("claim", "birth", "cancel", "later")]
    found = []
    for start, end in permutations(dates[:15], 2):
        days = np.where(end.days < _NO_END, end.days - start.days, np.nan)
        days, named = days[np.isfinite(days)], start.says("start") + end.says("end")
        if start.says("end") and not start.says("start"):
            continue
        if start.is_full and len(days) and np.mean(days >= -1) > 0.95 and not end.says("start"):
            within = float(np.mean((days >= 0) & (days <= 367)))
            if named == 2 or (within > 0.8 and len(days) > 0.4 * len(start.days) and not end.says("outcome")):
                is_yearly = np.mean(np.abs(days - 365) <= 1) > 0.5 and end.is_full
                found.append(((within > 0.5, named, is_yearly), Time(start, end)))
    found.sort(key=lambda each: each[0], reverse=True)
    if not found:
        _check_no_unread_period(section)
        return Time()
    (_, named, is_yearly), best = found[0]
    if (named == 2 or is_yearly) and (len(found) == 1 or found[1][0] < found[0][0]):
        return best
    choices = [Choice(f"{time.start} to {time.end}", {"start": time.start, "end": time.end}, time) for _, time in found]
    none = Choice("none of these", {}, Time())
    return section.decide(
        "period", "Which dates are the start and the end of cover?", [*choices, none], is_settled=False
    )


def _check_no_unread_period(section: DraftSection) -> None:
    """Stop at two columns that are named as the period and are no dates, or each row would count as a whole year."""
    unread = [each for each in section.free if not each.is_date and each.filled and len(words(each.name)) < 4]
    unread = [each for each in unread if each.trouble or not each.topics - {"start", "end", "date", "policy", "cover"}]
    start, end = (next((each for each in unread if each.says(topic)), None) for topic in ("start", "end"))
    if start and end and start is not end and not start.is_year:
        if trouble := start.trouble or end.trouble:
            raise DataError(trouble)
        text = f"{start} and {end} are named as the period of cover, but are not read as dates. What should be done?"
        choices = [
            Choice("go on without them", {}, None),
            Choice("write the files again with dates like 2025-01-31", {}, None),
        ]
        section.decide("period", text, choices, is_settled=False)


def draft_year(
    section: DraftSection,
    extract: SampledExtract,
    time: Time,
    policy: Sequence[SampledColumn],
    linked: SampledColumn | None,
    *,
    is_wanted: bool,
) -> Time:
    """Set the year, if it `is_wanted` beside the dates or there are none. `linked` is the one that claims join on."""
    years = [each for each in section.columns if each is linked or (each in section.free and _may_be_year(each))]
    ranked = sorted(((_evidence(each, time, policy, linked), each) for each in years), key=lambda each: -each[0][0])
    choices = [
        Choice(str(each), {"year": each}, replace(time, year=each), why) for (merit, why), each in ranked if merit > 0
    ]
    merits = [merit for (merit, _), _ in ranked] + [0, 0]
    if time.start and time.end:
        section.fates |= {time.start: None, time.end: None}
        if is_wanted and merits[0] >= 3:
            return section.take(choices[0])
        for each in (each for (merit, _), each in ranked if merit >= 2):
            section.leave(each, "the dates give the year")
        return time
    is_settled = merits[0] >= 2 and merits[0] > merits[1]
    for each in filter(_may_date_cover, section.free):
        name, own = section.fresh("cover_year"), Time(start=each)
        choices.append(
            Choice(f"that of {each}", {"year": name, f"columns.{name}": own.year_sql}, own, "by its name", [each])
        )
        is_settled |= len(choices) == 1 and (each.says("start", "period") or "month" in words(each.name))
    every = choices if is_settled else [*choices, one_year(extract, is_alone=not choices)]
    text = "Which is the year of each row's experience?"
    return section.decide("year", text, every, is_settled=is_settled or not choices)


def _may_date_cover(column: SampledColumn) -> bool:
    if not (column.is_date and column.is_full) or column.says("since", "later", "end", "cancel", "claim"):
        return False
    return bool(np.ptp(np.nanquantile(column.days, [0.01, 0.99])) < 25 * 365)


def one_year(extract: SampledExtract, *, is_alone: bool) -> Choice[Time]:
    """Return one year for all rows: the one in the files' names, or else last year."""
    folders = [dict(re.findall(r"([^/=]+)=((?:19|20)\d\d)/", each.as_posix())) for each in extract.paths]
    for name in (each for each in folders[0] if all(each in own for own in folders)):
        return Choice("that of each file's folder", {"year": name}, Time(), "it is in the folders' names")
    named = {
        int(each) for path in extract.paths for each in words(path.stem) if re.fullmatch(r"(19[5-9]|20\d)\d", each)
    }
    if len(named) > 1 and is_alone:
        raise DataError(
            f"{listing(extract.paths, 3)} have no column with the year or the dates, so their years cannot be told"
            " apart. Add one, or draft from one file."
        )
    year, is_assumed = (min(named), False) if len(named) == 1 else (date.today().year - 1, True)
    why = "ASSUMED, since no column has it: write the real one" if is_assumed else "it is in the file's name"
    return Choice("one year for all rows", {"year": year}, Time(constant=year, is_assumed=is_assumed), why)


def _may_be_year(column: SampledColumn) -> bool:
    if not column.is_full or column.says("since", "later", "past", "rating", "terms"):
        return False
    if column.is_year:
        return column.quantile(0.01) >= 1970 and column.distinct <= 45
    is_named = column.says("year", "period") and not column.says("claim", "cost", "premium", "exposure", "count")
    if column.is_whole:  # Periods that are numbered 1, 2, 3 have like numbers of rows.
        sizes = [*column.counts.values()]
        is_run = column.distinct == np.ptp(column.values) + 1 and column.values[0] <= 1
        return is_run and (is_named or (is_opaque(column.name) and len(sizes) > 2 and sizes[-1] > 0.9 * sizes[0]))
    return is_named and column.is_year_label


def _evidence(
    column: SampledColumn, time: Time, policy: Sequence[SampledColumn], linked: SampledColumn | None
) -> tuple[int, str]:
    """Return from 0, for a column that is not the year, to 4."""
    is_named = column.says("year")
    if column is linked:
        return 3 + is_named, "claims join on it"
    if time.start:
        is_same = np.mean(np.abs(years_of(time.start.days) - column.numbers) <= is_named) > 0.95
        return (3, "it is that of the start") if is_same else (0, "")
    if policy and (alone := repeats(joint(policy))) > 0.1:
        left = repeats(joint([*policy, column]))
        if left < 0.3 * alone and (is_named or column.is_year):
            return 3 + is_named, "it tells a policy's rows apart"
        if left > 0.95 * alone and column.distinct > 1:
            return 0, ""
    others = [each for each in words(column.name) if "year" not in topics(each)]
    is_plain = is_named and (column.distinct <= 15 or not policy) and all(re.match(_OF_COVER, each) for each in others)
    return (2, "by its name and values") if is_plain or (column.is_year and column.distinct == 1) else (1, "")


def draft_dates(section: DraftSection, start: SampledColumn, end: SampledColumn, exposure: Floats | None) -> None:
    """Set the period, how its end is meant, and any cancellation."""
    days = end.days - start.days
    if not section.has("start"):
        why = f"{np.mean(days[np.isfinite(days)] <= 366):.0%} of the ends are within a year of it"
        section.take(Choice("", {"start": start, "end": end}, None, why))
    first, last, after = (
        pd.to_datetime(np.minimum(each, _NO_END), unit="D").day for each in (start.days, end.days, end.days + 1)
    )
    if np.mean((after == first) & (days > 26)) > max(2 * float(np.mean(last == first)), 0.1):
        section.set("end_inclusive", True, "most periods end on the eve of the day of the month that they start on")
    _draft_cancellation(section, start, end, exposure)


def draft_valuation(top: DraftSection, start: SampledColumn, end: SampledColumn) -> None:
    """Ask for the day on which the extract was cut, where some periods are still running and no claim is dated."""
    if not (end.days <= (date.today() - _EPOCH).days)[np.isfinite(start.days)].all():
        last = _EPOCH + timedelta(float(np.nanmax(start.days)))
        days = {last: "the latest start", date(last.year, 12, 31): "the end of that year"}
        choices = [Choice(f"{day}", {"valuation_date": day}, None, why) for day, why in days.items()]
        text = "Some cover is still running. Up to which day are its claims known? Any day may be written."
        top.decide("valuation_date", text, choices, is_settled=False)


def _draft_cancellation(
    section: DraftSection, start: SampledColumn, end: SampledColumn, exposure: Floats | None
) -> None:
    """A cancellation falls within its period. Where an exposure column stops there already, it must not cut again."""
    choices, is_named = [], []
    for each in (each for each in section.free if each.is_date and not each.says("claim", "since", "later")):
        is_within = (each.days >= start.days) & (each.days < np.nan_to_num(end.days, nan=np.inf) - 1)
        share = is_within.sum() / max(np.count_nonzero(each.days < _NO_END), 1)
        if not is_within.any() or not (each.says("cancel") or (share > 0.5 and is_within.mean() < 0.9)):
            continue
        if exposure is not None and np.median((exposure / ((end.days - start.days) / 365.25))[is_within]) < 0.95:
            section.leave(each, "the exposure ends there already")
            continue
        why = f"on {is_within.mean():.0%} of the rows it falls within the period"
        choices.append(Choice(str(each), {"cancelled": each}, None, why))
        is_flat = np.mean((each.days == start.days)[is_within]) > 0.5  # It may be the last period that was not renewed.
        is_named.append(each.says("cancel") and share > 0.3 and not is_flat)
    if choices:
        choices = [each for each, named in zip(choices, is_named, strict=True) if named or not any(is_named)]
        text, is_settled = "Does cover end early on one of these dates?", any(is_named) and len(choices) == 1
        section.decide("cancelled", text, [*choices, Choice("no", {}, None)], is_settled=is_settled)
