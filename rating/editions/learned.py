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
    bands: dict[str, list[float]]
    """The edges, by each factor whose bands were "auto"."""
    pairs: dict[str, list[list[str]]]
    """By each cover whose interactions were "auto". The name of an unnamed one is empty."""


def learned_terms(results: WarehouseFile, edition: Edition) -> LearnedTerms:
    if not (portfolio := edition.portfolio).learns:
        return LearnedTerms({}, {})
    edges = read_tariff(results, edition.run_id).bands
    bands = {
        name: [int(edge) if float(edge).is_integer() else edge for edge in edges.get(name, ())]
        for name, factor in portfolio.factors.items()
        if factor.bands == "auto"
    }

    def pairs(cover: str) -> list[list[str]]:
        """The ranking has the pairs of a factor that is not charged, too."""
        tables = (rows_of(each, edition.run_id, cover) for each in ("interactions", "factor_ranking"))
        found = " union ".join(
            f"select [factor, other_factor] from {each} and other_factor is not null" for each in tables
        )
        return [pair for (pair,) in results.rows(f"{found} order by 1")]

    covers = portfolio.by_cover.items()
    return LearnedTerms(bands, {name: pairs(name) for name, own in covers if own.model.interactions == "auto"})


def frozen_text(results: WarehouseFile, edition: Edition, file: Path) -> str:
    """Return a portfolio file with an edition's bands and pairs in place of each "auto". All else stays as written."""
    portfolio, (bands, pairs) = load_portfolio(file), learned_terms(results, edition)
    if not portfolio.learns:
        raise SettingsError(f'{file} has no bands or interactions that are "auto", so there is nothing to freeze.')
    covers = portfolio.by_cover.items()
    wanted = [name for name, own in covers if own.model.interactions == "auto"]
    factors = {name: each for name, each in portfolio.factors.items() if each.bands == "auto"}
    lacking = [
        f"the bands of {name}"
        for name, each in factors.items()
        if name not in bands or each.column != edition.portfolio.factors[name].column
    ]
    if lacking := lacking + [for_cover("the pairs", name) for name in wanted if name not in pairs]:
        raise SettingsError(
            f"{file} has changed since {edition}, which did not learn {listing(lacking)}. Reprice first."
        )

    text = file.read_bytes().decode("utf-8-sig")
    changes: dict[tuple[str, ...], object] = {("factors", name, "bands"): bands[name] for name in factors}
    if portfolio.model.smoothing is True:
        changes["model", "smoothing"] = "learned"
    changes |= {("model", "interactions"): []} if portfolio.model.interactions == "auto" else {}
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
        plain, styled = wanted, document
        for name in path:
            if name not in styled:
                styled[name] = tomlkit.table() if styled is document else tomlkit.inline_table()
            plain, styled = plain.setdefault(name, {}), styled[name]
        plain[key] = styled[key] = value
    found: str = tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in text else "\n")
    with suppress(tomllib.TOMLDecodeError):
        return found if tomllib.loads(found) == wanted else None
    return None
