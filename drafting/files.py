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
from .sections import Asker, DraftSection, toml_key

_ABOUT = {"exposure": "one row per policy and period, or per class", "claims": "one row per claim"}


def extract_section(
    name: str,
    extract: SampledExtract,
    lookups: Sequence[tuple[SampledExtract, Join]],
    form: FileFormat,
    folder: Path,
    ask: Asker,
) -> DraftSection:
    """Return a section with its files, and with the columns that its lookups add."""
    section, stated = DraftSection(name, ask, [*extract.columns], _ABOUT[name]), form.model_dump(exclude_defaults=True)
    section.set("files", _patterns(extract.paths, folder))
    for key, value in stated.items():
        section.set(key, value)
    for each in extract.partial:
        section.leave(each, "not every file has it. If its header was renamed, give aliases")
    found = []
    for lookup, link in lookups:
        ours, theirs = zip(*link.pairs, strict=True)
        rows, taken = (
            pd.Index(joint(ours)).get_indexer(pd.Index(joint(theirs))),
            {folded(each.name) for each in section.columns},
        )
        new = [each.take(rows) for each in lookup.columns if each not in ours and folded(each.name) not in taken]
        section.columns = [*section.columns, *new]
        aliases = {
            toml_key(each.theirs.name): each.ours.name for each in link.pairs if each.ours.name != each.theirs.name
        }
        own = {"files": _patterns(lookup.paths, folder), "match": [*theirs], **stated}
        found.append(own | {"aliases": aliases} if aliases else own)
    if found:
        section.set("lookups", found, listing(f"{link.share:.0%} of the rows join on {link}" for _, link in lookups))
    return section


def _patterns(paths: Sequence[Path], folder: Path) -> list[str]:
    """Yearly files become one pattern, so that next year's is found, unless it would find others too."""
    names = sorted(relative(path, folder) for path in paths)
    patterns = {re.sub(r"(?:19|20)\d\d(?=[^/]*$)", "*", name) for name in names}
    is_exact = len(patterns) == 1 < len(names) and sorted(find_files(folder, min(patterns))) == names
    return list(patterns) if is_exact else names


def relative(path: Path, folder: Path) -> str:
    """A path that is far from the folder will not move with it, so it stays absolute."""
    whole = path.absolute().parent.resolve() / path.name
    found = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    return whole.as_posix() if found.startswith("../../..") else found
