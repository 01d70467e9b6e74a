"""The commands that need a key of LINKCAST_API_KEYS: backups, keys and projects."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ByteSize

from linkcast.schema.access import BackupContents, KeyOptions
from linkcast.schema.destinations import is_stream
from linkcast_app.cli import display
from linkcast_app.cli.flags import AsJson, Url, connect, with_options
from linkcast_app.cli.output_files import file_or_pipe
from linkcast_app.cli.table_flags import as_files

_HOUR = 3600


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write. `-` is standard output.")],
    partial: Annotated[
        bool, typer.Option("--partial", help="Leave out the files that cannot be read, and do not fail.")
    ] = False,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Save all that a running service holds as one file."""
    destination = file_or_pipe(file, "backup")
    # The service fetches each file whole before it sends any of it.
    contents = connect(url, timeout=_HOUR).backup(destination, partial=partial)
    with redirect_stdout(sys.stderr if str(file) == "-" or is_stream(file) else sys.stdout):
        _print_contents("Saved", contents, as_json)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup. `-` is standard input.")],
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Add all that a backup holds to a running service."""
    with as_files({"file": file}) as given:
        # The service checks every file before it answers.
        _print_contents("Restored", connect(url, timeout=24 * _HOUR).restore(**given), as_json)


def _print_contents(done: str, contents: BackupContents, as_json: bool) -> None:
    if as_json:
        return display.print_json(contents)
    display.say(f"{done}: {', '.join(f'{name} {count:,}' for name, count in contents if name != 'notes')}.")
    display.print_notes(contents.notes)


def keys(as_json: AsJson = False, url: Url = None) -> None:
    """List the keys that were made with `new-key`, the newest first."""
    found = connect(url).keys()
    display.print_json(found) if as_json else display.print_table(
        [dict(key) for key in found], "No keys yet. `linkcast new-key NAME` makes one."
    )


@with_options(KeyOptions, "project", "access", "expires_in", "requests_per_minute")
def new_key(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who or what uses it. The log names it.")],
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Make a key for a project, and print it this once."""
    made = connect(url).create_key(name, **options)
    display.print_json(made) if as_json else display.say(made.key)


def revoke_key(
    key: Annotated[str, typer.Argument(metavar="ID", help="The id that `keys` lists.")],
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Stop a key from working, at once."""
    connect(url).revoke_key(key)
    display.print_json({"revoked": key}) if as_json else display.say(f"Revoked {key}.")


def projects(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The project whose quota is set.")
    ] = None,
    quota: Annotated[str | None, typer.Option(help="Its quota, as in 20GB, or `usual`.")] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """List the projects with what they store, or set one's quota."""
    if (name is None) != (quota is None):
        raise typer.BadParameter("give both a NAME and --quota, or neither.")
    client = connect(url)
    found = [client.set_quota(name, None if quota == "usual" else quota)] if name else client.projects()
    if as_json:
        return display.print_json(found)
    rows = [
        {"name": each.name, "stores": _size(each.store_bytes), "quota": _size(each.max_store_bytes)}
        for each in found
    ]
    display.print_table(rows, "", numbers=("stores", "quota"))


def _size(size: int | None) -> str | None:
    return None if size is None else ByteSize(size).human_readable(separator=" ")


COMMANDS = (backup, restore, keys, new_key, revoke_key, projects)
