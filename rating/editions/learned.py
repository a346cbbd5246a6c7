"""What an edition learned, as the portfolio settings that state it."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...common.errors import SettingsError
from ...common.wording import listing
from ...portfolio.loading import load_portfolio
from ...portfolio.sections.covers import for_cover, model_section
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import rows_of
from .edition import Edition
from .tariffs import read_tariff


class LearnedTerms(NamedTuple):
    """The bands and the pairs that an edition learned."""

    bands: dict[str, list[float]]
    """The edges of each factor whose bands were "auto"."""
    pairs: dict[str, list[list[str]]]
    """The pairs of each cover whose interactions were "auto". The name of an unnamed cover is empty."""


def learned_terms(results: WarehouseFile, edition: Edition) -> LearnedTerms:
    """Return what an edition learned for each setting that was "auto"."""
    portfolio = edition.portfolio
    if not portfolio.learns:
        return LearnedTerms({}, {})
    edges = read_tariff(results, edition.run_id).bands
    bands = {
        name: [int(edge) if float(edge).is_integer() else edge for edge in edges.get(name, ())]
        for name, factor in portfolio.factors.items()
        if factor.bands == "auto"
    }

    def pairs(cover: str) -> list[list[str]]:
        """Return a cover's learned pairs. The ranking has those of a factor that is not charged, too."""
        tables = (rows_of(name, edition.run_id, cover) for name in ("interactions", "factor_ranking"))
        query = " union ".join(
            f"select [factor, other_factor] from {table} and other_factor is not null" for table in tables
        )
        return [pair for (pair,) in results.rows(f"{query} order by 1")]

    covers = portfolio.by_cover.items()
    return LearnedTerms(bands, {name: pairs(name) for name, cover in covers if cover.model.interactions == "auto"})


def frozen_text(results: WarehouseFile, edition: Edition, file: Path) -> str:
    """Return a portfolio file with an edition's bands and pairs in place of each "auto". All else stays as written."""
    portfolio = load_portfolio(file)
    bands, pairs = learned_terms(results, edition)
    if not portfolio.learns:
        raise SettingsError(f'{file} has no bands or interactions that are "auto", so there is nothing to freeze.')
    covers = portfolio.by_cover.items()
    wanted = [name for name, cover in covers if cover.model.interactions == "auto"]
    factors = {name: factor for name, factor in portfolio.factors.items() if factor.bands == "auto"}
    lacking = [
        f"the bands of {name}"
        for name, factor in factors.items()
        if name not in bands or factor.column != edition.portfolio.factors[name].column
    ]
    lacking += [for_cover("the pairs", name) for name in wanted if name not in pairs]
    if lacking:
        raise SettingsError(
            f"{file} has changed since {edition}, which did not learn {listing(lacking)}. Reprice first."
        )

    text = file.read_bytes().decode("utf-8-sig")
    changes: dict[tuple[str, ...], object] = {("factors", name, "bands"): bands[name] for name in factors}
    if portfolio.model.smoothing is True:
        changes["model", "smoothing"] = "learned"
    if portfolio.model.interactions == "auto":
        changes["model", "interactions"] = []
    changes |= {(*model_section(cover), "interactions"): pairs[cover] for cover in wanted}
    if frozen := _rewritten(text, changes):
        return frozen
    raise SettingsError(f"{file} cannot be rewritten safely. Give each factor, cover and [model] a section of its own.")


def _rewritten(text: str, changes: dict[tuple[str, ...], object]) -> str | None:
    """Return TOML with some keys set, unless it would then say anything else."""
    import tomlkit

    wanted = tomllib.loads(text)
    document: Any = tomlkit.parse(text.replace("\r\n", "\n"))
    for (*path, key), value in changes.items():
        # Each change is made in the plain data and in the document that keeps the file's style.
        plain = wanted
        styled = document
        for name in path:
            if name not in styled:
                styled[name] = tomlkit.table() if styled is document else tomlkit.inline_table()
            plain = plain.setdefault(name, {})
            styled = styled[name]
        plain[key] = styled[key] = value
    rewritten: str = tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in text else "\n")
    with suppress(tomllib.TOMLDecodeError):
        return rewritten if tomllib.loads(rewritten) == wanted else None
    return None
