"""A model beside the baselines, on a user's own test links."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkcast.evaluation import baselines
from linkcast.evaluation.bootstrap import Draws, intervals_of, mean_draws, pair_draws, pair_owners
from linkcast.evaluation.by_relation import judge_relations, result_of
from linkcast.evaluation.judged_lists import JudgedLists
from linkcast.evaluation.pair_measures import PairRanking
from linkcast.evaluation.served_lists import judge_lists
from linkcast.glm.solvers.problem import Tick
from linkcast.model.held_links import TestLinks, read_test_links
from linkcast.model.parts import ModelParts
from linkcast.model.stage_lines import Callback
from linkcast.network import Network, Pairs
from linkcast.network.lineage import is_same_shape, numbers_in
from linkcast.network.pair_space import joined
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.products import entries
from linkcast.numerics.threads import slices
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.relations import RelationRankers
from linkcast.readers.tables.table import counted, examples
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError, Sentence, in_file, option
from linkcast.schema.evaluations import EvaluationOptions, EvaluationResult, Measures
from linkcast.schema.options import validated

__all__ = ["TestLinks", "evaluate_links", "read_test_links"]

Values = dict[str, dict[str, float]]

_PAIRS_AT_ONCE = 2**15
_FEWEST_NODES = 30


def evaluate_links(
    model_parts: ModelParts,
    test_links: TestLinks,
    k: Sequence[int] | int,
    progress: Callback | None = None,
) -> EvaluationResult:
    """`progress(stage, fraction)` is called often, on this thread; an exception from it ends the work."""

    def stage(name: str, start: float, end: float) -> Tick:
        return lambda share: progress(name, start + (end - start) * share) if progress else None

    stage("preparing", 0, 0)(0)
    lengths, whole = validated(EvaluationOptions, {"k": k}).k, model_parts.whole
    relations = (
        model_parts.relations.rankers
        if model_parts.relations and test_links.network.events.relation_names
        else None
    )
    links, non_links, trained, notes = _to_be_scored(whole, test_links, relations)
    by_label: dict[str, JudgedLists] = {}
    if relations is None:
        ranker = Ranker.of(whole, model_parts.scorer)
        if whole.network.events.timed and len(whole.links):
            # The baselines may use the times even if the model was told not to.
            whole = replace(whole, question=replace(whole.question, timed=True))
        judged = judge_lists(whole, ranker, links, lengths, stage("listing", 0.02, 0.85))
        if test_links.network.events.relation_names:
            notes.append("The model tells no kinds of link apart, so the question is any link.")
    else:
        by_relation = {int(relation): links[links.values == relation] for relation in np.unique(links.values)}
        by_label = judge_relations(relations, by_relation, lengths, stage("listing", 0.02, 0.85))
        judged, first = JudgedLists.pooled(list(by_label.values())), min(by_relation)
        # Only a test of one relation has non-links.
        whole, ranker = relations.snapshot.of_relation(first), relations.of(first)
    if judged.hub_degree is not None:
        notes.append(f"The baselines' three-step lists pass no node of over {judged.hub_degree:,} links.")

    values, per_node = judged.means(), judged.per_node
    draws = mean_draws(per_node, stage("resampling", 0.85, 0.88))
    if len(non_links):
        # No node is taken for a hub, so that the baselines count every walk.
        graph = Graph.of(whole, whole.layout.size, None)
        methods = {"model": ranker.scorer.scores} | baselines.standard(whole, graph)
        if relations is not None:
            methods["other_kinds"] = baselines.other_kinds(graph, relations.snapshot.adjacency[0])
        found, drawn = _judge_pairs(
            whole, ranker, methods, links, non_links, lengths, stage("scoring", 0.88, 1)
        )
        for name in values:
            values[name] |= found[name]
            draws[name] |= drawn[name]
        if len(non_links) < lengths[-1]:
            notes.append(f"With {counted(len(non_links), 'non-link')}, hits_at_K is 1 for any larger K.")
    nodes = judged.nodes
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
        by_label={label: result_of(own) for label, own in by_label.items()},
        notes=notes,
    )


def _to_be_scored(
    whole: Snapshot, test: TestLinks, relations: RelationRankers | None
) -> tuple[Pairs, Pairs, int, list[str]]:
    """The links and non-links by the model's node numbers, how many links it trained on, and notes.

    With `relations`, each one's value is its relation.
    """
    network, own, question = whole.network, test.network, whole.question
    if not is_same_shape(network, own):
        raise InputError("These test links were read for another kind of network. Read them for this model.")
    numbers, notes, non_links = _numbers_in(network, own), list(own.notes), test.non_links
    if question.timed and _are_mostly_earlier(own, numbers, whole):
        notes.append(
            Sentence(
                "Most test links are older than their source's latest link, and this model predicts the "
                "next ones. To find links that are missing from the past, fit with "
                f"{option('use_time', 'false')}.",
                "doubtful",
            )
        )
    rated = Snapshot.whole(own, Question(min_weight=question.min_weight), by_relation=relations is not None)
    links, liked = (own.links, rated.liked) if relations is None else _by_relation(rated, relations, notes)
    if relations is not None:
        non_links = replace(non_links, values=np.full(len(non_links), links.values[0]))
    if question.min_weight is not None and own.weighted:
        links = links[liked]
        if disliked := np.count_nonzero(~liked):
            notes.append(
                f"Left out {counted(disliked, 'test link')} under "
                f"{option('min_weight', format(question.min_weight, 'g'))}."
            )
    elif question.min_weight is not None:
        notes.append("The test links have no weights, so all are taken to reach the model's min_weight.")
    links, non_links = (
        Pairs(numbers[pairs.sources], numbers[pairs.targets], pairs.values) for pairs in (links, non_links)
    )
    rows = whole.with_dislikes.adjacency[0]

    def were_seen(pairs: Pairs) -> Mask:
        seen = _are_known(pairs, network)
        known = pairs[seen]
        if relations is None:
            seen[seen] = entries(rows, known.sources, known.targets) > 0
        else:
            seen[seen] = relations.snapshot.relation_graph.has(
                known.sources, known.values.astype(np.int32), known.targets
            )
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
                f"{in_file(own.origin)}: the model trained on every test link, so none can be scored. Fit on "
                f"the network without them, or with {option('repeats', 'true')} to predict further events on "
                "known pairs."
            )
        raise InputError(
            f"{in_file(own.origin)}: every row is under the model's min_weight. Give some that reach it."
        )
    if unknown := np.count_nonzero(~_are_known(links, network)):
        notes.append(
            f"Counted {counted(unknown, 'test link')} with an unknown id as missed, by every method."
        )
    return links, non_links, trained, notes


def _are_mostly_earlier(test: Network, numbers: Ints, whole: Snapshot) -> bool:
    if not test.events.timed:
        return False
    own, latest = whole.histories, np.full(max(whole.network.size, numbers.max() + 1), -np.inf)
    np.maximum.at(latest, own.owners, own.times)
    return bool(
        np.mean(test.events.times < latest[numbers[test.links.sources[test.events.link_numbers]]]) > 0.5
    )


def _by_relation(test: Snapshot, relations: RelationRankers, notes: list[str]) -> tuple[Pairs, Mask]:
    """The test links in the model's relations, each valued by its relation, and which are no dislikes."""
    rows, names = test.network.events.triples, test.network.events.relation_names
    places = {label: place for place, label in enumerate(relations.labels)}
    codes = np.array([*(places.get(label, -1) for label in names), -1])[rows.relations]
    if (lacking := codes < 0).any():
        strange = examples([label for label in names if label not in places]) or "no kind"
        if lacking.all():
            raise InputError(
                f"{in_file(test.network.origin)}: the test links have {strange}, and the model has "
                f"{examples(relations.labels)}. Name the column of kinds with {option('label')}, or set "
                f"{option('label', 'none')} to ask for any link."
            )
        notes.append(
            f"Left out {counted(lacking.sum(), 'test link')} of a kind that the model lacks ({strange})."
        )
    return Pairs(rows.sources, rows.targets, codes.astype(float))[~lacking], test.liked[~lacking]


def _numbers_in(network: Network, test: Network) -> Ints:
    """Per node of `test`, its number in `network`, or for an unknown id a number of its own beyond those."""
    found = numbers_in(network, test)
    return np.where(found < 0, network.size + np.arange(test.size), found).astype(np.int32)


def _are_known(pairs: Pairs, network: Network) -> Mask:
    return np.maximum(pairs.sources, pairs.targets) < network.size


def _judge_pairs(
    whole: Snapshot,
    ranker: Ranker,
    methods: dict[str, baselines.Scoring],
    links: Pairs,
    non_links: Pairs,
    lengths: list[int],
    tick: Tick,
) -> tuple[Values, Draws]:
    pairs = joined(links, non_links)
    known = np.flatnonzero(_are_known(pairs, whole.network))
    # Every method ranks last what the types rule out.
    known = known[ranker.fits(PairBatch(pairs.sources[known], pairs.targets[known]))]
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
