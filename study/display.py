"""How a result shows itself: as tables in a notebook, and as text elsewhere."""

from html import escape
from typing import NamedTuple

import pandas as pd

from ..common.wording import printable, span
from ..pipeline.trials import Trial
from ..rating.editions.edition import choose_edition
from ..report.answers import advice
from ..tables import BASE_RATES, RELATIVITIES
from ..tables.released import owner_columns, released_name

_MOST_ROWS = 60
_BASES = "frequency, technical_severity as severity, technical_pure_premium as pure_premium"
_RELATIVITIES = "frequency, severity, technical_pure_premium as pure_premium"
_CHARGED = "if(bool_or(pure_premium <> technical_pure_premium) over (), pure_premium, null) as charged"


class _Overview(NamedTuple):
    title: str
    indication: str
    tables: dict[str, pd.DataFrame]


def as_html(trial: Trial) -> str:
    """Return a trial's indication, rates and notices as HTML, for a notebook."""
    title, indication, tables = _overview(trial)
    parts = [f"<h3>{escape(title)}</h3>", f"<p>{escape(indication)}</p>"]
    for heading, rows in tables.items():
        with pd.option_context("display.max_colwidth", None):
            table = rows.to_html(index=False, border=0, na_rep="", float_format=_figure)
        parts += [f"<h4>{escape(heading)}</h4>", table]
    # A notebook would take the text between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def as_text(trial: Trial) -> str:
    """Return a trial's indication, rates and notices as plain text."""
    title, indication, tables = _overview(trial)
    lines = [title, indication]
    for heading, rows in tables.items():
        if "message" in rows:
            body = [f"- {message}" for message in rows["message"]]
        else:
            body = rows.to_string(index=False, na_rep="", float_format=_figure).split("\n")
        lines += ["", heading, *body]
    return "\n".join(map(printable, lines))


def _overview(trial: Trial) -> _Overview:
    tariff = trial.priced.tariff
    extent = trial.priced.extent
    cover = tariff.covers[0].name
    columns = ", ".join(
        [*owner_columns(cover), "factor", "label as level", "exposure", "claims", _RELATIVITIES, _CHARGED]
    )
    with trial.results() as results:
        indication = str(advice(results, choose_edition(results, run=trial.run.run_id)))
        bases = results.execute(f"select {_BASES}, {_CHARGED}, premium from {BASE_RATES.name}").df()
        levels = results.execute(f"select {columns} from {released_name(RELATIVITIES.name, cover)}").df()
    shown = f"The first {_MOST_ROWS} of {len(levels):,} relativities" if len(levels) > _MOST_ROWS else "Relativities"
    attention = [(notice.severity, notice.message) for notice in trial.run.notices if notice.severity != "routine"]
    tables = {
        "Base rates": bases,
        shown: levels.head(_MOST_ROWS),
        "Needs attention": pd.DataFrame(attention, columns=["severity", "message"]),
    }
    years = span(extent.first_year, extent.last_year)
    title = f"{trial.portfolio.name}: tariff for {tariff.year}, from the experience of {years} (not published)"
    filled = {heading: rows.dropna(axis="columns", how="all") for heading, rows in tables.items()}
    return _Overview(title, indication, {heading: rows for heading, rows in filled.items() if not rows.empty})


def _figure(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:#.4g}"
