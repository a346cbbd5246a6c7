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
from ...facts.rows.relations import key_sql
from ...portfolio.reading import Reading, Roles
from ...portfolio.settings import Portfolio
from ...sql import identifier
from ...tariff import formula
from ...tariff.features import coordinate_names
from ...tariff.value import Tariff
from ...warehouse.database import Database, WarehouseFile
from .bills import by_policy, by_row, days_sql, policy_columns
from .derived import on_derived
from .lookups import LevelLookup, OnRows, unseen_sql, wrong_parent_sql
from .renewals import paid_sql, premium_sql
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
    workings: str
    """SQL for the same rows in any order, with each figure that their rates were worked out from."""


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
    portfolio = request.edition.portfolio
    duration = _duration(portfolio, derivation, roles)
    exposure = f"{duration} * abs({' + '.join(map(derivation.value, roles.get('size', []))) or 1})"
    shares = columns_of_shares(portfolio, table, derivation, roles, duration)
    holder = key_sql([derivation.value(field) for field in roles.get("holder", [])])
    rows = f"{derivation.query} as rows"
    lookups = {}
    for index, (name, feature) in enumerate(tariff.inputs.items()):
        if name in read.values:
            lookups[name] = LevelLookup.of(results, feature, f"lookup_{index}", read.values[name], rows)
    notices += _on_levels(tariff, lookups) + _on_new_places(results, tariff, lookups, rows)
    notices += _on_wrong_parents(results, tariff, lookups, rows) + on_whole_expenses(portfolio)

    columns = [*(read.kept_as_levels.get(name, name) for name in keep), f"{exposure} as row_exposure"]
    columns += ["row_place", *(f"{lookup.place} as {lookup.name}" for lookup in lookups.values())]
    grouping = policy_columns(portfolio, derivation, roles) | {"row_years": duration} if request.is_by_policy else {}
    columns += [f"{figure} as {name}" for name, figure in (shares | grouping).items()]
    if request.is_by_policy:
        notices += _on_rows_as_policies(portfolio, roles)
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
    workings = _with_rates(request, arithmetic, lookups, policy_factors, shares)
    if request.is_by_policy:
        has_policies = bool(portfolio.exposure and portfolio.exposure.policy)
        workings = by_policy(workings, tariff, [*grouping], has_policies=has_policies, is_renewal=request.renewal)
    else:
        workings = by_row(workings, tariff, is_renewal=request.renewal)
    query = f"select {', '.join([*keep, *map(identifier, request.columns)])} from ({workings})"
    if not arithmetic.is_in_order or request.experience or request.is_by_policy or derivation.joins:
        query += " order by row_place"
    return Rated(query, read.validated.rows_read, notices, workings)


def _on_rows_as_policies(portfolio: Portfolio, roles: Roles) -> list[Notice]:
    """Return a notice if the rows lack the id by which a policy's charges are made once."""
    if "holder" in roles or not (portfolio.exposure and portfolio.exposure.policy):
        return []
    return [
        notice(
            "whole_expense",
            "The rows have no {columns:quoted list}, so each is billed as a whole policy.",
            columns=portfolio.exposure.policy,
        )
    ]


def _with_rates(
    request: Request,
    arithmetic: OnRows,
    lookups: dict[str, LevelLookup],
    policy_factors: "OwnFactors | None",
    shares: dict[str, str],
) -> str:
    """Return SQL for the arithmetic's rows with their rates, and with the columns that `bills` starts from."""
    tariff = request.tariff
    figures = formula.rates(tariff, arithmetic)
    parts = formula.cover_parts(tariff, figures["pure_premium"], arithmetic)
    figures |= {f"pure_premium_{cover}": part for cover, part in parts.items()}
    figures["technical"] = formula.technical(tariff, arithmetic) if tariff.has_premium else None
    rates = [f"{figure or 'null::double'} as {identifier(f'rate_{name}')}" for name, figure in figures.items()]
    if policy_factors:
        rates.append(f"{policy_factors.sql('row_own_factor', arithmetic)} as rate_experience")
    charged = charged_rate(tariff, arithmetic, shares) if shares and tariff.has_premium else "rate_premium"
    if request.renewal:
        rates.append(f"{paid_sql(tariff, arithmetic)} as row_paid")
    unseen = unseen_sql(tariff.features, lookups)
    return f"select *, {', '.join(rates)}, {charged} as row_rate, {unseen} as rate_unseen from ({arithmetic.query})"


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
            given = (
                "its neighbourhood's relativity, if it is on the map"
                if has_map
                else _relativity_of_new(tariff, feature.name)
            )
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


def _relativity_of_new(tariff: Tariff, factor: str) -> str:
    """Return in words what a new level is rated at. That is 1, unless the factor is stated against a base level."""
    terms = filter(None, (table.term_of(factor) for table in tariff.tables.values()))
    return "relativity 1" if all(term.average == 1 for term in terms) else "the average relativity"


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
                    "On {rows:row(s)}, {factor} is new and has no coordinates that are on the map, so it has"
                    " {relativity}.",
                    relativity=_relativity_of_new(tariff, name),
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


def _duration(portfolio: Portfolio, derivation: Derivation, roles: Roles) -> str:
    """Return a row's whole exposure without its size: from a column, from its dates, or else 1.

    A row that is still open has one year.
    """
    if days := days_sql(portfolio, derivation, roles):
        return f"coalesce(period_years({', '.join(days)}), 1)"
    return next(map(derivation.value, roles.get("exposure", [])), "1")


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
