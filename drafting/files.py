"""The part of an extract's section that says where its files and its lookups are."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..common.wording import listing
from ..extracts.patterns import find_files
from ..portfolio.expressions.columns import folded
from ..portfolio.sections.extracts import FileFormat
from .sample.columns import SampledExtract, joint
from .sample.links import Join
from .sections import STATED, Asker, DraftSection, toml_key, written
from .stated import IGNORE, Stated

_ABOUT = {"exposure": "one row per policy and period, or per class", "claims": "one row per claim"}
_WRITTEN_LATER = ("factor", "exposure", "claim_amount")
"""A factor has a section of its own. An exposure may be in days, and a cost may be a mean."""


def extract_section(
    name: str,
    extract: SampledExtract,
    lookups: Sequence[tuple[SampledExtract, Join]],
    form: FileFormat,
    folder: Path,
    ask: Asker,
    stated_roles: Stated,
) -> DraftSection:
    """Return a section with its files, and with the columns that its lookups add, and with the stated roles."""
    section = DraftSection(name, ask, [*extract.columns], _ABOUT[name])
    stated = form.model_dump(exclude_defaults=True)
    section.set("files", _patterns(extract.paths, folder))
    for key, value in stated.items():
        section.set(key, value)
    for column in extract.partial:
        section.leave(column, "not every file has it. If its header was renamed, give aliases")
    lookup_settings = []
    for lookup, link in lookups:
        ours, theirs = zip(*link.pairs, strict=True)
        rows = pd.Index(joint(ours)).get_indexer(pd.Index(joint(theirs)))
        taken = {folded(column.name) for column in section.columns}
        added = [
            column.take(rows) for column in lookup.columns if column not in ours and folded(column.name) not in taken
        ]
        section.columns = [*section.columns, *added]
        section.looked_up = [*section.looked_up, *added]
        aliases = {
            toml_key(pair.theirs.name): pair.ours.name for pair in link.pairs if pair.ours.name != pair.theirs.name
        }
        settings = {"files": _patterns(lookup.paths, folder), "match": [*theirs], **stated}
        lookup_settings.append(settings | {"aliases": aliases} if aliases else settings)
    if lookup_settings:
        section.set(
            "lookups", lookup_settings, listing(f"{link.share:.0%} of the rows join on {link}" for _, link in lookups)
        )
    _state(section, stated_roles, extract)
    return section


def _state(section: DraftSection, stated: Stated, extract: SampledExtract) -> None:
    """Write the stated roles, and keep their columns from any other."""
    section.stated = stated.roles_in(section.name, section.columns)
    ignored = [*extract.ignored, *(section.given(IGNORE) or [])]
    section.stated.pop(IGNORE, None)
    section.columns = [column for column in section.columns if column not in ignored]
    for column in ignored:
        section.leave(column, "you said to ignore it")
    for key, value in section.stated.items():
        if not isinstance(value, list):
            section.set(key, value, STATED)
        elif key in _WRITTEN_LATER:
            section.fates |= dict.fromkeys(value)
        elif value:
            section.set(key, written(value), STATED)


def _patterns(paths: Sequence[Path], folder: Path) -> list[str]:
    """Return the files' names. Yearly files become one pattern, to find next year's, unless it finds others too."""
    names = sorted(relative(path, folder) for path in paths)
    patterns = {re.sub(r"(?:19|20)\d\d(?=[^/]*$)", "*", name) for name in names}
    is_exact = len(patterns) == 1 < len(names) and sorted(find_files(folder, min(patterns))) == names
    return list(patterns) if is_exact else names


def relative(path: Path, folder: Path) -> str:
    """Return a path from a folder. One that is far from the folder will not move with it, so it stays absolute."""
    absolute = path.absolute().parent.resolve() / path.name
    from_folder = Path(os.path.relpath(absolute, folder.resolve())).as_posix()
    return absolute.as_posix() if from_folder.startswith("../../..") else from_folder
