"""Pricing in memory, to try settings. A trial makes no run and no edition, and publishes nothing."""

import json
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from threading import Lock

import pandas as pd

from ..extracts.sources.inventory import Ingested
from ..extracts.sources.states import file_states
from ..facts.source import Gathered, Source, needs_of
from ..model.evidence import ResultTables
from ..portfolio.settings import Portfolio
from ..sql import statement
from ..tables import DISLOCATION, LARGEST_MOVES, LOADS, RUN_LOADS, RUNS, Table
from ..tariff.document import as_json
from ..tariff.features import features_of
from ..tariff.value import Tariff
from ..warehouse.opening import writing
from ..warehouse.results.unpublished import TRIAL_RUN, Contents, UnpublishedResults, unpublished_results
from ..warehouse.store.connection import Store, in_force_state, store_state
from ..warehouse.store.memory import Memory, Stage, digest
from ..warehouse.store.runs import Run, next_edition, settings_of_editions
from ..warehouse.version import code_version
from .editions import tariff_in_force
from .fitting import Resources
from .gathering import gather_facts, memory_for
from .ingestion import load_extracts
from .pricing import Priced, YearPricing

DRY_RUN = "dry run"
"""The status that a trial has in its own table `runs`."""


@dataclass(frozen=True)
class _TrialInputs:
    """All that a trial needs of the warehouse."""

    ingested: Ingested
    gathered: Gathered
    has_ties: bool
    earlier: Tariff | None
    edition: int
    """The number that a new edition for the year would have."""
    loads: pd.DataFrame
    other_settings: list[str]
    """The settings of the editions in force for other years."""


@dataclass(frozen=True)
class Trial:
    """One pricing in memory, with all that is needed to show it as a run's results."""

    warehouse: Path
    portfolio: Portfolio
    priced: Priced
    run: Run
    records: dict[Table, pd.DataFrame]
    """The rows that the warehouse's own tables would gain."""
    other_settings: list[str]

    def results(self) -> AbstractContextManager[UnpublishedResults]:
        """Open the tables that a run would publish."""
        tariff = self.priced.tariff
        settings = [json.dumps(self.portfolio.recorded()), *self.other_settings]
        contents = Contents(tariff.year, settings, self._rows_of, lambda: as_json(tariff))
        return unpublished_results(self.warehouse, contents)

    def _rows_of(self, table: Table) -> pd.DataFrame | None:
        if table in (DISLOCATION, LARGEST_MOVES):
            return self.priced.tables(with_dislocation=True).get(table.name)
        return self.records[table] if table in self.records else self._tables.get(table.name)

    @cached_property
    def _tables(self) -> ResultTables:
        return self.priced.tables(with_dislocation=False)


class Trials:
    """Prices one warehouse's book again and again. It opens the store only for what it does not remember."""

    def __init__(self, warehouse: Path) -> None:
        self._warehouse = warehouse
        self._memory = Memory()
        self._lock = Lock()
        self._store_state: object = None
        self._standing: object = None
        self._changes_by_others = 0

    def price(self, portfolio: Portfolio, year: int | None) -> Trial:
        """Return the trial of a portfolio's settings for a year. Threads take turns."""
        with self._lock:
            self._memory.begin_pricing()
            inputs = self._inputs(portfolio, year)
            return _price(self._warehouse, portfolio, inputs, self._memory)

    def _inputs(self, portfolio: Portfolio, year: int | None) -> _TrialInputs:
        """Return the inputs, which are remembered until a file changes or another command writes to the store."""
        if store_state(self._warehouse) != self._store_state:
            self._changes_by_others += 1
            self._standing = None
        key = digest(needs_of(portfolio), year, file_states(portfolio), self._changes_by_others)
        read = partial(self._read, portfolio, year)
        fresh = Stage(key, read)
        inputs = self._memory.remembering(fresh).get()
        if inputs.has_ties:  # If the store has just been read, it was under these very factors.
            by_factors = Stage(digest(key, features_of(portfolio)), fresh.get)
            inputs = self._memory.remembering(by_factors).get()
        return inputs

    def _read(self, portfolio: Portfolio, year: int | None) -> _TrialInputs:
        try:
            with writing(self._warehouse, portfolio, purpose="a trial") as store:
                standing = in_force_state(store)
                if self._standing not in (None, standing):  # We have waited for another writer.
                    self._changes_by_others += 1
                self._standing = standing
                return _read_inputs(store, load_extracts(store, portfolio, is_trial=True), year, self._memory)
        finally:
            self._store_state = store_state(self._warehouse)


def dry_run(warehouse: Path, portfolio: Portfolio, year: int | None) -> Trial:
    """Price once. A large book's stages are kept as a run's are, so the next dry run or run has them."""
    with writing(warehouse, portfolio, purpose="a dry run") as store:
        ingested = load_extracts(store, portfolio, is_trial=True)
        memory = memory_for(store, ingested.loads)
        return _price(warehouse, portfolio, _read_inputs(store, ingested, year, memory), memory)


def _read_inputs(store: Store, ingested: Ingested, year: int | None, memory: Memory) -> _TrialInputs:
    source = Source(store, ingested.portfolio, ingested.loads, memory)
    gathered = gather_facts(source, year)
    return _TrialInputs(
        ingested,
        gathered,
        source.has_ties,
        tariff_in_force(store, gathered.year - 1),
        next_edition(store, gathered.year),
        _load_rows(store, ingested),
        settings_of_editions(store, f"in_force and year <> {gathered.year}"),
    )


def _price(warehouse: Path, portfolio: Portfolio, inputs: _TrialInputs, memory: Memory) -> Trial:
    portfolio = _with_tables_of(inputs.ingested.portfolio, portfolio)
    resources = Resources.of(memory, portfolio, inputs.ingested.loads)
    pricing = YearPricing(inputs.gathered, portfolio, inputs.earlier, resources)
    priced = pricing.finish(inputs.earlier, inputs.ingested.notices)
    portfolio.checks.enforce(priced.notices)
    run = Run(TRIAL_RUN, priced.tariff.year, inputs.edition, DRY_RUN, TRIAL_RUN, tuple(priced.notices))
    return Trial(warehouse, portfolio, priced, run, _records(inputs, portfolio, priced), inputs.other_settings)


def _with_tables_of(ingested: Portfolio, portfolio: Portfolio) -> Portfolio:
    """Return a portfolio with the lookups and the current rates that were read for another of the same extracts."""
    sections = {name: getattr(ingested, name) for name in ("exposure", "claims")}
    return portfolio.model_copy(update=sections).with_current_tariffs(ingested.current_tariffs)


def _load_rows(store: Store, ingested: Ingested) -> pd.DataFrame:
    """Return the rows of `loads`, under the paths and with the rejects that the trial found."""
    stored = store.execute(f"select * exclude (in_force) from {statement('results/load_history')}").df()
    loads = ingested.loads
    rows = stored.set_index("load_id").loc[[load.load_id for load in loads]].reset_index()
    return rows.assign(
        path=[load.path for load in loads],
        rows_loaded=[load.rows_loaded for load in loads],
        rows_rejected=[load.rows_rejected for load in loads],
    )


def _records(inputs: _TrialInputs, portfolio: Portfolio, priced: Priced) -> dict[Table, pd.DataFrame]:
    earlier = inputs.earlier if portfolio.follows_last_year else None
    run = {
        "edition": inputs.edition,
        "status": DRY_RUN,
        "in_force": False,
        "previous_run_id": earlier.run_id if earlier else None,
        "version": code_version(),
        "settings": json.dumps(portfolio.recorded()),
        "smoothing": priced.tariff.smoothing,
        **priced.extent._asdict(),
    }
    return {RUNS: pd.DataFrame([run]), LOADS: inputs.loads, RUN_LOADS: inputs.loads[["load_id", "path"]]}
