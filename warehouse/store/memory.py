"""Remembering the stages of a pricing, each under a digest of its function and its arguments."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from datetime import date
from threading import Lock
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from .kept import Kept

Value = TypeVar("Value")

_PRICINGS_REMEMBERED = 3


class Stage(Generic[Value]):
    """A value that is worked out when it is first wanted, and a key that changes whenever the value would."""

    def __init__(self, key: str, work: Callable[[], Value], lineage: Iterable[str] = ()) -> None:
        self.key = key
        self.lineage = frozenset([key, *lineage])
        """Its own key, and those of the stages that it comes from."""
        self._work: Callable[[], Value] | None = work
        self._lock = Lock()

    def get(self) -> Value:
        """Return the value, working it out the first time."""
        with self._lock:
            if self._work:
                self._value = self._work()
                self._work = None  # It holds the earlier stages, which may now be let go.
        return self._value


def unremembered_stage(function: Callable[..., Value], *arguments: object) -> Stage[Value]:
    """Return a stage that is not remembered. The function is given the value of each argument that is a stage."""

    def work() -> Value:
        return function(*(argument.get() if isinstance(argument, Stage) else argument for argument in arguments))

    lineage = [key for argument in arguments if isinstance(argument, Stage) for key in argument.lineage]
    return Stage(digest(function.__module__, function.__qualname__, arguments), work, lineage)


def digest(*values: object) -> str:
    """Return a digest of some settings and stages. Order counts everywhere, and any other kind of value is refused."""
    return hashlib.sha256(json.dumps(values, default=_as_plain_data).encode()).hexdigest()


def _as_plain_data(value: object) -> object:
    if isinstance(value, Stage):
        return value.key
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    raise TypeError(f"A {type(value).__name__} cannot be part of a stage's key.")


class Memory:
    """The stages of the last few pricings. Given some `kept` files, it holds them for later commands too."""

    def __init__(self, kept: Kept | None = None) -> None:
        self._kept = kept
        self._values: dict[str, Any] = {}
        self._last_used: dict[str, int] = {}
        self._pricings = 0

    def stage(self, function: Callable[..., Value], *arguments: object) -> Stage[Value]:
        """Return a stage whose function is not called twice with the same arguments, of which any may be a stage."""
        return self.remembering(unremembered_stage(function, *arguments))

    def remembering(self, stage: Stage[Value]) -> Stage[Value]:
        """Return a stage with the same key and value, which is worked out only if it is not remembered."""
        self._last_used.update(dict.fromkeys(stage.lineage, self._pricings))

        def recall() -> Value:
            if stage.key not in self._values:
                self._values[stage.key] = self._from_a_file_or_afresh(stage)
            value: Value = self._values[stage.key]
            return value

        return Stage(stage.key, recall, stage.lineage)

    def begin_pricing(self) -> None:
        """Forget what the last few pricings have had no use for, which bounds the memory that is held."""
        self._pricings += 1
        oldest = self._pricings - _PRICINGS_REMEMBERED
        # These are copies, since a thread of a pricing that has failed may still be adding to them.
        self._last_used = {key: pricing for key, pricing in self._last_used.copy().items() if pricing >= oldest}
        self._values = {key: value for key, value in self._values.copy().items() if key in self._last_used}

    def _from_a_file_or_afresh(self, stage: Stage[Value]) -> Value:
        if not self._kept:
            return stage.get()
        boxed: list[Value] | None = self._kept.get(stage.key)  # The list tells a value of None from no value.
        if boxed is None:
            boxed = [stage.get()]
            self._kept.put(stage.key, boxed, is_lasting=True)
        return boxed[0]
