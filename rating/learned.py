"""What an edition learned, as the portfolio settings that state it."""

from pathlib import Path
from typing import Any, NamedTuple

from ..portfolio.errors import SettingsError
from ..portfolio.loading import load_portfolio
from ..portfolio.wording import listing
from ..warehouse.database import WarehouseFile
from ..warehouse.results import rows_of
from .edition import Edition
from .tariffs import band_edges


class LearnedTerms(NamedTuple):
    bands: dict[str, list[float]]
    """The edges, by each factor whose bands were "auto"."""
    pairs: dict[str | None, list[list[str]]]
    """By each cover whose interactions were "auto". A portfolio with no covers has its own under None."""


def learned_terms(results: WarehouseFile, edition: Edition) -> LearnedTerms:
    if not (portfolio := edition.portfolio).learns:
        return LearnedTerms({}, {})
    edges = band_edges(results, edition.run_id)
    bands = {
        name: [int(each) if each.is_integer() else each for each in edges.get(name, [])]
        for name, factor in portfolio.factors.items()
        if factor.bands == "auto"
    }

    def pairs(cover: str | None) -> list[list[str]]:
        """The ranking has the pairs of a factor that is not charged, too."""
        tables = (rows_of(each, edition.run_id, cover) for each in ("interactions", "factor_ranking"))
        found = " union ".join(
            f"select [factor, other_factor] from {each} and other_factor is not null" for each in tables
        )
        return [pair for (pair,) in results.rows(f"{found} order by 1")]

    covers = zip(portfolio.covers or [None], portfolio.priced_apart, strict=True)
    return LearnedTerms(bands, {name: pairs(name) for name, own in covers if own.model.interactions == "auto"})


def frozen_text(results: WarehouseFile, edition: Edition, file: Path) -> str:
    """Return a portfolio file with an edition's bands and pairs in place of each "auto". All else stays as written."""
    import tomlkit

    portfolio, (bands, pairs) = load_portfolio(file), learned_terms(results, edition)
    if not portfolio.learns:
        raise SettingsError(f'{file} has no bands or interactions that are "auto", so there is nothing to freeze.')
    covers = zip(portfolio.covers or [None], portfolio.priced_apart, strict=True)
    wanted = [name for name, own in covers if own.model.interactions == "auto"]
    factors = {name: each for name, each in portfolio.factors.items() if each.bands == "auto"}
    lacking = [
        f"the bands of {name}"
        for name, each in factors.items()
        if name not in bands or each.column != edition.portfolio.factors[name].column
    ]
    if lacking := lacking + [f"the pairs{f' of {name}' * bool(name)}" for name in wanted if name not in pairs]:
        raise SettingsError(
            f"{file} has changed since {edition}, which did not learn {listing(lacking)}. Reprice first."
        )

    document: Any = tomlkit.parse(file.read_bytes().decode("utf-8-sig"))
    for name in factors:
        document["factors"][name]["bands"] = bands[name]
    document.setdefault("model", tomlkit.table())["smoothing"] = "learned"
    if portfolio.model.interactions == "auto":
        del document["model"]["interactions"]
    for cover in wanted:
        owner = document["covers"][cover] if cover else document
        owner.setdefault("model", {})["interactions"] = pairs[cover]
    return str(tomlkit.dumps(document))
