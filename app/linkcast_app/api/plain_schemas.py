"""Says what a JSON Schema says in the forms that OpenAPI's validators and client generators can take."""

from typing import Any

Json = dict[str, Any]

_NULL = {"type": "null"}


def plain(schema: Json, is_in_choice: bool = False) -> Json:
    """The result admits the same values."""
    schema = dict(schema)
    if isinstance(schema.get("type"), list):
        schema["anyOf"] = [{"type": name} for name in schema.pop("type")]
    choices = schema.get("anyOf", [])
    # Such a default only marks a field that may be left out, and is invalid where null is not admitted.
    if schema.get("default", 0) is None and _NULL not in choices:
        del schema["default"]
    if choices and is_in_choice:
        # openapi-generator's client cannot read a choice inside a choice. It passes over a condition, and so
        # takes any value here, while validators still check the choices.
        return {key: value for key, value in schema.items() if key != "anyOf"} | {
            "if": {},
            "then": {"anyOf": choices},
        }
    if choices:
        is_choice = len([choice for choice in choices if choice != _NULL]) > 1
        schema["anyOf"] = [plain(choice, is_choice) for choice in choices]
    if "prefixItems" in schema and all(item == schema["prefixItems"][0] for item in schema["prefixItems"]):
        # Generators know no tuples, and `maxItems` keeps the length.
        schema["items"] = schema.pop("prefixItems")[0]
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = plain(schema[key], is_in_choice)
    match schema.get("additionalProperties"):
        case {"anyOf": [{"type": name} as value, {"type": "null"}]}:
            # Beside named fields, openapi-generator crashes on this way to write a value that may be null.
            schema["additionalProperties"] = value | {"type": [name, "null"]}
    if "properties" in schema:
        schema["properties"] = {name: plain(field) for name, field in schema["properties"].items()}
    return schema


def without_null(schema: Json) -> Json:
    """For a field that is left out instead, as in a form or a query."""
    schema = {key: value for key, value in schema.items() if value is not None}
    choices = [choice for choice in schema.pop("anyOf", []) if choice != _NULL]
    return schema | ({"anyOf": choices} if len(choices) > 1 else choices[0] if choices else {})
