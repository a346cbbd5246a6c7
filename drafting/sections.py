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
    """What later tests need to know of it."""
    why: str = ""
    reads: Sequence[SampledColumn] = ()
    """The columns in its expressions."""

    @property
    def columns(self) -> list[SampledColumn]:
        values = (each for own in self.settings.values() for each in (own if isinstance(own, list) else [own]))
        return [*self.reads, *(each for each in values if isinstance(each, SampledColumn))]


class Question(NamedTuple):
    key: str
    text: str
    choices: Sequence[Choice[Any]]
    """The likeliest is first."""


Asker = Callable[[Question], int | None]
"""It returns the place of the answer, or None to leave the question in the file."""


@dataclass
class DraftSection:
    name: str
    ask: Asker
    columns: Sequence[SampledColumn] = ()
    about: str = ""
    entries: list[Choice[Any] | Question] = field(default_factory=list)
    fates: dict[SampledColumn, str | None] = field(default_factory=dict)
    """Why each column is left out, or None for one that is used."""

    @property
    def free(self) -> list[SampledColumn]:
        """The columns that are yet to be accounted for."""
        return [each for each in self.columns if each not in self.fates]

    @property
    def questions(self) -> list[Question]:
        return [each for each in self.entries if isinstance(each, Question)]

    def set(self, key: str, value: object, why: str = "", reads: Sequence[SampledColumn] = ()) -> None:
        self.take(Choice("", {key: value}, None, why, reads))

    def take(self, choice: Choice[Chosen]) -> Chosen:
        self.entries.append(choice)
        self.fates |= dict.fromkeys(choice.columns)
        return choice.meaning

    def leave(self, column: SampledColumn, why: str) -> None:
        self.fates.setdefault(column, why)

    def decide(self, key: str, text: str, choices: Sequence[Choice[Chosen]], *, is_settled: bool) -> Chosen:
        """Take the first choice if the data settles it, and otherwise ask. An open question goes on with the first."""
        choices = choices if len(choices) <= _MOST_CHOICES else [*choices[: _MOST_CHOICES - 1], choices[-1]]
        question = Question(key, text, choices)
        if is_settled:
            return self.take(choices[0])
        if (answer := self.ask(question)) is not None:
            chosen = choices[answer]
            return self.take(Choice(chosen.label, chosen.settings, chosen.meaning, "as you answered", chosen.reads))
        self.entries.append(question)
        self.fates |= {column: None for each in choices for column in each.columns}
        return choices[0].meaning

    def fresh(self, name: str) -> str:
        """Return a name for a derived column that no other column has."""
        taken = {folded(each.name) for each in self.columns}
        taken |= {folded(key.removeprefix("columns.")) for each in self.taken() for key in each.settings if "." in key}
        while folded(name) in taken:
            name += "_derived"
        return name

    def has(self, key: str) -> bool:
        return any(key in each.settings for each in self.taken())

    def taken(self) -> Iterator[Choice[Any]]:
        """Give what is set, with the first choice for each open question."""
        return (each.choices[0] if isinstance(each, Question) else each for each in self.entries)

    def lines(self, *, is_provisional: bool = False) -> Iterator[str]:
        """Give its TOML. If it `is_provisional`, each open question has its first choice."""
        if self.name:
            yield from ("", _commented(f"[{self.name}]", self.about))
        for entry in self.taken() if is_provisional else self.entries:
            if isinstance(entry, Choice):
                yield from _settings(entry)
                continue
            labels = listing((each.label for each in entry.choices), _MOST_CHOICES, word="or")
            yield from ("", f"{TO_SETTLE}.{entry.key} = {toml(f'{entry.text} The choices: {labels}.')}")
            for place, each in enumerate(entry.choices, start=1):
                yield printable(f"# Choice {place}, {each.label}{'.' if each.settings else ', needs no line.'}")
                yield from (f"# {line}" for line in _settings(each))
            yield ""
        yield from (printable(f"# Left out: {each}, since {why}.") for each, why in self.fates.items() if why)


def sum_sql(columns: Sequence[SampledColumn]) -> str:
    return " + ".join(f"coalesce({identifier(each.name)}, 0)" for each in columns)


def toml(value: object) -> str:
    """JSON's strings and numbers are TOML's too, but for the delete character."""
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {toml(each)}' for key, each in value.items())} }}"
    value = value.name if isinstance(value, SampledColumn) else value
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml(name)


def _settings(choice: Choice[Any]) -> Iterator[str]:
    for place, (key, value) in enumerate(choice.settings.items()):
        yield _commented(f"{'.'.join(map(toml_key, key.split('.', 1)))} = {toml(value)}", choice.why * (place == 0))


def _commented(line: str, comment: str) -> str:
    return f"{line}  # {printable(comment)}" if comment else line
