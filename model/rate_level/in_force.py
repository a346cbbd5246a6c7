"""The policies last in force: what each was charged, and what it would pay now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Cover, Tariff
from ..data.cells import number_cells
from ..data.experience import Experience
from ..data.facts import ExposureRows
from ..data.policy_rows import PolicyRows


def rows_last_in_force(in_force: Sequence[ExposureRows], book: Experience, tariff: Tariff) -> PolicyRows:
    """Return some rows in force, ready to be rated by a tariff or by the current one."""
    cells_by_rows = {id(part.rows): part.cell for part in book.exposure}
    if tariff.inputs.keys() <= book.features.keys() and all(id(rows) in cells_by_rows for rows in in_force):
        cells, numbers = book.cells, [cells_by_rows[id(rows)] for rows in in_force]
    else:
        cells, numbers = number_cells([*(book.features | tariff.inputs).values()], in_force)
    return PolicyRows.of(tariff, cells, book.shape, [*zip(numbers, in_force, strict=True)])


def premium_paid(rows: PolicyRows, stated: Sequence[Floats | None], current: Sequence[Cover]) -> Floats:
    """Return what each row pays now: as the extract has `stated` it, or else by the `current` rates, or else 0."""
    premium = np.concatenate([[], *(part for part in stated if part is not None)])
    if premium.any():
        return premium
    if not current:
        return np.zeros(len(rows.cell))
    return rows.exposure * formula.present(current, OnCells(rows.cells)).take(rows.cell)


class Bills(NamedTuple):
    """What each row in force is asked to pay, and what it pays under the renewal cap. With no cap, that is the same."""

    asked: Floats
    renewed: Floats


@dataclass(frozen=True)
class InForce:
    """The rows last in force, with what they pay now for the whole policy or for one cover."""

    rows: PolicyRows
    paid_in_all: Floats
    """What each row pays now for all its covers, which is what the renewal cap goes by."""
    paid: Floats
    """What each row pays now for the cover at `place`, or with no place for all."""
    place: int | None = None
    to_todays_rates: Floats | float = 0.0
    """What the rate changes since each row was written would add to what it has `paid`."""

    @cached_property
    def is_known(self) -> bool:
        """Whether any row with exposure is known to pay anything. If none is, every such row counts."""
        return bool(((self.rows.exposure > 0) & (self.paid > 0)).any())

    @cached_property
    def is_counted(self) -> np.ndarray:
        """Whether each row has exposure and was charged for it. A policy that has charges of its own counts whole."""
        rows = self.rows
        if not self.is_known:
            return rows.exposure > 0
        paid = self.paid if rows.policy_years is None else rows.by_policy(self.paid).take(rows.policy)
        return np.asarray((rows.exposure > 0) & (paid > 0))

    @cached_property
    def premium(self) -> float:
        """What the rows that count pay now."""
        return float(self.paid[self.is_counted].sum())

    @property
    def on_level_premium(self) -> float:
        """What the rows that count would pay at today's rates."""
        return self.premium + float(np.sum(self.to_todays_rates * self.is_counted))

    def shared_under(self, tariff: Tariff) -> Self:
        """Return the same rows, as `PolicyRows.shared_under` does."""
        rows = self.rows.shared_under(tariff)
        return self if rows is self.rows else replace(self, rows=rows)

    def bills(self, tariff: Tariff, rates: Floats) -> Bills:
        """Return each row's premium for all its covers, given each cell's for a unit of exposure."""
        asked = self.rows.asked(tariff, rates)
        has_cap = tariff.loadings.renewal_cap is not None
        return Bills(asked, self.rows.renewed(tariff, asked, self.paid_in_all) if has_cap else asked)

    def shares(self, tariff: Tariff, on: OnCells) -> Floats:
        """Return the share of each cell's premium that is for this cover."""
        if self.place is None:
            return np.ones(self.rows.cells.count)
        return formula.premium_share(tariff, tariff.covers[self.place], on)

    def total(self, tariff: Tariff, pure: Floats, on: OnCells, *, is_after_cap: bool) -> float:
        """Return what the rows that count would pay, given each cell's pure premium."""
        rates = formula.premium(tariff, pure, on)
        rows = self.rows
        if rows.policy_years is None and not is_after_cap:
            return float(self.counted_exposure @ (rates * self.shares(tariff, on)))
        amounts = rows.asked(tariff, rates)
        if is_after_cap:
            amounts = rows.renewed(tariff, amounts, self.paid_in_all)
        if self.place is not None:
            amounts = amounts * self.shares(tariff, on).take(rows.cell)
        return float(amounts @ self.is_counted)

    @cached_property
    def counted_exposure(self) -> Floats:
        """Each cell's exposure on the rows that count."""
        return total_by(self.rows.cell, self.rows.exposure * self.is_counted, self.rows.cells.count)
