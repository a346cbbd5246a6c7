"""The credibility methods side by side, one factor at a time, with the papers' pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.wording import listing
from ...model.shape import Shape
from ..blocks import NAMES, Chapter, Exhibit, Headings, ShownTable, largest
from ..drawing import charts
from ..published import Published

_LINES = 4
"""How many levels have their yearly updates shown."""
_FAN = 40
"""How many levels the picture of constrained Bayes has at most."""
_DRAWN = 5
"""With more factors than this, only the first two have pictures."""
_METHODS = {"buhlmann_straub": "Bühlmann-Straub", "hierarchical": "Within parent", "poisson_gamma": "Poisson / gamma"}
_METHODS |= {"normal_normal": "Normal / normal", "bayes": "Bayes", "cb": "CB", "eb": "EB", "ceb": "CEB"}
_METHODS |= {"bayes_balanced": "Balanced Bayes", "eb_balanced": "Balanced EB"}


def credibility(published: Published, order: Sequence[str]) -> Chapter:
    """Return the chapter of credibility methods. Every factor has tables. Of many, only the first have pictures."""
    exhibits: list[Exhibit] = []
    drawn = order if len(order) <= _DRAWN else order[:2]
    for name in (*order, WHOLE_BOOK):
        is_drawn = name in (*drawn, WHOLE_BOOK)
        if name != WHOLE_BOOK:
            exhibits += _side_by_side(published, name)
        if is_drawn:
            exhibits += _fan(published, name)
        exhibits += _yearly_updates(published, name, is_drawn=is_drawn)
    if not exhibits:
        return Chapter("Credibility methods", "The book has too little experience for any of them.")
    introduction = (
        "Each method estimates one factor at a time, on the experience as loaded, as a check on the tariff."
        " Poisson/gamma and normal/normal update year by year. Bayes, empirical Bayes (EB) and their constrained forms"
        " (CB and CEB) take mean log claims on a balanced sample."
    )
    if published.covers:
        introduction += " All covers' claims are taken together."
    introduction += f" {_methods_in_use(published)}"
    if len(drawn) < len(order):
        introduction += f" The first {len(drawn)} factors are drawn."
    return Chapter("Credibility methods", introduction, exhibits, is_page=True)


def _methods_in_use(published: Published) -> str:
    """Return a sentence on the methods that the tariff itself was fitted by, or one for each cover."""
    sentences = []
    for name, cover in published.portfolio.by_cover.items():
        model = cover.model
        shape = Shape.of(cover)
        methods: dict[str, str] = {}
        if model.pure_premium or not shape.counts:
            methods["pure_premium"] = model.pure_premium or "buhlmann_straub"
        else:
            if shape.exposure:
                methods["frequency"] = model.frequency or "poisson_gamma"
            if shape.amounts:
                methods["severity"] = model.severity
        fitted_by = listing(f"{NAMES[measure]} by {_METHODS[method]}" for measure, method in methods.items())
        priors = ", with any stated priors" if model.use_priors else ""
        sentences.append(f"The tariff{f' for {name}' if name else ''} fits {fitted_by}{priors}.")
    return " ".join(sentences)


def _side_by_side(published: Published, name: str) -> Iterator[Exhibit]:
    """Yield a table for each measure, with a factor's levels down and the methods' estimates across."""
    for measure in (*NAMES, "log_severity"):
        if (rows := published.table("estimates", factor=name, measure=measure)).empty:
            continue
        methods = rows["method"].to_numpy()
        levels = rows["level"].to_numpy()
        estimates = rows["estimate"].to_numpy()
        wide = rows[methods == methods[0]]
        shown = largest(wide, "weight", max(published.most_rows // 4, 50))
        is_log = measure == "log_severity"
        layout = ".4f" if is_log else "rate"
        volume = ("Claims", "total") if "severity" in measure else published.heading("Exposure", "exposure")
        columns: Headings = {"label": "Level", "weight": volume, "observed": ("Observed", layout)}
        figures = {column: shown[column].tolist() for column in (*columns, "level")}
        for method, heading in _METHODS.items():
            # Each balanced method lies between two other columns, so it is shown only if the tariff uses it.
            if method in methods and ("_balanced" not in method or method == published.portfolio.model.severity):
                by_level = dict(zip(levels[methods == method], estimates[methods == method], strict=True))
                figures[method] = [*map(by_level.get, figures["level"])]
                columns[method] = heading, layout
        table = replace(ShownTable.of(pd.DataFrame(figures), columns), more=len(wide) - len(shown))
        unit = "mean log claim" if is_log else published.units.heading(NAMES[measure], measure)
        yield Exhibit(f"{name}: {unit}", "", table)


def _fan(published: Published, name: str) -> Iterator[Exhibit]:
    """Yield a picture of how EB and CEB move each level's mean log claim."""
    rows = published.table("estimates", factor=name, measure="log_severity")
    if rows.empty:
        return
    rows = rows[rows["weight"] > 0]
    if rows.empty:
        return
    wide = rows.pivot(index="level", columns="method", values="estimate")
    wide = rows[rows["method"] == "eb"][["level", "observed"]].join(wide[["eb", "ceb"]], on="level")
    estimates = wide[["observed", "eb", "ceb"]].set_axis(["Raw", "EB", "CEB"], axis=1)
    indexes = [published.parameters(name, method, "log_severity").get("index", np.nan) for method in ("", "eb", "ceb")]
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
    """Yield a few levels' estimates as each year comes in, and if the factor `is_drawn` their prior and posteriors."""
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
    final = published.table("estimates", factor=name, method=method)
    unit = published.units.of(measure)
    shown = _from_small_to_large(final)
    rows = rows[rows["level"].isin(shown["level"])]
    subject = "The whole book" if name == WHOLE_BOOK else name
    some = "" if len(shown) == len(final) else f" ({len(shown)} of {len(final):,} levels)"
    if rows["experience_year"].nunique() > 1:
        reading = published.units.heading(f"The estimate of {NAMES[measure]} as years come in", measure) + "."
        chart = None
        if is_drawn:
            by_level = {str(label): years for label, years in rows.groupby("label", sort=False)}
            estimate = {label: (years["experience_year"], years["estimate"]) for label, years in by_level.items()}
            observed = {label: (years["experience_year"], years["observed"]) for label, years in by_level.items()}
            chart = charts.lines(estimate, "After this year", unit, dots=observed)
            reading += " Hollow marks are each year's own experience."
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
    """Return an exhibit of the prior's density and some levels' posteriors, or none if the prior has no spread."""
    prior = published.parameters(name, method)
    of_gamma = prior.get("collective", 0) / (prior.get("beta") or np.nan)
    variance = prior.get("between", np.nan) if method == "normal_normal" else of_gamma
    if not variance > 0 or levels.empty:
        return []
    means = np.array([prior["collective"], *levels["estimate"]])
    kept = np.array([1, *(1 - levels["credibility"])])
    deviations = np.sqrt(np.maximum(variance * kept * (means / means[0] if method == "poisson_gamma" else 1), 1e-18))
    labels = ["Prior", *(f"After {level}" for level in levels["label"])]
    curves = {}
    for label, mean, deviation in zip(labels, means, deviations, strict=True):
        x = np.linspace(max(mean - 4 * deviation, mean / 100), mean + 4 * deviation, 60)
        if method == "poisson_gamma":
            shape = (mean / deviation) ** 2
            rate = mean / deviation**2
            logs = (shape - 1) * np.log(x) - rate * x
        else:
            logs = -0.5 * ((x - mean) / deviation) ** 2
        curves[label] = x, np.exp(logs - logs.max())
    rows = pd.DataFrame({"name": list(curves), "mean": means, "deviation": deviations})
    columns: Headings = {"name": "Distribution", "mean": ("Mean", "rate"), "deviation": ("Standard deviation", "rate")}
    reading = "The dashed curve is what is believed before any experience, and a narrower one is a surer rate."
    chart = charts.lines(curves, unit, "Density, over its peak", is_curve=True)
    return [Exhibit(title, reading, ShownTable.of(rows, columns), chart)]
