"""Made-up books in the shapes that public insurance data sets have, each with its true totals and roles.

Claims grow far less than in proportion to a policy's exposure, as real ones do.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Shaped(NamedTuple):
    files: dict[str, pd.DataFrame]
    totals: tuple[float | None, float | None, float | None]
    """The exposure, the claims and the cost. One that the book does not have is None."""
    factors: set[str]
    """The columns that must be factors."""
    harmless: frozenset[str] = frozenset()
    """The other columns that may be."""
    covers: int = 0


def policies(random, size=3000, power=0.15, rate=0.14):
    rows = pd.DataFrame({"row": np.arange(1, size + 1), "id": np.sort(random.choice(10**6, size, replace=False))})
    rows["days"] = np.minimum(random.integers(3, 520, size), 365)
    rows["years"] = (rows["days"] / 365).round(4)
    rows["months"] = np.ceil(rows["days"] / 365 * 12).astype(int)
    rows["age"] = random.integers(18, 85, size)
    rows["zone"] = random.choice([*"ABCDE"], size)
    rows["kind"] = random.integers(1, 7, size)
    rows["flag"] = random.integers(0, 2, size)
    rows["value"] = random.lognormal(9.6, 0.6, size).round(-1)
    rows["density"] = random.lognormal(6, 1.5, size).round() + 1
    rows["year"] = random.integers(2019, 2023, size)
    risk = rate * rows["years"] ** power * np.where(rows["age"] < 28, 1.6, 1) * (0.8 + 0.07 * rows["kind"])
    for suffix, share in (("", 1), ("2", 0.4), ("3", 0.2)):
        rows[f"n{suffix}"] = random.poisson(risk * share)
        rows[f"cost{suffix}"] = (random.gamma(rows[f"n{suffix}"] * 0.9, 1900 / share)).round(2)
    rows["premium"] = (random.lognormal(6, 0.35, size) * rows["years"]).round(2)
    return rows.assign(any=(rows["n"] > 0).astype(int), mean=(rows["cost"] / rows["n"]).round(2))


def cells(random, size=600, scale=4.5):
    grid = pd.MultiIndex.from_product([range(1, 6), range(1, 8), range(1, 5), range(1, 10)]).to_frame(index=False)
    rows = grid.set_axis(["kind", "zone", "band", "make"], axis=1).sample(size, random_state=1).sort_index()
    rows["row"] = np.arange(1, size + 1)
    rows["years"] = random.lognormal(scale, 1.4, size).round(2) + 0.5
    rows["heads"] = np.ceil(rows["years"]).astype(int)
    risk = 0.25 * rows["years"] ** 0.8 * (0.7 + 0.1 * rows["zone"]) * random.gamma(8, 1 / 8, size)
    for suffix, share in (("", 1), ("2", 0.5)):
        rows[f"n{suffix}"] = random.poisson(risk * share)
        rows[f"cost{suffix}"] = random.gamma(rows[f"n{suffix}"] * 0.9, 2400).round()
    return rows.assign(mean=(rows["cost"] / rows["n"]).round(2).fillna(0))


def claims_of(random, rows):
    claims = rows.loc[rows.index.repeat(rows["n"])].reset_index(drop=True)
    claims["row"] = claims.index + 1
    claims["cost"] = random.lognormal(7, 1.2, len(claims)).round(2)
    days = pd.to_timedelta(random.integers(0, 365, len(claims)), unit="D")
    return claims.assign(day=pd.to_datetime(claims["year"].astype(str)) + days, one=1)


def named(rows, names):
    """Return some columns under other names, from text like `Exposure=years, ClaimNb=n`."""
    return pd.DataFrame({new: rows[old] for new, old in (pair.split("=") for pair in names.split(", "))})


def one_file(rows, roles, factors, totals, harmless="", covers=0):
    """Return a book of one file. Each of the `totals` is an expression, or None."""
    sums = tuple(total and float(rows.eval(total).sum()) for total in totals)
    rated = set(named(rows, factors))
    return Shaped({"book": named(rows, f"{roles}, {factors}")}, sums, rated, frozenset(harmless.split()), covers)


def two_files(random, rows, roles, factors, claim_roles, exposure="years"):
    claims = claims_of(random, rows)
    files = {"a": named(claims, claim_roles), "b": named(rows, f"{roles}, {factors}")}
    return Shaped(files, (rows.eval(exposure).sum(), len(claims), claims["cost"].sum()), set(named(rows, factors)))


WHOLE = "years", "n", "cost"
ALONE = None, "one", "cost"


def counts_alone(random):
    factors = "Area=zone, VehPower=kind, DrivAge=age, Density=density"
    return one_file(policies(random, 5000, 0), "IDpol=id, ClaimNb=n, Exposure=years", factors, ("years", "n", None))


def frequency_and_severity(random):
    roles = "rownames=row, PolicyID=id, ClaimNb=n, Exposure=years"
    claims = "rownames=row, PolicyID=id, ClaimAmount=cost"
    return two_files(random, policies(random), roles, "Region=zone, DriverAge=age, Density=density", claims)


def occurrence_beside_count(random):
    roles = "Exposure=years, ClaimOcc=any, ClaimNb=n, ClaimAmount=cost"
    return one_file(policies(random, 4000), roles, "VehValue=value, VehBody=zone, DrivAge=kind", WHOLE)


def terse_names(random):
    roles = "X=row, exposure=years, clm=any, numclaims=n, claimcst0=cost"
    return one_file(policies(random), roles, "veh_value=value, area=zone, agecat=kind", WHOLE)


def holders(random):
    factors = "District=zone, Group=kind, Age=band"
    return one_file(cells(random, 500, 3), "rownames=row, Holders=heads, Claims=n", factors, ("heads", "n", None))


def insured_and_payment(random):
    factors = "Kilometres=kind, Zone=zone, Bonus=band, Make=make"
    return one_file(cells(random, 1200), "Insured=years, Claims=n, Payment=cost", factors, WHOLE)


def severity_beside_count(random):
    rows = cells(random, 520, 6).query("n > 0")
    factors = "Age=zone, Vehicle_Use=kind"
    return one_file(rows, "Severity=mean, Claim_Count=n", factors, ("n", "n", "mean * n"))


def swedish_names(random):
    rows = policies(random, 5000)
    rows["years"] = (rows["years"] * random.lognormal(0, 0.7, len(rows))).round(5)
    return one_file(rows, "duration=years, antskad=n, skadkost=cost", "agarald=age, zon=kind, kon=zone", WHOLE)


def weights_and_their_log(random):
    rows = policies(random).eval("offset = log(years)")
    roles = "Clm_Count=n, Exp_weights=years, LNWEIGHT=offset"
    return one_file(rows, roles, "Female=flag, VehicleType=zone, AgeCat=kind", ("years", "n", None))


def short_names(random):
    factors = "Male=flag, DistLimit=kind, GeoRegion=zone"
    return one_file(policies(random, power=0), "Expo=years, ClaimAmount=cost, NbClaim=n", factors, WHOLE)


def three_covers(random):
    roles = (
        "ExposTotal=years, PremTotal=premium, ClaimNbColl=n, ClaimNbRob=n2, ClaimNbFire=n3, ClaimAmountColl=cost,"
        " ClaimAmountRob=cost2, ClaimAmountFire=cost3"
    )
    totals = "years", "n + n2 + n3", "cost + cost2 + cost3"
    return one_file(policies(random, 5000), roles, "Gender=flag, State=zone, SumInsAvg=value", totals, covers=3)


def total_and_average(random):
    roles = "id=row, expo=years, claim=any, nclaims=n, amount=cost, average=mean"
    return one_file(policies(random, 4000), roles, "coverage=zone, ageph=age, bm=kind, fleet=flag", WHOLE)


def payroll(random):
    rows = cells(random, 700).assign(year=np.tile(np.arange(2015, 2022), 100), code=np.repeat(np.arange(100), 7))
    rows = rows.assign(pay=(rows["years"] * 31_000).round(), code="C" + rows["code"].astype(str))
    return one_file(rows, "Year=year, Payroll=pay, Losses=cost", "Class=code", ("pay", None, "cost"))


def injury_claims(random):
    rows = claims_of(random, policies(random, 5000, rate=0.3)).eval("cost = cost / 1000")
    return one_file(rows, "CASENUM=id, LOSS=cost", "CLMSEX=flag, MARITAL=kind, CLMAGE=age", ALONE)


def settled_claims(random):
    rows = claims_of(random, policies(random, 5000, rate=0.3))
    rows["reported"] = rows["day"] + pd.to_timedelta(random.integers(0, 90, len(rows)), unit="D")
    rows["closed"] = rows["reported"] + pd.to_timedelta((np.log1p(rows["cost"]) * 90).round(), unit="D")
    rows = rows.assign(closed_in=rows["closed"].dt.year, wait=(rows["closed"] - rows["day"]).dt.days)
    roles = "AccDate=day, ReportDate=reported, FinDate=closed, SettlYear=closed_in, SettlDelay=wait, AggClaim=cost"
    return one_file(rows, roles, "InjType=zone, Gender=flag", ALONE)


def medical_charges(random):
    rows = claims_of(random, policies(random, 5000, rate=0.3))
    rows["bmi"] = random.normal(30, 6, len(rows)).round(2)
    return one_file(rows, "charges=cost", "age=age, bmi=bmi, children=kind, smoker=flag, region=zone", ALONE)


def portuguese(random):
    roles = "apólice=id, ano=year, exposição=years, prêmio=premium, qtd_sinistros=n, valor_indenização=cost"
    return one_file(policies(random), roles, "idade=age, região=zone, valor_veículo=value", WHOLE)


def german_cells(random):
    roles = "Jahreseinheiten=years, Schadenanzahl=n, Schadenaufwand=cost"
    return one_file(cells(random, 900, 1.5), roles, "Regionalklasse=zone, Typklasse=make, Fahrleistung=kind", WHOLE)


def french_days(random):
    roles = "num_police=id, nb_jours=days, nb_sinistres=n, cout_total=cost"
    return one_file(policies(random), roles, "âge=age, zone=zone, puissance=kind", ("days / 365", "n", "cost"))


def spanish_months(random):
    roles = "póliza=id, meses_vigencia=months, num_siniestros=n, coste=cost"
    return one_file(policies(random), roles, "edad=age, provincia=zone", ("months / 12", "n", "cost"))


def dotted(random):
    roles = "policy.id=id, cal.year=year, earned.exposure=years, earned.premium=premium, claim.count=n, loss.amt=cost"
    return one_file(policies(random), roles, "driver.age=age, rating.area=zone, sum.insured=value", WHOLE)


def old_claims_beside_a_flag(random):
    rows = policies(random, 4000, rate=0.3).assign(one=1)
    rows["old"] = random.poisson(0.8, len(rows))
    rows["old_cost"] = random.gamma(rows["old"], 4000).round()
    roles = "ID=id, OLDCLAIM=old_cost, CLM_FREQ=old, CLM_AMT=cost, CLAIM_FLAG=any"
    factors = "AGE=age, BLUEBOOK=value, CAR_TYPE=zone, KIDSDRIV=flag"
    return one_file(rows, roles, factors, ("one", "any", "cost"), "OLDCLAIM CLM_FREQ")


def glued_pairs(random):
    roles = "PolNum=id, CalYear=year, Exppdays=days, Numtppd=n, Numtpbi=n2, Indtppd=cost, Indtpbi=cost2"
    totals = "days / 365", "n + n2", "cost + cost2"
    return one_file(policies(random, 5000), roles, "Age=age, Value=value, Group1=kind", totals, covers=2)


def telematics(random):
    rows = policies(random, 5000, rate=0.08).assign(free=lambda rows: random.integers(0, rows["age"] - 16))
    factors = "Insured.age=age, Region=zone, Annual.miles.drive=value, Years.noclaims=free"
    return one_file(rows, "Duration=days, NB_Claim=n, AMT_Claim=cost", factors, ("days / 365", "n", "cost"))


def months_of_service(random):
    rows = cells(random, 500, 2).assign(service=lambda rows: (rows["years"] * 40).round())
    return one_file(rows, "service=service, incidents=n", "type=kind, built=band", ("service", "n", None))


def cells_with_a_pure_premium(random):
    rows = cells(random, 560).eval("pure = cost / years").round(2)
    roles = "duration=years, severity=mean, number=n, pure=pure"
    return one_file(rows, roles, "class=kind, age=band, zone=zone", ("years", "n", "mean * n"))


def exposure_above_a_year(random):
    rows = policies(random).assign(years=lambda rows: rows["years"] * random.choice([1, 1, 1, 2], len(rows)))
    return one_file(rows, "nclaims=n, exposure=years, amount=cost", "age_policyholder=age, power=kind, zip=zone", WHOLE)


def yes_or_no(random):
    rows = policies(random, 4000).assign(one=1)
    rows["word"] = np.where(rows["any"], "Yes", "No")
    return one_file(rows, "policy_id=id, Claim=word", "Agency=zone, Age=age, Gender=flag", ("one", "any", None))


def dated_losses(random):
    rows = claims_of(random, policies(random, 5000, rate=0.3))
    rows["area"] = random.lognormal(5, 0.8, len(rows)).round()
    return one_file(rows, "Date=day, Loss=cost", "Construction=zone, Floorspace=area", ALONE)


def hours_worked(random):
    rows = cells(random, 800, 0.5).assign(hours=lambda rows: (rows["years"] * 9000).round(), year=2023)
    roles = "Year=year, EmployeeHours=hours, Accidents=n"
    return one_file(rows, roles, "Industry=kind, State=zone", ("hours", "n", None))


def claims_with_a_count_of_one(random):
    rows = policies(random).assign(one=1)
    claims = "id_policy=id, claim_nb=one, claim_amount=cost"
    return two_files(random, rows, "id_policy=id", "pol_usage=zone, drv_age1=age, vh_value=value", claims, "one")


def two_covers_in_cells(random):
    roles = "Policies=heads, PD_Claims=n, PD_Paid=cost, BI_Claims=n2, BI_Paid=cost2"
    totals = "heads", "n + n2", "cost + cost2"
    return one_file(cells(random, 640, 6), roles, "Territory=zone, Class=kind", totals, covers=2)


def german_files(random):
    roles = "Vertragsnr=id, Jahr=year, Versicherungsdauer=years, Beitrag=premium"
    claims = "Schadennr=row, Vertragsnr=id, Schadendatum=day, Schadenhöhe=cost"
    return two_files(random, policies(random), roles, "Alter=age, Region=zone, Fahrzeugwert=value", claims)


def severity_file_with_the_factors(random):
    roles = "RecordID=id, Exposure=years, ClaimNb=n"
    factors = "VehAge=kind, Area=zone, DrivAge=age"
    return two_files(random, policies(random), roles, factors, f"{roles}, {factors}, ClaimAmount=cost")


def average_on_policies(random):
    rows = policies(random, 4000).fillna(0)
    roles = "policy_no=id, car_years=years, n_claims=n, avg_claim=mean"
    return one_file(rows, roles, "driver_age=age, territory=zone", ("years", "n", "mean * n"))


def french_cells(random):
    roles = "Effectif=heads, Nombre.sinistres=n, Charge=cost"
    return one_file(cells(random, 750, 3), roles, "Usage=kind, Zone=zone, Groupe=make", ("heads", "n", "cost"))


SHAPES = (
    *(counts_alone, frequency_and_severity, occurrence_beside_count, terse_names, holders, insured_and_payment),
    *(severity_beside_count, swedish_names, weights_and_their_log, short_names, three_covers, total_and_average),
    *(payroll, injury_claims, settled_claims, medical_charges, portuguese, german_cells, french_days, spanish_months),
    *(dotted, old_claims_beside_a_flag, glued_pairs, telematics, months_of_service, cells_with_a_pure_premium),
    *(exposure_above_a_year, yes_or_no, dated_losses, hours_worked, claims_with_a_count_of_one, two_covers_in_cells),
    *(german_files, severity_file_with_the_factors, average_on_policies, french_cells),
)
