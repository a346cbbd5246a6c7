"""The explain command."""

from decimal import Decimal
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import SettingsError
from ...common.wording import listing, printable
from ..options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, Readings, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..tables import figure, print_rows, print_table
from ..terminal import advising_read, say

if TYPE_CHECKING:
    from ...rating.quoting.explanation import RatingStep
    from ...tariff.value import Tariff


def explain(
    given: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE] [FACTOR=LEVEL]...",
            help="A band takes a number, and a derived factor its raw columns. A factor that is not given has its"
            " commonest level. With covers, add the columns of held, or holds_COVER=no.",
        ),
    ] = None,
    row: Annotated[int | None, Option(metavar="N", min=1, help="The file's row, from 1. Default: the first.")] = None,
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
    from ...rating.quoting.risks import risk_of

    pairs = [*(given or [])]
    file = Path(pairs.pop(0)) if pairs and _is_a_file(pairs[0]) else None
    if not file and (row or readings):
        raise SettingsError("--row and --read are for a file. Name it first, as in: explain policies.csv --row 3")

    def of_the_file(results: Results, edition: Edition, tariff: "Tariff", file: Path) -> tuple[str, dict[str, str]]:
        from ...portfolio.loading import file_format
        from ...rating.quoting.files import file_row
        from ...rating.quoting.requests import Request

        request, how = (
            Request(edition, tariff, load_engine(portfolio)),
            file_format(readings or [], edition.file_format),
        )
        with advising_read():
            return file_row(results, request, file, how, row or 1)

    def work(results: Results, edition: Edition) -> None:
        tariff = read_rates(results, edition)
        place, values = of_the_file(results, edition, tariff, file) if file else ("", {})
        risk = risk_of(results, edition, tariff, load_engine(portfolio), pairs, values)
        steps = explanation.explain(results, edition, tariff, risk)
        if form is Format.TABLE:
            print(printable(f"{place}, under {edition}:" if place else f"Under {edition}:"), end="\n\n")
            _print_steps(steps, tariff, edition)
        else:
            columns = [each for each in explanation.RatingStep._fields if each != "cover" or tariff.named_covers]
            print_rows(columns, [[getattr(step, each) for each in columns] for step in steps], form)
        if risk.assumed:
            say(f"Not given, so at the commonest level: {listing(risk.assumed, most=12)}.")

    on_edition(portfolio, warehouse, year, run, work)


def _is_a_file(argument: str) -> bool:
    """Return whether an argument names a file. A folder of a partitioned extract may have = in its name."""
    return isfile(argument) or ("=" not in argument and bool(Path(argument).suffix))  # noqa: PTH113 (it never raises)


def _print_steps(steps: "list[RatingStep]", tariff: "Tariff", edition: Edition) -> None:
    units = edition.portfolio.units
    layouts, rows = (".4f", "rate", "total", "total", "rate", "rate", ".0%", ".0%"), []
    for before, step in zip([None, *steps], steps, strict=False):
        is_first = not before or before.cover != step.cover
        own = layouts if is_first else (*layouts[:4], ".4f", ".4f", *layouts[6:])
        times, *figures = map(figure, step[2:10], own)
        cover = (step.cover or "") if is_first else ""
        rows.append([cover, step.step, step.label or "", "" if is_first else times, *figures, step.note or ""])
    names = ["cover", "step", "level", "times", "rate", units.of("exposure") or "exposure", "claims", "frequency"]
    names += ["severity", "Z", "Z severity", "note"]
    used = [index for index in range(len(names)) if any(row[index] for row in rows)]
    print_table([names[index] for index in used], [[row[index] for index in used] for row in rows])
    if names.index("Z") in used:
        say("Z is the credibility of the level's own experience.")
    layout = "rate"
    if tariff.has_premium and (step_size := tariff.loadings.round_to):
        places = max(-int(Decimal(repr(step_size)).normalize().as_tuple().exponent), 0)
        layout = f".{places and max(places, 2)}f"
    unit = "claims" if tariff.measure == "frequency" else units.of("money")
    rate = f"{figure(steps[-1].rate, layout).replace(',', '')} {unit}".strip()
    print(f"\nRate per {'claim' if tariff.measure == 'severity' else units.unit}: {rate}")
