"""A portfolio that is held in memory, to be priced under one set of changes after another."""

from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ..common.errors import SettingsError
from ..pipeline.ingestion import load_extracts
from ..pipeline.trials import Trials
from ..portfolio.loading import portfolio_of
from ..portfolio.location import Layer, PathLike, find_warehouse, read_layers, warehouse_of
from ..portfolio.reading import sections
from ..portfolio.scenarios import changes_layer
from ..warehouse.opening import writing
from ..warehouse.store.loads import files_in_force
from .result import Result


class Study:
    """Prices a portfolio as `reprice` would, and stores no result.

    Making one loads any new extracts into the warehouse. After that it takes the warehouse's lock only for a moment,
    when a pricing needs facts that it does not have. It remembers what its last few pricings used, and so does again
    only the stages that a change bears on. Edits to the files, and new editions, are seen by the next pricing.
    """

    def __init__(self, portfolio: PathLike = "portfolio.toml", *, warehouse: PathLike | None = None) -> None:
        layers = read_layers(portfolio)
        settings = portfolio_of(layers)
        self._file = Path(portfolio).absolute()
        self._name = settings.name
        self._warehouse = find_warehouse(portfolio, warehouse).absolute()
        self._is_warehouse_given = warehouse is not None
        self._trials = Trials(self._warehouse)
        self._libraries = ThreadpoolController()
        with writing(self._warehouse, settings, purpose="a study") as store:
            # Only a real run may change which files are in force, once any are.
            has_files = any(files_in_force(store, extract) for extract in sections(settings))
            load_extracts(store, settings, is_trial=has_files or settings.is_a_scenario)

    def price(self, year: int | None = None, changes: Mapping[str, Any] | PathLike | None = None) -> Result:
        """Return the tariff for a year: by default, for the one after the last experience.

        `changes` is a dict of what differs from the portfolio file, such as `{"model": {"window": 3}}`, or the path of
        a scenario. Tables merge, a list or a value replaces, and False or None drops what is inherited.
        """
        if year is not None and (isinstance(year, bool) or not isinstance(year, Integral) or not 1 <= year <= 9999):
            raise SettingsError(f"year is {year!r}, and must be a whole number such as 2027. Give changes by name.")
        layers = self._layers(changes)
        portfolio = portfolio_of(layers)
        if not self._is_warehouse_given and warehouse_of(layers).resolve() != self._warehouse.resolve():
            raise SettingsError(
                f"{layers[0].file}: its warehouse is {warehouse_of(layers)}, and this study's is {self._warehouse}."
                " Make a study of its own for it."
            )
        # Our matrices are small, and idle BLAS threads spin on the cores that the other stages need.
        with self._libraries.limit(limits=1, user_api="blas"):
            return Result(self._trials.price(portfolio, None if year is None else int(year)))

    def _layers(self, changes: Mapping[str, Any] | PathLike | None) -> list[Layer]:
        if changes is None:
            return read_layers(self._file)
        if isinstance(changes, Mapping):
            return [changes_layer(changes, self._file.parent), *read_layers(self._file)]
        if not isinstance(changes, str | Path):
            raise SettingsError(f"changes is a {type(changes).__name__}, and must be a dict or a scenario's path.")
        scenario = read_layers(Path(changes).absolute())
        is_whole = len(scenario) > 1 or "name" in scenario[0].tables
        return scenario if is_whole else [*scenario, *read_layers(self._file)]

    def __repr__(self) -> str:
        return f"<Study of {self._name!r}, in {self._warehouse}>"
