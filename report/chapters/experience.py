"""Can we trust the data? The notices, each year's experience, what was left out, and the columns' roles."""

from collections.abc import Iterator

import pandas as pd

from ...common.notices import SEVERITIES
from ...common.wording import counted, listing, span
from ...model.data.experience import MEASURE_PARTS
from ...portfolio.reading import sections
from ...portfolio.section import as_list
from ..answers import Finding
from ..blocks import Answer, Headings, ShownTable, written
from ..drawing import charts
from ..published import Published

_MOST_YEARS = 7
_MOST_CONTROLS = 2
"""The figures of more controls than this are left to the chapter of sources."""
_ROOM = 650
"""How many letters of notices the first page has room for."""
_ROOM_IF_SUSPECT = 1500
"""A suspect notice is shown as long as it starts within this many letters."""
_LEFT_OUT = {
    "rejected": "that could not be read",
    "filtered": "filtered out by where",
    "valued_later": "first valued after the valuation date",
    "replaced": "restated by a later file",
    "cancelled": "cancelled",
    "unmatched": "with no policy to match",
    "unknown_cover": "of no known cover",
    "cover_not_held": "of a cover that was not held",
    "retained": "under deductibles or over limits",
    "after_valuation": "after the valuation date",
    "outside_window": "outside the years priced",
}
_ROLES = {
    "policy": "policy",
    "match": "matched on",
    "year": "year",
    "start": "start",
    "end": "end",
    "cancelled": "cancelled",
    "exposure": "exposure",
    "size": "size",
    "premium": "premium",
    "deductible": "deductible",
    "limit": "limit",
    "claim_count": "claims",
    "claim_amount": "cost",
    "id": "claim",
    "date": "accident date",
    "valued": "valued",
    "amount": "cost",
    "cover": "cover",
    "event": "event",
}
"""What the report calls each key of an extract's section that gives a column a role."""


def notices_of(published: Published) -> pd.DataFrame:
    """Return the notices, gravest first. A suspect one that the portfolio file accepts is `accepted`."""
    rows = published.table("notices")
    kinds = rows["code"].map(lambda code: SEVERITIES.get(code, "review"))
    kinds = kinds.mask((kinds == "suspect") & rows["code"].isin(published.portfolio.checks.accept), "accepted")
    order = ["suspect", "accepted", "review", "routine"]
    return rows.assign(kind=kinds).sort_values("kind", key=lambda column: column.map(order.index), kind="stable")


def basis(published: Published) -> str:
    """Return the sentences under the title: the years of experience, and the units."""
    [run] = published.table("runs").to_dict("records")
    assumed = " (an assumed year)" if published.portfolio.year_assumed else ""
    return f"From the experience of {span(run['first_year'], run['last_year'])}{assumed}. {published.units.note}"


def can_we_trust(published: Published, *, has_sources: bool) -> Answer:
    """Return the answer on the data: the notices to check, what was priced and left out, and each year's totals."""
    notices = notices_of(published).query("kind != 'routine'")
    years = published.table("year_factors")
    counts = notices["kind"].value_counts()
    is_suspect = notices["kind"] != "review"
    headline = "No check suspects the input."
    if "suspect" in counts:
        headline = f"Not yet: {counted(counts['suspect'], 'sign')} that the input may be misread."
    elif "accepted" in counts:
        headline = f"{counted(counts['accepted'], 'suspect notice')}, which the portfolio file accepts."
    lengths = pd.Series([*map(len, notices["message"])], notices.index, int)
    shown = notices[(lengths.cumsum() <= _ROOM) | (is_suspect & (lengths.cumsum() - lengths <= _ROOM_IF_SUSPECT))]
    details = [_priced(published, years), _left_out(published), _reconciled(published)]
    if more := len(notices) - len(shown):
        where = "Under Sources" if has_sources else "In the full report"
        details.append(f"{where}: {counted(more, 'more notice' if len(shown) else 'notice')} to check.")
    messages = [(kind, written(message, None)) for kind, message in zip(shown["kind"], shown["message"], strict=True)]
    finding = Finding(headline, details)
    chart = _chart(published, years)
    return Answer("Can we trust the data?", finding, chart, _by_year(published, years), messages, [*_roles(published)])


def _priced(published: Published, years: pd.DataFrame) -> str:
    """Return a sentence on the book's exposure, claims and cost, and on any years that have no weight."""
    totals = years[["exposure", "claims", "cost"]].astype(float).sum(min_count=1).dropna()
    units = published.units
    phrases = []
    if "exposure" in totals:
        phrases.append(units.exposure(totals["exposure"]))
    if "claims" in totals:
        phrases.append(counted(totals["claims"], "claim"))
    if "cost" in totals:
        phrases.append(f"a net cost of {units.money(totals['cost'])}")
    excluded = listing(years.query("weight == 0")["experience_year"])
    left = f", of which the tariff leaves out {excluded}" if excluded else ""
    return f"The book has {listing(phrases)}{left}."


def _left_out(published: Published) -> str:
    """Return a sentence on how much was left out at each stage of the reconciliation."""
    phrases = []
    units = published.units
    for row in published.table("reconciliation").fillna({"exposure": 0, "claims": 0, "amount": 0}).to_dict("records"):
        if row["stage"] not in _LEFT_OUT:
            continue
        sizes = []
        if abs(row["exposure"]) >= 0.005:
            sizes.append(units.exposure(row["exposure"]))
        if row["claims"]:
            sizes.append(counted(row["claims"], "claim"))
        if not sizes and row["row_count"]:
            sizes.append(counted(row["row_count"], "claim row" if row["source"] == "claims" else "exposure row"))
        cost = f" costing {units.money(float(row['amount']))}" if abs(row["amount"]) >= 0.005 else ""
        if sizes or cost:
            phrases.append(f"{listing(sizes) or 'claims'}{cost} {_LEFT_OUT[row['stage']]}")
    return f"Left out: {'; '.join(phrases)}." if phrases else "No row was left out."


def _reconciled(published: Published) -> str:
    """Return sentences on which totals were held against the ledger, or that none was."""
    agreements = [*published.table("notices", code="reconciled").get("message", [])]
    if not agreements:
        return "Nothing was reconciled with a ledger: [[controls]] can state its totals."
    if len(agreements) <= _MOST_CONTROLS:
        return " ".join(agreements)
    controls = published.edition.portfolio.controls or []
    figures = listing(dict.fromkeys(figure for control in controls for figure in control.totals))
    return f"The extracts agree with the ledger's {figures}, in {len(agreements)} controls. Sources has each."


def _with_rates(sums: pd.DataFrame) -> pd.DataFrame:
    parts = MEASURE_PARTS | {"loss_ratio": ("cost", "premium")}
    return sums.assign(
        **{
            name: sums[numerator] / sums[denominator].where(sums[denominator] > 0)
            for name, (numerator, denominator) in parts.items()
        }
    )


def _sums(years: pd.DataFrame) -> pd.DataFrame:
    return years.set_index("experience_year").reindex(columns=["exposure", "claims", "cost", "premium"]).astype(float)


def _by_year(published: Published, years: pd.DataFrame) -> ShownTable:
    """Return each year's totals and rates. Of many years, the earliest share a row."""
    sums = _sums(years)
    names = sums.index.astype(str).to_numpy(object)
    cut = len(sums) - _MOST_YEARS
    if cut > 0:
        names[: cut + 1] = span(sums.index[0], sums.index[cut])
    rows = sums.groupby(names, sort=False).sum(min_count=1)
    if len(rows) > 1:
        rows.loc["All"] = sums.sum(min_count=1)
    columns: Headings = {"year": "Year", "exposure": published.heading("Exposure", "exposure")}
    columns |= {"claims": ("Claims", "total")} | {
        measure: published.rate_heading(measure) for measure in ("frequency", "severity")
    }
    if sums["claims"].isna().all():
        columns["pure_premium"] = published.rate_heading("pure_premium")
    columns |= {"cost": published.heading("Net cost", "money"), "loss_ratio": ("Loss ratio, as charged", ".1%")}
    return ShownTable.of(_with_rates(rows).assign(year=rows.index), columns)


def _chart(published: Published, years: pd.DataFrame) -> str:
    """Draw the rates by year, or with one year the share of each extract's rows that was priced."""
    rates = _with_rates(_sums(years))[[*MEASURE_PARTS]].dropna(axis=1, how="all")
    if len(rates) > 1 and len(rates.columns):
        units = {name: published.units.of(name) for name in rates.columns[:2]}
        titles = {name: f"Cost {unit}" if unit.startswith("per ") else unit for name, unit in units.items()}
        panels = {title.replace("claims per", "Claims per"): rates[name].to_numpy() for name, title in titles.items()}
        return charts.by_year(rates.index.tolist(), panels)
    counts = published.table("reconciliation").pivot(index="source", columns="stage", values="row_count").iloc[::-1]
    left_out = counts.reindex(columns=[*_LEFT_OUT]).sum(axis=1)
    names = [f"{'Claim' if source == 'claims' else 'Exposure'} rows" for source in counts.index]
    return charts.shares(names, 1 - left_out / counts["read"].clip(lower=1), "Share that is used, in %")


def _roles(published: Published) -> Iterator[str]:
    """Yield a sentence for each extract, on which column has which role."""
    for name, section in sections(published.portfolio).items():
        stated = {label: getattr(section, key, None) for key, label in _ROLES.items() if getattr(section, key, None)}
        roles = "; ".join(f"{label}: {listing(map(_quoted, as_list(columns)), 4)}" for label, columns in stated.items())
        yield f"Columns of the {name}. {roles[:1].upper()}{roles[1:]}."


def _quoted(column: object) -> str:
    return f"“{column}”" if isinstance(column, str) else f"all {column}"
