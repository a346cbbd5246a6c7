"""The portfolio file as a whole: its sections, and the rules between them."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..common.levels import WHOLE_BOOK, level_key
from ..common.units import Units
from ..common.wording import quoted, suggestion
from ..tables import RATE_TABLE
from .price_rules import check_adjustments, check_rate_level
from .section import FROM_A_FILE, Date, Name, Section, as_list
from .sections.checks import Checks
from .sections.controls import Control
from .sections.covers import CoverSection, check_names, check_sources, with_totals
from .sections.engine import Engine
from .sections.extracts import Claims, Current, Exposure
from .sections.factors import Factor
from .sections.modelling import AnovaSettings, BonusMalus, Model, StatedPrior
from .sections.pricing import Pricing, Retention
from .sections.schedule import Schedule

# A factor is a column of rate_table, so it cannot have the name of another.
RESERVED_NAMES = (WHOLE_BOOK, *RATE_TABLE.column_names)


class Portfolio(Section):
    """A portfolio file: where the extracts are, what their columns mean, and how to price them."""

    name: Name
    """The portfolio's name. A warehouse refuses a portfolio of any other name."""
    warehouse: Name = "warehouse"
    """The warehouse's folder. Like every path, it starts from the folder of the portfolio file."""
    valuation_date: Date | None = None
    """The day on which the extracts were cut.

    Later cover is not yet earned, and later claims are left out. Default: the end of the month of the latest matched
    claim.
    """
    year_assumed: bool | None = None
    """Whether the book's year is assumed, because the extracts give none. A notice and the report then say so."""
    currency: Annotated[Name, Field(max_length=12)] | None = None
    """The name of the money, such as "EUR" or "€", for the report, the workbook and the terminal.

    It converts nothing.
    """
    exposure_unit: Annotated[Name, Field(max_length=40)] | None = None
    """The name of one unit of exposure, in the singular, such as "car-year". It converts nothing."""
    exposure: Exposure | None = None
    """The extract of policies. A portfolio needs this or [claims], or both."""
    claims: Claims | None = None
    """The extract of claims."""
    factors: dict[str, Factor] = {}
    """The rating factors, each under its name.

    A factor cannot be named like a column of rate_table, nor "portfolio".
    """
    covers: dict[str, CoverSection] | None = None
    """The covers that are priced apart and added up, each under its name. Default: the policy is one cover."""
    current: Current | None = None
    """The tariff that is charged today."""
    controls: Annotated[list[Control], BeforeValidator(as_list)] | None = None
    """Totals from the ledger that the extracts must add up to."""
    checks: Checks = Checks()
    """How much bad input stops a run."""
    model: Model = Model()
    """How the relativities are estimated."""
    tariff: Pricing = Pricing()
    """How past cost becomes next year's price."""
    retention: Retention | None = None
    """How many policies are assumed to renew, at each change of price."""
    priors: dict[str, StatedPrior] = {}
    """Stated priors, under a factor's name, or under "portfolio" for the whole book."""
    bonus_malus: BonusMalus | None = None
    """The bonus-malus tables, and a policy's own factor."""
    schedule: Schedule = Schedule()
    """When the yearly run is due."""
    duckdb: Engine = Engine()
    """DuckDB's share of the machine."""

    _folder: Path = PrivateAttr(default_factory=Path)
    _is_a_scenario: bool = PrivateAttr(default=False)

    @property
    def engine(self) -> Engine:
        """The [duckdb] section, with its folder placed."""
        return self.duckdb.placed(self.folder)

    @property
    def folder(self) -> Path:
        """Where its paths start: the folder of the portfolio file that names it."""
        return self._folder

    @property
    def is_a_scenario(self) -> bool:
        """Whether its file varies a portfolio that another file names."""
        return self._is_a_scenario

    @property
    def units(self) -> Units:
        return Units(self.currency, self.exposure_unit, self.exposure is not None)

    @property
    def has_deductible_or_limit(self) -> bool:
        """Whether claims are ground-up, and cost what a deductible and a limit leave of them."""
        return bool(self.exposure and (self.exposure.deductible or self.exposure.limit))

    @property
    def charged(self) -> list[str]:
        """The factors that the tariff rates by."""
        return [name for name, factor in self.factors.items() if factor.charged]

    @property
    def named_covers(self) -> dict[str, CoverSection]:
        """The sections of [covers], which may be none."""
        return self.covers or {}

    @property
    def by_cover(self) -> dict[str, Self]:
        """The settings of each cover, by its name. A portfolio that names none has one, whose name is empty."""
        return {name: self.of_cover(name) for name in self.named_covers or [""]}

    @property
    def window(self) -> int | None:
        """How many years are read: the most that any cover wants."""
        windows = [cover.model.window or 0 for cover in self.by_cover.values()]
        return max(windows) if all(windows) else None

    @property
    def learns(self) -> bool:
        """Whether a run has bands or pairs to find before it can fit."""
        has_bands = any(factor.bands == "auto" for factor in self.factors.values())
        return has_bands or any(cover.model.interactions == "auto" for cover in self.by_cover.values())

    @property
    def has_learned_terms(self) -> bool:
        """Whether any key of a learned tariff is used."""
        models = [cover.model for cover in self.by_cover.values()]
        has_places = any(factor.coordinates for factor in self.factors.values())
        return self.learns or has_places or any(model.interactions or model.smoothing == "learned" for model in models)

    @property
    def needs_triangle(self) -> bool:
        """Whether the chain ladder develops any cover, or tells its levels apart."""
        return any(
            "chain_ladder" in cover.tariff.developments
            or (cover.model.development_by and any(cover.tariff.developments))
            for cover in self.by_cover.values()
        )

    @property
    def is_developed(self) -> bool:
        """Whether any cover is developed, by the chain ladder or by stated factors."""
        return any(any(cover.tariff.developments) for cover in self.by_cover.values())

    @property
    def is_trended(self) -> bool:
        """Whether any cover has a trend or an index, or any premium a trend."""
        return any(tariff.is_trended or tariff.premium_trend for tariff in self._tariffs)

    @property
    def has_changes_in_force(self) -> bool:
        """Whether any past rate change applied to running policies too."""
        return any(change.in_force for tariff in self._tariffs for change in tariff.rate_changes)

    @property
    def current_tariffs(self) -> dict[str | None, Current]:
        """The tariffs that are charged today: the policy's under None, and each cover's own under its name."""
        stated = [(None, self.current), *((name, cover.current) for name, cover in self.named_covers.items())]
        return {owner: current for owner, current in stated if current}

    def with_current_tariffs(self, tariffs: Mapping[str | None, Current]) -> Self:
        """Return the settings with other sections in place of their `current_tariffs`."""
        covers = {
            name: cover.model_copy(update={"current": tariffs.get(name)}) for name, cover in self.named_covers.items()
        }
        return self.model_copy(update={"current": tariffs.get(None), "covers": covers or None})

    @property
    def _tariffs(self) -> list[Pricing]:
        """The [tariff] of the policy's total, and that of each cover."""
        return [self.tariff, *(self.of_cover(name).tariff for name in self.named_covers)]

    @property
    def follows_last_year(self) -> bool:
        """Whether a tariff depends on the edition for the year before."""
        is_held_to_last_year = any(
            cover.tariff.max_relativity_change is not None and not cover.current for cover in self.by_cover.values()
        )
        return self.learns or self.tariff.max_change is not None or is_held_to_last_year

    @property
    def is_net(self) -> bool:
        """Whether a premium is the cost of claims alone."""
        loadings = (cover.tariff.loading for cover in self.by_cover.values())
        return not (self.has_expenses or any(loadings))

    @property
    def has_expenses(self) -> bool:
        """Whether a fixed expense, an expense ratio or a policy's fee is given."""
        tariff = self.tariff
        return bool(tariff.fixed_expense or tariff.expense_ratio or (tariff.policy and tariff.policy.fee))

    @property
    def has_selected_change(self) -> bool:
        """Whether a change is selected, for the policy's total or for any cover."""
        return any(tariff.selected_change is not None for tariff in self._tariffs)

    @property
    def is_balanced(self) -> bool:
        """Whether every cover's rates add up to its experience."""
        return all(cover.tariff.balance for cover in self.by_cover.values())

    @property
    def is_one_cover(self) -> bool:
        """Whether one cover is the whole policy: there is no other, and every row holds it."""
        return len(self.named_covers) <= 1 and not any(cover.held for cover in self.named_covers.values())

    @property
    def covers_beside_total(self) -> list[str]:
        """The covers that have figures apart from the policy's total. One that is the whole policy has none."""
        return [] if self.is_one_cover else [*self.named_covers]

    def as_read(self) -> Self:
        """Return the settings that say how the book is read, with every key about its pricing left at its default.

        Facts are gathered under these alone, so they serve any portfolio that reads the book in the same way.
        """
        factors = {name: factor.as_read() for name, factor in self.factors.items()}
        unpriced = {"factors": None, "tariff": Pricing(), "model": Model(), "current": None}
        covers = {name: cover.model_copy(update=unpriced) for name, cover in self.named_covers.items()}
        return self.model_copy(
            update={
                "factors": factors,
                "covers": covers or None,
                "model": Model(hindsight=self.model.hindsight, anova=AnovaSettings(seed=self.model.anova.seed)),
                "tariff": Pricing(),
                "current": None,
                "controls": None,
                "retention": None,
                "priors": {},
                "bonus_malus": None,
                "schedule": Schedule(),
                "currency": None,
                "exposure_unit": None,
            }
        )

    def of_cover(self, name: str | None) -> Self:
        """Return one cover's settings, as those of a portfolio that has no covers. With no name, they are its own."""
        if not name:
            return self
        cover = self.named_covers[name]
        is_alone = len(self.named_covers) == 1
        rated = [factor for factor in self.factors if cover.factors is None or factor in cover.factors]
        factors = {key: self.factors[key] for key in rated}
        for key, factor in factors.items():
            if factor.parent not in rated:
                factors[key] = factor.model_copy(update={"parent": None})
        model = cover.modelling(self.model, is_alone=is_alone)
        if isinstance(model.interactions, list):
            pairs = [pair for pair in model.interactions if set(pair) <= set(rated)]
            model = model.model_copy(update={"interactions": pairs})
        sections: dict[str, object] = {
            "factors": factors,
            "model": model,
            "tariff": cover.pricing(name, self.tariff, rated),
            "current": cover.current or (self.current if is_alone else None),
            "covers": None,
            "priors": self.priors if is_alone else {},
        }
        if self.exposure:
            premium = cover.premium or (self.exposure.premium if is_alone else None)
            sections["exposure"] = self.exposure.model_copy(update={"premium": premium})
        return self.model_copy(update=sections)

    def placed(self, folder: Path, *, is_a_scenario: bool = False) -> Self:
        """Note the folder that the paths start from, and return the same settings."""
        self._folder = folder
        self._is_a_scenario = is_a_scenario
        return self

    def recorded(self) -> dict[str, Any]:
        """Return the settings that a run's results depend on, as plain data that `model_validate` takes back."""
        return self.model_dump(mode="json", exclude={"warehouse", "schedule", "duckdb"}, exclude_none=True)

    def lineage(self, factor: str) -> list[str]:
        """Return a factor's ancestors from the top, and then itself."""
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
    def _covers_fit(self) -> Self:
        """Check the covers, and add up their columns. The rules that follow need those totals."""
        covers = self.named_covers
        check_names(covers, self.factors)
        check_sources(covers, self.exposure, self.claims)
        for name in (self.bonus_malus and self.bonus_malus.covers) or []:
            if name not in covers:
                raise ValueError(f"bonus_malus.covers has {quoted(name)}. {suggestion(name, covers, 'covers')}")
        if covers and self.exposure:
            return self.model_copy(update={"exposure": with_totals(self.exposure, covers)})
        return self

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
        exposure = self.exposure
        claims = self.claims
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
    def _claims_have_the_risks_of_the_exposure(self) -> Self:
        risks = self.exposure.risk if self.exposure else None
        if self.claims and self.claims.risk and len(self.claims.risk) != len(risks or []):
            raise ValueError(
                "risk in [claims] joins a claim to its own risk, so [exposure] needs as many columns in risk"
            )
        return self

    @model_validator(mode="after")
    def _controls_have_figures_to_check(self) -> Self:
        exposure = self.exposure
        covers = self.named_covers
        has_costs = self.claims.amount if self.claims else exposure and exposure.claim_amount
        lacking = {
            "exposure": None if exposure else "[exposure]",
            "claims": None if self.claims or (exposure and exposure.claim_count) else "[claims], or claim_count",
            "cost": None if has_costs else "amount in [claims], or claim_amount",
        }
        for control in self.controls or []:
            if control.cover and control.cover not in covers:
                hint = suggestion(control.cover, covers, "covers")
                raise ValueError(f"[[controls]] has cover {quoted(control.cover)}, which is no cover. {hint}")
            has_premium = exposure and (exposure.premium or (control.cover and covers[control.cover].premium))
            lacking["premium"] = None if has_premium else "premium in [exposure]"
            for figure in control.totals:
                if lacking[figure]:
                    raise ValueError(f"[[controls]] has {figure}, which needs {lacking[figure]} to hold it against")
        return self

    @model_validator(mode="after")
    def _transactions_have_a_sign(self) -> Self:
        section = self.exposure
        if (
            section
            and section.rows == "transactions"
            and not (section.is_summed or (section.policy and section.premium))
        ):
            raise ValueError(
                'exposure.rows is "transactions", which needs a signed exposure, or else policy and premium'
            )
        return self

    @model_validator(mode="after")
    def _terms_have_claims(self) -> Self:
        if self.has_deductible_or_limit and not (self.claims and self.claims.amount):
            raise ValueError("A deductible or a limit applies to each claim, so it needs [claims] with amount")
        return self

    @model_validator(mode="after")
    def _the_rate_level_has_its_inputs(self) -> Self:
        if not self.current_tariffs and any(cover.model.complement == "current" for cover in self.by_cover.values()):
            raise ValueError('model.complement is "current", which needs the rates that are charged today: [current]')
        if not self.exposure and any(cover.tariff.development_method == "cape_cod" for cover in self.by_cover.values()):
            raise ValueError('tariff.development_method is "cape_cod", which needs [exposure] for an expected cost')
        check_rate_level(self.tariff, self.named_covers, self.exposure, has_current=bool(self.current))
        check_adjustments(self.tariff, self.named_covers, self.factors)
        return self

    @model_validator(mode="after")
    def _development_by_has_levels(self) -> Self:
        models = [self.model, *(cover.model for cover in self.named_covers.values())]
        for factor in filter(None, (model.development_by for model in models)):
            opening = f"model.development_by is {quoted(factor)}"
            if factor not in self.factors:
                raise ValueError(f"{opening}, which is no factor. {suggestion(factor, self.factors, 'factors')}")
            if self.factors[factor].bands == "auto":
                raise ValueError(f"{opening}, whose bands are learned from cost and not from speed. State its bands")
            if not self.claims:
                raise ValueError(f"{opening}. That follows each claim through its valuations, so it needs [claims]")
        return self

    @model_validator(mode="after")
    def _fixed_levels_name_factors(self, info: ValidationInfo) -> Self:
        """Check the fixed levels. Only a file is refused for fixing one twice, since old editions must still open."""
        seen = set()
        sections = {"": self.tariff} | {f"covers.{name}.": cover.tariff for name, cover in self.named_covers.items()}
        for owner, fixed in ((owner, fixed) for owner, tariff in sections.items() for fixed in tariff.fixed):
            if fixed.factor not in self.factors:
                hint = suggestion(fixed.factor, self.factors, "factors")
                raise ValueError(f"[[tariff.fixed]] has factor {quoted(fixed.factor)}, which does not exist. {hint}")
            level = owner, fixed.factor, level_key(fixed.level, self.factors[fixed.factor].fold)
            if level in seen and info.context == FROM_A_FILE:
                raise ValueError(f"[{owner}tariff] fixes level {fixed.level} of {fixed.factor} twice")
            seen.add(level)
        return self

    @model_validator(mode="after")
    def _pairs_name_factors(self) -> Self:
        sections = {"model": (self.model, [*self.factors])}
        for name, cover in self.named_covers.items():
            sections[f"covers.{name}.model"] = cover.model, [*self.factors] if cover.factors is None else cover.factors
        for key, (model, known) in sections.items():
            pairs = model.interactions if isinstance(model.interactions, list) else []
            for name in chain.from_iterable(pairs):
                if name not in known:
                    raise ValueError(f"{key}.interactions has {quoted(name)}. {suggestion(name, known, 'factors')}")
            if model.smoothing is False and self.has_learned_terms:
                raise ValueError(
                    f"{key}.smoothing is false, but learned bands, pairs and maps choose their own priors."
                    ' To keep the factors under the plain ones, write smoothing = "plain"'
                )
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
