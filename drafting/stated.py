"""What the user says of the extracts beforehand: which file is which, and the roles of some columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from ..common.errors import SettingsError
from ..common.wording import listing, quoted, suggestion
from ..portfolio.expressions.columns import folded
from .sample.columns import SampledColumn, SampledExtract

FACTOR, IGNORE = "factor", "ignore"
_SHARED = ("policy", "risk", "year", FACTOR, IGNORE)
COLUMN_KEYS = {
    "exposure": (
        *_SHARED,
        *("start", "end", "cancelled", "term_start", "issued", "exposure", "size", "deductible", "limit"),
        *("claim_count", "claim_amount", "premium"),
    ),
    "claims": (*_SHARED, "date", "valued", "amount", "reserve", "id", "event", "cover"),
}
"""The keys of each section that name columns."""
_OF_ONE_COLUMN = ("year", "start", "end", "cancelled", "term_start", "issued", "exposure", "date", "valued", "event")
_OF_NUMBERS = ("exposure", "size", "claim_count", "claim_amount", "premium", "amount", "reserve")
_OF_DATES = ("start", "end", "term_start", "date")
_TRUTHS = ("true", "false")
_OVERLAPS = ("add", "replace")
WORD_KEYS = {
    "exposure": {"rows": ("periods", "endorsements", "transactions"), "overlap": _OVERLAPS, "size_adds": _TRUTHS},
    "claims": {"rows": ("claims", "payments", "valuations"), "overlap": _OVERLAPS},
}
"""The keys of each section that take a word, with their words."""
StatedRoles = dict[str, list[SampledColumn] | str | int | bool]
"""The columns of each stated key of one section, or its word or year. With no columns, no column has the role."""


class Role(NamedTuple):
    """One statement of a role, such as claims.amount=Paid."""

    sections: tuple[str, ...]
    """The sections that it may be about."""
    key: str
    text: str

    def __str__(self) -> str:
        return f"--role {quoted(f'{self.key}={self.text}')}"

    def names_in(self, columns: Sequence[SampledColumn]) -> list[str]:
        """Return the names that it lists. A column whose own name has a comma is taken whole."""
        if any(folded(column.name) == folded(self.text) for column in columns):
            return [self.text]
        return [name.strip() for name in self.text.split(",") if name.strip()]

    def columns_in(self, columns: Sequence[SampledColumn]) -> list[SampledColumn]:
        """Return those of some columns that it names, in its own order."""
        by_name = {folded(column.name): column for column in columns}
        return [by_name[name] for name in map(folded, self.names_in(columns)) if name in by_name]

    @property
    def constant(self) -> str | int | bool | None:
        """Its word or its year, or None if it names columns."""
        if self.key == "year" and self.text.isdecimal() and len(self.text) == 4:
            return int(self.text)
        if any(self.key in keys for keys in WORD_KEYS.values()):
            return self.text == "true" if self.text in _TRUTHS else self.text
        return None


@dataclass(frozen=True)
class Stated:
    """The files of a draft, with all that the user has stated about them."""

    files: dict[Path, str | None]
    """Each file's section, or None where the rows must tell."""
    roles: list[Role]

    @classmethod
    def of(
        cls,
        files: Sequence[Path],
        exposure: Sequence[Path],
        claims: Sequence[Path],
        roles: Mapping[str, str | Sequence[str]],
    ) -> Self:
        """Return the options of a draft, checked as far as they can be before any file is read."""
        kinds: dict[Path, tuple[Path, str | None]] = {}
        for section, paths in (("exposure", exposure), ("claims", claims), (None, files)):
            for path in paths:
                if kinds.setdefault(path.resolve(), (path, section))[1] != section and section:
                    raise SettingsError(f"{path} is in --exposure and in --claims. If it has both, it is exposure.")
        if not kinds:
            raise SettingsError("Give the files to draft from.")
        listed = {key: [texts] if isinstance(texts, str) else texts for key, texts in roles.items()}
        stated = [_role(key, text) for key, texts in listed.items() for text in texts or [""]]
        return cls(dict(kinds.values()), stated)

    def without_ignored(self, extracts: Sequence[SampledExtract]) -> list[SampledExtract]:
        """Return the extracts without the columns to ignore. Stop at a role whose column none of them has."""
        columns = [column for extract in extracts for column in (*extract.columns, *extract.partial)]
        known = {folded(column.name): column.name for column in columns}
        for role in (role for role in self.roles if role.constant is None):
            for name in (name for name in role.names_in(columns) if folded(name) not in known):
                hint = suggestion(name, known.values(), "columns")
                raise SettingsError(f"{role}: no file has the column {quoted(name)}. {hint}")
        everywhere = [role for role in self.roles if role.key == IGNORE and len(role.sections) > 1]
        kept = []
        for extract in extracts:
            ignored = [column for role in everywhere for column in role.columns_in(extract.columns)]
            others = [column for column in extract.columns if column not in ignored]
            if not others:
                raise SettingsError(f"Every column of {extract} is to be ignored. Leave the file out.")
            kept.append(replace(extract, columns=others, ignored=ignored))
        return kept

    def section_of(self, extract: SampledExtract, *, is_alone: bool) -> str | None:
        """Return the section that an extract is stated to be. For a file on its own, its roles may tell."""
        if section := next(filter(None, map(self.files.get, extract.paths)), None):
            return section
        sections = {role.sections[0] for role in self.roles if len(role.sections) == 1}
        return sections.pop() if is_alone and len(sections) == 1 else None

    def roles_in(self, section: str, columns: Sequence[SampledColumn]) -> StatedRoles:
        """Return the roles that are stated for a section with some columns."""
        roles: StatedRoles = {}
        for role, value in self._fitting(section, columns):
            earlier = roles.get(role.key)
            if isinstance(value, list):
                value = [*dict.fromkeys([*earlier, *value] if isinstance(earlier, list) else value)]
                _check_columns(role, value)
            roles[role.key] = value
        if bool(roles.get("start")) != bool(roles.get("end")):
            raise SettingsError("--role: start and end go together. State both.")
        return roles

    def check_used(self, sections: Mapping[str, Sequence[SampledColumn]]) -> None:
        """Stop at a role that fits none of the draft's sections, which are given with their columns."""
        used = {role for section, columns in sections.items() for role, _ in self._fitting(section, columns)}
        for role in (role for role in self.roles if role.key != IGNORE):
            if role not in used:
                where = listing((f"[{section}]" for section in role.sections), word="or")
                raise SettingsError(
                    f"{role} is for {where}, and the draft has no such section with those columns."
                    " Say which file is which with --exposure and --claims."
                )
            if len(sections) > 1 and role.key in ("claim_count", "claim_amount") and role.text:
                raise SettingsError(f"{role} is for a book with no file of claims. Leave out one or the other.")

    def _fitting(
        self, section: str, columns: Sequence[SampledColumn]
    ) -> Iterator[tuple[Role, list[SampledColumn] | str | int | bool]]:
        """Yield each role that is about a section and finds its columns there, with its value."""
        for role in (role for role in self.roles if section in role.sections):
            named = role.columns_in(columns)
            if role.constant is not None:
                yield role, role.constant
            elif len(named) == len(role.names_in(columns)):
                yield role, named


def _role(stated_key: str, text: str) -> Role:
    """Return a role from a key like amount or claims.amount, and its value."""
    prefix, _, key = stated_key.strip().rpartition(".")
    keys = {section: [*COLUMN_KEYS[section], *WORD_KEYS[section]] for section in COLUMN_KEYS}
    sections = [section for section in keys if key in keys[section] and prefix in ("", section)]
    if not sections:
        known = [f"{prefix}.{name}" for name in keys[prefix]] if prefix in keys else sorted(set().union(*keys.values()))
        raise SettingsError(f"--role: unknown key {quoted(stated_key)}. {suggestion(stated_key, known, 'keys')}")
    if words := {section: WORD_KEYS[section][key] for section in sections if key in WORD_KEYS[section]}:
        sections = [section for section in sections if text in words[section]]
        if not sections:
            allowed = listing(dict.fromkeys(word for choices in words.values() for word in choices), word="or")
            raise SettingsError(f"--role: {stated_key} is {quoted(text)}, and must be {allowed}.")
    return Role(tuple(sections), key, text)


def _check_columns(role: Role, columns: Sequence[SampledColumn]) -> None:
    """Stop unless some columns can have a role."""
    if len(columns) > 1 and role.key in (*_OF_ONE_COLUMN, "cover"):
        raise SettingsError(f"{role}: {role.key} takes one column, and has {listing(columns)}.")
    for column in columns:
        if role.key in _OF_NUMBERS and not column.is_number:
            raise SettingsError(f"{role}: {column} does not hold numbers.")
        if role.key in _OF_DATES and not column.is_date:
            raise SettingsError(f"{role}: {column} does not hold dates like 2025-01-31.")
