"""A book that keeps one study open, and a way to read many tables at once."""

import shutil

import pandas as pd

from books import Book
from ratewright.rating import quote

_RESULTS = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates")


class HeldBook(Book):
    """A book whose study remembers the facts, so that pricing it under other settings costs the fit alone.

    A study sees every edit to the files. So cases that differ only in the settings that they write can share a book.
    """

    def __init__(self, folder):
        super().__init__(folder)
        self._study = None

    def copy(self, folder):
        """Return a book with the same files and editions, for a test that changes them."""
        return HeldBook(shutil.copytree(self.folder, folder, dirs_exist_ok=True))

    def open_study(self):
        self._study = self._study or super().open_study()
        return self._study

    def quote(self, policies, **options):
        """Rate some rows under the last pricing, whether that was a study or a run."""
        return self.result.quote(policies, **options) if self.result else quote(self.portfolio, policies, **options)

    def notices(self):
        if self.result is None:
            return super().notices()
        messages = {}
        for notice in self.result.notices:
            messages.setdefault(notice.code, []).append(notice.message)
        return {code: " ".join(sentences) for code, sentences in messages.items()}

    def results(self, where="true", also=()):
        """Return the main result tables, and `also` some others, by name."""
        queries = {name: f"select * exclude (run_id) from {name} where {where}" for name in _RESULTS}
        queries["parameters"] = f"select * exclude (run_id) from parameters where name <> 'sweeps' and {where}"
        return read_at_once(self, queries | {name: f"from {name}" for name in also})


def read_at_once(source, queries):
    """Return a frame for each named query of a book or a result. Opening the results costs more than most queries."""
    lists = ", ".join(f'(select list(line) from ({sql}) as line) as "{name}"' for name, sql in queries.items())
    tables = source.query(f"select {lists}").iloc[0]
    return {name: _frame(lines) for name, lines in tables.items()}


def _frame(lines):
    if lines is None or lines is pd.NA:
        return pd.DataFrame()
    return pd.DataFrame({column: pd.array([line[column] for line in lines]) for column in lines[0]})
