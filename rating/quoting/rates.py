"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import counted, listing, quoted
from ...extracts.table import FileTable
from ...facts.expressions.derivation import Derivation
from ...facts.expressions.failures import all_failures
from ...facts.expressions.periods import end_sql, start_sql
from ...facts.rows.relations import key_sql
from ...portfolio.reading import Reading, Roles
from ...sql import identifier
from ...tariff import formula
from ...tariff.features import coordinate_names
from ...tariff.text import FormulaText
from ...tariff.value import Tariff
from ...warehouse.database import Database, WarehouseFile
from ..editions.edition import Edition
from .derived import on_derived
from .lookups import LevelLookup, OnRows, unseen_sql, wrong_parent_sql
from .renewals import premium_sql, present_sql, renewal_sql
from .requests import Request, check_all_can_be_rated, read_rows
from .shares import charged_rate, columns_of_shares, on_whole_expenses

if TYPE_CHECKING:
    from .own_factors import OwnFactors


@dataclass(frozen=True)
class Rated:
    """Rows that have been rated, ready to be fetched or written."""

    query: str
    """SQL for the columns that are kept and then the rates, in the rows' own order."""
    rows: int
    notices: list[Notice]


def rate_rows(
    results: WarehouseFile, request: Request, table: FileTable, reading: Reading, keep: Sequence[str]
) -> Rated:
    """Rate every row or none: a quote with holes in it would be used as if it had none."""
    if taken := listing(quoted(column) for column in table.header if column.lower() in map(str.lower, request.columns)):
        raise DataError(f"{table.name} already has {taken}. Rename or remove that to quote again.")
    read = read_rows(results, request, table, reading, keep)
    roles = read.roles
    derivation = read.derivation
    failures = all_failures(derivation, roles, read.reading.options)
    check_all_can_be_rated(results, table, read.validated, derivation, failures)
    fields = [field for role_fields in roles.values() for field in role_fields]
    notices = read.notices + on_derived(results, table, derivation, fields)

    tariff = request.tariff
    duration = _duration(request.edition, derivation, roles)
    exposure = f"{duration} * abs({' + '.join(map(derivation.value, roles.get('size', []))) or 1})"
    shares = columns_of_shares(request.edition.portfolio, table, derivation, roles, duration)
    holder = key_sql([derivation.value(field) for field in roles.get("holder", [])])
    rows = f"{derivation.query} as rows"
    lookups = {}
    for index, (name, feature) in enumerate(tariff.inputs.items()):
        if name in read.values:
            lookups[name] = LevelLookup.of(results, feature, f"lookup_{index}", read.values[name], rows)
    notices += _on_levels(tariff, lookups) + _on_new_places(results, tariff, lookups, rows)
    notices += _on_wrong_parents(results, tariff, lookups, rows) + on_whole_expenses(request.edition.portfolio)

    columns = [*(read.kept_as_levels.get(name, name) for name in keep), f"{exposure} as row_exposure"]
    columns += ["row_place", *(f"{lookup.place} as {lookup.name}" for lookup in lookups.values())]
    columns += [f"{share} as {name}" for name, share in shares.items()]
    if request.renewal:
        columns.append(f"{premium_sql([derivation.value(field) for field in roles['premium']])} as row_premium")
    policy_factors = None
    if request.experience:
        key = f"hash({holder})"
        policy_factors, on_new_policies = _create_own_factors(results, request, key, rows)
        notices += on_new_policies
        columns.append("own_factors.factor as row_own_factor")
        rows += f" left join own_factors on {key} = own_factors.holder_key"
    arithmetic = OnRows(f"select {', '.join(columns)} from {rows}", lookups)
    query = _with_rates(results, request, arithmetic, lookups, policy_factors, shares)
    query = f"select {', '.join([*keep, *map(identifier, request.columns)])} from ({query})"
    if not arithmetic.is_in_order or request.experience or derivation.joins:
        query += " order by row_place"
    return Rated(query, read.validated.rows_read, notices)


def _with_rates(
    results: Database,
    request: Request,
    arithmetic: OnRows,
    lookups: dict[str, LevelLookup],
    policy_factors: "OwnFactors | None",
    shares: dict[str, str],
) -> str:
    """Return SQL for the arithmetic's rows with their rates, their total and any renewal premium."""
    tariff = request.tariff
    figures = formula.rates(tariff, arithmetic)
    parts = formula.cover_parts(tariff, figures["pure_premium"], arithmetic)
    figures |= {f"pure_premium_{cover}": part for cover, part in parts.items()}
    rates = [f"{figure or 'null::double'} as {identifier(f'rate_{name}')}" for name, figure in figures.items()]
    if policy_factors:
        rates.append(f"{policy_factors.sql('row_own_factor', arithmetic)} as rate_experience")
    if request.renewal:
        rates.append(f"{present_sql(results, request.edition, arithmetic)} as row_present")
    charged = FormulaText("rate_premium")
    if shares and tariff.has_premium:
        rates.append(f"{charged_rate(tariff, arithmetic, shares)} as row_rate")
        charged = FormulaText("row_rate")
    unseen = unseen_sql(tariff.features, lookups)
    query = f"select *, {', '.join(rates)}, {unseen} as rate_unseen from ({arithmetic.query})"
    renewal = (
        f", {renewal_sql(request.edition, tariff, arithmetic, charged)} as rate_renewal" if request.renewal else ""
    )
    return f"select *, row_exposure * {charged} as rate_total{renewal} from ({query})"


def _on_levels(tariff: Tariff, lookups: dict[str, LevelLookup]) -> list[Notice]:
    """Return the notices on levels that are new or not given, and on covers with no rate."""
    notices = []
    for feature in tariff.features:
        unseen = listing(map(quoted, sorted(lookups[feature.name].present.difference(feature.levels))))
        if feature.is_holding and unseen:
            raise DataError(f"{quoted(feature.column)} is {unseen}, and must be yes or no. So no row was rated.")
        if feature.is_holding and (rows := lookups[feature.name].empty_rows):
            notices.append(
                notice(
                    "held_undecided",
                    "An empty value leaves {column} undecided on {rows:row(s)}. Such a row does not hold the cover.",
                    column=feature.name,
                    rows=rows,
                )
            )
        if unseen:
            has_map = feature.name in tariff.mapped and lookups.keys() >= set(coordinate_names(feature.name))
            given = "its neighbourhood's relativity, if it is on the map" if has_map else "relativity 1"
            notices += [
                notice(
                    "unseen_level",
                    "New to the tariff, so given {given}: {factor} {unseen}.",
                    given=given,
                    factor=feature.name,
                    unseen=unseen,
                )
            ]
    unrated = [cover.name for cover in tariff.named_covers if "pure_premium" not in cover.rate_tables]
    if unrated and tariff.has_premium:
        notices.append(
            notice(
                "no_claims", "The premiums have nothing for {covers:list}, which had no claims to rate.", covers=unrated
            )
        )
    lacking = set(tariff.optional) - lookups.keys()
    if absent := listing({quoted(feature.column): 1 for name, feature in tariff.inputs.items() if name in lacking}):
        if tariff.has_holdings:
            instead = "It has a relativity of 1, and a cover is taken as held."
        else:
            instead = "A cell's mean earlier rate stands in, or for a new cell a relativity of 1."
        notices.append(
            notice(
                "limit_approximate",
                "The rows lack {columns} in a form that can be read, and an earlier edition rated it. {instead} So a"
                " policy's own change may exceed max_change.",
                columns=absent,
                instead=instead,
            )
        )
    return notices


def _on_new_places(results: Database, tariff: Tariff, lookups: dict[str, LevelLookup], rows: str) -> list[Notice]:
    """Return a notice for each factor with rows at a new place that the map cannot rate."""
    notices = []
    known = {feature.name: set(feature.levels) for feature in (*tariff.features, *tariff.coordinates)}
    for name in tariff.factors:
        if coordinate_names(name)[0] not in known:
            continue
        given = {feature: lookups[feature] for feature in (name, *coordinate_names(name)) if feature in lookups}
        is_known, *on_map = (lookup.entry("boolean", known[feature].__contains__) for feature, lookup in given.items())
        places = ", ".join(f"{lookup.place} as {lookup.name}" for lookup in given.values())
        is_off = f"not {is_known} and not ({' and '.join(on_map) if len(on_map) == 2 else 'false'})"
        if count := results.value(f"select count(*) from (select {places} from {rows}) where {is_off}"):
            notices.append(
                notice(
                    "unplaced_levels",
                    "On {rows:row(s)}, {factor} is new and has no coordinates that are on the map, so its relativity is"
                    " 1.",
                    rows=count,
                    factor=name,
                )
            )
    return notices


def _on_wrong_parents(results: Database, tariff: Tariff, lookups: dict[str, LevelLookup], rows: str) -> list[Notice]:
    """Return a notice for each nested factor with rows that put a level under another parent than its own."""
    notices = []
    for feature in tariff.features:
        if not feature.parent:
            continue
        child, parent = lookups[feature.name], lookups[feature.parent]
        places = f"select {child.place} as {child.name}, {parent.place} as {parent.name} from {rows}"
        counts = results.rows(
            f"select {child.name}, {parent.name}, count(*) from ({places})"
            f" where {wrong_parent_sql(feature, lookups)} group by all order by 3 desc, 1, 2"
        )
        if counts:
            child_place, parent_place, _ = counts[0]
            level = child.levels[child_place - 1]
            above = tariff.inputs[feature.parent]
            notices.append(
                notice(
                    "wrong_parent",
                    "On {rows:row(s)}, {factor} is under another {parent} than in the tariff: {level:quoted} is under"
                    " {given:quoted}, and not {known:quoted}. Its relativity is relative to its own {parent}, so those"
                    " rates are not to be relied on. rate_unseen marks the rows.",
                    rows=sum(count for *_, count in counts),
                    factor=feature.name,
                    parent=feature.parent,
                    level=feature.label(level),
                    given=above.label(parent.levels[parent_place - 1]),
                    known=above.label(dict(feature.parent_levels)[level]),
                )
            )
    return notices


def _duration(edition: Edition, derivation: Derivation, roles: Roles) -> str:
    """Return a row's whole exposure without its size: from a column, from its dates, or else 1.

    A row that is still open has one year.
    """
    duration = next(map(derivation.value, roles.get("exposure", [])), "1")
    section = edition.portfolio.exposure
    for start, end in zip(roles.get("start", []), roles.get("end", []), strict=True):
        first = start_sql(derivation, start)
        last = end_sql(derivation, end, is_inclusive=bool(section and section.end_inclusive))
        duration = f"coalesce(period_years({first}, if({last} < {first}, {first}, {last})), 1)"
    return duration


def _create_own_factors(
    results: WarehouseFile, request: Request, key: str, rows: str
) -> tuple["OwnFactors", list[Notice]]:
    """Make the table `own_factors` for the rows' policies. Return them, and a notice on those with no experience."""
    from .own_factors import own_factors  # It assembles the whole book, which a plain quote has no use for.

    asked = results.arrays(f"select distinct {key} as key from {rows} order by 1")["key"]
    factors = own_factors(results, request, asked)
    with results.lending("found_factors", factors.by_policy):
        results.execute("create or replace temp table own_factors as from found_factors")
    if new := len(asked) - len(factors.by_policy):
        policies = counted(len(asked), "policy", "policies")
        return factors, [
            notice(
                "new_policies",
                "No experience, so rate_experience is 1, for {new:,} of {policies}.",
                new=new,
                policies=policies,
            )
        ]
    return factors, []
