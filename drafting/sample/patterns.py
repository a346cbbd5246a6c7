"""The names by which a run's notices know a column. A draft goes by the same ones, so that it leads to no notice."""

from ...extracts.unread.amounts import entry_of
from ...extracts.unread.columns import plain_name
from ...extracts.unread.hints import COVER, DAY_OF_ISSUE, RISK, VERSION
from ...extracts.unread.rows import CLAIM_MADE
from ...extracts.unread.triangles import DEVELOPMENT
from ...facts.checks.odd_terms import TAKES_EFFECT
from .columns import SampledColumn

__all__ = [
    "entry_of",
    "is_named_claim_made",
    "is_named_cover",
    "is_named_development",
    "is_named_effect",
    "is_named_issue",
    "is_named_risk",
    "is_named_thing",
]


def is_named_risk(column: SampledColumn) -> bool:
    """Return whether a column is named as the id of one of a policy's risks, such as a vehicle."""
    return bool(RISK.fullmatch(plain_name(column.name)))


def is_named_thing(column: SampledColumn) -> bool:
    """Return whether a column is named for something that is insured, as Vehicle is. It may be its id or its kind."""
    return bool(RISK.fullmatch(f"{plain_name(column.name)}id"))


def is_named_cover(column: SampledColumn) -> bool:
    """Return whether a column is named as the cover that a row is for."""
    return bool(COVER.fullmatch(plain_name(column.name)))


def is_named_issue(column: SampledColumn) -> bool:
    """Return whether a column is named as a row's version, or is a date that is named as its day of issue."""
    name = plain_name(column.name)
    return bool(VERSION.fullmatch(name) or (column.is_date and DAY_OF_ISSUE.fullmatch(name)))


def is_named_effect(column: SampledColumn) -> bool:
    """Return whether a column is named as the day on which a change takes effect."""
    return bool(TAKES_EFFECT.search(plain_name(column.name)))


def is_named_claim_made(column: SampledColumn) -> bool:
    """Return whether a column is named as the day on which a claim was made."""
    return bool(CLAIM_MADE.search(plain_name(column.name)))


def is_named_development(column: SampledColumn) -> bool:
    """Return whether a column is named as the age or the valuation of a triangle's cell."""
    return bool(DEVELOPMENT.search(plain_name(column.name)))
