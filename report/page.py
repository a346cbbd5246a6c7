"""The report: one HTML file that needs no other, and runs no script."""

import re
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ..common.wording import printable
from ..portfolio.sections.engine import Engine
from ..rating.editions.dislocation import dislocation
from ..rating.editions.edition import Edition
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from .blocks import Chapter
from .chapters import backtest, drivers, experience, impact, indication
from .chapters.adjustments import adjustments
from .chapters.bonus_malus import bonus_malus
from .chapters.credibility import credibility
from .chapters.factors import factor_pages, rate_sheet
from .chapters.price import fitted_to_charged
from .chapters.sources import sources
from .published import Published


def write_report(
    results: WarehouseFile,
    edition: Edition,
    out: Path,
    engine: Engine,
    *,
    is_short: bool = False,
    commentary: Markup | None = None,
) -> None:
    """Write an edition's report to `out`. The short form has the answers, the price's steps and the relativities."""
    published = Published(results, edition)
    moves = dislocation(results, published.previous, edition.run_id, engine) if published.previous else {}
    sizes = drivers.factor_sizes(published)
    suspects = int((experience.notices_of(published)["kind"] == "suspect").sum())
    answers = [
        indication.what_to_do(published, moves.get("largest_moves"), suspects),
        experience.can_we_trust(published, has_sources=not is_short),
        drivers.what_drives(published, sizes),
        impact.who_pays_more(published, moves),
        backtest.is_it_better(published),
    ]
    parts = [*fitted_to_charged(published)]
    if not is_short:
        parts += _evidence(published, sizes, moves)
    elif published.factors and published.measure:
        parts.append(rate_sheet(published, sizes.index))
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"printable": printable, "prose": _prose}
    page = environment.get_template("page.html").render(
        edition=edition, basis=experience.basis(published), answers=answers, parts=parts, commentary=commentary
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")


def _evidence(published: Published, sizes: pd.DataFrame, moves: impact.ImpactTables) -> list[Chapter]:
    """Return the chapters that the short form leaves out."""
    workings = [
        *indication.workings(published),
        *drivers.workings(published, sizes),
        *impact.workings(published, moves),
        *backtest.workings(published),
    ]
    parts = [*factor_pages(published, sizes.index), adjustments(published)]
    if workings:
        parts.append(Chapter("Workings", "The figures behind the five answers.", workings, is_page=True))
    return [*parts, bonus_malus(published), credibility(published, [*sizes.index]), sources(published)]


def _prose(text: str) -> Markup:
    """Return the text as HTML, with a true minus before a percentage, and each command in backticks set as code."""
    text = re.sub(r"(?<![\w%“\"])-(?=[\d.,]+%)", "−", printable(text))
    pieces = text.split("`")
    if len(pieces) % 2 == 0 or not all(piece.startswith("ratewright ") for piece in pieces[1::2]):
        return escape(text)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece for index, piece in enumerate(pieces)
    )
