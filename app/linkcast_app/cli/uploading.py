"""The commands that send a network."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from linkcast.schema.options import ReadOptions
from linkcast.schema.resources import ModelOptions, NetworkOptions
from linkcast_app.cli import display
from linkcast_app.cli.flags import AsJson, Url, connect, with_options

_EDGES = "The network: source, target, optional weight and time. `-` is standard input."

Nodes = Annotated[
    list[Path] | None, typer.Option(metavar="<path>...", help="Node ids, and a column per attribute.")
]
SourceNodes = Annotated[
    list[Path] | None, typer.Option(metavar="<path>...", help="Nodes of a bipartite network's first side.")
]
TargetNodes = Annotated[
    list[Path] | None, typer.Option(metavar="<path>...", help="Nodes of a bipartite network's second side.")
]
Pairs = Annotated[Path | None, typer.Option(help="Source, target, then one column per pair covariate.")]
Sets = Annotated[
    list[Path] | None, typer.Option(metavar="<path>...", help="Node, item: things that nodes have.")
]
Unobserved = Annotated[Path | None, typer.Option(help="Source, target: pairs whose state is unknown.")]


def _source(file: Path) -> Any:
    return sys.stdin.buffer if str(file) == "-" else file


@with_options(ModelOptions)
@with_options(ReadOptions)
def fit(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help=_EDGES)] = None,
    network: Annotated[str | None, typer.Option(help="Fit this stored network instead of a file.")] = None,
    nodes: Nodes = None,
    source_nodes: SourceNodes = None,
    target_nodes: TargetNodes = None,
    pairs: Pairs = None,
    sets: Sets = None,
    unobserved: Unobserved = None,
    wait: Annotated[bool, typer.Option(help="Wait for the fit. Ctrl-C cancels it.")] = True,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Upload a network, fit a model and show how good it is."""
    if (file is None) == (network is None):
        raise typer.BadParameter("give either a FILE or --network ID.")
    client = connect(url)
    edges = client.network(str(network)) if file is None else _source(file)
    model = client.fit(
        edges,
        nodes=nodes,
        source_nodes=source_nodes,
        target_nodes=target_nodes,
        pairs=pairs,
        sets=sets,
        unobserved=unobserved,
        wait=wait,
        progress=not quiet,
        **options,
    )
    if as_json:
        return display.print_json(model.info)
    display.print_model(model.info)
    name = options["alias"] or model.id
    display.say()
    display.say(
        f"Next: linkcast predict {name} NODE" if wait else f"Next: linkcast show {model.id} --wait", dim=True
    )


@with_options(NetworkOptions)
def upload(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_EDGES)],
    nodes: Nodes = None,
    source_nodes: SourceNodes = None,
    target_nodes: TargetNodes = None,
    pairs: Pairs = None,
    sets: Sets = None,
    unobserved: Unobserved = None,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Store a network, and show how it was read."""
    tables = {"nodes": nodes, "source_nodes": source_nodes, "target_nodes": target_nodes}
    network = connect(url).upload(
        _source(file), **tables, pairs=pairs, sets=sets, unobserved=unobserved, **options
    )
    (display.print_json if as_json else display.print_network)(network)


@with_options(NetworkOptions)
def preview(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_EDGES)],
    nodes: Nodes = None,
    source_nodes: SourceNodes = None,
    target_nodes: TargetNodes = None,
    pairs: Pairs = None,
    sets: Sets = None,
    unobserved: Unobserved = None,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Show how files would be read, with each column's role, and store nothing."""
    tables = {"nodes": nodes, "source_nodes": source_nodes, "target_nodes": target_nodes}
    found = connect(url).preview(
        _source(file), **tables, pairs=pairs, sets=sets, unobserved=unobserved, **options
    )
    (display.print_json if as_json else display.print_preview)(found)


COMMANDS = (fit, upload, preview)
