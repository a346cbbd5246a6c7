"""The commands that come before a first run."""

import shlex
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import DataError, SettingsError
from ...common.wording import printable, quoted
from ...portfolio.location import SCHEMA_FILE
from ...sql import statement
from .. import options
from ..options import DEFAULT_PORTFOLIO, AlwaysUntracked, Format, OutputFormat, PortfolioFile, Readings, Warehouse
from ..tables import number_cell, print_result, print_table
from ..terminal import advising_read, progress, say, say_notices

if TYPE_CHECKING:
    from ...drafting import Draft, Question
    from ...facts.dry_run import Checked
    from ...warehouse.store.connection import Store


def init(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Extracts of policies and of claims, and any lookups.")
    ] = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    readings: Readings = None,
    untracked: AlwaysUntracked = False,
    exposure: Annotated[
        list[Path] | None, Option("--exposure", metavar="FILE", help="A file of policies or of classes. Repeatable.")
    ] = None,
    claims: Annotated[
        list[Path] | None, Option("--claims", metavar="FILE", help="A file of claims. Repeatable.")
    ] = None,
    roles: Annotated[
        list[str] | None,
        Option(
            "--role",
            metavar="KEY=COLUMN",
            help="The columns of a key, as in claims.amount=Paid,Reserve, or of factor or ignore. Repeatable.",
        ),
    ] = None,
) -> None:
    """Draft a commented portfolio file from extracts."""
    from ...drafting import draft_portfolio
    from ...portfolio.loading import file_format
    from ...portfolio.sections.extracts import FileFormat

    if portfolio.exists() or portfolio.is_symlink():
        raise SettingsError(f"{portfolio} exists, and init never overwrites a file. Name another with --portfolio.")
    portfolio.parent.mkdir(parents=True, exist_ok=True)
    with progress(spinner=not _can_ask()), advising_read():
        draft = draft_portfolio(
            files or [],
            file_format(readings or [], FileFormat()),
            portfolio,
            warehouse,
            _ask,
            exposure=exposure or [],
            claims=claims or [],
            roles=_by_key(roles or []),
        )
    with portfolio.open("x", encoding="utf-8") as file:
        file.write(f"#:schema ./{SCHEMA_FILE.name}\n{draft.text}")
    _copy_schema_to(portfolio.parent)
    _print_draft(draft, portfolio)


def _by_key(roles: list[str]) -> dict[str, list[str]]:
    """Return the values of each key, from options that are written KEY=VALUE."""
    by_key: dict[str, list[str]] = {}
    for role in roles:
        key, has_value, value = role.partition("=")
        if not has_value:
            raise SettingsError(f"--role {quoted(role)} names no column. Write it like --role exposure=Duration.")
        by_key.setdefault(key, []).append(value)
    return by_key


def _copy_schema_to(folder: Path) -> None:
    """Put the schema where the draft's first line tells editors to look, unless a file of that name is there."""
    with suppress(FileExistsError), (folder / SCHEMA_FILE.name).open("xb") as copy:
        copy.write(SCHEMA_FILE.read_bytes())


def _can_ask() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _ask(question: "Question") -> int | None:
    """Return the index of the choice that the user makes, or None if they make none or there is no terminal."""
    if not _can_ask():
        return None
    choices = {str(number): choice for number, choice in enumerate(question.choices, start=1)}
    lines = []
    for number, choice in choices.items():
        why = f" ({choice.why})" if choice.why else ""
        lines.append(f"  {number}. {choice.label}{why}")
    say(f"\n{question.text}")
    say("\n".join(lines))
    while True:
        say(f"Type a number from 1 to {len(choices)}, or nothing to settle it in the file:")
        if not (answer := sys.stdin.readline().strip()):
            return None
        if answer in choices:
            return int(answer) - 1


def _print_draft(draft: "Draft", portfolio: Path) -> None:
    print(printable(f"Wrote {portfolio}."), end="\n\n")
    print_table(["setting", "value", "evidence"], draft.roles, indent=2)
    print("", printable(f"Factors: {', '.join(draft.factors) or 'none'}."), sep="\n")
    if draft.left_out:
        print()
        print_table(["left out", "since"], draft.left_out, indent=2)
    option = "" if portfolio == DEFAULT_PORTFOLIO else f" -p {shlex.quote(str(portfolio))}"

    say_notices(notice for notice in draft.notices if notice.severity != "suspect")
    if draft.sentences:
        print("\nAs drafted, with the first choice for each question" if draft.questions else "\nAs drafted")
        print(*(f"  {sentence}" for sentence in draft.sentences), sep="\n")
    if draft.questions:
        say(f"\nTo settle in {portfolio}, before reprice will run")
        for question in draft.questions:
            say(f"  - {question}\n    {question.how_to_answer}")
    say(f"\nNext\n  ratewright reprice{option}\n  ratewright report{option}")
    say_notices(notice for notice in draft.notices if notice.severity == "suspect")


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
    from ...facts.dry_run import check_extracts, scratch_store
    from ...portfolio.loading import load_portfolio
    from ...tables import RECONCILIATION
    from ...warehouse.results.layout import with_whole_claims
    from ...warehouse.store.loads import UNMATCHED

    if rejects and unmatched:
        raise SettingsError("Choose one of --rejects and --unmatched.")
    settings = load_portfolio(portfolio)
    with scratch_store(settings) as store:
        try:
            with progress():
                checked = check_extracts(store, settings, year)
        except DataError as error:
            raise DataError(_about_check(str(error))) from None
        finally:
            if rejects or unmatched:
                listed = f"select * exclude (load_id) from {statement('results/current_rejects')}"
                print_result(store.execute(listed if rejects else UNMATCHED), form)
        if rejects or unmatched:
            return
        with store.lending("stages", checked.reconciliation):
            if form is not Format.TABLE:
                print_result(store.execute(f"from {with_whole_claims(store, RECONCILIATION, 'stages')}"), form)
            else:
                _print_checked(store, checked)
    notices = [replace(notice, message=_about_check(notice.message)) for notice in checked.notices]
    settings.checks.enforce(notices)
    say(f"\nThe extracts reconcile, for the tariff of {checked.facts.year}. Nothing was stored.")
    say_notices(notices)


def _print_checked(store: "Store", checked: "Checked") -> None:
    """Print the loads, the reconciliation that the store has been lent as `stages`, and the sample rows."""
    from ..summary import print_loads

    print_loads(checked.loads, numbered=False)
    print()
    stages = store.rows("from stages where row_count > 0 or abs(exposure) > 1e-9 or amount <> 0 or stage = 'priced'")
    layouts = (",.0f", ",.2f", ",.10g", ",.2f")
    rows = [[extract, stage, *map(number_cell, totals, layouts)] for extract, stage, *totals in stages]
    print_table(["extract", "stage", "rows", "exposure", "claims", "cost"], rows)
    for sample in checked.samples:
        print(f"\n{sample.title}")
        print_table(sample.columns, [["" if cell is None else cell for cell in row] for row in sample.rows], indent=2)


def _about_check(message: str) -> str:
    """Return a message that points to `check` in place of `loads`, since a check stores no load."""
    return message.replace("`ratewright loads --", "`ratewright check --")
