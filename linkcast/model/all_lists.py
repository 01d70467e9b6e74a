"""Every node's list, computed in shards and gathered into one record for look-ups."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from linkcast.network.archive import Record
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import in_parallel, slices, turns
from linkcast.predicting.answers import Answerer
from linkcast.predicting.ranking import Lists, best_of
from linkcast.predicting.ready_lists import LENGTH, LONG_LENGTH, ReadyLists
from linkcast.predicting.top_links import TOP_LINKS, likeliest_links
from linkcast.rerank.pair_batch import PairBatch

_BATCHES_A_SHARD = 32
_MOST_LONG_LISTS = 50_000
# Without a reranker there is no index of candidates, and each list looks at every node.
_MOST_SCANNED_PAIRS = 10**11

Answerers = Mapping[str, Answerer]
"""By direction."""


class Shard(NamedTuple):
    direction: str
    first: int
    stop: int


def why_not_listed(answerers: Answerers) -> str | None:
    ranker = answerers["out"].ranker
    if ranker.scorer.features is None and ranker.layout.cell_count > _MOST_SCANNED_PAIRS:
        return "The model has no reranker, so each list takes a look at every node, and there are too many."
    return None


def shards_of(answerers: Answerers) -> list[Shard]:
    shards = []
    for direction in _directions(answerers):
        ranker = answerers[direction].ranker
        pivots, length = (
            ranker.layout.side(ranker.incoming),
            _BATCHES_A_SHARD * ranker.batch_size(LENGTH // 2),
        )
        shards += [Shard(direction, first, min(first + length, pivots.stop)) for first in pivots[::length]]
    return shards


def shard_record(answerers: Answerers, shard: Shard, check: Callable[[], None]) -> Record:
    """`check` is called often, and may raise."""
    answerer, pivots = answerers[shard.direction], range(shard.first, shard.stop)
    ready, ranker = _blank(answerer, pivots), answerer.ranker

    def fill(part: slice) -> None:
        pool, ready.reaches[part] = ranker.pool_for_any_length(numbers(pivots[part]))
        best = best_of(pool, answerer.scores(pool), ready.length)
        rows = best.pairs.pivots - shard.first
        places = rows, np.arange(len(rows)) - np.searchsorted(rows, rows)
        ready.others[places], ready.scores[places] = best.pairs.others, best.scores

    batches = slices(len(pivots), ranker.batch_size(LENGTH // 2))
    ranker.prepare()
    for some in turns(len(batches)):
        for _ in in_parallel(fill, batches[some]):
            check()
    return {"direction": shard.direction, **vars(ready)}


def gathered_record(answerers: Answerers, shards: Iterable[Record]) -> Record:
    """With the likeliest links of the whole network."""
    layout = answerers["out"].ranker.layout
    lists = {
        direction: _blank(answerers[direction], layout.side(direction == "in"))
        for direction in _directions(answerers)
    }
    for shard in shards:
        whole = lists[shard["direction"]]
        start = shard["first"] - whole.first
        for name in ("others", "scores", "reaches"):
            getattr(whole, name)[start : start + len(shard[name])] = shard[name]
    top = likeliest_links(_looking_up(answerers["out"], lists["out"]), TOP_LINKS)
    return {
        "lists": {direction: vars(ready) for direction, ready in lists.items()},
        "top": [*top.pairs.ends, top.scores],
    }


def with_lists(answerers: Answerers, record: Record) -> tuple[dict[str, Answerer], Lists]:
    """From a `gathered_record`: the answerers that look lists up, and the likeliest links."""
    found = {
        direction: _looking_up(answerers[direction], ReadyLists(**stored))
        for direction, stored in record["lists"].items()
    }
    sources, targets, scores = record["top"]
    return {"in": found["out"]} | found, Lists(PairBatch(sources, targets), scores)


def shard_by_shard(
    answerers: Answerers, direction: str, pivots: Ints, fetch: Callable[[Shard], Record | None]
) -> Iterator[tuple[Answerer, Ints]]:
    """Rising `pivots` in parts, each with an answerer that looks up whatever lists `fetch` has of them.

    That is a `shard_record` or a `gathered_record`.
    """
    answerer, stored = answerers[direction], direction if direction in _directions(answerers) else "out"
    for shard in (each for each in shards_of(answerers) if each.direction == stored):
        if not len(own := pivots[slice(*pivots.searchsorted([shard.first, shard.stop]))]):
            continue
        if (record := fetch(shard)) is None:
            yield answerer, own
        else:
            lists = record["lists"][stored] if "lists" in record else record
            yield _looking_up(answerer, ReadyLists(*(lists[each.name] for each in fields(ReadyLists)))), own


def _blank(answerer: Answerer, pivots: range) -> ReadyLists:
    ranker = answerer.ranker
    are_long = (
        ranker.scores_all(LENGTH, None) and len(ranker.layout.side(ranker.incoming)) <= _MOST_LONG_LISTS
    )
    return ReadyLists.blank(pivots, LONG_LENGTH if are_long else LENGTH)


def _directions(answerers: Answerers) -> list[str]:
    return ["out"] if answerers["out"].ranker.layout.symmetric else ["out", "in"]


def _looking_up(answerer: Answerer, ready: ReadyLists) -> Answerer:
    return replace(answerer, ranker=replace(answerer.ranker, ready=ready))
