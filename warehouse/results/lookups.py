"""Which lookups go into the published results, so that a quote needs no store."""

import json

from ...portfolio.expressions.columns import folded, lineage
from ...portfolio.reading import cell_fields, rated_extract, sections
from ...portfolio.settings import Portfolio
from ..store.connection import Store

_FEW_ROWS = 1000


def published_lookups(store: Store) -> dict[str, str]:
    """Return a query for each lookup that an edition rates by, by its table's name.

    The results show no single policy. So a lookup stays in the store if it matches on the policy, or if it is long and
    has a row for every other exposure row, as a list of customers has.
    """
    public: dict[str, str] = {}
    private: set[str] = set()
    loads = "select max(rows_loaded) from loads join run_loads using (load_id) where run_id = max(runs.run_id)"
    editions = "status = 'completed' and contains(settings, '\"lookups\"')"
    for settings, most_rows_loaded in store.rows(
        f"select settings, ({loads}) from runs where {editions} group by settings"
    ):
        portfolio = Portfolio.model_validate(json.loads(settings))
        section = sections(portfolio)[rated_extract(portfolio)]
        policy = set(map(folded, [*(section.policy or []), *(section.risk or [])]))
        for field in lineage(cell_fields(portfolio)):
            if lookup := field.origin.lookup:
                public[lookup.name] = f"from store.lookups.{lookup.name}"
                count = store.value(f"select count(*) from lookups.{lookup.name}")
                is_by_policy = policy & {folded(key.column) for key in lineage(field.origin.inputs)}
                if is_by_policy or count > max(_FEW_ROWS, most_rows_loaded / 2):
                    private.add(lookup.name)
    return {name: query for name, query in public.items() if name not in private}
