"""A row's total and its renewal premium in standard SQL, for the view. It is what `quote` works out for those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..model.shape import Shape
from ..portfolio.section import as_list
from ..portfolio.sections.extracts import Exposure
from ..portfolio.settings import Portfolio
from ..tariff import formula
from ..tariff.text import FormulaText, InSql
from ..tariff.value import Tariff
from .periods import period_sql
from .reading import DOUBLE, as_number, as_text, is_empty

COLUMNS = ("total", "renewal")
_WHOLE = f"limit {10**15}"
"""This leaves no row out. Without it, PostgreSQL would copy a figure's whole expression to wherever it is named."""


def why_unbilled(tariff: Tariff, portfolio: Portfolio) -> str | None:
    """Return why the view leaves `rate_total` and `rate_renewal` empty, if it does."""
    loadings = tariff.loadings
    shape = Shape.of(portfolio)
    if not (tariff.has_premium and (loadings.policy or loadings.renewal_cap)):
        return "the tariff has no [tariff.policy] and no renewal_cap"
    if shape.cover_exposures or (shape.has_row_for_each_cover and (loadings.fixed_expense or loadings.minimum_premium)):
        return "only `ratewright quote` shares a row among its covers"
    return None


def billing_columns(tariff: Tariff, exposure: Exposure) -> list[str]:
    """Return the columns that a total and a renewal read. The table may lack any of them."""
    keys = ["size", "exposure"] if exposure.exposure else ["size", "start", "end"]
    keys += ["premium"] if tariff.loadings.renewal_cap else []
    keys += ["policy", "risk", "year", "term_start"] if tariff.loadings.policy and exposure.policy else []
    return [column for key in keys for column in as_list(getattr(exposure, key) or []) if isinstance(column, str)]


class _Steps(NamedTuple):
    """Queries of which each adds figures to the one before, which it calls `own`. So a figure is written only once.

    They are listed and not nested, since SQLite's parser allows few levels.
    """

    queries: tuple[str, ...]

    def then(self, **figures: str) -> "_Steps":
        """Return the steps with one more."""
        named = ", ".join(f"{figure} as {name}" for name, figure in figures.items())
        return _Steps((*self.queries, f"select own.*, {named} from {self.last} as own"))

    @property
    def last(self) -> str:
        """The name of the last step."""
        return f"bill_step_{len(self.queries)}"

    def __str__(self) -> str:
        steps = (f"bill_step_{place} as ({query} {_WHOLE})" for place, query in enumerate(self.queries, start=1))
        return "with " + ",\n        ".join(steps)

    def giving(self, figure: str) -> str:
        """Return SQL for one figure, where the steps are of one row."""
        return f"({self}\n        select {figure} from {self.last} as own)"


@dataclass(frozen=True)
class Billing:
    """Writes the view's last two columns."""

    tariff: Tariff
    exposure: Exposure
    on: InSql
    columns: Callable[[str], list[str]]
    """Gives SQL for a column of the table, under each name that it may have."""
    is_absent: Callable[[str], str]
    """Gives SQL for whether the table lacks a column."""

    @property
    def is_grouped(self) -> bool:
        """Whether the rows of a policy are billed together."""
        return bool(self.tariff.loadings.policy and self.exposure.policy)

    def figures(self, rate: str, current: str | None) -> dict[str, str]:
        """Return SQL for each of the `COLUMNS`, given that for a row's premium and for any current tariff's."""
        row = _as_row(self._given(rate, current), current)
        return self._by_policy(row) if self.tariff.loadings.policy else self._by_row(row)

    def _by_row(self, row: _Steps) -> dict[str, str]:
        present = (
            "case when own.exposure is null then null when own.exposure > 0 and own.paid > 0"
            " then own.paid / own.exposure when own.paid is not null then 0 end"
        )
        held = formula.renewal(self.tariff, FormulaText("own.rate"), FormulaText("own.present"), self.on)
        return {
            "total": row.giving("own.exposure * own.rate"),
            "renewal": row.then(present=present).giving(f"case when own.present is not null then {held} end"),
        }

    def _by_policy(self, row: _Steps) -> dict[str, str]:
        own_years = _at_most_a_year("own.years") if self.exposure.policy and not self._has_dates else "own.years"
        sums = {"years": own_years, "amount": "own.exposure * own.rate", "exposure": "own.exposure", "paid": "own.paid"}
        if self.is_grouped:
            sums = {
                name: f"case when billed.policy_key is null then {own} else billed.policy_{name} end"
                for name, own in sums.items()
            }
        years, amount, exposure, paid = sums.values()
        weight = f"case when {amount} > 0 then own.exposure * own.rate / {amount}"
        weight += f" else own.exposure / nullif({exposure}, 0) end"
        row = row.then(
            runs=years,
            part=f"{years} * {weight}",
            yearly=f"{amount} / nullif({years}, 0)",
            present=f"{paid} / nullif({years}, 0)",
        )
        row = row.then(asked=str(formula.policy_premium(self.tariff, FormulaText("own.yearly"), self.on)))
        total = "case when own.runs <= 0 then own.exposure * own.rate else own.asked * own.part end"
        if not self.tariff.loadings.renewal_cap:
            return {"total": row.giving(total), "renewal": "null"}
        present = FormulaText("case when own.present < 0 then 0 else own.present end")
        held = formula.renewal(self.tariff, FormulaText("own.asked"), present, self.on)
        renewal = (
            "case when own.runs <= 0 or own.exposure = 0 then own.rate"
            f" when own.present is not null then {held} * own.part / own.exposure end"
        )
        return {"total": row.giving(total), "renewal": row.giving(renewal)}

    def join_policies(self, rate: str, current: str | None, rows: str) -> str:
        """Return the join that gives a row its policy's sums. A policy with a row that has no rate has none."""
        days = self._period if self._has_dates else dict.fromkeys(("first_day", "end_day"), f"cast(null as {DOUBLE})")
        given = (
            f"{self._given(rate, current)}, {self._key} as bill_key, {self._texts(self.exposure.risk or [])} as"
            f" bill_risk, {days['first_day']} as bill_first, {days['end_day']} as bill_end\n{rows}"
        )
        figures = {"years": "years", "exposure": "exposure", "amount": "exposure * rate", "paid": "paid"}
        first, end = (f"case when years > 0 then bill_{name} end" for name in ("first", "end"))
        # The days of the first row's year are carried in the last three digits of its first day.
        of_days = (
            f"min({first}) as first_day, max({end}) as end_day, sum(bill_end - bill_first) as days,"
            " max(bill_end - bill_first) as most_days, max(years) as most_years,"
            f" min(1000 * {first} + floor((bill_end - bill_first) / nullif(years, 0) + 0.5)) as first_year"
        )
        sums = ", ".join(f"{_sum(figure)} as {name}" for name, figure in figures.items())
        steps = _as_row(given, current)
        risks = f"select bill_key, {sums}, {of_days}\n    from {steps.last}"
        span = "(max(end_day) - min(first_day))"
        covered = f"case when sum(days) < {span} then sum(days) else {span} end"
        years = (
            f"case when {span} is null then {_at_most_a_year('max(years)')} when max(most_days) >= {span}"
            f" then max(most_years) else {covered} / (min(first_year) - 1000 * min(first_day)) end"
        )
        sums = ", ".join(f"{_sum(name)} as policy_{name}" for name in ("exposure", "amount", "paid"))
        policies = (
            f"select bill_key as policy_key, {years} as policy_years, {sums}"
            f"\n    from ({risks} group by bill_key, bill_risk) as risks group by bill_key"
        )
        return f"left join ({steps}\n    {policies}) as billed on billed.policy_key = {self._key}"

    def _given(self, rate: str, current: str | None) -> str:
        """Return a select list of what the table gives. Its names are not ones that the table is likely to have."""
        sizes = " + ".join(map(self._number, as_list(self.exposure.size or []))) or "1"
        figures = {"rate": rate, "years": self._years, "size": sizes, "paid": current or self._premium}
        return "select " + ", ".join(f"cast({figure} as {DOUBLE}) as bill_{name}" for name, figure in figures.items())

    @property
    def _has_dates(self) -> bool:
        return bool(self.exposure.start and not self.exposure.exposure)

    @property
    def _period(self) -> dict[str, str]:
        start, end = (as_text(*self.columns(column or "")) for column in (self.exposure.start, self.exposure.end))
        return period_sql(start, end, is_inclusive=self.exposure.end_inclusive)

    @property
    def _years(self) -> str:
        """SQL for a row's exposure without its size. It is a year if the table says nothing of the time."""
        exposure = self.exposure
        if exposure.exposure:
            return f"case when {self.is_absent(exposure.exposure)} then 1e0 else {self._number(exposure.exposure)} end"
        if exposure.start:
            return f"case when {self.is_absent(exposure.start)} then 1e0 else {self._period['years']} end"
        return f"cast(1 as {DOUBLE})"

    @property
    def _premium(self) -> str:
        """SQL for what a row pays now: 0 if its cells are empty, and NULL if the table lacks them."""
        columns = as_list(self.exposure.premium or []) if self.tariff.loadings.renewal_cap else []
        parts = (
            f"case when {self.is_absent(column)} then null when {is_empty(as_text(*self.columns(column)))} then 0"
            f" else {self._number(column)} end"
            for column in columns
        )
        return " + ".join(parts) or "null"

    @property
    def _key(self) -> str:
        """SQL for a row's policy and year, or NULL if it has no policy."""
        exposure = self.exposure
        years = [as_text(*self.columns(exposure.year))] if isinstance(exposure.year, str) else []
        starts = filter(None, (exposure.term_start, exposure.start) if self._has_dates else ())
        years += [f"substr({as_text(*self.columns(start))}, 1, 4)" for start in starts]
        year = "coalesce(" + "".join(f"nullif({text}, ''), " for text in years) + "'', '')"
        ids = " || '|' || ".join(f"nullif({as_text(*self.columns(column))}, '')" for column in exposure.policy or [])
        return f"({ids} || '|' || {year})"

    def _texts(self, columns: Sequence[str]) -> str:
        return " || '|' || ".join(as_text(*self.columns(column)) for column in columns) or "''"

    def _number(self, column: str) -> str:
        return as_number(self.columns(column), as_text(*self.columns(column)))


def _as_row(given: str, current: str | None) -> _Steps:
    """Return the steps to a row's `rate`, `years`, `exposure` and what it has `paid`, perhaps by a current rate."""
    exposure = "own.bill_years * abs(own.bill_size)"
    paid = f"{exposure} * own.bill_paid" if current else "own.bill_paid"
    return _Steps((given,)).then(rate="own.bill_rate", years="own.bill_years", exposure=exposure, paid=paid)


def _sum(figure: str) -> str:
    """Return SQL for a sum that is NULL if any of its parts is."""
    return f"case when count({figure}) = count(*) then sum({figure}) end"


def _at_most_a_year(years: str) -> str:
    return f"case when {years} > 1 then 1 else {years} end"
