"""Each row's relativities, looked up with no join, so that the rows keep their order without a sort."""

import json
from dataclasses import dataclass

from ..warehouse.book.levels import band_levels, band_sql, levels_of_values
from ..warehouse.database import Database
from ..warehouse.rate_cards import RateCard
from .edition import Edition


@dataclass(frozen=True)
class Lookup:
    """One factor's lists, with an entry for each value or band. A level that the tariff lacks has 1."""

    name: str
    place: str
    """SQL for a row's place in the lists. Select it as the column `name`."""
    unseen: list[str]
    """The rows' levels that the tariff lacks."""

    def of(self, entry: str) -> str:
        """SQL for a row's `is_unseen`, `frequency`, `severity`, or `layer_0` and so on."""
        return f"getvariable('{self.name}_{entry}')[{self.name}]"


def create_lookup(
    results: Database, edition: Edition, card: RateCard | None, factor: str, column: str, rows: str
) -> Lookup:
    settings, name = edition.portfolio.factors[factor], f"lookup_{list(edition.portfolio.factors).index(factor)}"
    if settings.bands:
        labels, place = band_levels(settings.bands), band_sql(settings.bands, column)
        present = {labels[band] for (band,) in results.rows(f"select distinct {place} from {rows}")}
    else:
        counts = f"select {column}, count(*) from {rows} group by 1"
        by_value, _ = levels_of_values(results, factor, settings, counts, card.levels(factor) if card else ())
        labels, present = list(by_value.values()), set(by_value.values())
        results.create("row_values", value=("text", list(by_value) or [""]))
        results.execute(f"create or replace temp type {name} as enum (from row_values)")
        place = f"enum_code(try_cast({column} as {name}))::integer"

    query = (
        "select level, coalesce(frequency, 1), coalesce(severity, 1) from history.relativities"
        " where run_id = $run_id and factor = $factor"
    )
    known = {level: rest for level, *rest in results.rows(query, run_id=edition.run_id, factor=factor)}
    lists: dict[str, list[float] | list[bool]] = {"is_unseen": [label not in known for label in labels]}
    for index, measure in enumerate(("frequency", "severity")):
        lists[measure] = [known[label][index] if label in known else 1.0 for label in labels]
    for index, layer in enumerate(card.layers if card else []):
        lists[f"layer_{index}"] = [layer.relativities.get(factor, {}).get(label, 1.0) for label in labels]
    for entry, values in lists.items():
        kind = "boolean" if entry == "is_unseen" else "double"
        results.execute(
            f"""set variable {name}_{entry} = from_json($values, '["{kind}"]')""", values=json.dumps(values)
        )
    return Lookup(name, f"{place} + 1", sorted(present.difference(known)))
