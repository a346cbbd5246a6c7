"""Loads that cover the same rows: never counted twice without a word."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

from ...common.errors import DataError
from ...common.levels import level_key
from ...common.notices import Notice, notice
from ...common.wording import counted, listing
from ...portfolio.reading import ExtractName
from ...portfolio.sections.extracts import Claims, Exposure
from ...sql import Sql, list_of, statement, table_of
from ...tariff.features import features_of, holdings_of
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from .claim_ids import claim_risks
from .relations import BookRows
from .spans import Span

_SAMPLE_ROWS = 200_000


@dataclass
class Overlaps:
    notices: list[Notice] = field(default_factory=list)
    replaced: dict[int, Sql] = field(default_factory=dict)
    """By load, a table of the lines that later loads replace. Its name is a digest of those lines."""
    replacements: dict[ExtractName, Sql] = field(default_factory=dict)
    """By extract, a row per replaced row: load_id, line, and the later_load_id that first replaced it."""


def settle_overlaps(store: Store, rows: BookRows, spans: Sequence[Span]) -> Overlaps:
    """Find the rows that later loads replace, or stop where the portfolio does not say what an overlap means."""
    found, exposure, claims = Overlaps(), rows.portfolio.exposure, rows.portfolio.claims
    if exposure and exposure.overlap != "add" and (loads := _overlap_candidates(spans, "exposure")):
        if exposure.rows == "periods" or exposure.overlap:
            _settle_exposure(store, rows, exposure, loads, found)
        elif exposure.rows == "transactions":
            keys = ["start_date", "end_date", "year", "duration", "premium"]
            _point_out_repeats(store, _risks(store, rows, loads, keys, by_cell=not exposure.policy), loads, found)
    loads = [span.load for span in spans if span.load.source == "claims"]
    if claims and claims.rows == "payments" and claims.overlap != "add" and len(loads) > 1:
        risks = _risks(store, rows, loads, ["claim_id", "valued", "amount"], by_cell=False)
        if claims.overlap:
            _replace(store, loads, _overlapping(store, risks, loads), found, "replaced_claims")
        else:
            _point_out_repeats(store, risks, loads, found)
    elif claims and claims.id:
        if claims.rows == "claims" and len(loads) > 1:
            _settle_revaluations(store, rows, claims, loads, found)
    elif claims and claims.overlap != "add" and (loads := _overlap_candidates(spans, "claims")):
        _settle_claims(store, rows, claims, loads, found)
    return found


def _overlap_candidates(spans: Sequence[Span], source: ExtractName) -> list[Load]:
    """Return the loads that meet another in time. A file per year meets none, and so costs no comparison of rows."""
    own = [span for span in spans if span.load.source == source]
    meeting = {span.load.load_id for pair in combinations(own, 2) if pair[0].may_overlap(pair[1]) for span in pair}
    return [span.load for span in own if span.load.load_id in meeting]


def _risks(store: Store, rows: BookRows, loads: Sequence[Load], keys: list[str], *, by_cell: bool) -> Sql:
    """Return the loads' rows with their `risk`, which two loads must not both cover.

    That is the policy, the match columns and the `keys`, and `by_cell` the factors' levels, however they are spelt.
    """
    portfolio, joins = rows.portfolio, []
    features = sorted([*features_of(portfolio), *holdings_of(portfolio).values()] * by_cell, key=lambda each: each.name)
    loaded = rows.of(loads[0].source, loads, [feature.field for feature in features])
    keys = ["policy", *["link"] * bool(portfolio.claims and portfolio.claims.match), *keys]
    for index, feature in enumerate(features):
        value, table = f"loaded.factors.f{index}", f"spellings_{index}"
        if feature.is_banded:
            keys.append(f"coalesce({value}::text, '')")
            continue
        values = [text for (text,) in store.rows(f"select distinct {value} from {loaded} as loaded order by all")]
        levels = table_of(value=("text", values), level=("text", [level_key(text, feature.fold) for text in values]))
        keys.append(f"{table}.level")
        joins.append(f"left join {levels} as {table} on {value} = {table}.value")
    risk = f"concat_ws(chr(31), {', '.join(keys)})"
    return Sql(f"(select loaded.*, {risk} as risk from {loaded} as loaded {' '.join(joins)})")


def _overlapping(store: Store, risks: Sql, loads: Sequence[Load]) -> Sql:
    if loads[0].source == "claims":  # A claim is known by its risk alone.
        risks = Sql(f"(select position, line, risk, 0 stated_year, null start_date, null end_date from {risks})")
    return store.cache.keep("overlap", statement("transforms/overlapping_rows", risks=risks), loads)


def _settle_exposure(store: Store, rows: BookRows, section: Exposure, loads: Sequence[Load], found: Overlaps) -> None:
    overlapping = _overlapping(store, _risks(store, rows, loads, [], by_cell=not section.policy), loads)
    if section.overlap == "replace":
        _replace(store, loads, overlapping, found, "replaced_exposure")
        return
    pairs = store.rows(f"select position, later, count(*), min(line) from {overlapping} group by all order by all")
    lines = [
        f"{loads[earlier].place(line)}: {loads[later].path} covers the same {'policy' if section.policy else 'cell'}"
        f" for the same time ({counted(count, 'row')} in all)."
        for earlier, later, count, line in pairs
    ]
    if lines:
        raise _undecided(lines, "exposure")


def _settle_revaluations(store: Store, rows: BookRows, section: Claims, loads: Sequence[Load], found: Overlaps) -> None:
    risks, notices = claim_risks(store, rows, loads)
    _replace(store, loads, _overlapping(store, risks, loads), found, "revalued_claims")
    found.notices += notices
    if section.overlap == "add" and "claims" in found.replacements:
        changed = f"select max((position, line)) as last from {risks} group by risk having min(amount) <> max(amount)"
        [(count, first)] = store.rows(f"select count(*), min(last) from ({changed})")
        if count:
            found.notices.append(
                notice(
                    "reused_claim_ids",
                    "{place}: the claim's id has been seen with another amount, as for {ids:id(s)}. The later row"
                    ' replaces the earlier, though overlap is "add". In [claims], set rows = "payments" if they add up,'
                    ' or overlap = "replace" if they do not.',
                    place=loads[first[0]].place(first[1]),
                    ids=count,
                    file=loads[first[0]].path,
                )
            )


def _point_out_repeats(store: Store, risks: Sql, loads: Sequence[Load], found: Overlaps) -> None:
    """Give notice of a file of movements that mostly repeats another, as cumulative extracts do.

    A large book is judged on a sample of its policies.
    """
    are_dated = "valued" in loads[0].reading.columns
    every = sum(load.rows_loaded for load in loads) // _SAMPLE_ROWS + 1
    sample = Sql(f"(from {risks} where hash(link) % {every} = hash(null) % {every})")
    sizes = store.cache.keep("sample", f"select position, count(*) from {sample} group by 1", loads)
    table = store.cache.keep("shared", statement("transforms/shared_claims", claims=sample), loads)
    for position, count, line, other, rows in store.rows(
        f"from {table} join {sizes} using (position) order by position"
    ):
        if count > rows * (0.05 if are_dated else 0.5):  # Equal instalments differ only by their dates.
            found.notices.append(
                notice(
                    "repeated_rows",
                    "{place}: {file} has the same row, as for {share:percent} of its rows, and both count. In"
                    ' [{section}], set overlap = "replace" if the later file has the earlier rows again, or "add" if'
                    " they are new.",
                    place=loads[position].place(line),
                    file=loads[other].path,
                    share=count / rows,
                    section=loads[0].source,
                )
            )
            return


def _settle_claims(store: Store, rows: BookRows, section: Claims, loads: Sequence[Load], found: Overlaps) -> None:
    """Settle claims that have no id. They are known by their risk and their date or year, whatever the amount."""
    keys = ["claim_date", "year", *["lower(cover_value)"] * bool(section.cover)]
    risks = _risks(store, rows, loads, keys, by_cell=not (rows.portfolio.exposure or section.policy))
    if section.overlap == "replace":
        _replace(store, loads, _overlapping(store, risks, loads), found, "replaced_claims")
        return
    table = store.cache.keep("shared", statement("transforms/shared_claims", claims=risks), loads)
    if not (shared := store.rows(f"from {table} order by position")):
        return
    what = f"{'policy' if section.policy or section.match else 'cell'} and {'date' if section.date else 'year'}"
    lines = [
        f"{loads[position].place(line)}: {loads[other].path} has a claim with the same {what}."
        f" So it is for {count:,} of this file's {counted(loads[position].rows_loaded, 'claim')}."
        for position, count, line, other in shared
        if 2 * count > loads[position].rows_loaded
    ]
    if lines:
        raise _undecided(lines, "claims")
    files = listing(f"{count:,} in {loads[position].path}" for position, count, _, _ in shared)
    found.notices.append(
        notice(
            "similar_claims",
            "Some claims share their {what} with a claim in another file ({places}). All count, as separate claims.",
            what=what,
            places=files,
        )
    )


def _replace(store: Store, loads: Sequence[Load], overlapping: Sql, found: Overlaps, code: str) -> None:
    ids, source = list_of("integer", [load.load_id for load in loads]), loads[0].source
    replaced = found.replacements[source] = Sql(
        f"(select {ids}[position + 1] as load_id, line, {ids}[min(later) + 1] as later_load_id"
        f" from {overlapping} group by position, line)"
    )
    counts = {}
    for load_id, count, digest in store.rows(
        f"select load_id, count(*), sum(md5_number_lower(line::text)) from {replaced} group by load_id"
    ):
        name, counts[load_id] = store.cache.key("replaced", digest), count
        found.replaced[load_id] = store.cache.temporary(name, f"select line from {replaced} where load_id = {load_id}")
    if files := listing(f"{counts[load.load_id]:,} in {load.path}" for load in loads if load.load_id in counts):
        rows = counted(sum(counts.values()), "exposure row" if source == "exposure" else "claim")
        found.notices.append(
            notice(code, "Later files {verb} {rows}: {places}.", verb=code.partition("_")[0], rows=rows, places=files)
        )


def _undecided(lines: list[str], section: str) -> DataError:
    more = [f"... and {counted(len(lines) - 3, 'more overlap')}."] if len(lines) > 3 else []
    advice = (
        f'In [{section}], set overlap = "replace" if the later file (in name order) restates such rows,'
        ' or overlap = "add" if the files are parts that add up.'
    )
    return DataError("\n".join([*lines[:3], *more, advice]))
