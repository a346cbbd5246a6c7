"""What the latest backtest says, in a sentence for each setting."""

from collections import defaultdict

from ..portfolio.wording import listing
from ..sql import literal
from ..warehouse.database import WarehouseFile

SPLITS = {"year": "later years", "policy": "held-out policies"}


def verdicts(results: WarehouseFile, cover: str | None = None) -> list[str]:
    """Return the sentences on the policy's total, or on one cover."""
    scores = "main.backtests where true" if cover is None else f"main.cover_backtests where cover = {literal(cover)}"
    rows = results.rows(
        f"select setting, method, split, replace(measure, '_', ' '), verdict from {scores}"
        " and year is null and verdict is not null order by rowid"
    )
    found: dict[tuple[str | None, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for setting, method, split, measure, verdict in rows:
        found[setting, method][verdict].append(f"{measure} on {SPLITS[split]}")
    sentences, winners = [], []
    for (setting, method), outcomes in found.items():
        told = "; ".join(
            f"{verdict} for {listing(outcomes[verdict])}" for verdict in ("better", "worse") if outcomes[verdict]
        )
        if setting:
            sentences.append(f"{setting}: {told or 'the difference is within noise'}.")
            winners += [setting] * bool(outcomes["better"] and not outcomes["worse"])
        elif outcomes["better"]:
            sentences.append(f"{method} beats the tariff for {listing(outcomes['better'])}.")
    section = "model" if cover is None else f"covers.{cover}.model"
    best = f"Best: set {listing(winners)} in [{section}]." if winners else "No other setting is better beyond noise."
    return [*sentences, best] if rows else []


def scored_covers(results: WarehouseFile) -> list[str]:
    if not results.has_table("cover_backtests"):
        return []
    return [each for (each,) in results.rows("select cover from main.cover_backtests group by 1 order by min(rowid)")]


def cover_verdict(results: WarehouseFile, cover: str) -> str:
    """Return what beats a cover's tariff, and what to set."""
    *sentences, best = verdicts(results, cover)
    return " ".join([*(each for each in sentences if " beats the tariff " in each), best])
