"""A model beside the baselines, on a user's own test links."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from linkcast.evaluation import baselines
from linkcast.evaluation.baseline_lists import list_makers
from linkcast.evaluation.intervals import Draws, intervals_of, mean_draws, pair_draws, pair_owners
from linkcast.evaluation.list_measures import ListTally, served_lists
from linkcast.evaluation.pair_measures import PairRanking
from linkcast.model.held_links import TestLinks, read_test_links
from linkcast.model.parts import ModelParts
from linkcast.network import Network, Pairs
from linkcast.network.pair_space import joined
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.products import entries
from linkcast.numerics.threads import in_parallel, slices, thread_count
from linkcast.predicting.ranking import Ranker
from linkcast.readers.tables.table import counted
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError
from linkcast.schema.evaluations import EvaluationOptions, EvaluationResult, Measures
from linkcast.schema.options import validated

__all__ = ["TestLinks", "evaluate_links", "read_test_links"]

Tick = Callable[[float], None]
Values = dict[str, dict[str, float]]

_PAIRS_AT_ONCE, _MOST_NODES_AT_ONCE = 2**15, 256
_FEWEST_NODES = 30


def evaluate_links(
    model_parts: ModelParts,
    test_links: TestLinks,
    k: Sequence[int] | int,
    progress: Callable[[str, float], None] | None = None,
) -> EvaluationResult:
    """`progress(stage, fraction)` is called often, on this thread; an exception from it ends the work."""

    def stage(name: str, start: float, end: float) -> Tick:
        return lambda share: progress(name, start + (end - start) * share) if progress else None

    stage("preparing", 0, 0)(0)
    lengths, whole = validated(EvaluationOptions, {"k": k}).k, model_parts.whole
    links, non_links, trained, notes = _to_be_scored(whole, test_links)
    ranker = Ranker.of(whole, model_parts.scorer)
    if whole.network.events is not None and len(whole.links):
        # The baselines may use the times even if the model was told not to.
        whole = replace(whole, question=replace(whole.question, timed=True))
    graph = Graph.of(whole, None, None)
    if graph.hubs.any():
        notes.append(f"The baselines' three-step lists pass no node of over {graph.hub_degree:,} links.")

    tallies = _judge_lists(whole, graph, ranker, links, lengths, stage("listing", 0.02, 0.85))
    per_node = {name: tally.per_node() for name, tally in tallies.items()}
    values: Values = {
        name: {measure: float(column.mean()) for measure, column in per_node[name].items()}
        | {"coverage": np.count_nonzero(tally.listed) / len(ranker.side)}
        for name, tally in tallies.items()
    }
    draws = mean_draws(per_node, stage("resampling", 0.85, 0.88))
    if len(non_links):
        found, drawn = _judge_pairs(whole, ranker, links, non_links, lengths, stage("scoring", 0.88, 1))
        for name in values:
            values[name] |= found[name]
            draws[name] |= drawn[name]
        if len(non_links) < lengths[-1]:
            notes.append(f"With {counted(len(non_links), 'non-link')}, hits_at_K is 1 for any larger K.")
    nodes = len(tallies["model"].nodes)
    if nodes < _FEWEST_NODES:
        notes.append(f"The means are over only {counted(nodes, 'node')}, so the intervals are rough.")
    intervals = intervals_of(values, draws)
    stage("scoring", 1, 1)(1)
    return EvaluationResult(
        model=Measures(**values.pop("model")),
        baselines={name: Measures(**own) for name, own in values.items()},
        intervals=intervals,
        k=lengths,
        links=len(links),
        nodes=nodes,
        unknown_links=int(np.count_nonzero(~_are_known(links, whole.network))),
        trained_links=trained,
        non_links=len(non_links),
        notes=notes,
    )


def _to_be_scored(whole: Snapshot, test: TestLinks) -> tuple[Pairs, Pairs, int, list[str]]:
    """The links and non-links by the model's node numbers, how many links it trained on, and notes."""
    network, own, question = whole.network, test.network, whole.question
    if (own.directed, own.bipartite) != (network.directed, network.bipartite):
        raise InputError("These test links were read for another kind of network. Read them for this model.")
    numbers, notes, links = _numbers_in(network, own), list(own.notes), own.links
    if question.min_weight is not None and own.weighted:
        links = Snapshot.whole(own, Question(min_weight=question.min_weight)).links
        if disliked := len(own.links) - len(links):
            notes.append(
                f"Left out {counted(disliked, 'test link')} under min_weight={question.min_weight:g}."
            )
    elif question.min_weight is not None:
        notes.append("The test links have no weights, so all are taken to reach the model's min_weight.")
    links, non_links = (
        Pairs(numbers[pairs.sources], numbers[pairs.targets], pairs.values)
        for pairs in (links, test.non_links)
    )
    rows = whole.with_dislikes.adjacency[0]

    def were_seen(pairs: Pairs) -> Mask:
        seen = _are_known(pairs, network)
        seen[seen] = entries(rows, pairs.sources[seen], pairs.targets[seen]) > 0
        return seen

    is_trained, is_known = were_seen(links), _are_known(non_links, network)
    if trained := int(is_trained.sum()):
        fate = "are scored, as it predicts repeats" if question.repeats else "are not scored"
        notes.append(f"The model trained on {trained:,} of the test links, which {fate}.")
    if not is_known.all():
        notes.append(f"Left out {counted((~is_known).sum(), 'non-link')} with an unknown id.")
    non_links = non_links[is_known]
    if not question.repeats:
        if (is_link := were_seen(non_links)).any():
            notes.append(
                f"Left out {counted(is_link.sum(), 'non-link')} that the model's network has as links."
            )
        links, non_links = links[~is_trained], non_links[~is_link]
    if not len(links):
        if trained:
            raise InputError(
                f"{own.origin}: the model trained on every test link, so none can be scored. Fit on the "
                "network without them, or with repeats=true to predict further events on known pairs."
            )
        raise InputError(f"{own.origin}: every row is under the model's min_weight. Give some that reach it.")
    if unknown := np.count_nonzero(~_are_known(links, network)):
        notes.append(
            f"Counted {counted(unknown, 'test link')} with an unknown id as missed, by every method."
        )
    return links, non_links, trained, notes


def _numbers_in(network: Network, test: Network) -> Ints:
    """Per node of `test`, its number in `network`, or for an unknown id a number of its own beyond those."""
    sides = [False, True] if network.bipartite else [False]
    return np.array(
        [network.numbers(s).get(test.ids[node], network.size + node) for s in sides for node in test.side(s)],
        np.int32,
    )


def _are_known(pairs: Pairs, network: Network) -> Mask:
    return np.maximum(pairs.sources, pairs.targets) < network.size


def _judge_lists(
    whole: Snapshot, graph: Graph, ranker: Ranker, links: Pairs, lengths: list[int], tick: Tick
) -> dict[str, ListTally]:
    wanted = (
        joined(links, Pairs(links.targets, links.sources, links.values)) if whole.layout.symmetric else links
    )
    makers = list_makers(whole, graph, ranker.barred())
    tallies = {name: ListTally(wanted, whole.layout.size, lengths) for name in ("model", *makers)}
    nodes = tallies["model"].nodes
    nodes = nodes[nodes < whole.layout.size]
    tick(0)
    ranker.prepare()

    def judge(pivots: Ints) -> None:
        for length, lists in served_lists(ranker, pivots, lengths).items():
            tallies["model"].add(lists, [length])
        for name, maker in makers.items():
            tallies[name].add(maker(pivots, lengths[-1]), lengths)

    batches = [
        nodes[part] for part in slices(len(nodes), min(ranker.batch_size(lengths[-1]), _MOST_NODES_AT_ONCE))
    ]
    # Only a few batches are handed out at a time, so that cancelling leaves no work queued.
    for part in slices(len(batches), 4 * thread_count()):
        for done, _ in enumerate(in_parallel(judge, batches[part]), part.start + 1):
            tick(done / len(batches))
    return tallies


def _judge_pairs(
    whole: Snapshot, ranker: Ranker, links: Pairs, non_links: Pairs, lengths: list[int], tick: Tick
) -> tuple[Values, Draws]:
    # No node is taken for a hub, so that the baselines count every walk.
    methods = {"model": ranker.scorer.scores} | baselines.standard(
        whole, Graph.of(whole, whole.layout.size, None)
    )
    pairs = joined(links, non_links)
    known = np.flatnonzero(_are_known(pairs, whole.network))
    known = known[np.argsort(pairs.sources[known], kind="stable")]
    rankings = {}
    for number, (name, scoring) in enumerate(methods.items()):
        scores: Floats = np.full(len(pairs), -np.inf)
        for part in slices(len(known), _PAIRS_AT_ONCE):
            scores[known[part]] = scoring(PairBatch(pairs.sources[known[part]], pairs.targets[known[part]]))
            tick((number + part.stop / len(known)) / len(methods) / 2)
        rankings[name] = PairRanking(scores[: len(links)], scores[len(links) :])
    owners = (pair_owners(some, whole.layout.symmetric) for some in (links, non_links))
    draws = pair_draws(rankings, *owners, lengths=lengths, tick=lambda share: tick((1 + share) / 2))
    return {name: ranking.measures(lengths) for name, ranking in rankings.items()}, draws
