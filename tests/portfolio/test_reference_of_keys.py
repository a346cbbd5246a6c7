"""The page of keys and the JSON Schema are made from the settings, and agree with what a run accepts."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from books import ROOT, SHARED, needs_real_data, random_book
from ratewright.common.errors import SettingsError
from ratewright.portfolio import reference
from ratewright.portfolio.json_schema import settings_schema
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.location import SCHEMA_FILE

WRITE_AGAIN = "Run `python -m ratewright.portfolio.reference`."
BASE = """name = "motor"
[exposure]
files = "policies.csv"
year = 2025
claim_count = "claims"
[factors.area]
column = "area"
"""


def faults(text):
    """Return what the shipped schema objects to. An editor sees a TOML date as text."""
    tables = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [fault.message for fault in Draft7Validator(json.loads(SCHEMA_FILE.read_bytes())).iter_errors(tables)]


def test_the_page_of_keys_and_the_shipped_schema_are_current():
    assert reference.KEYS_PAGE.read_text(encoding="utf-8") == reference.keys_page(), WRITE_AGAIN
    assert SCHEMA_FILE.read_text(encoding="utf-8") == reference.schema_text(), WRITE_AGAIN
    Draft7Validator.check_schema(json.loads(reference.schema_text()))


def test_every_key_has_a_description_which_the_page_shows():
    top, page = settings_schema(), reference.keys_page()
    keys = [pair for section in (top, *top["$defs"].values()) for pair in section["properties"].items()]
    assert len(keys) > 150
    assert [key for key, stated in keys if not stated["description"].endswith(".")] == []
    assert [key for key, stated in keys if stated["description"] not in page] == []


@pytest.mark.parametrize(
    ("added", "is_valid"),
    [
        ("bands = [25, 50]", True),
        ('bands = "auto"', True),
        ("bands = 25", False),
        ("band = [25]", False),
        ('unknown = 999\ngroups = { city = "capital", low = [1, 2] }', True),
        ('[factors.age]\nbands = "auto"', False),
        ("[model]\nwindow = 3\nsmoothing = false", True),
        ("[model]\nwindow = 0", False),
        ("[model]\nwindow = false", False),
        ('[model]\nseverity = "gamma"', False),
        ("[tariff]\ndevelopment = 1.1\nexclude_years = 2020\nseverity_index = { 2024 = 1, 2025 = 1.1 }", True),
        ("[tariff]\nrate_changes = { date = 2024-07-01, change = 0.08 }", True),
        ('[[tariff.fixed]]\nfactor = "area"\nlevel = 3\nrelativity = 1.1\nreason = "Filed"', True),
        ('[[tariff.fixed]]\nfactor = "area"\nlevel = 3\nrelativity = 1.1', False),
        ("[tariff]\nloading = 5", False),
        ("[tariff]\nfade = 0", False),
        ("[exposure.columns]\nweight = 1", True),
    ],
)
def test_the_schema_and_the_loader_agree(tmp_path, added, is_valid):
    (file := tmp_path / "portfolio.toml").write_text(BASE + added)
    assert (faults(BASE + added) == []) == is_valid
    if is_valid:
        assert load_portfolio(file).name == "motor"
    else:
        with pytest.raises(SettingsError):
            load_portfolio(file)


def test_a_scenario_may_leave_keys_out_and_drop_them_but_not_misspell_them():
    scenario = 'extends = "portfolio.toml"\nfactors.usage = false\nfactors.age.bands = [30]\nmodel.window = false\n'
    assert faults(scenario) == []
    assert len(faults(scenario + "model.windw = 3")) == 1


@pytest.mark.parametrize("folder", [ROOT / "demo", pytest.param(SHARED / "data", marks=needs_real_data)])
def test_working_portfolio_files_pass_the_schema(folder):
    files = list(folder.rglob("*.toml"))
    assert len(files) >= 2
    assert [fault for file in files for fault in faults(file.read_text(encoding="utf-8"))] == []


def test_a_draft_points_editors_to_a_copy_of_the_schema(book, cli):
    book.fill(*random_book())
    assert cli("init", book.folder / "policies.csv", book.folder / "claims.csv", "-p", book.portfolio).code == 0
    text = book.portfolio.read_text()
    assert text.startswith("#:schema ./portfolio.schema.json\n")
    assert (book.folder / "portfolio.schema.json").read_bytes() == SCHEMA_FILE.read_bytes()
    assert faults(text) == []
