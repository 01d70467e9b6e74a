"""A request's `new_candidates`, scored for the lists of known nodes, in which they compete with the rest."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from linkcast.network import Network
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting.answers import Answerer
from linkcast.predicting.ranking import Lists
from linkcast.predicting.selection import Groups, Selection, log_odds
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode

_PAIRS_AT_ONCE = 2**18


class Folded(NamedTuple):
    """New nodes as the pivots of an `answerer`, and as a `table`."""

    answerer: Answerer
    nodes: Sequence[NewNode]
    table: Network


class Entrant(NamedTuple):
    merit: float
    score: float
    number: int
    """Below 0, so that it is no node's."""
    groups: Groups


class Entrants:
    """For the lists of the nodes in `ids`. They are numbered from -1 down, through all the `folded`."""

    def __init__(self, folded: Sequence[Folded], ids: Mapping[int, str], selection: Selection) -> None:
        self.folded, self._selection = folded, selection
        self.numbers = {node: number for number, node in ids.items()}
        self._starts = np.cumsum([0, *(len(each.nodes) for each in folded)])
        self._groups = [
            own for each in folded for own in selection.groups(np.arange(len(each.nodes)), each.table)
        ]
        self._scored: dict[str, list[Floats]] = {node: [] for node in self.numbers}
        for each, start in zip(folded, self._starts.tolist(), strict=False):
            self._score(each, start, ids)

    def of(self, node: str) -> list[Entrant]:
        """Those that may be in this node's list, the best last."""
        rows = (row for part in self._scored.get(node, ()) for row in part.tolist())
        return sorted(Entrant(merit, score, -1 - int(at), self._groups[int(at)]) for merit, score, at in rows)

    def rows(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Which of the `folded` each is in, and its row there."""
        which = self._starts.searchsorted(places := -1 - numbers, "right") - 1
        return which, places - self._starts[which]

    def _score(self, folded: Folded, start: int, ids: Mapping[int, str]) -> None:
        (answerer, _, table), selection = folded, self._selection
        allowed = selection.allowed(everyone := np.ones(table.size, bool), table)
        entrants, nodes = (
            np.flatnonzero(everyone if allowed is None else allowed),
            np.array(sorted(ids), np.int32),
        )
        rows = {key: row for row, key in enumerate(table.keys_of(entrants.tolist()))}
        most = len(entrants) if selection.limits else selection.wanted
        for part in paced(slices(len(nodes), _PAIRS_AT_ONCE // len(entrants))) if len(entrants) else ():
            pairs = PairBatch.product(entrants, nodes[part], answerer.ranker.incoming)
            merits = scores = answerer.scores(pairs)
            if selection.boosts:
                lifts = np.repeat(selection.lifts(entrants, table), len(nodes[part]))
                merits = log_odds(answerer.probabilities(Lists(pairs, scores))) + lifts
            values = np.column_stack([merits, scores, start + pairs.pivots]).reshape(len(entrants), -1, 3)
            may_list = answerer.ranker.may_list(pairs).reshape(len(entrants), -1)
            for column, node in enumerate(map(ids.__getitem__, nodes[part].tolist())):
                may_list[[rows[each] for each in selection.left_out(node) if each in rows], column] = False
                own = values[may_list[:, column], column]
                self._scored[node].append(own[np.lexsort((-own[:, 1], -own[:, 0]))[:most]])
