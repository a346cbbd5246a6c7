"""How a file is read: the columns mapped and the reading settings. With the file's content, this identifies a load."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Self, TypeVar, Unpack, cast

from .expressions.columns import Field, Kind, folded, lineage, raw_fields
from .naming import Naming
from .reading_options import Findings, ReadingOptions, SharedRows
from .section import as_list
from .sections.covers import columns_named_by
from .sections.extracts import Claims, Exposure, FileFormat
from .sections.pricing import PolicyCharges
from .settings import Portfolio

ExtractName = Literal["exposure", "claims"]
Value = TypeVar("Value")

_FINDINGS_KEY = "found"
"""What the findings are called in a stored reading."""
VERSION = 3
"""The version of the reader. It goes up when the same file and settings would give other rows.

Files that an earlier version loaded are then read again.
"""
# What each setting's column must hold.
KINDS: dict[str, Kind] = {
    **dict.fromkeys(("policy", "risk", "match", "id"), "key"),
    "holder": "key",  # A holder is a quote's policy, which may have no id.
    **dict.fromkeys(("start", "end", "cancelled", "term_start", "date", "valued"), "date"),
    **{"year": "year", "exposure": "exposure", "size": "exposure"},
    **dict.fromkeys(("premium", "deductible", "limit"), "premium"),  # These amounts may be empty.
    **{"claim_count": "count", "claim_amount": "money", "amount": "money", "reserve": "money"},
    **{"issued": "input", "cover_exposure": "exposure"},
    **{"cover_premium": "premium", "cover_claim_count": "count", "cover_claim_amount": "money", "cover": "level"},
    **{"event": "level", "factors": "level", "bands": "number", "inputs": "input", "lookup_keys": "key"},
    **{"retired_factors": "level", "retired_bands": "number", "retired_inputs": "input", "retired_keys": "key"},
}
_RETIRED = ("retired_factors", "retired_bands", "retired_inputs", "retired_keys")
"""The columns of earlier editions' factors. A file need not have them."""
RATED_KINDS = ("level", "number")
"""The kinds of a factor's column."""
_RATED = ("factors", "bands", "retired_factors", "retired_bands")
Roles = dict[str, list[Field]]
"""Columns, by the setting that maps them."""


@dataclass(frozen=True)
class Reading:
    """One way of reading a file. Equal readings of the same content give the same load."""

    extract: ExtractName
    columns: dict[str, list[str]]
    """The file's columns, by the setting that maps them."""
    year: int | None = None
    """The year of every row, where no column gives it."""
    options: ReadingOptions = field(default_factory=lambda: ReadingOptions())
    absent: list[str] = field(default_factory=list)
    """The retired columns that were looked for in the file, in vain."""
    version: int = VERSION
    findings: Findings = field(default_factory=lambda: Findings(), compare=False)
    """What the file turned out to hold. It is empty until the file has been read."""
    shared: SharedRows = field(default_factory=lambda: SharedRows(), compare=False)
    """Where the load's rows are, if it shares those of another."""

    @classmethod
    def of(cls, extract: ExtractName, roles: Roles, others: Iterable[Field] = (), **rest: Any) -> Self:
        """Return the reading of the file's own columns that some roles, and some other derived columns, need."""
        columns = {
            setting: [mapped.column for mapped in fields if not mapped.origin] for setting, fields in roles.items()
        }
        derived = [mapped for fields in [*roles.values(), others] for mapped in fields if mapped.origin]
        sources = raw_fields(derived)
        for setting in ("inputs", "lookup_keys"):
            needed = [source.column for source in sources if source.kind == KINDS[setting]]
            columns[setting] = sorted({*columns.get(setting, []), *needed})
        return cls(extract, _without_empty(columns), **rest)

    @property
    def format(self) -> FileFormat:
        """What the options state about the file's format."""
        stated = {key: value for key, value in self.options.items() if key in FileFormat.model_fields}
        return FileFormat.model_validate(stated)

    def fields_of(self, setting: str) -> list[Field]:
        """Return the columns that a setting maps, each with the kind of value that it must hold."""
        return [Field(column, KINDS[setting]) for column in self.columns.get(setting, [])]

    @property
    def roles(self) -> Roles:
        """The fields that are read, by the setting that maps them."""
        return {setting: self.fields_of(setting) for setting in self.columns}

    @property
    def stored(self) -> dict[Field, str]:
        """Each field's column in the load's table. Stored loads depend on this rule."""
        fields = sorted({mapped for setting in self.columns for mapped in self.fields_of(setting)})
        if self.shared:
            return {mapped: self.shared["names"][f"{mapped.kind} {mapped.column}"] for mapped in fields}
        return {mapped: f"{mapped.kind}_{index}" for index, mapped in enumerate(fields)}

    @property
    def wanted(self) -> set[str]:
        """The columns that the file must have."""
        return {mapped.column for mapped in self.with_retired([]).stored}

    @property
    def retired(self) -> list[Field]:
        """The fields that only earlier editions rate by."""
        return [mapped for setting in _RETIRED for mapped in self.fields_of(setting)]

    @property
    def part(self) -> str:
        """What tells this load from others of the same bytes: its sheet among several, and its partition."""
        part = {key: value for key, value in self.options.items() if key in ("part", "partition")}
        return json.dumps(part, sort_keys=True) if part else ""

    def with_options(self, **options: Unpack[ReadingOptions]) -> Self:
        """Return the reading with some more options. One that is empty or false is left out."""
        return replace(self, options=self.options | cast(ReadingOptions, _without_empty(options)))

    def with_retired(self, fields: Collection[Field]) -> Self:
        """Return a reading that has these retired columns, or those that they come from, in place of any others."""
        columns = {setting: names for setting, names in self.columns.items() if setting not in _RETIRED}
        unread = set(raw_fields(fields)).difference(replace(self, columns=columns).stored)
        retired = {
            setting: sorted(source.column for source in unread if source.kind == KINDS[setting]) for setting in _RETIRED
        }
        return replace(self, columns=columns | _without_empty(retired), absent=[])

    def where_present(self, is_present: Callable[[Field], bool]) -> Self:
        """Return the reading without the retired columns that a file lacks."""
        absent = sorted({*self.absent, *(retired.column for retired in self.retired if not is_present(retired))})
        return replace(self.with_retired(list(filter(is_present, self.retired))), absent=absent)

    def serves(self, wanted: "Reading") -> bool:
        """Return whether a file that was read this way need not be read again."""
        has_retired = all(retired in self.stored or retired.column in self.absent for retired in wanted.retired)
        return has_retired and self.with_retired([]) == wanted.with_retired([])

    def without_rated(self) -> Self:
        """Return what is left of the reading without the factors' columns and their options."""
        columns = {key: names for key, names in self.columns.items() if key not in _RATED}
        options = {key: value for key, value in self.options.items() if key not in ("unknown", "looked_up")}
        return replace(self, columns=columns, options=cast(ReadingOptions, options), absent=[])

    def sharing(self, load_id: int, rows_digest: str, names: Mapping[Field, str]) -> Self:
        """Return the reading of a load whose rows are another's, where its fields have these names."""
        by_field = {f"{stored.kind} {stored.column}": name for stored, name in names.items()}
        return replace(self, shared={"load_id": load_id, "rows_digest": rows_digest, "names": by_field})

    def to_json(self) -> str:
        """Return the reading as it is stored with a load."""
        stored = asdict(self)
        stored[_FINDINGS_KEY] = stored.pop("findings")
        return json.dumps(stored, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Return a stored reading. One that records no version is of the first."""
        stored = {"version": 1} | json.loads(text)
        return cls(findings=stored.pop(_FINDINGS_KEY, {}), **stored)


def _without_empty(mapping: Mapping[str, Value]) -> dict[str, Value]:
    return {key: value for key, value in mapping.items() if value}


def sections(portfolio: Portfolio) -> dict[ExtractName, Exposure | Claims]:
    """Return the extracts that the portfolio has."""
    both: dict[ExtractName, Exposure | Claims | None] = {"exposure": portfolio.exposure, "claims": portfolio.claims}
    return {name: section for name, section in both.items() if section}


def rated_extract(portfolio: Portfolio) -> ExtractName:
    """Return the extract that has the factors' columns."""
    return "exposure" if portfolio.exposure else "claims"


def naming_of(portfolio: Portfolio, extract: ExtractName) -> Naming:
    """Return what turns a name in an extract's settings into a field: its own column, or a derived or looked-up one."""
    return Naming(sections(portfolio)[extract], extract)


def fields_of_factors(portfolio: Portfolio) -> dict[str, Field]:
    """Return each factor's column."""
    naming = naming_of(portfolio, rated_extract(portfolio))
    factors = portfolio.factors.items()
    return {name: naming.field(factor.column, "number" if factor.is_banded else "level") for name, factor in factors}


def fields_of_holdings(portfolio: Portfolio) -> dict[str, Field]:
    """Return the column that says whether a row holds a cover, for each cover that not all do."""
    naming = naming_of(portfolio, rated_extract(portfolio))
    return {name: naming.holding(name, cover.held) for name, cover in portfolio.named_covers.items() if cover.held}


def columns_of_holdings(portfolio: Portfolio) -> list[set[str]]:
    """Return, for each cover that not all rows hold, the folded names of the columns that say which do."""
    return [{folded(field.column) for field in lineage([held])} for held in fields_of_holdings(portfolio).values()]


def policy_charges(portfolio: Portfolio) -> PolicyCharges | None:
    """Return what is charged once for each policy, if the rows of a policy are billed together.

    They are so, even with no such charge, where each cover has a row and a renewal cap holds their total.
    """
    is_capped_whole = portfolio.tariff.renewal_cap is not None and has_row_for_each_cover(portfolio)
    return portfolio.tariff.policy or (PolicyCharges() if is_capped_whole else None)


def has_row_for_each_cover(portfolio: Portfolio) -> bool:
    """Return whether a policy's covers are on rows of their own: there are several, and `risk` tells who holds each."""
    if not (portfolio.exposure and portfolio.exposure.risk):
        return False
    risk = {folded(field.column) for field in lineage(roles_of(portfolio, "exposure")["risk"])}
    told_apart = [columns for columns in columns_of_holdings(portfolio) if columns & risk]
    return len(told_apart) == len(portfolio.named_covers) > 1


def fields_of_coordinates(portfolio: Portfolio) -> dict[str, list[Field]]:
    """Return the latitude's and the longitude's column of each factor that has them."""
    naming = naming_of(portfolio, rated_extract(portfolio))
    return {
        name: [naming.field(column, "number") for column in factor.coordinates]
        for name, factor in portfolio.factors.items()
        if factor.coordinates
    }


def cell_fields(portfolio: Portfolio) -> list[Field]:
    """Return the columns in which the rows of one cell are alike, in order."""
    positions = (coordinate for coordinates in fields_of_coordinates(portfolio).values() for coordinate in coordinates)
    return sorted({*fields_of_factors(portfolio).values(), *fields_of_holdings(portfolio).values(), *positions})


def roles_of(portfolio: Portfolio, extract: ExtractName) -> Roles:
    """Return the fields that the portfolio reads from an extract, by the setting that maps them."""
    section = sections(portfolio)[extract]
    naming = naming_of(portfolio, extract)
    stated: dict[str, str | list[str]] = {}
    for setting in KINDS:
        names = getattr(section, setting, None)
        if isinstance(names, str | list):
            stated[setting] = names
    if extract == "exposure":
        if portfolio.claims:
            stated.update(match=portfolio.claims.match or [], claim_count=[], claim_amount=[])
        for setting, _, columns in columns_named_by(portfolio.named_covers):
            stated[f"cover_{setting}"] = [*stated.get(f"cover_{setting}", []), *columns]
    roles = {
        setting: [naming.field(column, KINDS[setting]) for column in as_list(names)]
        for setting, names in stated.items()
    }
    if "valued" in roles:
        roles["valued"] = [day._replace(kind="valuation") if day.origin else day for day in roles["valued"]]
    if extract == rated_extract(portfolio):
        rated_fields = cell_fields(portfolio)
        for setting in ("factors", "bands"):
            roles[setting] = [rated for rated in rated_fields if rated.kind == KINDS[setting]]
    return _without_empty(roles)


def format_options(section: FileFormat) -> ReadingOptions:
    """Return what a section states about its files' format."""
    return cast(ReadingOptions, section.model_dump(include=set(FileFormat.model_fields), exclude_none=True))


def options_of(portfolio: Portfolio, extract: ExtractName) -> ReadingOptions:
    """Return the settings that bear on how a row's values are read, and which are rejected."""
    section = sections(portfolio)[extract]
    stated = section.model_dump(exclude_defaults=True)
    copied = {key: stated[key] for key in (*FileFormat.model_fields, "empty_is_zero", "aliases") if key in stated}
    has_cover_columns = extract == "exposure" and "empty_is_zero" not in stated
    implied: ReadingOptions = {
        "unknown": _unknown_words(portfolio) if extract == rated_extract(portfolio) else {},
        "end_inclusive": stated.get("end_inclusive", False),
        "is_signed": section.rows == "transactions",
        "is_netted": section.rows in ("endorsements", "transactions"),
        "are_payments": section.rows == "payments",
        "ids_repeat": extract == "claims" and (section.rows != "claims" or section.is_derived or "cover" in stated),
        "cover_columns": [
            [as_list(cover.claim_count), as_list(cover.claim_amount)]
            for cover in portfolio.named_covers.values()
            if has_cover_columns and cover.claim_count and cover.claim_amount
        ],
        "is_filtered": bool(section.where),
        "needs_premium": isinstance(section, Exposure) and section.rows == "transactions" and not section.is_summed,
        "figures": _inputs_only_in_arithmetic(section),
    }
    return cast(ReadingOptions, copied | _without_empty(implied))


def _unknown_words(portfolio: Portfolio) -> dict[str, list[str]]:
    """Return the words that stand for a value that is not known, by the column of each banded factor that has any."""
    unknown: dict[str, list[str]] = {}
    for factor in portfolio.factors.values():
        words = [word for word in factor.unknown or [] if isinstance(word, str)]
        if factor.is_banded and words:
            unknown[factor.column] = sorted({*unknown.get(factor.column, []), *words})
    return unknown


def _inputs_only_in_arithmetic(section: Exposure | Claims) -> list[str]:
    """Return the folded names of the inputs that are only ever figures, and so need not have their text stored too."""
    uses = [
        (folded(name), use)
        for expression in (section.parsed or {}).values()
        for name, use in zip(expression.inputs, expression.uses, strict=True)
    ]
    in_arithmetic = {name for name, use in uses if use == "arithmetic"}
    used_otherwise = {name for name, use in uses if use != "arithmetic"}
    used_otherwise |= {folded(name) for lookup in section.lookups or [] for name in lookup.between or {}}
    return sorted(in_arithmetic - used_otherwise)


def reading_of(portfolio: Portfolio, extract: ExtractName, retired: Collection[Field] = ()) -> Reading:
    """Return how the portfolio reads an extract's files. `retired` are the rated columns of earlier editions."""
    section = sections(portfolio)[extract]
    naming = naming_of(portfolio, extract)
    roles = roles_of(portfolio, extract)
    others = [*naming.derived, *filter(None, [naming.where])]
    year = section.year if isinstance(section.year, int) else None
    keys = {"lookup_keys": [key for match in naming.matches for key in match], "inputs": naming.ranged}
    reading = Reading.of(extract, roles | keys, others, year=year, options=options_of(portfolio, extract))
    sources = lineage(mapped for fields in [*roles.values(), others] for mapped in fields)
    reading = reading.with_options(
        looked_up=sorted({folded(source.column) for source in sources if source.origin.lookup})
    )
    return reading.with_retired(retired if extract == rated_extract(portfolio) else [])
