"""A draft's sections: the settings with their evidence, the open questions, and what became of each column."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Generic, NamedTuple, TypeVar

from ..common.wording import listing, printable
from ..portfolio.expressions.columns import folded
from ..portfolio.loading import TO_SETTLE
from ..sql import identifier
from .sample.columns import SampledColumn

Meaning = TypeVar("Meaning", covariant=True)
Chosen = TypeVar("Chosen")
_MOST_CHOICES = 12


@dataclass(frozen=True)
class Choice(Generic[Meaning]):
    """One way to read the extract. A key like `columns.age` is within its section, and a column stands for its name."""

    label: str
    settings: Mapping[str, Any]
    meaning: Meaning
    """What later tests need to know about the choice, such as each row's cost under it."""
    why: str = ""
    """The evidence for the choice, which becomes a comment."""
    reads: Sequence[SampledColumn] = ()
    """The columns that the choice's expressions read."""

    @property
    def columns(self) -> list[SampledColumn]:
        """The columns that the choice uses, in its expressions or as its settings' values."""
        columns = [*self.reads]
        for setting in self.settings.values():
            members = setting if isinstance(setting, list) else [setting]
            columns += [member for member in members if isinstance(member, SampledColumn)]
        return columns


class Question(NamedTuple):
    """Something that the rows do not settle, with the answers to choose from."""

    key: str
    text: str
    choices: Sequence[Choice[Any]]
    """The possible answers, the likeliest first."""


Asker = Callable[[Question], int | None]
"""A function that returns the index of the chosen answer, or None to leave the question in the file."""


@dataclass
class DraftSection:
    """One table of the drafted file, with the columns that it has to account for."""

    name: str
    ask: Asker
    columns: Sequence[SampledColumn] = ()
    about: str = ""
    """The comment beside the table's heading."""
    entries: list[Choice[Any] | Question] = field(default_factory=list)
    fates: dict[SampledColumn, str | None] = field(default_factory=dict)
    """Why each column is left out, or None for one that is used."""

    @property
    def free(self) -> list[SampledColumn]:
        """The columns that are yet to be accounted for."""
        return [column for column in self.columns if column not in self.fates]

    @property
    def questions(self) -> list[Question]:
        """The questions that are still open."""
        return [entry for entry in self.entries if isinstance(entry, Question)]

    def set(self, key: str, value: object, why: str = "", reads: Sequence[SampledColumn] = ()) -> None:
        """Add one setting, with its evidence and the columns that its expression reads."""
        self.take(Choice("", {key: value}, None, why, reads))

    def take(self, choice: Choice[Chosen]) -> Chosen:
        """Add a choice's settings, mark its columns as used, and return its meaning."""
        self.entries.append(choice)
        self.fates |= dict.fromkeys(choice.columns)
        return choice.meaning

    def leave(self, column: SampledColumn, why: str) -> None:
        """Leave a column out for a reason, unless it is accounted for already."""
        self.fates.setdefault(column, why)

    def decide(self, key: str, text: str, choices: Sequence[Choice[Chosen]], *, is_settled: bool) -> Chosen:
        """Take the first choice if the data settles it, and otherwise ask. An open question goes on with the first."""
        if len(choices) > _MOST_CHOICES:
            choices = [*choices[: _MOST_CHOICES - 1], choices[-1]]
        question = Question(key, text, choices)
        if is_settled:
            return self.take(choices[0])
        if (answer := self.ask(question)) is not None:
            chosen = choices[answer]
            return self.take(Choice(chosen.label, chosen.settings, chosen.meaning, "as you answered", chosen.reads))
        self.entries.append(question)
        self.fates |= {column: None for choice in choices for column in choice.columns}
        return choices[0].meaning

    def fresh(self, name: str) -> str:
        """Return a name for a derived column that no other column has."""
        taken = {folded(column.name) for column in self.columns}
        taken |= {
            folded(key.removeprefix("columns.")) for choice in self.taken() for key in choice.settings if "." in key
        }
        while folded(name) in taken:
            name += "_derived"
        return name

    def has(self, key: str) -> bool:
        """Return whether a key is set, counting the first choice of each open question."""
        return any(key in choice.settings for choice in self.taken())

    def taken(self) -> Iterator[Choice[Any]]:
        """Yield the choices that are made, with the first choice for each open question."""
        return (entry.choices[0] if isinstance(entry, Question) else entry for entry in self.entries)

    def lines(self, *, is_provisional: bool = False) -> Iterator[str]:
        """Yield the section's lines of TOML. If it `is_provisional`, each open question has its first choice."""
        if self.name:
            yield from ("", _commented(f"[{self.name}]", self.about))
        for entry in self.taken() if is_provisional else self.entries:
            if isinstance(entry, Choice):
                yield from _settings(entry)
                continue
            labels = listing((choice.label for choice in entry.choices), _MOST_CHOICES, word="or")
            yield from ("", f"{TO_SETTLE}.{entry.key} = {toml(f'{entry.text} The choices: {labels}.')}")
            for place, choice in enumerate(entry.choices, start=1):
                yield printable(f"# Choice {place}, {choice.label}{'.' if choice.settings else ', needs no line.'}")
                yield from (f"# {line}" for line in _settings(choice))
            yield ""
        yield from (printable(f"# Left out: {column}, since {why}.") for column, why in self.fates.items() if why)


def sum_sql(columns: Sequence[SampledColumn]) -> str:
    """Return SQL for the sum of some columns, in which an empty value is 0."""
    return " + ".join(f"coalesce({identifier(column.name)}, 0)" for column in columns)


def toml(value: object) -> str:
    """Return a value as TOML. JSON's strings and numbers are TOML's too, but for the delete character."""
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {toml(member)}' for key, member in value.items())} }}"
    value = value.name if isinstance(value, SampledColumn) else value
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    """Return a name as a TOML key, in quotes where it needs them."""
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml(name)


def _settings(choice: Choice[Any]) -> Iterator[str]:
    for place, (key, value) in enumerate(choice.settings.items()):
        dotted_key = ".".join(map(toml_key, key.split(".", 1)))
        yield _commented(f"{dotted_key} = {toml(value)}", choice.why if place == 0 else "")


def _commented(line: str, comment: str) -> str:
    return f"{line}  # {printable(comment)}" if comment else line
