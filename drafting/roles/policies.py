"""The policy's id, in a book that has no file of claims to tell it."""

from ..sample.columns import SampledColumn, SampledExtract, joint, repeats
from ..sample.patterns import is_named_cover, is_named_issue, is_named_risk
from ..sample.signs import is_like_cost
from ..sample.vocabulary import words
from ..sections import DraftSection, written
from .times import Time


def draft_policy(section: DraftSection, extract: SampledExtract, time: Time) -> list[SampledColumn]:
    """Set the policy's id, for a book that has no claims file to tell it. A second id may tell its risks apart."""
    if (stated := section.given("policy")) is not None:
        return stated
    times = [column for column in (*section.free, time.start) if column and (column.is_year or column is time.start)]

    def repeats_at_one_time(columns: list[SampledColumn]) -> float:
        """Return the share of rows that repeat some columns, at the measure of time that leaves the fewest."""
        keys = [columns, *([*columns, time_column] for time_column in times)]
        return min(repeats(joint(key)) for key in keys)

    def is_id(column: SampledColumn) -> bool:
        if column.is_row_number and not column.says("id"):
            return False
        if not column.may_be_id or column.topics - {"policy", "id", "count"}:
            return False
        if column.says("policy") or words(column.name) == ["id"]:
            return column.distinct > min(len(extract) / 30, 50)
        is_figure = is_like_cost(column) and not column.says("id") and not repeats(column.keys)
        has_many_values = column.distinct > max(len(extract) / 15, 100)
        return has_many_values and repeats_at_one_time([column]) < 0.001 and not is_figure

    ids = [*filter(is_id, section.free)]
    if not ids:
        return []
    best = max(
        ids, key=lambda column: (column.says("policy"), column.says("id"), repeats(column.keys) > 0, column.distinct)
    )
    policy = [best]
    repeated = repeats_at_one_time(policy)
    if repeated > 0.02:
        others = [
            column for column in section.free if column.says("id") and column.is_full and not column.says("claim")
        ]
        others = [column for column in others if not (is_named_risk(column) or is_named_issue(column))]
        others = [column for column in others if not (is_named_cover(column) or column.is_row_number)]
        second_ids = [column for column in others if repeats_at_one_time([best, column]) < 0.1 * repeated]
        if second_ids:
            policy.append(min(second_ids, key=lambda column: column.distinct))
    why = f"{1 - repeats_at_one_time(policy):.0%} of the rows are its only one at their time"
    section.set("policy", written(policy), why)
    return policy
