"""Solving the covers' base rates, so that the policies in force pay the changes that are selected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.errors import SettingsError
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.basics.roots import root
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Cover, Tariff
from .in_force import InForce

_WIDEST = 30.0
"""A base is sought within e to this power of where it stands, either way."""
_MOST_ROUNDS = 40
_SETTLED = 1e-10
"""Several targets are solved when a round moves no base by more than this share."""
_SETTLED_IF_ROUNDED = 1e-5
"""The same where premiums are rounded, so that no total can be met exactly."""
_MISSED = 1e-6
"""Several targets are taken to conflict if the last round misses one by more than this."""
_MISSED_IF_ROUNDED = 0.005


class Target(NamedTuple):
    """A selected change, the premiums that it is of, and the covers whose bases move for it."""

    key: str
    change: float
    in_force: InForce
    places: tuple[int, ...]

    @property
    def premium(self) -> float:
        """What the policies in force are to pay."""
        return self.in_force.premium * (1 + self.change)


def solve_bases(
    tariff: Tariff, targets: Sequence[Target], limited: Callable[[Tariff], Tariff], *, is_after_cap: bool
) -> Tariff:
    """Return a tariff that has no limit, with its covers scaled so that the `limited` one meets the targets.

    The total's target, if there is one, comes last. A limit's bounds move with the book, so where all covers are scaled
    alike one round is enough. Otherwise the limit is set afresh, until the bases stay where they are.
    """
    is_uniform = len(targets) == 1 and len(targets[0].places) == len(tariff.covers)
    for _ in range(_MOST_ROUNDS):
        trial = _Trial(limited(tariff), [*targets], is_after_cap=is_after_cap)
        moves = trial.solve()
        covers = (
            cover.scaled_to(cover.scale * move) for cover, move in zip(tariff.covers, moves.tolist(), strict=True)
        )
        tariff = replace(tariff, covers=tuple(covers))
        if is_uniform or np.abs(moves - 1).max() < (_SETTLED_IF_ROUNDED if _is_rounded(tariff) else _SETTLED):
            break
    allowed = _MISSED_IF_ROUNDED if _is_rounded(tariff) else _MISSED
    if len(targets) > 1 and any(abs(trial.total(target) / target.premium - 1) > allowed for target in trial.targets):
        raise _conflict(targets)
    return tariff


def _conflict(targets: Sequence[Target]) -> SettingsError:
    keys = listing(target.key for target in targets)
    return SettingsError(f"{keys} cannot all be reached, under the expenses, minimums and caps. Select others.")


def _is_rounded(tariff: Tariff) -> bool:
    loadings = tariff.loadings
    return bool(loadings.round_to or (loadings.policy and loadings.policy.round_to))


class _Moved(OnCells):
    """The formula in NumPy, with each named cover's pure premium times a figure that can be changed."""

    def __init__(self, cells: Cells, covers: int) -> None:
        super().__init__(cells)
        self.moves = np.ones(covers)

    def exposed(self, cover: Cover, rate: Floats) -> Floats:
        return np.asarray(super().exposed(cover, rate) * self.moves[cover.place])


class _Trial:
    """One round of solving. Meanwhile the change limit keeps each cell's share of its unlimited rate."""

    def __init__(self, tariff: Tariff, targets: Sequence[Target], *, is_after_cap: bool) -> None:
        self.targets = [target._replace(in_force=target.in_force.shared_under(tariff)) for target in targets]
        self._tariff = tariff
        self._is_after_cap = is_after_cap
        self._on = _Moved(self.targets[0].in_force.rows.cells, len(tariff.covers))
        self._limited = formula.selected(tariff, self._on)
        self._unlimited = formula.indicated(tariff, "pure_premium", self._on)

    def solve(self) -> Floats:
        """Return what multiplies each cover's base."""
        *of_covers, last = targets = self.targets
        has_total = last.in_force.place is None
        if of_covers:
            # A cap binds the covers' sum, which would creep to its target if they were only moved one at a time.
            self._meet([last] if has_total else targets, [place for target in targets for place in target.places])
        for target in of_covers:
            self._meet([target], target.places)
        self._meet([last], last.places, apart_from=of_covers if has_total else ())
        return self._on.moves

    def total(self, target: Target) -> float:
        """Return what a target's policies pay under the moves so far."""
        moves = self._on.moves
        move: Floats = moves[0]
        if (moves != move).any():
            moved = formula.indicated(self._tariff, "pure_premium", self._on)
            move = ratio(moved, self._unlimited, otherwise=float(moves.mean()))
        return target.in_force.total(self._tariff, self._limited * move, self._on, is_after_cap=self._is_after_cap)

    def _meet(self, targets: Sequence[Target], places: Sequence[int], apart_from: Sequence[Target] = ()) -> None:
        """Move the covers at some places alike, until the sum of some targets, `apart_from` others, is nearest met."""
        moves = self._on.moves
        start = moves[[*places]]
        wanted = sum(target.premium for target in targets) - sum(target.premium for target in apart_from)

        def excess(log_move: float) -> float:
            moves[[*places]] = start * np.exp(log_move)
            return sum(map(self.total, targets)) - sum(map(self.total, apart_from)) - wanted

        least, most = excess(-_WIDEST), excess(_WIDEST)
        if least >= 0 or most <= 0:
            if apart_from:
                raise _conflict(self.targets)
            paid = sum(target.in_force.premium for target in targets)
            self._stop(targets, (least + wanted) / paid - 1, (most + wanted) / paid - 1)
        excess(
            _on_the_stairs(excess) if _is_rounded(self._tariff) else root(excess, -_WIDEST, _WIDEST, tolerance=1e-14)
        )

    def _stop(self, targets: Sequence[Target], least: float, most: float) -> None:
        """Stop at targets that are out of reach, given the least and the most change that there can be."""
        if self._is_after_cap:
            cause = f"under the renewal cap, only a change between {least:+.2%} and {most:+.2%} can be had"
        elif most == least:
            cause = "the tariff's pure premiums are 0"
        elif len(targets[0].places) < len(self._tariff.covers):
            cause = f"what it does not move, such as expenses and other covers, comes to {least:+.1%} alone"
        else:
            cause = f"the minimum premium and the fixed expense alone come to {least:+.1%}"
        stated = listing(f"{target.key} is {target.change:+.1%}" for target in targets)
        raise SettingsError(f"{stated}, and cannot be reached: {cause}.")


def _on_the_stairs(excess: Callable[[float], float]) -> float:
    """Return where a total that rounding has made a staircase is nearest to its target, by bisection."""
    low, high = -_WIDEST, _WIDEST
    while high - low > 1e-13:
        middle = (low + high) / 2
        if excess(middle) < 0:
            low = middle
        else:
            high = middle
    margin = 1e-8  # No premium is left on the edge of its rounding.
    return min(low - margin, high + margin, key=lambda log_move: abs(excess(log_move)))
