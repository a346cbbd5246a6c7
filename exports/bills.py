"""A row's total and its renewal premium in standard SQL, for the view. It is what `quote` works out for those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
        row = self._row(rate, current)
        return self._by_policy(row) if self.tariff.loadings.policy else self._by_row(row)

    def _by_row(self, row: str) -> dict[str, str]:
        present = (
            "case when own.exposure is null then null when own.exposure > 0 and own.paid > 0"
            " then own.paid / own.exposure when own.paid is not null then 0 end"
        )
        held = formula.renewal(self.tariff, FormulaText("own.rate"), FormulaText("own.present"), self.on)
        return {
            "total": _of(row, "own.exposure * own.rate"),
            "renewal": _of(_with(row, present=present), f"case when own.present is not null then {held} end"),
        }

    def _by_policy(self, row: str) -> dict[str, str]:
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
        row = _with(
            row,
            runs=years,
            part=f"{years} * {weight}",
            yearly=f"{amount} / nullif({years}, 0)",
            present=f"{paid} / nullif({years}, 0)",
        )
        row = _with(row, asked=str(formula.policy_premium(self.tariff, FormulaText("own.yearly"), self.on)))
        total = "case when own.runs <= 0 then own.exposure * own.rate else own.asked * own.part end"
        if not self.tariff.loadings.renewal_cap:
            return {"total": _of(row, total), "renewal": "null"}
        present = FormulaText("case when own.present < 0 then 0 else own.present end")
        held = formula.renewal(self.tariff, FormulaText("own.asked"), present, self.on)
        renewal = (
            "case when own.runs <= 0 or own.exposure = 0 then own.rate"
            f" when own.present is not null then {held} * own.part / own.exposure end"
        )
        return {"total": _of(row, total), "renewal": _of(row, renewal)}

    def join_policies(self, rate: str, current: str | None, rows: str) -> str:
        """Return the join that gives a row its policy's sums. A policy with a row that has no rate has none."""
        days = self._period if self._has_dates else dict.fromkeys(("first_day", "end_day"), f"cast(null as {DOUBLE})")
        bills = (
            f"{self._row(rate, current)}, {self._key} as bill_key, {self._texts(self.exposure.risk or [])} as risk,"
            f" {days['first_day']} as first_day, {days['end_day']} as end_day\n{rows}"
        )
        figures = {"years": "years", "exposure": "exposure", "amount": "exposure * rate", "paid": "paid"}
        risks = (
            f"select bill_key, {', '.join(f'{_sum(figure)} as {name}' for name, figure in figures.items())},"
            " min(first_day) as first_day, max(end_day) as end_day, sum(end_day - first_day) as days"
            f"\n    from ({bills}) as bills group by bill_key, risk"
        )
        span = "(max(end_day) - min(first_day))"
        years = (
            f"case when sum(days) is null then {_at_most_a_year('max(years)')}"
            f" when sum(days) > {span} then sum(years) * {span} / sum(days) else sum(years) end"
        )
        sums = ", ".join(f"{_sum(name)} as policy_{name}" for name in ("exposure", "amount", "paid"))
        policies = f"select bill_key as policy_key, {years} as policy_years, {sums}\n    from ({risks}) as risks"
        return f"left join ({policies} group by bill_key) as billed on billed.policy_key = {self._key}"

    def _row(self, rate: str, current: str | None) -> str:
        """Return a select list for a row's `rate`, `years`, `exposure`, and what it has `paid`."""
        sizes = " + ".join(map(self._number, as_list(self.exposure.size or []))) or "1"
        exposure = f"{self._years} * abs({sizes})"
        paid = f"{exposure} * {current}" if current else self._premium
        return (
            f"select {rate} as rate, {self._years} as years, {exposure} as exposure, cast({paid} as {DOUBLE}) as paid"
        )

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


def _with(row: str, **figures: str) -> str:
    """Return a query of one row with some more figures, each of which is then written only once."""
    return f"select own.*, {', '.join(f'{figure} as {name}' for name, figure in figures.items())} from ({row}) as own"


def _of(row: str, figure: str) -> str:
    return f"(select {figure} from ({row}) as own)"


def _sum(figure: str) -> str:
    """Return SQL for a sum that is NULL if any of its parts is."""
    return f"case when count({figure}) = count(*) then sum({figure}) end"


def _at_most_a_year(years: str) -> str:
    return f"case when {years} > 1 then 1 else {years} end"
