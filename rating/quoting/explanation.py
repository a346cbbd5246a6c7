"""How one risk's premium is built up from the base rate."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import isclose
from typing import Any, NamedTuple

from ...common.wording import listing, quoted, suggestion
from ...portfolio.sections.pricing import Pricing
from ...tariff import formula
from ...tariff.arrays import Cells, Floats, OnCells
from ...tariff.features import HOLDS, LACKS
from ...tariff.value import Cover, Tariff, Term
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import rows_of
from ..editions.edition import Edition
from .risks import Risk

_OF_A_LEVEL = {
    "exposure": "exposure",
    "claims": "claims",
    "frequency": "frequency",
    "severity": "severity",
    "credibility": "coalesce(frequency_credibility, pure_premium_credibility)",
    "severity_credibility": "severity_credibility",
}
"""SQL for each field of a `RatingStep` that gives a level's experience and estimates."""
_ASSUMED = "not given, so the commonest"


class RatingStep(NamedTuple):
    """One line of an explanation: its `rate` is the line before's times its `multiplier`.

    Each cover starts afresh, and so does their sum.
    """

    step: str
    level: str | None
    multiplier: float
    rate: float
    exposure: float | None = None
    claims: float | None = None
    frequency: float | None = None
    severity: float | None = None
    credibility: float | None = None
    severity_credibility: float | None = None
    note: str | None = None
    cover: str | None = None
    label: str | None = None


def explain(results: WarehouseFile, edition: Edition, tariff: Tariff, risk: Risk) -> list[RatingStep]:
    """Return the steps to a risk's rate."""
    levels = risk.levels
    steps = [step for cover in tariff.covers for step in _of_cover(results, edition, tariff, cover, levels)]
    steps = [step._replace(note=_joined(_ASSUMED, step.note)) if step.step in risk.assumed else step for step in steps]
    steps = [step._replace(note=_joined(step.note, _on_parent(tariff, step.step, levels))) for step in steps]
    if tariff.named_covers:
        total = formula.indicated(tariff, tariff.measure or "", OnCells(Cells.single(levels))).item()
        steps.append(RatingStep("sum of the covers", None, total, total))
    for name, rate, note in _after_relativities(tariff, levels):
        steps.append(RatingStep(name, None, rate / steps[-1].rate if steps[-1].rate else 1.0, rate, note=note))
    return steps


def _of_cover(
    results: WarehouseFile, edition: Edition, tariff: Tariff, cover: Cover, levels: Mapping[str, str | None]
) -> list[RatingStep]:
    """Return the steps from one cover's base rate, or from that of a tariff that has no covers."""
    name = cover.name or None
    holds = levels[cover.holding] if cover.holding else HOLDS
    if holds == LACKS:
        return [RatingStep("not held", None, 0.0, 0.0, cover=name)]
    rate_table = cover.rate_tables.get(tariff.measure or "")
    if not rate_table:
        return [RatingStep("no claims, so no rate", None, 0.0, 0.0, cover=name)]

    rows = partial(rows_of, run_id=edition.run_id, cover=name)
    [(frequency, severity)] = results.rows(f"select frequency, severity from {rows('base_rates')}")
    [(exposure, claims)] = results.rows(f"select sum(exposure), sum(claims) from {rows('year_factors')}")
    taken_as_held = f"taken as held, without {cover.holding}=no" if holds is None else None
    note = _joined(_adjustments(edition.portfolio.of_cover(cover.name).tariff), taken_as_held)
    base = rate_table.base
    steps = [RatingStep("base rate", None, base, base, exposure, claims, frequency, severity, note=note)]
    arithmetic = OnCells(Cells.single(levels))
    for term in sorted(rate_table.terms, key=lambda term: (len(term.features), term.features)):
        if term.features == (cover.holding,):
            continue
        chosen = [levels[feature] or "" for feature in term.features]
        relativity = formula.of_term(term, "", arithmetic).item()
        step = RatingStep(" × ".join(term.features), ", ".join(chosen), relativity, steps[-1].rate * relativity)
        evidence = _evidence(results, rows, term, chosen)
        step = step._replace(**evidence) if evidence else step._replace(note=_on_new(tariff, term, levels))
        steps.append(step._replace(label=tariff.label(term.features, chosen)))
    return [step._replace(cover=name) for step in steps]


def _joined(*notes: str | None) -> str | None:
    return "; ".join(filter(None, notes)) or None


def _evidence(results: WarehouseFile, rows: Callable[[str], str], term: Term, levels: list[str]) -> dict[str, Any]:
    """Return a step's fields for the experience and the estimates of a level or a pair, or none for a new one."""
    keys = dict(zip(("factor", "other_factor"), term.features, strict=False))
    keys |= zip(("level", "other_level"), levels, strict=False)
    table, note = ("relativities", "'fixed: ' || fixed_because") if len(levels) == 1 else ("interactions", "null")
    chosen = "".join(f" and {key} = ${key}" for key in keys)
    columns = _OF_A_LEVEL | {"note": note}
    matches = results.rows(f"select {', '.join(columns.values())} from {rows(table)}{chosen}", **keys)
    return dict(zip(columns, matches[0], strict=True)) if matches else {}


def _on_parent(tariff: Tariff, step: str, levels: Mapping[str, str | None]) -> str | None:
    """Return the note on a nested factor's step, if its level is under another parent than in the tariff."""
    feature = next((feature for feature in tariff.features if feature.name == step), None)
    if not (feature and feature.parent):
        return None
    known = dict(feature.parent_levels).get(levels[feature.name] or "")
    if known is None or known == levels[feature.parent]:
        return None
    label = tariff.inputs[feature.parent].label(known)
    return f"under the wrong {feature.parent}: the tariff has it under {quoted(label)}, so do not rely on this rate"


def _on_new(tariff: Tariff, term: Term, levels: Mapping[str, str | None]) -> str | None:
    """Return the note on a level that is new to the tariff. A new pair of levels has none."""
    if len(term.features) > 1:
        return None
    if term.otherwise and tuple(levels[name] for name in term.otherwise.features) in term.otherwise.table:
        return "new to the tariff, so rated from the map"
    [factor] = (feature for feature in tariff.features if feature.name in term.features)
    axes = listing(tariff.inputs[name].column for name in term.otherwise.features) if term.otherwise else ""
    near = suggestion(factor.label(levels[factor.name] or ""), map(factor.label, factor.levels), "levels")
    off_the_map = f", and {axes} do not put it on the map" if axes else ""
    return f"new to the tariff{off_the_map}. {near}"


def _adjustments(pricing: Pricing) -> str | None:
    """Return a note that names the settings which moved the base rate from the raw experience, if any did."""
    keys = ["frequency_trend", "severity_trend", "severity_index", "development", "count_development"]
    keys += ["development_method", "tail", "fade", "exclude_years", "exclude_links"]
    keys += ["large_loss_load", "selected_change"]
    stated = [key for key in keys if key in pricing.model_dump(exclude_defaults=True)]
    return f"after {listing(stated)}; see year_factors" if stated else None


def _after_relativities(tariff: Tariff, levels: Mapping[str, str | None]) -> Iterator[tuple[str, float, str | None]]:
    """Yield the name, the rate and a note for each of the formula's lines that moves the rate."""
    recorded: dict[str, Floats] = {}
    formula.rates(tariff, OnCells(Cells.single(levels), recorded))
    lines = {label: figure.item() for label, figure in recorded.items()}
    if tariff.limit:
        year = tariff.year
        last_year = year - 1
        wanted = lines[f"{year}: indicated, rebalanced"]
        rate = lines["Pure premium"]
        yield "rebalancing", wanted, "keeps the book's total under the limits"
        note = (
            f"{'within' if isclose(wanted, rate) else 'held to'} {lines[f'{year}: lower limit']:,.2f} to"
            f" {lines[f'{year}: upper limit']:,.2f}, from {lines[f'{last_year}: selected']:,.2f} in {last_year}"
        )
        if absent := listing(quoted(name) for name in tariff.retired if levels[name] is None):
            instead = "the cell's mean" if tariff.limit.stand_in or not tariff.has_holdings else "an estimate"
            note += f": {instead}, with no level given for {absent}"
        yield "change limit", rate, note
    if not tariff.has_premium:
        return
    loadings = tariff.loadings
    if lines["Loading"]:
        scope = ", over the covers" if tariff.named_covers else ""
        yield "loading", lines["With loading"], f"{lines['Loading']:+.2%}{scope}"
    if loadings.fixed_expense:
        yield "fixed expense", lines["With fixed expense"], f"adds {loadings.fixed_expense:,g}"
    if loadings.expense_ratio:
        yield "expense ratio", lines["With expense ratio"], f"{loadings.expense_ratio:.2%} of the premium"
    if loadings.round_to:
        yield "rounding", lines["Rounded"], f"to the nearest {loadings.round_to:g}"
    if lines.get("Rounded", lines["With expense ratio"]) < lines["Premium"]:
        yield "minimum premium", lines["Premium"], None
