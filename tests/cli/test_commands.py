"""The command line: streams, exit codes and messages."""

import csv
import gzip
import io
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from books import POLICIES_AND_CLAIMS, Book, factors, random_book
from ratewright import __version__

POLICIES = "policy,year,exposure,area\n1,2023,1,a\n2,2023,1,b\n3,2023,1,b\n"
CLAIMS = "policy,year,amount\n1,2023,100\n"
SECTIONS = POLICIES_AND_CLAIMS.format(exposure="", claims="").replace("    ", "")
SETTINGS = f'name = "test"\n{SECTIONS}'


@pytest.fixture
def here(book, monkeypatch):
    monkeypatch.chdir(book.folder)
    return book.fill(POLICIES, CLAIMS).standard(factors("area"))


@pytest.fixture(scope="module")
def tiny_warehouse(tmp_path_factory):
    """What pricing `here` leaves."""
    book = Book(tmp_path_factory.mktemp("tiny")).fill(POLICIES, CLAIMS).standard(factors("area"))
    book.price()
    return book.warehouse


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("commands")).fill(*random_book()).standard(factors("area", "kind"))
    book.price()
    return book


@pytest.mark.parametrize(
    ("file", "content", "code", "message"),
    [
        ("portfolio.toml", None, 2, "portfolio.toml: no such portfolio file"),
        ("portfolio.toml", "name = \n", 2, "line 1"),
        (
            "portfolio.toml",
            SETTINGS.replace("amount =", "amuont ="),
            2,
            'line 14: unknown key "claims.amuont". Did you mean "amount"?',
        ),
        ("portfolio.toml", SETTINGS + "[factors.a]\ncolum = 'x'", 2, 'Did you mean "column"?'),
        ("portfolio.toml", SETTINGS + "[modle]\nwindow = 2", 2, 'Did you mean "model"?'),
        ("portfolio.toml", SETTINGS + "[model]\nseverity = 'glm'", 2, "'eb_balanced' or 'ceb'"),
        (
            "portfolio.toml",
            SETTINGS + "[checks]\nmax_rejected = 5",
            2,
            "checks.max_rejected is 5, but it should be less",
        ),
        ("portfolio.toml", SETTINGS + "[factors.a]\ncolumn = 'x'\nbands = [2, 1]", 2, "must rise, but 1 follows 2"),
        ("portfolio.toml", SETTINGS + "[factors.Year]\ncolumn = 'year'", 2, "the result tables use that name"),
        ("portfolio.toml", SETTINGS + "[priors.portfolio]\nalpha = 1", 2, "lacks beta"),
        ("portfolio.toml", SETTINGS + "[priors.portfolo]", 2, 'Did you mean "portfolio"?'),
        ("portfolio.toml", 'name = "test"', 2, "no [exposure] and no [claims]"),
        ("portfolio.toml", SECTIONS, 2, "name is required"),
        ("portfolio.toml", SETTINGS.replace('"test"', '"other"'), 2, 'warehouse of portfolio "test", not "other"'),
        (
            "portfolio.toml",
            SETTINGS.replace("claims*", "clams"),
            1,
            'No file matches "clams.csv" in [claims] files. Did you mean "claims.csv"?',
        ),
        (
            "claims.csv",
            CLAIMS.replace("amount", "amounts"),
            1,
            'claims.csv, line 1: there is no column "amount". Did you mean "amounts"?',
        ),
        ("claims.csv", "policy,year,amount,amount\n1,2023,1,2\n", 1, '2 columns are named "amount"'),
        (
            "claims.csv",
            CLAIMS + "1,2023,12.3x\n",
            1,
            'claims.csv, line 3: "amount" is "12.3x", which is not a number.\n1 of 2 rows (50%)',
        ),
        ("claims.csv", CLAIMS + '1,2023,"5\n1,2023,6\n', 1, "claims.csv, line 3: a quote opens here"),
        (
            "claims.csv",
            CLAIMS + "9,2023,5\n",
            1,
            'claims.csv, line 3: no exposure row has its policy ("9").\n1 of 2 claims (50%)',
        ),
        ("claims.csv", "", 1, "claims.csv: the file is empty"),
        ("claims.csv", gzip.compress(CLAIMS.encode())[:-9], 1, "damaged or cut short"),
        ("claims.csv", b"PAR1 and no more", 1, "damaged or cut short"),
        ("claims.csv", bytes(range(256)), 1, "claims.csv"),
        ("policies.csv", POLICIES + "4,2023,-1,a\n", 1, 'policies.csv, line 5: "exposure" is "-1", which is negative'),
        ("policies.csv", POLICIES + ",2023,1,a\n", 1, 'policies.csv, line 5: "policy" is empty'),
        ("policies.csv", "policy,year,exposure,area\n", 1, "policies.csv: the file is empty"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_is_told_in_a_few_lines_and_changes_no_result(
    here, tiny_warehouse, cli, file, content, code, message
):
    shutil.copytree(tiny_warehouse, here.warehouse)
    published = (here.warehouse / "results.duckdb").read_bytes()
    here.write(file, content) if content is not None else (here.folder / file).unlink()
    outcome = cli("reprice", "--untracked")
    error = outcome.err[outcome.err.index("Error: ") :]
    assert (outcome.code, outcome.out) == (code, "")
    assert message in error
    assert error.count("\n") <= 5
    assert (here.warehouse / "results.duckdb").read_bytes() == published


def test_a_failed_run_is_on_record_with_the_rows_that_failed_it(here, cli):
    here.write("claims.csv", CLAIMS + "1,2023,x\n")
    cli("reprice", "--untracked")
    assert "claims.csv,3,amount,x,is not a number" in cli("loads", "--rejects", "--format", "csv").out
    here.write("claims.csv", CLAIMS + "7,2023,1\n")
    cli("reprice", "--untracked")
    assert json.loads(cli("loads", "--rejects", "--format", "json").out) == []
    assert "claims.csv,3,no exposure row has its policy" in cli("loads", "--unmatched", "--format", "csv").out
    assert [run["status"] for run in json.loads(cli("runs", "--format", "json").out)] == ["failed", "failed"]
    assert "no published results" in cli("query", "from runs").err


def test_reprice_ends_with_one_screen_whose_next_steps_run(here, cli):
    outcome = cli("reprice", "--untracked")
    assert "tariff for 2024, edition 1" in outcome.out
    assert "exposure 3.00, claims 1, net cost 100.00" in outcome.out
    assert "frequency 0.3333 claims per unit of exposure, severity 100.00 per claim" in outcome.out
    assert "Reading policies.csv" in outcome.err
    assert outcome.out.splitlines()[-1].startswith("Indication  No rate change is indicated without today's premiums.")
    routine = here.query("from notices where severity = 'routine'")["message"]
    assert f"{len(routine)} routine notices: " in outcome.err
    assert not any(message in outcome.err for message in routine)
    commands = re.findall(r"ratewright (.*)", outcome.err.split("Next\n")[1].split("Needs attention")[0])
    outcomes = [cli(*shlex.split(words)) for words in commands]
    assert [step.code for step in outcomes] == [0, 0, 0, 0]
    assert all(message in outcomes[-1].out for message in routine)


def test_ingest_lists_its_loads_and_publishes_nothing(here, cli):
    assert "policies.csv" in cli("ingest", "--untracked", "--warehouse", "elsewhere").out
    loads = json.loads(cli("loads", "--warehouse", "elsewhere", "--format", "json").out)
    assert [(load["rows_loaded"], load["exposure"], load["amount"]) for load in loads] == [(3, 3, None), (1, None, 100)]
    assert not (here.folder / "elsewhere/results.duckdb").exists()


def test_hostile_text_is_only_text(here, cli):
    levels = ["O'Brien; drop table runs", '"; --', "[red]{x}$year?", "\x1b[2Jwipe"]
    rows = "".join(f'{number},2023,1,"{level.replace(chr(34), chr(34) * 2)}"\n' for number, level in enumerate(levels))
    here.write("policies.csv", "policy,year,exposure,it's\n" + rows)
    here.standard("""[factors."a \\"b\\"; {c}'"]\ncolumn = "it's" """)
    outcomes = [cli("reprice", "--untracked"), cli("query", "from rate_table")]
    assert sorted(here.query("from rate_table")['a "b"; {c}\'']) == sorted(levels)
    for outcome in outcomes:
        assert "\x1b" not in outcome.out + outcome.err
        assert "\\x1b[2Jwipe" in outcome.out
        assert "[red]{x}$year?" in outcome.out
    assert all(row["rate_unseen"] == "" for row in csv.DictReader(io.StringIO(cli("quote", "policies.csv").out)))


@pytest.mark.parametrize(
    "sql",
    [
        "delete from relativities",
        "drop table runs",
        "create table t as select 1",
        "select 1; update history.base_rates set frequency = 0",
        "copy runs to '{folder}/out.csv'",
        "export database '{folder}/out'",
        "attach '{folder}/warehouse/store.duckdb' as store",
        "use memory; detach results; attach '{folder}/warehouse/results.duckdb' as again; drop table again.runs",
        "set enable_external_access = true",
        "copy runs to '{folder}/warehouse/results.duckdb' (use_tmp_file false)",
        "copy (pivot runs on year) to '{folder}/warehouse/results.duckdb' (use_tmp_file false)",
        "explain analyze copy runs to '{folder}/warehouse/results.duckdb' (use_tmp_file false)",
    ],
)
def test_a_query_cannot_write(priced, cli, sql):
    def state():
        return {path: path.read_bytes() for path in priced.folder.rglob("*") if path.is_file()}

    before = state()
    assert cli("query", sql.format(folder=priced.folder), "-p", priced.portfolio).code == 1
    assert state() == before


def test_csv_and_json_print_numbers_in_full(priced, cli):
    expected = priced.value("select frequency from base_rates")
    sql = "select frequency, null as nothing, date '2024-01-31' as day from base_rates"
    as_json = cli("query", sql, "--format", "json", "--warehouse", priced.warehouse).out
    assert json.loads(as_json) == [{"frequency": expected, "nothing": None, "day": "2024-01-31"}]
    as_csv = cli("query", sql, "--format", "csv", "--warehouse", priced.warehouse).out
    assert as_csv == f"frequency,nothing,day\n{expected!r},,2024-01-31\n"


def test_a_query_can_pivot(priced):
    assert "ceb" in priced.query("pivot estimates on method using first(estimate) group by factor, level")


def test_a_wrong_query_gets_duckdbs_own_hint(priced, cli):
    outcome = cli("query", "from relativitis", "-p", priced.portfolio)
    assert outcome.code == 1
    assert "relativities" in outcome.err


def test_help_version_and_bad_usage(cli):
    assert cli("--version").out == f"ratewright {__version__}\n"
    for verb in ("demo", "ingest", "reprice", "query", "quote", "runs", "loads"):
        assert verb in cli("--help").out
        assert "--warehouse" in cli(verb, "--help").out
    assert cli("reprice", "--year", "soon").code == 2


def test_commands_that_only_read_never_import_prefect(priced):
    script = f"""
import sys
from ratewright.cli import app
for words in (["query", "from runs"], ["runs"], ["loads"], ["quote", {str(priced.folder / "policies.csv")!r}]):
    app([*words, "-p", {str(priced.portfolio)!r}], standalone_mode=False)
sys.exit("prefect" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script], capture_output=True).returncode == 0


def test_the_demo_overwrites_nothing(here, cli):
    before = here.portfolio.read_text()
    assert cli("demo", ".", "--untracked").code == 2
    assert here.portfolio.read_text() == before


def test_query_alone_lists_the_tables_and_queries_that_run(awkward, cli):
    listed = cli("query", "-p", awkward.portfolio).out
    assert re.search(r"level_history +One row per factor", listed)
    outcomes = [cli("query", sql, "-p", awkward.portfolio) for sql in re.findall(r'query "(.*)"', listed)]
    assert [(outcome.code, "\x1b" in outcome.out) for outcome in outcomes] == [(0, False)] * 5
    old, new = awkward.rows("select rate, change from level_history where level = 'van' and year > 2022")
    assert new[1] == pytest.approx(new[0] / old[0] - 1)
