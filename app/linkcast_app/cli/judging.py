"""The commands that judge a model on a user's own test links."""

from typing import Annotated, Any

import typer

from linkcast.schema.evaluations import EvaluationOptions
from linkcast_app.cli import display, evaluation_tables
from linkcast_app.cli.file_model import FileModel
from linkcast_app.cli.flags import AsJson, ModelName, Quiet, ServedModel, Url, connect, with_options
from linkcast_app.cli.model_lookup import open_model, refuse_file
from linkcast_app.cli.table_flags import as_files, path_or_url


@with_options(EvaluationOptions)
def evaluate(
    model: ModelName,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The test links, in any format. `-` is standard input.")
    ],
    non_links: Annotated[
        object | None,
        typer.Option(
            metavar="<path>",
            parser=path_or_url,
            help="Pairs that are no links. They add AUC, average precision and hits.",
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Another model, to judge on the same links.")
    ] = None,
    quiet: Quiet = False,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Judge a model on your own test links, beside simple rules."""
    opened = None if against is None else open_model(against, url)
    other: Any = opened.model if isinstance(opened, FileModel) else opened
    with as_files({"links": path_or_url(file), "non_links": non_links, **options}) as given:
        result = open_model(model, url).evaluate(**given, against=other, progress=not quiet)
    (display.print_json if as_json else evaluation_tables.print_result)(result)


def evaluations(model: ServedModel, as_json: AsJson = False, url: Url = None) -> None:
    """List a served model's evaluations, the newest first."""
    refuse_file(model, "A file keeps no evaluations: `linkcast evaluate {file} FILE` prints one.")
    found = connect(url).model(model).evaluations()
    (display.print_json if as_json else evaluation_tables.print_evaluations)(found)


COMMANDS = (evaluate, evaluations)
