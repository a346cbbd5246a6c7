"""The commands: parse, call, print. Each imports what it needs when it runs, so that reading stays quick."""

import io
import os
import sys
from collections.abc import Callable
from functools import wraps

import typer

from .. import __version__
from ..common.errors import RatewrightError
from ..common.interruption import exit_code, interruptible, stopping_on_signals
from .commands import audit, backtesting, bonus_malus, explaining, history, preparing, pricing, sharing, using
from .terminal import fail, say

app = typer.Typer(
    help="Re-price an insurance portfolio: from policy and claim extracts to next year's tariff.",
    epilog="New here? Run: ratewright demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _stoppable(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command, made to end on Ctrl-C or a signal with one line and that signal's exit code."""

    @wraps(command)
    def run(**arguments: object) -> None:
        with stopping_on_signals():
            try:
                with interruptible():
                    command(**arguments)
            except KeyboardInterrupt:
                say("Interrupted.")
                raise typer.Exit(exit_code()) from None

    return run


for command in (
    *(pricing.demo, preparing.init, preparing.check),
    *(pricing.ingest, pricing.reprice, pricing.backfill, pricing.serve),
    *(backtesting.backtest, explaining.explain),
    *(using.query, using.quote, bonus_malus.bonus_malus),
    *(sharing.report, sharing.export, sharing.freeze),
    *(history.runs, history.loads, audit.diff, audit.approve, audit.reproduce),
):
    app.command()(_stoppable(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ratewright {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    pass


def main() -> None:
    """Run the command line. A failure that the user can mend is printed as a message, with no traceback."""
    # Prefect would print each failure as a traceback, once for the task and once for the flow. Its server keeps them.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    # Our matrices are small, and idle BLAS threads spin on the cores that DuckDB needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A level may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ratewright")
    except RatewrightError as error:
        fail(str(error), error.exit_code)
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.", 1)
    except Exception as error:
        duckdb = sys.modules.get("duckdb")
        if duckdb and isinstance(error, duckdb.OperationalError | duckdb.FatalException):  # The disk, or memory.
            fail(str(error), 1)
        raise
