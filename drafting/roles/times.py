"""When each row's cover runs: its period, its year and any cancellation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn, SampledExtract, joint, repeats, years_of
from ..sample.patterns import is_named_effect
from ..sample.vocabulary import is_opaque, topics, words
from ..sections import Choice, DraftSection

_OF_COVER = r"pol|cal|und|uw|exp|cov|acc|fis|fin|trea|obs|risk|civ|sous|de|d$|of|susc"
"""How the other words in the name of a year of cover may start, as in "policy year" and "accident year"."""
_EPOCH = date(1970, 1, 1)
_NO_END = (date(2075, 1, 1) - _EPOCH).days
"""An end on or after this day stands for cover with no end."""


@dataclass(frozen=True)
class Time:
    """The columns, or the one year, that say when each row's cover runs."""

    start: SampledColumn | None = None
    end: SampledColumn | None = None
    year: SampledColumn | None = None
    constant: int | None = None
    """The year of all rows, where no column has it."""
    is_assumed: bool = False
    """Whether the constant year is a guess."""
    term_start: SampledColumn | None = None

    @property
    def years(self) -> Floats | None:
        """Each row's year, from its year column or else its start. It is None where there is neither."""
        if self.year:
            return self.year.numbers
        return years_of(self.start.days) if self.start else None

    @property
    def year_sql(self) -> str:
        """SQL for a row's year."""
        if self.year:
            return identifier(self.year.name)
        return f"year({identifier(self.start.name)})" if self.start else str(self.constant)

    @property
    def lengths(self) -> Floats | None:
        """Each period's length in years, or NaN where it has no end. It is None without a start and an end."""
        if not (self.start and self.end):
            return None
        return np.where(self.end.days < _NO_END, self.end.days - self.start.days, np.nan) / 365.25


class _PeriodRank(NamedTuple):
    """What orders the pairs of dates that could be the period of cover. Of two, the greater is the likelier."""

    is_mostly_within_a_year: bool
    named_ends: int
    """How many of the two dates are named for their end of the period."""
    is_yearly: bool


class _YearCandidate(NamedTuple):
    """A column that may be the year, with the merit and the reason that `_evidence` gives it."""

    column: SampledColumn
    merit: int
    why: str


def find_period(section: DraftSection, policy: Sequence[SampledColumn]) -> Time:
    """Return the start and end of cover. They are set only once it is known whether the tariff needs them.

    `policy` has the columns that seem to name a policy, if any do.
    """
    if (starts := section.given("start")) is not None:
        return Time(starts[0], section.columns_of("end")[0]) if starts else Time()
    dates = [
        column for column in section.free if column.is_date and not column.says("claim", "birth", "cancel", "later")
    ]
    candidates = []
    for start, end in permutations(dates[:15], 2):
        rank = _rank_period(start, end)
        if rank is not None:
            candidates.append((rank, Time(start, end)))
    if not candidates:
        _check_no_unread_period(section)
        return Time()
    candidates.sort(key=lambda candidate: candidate[0], reverse=True)
    best_rank, best = candidates[0]
    periods = [time for rank, time in candidates if time.end is best.end and rank.named_ends == 2]
    for term, segment in permutations(periods, 2) if policy and "term_start" not in section.stated else ():
        if _are_term_and_segment(term, segment, policy):
            why = f"a row that starts later has the {term.start} of an earlier row of its policy"
            section.take(Choice("", {"start": segment.start, "end": segment.end}, None, "each row takes effect then"))
            section.set("term_start", term.start, why)
            return replace(segment, term_start=term.start)
    is_unrivalled = all(rank < best_rank for rank, _ in candidates[1:])
    if (best_rank.named_ends == 2 or best_rank.is_yearly) and is_unrivalled:
        return best
    choices = [
        Choice(f"{time.start} to {time.end}", {"start": time.start, "end": time.end}, time) for _, time in candidates
    ]
    none = Choice("none of these", {}, Time())
    return section.decide(
        "period", "Which dates are the start and the end of cover?", [*choices, none], is_settled=False
    )


def _are_term_and_segment(term: Time, segment: Time, policy: Sequence[SampledColumn]) -> bool:
    """Return whether one start is that of a whole term, and another that of each of the term's rows."""
    if not (term.start and segment.start) or term.lengths is None:
        return False
    is_first = segment.start.days == term.start.days
    is_later = segment.start.days > term.start.days
    if (
        not is_later.any()
        or (segment.start.days < term.start.days).any()
        or np.mean(term.lengths[is_later] > 1.1) > 0.1
    ):
        return False
    terms = joint([*policy, term.start])
    return bool(np.isin(terms[is_later], terms[is_first]).mean() > 0.9)


def _rank_period(start: SampledColumn, end: SampledColumn) -> _PeriodRank | None:
    """Return how likely two dates are to be the start and the end of cover, or None if they cannot be."""
    if start.says("end") and not start.says("start"):
        return None
    days = np.where(end.days < _NO_END, end.days - start.days, np.nan)
    days = days[np.isfinite(days)]
    if not (start.is_full and len(days) and np.mean(days >= -1) > 0.95 and not end.says("start")):
        return None
    named_ends = (start.says("start") or is_named_effect(start)) + end.says("end")
    within_a_year = float(np.mean((days >= 0) & (days <= 367)))
    if named_ends == 2 or (within_a_year > 0.8 and len(days) > 0.4 * len(start.days) and not end.says("outcome")):
        is_yearly = bool(np.mean(np.abs(days - 365) <= 1) > 0.5 and end.is_full)
        return _PeriodRank(within_a_year > 0.5, named_ends, is_yearly)
    return None


def _check_no_unread_period(section: DraftSection) -> None:
    """Stop at two columns that are named as the period and are no dates, or each row would count as a whole year."""
    unread = [column for column in section.free if not column.is_date and column.filled and len(words(column.name)) < 4]
    unread = [
        column for column in unread if column.trouble or not column.topics - {"start", "end", "date", "policy", "cover"}
    ]
    start = next((column for column in unread if column.says("start")), None)
    end = next((column for column in unread if column.says("end")), None)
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
    if stated := stated_year(section, time):
        if time.start and time.end:
            section.fates |= {time.start: None, time.end: None}
        return stated
    years = [
        column for column in section.columns if column is linked or (column in section.free and _may_be_year(column))
    ]
    ranked = [_YearCandidate(column, *_evidence(column, time, policy, linked)) for column in years]
    ranked.sort(key=lambda candidate: -candidate.merit)
    choices = [
        Choice(str(column), {"year": column}, replace(time, year=column), why)
        for column, merit, why in ranked
        if merit > 0
    ]
    merits = [candidate.merit for candidate in ranked] + [0, 0]  # So there is always a best and a second best.
    if time.start and time.end:
        section.fates |= {time.start: None, time.end: None}
        if is_wanted and merits[0] >= 3:
            return section.take(choices[0])
        for candidate in ranked:
            if candidate.merit >= 2:
                section.leave(candidate.column, "the dates give the year")
        return time
    is_settled = merits[0] >= 2 and merits[0] > merits[1]
    for column in filter(_may_date_cover, section.free):
        name = section.fresh("cover_year")
        by_start = Time(start=column)
        choices.append(
            Choice(
                f"that of {column}",
                {"year": name, f"columns.{name}": by_start.year_sql},
                by_start,
                "by its name",
                [column],
            )
        )
        is_settled |= len(choices) == 1 and (column.says("start", "period") or "month" in words(column.name))
    all_choices = choices if is_settled else [*choices, one_year(extract, is_alone=not choices)]
    text = "Which is the year of each row's experience?"
    others = [Choice(str(column), {"year": column}, Time(year=column)) for column in section.free if column.is_year]
    return section.decide("year", text, all_choices, is_settled=is_settled or not choices, others=others)


def stated_year(section: DraftSection, time: Time) -> Time | None:
    """Return a time with the year that the user has stated, or None if they have stated none."""
    year = section.stated.get("year")
    if isinstance(year, int):
        return replace(time, constant=year)
    if isinstance(year, list) and year:
        return replace(time, year=year[0])
    section.stated.pop("year", None)
    return None


def _may_date_cover(column: SampledColumn) -> bool:
    """Return whether a column is a date whose year may be the year of cover."""
    if not (column.is_date and column.is_full) or column.says("since", "later", "end", "cancel", "claim"):
        return False
    return bool(np.ptp(np.nanquantile(column.days, [0.01, 0.99])) < 25 * 365)


def one_year(extract: SampledExtract, *, is_alone: bool) -> Choice[Time]:
    """Return one year for all rows: the one in the files' names, or else last year."""
    folders = [dict(re.findall(r"([^/=]+)=((?:19|20)\d\d)/", path.as_posix())) for path in extract.paths]
    for name in folders[0]:
        if all(name in folder_years for folder_years in folders):  # Each path has a folder like year=2024.
            return Choice("that of each file's folder", {"year": name}, Time(), "it is in the folders' names")
    named = {
        int(word) for path in extract.paths for word in words(path.stem) if re.fullmatch(r"(19[5-9]|20\d)\d", word)
    }
    if len(named) > 1 and is_alone:
        raise DataError(
            f"{listing(extract.paths, 3)} have no column with the year or the dates, so their years cannot be told"
            " apart. Add one, or draft from one file."
        )
    is_assumed = len(named) != 1
    year = date.today().year - 1 if is_assumed else min(named)
    why = "ASSUMED, since no column has it: write the real one" if is_assumed else "it is in the file's name"
    return Choice("one year for all rows", {"year": year}, Time(constant=year, is_assumed=is_assumed), why)


def _may_be_year(column: SampledColumn) -> bool:
    if not column.is_full or column.is_row_number or column.says("since", "later", "past", "rating", "terms"):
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
    """Return a column's merit as the year, from 0 for one that is not to 4, and the reason."""
    is_named = column.says("year")
    if column is linked:
        return 3 + is_named, "claims join on it"
    if time.start:
        is_same = np.mean(np.abs(years_of(time.start.days) - column.numbers) <= is_named) > 0.95
        return (3, "it is that of the start") if is_same else (0, "")
    if policy and (repeated := repeats(joint(policy))) > 0.1:
        still_repeated = repeats(joint([*policy, column]))
        is_period = words(column.name) == ["period"] and column.distinct not in (4, 12)  # Those may be one year.
        if still_repeated < 0.3 * repeated and (is_named or is_period or column.is_year):
            return 3 + is_named, "it tells a policy's rows apart"
        if still_repeated > 0.95 * repeated and column.distinct > 1:
            return 0, ""
    others = [word for word in words(column.name) if "year" not in topics(word)]
    is_plain = is_named and (column.distinct <= 15 or not policy) and all(re.match(_OF_COVER, word) for word in others)
    return (2, "by its name and values") if is_plain or (column.is_year and column.distinct == 1) else (1, "")


def draft_dates(section: DraftSection, time: Time, exposure: Floats | None) -> None:
    """Set the period, how its end is meant, and any cancellation."""
    if not (time.start and time.end):
        return
    start = time.term_start or time.start
    end = time.end
    days = end.days - start.days
    if not section.has("start"):
        why = f"{np.mean(days[np.isfinite(days)] <= 366):.0%} of the ends are within a year of it"
        section.take(Choice("", {"start": start, "end": end}, None, why))
    start_day = _day_of_month(start.days)
    end_day = _day_of_month(end.days)
    day_after_end = _day_of_month(end.days + 1)
    if np.mean((day_after_end == start_day) & (days > 26)) > max(2 * float(np.mean(end_day == start_day)), 0.1):
        section.set("end_inclusive", True, "most periods end on the eve of the day of the month that they start on")
    _draft_cancellation(section, start, end, exposure)


def _day_of_month(days: Floats) -> "pd.Index[int]":
    return pd.to_datetime(np.minimum(days, _NO_END), unit="D").day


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
    """Decide whether a date ends cover early. A cancellation falls within its period.

    Where an exposure column stops there already, the date must not cut it again.
    """
    choices = []
    is_named = []
    for column in section.free:
        if not column.is_date or column.says("claim", "since", "later"):
            continue
        is_within = (column.days >= start.days) & (column.days < np.nan_to_num(end.days, nan=np.inf) - 1)
        share = is_within.sum() / max(np.count_nonzero(column.days < _NO_END), 1)
        if not is_within.any() or not (column.says("cancel") or (share > 0.5 and is_within.mean() < 0.9)):
            continue
        if exposure is not None and np.median((exposure / ((end.days - start.days) / 365.25))[is_within]) < 0.95:
            section.leave(column, "the exposure ends there already")
            continue
        why = f"on {is_within.mean():.0%} of the rows it falls within the period"
        choices.append(Choice(str(column), {"cancelled": column}, None, why))
        # It may be the last period that was not renewed.
        is_flat = np.mean((column.days == start.days)[is_within]) > 0.5
        is_named.append(column.says("cancel") and share > 0.3 and not is_flat)
    if choices and "cancelled" not in section.stated:
        choices = [choice for choice, named in zip(choices, is_named, strict=True) if named or not any(is_named)]
        text = "Does cover end early on one of these dates?"
        is_settled = any(is_named) and len(choices) == 1
        section.decide("cancelled", text, [*choices, Choice("no", {}, None)], is_settled=is_settled)
