"""Which of a request's `new_candidates` earn a place in the lists of known nodes."""

from collections.abc import Iterator, Mapping

import numpy as np

from linkcast.network import Network
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting.answers import Answerer
from linkcast.predicting.filters import allowed_nodes, own_exclusions
from linkcast.predicting.ranking import Lists
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import ListOptions

_PAIRS_AT_ONCE = 2**18


def best_entrants(
    answerer: Answerer,
    table: Network,
    ids: Mapping[int, str],
    floors: Mapping[int, float],
    asked: ListOptions,
) -> Iterator[Lists]:
    """For each node in `ids`, up to k pairs that score above its floor.

    The pivots of `answerer`, and so of the pairs, are the new candidates, which are the nodes of `table`.
    """
    ranker, everyone = answerer.ranker, np.ones(table.size, bool)
    allowed = allowed_nodes(table, asked, everyone)
    entrants = np.flatnonzero(everyone if allowed is None else allowed)
    rows = {key: row for row, key in enumerate(table.keys_of(entrants.tolist()))}
    nodes = np.array(sorted(ids), np.int32)
    for part in paced(slices(len(nodes), _PAIRS_AT_ONCE // len(entrants))) if len(entrants) else ():
        pairs = PairBatch.product(entrants, nodes[part], ranker.incoming)
        scores = answerer.scores(pairs)
        is_barred = ~ranker.may_list(pairs)
        merits = np.where(is_barred, -np.inf, scores).reshape(len(entrants), -1)
        for column, node in enumerate(owners := nodes[part].tolist()):
            merits[
                [rows[each] for each in own_exclusions(asked, ids[node]) if each in rows], column
            ] = -np.inf
        is_best = np.zeros(merits.shape, bool)
        np.put_along_axis(is_best, np.argsort(-merits, axis=0, kind="stable")[: asked.k], True, axis=0)
        kept = (is_best & (merits > [floors[node] for node in owners])).ravel()
        if kept.any():
            yield Lists(pairs[kept], scores[kept])
