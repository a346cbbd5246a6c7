"""The commands that compare, check and approve editions."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import DataError, SettingsError
from ...common.units import Units
from ...common.wording import counted, printable
from ...portfolio.location import find_warehouse
from ..options import DEFAULT_PORTFOLIO, AlwaysUntracked, Format, OutputFormat, PortfolioFile, Warehouse
from ..reading import Results, on_results
from ..tables import WrittenNumber, figure, print_rows, print_table, signed_percent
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
    from ...rating.editions.differences import Difference, changes, premium_changes
    from ...rating.editions.dislocation import dislocation
    from ...rating.editions.edition import named_edition

    def work(results: Results) -> None:
        editions = [named_edition(results, name) for name in (old, new)]
        moves = dislocation(results, editions[0].run_id, editions[1].run_id, load_engine(portfolio))
        found = changes(results, *editions) + premium_changes(moves)
        if form is not Format.TABLE:
            columns = [*Difference._fields[:-2], "move", *["cover"] * any(each.cover for each in found)]
            print_rows(columns, [[getattr(each, name) for name in columns] for each in found], form)
            return
        print(*(printable(f"{side}: {edition}") for side, edition in zip("AB", editions, strict=True)), sep="\n")
        _print_changes(found, editions[1].portfolio.units)
        if moves:
            _print_dislocation(moves["dislocation"], moves["largest_moves"], editions[1].portfolio.units)

    on_results(portfolio, warehouse, work)


def _print_changes(found: "list[Difference]", units: Units) -> None:
    from ...tariff.value import MEASURES

    for part, title in (("version", "Version"), ("load", "Loads"), ("setting", "Settings")):
        rows: list[tuple[object, ...]] = [(each.name, each.before, each.after) for each in found if each.part == part]
        print(f"\n{title}" + ("" if rows else ": the same"))
        if rows:
            print_table(["", "A", "B"], [["-" if v is None else str(v) for v in row] for row in rows], indent=2)

    def figures(each: "Difference", layout: str) -> list[WrittenNumber]:
        move = "new" if each.before is None else "gone" if each.after is None else signed_percent(each.move)
        return [figure(each.before, layout), figure(each.after, layout), WrittenNumber(move)]

    def owner(each: "Difference") -> list[str]:
        return [each.cover or "total"] * has_covers

    print("\nBase rates")
    bases, moved = ([each for each in found if each.part == part] for part in ("base_rate", "relativity"))
    has_covers = any(each.cover for each in bases)
    names = {each: units.heading(each.replace("_", " "), each) for each in MEASURES}
    rows = [(*owner(each), names[each.measure or ""], *figures(each, "rate")) for each in bases]
    print_table([*["cover"] * has_covers, "", "A", "B", "move"], rows, indent=2)
    measure = next((name for name in MEASURES[::-1] if any(each.measure == name for each in moved)), "")
    rows = [(*owner(each), each.name, each.label, *figures(each, ".4f")) for each in moved if each.measure == measure]
    print(f"\nRelativities of {measure}, by size of move".replace("_", " ") if rows else "\nRelativities: the same")
    if rows:
        print_table([*["cover"] * has_covers, "factor", "level", "A", "B", "move"], rows[:_SHOWN], indent=2)
    if len(rows) > _SHOWN:
        print(f"  ... and {len(rows) - _SHOWN:,} smaller. --format csv prints them all, for every measure.")


def _print_dislocation(bands: "pd.DataFrame", moves: "pd.DataFrame", units: Units) -> None:
    print(f"\nPremium, on the exposure of B: {signed_percent(moves['change'][0])} in all")
    shares = zip(bands["band"], bands["share"], strict=True)
    rows: list[tuple[object, ...]] = [(band, figure(share, ".1%"), "#" * round(40 * share)) for band, share in shares]
    print_table(["change", "exposure", ""], rows, indent=2)
    for caution in bands["caution"].dropna()[:1]:
        print(printable(f"  {caution}"))
    for kind in ("level", "cell"):
        moved = moves[(moves["kind"] == kind) & (moves["change"].abs() > 1e-9)]
        largest = moved.loc[moved["change"].abs().nlargest(5).index]
        layouts, rows = ("total", "rate", "rate", "+.1%"), []
        columns = ["factor", "label", "exposure", "previous", "current", "change"]
        for factor, level, *figures in largest[columns].itertuples(index=False):
            rows.append((f"{factor} = {level}" if kind == "level" else level, *map(figure, figures, layouts)))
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

        found = reproduction.reproduce(find_warehouse(portfolio, warehouse), run, load_engine(portfolio))
    if found.version != code_version():
        say(f"The edition was made by version {found.version}, and this is {code_version()}.")
    if not found.differences:
        print(f"Run {run} is reproduced: {counted(found.rows, 'row')} of results are equal to 1e-9.")
        return
    rows = [
        (*place, WrittenNumber(stored), WrittenNumber(fresh)) for *place, stored, fresh in found.differences[:_SHOWN]
    ]
    print_table(["table", "row", "column", "stored", "recomputed"], rows)
    figures = counted(len(found.differences), "figure")
    raise DataError(f"Run {run} is not reproduced: it differs by more than 1e-9 in {figures}.")
