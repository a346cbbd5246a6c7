"""The report: one HTML file that needs no other, and runs no script."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ..portfolio.settings import Engine
from ..portfolio.wording import printable
from ..rating.dislocation import dislocation
from ..rating.edition import Edition
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from . import adjustments, credibility, evidence, factors, rate_level
from .answer import answer
from .blocks import Published
from .covers import covers
from .provenance import provenance


def write_report(results: WarehouseFile, edition: Edition, out: Path, engine: Engine) -> None:
    published = Published(results, edition)
    previous = results.value("select run_id from history.runs where in_force and year = $year", year=edition.year - 1)
    moves = dislocation(results, previous, edition.run_id, engine) if previous else {}
    parts = [
        *(covers(published) if edition.portfolio.covers else [factors.factors(published)]),
        rate_level.indication(published),
        adjustments.adjustments(published),
        credibility.constrained_bayes(published),
        credibility.yearly_updates(published),
        credibility.bonus_malus(published),
        evidence.who_pays_more(published, moves),
        rate_level.monitoring(published, previous),
        evidence.backtest(published),
        provenance(published),
    ]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"printable": printable, "with_code": _with_code}
    page = environment.get_template("page.html").render(
        edition=edition, answer=answer(published, previous, moves.get("largest_moves")), parts=parts
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")


def _with_code(text: str) -> Markup:
    """Return the text as HTML, with each command between backticks set as code."""
    pieces = text.split("`")
    if len(pieces) % 2 == 0 or not all(piece.startswith("ratewright ") for piece in pieces[1::2]):
        return escape(text)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece for index, piece in enumerate(pieces)
    )
