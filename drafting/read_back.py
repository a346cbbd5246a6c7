"""Reading the book as a draft has it, and telling it in plain words, so that a wrong role is plain to see."""

from typing import NamedTuple

import numpy as np

from ..common.notices import Notice
from ..common.wording import counted, figure, span
from ..facts.dry_run import check_extracts, scratch_store
from ..model.data.facts import Facts
from ..model.shape import Shape
from ..portfolio.settings import Portfolio


class ReadBack(NamedTuple):
    """What a dry run makes of the book under a draft."""

    sentences: list[str]
    notices: list[Notice]
    unmatched: float
    """The share of the claims that join no exposure."""


def read_back(portfolio: Portfolio) -> ReadBack:
    """Check the extracts under a drafted portfolio, in a scratch store, and describe the book that they give."""
    portfolio = portfolio.model_copy(update={"checks": portfolio.checks.model_copy(update={"max_unmatched": 1})})
    with scratch_store(portfolio) as store:
        checked = check_extracts(store, portfolio, None)
    stages = checked.reconciliation.groupby("stage")["claims"].sum()
    lost = stages.reindex(["unmatched", "unknown_cover", "cover_not_held"], fill_value=0).sum()
    share = float(lost / (lost + stages.get("priced", 0))) if lost else 0.0
    return ReadBack(_sentences(checked.facts, portfolio), checked.notices, share)


def _sentences(facts: Facts, portfolio: Portfolio) -> list[str]:
    """Return sentences on the book's years, exposure, claims, cost and premium."""
    shape = Shape.of(portfolio)
    losses = facts.losses
    years = [rows.year for rows in facts.exposure] or losses.year.tolist() or [facts.year - 1]
    exposure = sum(rows.exposure.sum() for rows in facts.exposure)
    claims = losses.claims.sum()
    cost = losses.amount.sum()
    premium = sum(rows.premium.sum() for rows in facts.exposure if rows.premium is not None)
    assumed = " (ASSUMED: the files give no year)" if portfolio.year_assumed else ""
    first = f"The book covers {span(min(years), max(years))}{assumed}"
    if shape.exposure:
        policies = f"{counted(_policies(facts), 'policy', 'policies')} and " if shape.policies else ""
        first += f", with {policies}an exposure of {figure(exposure)}"
    sentences = [f"{first}."]
    if shape.counts:
        frequency = f", which is {claims / exposure:.4g} for each unit of exposure" if exposure else ""
        sentences.append(f"It has {counted(claims, 'claim')}{frequency}.")
    if shape.amounts:
        unit, volume = ("a claim", claims) if shape.counts else ("a unit of exposure", exposure)
        mean = f", or {cost / volume:{',.2f' if cost >= volume else '.3g'}} {unit}" if volume else ""
        sentences.append(f"The claims cost {cost:,.2f}{mean}.")
    if shape.amounts and premium:
        sentences.append(f"The premium is {premium:,.2f}, so the loss ratio is {cost / premium:.1%}.")
    return sentences


def _policies(facts: Facts) -> int:
    """Return how many policies have exposure."""
    has_rows = np.zeros(facts.holders, dtype=bool)
    for rows in facts.exposure:
        has_rows[rows.holder] = True
    return int(has_rows.sum())
