"""Writing the manual's page of keys, and the JSON Schema that is shipped, from the settings.

Run `python -m ratewright.portfolio.reference` in a checkout after changing a key or its docstring.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from pydantic.json_schema import JsonSchemaValue

from .json_schema import EXTENDS, editor_schema, settings_schema
from .location import SCHEMA_FILE
from .sections.extracts import FileFormat

KEYS_PAGE = Path(__file__).parents[1] / "docs" / "reference" / "keys.md"
_OPENING = """# The keys of the portfolio file

<!-- Made from the settings by `python -m ratewright.portfolio.reference`. Edit their docstrings, and not this page. -->

A portfolio file is TOML. An unknown key is an error that suggests the nearest one. Shares and changes are
fractions: 0.05 is 5%.
"""
_KINDS = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
    "object": "table",
}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def schema_text() -> str:
    """Return the JSON Schema of the portfolio file, as it is shipped."""
    return json.dumps(editor_schema(), indent=1, ensure_ascii=False) + "\n"


def keys_page() -> str:
    """Return the manual's page of keys, with a table for each section."""
    top = settings_schema()
    definitions = top["$defs"]
    extends = {"extends": {"type": "string", "description": EXTENDS}}
    parts = [_OPENING, "## At the top\n", _table(top["properties"] | extends, top["required"])]
    headings: dict[str, str] = {}
    for heading, name in _sections(top, definitions, path=""):
        section = definitions[name]
        parts.append(f"## {heading}\n")
        if headings.setdefault(name, heading) != heading:
            parts.append(f"It takes the keys of `{headings[name]}`.\n")
            continue
        keys = section["properties"]
        names_files = "files" in keys
        of_its_own = {key: keys[key] for key in keys if not (names_files and key in FileFormat.model_fields)}
        parts.append(f"{section['description']}\n")
        parts.append(_table(of_its_own, section.get("required", [])))
        if names_files:
            parts.append("It also takes the [keys for reading files](#reading-files).\n")
    exposure_keys = definitions["Exposure"]["properties"]
    parts += ["## Reading files\n", f"{FileFormat.__doc__}\n"]
    parts.append(_table({key: exposure_keys[key] for key in FileFormat.model_fields}, required=[]))
    return "\n".join(parts)


def _sections(section: JsonSchemaValue, definitions: JsonSchemaValue, path: str) -> Iterator[tuple[str, str]]:
    """Give the heading and the definition's name of each section within one. A cover's overrides have no heading."""
    if path.startswith("covers"):
        return
    for key, stated in section["properties"].items():
        is_named = isinstance(stated.get("additionalProperties"), dict)
        inner = stated["additionalProperties"] if is_named else stated
        is_listed = "anyOf" in inner
        reference = (inner["anyOf"][0] if is_listed else inner).get("$ref")
        if reference:
            name = reference.rpartition("/")[2]
            place = f"{path}{key}.NAME" if is_named else f"{path}{key}"
            yield (f"[[{place}]]" if is_listed else f"[{place}]"), name
            yield from _sections(definitions[name], definitions, f"{place}.")


def _table(keys: dict[str, JsonSchemaValue], required: list[str]) -> str:
    lines = ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
    for key, stated in keys.items():
        default = ""
        if key in required:
            default = "Required"
        elif stated.get("default", []) != []:
            default = _as_toml(stated["default"])
        cells = f"`{key}`", _in_words(stated), default, stated["description"]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def _in_words(stated: JsonSchemaValue) -> str:
    """Return what a key takes, such as "whole number ≥ 1"."""
    if "$ref" in stated:
        return "table"
    if "const" in stated or "enum" in stated:
        return ", ".join(map(_as_toml, stated.get("enum") or [stated["const"]]))
    if "anyOf" in stated:
        choices = [_in_words(choice) for choice in stated["anyOf"]]
        return ", or ".join("a list" if choice == f"list of {choices[0]}" else choice for choice in choices)
    if stated["type"] == "array":
        return f"list of {_in_words(stated['items'])}"
    if stated["type"] == ["string", "number", "boolean"]:
        return "SQL expression"
    if stated.get("format") == "date":
        return "date"
    kinds = stated["type"] if isinstance(stated["type"], list) else [stated["type"]]
    bounds = " and ".join(f"{sign} {stated[bound]:g}" for bound, sign in _BOUNDS.items() if bound in stated)
    return f"{' or '.join(_KINDS[kind] for kind in kinds)} {bounds}".strip()


def _as_toml(value: object) -> str:
    return f"`{json.dumps(value)}`"


if __name__ == "__main__":
    KEYS_PAGE.write_text(keys_page(), encoding="utf-8")
    SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
