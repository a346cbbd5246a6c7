"""Notices, and how much each kind matters. Programs and `checks.accept` depend on the codes."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from math import isfinite
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from .errors import DataError
from .wording import counted, listing, quoted, worded

_CODES = {
    # The input is probably misread.
    "suspect": """
        cancellation_column cancelled_twice charged_by_unit claims_in_two_covers claims_made cover_rows date_like_levels
        disjoint_levels double_counted end_inclusive exponent_ids file_order fractions_in_bands implausible_dates
        issue_order leaking_factor leaking_held ledger_types lookup_mismatch missing_year mixed_currencies no_rate
        offset_rows old_reserve outcome_as_factor partial_refunds payment_rows reinstatement rejected_pattern
        repeated_policies repeated_rows reserve_column reserve_heads reused_claim_ids revived_valuations sentinel_values
        several_risks sheet_left_out short_rate shortened_term shrunken_file size_changes stated_total status_column
        stray_refunds term_dates term_segments tied_valuations triangle_rows unbalanced_offsets unearned_exposure
        valuation_rows where_undecided year_basis year_jump year_without_cost year_without_premium zero_limit
        """,
    # It needs judgement.
    "review": """
        adjustment_outcome ambiguous_claims assumed_year cells_of_one_policy claim_moves_link claims_without_exposure
        cost_without_claims covers_changed crowded_day current_levels date_order decimal_mark dispersion dominant_claim
        draft duplicate_file empty_file empty_valuation encoding excluded_years filtered_file fitted_trend
        fixed_against_mean fixed_moves_others floored_rate fractional_counts fully_earned held_undecided hindsight
        immature_event immature_year index_ends influential_policy irregular_valuations large_exposure limit_approximate
        limit_skipped limit_unbalanced limited_rates limited_relativities missing_premium monitoring moved_claims
        moved_file no_claims no_tail not_converged on_level_approximate open_bounds outdated_rejects outside_cover
        overlapping_periods own_level part_year partial_tariff premium_drift proxy_effects rate_table_left_out
        rejected_rows reporting_speed retired_column retired_load selected_before_changes selected_change similar_claims
        split_terms stale_experience stray_claims thin_cover thin_levels to_settle trend_after_terms trend_immature
        trend_shock uncovered_claims undefined_link uneven_spread unmatched_claims unmatched_lookup unnamed_file
        unordered_levels unplaced_levels unseen_level unused_prior unused_setting unvalued_rows whole_expense
        wrong_parent yearly_premium yearly_shocks young_level zero_rate
        """,
    "routine": """
        above_header after_valuation anova_few_levels anova_no_difference anova_skipped anova_thin_levels
        bonus_malus_flat bonus_malus_skipped buhlmann_straub_no_difference buhlmann_straub_skipped developed_by_level
        empty_lines events factor_not_fitted hierarchy_missing_level hierarchy_skipped large_losses later_rate_changes
        merged_levels new_policies nil_claims no_claims_factor no_effect normal_normal_skipped not_data open_ends
        outside_window poisson_gamma_no_difference reconciled replaced_claims replaced_exposure revalued_claims sheet
        split_table total_rows uneven_accidents updates_skipped valued_later
        """,
}
SEVERITIES = {code: severity for severity, codes in _CODES.items() for code in codes.split()}


SUBJECT_KINDS = ("factor", "level", "cover", "year", "file")
_MOST_ITEMS = 30
"""A notice names no more subjects of one kind than this, and keeps no more items of a list."""


class Subject(NamedTuple):
    """Something that a notice is about, such as the factor age or the year 2024."""

    kind: str
    """One of `SUBJECT_KINDS`."""
    name: str | int


@dataclass(frozen=True)
class Notice:
    """Something that did not stop the run, and that the actuary should know. The function `notice` makes one."""

    code: str
    message: str
    subjects: tuple[Subject, ...] = field(default=(), compare=False)
    figures: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """What the message was made from, as plain data."""
    opening: str = field(default="", compare=False, repr=False)
    """Where the message ends in a list of cases, this is what comes before the list."""
    cases: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.code not in SEVERITIES:
            raise ValueError(f"{self.code!r} is no notice's code. List it under its severity in common/notices.py.")

    @property
    def severity(self) -> str:
        """How much it matters: suspect, review or routine."""
        return SEVERITIES[self.code]

    def as_stored(self) -> tuple[str, str, str, str]:
        """Return the code and the message, and then the subjects and the figures as JSON."""
        subjects = [{subject.kind: subject.name} for subject in self.subjects]
        return self.code, self.message, json.dumps(subjects), json.dumps(self.figures)

    @classmethod
    def from_stored(cls, code: str, message: str, subjects: str | None = None, figures: str | None = None) -> Self:
        """Return a stored notice. One that an earlier release stored has no subjects and no figures."""
        named = tuple(Subject(*pair) for subject in json.loads(subjects or "[]") for pair in subject.items())
        return cls(code, message, named, json.loads(figures or "{}"))


def notice(code: str, wording: str, /, *, case: str | None = None, **figures: object) -> Notice:
    """Return a notice whose message is the `wording`, with the figures put in as `worded` does it.

    A figure that is named for a kind of subject, such as `factor` or `years`, says what the notice is about. A `case`
    is worded likewise and follows a colon, so that `merged` can list several cases in one notice.
    """
    figures = {name: list(value) if isinstance(value, Iterator) else value for name, value in figures.items()}
    message = worded(wording, figures)
    plain = {name: _as_plain_data(value) for name, value in figures.items()}
    subjects = []
    for kind in SUBJECT_KINDS:
        names = [plain.pop(kind, None), *plain.pop(f"{kind}s", [])]
        subjects += [Subject(kind, name) for name in names if name is not None]
    made = Notice(code, message, tuple(dict.fromkeys(subjects)), plain)
    return made if case is None else _with_cases(made, message, [worded(case, figures)])


def merged(notices: Iterable[Notice]) -> list[Notice]:
    """Return each notice once. Those that differ only in their cases become one, which lists them all."""
    return [_as_one(alike) for alike in _grouped(notices)]


def about_covers(notices_by_cover: Mapping[str, Sequence[Notice]]) -> list[Notice]:
    """Return the covers' notices, each once and naming the covers that it is about."""
    named = []
    for cover, notices in notices_by_cover.items():
        for remark in merged(notices):
            remark = replace(remark, subjects=(Subject("cover", cover), *remark.subjects))
            named.append(
                _with_cases(remark, remark.opening, [f"{cover} [{listing(remark.cases, 4)}]"])
                if remark.cases
                else remark
            )
    joint = merged(named)
    sentences = [remark for remark in joint if not remark.cases]
    lists = [remark for remark in joint if remark.cases]
    return [*map(_after_its_covers, sentences), *lists]


def _after_its_covers(remark: Notice) -> Notice:
    """Return a notice whose message starts with the names of the covers that it is about."""
    covers = [subject.name for subject in remark.subjects if subject.kind == "cover"]
    return replace(remark, message=f"{listing(covers, most=50)}: {remark.message}")


def _grouped(notices: Iterable[Notice]) -> list[list[Notice]]:
    """Return the notices in groups that have one code and one opening, in order of their first."""
    groups: dict[tuple[str, str], list[Notice]] = {}
    for remark in notices:
        groups.setdefault((remark.code, remark.opening or remark.message), []).append(remark)
    return list(groups.values())


def _as_one(alike: Sequence[Notice]) -> Notice:
    """Return one notice for several. It has all their subjects and cases, and the figures that they share."""
    first = alike[0]
    subjects = tuple(dict.fromkeys(subject for remark in alike for subject in remark.subjects))
    shared = {
        name: value
        for name, value in first.figures.items()
        if all(remark.figures.get(name) == value for remark in alike)
    }
    joint = replace(first, subjects=subjects, figures=shared)
    return (
        _with_cases(joint, first.opening, [case for remark in alike for case in remark.cases]) if first.cases else joint
    )


def _with_cases(remark: Notice, opening: str, cases: Sequence[str]) -> Notice:
    """Return a notice whose message is an opening, and then a list of cases."""
    return replace(remark, message=f"{opening}: {listing(cases, most=30)}.", opening=opening, cases=tuple(cases))


def _as_plain_data(value: object) -> Any:
    """Return a figure as JSON can hold it. A fraction keeps six digits, so that rounding errors do not show."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral) or (isinstance(value, Decimal) and value == value.to_integral()):
        return int(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Real):
        return round(float(f"{float(value):.6g}"), 9) + 0.0 if isfinite(value) else None
    if isinstance(value, Iterable):
        return [_as_plain_data(item) for item in list(value)[:_MOST_ITEMS]]
    return str(value)


def stop_if_suspect(notices: Iterable[Notice], accepted: Collection[str]) -> None:
    """Raise an error for the suspect notices that are not accepted, as `checks.strict` asks."""
    suspects = [
        remark for remark in dict.fromkeys(notices) if remark.severity == "suspect" and remark.code not in accepted
    ]
    if suspects:
        codes = ", ".join(map(quoted, dict.fromkeys([*accepted, *(suspect.code for suspect in suspects)])))
        lines = [f"{suspect.message} [{suspect.code}]" for suspect in suspects]
        lines.append(f"checks.strict stops on {counted(len(suspects), 'suspect notice')}, so nothing was published.")
        raise DataError("\n".join([*lines, f"If the input is read rightly, set accept = [{codes}] in [checks]."]))
