"""What the manual and the API's reference show, with defaults: `python -m tests.support.surface` records it.

Recording only adds lines to tests/release/surface.txt. Whoever takes one out gives the upgrade step in the
changelog.
"""

import inspect
import json
import re
from pathlib import Path

import typer

import linkcast
import linkcast.readers
from linkcast_app.api.application import create_app
from linkcast_app.cli import commands
from linkcast_app.shared.settings import Settings

RECORD = Path(__file__).parents[1] / "release" / "surface.txt"
DOCS = Path(__file__).parents[2] / "docs"


def surface():
    settings = Settings.model_fields | linkcast.readers.Limits.model_fields
    return {
        *routes(create_app().openapi()),
        *flags(commands()),
        *python_names(),
        *(f"setting LINKCAST_{name.upper()}{default(field.default)}" for name, field in settings.items()),
    }


def default(value):
    """Others, such as a folder, differ between machines."""
    return f" = {json.dumps(value)}" if isinstance(value, str | int | float) else ""


def routes(document):
    def fields(schema, place):
        if name := schema.get("$ref", "").rpartition("/")[2]:
            yield f"{place} holds {name}"
        yield from (f"{place} may be {value}" for value in schema.get("enum", []))
        for name, field in schema.get("properties", {}).items():
            yield f"{place}.{name}{default(field.get('default'))}"
            yield from fields(field, f"{place}.{name}")
        for part in [*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")]:
            if isinstance(part, dict):
                yield from fields(part, place)

    for name, schema in document["components"]["schemas"].items():
        yield from fields(schema, f"schema {name}")
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name = operation["operationId"]
            yield f"route {name} {method.upper()} {path}"
            for parameter in operation.get("parameters", []):
                place = f"route {name} {parameter['in']}.{parameter['name']}"
                yield place + default(parameter["schema"].get("default"))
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
                yield from (f"command {name} {flag}{default(option.default)}" for flag in option.opts)
                yield from (f"command {name} {flag}" for flag in option.secondary_opts)


def documented():
    """By name, what `linkcast` exports, and those members of its classes that docs/clients.md shows."""
    manual = (DOCS / "clients.md").read_text()
    found = {name: getattr(linkcast, name) for name in linkcast.__all__}
    for owner in ("Client", "Model", "RemoteModel", "Network"):
        # A network's members have names, such as `sets`, that the page also uses for arguments.
        before = r"[Nn]etwork\." if owner == "Network" else "[`.]"
        for name in {*dir(found[owner]), *getattr(found[owner], "__dataclass_fields__", ())}:
            if re.search(rf"{before}{name}[`(]", manual):
                found[f"{owner}.{name}"] = getattr(found[owner], name, None)
    return found


def arguments_of(value):
    """Models and networks are made by fitting, reading or loading, never by their constructors."""
    if not (inspect.isroutine(value) or value is linkcast.Client):
        return None
    return [each for each in inspect.signature(value).parameters.values() if each.name != "self"]


def python_names():
    yield "python readers.Limits"
    for name, value in documented().items():
        yield f"python {name}"
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-3])
        for place, argument in enumerate(arguments_of(value) or (), 1):
            where = f" at {place}" if argument.kind == argument.POSITIONAL_OR_KEYWORD else ""
            yield f"python {name}({argument.replace(annotation=argument.empty)}{where})"


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())))
