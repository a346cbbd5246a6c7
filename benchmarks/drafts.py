"""An unedited draft of each real portfolio beside its own file, as it stands and with learned terms.

Each figure is the deviance that is saved on held-out policies, over five folds, as a share of the best of the three.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from accuracy import every_year

from ratewright.drafting import Question, draft_portfolio
from ratewright.estimators.basics.scores import deviances
from ratewright.model.backtest.candidates import rates_by_cell
from ratewright.model.backtest.splits import ScoredCover, ScoredRows
from ratewright.model.data.experience import FOLDS
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit.fitting import Split, fit
from ratewright.model.fit.learning import learn
from ratewright.portfolio.sections.extracts import FileFormat

DATA = Path(__file__).parents[2] / "shared" / "data"
BOOKS = (
    *("anu_motor", "auto_claims", "workers_comp", "wisconsin", "french_fleet", "french_periods", "french_history"),
    *("spanish_motor", "french_mtpl2"),
)
PARTS = {"frequency": ("exposure", "claims"), "pure_premium": ("exposure", "amount"), "severity": ("claims", "amount")}


def saved(text: str, folder: Path) -> tuple[str, float]:
    """Return the first measure that a book has, and the deviance that its tariff saves against a flat rate."""
    folder.mkdir(exist_ok=True)
    (folder / "portfolio.toml").write_text(text)
    facts, plan = every_year(folder / "portfolio.toml")
    total = 0.0
    for split in (Split("policy", fold) for fold in range(FOLDS)):
        learned = learn(facts, plan, split=split) if plan.learns else plan
        part = ScoredCover.of(tabulate(facts, learned.layout), learned.covers[0])
        fitted = fit(part.experience, part.settings, split)
        rows = ScoredRows.of(part.experience)
        rates = rates_by_cell(fitted.tariff, fitted.experience)
        measure = next(name for name in PARTS if name in rates)
        volume, actual = (np.maximum(getattr(rows, column), 0) for column in PARTS[measure])
        is_out = rows.bucket % FOLDS == split.key
        rated = rates[measure][rows.cell]
        flat = np.full(len(rated), actual[~is_out].sum() / volume[~is_out].sum())
        if measure == "severity":  # The part of the gamma deviance that depends on the rate, which a nil claim has too.
            total += 2 * (actual / flat - actual / rated + volume * np.log(flat / rated))[is_out].sum()
        else:
            chosen = is_out & (volume > 0)
            before = deviances(measure, volume[chosen], actual[chosen], flat[chosen])
            after = deviances(measure, volume[chosen], actual[chosen], rated[chosen])
            total += (before - after).sum()
    return measure, total


def as_its_own_file_does(question: Question) -> int:
    """Answer a draft's question as the portfolio's own file settles it."""
    return len(question.choices) - 1 if question.key == "cancelled" else 0


def compare(source: Path, folder: Path) -> None:
    files = sorted(file for file in source.iterdir() if file.suffix != ".toml")
    stated = (source / "portfolio.toml").read_text().replace('files = ["', f'files = ["{source.as_posix()}/')
    texts = {
        "draft": draft_portfolio(
            files, FileFormat(), folder / "draft" / "portfolio.toml", None, as_its_own_file_does
        ).text,
        "stated": stated,
        "learned": re.sub(r"bands = .*", 'bands = "auto"', stated) + '\n[model]\ninteractions = "auto"\n',
    }
    savings = {name: saved(text, folder / name) for name, text in texts.items()}
    best = max(saving for _, saving in savings.values())
    scores = ", ".join(f"{name} {saving:,.0f} ({saving / best:.0%})" for name, (_, saving) in savings.items())
    measure, _ = savings["draft"]
    print(f"{source.name}, {measure}: {scores}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("portfolios", nargs="*", default=BOOKS)
    parser.add_argument("--data", type=Path, default=DATA)
    options = parser.parse_args()
    for name in options.portfolios:
        with tempfile.TemporaryDirectory() as scratch:
            compare(options.data.resolve() / name, Path(scratch))
