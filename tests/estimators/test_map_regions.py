"""A map's grid keeps its detail beside placeholders and distant regions."""

from itertools import product

import numpy as np
import pytest

from ratewright.estimators.priors.surfaces import Grid

COUNTRY = np.array([*product(50 + np.arange(10) / 10, 4 + np.arange(10) / 10)])
RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "wrong",
    [
        np.zeros((4, 2)),
        np.zeros((300, 2)),
        np.full((30, 2), -1.0),
        np.array([[90, 180], [-90, -180], [1, 1]] * 5),
        RANDOM.normal(0, 0.001, (10, 2)),
        COUNTRY[::9, ::-1],
        COUNTRY[::9] * [1, -1],
        COUNTRY[::9] * [0, 1],
        RANDOM.uniform(-80, 30, (8, 2)),
    ],
)
def test_wrong_coordinates_give_the_grid_that_empty_ones_would(wrong):
    grid = Grid.over(*np.vstack([COUNTRY, wrong]).T)
    clean = Grid.over(*COUNTRY.T)
    assert grid.is_placed.tolist() == [True] * 100 + [False] * len(wrong)
    assert (grid.latitudes.tolist(), grid.longitudes.tolist()) == (clean.latitudes.tolist(), clean.longitudes.tolist())


@pytest.mark.parametrize("count", [5, 30, 100])
def test_a_distant_region_is_on_the_map_and_the_main_one_keeps_its_detail(count):
    grid = Grid.over(*np.vstack([COUNTRY, COUNTRY[:count] + np.array([-71, 51])]).T)
    assert grid.is_placed.all()
    assert len(np.unique(grid.latitudes.searchsorted(COUNTRY[:, 0]))) == 10
    assert max(len(grid.latitudes), len(grid.longitudes)) < 64


def test_thinly_settled_country_around_a_city_is_on_the_map():
    city, country = RANDOM.normal([60, 25], 0.03, (400, 2)), RANDOM.uniform([60, 21], [68, 30], (80, 2))
    assert Grid.over(*np.vstack([city, country]).T).is_placed.all()


def test_placeholders_alone_make_no_grid():
    assert Grid.over(np.zeros(3), np.zeros(3)) is None
