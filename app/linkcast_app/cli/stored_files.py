"""Model files and network files: telling them from aliases, ids and tables, and opening them."""

import os
import re
import shlex
import sys
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from linkcast.schema.errors import FormatError, InputError, in_file
from linkcast.schema.resources import NetworkInfo

if TYPE_CHECKING:
    from linkcast import Model, Network
    from linkcast.readers import Limits

SUFFIX = ".linkcast"
NETWORK_ID = re.compile(r"n_[0-9a-f]{21}")

_KIND = re.compile(rb'"kind":"(model|network)"')
_BYTES_BEFORE_THE_RECORD = 512


def names_a_file(name: str) -> bool:
    """Any other name is an id or an alias, even beside a file of that name, which may be an old download."""
    return "/" in name or "\\" in name or (name.endswith(SUFFIX) and os.path.lexists(name))


def as_argument(path: Path) -> str:
    """The path as it must be typed to be taken for a file."""
    name = path.as_posix()
    name = name if names_a_file(name) and not name.startswith("-") else f"./{name}"
    quoted = shlex.quote(name)
    # Windows's cmd takes single quotes for part of the name.
    return f'"{name}"' if sys.platform == "win32" and quoted != name else quoted


def kind_of(path: Path) -> str | None:
    """`model` or `network`, by the start of the file's record, or None for any other file."""
    # Looking into a pipe would use up its first bytes.
    if not path.is_file():
        return None
    try:
        with zipfile.ZipFile(path) as archive, archive.open("record.npy") as record:
            found = _KIND.search(record.read(_BYTES_BEFORE_THE_RECORD))
    except (zipfile.BadZipFile, KeyError, RuntimeError):
        return None
    return found[1].decode() if found else None


def load_model(path: Path) -> "Model":
    if kind_of(path) == "network":
        raise InputError(
            f"{path} holds a network, not a model. Fit one with `linkcast fit {as_argument(path)} --local`."
        )
    from linkcast import Model

    try:
        return Model.load(path)
    except FormatError as error:
        raise FormatError(
            f"{in_file(str(path))}: {error} `linkcast fit FILE --local` makes a model file."
        ) from None


def load_network(path: Path) -> "Network":
    """The network of a network file, or the one that a model file holds."""
    from linkcast import Network

    if kind_of(path) != "network":
        return load_model(path).network
    try:
        return Network.load(path)
    except FormatError as error:
        raise FormatError(f"{in_file(str(path))}: {error}") from None


def written_at(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime, UTC)


def network_info(network: "Network", path: Path, revision_of: str | None = None) -> NetworkInfo:
    """The record that a service would give, with the file's path for an id."""
    from linkcast.network.summary import summary_of

    return NetworkInfo(
        **dict(summary_of(network)),
        id=str(path),
        notes=network.notes,
        revision_of=revision_of,
        created_at=written_at(path),
    )


def reading_limits() -> "Limits":
    """The limits on input, from the variables that a service takes them from."""
    from linkcast_app.shared.settings import ReadLimits

    return ReadLimits()
