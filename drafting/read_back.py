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
    sentences: list[str]
    notices: list[Notice]
    unmatched: float
    """The share of the claims that join no exposure."""


def read_back(portfolio: Portfolio) -> ReadBack:
    portfolio = portfolio.model_copy(update={"checks": portfolio.checks.model_copy(update={"max_unmatched": 1})})
    with scratch_store(portfolio) as store:
        checked = check_extracts(store, portfolio, None)
    stages = checked.reconciliation.groupby("stage")["claims"].sum()
    lost = stages.reindex(["unmatched", "unknown_cover", "cover_not_held"], fill_value=0).sum()
    share = float(lost / (lost + stages.get("priced", 0))) if lost else 0.0
    return ReadBack(_sentences(checked.facts, portfolio), checked.notices, share)


def _sentences(facts: Facts, portfolio: Portfolio) -> list[str]:
    shape, losses = Shape.of(portfolio), facts.losses
    years = [each.year for each in facts.exposure] or losses.year.tolist() or [facts.year - 1]
    exposure, claims, cost = (
        sum(each.exposure.sum() for each in facts.exposure),
        losses.claims.sum(),
        losses.amount.sum(),
    )
    premium = sum(each.premium.sum() for each in facts.exposure if each.premium is not None)
    assumed = " (ASSUMED: the files give no year)" * bool(portfolio.year_assumed)
    first = f"The book covers {span(min(years), max(years))}{assumed}"
    if shape.exposure:
        policies = f"{counted(_policies(facts), 'policy', 'policies')} and " * shape.policies
        first += f", with {policies}an exposure of {figure(exposure)}"
    found = [f"{first}."]
    if shape.counts:
        frequency = f", which is {claims / exposure:.4g} for each unit of exposure" if exposure else ""
        found.append(f"It has {counted(claims, 'claim')}{frequency}.")
    if shape.amounts:
        each, volume = ("a claim", claims) if shape.counts else ("a unit of exposure", exposure)
        mean = f", or {cost / volume:{',.2f' if cost >= volume else '.3g'}} {each}" if volume else ""
        found.append(f"The claims cost {cost:,.2f}{mean}.")
    if shape.amounts and premium:
        found.append(f"The premium is {premium:,.2f}, so the loss ratio is {cost / premium:.1%}.")
    return found


def _policies(facts: Facts) -> int:
    has_rows = np.zeros(facts.holders, dtype=bool)
    for each in facts.exposure:
        has_rows[each.holder] = True
    return int(has_rows.sum())
