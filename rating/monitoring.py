"""Recording how each edition in force did in its own year, as the next year's edition read that."""

from dataclasses import replace

import pandas as pd

from ..facts.gathering import facts_of_run
from ..model.covers import under
from ..model.experience import Experience
from ..model.facts import Facts
from ..model.monitoring import Allowances, monitor, on_monitoring
from ..model.parts import Parts, renamed_columns
from ..warehouse.publishing import PAIRS
from ..warehouse.results import rows_of
from ..warehouse.store import Store
from ..warehouse.storing import insert_results
from .edition import choose_edition
from .tariffs import as_learned, read_tariff

# An edition from before there was monitoring has no share reported, and is left as it is.
_WITH_THE_YEAR = """select run_id from history.year_factors
    where experience_year = year - 1 and exposure > 0 and coalesce(claims_reported, cost_reported) is not null"""
_WITH_RATES = "select run_id from history.base_rates where coalesce(frequency, pure_premium) is not null"
_CAN_BE_MONITORED = f"run_id in ({_WITH_THE_YEAR}) and previous_run_id in ({_WITH_RATES})"


def monitor_edition(store: Store, run_id: int, facts: Facts) -> None:
    """Store the monitoring of a new edition, whose facts are at hand, and its notice."""
    in_force = f"select run_id as previous_run_id from {store.runs} where in_force and year = {facts.year - 1}"
    pair = f"({in_force}), (select {run_id} as run_id)"
    for (old,) in store.rows(f"select previous_run_id from {pair} where {_CAN_BE_MONITORED}"):
        tables = _compare(store, old, run_id, facts)
        with store.transaction():
            _insert(store, run_id, facts.year, tables)
            if notice := on_monitoring(tables["monitoring"], facts.year - 1):
                told = pd.DataFrame([{"code": notice.code, "message": notice.message, "severity": notice.severity}])
                insert_results(store, "history.notices", run_id, facts.year, told)


def record_monitoring(store: Store) -> None:
    """Store it for each new pair of editions in force, as an approval or a backfill makes them."""
    new_pairs = f"({PAIRS}) anti join history.monitoring using (previous_run_id, run_id)"
    for old, new, year in store.rows(f"from {new_pairs} where {_CAN_BE_MONITORED} order by year"):
        earlier = [each.field for each in read_tariff(store, old).features]
        one_year = choose_edition(store, run=new).portfolio.with_window(1)
        _, facts = facts_of_run(store, one_year, new, year, earlier)
        tables = _compare(store, old, new, facts)
        with store.transaction():
            _insert(store, new, year, tables)


def _insert(store: Store, run_id: int, year: int, tables: dict[str, pd.DataFrame]) -> None:
    for name, rows in tables.items():
        insert_results(store, f"history.{name}", run_id, year, rows)


def _compare(store: Store, old_run: int, new_run: int, facts: Facts) -> dict[str, pd.DataFrame]:
    """Return the monitoring of each cover that was rated and is still there, and of their total."""
    portfolio = as_learned(store, choose_edition(store, run=new_run))
    experience = Experience.of(facts, portfolio)
    old, features = replace(read_tariff(store, old_run), limit=None), tuple(experience.features.values())
    renamed = renamed_columns(old, replace(old, features=features), facts)
    old = old.reading(renamed, features).in_terms_of(features)
    parts = Parts.of(facts, experience, (old.inputs | experience.features).values())
    allowed = {each.name: _allowances(store, old_run, new_run, old.year, each.name) for each in old.each_cover}
    old = old.with_products(lambda cover, measure, product: allowed[cover.name].applied(measure, product))
    dispersion = max(each.dispersion for each in allowed.values())
    both = tuple(each for each in old.covers if each.name in (portfolio.covers or {}) and old.measure in each.products)
    total, claimed, of_covers = old, experience, []
    if both and not len(both) == len(old.covers) == len(portfolio.covers or {}):
        total, claimed = replace(old, covers=both), under(experience, portfolio, [each.name for each in both])
    tables = {"monitoring": monitor(total, claimed, parts, dispersion, portfolio.charged)}
    for cover in both:
        own, factors = under(experience, portfolio, [cover.name]), portfolio.of_cover(cover.name).charged
        rows = monitor(replace(old, covers=(cover,)), own, parts, allowed[cover.name].dispersion, factors)
        of_covers.append(rows.assign(cover=cover.name))
    tables |= {"cover_monitoring": pd.concat(of_covers)} if of_covers else {}
    return {name: rows.assign(previous_run_id=old_run) for name, rows in tables.items()}


def _allowances(store: Store, old_run: int, new_run: int, year: int, cover: str) -> Allowances:
    """Return those of a cover, if it is named. Where the new edition lacks it, it is as mature as the whole book."""
    columns, is_then = "claims_reported, cost_reported, accident_date", f"experience_year = {year}"
    own, whole = (
        f"select {columns} from {rows_of('year_factors', new_run, each)} and {is_then}" for each in (cover, "")
    )
    [(claims, cost, happened)] = store.rows(own) or store.rows(whole)
    before = rows_of("year_factors", old_run, cover)
    [(meant, years)] = store.rows(f"select max(accident_date + trend_years), sum(weight) from {before}")
    wanted, found = "name in ('rate', 'scale', 'dispersion') and value is not null", dict[tuple[str, str, str], float]()
    for each in dict.fromkeys(["", cover]):
        found |= store.rows(
            f"select (measure, method, name), value from {rows_of('parameters', old_run, each)} and {wanted}"
        )
    early = (meant or year + 0.5) - (happened or year + 0.5)
    frequency, severity = ((1 + found.get((each, "trend", "rate"), 0)) ** -early for each in ("frequency", "severity"))
    return Allowances(
        (claims or 1) * frequency,
        (cost or 1) * frequency * severity / found.get(("pure_premium", "selection", "scale"), 1),
        max(found.get(("frequency", "tariff", "dispersion"), 1), 1) * (1 + 1 / years),
    )
