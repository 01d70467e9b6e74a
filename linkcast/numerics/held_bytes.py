"""How much memory an object holds."""

from typing import Any

import numpy as np

_BYTES_PER_ID = 170


def held_bytes(root: Any) -> int:
    """The arrays and ids that can be reached from `root`."""
    total, seen, pending = 0, set(), [root]
    while pending:
        item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, list) and item and isinstance(item[0], str):
            total += _BYTES_PER_ID * len(item)
        elif isinstance(item, list | tuple):
            pending += item
        elif isinstance(item, dict):
            pending += item.values()
        elif type(item).__module__.startswith(("linkcast.", "scipy.sparse")):
            pending += [value for name, value in vars(item).items() if name != "_numbers"]
    return total
