"""The simple rules that a model has to beat. Each gives a function from pairs to their scores."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from linkcast.network.events import run_numbers
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Mask, canonical, sums_by
from linkcast.numerics.paging import gathered, run_parts
from linkcast.numerics.products import entries
from linkcast.rerank.features import Features
from linkcast.rerank.features.attribute_factors import AttributeFactors
from linkcast.rerank.features.resembling_nodes import ResemblingNodes
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import THREE_STEPS, short_walk_counts
from linkcast.schema.options import Among

Scoring = Callable[[PairBatch], Floats]

RECENT_SHARE = 0.1
"""The share of all events that count as recent."""
REPEAT_RULES = {
    "latest_partners": 0.002,
    "decayed_counts": RECENT_SHARE,
    "lasting_counts": 0.35,
    "counts": 1.0,
}
"""Rules for pairs that recur, by the share of all events that are younger than their half-life."""

# Rows of `short_walk_counts`.
_TWO_STEPS_BY_DEGREE, _THREE_STEPS_BY_DEGREE = 2, 5


def standard(snapshot: Snapshot, graph: Graph, among: Among = "new") -> dict[str, Scoring]:
    """By name, the baselines that every evaluation reports."""
    rules = walk_rules(graph) | {"popularity": popularity(graph)}
    if snapshot.question.timed and len(snapshot.links):
        rules["recent_popularity"] = recent_popularity(snapshot, RECENT_SHARE)
        if among != "new":
            rules |= {name: decayed_counts(snapshot, share) for name, share in REPEAT_RULES.items()}
    return rules


def walk_rules(graph: Graph) -> dict[str, Scoring]:
    """Resource allocation (Zhou, Lü and Zhang 2009), and the degree-normalised L3 (Kovács et al. 2019).

    The first counts each shared neighbour by 1 / its degree. The two sides of a bipartite network share no
    neighbour, so there its walks take three steps. Both are asked about each batch in turn, and walk it once.
    """
    either, last = graph.nodes.either, threading.local()

    def counts(row: int, batch: PairBatch) -> Floats:
        if getattr(last, "batch", None) is not batch:
            last.batch, last.counts = batch, short_walk_counts(graph, batch, either, either, either)
        return last.counts[row]

    allocation = _THREE_STEPS_BY_DEGREE if graph.layout.bipartite else _TWO_STEPS_BY_DEGREE
    return {
        "resource_allocation": partial(counts, allocation),
        "three_step_paths": partial(counts, THREE_STEPS),
    }


def popularity(graph: Graph) -> Scoring:
    """The product of the ends' degrees: preferential attachment."""
    sent, received = (np.diff(matrix.indptr) + 1.0 for matrix in (graph.nodes.outgoing, graph.nodes.incoming))
    return lambda batch: sent[batch.ends[0]] * received[batch.ends[1]]


def other_kinds(graph: Graph, any_link: Csr) -> Scoring:
    """For `graph`'s relation: the pairs that have `any_link` first, each by its target's degree."""
    received = np.diff(graph.nodes.incoming.indptr) + 1.0
    return lambda batch: entries(any_link, *batch.ends) - 1 / received[batch.ends[1]] / 2


def recent_links(snapshot: Snapshot, share: float) -> Floats:
    """Per node, the links to it that have an event among the latest `share` of all events."""
    events = snapshot.liked_events
    latest = np.zeros(len(events.links), bool)
    latest[events.link_numbers[events.times >= np.quantile(events.times, 1 - share)]] = True
    return np.diff(snapshot.layout.matrices(snapshot.links[latest], 1.0)[1].indptr).astype(float)


def recent_popularity(snapshot: Snapshot, share: float) -> Scoring:
    """The target's `recent_links`."""
    counts = recent_links(snapshot, share)
    return lambda batch: counts[batch.ends[1]]


def decayed_events(snapshot: Snapshot, share: float, reverse: float = 0.5) -> Csr:
    """Each pair's occasions, each counted half at the age that the latest `share` of all events reach.

    In a directed network those of the reverse pair count too, times `reverse`.
    """
    events, half_life = snapshot.liked_events, (share < 1 and snapshot.half_life(None, share)) or np.inf
    times, links = snapshot.times, events.link_numbers

    def of_links(part: slice) -> list[Floats]:
        ages = (snapshot.steady_clock.now - times[part]) / half_life
        # Beyond 30 half-lives it falls slowly, so that the older pairs still have an order.
        decays = np.exp2(-np.minimum(ages, 30)) / np.maximum(ages - 29, 1)
        is_first = np.diff(run_numbers(links[part], events.times[part]), prepend=-1) > 0
        return [sums_by(links[part] - links[part][:1], decays * is_first)]

    (counts,) = gathered(map(of_links, run_parts(links)), len(events.links))
    sent, received = snapshot.layout.matrices(snapshot.links, counts)
    return canonical(sent + reverse * received) if snapshot.layout.directed and reverse else sent


def decayed_counts(snapshot: Snapshot, share: float, reverse: float = 0.5) -> Scoring:
    """The pair's `decayed_events`. Recent popularity ranks the pairs that have none."""
    counts, popular = decayed_events(snapshot, share, reverse), recent_popularity(snapshot, share)

    def scores(batch: PairBatch) -> Floats:
        own = entries(counts, *batch.ends)
        return np.where(own > 0, own, -1 / (1 + popular(batch)))

    return scores


def by_attributes(features: Features, new: Mask) -> dict[str, Scoring]:
    """The simple rules for the pairs of a `new` node, on the same tokens as the model has."""

    def scores(group: ResemblingNodes | AttributeFactors, batch: PairBatch) -> Floats:
        sources, targets = (new[nodes] for nodes in batch.ends)
        return sources * group.alone(batch, False) + targets * group.alone(batch, True)

    rules = {"nearest_neighbours": features.group(ResemblingNodes), "ridge": features.group(AttributeFactors)}
    return {name: partial(scores, group) for name, group in rules.items() if group is not None}
