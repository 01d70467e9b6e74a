"""The commands that ask a model for links."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from linkcast.schema.options import ListOptions
from linkcast_app.cli import display
from linkcast_app.cli.flags import AsJson, ModelName, Url, connect, json_object, with_options


@with_options(ListOptions)
def predict(
    model: ModelName,
    nodes: Annotated[list[str] | None, typer.Argument(metavar="NODE", help="Ids of nodes.")] = None,
    new_node: Annotated[
        list[dict] | None,
        typer.Option(
            parser=json_object,
            metavar="<json>...",
            help="A node that the model never saw, with any of id, links, attributes and sets.",
        ),
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """List the best new links of nodes."""
    if not nodes and not new_node:
        raise typer.BadParameter(f"give a NODE or --new-node. `linkcast nodes {model}` lists the nodes.")
    lists = connect(url).model(model).predict(nodes or (), new_nodes=new_node or (), **options)
    (display.print_json if as_json else display.print_predictions)(lists)


def score(
    model: ModelName,
    ends: Annotated[list[str], typer.Argument(metavar="SOURCE TARGET", help="The two ids of each pair.")],
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Score given pairs."""
    if len(ends) % 2:
        raise typer.BadParameter("each SOURCE needs a TARGET.")
    scores = connect(url).model(model).score(zip(ends[::2], ends[1::2], strict=True))
    (display.print_json if as_json else display.print_pairs)(scores)


@with_options(ListOptions, "k", "label")
def top_links(model: ModelName, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """List the likeliest new links of the whole network."""
    links = connect(url).model(model).top_links(**options)
    (display.print_json if as_json else display.print_pairs)(links)


@with_options(ListOptions, "k", "direction", "label")
def export(
    model: ModelName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write. Default: standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "jsonl", "parquet"] | None,
        typer.Option(help="The type of file. Default: by the file's ending, else csv."),
    ] = None,
    url: Url = None,
    **options: Any,
) -> None:
    """Write the best new links of every node."""
    to_stdout = output is None or str(output) == "-"
    if to_stdout and format == "parquet" and sys.stdout.isatty():
        raise typer.BadParameter("Parquet is not text. Give --output FILE.")
    connect(url).model(model).export(
        sys.stdout.buffer if to_stdout else str(output), format=format, **options
    )


def nodes(
    model: ModelName,
    search: Annotated[
        str, typer.Argument(metavar="SEARCH", help="Part of an id or a name, in any case.")
    ] = "",
    limit: Annotated[int, typer.Option(min=1, help="The most nodes to list.")] = 20,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Find a model's nodes."""
    found = connect(url).model(model).nodes(search, limit=limit)
    (display.print_json if as_json else display.print_nodes)(found)


COMMANDS = (predict, score, top_links, export, nodes)
