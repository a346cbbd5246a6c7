"""Bands in words, and figures with their units."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from books import random_book
from ratewright.common.levels import bands_in_words
from ratewright.common.units import Units, written


@given(st.sets(st.integers(-40, 60).map(lambda halves: halves / 2), min_size=1, max_size=6), st.integers(-25, 35))
def test_a_whole_number_is_within_the_words_of_its_own_band_alone(edges, value):
    def holds(label):
        low, high = float((numbers := re.findall(r"-?[\d.]+", label))[0]), float(numbers[-1])
        if label.startswith("under") or label.endswith("over"):
            return (value < low) == label.startswith("under")
        return low <= value < high if "under" in label else low <= value <= high

    for is_whole in (True, False):
        labels = bands_in_words(sorted(edges), is_whole=is_whole)
        assert [at for at, label in enumerate(labels) if holds(label)] == [np.digitize(value, sorted(edges))]


def test_every_table_with_levels_has_labels_and_a_band_of_fractions_ends_under_its_edge(book, cli):
    policies, claims = random_book()
    policies = policies.assign(value=policies["age"] * 500.25, built=policies["age"] + 1940)
    edges = {"age": [25, 26, 70], "value": [10000, 20000], "built": [1990, 2000]}
    bands = [f"[factors.{name}]\ncolumn = '{name}'\nbands = {cuts}" for name, cuts in edges.items()]
    fixed = "[[tariff.fixed]]\nfactor = 'age'\nlevel = '70 and over'\nrelativity = 1.5\nreason = 'Judged'"
    book.fill(policies, claims).standard(*bands, fixed).price(2023)
    book.price()
    labels = book.query("from relativities where year = 2024 order by position").groupby("factor")["label"].agg(list)
    assert labels.to_dict() == {
        "age": ["under 25", "25", "26 to 69", "70 and over"],
        "built": ["under 1990", "1990 to 1999", "2000 and over"],
        "value": ["under 10,000", "10,000 to under 20,000", "20,000 and over"],
    }
    assert book.value("select distinct level from relativities where fixed_because = 'Judged'") == "[70, inf)"
    for table in ("estimates", "yearly_updates", "monitoring", "largest_moves", "level_history"):
        assert book.rows(f"select distinct label from {table} where level = '[26, 70)'") == [("26 to 69",)]
    columns = book.query("from duckdb_columns() where column_name in ('level', 'label') and schema_name = 'main'")
    assert set(columns.groupby("table_name").size()) == {2}
    shown = cli("diff", 2023, 2024, "-p", book.portfolio).out
    assert "age = 26 to 69" in shown
    assert not re.search(r"inf\b|\[\d+, ", shown)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (Units("€").money(-1204.6), "-€1,205"),
        (Units("CHF", "house-year").rate("premium", 7.5), "7.500 CHF per house-year"),
        (Units().rate("frequency", 0.0000123), "0.000012300 claims per unit of exposure"),
        (Units("\x1b").money(2), "2 \\x1b"),
        (Units(None, "policy").exposure(3), "3 policies"),
        (Units(None, "thousand of payroll").exposure(3), "3 thousands of payroll"),
        (written(-0.0001, "+.1%"), "0.0%"),
    ],
)
def test_a_figure_has_its_unit_and_no_sign_when_it_rounds_to_nothing(text, expected):
    assert text == expected
