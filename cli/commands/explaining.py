"""The explain command."""

from dataclasses import replace
from decimal import Decimal
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import SettingsError
from ...common.wording import listing, printable
from ..options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, Readings, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..tables import number_cell, print_filled_columns, print_rows
from ..terminal import advising_read, say

if TYPE_CHECKING:
    from ...common.units import Units
    from ...rating.quoting.explanation import RatingStep
    from ...rating.quoting.policy_steps import Bill
    from ...tariff.value import Tariff


def explain(
    given: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE] [FACTOR=LEVEL]...",
            help="A band takes a number, and a derived factor its raw columns. A factor that is not given has its"
            " commonest level. With covers, add the columns of held, or holds_COVER=no. The columns of size and premium"
            " give a policy's own charges, and its renewal.",
        ),
    ] = None,
    row: Annotated[int | None, Option(metavar="N", min=1, help="The file's row, from 1. Default: the first.")] = None,
    renewal: Annotated[bool, Option("--renewal", help="End on the premium as held by renewal_cap.")] = False,
    year: YearOption = None,
    run: RunId = None,
    form: OutputFormat = Format.TABLE,
    readings: Readings = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Show how one risk's premium is built up from the base rate."""
    from ...portfolio.loading import load_engine
    from ...rating.editions.tariffs import read_rates
    from ...rating.quoting import explanation
    from ...rating.quoting.policy_steps import at_current_rates, bill_of
    from ...rating.quoting.renewals import check_renewal
    from ...rating.quoting.requests import Request
    from ...rating.quoting.risks import risk_of

    pairs = [*(given or [])]
    file = Path(pairs.pop(0)) if pairs and _is_a_file(pairs[0]) else None
    if not file and (row or readings):
        raise SettingsError("--row and --read are for a file. Name it first, as in: explain policies.csv --row 3")

    def of_the_file(results: Results, request: Request, file: Path) -> tuple[str, dict[str, str], "Bill | None"]:
        from ...portfolio.loading import file_format
        from ...rating.quoting.files import file_bill, file_row

        reading = file_format(readings or [], request.edition.file_format)
        billed = replace(request, renewal=renewal, total=not renewal)
        with advising_read():
            place, values = file_row(results, request, file, reading, row or 1)
            is_billed = renewal or (billed.is_by_policy and not pairs)
            return place, values, file_bill(results, billed, file, reading, row or 1) if is_billed else None

    def work(results: Results, edition: Edition) -> None:
        tariff = read_rates(results, edition)
        engine = load_engine(portfolio)
        if renewal:
            check_renewal(edition, tariff)
        place, values, of_row = of_the_file(results, Request(edition, tariff, engine), file) if file else ("", {}, None)
        bill, levels = bill_of(pairs, edition.portfolio, tariff)
        risk = risk_of(results, edition, tariff, engine, levels, values)
        if of_row:
            bill = of_row._replace(yearly=None) if pairs else of_row
        elif renewal and tariff.current:
            bill = at_current_rates(bill, tariff, risk.levels)
        elif renewal and bill.paid is None:
            raise SettingsError("--renewal needs what is paid now. Give a file, or its column as in premium=500.")
        steps = explanation.explain(results, edition, tariff, risk, bill)
        if form is Format.TABLE:
            print(printable(f"{place}, under {edition}:" if place else f"Under {edition}:"), end="\n\n")
            _print_steps(steps, edition.portfolio.units)
            _print_rate(steps[-1].rate, tariff, edition.portfolio.units, bill)
        else:
            columns = [column for column in explanation.RatingStep._fields if column != "cover" or tariff.named_covers]
            print_rows(columns, [[getattr(step, column) for column in columns] for step in steps], form)
        if risk.assumed:
            say(f"Not given, so at the commonest level: {listing(risk.assumed, most=12)}.")

    on_edition(portfolio, warehouse, year, run, work)


def _is_a_file(argument: str) -> bool:
    """Return whether an argument names a file. A folder of a partitioned extract may have = in its name."""
    return isfile(argument) or ("=" not in argument and bool(Path(argument).suffix))  # noqa: PTH113 (it never raises)


def _print_steps(steps: "list[RatingStep]", units: "Units") -> None:
    """Print a line per step, without the columns that no step fills."""
    rows = [
        _cells_of(step, is_first=previous is None or previous.cover != step.cover)
        for previous, step in zip([None, *steps], steps, strict=False)
    ]
    headings = ["cover", "step", "level", "times", "rate", units.of("exposure") or "exposure", "claims", "frequency"]
    headings += ["severity", "Z", "Z severity", "note"]
    is_filled = [any(row[column] for row in rows) for column in range(len(headings))]
    print_filled_columns(headings, rows, is_filled, indent=0)
    if is_filled[headings.index("Z")]:
        say("Z is the credibility of the level's own experience.")


def _cells_of(step: "RatingStep", *, is_first: bool) -> list[str]:
    """Return a step's line. The first step of a cover has base rates where the later ones have relativities."""
    measure_layout = "rate" if is_first else ".4f"
    return [
        step.cover if is_first and step.cover else "",
        step.step,
        step.label or "",
        "" if is_first else number_cell(step.multiplier, ".4f"),
        number_cell(step.rate, "rate"),
        number_cell(step.exposure, "total"),
        number_cell(step.claims, "total"),
        number_cell(step.frequency, measure_layout),
        number_cell(step.severity, measure_layout),
        number_cell(step.credibility, ".0%"),
        number_cell(step.severity_credibility, ".0%"),
        step.note or "",
    ]


def _print_rate(rate: float, tariff: "Tariff", units: "Units", bill: "Bill") -> None:
    """Print the final rate. A rounded premium is written whole, or else to its rounding's places and at least two."""
    loadings = tariff.loadings
    charges = loadings.policy if tariff.has_premium and bill.size is not None else None
    layout = "rate"
    if tariff.has_premium and (round_to := charges.round_to if charges else loadings.round_to):
        places = -int(Decimal(repr(round_to)).normalize().as_tuple().exponent)
        layout = f".{max(places, 2)}f" if places > 0 else ".0f"
    unit = "claims" if tariff.measure == "frequency" else units.of("money")
    amount = f"{number_cell(rate, layout).replace(',', '')} {unit}".strip()
    per = "claim" if tariff.measure == "severity" else units.unit
    print(f"\n{'Premium for a year of the policy' if charges else f'Rate per {per}'}: {amount}")
    if tariff.has_premium and loadings.policy and not charges:
        say("That is before [tariff.policy]. To see those charges, give the column of size.")
    if tariff.has_premium and loadings.renewal_cap and bill.paid is None:
        say("That is for new business. To see the renewal cap, add --renewal.")
