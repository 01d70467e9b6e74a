"""Lists of each kind of link against its test links, and the means over the lists of all kinds."""

from collections.abc import Mapping

import numpy as np

from linkcast.evaluation.intervals import intervals_of, mean_draws
from linkcast.evaluation.judged_lists import JudgedLists
from linkcast.evaluation.served_lists import judge_lists
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Pairs
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Ints, pair_keys
from linkcast.predicting.kinds import KindRankers
from linkcast.predicting.ranking import MOST_SCORED
from linkcast.schema.results import KindEvaluation, KindResult

_K, _MOST_LISTS, _MOST_LISTED_PAIRS = 10, 4000, 1_000_000


def judge_kinds(
    rankers: KindRankers, links: Mapping[int, Pairs], lengths: list[int], tick: Tick,
    only: Mapping[int, Ints] | None = None,
) -> dict[str, JudgedLists]:  # fmt: skip
    """For each kind that has test `links`. `only` has the nodes whose lists are judged, if not all."""
    found, done, total = {}, 0, sum(map(len, links.values()))
    any_link = rankers.snapshot.adjacency[0]
    for kind, own in links.items():

        def own_tick(share: float, before: int = done, count: int = len(own)) -> None:
            tick((before + share * count) / total)

        found[rankers.labels[kind]] = judge_lists(
            rankers.snapshot.of_relation(kind),
            rankers.of(kind),
            own,
            lengths,
            own_tick,
            any_link,
            only[kind] if only else None,
        )
        done += len(own)
    return found


def result_of(judged: JudgedLists) -> KindResult:
    values = judged.means()
    return KindResult(model=values.pop("model"), baselines=values, links=judged.links, nodes=judged.nodes)


def evaluate_kinds(
    split: Split, rankers: KindRankers, rng: np.random.Generator, tick: Tick
) -> KindEvaluation:
    """On a sample of the lists that have a hidden link."""
    hidden, layout = split.hidden_triples, split.seen.layout
    owners, kinds = hidden.sources, hidden.relations
    if layout.symmetric:
        owners, kinds = np.r_[owners, hidden.targets], np.r_[kinds, kinds]
    most = (
        _MOST_LISTS
        if len(layout.targets) > MOST_SCORED
        else min(_MOST_LISTS, _MOST_LISTED_PAIRS // len(layout.targets))
    )
    lists = np.sort(rng.permutation(np.unique(pair_keys(kinds, owners)))[:most])
    only = {kind: lists[lists >> 32 == kind] & 0xFFFFFFFF for kind in np.unique(lists >> 32).tolist()}
    judged = judge_kinds(rankers, {kind: hidden[hidden.relations == kind] for kind in only}, [_K], tick, only)
    overall = JudgedLists.pooled(list(judged.values()))
    return KindEvaluation(
        **dict(result_of(overall)),
        by_label={label: result_of(own) for label, own in judged.items()},
        intervals=intervals_of(overall.means(), mean_draws(overall.per_node, lambda _: tick(1))),
    )
