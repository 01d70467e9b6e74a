"""Everything that a program may rely on, a line each: `python -m tests.support.surface` records it.

Recording only adds lines to tests/release/surface.txt. None may ever be taken out.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import linkcast
import linkcast.readers
from linkcast_app.api.application import create_app
from linkcast_app.cli import commands
from linkcast_app.shared.settings import Settings

RECORD = Path(__file__).parents[1] / "release" / "surface.txt"
# The modules that the manual or a public docstring has named, besides `linkcast` itself.
NAMED_ELSEWHERE = {
    "linkcast.readers": ["Limits", "Source", "Upload", "read_network", "revise_network"],
    "linkcast.options": ["FitOptions", "ListOptions", "NewNode", "ReadOptions"],
    "linkcast.resources": ["ModelInfo", "ModelOptions", "NetworkInfo", "NetworkOptions"],
    "linkcast.results": ["Report"],
    "linkcast.errors": ["InputError", "LinkcastError"],
}


def surface():
    settings = [*Settings.model_fields, *linkcast.readers.Limits.model_fields]
    found = [*routes(create_app().openapi()), *flags(commands()), *python_names()]
    return {*found, *(f"setting LINKCAST_{name.upper()}" for name in settings)}


def routes(document):
    def fields(schema, place, inside=()):
        """By their path from the route, so that the names of schemas are free to change."""
        if name := schema.get("$ref", "").rpartition("/")[2]:
            if name not in inside:
                yield from fields(document["components"]["schemas"][name], place, (*inside, name))
            return
        yield from (f"{place} = {value}" for value in schema.get("enum", []))
        for name, field in schema.get("properties", {}).items():
            yield f"{place}.{name}"
            yield from fields(field, f"{place}.{name}", inside)
        for part in [*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")]:
            if isinstance(part, dict):
                yield from fields(part, place, inside)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name = operation["operationId"]
            yield f"route {name} {method.upper()} {path}"
            for parameter in operation.get("parameters", []):
                place = f"route {name} {parameter['in']}.{parameter['name']}"
                yield place
                yield from fields(parameter["schema"], place)
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from fields(body["schema"], f"route {name} {media_type.partition('/')[2]}")
            for status, answer in operation["responses"].items():
                for media_type, body in answer.get("content", {}).items() if status < "300" else ():
                    yield f"route {name} {status} {media_type}"
                    yield from fields(body["schema"], f"route {name} {status}")


def flags(cli):
    for name, command in typer.main.get_command(cli).commands.items():
        yield f"command {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"command {name} argument {place}" for place in range(1, len(arguments) + 1))
        for option in command.params:
            if option not in arguments and not option.hidden:
                yield from (f"command {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def python_names():
    for module, names in {"linkcast": linkcast.__all__, **NAMED_ELSEWHERE}.items():
        for name in names:
            value = getattr(importlib.import_module(module), name)
            yield from members(value, f"python {module}.{name}")


def members(value, place):
    yield place
    if inspect.isfunction(value) or inspect.ismethod(value):
        for position, argument in enumerate(inspect.signature(value).parameters.values()):
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                yield f"{place}({argument.name})"
            if argument.kind == argument.POSITIONAL_OR_KEYWORD:
                yield f"{place}({argument.name} at {position})"
    elif inspect.isclass(value) and issubclass(value, BaseModel):
        yield from (f"{place}.{name}" for name in value.model_fields)
    elif inspect.isclass(value):
        yield from (f"{place} is a {base.__name__}" for base in value.__mro__[1:-1])
        if dataclasses.is_dataclass(value):
            yield from (f"{place}.{field.name}" for field in dataclasses.fields(value))
        for name in vars(value):
            # Models are made by fitting or loading, never by their constructors.
            if not name.startswith("_") or (name == "__init__" and value is linkcast.Client):
                yield from members(getattr(value, name), f"{place}.{name}")


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())))
