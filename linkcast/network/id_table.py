"""A network's ids as arrays, which processes can share where each would need its own strings and dicts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from zlib import crc32

import numpy as np

from linkcast.network.archive import Record

_IDS_AT_ONCE = 2**16


def _encoded(node: str) -> bytes:
    return node.encode("utf-8", "surrogatepass")


def id_arrays(ids: Sequence[str]) -> Record:
    """The ids' bytes end to end, and a hash table whose buckets lie end to end too."""
    encoded = [_encoded(node) for node in ids]
    buckets = np.fromiter(map(crc32, encoded), np.int64, len(ids)) % len(ids)
    return {
        "text": np.frombuffer(b"".join(encoded), np.uint8),
        "starts": np.r_[0, np.cumsum(np.fromiter(map(len, encoded), np.int64, len(ids)))],
        "by_bucket": np.argsort(buckets, kind="stable").astype(np.int32),
        "bucket_starts": np.r_[0, np.cumsum(np.bincount(buckets, minlength=len(ids)))].astype(np.int32),
    }


class IdTable(Sequence[str]):
    def __init__(self, arrays: Record) -> None:
        # A memoryview gives plain numbers, several times faster than an array does.
        self._text, self._starts, self._by_bucket, self._bucket_starts = (
            memoryview(arrays[name]) for name in ("text", "starts", "by_bucket", "bucket_starts")
        )
        self._count = len(self._by_bucket)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return [self[number] for number in range(self._count)[which]]
        number = range(self._count)[which] if which < 0 else which
        return str(self._text[self._starts[number] : self._starts[number + 1]], "utf-8", "surrogatepass")

    def __iter__(self) -> Iterator[str]:
        for first in range(0, self._count, _IDS_AT_ONCE):
            for start, stop in pairwise(self._starts[first : first + _IDS_AT_ONCE + 1].tolist()):
                yield str(self._text[start:stop], "utf-8", "surrogatepass")

    def find(self, node: str, side: range) -> int | None:
        wanted, starts = _encoded(node), self._starts
        bucket = crc32(wanted) % self._count
        for number in self._by_bucket[self._bucket_starts[bucket] : self._bucket_starts[bucket + 1]]:
            if self._text[starts[number] : starts[number + 1]] == wanted and number in side:
                return number
        return None


class SideNumbers(Mapping[str, int]):
    """Node numbers by id, on one side."""

    def __init__(self, ids: IdTable, side: range) -> None:
        self._ids, self._side = ids, side

    def __len__(self) -> int:
        return len(self._side)

    def __iter__(self) -> Iterator[str]:
        return (self._ids[number] for number in self._side)

    def __getitem__(self, node: str) -> int:
        number = self._ids.find(node, self._side)
        if number is None:
            raise KeyError(node)
        return number

    def __contains__(self, node: object) -> bool:
        return isinstance(node, str) and self._ids.find(node, self._side) is not None
