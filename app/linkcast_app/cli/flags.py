"""Flags made from the declared options, and what every client command has in common."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.models import ArgumentInfo

from linkcast.schema import destinations
from linkcast.schema.errors import LinkcastError
from linkcast.schema.list_options import Boost
from linkcast_app.cli.advice import flag_of, reworded, speaking_as
from linkcast_app.cli.display import complain

if TYPE_CHECKING:
    from linkcast import Client

Command = TypeVar("Command", bound=Callable[..., None])

REFUSED, NO_SERVICE = 1, 3

_MOST_CHOICES_IN_A_ROW = 10
# These flags take more than the options that they stand for.
_HELP = {"warm_start": "A model to start from, reusing its tuning: an id or alias, or with --local a file."}

ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A model's id or alias, or a model file: NAME.linkcast, or any path with a slash.",
    ),
]
ServedModel = Annotated[str, typer.Argument(metavar="MODEL", help="A served model's id or alias.")]
Url = Annotated[
    str | None,
    typer.Option(envvar="LINKCAST_URL", help="The service's address. Default: http://127.0.0.1:8000."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Local = Annotated[bool, typer.Option("--local", help="Work in this process, with no service.")]
TableFile = Annotated[
    Path | None, typer.Option("--output", "-o", help="The file to write. Default: standard output.")
]
_FORMAT = typer.Option(help="The type of file. Default: by the file's ending, else csv.")
TableFormat = Annotated[destinations.TableFormat | None, _FORMAT]
ExportFormat = Annotated[destinations.ExportFormat | None, _FORMAT]


def refuse_locally(**flags: Any) -> None:
    """These flags ask for what only a service does."""
    for name, value in flags.items():
        if value is not None:
            raise typer.BadParameter(
                f"{flag_of(name)} needs a service, and this runs without one. Leave it out."
            )


def connect(url: str | None, **options: Any) -> "Client":
    from linkcast import Client

    return Client(url, **options)


def json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(value := json.loads(text), dict):
            return value
    raise typer.BadParameter("""write a JSON object, such as '{"name": "value"}'.""")


def with_commas_read(options: dict[str, Any]) -> dict[str, Any]:
    """Commas separate names only in a flag that is not repeated, so that one is passed as text."""
    lone = [name for name in ("covariates", "reference") if len(options.get(name) or ()) == 1]
    return options | {name: options[name][0] for name in lone}


def with_options(declared: type[BaseModel], *names: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options, or for all. They arrive in its `**options`.

    A flag that is not given is None, which leaves the default to the service.
    """
    return with_flags(
        {name: _flag(name, declared.model_fields[name]) for name in names or declared.model_fields}
    )


def with_flags(annotations: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command these flags, except those that it spells out itself. They arrive in its `**options`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        kept = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
        flags = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in annotations.items()
            if name not in kept
        ]
        command.__signature__ = signature.replace(parameters=[*kept.values(), *flags])  # type: ignore[attr-defined]
        return command

    return decorate


def _flag(name: str, field: FieldInfo) -> Any:
    kind, details = _kind_of(field.annotation)
    is_shown = field.default_factory is None and field.default not in (None, [], {})
    default = ",".join(map(str, field.default)) if isinstance(field.default, list) else str(field.default)
    description = _HELP.get(name) or (field.description or "").replace("`edges`", "FILE")
    option = typer.Option(
        *([f"-{name}", f"--{name}"] if len(name) == 1 else []),
        help=f"{description} Default: {default.lower()}." if is_shown else description,
        **details,
    )
    return Annotated[kind | None, option]


def _kind_of(annotation: Any) -> tuple[Any, dict[str, Any]]:
    """The type that a flag is parsed as. Bounds are left to the service, whose messages explain them."""
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    kinds = [get_args(each)[0] if get_origin(each) is Annotated else each for each in choices]
    kind, *others = (each for each in kinds if each is not NoneType)
    if get_args(kind) == (Boost,):
        return list[dict], {"parser": json_object, "metavar": "<json>..."}
    if get_origin(kind) is list:
        return list[str], {"metavar": "<str>..."}
    if others:
        words = (word for each in others for word in get_args(each))
        return str, {"metavar": f"<{'|'.join([kind.__name__, *words])}>"}
    if get_origin(kind) is dict:
        return dict, {"parser": json_object, "metavar": "<json>"}
    if get_origin(kind) is Literal and len(get_args(kind)) > _MOST_CHOICES_IN_A_ROW:
        return kind, {"metavar": f"<{'|'.join(get_args(kind)[:_MOST_CHOICES_IN_A_ROW])}|...>"}
    return kind, {}


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """A failure is one line on standard error, in the command's own words, and an exit code."""
    spellings = {name: _spelling(each) for name, each in inspect.signature(command).parameters.items()}

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with speaking_as(spellings):
            try:
                command(**arguments)
            except BrokenPipeError:
                raise  # The reader has left, as `head` does; typer ends quietly.
            except OSError as error:
                complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
                raise typer.Exit(REFUSED) from None
            except MemoryError:
                complain("This machine ran out of memory. Use a smaller network, or fit with a lower --rank.")
                raise typer.Exit(REFUSED) from None
            except LinkcastError as error:
                from linkcast import ApiError

                complain(reworded(error.sentence))
                is_unanswered = isinstance(error, ApiError) and error.status is None
                raise typer.Exit(NO_SERVICE if is_unanswered else REFUSED) from None

    return run


def _spelling(parameter: inspect.Parameter) -> str:
    declared = get_args(parameter.annotation)[1]
    return str(declared.metavar) if isinstance(declared, ArgumentInfo) else flag_of(parameter.name)
