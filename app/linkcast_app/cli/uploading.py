"""The commands that read, store and revise a network without fitting it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from linkcast.schema.errors import InputError
from linkcast.schema.read_options import TYPE_OPTIONS, ReadOptions
from linkcast.schema.resources import ExpiryOptions, NetworkInfo, NetworkOptions
from linkcast_app.cli import display, stored_files
from linkcast_app.cli.flags import AsJson, Local, Url, connect, refuse_locally, with_flags, with_options
from linkcast_app.cli.model_lookup import open_model
from linkcast_app.cli.output_files import check_output, unused_name
from linkcast_app.cli.table_flags import (
    CHANGES,
    EDGES,
    SIDE_TABLES,
    as_files,
    one_or_all,
    path_or_url,
    require_a_change,
)

Edges = Annotated[list[str], typer.Argument(metavar="FILE", help=EDGES)]


@with_options(NetworkOptions)
@with_flags(SIDE_TABLES)
def upload(file: Edges, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """Store a network, and show how it was read."""
    _refuse_stored(file)
    with as_files({"edges": one_or_all(file), **options}) as arguments:
        network = connect(url).upload(**arguments)
    (display.print_json if as_json else display.print_network)(network)


@with_options(NetworkOptions)
@with_flags(SIDE_TABLES)
def preview(
    file: Edges,
    local: Local = False,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Show how files would be read, with each column's role, and store nothing."""
    _refuse_stored(file)
    if local:
        refuse_locally(expires_in=options["expires_in"])
    with as_files({"edges": one_or_all(file), **options}) as arguments:
        if local:
            from linkcast import preview_network

            found = preview_network(**arguments, limits=stored_files.reading_limits())
        else:
            found = connect(url).preview(**arguments)
    (display.print_json if as_json else display.print_preview)(found)


def _refuse_stored(files: list[str]) -> None:
    if isinstance(file := path_or_url(files[0]), Path) and (kind := stored_files.kind_of(file)):
        raise InputError(
            f"{file} is a {kind} file, not a table of links. "
            f"`linkcast show {stored_files.as_argument(file)}` shows it."
        )


@with_options(ExpiryOptions)
@with_options(ReadOptions, "name", "node_id", "names", "missing", "absent_pairs", *TYPE_OPTIONS)
@with_flags(CHANGES)
def revise(
    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK", help="A network's id, a model's id or alias, or a network or model file."
        ),
    ],
    local: Local = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The network file to write. Default: a name like NETWORK's."),
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    **changes: Any,
) -> None:
    """Make a new network from an old one and changes. Removals come first."""
    require_a_change(changes)
    if local or stored_files.names_a_file(network):
        refuse_locally(expires_in=changes["expires_in"])
        revised = _revise_here(Path(network), output, changes)
        fit = f"{stored_files.as_argument(Path(revised.id))} --local"
    elif output:
        raise typer.BadParameter(
            "a service keeps its revisions. For a file, revise what `linkcast download MODEL FILE` saves."
        )
    else:
        stored = (
            network if stored_files.NETWORK_ID.fullmatch(network) else open_model(network, url).info.network
        )
        if stored is None:
            raise InputError(
                f"Model {network!r} was uploaded as a file, so the service has no network of it. Revise the "
                f"file that `linkcast download {network} FILE{stored_files.SUFFIX}` saves."
            )
        with as_files(changes) as given:
            revised = connect(url).revise(stored, **given)
        fit = f"--network {revised.id}"
    if as_json:
        return display.print_json(revised)
    display.print_network(revised, of_a_fit=False)
    display.say()
    display.say(f"Next: linkcast fit {fit}", dim=True)


def _revise_here(old: Path, output: Path | None, changes: dict[str, Any]) -> NetworkInfo:
    from linkcast import revise_network

    path = output or unused_name(f"{old.stem.partition('-revised')[0]}-revised")
    check_output(path, "network")
    with as_files(changes) as given:
        network = revise_network(
            stored_files.load_network(old), **given, limits=stored_files.reading_limits()
        )
    network.save(path)
    return stored_files.network_info(network, path, revision_of=str(old))


COMMANDS = (upload, preview, revise)
