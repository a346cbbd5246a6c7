"""A world's policies and claims as the files that its systems would give, and the keys that describe those files."""

import numpy as np
import pandas as pd

from .claims import paid_by, terms_in_money
from .world import LATEST_YEAR, REGIONS, VALUATION_DATE, first_days, risks

RATE_CHANGE = 0.1
RATE_CHANGE_DATE = np.datetime64("2025-01-01")


def charged_premium(policies):
    """Return today's yearly premium, which knows of age alone."""
    return np.where(policies["age"] < 30, 9000.0, 5000.0)


def write_extracts(folder, world, claims):
    """Write the files, and return the lines of the portfolio file that say what is in them."""
    policies = _terms(world)
    keys = [
        f"valuation_date = {VALUATION_DATE}",
        f"tariff.rate_changes = {{ date = {RATE_CHANGE_DATE}, change = {RATE_CHANGE} }}",
        'exposure.files = "policies.parquet"',
        *_columns("exposure", "policy", "premium", *(("start", "end") if world.is_dated else ("year",))),
    ]
    known = claims[claims["reported"] <= VALUATION_DATE]
    if world.rows == "totals":
        policies, total_keys = _with_totals(world, policies, known)
        keys += total_keys
    else:
        rows = _claim_rows(world, known)
        (_in_pairs(rows) if world.rows == "vehicles" else rows).to_parquet(folder / "claims.parquet", index=False)
        has_reserves = world.claim_rows == "reserves"
        keys += [
            'claims.files = "claims.parquet"',
            f'claims.rows = "{"payments" if has_reserves else world.claim_rows}"',
        ]
        keys += _columns("claims", "reserve") if has_reserves else []
        keys += _columns("claims", "id", "policy", "date", "valued", "amount")
        if len(world.covers) > 1:
            keys += [*_columns("claims", "cover"), *(f'covers.{cover}.claims = "{cover}"' for cover in world.covers)]
    if world.rows == "transactions":
        policies = _as_transactions(policies)
        keys.append('exposure.rows = "transactions"')
    if world.rows == "vehicles":
        policies = _in_pairs(_as_endorsements(policies))
        keys += ['exposure.rows = "endorsements"', *_columns("exposure", "risk", "issued"), *_columns("claims", "risk")]
    policies.to_parquet(folder / "policies.parquet", index=False)
    return keys


def _columns(section, *names):
    return [f'{section}.{name} = "{name}"' for name in names]


def _terms(world):
    """Return a row for each policy and yearly term. A mature dated book has terms that run into its first year."""
    kinds = risks(world, "damage")
    years = np.arange(world.first_year - (world.is_dated and not world.is_new), LATEST_YEAR + 1)
    year, profile, region = (
        axis.ravel() for axis in np.meshgrid(years, kinds.index, np.arange(len(REGIONS)), indexing="ij")
    )
    policies = kinds.iloc[profile]
    starts = first_days(year) + policies["renewal_day"].to_numpy()
    ends = first_days(year + 1) + policies["renewal_day"].to_numpy()
    starts_in_extract = np.maximum(starts, first_days(world.first_year))
    premium = charged_premium(policies) / np.where(starts < RATE_CHANGE_DATE, 1 + RATE_CHANGE, 1)
    rows = policies[["terms", "channel", "sex", "age", "product"]].assign(
        policy=profile * len(REGIONS) + region,
        region=REGIONS[region],
        theft_years=policies["theft_years"] * ((ends - starts_in_extract) / (ends - starts)),
        premium=(premium * ((ends - starts_in_extract) / (ends - starts))).round(2),
        **({"start": starts_in_extract, "end": ends} if world.is_dated else {"year": year}),
        **(terms_in_money(world, policies, region, starts) if world.has_deductible_and_limit else {}),
    )
    return rows[ends > starts_in_extract].reset_index(drop=True)


def _as_transactions(policies):
    """Return the terms, of which every fifth is first written at a wrong age and then reversed."""
    mistakes = policies.iloc[::5].assign(age=lambda rows: 80 - rows["age"])
    reversals = mistakes.assign(premium=-mistakes["premium"], theft_years=-mistakes["theft_years"])
    return pd.concat([mistakes, reversals, policies])


def _as_endorsements(policies):
    """Return the terms, of which every fifth is issued after an endorsement that had a later start and a wrong age."""
    mistakes = policies.iloc[::5].assign(age=lambda rows: 80 - rows["age"], issued=1)
    return pd.concat([policies.assign(issued=2), mistakes.assign(start=mistakes["start"] + pd.Timedelta(days=1))])


def _in_pairs(rows):
    """Return the rows with every two policies as the risks of one."""
    return rows.assign(policy=rows["policy"] // 2, risk=rows["policy"] % 2)


def _with_totals(world, policies, claims):
    """Return the policies with each cover's count and cost of claims, and the keys that name those columns."""
    keys = []
    for cover in world.covers:
        of_cover = claims[claims["cover"] == cover]
        amounts = of_cover["amount"].groupby([of_cover["policy"], of_cover["day"].dt.year])
        totals = amounts.agg(["size", "sum"]).round(2).add_prefix(f"{cover}_")
        policies = policies.join(totals, on=["policy", "year"]).fillna(0)
        section = f"covers.{cover}" if len(world.covers) > 1 else "exposure"
        keys += [f'{section}.claim_count = "{cover}_size"', f'{section}.claim_amount = "{cover}_sum"']
    return policies, keys


def _claim_rows(world, claims):
    """Return a row for each claim, for each payment or reserve, or for each claim at each year's end."""
    if world.claim_rows == "payments":
        first = claims.assign(valued=claims["reported"], amount=claims["first_payment"])
        last = claims.assign(valued=claims["settled"], amount=claims["amount"] - claims["first_payment"])
        rows = pd.concat([first, last[last["valued"] <= VALUATION_DATE]])
    elif world.claim_rows == "reserves":
        first = claims.assign(valued=claims["reported"], amount=0.0, reserve=claims["first_payment"].round(2))
        last = claims.assign(valued=claims["settled"], reserve=0.0)
        rows = pd.concat([first, last[last["valued"] <= VALUATION_DATE]])
    elif world.claim_rows == "valuations":
        year_ends = first_days(np.arange(world.first_year, LATEST_YEAR + 1) + 1) - 1
        rows = pd.concat(
            claims.assign(valued=day, amount=paid_by(claims, day))[claims["reported"] <= day] for day in year_ends
        )
    else:
        rows = claims.assign(valued=claims["reported"])
    rows = rows.assign(date=rows["day"], amount=rows["amount"].round(2), event=(rows["kind"] == "storm").astype(int))
    return rows.filter(["id", "policy", "cover", "date", "valued", "amount", "reserve", "event"])
