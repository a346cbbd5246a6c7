"""The report: one HTML file that needs no other, and runs no script."""

import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ..portfolio.engine import Engine
from ..portfolio.wording import printable
from ..rating.dislocation import dislocation
from ..rating.edition import Edition
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from . import backtest, drivers, experience, impact, indication
from .adjustments import adjustments
from .blocks import Part
from .bonus_malus import bonus_malus
from .credibility import credibility
from .factors import factor_pages
from .published import Published
from .sources import sources


def write_report(results: WarehouseFile, edition: Edition, out: Path, engine: Engine) -> None:
    published = Published(results, edition)
    moves = dislocation(results, published.previous, edition.run_id, engine) if published.previous else {}
    sizes = drivers.factor_sizes(published)
    suspects = int((experience.notices_of(published)["kind"] == "suspect").sum())
    answers = [
        indication.what_to_do(published, moves.get("largest_moves"), suspects),
        experience.can_we_trust(published),
        drivers.what_drives(published, sizes),
        impact.who_pays_more(published, moves),
        backtest.is_it_better(published),
    ]
    workings = [
        *indication.workings(published),
        *drivers.workings(published, sizes),
        *impact.workings(published, moves),
        *backtest.workings(published),
    ]
    parts = [
        *factor_pages(published, sizes.index),
        adjustments(published),
        *[Part("Workings", "The figures behind the five answers.", workings, is_page=True)] * bool(workings),
        bonus_malus(published),
        credibility(published, [*sizes.index]),
        sources(published),
    ]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"printable": printable, "prose": _prose}
    page = environment.get_template("page.html").render(
        edition=edition, basis=experience.basis(published), answers=answers, parts=parts
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")


def _prose(text: str) -> Markup:
    """Return the text as HTML, with a true minus before a percentage, and each command in backticks set as code."""
    text = re.sub(r"(?<![\w%“\"])-(?=[\d.,]+%)", "−", printable(text))
    pieces = text.split("`")
    if len(pieces) % 2 == 0 or not all(piece.startswith("ratewright ") for piece in pieces[1::2]):
        return escape(text)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece for index, piece in enumerate(pieces)
    )
