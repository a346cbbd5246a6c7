"""The bonus-malus command."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ...common.errors import DataError, SettingsError
from ...common.wording import listing
from ...sql import table_of
from ..options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..tables import WrittenNumber, print_result, print_table, readable

if TYPE_CHECKING:
    from ...rating.editions.bonus_malus import PolicyPrior

BonusMalusTable = dict[tuple[int, int | None], float]
"""A table's rates by years and claims. Its portfolio mean stands where the claims are None."""
_COMPARED_YEARS = (0, 1, 3, 5, 10)
_COMPARED_CLAIMS = (0, 1, 2, None)


class _TableKey(NamedTuple):
    """The loss function that a table was worked out under."""

    name: str
    shape: float

    @property
    def title(self) -> str:
        return f"{self.name} {self.shape:g}" if self.shape else self.name


class _StoredRate(NamedTuple):
    """A row of `bonus_malus_rates`."""

    loss: str
    shape: float
    years: int
    claims: int
    rate: float
    portfolio_mean: float


def bonus_malus(
    year: YearOption = None,
    run: RunId = None,
    loss: Annotated[str | None, Option(help="quadratic, exponential or linex. Default: the first listed.")] = None,
    shape: Annotated[float | None, Option(help="One of that loss's shapes. Default: the first.")] = None,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Show the rates by years and claims: after the rating factors, to charge, and then before them."""
    from ...model.plan import NO_FREQUENCY, Plan
    from ...rating.editions.bonus_malus import fitted_parameters, policy_prior

    def work(results: Results, edition: Edition) -> None:
        tables = _tables(results, edition.run_id)
        if not tables and Plan.of(edition.portfolio).bonus_malus.has_pure_premium_method:
            raise DataError(f"The tariff for {edition.year} has no bonus-malus. {NO_FREQUENCY}")
        if not tables:
            raise DataError(
                f"The tariff for {edition.year} has no bonus-malus. It needs policies with claims and two years of"
                " experience, or alpha and beta in [bonus_malus]."
            )
        chosen = [key for key in tables if loss in (None, key.name) and shape in (None, key.shape)]
        if not chosen:
            titles = listing((key.title for key in tables), most=20)
            raise SettingsError(
                f"There is no such table in {edition}, only {titles}.\n--run shows another edition, such as a draft."
            )
        fit = fitted_parameters(results, edition.run_id)
        prior = policy_prior(results, edition)
        to_charge: BonusMalusTable = {}
        if prior:
            to_charge = {(years, claims): rate for years, claims, rate in prior.table().itertuples(index=False)}
        if form is not Format.TABLE:
            _print_rows(results, edition.run_id, loss, shape, to_charge, form)
            return
        print(f"Bonus-malus for {edition.year}, edition {edition.number}")
        if prior:
            _print_after_factors(edition, prior, to_charge)
        _print_before_factors(fit, chosen[0], tables[chosen[0]])
        if len(tables) > 1:
            _print_comparison(tables)
        if "rsal" in fit:
            _print_scale(results, edition.run_id, fit)

    on_edition(portfolio, warehouse, year, run, work)


def _tables(results: Results, run_id: int) -> dict[_TableKey, BonusMalusTable]:
    """Return an edition's tables of the rates before the rating factors."""
    tables: dict[_TableKey, BonusMalusTable] = {}
    query = f"select {', '.join(_StoredRate._fields)} from history.bonus_malus_rates where run_id = {run_id}"
    for row in results.rows_as(_StoredRate, query):
        rates = tables.setdefault(_TableKey(row.loss, row.shape), {})
        rates[row.years, row.claims] = row.rate
        rates[row.years, None] = row.portfolio_mean
    return tables


def _print_rows(
    results: Results, run_id: int, loss: str | None, shape: float | None, to_charge: BonusMalusTable, form: Format
) -> None:
    """Print the rates before the factors, and beside each history the one to charge after them."""
    after_factors = table_of(
        years=("integer", [years for years, _ in to_charge]),
        claims=("integer", [claims for _, claims in to_charge]),
        rate_to_charge=("double", [*to_charge.values()]),
    )
    query = (
        f"from history.bonus_malus_rates as before_factors left join {after_factors} using (years, claims)"
        " where run_id = $run and loss = coalesce($loss, loss) and shape = coalesce($shape, shape)"
        " order by before_factors.rowid"
    )
    print_result(results.execute(query, run=run_id, loss=loss, shape=shape), form)


def _print_after_factors(edition: Edition, prior: "PolicyPrior", to_charge: BonusMalusTable) -> None:
    print("\nAfter the rating factors: the one to charge, in % of the policy's own pure premium")
    print(f"For a policy at the book's mean of {edition.portfolio.units.rate('frequency', prior.frequency)}.")
    print("`ratewright quote FILE --experience` gives each policy's own.")
    _print_grid(prior.settings.losses[0], to_charge)


def _print_before_factors(fit: dict[str, float], loss: _TableKey, rates: BonusMalusTable) -> None:
    print("\nBefore the rating factors, in % of the book's mean premium")
    print("Charge it only in place of the factors: on top of them, a high risk would pay twice.")
    if fit["alpha"]:
        source = "fitted" if fit["plug_in"] else "stated"
        print(f"Prior: alpha {fit['alpha']:.5g}, beta {fit['beta']:.5g} ({source})")
    _print_grid(loss.title, rates)


def _print_grid(name: str, rates: BonusMalusTable) -> None:
    """Print a table with a row per number of years and a column per number of claims. Any mean comes last."""
    year_counts = sorted({years for years, _ in rates})
    claim_counts = sorted({claims for _, claims in rates}, key=lambda claims: (claims is None, claims))
    rows = [[years, *(_percent(rates.get((years, claims))) for claims in claim_counts)] for years in year_counts]
    print(f"\nUnder {name} loss, by claims so far")
    print_table(["years", *("mean" if claims is None else str(claims) for claims in claim_counts)], rows, indent=2)


def _print_comparison(tables: dict[_TableKey, BonusMalusTable]) -> None:
    """Print the rates of a few histories, with a column per loss."""
    first = next(iter(tables.values()))
    rows = [
        [years, "mean" if claims is None else claims, *(_percent(rates[years, claims]) for rates in tables.values())]
        for years in _COMPARED_YEARS
        for claims in _COMPARED_CLAIMS
        if (years, claims) in first and (years or claims == 0)
    ]
    print("\nThe losses side by side, each with its shape. A mean of 100 balances the book")
    print_table(["years", "claims", *(loss.title for loss in tables)], rows, indent=2)


def _print_scale(results: Results, run_id: int, fit: dict[str, float]) -> None:
    """Print how policies settle over the classes of the user's own scale."""
    columns = "class, premium, stationary, portfolio_share, optimal_rate"
    classes = results.rows(f"select {columns} from history.bonus_malus_classes where run_id = {run_id} order by class")
    print("\nYour scale in the long run")
    rows = [[number, premium, *map(_percent, shares)] for number, premium, *shares in classes]
    print_table(["class", "premium", "average policy %", "whole book %", "optimal rate %"], rows, indent=2)
    mean, efficiency, rsal = (readable(fit[name]) for name in ("mean_premium", "efficiency", "rsal"))
    print(f"  An average policy: mean premium {mean}, efficiency {efficiency}, RSAL {rsal}")


def _percent(rate: float | None) -> WrittenNumber:
    return WrittenNumber("" if rate is None else f"{100 * rate:,.1f}")
