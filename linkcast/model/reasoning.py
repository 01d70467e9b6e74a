"""The reasons of listed pairs, put together from terms, shared neighbours, paths and own links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from linkcast.network import Network
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Ints, Mask, canonical, row_of
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting import explain
from linkcast.predicting.answers import Answerer
from linkcast.predicting.node_fields import end_keys
from linkcast.predicting.overlay import Overlay
from linkcast.predicting.own_links import Described, leading_links
from linkcast.predicting.ranking import with_rows
from linkcast.predicting.relation_reasons import leading_paths
from linkcast.predicting.relations import RelationScorer
from linkcast.predicting.relatives import add_relatives
from linkcast.predicting.selection import OwnCandidates
from linkcast.predicting.similar_nodes import Resemblance
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode
from linkcast.schema.predictions import KindPath, Reasons

_EXPLAINED_AT_ONCE = 1024


@dataclass(frozen=True)
class Pivots:
    """The ends from which pairs are scored: the network's nodes, or `newcomers`."""

    answerer: Answerer
    newcomers: Sequence[NewNode] = ()
    table: Network | None = None
    """Where the newcomers are listed in others' lists: their names and fields."""
    candidates: OwnCandidates | None = None
    gained: Mapping[int, Ints] | None = None
    """Of known nodes, the partners of their posted links."""


class Reasoner:
    """No reason names a node that was removed."""

    def __init__(self, whole: Snapshot, resemblance: Resemblance, overlay: Overlay | None) -> None:
        self.network, self.overlay = whole.network, overlay
        self._whole, self._resemblance = whole, resemblance
        self._present: tuple[Mask, Csr] | None = None

    def of(self, pivots: Pivots, pairs: PairBatch) -> list[Reasons]:
        parts = paced(slices(len(pairs), _EXPLAINED_AT_ONCE))
        return [reasons for part in parts for reasons in self._reasons(pivots, pairs[part])]

    def _reasons(self, pivots: Pivots, pairs: PairBatch) -> list[Reasons]:
        answerer, ranker, either = pivots.answerer, pivots.answerer.ranker, self._neighbours
        table = self.overlay.table if self.overlay else self.network
        terms = explain.contributions(ranker.scorer, pairs)
        if answerer.label is not None:
            terms["label"] = np.asarray(answerer.label_term(pairs))
        if self.overlay is not None and (absent := self.overlay.absent) is not None:
            either = self._without(absent)
        own_links = with_rows(either, pivots.gained) if pivots.gained else either
        own_links = ranker.links if pivots.newcomers else own_links
        explained = explain.reasons(table, either, own_links, ranker, pairs, terms, pivots.newcomers)
        new_ids = [node.id for node in pivots.newcomers]
        if isinstance(ranker.scorer, RelationScorer):
            found = leading_paths(table, ranker.scorer, pairs, new_ids)
            for reasons, paths in zip(explained, found, strict=True):
                reasons["paths"] = [path for path in paths if self._stands(path)]
        add_relatives(explained, table, ranker.scorer, pairs, new_ids, answerer.absent)
        if not self.network.bipartite:
            return explained

        @cache
        def described(listed: int) -> Described:
            return [
                (
                    each.rows,
                    each.new_rows([pivots.newcomers[listed]]) if pivots.table else each.rows[[listed]],
                )
                for each in self._resemblance.descriptions
            ]

        for reasons, pivot, other in zip(
            explained, pairs.pivots.tolist(), pairs.others.tolist(), strict=True
        ):
            # Where the pair is a known link, that link is no reason for itself.
            of_pivot, of_other = row_of(ranker.links, pivot), row_of(either, other)
            of_pivot = of_pivot[of_pivot != other]
            of_pivot = of_pivot if self._present is None else of_pivot[~self._present[0][of_pivot]]
            of_other = of_other if pivots.newcomers else of_other[of_other != pivot]
            own, theirs, listed = (of_other, of_pivot, pivot) if pivots.table else (of_pivot, of_other, other)
            reasons["own_links"] = leading_links(table, either, own, theirs, partial(described, listed))
        return explained

    def _stands(self, path: KindPath) -> bool:
        """Whether it passes no node that was removed."""
        overlay = self.overlay
        ends = (
            end
            for link in path["links"]
            for end in zip(end_keys(self.network, link), (False, True), strict=True)
        )
        return overlay is None or not any(overlay.is_gone(*end) for end in ends)

    def _without(self, absent: Mask) -> Csr:
        """The neighbours that are not `absent`."""
        if self._present is None or self._present[0] is not absent:
            neighbours = canonical(self._neighbours * ~absent)
            neighbours.eliminate_zeros()
            self._present = absent, neighbours
        return self._present[1]

    @cached_property
    def _neighbours(self) -> Csr:
        outgoing, incoming = self._whole.adjacency
        return canonical(outgoing + incoming) if self.network.directed else outgoing
