"""Comparing each edition in force with the one for the year before.

A run compares its own edition. An approval, or a new edition for an earlier year, makes a pair that no run owns.
"""

from contextlib import nullcontext

from ..facts.source import Source
from ..model.evidence import Evidence, ResultTables
from ..model.exhibits.monitoring import Monitored, can_monitor, monitor_year
from ..model.plan import Plan
from ..rating.editions.dislocation import compare_premiums
from ..rating.editions.edition import choose_edition
from ..rating.editions.tariffs import read_tariff
from ..warehouse.results.publishing import PAIRS
from ..warehouse.store.connection import Store
from ..warehouse.store.storing import insert_results


def compare_editions(store: Store) -> None:
    """Store the monitoring and the dislocation of each pair of editions in force that lacks them."""
    for table, compare in (("monitoring", _monitor), ("dislocation", _dislocate)):
        lacking = f"from ({PAIRS}) anti join history.{table} using (previous_run_id, run_id) order by year"
        for old_run, new_run, year in store.rows(lacking):
            tables = ResultTables(Evidence(compare(store, old_run, new_run).rows), {})
            if tables:
                store.promise_to_publish()
            with store.transaction():
                for name, rows in tables.items():
                    insert_results(store, f"history.{name}", new_run, year, rows)


def _monitor(store: Store, old_run: int, new_run: int) -> Evidence:
    old = read_tariff(store, old_run)
    new = read_tariff(store, new_run)
    has_exposure = f"select 1 from history.year_factors where run_id = {new_run} and experience_year = {old.year}"
    if not (can_monitor(old, new.years) and store.rows(f"{has_exposure} and exposure > 0")):
        return Evidence()
    portfolio = choose_edition(store, run=new_run).portfolio
    plan = Plan.of(portfolio)
    facts = Source.of_run(store, portfolio, new_run, [feature.field for feature in old.features]).facts(new.year)
    return monitor_year(old, Monitored.of(new, plan.rates), facts, plan.fitting.layout.with_bands(new.bands))


def _dislocate(store: Store, old_run: int, new_run: int) -> Evidence:
    return compare_premiums(store, old_run, new_run, lambda: nullcontext(store))
