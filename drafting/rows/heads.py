"""A claim that has a row for each head, such as injury and damage. Each head may have its own reserve or value."""

import re

from ..sample.columns import Hashes, SampledColumn, joint, repeats
from ..sample.patterns import entry_of
from ..sections import Choice, DraftSection, written

_MOST_HEADS = 12
_HEAD = re.compile(r"(?i)head|cover|peril|component|claimant|section|feature|garant|poste")


def find_head(section: DraftSection, keys: Hashes, day: SampledColumn | None) -> SampledColumn | None:
    """Return a column of a few words that tells apart the rows of some `keys`, and is neither a status nor a type."""
    heads = [
        column
        for column in section.free
        if column is not day
        and column.is_full
        and 1 < column.distinct <= _MOST_HEADS
        and (_HEAD.search(column.name) or not (column.is_number or column.is_date or column.says("outcome")))
        and not (column.is_number and column.says("cost", "reserve"))
        and not any(map(entry_of, column.counts))
        and repeats(joint([column], keys)) < repeats(keys)
    ]
    return max(heads, key=lambda column: bool(_HEAD.search(column.name)), default=None)


def draft_heads(section: DraftSection, claim: list[SampledColumn], head: SampledColumn) -> None:
    """Ask whether a row's reserve or valuation is the whole claim's, or only that of one head, and set the id."""
    choices = [
        Choice(f"that of one {head}, which then counts as a claim of its own", {"id": [*claim, head]}, None),
        Choice("that of the whole claim", {"id": written(claim)}, None),
    ]
    text = f"A claim has rows for several values of {head}. Whose reserve or valuation does a row have?"
    section.decide("id", text, choices[:: 1 if _HEAD.search(head.name) else -1], is_settled=False)
