"""Flags made from the declared options, and what every client command has in common."""

import functools
import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from linkcast.schema.errors import LinkcastError
from linkcast_app.cli.display import complain

if TYPE_CHECKING:
    from linkcast import Client

Command = TypeVar("Command", bound=Callable[..., None])

REFUSED, NO_SERVICE = 1, 3

_MOST_CHOICES_IN_A_ROW = 10

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model's id or alias.")]
Url = Annotated[
    str | None,
    typer.Option(envvar="LINKCAST_URL", help="The service's address. Default: http://127.0.0.1:8000."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def connect(url: str | None) -> "Client":
    from linkcast import Client

    return Client(url)


def json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(value := json.loads(text), dict):
            return value
    raise typer.BadParameter("""write a JSON object, such as '{"name": "value"}'.""")


def with_options(declared: type[BaseModel], *names: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options, or for all. They arrive in its `**options`.

    A flag that is not given is None, which leaves the default to the service.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        kept = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
        fields = {name: declared.model_fields[name] for name in names or declared.model_fields}
        flags = [_flag(name, field) for name, field in fields.items() if name not in kept]
        command.__signature__ = signature.replace(parameters=[*kept.values(), *flags])  # type: ignore[attr-defined]
        return command

    return decorate


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kind, details = _kind_of(field.annotation)
    is_shown = field.default_factory is None and field.default not in (None, [], {})
    option = typer.Option(
        *([f"-{name}", f"--{name}"] if len(name) == 1 else []),
        help=f"{field.description} Default: {str(field.default).lower()}." if is_shown else field.description,
        **details,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _kind_of(annotation: Any) -> tuple[Any, dict[str, Any]]:
    """The type that a flag is parsed as. Bounds are left to the service, whose messages explain them."""
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    kinds = [get_args(each)[0] if get_origin(each) is Annotated else each for each in choices]
    kind, *others = (each for each in kinds if each is not NoneType)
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
    """A failure is one line on standard error, and an exit code."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from linkcast import ApiError

        try:
            command(**arguments)
        except BrokenPipeError:
            raise  # The reader has left, as `head` does; typer ends quietly.
        except OSError as error:
            complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
            raise typer.Exit(REFUSED) from None
        except LinkcastError as error:
            status = error.status if isinstance(error, ApiError) else 0
            complain(f"{error} This command takes it from LINKCAST_API_KEY." if status == 401 else str(error))
            raise typer.Exit(NO_SERVICE if status is None else REFUSED) from None

    return run
