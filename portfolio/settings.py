"""The portfolio file's keys, and the rules between them."""

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .extracts import Claims, Current, Exposure
from .levels import MISSING, WHOLE_BOOK, level_key
from .modelling import BonusMalus, Model, Prior
from .notices import SEVERITIES, Notice, stop_if_suspect
from .pricing import Pricing
from .schedule import Schedule
from .section import FROM_A_FILE, Date, Name, Section, Share, as_list
from .wording import quoted, suggestion

# A factor is a column of rate_table, beside these.
CELL_COLUMNS = (
    *("exposure", "frequency", "severity", "pure_premium", "premium"),
    *("indicated_pure_premium", "indicated_premium", "previous_pure_premium", "is_limited"),
)
RESERVED_NAMES = (WHOLE_BOOK, "run_id", "year", *CELL_COLUMNS)


def _is_a_size(text: str) -> str:
    if not re.fullmatch(r"(?=.*[1-9])\d{1,9}(\.\d+)? ?[MGT]i?B", text, re.IGNORECASE):
        raise ValueError(f'is {quoted(text)}. Write a size, such as "4GB" or "500MB"')
    return text


def _as_levels(value: object) -> object:
    """A level that is a whole number may be written as one."""
    return [str(each) if type(each) is int else each for each in (value if isinstance(value, list) else [value])]


def _as_values(value: object) -> object:
    if not all(type(each) in (int, float, str) for each in as_list(value)):
        raise ValueError('must be numbers or words, such as [999, "XX"]')
    return as_list(value)


class Factor(Section):
    column: Name
    bands: Annotated[list[float], Field(min_length=1)] | None = None
    parent: Name | None = None
    direction: Literal["rising", "falling"] | None = None
    fold: bool = True
    groups: dict[Name, Annotated[list[str], BeforeValidator(_as_levels)]] = {}
    unknown: Annotated[list[int | float | str], BeforeValidator(_as_values)] | None = None

    @model_validator(mode="after")
    def _groups_are_apart(self) -> Self:
        if self.groups and self.bands:
            raise ValueError("takes bands or groups, not both. For codes that mean no value, write unknown = [999, -1]")
        owners = {level_key(str(each), self.fold): MISSING for each in self.unknown or []}
        for group, levels in self.groups.items():
            for level in levels:
                if (owner := owners.setdefault(level_key(level, self.fold), group)) != group:
                    raise ValueError(f"has {quoted(level)} in two groups, {quoted(owner)} and {quoted(group)}")
        return self

    @field_validator("bands")
    @classmethod
    def _edges_rise(cls, edges: list[float] | None) -> list[float] | None:
        for low, high in pairwise(edges or []):
            if high <= low:
                raise ValueError(f"must rise, but {high:g} follows {low:g}")
        return edges


class Checks(Section):
    max_rejected: Share = 0.01
    max_unmatched: Share = 0.05
    strict: bool = False
    accept: Annotated[list[Name], BeforeValidator(as_list)] = []

    def enforce(self, notices: Iterable[Notice]) -> None:
        """Under `strict`, stop at any suspect notice that is not accepted."""
        if self.strict:
            stop_if_suspect(notices, self.accept)

    @field_validator("accept")
    @classmethod
    def _are_codes(cls, codes: list[str]) -> list[str]:
        for code in set(codes).difference(SEVERITIES):
            suspect = [each for each, severity in SEVERITIES.items() if severity == "suspect"]
            raise ValueError(f"has {quoted(code)}, which is no notice's code. {suggestion(code, suspect, 'codes')}")
        return codes


class Engine(Section):
    """DuckDB's resources. They change no result."""

    threads: Annotated[int, Field(ge=1)] | None = None
    memory_limit: Annotated[str, AfterValidator(_is_a_size)] | None = None
    temp_directory: Name | None = None
    wait_seconds: Annotated[float, Field(ge=0)] = 60

    @property
    def is_bounded(self) -> bool:
        """A run that must keep to its share of the machine does one thing at a time."""
        return bool(self.threads or self.memory_limit)

    def placed(self, folder: Path) -> Self:
        spill = self.temp_directory and str(folder / Path(self.temp_directory).expanduser())
        return self.model_copy(update={"temp_directory": spill})

    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, include={"threads", "memory_limit"})


class Portfolio(Section):
    name: Name
    warehouse: Name = "warehouse"
    valuation_date: Date | None = None
    exposure: Exposure | None = None
    claims: Claims | None = None
    factors: dict[str, Factor] = {}
    current: Current | None = None
    checks: Checks = Checks()
    model: Model = Model()
    tariff: Pricing = Pricing()
    priors: dict[str, Prior] = {}
    bonus_malus: BonusMalus | None = None
    schedule: Schedule = Schedule()
    duckdb: Engine = Engine()

    _folder: Path = PrivateAttr(default_factory=Path)

    @property
    def engine(self) -> Engine:
        return self.duckdb.placed(self.folder)

    @property
    def folder(self) -> Path:
        """Where the portfolio file is: its paths start here."""
        return self._folder

    @property
    def has_terms(self) -> bool:
        """Whether claims are ground-up, and cost what a deductible and a limit leave of them."""
        return bool(self.exposure and (self.exposure.deductible or self.exposure.limit))

    def placed(self, folder: Path) -> Self:
        self._folder = folder
        return self

    def recorded(self) -> dict[str, Any]:
        """The settings that a run's results depend on, as plain data that `model_validate` takes back."""
        return self.model_dump(mode="json", exclude={"warehouse", "schedule", "duckdb"}, exclude_none=True)

    def lineage(self, factor: str) -> list[str]:
        """A factor's ancestors from the top, and then itself."""
        line = [factor]
        while parent := self.factors[line[0]].parent:
            if parent not in self.factors:
                hint = suggestion(parent, [name for name in self.factors if name not in line], "other factors")
                raise ValueError(f"factors.{line[0]}.parent is {quoted(parent)}, which names no factor. {hint}")
            if parent in line:
                raise ValueError(f"Factor {quoted(parent)} is its own ancestor: {' in '.join([*line[::-1], parent])}")
            line.insert(0, parent)
        return line

    @model_validator(mode="after")
    def _parents_are_factors(self) -> Self:
        for factor in self.factors:
            self.lineage(factor)
        return self

    @field_validator("factors")
    @classmethod
    def _names_can_be_columns(cls, factors: dict[str, Factor]) -> dict[str, Factor]:
        seen: dict[str, str] = {}
        for name in factors:
            if name.lower() in RESERVED_NAMES:
                raise ValueError(f"cannot have a factor named {quoted(name)}: the result tables use that name")
            if not name or name != name.strip() or not name.isprintable():
                raise ValueError(f"cannot have a factor named {quoted(name)}: a name is printable text, unpadded")
            if seen.setdefault(name.lower(), name) != name:
                raise ValueError(f"has {quoted(seen[name.lower()])} and {quoted(name)}, which SQL cannot tell apart")
        return factors

    @model_validator(mode="after")
    def _extracts_fit_together(self) -> Self:
        exposure, claims = self.exposure, self.claims
        if claims is None:
            if exposure is None:
                raise ValueError("There is no [exposure] and no [claims]. Give at least one")
        elif exposure is None:
            if claims.amount is None or claims.match is not None:
                raise ValueError("With no [exposure], [claims] needs amount and takes no match")
        elif claims.year_basis == "accident" and exposure.year is not None and exposure.start:
            raise ValueError('year_basis = "accident" splits periods at 1 January, so remove year from [exposure]')
        elif claims.match is None:
            if claims.policy is None or exposure.policy is None:
                raise ValueError("To join claims to exposure, give policy in both sections, or match in [claims]")
            if len(claims.policy) != len(exposure.policy):
                raise ValueError("policy must name as many columns in [claims] as in [exposure]")
        return self

    @model_validator(mode="after")
    def _terms_have_claims(self) -> Self:
        if self.has_terms and not (self.claims and self.claims.amount):
            raise ValueError("A deductible or a limit applies to each claim, so it needs [claims] with amount")
        return self

    @model_validator(mode="after")
    def _the_rate_level_has_its_inputs(self) -> Self:
        if self.model.complement == "current" and not self.current:
            raise ValueError('model.complement is "current", which needs the rates that are charged today: [current]')
        if self.tariff.development_method == "cape_cod" and not self.exposure:
            raise ValueError('tariff.development_method is "cape_cod", which needs [exposure] for an expected cost')
        has_premium = self.exposure and (self.exposure.premium or self.current)
        if self.tariff.selected_change is not None and not has_premium:
            raise ValueError("tariff.selected_change needs what is charged today: premium in [exposure], or [current]")
        return self

    @model_validator(mode="after")
    def _fixed_levels_name_factors(self, info: ValidationInfo) -> Self:
        """The first release let two spellings of one level pass, and its editions must still open."""
        seen = set()
        for fixed in self.tariff.fixed:
            if fixed.factor not in self.factors:
                hint = suggestion(fixed.factor, self.factors, "factors")
                raise ValueError(f"[[tariff.fixed]] has factor {quoted(fixed.factor)}, which does not exist. {hint}")
            level = fixed.factor, level_key(fixed.level, self.factors[fixed.factor].fold)
            if level in seen and info.context == FROM_A_FILE:
                raise ValueError(f"[tariff] fixes level {fixed.level} of {fixed.factor} twice")
            seen.add(level)
        return self

    @model_validator(mode="after")
    def _priors_name_factors(self) -> Self:
        known = [*self.factors, WHOLE_BOOK]
        for name, prior in self.priors.items():
            if name not in known:
                raise ValueError(f"[priors.{name}] names no factor. {suggestion(name, known, 'choices')}")
            if name == WHOLE_BOOK and prior.log_mean is not None:
                raise ValueError(f"[priors.{name}] takes no log_mean: ANOVA compares the levels of a factor")
        return self
