"""Suspect notices on a factor, or a cover's `held`, that is known only after the claim."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...estimators.basics.inputs import Floats
from ...estimators.screening.leaks import leak_in_claims, leak_in_marks, leak_in_sizes, pooled
from ...extracts.unread.columns import plain_name
from ...model.data.facts import Facts, LossRows, RawColumn
from ...portfolio.expressions.columns import Field, folded, lineage, raw_fields
from ...portfolio.reading import rated_extract, roles_of
from ...portfolio.settings import Portfolio
from ...tariff.features import HOLDS, Feature, holdings_of

OUTCOMES = ("claim_count", "claim_amount", "amount")
_OF_CLAIMS = (*OUTCOMES, "cover_claim_count", "cover_claim_amount", "reserve", "valued")
_LIKE_AN_OUTCOME = re.compile(r"amount|amt|cost|paid|incurred|severity|count$|(claims|loss|losses)$")
_EVENT = (
    r"(settl(e|ed|ement)?|clos(e|ed|ing|ure)|finali[sz](ed|ation)|paid|payment|r.glement|cl.ture|paiement"
    r"|regulierungs?|abwicklungs?|zahlungs?|cierre|pago|pagamento|liquidaci.n|encerramento)"
)
_TIME = r"(date|dt|day|month|mth|quarter|year|yr|datum|jahr|monat|fecha|data|ann.e|a.o)"
_SETTLEMENT = re.compile(
    rf"(claims?|clm|loss|last|final)*({_EVENT}({_TIME}|on|at|delay|lag)|{_TIME}s?(of|de|du|to)?(claim|last|final)*{_EVENT})"
)
_ENOUGH_ROWS = 500_000
"""The latest years are searched for a leak, back to the one that gives this many rows."""
_ENOUGH_CLAIMS = 20_000
"""How many losses are searched for a leak of their sizes."""
_ENOUGH_MARKED = 50_000
"""About this many rows, evenly spread, are searched for values that only claimants have."""
Marks = Callable[[np.ndarray], np.ndarray]
"""A function that says which of a column's values are marked."""


def is_named_settlement(header: str) -> bool:
    """Return whether a column is named as the time of a claim's settlement, closing or payment."""
    return bool(_SETTLEMENT.fullmatch(plain_name(header)))


def on_outcomes(portfolio: Portfolio, features: Sequence[Feature], facts: Facts) -> Iterator[Notice]:
    """Give notice of each factor and each `held` that reads an outcome, or whose values follow from the claims."""
    outcomes = _outcomes(portfolio)
    claimants = _Claimants(facts)
    for feature in features:
        advice = f"A quote cannot know it. Remove [factors.{feature.name}], or give it as it stood before the period."
        if role := _outcome_read(feature.field, outcomes):
            yield notice(
                "outcome_as_factor",
                "The factor {factor} reads {role}. {advice}",
                factor=feature.name,
                role=role,
                advice=advice,
            )
        elif sign := _leak(feature, facts) or claimants.leak_in_factor(feature.field):
            yield notice(
                "leaking_factor",
                "The factor {factor} may follow from the claims: {sign}. {advice}",
                factor=feature.name,
                sign=sign,
                advice=advice,
            )
    for cover, holding in holdings_of(portfolio).items():
        role = _outcome_read(holding.field, outcomes)
        place = [*portfolio.named_covers].index(cover)
        if sign := f"it reads {role}" if role else claimants.leak_in_holding(holding, place):
            yield notice(
                "leaking_held",
                "held in [covers.{name}] may follow from the claims: {sign}. Only those who claimed would pay for the"
                " cover. Remove held, or have it read what was sold.",
                name=cover,
                sign=sign,
            )


def _outcomes(portfolio: Portfolio) -> dict[str, str]:
    """Return the key of each column that holds claims, by its folded name.

    A derived one passes that on to its only input, or to those named like an outcome. The rest may be exchange rates.
    """
    roles = roles_of(portfolio, rated_extract(portfolio))
    outcomes: dict[str, str] = {}
    for key in _OF_CLAIMS:
        for field in roles.get(key, []):
            is_computed = field.origin.expression is not None and key != "valued"
            inputs = {source.column for source in raw_fields([field])} if is_computed else set()
            sources = [name for name in inputs if len(inputs) == 1 or _LIKE_AN_OUTCOME.search(plain_name(name))]
            outcomes |= dict.fromkeys(map(folded, [field.column, *sources]), key.replace("cover_", "a cover's "))
    return outcomes


def _outcome_read(field: Field, outcomes: dict[str, str]) -> str | None:
    """Return in words the outcome that a column is or derives from, if there is one."""
    for source in lineage([field]):
        if key := outcomes.get(folded(source.column)):
            return f"{quoted(source.column)}, which is in {key} too"
        if is_named_settlement(source.column):
            return f"{quoted(source.column)}, which by its name tells when a claim was settled or paid"
    return None


class _Claimants:
    """Tests whether the rows with some values of a column all belong to policies that have claimed.

    It goes by policy, since a term that is earned in two years has its claim in only one of them.
    """

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._claims: dict[int | None, Floats] = {}

    def leak_in_holding(self, holding: Feature, place: int) -> str | None:
        """Return the sign that only claimants hold the cover at some place, if there is one."""

        def holds(values: np.ndarray) -> np.ndarray:
            levels = holding.levels_of(dict.fromkeys(values, 1))
            return np.array([levels[value] == HOLDS for value in values], bool)

        if any(self._leak(holding.field, holds, cover) for cover in (place, None)):
            return "nearly every policy that holds the cover has a claim"
        return None

    def leak_in_factor(self, field: Field) -> str | None:
        """Return the sign that only claimants' rows are off a column's usual value, which may be empty."""
        columns = [rows.columns[field] for rows in self._facts.exposure]
        values, codes = max(columns, key=lambda column: len(column.codes), default=((), ()))
        if not len(codes):
            return None
        usual = values[np.bincount(codes[:: len(codes) // _ENOUGH_MARKED + 1]).argmax()]

        def is_unusual(values: np.ndarray) -> np.ndarray:
            return np.asarray(pd.notna(values) if pd.isna(usual) else values != usual)

        if self._leak(field, is_unusual, None):
            return "nearly every policy that is off its usual value has a claim"
        return None

    def _leak(self, field: Field, marks: Marks, cover: int | None) -> bool:
        """Return whether the rows with the marked values give away the claims of one cover, or of any."""
        exposure = self._facts.exposure
        columns = [rows.columns[field] for rows in exposure]
        step = sum(len(column.codes) for column in columns) // _ENOUGH_MARKED + 1
        samples = [marks(values).take(codes[::step]) for values, codes in columns]
        if not any(sample.any() for sample in samples):
            return False
        is_marked = np.concatenate(samples)
        holders = [rows.holder[::step] for rows in exposure if rows.holder is not None]
        if len(holders) < len(exposure):
            may_leak = step * int(is_marked.sum()) < 2 * len(self._facts.losses.year)
            return may_leak and self._leak_by_row(field, marks, cover)
        sampled = np.concatenate(holders)
        claims = self._claims_by_holder(cover)
        if np.mean(claims.take(sampled[is_marked]) > 0) < 0.5:  # That settles nearly every column, with no sort.
            return False
        others = self._claims_by_holder(None).take(sampled[~is_marked])
        return leak_in_marks(claims.take(np.unique(sampled[is_marked])), others)

    def _leak_by_row(self, field: Field, marks: Marks, cover: int | None) -> bool:
        """Return whether the marked rows give the claims away, in a book that has no policies to tell its rows by."""
        losses = self._facts.losses
        columns = [rows.columns[field] for rows in self._facts.exposure]
        is_marked = np.concatenate([marks(values).take(codes) for values, codes in columns])
        is_marked_loss = marks(losses.columns[field].values).take(losses.columns[field].codes)

        def padded(claims: Floats, is_chosen: np.ndarray, rows: int) -> Floats:
            counts = claims.take(np.unique(losses.holder[is_chosen]))
            return np.pad(counts, (0, max(rows - len(counts), 0)))

        marked = padded(self._claims_by_holder(cover), is_marked_loss, int(is_marked.sum()))
        return leak_in_marks(marked, padded(self._claims_by_holder(None), ~is_marked_loss, int((~is_marked).sum())))

    def _claims_by_holder(self, cover: int | None) -> Floats:
        """Return each holder's claims under one cover, or under any. A cost with no count is one claim."""
        if cover not in self._claims:
            losses = self._facts.losses
            claims = np.maximum(losses.claims, losses.amount > 0)
            if cover is not None and losses.cover is not None:
                claims = claims * (losses.cover == cover)
            self._claims[cover] = np.bincount(losses.holder, claims, self._facts.holders).astype(float)
        return self._claims[cover]


def _leak(feature: Feature, facts: Facts) -> str | None:
    """Return how a factor gives away the claims' sizes, or which rows have a claim, if it does."""
    losses = facts.losses
    if feature.is_banded:
        claimed = losses.columns[feature.field]
        single = np.flatnonzero(losses.claims[:_ENOUGH_CLAIMS] <= 1)
        if sign := leak_in_sizes(claimed.values.take(claimed.codes[single]), losses.amount[single]):
            return sign
    if not facts.exposure:
        return None
    values, rows, rows_with_claims = _rows_by_value(feature.field, facts)
    if not len(values):
        return None
    if feature.is_banded:
        rows, rows_with_claims = pooled(values, rows, rows_with_claims)
    return leak_in_claims(rows, rows_with_claims)


def _rows_by_value(field: Field, facts: Facts) -> tuple[np.ndarray, Floats, Floats]:
    """Return a column's distinct values in the latest years, and each one's count of rows and of rows with a claim."""
    latest_first = sorted(facts.exposure, key=lambda rows: -rows.year)
    enough = np.cumsum([len(rows.columns[field].codes) for rows in latest_first]).searchsorted(_ENOUGH_ROWS)
    first_year = latest_first[min(int(enough), len(latest_first) - 1)].year
    columns = [rows.columns[field] for rows in latest_first if rows.year >= first_year]
    claimed = facts.losses.columns[field]

    # Each column has values of its own. Their counts are laid end to end, the losses' last, and then added up by value.
    row_counts = [np.bincount(column.codes, minlength=len(column.values)) for column in columns]
    counts = np.concatenate([*row_counts, _rows_with_claims(facts.losses, claimed, first_year)])
    values, places = np.unique(np.concatenate([column.values for column in (*columns, claimed)]), return_inverse=True)
    is_claim = np.arange(len(places)) >= len(places) - len(claimed.values)
    row_totals = np.bincount(places, np.where(is_claim, 0, counts)).astype(float)
    claim_totals = np.bincount(places, np.where(is_claim, counts, 0)).astype(float)
    return values, row_totals, claim_totals


def _rows_with_claims(losses: LossRows, column: RawColumn, first_year: int) -> np.ndarray:
    """Return, for each of the values of the losses' column, how many rows have had a claim since a year."""
    recent = np.flatnonzero((losses.year >= first_year) & ((losses.claims > 0) | (losses.amount > 0)))
    # A policy's claims of one year and value are one row's.
    policy_years = losses.holder[recent].astype(np.int64) * 10_000 + losses.year[recent]
    keys = policy_years * len(column.values) + column.codes[recent]
    keys.sort()  # That is several times quicker than np.unique.
    distinct = keys[np.diff(keys, prepend=keys[:1] - 1) > 0]
    return np.bincount(distinct % len(column.values), minlength=len(column.values))
