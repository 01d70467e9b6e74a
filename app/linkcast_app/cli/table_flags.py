"""The flags that name tables: those beside a network's links, and those of a revision."""

import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from linkcast.schema.database_urls import is_database_url
from linkcast.schema.options import without_none

EDGES = (
    "The network: source, target, optional weight and time. `-` is standard input. Several tables are a "
    "kind of link each. With --link or --query: a SQLite file, a database URL, a zip of dumps, or several "
    "dumps."
)


def path_or_url(text: str) -> Path | str:
    """A `Path` would lose one of a URL's two slashes."""
    return text if is_database_url(text) else Path(text)


def one_or_all(texts: list[str]) -> Any:
    files = [*map(path_or_url, texts)]
    return files[0] if len(files) == 1 else files


def _one(help: str) -> Any:
    return Annotated[object | None, typer.Option(metavar="<path>", parser=path_or_url, help=help)]


def _several(help: str) -> Any:
    return Annotated[list[object] | None, typer.Option(metavar="<path>...", parser=path_or_url, help=help)]


SIDE_TABLES = {
    "nodes": _several("Node ids, and a column per attribute."),
    "source_nodes": _several("Nodes of a bipartite network's first side."),
    "target_nodes": _several("Nodes of a bipartite network's second side."),
    "pairs": _one("Source, target, then one column per pair covariate."),
    "sets": _several("Node, item: things that nodes have."),
    "unobserved": _one("Source, target: pairs whose state is unknown."),
}

CHANGES = {
    "add_edges": _one("Links to add. One that is there already gains the weight."),
    "remove_edges": _one("Links to remove, or only the kind that a row names. Their nodes stay."),
    "add_nodes": _several("New nodes, or new attributes."),
    "remove_nodes": _one("Ids of nodes, which go with all their links."),
    "add_pairs": _one("Source, target, then new values of pair covariates."),
    "remove_pairs": _one("Pairs that lose their values."),
    "add_sets": _several("Node, item: to add to the set that has the file's name."),
    "remove_sets": _several("Node, item: to take out of the set that has the file's name."),
    "add_unobserved": _one("Pairs whose state becomes unknown."),
    "remove_unobserved": _one("Pairs whose state is no longer unknown."),
    "remove_covariates": Annotated[
        list[str] | None, typer.Option(metavar="<str>...", help="Names of the network's covariates.")
    ],
}


def require_a_change(changes: Mapping[str, Any]) -> None:
    if all(value is None for value in changes.values()):
        raise typer.BadParameter("give a change, such as --add-edges FILE.")


def paths_in(arguments: Mapping[str, Any]) -> list[Path]:
    listed = (value if isinstance(value, list) else [value] for value in arguments.values())
    return [each for values in listed for each in values if isinstance(each, Path)]


@contextmanager
def as_files(arguments: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments that were given, with standard input and pipes copied to files, which can be reread."""

    def on_disk(value: Any, folder: Path) -> Any:
        if isinstance(value, list):
            return [on_disk(each, folder / str(place)) for place, each in enumerate(value)]
        if not isinstance(value, Path) or (str(value) != "-" and value.is_file()):
            return value
        # As a missing path, it would be shown with its password.
        if is_database_url(value.as_posix().replace(":/", "://", 1)):
            raise typer.BadParameter("this takes a file, and no database's URL.")
        folder.mkdir(parents=True)
        copy = folder / ("stdin" if str(value) == "-" else value.name)
        with sys.stdin.buffer if str(value) == "-" else value.open("rb") as stream, copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
        return copy

    given = without_none(arguments)
    if paths_in(given).count(Path("-")) > 1:
        raise typer.BadParameter("only one table can come from standard input.")
    with TemporaryDirectory(prefix="linkcast-") as folder:
        yield {name: on_disk(value, Path(folder, name)) for name, value in given.items()}
