"""Giving each column of the extracts its role, in the order in which one test needs another's answer."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..estimators.basics.inputs import Floats
from ..portfolio.sections.extracts import FileFormat
from .files import extract_section
from .kinds import Kinds
from .roles.claims import claims_years, draft_claims_year, draft_join, draft_link, find_accident_date, rows_of_claims
from .roles.costs import draft_cost
from .roles.covers import (
    covers_of_claims,
    covers_of_rows,
    covers_of_totals,
    find_cover_column,
    names_of,
    set_aside_own_exposures,
)
from .roles.exposure import draft_exposure
from .roles.factors import FactorFinder
from .roles.policies import draft_policy
from .roles.premiums import draft_premium
from .roles.stray_costs import draft_stray_costs
from .roles.times import Time, draft_dates, draft_valuation, draft_year, find_period
from .roles.totals import Outcomes, draft_totals
from .rows.changes import draft_kind_of_rows, draft_size
from .rows.conditions import draft_currency, draft_status
from .rows.entries import draft_entries, find_claim_id
from .rows.ledgers import draft_ledger
from .rows.overlaps import draft_overlap
from .rows.risks import draft_risk
from .rows.triangles import Triangle, draft_triangle, find_triangle, set_aside_ages
from .sample.columns import SampledColumn, SampledExtract
from .sample.links import Join
from .sections import Asker, Choice, DraftSection
from .stated import Stated


class Drafter:
    """Builds the sections of a portfolio file. They are empty until `draft` is called."""

    def __init__(self, kinds: Kinds, form: FileFormat, folder: Path, ask: Asker, stated: Stated) -> None:
        self._stated = stated
        self._kinds = kinds
        self._form = form
        self._folder = folder
        self._ask = ask
        self.top = DraftSection("", ask)
        """The settings that come before any table."""
        self.checks = DraftSection("checks", ask)
        self.extracts: list[DraftSection] = []
        self.covers: list[DraftSection] = []
        self.factors: list[DraftSection] = []
        self.accepted: dict[str, str] = {}
        """The suspect notices that are settled, each with how."""

    def draft(self) -> None:
        """Fill the sections, for exposure with a claims file, exposure with totals, or claims alone."""
        exposure = self._kinds.exposure
        claims = self._kinds.claims
        if exposure and claims:
            time = self._with_claims(exposure, claims)
        else:
            [extract] = (given for given in (exposure, claims) if given)
            time = self._claims_alone(extract) if self._are_claims(extract) else self._with_totals(extract)
        self._stated.check_used({section.name: section.columns for section in self.extracts})
        if time.is_assumed:
            self.top.set("year_assumed", True, "delete this once year is the real one")

    def _are_claims(self, extract: SampledExtract) -> bool:
        are_claims = bool(self._kinds.claims)
        files = [shlex.quote(str(path)) for path in extract.paths]
        choices = [
            Choice(label, {}, section == "claims", option=" ".join(f"--{section} {file}" for file in files))
            for section, label in (("claims", "a claim"), ("exposure", "a policy or a class"))
        ]
        choices.sort(key=lambda choice: choice.meaning != are_claims)
        return self.top.decide("kind", f"What is a row of {extract}?", choices, is_settled=self._kinds.is_sure)

    def _with_totals(self, extract: SampledExtract) -> Time:
        """Draft an exposure extract whose rows hold their own claim totals."""
        section = self._section("exposure", extract)
        triangle = _triangle_in(section)
        named_policy = [column for column in section.free if column.says("policy") and column.may_be_id]
        time = find_period(section, section.given("policy") or named_policy[:1])
        policy = draft_policy(section, extract, time)
        time = draft_year(section, extract, time, policy, None, is_wanted=True)
        outcomes = draft_totals(section, policy, time)
        if triangle:
            draft_triangle(section, triangle, outcomes.claims if outcomes.cost is None else outcomes.cost)
        draft_currency(section, "claim_amount", outcomes.cost)
        set_aside_own_exposures(section, names_of(outcomes.perils) if outcomes.perils else [])
        exposure = self._rest_of_exposure(section, extract, time, policy, outcomes, None)
        self.covers = covers_of_totals(section, outcomes.perils) if outcomes.perils else covers_of_rows(section)
        self.factors = [*FactorFinder(section, time, outcomes, exposure, policy).factors()]
        draft_stray_costs(section, "claim_amount", has_covers=bool(self.covers))
        return time

    def _with_claims(self, extract: SampledExtract, claims_extract: SampledExtract) -> Time:
        """Draft an exposure extract, and the claims extract that joins it."""
        section = self._section("exposure", extract)
        claims = self._section("claims", claims_extract)
        triangle = _triangle_in(claims)
        link = draft_link(section, claims, self._kinds.links)
        time = find_period(section, link.our_ids)
        day = find_accident_date(claims, link, time if time.start else _by_named_year(section))
        linked_year = next((pair.ours for pair in link.pairs if pair.is_year), None)
        time = draft_year(section, extract, time, link.our_ids, linked_year, is_wanted=not day)
        _join(section, claims, claims_extract, time, link, day)
        cover = find_cover_column(claims, [pair.theirs for pair in link.risk_pairs])
        key = [pair.theirs for pair in link.pairs]
        cost = self._rest_of_claims(claims, claims_extract, [*key, day] if day else key, cover, triangle)
        for column in claims.free:
            claims.leave(column, "a factor must be in the exposure")

        groups, claimed = rows_of_claims(link, time, day)
        outcomes = _outcomes_by_row(groups, claimed, cost)
        set_aside_own_exposures(section, [*cover.counts] if cover else [])
        exposure = self._rest_of_exposure(section, extract, time, link.our_ids, outcomes, day)
        self.covers = covers_of_claims(section, cover, groups, claimed) if cover else []
        self.factors = [*FactorFinder(section, time, outcomes, exposure, link.our_ids).factors()]
        draft_stray_costs(section, None, has_covers=bool(self.covers))
        return time

    def _claims_alone(self, extract: SampledExtract) -> Time:
        """Draft a claims extract that comes with no exposure."""
        section = self._section("claims", extract)
        triangle = _triangle_in(section)
        day = find_accident_date(section, None, Time())
        time = Time(start=day) if day else draft_claims_year(section, extract, needs_column=False)
        policy = section.given("policy")
        if policy is None:
            policy = [column for column in section.free if column.says("policy") and column.may_be_id][:1]
            for column in policy:
                section.set("policy", column, "by its name")
        cost = self._rest_of_claims(section, extract, [*policy, day] if day else policy, None, triangle)
        self.factors = [*FactorFinder(section, time, Outcomes(np.ones(len(cost)), cost), None).factors()]
        draft_stray_costs(section, "amount", has_covers=False)
        return time

    def _rest_of_claims(
        self,
        section: DraftSection,
        extract: SampledExtract,
        key: list[SampledColumn],
        cover: SampledColumn | None,
        triangle: Triangle | None,
    ) -> Floats:
        """Draft the claims' cost, currency and status, and what their rows are. Return each row's cost.

        `key` has the columns that all rows of one claim share, such as its policy and its date.
        """
        claim = find_claim_id(section, extract, key, cover)
        figures = [column for column in section.free if column.is_number and not (claim and column in claim.columns)]
        claims_repeat = bool(triangle or (claim and claim.has_repeats)) and "reserve" not in section.stated
        amounts = draft_cost(
            section, "amount", figures, None, is_sure=bool(self._kinds.links), claims_repeat=claims_repeat
        )
        cost = np.zeros(len(extract)) if amounts is None else amounts
        if claim:
            draft_entries(section, extract, claim, cost, self.accepted)
        elif triangle:
            draft_triangle(section, triangle, cost)
        draft_ledger(section, claim, cost, self.accepted)
        draft_currency(section, "amount", amounts)
        draft_status(section, self.accepted)
        return cost

    def _rest_of_exposure(
        self,
        section: DraftSection,
        extract: SampledExtract,
        time: Time,
        policy: Sequence[SampledColumn],
        outcomes: Outcomes,
        day: SampledColumn | None,
    ) -> Floats | None:
        """Draft the exposure, premium, dates and kind of rows. Return each row's exposure, or None if each is a year.

        `day` is the claims' accident date.
        """
        key = [*policy, *draft_risk(section, time, policy)]
        draft_size(section, time)
        exposure = draft_exposure(section, time, outcomes, policy)
        premium = draft_premium(section, exposure)
        draft_currency(section, "premium", premium)
        draft_dates(section, time, exposure)
        if time.start and time.end and exposure is None and not day:
            draft_valuation(self.top, time.start, time.end)
        draft_kind_of_rows(section, time, key, exposure, premium)
        draft_overlap(section, extract, time, key)
        draft_status(section, self.accepted)
        if exposure is None and time.lengths is not None:
            return np.nan_to_num(time.lengths, nan=1)
        return exposure

    def _section(self, name: str, extract: SampledExtract) -> DraftSection:
        lookups = [(lookup, link) for lookup, user, link in self._kinds.lookups if user is extract]
        self.extracts.append(extract_section(name, extract, lookups, self._form, self._folder, self._ask, self._stated))
        return self.extracts[-1]


def _triangle_in(section: DraftSection) -> Triangle | None:
    """Return the triangle that a section's rows make, if they do, with its ages kept from any other role."""
    triangle = find_triangle(section.columns)
    if triangle:
        set_aside_ages(section, triangle)
    return triangle


def _by_named_year(section: DraftSection) -> Time:
    """Return the time by the only column that is named as a year of cover, before any test of it."""
    years = [
        column for column in section.columns if column.is_year and column.says("year") and not column.says("since")
    ]
    return Time(year=years[0]) if len(years) == 1 else Time()


def _outcomes_by_row(groups: np.ndarray, claimed: np.ndarray, cost: Floats) -> Outcomes:
    """Return each exposure row's claims and cost. The rows of one group share its claims equally."""
    group_sizes = np.bincount(groups)
    is_joined = claimed >= 0
    counts = np.bincount(claimed[is_joined], minlength=len(group_sizes)) / group_sizes
    costs = np.bincount(claimed[is_joined], cost[is_joined], len(group_sizes)) / group_sizes
    return Outcomes(counts[groups], costs[groups])


def _join(
    exposure: DraftSection,
    claims: DraftSection,
    extract: SampledExtract,
    time: Time,
    link: Join,
    day: SampledColumn | None,
) -> None:
    """Set the claims' key and their year. Without a date or a year, a claim's key must find its row alone."""
    year = time.constant or next((theirs for ours, theirs in link.pairs if ours is time.year), None)
    has_time = bool(day or year or claims.has("year") or claims_years(claims))
    has_dates = any(pair.ours.is_date for pair in link.pairs)
    draft_join(exposure, claims, link, by_match=not has_time or (has_dates and not day))
    if year and not claims.has("year"):
        claims.set("year", year, "the same as in [exposure]")
    elif not (day or claims.has("match") or claims.has("year")):
        draft_claims_year(claims, extract, needs_column=True)
