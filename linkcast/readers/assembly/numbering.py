"""Node numbers: ids in sorted order, side by side, so that the order of rows never matters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np
import polars as pl

from linkcast.network import Network, NodeTypes
from linkcast.network.node_types import ESCAPES
from linkcast.numerics.arrays import Ints, Mask
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.type_columns import type_headed
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import counted, shown

# The words of a heading or a file's name that do not say what kind of node it is about.
_FILLERS = {"id", "ids", "idx", "key", "name", "node", "nodes", "data", "info", "features", "attributes"}


@dataclass(frozen=True)
class Numbering:
    """The keys of each side. A network that is not bipartite has one."""

    sides: tuple[pl.Series, ...]
    headings: tuple[str, str] = ("", "")
    """How the table of links heads its sources and its targets."""
    names: tuple[str, ...] = ()
    """Of the sides' types."""
    keyed: bool = False
    removed: tuple[str, ...] = ()
    """The ids that are still found, but that no message may offer."""

    @classmethod
    def of(cls, sources: Sequence[pl.Series], targets: Sequence[pl.Series], bipartite: bool) -> Self:
        groups = [sources, targets] if bipartite else [[*sources, *targets]]
        return cls(tuple(text_codes.sorted_distinct(pl.concat(group)) for group in groups))

    @classmethod
    def of_network(cls, network: Network) -> Self:
        types = network.types
        keys = text_codes.texts(network.keys_of(range(network.size)) if types.keyed else list(network.ids))
        sides = tuple(keys[own.start : own.stop] for own in types.sides(network.size))
        return cls(sides, names=() if types.keyed else types.names, keyed=types.keyed).headed(
            network.columns.source, network.columns.target
        )

    def headed(self, source: str | None, target: str | None) -> Self:
        """With these headings. A column's number, which stands in for a missing header, is none."""
        names = ["" if name is None or name.isdecimal() else name for name in (source, target)]
        return replace(self, headings=(names[0], names[1]))

    def __len__(self) -> int:
        return sum(map(len, self.sides))

    @property
    def bipartite(self) -> bool:
        return len(self.sides) == 2

    @cached_property
    def types(self) -> NodeTypes:
        if not self.keyed:
            return NodeTypes(tuple(accumulate(map(len, self.sides[:-1]))), self.names)
        runs = self.nodes["type"].rle().struct.unnest()
        return NodeTypes(tuple(accumulate(runs["len"][:-1])), tuple(runs["value"]) or ("",), keyed=True)

    @cached_property
    def nodes(self) -> pl.DataFrame:
        """Of keyed types: each node's `type` and `id`."""
        parts = self.keys.str.splitn(":", 2).struct.rename_fields(["type", "id"]).struct.unnest()
        return parts.with_columns(pl.col("type").str.replace_many([*ESCAPES.values()], [*ESCAPES]))

    @cached_property
    def holders(self) -> pl.DataFrame:
        """Of keyed types: per `id`, how many `types` have it, and that `type` if it is one."""
        sole = pl.when(pl.len() == 1).then(pl.col("type").first())
        return self.nodes.group_by("id").agg(types=pl.len(), type=sole)

    @property
    def shares_ids(self) -> bool:
        return len(self.holders) < len(self)

    @property
    def keys(self) -> pl.Series:
        return pl.concat(self.sides)

    @property
    def ids(self) -> pl.Series:
        """As the user's tables have them."""
        return self.nodes["id"] if self.keyed else self.keys

    @property
    def spans(self) -> list[slice]:
        """The numbers of each side."""
        return [slice(own.start, own.stop) for own in self.types.sides(len(self))]

    def side_headed(self, heading: str) -> bool | None:
        """Whether a heading names the second side, as `movies` does for `movieId`; None if neither side."""
        if not self.bipartite or not _kind_named(heading):
            return None
        for form in (usual_names.plain, _kind_named):
            same = [form(heading) == form(own) for own in self.headings]
            if same[0] != same[1]:
                return same[1]
        if name := type_headed(heading, self.names):
            return name == self.names[1]
        return None

    def including(self, sources: pl.Series, targets: pl.Series) -> Self:
        grown = self.of([self.sides[0], sources], [*self.sides[1:], targets], self.bipartite)
        return replace(self, sides=grown.sides)

    def with_nodes(self, nodes: Sequence[tuple[str, bool]]) -> Self:
        """Each is an id, and whether it is on the second side."""
        sides = ([node for node, own in nodes if own == second] for second in (False, True))
        return self.including(*map(text_codes.texts, sides))

    def find(self, ids: pl.Series, second: bool | Mask = False) -> Ints:
        """The number of each key on the given side, or -1."""
        if not self.bipartite or second is False:
            return text_codes.positions(ids, self.sides[0])
        found = text_codes.positions(ids, self.sides[1])
        found[found >= 0] += len(self.sides[0])
        return found if second is True else np.where(second, found, self.find(ids))


def _kind_named(heading: str) -> list[str]:
    words = (word for word in usual_names.words(heading) if word not in _FILLERS)
    return [word.removesuffix("id").removesuffix("s") for word in words]


def near_misses(strangers: pl.Series, known: pl.Series) -> str:
    """A sentence on the ids that would match but for case, spaces, leading zeros or `.0`; else nothing."""
    if not len(strangers) or not len(known):
        return ""
    pairs = _with_loose_form(strangers.unique(), "id").join(
        _with_loose_form(known, "known").unique("loose", keep="first"), on="loose"
    )
    pairs = pairs.filter(pl.col("id") != pl.col("known")).sort("id")
    if pairs.is_empty():
        return ""
    return (
        f" Ids are matched exactly, and {counted(len(pairs), 'id')} would match but for case, spaces or the "
        f"spelling of a number, such as {shown(pairs['id'][0])} against {shown(pairs['known'][0])}."
    )


class LooseIndex:
    """Finds the ids that are spelt like a few others, with no pass over them all."""

    def __init__(self, ids: pl.Series) -> None:
        self._sorted = _with_loose_form(ids, "id").sort("loose")
        self._later: dict[str, str] = {}

    def add(self, ids: list[str]) -> None:
        if ids:
            self._later.update(zip(_with_loose_form(text_codes.texts(ids), "id")["loose"], ids, strict=True))

    def like(self, ids: list[str]) -> list[str]:
        if not ids:
            return []
        loose, (known, forms) = _with_loose_form(text_codes.texts(ids), "id")["loose"], self._sorted
        places = zip(loose, forms.search_sorted(loose, "left"), strict=True)
        found = [known[place] for form, place in places if place < len(forms) and forms[place] == form]
        return found + [self._later[form] for form in loose if form in self._later]


def doubts(ids: pl.Series) -> Iterator[str]:
    """A sentence for each sign that the ids of one side were mangled."""
    if len(alike := spelt_alike(ids)):
        yield (
            f"{counted(len(alike), 'id')} differ from another only in case, spaces or the spelling of a "
            f"number, such as {shown(alike[0])} and {shown(alike[1])}. They are separate nodes."
        )
    rounded = ids.filter(ids.str.contains(r"^[0-9][.,][0-9]+[eE]\+[0-9]+$"))
    if len(rounded):
        yield (
            f"found {counted(len(rounded), 'id')} such as {shown(rounded[0])}. Spreadsheets round long "
            "numbers so, which merges nodes; if that happened, export the ids as text."
        )


def spelt_alike(texts: pl.Series) -> pl.Series:
    """The `texts` that are another but for case, spaces or a number's spelling, side by side."""
    frame = _with_loose_form(texts, "text")
    if frame["loose"].equals(texts) or frame["loose"].n_unique() == len(texts):
        return texts.clear()
    return frame.filter(pl.col("loose").is_duplicated()).sort("loose", "text")["text"]


def _with_loose_form(ids: pl.Series, name: str) -> pl.DataFrame:
    loose = ids
    if ids.str.contains(r"[^\x00-\x7f]").any():
        loose = ids.str.normalize("NFKC").str.replace_many([*"‘’“”–—"], [*"''\"\"--"])
    loose = loose.str.strip_chars().str.to_lowercase()
    if loose.str.contains(r"^0\d|\.0+$").any():
        loose = loose.str.replace(r"^0*(\d+)(?:\.0+)?$", "${1}")
    return pl.DataFrame({name: ids, "loose": loose})
