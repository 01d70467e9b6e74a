"""The commands that ask a model for links."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from linkcast.schema.database_urls import is_database_url
from linkcast.schema.list_options import ListOptions, ListRules, ScoreOptions
from linkcast.schema.predictions import PairScore
from linkcast.schema.read_options import ReadOptions
from linkcast_app.cli import display, pair_files, result_tables
from linkcast_app.cli.flags import (
    AsJson,
    ExportFormat,
    ModelName,
    Url,
    json_object,
    with_options,
)
from linkcast_app.cli.model_lookup import open_model
from linkcast_app.cli.output_files import table_destination


@with_options(ListOptions)
def predict(
    model: ModelName,
    nodes: Annotated[list[str] | None, typer.Argument(metavar="NODE", help="Ids of nodes.")] = None,
    new_node: Annotated[
        list[dict] | None,
        typer.Option(
            parser=json_object,
            metavar="<json>...",
            help="A node that the model never saw: any of id, node_type, links, labels, weights, times, "
            "attributes and sets.",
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
    skip_shown: Annotated[
        float | None, typer.Option(help="Through an alias: leave out what was shown within so many seconds.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """List the best new links of nodes."""
    if not nodes and not new_node and not options.get("cart"):
        raise typer.BadParameter(
            f"give a NODE, --new-node or --cart. `linkcast nodes {model}` lists the nodes."
        )
    if exclude and exclude_by_node is not None:
        raise typer.BadParameter("give either --exclude or --exclude-by-node.")
    options |= {
        "exclude": exclude or exclude_by_node,
        "new_candidates": new_candidates,
        "skip_shown": skip_shown,
    }
    lists = open_model(model, url).predict(nodes or (), new_nodes=new_node or (), **options)
    display.print_json(lists) if as_json else result_tables.print_predictions(lists, options["offset"] or 0)
    result_tables.warn_of_unknown(lists.unknown)


@with_options(ListOptions, "k", "direction", "node_type", "fields", *ListRules.model_fields)
def similar(
    model: ModelName,
    node: Annotated[str, typer.Argument(metavar="NODE", help="A node's id.")],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """List the nodes of the same side that are most like a node."""
    found = open_model(model, url).similar(node, **options)
    display.print_json(found) if as_json else result_tables.print_similar(found, options["offset"] or 0)


@with_options(ReadOptions, "source", "target", "header", "format")
@with_options(ScoreOptions)
def score(
    model: ModelName,
    ends: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE TARGET | FILE",
            help="The two ids of each pair, or one file of pairs in any format. `-` is standard input.",
        ),
    ],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Score given pairs. Those of a file are printed as CSV."""
    asked = {name: options.pop(name) for name in ScoreOptions.model_fields}
    if len(ends) == 1 and (ends[0] == "-" or Path(ends[0]).exists()):
        return _score_file(model, Path(ends[0]), asked, as_json, url, options)
    if len(ends) % 2:
        no_file = f"there is no file {ends[0]!r}, and " if len(ends) == 1 else ""
        raise typer.BadParameter(f"{no_file}each SOURCE needs a TARGET.")
    if unused := [name for name, value in options.items() if value is not None]:
        raise typer.BadParameter(f"--{unused[0]} says how to read a FILE. Leave it out, or give one.")
    scores = open_model(model, url).score(list(zip(ends[::2], ends[1::2], strict=True)), **asked)
    (display.print_json if as_json else result_tables.print_pairs)(scores)
    result_tables.warn_of_unknown(scores.unknown)


def _score_file(
    name: str, file: Path, asked: dict[str, Any], as_json: bool, url: str | None, reading: dict[str, Any]
) -> None:
    model = open_model(name, url)
    info, skipped = model.info, dict[str, None]()

    def scores() -> Iterator[PairScore]:
        for batch in pair_files.pair_batches(file, info.network_summary, reading):
            scored = model.score(batch, **asked)
            skipped.update(dict.fromkeys(scored.unknown))
            yield from scored

    has_classes = asked["top_labels"] or info.options["family"] == "multinomial"
    pair_files.stream_json(scores()) if as_json else pair_files.stream_csv(
        scores(), info.labels if has_classes else []
    )
    result_tables.warn_of_unknown(list(skipped))


@with_options(ListOptions, "k", "label", "explain", *ListRules.model_fields)
def top_links(model: ModelName, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """List the likeliest new links of the whole network."""
    links = open_model(model, url).top_links(**options)
    (display.print_json if as_json else result_tables.print_pairs)(links)


@with_options(ListOptions, "k")
def doubtful_links(model: ModelName, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """List the known links that the rest of the network supports least."""
    links = open_model(model, url).doubtful_links(**options)
    (display.print_json if as_json else result_tables.print_pairs)(links)


@with_options(ListOptions, "k", "direction", "label", *ListRules.model_fields)
def export(
    model: ModelName,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="<path|url>",
            help="The file to write, or a database such as postgresql://user@host/shop or sqlite:///shop.db. "
            "Default: standard output.",
        ),
    ] = None,
    format: ExportFormat = None,
    names: Annotated[bool, typer.Option("--names", help="Add the names of each link's ends.")] = False,
    table: Annotated[
        str | None, typer.Option(help="The database's table to write: NAME or SCHEMA.NAME.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the table even if Linkcast did not make it.")
    ] = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Write the best new links of every node."""
    path = None if output is None else Path(output)
    file = output if is_database_url(output) else table_destination(path, format)
    options |= {"format": format, "names": names or None, "table": table, "replace": replace}
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: display.complain(str(message))
        open_model(model, url).export(file, **options)


def nodes(
    model: ModelName,
    search: Annotated[
        str, typer.Argument(metavar="SEARCH", help="Part of an id or a name, in any case.")
    ] = "",
    limit: Annotated[int, typer.Option(min=1, help="The most nodes to list.")] = 20,
    label: Annotated[str | None, typer.Option(help="Only the nodes that have a link of this kind.")] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Find a model's nodes."""
    found = open_model(model, url).nodes(search, limit=limit, label=label)
    (display.print_json if as_json else display.print_nodes)(found)


COMMANDS = (predict, similar, score, top_links, doubtful_links, export, nodes)
