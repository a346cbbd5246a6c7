"""Signs that netting has removed a row that nothing reverses or replaces. Each notice names the key to settle it."""

from collections.abc import Iterator

from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...extracts.unread.columns import plain_name
from ...extracts.unread.hints import COVER
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import columns_of_holdings, has_row_for_each_cover
from ...portfolio.sections.extracts import Exposure
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import citing, netted_examples
from .netted_rows import Unnetted

_A_HABIT = 5
"""Fewer rows that a later line replaces are taken as corrections, where no column could tell their risks apart."""
_AS_RISK = "in [exposure], and in [claims] if they have it"
_AS_COVERS = "and give each cover a section in [covers] whose held reads it"


def on_risks(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give the notices on rows of one policy that may be separate risks, or changes of one risk's size or levels."""
    yield from _on_cover_rows(book.portfolio, section)
    if section.rows == "periods" or not section.policy:
        return
    unnetted = Unnetted(store, book)
    if section.risk:
        yield from _on_empty_risks(unnetted, section)
    if section.is_summed:
        return
    on_ids = [*_on_ids(unnetted, section)]
    if on_ids:
        yield on_ids[0]
    elif section.rows == "endorsements":
        yield from _on_same_day_endorsements(unnetted, section)
    else:
        yield from _on_sizes(unnetted, section)
        if not section.issued:
            yield from _on_unreversed(unnetted)
            yield from _on_strays(store, book, section)


def _on_cover_rows(portfolio: Portfolio, section: Exposure) -> Iterator[Notice]:
    """Give notice where each of a policy's covers has a row, and would count as a policy."""
    held_by = set().union(*columns_of_holdings(portfolio))
    policy = section.policy or []
    for column in policy if len(policy) > 1 else []:
        if (folded(column) in held_by and len(portfolio.named_covers) > 1) or COVER.fullmatch(plain_name(column)):
            yield notice(
                "cover_rows",
                "policy has {column:quoted}, which tells covers apart, so each cover counts as a policy and bears the"
                " whole fixed expense. Take it out of policy, write risk = {column:quoted} in [exposure], {how}.",
                column=column,
                how=_AS_COVERS,
            )
    for column in section.risk or []:
        if COVER.fullmatch(plain_name(column)) and not has_row_for_each_cover(portfolio):
            yield notice(
                "cover_rows",
                "risk has {column:quoted}, so each cover's row is exposure of its own, and bears the whole fixed"
                " expense. Keep it there, {how}.",
                column=column,
                how=_AS_COVERS,
            )


def _on_empty_risks(unnetted: Unnetted, section: Exposure) -> Iterator[Notice]:
    """Give notice of a row that names no risk, where its policy's other rows do. It may be a fee, or about them all."""
    is_empty = f"insured = policy || repeat(chr(31), {len(section.risk or [])}) as is_empty"
    rows = unnetted.rows(["holder_key", is_empty])
    empty = f"(from {rows} semi join (from {rows} where not is_empty) using (holder_key))"
    yield from citing(
        "several_risks",
        "risk is empty on {cited}, and not on the policy's other rows. Each counts as a risk of its own, and nets with"
        " no other. If it is a fee, leave it out with where. If it changes every risk, give it a row for each.",
        unnetted.cite(empty, "is_empty"),
    )


def _on_ids(unnetted: Unnetted, section: Exposure) -> Iterator[Notice]:
    """Give notice of live rows of one risk that differ in a column which is named like a risk's id, or like a cover."""
    stated = {folded(column) for column in (*(section.policy or []), *(section.risk or []))}
    for header, hinted in unnetted.hinted("risk"):
        if folded(header) not in stated:
            together = hinted.live_together(hinted.rows(), "nullif(hint, '')")
            yield from citing(
                "several_risks",
                "A policy's rows differ in {column:quoted} while both are live, on {cited}, and one alone counts. If"
                " they are separate risks, write risk = [{risk}] {where}. If the later one always takes the"
                " place of the earlier, accept this notice.",
                # Within a stated risk, one id may well follow another, as when a vehicle is replaced.
                hinted.cite(together, "starts_together" if section.risk else "true"),
                column=header,
                risk=", ".join(map(quoted, [*(section.risk or []), header])),
                where=_AS_RISK,
            )
    # Transactions of several covers add up to their policy's premium, and so lose nothing.
    for header, hinted in unnetted.hinted("cover") if section.rows == "endorsements" else ():
        if folded(header) not in stated:
            yield from citing(
                "several_risks",
                "A policy's rows start together and differ in {column:quoted}, on {cited}, and one alone counts. If"
                " each is a cover, add that column to risk in [exposure], {how}.",
                hinted.cite(hinted.live_together(hinted.rows(), "nullif(hint, '')"), "starts_together"),
                column=header,
                how=_AS_COVERS,
            )


def _on_same_day_endorsements(unnetted: Unnetted, section: Exposure) -> Iterator[Notice]:
    """Give notice of endorsements that vanish only because a later line has the same dates."""
    _, hinted = next(unnetted.hinted("issued"), ("", unnetted))
    if section.risk or not (rows := hinted.of_risks_with("is_dropped")):
        return
    issued = "hint" if hinted.hints else "0"
    same_day = statement(
        "transforms/same_day_endorsements", exposure=rows, issued=Sql("issued" if section.issued else issued)
    )
    cited = hinted.cite(same_day)
    if cited.rows >= _A_HABIT or any(load.reading.findings.get("has_spare_columns") for load in unnetted.loads):
        yield from citing(
            "several_risks",
            "A later line of the policy has the same dates, and so replaces {cited}. If they are separate risks, name"
            " the column that tells them apart as risk {where}. If it is a correction, name the column that puts them"
            " in order as issued.",
            cited,
            where=_AS_RISK,
        )


def _on_unreversed(unnetted: Unnetted) -> Iterator[Notice]:
    """Give notice of transactions that start together in different levels, so that one keeps its premium alone."""
    if rows := unnetted.of_risks_with("is_dropped", ["hash(factors) as levels"]):
        yield from citing(
            "several_risks",
            "A policy's rows start together in different levels, and neither is reversed, on {cited}. Both premiums"
            " count, on the exposure of one. If they are separate risks, name the column that tells them apart as risk"
            " {where}. If one changes the other, name the column that puts them in order as issued.",
            unnetted.cite(unnetted.live_together(rows, "levels"), "starts_together"),
            where=_AS_RISK,
        )


def _on_sizes(unnetted: Unnetted, section: Exposure) -> Iterator[Notice]:
    """Give notice where a size goes and its premium stays: the rows start together, or more is charged for less."""
    if section.size and section.size_adds is None:
        together = unnetted.live_together(unnetted.rows(), "nullif(size, 0)", have_any_sign=True)
        yield from citing(
            "size_changes",
            "A policy's rows differ in size, and neither is reversed, on {cited}. Both premiums count, on the size of"
            " one. In [exposure], set size_adds = true if each row has the change in size, as an audit does, or false"
            " if it has the whole size. If they are separate risks, name the column that tells them apart as risk.",
            unnetted.cite(together, "starts_together or (is_charged and part < part_before)"),
        )


def _on_strays(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give notice of refunds whose own levels are lost, since they reverse nothing."""
    on_size = " If its size is the change in size, set size_adds = true instead." if section.size else ""
    yield from citing(
        "stray_refunds",
        "A row charges nothing, or refunds something, in levels that its policy was not charged for, on {cited}. The"
        " cover goes on in the earlier levels. If each row has the levels as they stand after it, name the column that"
        " puts the rows in order as issued in [exposure]. That of their start will do.{on_size}",
        netted_examples(store, book, book.netting.tables["exposure"], "is_stray", "row"),
        on_size=on_size,
    )
