"""Pricing a simulated book by a study, and setting the results against the truth."""

import tomllib
from typing import NamedTuple

import pandas as pd

from held import HeldBook

from .claims import all_claims
from .extracts import write_extracts
from .features import keys_of
from .truth import standard_errors, stated_figures, true_indication, true_rates
from .world import REGIONS, profiles, region_relativities


class Comparison(NamedTuple):
    errors: pd.DataFrame
    """Each profile's quoted rates over its true ones, less 1. The regions are averaged, since they have real noise."""
    standard_errors: pd.DataFrame
    """What each of the `errors` would have as its standard error, if the claims came at random."""
    indication_error: float
    """The indicated premium over the true one, each as a multiple of the on-level premium, less 1."""
    indication_standard_error: float
    intervals: pd.DataFrame
    """A row for each cover, measure and region, with its `lower` and `upper` bounds and its `true` relativity."""


class SimulatedBook(HeldBook):
    """One world's extracts, to be priced under any mix of features that has that world."""

    def __init__(self, folder, world):
        super().__init__(folder)
        self.world = world
        self.claims = all_claims(world)
        self._layout = write_extracts(folder, world, self.claims)
        self._figures = stated_figures(world, self.claims)

    def compare(self, mix):
        """Price the book under a mix, and return how far the results are from the truth."""
        text = "\n".join([keys_of(mix).format(**self._figures), *self._layout])
        self.write("portfolio.toml", text)
        self.study()
        covers = self.world.covers
        known = self.world, self.claims, tomllib.loads(text)
        rates = pd.DataFrame(true_rates(*known))
        of_total, of_rates = standard_errors(*known, covers)
        noise = pd.DataFrame(dict.fromkeys(rates, of_rates))
        for cover in covers if len(covers) > 1 else ():
            _, noise[f"rate_pure_premium_{cover}"] = standard_errors(*known, [cover])
        noise = noise[rates.columns]

        table = "cover_relativities" if len(covers) > 1 else "(select 'damage' as cover, * from relativities)"
        indicated = "select indicated_premium / on_level_premium from indication"
        regions = self.query(f"select *, ({indicated}) as indicated from {table} where factor = 'region'")
        return Comparison(
            self._errors(rates),
            noise,
            regions["indicated"].iloc[0] / true_indication(self.world, rates["rate_technical"], known[-1]) - 1,
            of_total,
            self._intervals(regions),
        )

    def _errors(self, rates):
        kinds = profiles(self.world)
        quoted = self.quote(kinds.merge(pd.DataFrame({"region": REGIONS}), how="cross"))
        means = quoted[rates.columns].to_numpy(float).reshape(len(kinds), len(REGIONS), -1).mean(axis=1)
        return (means / rates - 1).mask((rates == 0) & (means == 0), 0)  # A cover that is not held costs nothing.

    def _intervals(self, regions):
        parts = []
        for measure in ("frequency", "severity") if regions["frequency"].notna().any() else ("pure_premium",):
            true = regions["level"].map(dict(zip(REGIONS, region_relativities(self.world, measure), strict=True)))
            bounds = {bound: regions[f"{measure}_{bound}"] for bound in ("lower", "upper")}
            parts.append(regions[["cover", "level"]].assign(measure=measure, true=true, **bounds))
        return pd.concat(parts, ignore_index=True)
