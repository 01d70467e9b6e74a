"""Which of a request's `new_candidates` earn a place in the lists of known nodes."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from linkcast.network import Network
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting.answers import Answerer
from linkcast.predicting.ranking import Lists
from linkcast.predicting.selection import Groups, Selection, capped, log_odds
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.predictions import Prediction

_PAIRS_AT_ONCE = 2**18


def best_entrants(
    answerer: Answerer,
    table: Network,
    ids: Mapping[int, str],
    floors: Mapping[int, float],
    selection: Selection,
) -> Iterator[Lists]:
    """For each node in `ids`, the pairs that score above its floor and may be in its list.

    The pivots of `answerer`, and so of the pairs, are the new candidates, which are the nodes of `table`.
    """
    ranker, everyone = answerer.ranker, np.ones(table.size, bool)
    allowed = selection.allowed(everyone, table)
    most = table.size if selection.is_arranged else selection.asked.k
    entrants = np.flatnonzero(everyone if allowed is None else allowed)
    rows = {key: row for row, key in enumerate(table.keys_of(entrants.tolist()))}
    nodes = np.array(sorted(ids), np.int32)
    for part in paced(slices(len(nodes), _PAIRS_AT_ONCE // len(entrants))) if len(entrants) else ():
        pairs = PairBatch.product(entrants, nodes[part], ranker.incoming)
        scores = answerer.scores(pairs)
        is_barred = ~ranker.may_list(pairs)
        merits = np.where(is_barred, -np.inf, scores).reshape(len(entrants), -1)
        for column, node in enumerate(owners := nodes[part].tolist()):
            merits[[rows[each] for each in selection.left_out(ids[node]) if each in rows], column] = -np.inf
        is_best = np.zeros(merits.shape, bool)
        np.put_along_axis(is_best, np.argsort(-merits, axis=0, kind="stable")[:most], True, axis=0)
        kept = (is_best & (merits > [floors[node] for node in owners])).ravel()
        if kept.any():
            yield Lists(pairs[kept], scores[kept])


class Entry(NamedTuple):
    """A prediction, with what the rules need to know of its node."""

    record: Prediction
    lift: float
    groups: Groups


def page_of(entries: list[Entry], selection: Selection) -> list[Prediction]:
    merits = scores = np.array([each.record["score"] for each in entries])
    if selection.boosts:
        merits = log_odds(np.array([each.record["probability"] for each in entries]))
        merits += [each.lift for each in entries]
    places = capped(np.lexsort((-scores, -merits)).tolist(), lambda at: entries[at].groups, selection.limits)
    return [entries[place].record for place in islice(places, selection.asked.offset, selection.wanted)]
