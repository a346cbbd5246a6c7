"""A policy's id, and what it means where a policy has several rows at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn, SampledExtract, joint, repeats
from ..sample.signs import is_like_cost
from ..sample.vocabulary import words
from ..sections import Choice, DraftSection
from .times import Time


def draft_policy(section: DraftSection, extract: SampledExtract, time: Time) -> list[SampledColumn]:
    """Set the policy's id, for a book that has no claims file to tell it. A second id may tell its risks apart."""
    times = [column for column in (*section.free, time.start) if column and (column.is_year or column is time.start)]

    def repeats_at_one_time(columns: list[SampledColumn]) -> float:
        """Return the share of rows that repeat some columns, at the measure of time that leaves the fewest."""
        keys = [columns, *([*columns, time_column] for time_column in times)]
        return min(repeats(joint(key)) for key in keys)

    def is_id(column: SampledColumn) -> bool:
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
        second_ids = [column for column in others if repeats_at_one_time([best, column]) < 0.1 * repeated]
        if second_ids:
            policy.append(min(second_ids, key=lambda column: column.distinct))
    why = f"{1 - repeats_at_one_time(policy):.0%} of the rows are its only one at their time"
    section.set("policy", policy if len(policy) > 1 else best, why)
    return policy


def draft_kind_of_rows(
    section: DraftSection, time: Time, policy: Sequence[SampledColumn], signed: Sequence[Floats]
) -> None:
    """Set `rows`, where a policy's rows reverse or replace each other. `signed` has any exposure and premium."""
    if not policy:
        return
    keys = joint(policy)
    for figures in signed:
        is_offset = figures < 0
        if is_offset.mean() > 0.002 and np.isin(keys[is_offset], keys[figures > 0]).mean() > 0.9:
            section.set(
                "rows",
                "transactions",
                f"{is_offset.mean():.1%} of the rows are negative, and offset their policies' others",
            )
            return
    if time.start and time.end:
        rows = pd.DataFrame({"key": keys, "start": time.start.days, "end": time.end.days}).sort_values(["key", "start"])
        before = rows.shift().where(rows["key"].duplicated())
        overlaps = rows["start"] < before["end"] - 1
        restarts = overlaps & (rows["start"] > before["start"]) & (rows["end"] == before["end"])
        if overlaps.mean() > 0.02 and restarts.sum() > 0.8 * overlaps.sum():
            why = f"{restarts.mean():.0%} of the rows start within their policy's last row, and end with it"
            section.set("rows", "endorsements", why)


def draft_overlap(section: DraftSection, extract: SampledExtract, time: Time, policy: Sequence[SampledColumn]) -> None:
    """Say whether files that cover the same policies or years are parts, or restate each other."""
    if len(extract.paths) < 2 or (time.years is None and not time.constant):
        return
    if time.years is None:
        when = np.zeros(len(extract))
    elif time.start and policy:
        when = time.start.days
    else:
        when = time.years
    rows = pd.DataFrame({"risk": joint(policy, when), "whole": joint(extract.columns), "file": extract.file})
    share_overlapping = np.mean(rows.groupby("risk")["file"].transform("min") < rows["file"])
    share_copied = np.mean(rows.groupby("whole")["file"].transform("min") < rows["file"])
    if share_overlapping:
        why = f"the files share years, and {share_copied:.1%} of the rows repeat an earlier file's"
        add = Choice("parts to add up", {"overlap": "add"}, None, why)
        restate = Choice("each restates the earlier", {"overlap": "replace"}, None, why)
        text = "Several files cover the same risks and years. Are they parts, or does a later one restate them?"
        section.decide(
            "overlap",
            text,
            [restate, add] if share_copied > 0.2 else [add, restate],
            is_settled=not policy and share_copied < 0.1 * share_overlapping,
        )
