"""The commands that set an alias and keep it current."""

from typing import Annotated, Any, Literal

import typer

from linkcast.schema.options import FitOptions, without_none
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.resources import Alias, Schedule
from linkcast_app.cli import display, model_report
from linkcast_app.cli.flags import AsJson, Quiet, Url, connect, with_commas_read, with_flags, with_options
from linkcast_app.cli.model_lookup import UPLOAD_FIRST, refuse_file
from linkcast_app.cli.table_flags import CHANGES, as_files, require_a_change

Name = Annotated[str, typer.Argument(metavar="NAME", help="The alias. It stands wherever a model's id does.")]


@with_options(Schedule)
def alias(
    name: Name,
    model: Annotated[str | None, typer.Argument(metavar="MODEL", help="A ready model's id or alias.")] = None,
    remove: Annotated[
        bool, typer.Option("--remove", help="Remove the alias and its changes; its models stay.")
    ] = False,
    as_json: AsJson = False,
    url: Url = None,
    **schedule: Any,
) -> None:
    """Show an alias with its history, point it at a model, say when it is refitted, or remove it."""
    is_changed = model is not None or any(value is not None for value in schedule.values())
    if remove and is_changed:
        raise typer.BadParameter("give either a MODEL or --remove.")
    refuse_file(model or "", UPLOAD_FIRST)
    client = connect(url)
    if remove:
        client.delete_alias(name)
        return (
            display.print_json({"name": name, "model": None})
            if as_json
            else display.say(f"Removed the alias {name}.")
        )
    if is_changed:
        client.set_alias(name, model, **schedule)
    found = client.alias(name)
    display.print_json(found) if as_json else _print_alias(found, with_history=not is_changed)


@with_options(ReadOptions, "name", "node_id", "names", "missing")
@with_flags(CHANGES)
def change(
    alias: Annotated[str, typer.Argument(metavar="ALIAS", help="The alias whose lists are to follow.")],
    as_json: AsJson = False,
    url: Url = None,
    **changes: Any,
) -> None:
    """Post changes to an alias. Its lists follow them at once, and its next refit is fitted on them."""
    require_a_change(changes)
    with as_files(changes) as given:
        posted = connect(url).change(alias, **given)
    if as_json:
        return display.print_json(posted)
    display.say(f"Posted {posted.changes:,} to {alias}, which has had {posted.number:,} in all.")
    display.print_notes(posted.notes)


@with_options(FitOptions)
def refit(
    name: Name,
    promote: Annotated[
        Literal["always", "if_no_worse"] | None,
        typer.Option(help="`always` skips the checks. Default: if_no_worse."),
    ] = None,
    wait: Annotated[bool, typer.Option(help="Wait for the fit.")] = True,
    quiet: Quiet = False,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Fit an alias's network with its changes.

    Options that are left out are the live model's, not the defaults.
    """
    given = without_none(with_commas_read(options) | {"promote": promote})
    model = connect(url).refit(name, wait=wait, progress=not quiet, **given)
    (display.print_json if as_json else model_report.print_model)(model.info)


def rollback(name: Name, as_json: AsJson = False, url: Url = None) -> None:
    """Give an alias back to the model before, with its changes intact."""
    found = connect(url).rollback(name)
    display.print_json(found) if as_json else _print_alias(found, with_history=False)


def _print_alias(found: Alias, with_history: bool) -> None:
    display.say(f"{found.name} stands for {found.model}.")
    if found.changes:
        display.say(
            f"Changes: {found.changes:,}, of which {found.pending_changes:,} came after the model's fit."
        )
    when = [f"every {found.refit_every:g} s"] if found.refit_every else []
    when += [f"after {found.refit_after:,} changes"] if found.refit_after else []
    if when:
        display.say(f"It is refitted {' or '.join(when)}.")
    if with_history:
        display.heading("History")
        rows = [
            {
                "id": turn.model,
                "at": turn.at,
                "promoted": "yes" if turn.promoted else "no",
                "in its top 10": f"{turn.hits:,} of {turn.checked:,}" if turn.checked else None,
                "why": turn.reason,
            }
            for turn in found.history
        ]
        display.print_table(rows, "")


COMMANDS = (alias, change, refit, rollback)
