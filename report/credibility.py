"""The papers' pictures: constrained Bayes, yearly updates, prior and posterior, and bonus-malus."""

import numpy as np
import pandas as pd

from ..portfolio.levels import WHOLE_BOOK
from . import charts
from .blocks import UNITS, Columns, Exhibit, Part, Published, Table

_LINES = 4
_FAN = 40


def constrained_bayes(published: Published) -> Part:
    title, exhibits = "Constrained Bayes", []
    for name in published.factors:
        rows = published.table("estimates", factor=name, measure="log_severity")
        rows = rows[rows["weight"] > 0]
        if rows.empty:
            continue
        wide = rows.pivot(index="level", columns="method", values="estimate")
        wide = rows[rows["method"] == "eb"][["level", "observed"]].join(wide[["eb", "ceb"]], on="level")
        estimates = wide[["observed", "eb", "ceb"]].set_axis(["Raw", "EB", "CEB"], axis=1)
        indexes = [published.parameters(factor=name, method=each).get("index", np.nan) for each in ("", "eb", "ceb")]
        above = [["Spread (standard deviation)", *estimates.std()], ["Index", *indexes]]
        rows = pd.concat([pd.DataFrame(above, columns=wide.columns), wide])
        ticks = [
            f"{method}\nspread {spread:.3f}" + ("" if pd.isna(index) else f"\nIndex {index:.2g}")
            for method, spread, index in zip(estimates, estimates.std(), indexes, strict=True)
        ]
        drawn = estimates.sort_values("Raw").iloc[np.unique(np.linspace(0, len(wide) - 1, _FAN).round().astype(int))]
        columns: Columns = {"level": "Level", "observed": ("Raw", ".4f"), "eb": ("EB", ".4f"), "ceb": ("CEB", ".4f")}
        subject = name if len(drawn) == len(wide) else f"{name}: {len(drawn)} of {len(wide):,} levels"
        reading = "Each line is a level: EB pulls the raw means together, and CEB restores the spread of true means."
        chart = charts.fan(drawn.set_axis(ticks, axis=1), "Mean log claim")
        exhibits.append(Exhibit(subject, reading, Table.of(rows, columns), chart))
    if not exhibits:
        return Part(title, "This needs claims' own amounts, and a factor with two levels that each have enough.")
    introduction = (
        "Mean log claims on a balanced sample, a factor at a time: raw, empirical Bayes (EB) and constrained (CEB). The"
        " Index is how far a set of estimates lies from the centre and spread of the Bayes posterior, under the stated"
        " prior or else a plug-in one."
    )
    return Part(title, introduction, exhibits)


def yearly_updates(published: Published) -> Part:
    title, exhibits = "Yearly updates", []
    has_counts = len(published.table("yearly_updates", method="poisson_gamma")) > 0
    method, unit = ("poisson_gamma", UNITS["frequency"]) if has_counts else ("normal_normal", UNITS["pure_premium"])
    if published.table("yearly_updates", method=method).empty:
        return Part(title, "These need exposure, and claims or their cost, which the extracts do not have.")
    columns: Columns = {"level": "Level", "experience_year": "Year", "weight": ("Exposure", ",.0f")}
    columns |= {"observed": ("Observed", "rate"), "credibility": ("Credibility", ".1%")}
    columns["estimate"] = "Estimate", "rate"
    for name in (*published.factors, WHOLE_BOOK):
        final = published.table("estimates", factor=name, method=method)
        shown = _from_small_to_large(final)
        rows = published.table("yearly_updates", factor=name, method=method)
        rows = rows[rows["level"].isin(shown["level"])]
        some = "" if len(shown) == len(final) else f" ({len(shown)} of {len(final):,} levels)"
        subject = "The whole book" if name == WHOLE_BOOK else name
        if rows["experience_year"].nunique() > 1:
            levels = {str(level): own for level, own in rows.groupby("level", sort=False)}
            estimate, observed, credibility = (
                {level: (own["experience_year"], own[column]) for level, own in levels.items()}
                for column in ("estimate", "observed", "credibility")
            )
            chart = charts.lines(estimate, "After this year", unit.capitalize(), dots=observed)
            reading = "Each line is the estimate as years come in, and the hollow marks are each year's own experience."
            exhibits.append(Exhibit(f"{subject}: estimate{some}", reading, Table.of(rows, columns), chart))
            if name != WHOLE_BOOK:
                chart = charts.lines(credibility, "After this year", "Credibility, from 0 to 1")
                reading = "The nearer to 1, the more the estimate rests on the level's own experience."
                exhibits.append(Exhibit(f"{subject}: credibility{some}", reading, Table.of(rows, columns), chart))
        exhibits += _prior_and_posterior(published, name, method, shown, f"{subject}: prior and posterior{some}", unit)
    introduction = f"One factor at a time, by {'Poisson/gamma' if has_counts else 'normal/normal'} updating."
    if published.table("yearly_updates")["experience_year"].nunique() < 2:
        introduction += " The book has one year, so there is one update, from the prior to the posterior."
    if not exhibits:
        introduction += " No factor's levels differ by more than chance, so there is no prior to draw."
    return Part(title, introduction, exhibits)


def _from_small_to_large(levels: pd.DataFrame) -> pd.DataFrame:
    """Return levels of every size, since a small one shows credibility at work."""
    by_size = levels[levels["weight"] > 0].sort_values("weight").index
    places = np.unique(np.linspace(0, len(by_size) - 1, min(_LINES, len(by_size))).round().astype(int))
    return levels.loc[by_size[places].sort_values()]


def _prior_and_posterior(
    published: Published, name: str, method: str, levels: pd.DataFrame, title: str, unit: str
) -> list[Exhibit]:
    prior = published.parameters(factor=name, method=method)
    of_gamma = prior.get("collective", 0) / (prior.get("beta") or np.nan)
    variance = prior.get("between", np.nan) if method == "normal_normal" else of_gamma
    if not variance > 0 or levels.empty:
        return []
    means = np.array([prior["collective"], *levels["estimate"]])
    kept = np.array([1, *(1 - levels["credibility"])])
    deviations = np.sqrt(np.maximum(variance * kept * (means / means[0] if method == "poisson_gamma" else 1), 1e-18))
    curves, labels = {}, ["Prior", *(f"After: {each}" for each in levels["level"])]
    for label, mean, deviation in zip(labels, means, deviations, strict=True):
        x = np.linspace(max(mean - 4 * deviation, mean / 100), mean + 4 * deviation, 60)
        shape, rate = (mean / deviation) ** 2, mean / deviation**2
        logs = (shape - 1) * np.log(x) - rate * x if method == "poisson_gamma" else -0.5 * ((x - mean) / deviation) ** 2
        curves[label] = x, np.exp(logs - logs.max())
    rows = pd.DataFrame({"name": list(curves), "mean": means, "deviation": deviations})
    columns: Columns = {"name": "Distribution", "mean": ("Mean", "rate"), "deviation": ("Standard deviation", "rate")}
    reading = "The dashed curve is what is believed before any experience, and a narrower one is a surer rate."
    chart = charts.lines(curves, unit.capitalize(), "Density, over its peak", is_curve=True)
    return [Exhibit(title, reading, Table.of(rows, columns), chart)]


def bonus_malus(published: Published) -> Part:
    rows, exhibits = published.table("bonus_malus_rates"), []
    if rows.empty:
        return Part("Bonus-malus", "This needs two years of policies with claims, or a prior in [bonus_malus].")
    for (loss, shape), own in rows.groupby(["loss", "shape"], sort=False):
        series = {
            f"{claims} claim{'s' * (claims != 1)}": (each["years"], 100 * each["rate"])
            for claims, each in own[own["claims"] < _LINES].groupby("claims")
        }
        wide = own.pivot(index="years", columns="claims", values="rate").add_prefix("n")
        columns: Columns = {name: (f"{name[1:]} claims", ".0%") for name in wide.columns[:12]}
        title = f"{'LINEX' if loss == 'linex' else str(loss).capitalize()} loss{f', shape {shape:g}' if shape else ''}"
        reading = "A policy slides down its line with each claim-free year, and steps up a line with each claim."
        chart = charts.lines(series, "Years of experience", "Rate, in % of the mean premium")
        exhibits.append(Exhibit(title, reading, Table.of(wide.reset_index(), {"years": "Years"} | columns), chart))
    return Part("Bonus-malus", "A policy's rate by its own history, under each loss function.", exhibits)
