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
import tomlkit
import typer

from books import ROOT, Book
from ratewright import estimators
from ratewright.cli import app
from ratewright.common.notices import SEVERITIES
from ratewright.demo import covers, write_demo
from ratewright.demo.book import simulate
from ratewright.flows import backtest
from ratewright.model.backtest.splits import splits_of
from ratewright.portfolio.settings import Portfolio

PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
DRIVERS = 2500
"""The demos are cut down to this many drivers, to save time."""


@pytest.fixture(scope="module")
def short_backtests():
    """Have a backtest score one split, the latest year, since each costs as much as a pricing."""

    def latest_year(facts, plan):
        return [split for split in splits_of(facts, plan) if split.kind == "year"][-1:]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ratewright.pipeline.backtesting.splits_of", latest_year)
        yield


def join_the_middle_years(folder):
    """Every file adds to the time of every pricing, and the manual names only the first year's and the last's."""
    for kind in ("policies", "claims"):
        _, *middle, _ = sorted(folder.glob(f"{kind}_*.csv"))
        contents = [path.read_text().splitlines(keepends=True) for path in middle]
        for path in middle:
            path.unlink()
        lines = [contents[0][0], *(row for _, *rows in contents for row in rows)]
        (folder / f"{kind}_2022_to_2025.csv").write_text("".join(lines))


@pytest.fixture(scope="module")
def demo(tmp_path_factory, short_backtests):
    """A small demo with a real one's runs: run 1 is the edition, and run 2 the backtest."""
    book = Book(tmp_path_factory.mktemp("demo"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ratewright.demo.book.simulate", lambda: simulate(drivers=DRIVERS))
        write_demo(book.portfolio)
    join_the_middle_years(book.folder / "extracts")
    book.price()
    backtest.fn(book.portfolio)
    return book


def examples(page):
    """Return each block that is run, as any name in backticks that leads up to it, its language and its text."""
    block = r"(?:`([^`\n]+)`:\n\n)?^```(sh|python|sql|toml|csv)\n(.*?)^```"
    return re.findall(block, PAGES[page], re.MULTILINE | re.DOTALL)


def merged(settings, additions):
    """Return the settings as a reader would leave them, after putting each new key under its heading."""
    tables = {key for key, value in additions.items() if isinstance(value, dict)}
    return settings | additions | {key: merged(settings.get(key, {}), additions[key]) for key in tables}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_a_pages_examples_run_in_order(page, demo, tmp_path, cli, monkeypatch):
    """A CSV block is saved under the name before it, and a TOML block that starts `# Write to` under that name.

    TOML that starts `# Add` or `# Change` is merged into the demo's file. Any other is only checked, as an addition.
    """
    book = Book(shutil.copytree(demo.folder, tmp_path / "demo"))
    monkeypatch.chdir(book.folder)
    monkeypatch.setattr(covers, "simulate", partial(covers.simulate, drivers=DRIVERS))
    names = {}
    for file_name, language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "sql":
            assert len(book.query(text)), text
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                outcome = cli(*arguments)
                assert (program, outcome.code) == ("ratewright", 0), (line, outcome.err)
        elif language == "csv":
            book.write(file_name, text)
        elif text.startswith("# Write to"):
            book.write(text.split()[3], text)
        elif text.startswith(("# Add", "# Change")):
            settings = merged(tomllib.loads(book.portfolio.read_text()), tomllib.loads(text))
            book.portfolio.write_text(tomlkit.dumps(settings))
        else:
            settings = tomllib.loads(book.portfolio.read_text())
            for key, value in tomllib.loads(text).items():
                settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
            Portfolio.model_validate(settings)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_index_leads_to_every_page():
    linked = {f"docs/{path}" for path in re.findall(r"\]\(([^)#]+)", PAGES["docs/README.md"])}
    assert set(PAGES) - linked == {"README.md", "docs/README.md"}


def test_the_estimators_own_examples_run():
    modules = pkgutil.walk_packages(estimators.__path__, "ratewright.estimators.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_paths_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w.]+/[\w/.]*)`", PAGES["docs/development/architecture.md"])
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_architecture_names_every_folder_and_room():
    packages = pkgutil.walk_packages([str(ROOT)], "ratewright.")
    folders = [package.name.removeprefix("ratewright.").replace(".", "/") for package in packages if package.ispkg]
    assert "model/fit" in folders
    assert [folder for folder in folders if f"`{folder}/`" not in PAGES["docs/development/architecture.md"]] == []


@pytest.mark.parametrize("package", ["flows", "study", "rating", "warehouse", "estimators", "estimators.bonus_malus"])
def test_every_public_name_is_in_the_manual(package):
    manual = "".join(PAGES.values())
    names = importlib.import_module(f"ratewright.{package}").__all__
    assert [name for name in names if not re.search(rf"[`. ]{name}[`(.]", manual)] == []


def test_every_command_is_in_the_reference():
    commands = typer.main.get_command(app).commands
    assert [name for name in commands if f"`{name}" not in PAGES["docs/reference/commands.md"]] == []


def test_every_suspect_notice_is_in_the_reference():
    suspect = [code for code, severity in SEVERITIES.items() if severity == "suspect"]
    assert [code for code in suspect if f"| `{code}` |" not in PAGES["docs/reference/notices.md"]] == []
