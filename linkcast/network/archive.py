"""The stored form of networks and models: an `.npz` of arrays and one JSON document, never a pickle.

A record is a tree of dicts, lists and JSON values whose leaves may also be arrays, sparse matrices and
`Texts`. The document `record` holds the tree, with each such leaf replaced by a reference to its arrays.
"""

import json
import os
import zipfile
from collections.abc import Callable
from typing import IO, Any, TypeVar

import numpy as np

from linkcast.numerics.arrays import Csr, canonical
from linkcast.schema.errors import FormatError

FORMAT_VERSION = 2

Record = dict[str, Any]
File = str | os.PathLike[str] | IO[bytes]
Stored = TypeVar("Stored")


class Texts(list[str]):
    """A long list of strings, stored as an array to keep the document small."""


def write(file: File, kind: str, record: Record) -> None:
    arrays: dict[str, np.ndarray] = {}

    def put(array: np.ndarray) -> str:
        name = f"a{len(arrays)}"
        arrays[name] = array
        return name

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": put(value)}
        if isinstance(value, Csr):
            return {"csr": [put(value.data), put(value.indices), put(value.indptr)], "shape": value.shape}
        if isinstance(value, Texts):
            return {"texts": put(_json_bytes(value))}
        if isinstance(value, dict):
            return {"dict": {key: encode(item) for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        return value

    arrays["record"] = _json_bytes({"format": FORMAT_VERSION, "kind": kind, "record": encode(record)})
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)


def read(file: File, kind: str, build: Callable[[Record, int], Stored]) -> Stored:
    """`build` an object from the file's record and format; whatever is wrong with it is a `FormatError`."""
    try:
        with zipfile.ZipFile(file) as archive:
            document = json.loads(_member(archive, "record").tobytes())
            if document["format"] > FORMAT_VERSION:
                raise FormatError(
                    f"This {kind} has format {document['format']}, and this version of Linkcast reads "
                    f"formats up to {FORMAT_VERSION}. Upgrade Linkcast to open it."
                )
            if document["kind"] != kind:
                raise FormatError(f"This file holds a {document['kind']}, not a {kind}.")
            return build(_decode(archive, document["record"]), document["format"])
    except FormatError:
        raise
    except (
        zipfile.BadZipFile,
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise FormatError(f"This is not a Linkcast {kind} file, or it is damaged ({error}).") from error


def require(condition: bool | np.bool_, what: str) -> None:
    """Kernels do not check bounds, so every stored index and shape is checked as it is loaded."""
    if not condition:
        raise ValueError(f"inconsistent {what}")


def indices(array: np.ndarray, size: int, lowest: int = 0) -> np.ndarray:
    """`array`, checked to be an int32 vector that indexes something of this `size`."""
    require(array.dtype == np.int32 and array.ndim == 1, "index type")
    require(array.size == 0 or (array.min() >= lowest and array.max() < size), "index")
    return array


def finite(array: np.ndarray, shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """`array`, checked to have this shape and type, and no NaN or infinity."""
    require(array.shape == shape and array.dtype == dtype and np.isfinite(array).all(), "array")
    return np.ascontiguousarray(array)


def _json_bytes(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    info = archive.getinfo(f"{name}.npy")
    # Uncompressed members cannot unpack to more than the file's own size.
    require(info.compress_type == zipfile.ZIP_STORED, "compression")
    with archive.open(info) as member:
        try:
            return np.lib.format.read_array(member, allow_pickle=False)
        except MemoryError as error:
            raise ValueError("an array is larger than memory") from error


def _decode(archive: zipfile.ZipFile, value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(archive, item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return _member(archive, value["array"])
    if "texts" in value:
        texts = json.loads(_member(archive, value["texts"]).tobytes())
        require(isinstance(texts, list) and set(map(type, texts)) <= {str}, "text")
        return texts
    if "csr" in value:
        matrix = Csr(tuple(_member(archive, name) for name in value["csr"]), shape=tuple(value["shape"]))
        matrix.check_format(full_check=True)
        return canonical(matrix)
    return {key: _decode(archive, item) for key, item in value["dict"].items()}
