"""Which rows are one claim. An id says so, unless the claim numbers have started again."""

from collections.abc import Sequence

from ..portfolio.notices import Notice
from ..portfolio.section import as_list
from ..portfolio.wording import counted, quoted
from ..sql import Sql, statement
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .rows import Rows


def claim_risks(store: Store, rows: Rows, loads: Sequence[Load]) -> tuple[Sql, list[Notice]]:
    """Return the claims' rows with a `risk` that is the same on all rows of one claim."""
    claims, section, notices = rows.of("claims", loads), rows.portfolio.claims, []
    assert section
    returning = store.cache.keep("returning", statement("transforms/returning_ids", claims=claims), loads)
    places = {load.load_id: load for load in loads}
    first = "min((load_id, line))"
    for is_shared, count, (load_id, line) in store.rows(
        f"select is_shared, count(*), {first} from {returning} group by 1 order by 1"
    ):
        key = [*as_list(section.id), *(section.policy or section.match or [])[:1] * is_shared]
        key += [] if is_shared else [each for each in [section.date or section.year] if isinstance(each, str)]
        other, outcome = (
            ("another policy and another date", "Each policy's is taken as a claim of its own")
            if is_shared
            else ("another policy or date", "The latest row is taken to correct the claim")
        )
        notices.append(
            Notice(
                "reused_claim_ids",
                f"{places[load_id].place(line)}: the claim's id has been seen with {other}. So it is for"
                f" {counted(count, 'id')}. {outcome}. If the numbers start again, write id = [{', '.join(map(quoted, key))}].",
            )
        )
    shared = f"claim_id in (select claim_id from {returning} where is_shared)"
    risk = f"if({shared}, claim_id || chr(30) || link, claim_id)" if notices else "claim_id"
    return Sql(f"(select *, {risk} as risk from {claims})"), notices
