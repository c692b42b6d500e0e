"""The plan's JSON Schema and its reference page, both made from the model."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from midcourse.keys.reading import Reading
from midcourse.plan.key_paths import sections
from midcourse.plan.model import Plan

Schema = dict[str, Any]

_TYPES = {"integer": "whole number", "boolean": "true or false", "string": "text"}
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}


class _ForEditors(GenerateJsonSchema):
    """An editor types YAML scalars by their look, where the plan's loader keeps them as text."""

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | {"type": ["string", "number", "boolean"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> Schema:
    """The schema with which editors complete and check a plan file."""
    schema = Plan.model_json_schema(schema_generator=_ForEditors)
    return {"$schema": _ForEditors.schema_dialect} | schema | {"title": "Midcourse plan"}


def key_reference() -> str:
    """A Markdown page of every key."""
    schema = json_schema()
    definitions = schema["$defs"] | {Plan.__name__: schema}
    places: dict[type, list[str]] = {}
    for steps, section in sections(Plan):
        places.setdefault(section, []).append(f"`{'.'.join(steps)}`" if steps else "Top level")
    lines = [
        "# Plan keys",
        "",
        "Every key of `config/plan.yaml`. This page is generated from the plan's model.",
    ]
    for section, keys in places.items():
        definition = definitions[section.__name__]
        shared = Reading.model_fields if issubclass(section, Reading) else {}
        own = {key: each for key, each in definition["properties"].items() if key not in shared}
        about = _one_line(definition.get("description", ""))
        if shared:
            about += " It also takes the [keys for reading a file](#keys-for-reading-a-file)."
        lines += ["", f"## {', '.join(keys)}", "", about, ""]
        lines += _table(own, definition.get("required", []), definitions)
    reading = Reading.model_json_schema(schema_generator=_ForEditors)
    lines += ["", "## Keys for reading a file", "", reading["description"], ""]
    return "\n".join(lines + _table(reading["properties"], [], definitions)) + "\n"


def _table(properties: Schema, required: list[str], definitions: Schema) -> list[str]:
    rows = ["| key | value | default | meaning |", "|---|---|---|---|"]
    for key, each in properties.items():
        default = each.get("default")
        if key in required:
            shown = "required"
        elif default is None or default == []:
            shown = ""
        else:
            shown = f"`{str(default).lower() if isinstance(default, bool) else default}`"
        meaning = each.get("description") or _referred(each, definitions).get("description", "")
        rows.append(f"| `{key}` | {_kind(each)} | {shown} | {_one_line(meaning)} |")
    return rows


def _referred(schema: Schema, definitions: Schema) -> Schema:
    for option in schema.get("anyOf", [schema]):
        if "$ref" in option:
            return dict(definitions[option["$ref"].rpartition("/")[2]])
    return {}


def _kind(schema: Schema) -> str:
    """A value's type in words."""
    if "anyOf" in schema:
        kinds = (_kind(option) for option in schema["anyOf"] if option.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if "$ref" in schema:
        return "section"
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{each}`" for each in schema.get("enum") or [schema["const"]])
    kind = schema.get("type", "value")
    if isinstance(kind, list):
        return "text"
    if kind == "array" and "prefixItems" in schema:
        return f"list of {len(schema['prefixItems'])}, each {_kind(schema['prefixItems'][0])}"
    if kind == "array":
        return f"list, each {_kind(schema.get('items', {}))}"
    if kind == "object":
        values = schema.get("additionalProperties")
        return f"names, each with {_kind(values)}" if isinstance(values, dict) else "names"
    bounds = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema]
    return f"{schema.get('format') or _TYPES.get(kind, kind)} {' and '.join(bounds)}".strip()


def _one_line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")
