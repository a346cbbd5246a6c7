"""The screens that ingest, reprice and backfill end with."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ..common.units import written
from ..common.wording import counted, listing, printable, span
from ..portfolio.location import home_of, read_layers
from ..portfolio.sections.covers import for_cover
from ..rating.editions.covers import cover_summary
from ..rating.editions.edition import Edition, choose_edition
from ..rating.editions.learned import learned_terms
from ..rating.editions.tariffs import mean_premium
from ..report.answers import PRICE_STEPS, advice, base_rates, charged_base, impact, is_cost_alone
from ..tables import RELATIVITIES
from ..tables.released import owner_columns, released_name
from ..tariff.value import MEASURES
from ..warehouse.database import Database, WarehouseFile
from ..warehouse.queries import loads_read
from ..warehouse.store.loads import Load
from ..warehouse.store.runs import Run
from .options import DEFAULT_PORTFOLIO
from .tables import number_cell, print_filled_columns, print_table
from .terminal import say, say_notices, wrapped

_RELATIVITIES_SHOWN = 8
_MARGIN = 12
"""The width of the headings on the left of a summary's lines."""
_COVER_LAYOUTS = {
    "exposure": "total",
    "claims": "total",
    "cost": "total",
    "frequency": "rate",
    "severity": "rate",
    "pure_premium": "rate",
    "loss_ratio": ".1%",
    "indicated_change": "+.1%",
    "weighted_change": "+.1%",
    "selected_change": "+.1%",
}
"""How each figure of a `CoverSummary` is written."""


def print_loads(loads: Sequence[Load], *, numbered: bool = True) -> None:
    """Print a line per load, with its counts of rows. If `numbered`, each line starts with the load's id."""
    columns = ["extract", "file", "rows read", "loaded", "rejected"]
    rows = []
    for load in loads:
        counts = [number_cell(count, ",") for count in (load.rows_read, load.rows_loaded, load.rows_rejected)]
        row = [load.source, load.path, *counts]
        rows.append([load.load_id, *row] if numbered else row)
    print_table(["load", *columns] if numbered else columns, rows)


def print_tariff(results: WarehouseFile, run: Run, trial: str | None = None) -> None:
    """Print what was priced, and the gist of the tariff. A `trial` is named in place of the edition."""
    edition = choose_edition(results, run=run.made_by)
    outcomes = {"unchanged": f"unchanged since run {run.made_by}", "draft": f"run {run.run_id}, a draft"}
    title = trial or f"edition {run.edition} ({outcomes.get(run.status, f'run {run.run_id}')})"
    print("", printable(f"{edition.portfolio.name}: tariff for {run.year}, {title}"), "", sep="\n")
    _print_loaded(results, edition)
    _print_priced(results, edition)
    _print_reconciled(edition)
    if measures := [*base_rates(results, edition.run_id)]:
        _print_smoothing(results, edition)
        _print_learned(results, edition)
        if edition.portfolio.covers:
            _print_covers(results, edition)
        _print_relativities(results, edition, measures)
        _print_price_steps(results, edition)


def print_answer(results: WarehouseFile, run: Run) -> None:
    """Print the rates and their change, and then the notices that need attention."""
    edition = choose_edition(results, run=run.made_by)
    units = edition.portfolio.units
    bases = base_rates(results, edition.run_id)
    rates = ", ".join(f"{name.replace('_', ' ')} {units.rate(name, base)}" for name, base in bases.items())
    print()
    whose = ", for a policy with every cover" if len(edition.portfolio.by_cover) > 1 else ""
    _line("Base rates", (rates or "none") + whose)
    if charged := charged_base(results, edition):
        _line("Charged", charged)
    if (premium := mean_premium(results, edition.run_id)) is not None:
        change = results.value(f"select change from main.largest_moves where run_id = {run.made_by} and kind = 'book'")
        moved = "" if change is None else f", {written(change, '+.1%')} on the edition for {run.year - 1}"
        caveat = ", for claims alone" if is_cost_alone(edition) else ""
        _line("Premium", f"mean {units.rate('premium', premium)}{moved}{caveat}")
    if moves := impact(results, edition):
        _line("Impact", str(moves))
    _line("Indication", str(advice(results, edition)))
    say_notices((notice for notice in run.notices if notice.severity != "routine"), "Needs attention")


def print_years(results: WarehouseFile, runs: Sequence[Run]) -> None:
    """Print a line per year of a backfill."""
    units = choose_edition(results, run=runs[-1].made_by).portfolio.units
    rows = []
    for run in runs:
        rates = base_rates(results, run.made_by)
        bases = [number_cell(rates.get(measure), "rate") for measure in MEASURES]
        rows.append((run.year, run.run_id, run.edition, run.status, *bases, len(run.notices)))
    print_table(["year", "run", "edition", "status", "frequency", "severity", "pure premium", "notices"], rows)
    print(f"These are base rates. {units.note}")
    say('\nEach year\'s own notices: ratewright query "from notices"')
    notices = (notice for run in runs for notice in run.notices if notice.code == "draft" or run is runs[-1])
    say_notices((notice for notice in notices if notice.severity != "routine"), "Needs attention")


def _line(name: str, text: str) -> None:
    print(f"{name:<{_MARGIN}}{wrapped(text, _MARGIN, sys.stdout)}")


def _print_loaded(results: Database, edition: Edition) -> None:
    """Print how many files and rows of each extract the edition read."""
    query = (
        f"select source, count(*), sum(rows_loaded), sum(rows_rejected) from {loads_read(edition.run_id)}"
        " group by source order by source desc"
    )
    parts = []
    for source, files, rows, rejected in results.rows(query):
        part = f"{counted(rows, 'exposure row' if source == 'exposure' else 'claim')} from {counted(files, 'file')}"
        parts.append(f"{part} ({rejected:,} rejected)" if rejected else part)
    _line("Loaded", ", ".join(parts))


def _print_reconciled(edition: Edition) -> None:
    """Print which totals agree with the ledger, if the portfolio states any."""
    if controls := edition.portfolio.controls:
        figures = listing(dict.fromkeys(figure for control in controls for figure in control.totals))
        _line("Ledger", f"agrees on {figures}, in {counted(len(controls), 'control')}")


def _print_priced(results: Database, edition: Edition) -> None:
    """Print the years of experience that the edition priced, and their totals."""
    run_id = edition.run_id
    units = edition.portfolio.units
    stage = f"history.reconciliation where run_id = {run_id} and stage = 'priced'"
    [(exposure, claims, cost)] = results.rows(f"select sum(exposure), sum(claims), sum(amount) from {stage}")
    totals = []
    if exposure is not None:
        totals.append(f"exposure {exposure:,.2f} {units.of('exposure')}".strip())
    if claims is not None:
        totals.append(f"claims {claims:,.10g}")
    if cost is not None:
        totals.append(f"net cost {units.money(float(cost), ',.2f')}")

    [(first, last)] = results.rows(f"select first_year, last_year from history.runs where run_id = {run_id}")
    years = span(first, last)
    if edition.portfolio.year_assumed:
        years += " (assumed)"
    query = "select experience_year from history.year_factors where run_id = $run and weight = 0 order by 1"
    excluded = listing(year for (year,) in results.rows(query, run=run_id))
    caveat = f" (with {excluded}, which the tariff leaves out)" if excluded else ""
    _line("Priced", f"{years}: {', '.join(totals)}{caveat}")


def _print_smoothing(results: WarehouseFile, edition: Edition) -> None:
    """Say which priors the fit used, and why where the file leaves that to the default."""
    smoothing = results.value(f"select smoothing from history.runs where run_id = {edition.run_id}")
    is_implied = (
        "learned" in smoothing and edition.portfolio.model.smoothing is True and edition.portfolio.has_learned_terms
    )
    why = ', as bands, pairs or maps are (smoothing = "plain" in [model] keeps the other factors plain)'
    _line("Smoothing", smoothing + why if is_implied else smoothing)


def _print_learned(results: WarehouseFile, edition: Edition) -> None:
    """Print the bands and pairs that were learned, and the factors that could be dropped."""
    bands, pairs = learned_terms(results, edition)
    if bands:
        _line("Bands", ", ".join(f"{name} {len(edges) + 1}" for name, edges in bands.items()))
    if pairs:
        named = [
            for_cover(f"{first} × {second}", cover)
            for cover, cover_pairs in pairs.items()
            for first, second in cover_pairs
        ]
        _line("Pairs", ", ".join(named) or "none beyond chance")
    droppable = results.rows(
        f"select factor from history.factor_ranking where run_id = {edition.run_id} and could_drop"
        " and other_factor is null order by position"
    )
    if names := listing((name for (name,) in droppable), most=12):
        _line("Adds little", f"{names} (see factor_ranking)")


def _print_covers(results: WarehouseFile, edition: Edition) -> None:
    print(f"\nCovers, each on the exposure that holds it. {edition.portfolio.units.note}")
    covers = cover_summary(results, edition.run_id)
    known = [name for name in _COVER_LAYOUTS if any(getattr(cover, name) is not None for cover in covers)]
    rows = [
        [cover.cover, *(number_cell(getattr(cover, name), _COVER_LAYOUTS[name]) for name in known)] for cover in covers
    ]
    headings = ["cover", *(name.replace("_", " ") for name in known)] if covers else []
    print_table(headings, rows, indent=2)


def _print_relativities(results: WarehouseFile, edition: Edition, measures: list[str]) -> None:
    """Print the levels whose relativities are furthest from 1, by the last and fullest of the `measures`."""
    measure = measures[-1]
    first_cover, *_ = edition.portfolio.by_cover
    owner = owner_columns(first_cover)
    table = f"history.{released_name(RELATIVITIES.name, first_cover)}"
    levels = (
        f"(select * replace (technical_pure_premium as pure_premium) from {table}) where run_id = {edition.run_id}"
        f" and {measure} is not null and coalesce(exposure, claims) > 0"
    )
    order = ", ".join([*owner, "factor", "position"])
    furthest = f"from {levels} order by abs(ln(greatest({measure}, 1e-300))) desc, {order} limit {_RELATIVITIES_SHOWN}"
    keys = [*owner, "factor", "label"]
    columns = [*keys, "exposure", "claims", *measures]
    rows = results.rows(f"select {', '.join(columns)} from ({furthest}) order by {measure} desc, {order}")
    if not rows:
        return

    is_judged = results.value(
        f"select bool_or(pure_premium <> technical_pure_premium) from {table} where run_id = {edition.run_id}"
    )
    layouts = ["total", "total", *(".3f" for _ in measures)]
    shown = [[*row[: len(keys)], *map(number_cell, row[len(keys) :], layouts)] for row in rows]
    renamed = {"label": "level", "exposure": edition.portfolio.units.of("exposure") or "exposure"}
    headings = [renamed.get(column, column.replace("_", " ")) for column in columns]
    print("\nRelativities furthest from 1, as fitted" if is_judged else "\nRelativities furthest from 1")
    print_filled_columns(headings, shown, [cell is not None for cell in rows[0]], indent=2)


def _print_price_steps(results: WarehouseFile, edition: Edition) -> None:
    """Print the way from the fitted tariff to what is paid, if anything lies between them."""
    query = f"select step, premium, moved, change from history.price_steps where run_id = {edition.run_id}"
    if rows := results.rows(f"{query} order by position"):
        layouts = "total", "+,.0f", "+.1%"
        shown = [[PRICE_STEPS[step], *map(number_cell, figures, layouts)] for step, *figures in rows]
        print("\nFrom fitted to charged")
        is_filled = [True, True, True, rows[0][-1] is not None]
        print_filled_columns(["step", "premium", "moved", "on today"], shown, is_filled, indent=2)


def say_next_steps(results: WarehouseFile, portfolio: Path, warehouse: Path | None, run: Run) -> None:
    """Suggest the commands to run next: for an edition that is not in force, a comparison with the one that is."""
    loads = f"history.loads semi join (from history.run_loads where run_id = {run.made_by}) using (load_id)"
    file = results.value(f"select path from {loads} order by source desc, load_id desc limit 1")
    cover, *_ = choose_edition(results, run=run.made_by).portfolio.by_cover
    commands = [
        f"report --year {run.year}",
        f'query "from {released_name(RELATIVITIES.name, cover)} where year = {run.year}"',
        f"quote {shlex.quote(str(home_of(read_layers(portfolio)) / file))} --year {run.year} --out quoted.csv",
    ]
    if (in_force := choose_edition(results, run.year)).run_id != run.made_by:
        commands = [f"diff run:{in_force.run_id} run:{run.made_by}"]
    say("\nNext\n" + "\n".join(f"  {_command(arguments, portfolio, warehouse)}" for arguments in commands))


def say_routine(portfolio: Path, warehouse: Path | None, run: Run) -> None:
    """Say how many routine notices a run has, and give the query that lists them."""
    if count := sum(notice.severity == "routine" for notice in run.notices):
        query = f'query "select severity, message from history.notices where run_id = {run.made_by}"'
        say(f"\n{counted(count, 'routine notice')}: {_command(query, portfolio, warehouse)}")


def _command(arguments: str, portfolio: Path, warehouse: Path | None) -> str:
    """Return a command line to suggest, with the option that leads to the same warehouse."""
    if warehouse:
        options = ["--warehouse", str(warehouse)]
    elif portfolio != DEFAULT_PORTFOLIO:
        options = ["-p", str(portfolio)]
    else:
        options = []
    return f"ratewright {arguments} {shlex.join(options)}".rstrip()
