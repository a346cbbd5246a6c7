"""How a file is read: the columns mapped and the reading settings. With the file's content, this identifies a load."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Self

from .expressions.columns import Field, Kind, folded, lineage, raw_fields
from .naming import Naming
from .section import as_list
from .sections.covers import own_columns
from .sections.extracts import Claims, Exposure, FileFormat
from .settings import Portfolio

ExtractName = Literal["exposure", "claims"]

VERSION = 2
"""It goes up when the same file and settings would give other rows, so that files are read again."""
# What each setting's column must hold.
KINDS: dict[str, Kind] = {
    **dict.fromkeys(("policy", "match", "id", "holder"), "key"),  # A holder is a quote's policy, which may have no id.
    **dict.fromkeys(("start", "end", "cancelled", "date", "valued"), "date"),
    **{"year": "year", "exposure": "exposure", "size": "exposure"},
    **dict.fromkeys(("premium", "deductible", "limit"), "premium"),  # These amounts may be empty.
    **{"claim_count": "count", "claim_amount": "money", "amount": "money"},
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
    extract: ExtractName
    columns: dict[str, list[str]]
    """The file's columns, by the setting that maps them."""
    year: int | None = None
    """The year of every row, where no column gives it."""
    options: dict[str, Any] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """The retired columns that were looked for in the file, in vain."""
    version: int = VERSION
    found: dict[str, Any] = field(default_factory=dict, compare=False)
    """What the file turned out to hold: its inputs' `types`, its own `date_origin`, the `currencies` that a column
    names, and the stored dates in which a value `runs_on` to the end of a month, a quarter or a day. `host` has
    what another load must know to share these rows."""
    shared: dict[str, Any] = field(default_factory=dict, compare=False)
    """Where the load shares the rows of another: that one's `load_id` and `rows_digest`, and the `names` of this one's
    columns there."""

    @classmethod
    def of(cls, extract: ExtractName, roles: Roles, others: Iterable[Field] = (), **rest: Any) -> Self:
        """Return the reading of the file's own columns that some roles, and some other derived columns, need."""
        columns = {key: [each.column for each in own if not each.origin] for key, own in roles.items()}
        needed = raw_fields(each for own in [*roles.values(), others] for each in own if each.origin)
        for key in ("inputs", "lookup_keys"):
            columns[key] = sorted({*columns.get(key, []), *(each.column for each in needed if each.kind == KINDS[key])})
        return cls(extract, {key: each for key, each in columns.items() if each}, **rest)

    @property
    def format(self) -> FileFormat:
        return FileFormat(**{key: value for key, value in self.options.items() if key in FileFormat.model_fields})

    def fields_of(self, setting: str) -> list[Field]:
        return [Field(column, KINDS[setting]) for column in self.columns.get(setting, [])]

    @property
    def roles(self) -> Roles:
        return {setting: self.fields_of(setting) for setting in self.columns}

    @property
    def stored(self) -> dict[Field, str]:
        """Each field's column in the load's table. Stored loads depend on this rule."""
        fields = sorted({each for setting in self.columns for each in self.fields_of(setting)})
        if self.shared:
            return {each: self.shared["names"][f"{each.kind} {each.column}"] for each in fields}
        return {each: f"{each.kind}_{index}" for index, each in enumerate(fields)}

    @property
    def wanted(self) -> set[str]:
        """The columns that the file must have."""
        return {each.column for each in self.with_retired([]).stored}

    @property
    def retired(self) -> list[Field]:
        return [each for setting in _RETIRED for each in self.fields_of(setting)]

    @property
    def part(self) -> str:
        """What tells this load from others of the same bytes: its sheet among several, and its partition."""
        part = {key: self.options[key] for key in ("part", "partition") if key in self.options}
        return json.dumps(part, sort_keys=True) if part else ""

    def with_options(self, **options: object) -> Self:
        return replace(self, options=self.options | {key: each for key, each in options.items() if each})

    def with_retired(self, fields: Collection[Field]) -> Self:
        """Return a reading that has these retired columns, or those that they come from, in place of any others."""
        columns = {key: each for key, each in self.columns.items() if key not in _RETIRED}
        wanted = set(raw_fields(fields)).difference(replace(self, columns=columns).stored)
        retired = {key: sorted(each.column for each in wanted if each.kind == KINDS[key]) for key in _RETIRED}
        return replace(self, columns=columns | {key: each for key, each in retired.items() if each}, absent=[])

    def where_present(self, is_present: Callable[[Field], bool]) -> Self:
        """Return the reading without the retired columns that a file lacks."""
        absent = sorted({*self.absent, *(each.column for each in self.retired if not is_present(each))})
        return replace(self.with_retired(list(filter(is_present, self.retired))), absent=absent)

    def serves(self, wanted: "Reading") -> bool:
        """Return whether a file that was read this way need not be read again."""
        has_retired = all(each in self.stored or each.column in self.absent for each in wanted.retired)
        return has_retired and self.with_retired([]) == wanted.with_retired([])

    def without_rated(self) -> Self:
        """Return what is left of the reading without the factors' columns and their options."""
        columns = {key: names for key, names in self.columns.items() if key not in _RATED}
        options = {key: value for key, value in self.options.items() if key not in ("unknown", "looked_up")}
        return replace(self, columns=columns, options=options, absent=[])

    def sharing(self, load_id: int, rows_digest: str, names: Mapping[Field, str]) -> Self:
        """Return the reading of a load whose rows are another's, where its fields have these names."""
        by_field = {f"{stored.kind} {stored.column}": name for stored, name in names.items()}
        return replace(self, shared={"load_id": load_id, "rows_digest": rows_digest, "names": by_field})

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**{"version": 1} | json.loads(text))


def sections(portfolio: Portfolio) -> dict[ExtractName, Exposure | Claims]:
    """Return the extracts that the portfolio has."""
    both: dict[ExtractName, Exposure | Claims | None] = {"exposure": portfolio.exposure, "claims": portfolio.claims}
    return {name: section for name, section in both.items() if section}


def rated_extract(portfolio: Portfolio) -> ExtractName:
    """Return the extract that has the factors' columns."""
    return "exposure" if portfolio.exposure else "claims"


def naming_of(portfolio: Portfolio, extract: ExtractName) -> Naming:
    return Naming(sections(portfolio)[extract], extract)


def fields_of_factors(portfolio: Portfolio) -> dict[str, Field]:
    """Return each factor's column."""
    naming = naming_of(portfolio, rated_extract(portfolio))
    factors = portfolio.factors.items()
    return {name: naming.field(factor.column, "number" if factor.is_banded else "level") for name, factor in factors}


def fields_of_holdings(portfolio: Portfolio) -> dict[str, Field]:
    """Return the column that says whether a row holds a cover, for each cover that not all do."""
    covers, naming = portfolio.named_covers.items(), naming_of(portfolio, rated_extract(portfolio))
    return {name: naming.holding(name, cover.held) for name, cover in covers if cover.held}


def fields_of_coordinates(portfolio: Portfolio) -> dict[str, list[Field]]:
    """Return the latitude's and the longitude's column of each factor that has them."""
    naming, factors = naming_of(portfolio, rated_extract(portfolio)), portfolio.factors.items()
    return {
        name: [naming.field(each, "number") for each in own.coordinates] for name, own in factors if own.coordinates
    }


def cell_fields(portfolio: Portfolio) -> list[Field]:
    """Return the columns in which the rows of one cell are alike, in order."""
    positions = (each for own in fields_of_coordinates(portfolio).values() for each in own)
    return sorted({*fields_of_factors(portfolio).values(), *fields_of_holdings(portfolio).values(), *positions})


def roles_of(portfolio: Portfolio, extract: ExtractName) -> Roles:
    section, naming = sections(portfolio)[extract], naming_of(portfolio, extract)
    stated = {key: value for key in KINDS if isinstance(value := getattr(section, key, None), str | list)}
    if portfolio.claims and extract == "exposure":
        stated.update(match=portfolio.claims.match or [], claim_count=[], claim_amount=[])
    for key, _, columns in own_columns(portfolio.named_covers) if extract == "exposure" else []:
        stated[f"cover_{key}"] = [*stated.get(f"cover_{key}", []), *columns]
    roles = {key: [naming.field(column, KINDS[key]) for column in as_list(value)] for key, value in stated.items()}
    if extract == rated_extract(portfolio):
        rated = cell_fields(portfolio)
        roles |= {key: [each for each in rated if each.kind == KINDS[key]] for key in ("factors", "bands")}
    return {key: each for key, each in roles.items() if each}


def options_of(portfolio: Portfolio, extract: ExtractName) -> dict[str, Any]:
    """Return the settings that bear on how a row's values are read, and which are rejected."""
    section = sections(portfolio)[extract]
    stated = section.model_dump(exclude_defaults=True)
    options = {key: stated[key] for key in (*FileFormat.model_fields, "empty_is_zero", "aliases") if key in stated}
    unknown: dict[str, list[str]] = {}
    for factor in portfolio.factors.values() if extract == rated_extract(portfolio) else []:
        if factor.is_banded and (words := [each for each in factor.unknown or [] if isinstance(each, str)]):
            unknown[factor.column] = sorted({*unknown.get(factor.column, []), *words})
    # Inputs that are only ever figures in arithmetic need not have their text stored too.
    parsed = (section.parsed or {}).values()
    uses = [(folded(name), use) for each in parsed for name, use in zip(each.inputs, each.uses, strict=True)]
    flags = {
        "unknown": unknown,
        "end_inclusive": stated.get("end_inclusive"),
        "is_signed": section.rows == "transactions",
        "ids_repeat": extract == "claims" and (section.rows != "claims" or section.is_derived or "cover" in stated),
        "cover_columns": [
            [as_list(each.claim_count), as_list(each.claim_amount)]
            for each in portfolio.named_covers.values()
            if extract == "exposure" and each.claim_count and each.claim_amount and "empty_is_zero" not in stated
        ],
        "is_filtered": bool(section.where),
        "needs_premium": section.rows == "transactions" and "exposure" not in stated,
        "figures": sorted(
            {name for name, use in uses if use == "arithmetic"} - {n for n, use in uses if use != "arithmetic"}
        ),
    }
    return options | {key: each for key, each in flags.items() if each}


def reading_of(portfolio: Portfolio, extract: ExtractName, retired: Collection[Field] = ()) -> Reading:
    section, naming = sections(portfolio)[extract], naming_of(portfolio, extract)
    roles, others = roles_of(portfolio, extract), [*naming.derived, *filter(None, [naming.where])]
    year = section.year if isinstance(section.year, int) else None
    keys = {"lookup_keys": [each for match in naming.matches for each in match]}
    reading = Reading.of(extract, roles | keys, others, year=year, options=options_of(portfolio, extract))
    used = lineage(each for own in [*roles.values(), others] for each in own)
    looked_up = sorted({folded(each.column) for each in used if each.origin.lookup})
    return reading.with_options(looked_up=looked_up).with_retired(
        retired if extract == rated_extract(portfolio) else []
    )
