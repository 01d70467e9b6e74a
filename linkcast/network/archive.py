"""The stored form of networks and models: an `.npz` of arrays and one JSON document, never a pickle.

A record is a tree of dicts, lists and JSON values whose leaves may also be arrays, sparse matrices and
`Texts`. The document `record` holds the tree, with each such leaf replaced by a reference to its arrays.
"""

import errno
import json
import math
import os
import struct
import zipfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import reduce
from threading import Lock
from typing import IO, Any, TypeVar

import numpy as np

from linkcast.numerics.arrays import Csr, canonical
from linkcast.numerics.mapping import mapped
from linkcast.schema.destinations import written_whole
from linkcast.schema.errors import FormatError, Message, Sentence
from linkcast.schema.results import sentences_by_text

FORMAT_VERSION = 3
LARGEST_PARAMETER = 1e18
"""Beyond the largest that a fit can give, and small enough that a product of two is a finite float32."""

# Arrays start at multiples of this, so that a mapped file serves as it is. NumPy pads its own header to it.
_ALIGNMENT = 64
# A member's header has 30 bytes, of which the last 4 are the lengths of its name and of its extra fields.
# Zip64's extra field has 20, and the one that pads has a head of 4 and the id that Android's zipalign uses.
_HEADER_BYTES, _ZIP64_BYTES, _PADDING_ID = 30, 20, 0xD935

# NumPy parses a header with `ast`, which in Python 3.11 can fail when two threads are in it at once.
_PARSING = Lock()

Record = dict[str, Any]
File = str | os.PathLike[str] | IO[bytes]
Stored = TypeVar("Stored")


class Texts(list[str]):
    """A long list of strings, stored as an array to keep the document small."""


def write(file: File, kind: str, record: Record, shares_arrays: bool = False) -> None:
    """With `shares_arrays`, one that stands twice is stored once, and `read_own` gives it back as one."""
    arrays: dict[str, np.ndarray] = {}
    names: dict[int, str] = {}
    notes: list[Message] = []

    def put(array: np.ndarray) -> str:
        name = f"a{len(arrays)}"
        name = names.setdefault(id(array), name) if shares_arrays else name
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
        if isinstance(value, Sentence):
            notes.append(value.record)
        return value

    # The notes' records stand beside the rest, where a release that has only sentences does not look.
    document = {"format": FORMAT_VERSION, "kind": kind, "record": encode(record), "notes": notes}
    arrays["record"] = _json_bytes(document)
    opened = written_whole(file) if isinstance(file, str | os.PathLike) else nullcontext(file)
    with opened as whole, zipfile.ZipFile(whole, "w") as archive:
        for name, array in arrays.items():
            info = zipfile.ZipInfo(f"{name}.npy")
            padding = (
                -(archive.start_dir + _HEADER_BYTES + len(info.filename) + _ZIP64_BYTES + 4) % _ALIGNMENT
            )
            info.extra = struct.pack("<HH", _PADDING_ID, padding) + bytes(padding)
            with archive.open(info, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)


def read(file: File, kind: str, build: Callable[[Record, int], Stored]) -> Stored:
    """`build` an object from the file's record and format; whatever is wrong with it is a `FormatError`."""
    return _read(file, kind, build, _Members)


def read_own(
    file: File, kind: str, build: Callable[[Record, int], Stored], without: Sequence[str] = ()
) -> Stored:
    """As `read`, of a file that Linkcast wrote and nobody changes. All processes share its arrays' memory.

    `without` is the path of keys to an entry that is not needed.
    """
    return _read(file, kind, build, _MappedMembers, without)


def _read(
    file: File,
    kind: str,
    build: Callable[[Record, int], Stored],
    reader: type["_Members"],
    without: Sequence[str] = (),
) -> Stored:
    try:
        with zipfile.ZipFile(file) as archive:
            members = reader(archive)
            document = json.loads(members.array("record").tobytes())
            if document["format"] > FORMAT_VERSION:
                raise FormatError(
                    f"This {kind} has format {document['format']}, and this version of Linkcast reads "
                    f"formats up to {FORMAT_VERSION}. Upgrade Linkcast to open it."
                )
            if document["kind"] != kind:
                raise FormatError(f"This file holds a {document['kind']}, not a {kind}.")
            if without:
                del reduce(lambda tree, key: tree["dict"][key], without[:-1], document["record"])["dict"][
                    without[-1]
                ]
            notes = sentences_by_text(document.get("notes", ()))
            return build(_decode(members, notes, document["record"]), document["format"])
    except FormatError:
        raise
    except Exception as error:
        # Such as a missing file or a full disk. A bad offset in the archive is an EINVAL.
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno != errno.EINVAL):
            raise
        raise FormatError(
            f"This is not a Linkcast {kind} file, or it is damaged ({str(error)[:300]})."
        ) from error


def require(condition: bool | np.bool_, what: str) -> None:
    """Kernels do not check bounds, so every stored index and shape is checked as it is loaded."""
    if not condition:
        raise ValueError(f"inconsistent {what}")


def indices(array: np.ndarray, size: int, lowest: int = 0) -> np.ndarray:
    """`array`, checked to be an int32 vector that indexes something of this `size`."""
    require(array.dtype == np.int32 and array.ndim == 1, "index type")
    require(array.size == 0 or (array.min() >= lowest and array.max() < size), "index")
    return array


def are_texts(values: Any) -> bool:
    return isinstance(values, list) and set(map(type, values)) <= {str, Sentence}


def number(value: Any, least: float = -LARGEST_PARAMETER, most: float = LARGEST_PARAMETER) -> float:
    require(type(value) in (int, float) and least <= value <= most, "number")
    return float(value)


def whole_number(value: Any, least: int) -> int:
    require(type(value) is int and least <= value < 2**31, "number")
    return value


def finite(array: np.ndarray, shape: tuple[int, ...], dtype: type, largest: float = math.inf) -> np.ndarray:
    """`array`, checked to have this shape and type, and no NaN or size that reaches the `largest`."""
    require(array.shape == shape and array.dtype == dtype, "array")
    require(-largest < array.min(initial=0) and array.max(initial=0) < largest, "array")
    return np.ascontiguousarray(array)


def _json_bytes(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


class _Members:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def array(self, name: str) -> np.ndarray:
        info = self._archive.getinfo(f"{name}.npy")
        # Uncompressed members cannot unpack to more than the file's own size.
        require(info.compress_type == zipfile.ZIP_STORED, "compression")
        with self._archive.open(info) as member:
            try:
                return np.lib.format.read_array(member, allow_pickle=False)
            except MemoryError as error:
                raise ValueError("an array is larger than memory") from error

    def matrix(self, names: list[str], shape: list[int]) -> Csr:
        """SciPy's own check passes row starts that end in 0, and its native code then reads out of bounds."""
        (values, columns, starts), (height, width) = map(self.array, names), shape
        require(type(height) is type(width) is int and 0 <= width < 2**31, "sparse matrix")
        require(starts.dtype == np.int32 and starts.shape == (height + 1,), "sparse matrix")
        require(
            starts[0] == 0 and starts[-1] == len(columns) and (starts[1:] >= starts[:-1]).all(),
            "sparse matrix",
        )
        values = finite(values, indices(columns, width).shape, np.float32)
        return canonical(Csr((values, columns, starts), shape=(height, width)))


class _MappedMembers(_Members):
    def __init__(self, archive: zipfile.ZipFile) -> None:
        super().__init__(archive)
        assert archive.fp is not None
        # Copy on write, since the kernels are compiled for arrays that can be written to.
        self._memory = mapped(archive.fp.fileno())
        self._made: dict[str, Any] = {}

    def array(self, name: str) -> np.ndarray:
        if name not in self._made:
            self._made[name] = self._mapped(name)
        return self._made[name]

    def matrix(self, names: list[str], shape: list[int]) -> Csr:
        if (key := " ".join(names)) not in self._made:
            self._made[key] = Csr(tuple(map(self.array, names)), shape=tuple(shape))
        return self._made[key]

    def _mapped(self, name: str) -> np.ndarray:
        info = self._archive.getinfo(f"{name}.npy")
        start = info.header_offset + _HEADER_BYTES
        start += sum(struct.unpack("<HH", self._memory[start - 4 : start]))
        if start % _ALIGNMENT:
            return super().array(name)
        with self._archive.open(info) as member, _PARSING:
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            start += member.tell()
        return np.frombuffer(self._memory, dtype, math.prod(shape), start).reshape(shape)


def _decode(members: _Members, notes: dict[str, Sentence], value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(members, notes, item) for item in value]
    if not isinstance(value, dict):
        return notes.get(value, value)
    if "array" in value:
        return members.array(value["array"])
    if "texts" in value:
        texts = json.loads(members.array(value["texts"]).tobytes())
        require(are_texts(texts), "text")
        return texts
    if "csr" in value:
        return members.matrix(value["csr"], value["shape"])
    return {key: _decode(members, notes, item) for key, item in value["dict"].items()}
