"""The package as users install it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from books import ROOT


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(tmp_path, source):
    checkout, environment = tmp_path / "checkout", tmp_path / "environment"
    shutil.copytree(
        ROOT, checkout, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "ratewright-demo", "__pycache__")
    )
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
        [requirement] = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "--message", "Test", "--no-gpg-sign"]):
            run(*git, *words)
        requirement = f"git+{checkout.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    run(*pip, "--python", environment / "bin/python", "install", "--no-deps", requirement)
    shutil.rmtree(checkout)
    # The dependencies are borrowed. A folder named in a .pth file has its own .pth files, and so our editable install,
    # left out.
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    options = {"cwd": tmp_path, "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}}
    where = run(environment / "bin/python", "-c", "import ratewright; print(ratewright.__file__)", **options)
    assert Path(where.strip()).is_relative_to(packages)
    assert "tariff for 2027" in run(environment / "bin/ratewright", "demo", "--untracked", **options)


def test_importing_the_package_turns_telemetry_off():
    clean = {key: value for key, value in os.environ.items() if "ANALYTICS" not in key and "TELEMETRY" not in key}
    del clean["DO_NOT_TRACK"]
    script = (
        "import os, ratewright.flows; from prefect.settings import get_current_settings as settings;"
        "print(os.environ['DO_NOT_TRACK'], settings().server.analytics_enabled,"
        " settings().cloud.enable_orchestration_telemetry)"
    )
    assert run(sys.executable, "-P", "-c", script, env=clean).split() == ["1", "False", "False"]
