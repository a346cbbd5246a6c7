"""From extracts to the text of a portfolio file."""

import logging
import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import DataError, SettingsError
from ..common.notices import Notice, notice
from ..portfolio.loading import portfolio_of
from ..portfolio.location import Layer
from ..portfolio.sections.extracts import FileFormat
from .drafter import Drafter
from .files import relative
from .kinds import Kinds, NoLinkError, tell_apart
from .read_back import ReadBack, read_back
from .sample.sampling import read_extracts
from .sections import Asker, Choice, DraftSection, Question, toml

log = logging.getLogger(__name__)

_MOST_ROWS_WITH_FACTORS = 2_000_000
"""A larger book is read back without its factors, which no total depends on."""
_HEADING = "# Drafted by `ratewright init`. A comment gives the evidence for each setting, or why a column is left out."


@dataclass(frozen=True)
class Draft:
    text: str
    roles: list[tuple[str, str, str]]
    """Setting, value and evidence."""
    factors: list[str]
    left_out: list[tuple[str, str]]
    """Column and reason."""
    questions: list[Question]
    """Those that are open."""
    sentences: list[str]
    """The book as the draft reads it, with the first choice for each open question."""
    notices: list[Notice]


def draft_portfolio(files: Sequence[Path], form: FileFormat, file: Path, warehouse: Path | None, ask: Asker) -> Draft:
    kinds = _read(files, form)
    log.info("Testing the columns")
    drafter, model = Drafter(kinds, form, file.parent, ask), DraftSection("model", ask)
    drafter.top.set("name", file.parent.resolve().name or "portfolio", "the folder's name")
    if warehouse:
        drafter.top.set("warehouse", relative(warehouse, file.parent))
    drafter.draft()
    drafter.checks.set("strict", True, "a sign that the input is misread stops the run")
    if drafter.accepted:
        drafter.checks.set("accept", sorted(set(drafter.accepted)), "as you answered")
    model.set("interactions", "auto")
    sections = [drafter.top, *drafter.extracts, drafter.checks, model, *drafter.covers]
    is_large = max(each.total_rows for each in kinds[:2] if each) > _MOST_ROWS_WITH_FACTORS
    book = _read_back(file, [each for each in sections if each is not model] + drafter.factors * (not is_large))
    _draft_unmatched(drafter.checks, book.unmatched)

    roles = [
        (f"{section.name}.{key}", toml(value), choice.why * (place == 0))
        for section in (*drafter.extracts, *drafter.covers)
        for choice in section.entries
        if isinstance(choice, Choice)
        for place, (key, value) in enumerate(choice.settings.items())
    ]
    left_out = [(each.name, why) for section in drafter.extracts for each, why in section.fates.items() if why]
    questions = [each for section in sections for each in section.questions]
    names, text = [each.name.removeprefix("factors.") for each in drafter.factors], _text(sections + drafter.factors)
    notices = [each for each in book.notices if each.severity != "routine" and each.code not in drafter.accepted]
    return Draft(text, roles, names, left_out, questions, book.sentences, notices)


def _read(files: Sequence[Path], form: FileFormat) -> Kinds:
    extracts = read_extracts(files, form)
    try:
        return tell_apart(extracts)
    except NoLinkError:
        if all(each.step == 1 for each in extracts):
            raise
        return tell_apart(read_extracts(files, form, may_sample=False))  # The sample was by a column that is no key.


def _text(sections: Sequence[DraftSection], *, is_provisional: bool = False) -> str:
    lines = (line for each in sections for line in each.lines(is_provisional=is_provisional))
    return "\n".join([_HEADING, *lines]).replace("\n\n\n", "\n\n") + "\n"


def _read_back(file: Path, sections: Sequence[DraftSection]) -> ReadBack:
    text = _text(sections, is_provisional=True)
    try:
        return read_back(portfolio_of([Layer(file, text, tomllib.loads(text), file.parent)]))
    except (DataError, SettingsError) as error:
        return ReadBack(
            [],
            [notice("to_settle", "The draft cannot be read as it stands. {cause}", cause=" ".join(str(error).split()))],
            0,
        )


def _draft_unmatched(checks: DraftSection, share: float) -> None:
    if share > 0.05:
        limit = min(math.ceil(share * 20 + 0.2) / 20, 1)
        choices = [
            Choice("price without them, for rates that are lower by as much", {"max_unmatched": limit}, None),
            Choice("stop until the files or the key are mended", {}, None),
        ]
        text = f"{share:.1%} of the claims join no exposure, or none that holds their cover. What should a run do?"
        checks.decide("max_unmatched", text, choices, is_settled=False)
