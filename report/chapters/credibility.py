"""The credibility methods side by side, one factor at a time, with the papers' pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ..blocks import NAMES, Chapter, Exhibit, Headings, ShownTable, largest
from ..drawing import charts
from ..published import Published

_LINES, _FAN, _DRAWN = 4, 40, 5
_METHODS = {"buhlmann_straub": "Bühlmann-Straub", "hierarchical": "Within parent", "poisson_gamma": "Poisson / gamma"}
_METHODS |= {"normal_normal": "Normal / normal", "bayes": "Bayes", "cb": "CB", "eb": "EB", "ceb": "CEB"}


def credibility(published: Published, order: Sequence[str]) -> Chapter:
    """Every factor has its tables. Of many, the first few have pictures too."""
    exhibits, drawn = [], order[: _DRAWN if len(order) <= _DRAWN else 2]
    for name in (*order, WHOLE_BOOK):
        is_drawn = name in (*drawn, WHOLE_BOOK)
        exhibits += [*_side_by_side(published, name), *(_fan(published, name) if is_drawn else ())]
        exhibits += _yearly_updates(published, name, is_drawn=is_drawn)
    if not exhibits:
        return Chapter("Credibility methods", "The book has too little experience for any of them.")
    introduction = (
        "Each method estimates one factor at a time, on the experience as loaded, as a check on the tariff."
        " Poisson/gamma and normal/normal update year by year. Bayes, empirical Bayes (EB) and their constrained forms"
        " (CB and CEB) take mean log claims on a balanced sample."
    )
    introduction += " All covers' claims are taken together." * bool(published.covers)
    introduction += f" The first {len(drawn)} factors are drawn." * (len(drawn) < len(order))
    return Chapter("Credibility methods", introduction, exhibits, is_page=True)


def _side_by_side(published: Published, name: str) -> Iterator[Exhibit]:
    for measure in (*NAMES, "log_severity") if name != WHOLE_BOOK else ():
        if (rows := published.table("estimates", factor=name, measure=measure)).empty:
            continue
        methods, levels, estimates = (rows[each].to_numpy() for each in ("method", "level", "estimate"))
        wide, is_log = rows[methods == methods[0]], measure == "log_severity"
        shown, layout = largest(wide, "weight", max(published.most_rows // 4, 50)), ".4f" if is_log else "rate"
        volume = ("Claims", "total") if "severity" in measure else published.heading("Exposure", "exposure")
        columns: Headings = {"label": "Level", "weight": volume, "observed": ("Observed", layout)}
        figures = {each: shown[each].tolist() for each in (*columns, "level")}
        for method in (each for each in _METHODS if each in methods):
            own = dict(zip(levels[methods == method], estimates[methods == method], strict=True))
            figures[method], columns[method] = [*map(own.get, figures["level"])], (_METHODS[method], layout)
        table = replace(ShownTable.of(pd.DataFrame(figures), columns), more=len(wide) - len(shown))
        unit = "mean log claim" if is_log else published.units.heading(NAMES[measure], measure)
        yield Exhibit(f"{name}: {unit}", "", table)


def _fan(published: Published, name: str) -> Iterator[Exhibit]:
    rows = published.table("estimates", factor=name, measure="log_severity")
    if rows.empty or (rows := rows[rows["weight"] > 0]).empty:
        return
    wide = rows.pivot(index="level", columns="method", values="estimate")
    wide = rows[rows["method"] == "eb"][["level", "observed"]].join(wide[["eb", "ceb"]], on="level")
    estimates = wide[["observed", "eb", "ceb"]].set_axis(["Raw", "EB", "CEB"], axis=1)
    indexes = [published.parameters(name, each, "log_severity").get("index", np.nan) for each in ("", "eb", "ceb")]
    figures = pd.DataFrame({"method": estimates.columns, "spread": estimates.std().to_numpy(), "place": indexes})
    drawn = estimates.sort_values("Raw").iloc[np.unique(np.linspace(0, len(wide) - 1, _FAN).round().astype(int))]
    some = "" if len(drawn) == len(wide) else f" ({len(drawn)} of {len(wide):,} levels)"
    reading = (
        "Each line is a level: EB pulls the raw means together, and CEB restores the spread of true means. The Index is"
        " how far the estimates lie from the Bayes posterior's centre and spread."
    )
    columns: Headings = {"method": "Estimates", "spread": ("Standard deviation", ".4f"), "place": ("Index", ".3g")}
    yield Exhibit(
        f"{name}: constrained Bayes{some}",
        reading,
        ShownTable.of(figures, columns),
        charts.fan(drawn, "Mean log claim"),
    )


def _yearly_updates(published: Published, name: str, *, is_drawn: bool) -> Iterator[Exhibit]:
    has_counts = len(published.table("estimates", factor=WHOLE_BOOK, method="poisson_gamma")) > 0
    method, measure = ("poisson_gamma", "frequency") if has_counts else ("normal_normal", "pure_premium")
    if (rows := published.table("yearly_updates", factor=name, method=method)).empty:
        return
    columns: Headings = {
        "label": "Level",
        "experience_year": "Year",
        "weight": published.heading("Exposure", "exposure"),
    }
    columns |= {
        "observed": ("Observed", "rate"),
        "credibility": ("Credibility", ".1%"),
        "estimate": ("Estimate", "rate"),
    }
    final, unit = published.table("estimates", factor=name, method=method), published.units.of(measure)
    shown = _from_small_to_large(final)
    rows, subject = rows[rows["level"].isin(shown["level"])], "The whole book" if name == WHOLE_BOOK else name
    some = "" if len(shown) == len(final) else f" ({len(shown)} of {len(final):,} levels)"
    if rows["experience_year"].nunique() > 1:
        levels = {str(label): own for label, own in rows.groupby("label", sort=False)} if is_drawn else {}
        estimate, observed = (
            {label: (own["experience_year"], own[column]) for label, own in levels.items()}
            for column in ("estimate", "observed")
        )
        chart = charts.lines(estimate, "After this year", unit, dots=observed) if is_drawn else None
        reading = published.units.heading(f"The estimate of {NAMES[measure]} as years come in", measure) + "."
        reading += " Hollow marks are each year's own experience." * is_drawn
        yield Exhibit(f"{subject}: yearly updates{some}", reading, ShownTable.of(rows, columns), chart)
    if is_drawn:
        yield from _prior_and_posterior(published, name, method, shown, f"{subject}: prior and posterior{some}", unit)


def _from_small_to_large(levels: pd.DataFrame) -> pd.DataFrame:
    """Return levels of every size, since a small one shows credibility at work."""
    by_size = levels[levels["weight"] > 0].sort_values("weight").index
    places = np.unique(np.linspace(0, len(by_size) - 1, min(_LINES, len(by_size))).round().astype(int))
    return levels.loc[by_size[places].sort_values()]


def _prior_and_posterior(
    published: Published, name: str, method: str, levels: pd.DataFrame, title: str, unit: str
) -> list[Exhibit]:
    prior = published.parameters(name, method)
    of_gamma = prior.get("collective", 0) / (prior.get("beta") or np.nan)
    variance = prior.get("between", np.nan) if method == "normal_normal" else of_gamma
    if not variance > 0 or levels.empty:
        return []
    means = np.array([prior["collective"], *levels["estimate"]])
    kept = np.array([1, *(1 - levels["credibility"])])
    deviations = np.sqrt(np.maximum(variance * kept * (means / means[0] if method == "poisson_gamma" else 1), 1e-18))
    curves, labels = {}, ["Prior", *(f"After {each}" for each in levels["label"])]
    for label, mean, deviation in zip(labels, means, deviations, strict=True):
        x = np.linspace(max(mean - 4 * deviation, mean / 100), mean + 4 * deviation, 60)
        shape, rate = (mean / deviation) ** 2, mean / deviation**2
        logs = (shape - 1) * np.log(x) - rate * x if method == "poisson_gamma" else -0.5 * ((x - mean) / deviation) ** 2
        curves[label] = x, np.exp(logs - logs.max())
    rows = pd.DataFrame({"name": list(curves), "mean": means, "deviation": deviations})
    columns: Headings = {"name": "Distribution", "mean": ("Mean", "rate"), "deviation": ("Standard deviation", "rate")}
    reading = "The dashed curve is what is believed before any experience, and a narrower one is a surer rate."
    chart = charts.lines(curves, unit, "Density, over its peak", is_curve=True)
    return [Exhibit(title, reading, ShownTable.of(rows, columns), chart)]
