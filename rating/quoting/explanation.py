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

_OF_A_LEVEL = """exposure, claims, frequency, severity, coalesce(frequency_credibility, pure_premium_credibility),
    severity_credibility"""
_ASSUMED = "not given, so the commonest"


class RatingStep(NamedTuple):
    """`rate` is the one before times `multiplier`. Each cover starts afresh, and so does their sum."""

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
    steps = [each._replace(note=_joined(_ASSUMED, each.note)) if each.step in risk.assumed else each for each in steps]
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
    name, holds = cover.name or None, levels[cover.holding] if cover.holding else HOLDS
    if holds == LACKS or not (own := cover.rate_tables.get(tariff.measure or "")):
        return [RatingStep("not held" if holds == LACKS else "no claims, so no rate", None, 0.0, 0.0, cover=name)]

    rows = partial(rows_of, run_id=edition.run_id, cover=name)
    [(frequency, severity)] = results.rows(f"select frequency, severity from {rows('base_rates')}")
    [(exposure, claims)] = results.rows(f"select sum(exposure), sum(claims) from {rows('year_factors')}")
    notes = [_adjustments(edition.portfolio.of_cover(cover.name).tariff)]
    note = _joined(*notes, *[f"taken as held, without {cover.holding}=no"] * (holds is None))
    steps = [RatingStep("base rate", None, own.base, own.base, exposure, claims, frequency, severity, note=note)]
    on = OnCells(Cells.single(levels))
    for term in sorted(own.terms, key=lambda term: (len(term.features), term.features)):
        if term.features != (cover.holding,):
            chosen, times = [levels[each] or "" for each in term.features], formula.of_term(term, "", on).item()
            figures = _evidence(results, rows, term, chosen) or (*[None] * 6, _on_new(tariff, term, levels))
            step = RatingStep(" × ".join(term.features), ", ".join(chosen), times, steps[-1].rate * times, *figures)
            steps.append(step._replace(label=tariff.label(term.features, chosen)))
    return [step._replace(cover=name) for step in steps]


def _joined(*notes: str | None) -> str | None:
    return "; ".join(filter(None, notes)) or None


def _evidence(results: WarehouseFile, rows: Callable[[str], str], term: Term, levels: list[str]) -> tuple[Any, ...]:
    """Return the experience and the estimates of a level or of a pair of levels, or nothing for a new one."""
    keys = dict(zip(("factor", "other_factor"), term.features, strict=False))
    keys |= zip(("level", "other_level"), levels, strict=False)
    table, note = ("relativities", "'fixed: ' || fixed_because") if len(levels) == 1 else ("interactions", "null")
    chosen = "".join(f" and {key} = ${key}" for key in keys)
    return next(iter(results.rows(f"select {_OF_A_LEVEL}, {note} from {rows(table)}{chosen}", **keys)), ())


def _on_new(tariff: Tariff, term: Term, levels: Mapping[str, str | None]) -> str | None:
    if len(term.features) > 1:
        return None
    if term.otherwise and tuple(levels[each] for each in term.otherwise.features) in term.otherwise.table:
        return "new to the tariff, so rated from the map"
    [factor] = (each for each in tariff.features if each.name in term.features)
    axes = listing(tariff.inputs[each].column for each in term.otherwise.features) if term.otherwise else ""
    near = suggestion(factor.label(levels[factor.name] or ""), map(factor.label, factor.levels), "levels")
    return f"new to the tariff{f', and {axes} do not put it on the map' * bool(axes)}. {near}"


def _adjustments(pricing: Pricing) -> str | None:
    keys = ["frequency_trend", "severity_trend", "severity_index", "development", "count_development"]
    keys += ["development_method", "tail", "fade", "exclude_years", "large_loss_load", "selected_change"]
    stated = [key for key in keys if key in pricing.model_dump(exclude_defaults=True)]
    return f"after {listing(stated)}; see year_factors" if stated else None


def _after_relativities(tariff: Tariff, levels: Mapping[str, str | None]) -> Iterator[tuple[str, float, str | None]]:
    """Give the formula's lines that move the rate, each with its name and a note."""
    found: dict[str, Floats] = {}
    formula.rates(tariff, OnCells(Cells.single(levels), found))
    lines, loadings, year = {label: figure.item() for label, figure in found.items()}, tariff.loadings, tariff.year
    if tariff.limit:
        wanted, rate, last_year = lines[f"{year}: indicated, rebalanced"], lines["Pure premium"], year - 1
        yield "rebalancing", wanted, "keeps the book's total under the limits"
        note = (
            f"{'within' if isclose(wanted, rate) else 'held to'} {lines[f'{year}: lower limit']:,.2f} to"
            f" {lines[f'{year}: upper limit']:,.2f}, from {lines[f'{last_year}: selected']:,.2f} in {last_year}"
        )
        absent = listing(quoted(name) for name in tariff.retired if levels[name] is None)
        instead = "the cell's mean" if tariff.limit.stand_in or not tariff.has_holdings else "an estimate"
        yield "change limit", rate, note + f": {instead}, with no level given for {absent}" * bool(absent)
    if not tariff.has_premium:
        return
    for applies, name, label, detail in (
        (
            lines["Loading"],
            "loading",
            "With loading",
            f"{lines['Loading']:+.2%}{', over the covers' * bool(tariff.named_covers)}",
        ),
        (loadings.fixed_expense, "fixed expense", "With fixed expense", f"adds {loadings.fixed_expense:,g}"),
        (loadings.expense_ratio, "expense ratio", "With expense ratio", f"{loadings.expense_ratio:.2%} of the premium"),
        (loadings.round_to, "rounding", "Rounded", f"to the nearest {loadings.round_to or 0:g}"),
        (lines.get("Rounded", lines["With expense ratio"]) < lines["Premium"], "minimum premium", "Premium", None),
    ):
        if applies:
            yield name, lines[label], detail
