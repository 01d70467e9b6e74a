"""A new node's cells that hold several values, read as the node tables' were."""

import numpy as np

from linkcast.network import Network
from linkcast.network.cell_items import cell_of, items_of, list_in
from linkcast.network.missing_cells import is_missing_value
from linkcast.schema.errors import InputError
from linkcast.schema.list_options import NewNode


def with_cells_read(network: Network, node: NewNode) -> NewNode:
    """The node with its lists of numbers as coordinates, and the items of its cells in its sets."""
    given = {
        name: None if _is_missing(network, name, cell) else cell for name, cell in node.attributes.items()
    }
    attributes, sets = dict(given), dict(node.sets)
    for name, value in given.items():
        if name in network.vectors:
            del attributes[name]
            if value is not None:
                columns = network.vectors[name]
                numbers = value if isinstance(value, list) else list_in(str(value))
                if numbers is None or len(numbers) != len(columns):
                    raise InputError(
                        f"New node {node.id!r}: {name!r} takes a list of {len(columns)} numbers."
                    )
                attributes.update(zip(columns, numbers, strict=True))
        elif name in network.sets and name in network.attributes and value is not None:
            separator = network.sets[name].separator
            assert separator is not None
            items = list(map(str, value)) if isinstance(value, list) else items_of(str(value), separator)
            sets[name] = [*sets.get(name, []), *items]
            attributes[name] = cell_of(items, separator) if isinstance(value, list) else value
        elif isinstance(value, list) and name in network.attributes:
            raise InputError(f"New node {node.id!r}: attribute {name!r} takes one value, not a list.")
    return node.model_copy(update={"attributes": attributes, "sets": sets})


def _is_missing(network: Network, name: str, cell: object) -> bool:
    among_numbers = name in network.vectors or isinstance(network.attributes.get(name), np.ndarray)
    return is_missing_value(cell, network.missing, among_numbers=among_numbers)
