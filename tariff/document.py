"""A tariff as a JSON document, in which it is stored whole with its edition.

The keys here are a format that every later release reads. A change to what one means takes a new `VERSION`.
"""

import json
from collections.abc import Mapping
from typing import Any

from ..common.errors import DataError
from ..portfolio.expressions.columns import RAW, Expression, Field, LookupTable, Origin
from ..portfolio.sections.pricing import PolicyCharges
from .basis import Basis, ExperienceYear, LevelDevelopment, TrendRates
from .features import Feature
from .value import ChangeCap, Cover, Judgement, Loadings, RateTable, RenewalCap, Tariff, Term

VERSION = 2

Json = dict[str, Any]


def as_json(tariff: Tariff) -> str:
    """Return a tariff as text, with every number to its last digit."""
    return json.dumps({"version": VERSION} | _write_tariff(tariff), separators=(",", ":"))


def from_json(text: str) -> Tariff:
    """Return the tariff that `as_json` wrote. A document from a later version of the format is refused."""
    document = json.loads(text)
    if document["version"] > VERSION:
        raise DataError(
            f"The tariff for {document['year']} is stored as version {document['version']}, and this Ratewright knows"
            f" versions up to {VERSION}. Upgrade it."
        )
    return _read_tariff(document)


def _write_tariff(tariff: Tariff) -> Json:
    loadings = tariff.loadings
    return {
        "year": tariff.year,
        "run_id": tariff.run_id,
        "features": [_write_feature(feature) for feature in tariff.features],
        "coordinates": [_write_feature(feature) for feature in tariff.coordinates],
        "uncharged": [_write_feature(feature) for feature in tariff.uncharged],
        "covers": [_write_cover(cover) for cover in tariff.covers],
        "fixed_expense": loadings.fixed_expense,
        "expense_ratio": loadings.expense_ratio,
        "minimum_premium": loadings.minimum_premium,
        "round_to": loadings.round_to,
        "policy": loadings.policy.model_dump() if loadings.policy else None,
        "renewal_cap": loadings.renewal_cap,
        "limit": _write_limit(tariff.limit) if tariff.limit else None,
        "experience": [_write_year(year) for year in tariff.years],
        "current": [_write_cover(part) for part in tariff.current],
    }


def _read_tariff(tariff: Json) -> Tariff:
    of_every_cover = {"selected_over_indicated": tariff.get("selected_over_indicated")}  # So it was in version 1.
    return Tariff(
        year=tariff["year"],
        run_id=tariff["run_id"],
        features=tuple(map(_read_feature, tariff["features"])),
        coordinates=tuple(map(_read_feature, tariff["coordinates"])),
        uncharged=tuple(map(_read_feature, tariff["uncharged"])),
        covers=tuple(_read_cover(of_every_cover | cover) for cover in tariff["covers"]),
        loadings=_read_loadings(tariff),
        limit=_read_limit(tariff["limit"]) if tariff["limit"] else None,
        years=tuple(map(_read_year, tariff["experience"])),
        current=tuple(map(_read_cover, tariff.get("current", ()))),
    )


def _read_loadings(tariff: Json) -> Loadings:
    return Loadings(
        fixed_expense=tariff["fixed_expense"],
        expense_ratio=tariff["expense_ratio"],
        minimum_premium=tariff["minimum_premium"],
        round_to=tariff["round_to"],
        policy=PolicyCharges.model_validate(tariff["policy"]) if tariff.get("policy") else None,
        renewal_cap=RenewalCap(*tariff["renewal_cap"]) if tariff.get("renewal_cap") else None,
    )


def _write_limit(limit: ChangeCap) -> Json:
    return {
        "earlier": _write_tariff(limit.earlier),
        "rebalance": limit.rebalance,
        "lower": limit.lower,
        "upper": limit.upper,
        "stand_in": _write_term(limit.stand_in) if limit.stand_in else None,
    }


def _read_limit(limit: Json) -> ChangeCap:
    stand_in = _read_term(limit["stand_in"]) if limit["stand_in"] else None
    return ChangeCap(_read_tariff(limit["earlier"]), limit["rebalance"], limit["lower"], limit["upper"], stand_in)


def _write_cover(cover: Cover) -> Json:
    basis = cover.basis
    return {
        "name": cover.name,
        "place": cover.place,
        "held_by": cover.holding,
        "loading": cover.loading,
        "rates": _write_rate_tables(cover.rate_tables),
        "stages": _write_rate_tables(cover.stages),
        "adjustments": [{"multipliers": _write_term(term), "reason": reason} for term, reason in cover.judgements],
        "rebalance": cover.rebalance,
        "selected_over_indicated": cover.scale,
        "experience": [_write_year(year) for year in basis.years],
        "frequency_trend": basis.trend.frequency,
        "severity_trend": basis.trend.severity,
        "severity_index": basis.trend.cost_levels,
        "accident_date": basis.accident_date,
        "dispersion": basis.dispersion,
        "smoothing": basis.smoothing,
        "frequency_levels": basis.frequency_levels,
    }


def _read_cover(cover: Json) -> Cover:
    basis = Basis(
        years=tuple(map(_read_year, cover["experience"])),
        trend=TrendRates(cover["frequency_trend"], cover["severity_trend"], tuple(map(tuple, cover["severity_index"]))),
        accident_date=cover["accident_date"],
        dispersion=cover["dispersion"],
        smoothing=cover["smoothing"],
        frequency_levels=tuple(map(tuple, cover.get("frequency_levels", ()))),
    )
    adjustments = cover.get("adjustments", ())
    return Cover(
        name=cover["name"],
        place=cover["place"],
        rate_tables=_read_rate_tables(cover["rates"]),
        loading=cover["loading"],
        holding=cover["held_by"],
        basis=basis,
        stages=_read_rate_tables(cover.get("stages", {})),
        judgements=tuple(Judgement(_read_term(made["multipliers"]), made["reason"]) for made in adjustments),
        rebalance=cover.get("rebalance", 1.0),
        scale=cover["selected_over_indicated"],
    )


def _write_rate_tables(tables: Mapping[str, RateTable]) -> Json:
    return {name: {"base": table.base, "terms": [*map(_write_term, table.terms)]} for name, table in tables.items()}


def _read_rate_tables(tables: Json) -> dict[str, RateTable]:
    return {name: RateTable(table["base"], tuple(map(_read_term, table["terms"]))) for name, table in tables.items()}


def _write_year(year: ExperienceYear) -> Json:
    return {
        "year": year.year,
        "weight": year.weight,
        "count_development": year.count_development,
        "cost_development": year.cost_development,
        "accident_date": year.accident_date,
        **({"level_development": [level._asdict() for level in year.levels]} if year.levels else {}),
    }


def _read_year(year: Json) -> ExperienceYear:
    return ExperienceYear(
        year["year"],
        year["weight"],
        year["count_development"],
        year["cost_development"],
        year["accident_date"],
        tuple(LevelDevelopment(**level) for level in year.get("level_development", ())),
    )


def _write_term(term: Term) -> Json:
    otherwise = _write_term(term.otherwise) if term.otherwise else None
    table = {"features": term.features, "levels": term.levels, "values": term.values}
    return table | {"map": otherwise, "average": term.average}


def _read_term(term: Json) -> Term:
    otherwise = _read_term(term["map"]) if term["map"] else None
    levels = tuple(map(tuple, term["levels"]))
    return Term(tuple(term["features"]), levels, tuple(term["values"]), otherwise, term.get("average", 1.0))


def _write_feature(feature: Feature) -> Json:
    return {
        "name": feature.name,
        "column": feature.column,
        "derived": _write_origin(feature.origin),
        "is_number": feature.is_number,
        "is_whole": feature.is_whole,
        "is_holding": feature.is_holding,
        "bands": feature.bands,
        "fold": feature.fold,
        "groups": dict(feature.groups),
        "unknown": feature.unknown,
        "levels": feature.levels,
        "parent": feature.parent,
        "parent_levels": dict(feature.parent_levels),
    }


def _read_feature(feature: Json) -> Feature:
    return Feature(
        name=feature["name"],
        column=feature["column"],
        origin=_read_origin(feature["derived"]),
        is_number=feature["is_number"],
        is_whole=feature["is_whole"],
        is_holding=feature["is_holding"],
        bands=tuple(feature["bands"]),
        fold=feature["fold"],
        groups=tuple((group, tuple(values)) for group, values in feature["groups"].items()),
        unknown=tuple(feature["unknown"]),
        levels=tuple(feature["levels"]),
        parent=feature.get("parent"),
        parent_levels=tuple(feature.get("parent_levels", {}).items()),
    )


def _write_origin(origin: Origin) -> Json | None:
    if not origin:
        return None
    inputs = [
        {"column": source.column, "kind": source.kind, "derived": _write_origin(source.origin)}
        for source in origin.inputs
    ]
    return {
        "inputs": inputs,
        "expression": origin.expression.model_dump(mode="json") if origin.expression else None,
        "lookup": origin.lookup.model_dump(mode="json", exclude_none=True) if origin.lookup else None,
    }


def _read_origin(origin: Json | None) -> Origin:
    if origin is None:
        return RAW
    inputs = [Field(source["column"], source["kind"], _read_origin(source["derived"])) for source in origin["inputs"]]
    if origin["expression"]:
        return Origin.of(inputs, Expression.model_validate(origin["expression"]))
    return Origin.of(inputs, LookupTable.model_validate(origin["lookup"]))
