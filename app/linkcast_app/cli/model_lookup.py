"""From the MODEL of a command to a model: a file, or one that a service has."""

from pathlib import Path
from typing import TYPE_CHECKING

from linkcast.schema.errors import InputError, quoted
from linkcast_app.cli.file_model import FileModel
from linkcast_app.cli.flags import connect
from linkcast_app.cli.stored_files import SUFFIX, as_argument, kind_of, load_model, names_a_file

if TYPE_CHECKING:
    from linkcast import RemoteModel


def open_model(name: str, url: str | None) -> "RemoteModel | FileModel":
    from linkcast import ApiError

    path = Path(name)
    if names_a_file(name):
        return FileModel(load_model(path), path)
    try:
        return connect(url).model(name)
    except ApiError as error:
        if error.status not in (None, 404):
            raise
        if name.endswith(SUFFIX):
            raise InputError(
                f"There is no file {name!r}, and no service has an alias of that name."
            ) from None
        if kind_of(path) == "model":
            advice = f"{quoted(error.sentence)} To use the file, write {as_argument(path)}."
            raise ApiError(error.status, advice) from None
        raise


def refuse_file(name: str, mend: str) -> None:
    """For what only a service does. `mend` may hold {file}, for the name as it must be typed."""
    if names_a_file(name):
        advice = mend.format(file=as_argument(Path(name)))
        raise InputError(f"{name!r} names a file, and this needs what a service stores. {advice}")


UPLOAD_FIRST = "`linkcast upload-model {file}` stores a model file there, and shows its id."
