"""One risk's levels, from what is typed, from a row of a file, or else the commonest."""

import re
from collections.abc import Mapping, Sequence
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from ...common.errors import SettingsError
from ...common.levels import MISSING, level_key
from ...common.wording import listing, quoted, suggestion
from ...extracts.values.kinds import ABSENT
from ...portfolio.expressions.columns import folded, lineage, raw_fields
from ...portfolio.reading import rated_extract, sections
from ...portfolio.sections.engine import Engine
from ...tariff.arrays import bands_of
from ...tariff.features import HOLDS, LACKS, Feature
from ...tariff.value import Tariff
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import rows_of
from ..editions.edition import Edition
from .derived import derive_values


class Risk(NamedTuple):
    """The levels of one risk that is to be explained."""

    levels: dict[str, str | None]
    """Each feature's level. A retired feature, or one that says who holds a cover, may have none."""
    assumed: list[str]
    """The factors that were not given, and so have their commonest level, within any nesting."""


def risk_of(
    results: WarehouseFile,
    edition: Edition,
    tariff: Tariff,
    engine: Engine,
    pairs: Sequence[str],
    row: Mapping[str, str],
) -> Risk:
    """Return a risk from any `row` of features' values, and from pairs like FACTOR=LEVEL, which overrule it.

    A banded factor also takes a number or a label, and a derived one the raw columns that it comes from.
    """

    def values(pairs: Sequence[str]) -> dict[str, str]:
        """Return each feature's value, from the pairs or else from the row."""
        typed = _given(tariff, _with_derived(results, edition, engine, tariff, _without_uncharged(tariff, pairs)))
        overruled = {tariff.inputs[name].column for name in typed}
        return {name: value for name, value in row.items() if tariff.inputs[name].column not in overruled} | typed

    given = values(pairs)
    columns = {tariff.inputs[name].column for name, text in given.items() if _is_value(tariff.inputs[name], text)}
    by_size = results.rows(
        "select factor, list(level order by coalesce(exposure, claims) desc, position)"
        f" from {rows_of('relativities', edition.run_id)} group by factor"
    )
    absent = [name for name in tariff.factors if name not in given and tariff.inputs[name].column not in columns]
    assumed = _assumed(tariff, _levels(tariff, given), {name: dict(by_size)[name] for name in absent})
    # A level that is assumed also decides which covers are held.
    plain = [feature for feature in tariff.features if feature.name in assumed and not feature.origin]
    implied = [
        f"{feature.column}={assumed[feature.name]}" for feature in plain if _is_value(feature, assumed[feature.name])
    ]
    if implied and tariff.has_holdings and len({feature.column for feature in plain}) == len(plain):
        given = values([*pairs, *implied]) | given
    return Risk(_levels(tariff, given) | assumed, absent)


def _assumed(tariff: Tariff, levels: Mapping[str, str | None], by_size: Mapping[str, list[str]]) -> dict[str, str]:
    """Return a level for each factor in `by_size`: its commonest of those that fit the risk's nested factors."""
    settled = {name: level for name, level in levels.items() if level is not None and name not in by_size}

    def settle_parents() -> None:
        for _ in tariff.features:  # Each pass goes at least one tier up.
            for feature in tariff.features:
                above = dict(feature.parent_levels).get(settled.get(feature.name, ""))
                if above and feature.parent and feature.parent in by_size:
                    settled.setdefault(feature.parent, above)

    def settle(name: str) -> None:
        feature = tariff.inputs[name]
        if name in settled or name not in by_size:
            return
        fitting = []
        if feature.parent:
            settle(feature.parent)
            parent_levels = dict(feature.parent_levels)
            fitting = [level for level in by_size[name] if parent_levels.get(level) == settled.get(feature.parent)]
        settled[name] = (fitting or by_size[name])[0]

    settle_parents()
    for name in by_size:
        settle(name)
    return {name: settled[name] for name in by_size}


def _without_uncharged(tariff: Tariff, pairs: Sequence[str]) -> list[str]:
    """Return the pairs that bear on the rate. A factor that is not charged may be given, and changes nothing."""
    idle = {folded(name) for factor in tariff.uncharged for name in (factor.name, factor.column)}
    idle -= {folded(field.column) for field in lineage(feature.field for feature in tariff.inputs.values())}
    return [pair for pair in pairs if folded(pair.partition("=")[0]) not in idle]


def _with_derived(
    results: WarehouseFile, edition: Edition, engine: Engine, tariff: Tariff, pairs: Sequence[str]
) -> list[str]:
    """Return the pairs with each derived factor's value in place of its raw columns."""
    features = [feature for feature in tariff.inputs.values() if feature.origin]
    aliases = sections(edition.portfolio)[rated_extract(edition.portfolio)].aliases or {}
    sources = lineage(field for feature in features for field in feature.origin.inputs)
    inputs = {folded(field.column) for field in sources}
    inputs |= {folded(alias) for name, others in aliases.items() if folded(name) in inputs for alias in others}
    given = {key.strip(): value for key, sign, value in (pair.partition("=") for pair in pairs) if sign}
    raw = {key: value for key, value in given.items() if folded(key) in inputs}
    if not raw:
        return [*pairs]
    values = derive_values(results, edition, engine, [feature.field for feature in features], raw)
    named = {folded(key) for key in given.keys() - raw.keys()}
    derived = {
        feature.name: values[feature.field]
        for feature in features
        if feature.field in values and not named & {folded(feature.name), folded(feature.column)}
    }
    others = {
        folded(name)
        for feature in tariff.inputs.values()
        if feature.name not in derived
        for name in (feature.name, feature.column)
    }
    for feature in features:
        if feature.name not in tariff.factors or feature.field in values:
            continue
        needed = [raw_field.column for raw_field in raw_fields([feature.field])]
        is_in_vain = (set(map(folded, needed)) & set(map(folded, raw))) - others
        if is_in_vain and not named & {folded(feature.name), folded(feature.column)}:
            raise SettingsError(f"{feature.name} is worked out from {listing(map(quoted, needed))}. Give them all.")
    keys = [pair.partition("=")[0].strip() for pair in pairs]
    kept = [pair for pair, key in zip(pairs, keys, strict=True) if key not in raw or folded(key) in others]
    return [*kept, *(f"{name}={value}" for name, value in derived.items())]


def _given(tariff: Tariff, pairs: Sequence[str]) -> dict[str, str]:
    """Return each pair's value, by the feature that it names."""
    features = [*tariff.inputs.values()][::-1]
    names = {feature.column.casefold(): feature.name for feature in features}
    names |= {feature.name.casefold(): feature.name for feature in features}
    exact = {feature.column: feature.name for feature in features}
    exact |= {feature.name: feature.name for feature in features}
    given: dict[str, str] = {}
    for pair in pairs:
        key, sign, value = pair.partition("=")
        name = exact.get(key.strip(), names.get(key.strip().casefold()))
        if not sign or name is None:
            raise SettingsError(f"{quoted(pair)} is not FACTOR=LEVEL. {suggestion(key, tariff.inputs, 'factors')}")
        if name in given:
            raise SettingsError(f"{name} is given twice.")
        given[name] = value
    return given


def _levels(tariff: Tariff, given: Mapping[str, str]) -> dict[str, str | None]:
    """Return each feature's level. One that is not given takes any value that is given for its column."""
    features = [*tariff.inputs.values()][::-1]
    by_column = {
        feature.column: given[feature.name] for feature in features if _is_value(feature, given.get(feature.name))
    }
    levels: dict[str, str | None] = {}
    for name, feature in tariff.inputs.items():
        text = given.get(name, by_column.get(feature.column))
        levels[name] = None if text is None else _level(feature, text)
        if feature.is_holding and levels[name] not in (HOLDS, LACKS, None):
            raise SettingsError(f"{name} is {quoted(text)}. Give {HOLDS} or {LACKS}.")
        if name in given and levels[name] is None:
            bands = listing(map(quoted, feature.labels.values()), 12)
            raise SettingsError(f"{name} is {quoted(text)}. Give a number, or a band: {bands}.")
    return levels


def _is_value(feature: Feature, text: str | None) -> bool:
    """Return whether a row could have this text. A band's or a group's name says too little to another feature."""
    bands = [*feature.labels, *(label for label in feature.labels.values() if not label.lstrip("-").isdecimal())]
    names = bands if feature.is_banded else dict(feature.groups)
    names = [] if feature.is_holding else names
    return text is not None and level_key(text, True) not in {level_key(name, True) for name in names}


def _level(feature: Feature, value: str) -> str | None:
    """Return a value's level, or None where a banded feature's value is neither a number nor a band."""
    if not feature.is_banded:
        return feature.levels_of({value: 1})[value]
    names = {
        level_key(name, True): band_level
        for band_level in feature.band_levels
        for name in (band_level, feature.label(band_level))
    }
    if band := names.get(level_key(value, True)):
        return band
    if re.fullmatch(ABSENT, value) or level_key(value, True) in feature.members:
        return MISSING
    try:
        number = float(value.strip().rstrip("+%"))
    except ValueError:
        number = nan
    return feature.band_levels[bands_of(feature, np.array(number)).item()] if isfinite(number) else None
