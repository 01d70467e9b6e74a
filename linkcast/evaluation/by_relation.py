"""Lists of each relation against its test links, and the means over the lists of all relations."""

from collections.abc import Mapping

import numpy as np

from linkcast.evaluation.bootstrap import intervals_of, mean_draws
from linkcast.evaluation.judged_lists import JudgedLists
from linkcast.evaluation.served_lists import judge_lists
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Pairs
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Ints, pair_keys
from linkcast.predicting.ranking import MOST_SCORED
from linkcast.predicting.relations import RelationRankers
from linkcast.schema.options import Among
from linkcast.schema.results import KindEvaluation, KindResult

_K, _MOST_LISTS, _MOST_LISTED_PAIRS = 10, 4000, 1_000_000


def judge_relations(
    rankers: RelationRankers, links: Mapping[int, Pairs], lengths: list[int], tick: Tick,
    only: Mapping[int, Ints] | None = None, among: Among | None = None,
) -> dict[str, JudgedLists]:  # fmt: skip
    """For each relation that has test `links`. `only` has the nodes whose lists are judged, if not all."""
    found, done, total = {}, 0, sum(map(len, links.values()))
    any_link = rankers.snapshot.adjacency[0]
    for relation, own in links.items():

        def own_tick(share: float, before: int = done, count: int = len(own)) -> None:
            tick((before + share * count) / total)

        found[rankers.labels[relation]] = judge_lists(
            rankers.snapshot.of_relation(relation),
            rankers.of(relation).asking(among),
            own,
            lengths,
            own_tick,
            any_link,
            only[relation] if only else None,
        )
        done += len(own)
    return found


def result_of(judged: JudgedLists) -> KindResult:
    values = judged.means()
    return KindResult(model=values.pop("model"), baselines=values, links=judged.links, nodes=judged.nodes)


def evaluate_relations(
    split: Split, rankers: RelationRankers, rng: np.random.Generator, tick: Tick
) -> KindEvaluation:
    """On a sample of the lists that have a hidden link."""
    hidden, layout = split.hidden_triples, split.seen.layout
    owners, relations = hidden.sources, hidden.relations
    if layout.symmetric:
        owners, relations = np.r_[owners, hidden.targets], np.r_[relations, relations]
    most = (
        _MOST_LISTS
        if len(layout.targets) > MOST_SCORED
        else min(_MOST_LISTS, _MOST_LISTED_PAIRS // len(layout.targets))
    )
    lists = np.sort(rng.permutation(np.unique(pair_keys(relations, owners)))[:most])
    only = {
        relation: lists[lists >> 32 == relation] & 0xFFFFFFFF for relation in np.unique(lists >> 32).tolist()
    }
    judged = judge_relations(
        rankers,
        {relation: hidden[hidden.relations == relation] for relation in only},
        [_K],
        tick,
        only,
        split.among,
    )
    overall = JudgedLists.pooled(list(judged.values()))
    return KindEvaluation(
        **dict(result_of(overall)),
        by_label={label: result_of(own) for label, own in judged.items()},
        intervals=intervals_of(overall.means(), mean_draws(overall.per_node, lambda _: tick(1))),
    )
