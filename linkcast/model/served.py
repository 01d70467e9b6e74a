"""A model as the service keeps it: its own file, and beside it those of its indexes and of all its lists.

The two others can be derived from the first. They are trusted, so they must never come from a user.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate, chain
from typing import IO, Any, Self

import numpy as np

from linkcast.model import all_lists
from linkcast.model.all_lists import Shard
from linkcast.model.export_files import Frames, list_frames
from linkcast.model.fitted import Model
from linkcast.model.list_requests import answered_lists, lists_in_parts
from linkcast.model.listing import Lister
from linkcast.model.stored import index_record, model_parts
from linkcast.network import Network, archive
from linkcast.network.archive import File, Record
from linkcast.network.changes import Node
from linkcast.numerics.arrays import Ints
from linkcast.predicting.asked_nodes import AskedNodes
from linkcast.predicting.directions import direction_of
from linkcast.predicting.node_fields import name_columns, type_columns
from linkcast.predicting.ready_lists import LENGTH
from linkcast.predicting.selection import Selection
from linkcast.predicting.top_links import TOP_LINKS
from linkcast.schema.errors import UnknownNodeError, option
from linkcast.schema.list_options import NO_RULES, Direction, ListOptions, ListRules, NewNode
from linkcast.schema.predictions import Answers, NodePredictions

_DEFAULTS = ListOptions()
_NEVER_STORED = ("node_type", "cart", "label", "candidates")
_NOT_STORED = ("only_known", "explain", *ListRules.model_fields)


def _own_record(file: File, kind: str) -> Record:
    return archive.read_own(file, kind, lambda record, _: record)


ListSource = Callable[[Shard], tuple[str, IO[bytes]] | None]
"""For a shard, the kind of a file that has its lists, and that file. It may wait for one."""


class ServedModel(Model):
    _coming: ListSource | None = None

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(model._parts)

    @classmethod
    def mapped(cls, file: File, indexes: File | None) -> Self:
        stored = None if indexes is None else _own_record(indexes, "index")
        unread = ("network", "ids") if stored else ()
        return archive.read_own(
            file, "model", lambda record, version: cls(model_parts(record, version, stored)), unread
        )

    @property
    def current_network(self) -> Network:
        """With the changes since the fit, where it follows any."""
        return self.network

    def warm_up(self) -> None:
        self._warm_up()
        for answerer in self._answerers.values():
            answerer.ranker.prepare()
        self.network.numbers_of([""], False)

    def warm_up_all(self) -> None:
        """Also for reasons and new nodes, whose kernels a plain list does not load."""
        self.warm_up()
        self.predict(
            new_nodes=[{"links": self.network.keys_of([self.network.size - 1])}],
            k=1,
            explain=True,
            direction="out",
        )

    def save_indexes(self, file: IO[bytes]) -> None:
        self.warm_up()
        archive.write(file, "index", index_record(self._parts), shares_arrays=True)

    def why_not_listed(self) -> str | None:
        return all_lists.why_not_listed(self._answerers)

    def shards(self) -> list[Shard]:
        return all_lists.shards_of(self._answerers)

    def has_active(self) -> bool:
        return all_lists.has_active(self._answerers)

    def save_active(self, check: Callable[[], None], file: IO[bytes]) -> None:
        archive.write(file, "shard", all_lists.active_record(self._answerers, check))

    def save_shard(self, shard: tuple[str, int, int], check: Callable[[], None], file: IO[bytes]) -> None:
        archive.write(file, "shard", all_lists.shard_record(self._answerers, Shard(*shard), check))

    def save_lists(self, shards: Iterable[IO[bytes]], file: IO[bytes]) -> None:
        """It closes each of the `shards`."""

        def read(shard: IO[bytes]) -> Record:
            with shard:
                return _own_record(shard, "shard")

        archive.write(file, "lists", all_lists.gathered_record(self._answerers, map(read, shards)))

    def with_lists(self, file: File, kind: str = "lists") -> Self:
        """Those of `save_lists`, or as a "shard" those of `save_active`."""
        model = self.of(self)
        model._answerers, top = all_lists.with_lists(self._answerers, _own_record(file, kind))
        model._lister = Lister(self._parts, model._answerers, self._resemblance)
        model._doubts = self._doubts
        model._top_links = self._top_links | ({None: (TOP_LINKS, top)} if top else {})
        return model

    def with_coming_lists(self, coming: ListSource) -> Self:
        """Its exports take the lists that are being stored as they come, and do not compute them again."""
        # `copy` would save the model and load it again.
        vars(model := object.__new__(type(self))).update(vars(self), _coming=coming)
        return model

    def _export_frames(self, selection: Selection, pivots: Ints) -> Frames:
        asked, coming = selection.asked, self._coming
        direction, is_stored = (
            asked.direction or "out",
            asked.label is None and asked.k + asked.offset <= LENGTH,
        )
        has_all = (ready := self._answerers[direction].ranker.ready) is not None and ready.rows is None
        if coming is None or has_all or not is_stored or not len(pivots):
            return super()._export_frames(selection, pivots)

        def fetch(shard: Shard) -> Record | None:
            if (found := coming(shard)) is None:
                return None
            with found[1] as file:
                return _own_record(file, found[0])

        parts = all_lists.shard_by_shard(self._answerers, direction, pivots, fetch)
        return (frame for own, some in parts for frame in list_frames(own.by_label(None), some, selection))

    def lists(
        self, nodes: list[str], new_nodes: list[NewNode], options: dict[str, Any],
        candidates: Mapping[str, list[str]] | None = None,
    ) -> Answers[NodePredictions]:  # fmt: skip
        """As `predict`, for checked fields of `ListOptions`, and with `candidates` by node."""
        asked = _DEFAULTS.model_copy(update=options)
        own = None if candidates is None else self._numbered(candidates, asked)
        return answered_lists(self._lister, nodes, new_nodes, asked, own)

    def _numbered(self, candidates: Mapping[str, list[str]], asked: ListOptions) -> dict[str, Ints]:
        """With one search for each side, since a kernel's call must wait for Python's lock to return."""
        by_side: dict[bool, list[str]] = {}
        for node in candidates:
            by_side.setdefault(direction_of(self.network, node, asked.direction) == "out", []).append(node)
        own: dict[str, Ints] = {}
        for second, nodes in by_side.items():
            named = [candidates[node] for node in nodes]
            numbers = self.network.numbers_of(list(chain.from_iterable(named)), second)
            if numbers.min() < 0:
                raise UnknownNodeError(f"The listed side lacks some of the {option('candidates')}.")
            own.update(zip(nodes, np.split(numbers, list(accumulate(map(len, named[:-1])))), strict=True))
        return own

    def lists_in_parts(
        self, nodes: list[str], new_nodes: list[NewNode], options: dict[str, Any]
    ) -> tuple[Iterator[list[NodePredictions]], list[str]]:
        """As `lists`, without ever holding them all. The ids that were skipped come second."""
        return lists_in_parts(self._lister, nodes, new_nodes, _DEFAULTS.model_copy(update=options))

    def heading(self, node: str, direction: Direction | None, node_type: str | None) -> dict[str, Any]:
        """The id of the node that a question is about, with any name and type."""
        network, number = self._answerers["out"].table, [self._subject(node, direction, node_type)]
        about = name_columns(network, name=number) | type_columns(network, node_type=number)
        return {"node": network.ids[number[0]]} | {key: own for key, (own,) in about.items()}

    def subjects(self, nodes: list[str], options: dict[str, Any]) -> list[Node]:
        """The nodes whose lists these ids ask for."""
        overlay, node_type = self._lister.overlay, options.get("node_type")
        asked = AskedNodes(self.network, overlay, options.get("label"))
        way = asked.direction(node_type, options.get("direction"))
        keys = [asked.subject(node, node_type, way) for node in nodes]
        return [(key, self.network.bipartite and self._direction_of(key, way) == "in") for key in keys]

    def _direction_of(self, node: str, asked: Direction | None) -> Direction:
        overlay = self._lister.overlay
        return overlay.direction_of(node, asked) if overlay else direction_of(self.network, node, asked)

    def looks_up(self, nodes: list[str], options: dict[str, Any]) -> bool:
        """Whether stored lists hold the whole answer, even if all that is excluded is among them."""
        k, excluded, overlay = options["k"], options["exclude"], self._lister.overlay
        if self.network.types.keyed or any(options.get(name) is not None for name in _NEVER_STORED):
            return False
        if options["include_known"] not in (None, self.options.repeats) or any(map(options.get, _NOT_STORED)):
            return False
        if isinstance(excluded, dict) or (spare := LENGTH - k - len(excluded)) < 0:
            return False
        if overlay and (overlay.rules is not NO_RULES or (overlay.posted and overlay.changes.rows)):
            return False
        absent = self._answerers["out"].absent
        for node in nodes:
            incoming = (way := self._direction_of(node, options["direction"])) == "in"
            if overlay and (overlay.is_changed(node, incoming) or overlay.has_dismissed(node, incoming)):
                return False
            ranker, number = self._answerers[way].ranker, self.network.numbers(incoming).get(node)
            if (ready := ranker.ready) is None or number is None:
                return False
            if ready.reaches.item(row := ready.row(number)) < k:
                return False
            if absent is not None and absent[ready.others[row]].sum() > spare:
                return False
        return True
