"""A large network's work in blocks of nodes, which other processes may take.

Every process that helps with a fit runs the same code, and so comes to the same blocks. Each does those that
are free, and takes the others' results. The blocks follow from the network's size alone, so the model does
not depend on who does them. A small network is one block, for which none of this runs.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from hashlib import sha256
from typing import Any, TypeVar

import numpy as np

from linkcast.numerics.arrays import Csr
from linkcast.numerics.paging import paged
from linkcast.numerics.threads import in_parallel, slices

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# In links and nodes. A block then takes many times as long as handing its result over.
BLOCK_SIZE = 2_500_000


class Crew:
    """Who does the blocks. This one is the process itself."""

    def results(self, name: str, work: Callable[[int], Result], count: int) -> list[Result]:
        return [paged(work(block)) for block in range(count)]


crew: ContextVar[Crew] = ContextVar("crew", default=Crew())  # noqa: B039


def block_count(size: int) -> int:
    """For so many links and nodes. Powers of two divide evenly among the usual numbers of workers."""
    return 2 ** round(math.log2(max(size / BLOCK_SIZE, 1)))


def size_of(links: Csr) -> int:
    """The links and nodes of a matrix that has each link twice."""
    return links.nnz // 2 + links.shape[0]


def by_blocks(name: str, about: Sequence[Any], work: Callable[[int], Result], count: int) -> list[Result]:
    """`work` on each block. It must change nothing, and give what an archive can hold.

    The `name` and the arrays or numbers that it is `about` must tell it from all other work of the same fit.
    """
    if count <= 1:
        return [work(0)] if count else []
    digest = sha256()
    for each in about:
        digest.update(np.ascontiguousarray(each).data)
    return crew.get().results(f"{name} {digest.hexdigest()[:16]}", work, count)


def in_blocks(
    name: str, about: Sequence[Any], work: Callable[[Piece], Result], pieces: Sequence[Piece], size: int,
    tick: Callable[[float], object] = lambda _: None,
) -> list[Result]:  # fmt: skip
    """As `in_parallel`, with the pieces in as many blocks as a network of this `size` has."""
    blocks = slices(len(pieces), max(-(-len(pieces) // block_count(size)), 1))

    def of_block(block: int) -> list[Result]:
        found = []
        for done, result in enumerate(in_parallel(work, pieces[blocks[block]]), blocks[block].start + 1):
            found.append(result)
            tick(done / len(pieces))
        return found

    return [result for own in by_blocks(name, about, of_block, len(blocks)) for result in own]
