"""Maps beside placeholders, covers and uncharged factors."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook

ROWS = '[exposure]\nfiles = ["rows.csv"]\nyear = 2023\nexposure = "e"\n'
PLACE = '[factors.place]\ncolumn = "place"\ncoordinates = ["lat", "lon"]\n'
NEW = pd.DataFrame({"place": ["south", "north"], "lat": [50.15, 50.55], "lon": 4.35})


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def places():
    """Return 64 places, with a frequency of 0.05 in the south and 0.15 in the north."""
    rows = pd.DataFrame(product(50 + np.arange(8) / 10, 4 + np.arange(8) / 10), columns=["lat", "lon"])
    return rows.assign(place=[f"Z{code}" for code in rows.index], e=1000, n=np.where(rows["lat"] > 50.35, 150, 50))


def test_placeholders_are_named_and_a_distant_region_rates_its_new_places(book):
    rows = places()
    rows.loc[[0, 7, 56, 63], ["lat", "lon"]] = 0
    island = places()[:16].eval("lat = lat - 71\nlon = lon + 51").assign(n=300, place=range(16))
    book.write("rows.csv", pd.concat([rows, island]))
    book.settle(ROWS, 'claim_count = "n"', PLACE).study()
    assert "4 of 80 places" in book.notices()["unplaced_levels"]
    asked = pd.concat([NEW, pd.DataFrame({"place": ["island"], "lat": -20.95, "lon": 55.35})])
    assert book.quote(asked)["rate_frequency"].tolist() == pytest.approx([0.05, 0.15, 0.3], rel=0.1)


def test_a_cover_may_leave_out_the_factor_that_has_the_map(book):
    book.write("rows.csv", places().assign(kind=["car", "van"] * 32, m=30))
    covers = '[covers.liability]\nclaim_count = "n"\n[covers.glass]\nclaim_count = "m"\nfactors = ["kind"]'
    book.settle(ROWS, factors("kind"), PLACE, covers).study()
    assert book.quote(NEW.assign(kind="car"))["rate_frequency"].tolist() == pytest.approx([0.08, 0.18], rel=0.05)


def test_the_map_takes_the_mean_of_a_pair_with_an_uncharged_factor(book):
    women = places().assign(sex="f", e=80000, n=4000)
    men = places().eval("n = n * 20").assign(sex="m", e=20000)
    book.write("rows.csv", pd.concat([women, men]))
    pair = 'charged = false\n[model]\ninteractions = [["place", "sex"]]'
    book.settle(ROWS, 'claim_count = "n"', PLACE, factors("sex"), pair).study()
    assert book.quote(NEW)["rate_frequency"].tolist() == pytest.approx([0.05, 0.8 * 0.05 + 0.2 * 0.15], rel=0.03)
