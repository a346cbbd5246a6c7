"""Signs that netting has removed a row that nothing reverses or replaces. Each notice names the key to settle it."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...extracts.unread.columns import plain_name
from ...extracts.unread.hints import COVER, COVER_NAME, RISKS
from ...portfolio.expressions.columns import Field, folded
from ...portfolio.reading import cell_fields, columns_of_holdings, has_row_for_each_cover
from ...portfolio.sections.extracts import Exposure
from ...portfolio.settings import Portfolio
from ...sql import Sql
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import Examples, citing, examples, flagged, header_of_hint, marked

_A_HABIT = 5
"""Fewer rows that a later line replaces are taken as corrections, where no column could tell their risks apart."""
_AS_RISK = "in [exposure], and in [claims] if they have it"
_NO_RISK = r"(?i)0+|-1?|9{2,}|n/?a|none|all|policy|fee"
"""A pattern for what systems write as the risk of a row that is about the whole policy."""
_AS_COVERS = "and give each cover a section in [covers] whose held reads it"


def on_risks(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give the notices on rows of one policy that may be separate risks, or changes of one risk's size or levels."""
    yield from _on_cover_rows(book.portfolio, section)
    if section.rows == "periods" or not section.policy:
        return
    if section.risk:
        yield from _on_empty_risks(store, book, section.risk)
        yield from _on_fees(store, book)
    if section.is_summed:
        return
    if section.rows == "endorsements":
        doubts = _on_ids(store, book, section), _on_same_day_endorsements(store, book, section)
    else:
        doubts = _on_ids(store, book, section), _on_transactions(store, book, section)
    yield from islice(chain(*doubts), 1)  # The first is the likeliest cause, and often that of the others too.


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


def _on_empty_risks(store: Store, book: Book, risk: Sequence[str]) -> Iterator[Notice]:
    """Give notice of a row that names no risk, where its policy's other rows do. It may be a fee, or about them all."""
    is_empty = f"insured = policy || repeat(chr(31), {len(risk)})"
    yield from citing(
        "several_risks",
        "risk is empty on {cited}, and not on the policy's other rows. Each counts as a risk of its own, and nets with"
        " no other. If it is a fee, leave it out with where. If it changes every risk, give it a row for each.",
        _odd_rows(store, book, is_odd=is_empty, is_usual=f"not {is_empty}"),
    )


def _on_fees(store: Store, book: Book) -> Iterator[Notice]:
    """Give notice of a row whose risk is a filler such as 0, and that has no levels where its policy's others do."""
    if not (fields := cell_fields(book.portfolio)):
        return
    is_bare = " and ".join(f"coalesce(trim(factors.f{place}::text), '') = ''" for place in range(len(fields)))
    is_fee = f"{is_bare} and regexp_full_match(string_split(insured, chr(31))[-1], '{_NO_RISK}')"
    yield from citing(
        "several_risks",
        "risk is a filler such as 0, and every level is empty, on {cited}. Each counts as a risk of its own, with its"
        " exposure. If it is a fee, leave it out with where.",
        _odd_rows(store, book, is_odd=is_fee, is_usual=f"not ({is_bare})", fields=fields),
    )


def _odd_rows(store: Store, book: Book, *, is_odd: str, is_usual: str, fields: Sequence[Field] = ()) -> Examples:
    """Return examples of the exposure rows that are odd, on policies that also have a usual row."""
    loads = book.loads_of("exposure")
    rows = book.loaded_rows.of("exposure", loads, fields)
    odd = Sql(f"(from (from {rows} where {is_odd}) semi join (from {rows} where {is_usual}) using (policy))")
    return examples(store, book, [store.cache.keep_if_large("marked", marked(odd, "true"), loads)], "row")


def _on_ids(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give notice of live rows of one risk that differ in a column which is named like a risk's id, or like a cover."""
    for hint in RISKS:
        if header := header_of_hint(book, hint):
            yield from citing(
                "several_risks",
                "A policy's rows differ in {column:quoted} while both are live, on {cited}, and one alone counts. If"
                " they are separate risks, write risk = [{risk}] {where}. If the later one always takes the place of"
                " the earlier, accept this notice.",
                # Within a stated risk, one id may well follow another, as when a vehicle is replaced.
                flagged(store, book, f"starts_beside_{hint}" if section.risk else f"is_beside_{hint}"),
                column=header,
                risk=", ".join(map(quoted, [*(section.risk or []), header])),
                where=_AS_RISK,
            )
    # Transactions of several covers add up to their policy's premium, and so lose nothing.
    if section.rows == "endorsements" and (header := header_of_hint(book, COVER_NAME)):
        yield from citing(
            "several_risks",
            "A policy's rows start together and differ in {column:quoted}, on {cited}, and one alone counts. If each is"
            " a cover, add that column to risk in [exposure], {how}.",
            flagged(store, book, f"starts_beside_{COVER_NAME}"),
            column=header,
            how=_AS_COVERS,
        )


def _on_same_day_endorsements(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give notice of endorsements that vanish only because a later line has the same dates."""
    if section.risk:
        return
    cited = flagged(store, book, "is_same_day")
    has_spare_columns = any(load.reading.findings.get("has_spare_columns") for load in book.loads)
    if cited.rows >= _A_HABIT or has_spare_columns:
        yield from citing(
            "several_risks",
            "A later line of the policy has the same dates, and so replaces {cited}. If they are separate risks, name"
            " the column that tells them apart as risk {where}. If it is a correction, name the column that puts them"
            " in order as issued.",
            cited,
            where=_AS_RISK,
        )
    # Where a column is not read, it may be what the later line changes.
    if not has_spare_columns and (twins := flagged(store, book, "is_twin")).rows >= _A_HABIT:
        yield from citing(
            "several_risks",
            "A later line of the file is the same in every column, and so replaces {cited}. If they are separate risks,"
            " add a column that numbers them, and name it as risk {where}. If they are copies, accept this notice.",
            twins,
            where=_AS_RISK,
        )


def _on_transactions(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give notice where a row's premium stays, and its size, its exposure or its levels go."""
    if section.size and section.size_adds is None:
        yield from citing(
            "size_changes",
            "A policy's rows differ in size, and neither is reversed, on {cited}. Both premiums count, on the size of"
            " one. In [exposure], set size_adds = true if each row has the change in size, as an audit does, or false"
            " if it has the whole size. If they are separate risks, name the column that tells them apart as risk.",
            flagged(store, book, "is_resized"),
        )
    yield from _on_second_charges(store, book, section)
    if section.issued:
        yield from citing(
            "issue_order",
            "A policy's rows have the same start and the same {column:quoted}, and differ in size or levels, on"
            " {cited}. Both premiums count, and nothing says which row stands. If one changes the other, name as issued"
            " a column that is higher on the later, such as a version. Add one if the files have none. If they are"
            " separate risks, name the column that tells them apart as risk {where}.",
            flagged(store, book, "is_tied"),
            column=section.issued,
            where=_AS_RISK,
        )
        return
    yield from citing(
        "several_risks",
        "A policy's rows start together in different levels, and neither is reversed, on {cited}. Both premiums count,"
        " on the exposure of one. If they are separate risks, name the column that tells them apart as risk {where}."
        " If one changes the other, name the column that puts them in order as issued.",
        flagged(store, book, "is_unreversed"),
        where=_AS_RISK,
    )
    on_size = " If its size is the change in size, set size_adds = true instead." if section.size else ""
    yield from citing(
        "stray_refunds",
        "A row charges nothing, or refunds something, in levels that its policy was not charged for, on {cited}. The"
        " cover goes on in the earlier levels. If each row has the levels as they stand after it, name the column that"
        " puts the rows in order as issued in [exposure]. That of their start will do, if they start on different"
        " days.{on_size}",
        flagged(store, book, "is_stray"),
        on_size=on_size,
    )


def _on_second_charges(store: Store, book: Book, section: Exposure) -> Iterator[Notice]:
    """Give notice of rows that charge in full for days and levels that their policy has been charged for already."""
    may_add_size = bool(section.size) and section.size_adds is None
    if section.risk and not may_add_size:
        return
    cited = flagged(store, book, "is_twin")
    if not cited.rows:
        whole = flagged(store, book, "is_whole_charge")
        # Now and then a fee or a change comes to the full rate by chance.
        if whole.rows and 4 * whole.rows > flagged(store, book, "is_further_charge").rows:
            cited = whole
    yield from citing(
        "size_changes" if may_add_size else "several_risks",
        "A policy is charged in full twice for the same days and levels, on {cited}. Both premiums count, on the"
        " exposure of one.{on_size} If they are separate risks, name the column that tells them apart as risk {where}."
        " Add one if the files have none. If they are parts of one risk's premium, accept this notice.",
        cited,
        on_size=" If each row's size adds to the others, set size_adds = true in [exposure]." if may_add_size else "",
        where=_AS_RISK,
    )
