"""How one risk's premium is built up from the base rate."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from math import isclose, isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from ..extracts.values import ABSENT
from ..portfolio.columns import folded, lineage
from ..portfolio.errors import SettingsError
from ..portfolio.levels import MISSING, level_key
from ..portfolio.pricing import Pricing
from ..portfolio.reading import rated_extract, sections
from ..portfolio.settings import Engine
from ..portfolio.wording import listing, quoted, suggestion
from ..tariff import formula
from ..tariff.arrays import Cells, Floats, OnCells, bands_of
from ..tariff.features import HOLDS, LACKS, Feature, uncharged_features
from ..tariff.value import Cover, Tariff, Term
from ..warehouse.database import WarehouseFile
from ..warehouse.results import rows_of
from .derived import derive_values
from .edition import Edition
from .tariffs import read_rates

_OF_A_LEVEL = """exposure, claims, frequency, severity, coalesce(frequency_credibility, pure_premium_credibility),
    severity_credibility"""


class Step(NamedTuple):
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


def explain(results: WarehouseFile, edition: Edition, pairs: Sequence[str], engine: Engine) -> list[Step]:
    """Return the steps to a risk's rate. Each pair is FACTOR=LEVEL, and a banded factor also takes a number.

    A derived factor takes the raw columns that it comes from, too.
    """
    tariff = read_rates(results, edition)
    pairs = _without_uncharged(edition, tariff, pairs)
    levels = _levels(tariff, _with_derived(results, edition, engine, tariff, pairs))
    steps = [step for cover in tariff.each_cover for step in _of_cover(results, edition, tariff, cover, levels)]
    if tariff.covers:
        total = formula.indicated(tariff, tariff.measure or "", OnCells(Cells.single(levels))).item()
        steps.append(Step("sum of the covers", None, total, total))
    for name, rate, note in _after_relativities(tariff, levels):
        steps.append(Step(name, None, rate / steps[-1].rate if steps[-1].rate else 1.0, rate, note=note))
    return steps


def _of_cover(
    results: WarehouseFile, edition: Edition, tariff: Tariff, cover: Cover, levels: Mapping[str, str | None]
) -> list[Step]:
    """Return the steps from one cover's base rate, or from that of a tariff that has no covers."""
    name, holds = cover.name or None, levels[cover.holding] if cover.holding else HOLDS
    if holds == LACKS or not (own := cover.products.get(tariff.measure or "")):
        return [Step("not held" if holds == LACKS else "no claims, so no rate", None, 0.0, 0.0, cover=name)]

    rows = partial(rows_of, run_id=edition.run_id, cover=name)
    [(frequency, severity)] = results.rows(f"select frequency, severity from {rows('base_rates')}")
    [(exposure, claims)] = results.rows(f"select sum(exposure), sum(claims) from {rows('year_factors')}")
    notes = [_adjustments((edition.portfolio.of_cover(name) if name else edition.portfolio).tariff)]
    notes += [f"taken as held, without {cover.holding}=no"] * (holds is None)
    note = "; ".join(filter(None, notes)) or None
    steps = [Step("base rate", None, own.base, own.base, exposure, claims, frequency, severity, note=note)]
    on = OnCells(Cells.single(levels))
    for term in sorted(own.terms, key=lambda term: (len(term.features), term.features)):
        if term.features != (cover.holding,):
            chosen, times = [levels[each] or "" for each in term.features], formula.of_term(term, "", on).item()
            figures = _evidence(results, rows, term, chosen) or (*[None] * 6, _on_new(tariff, term, levels))
            steps.append(Step(" × ".join(term.features), ", ".join(chosen), times, steps[-1].rate * times, *figures))
    return [step._replace(cover=name) for step in steps]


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
    near = suggestion(levels[factor.name] or "", factor.levels, "levels")
    return f"new to the tariff{f', and {axes} do not put it on the map' * bool(axes)}. {near}"


def _without_uncharged(edition: Edition, tariff: Tariff, pairs: Sequence[str]) -> list[str]:
    """Return the pairs that bear on the rate. A factor that is not charged may be given, and changes nothing."""
    idle = {folded(name) for each in uncharged_features(edition.portfolio) for name in (each.name, each.column)}
    idle -= {folded(each.column) for each in lineage(own.field for own in tariff.inputs.values())}
    return [pair for pair in pairs if folded(pair.partition("=")[0]) not in idle]


def _with_derived(
    results: WarehouseFile, edition: Edition, engine: Engine, tariff: Tariff, pairs: Sequence[str]
) -> list[str]:
    """Return the pairs with each derived factor's value in place of its raw columns."""
    features = [each for each in tariff.inputs.values() if each.origin]
    aliases = sections(edition.portfolio)[rated_extract(edition.portfolio)].aliases or {}
    inputs = {folded(each.column) for each in lineage(each for own in features for each in own.origin.inputs)}
    inputs |= {folded(each) for name, others in aliases.items() if folded(name) in inputs for each in others}
    given = {key.strip(): value for key, sign, value in (pair.partition("=") for pair in pairs) if sign}
    raw = {key: value for key, value in given.items() if folded(key) in inputs}
    if not raw:
        return [*pairs]
    values = derive_values(results, edition, engine, [each.field for each in features], raw)
    named = {folded(key) for key in given.keys() - raw.keys()}
    derived = {
        each.name: values[each.field]
        for each in features
        if each.field in values and not named & {folded(each.name), folded(each.column)}
    }
    others = {
        folded(name) for each in tariff.inputs.values() if each.name not in derived for name in (each.name, each.column)
    }
    kept = [pair for pair in pairs if (key := pair.partition("=")[0].strip()) not in raw or folded(key) in others]
    return [*kept, *(f"{name}={value}" for name, value in derived.items())]


def _levels(tariff: Tariff, pairs: Sequence[str]) -> dict[str, str | None]:
    """Return each feature's level. A retired one takes its own pair, or else the value given for its column."""
    features = [*tariff.inputs.values()][::-1]
    names = {each.column.casefold(): each.name for each in features}
    names |= {each.name.casefold(): each.name for each in features}
    exact = {each.column: each.name for each in features} | {each.name: each.name for each in features}
    given: dict[str, str] = {}
    for pair in pairs:
        key, sign, value = pair.partition("=")
        if not sign or (name := exact.get(key.strip(), names.get(key.strip().casefold()))) is None:
            raise SettingsError(f"{quoted(pair)} is not FACTOR=LEVEL. {suggestion(key, tariff.inputs, 'factors')}")
        if name in given:
            raise SettingsError(f"{name} is given twice.")
        given[name] = value
    if absent := [feature for feature in tariff.features if feature.name not in given and not feature.is_holding]:
        example, others = f"{absent[0].name}={absent[0].levels[0]}", listing((each.name for each in absent), 12)
        raise SettingsError(f"Give a level for each factor: {others} too, as in {quoted(example)}.")

    by_column = {each.column: given[each.name] for each in features if _is_value(each, given.get(each.name))}
    levels: dict[str, str | None] = {}
    for name, feature in tariff.inputs.items():
        text = given.get(name, by_column.get(feature.column))
        levels[name] = None if text is None else _level(feature, text)
        if feature.is_holding and levels[name] not in (HOLDS, LACKS, None):
            raise SettingsError(f"{name} is {quoted(text)}. Give {HOLDS} or {LACKS}.")
        if name in given and levels[name] is None:
            bands = listing(map(quoted, feature.band_levels[:-1]), 12)
            raise SettingsError(f"{name} is {quoted(text)}. Give a number, or a band: {bands}.")
    return levels


def _is_value(feature: Feature, text: str | None) -> bool:
    """Return whether a row could have this text. A band's or a group's name says too little to another feature."""
    names = feature.band_levels[:-1] if feature.is_banded else dict(feature.groups)
    names = [] if feature.is_holding else names
    return text is not None and level_key(text, True) not in {level_key(name, True) for name in names}


def _level(feature: Feature, value: str) -> str | None:
    if not feature.is_banded:
        return feature.levels_of({value: 1})[value]
    if label := {level_key(each, True): each for each in feature.band_levels}.get(level_key(value, True)):
        return label
    if re.fullmatch(ABSENT, value) or level_key(value, True) in feature.members:
        return MISSING
    try:
        number = float(value.strip().rstrip("+%"))
    except ValueError:
        number = nan
    return feature.band_levels[bands_of(feature, np.array(number)).item()] if isfinite(number) else None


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
            f"{lines['Loading']:+.2%}{', over the covers' * bool(tariff.covers)}",
        ),
        (loadings.fixed_expense, "fixed expense", "With fixed expense", f"adds {loadings.fixed_expense:,g}"),
        (loadings.expense_ratio, "expense ratio", "With expense ratio", f"{loadings.expense_ratio:.2%} of the premium"),
        (loadings.round_to, "rounding", "Rounded", f"to the nearest {loadings.round_to or 0:g}"),
        (lines.get("Rounded", lines["With expense ratio"]) < lines["Premium"], "minimum premium", "Premium", None),
    ):
        if applies:
            yield name, lines[label], detail
