"""What stops a learned tariff, and how it is told."""

import pandas as pd
import pytest

from held import HeldBook
from learnable import PLACES, RAW, auto, drivers, places, settled
from ratewright.common.errors import DataError, SettingsError


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lat": 95.0}, r'"lat" is 95 for "Z\d+", and must be from -90 to 90'),
        ({"place": "Z1"}, r'"lat" is both [\d.]+ and [\d.]+ for "Z1"'),
    ],
)
def test_a_position_that_cannot_be_is_named(book, change, message):
    rows = places(0, 500, 20)
    is_changed = rows["place"] == "Z2"
    settled(book, pd.concat([rows[~is_changed], rows[is_changed].assign(**change)]), PLACES)
    with pytest.raises(DataError, match=message):
        book.study()


def test_text_in_a_learned_column_is_a_reject_that_names_it(book):
    rows = drivers(0, 500).astype({"age": str})
    rows.loc[7, "age"] = "young"
    settled(book, rows, auto("age")).study()
    assert 'row 8, "age" is not a number' in book.notices()["rejected_rows"]


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('[model]\ninteractions = [["age", "gendre"]]', 'has "gendre". Did you mean "gender"'),
        ('[model]\ninteractions = ["age", "gender"]', "a list of pairs of factors"),
        ('[model]\ninteractions = [["age", "age"]]', "a factor with itself"),
        ("[model]\nsmoothing = false", "choose their own priors"),
        ('[factors.x]\ncolumn = "x"\nbands = "Auto"', 'or "auto"'),
        ('[factors.x]\ncolumn = "x"\ncoordinates = ["lat"]', "coordinates"),
    ],
)
def test_a_setting_that_cannot_hold_is_named(book, section, message):
    with pytest.raises(SettingsError, match=message):
        book.standard(RAW, section).study()


@pytest.mark.parametrize("level", ["[1.2.3, 5)", "[30, 20)", "(18, 25)", "young"])
def test_a_fixed_level_of_learned_bands_must_be_written_as_a_band(book, level):
    fixed = f'[[tariff.fixed]]\nfactor = "age"\nlevel = "{level}"\nrelativity = 1\nreason = "agreed"'
    with pytest.raises(SettingsError, match="Write a band like"):
        settled(book, drivers(0, 300), auto("age"), fixed).study()
