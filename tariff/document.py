"""A tariff as a JSON document, in which it is stored whole with its edition.

The keys here are a format that every later release reads. A change to what one means takes a new `VERSION`.
"""

import json
from typing import Any

from ..common.errors import DataError
from ..portfolio.expressions.columns import RAW, Expression, Field, LookupTable, Origin
from .basis import Basis, ExperienceYear, LevelDevelopment, TrendRates
from .features import Feature
from .value import ChangeCap, Cover, Loadings, RateTable, Tariff, Term

VERSION = 1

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
        "limit": _write_limit(tariff.limit) if tariff.limit else None,
        "experience": [_write_year(year) for year in tariff.years],
        "selected_over_indicated": tariff.scale,
    }


def _read_tariff(tariff: Json) -> Tariff:
    return Tariff(
        year=tariff["year"],
        run_id=tariff["run_id"],
        features=tuple(map(_read_feature, tariff["features"])),
        coordinates=tuple(map(_read_feature, tariff["coordinates"])),
        uncharged=tuple(map(_read_feature, tariff["uncharged"])),
        covers=tuple(map(_read_cover, tariff["covers"])),
        loadings=Loadings(
            tariff["fixed_expense"], tariff["expense_ratio"], tariff["minimum_premium"], tariff["round_to"]
        ),
        limit=_read_limit(tariff["limit"]) if tariff["limit"] else None,
        years=tuple(map(_read_year, tariff["experience"])),
        scale=tariff["selected_over_indicated"],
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
        "rates": {
            measure: {"base": rate_table.base, "terms": [_write_term(term) for term in rate_table.terms]}
            for measure, rate_table in cover.rate_tables.items()
        },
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
    rate_tables = {
        measure: RateTable(rates["base"], tuple(map(_read_term, rates["terms"])))
        for measure, rates in cover["rates"].items()
    }
    basis = Basis(
        years=tuple(map(_read_year, cover["experience"])),
        trend=TrendRates(cover["frequency_trend"], cover["severity_trend"], tuple(map(tuple, cover["severity_index"]))),
        accident_date=cover["accident_date"],
        dispersion=cover["dispersion"],
        smoothing=cover["smoothing"],
        frequency_levels=tuple(map(tuple, cover.get("frequency_levels", ()))),
    )
    return Cover(cover["name"], cover["place"], rate_tables, cover["loading"], cover["held_by"], basis)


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
    return {"features": term.features, "levels": term.levels, "values": term.values, "map": otherwise}


def _read_term(term: Json) -> Term:
    otherwise = _read_term(term["map"]) if term["map"] else None
    return Term(tuple(term["features"]), tuple(map(tuple, term["levels"])), tuple(term["values"]), otherwise)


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
