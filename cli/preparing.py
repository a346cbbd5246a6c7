"""The commands that come before a first run."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..portfolio.errors import DataError, SettingsError
from ..portfolio.wording import printable
from ..sql import statement
from . import options
from .options import DEFAULT_PORTFOLIO, AlwaysUntracked, Format, OutputFormat, PortfolioFile, Readings, Warehouse
from .tables import figure, print_result, print_table
from .terminal import advising_read, progress, say, say_notices


def init(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Extracts of policies, of claims, or of both.")],
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    readings: Readings = None,
    untracked: AlwaysUntracked = False,
) -> None:
    """Draft a commented portfolio file from extracts."""
    from ..drafting import draft_portfolio
    from ..portfolio.extracts import FileFormat
    from ..portfolio.loading import file_format

    if portfolio.exists() or portfolio.is_symlink():
        raise SettingsError(f"{portfolio} exists, and init never overwrites a file. Name another with --portfolio.")
    with progress(), advising_read():
        draft = draft_portfolio(files, file_format(readings or [], FileFormat()), portfolio.parent, warehouse)
    portfolio.parent.mkdir(parents=True, exist_ok=True)
    with portfolio.open("x", encoding="utf-8") as file:
        file.write(draft.text)
    print(printable(f"Wrote {portfolio}. Every line marked guess is for you to confirm."), end="\n\n")
    print_table(["setting", "guess", "why"], draft.guesses, indent=2)
    say_notices(draft.notices)
    where = "" if portfolio == DEFAULT_PORTFOLIO else f" -p {shlex.quote(str(portfolio))}"
    say(f"\nNext\n  ratewright check{where}\n  ratewright reprice{where}")


def check(
    year: options.TariffYear = None,
    rejects: Annotated[bool, Option("--rejects", help="List the rejected rows instead.")] = False,
    unmatched: Annotated[bool, Option("--unmatched", help="List the unmatched claims instead.")] = False,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: AlwaysUntracked = False,
) -> None:
    """Read and reconcile the extracts, and store nothing."""
    from ..facts.dry_run import check_extracts, scratch_store
    from ..portfolio.loading import load_portfolio
    from ..warehouse.loads import UNMATCHED
    from ..warehouse.publishing import with_whole_claims
    from .summary import print_loads

    if rejects and unmatched:
        raise SettingsError("Choose one of --rejects and --unmatched.")
    settings = load_portfolio(portfolio)
    with scratch_store(settings) as store:
        try:
            with progress():
                ingested, gathered, samples = check_extracts(store, settings, year)
        except DataError as error:
            raise DataError(_about_check(str(error))) from None
        finally:
            if rejects or unmatched:
                listed = f"select * exclude (load_id) from {statement('results/current_rejects')}"
                print_result(store.execute(listed if rejects else UNMATCHED), form)
        if rejects or unmatched:
            return
        with store.lending("stages", gathered.reconciliation):
            if form is not Format.TABLE:
                print_result(store.execute(f"from {with_whole_claims(store, 'stages')}"), form)
            else:
                print_loads(ingested.loads, numbered=False)
                print()
                stages = store.rows(
                    "from stages where row_count > 0 or abs(exposure) > 1e-9 or amount <> 0 or stage = 'priced'"
                )
                print_table(["extract", "stage", "rows", "exposure", "claims", "cost"], list(map(_stage, stages)))
                for sample in samples:
                    print(f"\n{sample.title}")
                    print_table(
                        sample.columns,
                        [["" if each is None else each for each in row] for row in sample.rows],
                        indent=2,
                    )
    notices = [replace(each, message=_about_check(each.message)) for each in [*ingested.notices, *gathered.notices]]
    settings.checks.enforce(notices)
    say_notices(
        notices, lambda: say(f"\nThe extracts reconcile, for the tariff of {gathered.facts.year}. Nothing was stored.")
    )


def _stage(row: tuple[str, str, float, float, float, float]) -> list[str]:
    return [*row[:2], *map(figure, row[2:], (",.0f", ",.2f", ",.10g", ",.2f"))]


def _about_check(message: str) -> str:
    return message.replace("`ratewright loads --", "`ratewright check --")
