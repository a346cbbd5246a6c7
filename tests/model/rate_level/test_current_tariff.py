"""The tariff that is charged today."""

import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import RatewrightError
from ratewright.flows import backtest
from simulated import ROWS

CURRENT = '[current]\nfiles = ["rates.csv"]'
HEADER = "factor,level,relativity\n"
THIN = "year,area,e,n,cost\n" + "".join(
    f"{year},a,10000,1000,1000000\n{year},b,10000,2000,2000000\n{year},c,0.1,0,0\n" for year in (2023, 2024)
)


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def relativities(book, column="pure_premium"):
    return dict(book.rows(f"select level, {column} from relativities"))


def test_a_thin_level_leans_on_the_current_tariff(book):
    book.write("rows.csv", THIN)
    book.write("rates.csv", f"{HEADER}base,,125\narea,A,1\narea,b,1.5\narea,c,5\n")
    book.settle(ROWS, factors("area"), CURRENT).study()
    assert relativities(book, "current") == {"a": 1, "b": 1.5, "c": 5}
    assert relativities(book, "current_rebased") == pytest.approx({"a": 0.8, "b": 1.2, "c": 4}, rel=1e-3)
    assert relativities(book)["c"] == pytest.approx(1, abs=0.01)
    assert book.value("select current_premium from base_rates") == 125
    assert "current_levels" not in book.notices()

    book.settle(ROWS, factors("area"), CURRENT, '[model]\ncomplement = "current"').study()
    assert relativities(book) == pytest.approx({"a": 2 / 3, "b": 4 / 3, "c": 4}, rel=0.04)
    assert book.value("select sum(exposure * pure_premium) from rate_table") == pytest.approx(6e6)


def test_it_stands_in_for_a_premium_that_the_extract_lacks(book):
    book.write("rows.csv", THIN)
    book.write("rates.csv", f"{HEADER}base,,125\narea,a,1\narea,b,1.5\narea,c,5\n")
    book.settle(ROWS, factors("area"), CURRENT, "[tariff]\nselected_change = 0.1\nrenewal_cap = 0.05").study()
    today = 125 * (10_000 + 15_000 + 0.5)
    assert book.rows("select on_level_premium, new_premium from indication") == [
        pytest.approx((2 * today, 1.1 * today))
    ]
    renewals = book.quote(pd.DataFrame({"area": ["a", "b"]}), renewal=True)
    assert renewals["rate_renewal"].tolist() == pytest.approx([125 * 0.95, 187.5 * 1.05])


def test_what_one_side_lacks_gets_a_notice(book):
    rates = "base;;500\nage;under 30;1,5\nage;30-49;1\nage;50+;0,9\narea;A;1\narea;Z;2\ncolour;red;1,1\n"
    book.write("rates.csv", "Factor;Level;Relativity\n" + rates)
    age = '[factors.driver]\ncolumn = "age"\nbands = [30, 50]'
    book.fill(*random_book()).standard(factors("area", "kind"), age, CURRENT).study()
    assert book.rows("select current from relativities where factor = 'driver' order by position") == [
        (1.5,),
        (1,),
        (0.9,),
    ]
    for told in ('area ("B", "C", "D" and "E")', 'area ("Z")', '"colour"', "relativity of 1, for: kind"):
        assert told in book.notices()["current_levels"]
    assert book.rows("from indication") == []


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        (["<30", "30 to 69", "70+"], [1, 2, 2, 3]),
        (["(-inf, 30)", "[30, 40)", "[40, 50)", "[50, inf)"], [1, None, 4, 4]),
        (["18-29", "30-49", "70-99"], [1, 2, None, 3]),
    ],
)
def test_a_band_takes_the_current_one_that_holds_all_of_it(book, bands, expected):
    book.write("rates.csv", f"{HEADER}base,,1\n" + "".join(f'age,"{band}",{at}\n' for at, band in enumerate(bands, 1)))
    book.fill(*random_book()).standard('[factors.age]\ncolumn = "age"\nbands = [30, 50, 70]', CURRENT).study()
    assert [current for (current,) in book.rows("select current from relativities order by position")] == expected


def test_the_backtest_scores_it(book):
    true = "".join(f"area,{area},{1.3**step}\n" for step, area in enumerate("ABCDE"))
    book.fill(*random_book()).standard(factors("area"), CURRENT)
    explained = []
    for rates in (true, "area,A,3\n"):
        book.write("rates.csv", f"{HEADER}base,,1\n{rates}")
        scores = backtest.fn(book.portfolio).scores.query("method == 'current' and split == 'policy'")
        explained += scores["deviance_explained"].tolist()
    assert explained[0] > 0 > explained[1]


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("base,,1\narea,a,1\narea, A ,2\n", r'rates.csv, line 4: \[current\] has level "A" of "area" twice.* line 3'),
        ("base,,1\nBase,base,2\n", "the base premium twice"),
        ("base,,1\narea,a,100%\narea,b,120%\n", "For 100%, write 1"),
        ("area,a,1\n", 'no row whose factor is "base"'),
        ("base,,1\narea,a,0\n", 'line 3: "relativity" is 0'),
        ("base,,1\narea,a,\n", 'line 3: "relativity" is empty'),
        ("base,,1\narea,a,high\n", 'line 3: "relativity" is "high"'),
    ],
)
def test_bad_current_rates_stop_with_the_line_and_cause(book, rates, cause):
    book.write("rows.csv", THIN)
    book.write("rates.csv", HEADER + rates)
    with pytest.raises(RatewrightError, match=cause):
        book.settle(ROWS, factors("area"), CURRENT).study()


def test_an_edition_keeps_the_current_rates_that_it_read(book, cli):
    book.write("rows.csv", THIN)
    book.settle(ROWS, factors("area"), CURRENT, '[model]\ncomplement = "current"')
    for relativity in (5, 2):
        book.write("rates.csv", f"{HEADER}base,,125\narea,a,1\narea,c,{relativity}\n")
        assert book.price().status == "completed"
    assert cli("reproduce", 1, "-p", book.portfolio).code == 0
    assert "current.rates.relativities.area.c" in cli("diff", 1, 2, "-p", book.portfolio).out
