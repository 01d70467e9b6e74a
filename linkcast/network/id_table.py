"""A network's ids as arrays, which processes can share where each would need its own strings and dicts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from zlib import crc32

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Ints, group_starts
from linkcast.numerics.jit import kernel, prefetch_row
from linkcast.numerics.paging import blank, concatenated, paged
from linkcast.numerics.threads import slices

_IDS_AT_ONCE = 2**16


def _encoded(node: str) -> bytes:
    return node.encode("utf-8", "surrogatepass")


def id_arrays(ids: Sequence[str]) -> Record:
    """The ids' bytes end to end, and a hash table whose buckets lie end to end too."""
    if isinstance(ids, IdTable):
        return ids.arrays
    count, texts = len(ids), []
    starts, buckets = blank(count + 1, np.int64), blank(count, np.int32)
    for part in slices(count, _IDS_AT_ONCE):
        encoded = [_encoded(node) for node in ids[part]]
        buckets[part] = np.fromiter(map(crc32, encoded), np.int64) % count
        starts[part.start + 1 : part.stop + 1] = starts[part.start] + np.cumsum([*map(len, encoded)])
        texts.append(np.frombuffer(b"".join(encoded), np.uint8))
    return {
        "text": concatenated(texts),
        "starts": starts,
        "by_bucket": paged(np.argsort(buckets, kind="stable").astype(np.int32)),
        "bucket_starts": paged(group_starts(buckets, count)),
    }


class IdTable(Sequence[str]):
    def __init__(self, arrays: Record) -> None:
        self.arrays = arrays
        self._arrays = tuple(arrays[name] for name in ("text", "starts", "by_bucket", "bucket_starts"))
        # A memoryview gives plain numbers, several times faster than an array does.
        self._text, self._starts, self._by_bucket, self._bucket_starts = (
            memoryview(each) for each in self._arrays
        )
        self._count = len(self._by_bucket)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return self.at(range(self._count)[which])
        number = range(self._count)[which] if which < 0 else which
        return str(self._text[self._starts[number] : self._starts[number + 1]], "utf-8", "surrogatepass")

    def __iter__(self) -> Iterator[str]:
        for first in range(0, self._count, _IDS_AT_ONCE):
            for start, stop in pairwise(self._starts[first : first + _IDS_AT_ONCE + 1].tolist()):
                yield str(self._text[start:stop], "utf-8", "surrogatepass")

    def at(self, numbers: Sequence[int]) -> list[str]:
        text, starts = self._text, self._starts
        return [
            str(text[starts[number] : starts[number + 1]], "utf-8", "surrogatepass") for number in numbers
        ]

    def find(self, node: str, side: range) -> int | None:
        wanted, starts = _encoded(node), self._starts
        bucket = crc32(wanted) % self._count
        for number in self._by_bucket[self._bucket_starts[bucket] : self._bucket_starts[bucket + 1]]:
            if self._text[starts[number] : starts[number + 1]] == wanted and number in side:
                return number
        return None

    def find_all(self, nodes: Sequence[str], side: range) -> Ints:
        """-1 for each that is not there."""
        try:
            encoded = list(map(str.encode, nodes))
        except UnicodeEncodeError:
            encoded = list(map(_encoded, nodes))
        sums, lengths = (np.fromiter(map(of, encoded), np.int64, len(nodes)) for of in (crc32, len))
        text = np.frombuffer(bytearray().join(encoded), np.uint8)
        return _found(self._arrays, text, lengths, sums, side.start, side.stop)


@kernel
def _found(
    table: tuple[Ints, ...], asked: np.ndarray, lengths: Ints, sums: Ints, first: int, stop: int
) -> Ints:
    text, starts, by_bucket, bucket_starts = table
    found, start = np.full(len(sums), -1, np.int32), 0
    # An id takes four reads, each of which needs the last. A pass for each lets all ids' reads overlap.
    buckets = sums % len(by_bucket)
    begins, ends = bucket_starts[buckets], bucket_starts[buckets + 1]
    for offset in starts[by_bucket[np.minimum(begins, len(by_bucket) - 1)]]:
        prefetch_row(text, offset)
    for place, length in enumerate(lengths):
        for number in by_bucket[begins[place] : ends[place]]:
            is_same = first <= number < stop and starts[number + 1] - starts[number] == length
            for byte in range(length if is_same else 0):
                is_same &= text[starts[number] + byte] == asked[start + byte]
            if is_same:
                found[place] = number
        start += length
    return found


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

    def get(self, node: str, default: Any = None) -> Any:
        number = self._ids.find(node, self._side)
        return default if number is None else number

    def __contains__(self, node: object) -> bool:
        return isinstance(node, str) and self._ids.find(node, self._side) is not None
