"""The command that fits a model, in a service or in this process."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from linkcast.schema.errors import InputError
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.resources import ModelInfo, ModelOptions, Progress, PublishOptions
from linkcast_app.cli import display, model_report
from linkcast_app.cli.advice import flag_of
from linkcast_app.cli.file_model import FileModel, model_info
from linkcast_app.cli.flags import (
    AsJson,
    Local,
    Quiet,
    Url,
    connect,
    refuse_locally,
    with_commas_read,
    with_flags,
    with_options,
)
from linkcast_app.cli.model_lookup import UPLOAD_FIRST, refuse_file
from linkcast_app.cli.output_files import check_output, unused_name
from linkcast_app.cli.stored_files import as_argument, kind_of, load_model, load_network, reading_limits
from linkcast_app.cli.table_flags import EDGES, SIDE_TABLES, MoreEdges, as_files, with_more


@with_options(ModelOptions)
@with_options(ReadOptions)
@with_flags(SIDE_TABLES)
def fit(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help=f"{EDGES} With --local, also a .linkcast file.")
    ] = None,
    more: MoreEdges = None,
    network: Annotated[str | None, typer.Option(help="Fit this stored network instead of a file.")] = None,
    local: Local = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Save the model to this file. Default with --local: a name like FILE's."
        ),
    ] = None,
    wait: Annotated[bool, typer.Option(help="Wait for the fit. Ctrl-C cancels it.")] = True,
    quiet: Quiet = False,
    as_json: AsJson = False,
    url: Url = None,
    **options: Any,
) -> None:
    """Fit a model to a network and show how good it is."""
    options = with_commas_read(options)
    if local:
        of_a_service = {name: options.pop(name) for name in (*PublishOptions.model_fields, "promote")}
        refuse_locally(network=network, no_wait=None if wait else True, **of_a_service)
    if (file is None) == (network is None):
        raise typer.BadParameter("give either a FILE or --network ID.")
    if output and not wait:
        raise typer.BadParameter("--output needs the finished model. Leave out --no-wait.")
    if output:
        check_output(output, "model")
    if local and file:
        info = _fit_here(file, more, output, quiet, options)
        name = as_argument(Path(info.id))
    else:
        info = _fit_in_service(
            file or str(network), more, output, url, options | {"wait": wait, "progress": not quiet}
        )
        name = options["alias"] if options["alias"] in info.aliases else info.id
    if as_json:
        return display.print_json(info)
    model_report.print_model(info)
    display.say()
    if output and not local:
        display.say(f"Saved as {output}.")
    display.say(
        f"Next: linkcast predict {name} NODE" if wait else f"Next: linkcast show {info.id} --wait", dim=True
    )


def _fit_in_service(
    given: Path | str, more: list[Path] | None, output: Path | None, url: str | None, options: dict[str, Any]
) -> ModelInfo:
    """`given` is a file, or the id of a stored network."""
    if isinstance(given, str):
        refuse_file(given, "`linkcast fit {file} --local` fits a network file.")
    elif kind := kind_of(given):
        raise InputError(f"{given} is a {kind} file, which a service does not fit. Add --local.")
    refuse_file(options["warm_start"] or "", f"Add --local. Or: {UPLOAD_FIRST}")
    client = connect(url)
    edges = client.network(given) if isinstance(given, str) else with_more(given, more)
    with as_files({"edges": edges, **options}) as arguments:
        model = client.fit(**arguments)
    if output:
        model.download(output)
    return model.info


def _fit_here(
    file: Path, more: list[Path] | None, output: Path | None, quiet: bool, options: dict[str, Any]
) -> ModelInfo:
    import linkcast
    from linkcast.client.progress_bar import reporter

    start = options.pop("warm_start")
    if start and not Path(start).exists():
        raise InputError(
            f"There is no file {start!r}. With --local, --warm-start takes a model file, such as "
            "`linkcast download MODEL FILE` saves."
        )
    asked = {name: value for name in FitOptions.model_fields if (value := options.pop(name)) is not None}
    validated(FitOptions, asked)  # A wrong flag fails before a large file is read.
    stem = "model" if str(file) == "-" else file.name.lstrip(".").partition(".")[0] or "model"
    path = output or unused_name(stem)
    check_output(path, "model")
    warm_start = load_model(Path(start)) if start else None

    if more or not kind_of(file):
        with as_files({"edges": with_more(file, more), **options}) as arguments:
            network = linkcast.read_network(**arguments, limits=reading_limits())
    elif unused := [name for name, value in options.items() if value is not None]:
        raise typer.BadParameter(
            f"{flag_of(unused[0])} is for reading tables, and {file} holds a network that is read already. "
            "`linkcast revise` changes one."
        )
    else:
        network = load_network(file)

    waiting = Progress(stage="preparing", fraction=0)
    running = model_info(
        network, path, status="running", progress=waiting, options={}, created_at=datetime.now(UTC)
    )
    with reporter(not quiet) as report:

        def show(stage: str, fraction: float) -> None:
            running.progress = Progress(stage=stage, fraction=fraction)
            report(running)

        model = linkcast.fit(network, progress=show, warm_start=warm_start, **asked)
    # Another fit may have taken the default name while this one ran.
    path = output or unused_name(stem)
    model.save(path)
    return FileModel(model, path).info


COMMANDS = (fit,)
