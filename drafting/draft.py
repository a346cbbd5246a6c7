"""From extracts to the text of a portfolio file."""

import json
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..extracts.patterns import find_files
from ..portfolio.columns import folded
from ..portfolio.errors import DataError
from ..portfolio.extracts import FileFormat
from ..portfolio.notices import Notice
from ..portfolio.wording import printable
from ..warehouse.database import Database, connect
from .factors import Proposal, propose_factors
from .profile import Column, Profile, profile_file
from .roles import Guesses, guess_claims, guess_exposure, guess_link, tell_apart

log = logging.getLogger(__name__)

_ABOUT = {"exposure": "One row per policy and period, or per aggregated cell.", "claims": "One row per claim."}
_MOST_FACTORS = 12


@dataclass(frozen=True)
class Draft:
    text: str
    guesses: list[tuple[str, str, str]]
    """Setting, value and reason."""
    notices: list[Notice]


def draft_portfolio(files: Sequence[Path], form: FileFormat, folder: Path, warehouse: Path | None) -> Draft:
    with Database(connect()) as database:
        exposure, claims = tell_apart(database, _profiles(database, files, form))
        sections: dict[str, tuple[Profile, Guesses]] = {}
        if exposure:
            sections["exposure"] = exposure, guess_exposure(database, exposure, has_claims=bool(claims))
        if claims:
            sections["claims"] = claims, guess_claims(claims, sections["exposure"][1] if exposure else {})
        if exposure and claims:
            for name, link in zip(list(sections), guess_link(database, exposure, claims), strict=True):
                profile, guesses = sections[name]
                sections[name] = (
                    profile,
                    {"policy": link} | {key: each for key, each in guesses.items() if key != "policy"},
                )
        profile, guesses = next(iter(sections.values()))
        factors = propose_factors(database, profile, list(_columns(guesses).values()), _has_claim(sections))

    lines = ['# A draft. Confirm each line marked "guess", then run `ratewright check`.']
    lines.append(f"name = {_toml(folder.resolve().name or 'portfolio')}  # guess: the folder's name")
    if warehouse:
        lines.append(f"warehouse = {_toml(_relative(warehouse, folder))}")
    told, notices = [], []
    for name, (profile, guesses) in sections.items():
        lines += ["", f"[{name}]  # guess. {_ABOUT[name]}", f"files = {_toml(_patterns(profile.paths, folder))}"]
        lines += [f"{key} = {_toml(value)}" for key, value in form.model_dump(exclude_defaults=True).items()]
        told.append((f"{name}.files", ", ".join(_patterns(profile.paths, folder)), "by its columns"))
        for key, guess in guesses.items():
            value = guess.value.name if isinstance(guess.value, Column) else guess.value
            lines.append(f"{key} = {_toml(value)}  # guess: {guess.why}")
            told.append((f"{name}.{key}", str(value), guess.why))
        unsettled = _still_to_settle(name, guesses, has_claims="claims" in sections)
        notices += profile.notices + unsettled
        lines += [f"# To settle: {printable(each.message)}" for each in unsettled]
    chosen = [factor for factor in factors if factor.is_sure][:_MOST_FACTORS]
    for factor in sorted(factors, key=lambda each: each not in chosen):
        lines += ["", *(line if factor in chosen else f"# {line}" for line in _factor_lines(factor))]
    told += [(f"factors.{factor.name}", factor.column.name, factor.why) for factor in chosen]
    return Draft("\n".join(lines) + "\n", told, notices)


def _profiles(database: Database, files: Sequence[Path], form: FileFormat) -> list[Profile]:
    """One for each kind of file. Files with nearly the same columns are one kind."""
    kinds: list[Profile] = []
    for index, path in enumerate(dict.fromkeys(files)):
        log.info("Reading %s", path)
        new = profile_file(database, path, form, f"file_{index}")
        names = {folded(column.name) for column in new.columns}
        for kind in kinds:
            known = {folded(column.name) for column in kind.columns}
            if len(names & known) >= 0.8 * len(names | known):
                kind.paths.append(path)
                kind.twins.append(new)
                kind.columns = [column for column in kind.columns if folded(column.name) in names]
                break
        else:
            if not new.columns[0].rows:
                raise DataError(f"{path} has no rows to guess from.")
            kinds.append(new)
    return kinds


def _columns(guesses: Guesses) -> dict[str, Column]:
    return {key: guess.value for key, guess in guesses.items() if isinstance(guess.value, Column)}


def _has_claim(sections: dict[str, tuple[Profile, Guesses]]) -> str | None:
    if "exposure" not in sections:
        return None
    ours = _columns(sections["exposure"][1])
    if "claims" in sections:
        claims, guesses = sections["claims"]
        theirs = f"select text_{_columns(guesses)['policy'].index} from {claims.table}"
        return f"coalesce(text_{ours['policy'].index} in ({theirs}), false)"
    total = ours.get("claim_count") or ours.get("claim_amount")
    return f"coalesce(number_{total.index} <> 0, false)" if total else None


def _still_to_settle(section: str, guesses: Guesses, *, has_claims: bool) -> list[Notice]:
    typed = [column for key, column in _columns(guesses).items() if key not in ("policy", "id")]
    messages = [" ".join(column.trouble.split("\n")) for column in typed if column.trouble]
    if section == "claims" and "amount" not in guesses:
        messages.append("No column looks like a claim's cost. Add amount to [claims].")
    if not has_claims and not {"claim_count", "claim_amount"} & set(guesses):
        messages.append("No column looks like claims. Add claim_count or claim_amount to [exposure], or add [claims].")
    return [Notice("to_settle", message) for message in messages]


def _factor_lines(factor: Proposal) -> list[str]:
    key = factor.name if factor.name.isascii() else _toml(factor.name)
    lines = [f"[factors.{key}]", f"column = {_toml(factor.column.name)}  # guess: {factor.why}"]
    edges = [int(edge) if edge % 1 == 0 and abs(edge) < 1e15 else edge for edge in factor.bands or []]
    return lines + [f"bands = {edges}  # guess"] * bool(edges)


def _patterns(paths: Sequence[Path], folder: Path) -> list[str]:
    """Yearly files become one pattern, so that next year's is found, unless it would find others too."""
    names = sorted(_relative(path, folder) for path in paths)
    patterns = {re.sub(r"(?:19|20)\d\d(?=[^/]*$)", "*", name) for name in names}
    is_exact = len(patterns) == 1 < len(names) and sorted(find_files(folder, min(patterns))) == names
    return list(patterns) if is_exact else names


def _relative(path: Path, folder: Path) -> str:
    """A path that is far from the folder will not move with it, so it stays absolute."""
    whole = path.absolute().parent.resolve() / path.name
    relative = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    return whole.as_posix() if relative.startswith("../../..") else relative


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
