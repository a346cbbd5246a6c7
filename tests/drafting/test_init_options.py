"""The options of `init` say which file is which, and state a column's role, with no terminal."""

import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

from drafted import draft, drafted
from ratewright.common.errors import SettingsError


def sites(size=300):
    """Rows whose names say nothing that `init` knows."""
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"site": np.arange(size) * 7, "kind": random.choice([*"AB"], size)})
    rows = rows.assign(shifts=random.lognormal(3, 1, size).round(1), mishaps=random.poisson(1, size))
    return rows.assign(outlay=random.gamma(rows["mishaps"], 500).round(2), grade=random.integers(0, 3, size))


def test_stated_roles_leave_nothing_to_ask(book, cli):
    rows = sites()
    roles = (
        "exposure=shifts",
        "claim_count=mishaps",
        "exposure.claim_amount=outlay",
        "year=2024",
        "ignore=kind",
        "factor=site",
    )
    options = [word for role in roles for word in ("--role", role)]
    tables = draft(cli, book, "--exposure", book.write("sites.csv", rows), *options)
    assert "to_settle" not in book.portfolio.read_text()
    assert {*tables["factors"]} == {"site", "grade"}
    book.study()
    assert book.priced() == pytest.approx(tuple(rows[["shifts", "mishaps", "outlay"]].sum()))


def test_the_option_that_a_question_names_answers_it(book, cli):
    rows = sites().assign(gross_cost=lambda rows: rows["outlay"] + 100).eval("net_cost = gross_cost - site / 30")
    file = book.write("a b.csv", rows[["kind", "gross_cost", "net_cost"]][:100])
    draft(cli, book, file)
    text = book.portfolio.read_text()
    options = re.findall(r'(?:a claim, needs no line|\d, "net_cost")\. As an option: (.*)', text)
    book.portfolio.unlink()
    tables = draft(cli, book, *shlex.split(" ".join(options)))
    assert (len(options), tables["claims"]["amount"]) == (2, "net_cost")
    assert "to_settle" not in book.portfolio.read_text()


def test_a_stated_key_joins_files_that_share_no_name(book):
    rows = sites().assign(site=lambda rows: rows.index + 1)
    claims = pd.DataFrame({"at": [1, 1, 2, 3, 5], "sum": [10, 20, 30, 40, 50]})
    roles = {"exposure.policy": "site", "claims.policy": "at", "amount": "sum", "exposure": ""}
    files = {"exposure": [book.write("a.csv", rows[["site", "kind"]])], "claims": [book.write("b.csv", claims)]}
    assert drafted(book, {}, roles=roles, **files).totals == (300, 5, 150)


def test_every_column_that_could_be_the_count_is_among_the_choices(book):
    rows = sites().assign(prior_events=lambda rows: rows["mishaps"] * 9).drop(columns=["mishaps", "outlay"])
    assert '"prior_events"' in drafted(book, {"a": rows.drop(columns="shifts")}).asked["claim_count"]


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"exposur": "shifts"}, 'unknown key "exposur". Did you mean "exposure"'),
        ({"exposure": "shift"}, 'no file has the column "shift". Did you mean "shifts"'),
        ({"exposure": "kind"}, '"kind" does not hold numbers'),
        ({"exposure": "shifts,grade"}, "takes one column"),
        ({"rows": "sums"}, "must be periods, endorsements"),
        ({"claim_count": "mishaps", "amount": "outlay"}, "the draft has no such section"),
    ],
)
def test_a_role_that_cannot_be_followed_is_refused(book, roles, message):
    with pytest.raises(SettingsError, match=message):
        drafted(book, {"a": sites(60)}, roles=roles)


def test_the_controls_are_commented_out_and_work_once_filled_in(book):
    rows = sites()
    assert (
        "controls"
        not in drafted(
            book, {"a": rows}, roles={"exposure": "shifts", "claim_count": "mishaps", "claim_amount": "outlay"}
        ).tables
    )
    text = book.portfolio.read_text()
    assert text.endswith("# [[controls]]\n# year =\n# exposure =\n# claims =\n# cost =\n")
    filled = text.replace("# [[controls]]", "[[controls]]").replace("# claims =", "claims = 7")
    assert tomllib.loads(filled)["controls"] == [{"claims": 7}]
