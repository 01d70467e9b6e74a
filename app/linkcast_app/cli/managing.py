"""The commands that list, move and remove what a service stores."""

from pathlib import Path
from typing import Annotated, Any

import typer

from linkcast.schema.resources import PublishOptions
from linkcast_app.cli import display, model_report
from linkcast_app.cli.flags import AsJson, ServedModel, Url, connect, with_options
from linkcast_app.cli.model_lookup import open_model, refuse_file
from linkcast_app.cli.output_files import file_or_pipe
from linkcast_app.cli.stored_files import NETWORK_ID, kind_of, load_network, names_a_file, network_info
from linkcast_app.cli.table_flags import as_files

Stored = Annotated[str, typer.Argument(metavar="ID", help="A model's id or alias, or a network's id.")]


def models(as_json: AsJson = False, url: Url = None) -> None:
    """List the models, the newest first."""
    found = [model.info for model in connect(url).models()]
    (display.print_json if as_json else model_report.print_models)(found)


def networks(as_json: AsJson = False, url: Url = None) -> None:
    """List the networks, the newest first."""
    (display.print_json if as_json else display.print_networks)(connect(url).networks())


def show(
    name: Annotated[
        str, typer.Argument(metavar="ID", help="A model's id or alias, a network's id, or a file of either.")
    ],
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the model's fit to end.")] = False,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Show a model's summary, or how a network was read."""
    print_network, path = display.print_json if as_json else display.print_network, Path(name)
    if NETWORK_ID.fullmatch(name):
        return print_network(connect(url).network(name))
    if names_a_file(name) and kind_of(path) == "network":
        return print_network(network_info(load_network(path), path))
    model = open_model(name, url).wait() if wait else open_model(name, url)
    (display.print_json if as_json else model_report.print_model)(model.info)


def cancel(model: ServedModel, as_json: AsJson = False, url: Url = None) -> None:
    """Stop a queued or running fit."""
    refuse_file(model, "Ctrl-C stops a fit with --local.")
    found = connect(url).model(model)
    found.cancel()
    display.print_json(found.info) if as_json else display.say(f"Cancelled {found.id}.")


def delete(
    name: Stored,
    force: Annotated[bool, typer.Option("--force", help="Delete a model's aliases with it.")] = False,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Delete a model or a network."""
    refuse_file(name, "`rm {file}` deletes the file.")
    client = connect(url)
    if NETWORK_ID.fullmatch(name):
        client.delete_network(name)
    else:
        model = client.model(name)
        model.delete(force=force)
        name = model.id
    display.print_json({"deleted": name}) if as_json else display.say(f"Deleted {name}.")


def download(
    model: ServedModel,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write. `-` is standard output.")],
    url: Url = None,
) -> None:
    """Save a model, with its network, as one file."""
    refuse_file(model, "`cp {file} FILE` copies the file.")
    destination = file_or_pipe(file, "model")
    connect(url).model(model).download(destination)


@with_options(PublishOptions)
def upload_model(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A model file. `-` is standard input.")],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Store a model file under a new id."""
    with as_files({"file": file}) as given:
        model = connect(url).upload_model(**given, **options)
    (display.print_json if as_json else model_report.print_model)(model.info)


COMMANDS = (models, networks, show, cancel, delete, download, upload_model)
