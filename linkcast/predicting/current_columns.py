"""The attributes and sets of a model's nodes after some changes, for filters, fields and names."""

from bisect import bisect_left
from contextlib import suppress
from copy import copy
from threading import Lock

import numpy as np
from scipy import sparse

from linkcast.network import Attribute, Categories, ItemSets, Network
from linkcast.network.cell_items import items_of, list_in
from linkcast.network.changes import NetChanges, Node, NodeChange
from linkcast.numerics.arrays import canonical, marks


class _Texts:
    """A column's levels, or a set's items: the fitted ones, which are sorted, and then those that came."""

    def __init__(self, fitted: list[str]) -> None:
        self.all, self._fitted, self._later = fitted, len(fitted), dict[str, int]()

    def code(self, text: str) -> int:
        if (place := bisect_left(self.all, text, hi=self._fitted)) < self._fitted and self.all[place] == text:
            return place
        if text not in self._later:
            # The model's own list stays as it is. Earlier tables share the copy, and have no later code.
            self.all = self.all if self._later else list(self.all)
            self._later[text] = len(self.all)
            self.all.append(text)
        return self._later[text]


class CurrentColumns:
    """It reads the changes as far as they have grown. Any thread may ask, and a table never changes."""

    def __init__(self, network: Network, changes: NetChanges) -> None:
        self._network, self._changes, self._table = network, changes, network
        self._read, self._lock = 0, Lock()
        self._levels: dict[str, _Texts] = {}
        self._items: dict[str, _Texts] = {}

    def table(self) -> Network:
        """A removed node has no value left."""
        with self._lock:
            if nodes := self._changes.described[self._read :]:
                self._table, self._read = self._with(list(dict.fromkeys(nodes))), self._read + len(nodes)
            return self._table

    def _with(self, nodes: list[Node]) -> Network:
        before, cells, members = (
            self._table,
            dict[str, dict[int, str | None]](),
            dict[str, dict[int, set[str]]](),
        )
        for node in nodes:
            # The cell of a node that the model lacks may still bring in a column.
            number, own = self._network.numbers(node[1]).get(node[0], -1), self._changes.nodes.get(node)
            if self._changes.is_gone(node):
                for name in before.attributes:
                    cells.setdefault(name, {})[number] = None
                for name in before.sets:
                    members.setdefault(name, {})[number] = set()
                number = -1
            for name, cell in self._cells(own).items() if own else ():
                cells.setdefault(name, {})[number] = cell
            for name, items in self._sets(own, number).items() if own else ():
                members.setdefault(name, {})[number] = items
        # A copy keeps what has been derived, such as the index of the ids.
        table = copy(before)
        vars(table).update(
            attributes=before.attributes | {name: self._column(name, own) for name, own in cells.items()},
            sets=before.sets | {name: self._set(name, own) for name, own in members.items()},
        )
        return table

    def _cells(self, own: NodeChange) -> dict[str, str]:
        """With each vector as its coordinates."""
        cells = dict(own.cells)
        for name in cells.keys() & self._network.vectors.keys():
            cells.update(zip(self._network.vectors[name], list_in(cells.pop(name)) or (), strict=False))
        return cells

    def _sets(self, own: NodeChange, number: int) -> dict[str, set[str]]:
        fitted = self._network.sets
        found = {
            name: {*items_of(cell, fitted[name].separator)}
            for name, cell in own.cells.items()
            if name in fitted
        }
        for (name, item), is_held in own.items.copy().items():
            if name not in found:
                found[name] = {*fitted[name].of(number)} if name in fitted and number >= 0 else set()
            (found[name].add if is_held else found[name].discard)(item)
        return found

    def _column(self, name: str, cells: dict[int, str | None]) -> Attribute:
        old = self._table.attributes.get(name)
        if not isinstance(old, Categories):
            numbers = np.full(self._network.size + 1, np.nan) if old is None else np.r_[old, np.nan]
            given = [*map(_as_number, cells.values())]
            fitted = self._network.attributes.get(name, numbers[:0])
            if None not in given or not np.isnan(fitted).all():  # type: ignore[arg-type]
                numbers[[*cells]] = np.array(given, float)
                return numbers[:-1]
            # The model has no number in this column, so it is one of text after all.
            filled = np.flatnonzero(~np.isnan(numbers)).tolist()
            cells = {number: f"{numbers[number]:.15g}" for number in filled} | cells
            old = Categories(np.full(self._network.size, -1, np.int32), [])
        levels, codes = self._levels.setdefault(name, _Texts(old.levels)), np.r_[old.codes, np.int32(-1)]
        codes[[*cells]] = [-1 if cell is None else levels.code(cell) for cell in cells.values()]
        return Categories(codes[:-1], levels.all)

    def _set(self, name: str, members: dict[int, set[str]]) -> ItemSets:
        size = self._network.size
        old = self._table.sets.get(name) or ItemSets(marks(set(), (size, 0)), [])
        items, stays = self._items.setdefault(name, _Texts(old.items)), np.ones(size + 1, np.float32)
        held = {(number, items.code(item)) for number, own in members.items() for item in own if number >= 0}
        stays[[*members]], shape = 0, (size, len(items.all))
        kept = sparse.csr_array((old.members.data, old.members.indices, old.members.indptr), shape)
        found = canonical(kept * stays[:-1, None] + marks(held, shape))
        found.eliminate_zeros()
        return ItemSets(found, items.all, old.separator)


def _as_number(cell: str | None) -> float | None:
    with suppress(ValueError):
        return np.nan if cell is None else float(cell)
    return None
