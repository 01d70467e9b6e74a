"""Users' paths, frames, graphs and matrices as the bodies of requests.

Each is known by its methods, so no library is imported to recognise it. The service does all the reading:
here a value is only written out without loss.
"""

import datetime
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from pydantic import BaseModel

from linkcast.schema.errors import InputError
from linkcast.schema.several_tables import tables_in

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | Iterable[Any] | Any
"""A path, an open file, rows, a pandas or polars frame, a NetworkX graph, or a SciPy or NumPy matrix."""


def as_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        # NumPy's finest dates would become bare counts of nanoseconds.
        return (value.astype(str) if value.dtype.kind == "M" else value).tolist()
    # A graph's `edges` is both a mapping and a set, and is meant as its pairs.
    if isinstance(value, Mapping) and not isinstance(value, Set):
        return dict(value)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, bytes) else str(value)


@contextmanager
def form(tables: Mapping[str, Source], options: Mapping[str, Any]) -> Iterator[list[Any]]:
    """The parts of a multipart body. Files stay open, and are streamed, while it is in use."""
    parts: list[Any] = [(name, (None, text)) for name, value in options.items() for text in _texts(value)]
    with ExitStack() as opened:
        for part, given in tables.items():
            if given is not None:
                parts += [(part, _file(part, name, source, opened)) for name, source in _named(part, given)]
        yield parts


def _texts(value: Any) -> list[str]:
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value)]
    # The service skips an empty field, and reads a lone comma as an empty list.
    return [str(each) for each in value] or [","]


def _named(part: str, given: Any) -> list[tuple[str | None, Source]]:
    """Each table of a part, with the name to send it under if its own or the part's will not do."""
    if part.endswith("sets"):
        return _named_sets(given)
    if part not in ("nodes", "source_nodes", "target_nodes", "add_nodes"):
        return [(None, given)]
    # Messages name a table by its file, so rows and frames after the first are numbered.
    return [
        (None if place == 1 or _is_file(source) else f"{part.removeprefix('add_')}_{place}", source)
        for place, source in enumerate(tables_in(given), 1)
    ]


def _is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def _named_sets(sets: Any) -> list[tuple[str | None, Source]]:
    if isinstance(sets, Mapping):
        for name in map(str, sets):
            # The name travels as a file's name, where these would be cut off or escaped.
            if set(name) & set('/\\"'):
                raise InputError(f"The name of the set {name!r} holds a slash or a quote. Rename it.")
        return list(sets.items())
    if isinstance(sets, list | tuple) and not any(isinstance(each, list | tuple | Mapping) for each in sets):
        return [(None, source) for source in sets]
    return [(None, sets)]


def _file(part: str, name: str | None, source: Source, opened: ExitStack) -> tuple[str, bytes | IO[bytes]]:
    """A file's name and content. Its stem names the network or set, and its ending hints at the format."""
    if isinstance(source, str | os.PathLike):
        source = opened.enter_context(Path(source).expanduser().open("rb"))
        # A pipe has no length and cannot be sent again, so it is read first.
        content = source if source.seekable() else source.read()
    elif hasattr(source, "read"):
        content = source.read()
    else:
        suffix, content = _written(part, source)
        return f"{name or part.removeprefix('add_').removeprefix('remove_')}{suffix}", content
    own = Path(str(getattr(source, "name", part)).strip("<>"))
    filename = f"{name}{own.suffix or '.txt'}" if name else own.name
    return filename.encode(errors="replace").decode(), content


def _written(part: str, source: Source) -> tuple[str, bytes]:
    buffer = io.BytesIO()
    if hasattr(source, "write_parquet"):
        source.write_parquet(buffer)
        return ".parquet", buffer.getvalue()
    if hasattr(source, "tocoo"):
        from scipy.sparse import save_npz

        save_npz(buffer, source.tocoo(), compressed=False)
        return ".npz", buffer.getvalue()
    if hasattr(source, "is_multigraph"):
        return ".json", as_json(_node_link(source))
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return ".json", as_json(_pandas_rows(source))
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        return ".json", as_json(source)
    raise InputError(
        f"`{part}` must be a path, an open file, rows, a data frame, a NetworkX graph or a matrix, not "
        f"{type(source).__name__}."
    )


def _pandas_rows(frame: Any) -> list[Any]:
    """JSON, since CSV would blur ids and Parquet needs pyarrow. An index that says something is a column."""
    is_adjacency = frame.index.equals(frame.columns) and frame.shape[1] > 3
    if is_adjacency or any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if list(frame.columns) == list(range(frame.shape[1])):
        return rows
    header = [str(name) for name in frame.columns]
    if len(set(header)) < len(header):
        return [header, *rows]
    return [dict(zip(header, row, strict=True)) for row in rows]


def _node_link(graph: Any) -> dict[str, Any]:
    weighted = any("weight" in values for *_, values in graph.edges(data=True))
    # NetworkX counts a link without a weight as 1.
    default = {"weight": 1} if weighted else {}
    return {
        "directed": graph.is_directed(),
        "nodes": [
            {"id": str(node)} | _renamed(values, "id", "label") for node, values in graph.nodes.items()
        ],
        "links": [
            {"source": str(source), "target": str(target)} | default | _renamed(values, "source", "target")
            for source, target, values in graph.edges(data=True)
        ],
    }


def _renamed(values: Mapping[Any, Any], *reserved: str) -> dict[str, Any]:
    """The service would take an attribute with a reserved name for an id."""
    return {
        f"{name}_attribute" if str(name).lower() in reserved else str(name): value
        for name, value in values.items()
    }
