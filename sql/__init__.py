"""Every non-trivial statement, as a file, and the quoting that the few composed ones need."""

from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent


@cache
def statement(name: str) -> str:
    """The text of a file, named like `transforms/cell_years`."""
    return (FOLDER / f"{name}.sql").read_text(encoding="utf-8")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"
