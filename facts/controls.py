"""Holding the extracts against the totals that the portfolio file states from the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..common.errors import DataError, SettingsError
from ..common.notices import Notice, notice
from ..common.wording import counted, figure, listing, percent, quoted
from ..portfolio.reading import ExtractName, has_row_for_each_cover, sections
from ..portfolio.sections.controls import Control, Figure
from ..portfolio.sections.covers import for_cover
from ..sql import Sql, union
from ..warehouse.store.connection import Store
from .calendar.window import Window
from .matching.covers import claims_by_cover, held_sql, holding_fields, totals_by_cover
from .netting.jobs import STAGES
from .rows.cover_columns import columns_of
from .rows.relations import BookRows

_NOUNS = {"exposure": "exposure", "claims": "number of claims", "cost": "cost", "premium": "premium"}
_ROUNDING = 1e-6


class _Line(NamedTuple):
    """A line of the reconciliation between the files and one total."""

    name: str
    total: float


def check_controls(store: Store, window: Window, controls: Sequence[Control]) -> list[Notice]:
    """Stop unless the book agrees with every total, and return a notice for each control that says so."""
    notices = []
    differences = []
    for control in controls:
        agreements = []
        for name, stated in control.totals.items():
            total = _Total(store, window, control, name)
            if agreement := total.agreement(stated):
                agreements.append(agreement)
            else:
                differences.append(total.difference(stated))
        notices.append(
            notice(
                "reconciled",
                "The extracts agree with the ledger {scope}, within {tolerance:percent}: {agreements}.",
                scope=_scope(control),
                tolerance=control.tolerance,
                agreements="; ".join(agreements),
                year=control.year,
                cover=control.cover,
            )
        )
    if differences:
        closing = "Nothing was published. Mend the files or how they are read, or else the total in [[controls]]."
        raise DataError("\n\n".join([*differences, closing]))
    return notices


def _scope(control: Control) -> str:
    return for_cover("over all years" if control.year is None else f"in {control.year}", control.cover)


@dataclass(frozen=True)
class _Total:
    """One figure of one control, as the book has it.

    A ledger may have it as written, in the year in which the cover or the claim is dated. Or it may have it as earned:
    up to the valuation date, in the years of experience, and net of deductibles and limits. Either shows that every
    row was read.
    """

    store: Store
    window: Window
    control: Control
    name: Figure

    def agreement(self, stated: float) -> str | None:
        """Return in words how the book agrees with a stated total, or None if it does not."""
        for basis, total in (("", self.as_written), (" as earned", self.as_earned)):
            if abs((read := total()) - stated) <= self.control.tolerance * abs(stated) + _ROUNDING:
                return f"{self.name} {figure(read)}{basis}, against {figure(stated)}"
        return None

    def difference(self, stated: float) -> str:
        """Return the message on a difference, with a line for each stage between the files and the stated total."""
        written = self.as_written()
        earned = self.as_earned()
        nearest = min(written, earned, key=lambda total: abs(total - stated))
        gap = figure(abs(nearest - stated)) + (f" ({percent(abs(nearest / stated - 1))})" if stated else "")
        stages = [*self._stages(), _Line("as read and netted", written)]
        if self._is_of_claims and (unmatched := self._of_losses("stage = 'unmatched'")):
            stages.append(_Line("  of which unmatched", unmatched))
        if abs(earned - written) > _ROUNDING:
            stages.append(_Line("as earned", earned))
        stages.append(_Line("ledger", stated))
        lines = [
            f"The {_NOUNS[self.name]} {_scope(self.control)} is {gap} {'less' if nearest < stated else 'more'} in the"
            f" extracts than in the ledger, beyond the tolerance of {percent(self.control.tolerance)}."
        ]
        lines += [f"  {stage.name:<22}{stage.total:>20,.2f}" for stage in stages]
        loads = self.window.book.loads_of(self._source)
        lines.append(f"Read from {listing(load.path for load in loads) or 'no file'}.")
        if rejected := sum(load.rows_rejected for load in loads):
            lines[-1] += (
                f" Before these stages, {counted(rejected, 'row')} had been rejected: `ratewright loads --rejects`."
            )
        portfolio = self.window.book.portfolio
        if self.name == "exposure" and not self.control.cover and has_row_for_each_cover(portfolio):
            lines.append(
                "Each cover has a row of its own, so this exposure counts cover rows, and a policy once for each of its"
                " covers. For policy-years, state exposure in a control of its own that names a cover, as in cover ="
                f" {quoted(next(iter(portfolio.named_covers)))}, with the years of the policies that hold it."
            )
        return "\n".join(lines)

    def as_written(self) -> float:
        """Return the total of the rows as they are read and netted, with any claims that are unmatched."""
        return self._of_rows(self.window.book.rows)

    def as_earned(self) -> float:
        """Return the total up to the valuation date, by year of experience."""
        book = self.window.book
        if self._is_of_claims:
            return self._of_losses("stage <> 'after_valuation'")
        if not book.exposure:
            return 0.0
        pieces = union(exposure_set.pieces(book.portfolio, self.window.cutoffs) for exposure_set in book.exposure)
        own_figure = self._own_figure
        return self._sum(
            f"share * {own_figure}" if own_figure else self.name, pieces, "year", "is_earned", self._is_held
        )

    @property
    def _is_of_claims(self) -> bool:
        return self.name in ("claims", "cost")

    @property
    def _source(self) -> ExtractName:
        return "claims" if self._is_of_claims and self.window.book.portfolio.claims else "exposure"

    @property
    def _place(self) -> int | None:
        """The place of the control's cover in the portfolio file."""
        cover = self.control.cover
        return [*self.window.book.portfolio.named_covers].index(cover) if cover else None

    @property
    def _own_figure(self) -> str | None:
        """SQL for the cover's own exposure or premium, if the control is for a cover that has one."""
        portfolio = self.window.book.portfolio
        for column in columns_of(portfolio, [self.name]):
            if column.place == self._place:
                return f"by_cover.{column.name}"
        is_shared = len(portfolio.named_covers) > 1 and not has_row_for_each_cover(portfolio)
        if self.name == "premium" and self.control.cover and is_shared:
            raise SettingsError(f"[[controls]] has a cover's premium, which needs covers.{self.control.cover}.premium.")
        return None

    @property
    def _is_held(self) -> str:
        """SQL for whether an exposure row counts for the control's cover. A cover's own premium always does."""
        if self._place is None or (self.name == "premium" and self._own_figure):
            return "true"
        return held_sql(self.window.book.portfolio, str(self._place))

    @property
    def _is_of_cover(self) -> str:
        return "true" if self._place is None else f"cover = {self._place}"

    def _stages(self) -> Iterator[_Line]:
        """Give the total that was loaded, and then what each step adds to it, which is negative if it takes any out."""
        book = self.window.book
        section = sections(book.portfolio)[self._source]
        steps = {
            "filtered": replace(book.loaded_rows, known_until=None),
            "valued later": book.loaded_rows,
            "replaced": replace(book.rows, netted={}, is_cut=False),
            STAGES.get(section.rows, "netted"): replace(book.rows, is_cut=False),
            "cancelled": book.rows,
        }
        before = self._of_rows(steps["filtered"])
        if section.where:
            before += self._of_rows(replace(steps["filtered"], is_inverted=True))
        yield _Line("loaded", before)
        for name, rows in steps.items():
            after = self._of_rows(rows)
            if abs(after - before) > _ROUNDING:
                yield _Line(name, after - before)
            before = after

    def _of_rows(self, book_rows: BookRows) -> float:
        """Return the total of the rows at one step. Cover counts in the year in which its term was written."""
        book = self.window.book
        portfolio = book.portfolio
        loads = book.loads_of(self._source)
        column = "amount" if self.name == "cost" else self.name
        if self._source == "claims":
            rows = claims_by_cover(self.store, portfolio, book_rows.of("claims", loads), loads)
            return self._sum(column, rows, "year", self._is_of_cover)
        rows = book_rows.of("exposure", loads, holding_fields(portfolio))
        year = "coalesce(stated_year, year(written))"
        if self._is_of_claims:
            return self._sum(column, totals_by_cover(portfolio, rows), year, self._is_of_cover)
        return self._sum(self._own_figure or column, rows, year, self._is_held)

    def _of_losses(self, condition: str) -> float:
        """Return the total of some staged losses. One that is unmatched counts in its own year."""
        column = "amount" if self.name == "cost" else "claims"
        return self._sum(column, self.window.staged, "coalesce(year, claim_year)", condition, self._is_of_cover)

    def _sum(self, column: str, rows: Sql, year: str, *conditions: str) -> float:
        """Return the total of a column in the control's year. All years are summed at once, for the other controls."""
        query = f"select {year} as control_year, fsum({column}) as total from {rows} where {' and '.join(conditions)}"
        by_year = self.store.cache.keep("control", f"{query} group by 1", self.window.book.loads)
        is_in_year = "true" if self.control.year is None else f"control_year = {self.control.year}"
        return float(self.store.value(f"select coalesce(fsum(total), 0) from {by_year} where {is_in_year}"))
