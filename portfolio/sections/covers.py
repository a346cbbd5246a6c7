"""The portfolio file's [covers]: which claims and which exposure rows are each cover's, and how it is priced."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, field_serializer, field_validator

from ...common.levels import level_key
from ...common.wording import listing, quoted, suggestion
from ..expressions.columns import folded
from ..section import Levels, Name, Section, as_list
from .extracts import Claims, ColumnNames, Current, Exposure, StatedExpression
from .modelling import Model
from .pricing import Pricing

ON_THE_TOTAL = {
    **{"fixed_expense": 0, "expense_ratio": 0, "minimum_premium": 0, "selected_after_cap": False},
    **dict.fromkeys(("round_to", "policy", "max_change", "renewal_cap")),
}
"""The keys of [tariff] that apply once, to a policy's total, each with the value that does nothing."""
OWN_COLUMNS = ("premium", "claim_count", "claim_amount")
"""The keys of [exposure] whose columns may be a cover's own, and add up to the policy's."""
FIGURES_OF_A_COVER = (*OWN_COLUMNS, "exposure")
EARNED = ("premium", "exposure")
"""The keys of a cover whose figures are earned over a row's period."""
_FULL_CREDIBILITY = 1082
"""So many claims give a frequency within 5%, nine times in ten. Splitting a book leaves some covers with far fewer."""
_MOST_COVERS = 50
_MOST_BYTES = 45
"""PostgreSQL cuts a column's name at 63 bytes, and a quote has rate_pure_premium_ before the cover's."""


class CoverSection(Section):
    """One cover, which is fitted on the exposure that holds it. No key is required."""

    claims: Annotated[Levels, Field(min_length=1)] | None = None
    """The values of the column `cover` in [claims] that are this cover's, in any case. Default: the cover's name."""
    held: StatedExpression | None = None
    """An expression that is true for the exposure rows that hold the cover. Default: all rows hold it."""
    factors: Annotated[list[Name], BeforeValidator(as_list)] | None = None
    """The factors that this cover is rated by. Default: all."""
    exposure: Name | None = None
    """The column of this cover's own exposure, for the row's whole period. Default: the row's exposure."""
    premium: ColumnNames | None = None
    """The column of the premium that was charged for this cover, or several to add up.

    It gives the cover its own indication.
    """
    claim_count: ColumnNames | None = None
    """The column of this cover's number of claims, or several to add up, where there is no [claims]."""
    claim_amount: ColumnNames | None = None
    """The column of this cover's cost, or several to add up, where there is no [claims]."""
    tariff: Pricing = Pricing()
    """Keys of [tariff] that differ for this cover.

    Expenses, minimums, rounding, `max_change`, the renewal cap and `effective` cannot.
    """
    current: Current | None = None
    """The tariff that is charged today for this cover, with the keys of [current]."""
    model: Model = Model()
    """Keys of [model] that differ for this cover. `hindsight` and the ANOVA's `seed` cannot."""

    @field_serializer("tariff", "model")
    def _stated_alone(self, section: Section) -> dict[str, Any]:
        """Record only the keys that are stated, since a recorded default would override the portfolio's setting."""
        return section.model_dump(mode="json", include=section.model_fields_set, exclude_none=True)

    @field_validator("tariff", "model")
    @classmethod
    def _are_a_covers_own(cls, section: Pricing | Model) -> Pricing | Model:
        stated = section.model_fields_set
        title = "tariff" if isinstance(section, Pricing) else "model"
        if keys := listing(sorted(stated & ON_THE_TOTAL.keys())):
            raise ValueError(f"has {keys}, which applies once, to the policy's total. Move that to [tariff]")
        if keys := listing(sorted(stated & {"effective", "hindsight"})):
            raise ValueError(f"has {keys}, which all covers share. Move that to [{title}]")
        if isinstance(section, Pricing) and any(adjustment.cover for adjustment in section.adjustments):
            raise ValueError("has an adjustment with cover. Those that stand here are this cover's already")
        if isinstance(section, Model) and "seed" in section.anova.model_fields_set and section.anova.seed:
            raise ValueError("has anova.seed, which all covers share. Move that to [model.anova]")
        return section

    def pricing(self, name: str, shared: Pricing, factors: Collection[str]) -> Pricing:
        """Return the portfolio's [tariff] with this cover's keys, and without those that apply to the total.

        The cover's own adjustments come after the portfolio's, and any other key of its own replaces the portfolio's.
        """
        inherited = {
            "fixed": [fixed for fixed in shared.fixed if fixed.factor in factors],
            "selected_change": None,
        }
        adjustments = [
            adjustment
            for adjustment in shared.adjustments
            if adjustment.factor in factors and adjustment.cover in (None, name)
        ]
        adjusted = {"adjustments": [*adjustments, *self.tariff.adjustments]}
        return shared.model_copy(update=ON_THE_TOTAL | inherited | _stated(self.tariff) | adjusted)

    def modelling(self, shared: Model, *, is_alone: bool) -> Model:
        """Return the portfolio's [model] with this cover's keys.

        Its own cap replaces one of either kind, and its own method for frequency or severity one for pure premium.
        """
        overrides = _stated(self.model)
        caps = dict.fromkeys(("large_loss_quantile", "large_loss_amount"))
        overrides["anova"] = shared.anova.model_copy(update=_stated(self.model.anova) | {"seed": shared.anova.seed})
        if overrides.keys() & {"frequency", "severity"}:
            overrides.setdefault("pure_premium", None)
        if not is_alone and shared.thin_below is None:
            overrides.setdefault("thin_below", _FULL_CREDIBILITY)
        return shared.model_copy(update=(caps if overrides.keys() & caps.keys() else {}) | overrides)


class CoverColumns(NamedTuple):
    """The columns of an exposure row that add up to one figure of one cover."""

    key: str
    """One of `FIGURES_OF_A_COVER`."""
    place: int
    """The cover's place in the portfolio file, from 0."""
    columns: list[str]

    @property
    def name(self) -> str:
        return f"{self.key}_{self.place}"


def columns_named_by(
    covers: Mapping[str, CoverSection], keys: Collection[str] = FIGURES_OF_A_COVER
) -> list[CoverColumns]:
    """Return the columns that the covers name for some keys, by key and then by cover."""
    stated = [(key, place, getattr(cover, key)) for key in keys for place, cover in enumerate(covers.values())]
    return [CoverColumns(key, place, as_list(columns)) for key, place, columns in stated if columns]


def with_totals(exposure: Exposure, covers: Mapping[str, CoverSection]) -> Exposure:
    """Return the section with the sum of the covers' columns for each total that they all have and it lacks."""
    totals = {}
    for key in OWN_COLUMNS:
        parts = columns_named_by(covers, [key])
        if getattr(exposure, key) is None and len(parts) == len(covers):
            totals[key] = [column for part in parts for column in part.columns]
    return exposure.model_copy(update=totals)


def for_cover(words: str, cover: str | None) -> str:
    """Return some words, and then the name of the cover that they are about, if that has one."""
    return f"{words} for {cover}" if cover else words


def model_section(cover: str | None) -> tuple[str, ...]:
    """Return the path, in a portfolio file, of the [model] that is a cover's own."""
    return ("covers", cover, "model") if cover else ("model",)


def holding_name(cover: str) -> str:
    """Return the name of the column that says whether a row holds a cover."""
    return f"holds_{cover}"


def claimed_values(covers: Mapping[str, CoverSection]) -> dict[str, str]:
    """Return the cover of each value of the claims' column, by the value's key."""
    owners: dict[str, str] = {}
    for name, cover in covers.items():
        for value in cover.claims or [name]:
            if (owner := owners.setdefault(level_key(value, True), name)) != name:
                raise ValueError(
                    f"covers.{name}.claims has {quoted(value)}, and so has covers.{owner}. A claim has one cover"
                )
    return owners


def check_names(covers: Mapping[str, CoverSection], factors: Collection[str]) -> None:
    """Check the covers' names and their factors. The ValueError starts with the key at fault."""
    if len(covers) > _MOST_COVERS:
        raise ValueError(f"covers has {len(covers):,} sections, and the limit is {_MOST_COVERS}")
    seen: dict[str, str] = {}
    for name, cover in covers.items():
        if not name or name != name.strip() or not name.isprintable() or len(name.encode()) > _MOST_BYTES:
            raise ValueError(
                f"covers has {quoted(name)}. A name is printable, unpadded, and {_MOST_BYTES} bytes at most"
            )
        if seen.setdefault(folded(name), name) != name:
            raise ValueError(f"covers.{name} and covers.{seen[folded(name)]} differ only in case or spacing")
        if cover.held and folded(holding_name(name)) in map(folded, factors):
            raise ValueError(f"covers.{name}.held takes the name {holding_name(name)}, which a factor has. Rename that")
        rated_by = factors if cover.factors is None else cover.factors
        for key, named, known in (
            ("factors", rated_by, factors),
            ("tariff.fixed", [fixed.factor for fixed in cover.tariff.fixed], rated_by),
            ("tariff.adjustments", [adjustment.factor for adjustment in cover.tariff.adjustments], rated_by),
        ):
            for factor in (stated for stated in named if stated not in known):
                hint = suggestion(factor, known, "factors")
                raise ValueError(f"covers.{name}.{key} has {quoted(factor)}, which is not among its factors. {hint}")


def check_sources(covers: Mapping[str, CoverSection], exposure: Exposure | None, claims: Claims | None) -> None:
    """Check that each claim's cover can be told, in one way."""
    if claims and claims.cover and not covers:
        raise ValueError("claims.cover names each claim's cover, and there is none. Add a section like [covers.damage]")
    owners: dict[tuple[str, str], str] = {}
    for name, cover in covers.items():
        for key in ("held", *FIGURES_OF_A_COVER):
            if getattr(cover, key) and not exposure:
                raise ValueError(f"covers.{name}.{key} is about exposure rows, and there is no [exposure]")
        if cover.claims and not (claims and claims.cover):
            raise ValueError(f"covers.{name}.claims lists values of a column, which needs cover in [claims]")
        for key, _, columns in columns_named_by({name: cover}, OWN_COLUMNS):
            if claims and key != "premium":
                raise ValueError(f"covers.{name}.{key} is for totals on exposure rows. With [claims], give cover there")
            for column in columns:
                if (owner := owners.setdefault((key, folded(column)), name)) != name:
                    raise ValueError(f"covers.{name}.{key} has {quoted(column)}, and so has covers.{owner}")
    if len(covers) > 1 and not exposure:
        raise ValueError("covers add up per unit of exposure, so several need [exposure]")
    if claims:
        claimed_values(covers)
        if len(covers) > 1 and not claims.cover:
            raise ValueError("claims.cover is required: it is the column that names each claim's cover")
        return
    of_claims = ["claim_count", "claim_amount"]
    named_by_covers = [key for key in of_claims if columns_named_by(covers, [key])]
    if named_by_covers or len(covers) > 1:
        in_use = [key for key in of_claims if getattr(exposure, key) or key in named_by_covers]
        for key in in_use or of_claims:
            for name, cover in covers.items():
                if not getattr(cover, key):
                    raise ValueError(
                        f"covers.{name}.{key} is required: with no [claims], each cover names its own columns"
                    )


def _stated(section: Section) -> dict[str, Any]:
    """Return the keys that a section states, without its defaults."""
    return {key: getattr(section, key) for key in section.model_fields_set}
