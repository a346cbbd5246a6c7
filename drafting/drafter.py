"""Giving each column of the extracts its role, in the order in which one test needs another's answer."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..estimators.basics.inputs import Floats
from ..portfolio.sections.extracts import FileFormat
from .files import extract_section
from .kinds import Kinds
from .roles.claims import (
    claims_years,
    draft_claim_rows,
    draft_claims_year,
    draft_join,
    draft_link,
    find_accident_date,
    rows_of_claims,
)
from .roles.conditions import draft_currency, draft_status
from .roles.costs import draft_cost, draft_premium
from .roles.covers import covers_of_claims, covers_of_totals, find_cover_column
from .roles.exposure import draft_exposure
from .roles.factors import FactorFinder
from .roles.policies import draft_kind_of_rows, draft_overlap, draft_policy
from .roles.times import Time, draft_dates, draft_valuation, draft_year, find_period
from .roles.totals import Outcomes, draft_totals
from .sample.columns import SampledColumn, SampledExtract
from .sample.links import Join
from .sections import Asker, Choice, DraftSection


class Drafter:
    def __init__(self, kinds: Kinds, form: FileFormat, folder: Path, ask: Asker) -> None:
        self._kinds, self._form, self._folder, self._ask = kinds, form, folder, ask
        self.top, self.checks = DraftSection("", ask), DraftSection("checks", ask)
        self.extracts: list[DraftSection] = []
        self.covers: list[DraftSection] = []
        self.factors: list[DraftSection] = []
        self.accepted: list[str] = []
        """The suspect notices that an answer has settled."""

    def draft(self) -> None:
        exposure, claims = self._kinds[:2]
        if exposure and claims:
            time = self._with_claims(exposure, claims)
        else:
            [extract] = (each for each in (exposure, claims) if each)
            time = self._claims_alone(extract) if self._are_claims(extract) else self._with_totals(extract)
        if time.is_assumed:
            self.top.set("year_assumed", True, "delete this once year is the real one")

    def _are_claims(self, extract: SampledExtract) -> bool:
        are_claims, labels = bool(self._kinds.claims), {True: "a claim", False: "a policy or a class"}
        other = f"{labels[not are_claims]} (for this, run init again on a terminal)"
        choices = [Choice(labels[are_claims], {}, are_claims), Choice(other, {}, not are_claims)]
        return self.top.decide("kind", f"What is a row of {extract}?", choices, is_settled=self._kinds.is_sure)

    def _with_totals(self, extract: SampledExtract) -> Time:
        section = self._section("exposure", extract)
        time = find_period(section)
        policy = draft_policy(section, extract, time)
        time = draft_year(section, extract, time, policy, None, is_wanted=True)
        outcomes = draft_totals(section, policy, time)
        draft_currency(section, "claim_amount", outcomes.cost)
        exposure = self._rest_of_exposure(section, extract, time, policy, outcomes, None)
        self.covers = covers_of_totals(section, outcomes.perils) if outcomes.perils else []
        self.factors = [*FactorFinder(section, time, outcomes, exposure, policy).factors()]
        return time

    def _with_claims(self, extract: SampledExtract, of_claims: SampledExtract) -> Time:
        section, claims = self._section("exposure", extract), self._section("claims", of_claims)
        time, link = find_period(section), draft_link(section, claims, self._kinds.links)
        day, year = find_accident_date(claims, link), next((each for each in link.pairs if each.is_year), None)
        time = draft_year(section, extract, time, link.ids(0), year and year.ours, is_wanted=not day)
        _join(section, claims, of_claims, time, link, day)
        cost, cover = self._rest_of_claims(claims, of_claims, [each.theirs for each in link.pairs], day)
        for each in claims.free:
            claims.leave(each, "a factor must be in the exposure")

        groups, claimed = rows_of_claims(link, time, day)
        sizes, own = np.bincount(groups), claimed >= 0
        counts, costs = ((np.bincount(claimed[own], each, len(sizes)) / sizes)[groups] for each in (None, cost[own]))
        outcomes = Outcomes(counts, costs)
        exposure = self._rest_of_exposure(section, extract, time, link.ids(0), outcomes, day)
        self.covers = covers_of_claims(section, cover, groups, claimed) if cover else []
        self.factors = [*FactorFinder(section, time, outcomes, exposure, link.ids(0)).factors()]
        return time

    def _claims_alone(self, extract: SampledExtract) -> Time:
        section = self._section("claims", extract)
        day = find_accident_date(section, None)
        time = Time(start=day) if day else draft_claims_year(section, extract, needs_column=False)
        policy = [each for each in section.free if each.says("policy") and each.may_be_id][:1]
        for each in policy:
            section.set("policy", each, "by its name")
        cost, _ = self._rest_of_claims(section, extract, policy, day)
        self.factors = [*FactorFinder(section, time, Outcomes(np.ones(len(cost)), cost), None).factors()]
        return time

    def _rest_of_claims(
        self, section: DraftSection, extract: SampledExtract, key: list[SampledColumn], day: SampledColumn | None
    ) -> tuple[Floats, SampledColumn | None]:
        """Return each claim's cost, and any column that names its cover."""
        is_joined = bool(self._kinds.links)
        found = draft_cost(
            section, "amount", [each for each in section.free if each.is_number], None, is_sure=is_joined
        )
        cost = np.zeros(len(extract)) if found is None else found
        cover = find_cover_column(section) if is_joined else None
        draft_currency(section, "amount", found)
        draft_status(section, self.accepted)
        draft_claim_rows(section, extract, [*key, day] if day else key, cost, cover)
        return cost, cover

    def _rest_of_exposure(
        self,
        section: DraftSection,
        extract: SampledExtract,
        time: Time,
        policy: Sequence[SampledColumn],
        outcomes: Outcomes,
        day: SampledColumn | None,
    ) -> Floats | None:
        """Return each row's exposure, where the rows differ in it. `day` is the claims' date."""
        exposure = draft_exposure(section, time, outcomes, policy)
        premium = draft_premium(section, exposure)
        draft_currency(section, "premium", premium)
        if time.start and time.end:
            draft_dates(section, time.start, time.end, exposure)
            if exposure is None and not day:
                draft_valuation(self.top, time.start, time.end)
        draft_kind_of_rows(section, time, policy, [each for each in (exposure, premium) if each is not None])
        draft_overlap(section, extract, time, policy)
        draft_status(section, self.accepted)
        return exposure if exposure is not None or time.lengths is None else np.nan_to_num(time.lengths, nan=1)

    def _section(self, name: str, extract: SampledExtract) -> DraftSection:
        lookups = [(lookup, link) for lookup, own, link in self._kinds.lookups if own is extract]
        self.extracts.append(extract_section(name, extract, lookups, self._form, self._folder, self._ask))
        return self.extracts[-1]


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
    has_time, has_dates = bool(day or year or claims_years(claims)), any(each.ours.is_date for each in link.pairs)
    draft_join(exposure, claims, link, by_match=not has_time or (has_dates and not day))
    if year:
        claims.set("year", year, "the same as in [exposure]")
    elif not (day or claims.has("match")):
        draft_claims_year(claims, extract, needs_column=True)
