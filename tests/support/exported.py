"""Exporting an edition, and rating policies with the exported SQL."""

import sqlite3
import subprocess

import duckdb
import numpy as np
import pandas as pd
import pytest

from books import program
from ratewright.common.levels import band_names
from ratewright.rating import quote

RATES = ["rate_frequency", "rate_severity", "rate_pure_premium", "rate_premium"]


def export(cli, book, out, *options):
    outcome = cli("export", "--out", out, *options, "-p", book.portfolio, "--warehouse", book.warehouse)
    assert outcome.code == 0, outcome.err
    return outcome


def rated(engine, script, policies):
    if not isinstance(engine, str):
        engine.start_with(policies)
        engine.run(script * 2)
        return engine.query("select * from rated_policies order by n")
    if engine == "duckdb":
        with duckdb.connect() as database:
            database.from_df(policies).create("policies")
            return database.execute(script * 2).execute("from rated_policies order by n").df()
    database = sqlite3.connect(":memory:")
    policies.to_sql("policies", database)
    database.executescript(script * 2)
    rated_policies = pd.read_sql("select * from rated_policies order by n", database)
    database.close()
    return rated_policies


def assert_the_script_equals_quote(cli, book, policies, folder, *engines):
    export(cli, book, folder / "tariff.sql")
    policies = policies.assign(n=range(len(policies)))
    expected = quote(book.portfolio, policies, warehouse=book.warehouse)
    for engine in ("duckdb", "sqlite", *engines):
        by_script = rated(engine, (folder / "tariff.sql").read_text(), policies)
        rates = [*RATES, "rate_technical", *expected.filter(like="rate_pure_premium_")]
        assert by_script[rates].to_numpy(float) == pytest.approx(
            expected[rates].to_numpy(float), rel=1e-13, nan_ok=True
        )
        assert list(by_script["rate_unseen"]) == list(expected["rate_unseen"])


def level(feature, value):
    if feature.bands:
        return band_names(feature.bands)[np.digitize(value, feature.bands)]
    return "low" if feature.groups and value in "AB" else value


def recalculate(folder, workbooks, form):
    """Have LibreOffice work out some workbooks' formulas, and save each in the folder in another form."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    words = [program("soffice"), profile, "--headless", "--convert-to", form, "--outdir", folder, *workbooks]
    subprocess.run(words, check=True, capture_output=True, timeout=300)
