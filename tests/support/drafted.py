"""Drafting a portfolio file with `ratewright init`."""

import tomllib


def draft(cli, book, *files, **frames):
    """The draft's tables, and what was printed under `told`."""
    files = [*files, *(book.write(f"{name}.csv", rows) for name, rows in frames.items())]
    outcome = cli("init", *files, "-p", book.portfolio)
    assert outcome.code == 0, outcome.err
    assert "cannot be read as it stands" not in outcome.err
    return tomllib.loads(book.portfolio.read_text()) | {"told": outcome.out + outcome.err}
