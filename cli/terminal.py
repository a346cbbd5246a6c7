"""Talking to the user. Results go to standard output, and everything else to standard error."""

import logging
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn, TextIO

from ..common.errors import DataError
from ..common.notices import Notice
from ..common.wording import printable


def say(message: str = "") -> None:
    """Print a message on standard error, after whatever has been printed on standard output."""
    sys.stdout.flush()
    print("\n".join(map(printable, message.split("\n"))) + "\n", end="", file=sys.stderr, flush=True)


def fail(message: str, code: int) -> NoReturn:
    """Print an error, and exit with the code."""
    say(f"Error: {message}")
    sys.exit(code)


def say_notices(notices: Iterable[Notice], title: str = "Notices") -> None:
    """Print the notices, with the suspect ones last."""
    notices = list(notices)
    _say_list(title, [notice.message for notice in notices if notice.severity != "suspect"])
    suspect = [f"{notice.message} [{notice.code}]" for notice in notices if notice.severity == "suspect"]
    _say_list("Suspect: the input may be misread", suspect)


def wrapped(text: str, indent: int, stream: TextIO) -> str:
    """Return one line of text, broken to a terminal's width, with its later lines indented. A log keeps it whole."""
    if not stream.isatty():
        return printable(text)
    width = max(min(shutil.get_terminal_size().columns, 120) - indent, 20)
    return f"\n{' ' * indent}".join(textwrap.wrap(printable(text), width, break_on_hyphens=False))


def _say_list(title: str, messages: list[str]) -> None:
    if messages:
        say(f"\n{title}\n" + "\n".join(f"  - {wrapped(message, 4, sys.stderr)}" for message in messages))


@contextmanager
def progress(*, spinner: bool = True) -> Iterator[None]:
    """Show each step as it starts: on one line of a terminal, or on a line each in a log. Warnings stay."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    logger = logging.getLogger("ratewright")
    with ExitStack() as stack:
        status = stack.enter_context(console.status("Starting")) if spinner and sys.stderr.isatty() else None

        class Handler(logging.Handler):
            def handle(self, record: logging.LogRecord) -> bool:
                """Take no lock. Ctrl-C could leave it held, and other threads would then wait for good."""
                self.emit(record)
                return True

            def emit(self, record: logging.LogRecord) -> None:
                message = printable(record.getMessage())
                if status and record.levelno < logging.WARNING:
                    status.update(Text(message))
                else:
                    say(message)

        handler = Handler()
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        stack.callback(logger.removeHandler, handler)
        yield


@contextmanager
def advising_read() -> Iterator[None]:
    """Add to an error that asks for a reading setting the advice to pass that setting with `--read`.

    A file named on the command line has no section in the portfolio file, so its settings go with it.
    """
    try:
        yield
    except DataError as error:
        if setting := re.search(
            r"[Ss]et (decimal|date_order|date_origin|encoding|sheet|member|header_line|total_rows)\b", str(error)
        ):
            message = str(error).replace(" in the portfolio file", "")
            raise DataError(f"{message}\nHere, pass it as --read {setting[1]}=VALUE.") from None
        raise
