"""The commands that set an alias and keep it current."""

from typing import Annotated, Any, Literal

import typer

from linkcast.schema.alias_resources import Alias, RivalHits
from linkcast.schema.options import FitOptions, without_none
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.resources import Schedule
from linkcast_app.cli import display, model_report
from linkcast_app.cli.flags import (
    AsJson,
    Quiet,
    Url,
    connect,
    json_object,
    with_commas_read,
    with_flags,
    with_options,
)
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
    rules: Annotated[
        dict | None,
        typer.Option(
            parser=json_object, metavar="<json>", help="where, at_most and boost for every list. {} is none."
        ),
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    **schedule: Any,
) -> None:
    """Show an alias with its history; give it a model, a schedule of refits or rules; or remove it."""
    settings = without_none(schedule | {"rules": rules})
    is_changed = model is not None or bool(settings)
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
        client.set_alias(name, model, **settings)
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
    if posted.new_nodes:
        display.say(f"New nodes: {display.some_of(posted.new_nodes)}")
    display.print_notes(posted.notes)


def discard(
    name: Name,
    after: Annotated[int | None, typer.Option(help="Only the changes past this number.")] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Discard an alias's pending changes. Removals of nodes stay."""
    found = connect(url).discard_changes(name, after)
    display.print_json(found) if as_json else _print_alias(found, with_history=False)


def shown(
    name: Name,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node whose list it was.")],
    entries: Annotated[list[str], typer.Argument(metavar="ENTRY", help="The ids that it was shown.")],
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Tell an alias what a node was shown, for --skip-shown and for its history."""
    kept = connect(url).shown(name, [(node, entry) for entry in entries])
    display.print_json(kept) if as_json else display.say(f"Kept {kept.shown:,} of {len(entries):,} as shown.")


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
    if found.rules:
        display.say(f"Its rules: {found.rules.model_dump_json(exclude_defaults=True)}")
    if with_history:
        display.heading("History")
        rows = [
            {
                "id": turn.model,
                "at": turn.at,
                "promoted": "yes" if turn.promoted else "no",
                "in its top 10": f"{turn.hits:,} of {turn.checked:,}" if turn.checked else None,
                "best rule": _rival(turn.all_links.best_rule) if turn.all_links else None,
                "model before": _rival(turn.all_links.previous_model) if turn.all_links else None,
                "why": turn.reason,
            }
            for turn in found.history
        ]
        display.print_table(rows, "")


def _rival(found: RivalHits | None) -> str | None:
    if found is None:
        return None
    return f"{found.hits:,} (lead {found.difference[0]:+.1%} to {found.difference[1]:+.1%})"


COMMANDS = (alias, change, discard, shown, refit, rollback)
