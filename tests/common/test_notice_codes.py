"""The one list of notices' codes, against the source that gives them and the tests that provoke them."""

import ast
import re

from books import ROOT
from ratewright.common.notices import SEVERITIES

PACKAGES = [file.parent for file in ROOT.glob("*/__init__.py")]
MODULES = [ast.parse(file.read_text(encoding="utf-8")) for package in PACKAGES for file in package.rglob("*.py")]
NODES = [node for module in MODULES for node in ast.walk(module)]


def test_every_code_that_a_notice_is_given_is_listed():
    calls = [node for node in NODES if isinstance(node, ast.Call) and ast.unparse(node.func) in ("notice", "citing")]
    given = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert len(given) > 120
    assert given - SEVERITIES.keys() == set()


def test_every_listed_code_is_given_somewhere():
    texts = {node.value for node in NODES if isinstance(node, ast.Constant)}
    assert SEVERITIES.keys() - texts == set()


def test_every_listed_code_is_named_in_a_test():
    tests = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    assert SEVERITIES.keys() - set(re.findall(r"\w+", tests)) == set()
