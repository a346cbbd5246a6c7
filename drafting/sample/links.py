"""Finding the columns on which one extract's rows join another's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.wording import listing
from .columns import Hashes, SampledColumn, SampledExtract, joint
from .patterns import is_named_cover, is_named_risk
from .vocabulary import is_opaque, words

_TRIED = 2000
"""At most this many of the rows that join are used to test a further column of a key."""


class KeyPair(NamedTuple):
    """A column of each of two extracts, which may hold the same part of a key."""

    ours: SampledColumn
    """The column of the extract whose rows are looked up."""
    theirs: SampledColumn
    """The column of the extract whose rows refer to those."""

    @property
    def is_named_alike(self) -> bool:
        """Whether the two columns have the same telling name, or are both named as a policy's id."""
        is_same = words(self.ours.name) == words(self.theirs.name) and not is_opaque(self.ours.name)
        return is_same or all(
            column.may_be_id and column.says("policy") and not column.says("claim") for column in self
        )

    @property
    def is_id(self) -> bool:
        """Whether our column looks like an id, and not like the code of a class."""
        return (
            self.ours.may_be_id and (self.ours.says("id") or is_opaque(self.ours.name)) and not self.ours.says("code")
        )

    @property
    def is_risk(self) -> bool:
        """Whether our column is named for one of a policy's risks or covers."""
        return is_named_risk(self.ours) or is_named_cover(self.ours)

    @property
    def is_year(self) -> bool:
        """Whether the pair holds a year, or a label for one."""
        return self.ours.is_year or (self.is_named_alike and self.ours.says("year") and self.ours.is_year_label)


class JoinMerit(NamedTuple):
    """How likely a key is to be the real one. Of two, the greater is the likelier."""

    is_named_alike: bool
    has_several_columns: bool
    rounded_share: float


@dataclass(frozen=True, eq=False)
class Join:
    """A key on which the rows of one extract, theirs, find rows of another, ours."""

    pairs: tuple[KeyPair, ...]
    asked: np.ndarray
    """Which of their rows could be found, since ours may be a sample."""

    @cached_property
    def our_keys(self) -> Hashes:
        """A hash of the key, for each of our rows."""
        return joint([pair.ours for pair in self.pairs])

    @cached_property
    def matches(self) -> np.ndarray:
        """For each row that is asked, how many of ours it joins."""
        their_keys = joint([pair.theirs for pair in self.pairs])[self.asked]
        return pd.Series(self.our_keys).value_counts().reindex(their_keys, fill_value=0).to_numpy()

    @property
    def share(self) -> float:
        """The share of the rows asked that join any of ours."""
        return float(np.mean(self.matches > 0)) if len(self.matches) else 0.0

    @property
    def doubt(self) -> float:
        """How many rows too many a row that joins has to choose from, on average."""
        return float(self.matches.sum() / max(np.count_nonzero(self.matches), 1)) - 1

    @property
    def our_ids(self) -> list[SampledColumn]:
        """Our columns of the key that name the policy, and not its time."""
        return [pair.ours for pair in self._id_pairs]

    @property
    def their_ids(self) -> list[SampledColumn]:
        """Their columns of the key that name the policy, and not its time."""
        return [pair.theirs for pair in self._id_pairs]

    @property
    def risk_pairs(self) -> list[KeyPair]:
        """The pairs of the key that tell a policy's risks apart. There are none where nothing else names a policy."""
        pairs = [pair for pair in self.pairs if not (pair.is_year or pair.ours.is_date)]
        return [] if all(pair.is_risk for pair in pairs) else [pair for pair in pairs if pair.is_risk]

    @property
    def _id_pairs(self) -> list[KeyPair]:
        risks = self.risk_pairs
        return [pair for pair in self.pairs if not (pair.is_year or pair.ours.is_date or pair in risks)]

    @property
    def merit(self) -> JoinMerit:
        """What ranks this key against others."""
        return JoinMerit(self.pairs[0].is_named_alike, len(self.pairs) > 1, round(self.share, 1))

    def __str__(self) -> str:
        return listing(
            f"{theirs}" if ours.name == theirs.name else f"{theirs} on {ours}" for ours, theirs in self.pairs
        )


def find_links(ours: SampledExtract, theirs: SampledExtract, stated: Sequence[KeyPair] = ()) -> list[Join]:
    """Return the keys by which their rows can be found among ours, the likeliest first, or the one that is `stated`."""
    shared = [
        KeyPair(first, second) for first in ours.columns for second in theirs.columns if _could_match(first, second)
    ]
    if stated:
        step = np.uint64(ours.step if ours.sampled_by == stated[0].ours.name else 1)
        seed = Join(tuple(stated), stated[0].theirs.keys % step == 0)
        return [_grown(seed, shared)] if seed.share else []
    links = [_grown(seed, shared) for seed in _seeds(ours, theirs, shared)] or _by_year(ours, shared)
    links.sort(key=lambda link: link.merit, reverse=True)
    # A key that starts from a column of a likelier key adds nothing to it.
    return [
        link for place, link in enumerate(links) if not any(link.pairs[0] in other.pairs for other in links[:place])
    ]


def _could_match(ours: SampledColumn, theirs: SampledColumn) -> bool:
    is_figure = any(
        column.is_number and (not column.is_whole or column.says("cost", "premium")) for column in (ours, theirs)
    )
    # Any run of row numbers is within a longer one.
    are_unrelated_rows = theirs.is_row_number and ours.is_row_number and len(ours.keys) != len(theirs.keys)
    are_filled = ours.filled > 0 and theirs.filled > 0
    return ours.is_date == theirs.is_date and not (is_figure or are_unrelated_rows) and are_filled


def _by_year(ours: SampledExtract, shared: list[KeyPair]) -> list[Join]:
    """Return the join on the year alone, where we have one row of exposure or premium for each year."""
    if not any(column.says("exposure", "premium") for column in ours.columns):
        return []
    years = [pair for pair in shared if pair.ours.is_year and pair.ours.distinct == len(ours) and pair.theirs.is_year]
    years.sort(key=lambda pair: (pair.is_named_alike, pair.theirs.says("origin")), reverse=True)
    links = [Join((pair,), pair.theirs.keys > 0) for pair in years[:1]]
    return [link for link in links if link.share > 0.5]


def _seeds(ours: SampledExtract, theirs: SampledExtract, shared: list[KeyPair]) -> Iterator[Join]:
    """Yield the joins on single columns that could be a key, or the first column of one."""
    step = np.uint64(ours.step if ours.sampled_by else 1)
    for pair in shared:
        our_column, their_column = pair
        is_key = (
            our_column.is_full
            and not our_column.is_date
            and (our_column.may_be_id or our_column.distinct == len(ours) > 1)
        )
        if is_key and not pair.is_year and ours.sampled_by in (None, our_column.name):
            link = Join((pair,), (their_column.keys % step == 0) & (their_column.keys > 0))
            if pair.is_named_alike:
                is_likely = link.share > 0.1
            else:
                is_likely = link.share > 0.5 and _are_spread_alike(pair, len(theirs))
            if is_likely:
                yield link


def _are_spread_alike(pair: KeyPair, rows: int) -> bool:
    """Return whether their values are spread over ours, as real ids are over those that they refer to.

    Small numbers are among any run of ids by chance.
    """
    ours, theirs = pair
    is_other = theirs.says("rating") or (theirs.says("claim") and not theirs.says("policy"))
    if is_other or theirs.distinct <= min(ours.distinct, rows) / 20:
        return False
    if not (ours.is_number and theirs.is_number):
        return True
    return bool(0.25 < np.mean(ours.values.searchsorted(theirs.values)) / len(ours.values) < 0.75)


def _grown(link: Join, shared: list[KeyPair]) -> Join:
    """Return a join with each further column of its key, which is sought among a few of the rows that join."""
    pairs = [*link.pairs]
    first = pairs[0]
    rows = np.flatnonzero(link.asked)[link.matches > 0]
    rows = rows[:: len(rows) // _TRIED + 1]
    near = np.flatnonzero(pd.Series(first.ours.keys).isin(first.theirs.keys[rows]))
    ours = {column: column.take(near) for column in {pair.ours for pair in shared}}
    theirs = {column: column.take(rows) for column in {pair.theirs for pair in shared}}

    def tried(*key_pairs: KeyPair) -> Join:
        return Join(
            tuple(KeyPair(ours[pair.ours], theirs[pair.theirs]) for pair in key_pairs), np.ones(len(rows), dtype=bool)
        )

    candidates = [pair for pair in shared if tried(pair).share > 0.7]
    while True:
        current = tried(*pairs)
        used = {column for pair in pairs for column in pair}
        links = {pair: tried(*pairs, pair) for pair in candidates if used.isdisjoint(pair)}
        candidates = [pair for pair, extended in links.items() if _may_be_in_key(pair, current, extended)]
        if not (useful := [pair for pair in candidates if _is_of_use(pair, current, links[pair])]):
            return Join(tuple(pairs), link.asked)
        best = max(
            useful,
            key=lambda pair: (pair.is_named_alike, pair.is_id, pair.is_year, links[pair].share, -links[pair].doubt),
        )
        pairs.append(best)


def _may_be_in_key(pair: KeyPair, current: Join, extended: Join) -> bool:
    """Return whether the rows that join agree on a pair too, and not because it is all one value."""
    if pair.is_named_alike:
        return extended.share >= current.share * (0.7 if pair.is_year else 0.9)
    codes = extended.pairs[-1].theirs.codes
    return extended.share >= current.share * (0.8 if pair.is_year else 0.99) and np.bincount(codes).max() < 0.97 * len(
        codes
    )


def _is_of_use(pair: KeyPair, current: Join, extended: Join) -> bool:
    """Return whether a pair tells several rows apart, or is an id, a year or a date of cover."""
    is_needed = extended.doubt < 0.8 * current.doubt and current.doubt > (0.001 if pair.is_named_alike else 0.02)
    is_date = (
        pair.ours.is_date and pair.is_named_alike and pair.ours.says("start", "end") and extended.share == current.share
    )
    is_risk = pair.is_risk and pair.is_named_alike and extended.doubt < current.doubt
    return is_needed or is_risk or pair.is_id or is_date or (pair.is_year and not pair.ours.says("since"))
