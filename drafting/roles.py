"""Guessing which extract is which, and which column each setting maps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import permutations

from ..portfolio.errors import DataError
from ..portfolio.wording import listing
from ..warehouse.database import Database
from .profile import Column, Profile
from .vocabulary import topics, words


@dataclass(frozen=True)
class Guess:
    value: Column | int
    why: str


Guesses = dict[str, Guess]


def tell_apart(database: Database, profiles: list[Profile]) -> tuple[Profile | None, Profile | None]:
    """The exposure extract and the claims extract."""
    if len(profiles) > 2:
        names = listing(profile.paths[0] for profile in profiles)
        raise DataError(f"{names} each have other columns. Give one kind of exposure file and one kind of claims file.")
    ranked = sorted(profiles, key=lambda profile: (_like_claims(database, profile), -profile.columns[0].rows))
    if len(ranked) == 2:
        return ranked[0], ranked[1]
    only = ranked[0]
    return (None, only) if _amount(only) and _like_claims(database, only) > 0 else (only, None)


def _like_claims(database: Database, profile: Profile) -> float:
    amount, named = _amount(profile), topics(profile.paths[0].stem)
    signs_of_exposure = [_exposure(profile), _count(profile), _premium(profile), _period(database, profile)]
    score = bool(amount and amount.zeros < amount.rows / 2) + 0.5 * (("claim" in named) - ("policy" in named))
    return score + 2 * bool(_claim_date(profile, named=True)) - 2 * sum(map(bool, signs_of_exposure))


def guess_exposure(database: Database, profile: Profile, *, has_claims: bool) -> Guesses:
    guesses: Guesses = {}
    if policy := _policy(profile):
        guesses["policy"] = Guess(policy, "by its name")
    year, exposure, period = _year(profile), _exposure(profile), _period(database, profile)
    if period and not (year and exposure):
        why = "by its name; set end_inclusive = true if cover includes that day"
        guesses |= {"start": Guess(period[0], "by its name and dates"), "end": Guess(period[1], why)}
    else:
        guesses["year"] = Guess(year, "by its name and values") if year else _one_year(profile)
    found = {"exposure": exposure, "premium": _premium(profile)}
    if not has_claims:
        found |= {"claim_count": _count(profile), "claim_amount": _amount(profile)}
    return guesses | {key: Guess(column, "by its name and values") for key, column in found.items() if column}


def guess_claims(profile: Profile, exposure: Guesses) -> Guesses:
    guesses: Guesses = {}
    day, year = _claim_date(profile, named=True), _year(profile)
    if "year" in exposure and isinstance(exposure["year"].value, int):
        guesses["year"] = Guess(exposure["year"].value, "the same as in [exposure]")
    elif year and (not day or "year" in exposure):
        guesses["year"] = Guess(year, "by its name and values")
    elif day := day or _claim_date(profile, named=False):
        guesses["date"] = Guess(day, "by its name and dates")
    else:
        guesses["year"] = _one_year(profile)
    if amount := _amount(profile):
        guesses["amount"] = Guess(amount, "by its name and values")
    ids = [each for each in profile.columns if each is not amount and not each.is_date and _is_claim_id(each)]
    if unique := next((column for column in ids if profile.never_repeats(column)), None):
        guesses["id"] = Guess(unique, "it never repeats within a file; a later file then revalues the claim")
    return guesses


def guess_link(database: Database, exposure: Profile, claims: Profile) -> tuple[Guess, Guess]:
    """The pair of columns with most distinct values, among those where the claims' values are in the exposure."""

    def may_be_id(column: Column) -> bool:
        is_figure = column.is_number and (not column.is_whole or bool(column.topics & {"cost", "premium", "rating"}))
        return column.is_full and not (column.is_date or is_figure or (column.is_year and "year" in column.topics))

    def likeliest(profile: Profile) -> list[Column]:
        ranked = sorted(
            filter(may_be_id, profile.columns), key=lambda each: (each is not _policy(profile), -each.distinct)
        )
        return ranked[:6]

    scores = {}
    for ours in likeliest(exposure):
        for theirs in likeliest(claims):
            known, asked = (_ids(profile, column) for profile, column in ((exposure, ours), (claims, theirs)))
            share = database.value(f"select avg((id in ({known}))::integer) from ({asked})") or 0
            named = ("policy" in ours.topics) + ("policy" in theirs.topics) + (words(ours.name) == words(theirs.name))
            if (share > 0.5 and (ours.distinct > ours.rows / 50 or "policy" in ours.topics)) or named == 3:
                scores[ours.index, theirs.index] = (share > 0.5, named, ours.distinct), ours, theirs, share
    if not scores:
        raise DataError(
            f"No column of {claims.paths[0]} has the ids of a column of {exposure.paths[0]}, so claims cannot be joined"
            " to policies.\nDraft from the exposure file alone, and add [claims] with match."
        )
    _, ours, theirs, share = max(scores.values(), key=lambda found: found[0])
    return Guess(ours, "the claims have its values"), Guess(theirs, f"{share:.1%} of its values are in [exposure]")


def _ids(profile: Profile, column: Column) -> str:
    found = [(each.table, own.index) for each in (profile, *profile.twins) if (own := each.column(column.name))]
    return " union all ".join(f"select text_{index} as id from {table} where id is not null" for table, index in found)


def _best(columns: Iterable[Column], merit: Callable[[Column], object]) -> Column | None:
    """The first of the best."""
    return max(columns, key=merit, default=None)  # type: ignore[arg-type]


def _figures(profile: Profile, *without: str) -> list[Column]:
    return [each for each in profile.columns if each.is_number and not each.is_year and each.topics.isdisjoint(without)]


def _policy(profile: Profile) -> Column | None:
    def is_id(column: Column) -> bool:
        others = column.topics - {"policy", "id", "count"}
        is_named = ("policy" in column.topics and not others) or words(column.name) == ["id"]
        return is_named and column.is_full and not column.is_date and column.distinct > column.rows / 50

    return _best(filter(is_id, profile.columns), lambda each: ("policy" in each.topics, each.distinct))


def _year(profile: Profile) -> Column | None:
    def is_one(column: Column) -> bool:
        if "year" in column.topics:
            return column.is_year or (column.is_number and column.is_whole and len(words(column.name)) == 1)
        return column.is_year and column.distinct < 30 and not column.topics and column.quantiles[0] > 1980

    years = [each for each in profile.columns if is_one(each) and each.topics.isdisjoint({"describes", "later"})]
    return _best(years, lambda each: ("year" in each.topics, "claim" in each.topics, -len(words(each.name))))


def _one_year(profile: Profile) -> Guess:
    named = [int(word) for word in words(profile.paths[0].stem) if len(word) == 4 and word.isdecimal()]
    if len(profile.paths) > 1:
        raise DataError(
            f"{listing(profile.paths, 3)} have no column with the year or the dates, so their years cannot be"
            " told apart."
            " Add one, or draft from one file."
        )
    if named and 1950 < named[0] < 2100:
        return Guess(named[0], "no column has the year, and this is in the file's name")
    return Guess(date.today().year - 1, "no column has the year, so this is last year: write the real one")


def _period(database: Database, profile: Profile) -> tuple[Column, Column] | None:
    """Of pairs of dates that are named so, the one that is most often up to a year apart."""
    dates = [each for each in profile.columns if each.is_date and each.is_full and "claim" not in each.topics][:12]
    shares = {}
    for start, end in permutations(dates, 2):
        if "start" in start.topics and "end" in end.topics:
            days = f"date_{end.index} - date_{start.index}"
            shares[start.index, end.index] = (
                database.value(f"select avg(({days} between 0 and 366)::integer) from {profile.table}") or 0,
                (start, end),
            )
    return max(shares.values(), key=lambda found: found[0])[1] if shares else None


def _exposure(profile: Profile) -> Column | None:
    named = [each for each in _figures(profile, "claim", "premium") if "exposure" in each.topics]
    return _best(named, lambda each: (0 < each.quantiles[-1] <= 1.1, "earned" in each.topics))


def _count(profile: Profile) -> Column | None:
    def is_one(column: Column) -> bool:
        name, says = words(column.name), column.topics
        if {"claim", "count"} <= says:  # A claim's number is large, and a policy's number of claims is small.
            return "id" not in says or column.quantiles[3] < 5 or bool(_exposure(profile))
        is_plural = "claim" in says and name[-1].endswith(("s", "den")) and name[-1] not in ("loss", "losses")
        return is_plural or name in (["freq"], ["n"], ["count"])

    found = [each for each in _figures(profile, "past", "cost") if each.is_whole and is_one(each)]
    return _best(found, lambda each: "count" in each.topics)


def _amount(profile: Profile) -> Column | None:
    def is_one(column: Column) -> bool:
        says = column.topics
        is_bare = "claim" in says and says.isdisjoint({"id", "count", "date"}) and len(words(column.name)) < 3
        return column is not _count(profile) and ("cost" in says or (is_bare and column.quantiles[-1] > 50))

    def merit(column: Column) -> tuple[bool, ...]:
        return "incurred" in column.topics, column.topics >= {"claim", "cost"}, "cost" in column.topics

    return _best(filter(is_one, _figures(profile, "past", "premium", "not_cost")), merit)


def _premium(profile: Profile) -> Column | None:
    named = [each for each in _figures(profile, "past", "outcome") if "premium" in each.topics]
    return _best(named, lambda each: "earned" in each.topics)


def _claim_date(profile: Profile, *, named: bool) -> Column | None:
    dates = [each for each in profile.columns if each.is_date and each.topics.isdisjoint({"describes", "start", "end"})]
    fitting = [each for each in dates if each.is_full and ("claim" in each.topics or not named)]
    return _best(fitting, lambda each: "later" not in each.topics)


def _is_claim_id(column: Column) -> bool:
    says = column.topics
    return (
        "claim" in says
        and says.isdisjoint({"cost", "policy", "year"})
        and ("id" in says or (not column.is_number and len(words(column.name)) == 1))
    )
