"""What the latest backtest says, in a sentence for each setting."""

from collections import defaultdict

from ..portfolio.wording import listing
from ..warehouse.database import Database

SPLITS = {"year": "later years", "policy": "held-out policies"}


def verdicts(results: Database) -> list[str]:
    rows = results.rows(
        "select setting, method, split, replace(measure, '_', ' '), verdict from main.backtests"
        " where year is null and verdict is not null order by rowid"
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
    best = f"Best: set {listing(winners)} in [model]." if winners else "No other setting is better beyond noise."
    return [*sentences, best] if rows else []
