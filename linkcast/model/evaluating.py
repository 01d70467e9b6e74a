"""A model beside the baselines, and beside another model, on a user's own test links."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linkcast.evaluation import baselines
from linkcast.evaluation.bootstrap import bounds, intervals_of, mean_draws, pair_draws, pair_owners
from linkcast.evaluation.by_relation import judge_relations, result_of
from linkcast.evaluation.judged_lists import JudgedLists
from linkcast.evaluation.pair_measures import PairRanking
from linkcast.evaluation.served_lists import judge_lists
from linkcast.glm.solvers.problem import Tick
from linkcast.model.held_links import TestLinks, read_test_links
from linkcast.model.parts import ModelParts
from linkcast.model.scored_links import ScoredLinks, are_known, scored_links
from linkcast.model.stage_lines import Callback
from linkcast.network import Network
from linkcast.network.lineage import is_same_shape
from linkcast.network.pair_space import joined
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints, pair_keys
from linkcast.numerics.threads import slices
from linkcast.predicting.ranking import Ranker
from linkcast.readers.tables.table import counted
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError, option, quoted
from linkcast.schema.evaluations import Against, EvaluationOptions, EvaluationResult, Measures
from linkcast.schema.options import validated

__all__ = ["TestLinks", "evaluate_links", "read_test_links"]

_PAIRS_AT_ONCE = 2**15
_FEWEST_NODES = 30
_AGAINST = "against"


class _Judged(NamedTuple):
    lists: JudgedLists
    by_label: dict[str, JudgedLists]
    whole: Snapshot
    ranker: Ranker
    """With its snapshot, what ranks the non-links."""


def evaluate_links(
    model_parts: ModelParts,
    test_links: TestLinks,
    k: Sequence[int] | int,
    progress: Callback | None = None,
    against: ModelParts | None = None,
) -> EvaluationResult:
    """`progress(stage, fraction)` is called often, on this thread; an exception from it ends the work."""

    def stage(name: str, start: float, end: float) -> Tick:
        return lambda share: progress(name, start + (end - start) * share) if progress else None

    stage("preparing", 0, 0)(0)
    lengths, own = validated(EvaluationOptions, {"k": k}).k, scored_links(model_parts, test_links)
    own, other = (own, None) if against is None else _shared(own, against, test_links)
    notes, links, non_links, halfway = own.notes, own.links, own.non_links, 0.45 if other else 0.85
    judged = _judge_lists(own, lengths, stage("listing", 0.02, halfway))
    if own.relations is None and test_links.network.events.relation_names:
        notes.append("The model tells no kinds of link apart, so the question is any link.")
    if (hub_degree := judged.lists.hub_degree) is not None:
        notes.append(f"The baselines' three-step lists pass no node of over {hub_degree:,} links.")
    values, per_node = judged.lists.means(), dict(judged.lists.per_node)
    scorings = {name: (own, judged, each) for name, each in _scorings(own, judged).items()}
    if other is not None:
        theirs = _judge_lists(other, lengths, stage("listing", halfway, 0.85))
        order = np.argsort(_list_keys(other))[np.argsort(np.argsort(_list_keys(own)))]
        values[_AGAINST] = theirs.lists.means()["model"]
        per_node[_AGAINST] = {name: column[order] for name, column in theirs.lists.per_node["model"].items()}
        scorings[_AGAINST] = other, theirs, theirs.ranker.scorer.scores
    draws = mean_draws(per_node, stage("resampling", 0.85, 0.88))
    if len(non_links):
        tick, count = stage("scoring", 0.88, 0.94), len(scorings)
        rankings = {
            name: _ranking(*each, lambda share, done=done: tick((done + share) / count))  # type: ignore[misc]
            for done, (name, each) in enumerate(scorings.items())
        }
        owners = (pair_owners(some, judged.whole.layout.symmetric) for some in (links, non_links))
        drawn = pair_draws(rankings, *owners, lengths=lengths, tick=stage("scoring", 0.94, 1))
        for name in values:
            values[name] |= rankings[name].measures(lengths)
            draws[name] |= drawn[name]
        if len(non_links) < lengths[-1]:
            notes.append(f"With {counted(len(non_links), 'non-link')}, hits_at_K is 1 for any larger K.")
    if (nodes := judged.lists.nodes) < _FEWEST_NODES:
        notes.append(f"The means are over only {counted(nodes, 'node')}, so the intervals are rough.")
    compared = other and _against(values.pop(_AGAINST), draws.pop(_AGAINST), draws["model"])
    intervals = intervals_of(values, draws)
    stage("scoring", 1, 1)(1)
    return EvaluationResult(
        model=Measures(**values.pop("model")),
        baselines={name: Measures(**each) for name, each in values.items()},
        intervals=intervals,
        against=compared,
        k=lengths,
        links=len(links),
        nodes=nodes,
        unknown_links=int(np.count_nonzero(~are_known(links, model_parts.whole.network))),
        trained_links=own.trained,
        non_links=len(non_links),
        by_label={label: result_of(each) for label, each in judged.by_label.items()},
        notes=notes,
    )


def check_comparable(network: Network, other: Network) -> None:
    if not is_same_shape(network, other) or network.types.keyed != other.types.keyed:
        raise InputError(
            f"{option('against')}: the models' networks differ in being directed, bipartite or typed, so no "
            "link is the same for both."
        )


def _shared(own: ScoredLinks, against: ModelParts, test: TestLinks) -> tuple[ScoredLinks, ScoredLinks]:
    check_comparable(own.parts.whole.network, against.whole.network)
    try:
        other = scored_links(against, test)
    except InputError as error:
        raise InputError(f"{option('against')}: {quoted(error.sentence)}") from None
    if (own.relations is None) != (other.relations is None):
        raise InputError(
            f"{option('against')}: only one of the models tells kinds of link apart. Set "
            f"{option('label', 'none')} to compare them on any link."
        )
    shared = own.shared_with(other)
    if not len(shared.links):
        raise InputError(f"{option('against')}: one model or the other trained on each of the test links.")
    if left_out := len(own.links) - len(shared.links):
        own.notes.append(
            f"Left out {counted(left_out, 'test link')} that the model of {option('against')} trained on or "
            "cannot be asked for."
        )
    return shared, other.shared_with(own)


def _against(values: dict[str, float], drawn: dict[str, Floats], own: dict[str, Floats]) -> Against:
    return Against(
        model=Measures(**values),
        intervals={name: bounds(each) for name, each in drawn.items()},
        difference={name: bounds(own[name] - each) for name, each in drawn.items()},
    )


def _judge_lists(scored: ScoredLinks, lengths: list[int], tick: Tick) -> _Judged:
    whole, links = scored.parts.whole, scored.links
    if (relations := scored.relations) is None:
        ranker = Ranker.of(whole, scored.parts.scorer)
        if whole.network.events.timed and len(whole.links):
            # The baselines may use the times even if the model was told not to.
            whole = replace(whole, question=replace(whole.question, timed=True))
        return _Judged(judge_lists(whole, ranker, links, lengths, tick), {}, whole, ranker)
    by_relation = {int(relation): links[links.values == relation] for relation in np.unique(links.values)}
    by_label, first = judge_relations(relations, by_relation, lengths, tick), min(by_relation)
    # Only a test of one relation has non-links.
    pooled = JudgedLists.pooled(list(by_label.values()))
    return _Judged(pooled, by_label, relations.snapshot.of_relation(first), relations.of(first))


def _list_keys(scored: ScoredLinks) -> Ints:
    """For each judged list in turn, a key that is the same for every model."""
    links, keys = scored.links, []
    for own in (
        [links[links.values == each] for each in np.unique(links.values)] if scored.relations else [links]
    ):
        nodes = scored.in_test(np.unique(scored.parts.whole.layout.as_listed(own).sources))
        keys.append(pair_keys(nodes, np.full(len(nodes), scored.test_relations(own)[0])))
    return np.concatenate(keys)


def _scorings(scored: ScoredLinks, judged: _Judged) -> dict[str, baselines.Scoring]:
    if not len(scored.non_links):
        return {}
    # No node is taken for a hub, so that the baselines count every walk.
    graph = Graph.of(judged.whole, judged.whole.layout.size, None)
    methods = {"model": judged.ranker.scorer.scores} | baselines.standard(judged.whole, graph)
    if scored.relations is not None:
        methods["other_kinds"] = baselines.other_kinds(graph, scored.relations.snapshot.adjacency[0])
    return methods


def _ranking(scored: ScoredLinks, judged: _Judged, scoring: baselines.Scoring, tick: Tick) -> PairRanking:
    pairs = joined(scored.links, scored.non_links)
    known = np.flatnonzero(are_known(pairs, judged.whole.network))
    # Every method ranks last what the types rule out.
    known = known[judged.ranker.fits(PairBatch(pairs.sources[known], pairs.targets[known]))]
    known = known[np.argsort(pairs.sources[known], kind="stable")]
    scores: Floats = np.full(len(pairs), -np.inf)
    for part in slices(len(known), _PAIRS_AT_ONCE):
        scores[known[part]] = scoring(PairBatch(pairs.sources[known[part]], pairs.targets[known[part]]))
        tick(part.stop / len(known))
    return PairRanking(scores[: len(scored.links)], scores[len(scored.links) :])
