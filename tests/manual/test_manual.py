"""The manual's examples run, in the demo's folder, and its links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import tomllib
from functools import partial

import pytest
import typer

from books import ROOT, Book
from ratewright import estimators
from ratewright.cli import app
from ratewright.demo import covers, write_demo
from ratewright.demo.book import simulate
from ratewright.portfolio.settings import Portfolio

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("demo"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ratewright.demo.book.simulate", lambda: simulate(drivers=2500))
        write_demo(book.portfolio)
    book.price()
    return book


def examples(page):
    return re.findall(r"^```(sh|python|sql|toml)\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_a_pages_examples_run_in_order(page, demo, tmp_path, cli, monkeypatch):
    """A TOML block is checked as an addition to the demo's file, unless it starts `# Add to` or `# Write to`."""
    book = Book(shutil.copytree(demo.folder, tmp_path / "demo"))
    monkeypatch.chdir(book.folder)
    monkeypatch.setattr(covers, "simulate", partial(covers.simulate, drivers=2500))
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "sql":
            assert len(book.query(text)), text
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                outcome = cli(*arguments)
                assert (program, outcome.code) == ("ratewright", 0), (line, outcome.err)
        elif text.startswith("# Write to"):
            book.write(text.split()[3], text)
        elif text.startswith("# Add to"):
            book.portfolio.write_text(book.portfolio.read_text() + "\n" + text)
        else:
            settings = tomllib.loads(book.portfolio.read_text())
            for key, value in tomllib.loads(text).items():
                settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
            Portfolio.model_validate(settings)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_estimators_own_examples_run():
    modules = pkgutil.iter_modules(estimators.__path__, "ratewright.estimators.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_paths_that_the_architecture_names_exist():
    paths = re.findall(r"`([a-z_]+/[a-z_/.]*)`", PAGES["architecture.md"].read_text())
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("package", ["flows", "study", "rating", "warehouse", "estimators", "estimators.bonus_malus"])
def test_every_public_name_is_in_the_manual(package):
    manual = "".join(page.read_text() for page in PAGES.values())
    names = importlib.import_module(f"ratewright.{package}").__all__
    assert [name for name in names if not re.search(rf"[`. ]{name}[`(.]", manual)] == []


def test_every_portfolio_key_and_command_is_in_the_manual():
    manual, schema = "".join(page.read_text() for page in PAGES.values()), Portfolio.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", {})}
    assert [key for key in sorted(keys) if not re.search(rf"[`\[.]{key}[`\].]|\b{key} =", manual)] == []
    commands = typer.main.get_command(app).commands
    assert [name for name in commands if f"`{name}" not in PAGES["commands.md"].read_text()] == []
