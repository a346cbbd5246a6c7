"""How one risk's premium is built up from the base rate."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import isclose
from typing import Any, NamedTuple

from ...common.wording import listing, quoted, suggestion
from ...portfolio.sections.pricing import Pricing
from ...tariff import formula
from ...tariff.arrays import Cells, Floats, OnCells
from ...tariff.features import HOLDS, LACKS
from ...tariff.value import ADJUSTED, CAPPED, TECHNICAL, Cover, Tariff, Term
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import rows_of
from ..editions.edition import Edition
from .policy_steps import Bill, Line, policy_lines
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


def explain(results: WarehouseFile, edition: Edition, tariff: Tariff, risk: Risk, bill: Bill) -> list[RatingStep]:
    """Return the steps from a risk's fitted rate to what it pays."""
    levels = risk.levels
    steps = []
    for cover, technical in zip(tariff.covers, tariff.technical.covers, strict=True):
        fitted = _of_cover(results, edition, tariff, technical, levels)
        steps += _continued(fitted, _judged(tariff, cover, levels, fitted[-1].rate), cover.name or None)
    steps = [step._replace(note=_joined(_ASSUMED, step.note)) if step.step in risk.assumed else step for step in steps]
    steps = [step._replace(note=_joined(step.note, _on_parent(tariff, step.step, levels))) for step in steps]
    if tariff.named_covers:
        total = formula.indicated(tariff.at_stage(ADJUSTED), tariff.measure or "", OnCells(Cells.single(levels))).item()
        steps.append(RatingStep("sum of the covers", None, total, total))
    steps = _continued(steps, _after_relativities(tariff, levels))
    return _continued(steps, policy_lines(tariff, steps[-1].rate, bill)) if tariff.has_premium else steps


def _continued(steps: list[RatingStep], lines: Iterable[Line], cover: str | None = None) -> list[RatingStep]:
    """Return some steps, and then one for each of some lines."""
    steps = [*steps]
    for name, rate, note in lines:
        multiplier = rate / steps[-1].rate if steps[-1].rate else 1.0
        steps.append(RatingStep(name, None, multiplier, rate, note=note, cover=cover))
    return steps


def _judged(tariff: Tariff, cover: Cover, levels: Mapping[str, str | None], rate: float) -> Iterator[Line]:
    """Yield the steps from a cover's fitted `rate` that move its relativities: the cap, and each adjustment."""
    if not (cover.stages and rate):
        return
    on = OnCells(Cells.single(levels))
    if capped := cover.stages.get(CAPPED):
        terms = zip(cover.stages[TECHNICAL].terms, capped.terms, strict=True)
        moves = []
        for old, new in terms:
            before, after = (formula.of_term(term, "", on).item() for term in (old, new))
            if not isclose(before, after):
                moves.append(f"{' × '.join(old.features)} {before:.4f} to {after:.4f}")
        if not isclose(capped.base, cover.stages[TECHNICAL].base, rel_tol=5e-5):
            moves.append(f"the base {capped.base / cover.stages[TECHNICAL].base - 1:+.2%}")
        rate = formula.product(capped, "", on).item()
        yield "relativity cap", rate, listing(moves, 12) or None
    for multipliers, reason in cover.judgements:
        [factor] = multipliers.features
        if (levels[factor],) in multipliers.table:
            rate *= multipliers.relativity(levels[factor])
            yield "adjustment", rate, f"{factor} {tariff.label([factor], [levels[factor]])}: {reason}"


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
    bases = {measure: table.base for measure, table in cover.rate_tables.items()}
    frequency, severity = bases.get("frequency"), bases.get("severity")
    [(exposure, claims)] = results.rows(f"select sum(exposure), sum(claims) from {rows('year_factors')}")
    taken_as_held = f"taken as held, without {cover.holding}=no" if holds is None else None
    note = _joined(_on_projection(edition.portfolio.of_cover(cover.name).tariff), taken_as_held)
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


def _on_projection(pricing: Pricing) -> str | None:
    """Return a note that names the settings which moved the base rate from the raw experience, if any did."""
    keys = ["frequency_trend", "severity_trend", "severity_index", "development", "count_development"]
    keys += ["development_method", "tail", "fade", "exclude_years", "exclude_links"]
    keys += ["large_loss_load"]
    stated = [key for key in keys if key in pricing.model_dump(exclude_defaults=True)]
    return f"after {listing(stated)}; see year_factors" if stated else None


def _after_relativities(tariff: Tariff, levels: Mapping[str, str | None]) -> Iterator[Line]:
    """Yield the name, the rate and a note for each of the formula's lines that moves the rate."""
    recorded: dict[str, Floats] = {}
    on = OnCells(Cells.single(levels), recorded)
    formula.rates(tariff, on)
    if not tariff.has_premium:
        return
    lines = {label: figure.item() for label, figure in recorded.items()}
    # The limit's bounds move with the base. So it can be shown first, with the base's moves taken out of it.
    rebalanced = replace(tariff, covers=tuple(cover.scaled_to(1) for cover in tariff.covers))
    adjusted, unselected, unlimited = (
        formula.indicated(staged, "pure_premium", on).item()
        for staged in (tariff.at_stage(ADJUSTED), rebalanced, tariff)
    )
    before_the_base = adjusted / unlimited if unlimited else 1.0
    if tariff.limit:
        year = tariff.year
        last_year = year - 1
        labels = f"{year}: indicated, rebalanced", "Pure premium", f"{year}: lower limit", f"{year}: upper limit"
        wanted, rate, low, high = (lines[label] * before_the_base for label in labels)
        yield "rebalancing", wanted, "keeps the book's total under the limits"
        note = (
            f"{'within' if isclose(wanted, rate) else 'held to'} {low:,.2f} to {high:,.2f}, from"
            f" {lines[f'{last_year}: selected']:,.2f} in {last_year}"
        )
        if absent := listing(quoted(name) for name in tariff.retired if levels[name] is None):
            instead = "the cell's mean" if tariff.limit.stand_in or not tariff.has_holdings else "an estimate"
            note += f": {instead}, with no level given for {absent}"
        yield "change limit", rate, note
    if any(cover.rebalance != 1 for cover in tariff.covers):
        rate = lines["Pure premium"] * (unselected / unlimited if unlimited else 1)
        yield "base rebalanced", rate, "restores the book's total after the relativities' moves"
    if any(cover.scale != 1 for cover in tariff.covers):
        yield "selected change", lines["Pure premium"], "the base is solved for the change that was selected"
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
