"""The screens that ingest, reprice and backfill end with."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ..common.units import written
from ..common.wording import counted, listing, printable, span
from ..portfolio.location import home_of, read_layers
from ..portfolio.sections.covers import for_cover
from ..rating.editions.covers import CoverSummary, cover_summary
from ..rating.editions.edition import Edition, choose_edition
from ..rating.editions.learned import learned_terms
from ..rating.editions.tariffs import mean_premium
from ..report.answers import advice, base_rates, impact, is_cost_alone
from ..tables import RELATIVITIES
from ..tables.released import owner_columns, released_name
from ..tariff.value import MEASURES
from ..warehouse.database import Database, WarehouseFile
from ..warehouse.queries import loads_read
from ..warehouse.store.loads import Load
from ..warehouse.store.runs import Run
from .options import DEFAULT_PORTFOLIO
from .tables import figure, print_table
from .terminal import say, say_notices, wrapped

_SHOWN, _MARGIN = 8, 12


def print_loads(loads: Sequence[Load], *, numbered: bool = True) -> None:
    counts = [
        [figure(count, ",") for count in (each.rows_read, each.rows_loaded, each.rows_rejected)] for each in loads
    ]
    rows = [(load.load_id, load.source, load.path, *own) for load, own in zip(loads, counts, strict=True)]
    columns = ["load", "extract", "file", "rows read", "loaded", "rejected"]
    print_table(columns[not numbered :], [row[not numbered :] for row in rows])


def print_tariff(results: WarehouseFile, run: Run, trial: str | None = None) -> None:
    """Print what was priced, and the gist of the tariff. A `trial` is named in place of the edition."""
    edition = choose_edition(results, run=run.made_by)
    outcome = {"unchanged": f"unchanged since run {run.made_by}", "draft": f"run {run.run_id}, a draft"}
    which = trial or f"edition {run.edition} ({outcome.get(run.status, f'run {run.run_id}')})"
    print("", printable(f"{edition.portfolio.name}: tariff for {run.year}, {which}"), "", sep="\n")
    _print_book(results, edition)
    if measures := [*base_rates(results, edition.run_id)]:
        _print_smoothing(results, edition)
        _print_learned(results, edition)
        if edition.portfolio.covers:
            _print_covers(results, edition)
        _print_relativities(results, edition, measures)


def print_answer(results: WarehouseFile, run: Run) -> None:
    """Print the rates and their change, and then the notices that need attention."""
    edition = choose_edition(results, run=run.made_by)
    units, bases = edition.portfolio.units, base_rates(results, edition.run_id)
    rates = ", ".join(f"{name.replace('_', ' ')} {units.rate(name, base)}" for name, base in bases.items())
    print()
    whose = ", for a policy with every cover" if len(edition.portfolio.by_cover) > 1 else ""
    _line("Base rates", (rates or "none") + whose)
    if (premium := mean_premium(results, edition.run_id)) is not None:
        change = results.value(f"select change from main.largest_moves where run_id = {run.made_by} and kind = 'book'")
        moved = "" if change is None else f", {written(change, '+.1%')} on the edition for {run.year - 1}"
        _line("Premium", f"mean {units.rate('premium', premium)}{moved}{', for claims alone' * is_cost_alone(edition)}")
    if moves := impact(results, edition):
        _line("Impact", str(moves))
    _line("Indication", str(advice(results, edition)))
    say_notices((each for each in run.notices if each.severity != "routine"), "Needs attention")


def print_years(results: WarehouseFile, runs: Sequence[Run]) -> None:
    """Print a line per year of a backfill."""
    rows, units = [], choose_edition(results, run=runs[-1].made_by).portfolio.units
    for run in runs:
        known = base_rates(results, run.made_by)
        bases = [figure(known.get(each), "rate") for each in MEASURES]
        rows.append((run.year, run.run_id, run.edition, run.status, *bases, len(run.notices)))
    print_table(["year", "run", "edition", "status", "frequency", "severity", "pure premium", "notices"], rows)
    print(f"These are base rates. {units.note}")
    say('\nEach year\'s own notices: ratewright query "from notices"')
    told = (notice for run in runs for notice in run.notices if notice.code == "draft" or run is runs[-1])
    say_notices((each for each in told if each.severity != "routine"), "Needs attention")


def _line(name: str, text: str) -> None:
    print(f"{name:<{_MARGIN}}{wrapped(text, _MARGIN, sys.stdout)}")


def _print_book(results: Database, edition: Edition) -> None:
    run_id, units, totals = edition.run_id, edition.portfolio.units, "count(*), sum(rows_loaded), sum(rows_rejected)"
    loaded = results.rows(f"select source, {totals} from {loads_read(run_id)} group by source order by source desc")
    parts = [
        f"{counted(rows, 'exposure row' if source == 'exposure' else 'claim')} from {counted(files, 'file')}"
        + (f" ({rejected:,} rejected)" if rejected else "")
        for source, files, rows, rejected in loaded
    ]
    _line("Loaded", ", ".join(parts))
    stage = f"history.reconciliation where run_id = {run_id} and stage = 'priced'"
    [(exposure, claims, cost)] = results.rows(f"select sum(exposure), sum(claims), sum(amount) from {stage}")
    priced = [] if exposure is None else [f"exposure {exposure:,.2f} {units.of('exposure')}".strip()]
    priced += [] if claims is None else [f"claims {claims:,.10g}"]
    priced += [] if cost is None else [f"net cost {units.money(float(cost), ',.2f')}"]
    [(first, last)] = results.rows(f"select first_year, last_year from history.runs where run_id = {run_id}")
    query = "select experience_year from history.year_factors where run_id = $run and weight = 0 order by 1"
    excluded = listing(year for (year,) in results.rows(query, run=run_id))
    years = span(first, last) + " (assumed)" * bool(edition.portfolio.year_assumed)
    _line(
        "Priced", f"{years}: {', '.join(priced)}{f' (with {excluded}, which the tariff leaves out)' * bool(excluded)}"
    )


def _print_smoothing(results: WarehouseFile, edition: Edition) -> None:
    """Say which priors the fit used, and why where the file leaves that to the default."""
    used = results.value(f"select smoothing from history.runs where run_id = {edition.run_id}")
    is_implied = "learned" in used and edition.portfolio.model.smoothing is True and edition.portfolio.has_learned_terms
    why = ', as bands, pairs or maps are (smoothing = "plain" in [model] keeps the other factors plain)'
    _line("Smoothing", used + why if is_implied else used)


def _print_learned(results: WarehouseFile, edition: Edition) -> None:
    bands, pairs = learned_terms(results, edition)
    if bands:
        _line("Bands", ", ".join(f"{name} {len(edges) + 1}" for name, edges in bands.items()))
    if pairs:
        named = [for_cover(f"{a} × {b}", cover) for cover, own in pairs.items() for a, b in own]
        _line("Pairs", ", ".join(named) or "none beyond chance")
    idle = f"select factor from history.factor_ranking where run_id = {edition.run_id} and could_drop"
    if names := listing((name for (name,) in results.rows(f"{idle} and other_factor is null order by position")), 12):
        _line("Adds little", f"{names} (see factor_ranking)")


def _print_covers(results: WarehouseFile, edition: Edition) -> None:
    print(f"\nCovers, each on the exposure that holds it. {edition.portfolio.units.note}")
    rows = cover_summary(results, edition.run_id)
    layouts = "total", "total", "total", "rate", "rate", "rate", ".1%", "+.1%"
    used = [at for at in range(len(CoverSummary._fields)) if any(row[at] is not None for row in rows)]
    shown = [[row.cover, *map(figure, row[1:], layouts)] for row in rows]
    print_table(
        [CoverSummary._fields[at].replace("_", " ") for at in used],
        [[row[at] for at in used] for row in shown],
        indent=2,
    )


def _print_relativities(results: WarehouseFile, edition: Edition, measures: list[str]) -> None:
    measure = measures[-1]
    cover, *_ = edition.portfolio.by_cover
    owner = owner_columns(cover)
    table = (
        f"history.{released_name(RELATIVITIES.name, cover)} where run_id = {edition.run_id} and {measure} is not null"
    )
    table += " and coalesce(exposure, claims) > 0"
    order, keys = ", ".join([*owner, "factor", "position"]), [*owner, "factor", "label"]
    furthest = f"from {table} order by abs(ln(greatest({measure}, 1e-300))) desc, {order} limit {_SHOWN}"
    columns, layouts = [*keys, "exposure", "claims", *measures], ["total", "total", *[".3f"] * len(measures)]
    if rows := results.rows(f"select {', '.join(columns)} from ({furthest}) order by {measure} desc, {order}"):
        shown = [[*row[: len(keys)], *map(figure, row[len(keys) :], layouts)] for row in rows]
        used = [at for at, each in enumerate(rows[0]) if each is not None]
        names = {"label": "level", "exposure": edition.portfolio.units.of("exposure") or "exposure"}
        print("\nRelativities furthest from 1")
        headings = [names.get(columns[at], columns[at].replace("_", " ")) for at in used]
        print_table(headings, [[row[at] for at in used] for row in shown], indent=2)


def say_next_steps(results: WarehouseFile, portfolio: Path, warehouse: Path | None, run: Run) -> None:
    read = f"history.loads semi join (from history.run_loads where run_id = {run.made_by}) using (load_id)"
    file = results.value(f"select path from {read} order by source desc, load_id desc limit 1")
    cover, *_ = choose_edition(results, run=run.made_by).portfolio.by_cover
    commands = [
        f"report --year {run.year}",
        f'query "from {released_name(RELATIVITIES.name, cover)} where year = {run.year}"',
        f"quote {shlex.quote(str(home_of(read_layers(portfolio)) / file))} --year {run.year} --out quoted.csv",
    ]
    if (in_force := choose_edition(results, run.year)).run_id != run.made_by:
        commands = [f"diff run:{in_force.run_id} run:{run.made_by}"]
    say("\nNext\n" + "\n".join(f"  {_command(each, portfolio, warehouse)}" for each in commands))


def say_routine(portfolio: Path, warehouse: Path | None, run: Run) -> None:
    if count := sum(each.severity == "routine" for each in run.notices):
        query = f'query "select severity, message from history.notices where run_id = {run.made_by}"'
        say(f"\n{counted(count, 'routine notice')}: {_command(query, portfolio, warehouse)}")


def _command(arguments: str, portfolio: Path, warehouse: Path | None) -> str:
    options = [] if portfolio == DEFAULT_PORTFOLIO else ["-p", str(portfolio)]
    return f"ratewright {arguments} {shlex.join(['--warehouse', str(warehouse)] if warehouse else options)}".rstrip()
