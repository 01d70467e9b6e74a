"""Open files, rows, frames, graphs and matrices as files that the readers take, in library and client alike.

Each is known by its methods, so no library is imported to recognise it. The readers do all the reading: here
a value is only written out without loss.
"""

import datetime
import io
import json
import os
from collections.abc import Iterable, Mapping, Set
from pathlib import Path
from typing import IO, Any, TypeAlias
from uuid import UUID

from pydantic import BaseModel

from linkcast.schema.errors import InputError
from linkcast.schema.graph_documents import is_graph, node_link_document
from linkcast.schema.id_spelling import as_text

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | Iterable[Any] | Any
"""A path, an open file, rows, a pandas or polars frame, a NetworkX or igraph graph, or a matrix."""

_ID_KEYS = ("source", "target", "from", "to", "id", "node")


def is_path_or_open(source: Source) -> bool:
    # A pandas frame has an attribute for each column, and one may be called `read`.
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def is_pandas(source: Source) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def as_file(source: Source, part: str, name: str | None = None) -> tuple[str, bytes]:
    """The name and content of any source but a path. `name` replaces the file's own stem, or the part's."""
    if is_path_or_open(source):
        content = source.read()  # type: ignore[union-attr]
        return file_name(source, part, name), content.encode() if isinstance(content, str) else content
    suffix, content = _written(source, part)
    return f"{name or part.removeprefix('add_').removeprefix('remove_')}{suffix}", content


def file_name(file: Any, part: str, name: str | None) -> str:
    """Its stem names the network or set, and its ending hints at the format."""
    own = Path(str(getattr(file, "name", part)).strip("<>"))
    return (f"{name}{own.suffix or '.txt'}" if name else own.name).encode(errors="replace").decode()


def as_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def with_index_as_columns(frame: Any) -> tuple[Any, list[str] | None]:
    """A pandas frame whose index is a column if it says something, and its header if it has one."""
    is_adjacency = frame.index.equals(frame.columns) and frame.shape[1] > 3
    if is_adjacency or any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    return frame, None if is_unnamed else list(map(str, frame.columns))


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


def _table_json(table: Any) -> bytes:
    def cell(value: Any) -> Any:
        return {"$uuid": str(value)} if isinstance(value, UUID) else _plain(value)

    return json.dumps(table, default=cell, separators=(",", ":")).encode()


def _written(source: Any, part: str) -> tuple[str, bytes]:
    buffer = io.BytesIO()
    if is_pandas(source):
        return ".json", _table_json(_with_ids_spelt(_pandas_rows(source), part))
    if hasattr(source, "write_parquet"):
        source.write_parquet(buffer)
        return ".parquet", buffer.getvalue()
    if hasattr(source, "tocoo"):
        from scipy.sparse import save_npz

        save_npz(buffer, source.tocoo(), compressed=False)
        return ".npz", buffer.getvalue()
    if is_graph(source):
        return ".json", _table_json(node_link_document(source))
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        return ".json", _table_json(_with_ids_spelt(_plain(source), part))
    raise InputError(
        f"`{part}` must be a path, an open file, rows, a data frame, a NetworkX or igraph graph or a matrix, "
        f"not {type(source).__name__}."
    )


def _pandas_rows(frame: Any) -> list[Any]:
    """JSON, since CSV would blur ids and Parquet needs pyarrow."""
    frame, header = with_index_as_columns(frame)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if header is None:
        return rows
    if len(set(header)) < len(header):
        return [header, *rows]
    return [dict(zip(header, row, strict=True)) for row in rows]


def _with_ids_spelt(rows: Any, part: str) -> Any:
    """JSON would turn a tuple into a list, which is a cell of several values and never an id."""
    ends = 1 if "nodes" in part or "sets" in part else 2

    def spelt(row: Any) -> Any:
        if isinstance(row, dict) and tuple in map(type, row.values()):
            return {
                key: _tuple_as_text(cell) if place < ends or str(key).lower() in _ID_KEYS else cell
                for place, (key, cell) in enumerate(row.items())
            }
        if isinstance(row, list | tuple) and tuple in map(type, row[:ends]):
            return [*map(_tuple_as_text, row[:ends]), *row[ends:]]
        return row

    if isinstance(rows, list):
        return list(map(spelt, rows))
    if not isinstance(rows, dict) or all(isinstance(key, str | int | float) for key in rows):
        return rows
    # The keys are nodes that JSON cannot have as keys, and in a table of links so are their neighbours.
    return {
        as_text(node): list(map(_tuple_as_text, own)) if isinstance(own, list | set) else own
        for node, own in rows.items()
    }


def _tuple_as_text(cell: Any) -> Any:
    return as_text(cell) if type(cell) is tuple else cell
