"""Notices, and how much each kind matters. Programs and `checks.accept` depend on the codes."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from .errors import DataError
from .wording import counted, quoted

_CODES = {
    # The input is probably misread.
    "suspect": """
        cancellation_column cancelled_twice date_like_levels disjoint_levels end_inclusive exponent_ids
        fractions_in_bands implausible_dates leaking_factor missing_year mixed_currencies no_rate offset_rows
        outcome_as_factor partial_refunds payment_rows rejected_pattern repeated_policies repeated_rows reserve_column
        reused_claim_ids revived_valuations sentinel_values sheet_left_out short_rate stated_total status_column
        tied_valuations unbalanced_offsets unearned_exposure valuation_rows where_undecided year_basis year_jump
        year_without_cost year_without_premium zero_limit
        """,
    # It needs judgement.
    "review": """
        ambiguous_claims assumed_year cells_of_one_policy claims_without_exposure cost_without_claims covers_changed
        crowded_day current_levels date_order decimal_mark dispersion dominant_claim draft duplicate_file empty_file
        empty_valuation encoding excluded_years filtered_file fitted_trend floored_rate fractional_counts fully_earned
        held_undecided hindsight immature_year index_ends irregular_valuations large_exposure limit_approximate
        limit_skipped limit_unbalanced limited_rates missing_premium monitoring moved_file no_claims no_tail
        not_converged on_level_approximate open_bounds outside_cover overlapping_periods part_year partial_tariff
        premium_drift proxy_effects rate_table_left_out rejected_rows retired_column retired_load selected_change
        similar_claims split_terms stale_experience stray_claims thin_cover thin_levels to_settle trend_after_terms
        trend_immature trend_shock uncovered_claims undefined_link unmatched_claims unmatched_lookup unnamed_file
        unplaced_levels unseen_level unused_setting unvalued_rows yearly_premium
        """,
    "routine": """
        above_header after_valuation anova_few_levels anova_no_difference anova_skipped anova_thin_levels
        bonus_malus_flat bonus_malus_skipped buhlmann_straub_no_difference buhlmann_straub_skipped empty_lines events
        factor_not_fitted hierarchy_missing_level hierarchy_skipped large_losses later_rate_changes merged_levels
        new_policies nil_claims no_effect normal_normal_skipped not_data open_ends outside_window
        poisson_gamma_no_difference replaced_claims replaced_exposure revalued_claims sheet split_table total_rows
        updates_skipped valued_later
        """,
}
SEVERITIES = {code: severity for severity, codes in _CODES.items() for code in codes.split()}


@dataclass(frozen=True)
class Notice:
    """Something that did not stop the run, and that the actuary should know."""

    code: str
    message: str

    @property
    def severity(self) -> str:
        """suspect, review or routine."""
        return SEVERITIES.get(self.code, "review")


def stop_if_suspect(notices: Iterable[Notice], accepted: Collection[str]) -> None:
    """Raise an error for the suspect notices that are not accepted, as `checks.strict` asks."""
    if found := [each for each in dict.fromkeys(notices) if each.severity == "suspect" and each.code not in accepted]:
        codes = ", ".join(map(quoted, dict.fromkeys([*accepted, *(each.code for each in found)])))
        lines = [f"{each.message} [{each.code}]" for each in found]
        lines.append(f"checks.strict stops on {counted(len(found), 'suspect notice')}, so nothing was published.")
        raise DataError("\n".join([*lines, f"If the input is read rightly, set accept = [{codes}] in [checks]."]))
