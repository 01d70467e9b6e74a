"""The `linkcast` command. A command imports what it needs when it runs, so `--help` answers at once."""

import typer

from app.cli import service
from app.errors import StartupError


def main() -> None:
    cli = typer.Typer(
        help="Link prediction as a service.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    service.register(cli)
    try:
        cli(prog_name="linkcast")
    except StartupError as error:
        raise SystemExit(f"linkcast: {error}") from None
