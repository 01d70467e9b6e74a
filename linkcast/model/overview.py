"""As much of a network as one picture can hold, with the likeliest new links within it."""

import numpy as np

from linkcast.model.node_search import described_links, described_nodes
from linkcast.model.parts import ModelParts
from linkcast.network import Pairs
from linkcast.numerics.arrays import Ints, Mask
from linkcast.numerics.pace import paced
from linkcast.predicting.answers import Answerer
from linkcast.predicting.pair_scores import link_records
from linkcast.predicting.top_links import likeliest_links
from linkcast.schema.list_options import OverviewOptions
from linkcast.schema.resources import Overview

_ROUNDS = 4
_LINKS_PER_NODE = 5


def overview(parts: ModelParts, answerer: Answerer, asked: OverviewOptions) -> Overview:
    network, links, absent = answerer.table, parts.whole.links, answerer.absent
    present = np.ones(network.size, bool) if absent is None else ~absent
    is_sample = int(present.sum()) > asked.limit
    shown = _core(links, parts.whole.degrees, present, asked.limit) if is_sample else present
    among = links[shown[links.sources] & shown[links.targets]]
    drawn = among if len(among) <= _LINKS_PER_NODE * asked.limit else _most_typical(parts, among)
    answerer = answerer.by_label(asked.label)
    predicted = likeliest_links(answerer, asked.k, *[shown] * (2 * is_sample))
    return Overview(
        nodes=described_nodes(network, np.flatnonzero(shown).tolist()),
        links=described_links(network, drawn, shown),
        predicted=link_records(network, answerer, predicted),
        truncated=is_sample or len(drawn) < len(among),
    )


def _core(links: Pairs, degrees: Ints, present: Mask, count: int) -> Mask:
    """The hubs, then in rounds the nodes with the most links to those so far, so that it hangs together."""
    shown = np.zeros(len(present), bool)
    for done in paced(range(1, _ROUNDS + 1)):
        ends = np.r_[links.sources[shown[links.targets]], links.targets[shown[links.sources]]]
        merits = np.bincount(ends, minlength=len(shown)) + degrees / (degrees.max() + 1)
        merits[shown | ~present] = -1
        shown[np.argsort(-merits, kind="stable")[: count * done // _ROUNDS - int(shown.sum())]] = True
    return shown


def _most_typical(parts: ModelParts, links: Pairs) -> Pairs:
    """Each node's links with the highest low-rank effect, which are those that show its group."""
    ends = np.r_[links.sources, links.targets]
    order = np.lexsort((-np.tile(parts.scorer.glm.theta(links.sources, links.targets), 2), ends))
    places = np.arange(len(ends)) - ends[order].searchsorted(ends[order])
    return links[np.unique(order[places < _LINKS_PER_NODE] % len(links))]
