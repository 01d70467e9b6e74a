"""The `linkcast` command. A command imports what it needs when it runs, so `--help` answers at once."""

import typer

from linkcast_app.cli import managing, predicting, running, uploading
from linkcast_app.cli.flags import reporting_errors
from linkcast_app.shared.service_errors import StartupError


def commands() -> typer.Typer:
    cli = typer.Typer(
        help="Link prediction as a service. `serve` runs one; the commands from `fit` on use the one at "
        "LINKCAST_URL, with the key in LINKCAST_API_KEY.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Plain help is quicker, and leaves room for the options' descriptions.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    running.register(cli)
    for command in (*uploading.COMMANDS, *predicting.COMMANDS, *managing.COMMANDS):
        cli.command()(reporting_errors(command))
    return cli


def main() -> None:
    try:
        commands()(prog_name="linkcast")
    except StartupError as error:
        raise SystemExit(f"linkcast: {error}") from None
