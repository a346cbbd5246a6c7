"""A scenario holds only what differs from the portfolio file that it extends."""

import json
from pathlib import Path

import pytest

from books import Book, assert_same_results, factors, random_book
from ratewright.common.errors import SettingsError
from ratewright.flows import reprice
from ratewright.portfolio.loading import load_engine, load_portfolio
from ratewright.portfolio.location import find_warehouse

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


@pytest.fixture
def book(book):
    return book.fill(*random_book(policies=150)).standard(factors("area", "kind"), AGE, "[model]\nwindow = 3")


def scenario(book, text, name="scenario.toml", base="portfolio.toml"):
    return book.write(name, f'extends = "{base}"\n{text}')


def test_tables_merge_a_list_replaces_and_false_drops(book):
    text = "factors.kind = false\nfactors.age.bands = [40]\nmodel.window = false\nmodel.year_term = false"
    settings = load_portfolio(scenario(book, text))
    assert [*settings.factors] == ["area", "age"]
    assert (settings.factors["age"].column, settings.factors["age"].bands) == ("age", [40])
    assert (settings.name, settings.model.window, settings.model.year_term) == ("test", None, False)


def test_false_is_a_value_for_a_key_that_takes_it(book):
    scenario(book, 'model = { smoothing = "learned", year_term = true }', "middle.toml")
    model = load_portfolio(scenario(book, "model = { smoothing = false, year_term = false }", base="middle.toml")).model
    assert (model.smoothing, model.year_term, model.window) == (False, False, 3)


def test_a_run_records_the_resolved_settings_and_gives_what_one_file_would(book, tmp_path):
    run = reprice.fn(
        scenario(book, "factors.kind = false\n[model]\nwindow = 2", "trials/short.toml", "../portfolio.toml")
    )
    flat = Book(tmp_path / "flat").fill(*random_book(policies=150))
    flat.standard(factors("area"), AGE, "[model]\nwindow = 2").price()
    assert_same_results(book.results(), flat.results())
    recorded = [json.loads(priced.value("select settings from runs")) for priced in (book, flat)]
    assert recorded[0] == recorded[1]
    book.standard(factors("area"), AGE, "[model]\nwindow = 2")
    assert (book.price().made_by, (book.folder / "trials/warehouse").exists()) == (run.run_id, False)


def test_each_path_starts_from_the_file_that_states_it(book):
    book.write("what [if]/claims_1.csv", "policy,year,amount\nP1,2023,70\n")
    text = 'claims.files = ["claims_*.csv"]\nwarehouse = "own"\nduckdb.temp_directory = "spill"'
    file = scenario(book, text, "what [if]/other.toml", "../portfolio.toml")
    assert find_warehouse(file) == book.folder / "what [if]/own"
    assert Path(load_engine(file).temp_directory).resolve() == book.folder / "what [if]/spill"
    reprice.fn(file)
    book.warehouse = find_warehouse(file)
    assert book.priced()[1:] == (1, 70)
    assert book.rows("select path from loads order by 1") == [("policies.csv",), ("what [if]/claims_1.csv",)]


def test_a_portfolio_that_extends_a_house_style_keeps_its_own_folder(book):
    book.write("house.toml", "[tariff]\nexpense_ratio = 0.2")
    motor = Book(book.folder / "motor").fill(*random_book(policies=50))
    motor.standard(top='extends = "../house.toml"').study()
    assert motor.value("select premium / pure_premium from base_rates") == pytest.approx(1.25)
    assert motor.rows("select path from loads order by 1") == [("claims.csv",), ("policies.csv",)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"a": 'extends = "b.toml"', "b": 'extends = "a.toml"'},
            r"b.toml, line 1: .* loop: \S*a.toml extends \S*b.toml",
        ),
        ({"a": '\nextends = "a.toml"'}, r"a.toml, line 2: extends goes round in a loop"),
        ({"a": 'extends = "gone.toml"'}, r"a.toml, line 1: extends names \S*gone.toml, and there is no such file"),
        ({"a": 'extends = ["b.toml"]'}, r"a.toml, line 1: extends must be one file's path"),
        ({"a": 'extend = "portfolio.toml"'}, r'unknown key "extend". Did you mean "extends"'),
        ({"a": 'extends = "portfolio.toml"\nfactors.aera = false'}, r'line 2: factors.aera is dropped.*"area"'),
        ({"a": 'extends = "portfolio.toml"\n[model]\nwindow = 0'}, r"a.toml, line 3: model.window is 0"),
        (
            {"a": 'extends = "b.toml"\nmodel.window = 2', "b": 'extends = "portfolio.toml"\n\nmodel.severty = "eb"'},
            r'b.toml, line 3: unknown key "model.severty"',
        ),
    ],
)
def test_an_error_names_the_file_and_the_line_at_fault(book, files, message):
    for name, text in files.items():
        (book.folder / f"{name}.toml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        load_portfolio(book.folder / "a.toml")


def test_every_command_finds_a_scenarios_warehouse(book, cli):
    file = scenario(book, "tariff.loading = 0.1", "trials/loaded.toml", "../portfolio.toml")
    assert str(book.folder / "trials/../policies.csv") in cli("reprice", "--untracked", "-p", file).err
    for command in (["runs"], ["query", "from base_rates"], ["approve", 1, "--by", "Chief actuary"], ["reproduce", 1]):
        assert cli(*command, "-p", file).code == 0


def test_a_dry_run_prints_the_summary_of_a_run_and_leaves_no_trace(book, cli):
    book.price(2023)
    file = scenario(book, "tariff.expense_ratio = 0.2")
    published = (book.warehouse / "results.duckdb").read_bytes()
    dry = cli("reprice", "--dry-run", "-p", file)
    assert (dry.code, "no edition was made" in dry.err) == (0, True)
    assert (book.warehouse / "results.duckdb").read_bytes() == published
    assert len(cli("runs", "--format", "csv", "-p", file).out.splitlines()) == 2
    real = cli("reprice", "--untracked", "-p", file)
    assert "on the edition for 2023" in dry.out
    assert dry.out.splitlines()[2:] == real.out.splitlines()[2:]


def test_a_dry_run_of_fewer_files_leaves_in_force_one_that_has_gone(book, cli):
    late = book.write("claims_late.csv", "policy,year,amount\nP1,2023,70\n")
    book.standard(claims='overlap = "add"').price()
    late.unlink()
    assert cli("reprice", "--dry-run", "-p", scenario(book, 'claims.files = ["claims.csv"]')).code == 0
    assert book.price().status == "unchanged"


def test_dropping_a_key_that_is_not_inherited_changes_nothing(book):
    text = "tariff.max_change = false\nbonus_malus = false\nexposure.where = false"
    assert load_portfolio(scenario(book, text)).recorded() == load_portfolio(book.portfolio).recorded()
    with pytest.raises(SettingsError, match=r'tariff.max_chnge is dropped.*"max_change"'):
        load_portfolio(scenario(book, "tariff.max_chnge = false"))


def test_an_archived_file_comes_back_after_a_run_of_a_scenario_without_it(book):
    late = book.write("claims_late.csv", "policy,year,amount\nP1,2023,70\n")
    book.standard(claims='overlap = "add"').price()
    whole = book.priced()
    late.unlink()
    reprice.fn(scenario(book, 'claims.files = ["claims.csv"]'))
    assert book.priced()[2] == pytest.approx(whole[2] - 70)
    book.price()
    assert book.priced() == pytest.approx(whole)
