"""Netting some exposure rows: fetching them as arrays, and keeping what is left of them as a table."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...extracts.unread.hints import IDS, ISSUED
from ...portfolio.reading import cell_fields
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.version import code_version
from ..rows.cover_columns import columns_of, netted_by_cover
from ..rows.relations import BookRows
from .groups import LINE_BITS, NO_DAY, Whole
from .outcome import RowKind, netted_frame
from .terms import Terms

_FIRST_DAY = Sql("make_date(0, 1, 1)")
_BATCH_ROWS = 40_000
"""The arrays of so many rows fit in a processor's cache."""


def kind_of(portfolio: Portfolio) -> RowKind:
    """Return how a portfolio's exposure rows net."""
    assert portfolio.exposure
    if portfolio.exposure.rows == "endorsements":
        return "endorsements"
    return "exposures" if portfolio.exposure.is_summed else "premiums"


def rows_to_net(rows: BookRows, load: Load, position: int) -> Sql:
    """Return a load's rows with the `risk` within which they net, and their `cell`. Undated ones run for their year."""
    section = rows.portfolio.exposure
    assert section
    kind = kind_of(rows.portfolio)
    # Summed exposure has the size in it. Otherwise a new size is a change, as a new level is.
    cell = f"hash(factors, link, deductible, claim_limit{'' if kind == 'exposures' else ', size'})"
    risk = "insured" if section.risk else "holder_key"
    weights = {"endorsements": "1", "exposures": "exposure", "premiums": "coalesce(premium, 0)"}
    columns = {
        "turn": f"({position}::bigint << {LINE_BITS}) + line",
        "risk": f"hash({risk if section.policy else cell}, stated_year)",
        "start_date": "coalesce(start_date, make_date(year, 1, 1))",
        "end_date": "coalesce(end_date, make_date(year + 1, 1, 1))",
        "cell": cell,
        "weight": f"{weights[kind]}::double",
        "premium": "premium::double",
    }
    selected = ["load_id, line, duration, size, claims, amount, cancelled, issued, by_cover", *IDS, ISSUED]
    selected += [f"{sql} as {name}" for name, sql in columns.items()]
    whole = rows.with_hints().of("exposure", [load], cell_fields(rows.portfolio))
    return Sql(f"(select {', '.join(selected)} from {whole})")


def net(store: Store, portfolio: Portfolio, rows: Sql, loads: Sequence[Load], positions: Sequence[Load]) -> Sql:
    """Return a table of `transforms/netted_rows` for some `rows_to_net`. `positions` has all the loads, in order."""
    kind = kind_of(portfolio)
    fetching = f"select {', '.join(_columns(portfolio, positions))} from {rows}"
    lent = store.cache.key("pieces", fetching, kind, code_version())
    with ExitStack() as stack:

        def lend_pieces() -> None:
            batches = Terms.of(store.arrays(fetching), are_signed=kind != "endorsements").in_batches(_BATCH_ROWS)
            pieces = pd.concat([netted_frame(terms, kind, partial(_years_of, store)) for terms in batches])
            turns = pieces["turn"].to_numpy()
            pieces["load_id"] = np.array([load.load_id for load in positions], np.int32).take(turns >> LINE_BITS)
            pieces["line"] = turns & (2**LINE_BITS - 1)
            stack.enter_context(store.lending(lent, pieces))

        distinct = ["line", "duration", "premium", "left_exposure", "start_date", "end_date", "written"]
        return store.cache.keep("netted", _netted(portfolio, rows, lent), loads, distinct, lend_pieces)


def _has_claims(portfolio: Portfolio) -> bool:
    """Return whether the exposure rows have claims of their own."""
    exposure = portfolio.exposure
    return bool(exposure and not portfolio.claims and (exposure.claim_count or exposure.claim_amount))


def _columns(portfolio: Portfolio, loads: Sequence[Load]) -> list[str]:
    """Return SQL for the columns that `Terms` needs of a portfolio's rows."""
    section = portfolio.exposure
    assert section
    columns = [
        "turn, risk, cell, weight, duration::double as duration, coalesce(premium, 'nan') as premium",
        f"start_date - {_FIRST_DAY} as start_day, end_date - {_FIRST_DAY} as end_day",
        f"coalesce(cancelled - {_FIRST_DAY}, {NO_DAY}) as cancelled_day",
    ]
    if section.size:
        columns.append("size::double as size")
    if section.issued:
        columns.append("issued")
    if _has_claims(portfolio):
        columns.append("coalesce(claims <> 0 or amount <> 0, false) as has_losses")
    hints = {name for load in loads for name in load.reading.findings.get("hints", {})}
    columns += [f"if({hint} <> '', hash({hint}), 0) as {hint}" for hint in IDS if hint in hints]
    if ISSUED in hints:
        columns.append(f"coalesce({ISSUED}, '') as {ISSUED}")
    return columns


def _netted(portfolio: Portfolio, rows: Sql, lent: str) -> Sql:
    """Return the query that gives the pieces that are lent their dates, their claims and their covers' figures."""
    pieces = f"(select *, 0 as own_claims, 0 as own_amount, 0 as claims_group, false as takes_claims from {lent})"
    if _has_claims(portfolio):
        own = f"(select turn, claims as own_claims, amount as own_amount from {rows})"
        pieces = f"(from {lent} join {own} using (turn))"
    netted = statement(
        "transforms/netted_rows",
        pieces=Sql(pieces),
        has_claims=_has_claims(portfolio),
        first_day=_FIRST_DAY,
        no_day=NO_DAY,
    )
    if not columns_of(portfolio):
        return netted
    terms = Sql(f"(from {rows} join (select turn, term from {lent} where is_first) using (turn))")
    return netted_by_cover(portfolio, netted, terms, are_endorsements=kind_of(portfolio) == "endorsements")


def _years_of(store: Store, starts: Whole, ends: Whole) -> Floats:
    """Return the lengths of some periods in years, by the one formula that the store has for them."""
    with store.lending("periods", pd.DataFrame({"start_day": starts, "end_day": ends}, copy=False)):
        days = (
            f"select {_FIRST_DAY} + start_day::integer as first, {_FIRST_DAY} + end_day::integer as last from periods"
        )
        return store.arrays(f"select period_years(first, last) as years from ({days})")["years"]
