"""Bands, pairs and maps are learned from simulated books whose true rates are known."""

import re

import numpy as np
import pandas as pd
import pytest

from books import SHARED, assert_same_results, factors, needs_real_data
from held import HeldBook
from learnable import AUTO, PLACES, RAW, auto, drivers, edges, log_error, pairs, places, settled, with_claims
from learned_arrays import Learned
from ratewright.estimators.basics.scores import poisson_deviances
from ratewright.flows import backtest


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    rows = drivers(0, 200_000)
    book = settled(HeldBook(tmp_path_factory.mktemp("drivers")), rows, RAW, AUTO, amounts=True)
    book.study()
    return book, rows


def test_the_true_pair_alone_is_found_and_the_rates_are_near_the_truth(case):
    book, rows = case
    assert pairs(book) == [("age", "gender")]
    assert log_error(book, rows) < 0.08
    young = book.quote(rows[:2].assign(age=18, power=80, region="A", gender=["F", "M"]))["rate_frequency"]
    assert np.log(young[1] / young[0]) == pytest.approx(0.7, abs=0.25)


def test_bands_are_round_and_fine_only_where_the_risk_moves(case):
    book, _ = case
    ages = np.array(edges(book, "age"))
    assert (ages <= 25).sum() >= 6
    assert ((ages > 40) & (ages < 62)).sum() <= 2
    assert all(edge == round(edge) for edge in (*ages, *edges(book, "power")))
    assert book.rows("select level, pure_premium from relativities where factor = 'noise'") == [("(-inf, inf)", 1)]


def test_severity_learns_its_own_curve(case):
    book, rows = case
    quoted = book.quote(rows[:5000])
    assert np.log(quoted["rate_severity"] / (1000 * np.sqrt(quoted["power"] / 80))).std() < 0.03


def test_the_rates_add_up_to_the_claims(case):
    book, rows = case
    quoted = book.quote(rows)[["rate_frequency", "rate_pure_premium"]].sum()
    assert [*quoted] == pytest.approx([*rows[["claims", "cost"]].sum()], rel=1e-9)


def test_the_ranking_has_what_the_true_rates_would_lose_without_each_term(case):
    book, rows = case
    ranking = book.query("from factor_ranking order by position").fillna({"other_factor": ""})
    gains = ranking.set_index(["factor", "other_factor"])
    assert [*gains.index[[0, -1]]] == [("age", ""), ("noise", "")]
    assert [*gains.index[gains["could_drop"]]] == [("noise", "")]

    def deviance(rates):
        return poisson_deviances(rows["claims"], rates * rows["claims"].sum() / rates.sum()).sum()

    regions = dict(zip("ABCDEFGH", np.exp([0, 0.2, -0.2, 0.1, 0.3, -0.1, -0.3, 0]), strict=True))
    for name, effect in (("region", rows["region"].map(regions)), ("power", rows["power"] ** 0.4)):
        lost = (deviance(rows["true"] / effect) - deviance(rows["true"])) / deviance(rows["exposure"])
        assert gains.loc[(name, ""), "gain"] == pytest.approx(lost, rel=0.15)
    assert [*gains.index[gains["severity_gain"] > 0.001]] == [("power", "")]


def test_a_study_has_the_bands_and_intervals_that_are_learned_on_arrays(book):
    rows, sections = drivers(0, 30_000, pair=0), (auto("age", "power"), factors("region"))
    settled(book, rows, *sections).study()
    learned, columns = Learned(rows, *sections), ["factor", "position", "frequency_lower", "frequency_upper"]
    assert learned.edges == {name: edges(book, name) for name in ("age", "power")}
    tables = book.query("from relativities"), learned.relativities()
    assert_same_results(*({"relativities": table[columns].astype({"position": int})} for table in tables))


def test_one_of_two_factors_that_say_the_same_could_be_dropped(book):
    rows = drivers(1, 30_000).assign(copy=lambda rows: rows["region"])
    settled(book, rows, auto("age"), factors("region", "copy")).study()
    assert set(book.query("from factor_ranking where could_drop")["factor"]) in (
        {"region"},
        {"copy"},
        {"region", "copy"},
    )


def test_the_one_way_estimates_are_by_the_learned_bands(book):
    rows = drivers(1, 30_000)
    settled(book, rows.assign(year=2022 + rows.index % 3), auto("power"), amounts=True).study()
    levels = set(book.query("from relativities")["level"])
    estimated = dict(book.rows("select method, list(distinct level) from estimates where factor = 'power' group by 1"))
    assert {"buhlmann_straub", "ceb", "poisson_gamma"} <= estimated.keys()
    assert len(levels) > 3
    assert set(estimated["buhlmann_straub"]) == set(estimated["poisson_gamma"]) == levels


@pytest.mark.parametrize("seed", range(5))
def test_a_book_with_no_true_pair_gets_none(seed):
    learned = Learned(drivers(seed, 60_000, pair=0), RAW, AUTO, amounts=True)
    assert (learned.pairs, learned.edges["noise"]) == ([], [])


def test_claims_of_one_size_leave_frequency_its_bands(book):
    rows = drivers(2, 20_000).assign(cost=lambda rows: 100.0 * rows["claims"])
    settled(book, rows, auto("age"), amounts=True).study()
    by_frequency = Learned(rows, auto("age")).edges["age"]
    assert edges(book, "age") == by_frequency
    assert len(by_frequency) > 4


@pytest.mark.parametrize("nil", [2, 6])
def test_a_level_whose_few_claims_are_all_nil_keeps_a_rate(book, nil):
    rows = drivers(0, 20_000).assign(size=lambda rows: "S" + (rows.index % 5).astype(str))
    rows.loc[rows.index[rows["claims"] == 1][:nil], ["size", "cost"]] = "S9", 0.0
    rows["cost"] *= np.where(rows["size"] == "S0", 1.5, 1)
    settled(book, rows, factors("size"), AUTO, amounts=True).study()
    assert 0.02 < book.value("select severity from relativities where level = 'S9'") < 1


def test_a_portfolio_with_no_factor_has_nothing_to_learn(book):
    settled(book, rows := drivers(0, 300), AUTO, amounts=True).study()
    assert book.value("select frequency from base_rates") == pytest.approx(rows["claims"].mean())


def test_a_step_and_a_spike_are_kept(book):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"score": random.integers(0, 100, 150_000)})
    true = 0.1 * np.where(rows["score"] >= 63, 1.6, 1) * np.where(rows["score"] == 21, 2.5, 1)
    settled(book, rows := with_claims(random, rows, true), auto("score")).study()
    assert {21, 22, 63} <= set(learned := edges(book, "score"))
    assert len(learned) <= 6
    assert log_error(book, rows) < 0.03


def test_a_curve_that_moves_everywhere_has_forty_bands_at_most():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"x": random.uniform(0, 1, 100_000)})
    learned = Learned(with_claims(random, rows, np.exp(np.sin(20 * rows["x"]))), auto("x"))
    assert 30 <= len(learned.relativities()) <= 40


def test_a_direction_and_a_fixed_band_hold(book):
    fixed = '[[tariff.fixed]]\nfactor = "power"\nlevel = "[83, 97)"\nrelativity = 1.25\nreason = "agreed"'
    sections = auto("age") + 'direction = "falling"', auto("power"), factors("gender"), AUTO, fixed
    settled(book, drivers(2, 60_000), *sections).study()
    ages = book.query("from relativities where factor = 'age' order by position")["frequency"]
    assert ages.round(12).is_monotonic_decreasing
    assert ages.iloc[0] > 2 * ages.iloc[-1]
    assert book.value("select frequency from relativities where level = '[83, 97)'") == pytest.approx(1.25)
    assert pairs(book) == []


def test_learned_bands_stay_within_those_of_the_current_tariff(book):
    book.write("current.csv", "factor,level,relativity\nbase,,100\nage,17-28,2\nage,29-60,1\nage,61+,1.2\n")
    current = '[current]\nfiles = ["current.csv"]\n[model]\ncomplement = "current"'
    settled(book, drivers(2, 40_000), auto("age"), current, amounts=True).study()
    assert {29, 61} <= set(edges(book, "age"))
    assert set(book.query("from relativities")["current"]) == {2, 1, 1.2}
    assert book.value("select could_drop from factor_ranking") is False


def test_an_uncharged_factor_takes_its_pair_with_it(book):
    rows = drivers(0, 100_000, pair=1.2)
    settled(book, rows, auto("age"), factors("gender") + "charged = false", AUTO).study()
    assert (pairs(book), pairs(book, "factor_ranking where other_factor is not null")) == ([], [("age", "gender")])
    assert book.quote(rows[["age"]])["rate_frequency"].sum() == pytest.approx(rows["claims"].sum())


def test_a_named_pair_with_no_effect_is_shrunk_to_the_product(book):
    named = '[model]\ninteractions = [["region", "gender"]]'
    settled(book, drivers(3, 40_000), factors("region", "gender"), named).study()
    table = book.query("from interactions")
    assert len(table) == 16
    assert table["frequency"].between(0.97, 1.03).all()
    assert ((table["frequency_lower"] < 1) & (table["frequency_upper"] > 1)).all()


def test_places_borrow_from_their_neighbours_and_a_new_one_is_rated_from_the_map(book):
    rows = places(0, 200_000, 3000)
    is_new = rows["place"].str.endswith("7")
    settled(book, rows[~is_new], PLACES).study()
    assert log_error(book, rows[~is_new]) < 0.1
    assert log_error(book, rows[is_new]) < 0.1
    assert "unplaced_levels" not in book.notices()
    nowhere = pd.DataFrame({"place": "new", "lat": [np.nan, 10], "lon": [2, 2]})
    base = book.value("select frequency from base_rates")
    assert [
        *book.quote(nowhere)["rate_frequency"],
        *book.quote(nowhere[["place"]])["rate_frequency"],
    ] == pytest.approx([base] * 4)


def test_a_place_with_no_position_is_told_of_in_a_run_and_in_a_quote(book, cli):
    rows = places(0, 2000, 20)
    settled(book, rows.assign(lat=rows["lat"].where(rows["place"] != "Z3")), PLACES).price()
    assert (
        '1 of 20 places have no coordinates or lie far from the rest, and so borrow from no neighbour: "Z3"'
        in book.notices()["unplaced_levels"]
    )
    asked = book.write("asked.csv", "place,lat,lon\nnew,46,2\nnew,480,2\nnew,,2\nZ1,,\n")
    assert "On 2 rows, place is new" in cli("quote", asked, "-p", book.portfolio).err


def test_next_years_edges_stay_until_the_evidence_moves_them(book):
    first, second = drivers(4, 60_000), drivers(5, 60_000).assign(year=2025)
    settled(book, pd.concat([first, second]), auto("age", "power")).price(2025)
    last_years = {factor: set(edges(book, factor)) for factor in ("age", "power")}
    book.study(2026)
    for factor, before in last_years.items():
        after = set(edges(book, factor))
        assert before <= after
        assert len(after - before) <= 1

    moved = with_claims(np.random.default_rng(0), second, second["true"] * np.where(second["age"] >= 53, 3, 1))
    settled(book, pd.concat([first, moved.assign(year=2025)]), auto("age", "power")).study(2026)
    assert 53 in set(edges(book, "age")) - last_years["age"]


def test_the_result_is_the_same_in_any_order_of_rows_and_on_any_number_of_threads(tmp_path):
    rows, results = drivers(6, 30_000, pair=1.5), []
    for threads, ordered in ((1, rows), (4, rows.sample(frac=1, random_state=0))):
        book = settled(
            HeldBook(tmp_path / str(threads)), ordered, RAW, AUTO, f"[duckdb]\nthreads = {threads}", amounts=True
        )
        book.study()
        results.append(book.results(also=["interactions", "factor_ranking"]))
    assert len(results[0]["interactions"])
    assert_same_results(*results)


def test_the_small_codes_of_a_book_with_millions_of_cells_change_nothing(book, monkeypatch):
    rows, results = drivers(6, 20_000).assign(car=lambda rows: "C" + (rows.index % 40).astype(str)), []
    sections = auto("age"), factors("car", "region"), '[model]\ninteractions = [["age", "car"], ["car", "region"]]'
    settled(book, rows, *sections, amounts=True)
    for cells in (10**9, 0):
        monkeypatch.setattr("ratewright.model.data.cells._MANY_CELLS", cells)
        (fresh := HeldBook(book.folder)).study()  # A new study remembers no cells.
        results.append(fresh.results(also=["interactions"]))
    assert_same_results(*results)


def test_a_backtest_learns_again_and_so_does_not_see_what_it_holds_out(book, monkeypatch):
    """The last year alone has a step. Bands that were learned from the whole book would have its edge."""
    from ratewright.model.fit.learning import Learner

    random, learned, learn = np.random.default_rng(0), {}, Learner.learn
    rows = pd.DataFrame({"x": random.integers(0, 50, 20_000)})
    year = 2023 + rows.index % 2
    rows = with_claims(random, rows, np.where((year == 2024) & (rows["x"] >= 33), 0.6, 0.2)).assign(year=year)

    def spy(learner, split):
        return learned.setdefault(split, learn(learner, split))

    monkeypatch.setattr(Learner, "learn", spy)
    backtest.fn(settled(book, rows, auto("x")).portfolio)
    assert [33 in plan.layout.factors[0].bands for plan in learned.values()] == [False, *[True] * 5]
    scores = dict(book.rows("select split, deviance_explained from backtests where method = 'tariff' and year is null"))
    assert scores["year"] == pytest.approx(0, abs=1e-12)
    assert scores["policy"] > 0.02


def test_the_intervals_cover_nine_true_relativities_in_ten():
    """A band's true relativity is its mean true rate over the book's, since the factors are independent."""
    covered = []
    for seed in range(12):
        rows = drivers(seed, 30_000, pair=0)
        learned = Learned(rows, auto("age", "power"), factors("region"))
        relativities = learned.relativities()
        young, regions = np.exp(-(rows["age"] - 18) / 6), np.exp([0, 0.2, -0.2, 0.1, 0.3, -0.1, -0.3, 0])
        effects = {"age": np.exp(1.3 * young + 0.02 * np.maximum(rows["age"] - 65, 0)), "power": rows["power"] ** 0.4}
        effects["region"] = rows["region"].map(dict(zip("ABCDEFGH", regions, strict=True)))
        for name, effect in effects.items():
            levels = rows[name] if name == "region" else np.searchsorted(learned.edges[name], rows[name], side="right")
            fitted = relativities[relativities["factor"] == name].sort_values("position")
            true = (effect.groupby(levels).mean() / effect.mean()).to_numpy()
            covered += [*(fitted["frequency_lower"] <= true) & (true <= fitted["frequency_upper"])]
    print(f"{np.mean(covered):.1%} of {len(covered)}")
    assert 0.85 <= np.mean(covered) <= 0.95


@needs_real_data
def test_a_few_huge_claims_do_not_keep_a_fit_from_settling(book):
    source = SHARED / "data" / "wisconsin"
    text = re.sub(r"bands = .*", 'bands = "auto"', (source / "portfolio.toml").read_text())
    book.write("portfolio.toml", text.replace('files = ["', f'files = ["{source.as_posix()}/') + AUTO)
    book.study()
    assert book.value("select max(value) from parameters where name = 'sweeps'") < 200


def test_only_a_learned_tariff_leaves_out_a_rate_table_of_very_many_cells(book, cli, monkeypatch):
    monkeypatch.setattr("ratewright.model.plan.MOST_CELLS", 500)
    rows = drivers(0, 3000).assign(car=lambda rows: "C" + (rows.index % 400).astype(str))
    settled(book, rows, factors("car", "region", "gender"), amounts=True).price()
    assert book.value("select count(*) from rate_table") == len(rows.groupby(["car", "region", "gender"]))
    lone = (rows.groupby(["car", "region", "gender"]).size() == 1).mean()
    assert f"{lone:.0%} have one policy" in book.notices()["cells_of_one_policy"]

    settled(book, rows, factors("car", "region", "gender"), AUTO, amounts=True)
    printed = cli("reprice", "--untracked", "-p", book.portfolio).out
    assert book.value("select count(*) from rate_table") == 0
    assert "base_rates and relativities" in book.notices()["rate_table_left_out"]
    assert f"mean {rows['cost'].mean():,.2f}" in printed
    assert "Premium, on the exposure of B" in cli("diff", "run:1", "run:2", "-p", book.portfolio).out
