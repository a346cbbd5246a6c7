"""The first screen: the rates, their change, and what the reviewer must know."""

from typing import NamedTuple

import pandas as pd

from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.notices import SEVERITIES
from ..portfolio.wording import listing, span
from ..rating.tariffs import mean_premium
from .blocks import NAMES, UNITS, Published, written


class Headline(NamedTuple):
    name: str
    figure: str
    unit: str
    change: str


class Answer(NamedTuple):
    basis: str
    headlines: list[Headline]
    comparison: str
    notices: list[str]
    routine: list[str]


def answer(published: Published, previous: int | None, moves: pd.DataFrame | None) -> Answer:
    [run], [bases] = (published.table(name).to_dict("records") for name in ("runs", "base_rates"))
    before = published.frame(f"from history.base_rates where run_id = {previous or 0}")
    last_year = published.edition.year - 1

    def change(fraction: float) -> str:
        return "" if pd.isna(fraction) else f"{written(fraction, '+.1%')} on {last_year}"

    headlines = []
    for measure in filter(lambda measure: pd.notna(bases[measure]), NAMES):
        moved = change((bases[measure] / before[measure] - 1).max())
        headlines.append(Headline(f"Base {NAMES[measure]}", written(bases[measure], "rate"), UNITS[measure], moved))
    if (mean := mean_premium(published.results, published.edition.run_id)) is not None:
        moved = "" if moves is None else change(moves["change"][0])
        headlines.append(Headline("Mean premium", written(mean, "rate"), "per unit of exposure", moved))

    sentences = [] if previous else [f"There is no edition for {last_year}, so no change is shown."]
    for book in published.table("loss_ratios", factor=WHOLE_BOOK).dropna(subset="loss_ratio").to_dict("records"):
        sentences.append(f"The loss ratio was {book['loss_ratio']:.1%}, as loaded and as charged.")
    for steps in published.table("indication").dropna(axis=1).to_dict("records"):
        if "indicated_change" in steps:
            own = written(steps.get("weighted_change", steps["indicated_change"]), "+.1%")
            selected = f"{written(steps['selected_change'], '+.1%')} selected" if "selected_change" in steps else ""
            headlines.insert(0, Headline("Indicated change", own, "on today's rates", selected))
        elif "loss_ratio" in steps:
            sentences.append(
                f"At today's rates the expected loss ratio is {steps['loss_ratio']:.1%}. The tariff has no loading and"
                " no expenses, so it indicates no rate change."
            )
    priced = published.table("reconciliation", stage="priced")[["exposure", "claims", "amount"]].sum(min_count=1)
    totals = zip(priced, ("exposure of {:,.0f}", "{:,.0f} claims", "a net cost of {:,.0f}"), strict=True)
    basis = ", ".join(layout.format(total) for total, layout in totals if pd.notna(total))
    if excluded := listing(published.table("year_factors").query("weight == 0")["experience_year"]):
        basis += f". That includes {excluded}, which the tariff leaves out"
    notices = published.table("notices").sort_values(
        "code", key=lambda codes: codes.map(SEVERITIES) != "suspect", kind="stable"
    )
    is_routine = notices["code"].map(SEVERITIES) == "routine"
    told, routine = ([written(text, None) for text in notices["message"][own]] for own in (~is_routine, is_routine))
    assumed = " (an assumed year)" * bool(published.portfolio.year_assumed)
    basis = f"Experience of {span(run['first_year'], run['last_year'])}{assumed}: {basis}."
    return Answer(basis, headlines, " ".join(sentences), told, routine)
