"""Every node's list, computed in shards and gathered into one record for look-ups.

In a large network the most active nodes' lists come first, in a record that serves until all are there.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from linkcast.network.archive import Record
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Ints, as_nodes
from linkcast.numerics.threads import in_parallel, slices, turns
from linkcast.predicting.answers import Answerer
from linkcast.predicting.ranking import Lists, best_of
from linkcast.predicting.ready_lists import LENGTH, LONG_LENGTH, ReadyLists
from linkcast.predicting.top_links import TOP_LINKS, likeliest_links
from linkcast.rerank.pair_batch import PairBatch

_BATCHES_A_SHARD = 32
_MOST_LONG_LISTS = 50_000
# With fewer nodes on a side, all their lists take about as long as those of the most active do here.
FEWEST_WITH_ACTIVE, _ACTIVE_SHARE, _MOST_ACTIVE = 200_000, 0.05, 50_000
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
        pivots = _pivots(answerer := answerers[direction])
        length = _BATCHES_A_SHARD * answerer.ranker.batch_size(LENGTH // 2)
        shards += [Shard(direction, first, min(first + length, pivots.stop)) for first in pivots[::length]]
    return shards


def has_active(answerers: Answerers) -> bool:
    return any(len(_most_active(answerers[direction])) for direction in _directions(answerers))


def active_record(answerers: Answerers, check: Callable[[], None]) -> Record:
    """`check` is called often, and may raise."""
    lists = {}
    for direction in _directions(answerers):
        active, side = _most_active(answerer := answerers[direction]), _pivots(answerer)
        rows = np.full(len(side), len(active), np.int32)
        rows[active - side.start] = np.arange(len(active))
        ready = replace(_blank(answerer, side.start, len(active) + 1), rows=rows)
        lists[direction] = vars(_filled(ready, answerer, active, check))
    return {"lists": lists}


def shard_record(answerers: Answerers, shard: Shard, check: Callable[[], None]) -> Record:
    """The rows of the most active nodes stay blank."""
    answerer, pivots = answerers[shard.direction], numbers(range(shard.first, shard.stop))
    ready = _blank(answerer, shard.first, len(pivots))
    _filled(ready, answerer, pivots[~np.isin(pivots, _most_active(answerer))], check)
    return {"direction": shard.direction, **vars(ready)}


def gathered_record(answerers: Answerers, records: Iterable[Record]) -> Record:
    """Of all shards and any `active_record`, with the likeliest links of the whole network."""
    sides = {direction: _pivots(answerers[direction]) for direction in _directions(answerers)}
    lists = {way: _blank(answerers[way], side.start, len(side)) for way, side in sides.items()}
    for record in records:
        for direction, stored in (record.get("lists") or {record["direction"]: record}).items():
            part, whole = _lists_in(stored), lists[direction]
            pivots = part.first + np.arange(len(part.reaches if part.rows is None else part.rows))
            pivots = pivots[((part.others[:, 0] >= 0) | (part.reaches > 0))[part.row(pivots)]]
            for name in ("others", "scores", "reaches"):
                getattr(whole, name)[whole.row(pivots)] = getattr(part, name)[part.row(pivots)]
    top = likeliest_links(_looking_up(answerers["out"], lists["out"]), TOP_LINKS)
    return {
        "lists": {direction: vars(ready) for direction, ready in lists.items()},
        "top": [*top.pairs.ends, top.scores],
    }


def with_lists(answerers: Answerers, record: Record) -> tuple[dict[str, Answerer], Lists | None]:
    """The answerers that look the record's lists up, and if it is a `gathered_record` the likeliest links."""
    found = {way: _looking_up(answerers[way], _lists_in(stored)) for way, stored in record["lists"].items()}
    top = record.get("top")
    return {"in": found["out"]} | found, Lists(PairBatch(*top[:2]), top[2]) if top else None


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
            yield _looking_up(answerer, _lists_in(lists)), own


def _filled(ready: ReadyLists, answerer: Answerer, pivots: Ints, check: Callable[[], None]) -> ReadyLists:
    ranker = answerer.ranker

    def fill(part: slice) -> None:
        pool, ready.reaches[ready.row(pivots[part])] = ranker.pool_for_any_length(pivots[part])
        best = best_of(pool, answerer.scores(pool), ready.length)
        owners = best.pairs.pivots
        places = ready.row(owners), np.arange(len(owners)) - np.searchsorted(owners, owners)
        ready.others[places], ready.scores[places] = best.pairs.others, best.scores

    batches = slices(len(pivots), ranker.batch_size(LENGTH // 2))
    ranker.prepare()
    for some in turns(len(batches)):
        for _ in in_parallel(fill, batches[some]):
            check()
    return ready


def _most_active(answerer: Answerer) -> Ints:
    """In rising order: those with the most links."""
    side, ranker = _pivots(answerer), answerer.ranker

    def derive() -> Ints:
        degrees = np.diff(ranker.links.indptr[side.start : side.stop + 1])
        count = min(int(_ACTIVE_SHARE * len(side)), _MOST_ACTIVE)
        return as_nodes(np.sort(np.argsort(-degrees, kind="stable")[:count]) + side.start)

    if len(side) < FEWEST_WITH_ACTIVE:
        return np.empty(0, np.int32)
    return ranker.indexes.get(f"most active targets: {ranker.incoming}", derive)


def _pivots(answerer: Answerer) -> range:
    return answerer.ranker.layout.side(answerer.ranker.incoming)


def _lists_in(stored: Record) -> ReadyLists:
    return ReadyLists(**{each.name: stored[each.name] for each in fields(ReadyLists) if each.name in stored})


def _blank(answerer: Answerer, first: int, count: int) -> ReadyLists:
    are_long = answerer.ranker.scores_all(LENGTH, None) and len(_pivots(answerer)) <= _MOST_LONG_LISTS
    return ReadyLists.blank(first, count, LONG_LENGTH if are_long else LENGTH)


def _directions(answerers: Answerers) -> list[str]:
    return ["out"] if answerers["out"].ranker.layout.symmetric else ["out", "in"]


def _looking_up(answerer: Answerer, ready: ReadyLists) -> Answerer:
    return replace(answerer, ranker=replace(answerer.ranker, ready=ready))
