"""Who pays more? Against the premiums charged, or else against last year's tariff."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.wording import listing
from ...model.exhibits.dislocation import EDGES
from ..answers import GIVE_PREMIUM, Finding
from ..blocks import NAMES, Answer, Exhibit, Headings, ShownTable, written
from ..drawing import charts
from ..drawing.canvas import BLUE, ORANGE
from ..drawing.charts import Bar
from ..published import Published

_QUESTION = "Who pays more?"
_MOVERS = 10
"""How many of the levels or cells that move most are shown."""
_LEAST_SHARE = 0.01
"""A level with less of the book than this is not named as a mover, unless it is its factor's largest."""
_FAR = 0.05
"""The headline gives the share of the book that moves by more than this."""
ImpactTables = Mapping[str, pd.DataFrame]


def who_pays_more(published: Published, dislocation: ImpactTables) -> Answer:
    """Return the answer from the best comparison that there is: the premiums charged, or last year's edition."""
    segments = _segments(published)
    last_year = published.edition.year - 1
    if finding := published.impact:
        bands = _bands(published.table("impact"))
        used = bands.index[bands["policies"] > 0]
        bands = bands.loc[used[0] : used[-1]]
        chart = charts.shares(bands["band"], bands["share"], "Share of policies, by change in premium, in %")
        return Answer(_QUESTION, finding._replace(details=[*finding.details, *_movers(segments)]), chart)
    if len(segments):
        return _at_the_same_total(segments)
    if dislocation:
        return _against_last_year(published, dislocation)
    if len(published.table("impact")):
        return Answer(_QUESTION, Finding("That needs expenses in [tariff], or a rating factor.", []))
    lacking = "current premium" if published.measure == "pure_premium" else "new premium"
    advice = [GIVE_PREMIUM if published.measure == "pure_premium" else "That needs exposure, and claims with a cost."]
    if not published.previous and len(published.table("year_factors")) > 1:
        advice.append(f"`ratewright reprice --year {last_year}` makes an edition for {last_year} to compare with.")
    return Answer(_QUESTION, Finding(f"There is no {lacking} to compare.", advice))


def _against_last_year(published: Published, dislocation: ImpactTables) -> Answer:
    bands = dislocation["dislocation"]
    moves = published.with_titles(dislocation["largest_moves"])
    below = bands["position"] - 1  # How many edges lie below the band.
    up = written(bands["share"][below > EDGES.index(_FAR)].sum(), ".0%")
    down = written(bands["share"][below <= EDGES.index(-_FAR)].sum(), ".0%")
    moved = f"{up} of the book rises by over {_FAR:.0%} and {down} falls as far"
    headline = f"Against the edition for {published.edition.year - 1}, {moved}."
    levels = _sizeable(moves[moves["kind"] == "level"], "exposure")
    details = [f"The mean moves by {written(moves['change'][0], '+.1%')}.", *_movers(levels)]
    details += [*bands["caution"].dropna()[:1]]
    return Answer(_QUESTION, Finding(headline, details), _dislocation_chart(published, bands))


def _segments(published: Published) -> pd.DataFrame:
    """Return the levels of some size, and their change. For a tariff of claims alone, that is at the same total."""
    if (rows := published.with_titles(published.table("level_impact"))).empty:
        return rows
    if not published.impact:
        first = rows[rows["factor"] == rows["factor"][0]]
        total = first["new_premium"].sum()
        if not total > 0:
            return rows.head(0)
        rows["new_premium"] *= first["premium"].sum() / total
        rows = rows.assign(change=rows["new_premium"] / rows["premium"] - 1, renewal_premium=None)
    return _sizeable(rows, "premium")


def _sizeable(rows: pd.DataFrame, size: str) -> pd.DataFrame:
    """Return the levels with a hundredth of the book, or their factor's largest, from the greatest rise."""
    sizes = rows.groupby("factor")[size]
    is_kept = (rows[size] >= _LEAST_SHARE * sizes.transform("sum")) | (rows[size] == sizes.transform("max"))
    is_kept &= sizes.transform("size") > 1  # A factor's only level is the whole book.
    rows = rows[is_kept & rows["change"].notna()].sort_values("change", ascending=False, kind="stable")
    return rows.assign(
        segment=[f"{factor} “{label}”" for factor, label in zip(rows["factor"], rows["label"], strict=True)]
    )


def _movers(segments: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on the segments that rise most, and one on those that fall most, unless all move alike."""
    is_uneven = len(segments) and segments["change"].max() - segments["change"].min() >= 1e-3
    if not is_uneven:
        return
    ends = (
        (segments.head(3), 1, "rise most", "fall least"),
        (segments[3:][::-1].head(3), -1, "fall most", "rise least"),
    )
    for rows, sign, verb, verb_otherwise in ends:
        is_as_expected = sign * rows["change"] > 0
        if is_as_expected.any():
            rows = rows[is_as_expected]
        else:
            verb = verb_otherwise
        named = zip(rows["segment"], rows["change"], strict=True)
        if movers := listing(f"{name} ({written(change, '+.1%')})" for name, change in named):
            yield f"These {verb}: {movers}."


def _at_the_same_total(segments: pd.DataFrame) -> Answer:
    highest, lowest = (written(change, "+.1%") for change in segments["change"].iloc[[0, -1]])
    rows = [
        Bar(name, 0, 100 * change, written(change, "+.1%"), ORANGE if change > 0 else BLUE)
        for name, change in _extremes(segments)[["segment", "change"]].itertuples(index=False)
    ]
    basis = "No expenses are given, so the new rates are scaled to the premium that the policies in force were charged."
    finding = Finding(f"At the same total, segments move by {lowest} to {highest}.", [*_movers(segments), basis])
    return Answer(_QUESTION, finding, charts.bars(rows, "Change in premium, in %"))


def _extremes(segments: pd.DataFrame, per_end: int = _MOVERS // 2) -> pd.DataFrame:
    """Return the first and the last few segments, none of them twice."""
    return pd.concat([segments.head(per_end), segments[per_end:].tail(per_end)])


def _bands(impact: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `impact`, each with a label for its band of change."""
    lower, upper = ([written(edge, "+.0%") for edge in impact[side]] for side in ("lower", "upper"))
    labels = [f"{low} to {high}" if high else f"{low} or more" for low, high in zip(lower, upper, strict=True)]
    return impact.assign(band=[f"below {upper[0]}", *labels[1:]])


def _dislocation_chart(published: Published, bands: pd.DataFrame) -> str:
    unit = f"Share of {'cells' if published.measure == 'severity' else 'exposure'}, by change, in %"
    return charts.shares(bands["band"].str.replace("-", "−"), bands["share"], unit)


def workings(published: Published, dislocation: ImpactTables) -> Iterator[Exhibit]:
    """Yield the impact on the policies in force, the segments that move most, loss ratios and any dislocation."""
    money: Headings = {
        "premium": published.heading("Charged", "money"),
        "new_premium": published.heading("New", "money"),
    }
    money["renewal_premium"] = published.heading("At renewal", "money")
    is_priced = published.impact is not None
    parts = [published, *published.covers] if is_priced else []
    for part in parts:
        if len(rows := part.table("impact")):
            columns: Headings = {"band": "Change", "policies": ("Policies", ",d"), "share": ("Share", ".1%")}
            reading = "Each policy's new premium against what it was charged."
            columns |= money
            if published.portfolio.retention:
                reading += " The last three columns rest on the retention curve, which is an assumption."
                columns["expected_policies"] = "Assumed to renew", ",.0f"
                columns["expected_premium"] = published.heading("Their premium", "money")
                columns["expected_loss_ratio"] = "Their loss ratio", ".1%"
            yield Exhibit(part.titled("Impact on the policies in force"), reading, ShownTable.of(_bands(rows), columns))
    if len(segments := _segments(published)):
        table = ShownTable.of(
            _extremes(segments, _MOVERS), {"segment": "Segment", **money, "change": ("Change", "+.1%")}
        )
        reading = "Of the levels with 1% of the premium in force."
        if not is_priced:
            reading += " The total is as charged."
        yield Exhibit("The segments that move most", reading, table)
    yield from _loss_ratios(published)
    if dislocation:
        yield from _dislocation(published, dislocation)


def _loss_ratios(published: Published) -> Iterator[Exhibit]:
    for part in (published, *published.covers):
        if len(rows := part.with_titles(part.table("loss_ratios"))):
            columns: Headings = {
                "factor": "Factor",
                "label": "Level",
                "premium": part.heading("Premium earned", "money"),
            }
            columns["loss_ratio"] = "Loss ratio", ".1%"
            reading = "Cost as loaded, over premium as charged."
            if not published.portfolio.is_net:
                columns["indicated_change"] = "Indicated change", "+.1%"
                reading += " The change is the indicated premium on the latest year's, at today's rates."
            rows = rows.replace({"factor": {WHOLE_BOOK: "The whole book"}})
            rows.loc[0, "label"] = ""
            yield Exhibit(
                part.titled("Loss ratios"), reading, ShownTable.of(rows, columns, part.most_rows, by="premium")
            )


def _dislocation(published: Published, tables: ImpactTables) -> Iterator[Exhibit]:
    bands = tables["dislocation"]
    moves = published.with_titles(tables["largest_moves"])
    year = published.edition.year
    measure = published.measure or ""
    what = "premium" if measure == "pure_premium" else NAMES[measure]
    volume = ("Cells", "total") if measure == "severity" else published.heading("Exposure", "exposure")
    table = ShownTable.of(bands, {"band": "Change", "exposure": volume, "share": ("Share", ".1%")})
    reading = " ".join([f"The same book under this edition and that for {year - 1}.", *bands["caution"].dropna()[:1]])
    yield Exhibit(f"Dislocation: change in {what}", reading, table, _dislocation_chart(published, bands))
    figures: Headings = {"exposure": volume, "previous": (str(year - 1), "rate"), "current": (str(year), "rate")}
    if not published.factors:
        return
    for kind in ("level", "cell"):
        sizes = moves["change"][moves["kind"] == kind].abs()
        rows = moves.loc[sizes.nlargest(_MOVERS).index]
        if len(rows):
            table = ShownTable.of(
                rows, {"factor": "Factor", "label": kind.capitalize(), **figures, "change": ("Change", "+.1%")}
            )
            reading = published.units.heading(f"The mean {what} under each edition", measure) + "."
            yield Exhibit(f"Dislocation: the {kind}s that move most", reading, table)
