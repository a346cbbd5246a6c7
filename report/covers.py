"""The covers side by side, and then each with its own factors, indication and adjustments."""

from dataclasses import replace

import pandas as pd

from ..rating.covers import CoverSummary, cover_summary
from ..rating.verdicts import SPLITS, cover_verdict, scored_covers
from . import adjustments, factors, rate_level
from .blocks import NAMES, Columns, Exhibit, Part, Published, Table


def covers(published: Published) -> list[Part]:
    return [_side_by_side(published), *(_cover(published, name) for name in published.portfolio.covers or {})]


def _side_by_side(published: Published) -> Part:
    rows = pd.DataFrame(cover_summary(published.results, published.edition.run_id), columns=CoverSummary._fields)
    totals: Columns = {"cover": "Cover", "exposure": ("Exposure", ",.0f"), "claims": ("Claims", ",.0f")}
    totals |= {"cost": ("Net cost", ",.0f"), **{name: (each.capitalize(), "rate") for name, each in NAMES.items()}}
    totals |= {"loss_ratio": ("Expected loss ratio", ".1%"), "indicated_change": ("Indicated change", "+.1%")}
    bases: Columns = {"cover": "Cover", **{name: (each.capitalize(), "rate") for name, each in NAMES.items()}}
    exhibits = [
        Exhibit(
            "Experience and mean rates", "A policy's exposure is in every cover that it holds.", Table.of(rows, totals)
        ),
        Exhibit(
            "Base rates",
            "Those of a risk that holds the cover, and whose relativities are all 1.",
            Table.of(published.table("cover_base_rates"), bases | {"loading": ("Loading", ".1%")}),
        ),
    ]
    introduction = (
        "Each cover is fitted on the exposure that holds it. A policy's pure premium is the sum over its covers, and"
        " limits, expenses and rounding apply once, to that. The base rates above are for a policy with every cover."
    )
    return Part("Covers", introduction, exhibits)


def _cover(published: Published, name: str) -> Part:
    own = Published(published.results, published.edition, name)
    if not own.table("base_rates")[published.measure or "frequency"].notna().all():
        return Part(f"Cover: {name}", "It has no claims, so it has no rate, and no premium has anything for it.")
    rated = factors.factors(own)
    others = [*rate_level.indication(own).exhibits, *adjustments.adjustments(own).exhibits, *_backtest(own, name)]
    return replace(rated, title=f"Cover: {name}", exhibits=[*rated.exhibits, *others])


def _backtest(own: Published, name: str) -> list[Exhibit]:
    if name not in scored_covers(own.results):
        return []
    rows = own.frame("from main.cover_backtests where year is null and method = 'tariff'")
    rows = rows[rows["cover"] == name].replace({"split": SPLITS, "measure": NAMES})
    columns: Columns = {"measure": "Measure", "split": "On", "deviance_explained": ("Deviance explained", ".2%")}
    columns |= {"gini": ("Gini", ".3f"), "actual_over_expected": ("Actual / expected", ".3f")}
    return [Exhibit("Backtest", cover_verdict(own.results, name), Table.of(rows, columns))]
