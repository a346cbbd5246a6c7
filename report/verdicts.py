"""What the latest backtest says: whether the tariff beats today's, and a sentence for each setting."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..common.units import written
from ..common.wording import listing
from ..portfolio.sections.covers import model_section
from ..sql import literal
from ..warehouse.database import WarehouseFile
from .answers import Finding

SPLITS = {"year": "later years", "policy": "held-out policies"}
RIVALS = {"premium": "the premium charged", "current": "the current tariff", "flat": "a flat rate"}
"""What the tariff is judged against: the first of these that was scored."""
_NO_METHOD = "pure_premium = false"
"""The setting of the variant that has no method for pure premium. Only a scenario can drop a key in that way."""


class Contest(NamedTuple):
    """The measure on which the tariff is judged, and what it is judged against."""

    measure: str
    rival: str


def contest(results: WarehouseFile) -> Contest | None:
    """Return the fullest measure that was scored, and its rival. A premium is no forecast of frequency alone."""
    scored = results.rows("select distinct measure, method from main.backtests")
    contests = (Contest(measure, rival) for measure in ("pure_premium", "frequency", "severity") for rival in RIVALS)
    return next((candidate for candidate in contests if candidate in scored), None)


def verdict(results: WarehouseFile, contest: Contest) -> Finding:
    """Return whether the tariff beats its rival, with a sentence for each kind of split."""
    rows = results.rows(
        "select split, ours.deviance_explained, theirs.deviance_explained, theirs.verdict from main.backtests as ours"
        " join main.backtests as theirs using (split, measure) where ours.year is null and theirs.year is null"
        " and measure = $measure and ours.method = 'tariff' and theirs.method = $rival order by split desc",
        **contest._asdict(),
    )
    rival = RIVALS[contest.rival]
    outcomes = {outcome for *_, outcome in rows} - {"within noise"}  # Each is the rival's, against the tariff.
    headline = f"The tariff and {rival} are within noise of each other."
    if len(outcomes) == 2:
        headline = f"The tariff beats {rival} in one test, and loses in the other."
    elif outcomes:
        clear = [SPLITS[split] for split, *_, outcome in rows if outcome in outcomes]
        where = f", on {clear[0]}" if len(clear) < len(rows) else ""
        headline = f"The tariff predicts {'better' if 'worse' in outcomes else 'worse'} than {rival}{where}."
    measure = contest.measure.replace("_", " ")
    details = []
    for split, ours, theirs, outcome in rows:
        sentence = f"On {SPLITS[split]} it explains {written(ours, '.2%')} of the deviance in {measure}"
        if contest.rival != "flat":
            sentence += f", against {written(theirs, '.2%')}"
        if outcomes and outcome == "within noise":
            sentence += ", which is within noise"
        details.append(f"{sentence}.")
    if contest.rival == "flat":
        details.append("Today's premiums were not there to score.")
    return Finding(headline, details)


def verdicts(results: WarehouseFile, cover: str | None = None) -> list[str]:
    """Return sentences on how other settings and rivals fared, for the policy's total or for one cover."""
    scores = "main.backtests where true" if cover is None else f"main.cover_backtests where cover = {literal(cover)}"
    rows = results.rows(
        f"select setting, method, split, replace(measure, '_', ' '), verdict, deviance_explained from {scores}"
        " and year is null and verdict is not null order by rowid"
    )
    by_method: dict[tuple[str | None, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    explained: dict[str | None, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for setting, method, split, measure, outcome, share in rows:
        explained[setting][measure] += share or 0
        by_method[setting, method][outcome].append(f"{measure} on {SPLITS[split]}")
    sentences = []
    winners = []
    for (setting, method), outcomes in by_method.items():
        summary = "; ".join(
            f"{outcome} for {listing(outcomes[outcome])}" for outcome in ("better", "worse") if outcomes[outcome]
        )
        if setting:
            sentences.append(f"{setting}: {summary or 'the difference is within noise'}.")
            if outcomes["better"] and not outcomes["worse"]:
                winners.append(setting)
        elif outcomes["better"]:
            name = RIVALS[method].capitalize() if method in RIVALS else method
            sentences.append(f"{name} beats the tariff for {listing(outcomes['better'])}.")
    winners.sort(key=lambda winner: -explained[winner].get("pure premium", sum(explained[winner].values())))
    return [*sentences, _best(winners, ".".join(model_section(cover)))] if rows else []


def _best(winners: Sequence[str], section: str) -> str:
    """Return the sentence on what to set, given the better settings from the best on. It names none that clash."""
    chosen: dict[str, str] = {}
    for winner in winners:
        key = winner.partition(" = ")[0]
        keys = {*chosen, key}
        if key not in chosen and not ("pure_premium" in keys and keys & {"frequency", "severity"}):
            chosen[key] = winner
    steps = [f"set {listing(to_set)}"] if (to_set := [line for line in chosen.values() if line != _NO_METHOD]) else []
    if _NO_METHOD in chosen.values():
        steps.append("drop pure_premium")
    return f"Best: {', and '.join(steps)} in [{section}]." if steps else "No other setting is better beyond noise."


def scored_covers(results: WarehouseFile) -> list[str]:
    """Return the names of the covers that the latest backtest scored."""
    if not results.has_table("cover_backtests"):
        return []
    return [cover for (cover,) in results.rows("select cover from main.cover_backtests group by 1 order by min(rowid)")]


def brief_verdicts(results: WarehouseFile, cover: str | None = None) -> str:
    """Return what beats the tariff or a cover's, and what to set."""
    *sentences, best = verdicts(results, cover) or [""]
    return " ".join([*(sentence for sentence in sentences if " beats the tariff " in sentence), best])
