"""Rating rows, in SQL. Files and frames both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass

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
from ...tariff.value import Tariff
from ...warehouse.database import Database, WarehouseFile
from ..editions.edition import Edition
from .derived import on_derived
from .lookups import LevelLookup, OnRows, unseen_sql
from .renewals import premium_sql, present_sql, renewal_sql
from .requests import Request, check_all_can_be_rated, read_rows


@dataclass(frozen=True)
class Rated:
    query: str
    """It gives the columns that are kept and then the rates, in the rows' own order."""
    rows: int
    notices: list[Notice]


def rate_rows(
    results: WarehouseFile, request: Request, table: FileTable, reading: Reading, keep: Sequence[str]
) -> Rated:
    """Rate every row or none: a quote with holes in it would be used as if it had none."""
    if taken := listing(quoted(column) for column in table.header if column.lower() in map(str.lower, request.columns)):
        raise DataError(f"{table.name} already has {taken}. Rename or remove that to quote again.")
    roles, reading, found, derivation, values, same, notices = read_rows(results, request, table, reading, keep)
    check_all_can_be_rated(results, table, found, derivation, all_failures(derivation, roles, reading.options))
    notices += on_derived(results, table, derivation, [each for own in roles.values() for each in own])

    tariff, exposure = request.tariff, _exposure(request.edition, derivation, roles)
    holder = key_sql([derivation.value(each) for each in roles.get("holder", [])])
    rows, lookups = f"{derivation.query} as rows", {}
    for index, (name, feature) in enumerate(tariff.inputs.items()):
        if name in values:
            lookups[name] = LevelLookup.of(results, feature, f"lookup_{index}", values[name], rows)
    notices += _on_levels(tariff, lookups) + _on_new_places(results, tariff, lookups, rows)

    columns = [*(same.get(each, each) for each in keep), f"{exposure} as row_exposure"]
    columns += ["row_place", *(f"{lookup.place} as {lookup.name}" for lookup in lookups.values())]
    if request.renewal:
        columns.append(f"{premium_sql([derivation.value(each) for each in roles['premium']])} as row_premium")
    if request.experience:
        key = f"hash({holder})"
        notices += _create_own_factors(results, request, key, rows)
        columns.append("coalesce(own_factors.factor, 1) as rate_experience")
        rows += f" left join own_factors on {key} = own_factors.holder_key"
    on = OnRows(f"select {', '.join(columns)} from {rows}", lookups)
    figures = formula.rates(tariff, on)
    figures |= {
        f"pure_premium_{name}": each for name, each in formula.cover_parts(tariff, figures["pure_premium"], on).items()
    }
    rates = [f"{each or 'null::double'} as {identifier(f'rate_{name}')}" for name, each in figures.items()]
    if request.renewal:
        rates.append(f"{present_sql(results, request.edition, on)} as row_present")
    query = f"select *, {', '.join(rates)}, {unseen_sql(tariff.features, lookups)} as rate_unseen from ({on.query})"
    renewal = f", {renewal_sql(request.edition, tariff, on)} as rate_renewal" if request.renewal else ""
    query = f"select *, row_exposure * rate_premium as rate_total{renewal} from ({query})"
    query = f"select {', '.join([*keep, *map(identifier, request.columns)])} from ({query})"
    order = "" if on.is_in_order and not (request.experience or derivation.unmatched) else " order by row_place"
    return Rated(query + order, found.rows_read, notices)


def _on_levels(tariff: Tariff, lookups: dict[str, LevelLookup]) -> list[Notice]:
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
    if unrated := [
        cover.name for cover in tariff.named_covers if tariff.has_premium and "pure_premium" not in cover.rate_tables
    ]:
        notices.append(
            notice(
                "no_claims", "The premiums have nothing for {covers:list}, which had no claims to rate.", covers=unrated
            )
        )
    if absent := listing(
        {
            quoted(each.column): 1
            for name, each in tariff.inputs.items()
            if name in set(tariff.optional) - lookups.keys()
        }
    ):
        instead = "A cell's mean earlier rate stands in, or for a new cell a relativity of 1."
        instead = "It has a relativity of 1, and a cover is taken as held." if tariff.has_holdings else instead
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
    """Give notice of the rows at a new place that the map cannot rate."""
    notices, known = [], {each.name: set(each.levels) for each in (*tariff.features, *tariff.coordinates)}
    for name in (each for each in tariff.factors if coordinate_names(each)[0] in known):
        own = {each: lookups[each] for each in (name, *coordinate_names(name)) if each in lookups}
        is_known, *on_map = (lookup.entry("boolean", known[each].__contains__) for each, lookup in own.items())
        places = ", ".join(f"{lookup.place} as {lookup.name}" for lookup in own.values())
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


def _exposure(edition: Edition, derivation: Derivation, roles: Roles) -> str:
    """Return a row's whole exposure, as the edition's extract gives it: from a column, from its dates, or else 1.

    A row that is still open has one year.
    """
    duration, section = next(map(derivation.value, roles.get("exposure", [])), "1"), edition.portfolio.exposure
    for start, end in zip(roles.get("start", []), roles.get("end", []), strict=True):
        first = start_sql(derivation, start)
        last = end_sql(derivation, end, is_inclusive=bool(section and section.end_inclusive))
        duration = f"coalesce(period_years({first}, if({last} < {first}, {first}, {last})), 1)"
    return f"{duration} * abs({' + '.join(map(derivation.value, roles.get('size', []))) or 1})"


def _create_own_factors(results: WarehouseFile, request: Request, key: str, rows: str) -> list[Notice]:
    from .own_factors import own_factors  # It assembles the whole book, which a plain quote has no use for.

    asked = results.arrays(f"select distinct {key} as key from {rows} order by 1")["key"]
    factors = own_factors(results, request, asked)
    with results.lending("found_factors", factors):
        results.execute("create or replace temp table own_factors as from found_factors")
    if new := len(asked) - len(factors):
        policies = counted(len(asked), "policy", "policies")
        return [
            notice(
                "new_policies",
                "No experience, so rate_experience is 1, for {new:,} of {policies}.",
                new=new,
                policies=policies,
            )
        ]
    return []
