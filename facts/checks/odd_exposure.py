"""Signs that exposure rows are not what the portfolio takes them for. Each notice names the key that settles it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...common.notices import Notice, notice
from ...estimators.basics.inputs import Codes
from ...model.data.facts import Facts
from ...portfolio.sections.extracts import Exposure
from ...sql import Sql, statement
from ...warehouse.store.connection import Store
from ..calendar.window import Window
from ..matching.book import Book
from ..matching.examples import Examples, citing, examples, flagged, marked, marked_exposure
from ..rows.cover_columns import columns_of
from .odd_risks import on_risks
from .odd_terms import on_terms

_LARGE_EXPOSURE = 1.5
_PATTERN = 0.02
"""The share of the rows that makes a pattern. Fewer are odd rows, which every real book has."""
_ADVICE_ON_REPEATS = (
    "If they change or reverse one another, check rows in [exposure]. If they are months, give exposure. If a join has"
    " repeated them, keep one with where. If they are separate risks or covers, name the column that tells them apart"
    " as risk."
)


def on_exposure_rows(store: Store, book: Book, window: Window, facts: Facts) -> Iterator[Notice]:
    """Give the notices on the exposure rows' dates, amounts, sizes and repeats."""
    if section := book.portfolio.exposure:
        spans = [span for span in book.spans if span.load.source == "exposure"]
        rows = sum(span.totals.rows for span in spans)
        signs = sum((span.signs for span in spans), Counter[str]())
        yield from _on_dates(book, section, signs, rows)
        yield from _on_amounts(store, book, section, signs)
        if section.rows == "transactions":
            yield from _on_transactions(store, book)
        yield from on_risks(store, book, section)
        yield from on_terms(store, book, section)
        if section.policy and section.exposure:
            yield from _on_large_rows(store, book, window, section, rows)
        if section.exposure and section.start:
            yield from _on_written_exposure(store, book, window, rows)
        # Netting leaves a policy covered once on each day, unless an exposure column is summed.
        if section.policy and (section.rows == "periods" or section.is_summed):
            yield from _on_repeated_policies(store, book, window, facts, rows)


def _on_dates(book: Book, section: Exposure, signs: Counter[str], rows: int) -> Iterator[Notice]:
    if signs["open"]:
        yield notice(
            "open_ends",
            "There is no end on {rows:row(s)}. Such cover is still in force{premium}.",
            rows=signs["open"],
            premium=", and its premium is taken as yearly" if book.shape.premium else "",
        )
    if 2 * signs["already_cut"] > signs["cancelled"] and section.exposure:
        yield notice(
            "cancelled_twice",
            "The exposure column already ends at the cancellation on most cancelled rows, and is cut once more."
            " Remove exposure or cancelled from [exposure].",
        )
    are_months = any(load.reading.findings.get("runs_on") for load in book.loads_of("exposure"))
    if section.end_inclusive:
        misread = signs["day_over"]
    elif are_months:
        misread = signs["day_short"] + signs["month_short"]
    else:
        misread = signs["day_short"]
    are_a_day_off = misread > max(signs["whole_year"], rows / 10)
    if are_a_day_off and (book.shape.dated_claims or not section.exposure):
        how = "a day over" if section.end_inclusive else "just short of"
        setting = "false" if section.end_inclusive else "true"
        yield notice(
            "end_inclusive",
            "Most yearly periods are {how} a year, so their ends are probably misread. Set end_inclusive ="
            " {setting} in [exposure].",
            how=how,
            setting=setting,
        )
    claims = book.portfolio.claims
    if claims and claims.year and not (claims.date or claims.year_basis) and signs["crossing"] > _PATTERN * rows:
        yield notice(
            "year_basis",
            "Claims have a year and no date, and {share:percent} of the periods run over 1 January. Each period"
            ' counts in one year. In [claims], set year_basis = "accident" if a claim\'s year is that of its'
            ' accident, or "policy" if it is that of its period.',
            share=signs["crossing"] / rows,
        )


def _on_amounts(store: Store, book: Book, section: Exposure, signs: Counter[str]) -> Iterator[Notice]:
    def find(condition: str) -> Examples:
        return examples(store, book, marked_exposure(store, book, condition, book.loaded_rows), "row")

    if signs["refund"] and section.rows != "transactions":
        yield notice(
            "offset_rows",
            "The premium is negative on {cited}, and each adds exposure. If they reverse earlier rows, set rows ="
            ' "transactions" in [exposure].',
            cited=find("premium < 0 and duration > 0"),
        )
    if signs["no_limit"]:
        yield notice(
            "zero_limit",
            "The limit is 0 on {cited}, so their claims cost nothing. If 0 means no limit, make limit a derived"
            " column, with nullif(..., 0).",
            cited=find("claim_limit = 0"),
        )


def _on_transactions(store: Store, book: Book) -> Iterator[Notice]:
    yield from citing(
        "unbalanced_offsets",
        "More is reversed than was written, on {cited}. The excess is left out. Add the file that has the"
        " original rows to files in [exposure].",
        flagged(store, book, "is_unbalanced"),
    )
    if columns_of(book.portfolio):
        yield from citing(
            "partial_refunds",
            "A refund is for some of a policy's covers alone, on {cited}, and the policy still holds them all. To"
            " end a cover, reverse the whole row, and write it again without.",
            flagged(store, book, "is_partial"),
        )
    yield from citing(
        "short_rate",
        "A refund has no days, or leaves a little of the premium, on {cited}, and the cover goes on. If they"
        " are cancellations, name their date as cancelled.",
        flagged(store, book, "is_thin"),
    )


def _on_large_rows(store: Store, book: Book, window: Window, section: Exposure, rows: int) -> Iterator[Notice]:
    years = "greatest((end_date - start_date) / 365.25, 1)"  # Three years of cover are rightly an exposure of 3.
    large = marked_exposure(store, book, f"duration > {_LARGE_EXPOSURE} * {years}")
    cited = examples(store, book, large, "row", window.years)
    if cited.rows:
        yield notice(
            "large_exposure",
            "A policy's exposure is above {most} on {cited}. Rates are per unit of exposure: if that is days or"
            " months, so are they.",
            most=_LARGE_EXPOSURE,
            cited=cited,
            rows=cited.rows,
            files=cited.files,
        )
    if book.shape.periods:  # A month with an exposure of 1 is twelve years in a year.
        dense = marked_exposure(store, book, f"duration > {_LARGE_EXPOSURE} * (end_date - start_date + 7) / 365")
        cited = examples(store, book, dense, "row", window.years)
    if cited.rows > rows / 10:
        yield notice(
            "repeated_policies",
            "Exposure is well over a year in a year on {share:percent} of the rows. If it is days or months,"
            " divide it in a derived column. If it is a payroll or a number of risks, name it as size{adding}.",
            adding=", with size_adds = true" if section.rows == "transactions" else "",
            share=cited.rows / rows,
        )


def _on_written_exposure(store: Store, book: Book, window: Window, rows: int) -> Iterator[Notice]:
    """Give notice of an exposure column that is for the whole period, where much of that has yet to run."""
    until = window.cutoffs.spread_until
    last_ends = [span.last_end or 0 for exposure_set in book.exposure for span in exposure_set.spans]
    if until and any(end > until.toordinal() + 31 for end in last_ends):
        is_whole = "abs(duration - (end_date - start_date) / 365) < 0.02"
        written = marked_exposure(store, book, f"start_date < '{until}' and end_date - 31 > '{until}' and {is_whole}")
        cited = examples(store, book, written, "row", window.years)
        if cited.rows > _PATTERN * rows:
            yield notice(
                "unearned_exposure",
                "The exposure column is taken as earned, but is for the whole period on {cited}, which run past the"
                " valuation date. Remove exposure from [exposure], and it is earned from the dates.",
                cited=cited,
                rows=cited.rows,
                files=cited.files,
            )


def _on_repeated_policies(store: Store, book: Book, window: Window, facts: Facts, rows: int) -> Iterator[Notice]:
    tables = _overlapping_periods(store, book) if book.shape.periods else _repeated_years(store, book, facts)
    cited = examples(store, book, list(tables), "period" if book.shape.periods else "row", range(window.year))
    if cited.rows and book.shape.periods:
        yield notice(
            "overlapping_periods",
            "A policy is covered twice at once in {cited}. Each counts in full.",
            cited=cited,
            rows=cited.rows,
            files=cited.files,
        )
    if cited.rows > _PATTERN * rows:
        what = "cover it twice at once" if book.shape.periods else "give it well over a year of exposure in a year"
        yield notice(
            "repeated_policies",
            "A policy's rows {what}, on {cited}. {advice}",
            what=what,
            cited=cited,
            advice=_ADVICE_ON_REPEATS,
            rows=cited.rows,
            files=cited.files,
        )


def _overlapping_periods(store: Store, book: Book) -> Iterator[Sql]:
    """Give a `marked` table for each exposure set: its periods that start before an earlier one of the policy ends."""
    for exposure_set in book.exposure:
        near = [
            span.load for span in book.spans if span.load.source == "exposure" and span.may_precede(exposure_set.spans)
        ]
        periods = statement("transforms/overlapping_periods", exposure=book.rows.of("exposure", near))
        is_in_set = f"load_id in {tuple(span.load.load_id for span in exposure_set.spans)}"
        yield store.cache.keep("marked", marked(periods, is_in_set), near)


def _repeated_years(store: Store, book: Book, facts: Facts) -> Iterator[Sql]:
    """Give tables of `transforms/repeated_policies`, for those years alone in which some policy has two rows."""
    years = {rows.year for rows in facts.exposure if rows.holder is not None and _has_repeats(rows.holder)}
    for exposure_set in book.exposure:
        if any(years.intersection(span.years) for span in exposure_set.spans):
            query = statement("transforms/repeated_policies", exposure=exposure_set.rows)
            yield store.cache.keep("marked", query, exposure_set.loads)


def _has_repeats(holders: Codes) -> bool:
    is_seen = np.zeros(holders.max(initial=0) + 1, dtype=bool)
    is_seen[holders] = True
    return bool(np.count_nonzero(is_seen) < len(holders))
