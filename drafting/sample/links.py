"""Finding the columns on which one extract's rows join another's."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.wording import listing
from .columns import Hashes, SampledColumn, SampledExtract, joint
from .vocabulary import is_opaque, words

_TRIED = 2000


class KeyPair(NamedTuple):
    ours: SampledColumn
    """The column of the extract whose rows are looked up."""
    theirs: SampledColumn

    @property
    def is_named_alike(self) -> bool:
        names = words(self.ours.name), words(self.theirs.name)
        is_same = names[0] == names[1] and not is_opaque(self.ours.name)
        return is_same or all(each.may_be_id and each.says("policy") and not each.says("claim") for each in self)

    @property
    def is_id(self) -> bool:
        return (
            self.ours.may_be_id and (self.ours.says("id") or is_opaque(self.ours.name)) and not self.ours.says("code")
        )

    @property
    def is_year(self) -> bool:
        return self.ours.is_year or (self.is_named_alike and self.ours.says("year") and self.ours.is_year_label)


@dataclass(frozen=True, eq=False)
class Join:
    pairs: tuple[KeyPair, ...]
    asked: np.ndarray
    """Which of their rows could be found, since ours may be a sample."""

    @cached_property
    def keys(self) -> tuple[Hashes, Hashes]:
        return joint([each.ours for each in self.pairs]), joint([each.theirs for each in self.pairs])[self.asked]

    @cached_property
    def matches(self) -> np.ndarray:
        """For each row that is asked, how many of ours it joins."""
        return pd.Series(self.keys[0]).value_counts().reindex(self.keys[1], fill_value=0).to_numpy()

    @property
    def share(self) -> float:
        return float(np.mean(self.matches > 0)) if len(self.matches) else 0.0

    @property
    def doubt(self) -> float:
        """How many rows too many a row that joins has to choose from, on average."""
        return float(self.matches.sum() / max(np.count_nonzero(self.matches), 1)) - 1

    def ids(self, side: int) -> list[SampledColumn]:
        """Return the key's columns that name the policy, and not its time: ours for 0, and theirs for 1."""
        return [pair[side] for pair in self.pairs if not (pair.is_year or pair.ours.is_date)]

    @property
    def merit(self) -> tuple[bool, bool, float]:
        return self.pairs[0].is_named_alike, len(self.pairs) > 1, round(self.share, 1)

    def __str__(self) -> str:
        return listing(
            f"{theirs}" if ours.name == theirs.name else f"{theirs} on {ours}" for ours, theirs in self.pairs
        )


def find_links(ours: SampledExtract, theirs: SampledExtract) -> list[Join]:
    """Return the keys by which their rows can be found among ours, the likeliest first."""
    shared = [
        KeyPair(first, second) for first in ours.columns for second in theirs.columns if _could_match(first, second)
    ]
    found = sorted(
        (_grown(each, shared) for each in _seeds(ours, theirs, shared)), key=lambda each: each.merit, reverse=True
    )
    return [each for at, each in enumerate(found) if not any(each.pairs[0] in other.pairs for other in found[:at])]


def _could_match(ours: SampledColumn, theirs: SampledColumn) -> bool:
    is_figure = any(each.is_number and (not each.is_whole or each.says("cost", "premium")) for each in (ours, theirs))
    return ours.is_date == theirs.is_date and not is_figure and ours.filled > 0 and theirs.filled > 0


def _seeds(ours: SampledExtract, theirs: SampledExtract, shared: list[KeyPair]) -> Iterator[Join]:
    """Give the single columns that could be a key, or the first of one."""
    step = np.uint64(ours.step if ours.sampled_by else 1)
    for pair in shared:
        mine, other = pair
        is_key = mine.is_full and not mine.is_date and (mine.may_be_id or mine.distinct == len(ours) > 1)
        if is_key and not pair.is_year and ours.sampled_by in (None, mine.name):
            link = Join((pair,), (other.keys % step == 0) & (other.keys > 0))
            if link.share > 0.1 if pair.is_named_alike else link.share > 0.5 and _are_spread_alike(pair, len(theirs)):
                yield link


def _are_spread_alike(pair: KeyPair, rows: int) -> bool:
    """Small numbers are among any run of ids by chance. Real ids are spread as those that they refer to are."""
    ours, theirs = pair
    is_other = theirs.says("rating") or (theirs.says("claim") and not theirs.says("policy"))
    if is_other or theirs.distinct <= min(ours.distinct, rows) / 20:
        return False
    if not (ours.is_number and theirs.is_number):
        return True
    return bool(0.25 < np.mean(ours.values.searchsorted(theirs.values)) / len(ours.values) < 0.75)


def _grown(link: Join, shared: list[KeyPair]) -> Join:
    """Add each further column of the key. It is sought among a few of the rows that join."""
    [first] = pairs = [*link.pairs]
    rows = np.flatnonzero(link.asked)[link.matches > 0]
    rows = rows[:: len(rows) // _TRIED + 1]
    near = np.flatnonzero(pd.Series(first.ours.keys).isin(first.theirs.keys[rows]))
    ours = {each: each.take(near) for each in {pair.ours for pair in shared}}
    theirs = {each: each.take(rows) for each in {pair.theirs for pair in shared}}

    def tried(*own: KeyPair) -> Join:
        return Join(
            tuple(KeyPair(ours[each.ours], theirs[each.theirs]) for each in own), np.ones(len(rows), dtype=bool)
        )

    left = [each for each in shared if tried(each).share > 0.7]
    while True:
        now, used = tried(*pairs), {column for each in pairs for column in each}
        links = {each: tried(*pairs, each) for each in left if used.isdisjoint(each)}
        left = [each for each, new in links.items() if _may_be_in_key(each, now, new)]
        if not (useful := [each for each in left if _is_of_use(each, now, links[each])]):
            return Join(tuple(pairs), link.asked)
        pairs.append(max(useful, key=lambda e: (e.is_named_alike, e.is_id, e.is_year, links[e].share, -links[e].doubt)))


def _may_be_in_key(pair: KeyPair, now: Join, new: Join) -> bool:
    """Return whether the rows that join agree on a pair too, and not because it is all one value."""
    if pair.is_named_alike:
        return new.share >= now.share * (0.7 if pair.is_year else 0.9)
    codes = new.pairs[-1].theirs.codes
    return new.share >= now.share * (0.8 if pair.is_year else 0.99) and np.bincount(codes).max() < 0.97 * len(codes)


def _is_of_use(pair: KeyPair, now: Join, new: Join) -> bool:
    """Return whether a pair tells several rows apart, or is an id, a year or a date of cover."""
    is_needed = new.doubt < 0.8 * now.doubt and now.doubt > (0.001 if pair.is_named_alike else 0.02)
    is_date = pair.ours.is_date and pair.is_named_alike and pair.ours.says("start", "end") and new.share == now.share
    return is_needed or pair.is_id or is_date or (pair.is_year and not pair.ours.says("since"))
