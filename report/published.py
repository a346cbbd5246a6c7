"""The edition's rows that the report is made from."""

from functools import cached_property

import pandas as pd

from ..model.evidence import BandLabels, band_labels, with_labels
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_tariff
from ..tables.released import released_name
from ..tariff.value import Tariff
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import rows_of
from .answers import Finding, impact
from .blocks import MOST_ROWS, NAMES

_ROWS_IN_ALL = 8000
"""The factors' tables share this many rows, which keeps the file small enough to send."""


class Published:
    """An edition's rows: those of the policy's total, or of one `cover`."""

    def __init__(self, results: WarehouseFile, edition: Edition, cover: str | None = None) -> None:
        self.results = results
        self.edition = edition
        self.cover = cover
        self.portfolio = edition.portfolio.of_cover(cover)
        self.factors = self.portfolio.charged
        self.units = self.portfolio.units
        self._tables: dict[str, pd.DataFrame] = {}
        self._places: dict[tuple[str, ...], dict[object, object]] = {}

    def table(self, name: str, **equal: object) -> pd.DataFrame:
        """Return a table's rows, or those whose columns are `equal` to some values.

        A table that an earlier release did not publish is empty.
        """
        if name not in self._tables:
            self._tables[name] = self._read(name)
        rows = self._tables[name]
        if not equal or rows.empty:
            return rows.copy()
        key = (name, *equal)
        if key not in self._places:
            self._places[key] = dict(rows.groupby([*equal], sort=False).indices.items())
        values = (*equal.values(),) if len(equal) > 1 else next(iter(equal.values()))
        return rows.take(self._places[key].get(values, [])).reset_index(drop=True)  # type: ignore[arg-type]

    def _read(self, name: str) -> pd.DataFrame:
        if not self.results.has_table(released_name(name, self.cover)):
            return pd.DataFrame()
        rows = self.frame(f"from {rows_of(name, self.edition.run_id, self.cover)} order by rowid")
        if "technical_pure_premium" in rows:  # In the report, a pure premium is the expected cost.
            rows = rows.assign(charged=rows["pure_premium"], pure_premium=rows["technical_pure_premium"])
            rows["severity"] = rows.get("technical_severity", rows["severity"])
        return rows if "label" in rows else with_labels(rows, self._labels)

    @cached_property
    def _labels(self) -> BandLabels:
        """The labels of the bands, for results that an earlier release published without them."""
        return band_labels([*self.tariff.features, *self.tariff.uncharged])

    @cached_property
    def tariff(self) -> Tariff:
        """The whole tariff, with every cover."""
        return read_tariff(self.results, self.edition.run_id)

    def parameters(self, factor: str, method: str, measure: str | None = None) -> dict[str, float]:
        """Return a method's parameters for a factor, by name."""
        rows = self.table("parameters", factor=factor, method=method, **({"measure": measure} if measure else {}))
        return dict(zip(rows["name"], rows["value"], strict=True))

    def frame(self, query: str) -> pd.DataFrame:
        """Return a query's rows from the published results."""
        return self.results.execute(query).df()

    @cached_property
    def measure(self) -> str | None:
        """The fullest measure that the tariff has a base rate for: pure premium, where it has one."""
        bases = self.table("base_rates")
        return next((measure for measure in reversed(NAMES) if bases[measure].notna().all()), None)

    @cached_property
    def covers(self) -> list["Published"]:
        """Each cover's rows, where there are several or not all policies hold the one."""
        return [Published(self.results, self.edition, name) for name in self.portfolio.covers_beside_total]

    @cached_property
    def fits(self) -> list["Published"]:
        """The rows of each tariff that has relativities: the covers that have a rate, or else the portfolio."""
        return [cover for cover in self.covers or [self] if self.measure and cover.measure == self.measure]

    @cached_property
    def impact(self) -> Finding | None:
        """How the premiums in force move, if the tariff is a price to compare them with."""
        return impact(self.results, self.edition)

    @cached_property
    def previous(self) -> int | None:
        """The run of the edition in force for the year before."""
        query = "select max(run_id) from history.runs where in_force and year = $year"
        run_id: int | None = self.results.value(query, year=self.edition.year - 1)
        return run_id

    @property
    def most_rows(self) -> int:
        """How many of a factor's levels a table may show."""
        tables = len(self.edition.portfolio.factors) * len(self.edition.portfolio.by_cover)
        return min(max(_ROWS_IN_ALL // max(tables, 1), 50), MOST_ROWS)

    def title_of(self, factor: object) -> str:
        """Return what the report calls a factor."""
        stated = self.edition.portfolio.factors.get(str(factor))
        return (stated and stated.title) or str(factor)

    def with_titles(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return some rows with what the report calls each factor, in place of its name."""
        titles = {name: factor.title for name, factor in self.edition.portfolio.factors.items() if factor.title}
        return (
            rows.replace({column: titles for column in ("factor", "other_factor") if column in rows})
            if titles
            else rows
        )

    def titled(self, title: str) -> str:
        """Return a title, with the cover's name if these are one cover's rows."""
        return title if self.cover is None else f"{title}: {self.cover}"

    def heading(self, name: str, quantity: str, layout: str = "total") -> tuple[str, str]:
        """Return a column's heading, with its unit, and its layout."""
        return self.units.heading(name, quantity), layout

    def rate_heading(self, measure: str, name: str | None = None) -> tuple[str, str]:
        """Return the heading and the layout for a column of one measure's rates."""
        return self.heading(name or NAMES[measure].capitalize(), measure, "rate")
