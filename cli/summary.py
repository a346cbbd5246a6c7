"""The screens that ingest and reprice end with."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from ..portfolio.wording import counted, listing, printable, span
from ..rating.covers import CoverSummary, cover_summary
from ..rating.edition import choose_edition
from ..rating.learned import learned_terms
from ..rating.tariffs import mean_premium
from ..tariff.value import MEASURES
from ..warehouse.database import Database, WarehouseFile
from ..warehouse.loads import Load
from ..warehouse.results import loads_read, rows_of
from ..warehouse.runs import Run
from .options import DEFAULT_PORTFOLIO
from .tables import Figure, figure, print_table, readable
from .terminal import say, say_notices

_SHOWN = 8


def print_loads(loads: Sequence[Load], *, numbered: bool = True) -> None:
    rows = [
        (load.load_id, load.source, load.path, *map(_whole, (load.rows_read, load.rows_loaded, load.rows_rejected)))
        for load in loads
    ]
    columns = ["load", "extract", "file", "rows read", "loaded", "rejected"]
    print_table(columns[not numbered :], [row[not numbered :] for row in rows])


def print_tariff(results: WarehouseFile, run: Run) -> None:
    query = f"select settings ->> 'name', first_year, last_year from history.runs where run_id = {run.made_by}"
    [(name, first, last)] = results.rows(query)
    outcome = {"unchanged": f"unchanged since run {run.made_by}", "draft": f"run {run.run_id}, a draft"}
    how = outcome.get(run.status, f"run {run.run_id}")
    print(f"\n{printable(name)}: tariff for {run.year}, edition {run.edition} ({how})\n")
    is_assumed = choose_edition(results, run=run.made_by).portfolio.year_assumed
    _print_book(results, run.made_by, span(first, last) + " (assumed)" * bool(is_assumed))
    _print_rates(results, run.made_by)


def print_years(results: Database, runs: Sequence[Run]) -> None:
    """Print a line per year of a backfill."""
    query = f"select {', '.join(MEASURES)} from history.base_rates where run_id = $run"
    rows = [
        (run.year, run.run_id, run.edition, run.status, *results.rows(query, run=run.made_by)[0], len(run.notices))
        for run in runs
    ]
    print_table(["year", "run", "edition", "status", "frequency", "severity", "pure premium", "notices"], rows)
    told = (notice for run in runs for notice in run.notices if notice.code == "draft" or run is runs[-1])
    say_notices(told, lambda: say('\nEach year\'s own notices: ratewright query "from notices"'))


def _print_book(results: Database, run_id: int, years: str) -> None:
    totals = "source, count(*), sum(rows_loaded), sum(rows_rejected)"
    loaded = results.rows(f"select {totals} from {loads_read(run_id)} group by source order by source desc")
    parts = [
        f"{counted(rows, 'exposure row' if source == 'exposure' else 'claim')} from {counted(files, 'file')}"
        + (f" ({rejected:,} rejected)" if rejected else "")
        for source, files, rows, rejected in loaded
    ]
    print(f"Loaded      {', '.join(parts)}")
    stage = f"history.reconciliation where run_id = {run_id} and stage = 'priced'"
    [(exposure, claims, cost)] = results.rows(f"select sum(exposure), sum(claims), sum(amount) from {stage}")
    priced = [(exposure, "exposure {:,.2f}"), (claims, "claims {:,.10g}"), (cost, "net cost {:,.2f}")]
    totals = ", ".join(text.format(total) for total, text in priced if total is not None)
    query = "select experience_year from history.year_factors where run_id = $run and weight = 0 order by 1"
    excluded = listing(year for (year,) in results.rows(query, run=run_id))
    print(f"Priced      {years}: {totals}{f' (with {excluded}, which the tariff leaves out)' * bool(excluded)}")


def _print_rates(results: WarehouseFile, run_id: int) -> None:
    [bases] = results.rows(f"select {', '.join(MEASURES)} from history.base_rates where run_id = {run_id}")
    known = {measure: base for measure, base in zip(MEASURES, bases, strict=True) if base is not None}
    rates = ", ".join(f"{measure.replace('_', ' ')} {readable(base)}" for measure, base in known.items())
    portfolio = choose_edition(results, run=run_id).portfolio
    print(f"Base rates  {rates or 'none'}{', for a policy with every cover' * (len(portfolio.covers or {}) > 1)}")
    if not known:
        return
    _print_premium(results, run_id)
    _print_indication(results, run_id)
    _print_learned(results, run_id)
    if portfolio.covers:
        _print_covers(results, run_id)
    _print_relativities(results, run_id, [*known], ["cover"] * bool(portfolio.covers))


def _print_learned(results: WarehouseFile, run_id: int) -> None:
    bands, pairs = learned_terms(results, choose_edition(results, run=run_id))
    if bands:
        print(printable(f"Bands       {', '.join(f'{name} {len(edges) + 1}' for name, edges in bands.items())}"))
    if pairs:
        named = [f"{a} × {b}{f' ({cover})' * bool(cover)}" for cover, own in pairs.items() for a, b in own]
        print(printable(f"Pairs       {', '.join(named) or 'none beyond chance'}"))
    if results.has_table("factor_ranking"):
        idle = f"select factor from {rows_of('factor_ranking', run_id)} and could_drop and other_factor is null"
        if names := listing((name for (name,) in results.rows(f"{idle} order by position")), most=12):
            print(printable(f"Adds little {names} (see factor_ranking)"))


def _print_covers(results: WarehouseFile, run_id: int) -> None:
    print("\nCovers, each on the exposure that holds it")
    rows = cover_summary(results, run_id)
    layouts = ",.0f", ",.0f", ",.0f", "#.4g", ",.2f", ",.2f", ".1%", "+.1%"
    used = [at for at in range(len(CoverSummary._fields)) if any(row[at] is not None for row in rows)]
    shown = [[row.cover, *map(figure, row[1:], layouts)] for row in rows]
    print_table(
        [CoverSummary._fields[at].replace("_", " ") for at in used],
        [[row[at] for at in used] for row in shown],
        indent=2,
    )


def _print_relativities(results: WarehouseFile, run_id: int, measures: list[str], owner: list[str]) -> None:
    own, keys = measures[-1], [*owner, "factor", "level"]
    table = f"history.{'cover_' * bool(owner)}relativities where run_id = {run_id} and {own} is not null"
    order = ", ".join([*owner, "factor", "position"])
    furthest = f"from {table} order by abs(ln(greatest({own}, 1e-300))) desc, {order} limit {_SHOWN}"
    columns = [*keys, "exposure", "claims", *measures]
    if rows := results.rows(f"select {', '.join(columns)} from ({furthest}) order by {own} desc, {order}"):
        at = len(keys)
        shown = [
            (*row[:at], *(_whole(n) for n in row[at : at + 2] if n is not None), *_ratios(row[at + 2 :]))
            for row in rows
        ]
        headings = [name for place, name in enumerate(columns) if place >= at + 2 or rows[0][place] is not None]
        print("\nRelativities furthest from 1")
        print_table([name.replace("_", " ") for name in headings], shown, indent=2)


def _print_premium(results: WarehouseFile, run_id: int) -> None:
    own = f"where run_id = {run_id}"
    premium = mean_premium(results, run_id)
    change = results.value(f"select change from main.largest_moves {own} and kind = 'book'")
    if premium is not None:
        figures = f"mean {premium:{',.2f' if premium >= 1 else '.3g'}}"
        figures += "" if change is None else f", {change:+.1%} on last year's tariff"
        is_net = choose_edition(results, run=run_id).portfolio.is_net
        print(f"Premium     {figures}{' (claims alone: [tariff] has no expenses or loading)' * is_net}")


def _print_indication(results: WarehouseFile, run_id: int) -> None:
    own = f"where run_id = {run_id}"
    for row in results.records(f"from history.indication {own}"):
        is_weighted = row.net_trend is not None and row.weighted_change is not None
        parts = [
            (row.loss_ratio, "expected loss ratio {:.1%} at today's rates"),
            (row.indicated_change, "rate change {:+.1%}"),
            (row.credibility if is_weighted else None, "credibility {:.0%}"),
            (row.weighted_change if is_weighted else None, "weighted {:+.1%}"),
            (row.selected_change, "selected {:+.1%}"),
        ]
        print(f"Indication  {', '.join(text.format(value) for value, text in parts if value is not None)}")
        if row.premium_in_force and (row.indicated_change is not None or row.selected_change is not None):
            shares = "sum(share * (lower >= 0.2)::int), sum(share * (upper <= -0.2)::int)"
            [(count, up, down)] = results.rows(f"select sum(policies), {shares} from history.impact {own}")
            change, policies = row.new_premium / row.premium_in_force - 1, counted(count, "policy", "policies")
            forgone = "" if row.forgone_premium is None else f"; renewal_cap forgoes {row.forgone_premium:,.0f}"
            movers = f"{up:.0%} rise and {down:.0%} fall by over 20%"
            print(f"Impact      {change:+.1%} on {policies} in force: {movers}{forgone}")


def say_next_steps(results: WarehouseFile, portfolio: Path, warehouse: Path | None, run: Run) -> None:
    options = [] if portfolio == DEFAULT_PORTFOLIO else ["-p", str(portfolio)]
    where = shlex.join(["--warehouse", str(warehouse)] if warehouse else options)
    file = results.value(f"select path from {loads_read(run.run_id)} order by source desc, load_id desc limit 1")
    has_covers = choose_edition(results, run=run.made_by).portfolio.covers
    commands = [
        f'query "from {"cover_" * bool(has_covers)}relativities where year = {run.year}"',
        f"quote {shlex.quote(str(portfolio.parent / file))} --year {run.year} --out quoted.csv",
        f"report --year {run.year}",
    ]
    if (in_force := choose_edition(results, run.year)).run_id != run.made_by:
        commands = [f"diff run:{in_force.run_id} run:{run.made_by}"]
    say("\nNext\n" + "\n".join(f"  ratewright {command} {where}".rstrip() for command in commands))


def _whole(number: float) -> Figure:
    return Figure(f"{number:,.0f}" if number >= 10 or number == int(number) else f"{number:.2g}")


def _ratios(numbers: Sequence[float]) -> list[Figure]:
    return [figure(number, ".3f") for number in numbers]
