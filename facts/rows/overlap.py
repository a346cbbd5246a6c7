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
from .file_order import on_file_order
from .relations import BookRows
from .spans import Span

_SAMPLE_ROWS = 200_000


@dataclass
class Overlaps:
    """The rows that later loads replace, and the notices on loads that overlap."""

    notices: list[Notice] = field(default_factory=list)
    replaced: dict[int, Sql] = field(default_factory=dict)
    """By load, a table of the lines that later loads replace. Its name is a digest of those lines."""
    replacements: dict[ExtractName, Sql] = field(default_factory=dict)
    """By extract, a row per replaced row: load_id, line, and the later_load_id that first replaced it."""


def settle_overlaps(store: Store, rows: BookRows, spans: Sequence[Span]) -> Overlaps:
    """Find the rows that later loads replace, or stop where the portfolio does not say what an overlap means."""
    overlaps = Overlaps()
    if rows.portfolio.exposure:
        _settle_exposure_loads(store, rows, rows.portfolio.exposure, spans, overlaps)
    if rows.portfolio.claims:
        _settle_claim_loads(store, rows, rows.portfolio.claims, spans, overlaps)
    return overlaps


def _settle_exposure_loads(
    store: Store, rows: BookRows, section: Exposure, spans: Sequence[Span], overlaps: Overlaps
) -> None:
    if section.overlap == "add":
        return
    loads = _overlap_candidates(spans, "exposure")
    if not loads:
        return
    if section.rows == "periods" or section.overlap:
        _settle_exposure(store, rows, section, loads, overlaps)
    elif section.rows == "transactions":
        keys = ["start_date", "end_date", "year", "duration", "premium"]
        _point_out_repeats(store, _risks(store, rows, loads, keys, by_cell=not section.policy), loads, overlaps)


def _settle_claim_loads(
    store: Store, rows: BookRows, section: Claims, spans: Sequence[Span], overlaps: Overlaps
) -> None:
    loads = [span.load for span in spans if span.load.source == "claims"]
    has_balances = section.rows == "valuations" or (section.rows == "payments" and section.reserve)
    if has_balances and not section.valued and len(loads) > 1:  # The files' order then says which is a claim's latest.
        by_claim, _ = claim_risks(store, rows, loads)
        if section.rows == "valuations" or section.overlap != "replace":
            overlaps.notices += on_file_order(store, rows, loads, _overlapping(store, by_claim, loads))
    if section.rows == "payments" and section.overlap != "add" and len(loads) > 1:
        risks = _risks(store, rows, loads, ["claim_id", "valued", "amount"], by_cell=False)
        if section.overlap:
            _replace(store, rows, loads, _overlapping(store, risks, loads), overlaps, "replaced_claims")
        else:
            _point_out_repeats(store, risks, loads, overlaps)
    elif section.id:
        if section.rows == "claims" and len(loads) > 1:
            _settle_revaluations(store, rows, section, loads, overlaps)
    elif section.overlap != "add":
        candidates = _overlap_candidates(spans, "claims")
        if candidates:
            _settle_claims(store, rows, section, candidates, overlaps)


def _overlap_candidates(spans: Sequence[Span], source: ExtractName) -> list[Load]:
    """Return the loads that meet another in time. A file per year meets none, and so costs no comparison of rows."""
    extract_spans = [span for span in spans if span.load.source == source]
    meeting = {
        span.load.load_id for pair in combinations(extract_spans, 2) if pair[0].may_overlap(pair[1]) for span in pair
    }
    return [span.load for span in extract_spans if span.load.load_id in meeting]


def _risks(store: Store, rows: BookRows, loads: Sequence[Load], keys: list[str], *, by_cell: bool) -> Sql:
    """Return the loads' rows with their `risk`, which two loads must not both cover, and its hash as `risk_key`.

    That is the policy with its own risk, the match columns and the `keys`. If `by_cell`, it has the levels too, however
    they are spelt.
    """
    portfolio = rows.portfolio
    features = []
    if by_cell:
        features = [*features_of(portfolio), *holdings_of(portfolio).values()]
        features.sort(key=lambda feature: feature.name)
    loaded = rows.of(loads[0].source, loads, [feature.field for feature in features])
    has_match = portfolio.claims and portfolio.claims.match
    keys = ["insured", "link", *keys] if has_match else ["insured", *keys]
    joins = []
    for index, feature in enumerate(features):
        value = f"loaded.factors.f{index}"
        table = f"spellings_{index}"
        if feature.is_banded:
            keys.append(f"coalesce({value}::text, '')")
            continue
        values = [text for (text,) in store.rows(f"select distinct {value} from {loaded} as loaded order by all")]
        levels = table_of(value=("text", values), level=("text", [level_key(text, feature.fold) for text in values]))
        keys.append(f"{table}.level")
        joins.append(f"left join {levels} as {table} on {value} = {table}.value")
    listed = ", ".join(keys)
    risk = f"concat_ws(chr(31), {listed}) as risk, hash({listed}) as risk_key"
    return Sql(f"(select loaded.*, {risk} from {loaded} as loaded {' '.join(joins)})")


def _overlapping(store: Store, risks: Sql, loads: Sequence[Load]) -> Sql:
    """Return a table with a row per row and later load that has the same risk at the same time."""
    if loads[0].source == "claims":  # A claim is known by its risk alone.
        risks = Sql(f"(select position, line, risk, 0 stated_year, null start_date, null end_date from {risks})")
    return store.cache.keep("overlap", statement("transforms/overlapping_rows", risks=risks), loads)


def _settle_exposure(
    store: Store, rows: BookRows, section: Exposure, loads: Sequence[Load], overlaps: Overlaps
) -> None:
    """Let later files replace the exposure that they restate, or stop if the portfolio has not asked for that."""
    overlapping = _overlapping(store, _risks(store, rows, loads, [], by_cell=not section.policy), loads)
    if section.overlap == "replace":
        _replace(store, rows, loads, overlapping, overlaps, "replaced_exposure")
        return
    pairs = store.rows(f"select position, later, count(*), min(line) from {overlapping} group by all order by all")
    lines = [
        f"{loads[earlier].place(line)}: {loads[later].path} covers the same {'policy' if section.policy else 'cell'}"
        f" for the same time ({counted(count, 'row')} in all)."
        for earlier, later, count, line in pairs
    ]
    if lines:
        raise _undecided(lines, "exposure")


def _settle_revaluations(
    store: Store, rows: BookRows, section: Claims, loads: Sequence[Load], overlaps: Overlaps
) -> None:
    """Let a claim's row in a later file replace its row in an earlier one, where claims have ids."""
    risks, notices = claim_risks(store, rows, loads)
    _replace(store, rows, loads, _overlapping(store, risks, loads), overlaps, "revalued_claims")
    overlaps.notices += notices
    if section.overlap == "add" and "claims" in overlaps.replacements:
        changed = f"select max((position, line)) as last from {risks} group by risk having min(amount) <> max(amount)"
        [(count, first)] = store.rows(f"select count(*), min(last) from ({changed})")
        if count:
            position, line = first
            overlaps.notices.append(
                notice(
                    "reused_claim_ids",
                    "{place}: the claim's id has been seen with another amount, as for {ids:id(s)}. The later row"
                    ' replaces the earlier, though overlap is "add". In [claims], set rows = "payments" if they add up,'
                    ' or overlap = "replace" if they do not.',
                    place=loads[position].place(line),
                    ids=count,
                    file=loads[position].path,
                )
            )


def _point_out_repeats(store: Store, risks: Sql, loads: Sequence[Load], overlaps: Overlaps) -> None:
    """Give notice of a file of movements that mostly repeats another, as cumulative extracts do.

    A large book is judged on a sample of its policies.
    """
    are_dated = "valued" in loads[0].reading.columns
    one_in = sum(load.rows_loaded for load in loads) // _SAMPLE_ROWS + 1
    chosen = f"(from {risks} where hash(link) % {one_in} = hash(null) % {one_in})"
    sample = store.cache.keep(
        "sampled", f"select position, line, risk_key as risk from {chosen}", loads, ["line", "risk"]
    )
    sizes = store.cache.keep("sample", f"select position, count(*) from {sample} group by 1", loads)
    table = store.cache.keep("shared", statement("transforms/shared_claims", claims=sample), loads)
    for position, count, line, other, rows in store.rows(
        f"from {table} join {sizes} using (position) order by position"
    ):
        if count > rows * (0.05 if are_dated else 0.5):  # Equal instalments differ only by their dates.
            overlaps.notices.append(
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


def _settle_claims(store: Store, rows: BookRows, section: Claims, loads: Sequence[Load], overlaps: Overlaps) -> None:
    """Settle claims that have no id. They are known by their risk and their date or year, whatever the amount."""
    keys = ["claim_date", "year"]
    if section.cover:
        keys.append("lower(cover_value)")
    risks = _risks(store, rows, loads, keys, by_cell=not (rows.portfolio.exposure or section.policy))
    if section.overlap == "replace":
        _replace(store, rows, loads, _overlapping(store, risks, loads), overlaps, "replaced_claims")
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
    overlaps.notices.append(
        notice(
            "similar_claims",
            "Some claims share their {what} with a claim in another file ({places}). All count, as separate claims.",
            what=what,
            places=files,
        )
    )


def _replace(
    store: Store, rows: BookRows, loads: Sequence[Load], overlapping: Sql, overlaps: Overlaps, code: str
) -> None:
    """Record the `overlapping` rows as replaced, with a notice whose `code` starts with the verb that it uses."""
    ids = list_of("integer", [load.load_id for load in loads])
    source = loads[0].source
    replaced = overlaps.replacements[source] = Sql(
        f"(select {ids}[position + 1] as load_id, line, {ids}[min(later) + 1] as later_load_id"
        f" from {overlapping} group by position, line)"
    )
    counts = {}
    for load_id, count, digest in store.rows(
        f"select load_id, count(*), sum(md5_number_lower(line::text)) from {replaced} group by load_id"
    ):
        counts[load_id] = count
        name = store.cache.key("replaced", digest)
        overlaps.replaced[load_id] = store.cache.temporary(
            name, f"select line from {replaced} where load_id = {load_id}"
        )
    files = listing(f"{counts[load.load_id]:,} in {load.path}" for load in loads if load.load_id in counts)
    if files:
        total = counted(sum(counts.values()), "exposure row" if source == "exposure" else "claim")
        overlaps.notices.append(
            notice(code, "Later files {verb} {rows}: {places}.", verb=code.partition("_")[0], rows=total, places=files)
        )
        overlaps.notices += on_file_order(store, rows, loads, overlapping)


def _undecided(lines: list[str], section: str) -> DataError:
    """Return the error for overlaps that the portfolio does not settle. Each of the `lines` describes one."""
    more = [f"... and {counted(len(lines) - 3, 'more overlap')}."] if len(lines) > 3 else []
    advice = (
        f'In [{section}], set overlap = "replace" if the later file (in name order) restates such rows,'
        ' or overlap = "add" if the files are parts that add up.'
    )
    return DataError("\n".join([*lines[:3], *more, advice]))
