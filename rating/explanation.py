"""How one risk's premium is built up from the base rate."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import isclose, isfinite, nan
from typing import NamedTuple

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
from ..tariff.features import Feature
from ..tariff.value import Tariff
from ..warehouse.database import WarehouseFile
from .derived import derive_values
from .edition import Edition
from .tariffs import read_rates

_LEVEL = """select exposure, claims, frequency, severity, coalesce(frequency_credibility, pure_premium_credibility),
    severity_credibility, 'fixed: ' || fixed_because
    from history.relativities where run_id = $run and factor = $factor and level = $level"""


class Step(NamedTuple):
    """`rate` is the one before times `multiplier`."""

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


def explain(results: WarehouseFile, edition: Edition, pairs: Sequence[str], engine: Engine) -> list[Step]:
    """Return the steps to a risk's rate. Each pair is FACTOR=LEVEL, and a banded factor also takes a number.

    A derived factor takes the raw columns that it comes from, too.
    """
    tariff = read_rates(results, edition)
    levels = _levels(tariff, _with_derived(results, edition, engine, tariff, pairs))
    own = [*tariff.products.values()][-1]
    [(frequency, severity, exposure, claims)] = results.rows(
        "select any_value(frequency), any_value(severity), sum(exposure), sum(claims) from history.base_rates"
        " join history.year_factors using (run_id) where run_id = $run",
        run=edition.run_id,
    )
    adjusted = _adjustments(edition.portfolio.tariff)
    steps = [Step("base rate", None, own.base, own.base, exposure, claims, frequency, severity, note=adjusted)]
    for feature in sorted(tariff.features, key=lambda feature: feature.name):
        factor, level = feature.name, levels[feature.name] or ""
        found = results.rows(_LEVEL, run=edition.run_id, factor=factor, level=level)
        near = suggestion(level, feature.levels, "levels")
        figures = found[0] if found else (*[None] * 6, f"new to the tariff. {near}")
        relativity = own.relativity(factor, level)
        steps.append(Step(factor, level, relativity, steps[-1].rate * relativity, *figures))
    for name, rate, note in _after_relativities(tariff, levels):
        steps.append(Step(name, None, rate / steps[-1].rate if steps[-1].rate else 1.0, rate, note=note))
    return steps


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
    if absent := [feature for feature in tariff.features if feature.name not in given]:
        example, others = f"{absent[0].name}={absent[0].levels[0]}", listing((each.name for each in absent), 12)
        raise SettingsError(f"Give a level for each factor: {others} too, as in {quoted(example)}.")

    by_column = {each.column: given[each.name] for each in features if _is_value(each, given.get(each.name))}
    levels: dict[str, str | None] = {}
    for name, feature in tariff.inputs.items():
        text = given.get(name, by_column.get(feature.column))
        levels[name] = None if text is None else _level(feature, text)
        if name in given and levels[name] is None:
            bands = listing(map(quoted, feature.band_levels[:-1]), 12)
            raise SettingsError(f"{name} is {quoted(text)}. Give a number, or a band: {bands}.")
    return levels


def _is_value(feature: Feature, text: str | None) -> bool:
    """Return whether a row could have this text. A band's or a group's name says too little to another feature."""
    names = feature.band_levels[:-1] if feature.bands else dict(feature.groups)
    return text is not None and level_key(text, True) not in {level_key(name, True) for name in names}


def _level(feature: Feature, value: str) -> str | None:
    if not feature.bands:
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
        yield "change limit", rate, note + f": the cell's mean, with no level given for {absent}" * bool(absent)
    if not tariff.pure_premium:
        return
    for applies, name, label, detail in (
        (loadings.loading, "loading", "With loading", f"{loadings.loading:+.2%}"),
        (loadings.fixed_expense, "fixed expense", "With fixed expense", f"adds {loadings.fixed_expense:,g}"),
        (loadings.expense_ratio, "expense ratio", "With expense ratio", f"{loadings.expense_ratio:.2%} of the premium"),
        (loadings.round_to, "rounding", "Rounded", f"to the nearest {loadings.round_to or 0:g}"),
        (lines.get("Rounded", lines["With expense ratio"]) < lines["Premium"], "minimum premium", "Premium", None),
    ):
        if applies:
            yield name, lines[label], detail
