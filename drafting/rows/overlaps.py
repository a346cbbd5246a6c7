"""What it means where several files cover the same policies or years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..roles.times import Time
from ..sample.columns import SampledColumn, SampledExtract, joint
from ..sections import Choice, DraftSection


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
