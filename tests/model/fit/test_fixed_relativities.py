"""Relativities that are fixed, or made to rise or fall."""

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import SettingsError

AGE = '[factors.age]\ncolumn = "age"\nbands = [25, 30, 40, 50, 60, 70]\n'


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def fixed(factor, level, relativity):
    return f'[[tariff.fixed]]\nfactor = "{factor}"\nlevel = "{level}"\nrelativity = {relativity}\nreason = "Agreed"\n'


def relativities(book, factor):
    return dict(book.rows(f"select level, pure_premium from relativities where factor = '{factor}' order by position"))


def test_a_fixed_level_holds_and_the_rest_is_refitted_around_it(book):
    book.fill(*random_book()).standard(factors("area", "kind")).study()
    free = relativities(book, "area")
    book.standard(factors("area", "kind"), fixed("kind", "BUS", 0.8)).study()
    assert relativities(book, "kind")["bus"] == pytest.approx(0.8, rel=1e-12)
    assert relativities(book, "area")["C"] > 1.05 * free["C"]  # Where most buses are.
    assert book.value("select sum(exposure * pure_premium) from rate_table") == pytest.approx(book.priced()[2])
    assert book.rows("select level, fixed_because from relativities where fixed_because is not null") == [
        ("bus", "Agreed")
    ]
    with pytest.raises(SettingsError, match='Did you mean "bus"'):
        book.standard(factors("kind"), fixed("kind", "buss", 1)).study()
    with pytest.raises(SettingsError, match="cannot hold"):
        book.standard(factors("kind"), fixed("kind", "bus", 50)).study()


@pytest.mark.parametrize(("direction", "sign"), [("rising", 1), ("falling", -1)])
def test_a_banded_factor_can_be_made_to_rise_or_fall(book, direction, sign):
    policies, claims = random_book(policies=2000)
    humped = claims["policy"].isin(policies["policy"][policies["age"].between(40, 49)])
    book.fill(policies, pd.concat([claims, claims[humped]]))
    book.standard(factors("area"), AGE, f'direction = "{direction}"', fixed("age", "[40, 50)", 1.01)).study()
    by_age = relativities(book, "age")
    assert (sign * np.diff(list(by_age.values())) >= -1e-12).all()
    assert by_age["[40, 50)"] == pytest.approx(1.01)
    assert "not_converged" not in book.notices()
