"""The commands that compare, check and approve editions."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import DataError, SettingsError
from ...common.units import Units
from ...common.wording import counted, printable
from ...portfolio.location import find_warehouse
from ..options import DEFAULT_PORTFOLIO, AlwaysUntracked, Format, OutputFormat, PortfolioFile, Warehouse
from ..reading import Results, on_results
from ..tables import WrittenNumber, number_cell, print_rows, print_table, signed_percent
from ..terminal import progress, say
from .history import amending

if TYPE_CHECKING:
    import pandas as pd

    from ...rating.editions.differences import Difference

_SHOWN = 20
RunArgument = Annotated[int, Argument(metavar="RUN", min=1, max=2**31 - 1, help="Its id, from `ratewright runs`.")]


def diff(
    old: Annotated[str, Argument(metavar="A", help="A run's id or a tariff year. run:7 and year:2027 say which.")],
    new: Annotated[str, Argument(metavar="B", help="The same, for the one to compare it with.")],
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Compare two runs or years: their inputs and their rates."""
    from ...portfolio.loading import load_engine
    from ...rating.editions.differences import changes, premium_changes
    from ...rating.editions.dislocation import dislocation
    from ...rating.editions.edition import named_edition

    def work(results: Results) -> None:
        old_edition = named_edition(results, old)
        new_edition = named_edition(results, new)
        moves = dislocation(results, old_edition.run_id, new_edition.run_id, load_engine(portfolio))
        differences = changes(results, old_edition, new_edition) + premium_changes(moves)
        if form is not Format.TABLE:
            _print_for_programs(differences, form)
            return
        print(printable(f"A: {old_edition}"))
        print(printable(f"B: {new_edition}"))
        units = new_edition.portfolio.units
        _print_inputs(differences)
        _print_rates(differences, units)
        if moves:
            _print_dislocation(moves["dislocation"], moves["largest_moves"], units)

    on_results(portfolio, warehouse, work)


def _print_for_programs(differences: "list[Difference]", form: Format) -> None:
    columns = ["part", "name", "before", "after", "level", "measure", "move"]
    if any(difference.cover for difference in differences):
        columns.append("cover")
    print_rows(columns, [[getattr(difference, column) for column in columns] for difference in differences], form)


def _print_inputs(differences: "list[Difference]") -> None:
    """Print how the two editions' versions, loads and settings differ."""
    for part, title in (("version", "Version"), ("load", "Loads"), ("setting", "Settings")):
        rows = [
            ["-" if cell is None else str(cell) for cell in (difference.name, difference.before, difference.after)]
            for difference in differences
            if difference.part == part
        ]
        if rows:
            print(f"\n{title}")
            print_table(["", "A", "B"], rows, indent=2)
        else:
            print(f"\n{title}: the same")


def _print_rates(differences: "list[Difference]", units: Units) -> None:
    """Print the base rates, and then the relativities that move most, of the fullest measure in which any moves."""
    from ...tariff.value import MEASURES

    bases = [difference for difference in differences if difference.part == "base_rate"]
    relativities = [difference for difference in differences if difference.part == "relativity"]
    has_covers = any(base.cover for base in bases)
    cover_heading = ["cover"] if has_covers else []

    def cover_cell(rate: "Difference") -> list[str]:
        return [rate.cover or "total"] if has_covers else []

    print("\nBase rates")
    headings = {measure: units.heading(measure.replace("_", " "), measure) for measure in MEASURES}
    base_rows = [(*cover_cell(base), headings[base.measure or ""], *_figures(base, "rate")) for base in bases]
    print_table([*cover_heading, "", "A", "B", "move"], base_rows, indent=2)

    moved_measures = {relativity.measure for relativity in relativities}
    fullest = next((measure for measure in reversed(MEASURES) if measure in moved_measures), "")
    rows = [
        (*cover_cell(relativity), relativity.name, relativity.label, *_figures(relativity, ".4f"))
        for relativity in relativities
        if relativity.measure == fullest
    ]
    if not rows:
        print("\nRelativities: the same")
        return
    print(f"\nRelativities of {fullest.replace('_', ' ')}, by size of move")
    print_table([*cover_heading, "factor", "level", "A", "B", "move"], rows[:_SHOWN], indent=2)
    if len(rows) > _SHOWN:
        print(f"  ... and {len(rows) - _SHOWN:,} smaller. --format csv prints them all, for every measure.")


def _figures(rate: "Difference", layout: str) -> list[WrittenNumber]:
    """Return the cells for a rate in A, the rate in B, and its move."""
    if rate.before is None:
        move = "new"
    elif rate.after is None:
        move = "gone"
    else:
        move = signed_percent(rate.move)
    return [number_cell(rate.before, layout), number_cell(rate.after, layout), WrittenNumber(move)]


def _print_dislocation(bands: "pd.DataFrame", moves: "pd.DataFrame", units: Units) -> None:
    """Print the share of exposure in each band of premium change, and the levels and cells that move most."""
    print(f"\nPremium, on the exposure of B: {signed_percent(moves['change'][0])} in all")
    shares = zip(bands["band"], bands["share"], strict=True)
    rows: list[tuple[object, ...]] = [
        (band, number_cell(share, ".1%"), "#" * round(40 * share)) for band, share in shares
    ]
    print_table(["change", "exposure", ""], rows, indent=2)
    for caution in bands["caution"].dropna()[:1]:
        print(printable(f"  {caution}"))
    for kind in ("level", "cell"):
        moved = moves[(moves["kind"] == kind) & (moves["change"].abs() > 1e-9)]
        largest = moved.loc[moved["change"].abs().nlargest(5).index]
        layouts = ("total", "rate", "rate", "+.1%")
        rows = []
        columns = ["factor", "label", "exposure", "previous", "current", "change"]
        for factor, level, *figures in largest[columns].itertuples(index=False):
            rows.append((f"{factor} = {level}" if kind == "level" else level, *map(number_cell, figures, layouts)))
        if rows:
            print(f"\nThe {kind}s that move most, by their mean rate")
            print_table([kind, units.of("exposure") or "exposure", "A", "B", "move"], rows, indent=2)


def approve(
    run: RunArgument,
    by: Annotated[str, Option(metavar="NAME", help="Who approves it.")],
    note: Annotated[str, Option(metavar="TEXT", help="Why, for the record.")] = "",
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: AlwaysUntracked = False,
) -> None:
    """Pin a run's edition as its year's tariff. Later ones wait as drafts."""
    from ...rating.editions.edition import choose_edition
    from ...warehouse.store import runs

    if not by.strip():
        raise SettingsError("--by is empty. Name who approves the edition.")
    with amending(portfolio, warehouse, "approve") as store:
        chosen = choose_edition(store, run=run)
        before = choose_edition(store, chosen.year)
        runs.approve(store, chosen.run_id, chosen.year, by.strip(), note)
        edition = choose_edition(store, run=run)
    print(printable(f"Pinned {edition}. Later runs for {edition.year} wait as drafts."))
    if before.run_id != edition.run_id:
        command = f"ratewright diff run:{before.run_id} run:{edition.run_id}"
        print(f"It replaces edition {before.number}. `{command}` shows how the rates change.")


def reproduce(
    run: RunArgument,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: AlwaysUntracked = False,
) -> None:
    """Compute an edition again from the store alone, and check that it is equal."""
    with progress():
        from ...pipeline import reproduction
        from ...portfolio.loading import load_engine
        from ...warehouse.version import code_version

        comparison = reproduction.reproduce(find_warehouse(portfolio, warehouse), run, load_engine(portfolio))
    if comparison.version != code_version():
        say(f"The edition was made by version {comparison.version}, and this is {code_version()}.")
    if not comparison.differences:
        print(f"Run {run} is reproduced: {counted(comparison.rows, 'row')} of results are equal to 1e-9.")
        return
    rows = [
        (*place, WrittenNumber(stored), WrittenNumber(fresh))
        for *place, stored, fresh in comparison.differences[:_SHOWN]
    ]
    print_table(["table", "row", "column", "stored", "recomputed"], rows)
    figures = counted(len(comparison.differences), "figure")
    raise DataError(f"Run {run} is not reproduced: it differs by more than 1e-9 in {figures}.")
