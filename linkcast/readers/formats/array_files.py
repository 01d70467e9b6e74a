"""NumPy's .npy and .npz, SciPy's sparse .npz and MATLAB's .mat. Nothing is unpickled."""

import contextlib
import io
import math
import re
import tokenize
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import polars as pl
from scipy import sparse

from linkcast.readers.columns import usual_names
from linkcast.readers.files.unpacking import DAMAGED_ARCHIVE
from linkcast.readers.formats.adjacency import WIDEST_EDGE_LIST
from linkcast.readers.formats.child_process import run_decoder
from linkcast.readers.formats.matrix import check_nodes, counting_ids, matrix_graph
from linkcast.readers.formats.typed_rows import from_polars
from linkcast.readers.tables.table import Graph, Reading, Table, examples, numbered, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import Limits, check, check_shape, check_unpacked

_USUAL_VARIABLES = [
    *("a", "adj", "adjacency", "adjmatrix", "adjacencymatrix", "net", "network", "graph"),
    *("edgeindex", "edges", "edgelist", "links", "w", "g", "cij"),
]
_SPARSE_PART = re.compile(r"(.+)[._](shape|indptr|indices|data)")
# NumPy parses an array's header as Python source.
_DAMAGED = (
    *DAMAGED_ARCHIVE,
    *(ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, SyntaxError, tokenize.TokenError),
)


def read_npy(name: str, data: bytes, part: str, reading: Reading) -> Table | Graph:
    with _refusing(name, "Save the matrix or the links with numpy.save."):
        array = _array(name, io.BytesIO(data), reading.limits)
        return _from_dense(name, array, 0, part, reading)


def read_npz(name: str, data: bytes, part: str, reading: Reading) -> Table | Graph:
    with _refusing(name, "Save the matrix with scipy.sparse.save_npz or numpy.save."):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not {"format.npy", "shape.npy"} <= set(archive.namelist()):
                return _from_variables(name, archive, 0, part, reading)
            check_nodes(name, _array(name, archive.open("shape.npy"), reading.limits), reading.limits)
        return _from_sparse(name, sparse.load_npz(io.BytesIO(data)), 0, reading)


def read_matlab(name: str, data: bytes, part: str, reading: Reading) -> Table | Graph:
    status, output = run_decoder(
        "matlab_child.py", data, lambda held: check_unpacked(reading.limits, held, max(len(data), 1), name)
    )
    mend = "Save the matrix again with save('network.mat', 'A', '-v7')."
    if status:
        raise InputError(
            f"{in_file(name)}: is not a MATLAB file that can be read; it may be cut short. {mend}"
        )
    check_unpacked(reading.limits, len(output), len(data), name)
    with _refusing(name, mend), zipfile.ZipFile(io.BytesIO(output)) as archive:
        return _from_variables(name, archive, 1, part, reading)


@contextlib.contextmanager
def _refusing(name: str, mend: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(
            f"{in_file(name)}: holds no matrix that can be read ({str(error)[:200]}). {mend}"
        ) from error


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """An array's shape, whether it is stored by column, and its type."""
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    # Its warnings are about headers that Python 2 wrote, which it reads all the same.
    with warnings.catch_warnings(action="ignore"):
        return read(stream)


def _array(name: str, stream: IO[bytes], limits: Limits) -> np.ndarray:
    """Unlike numpy.load, this takes memory for the bytes that are there, not for those that are claimed."""
    shape, by_column, dtype = _header(stream)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled")
    check(limits, "max_unpacked_bytes", math.prod(shape) * dtype.itemsize, name)
    return np.frombuffer(stream.read(), dtype, math.prod(shape)).reshape(
        shape, order="F" if by_column else "C"
    )


def _from_variables(
    name: str, archive: zipfile.ZipFile, start: int, part: str, reading: Reading
) -> Table | Graph:
    """The network among named arrays. Four that end in shape, indptr, indices and data are one matrix."""
    paths = {path.removesuffix(".npy").lstrip("/"): path for path in archive.namelist()}

    def array(key: str) -> np.ndarray:
        return _array(name, archive.open(paths[key]), reading.limits)

    shapes = {key: _header(archive.open(path))[0] for key, path in paths.items()}
    pieces: dict[str, dict[str, str]] = {}
    for piece in filter(None, map(_SPARSE_PART.fullmatch, paths)):
        pieces.setdefault(piece[1], {})[piece[2]] = piece[0]
    pieces = {key: parts for key, parts in pieces.items() if len(parts) == 4}
    matrices: dict[str, tuple[int, ...]] = {
        key: shape for key, shape in shapes.items() if len(shape) == 2 and min(shape) > 1
    }
    matrices |= {key: tuple(array(parts["shape"]).tolist()) for key, parts in pieces.items()}
    source = usual_names.find(list(shapes), [*usual_names.SOURCE, "row", "rows"])
    target = usual_names.find(list(shapes), [*usual_names.TARGET, "col", "cols"])
    if source is not None and target is not None:
        ends = [list(shapes)[source], list(shapes)[target]]
        if shapes[ends[0]] == shapes[ends[1]] and math.prod(shapes[ends[0]]) == max(shapes[ends[0]]):
            others = [key for key in shapes if shapes[key] == shapes[ends[0]] and key not in (*ends, "shape")]
            titles = ["source", "target", *("weight" if key == "data" else key for key in others)]
            columns = [array(key).ravel() for key in (*ends, *others)]
            return _table(name, columns, titles, reading.limits)
    chosen = _chosen(name, matrices, set(pieces))
    if len(matrices) > 1:
        reading.note(name, f"read the variable {shown(chosen)} of {examples(matrices, 10)}.")
    if chosen not in pieces:
        return _from_dense(name, array(chosen), start, part, reading)
    check_nodes(name, matrices[chosen], reading.limits)
    stored = tuple(array(pieces[chosen][piece]) for piece in ("data", "indices", "indptr"))
    return _from_sparse(name, sparse.csr_array(stored, shape=matrices[chosen]), start, reading)


def _chosen(name: str, matrices: dict[str, tuple[int, ...]], are_sparse: set[str]) -> str:
    """The matrix with a usual name, else the only one, the only square one, or the only sparse square one."""
    if not matrices:
        raise ValueError("no variable has rows and columns of numbers")
    square = [key for key, shape in matrices.items() if shape[0] == shape[1]]
    for keys in (square, list(matrices)):
        last_parts = [key.rpartition("/")[2] for key in keys]
        named = usual_names.find(last_parts, _USUAL_VARIABLES)
        if named is not None and last_parts.count(last_parts[named]) == 1:
            return keys[named]
    for keys in (list(matrices), square, [key for key in square if key in are_sparse]):
        if len(keys) == 1:
            return keys[0]
    raise InputError(
        f"{in_file(name)}: cannot tell which of the variables {examples(matrices, 10)} is the network. Save "
        "that one alone, or name it A."
    )


def _from_dense(name: str, array: np.ndarray, start: int, part: str, reading: Reading) -> Table | Graph:
    limits, layout = reading.limits, reading.options.format if part == "edges" else None
    if array.dtype.names and array.ndim == 1:
        return _table(name, [array[field] for field in array.dtype.names], list(array.dtype.names), limits)
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biufSU":
        raise ValueError(f"its array is {array.dtype} of shape {array.shape}, not rows and columns")
    height, width = array.shape
    is_text = array.dtype.kind in "SU"
    if part == "nodes" and not is_text:
        raise InputError(
            f"{in_file(name)}: an array does not say which nodes it describes. Send a table with ids."
        )
    if layout == "edge_index" and height == 2:
        return Graph(_table(name, list(array), None, limits))
    may_list = layout not in ("matrix", "edgelist") and height != width
    if may_list and height == 2 and (is_text or _are_ids(array)):
        return _table(name, list(array), None, limits)
    lists_links = may_list and not is_text and 2 <= width <= WIDEST_EDGE_LIST and _are_ids(array[:, :2])
    if is_text or lists_links or layout == "edgelist":
        check(limits, "max_columns", width, name)
        return _table(name, list(array.T), None, limits)
    check_nodes(name, array.shape, limits)
    check(limits, "max_links", int(np.count_nonzero(array)), name)
    at = np.nonzero(array)
    return _from_sparse(
        name, sparse.coo_array((array[at].astype(float), at), array.shape), start, reading, is_full=True
    )


def _are_ids(values: np.ndarray) -> bool:
    """Whole numbers, and more than the zeros and ones of a narrow matrix."""
    if values.dtype.kind == "f" and not (np.isfinite(values).all() and (values == np.floor(values)).all()):
        return False
    return bool(values.min() >= 0 and values.max() > 1)


def _table(name: str, columns: list[np.ndarray], header: list[str] | None, limits: Limits) -> Table:
    check_shape(limits, len(columns[0]), len(columns), name)
    typed = []
    for column in columns:
        if column.ndim != 1 or column.dtype.kind not in "biufSUM":
            raise ValueError(f"a column holds {column.dtype}")
        if column.dtype.kind in "SUM":
            # Decoded here, since NumPy makes strings of any code point and polars would panic at some.
            raw = column.astype(column.dtype.newbyteorder("<") if column.dtype.kind != "M" else "<U40")
            encoding, size = "utf-8" if raw.dtype.kind == "S" else "utf-32-le", raw.itemsize
            whole = raw.tobytes()
            texts = [whole[at : at + size].decode(encoding).rstrip("\0") for at in range(0, len(whole), size)]
            typed.append(pl.Series(texts, dtype=pl.String))
        else:
            is_float = column.dtype.kind == "f"
            typed.append(pl.Series(column.astype(float if is_float else column.dtype.newbyteorder("="))))
    frame = pl.DataFrame({str(at): column for at, column in enumerate(typed)})
    table = from_polars(name, frame, limits)
    return Table(name, table.columns, table.lines, header, unit="row")


def _from_sparse(name: str, stored: Any, start: int, reading: Reading, is_full: bool = False) -> Graph:
    if hasattr(stored, "check_format"):
        stored.check_format(full_check=True)
    check(reading.limits, "max_links", stored.nnz, name)
    if stored.dtype.kind not in "biuf":
        raise ValueError(f"its values are {stored.dtype}, not real numbers")
    matrix = sparse.coo_array(stored).astype(float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if start:
        reading.note(name, "the matrix has no names, so its nodes are numbered from 1, as in MATLAB.")
    height, width = matrix.shape
    entries = Table(name, [], numbered(matrix.nnz), unit="entry", omits_zeros=is_full)
    column_ids = None if height == width else counting_ids(width, start)
    return matrix_graph(
        entries, matrix.row, matrix.col, matrix.data, counting_ids(height, start), column_ids, reading
    )
