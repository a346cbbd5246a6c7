"""Rows as they are billed: each by its exposure, and those of a policy together for what is charged once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Tariff
from ..shape import Shape
from .facts import ExposureRows
from .shares import Placed, policy_shares, row_by_row

_ON_AMOUNTS = OnCells(Cells.single({}))
"""The arithmetic of the steps that look no level up."""


@dataclass(frozen=True)
class PolicyRows:
    """The rows of one year, or those in force. Each array has an entry per row, unless it says otherwise."""

    shape: Shape
    cells: Cells
    """What is rated: the rows' cells, or each row as a cell of its own where the rows of a cell may differ in rate."""
    cell: Codes
    exposure: Floats
    policy: Codes
    """The policy's number. Where the extract names none, each row is a policy."""
    policy_years: Floats | None
    """How long each policy runs, by its number. It is known only where the tariff has charges for a whole policy."""

    @classmethod
    def of(cls, tariff: Tariff, cells: Cells, shape: Shape, parts: Sequence[Placed]) -> Self:
        """Return some rows, which are given with their places among the `cells`."""
        cell = np.concatenate([cell for cell, _ in parts])
        exposure = np.concatenate([rows.exposure for _, rows in parts])
        holders = [rows.holder for _, rows in parts if rows.holder is not None]
        policy = np.concatenate(holders) if shape.policies else np.arange(len(cell))
        if shape.cover_exposures or shape.has_row_for_each_cover:
            cells = row_by_row(cells, shape, parts)
            cell = np.arange(cells.count)
        years = policy_years([rows for _, rows in parts], policy, shape) if tariff.loadings.policy else None
        return cls(shape, cells, cell, exposure, policy, years).shared_under(tariff)

    def shared_under(self, tariff: Tariff) -> Self:
        """Return the rows with their shares of their policies under a tariff, where each cover has a row."""
        if not self.shape.has_row_for_each_cover:
            return self
        shares = policy_shares(tariff, self.cells, self.policy, self.exposure)
        return replace(self, cells=replace(self.cells, policy_shares=shares))

    @cached_property
    def policies(self) -> int:
        """A number that is above every policy's."""
        return int(self.policy.max(initial=0)) + 1

    def by_policy(self, amounts: Floats) -> Floats:
        """Return each policy's total of some amounts, by its number."""
        return total_by(self.policy, amounts, self.policies)

    def asked(self, tariff: Tariff, rates: Floats) -> Floats:
        """Return what each row is asked to pay, with its part of its policy's charges, given each cell's premium."""
        amounts = self.exposure * rates.take(self.cell)
        if self.policy_years is None:
            return amounts
        return self.shared_out(formula.policy_premium(tariff, self._yearly(amounts), _ON_AMOUNTS), amounts)

    def renewed(self, tariff: Tariff, asked: Floats, paid: Floats) -> Floats:
        """Return what each row pays under the renewal cap, given what it is asked to pay and what it pays now."""
        if self.policy_years is None:
            asked_rates, paid_rates = (ratio(amounts, self.exposure, otherwise=0) for amounts in (asked, paid))
            held_rates: Floats = formula.renewal(tariff, asked_rates, np.maximum(paid_rates, 0), _ON_AMOUNTS)
            return self.exposure * held_rates
        held = formula.renewal(tariff, self._yearly(asked), np.maximum(self._yearly(paid), 0), _ON_AMOUNTS)
        return self.shared_out(held, asked)

    def shared_out(self, yearly: Floats, amounts: Floats) -> Floats:
        """Return each row's part of its policy's `yearly` amount, by its own amount or else by its exposure.

        A policy that ran for no time keeps its own amounts.
        """
        assert self.policy_years is not None
        weights = np.where((self.by_policy(amounts) > 0).take(self.policy), amounts, self.exposure)
        for_each = ratio(yearly * self.policy_years, self.by_policy(weights), otherwise=0)
        return np.where((self.policy_years > 0).take(self.policy), weights * for_each.take(self.policy), amounts)

    def _yearly(self, amounts: Floats) -> Floats:
        assert self.policy_years is not None
        return ratio(self.by_policy(amounts), self.policy_years, otherwise=0)


def policy_years(parts: Sequence[ExposureRows], policy: Codes, shape: Shape) -> Floats:
    """Return how long each policy runs, with the time that its rows have in common counted once.

    With no dates to tell that by, it is as long as its longest risk, and a year at most.
    """

    def column(name: str) -> Floats:
        return np.concatenate([getattr(rows.periods, name) for rows in parts])

    years = column("years")
    if not shape.policies:
        return years
    policies = int(policy.max(initial=0)) + 1
    if shape.is_timed_by_dates:
        return _years_by_dates(years, column("first_day"), column("end_day"), policy, policies)
    if parts[0].periods and parts[0].periods.risk is not None:
        risks, risk = np.unique(column("risk"), return_inverse=True)
        longest = np.zeros(policies)
        np.maximum.at(longest, policy, total_by(risk, years, len(risks)).take(risk))
        return np.minimum(longest, 1)
    return np.minimum(total_by(policy, years, policies), 1)


def _years_by_dates(years: Floats, first_day: Floats, end_day: Floats, policy: Codes, policies: int) -> Floats:
    """Return the years of a policy's row that spans its others, or else its days over those of its first row's year."""
    runs = (end_day > first_day) & (years > 0)
    years, first_day, end_day = (column[runs] for column in (years, first_day, end_day))
    policy = policy[runs]
    days = end_day - first_day

    def most(figures: Floats) -> Floats:
        greatest = np.full(policies, -np.inf)
        np.maximum.at(greatest, policy, figures)
        return np.where(np.isfinite(greatest), greatest, 0)

    first = -most(-first_day)
    span = most(end_day) - first
    days_of_a_year = -most(np.where(first_day == first.take(policy), -(days / years).round(), -np.inf))
    covered = np.minimum(span, total_by(policy, days, policies))
    return np.where(most(days) >= span, most(years), ratio(covered, days_of_a_year, otherwise=0))
