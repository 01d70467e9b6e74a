"""A long file in blocks, so that a table is never in memory all at once."""

from collections.abc import Iterable, Iterator
from typing import IO

BLOCK_BYTES = 2**23


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    """Each ends with a line; or with a comma in a very long one, since JSON may be a single line."""
    held, longest = b"", BLOCK_BYTES // 8
    while block := held + file.read(BLOCK_BYTES) + (end := file.readline(longest)):
        held = b""
        if len(end) == longest and not end.endswith(b"\n"):
            cut = block.rfind(b",") + 1
            block, held = (block[:cut], block[cut:]) if cut else (block + file.readline(), b"")
        yield block


def whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    for block in blocks:
        held.append(block)
        if block.endswith(b"\n"):
            yield b"".join(held)
            held.clear()
    if held:
        yield b"".join(held)
