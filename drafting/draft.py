"""From extracts to the text of a portfolio file."""

import logging
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import DataError, SettingsError
from ..common.notices import Notice, notice
from ..portfolio.loading import portfolio_of
from ..portfolio.location import Layer
from ..portfolio.sections.controls import FIGURES
from ..portfolio.sections.extracts import FileFormat
from .drafter import Drafter
from .files import relative
from .kinds import Kinds, NoLinkError, tell_apart
from .read_back import ReadBack, read_back
from .sample.sampling import read_extracts
from .sections import Asker, Choice, DraftSection, Question, toml
from .stated import Stated

log = logging.getLogger(__name__)

_MOST_ROWS_WITH_FACTORS = 2_000_000
"""A larger book is read back without its factors, which no total depends on."""
_HEADING = "# Drafted by `ratewright init`. A comment gives the evidence for each setting, or why a column is left out."


@dataclass(frozen=True)
class Draft:
    """A drafted portfolio file, with what `ratewright init` says about it."""

    text: str
    roles: list[tuple[str, str, str]]
    """Each role's setting, its value and the evidence for it."""
    factors: list[str]
    left_out: list[tuple[str, str]]
    """Each column that is left out, and the reason."""
    questions: list[Question]
    """The questions that are still open."""
    sentences: list[str]
    """The book as the draft reads it, with the first choice for each open question."""
    notices: list[Notice]


def draft_portfolio(
    files: Sequence[Path],
    form: FileFormat,
    file: Path,
    warehouse: Path | None,
    ask: Asker,
    *,
    exposure: Sequence[Path] = (),
    claims: Sequence[Path] = (),
    roles: Mapping[str, str | Sequence[str]] | None = None,
) -> Draft:
    """Return a portfolio file for some extracts. Its paths are relative to `file`, which is not written.

    `exposure` and `claims` are further files, whose kind is known. `roles` has the columns of some keys, as in
    `{"claims.amount": ["Paid", "Reserve"], "factor": "Tonnage", "ignore": "Notes"}`.
    """
    stated = Stated.of(files, exposure, claims, roles or {})
    kinds = _read(stated, form)
    log.info("Testing the columns")
    drafter = Drafter(kinds, form, file.parent, ask, stated)
    model = DraftSection("model", ask)
    drafter.top.set("name", file.parent.resolve().name or "portfolio", "the folder's name")
    if warehouse:
        drafter.top.set("warehouse", relative(warehouse, file.parent))
    drafter.draft()
    drafter.checks.set("strict", True, "a sign that the input is misread stops the run")
    if drafter.accepted:
        drafter.checks.set("accept", sorted(drafter.accepted), "; ".join(dict.fromkeys(drafter.accepted.values())))
    model.set("interactions", "auto")
    sections = [drafter.top, *drafter.extracts, drafter.checks, model, *drafter.covers]

    to_read_back = [section for section in sections if section is not model]
    most_rows = max(extract.total_rows for extract in (kinds.exposure, kinds.claims) if extract)
    if most_rows <= _MOST_ROWS_WITH_FACTORS:
        to_read_back += drafter.factors
    book = _read_back(file, to_read_back)
    _draft_unmatched(drafter.checks, book.unmatched)

    return Draft(
        text=_text(sections + drafter.factors) + _controls(drafter),
        roles=_roles([*drafter.extracts, *drafter.covers]),
        factors=[factor.name.removeprefix("factors.") for factor in drafter.factors],
        left_out=[(column.name, why) for section in drafter.extracts for column, why in section.fates.items() if why],
        questions=[question for section in sections for question in section.questions],
        sentences=book.sentences,
        notices=[
            raised for raised in book.notices if raised.severity != "routine" and raised.code not in drafter.accepted
        ],
    )


def _roles(sections: Sequence[DraftSection]) -> list[tuple[str, str, str]]:
    """Return each setting that is made, with its value. The first of a choice's settings carries the evidence."""
    return [
        (f"{section.name}.{key}", toml(value), choice.why if place == 0 else "")
        for section in sections
        for choice in section.entries
        if isinstance(choice, Choice)
        for place, (key, value) in enumerate(choice.settings.items())
    ]


def _read(stated: Stated, form: FileFormat) -> Kinds:
    extracts = read_extracts(stated.files, form)
    try:
        return tell_apart(stated.without_ignored(extracts), stated)
    except NoLinkError:
        if all(extract.step == 1 for extract in extracts):
            raise
        whole = read_extracts(stated.files, form, may_sample=False)  # The sample was by a column that is no key.
        return tell_apart(stated.without_ignored(whole), stated)


def _controls(drafter: Drafter) -> str:
    """Return the block for the ledger's totals as comments. The extracts' own figures would prove nothing."""
    sections = [*drafter.extracts, *drafter.covers]
    names = [section.name for section in sections]
    is_read = {
        "exposure": "exposure" in names,
        "claims": "claims" in names or any(section.has("claim_count") for section in sections),
        "cost": any(section.has(key) for section in sections for key in ("amount", "claim_amount")),
        "premium": any(section.has("premium") for section in sections),
    }
    lines = [
        "Totals from your ledger, which the extracts must add up to. Take the # off the heading and off each line that",
        "you fill in. Without year they are for all years. Repeat the block for each year.",
        "[[controls]]",
        *(f"{key} =" for key in ("year", *FIGURES) if is_read.get(key, True)),
    ]
    return "".join(["\n", *(f"# {line}\n" for line in lines)])


def _text(sections: Sequence[DraftSection], *, is_provisional: bool = False) -> str:
    lines = (line for section in sections for line in section.lines(is_provisional=is_provisional))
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
    """Ask what a run should do, where over 5% of the claims join no exposure."""
    if share > 0.05:
        limit = min(math.ceil(share * 20 + 0.2) / 20, 1)
        choices = [
            Choice("price without them, for rates that are lower by as much", {"max_unmatched": limit}, None),
            Choice("stop until the files or the key are mended", {}, None),
        ]
        text = f"{share:.1%} of the claims join no exposure, or none that holds their cover. What should a run do?"
        checks.decide("max_unmatched", text, choices, is_settled=False)
