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
    times = [each for each in (*section.free, time.start) if each and (each.is_year or each is time.start)]

    def twice(columns: list[SampledColumn]) -> float:
        """The share of rows that repeat some columns at one time."""
        return min(repeats(joint(each)) for each in (columns, *([*columns, own] for own in times)))

    def is_id(column: SampledColumn) -> bool:
        if not column.may_be_id or column.topics - {"policy", "id", "count"}:
            return False
        if column.says("policy") or words(column.name) == ["id"]:
            return column.distinct > min(len(extract) / 30, 50)
        is_figure = is_like_cost(column) and not column.says("id") and not repeats(column.keys)
        return column.distinct > max(len(extract) / 15, 100) and twice([column]) < 0.001 and not is_figure

    ids = [*filter(is_id, section.free)]
    if not ids:
        return []
    found = [max(ids, key=lambda each: (each.says("policy"), each.says("id"), repeats(each.keys) > 0, each.distinct))]
    if (left := twice(found)) > 0.02:
        others = [each for each in section.free if each.says("id") and each.is_full and not each.says("claim")]
        found += sorted((each for each in others if twice([*found, each]) < 0.1 * left), key=lambda e: e.distinct)[:1]
    why = f"{1 - twice(found):.0%} of the rows are its only one at their time"
    section.set("policy", found if len(found) > 1 else found[0], why)
    return found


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
    when = np.zeros(len(extract)) if time.years is None else time.start.days if time.start and policy else time.years
    rows = pd.DataFrame({"risk": joint(policy, when), "whole": joint(extract.columns), "file": extract.file})
    again, copies = (np.mean(rows.groupby(key)["file"].transform("min") < rows["file"]) for key in ("risk", "whole"))
    if again:
        why = f"the files share years, and {copies:.1%} of the rows repeat an earlier file's"
        add = Choice("parts to add up", {"overlap": "add"}, None, why)
        restate = Choice("each restates the earlier", {"overlap": "replace"}, None, why)
        text = "Several files cover the same risks and years. Are they parts, or does a later one restate them?"
        section.decide(
            "overlap",
            text,
            [restate, add] if copies > 0.2 else [add, restate],
            is_settled=not policy and copies < 0.1 * again,
        )
