"""A draft's sections: the settings with their evidence, the open questions, and what became of each column."""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Generic, NamedTuple, TypeVar

from ..common.wording import listing, printable
from ..portfolio.expressions.columns import folded
from ..portfolio.loading import TO_SETTLE
from ..portfolio.section import as_list
from ..sql import identifier
from .sample.columns import SampledColumn
from .stated import COLUMN_KEYS, WORD_KEYS, StatedRoles

Meaning = TypeVar("Meaning", covariant=True)
Chosen = TypeVar("Chosen")
MOST_LISTED = 12
"""A question's one line names so many of its choices. The file has them all."""
STATED = "as you stated"
ANSWERED = "as you answered"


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
    option: str = ""
    """The options of `init` that make the choice, if there are any."""
    is_remote: bool = False
    """Whether nothing speaks for the choice. An open question then leaves its columns free for other roles."""

    @property
    def columns(self) -> list[SampledColumn]:
        """The columns that the choice uses, in its expressions or as its settings' values."""
        columns = [*self.reads]
        for setting in self.settings.values():
            members = setting if isinstance(setting, list) else [setting]
            columns += [member for member in members if isinstance(member, SampledColumn)]
        return columns

    def sql_of(self, key: str) -> str:
        """Return SQL for the figure that the choice gives a key: its derived column, or the sum of its columns."""
        setting = self.settings[key]
        return f"({self.settings[f'columns.{setting}']})" if isinstance(setting, str) else sum_sql(as_list(setting))


class Question(NamedTuple):
    """Something that the rows do not settle, with the answers to choose from."""

    key: str
    text: str
    choices: Sequence[Choice[Any]]
    """The possible answers, the likeliest first."""

    def __str__(self) -> str:
        labels = listing((choice.label for choice in self.choices), MOST_LISTED, word="or")
        return f"{self.text} The choices: {labels}."

    @property
    def how_to_answer(self) -> str:
        """A sentence that says how to answer with no terminal."""
        options = [choice.option for choice in self.choices if choice.option]
        if len(options) == 2 and not any(choice.settings for choice in self.choices):
            return f"For choice 1, delete the to_settle line. For choice 2, run init afresh with {options[1]}."
        in_file = "Delete the to_settle line and take the # off one choice"
        return f"{in_file}, or run init afresh with an option like {options[0]}." if options else f"{in_file}."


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
    stated: StatedRoles = field(default_factory=dict)
    """The roles that the user has stated. No test overrules them."""
    looked_up: Sequence[SampledColumn] = ()
    """Those of the columns that come from a lookup."""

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
        self.entries.append(self._unstated(choice))
        self.fates |= dict.fromkeys(choice.columns)
        return choice.meaning

    def _unstated(self, choice: Choice[Chosen]) -> Choice[Chosen]:
        """Return a choice without the settings that are written already because the user stated them."""
        settings = {key: value for key, value in choice.settings.items() if not (key in self.stated and self.has(key))}
        return replace(choice, settings=settings)

    def given(self, key: str) -> list[SampledColumn] | None:
        """Return the columns that the user has stated for a key, which may be none, or None if it is not stated."""
        columns = self.stated.get(key)
        return columns if isinstance(columns, list) else None

    def columns_of(self, key: str) -> list[SampledColumn]:
        """Return the columns that a key reads, counting the first choice of each open question."""
        for choice in self.taken():
            if key in choice.settings:
                return replace(choice, settings={key: choice.settings[key]}, reads=()).columns or choice.columns
        return []

    def withdraw(self, key: str) -> Choice[Any] | None:
        """Remove and return the choice that has set a key, so that another can build on it."""
        for entry in self.entries:
            if isinstance(entry, Choice) and key in entry.settings:
                self.entries = [other for other in self.entries if other is not entry]
                return entry
        return None

    def leave(self, column: SampledColumn, why: str) -> None:
        """Leave a column out for a reason, unless it is accounted for already."""
        self.fates.setdefault(column, why)

    def decide(
        self,
        key: str,
        text: str,
        choices: Sequence[Choice[Chosen]],
        *,
        is_settled: bool,
        others: Sequence[Choice[Chosen]] = (),
    ) -> Chosen:
        """Take the first choice if the data settles it, and otherwise ask. An open question goes on with the first.

        The `others` are the remaining columns that the key could name. They come before a last choice of none.
        """
        if key in self.stated:
            stated = self.stated[key] or None
            agreeing = [choice for choice in choices if choice.settings.get(key) == stated]
            return self.take(agreeing[0]) if agreeing else choices[0].meaning
        if is_settled:
            return self.take(choices[0])
        labels = {choice.label for choice in choices}
        remote = [replace(choice, is_remote=True) for choice in others if choice.label not in labels]
        last = len(choices) - (len(choices) > 1 and not choices[-1].settings)
        choices = [*choices[:last], *remote, *choices[last:]]
        choices = [self._with_option(key, self._unstated(choice)) for choice in choices]
        question = Question(key, text, choices)
        if (answer := self.ask(question)) is not None:
            return self.take(replace(choices[answer], why=ANSWERED))
        self.entries.append(question)
        self.fates |= {column: None for choice in choices if not choice.is_remote for column in choice.columns}
        return choices[0].meaning

    def _with_option(self, key: str, choice: Choice[Chosen]) -> Choice[Chosen]:
        """Return a choice with the options that would state it, unless it needs more than columns and words."""
        column_keys = COLUMN_KEYS.get(self.name, ())
        without: dict[str, Any] = {name: [] for name in (("start", "end") if key == "period" else [key])}
        settings = choice.settings or {name: none for name, none in without.items() if name in column_keys}
        can_state = all(name in column_keys or name in WORD_KEYS.get(self.name, ()) for name in settings)
        if not (settings and can_state and settings.keys() & {*without, "exposure"}):
            return choice
        options = []
        for name, value in settings.items():
            texts = (member.name if isinstance(member, SampledColumn) else str(member) for member in as_list(value))
            text = str(value).lower() if isinstance(value, bool) else ",".join(texts)
            options.append(f"--role {shlex.quote(f'{self.name}.{name}={text}')}")
        return replace(choice, option=" ".join(options))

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
            yield from ("", f"{TO_SETTLE}.{entry.key} = {toml(str(entry))}", printable(f"# {entry.how_to_answer}"))
            for place, choice in enumerate(entry.choices, start=1):
                is_plain = not choice.settings and (place == 1 or entry.key != "kind")
                option = f" As an option: {choice.option}" if choice.option else ""
                yield printable(f"# Choice {place}, {choice.label}{', needs no line.' if is_plain else '.'}{option}")
                yield from (f"# {line}" for line in _settings(choice))
            yield ""
        yield from (printable(f"# Left out: {column}, since {why}.") for column, why in self.fates.items() if why)


def written(columns: Sequence[SampledColumn]) -> SampledColumn | list[SampledColumn]:
    """Return some columns as a setting has them: one on its own, or a list of several."""
    return columns[0] if len(columns) == 1 else [*columns]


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
