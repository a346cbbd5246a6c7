"""Reading the rows that are to be rated: the columns that a request needs, and the rows that cannot have a rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice
from ...common.wording import counted
from ...extracts.table import FileTable
from ...extracts.validation import Validated, as_available, describe_reject, validate
from ...facts.expressions.derivation import Derivation, Failure
from ...facts.expressions.failures import all_failures, failed_rows
from ...portfolio.expressions.columns import Field, lineage, raw_fields
from ...portfolio.reading import Reading, Roles, options_of, rated_extract, roles_of
from ...portfolio.reading_options import ReadingOptions
from ...portfolio.sections.engine import Engine
from ...portfolio.sections.extracts import FileFormat
from ...sql import union
from ...tariff.value import MEASURES, Tariff
from ...warehouse.database import Database, WarehouseFile
from ...warehouse.store.loads import line_sql
from ..editions.edition import Edition
from .bills import grouping_fields, grouping_roles
from .derived import as_given, derivation_of, fields_as_given
from .renewals import check_renewal, with_periods_if_given
from .shares import roles_of_shares

_ROWS = "memory.quoted_rows"


@dataclass(frozen=True)
class Request:
    """What a quote appends, and so which columns it reads."""

    edition: Edition
    tariff: Tariff
    engine: Engine
    experience: bool = False
    total: bool = False
    renewal: bool = False

    @property
    def columns(self) -> list[str]:
        """The names of the columns that the quote appends, in order."""
        optional = [name for name in ("experience", "total", "renewal") if getattr(self, name)]
        parts = [f"pure_premium_{cover.name}" for cover in self.tariff.named_covers]
        return [f"rate_{name}" for name in (*MEASURES, "premium", "unseen", *optional, *parts, "technical")]

    @property
    def is_by_policy(self) -> bool:
        """Whether it asks for a figure for which the rows of a policy are billed together."""
        return (self.total or self.renewal) and self.tariff.has_premium and self.tariff.loadings.policy is not None

    @property
    def roles(self) -> Roles:
        """The columns that the rows must have, or must have the makings of."""
        portfolio = self.edition.portfolio
        exposure = portfolio.exposure
        extract_roles = roles_of(portfolio, rated_extract(portfolio))
        rated = {feature.field for feature in self.tariff.features}
        roles = {key: [field for field in extract_roles.get(key, []) if field in rated] for key in ("factors", "bands")}
        if self.experience:
            if not (exposure and exposure.policy):
                raise SettingsError("A policy's own factor needs policy in [exposure], and this tariff had none.")
            roles["holder"] = extract_roles["policy"]
        if self.renewal:
            check_renewal(self.edition, self.tariff)
            roles["premium"] = extract_roles.get("premium", [])
        if (self.total or roles.get("premium") or self.is_by_policy) and exposure:
            duration_keys = ["exposure"] if exposure.exposure else ["start", "end"]
            roles |= {key: extract_roles.get(key, []) for key in ("size", *duration_keys)}
        return roles

    @property
    def optional_fields(self) -> list[Field]:
        """The columns that are read if the rows have them: those of retired factors, and those that bear on a total."""
        portfolio = self.edition.portfolio
        roles = roles_of(portfolio, rated_extract(portfolio)) if self.total or self.renewal else {}
        features = (feature.field for feature in self.tariff.inputs.values())
        grouping = grouping_fields(portfolio) if self.is_by_policy or "risk" in roles else []
        return [*features, *roles.get("cover_exposure", []), *grouping]

    def reading(self, form: FileFormat) -> Reading:
        """Return a reading of every column that the rows might have, by which to find a file's header."""
        fields = lineage([field for role_fields in self.roles.values() for field in role_fields])
        of_extract = options_of(self.edition.portfolio, rated_extract(self.edition.portfolio))
        shared_keys = ("aliases", "unknown", "end_inclusive", "is_signed")
        inherited = {key: option for key, option in of_extract.items() if key in shared_keys}
        options = cast(ReadingOptions, inherited | form.model_dump(exclude_defaults=True))
        return Reading("exposure", {"factors": [field.column for field in fields]}, options=options)


class ReadRows(NamedTuple):
    """The rows that could be read, and how their features come about."""

    roles: Roles
    reading: Reading
    validated: Validated
    derivation: Derivation
    values: dict[str, str]
    """SQL for each feature's value, where the rows have it."""
    kept_as_levels: dict[str, str]
    """SQL for each column that is kept, and is stored as a level already."""
    notices: list[Notice]


def read_rows(
    results: WarehouseFile, request: Request, table: FileTable, reading: Reading, keep: Sequence[str]
) -> ReadRows:
    """Validate the rows into a table in memory, with the columns to `keep`, and set up their derived columns."""
    roles = {key: [as_given(field, table) for field in role_fields] for key, role_fields in request.roles.items()}
    fields = fields_as_given(request.tariff, table)
    on_period: list[Notice] = []
    if request.renewal and not request.total:
        roles, on_period = with_periods_if_given(roles, table)
    if request.total or (request.renewal and {"exposure", "start"} & roles.keys()):
        roles = roles_of_shares(request.edition.portfolio, table) | roles
    if request.is_by_policy:
        roles = grouping_roles(request.edition.portfolio, table) | roles
    reading = Reading.of("exposure", roles, options=reading.options).with_retired([*fields.values()])
    reading = as_available(results.connection, table, reading)
    # A level is stored as a text file has it, so that column need not be stored twice.
    levels = [(table.index(field.column), name) for field, name in reading.stored.items() if field.kind == "level"]
    kept_as_levels = {f"o{index}": f"nullif({name}, '') as o{index}" for index, name in levels if table.separator}
    validated = validate(
        results.connection, table, reading, into=_ROWS, keep=[name for name in keep if name not in kept_as_levels]
    )
    line = line_sql(_ROWS, table.first_line)
    sound = f"(select * replace ({line} as line), stored.rowid as row_place from {_ROWS} as stored where fault is null)"
    derivation = derivation_of(results, request.engine, table, reading, validated, sound)
    stored = set(reading.stored)
    values = {name: derivation.value(field) for name, field in fields.items() if stored.issuperset(raw_fields([field]))}
    return ReadRows(roles, reading, validated, derivation, values, kept_as_levels, validated.notices + on_period)


def values_of_row(
    results: WarehouseFile, request: Request, table: FileTable, reading: Reading, row: int
) -> tuple[str, dict[str, str]]:
    """Return where a row is, counted from 1, and its features' values as text. The file is read as for a quote."""
    read = read_rows(results, request, table, reading, [])
    validated = read.validated
    derivation = read.derivation
    lines = f"select line from {validated.rejects} union select line from {derivation.query}"
    if row > validated.rows_read:
        raise SettingsError(f"--row {row}: {table.name} has {counted(validated.rows_read, 'row')}.")
    line = results.value(f"from ({lines}) order by line limit 1 offset {row - 1}")
    rejects = _rejects(results, validated, derivation, all_failures(derivation, read.roles, read.reading.options))
    for _, *reject in results.rows(f"from {rejects} where line = {line}"):
        raise DataError(describe_reject(table.place(line), *reject))
    columns = "".join(f", coalesce(({value_sql})::text, '')" for value_sql in read.values.values())
    [(_, *texts)] = results.rows(f"select line{columns} from {derivation.query} where line = {line}")
    return table.place(line), dict(zip(read.values, texts, strict=True))


def _rejects(results: Database, validated: Validated, derivation: Derivation, failures: list[Failure]) -> str:
    """Return a relation of the rows that could not be read, and those whose derived columns fail."""
    return (
        union([validated.rejects, failed_rows(results, derivation.query, failures)]) if failures else validated.rejects
    )


def check_all_can_be_rated(
    results: Database, table: FileTable, validated: Validated, derivation: Derivation, failures: list[Failure]
) -> None:
    """Stop if any row cannot be rated, and say why for the first three."""
    rejects = _rejects(results, validated, derivation, failures)
    if not (validated.rows_rejected or failures):
        return
    if count := results.value(f"select count(*) from {rejects}"):
        first = results.rows(f"from {rejects} order by line limit 3")
        lines = [describe_reject(table.place(line), *reject) for line, *reject in first]
        raise DataError(
            "\n".join([*lines, f"{count:,} of {counted(validated.rows_read, 'row')} cannot be rated, so none was."])
        )
