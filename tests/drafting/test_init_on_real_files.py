"""A draft of a real portfolio's bare files is right, or asks a question that has the right answer among its choices."""

import re
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from books import SHARED, needs_real_data
from ratewright.drafting import draft_portfolio
from ratewright.drafting.read_back import read_back
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.section import as_list
from ratewright.portfolio.sections.extracts import FileFormat

pytestmark = needs_real_data
QUESTIONS = {
    **dict.fromkeys(("anu_motor", "auto_claims", "french_fleet", "french_history", "french_mtpl2"), ()),
    **dict.fromkeys(("french_periods", "wisconsin", "workers_comp"), ()),
    "french_covers": ("max_unmatched",),
    "hachemeister": ("year", "exposure"),
    "spanish_motor": ("cancelled",),
}
_OUTCOMES = r"claimnb$|claimind|freq$|bcclaim|_claims_|premium|prem[a-z]|paid|incurred|outstanding|claimamount"


def files_of(name):
    return sorted(file for file in (SHARED / "data" / name).iterdir() if file.suffix != ".toml")


def drafted(folder, name, files, original=lambda column: column):
    """Draft, and answer each question as the book's own portfolio file does. Return it and the questions' keys."""
    reference, asked = tomllib.loads((SHARED / "data" / name / "portfolio.toml").read_text()), []
    sections = [reference.get(extract, {}) for extract in ("exposure", "claims")]

    def ask(question):
        asked.append(question.key)
        keys = {"period": ("start", "end"), "policy": ("policy", "match")}.get(question.key, [question.key])
        right = {value for section in sections for key in keys for value in as_list(section.get(key, []))}
        right |= {"BeginDate", "EndDate"} if name == "french_fleet" and question.key == "period" else set()
        if question.key == "kind":
            return [choice.meaning for choice in question.choices].index("exposure" not in reference)
        if question.key in ("max_unmatched", "overlap"):
            return 0
        for place, choice in enumerate(question.choices):
            if choice.columns and {original(column.name) for column in choice.columns} <= right:
                return place
        assert not question.choices[-1].columns, (question.text, [choice.label for choice in question.choices], right)
        return len(question.choices) - 1

    draft = draft_portfolio(files, FileFormat(), folder / "portfolio.toml", None, ask)
    (folder / "portfolio.toml").write_text(draft.text)
    return draft, tuple(asked)


def figures(sentences):
    """Exposure, claims and cost."""
    patterns = r"exposure of ([\d,.]+\d)", r"It has ([\d,]+)", r"claims cost ([\d,.]+\d)"
    return [re.findall(pattern, " ".join(sentences)) for pattern in patterns]


@cache
def controls(name):
    portfolio = load_portfolio(SHARED / "data" / name / "portfolio.toml")
    return figures(read_back(portfolio.model_copy(update={"factors": {}})).sentences)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_draft_gives_the_totals_of_the_books_own_portfolio(tmp_path, name):
    draft, asked = drafted(tmp_path, name, files_of(name))
    assert (figures(draft.sentences), asked) == (controls(name), QUESTIONS[name])
    assert draft.factors
    assert not [
        factor
        for factor in load_portfolio(tmp_path / "portfolio.toml").factors.values()
        if re.search(_OUTCOMES, factor.column.lower()) and factor.column != "PayFreq"
    ]


@pytest.mark.parametrize(
    "name", [name for name in QUESTIONS if name not in ("french_covers", "french_history", "french_mtpl2")]
)
def test_with_shuffled_columns_and_meaningless_headers_it_may_ask_more_and_is_still_right(tmp_path, name):
    names, files = {}, []
    for place, file in enumerate(files_of(name)):
        options = {"sep": ";" if name == "spanish_motor" else ",", "dtype": str, "keep_default_na": False}
        rows = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file, **options)
        letter = "ab"[place * (name != "french_periods")]
        renamed = {
            column: f"{letter}{at}" for at, column in enumerate(np.random.default_rng(0).permutation(rows.columns))
        }
        files.append(tmp_path / f"{place}.csv")
        rows[[*renamed]].rename(columns=renamed).to_csv(files[-1], index=False)
        names |= {new: old for old, new in renamed.items()}
    draft, _ = drafted(tmp_path, name, files, names.get)
    assert figures(draft.sentences) == controls(name)
    rated = [names.get(factor.column, "") for factor in load_portfolio(tmp_path / "portfolio.toml").factors.values()]
    assert not [column for column in rated if re.search(_OUTCOMES, column.lower()) and column != "PayFreq"]
