"""The bonus-malus command."""

from typing import Annotated

from typer import Option

from ...common.errors import DataError, SettingsError
from ...common.wording import listing
from ...sql import table_of
from ..options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..tables import WrittenNumber, print_result, print_table, readable

# A table's rates by years and claims. Its portfolio mean stands where the claims are None.
BonusMalusTable = dict[tuple[int, int | None], float]
_COMPARED_YEARS, _COMPARED_CLAIMS = (0, 1, 3, 5, 10), (0, 1, 2, None)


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
    from ...rating.editions.bonus_malus import fitted_parameters, policy_prior

    def work(results: Results, edition: Edition) -> None:
        tables = _tables(results, edition.run_id)
        if not tables:
            raise DataError(
                f"The tariff for {edition.year} has no bonus-malus. It needs policies with claims and two years of"
                " experience, or alpha and beta in [bonus_malus]."
            )
        chosen = [key for key in tables if loss in (None, key[0]) and shape in (None, key[1])]
        if not chosen:
            raise SettingsError(
                f"There is no such table in {edition}, only {listing(map(_name, tables), most=20)}.\n--run"
                " shows another edition, such as a draft."
            )
        fit, prior = fitted_parameters(results, edition.run_id), policy_prior(results, edition)
        to_charge: BonusMalusTable = (
            {(t, k): each for t, k, each in prior.table().itertuples(index=False)} if prior else {}
        )
        if form is not Format.TABLE:
            _print_rows(results, edition.run_id, loss, shape, to_charge, form)
            return
        print(f"Bonus-malus for {edition.year}, edition {edition.number}")
        if prior:
            print("\nAfter the rating factors: the one to charge, in % of the policy's own pure premium")
            print(f"For a policy at the book's mean of {edition.portfolio.units.rate('frequency', prior.frequency)}.")
            print("`ratewright quote FILE --experience` gives each policy's own.")
            _print_grid(prior.settings.losses[0], to_charge)
        print("\nBefore the rating factors, in % of the book's mean premium")
        print("Charge it only in place of the factors: on top of them, a high risk would pay twice.")
        if fit["alpha"]:
            source = "fitted" if fit["plug_in"] else "stated"
            print(f"Prior: alpha {fit['alpha']:.5g}, beta {fit['beta']:.5g} ({source})")
        _print_grid(_name(chosen[0]), tables[chosen[0]])
        if len(tables) > 1:
            _print_comparison(tables)
        if "rsal" in fit:
            _print_scale(results, edition.run_id, fit)

    on_edition(portfolio, warehouse, year, run, work)


def _tables(results: Results, run_id: int) -> dict[tuple[str, float], BonusMalusTable]:
    tables: dict[tuple[str, float], BonusMalusTable] = {}
    for row in results.records(f"from history.bonus_malus_rates where run_id = {run_id}"):
        rates = tables.setdefault((row.loss, row.shape), {})
        rates[row.years, row.claims], rates[row.years, None] = row.rate, row.portfolio_mean
    return tables


def _print_rows(
    results: Results, run_id: int, loss: str | None, shape: float | None, to_charge: BonusMalusTable, form: Format
) -> None:
    """Print the rates before the factors, and beside each history the one to charge after them."""
    years, claims = ([history[at] for history in to_charge] for at in (0, 1))
    after = table_of(
        years=("integer", years), claims=("integer", claims), rate_to_charge=("double", [*to_charge.values()])
    )
    where = "run_id = $run and loss = coalesce($loss, loss) and shape = coalesce($shape, shape)"
    rows = f"history.bonus_malus_rates as own left join {after} using (years, claims)"
    print_result(
        results.execute(f"from {rows} where {where} order by own.rowid", run=run_id, loss=loss, shape=shape), form
    )


def _print_grid(name: str, rates: BonusMalusTable) -> None:
    claims = [*dict.fromkeys(sorted((count for _, count in rates), key=lambda count: (count is None, count)))]
    rows = [[years, *(_percent(rates.get((years, count))) for count in claims)] for years in sorted(dict(rates.keys()))]
    print(f"\nUnder {name} loss, by claims so far")
    print_table(["years", *("mean" if each is None else str(each) for each in claims)], rows, indent=2)


def _print_comparison(tables: dict[tuple[str, float], BonusMalusTable]) -> None:
    first = next(iter(tables.values()))
    rows = [
        [years, "mean" if claims is None else claims, *(_percent(each[years, claims]) for each in tables.values())]
        for years in _COMPARED_YEARS
        for claims in _COMPARED_CLAIMS
        if (years, claims) in first and (years or claims == 0)
    ]
    print("\nThe losses side by side, each with its shape. A mean of 100 balances the book")
    print_table(["years", "claims", *map(_name, tables)], rows, indent=2)


def _print_scale(results: Results, run_id: int, fit: dict[str, float]) -> None:
    columns = "class, premium, stationary, portfolio_share, optimal_rate"
    found = results.rows(f"select {columns} from history.bonus_malus_classes where run_id = {run_id} order by class")
    print("\nYour scale in the long run")
    rows = [[number, premium, *map(_percent, shares)] for number, premium, *shares in found]
    print_table(["class", "premium", "average policy %", "whole book %", "optimal rate %"], rows, indent=2)
    mean, efficiency, rsal = (readable(fit[name]) for name in ("mean_premium", "efficiency", "rsal"))
    print(f"  An average policy: mean premium {mean}, efficiency {efficiency}, RSAL {rsal}")


def _name(table: tuple[str, float]) -> str:
    return f"{table[0]} {table[1]:g}" if table[1] else table[0]


def _percent(rate: float | None) -> WrittenNumber:
    return WrittenNumber("" if rate is None else f"{100 * rate:,.1f}")
