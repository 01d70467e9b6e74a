"""The commands that ask a model for links."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from linkcast.schema.options import ListOptions
from linkcast_app.cli import display, result_tables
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
            help="A node that the model never saw: any of id, links, weights, times, attributes and sets.",
        ),
    ] = None,
    new_candidates: Annotated[
        list[dict] | None,
        typer.Option(
            "--new-candidate",
            "--new-candidates",
            parser=json_object,
            metavar="<json>...",
            help="Such a node on the listed side, to compete in the lists.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="<str>...", help="Never list these nodes.")
    ] = None,
    exclude_by_node: Annotated[
        dict | None,
        typer.Option(
            parser=json_object, metavar="<json>", help="For each NODE, ids that its list must not hold."
        ),
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """List the best new links of nodes."""
    if not nodes and not new_node:
        raise typer.BadParameter(f"give a NODE or --new-node. `linkcast nodes {model}` lists the nodes.")
    if exclude and exclude_by_node is not None:
        raise typer.BadParameter("give either --exclude or --exclude-by-node.")
    options |= {"exclude": exclude or exclude_by_node, "new_candidates": new_candidates}
    lists = connect(url).model(model).predict(nodes or (), new_nodes=new_node or (), **options)
    (display.print_json if as_json else result_tables.print_predictions)(lists)
    result_tables.warn_of_unknown(lists.unknown)


@with_options(ListOptions, "k", "direction", "fields")
def similar(
    model: ModelName,
    node: Annotated[str, typer.Argument(metavar="NODE", help="A node's id.")],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """List the nodes of the same side that are most like a node."""
    found = connect(url).model(model).similar(node, **options)
    (display.print_json if as_json else result_tables.print_similar)(found)


@with_options(ListOptions, "unknown")
def score(
    model: ModelName,
    ends: Annotated[list[str], typer.Argument(metavar="SOURCE TARGET", help="The two ids of each pair.")],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Score given pairs."""
    if len(ends) % 2:
        raise typer.BadParameter("each SOURCE needs a TARGET.")
    scores = connect(url).model(model).score(zip(ends[::2], ends[1::2], strict=True), **options)
    (display.print_json if as_json else result_tables.print_pairs)(scores)
    result_tables.warn_of_unknown(scores.unknown)


@with_options(ListOptions, "k", "label")
def top_links(model: ModelName, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """List the likeliest new links of the whole network."""
    links = connect(url).model(model).top_links(**options)
    (display.print_json if as_json else result_tables.print_pairs)(links)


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


COMMANDS = (predict, similar, score, top_links, export, nodes)
