"""Change limits and dislocation rate the same rows under both editions, whatever has become of the factors."""

from functools import cache

import numpy as np
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.pipeline.reproduction import reproduce
from ratewright.rating import quote

AGE, LIMIT = "[factors.age]\ncolumn = 'age'\nbands = ", "[tariff]\nmax_change = 0.05"
CHANGES = {
    "added": (factors("kind"), factors("kind", "area")),
    "dropped": (factors("kind", "area"), factors("kind")),
    "re-banded": (AGE + "[30, 60]", AGE + "[45]"),
    "re-pointed": (factors("area"), "[factors.area]\ncolumn = 'zone'"),
    "regrouped": (factors("area") + "groups = { low = ['A', 'E'] }", factors("area") + "groups = { low = ['A', 'B'] }"),
}


def zoned_book():
    """`zone` has the names of the areas, for other policies. The young have three times the claims."""
    rows, claims = random_book(policies=900)
    rows["zone"] = np.array(list("EDCBA"))[rows["policy"].str[1:].astype(int) % 5]
    is_young = claims["policy"].isin(rows["policy"][rows["age"] < 30])
    return rows, claims.loc[claims.index.repeat(1 + 2 * is_young)]


@pytest.fixture
def policies():
    return zoned_book()[0]


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path).fill(*zoned_book())


@pytest.fixture(scope="module")
def priced_for_2023(tmp_path_factory):
    """Give a new copy of the book, with an edition for 2023 under some factors."""

    @cache
    def original(settings):
        book = HeldBook(tmp_path_factory.mktemp("original")).fill(*zoned_book())
        book.standard(settings).price(2023)
        return book

    return lambda settings: original(settings).copy(tmp_path_factory.mktemp("copy"))


@pytest.fixture(scope="module")
def limited(priced_for_2023):
    """Give the book, and its run for 2024 under new factors and the limit. No test may change it."""

    @cache
    def priced(old_factors, new_factors):
        book = priced_for_2023(old_factors)
        return book, book.standard(new_factors, LIMIT).price(2024)

    return priced


def premiums(book, rows, year):
    return quote(book.portfolio, rows, year)["rate_premium"].to_numpy()


@pytest.mark.parametrize("change", CHANGES)
def test_no_policy_moves_past_the_limit_and_the_total_holds(limited, policies, change):
    book, run = limited(*CHANGES[change])
    before, after, exposure = premiums(book, policies, 2023), premiums(book, policies, 2024), policies["exposure"]
    assert exposure @ after == pytest.approx(
        book.value("select sum(cost) from year_factors where year = 2024"), rel=1e-9
    )
    moves = after / before / (exposure @ after / (exposure @ before))
    assert [moves.min(), moves.max()] == pytest.approx([0.95, 1.05], rel=1e-9)
    cells = policies.assign(
        age=policies["age"] >= 45, area=policies["area"].replace("B", "A" if "group" in change else "B")
    )
    grain = {"added": ["kind", "area"], "dropped": "kind", "re-banded": "age", "re-pointed": "zone"}.get(change, "area")
    assert book.value("select count(*) from rate_table where year = 2024") == cells.groupby(grain).ngroups
    assert reproduce(book.warehouse, run.run_id).differences == []


@pytest.mark.parametrize("change", CHANGES)
def test_dislocation_is_that_of_each_policys_two_quotes(priced_for_2023, policies, change):
    old_factors, new_factors = CHANGES[change]
    book = priced_for_2023(old_factors)
    book.standard(new_factors).study(2024)
    moves = book.quote(policies)["rate_premium"] / premiums(book, policies, 2023) - 1
    edges = [-np.inf, -0.2, -0.1, -0.05, -0.02, 0.02, 0.05, 0.1, 0.2, np.inf]
    bands = book.query("from dislocation order by position")
    assert bands["exposure"].to_numpy() == pytest.approx(np.histogram(moves, edges, weights=policies["exposure"])[0])
    assert bands["caution"].isna().all()


def test_without_a_retired_column_the_cells_mean_stands_in_and_the_notice_gives_the_share(limited, policies):
    book, _ = limited(*CHANGES["re-pointed"])
    before, exposure = premiums(book, policies, 2023), policies["exposure"]
    means = (exposure * before).groupby(policies["zone"]).transform("sum") / exposure.groupby(
        policies["zone"]
    ).transform("sum")
    [(rebalance, lower, upper)] = book.rows("select rebalance, lower, upper from limit_steps where step_year = 2024")
    bare = book.quote(policies[["zone"]])
    expected = (rebalance * bare["rate_frequency"] * bare["rate_severity"]).clip(lower * means, upper * means)
    assert bare["rate_premium"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)
    share = exposure[~(expected / before).between(lower, upper)].sum() / exposure.sum()
    assert 0.5 < share < 1
    assert f"{100 * share:.3g}% of the exposure would then exceed" in book.notices()["limit_approximate"]


def test_a_column_that_has_left_the_extracts_is_noticed_with_its_share(book, policies, cli):
    book.write("policies.csv", policies[policies["year"] < 2023])
    book.standard(factors("kind", "area"), "[checks]\nmax_unmatched = 1").price(2023)
    book.write("policies_2023.csv", (late := policies[policies["year"] == 2023]).drop(columns="area"))
    book.standard(factors("kind"), LIMIT).price(2024)
    share = f"for {100 * late['exposure'].sum() / policies['exposure'].sum():.3g}% of the exposure"
    assert share in book.notices()["limit_approximate"]
    assert share in book.value("select any_value(caution) from dislocation")
    early = policies[policies["year"] < 2023]
    paid = (early["exposure"] * premiums(book, early, 2023)).groupby(early["kind"]).sum()
    means = dict(book.rows("select kind, previous_pure_premium from rate_table where year = 2024"))
    assert means == pytest.approx(dict(paid / early.groupby("kind")["exposure"].sum()))
    outcome = cli("quote", book.folder / "policies_2023.csv", "-p", book.portfolio)
    assert (outcome.code, 'The rows lack "area"' in outcome.err) == (0, True)


def test_diff_rates_the_same_rows_for_editions_that_were_never_a_pair(book, policies, cli):
    for settings in CHANGES["re-pointed"]:
        book.standard(settings).price()
    old, new = (quote(book.portfolio, policies, run=run)["rate_premium"] for run in (1, 2))
    share = policies["exposure"][new / old > 1.2].sum() / policies["exposure"].sum()
    lines = cli("diff", 1, 2, "--format", "csv", "-p", book.portfolio).out.splitlines()
    [line] = [line for line in lines if line.startswith("dislocation,above +20%")]
    assert float(line.split(",")[3]) == pytest.approx(share)
    assert share > 0.1


@pytest.fixture(scope="module")
def without_young_bus_drivers(tmp_path_factory):
    """A book with an edition for 2023, its policies, and its settings other than the age."""
    policies, claims = zoned_book()
    seen = policies[(policies["kind"] != "bus") | (policies["age"] >= 45)]
    rest = factors("kind") + "[checks]\nmax_unmatched = 1\n"
    book = HeldBook(tmp_path_factory.mktemp("seen")).fill(seen, claims)
    book.standard(AGE + "[30, 60]", rest).price(2023)
    return book, seen, rest


@pytest.mark.parametrize("bands", ["[30, 60]", "[45]"])
def test_a_renamed_column_is_followed_into_cells_that_were_never_seen(
    without_young_bus_drivers, tmp_path, policies, bands
):
    original, seen, rest = without_young_bus_drivers
    book = original.copy(tmp_path)
    book.write("policies.csv", seen.rename(columns={"age": "years"}))
    run = book.standard(AGE.replace("'age'", "'years'") + bands, rest, LIMIT).price(2024)
    moves = premiums(book, policies.rename(columns={"age": "years"}), 2024) / premiums(book, policies, 2023)
    [(lower, upper)] = book.rows("select lower, upper from limit_steps where step_year = 2024")
    assert lower * (1 - 1e-12) <= moves.min() < moves.max() <= upper * (1 + 1e-12)
    assert 'taken to be "years"' in book.notices()["limit_approximate"]
    assert 'taken to be "years"' in book.value("select any_value(caution) from dislocation")
    assert book.value("select change + 1 from largest_moves where kind = 'book'") == pytest.approx(upper / 1.05)
    assert reproduce(book.warehouse, run.run_id).differences == []


def test_a_retired_column_that_is_left_empty_is_noticed(priced_for_2023, policies):
    book = priced_for_2023(factors("kind", "area"))
    is_late = policies["year"] == 2023
    book.write("policies.csv", policies.assign(area=policies["area"].mask(is_late)))
    book.standard(factors("kind"), LIMIT).study(2024)
    share = 100 * policies["exposure"][is_late].sum() / policies["exposure"].sum()
    assert f"now empty for {share:.3g}% of the exposure" in book.notices()["limit_approximate"]


@pytest.mark.parametrize(
    ("before", "after", "pair"),
    [(factors("age"), AGE + "[30]", "age=(-inf, 30)"), (*CHANGES["regrouped"], "area=LOW")],
    ids=["band", "group"],
)
def test_explaining_a_band_or_a_group_uses_the_cells_mean(limited, cli, before, after, pair):
    book, _ = limited(before, after)
    factor, level = pair.lower().split("=")
    mean = book.value(f"select previous_pure_premium from rate_table where year = 2024 and {factor} = '{level}'")
    assert f"from {mean:,.2f} in 2023: the cell's mean" in cli("explain", pair, "-p", book.portfolio).out
