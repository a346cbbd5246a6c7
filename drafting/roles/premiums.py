"""Which columns are the premium."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn, total_of
from ..sample.signs import is_like_cost, slope
from ..sample.vocabulary import is_opaque, words
from ..sections import Choice, DraftSection
from .costs import NONE, AmountChoice, evidence_for, others_for, sum_of
from .sums import holds, without_parts


def draft_premium(section: DraftSection, exposure: Floats | None) -> Floats | None:
    """Set the premium, and return each row's. Under a header that says nothing, any skewed figure could be it."""
    if (stated := section.given("premium")) is not None:
        return total_of(stated) if stated else None
    figures = [column for column in section.free if column.is_number and not column.is_year and column.figures.any()]
    named = [
        column for column in figures if column.says("premium") and not column.says("past", "outcome", "count", "id")
    ]
    named = [column for column in named if max(column.distinct, column.values[-1]) > 15]
    opaque = [column for column in figures if is_opaque(column.name)]
    totals = without_parts(section, named or [*filter(is_like_cost, opaque)], opaque)
    if not totals:
        return None
    pool = sorted(totals, key=lambda column: (not column.says("earned"), not totals[column], -column.figures.sum()))
    choices: list[AmountChoice] = [
        Choice(str(column), {"premium": column}, column.figures, evidence_for(column, totals)) for column in pool
    ]
    is_settled = bool(named) and (len(pool) == 1 or sum(column.says("earned") for column in pool) == 1)
    is_total = [column.says("total") for column in pool]
    if named and not is_settled and is_total[0] and not any(is_total[1:]) and not any(map(_is_on_a_basis, pool)):
        is_settled = all(holds(pool[0], column) for column in pool[1:])
    if named and not is_settled:
        is_settled = not any(totals.values()) and _are_of_covers(pool)
        choices.insert(0 if is_settled else len(choices), sum_of(pool, "premium", "no column has their total"))
    if is_settled and len(pool) == 1 and exposure is not None and _is_yearly(pool[0], exposure):
        why = "it does not grow with the exposure. If it is for a whole year, multiply the two in a derived column"
        choices = [replace(choices[0], why=why)]
    text = "Which is the premium that was charged?"
    others = others_for("premium", figures)
    premium = section.decide("premium", text, [*choices, NONE], is_settled=is_settled, others=others)
    for column in named:
        section.leave(column, "it is a premium")
    return premium


def _is_on_a_basis(premium: SampledColumn) -> bool:
    """Return whether a premium is named as net or gross of something, such as tax."""
    return not {"net", "nette", "netto", "neta", "gross", "brute", "brutto", "bruta", "tax"}.isdisjoint(
        words(premium.name)
    )


def _are_of_covers(premiums: Sequence[SampledColumn]) -> bool:
    """Return whether several premiums are those of separate covers.

    Net, gross and written premiums go closely together, and a total holds the rest. Those of covers do neither.
    """
    has_total = any(np.mean(2 * column.figures >= 0.98 * total_of(premiums)) > 0.98 for column in premiums)
    are_optional = any(np.mean(column.figures == 0) > 0.05 for column in premiums)
    return (
        are_optional
        and not has_total
        and np.corrcoef(np.log1p(np.abs([column.figures for column in premiums]))).min() < 0.5
    )


def _is_yearly(premium: SampledColumn, exposure: Floats) -> bool:
    """Return whether a premium is as large on a row of part of a year, so that it has yet to be earned."""
    power, error = slope(premium.figures, exposure)
    return bool(abs(power) + 3 * error < 0.3 and np.quantile(exposure, 0.99) < 1.1)
