"""Lookups that give the exposure rows their claims. Most rows have none, so it is the lookup's rows that must match."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...portfolio.expressions.columns import lineage
from ...portfolio.reading import Roles
from ...sql import Sql, union
from ...warehouse.database import Database
from .joins import Join

_OF_CLAIMS = {"claim_count", "claim_amount", "cover_claim_count", "cover_claim_amount"}


class ClaimLookup(NamedTuple):
    """What one load finds in a lookup of claims."""

    relation: str
    """SQL for the lookup's own rows."""
    files: list[str]
    matched: Sql
    """A relation of the keys that the load's rows match."""
    mismatches: list[Notice]
    """The notice that the load would have for any other lookup, if most of its rows have no match."""


def gives_only_claims(join: Join, roles: Roles) -> bool:
    """Return whether a lookup is joined by its keys alone, and is read for claim counts and costs and nothing else."""
    fed = {key for key, fields in roles.items() if any(field.origin.lookup == join.lookup for field in lineage(fields))}
    return bool(fed) and fed <= _OF_CLAIMS and not join.lookup.ranges


def on_claim_lookups(database: Database, lookups: Sequence[ClaimLookup], most_unmatched: float) -> Iterator[Notice]:
    """Give the notices of mismatch on each lookup of which too great a share joins no row, or else count that share."""
    for relation in dict.fromkeys(lookup.relation for lookup in lookups if lookup.mismatches):
        by_load = [lookup for lookup in lookups if lookup.relation == relation]
        matched = database.value(f"select count(distinct matched_key) from {union(part.matched for part in by_load)}")
        listed = database.value(f"select count(*) from {relation}")
        if not matched or matched < (1 - most_unmatched) * listed:
            yield from (mismatch for part in by_load for mismatch in part.mismatches)
        elif matched < listed:
            yield notice(
                "unmatched_claims",
                "Left out as unmatched to any exposure row: the claims on {rows:row(s)} of {files:list}.",
                rows=listed - matched,
                files=by_load[0].files,
            )
