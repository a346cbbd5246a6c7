"""Recording how each edition in force did in its own year, as the next year's edition read that."""

from dataclasses import replace

import pandas as pd

from ..facts.gathering import facts_of_run
from ..model.experience import Experience
from ..model.facts import Facts
from ..model.monitoring import Allowances, monitor, on_monitoring
from ..model.parts import Parts, renamed_columns
from ..warehouse.publishing import PAIRS
from ..warehouse.store import Store
from ..warehouse.storing import insert_results
from .edition import choose_edition
from .tariffs import read_tariff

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
        rows = _compare(store, old, run_id, facts)
        with store.transaction():
            insert_results(store, "history.monitoring", run_id, facts.year, rows)
            if notice := on_monitoring(rows, facts.year - 1):
                told = pd.DataFrame([{"code": notice.code, "message": notice.message, "severity": notice.severity}])
                insert_results(store, "history.notices", run_id, facts.year, told)


def record_monitoring(store: Store) -> None:
    """Store it for each new pair of editions in force, as an approval or a backfill makes them."""
    new_pairs = f"({PAIRS}) anti join history.monitoring using (previous_run_id, run_id)"
    for old, new, year in store.rows(f"from {new_pairs} where {_CAN_BE_MONITORED} order by year"):
        earlier = [each.field for each in read_tariff(store, old).features]
        portfolio = choose_edition(store, run=new).portfolio
        one_year = portfolio.model_copy(update={"model": portfolio.model.model_copy(update={"window": 1})})
        _, facts = facts_of_run(store, one_year, new, year, earlier)
        insert_results(store, "history.monitoring", new, year, _compare(store, old, new, facts))


def _compare(store: Store, old_run: int, new_run: int, facts: Facts) -> pd.DataFrame:
    experience = Experience.of(facts, choose_edition(store, run=new_run).portfolio)
    old, features = replace(read_tariff(store, old_run), limit=None), tuple(experience.features.values())
    renamed = renamed_columns(old, replace(old, features=features), facts)
    old = old.reading(renamed, features).in_terms_of(features)
    parts = Parts.of(facts, experience, (old.inputs | experience.features).values())
    rows = monitor(old, experience, parts, _allowances(store, old_run, new_run, old.year))
    return rows.assign(previous_run_id=old_run)


def _allowances(store: Store, old_run: int, new_run: int, year: int) -> Allowances:
    [(claims, cost, happened)] = store.rows(
        "select claims_reported, cost_reported, accident_date from history.year_factors"
        f" where run_id = {new_run} and experience_year = {year}"
    )
    [(meant, years)] = store.rows(
        f"select max(accident_date + trend_years), sum(weight) from history.year_factors where run_id = {old_run}"
    )
    query = f"select (measure, method, name), value from history.parameters where run_id = {old_run}"
    found = dict(store.rows(f"{query} and name in ('rate', 'scale', 'dispersion') and value is not null"))
    early = (meant or year + 0.5) - (happened or year + 0.5)
    frequency, severity = ((1 + found.get((each, "trend", "rate"), 0)) ** -early for each in ("frequency", "severity"))
    return Allowances(
        (claims or 1) * frequency,
        (cost or 1) * frequency * severity / found.get(("pure_premium", "selection", "scale"), 1),
        max(found.get(("frequency", "tariff", "dispersion"), 1), 1) * (1 + 1 / years),
    )
