"""A network's nodes and its known and predicted links, as the tables that a file for other programs holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from linkcast.model.export_files import end_numbers, id_series
from linkcast.network import Categories, Network
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.numerics.threads import slices

_ROWS_AT_ONCE = 2**14
_OWN_COLUMNS = ("id", "label", "side", "node_type")


def _texts(levels: list[str], codes: Ints) -> pl.Series:
    return pl.Series([levels[code] if code >= 0 else None for code in codes.tolist()], dtype=pl.String)


def _in_parts(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    return (table.slice(start, _ROWS_AT_ONCE) for start in range(0, max(len(table), 1), _ROWS_AT_ONCE))


class _PairsMet:
    """Sorted runs of keys, which merge as they grow: eight bytes a pair, and few runs to search."""

    def __init__(self) -> None:
        self._runs: list[Ints] = []

    def first_times(self, keys: Ints) -> Mask:
        distinct, places = np.unique(keys, return_index=True)
        for run in self._runs:
            is_new = run[np.minimum(run.searchsorted(distinct), len(run) - 1)] != distinct
            distinct, places = distinct[is_new], places[is_new]
        while self._runs and len(self._runs[-1]) <= 2 * len(distinct):
            distinct = np.sort(np.r_[self._runs.pop(), distinct], kind="stable")
        self._runs += [distinct] if len(distinct) else []
        return np.bincount(places, minlength=len(keys)) > 0


@dataclass(frozen=True)
class GraphTables:
    """A link's `source` and `target` are node numbers.

    Each table comes in parts, of which there is always one.
    """

    network: Network
    lists: Iterator[pl.DataFrame]
    """As an export yields them."""
    label: str | None

    @cached_property
    def ids(self) -> pl.Series:
        return id_series(self.network)

    @cached_property
    def names(self) -> pl.Series:
        """A node without a name has its id."""
        if not self.network.names.attributes:
            return self.ids
        own = pl.Series([self.network.name_of(node) for node in range(len(self.ids))], dtype=pl.String)
        return own.fill_null(self.ids)

    def nodes(self) -> Iterator[pl.DataFrame]:
        network = self.network
        left_out = network.names.attributes | {each for own in network.vectors.values() for each in own}
        titles = {name: name for name in network.attributes if name not in left_out}
        for name in titles:
            while titles[name].lower() in _OWN_COLUMNS or (titles[name] != name and titles[name] in titles):
                titles[name] += "_"
        for part in slices(network.size, _ROWS_AT_ONCE):
            columns = {"id": self.ids[part], "label": self.names[part]}
            types = network.types.of(np.arange(*part.indices(network.size)))
            if network.bipartite:
                columns["side"] = _texts(["source", "target"], types)
            if network.types.names:
                columns["node_type"] = _texts([*network.types.names], types).replace("", None)
            for name, title in titles.items():
                if isinstance(values := network.attributes[name], Categories):
                    columns[title] = _texts(values.levels, values.codes[part])
                else:
                    columns[title] = pl.Series(values[part], nan_to_null=True)
            yield pl.DataFrame(columns)

    def known(self) -> Iterator[pl.DataFrame]:
        """With a `label`, only the links of that relation."""
        network, links = self.network, self.network.events.triples
        table = pl.DataFrame({"source": links.sources, "target": links.targets, "weight": links.values})
        if names := network.events.relation_names:
            table = table.with_columns(kind=_texts(names, links.relations))
            if self.label is None:
                own = network.events.link_numbers[network.events.latest]
                table = table.with_columns(weight=network.links.values[own])
            table = table if self.label is None else table.filter(kind=self.label)
            table = table.group_by("source", "target", maintain_order=True).agg(
                pl.col("weight").first(), pl.col("kind").str.join("; ")
            )
            table = table.with_columns(pl.col("kind").replace("", None))
        yield from _in_parts(table if network.weighted else table.drop("weight"))

    def predicted(self, as_lists: bool = False) -> Iterator[pl.DataFrame]:
        """Each node's whole list with its ranks, or each pair once, with the values of its first list."""
        network, met = self.network, _PairsMet()
        relation = [] if self.label is None else [pl.lit(self.label).alias("kind")]
        for frame in self.lists:
            sources, targets = (end_numbers(network, frame, end) for end in ("source", "target"))
            # An alias's nodes may change while its export is read.
            is_kept = (sources >= 0) & (targets >= 0)
            if not (as_lists or network.directed or network.bipartite):
                is_kept &= met.first_times(pair_keys(sources, targets, symmetric=True))
            ends = pl.Series("source", sources), pl.Series("target", targets)
            yield from _in_parts(
                frame.with_columns(*ends, *relation)
                .filter(is_kept)
                .drop(*[] if as_lists else ["rank"], "expected", "source_type", "target_type", strict=False)
            )
