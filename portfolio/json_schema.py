"""The portfolio file's JSON Schema, with which editors complete and check its keys. It is made from the settings."""

import ast
import inspect
from copy import deepcopy
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from .section import as_levels, as_list, not_a_percentage
from .sections.extracts import as_expression
from .sections.factors import as_values
from .sections.pricing import as_level, factors_or_chain_ladder
from .settings import Portfolio

EXTENDS = (
    "Another portfolio file, whose settings this one inherits. Tables merge, a list or a value replaces, and false"
    " drops what is inherited."
)
_TEXT_OR_WHOLE_NUMBER = {"type": ["string", "integer"]}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum"}
"""Pydantic leaves a bound under its own name, where that follows a validator."""
_WHOLE = "Whole"
"""What the name of a section's definition starts with, where it is for a file that extends no other."""


def settings_schema() -> JsonSchemaValue:
    """Return the schema of a portfolio file that extends no other, with each key's description."""
    return Portfolio.model_json_schema(schema_generator=_AsWritten)


def editor_schema() -> JsonSchemaValue:
    """Return the schema of any portfolio file. A scenario needs no key, and may give false for any."""
    whole = settings_schema()
    definitions = whole.pop("$defs")
    any_file = _for_a_scenario(whole)
    any_file["properties"]["extends"] = {"type": "string", "description": EXTENDS}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **any_file,
        "if": {"not": {"required": ["extends"]}},
        "then": _for_a_whole_file(whole),
        "$defs": {
            **{name: _for_a_scenario(section) for name, section in definitions.items()},
            **{_WHOLE + name: _for_a_whole_file(section) for name, section in definitions.items()},
        },
    }


class _AsWritten(GenerateJsonSchema):
    """Describes the settings as a TOML file may write them: with no null, and with one value for a list of one."""

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        section = super().model_schema(schema)
        descriptions = _descriptions(schema["cls"])
        section["description"] = " ".join(section.get("description", "").split())
        for key, stated in section["properties"].items():
            stated["description"] = descriptions.get(key, "")
            for ours, standard in _BOUNDS.items():
                if ours in stated:
                    stated[standard] = stated.pop(ours)
            if "exclusiveMinimum" in stated:
                stated.pop("minimum", None)
            if stated.get("default") is None or isinstance(stated["default"], dict):
                stated.pop("default", None)
        return section

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def function_after_schema(self, schema: core_schema.AfterValidatorFunctionSchema) -> JsonSchemaValue:
        validated = super().function_after_schema(schema)
        is_a_fraction = schema["function"]["function"] is not_a_percentage
        return validated | {"minimum": -1, "maximum": 1} if is_a_fraction else validated

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """Widen a key's type to all that its validator turns into that type."""
        validated = super().function_before_schema(schema)
        validator = schema["function"]["function"]
        if validator is as_expression:
            return {"type": ["string", "number", "boolean"]}
        if validator is as_level:
            return dict(_TEXT_OR_WHOLE_NUMBER)
        if validator is as_levels:
            return _one_or_a_list({"type": "array", "items": dict(_TEXT_OR_WHOLE_NUMBER)})
        if validator in (as_list, as_values):
            return _one_or_a_list(validated)
        if validator is factors_or_chain_ladder:
            return {"anyOf": [{"type": "number"}, *validated["anyOf"]]}
        return validated


def _one_or_a_list(array: JsonSchemaValue) -> JsonSchemaValue:
    return {"anyOf": [array["items"], array]}


def _descriptions(section: type[BaseModel]) -> dict[str, str]:
    """Return each key's docstring, on one line. Pydantic could find them, but only by slowing every command's start."""
    descriptions: dict[str, str] = {}
    for ancestor in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        definition = ast.parse(inspect.getsource(ancestor)).body[0]
        assert isinstance(definition, ast.ClassDef)
        for statement, following in pairwise(definition.body):
            if isinstance(statement, ast.AnnAssign) and isinstance(following, ast.Expr):
                descriptions[ast.unparse(statement.target)] = " ".join(ast.literal_eval(following.value).split())
    return descriptions


def _for_a_scenario(section: JsonSchemaValue) -> JsonSchemaValue:
    """Return a section's schema with no key required, and with false allowed for each key and each named table."""
    relaxed = deepcopy(section)
    relaxed.pop("required", None)
    for key, stated in relaxed["properties"].items():
        notes = {note: stated.pop(note) for note in ("description", "default") if note in stated}
        if isinstance(stated.get("additionalProperties"), dict):
            stated["additionalProperties"] = _or_false(stated["additionalProperties"])
        relaxed["properties"][key] = notes | _or_false(stated)
    return relaxed


def _or_false(schema: JsonSchemaValue) -> JsonSchemaValue:
    return schema if schema.get("type") == "boolean" else {"anyOf": [*schema.get("anyOf", [schema]), {"const": False}]}


def _for_a_whole_file(schema: Any) -> Any:
    """Return a schema with no notes, whose references lead to the definitions for a file that extends no other."""
    if isinstance(schema, list):
        return [_for_a_whole_file(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    bare = {key: _for_a_whole_file(part) for key, part in schema.items() if key not in ("description", "default")}
    if "$ref" in bare:
        bare["$ref"] = bare["$ref"].replace("$defs/", f"$defs/{_WHOLE}")
    return bare
