"""A book that keeps one study open."""

import shutil

from books import Book
from ratewright.rating import quote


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
