"""The `linkcast` command. A command imports what it needs when it runs, so `--help` answers at once."""

from typing import Annotated

import typer

from linkcast_app.cli import (
    aliasing,
    diagnosing,
    fitting,
    judging,
    managing,
    operating,
    predicting,
    running,
    uploading,
)
from linkcast_app.cli.flags import reporting_errors
from linkcast_app.cli.streams import carry_any_text, hide_passwords
from linkcast_app.shared.service_errors import StartupError


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"linkcast {version('linkcast')}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Typer takes the flags of `linkcast` itself from a callback's parameters."""


def commands() -> typer.Typer:
    cli = typer.Typer(
        help="Link prediction as a service. `serve` runs one; the commands from `fit` on use the one at "
        "LINKCAST_URL, with the key in LINKCAST_API_KEY. With `fit --local` and the model file that it "
        "writes, none is needed.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Plain help is quicker, and leaves room for the options' descriptions.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    cli.callback()(_before_any_command)
    running.register(cli)
    for group in (fitting, judging, diagnosing, uploading, predicting, aliasing, managing, operating):
        for command in group.COMMANDS:
            cli.command()(reporting_errors(command))
    return cli


def main() -> None:
    carry_any_text()
    hide_passwords()
    try:
        # On Windows, typer would take an id such as `*`, `~` or `%OS%` for files, a folder or a variable.
        commands()(prog_name="linkcast", windows_expand_args=False)
    except StartupError as error:
        raise SystemExit(f"linkcast: {error}") from None
