"""The commands that a statistician checks a model by."""

from typing import Any

from linkcast.schema.options import SimulationOptions
from linkcast_app.cli import display
from linkcast_app.cli.flags import AsJson, ModelName, TableFile, TableFormat, Url, with_options
from linkcast_app.cli.model_lookup import open_model
from linkcast_app.cli.output_files import table_destination


def summary(model: ModelName, url: Url = None) -> None:
    """Print the coefficients with their tests, as statsmodels does."""
    for line in open_model(model, url).summary().splitlines():
        display.say(line)


def residuals(
    model: ModelName, output: TableFile = None, format: TableFormat = None, url: Url = None
) -> None:
    """Write every pair's fitted value and residuals."""
    file = table_destination(output, format)
    open_model(model, url).residuals(file, format=format)


def positions(
    model: ModelName, output: TableFile = None, format: TableFormat = None, url: Url = None
) -> None:
    """Write every node's effects and latent position."""
    file = table_destination(output, format)
    open_model(model, url).positions(file, format=format)


@with_options(SimulationOptions)
def goodness_of_fit(model: ModelName, as_json: AsJson = False, url: Url = None, **options: Any) -> None:
    """Compare the network with networks drawn from the model."""
    found = open_model(model, url).goodness_of_fit(**options)
    if as_json:
        return display.print_json(found)
    display.print_table([dict(each) for each in found], "")


COMMANDS = (summary, residuals, positions, goodness_of_fit)
