"""A model beside the baselines, on the hidden links of a split.

AUC compares hidden links with uniform non-links. The other measures rank each node's hidden links among all
its candidates: in a large network the contenders are scored one by one, and a weighted sample stands for
the rest.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from linkcast.evaluation import baselines, metrics
from linkcast.evaluation.baselines import Scoring
from linkcast.evaluation.bootstrap import Draws, intervals_of, mean_draws, pair_draws, pair_owners
from linkcast.evaluation.judged_lists import Hits, JudgedLists, Ranked
from linkcast.evaluation.pair_measures import PairRanking
from linkcast.glm.solvers.problem import Problem, Tick
from linkcast.network import Pairs
from linkcast.network.pair_space import joined
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats, Ints, Mask, canonical
from linkcast.numerics.products import entries
from linkcast.numerics.threads import in_parallel, in_turns, slices
from linkcast.predicting.candidate_generation import batch_keys, union, walk_candidates
from linkcast.predicting.ranking import MOST_SCORED, Ranker, best_of
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.results import Evaluation, Metrics, NewNodeResults, ReliabilityBin

_K = 10
_AUC_PAIRS, _AUC_PAIRS_AT_ONCE, _DEVIANCE_PAIRS = 15_000, 1024, 50_000
_MOST_LISTED_PAIRS, _MOST_NODES = 2_000_000, 2500
_LINKS_IN_A_RUN = 4
_POPULAR, _RANDOM_PER_NODE = 20, 30
_BIN_EDGES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)


@dataclass(frozen=True)
class _Contest:
    """Some nodes' hidden links and the negatives that they compete with, sorted by node."""

    pivots: Ints
    hits: Mask
    weights: Floats
    scores: dict[str, Floats]
    top_scores: Floats
    top_hits: Mask
    links: Pairs
    ranked: Ranked


def evaluate(
    split: Split,
    ranker: Ranker,
    problem: Problem,
    weighted: bool,
    share: float,
    rng: np.random.Generator,
    tick: Tick,
) -> Evaluation:
    """`share` is of the usual numbers of pairs and nodes that are sampled."""
    scorer = ranker.scorer
    graph = scorer.features.graph if scorer.features else Graph.of(split.seen, None, None)
    methods = {"model": scorer.scores} | baselines.standard(split.seen, graph, split.among)
    sample = _auc_sample(split, share, rng)
    found, scores = _aucs(sample, methods)
    draws = _auc_draws(sample, split.seen.layout.symmetric, scores, lambda _: tick(0))
    if weighted:
        found["constant"] = Metrics(auc=0.5, average_precision=None, recall_at_10=None, mrr=None)
    if weighted or not split.seen.question.timed:
        _add_deviances(found, split, scorer, problem, weighted)
    # Where pairs were left out of the likelihood, the fit knows that every pair outside them is a non-link,
    # so lists would be trivially right.
    contests = [] if split.zeros is not None else _contests(split, ranker, graph, methods, share, rng, tick)
    if contests and (judged := _add_list_metrics(found, contests, split)).nodes:
        draws = {
            name: draws[name] | own for name, own in mean_draws(judged.per_node, lambda _: tick(1)).items()
        }
    return Evaluation(
        intervals=intervals_of({name: dict(found[name]) for name in methods}, draws),
        model=found.pop("model"),
        baselines=found,
        reliability=_reliability(contests, ranker, split),
        split="time" if split.seen.question.timed else "random",
        among=split.among,
        hidden_links=len(split.hidden),
        nodes=sum(len(np.unique(contest.pivots)) for contest in contests),
    )


def evaluate_cold_start(
    split: Split, ranker: Ranker, share: float, rng: np.random.Generator, tick: Tick
) -> NewNodeResults:
    """For a split that hides whole nodes, of which only popularity and their attributes say anything."""
    scorer = ranker.scorer
    graph = scorer.features.graph if scorer.features else Graph.of(split.seen, None, None)
    methods = {"model": scorer.scores, "popularity": baselines.popularity(graph)}
    methods |= baselines.by_attributes(scorer.features, ~split.seen.present) if scorer.features else {}
    found, _ = _aucs(_auc_sample(split, share, rng), methods)
    contests = _contests(split, ranker, graph, methods, share, rng, tick)
    _add_list_metrics(found, contests, split)
    nodes = len(split.targets if split.only_sources is None else split.sources)
    return NewNodeResults(
        model=found.pop("model"), baselines=found, hidden_links=len(split.hidden), nodes=nodes
    )


def _auc_sample(split: Split, share: float, rng: np.random.Generator) -> tuple[Pairs, Pairs]:
    """Links and non-links. The links come in short runs, since those of one source share its walks."""
    count, runs = int(share * _AUC_PAIRS), np.arange(len(split.hidden)) // _LINKS_IN_A_RUN
    return split.hidden[runs % (len(runs) // count + 1) == 0], split.non_links(count, rng)


def _aucs(
    sample: tuple[Pairs, Pairs], methods: dict[str, Scoring]
) -> tuple[dict[str, Metrics], dict[str, list[Floats]]]:
    """Each method's AUC, and the scores of the links and of the non-links that it comes from."""
    both = joined(*sample)
    parts = [
        PairBatch(both.sources[part], both.targets[part])
        for part in slices(max(len(both), 1), _AUC_PAIRS_AT_ONCE)
    ]
    by_part = in_parallel(lambda batch: [scoring(batch) for scoring in methods.values()], parts)
    scores = {
        name: np.split(np.concatenate(own), [len(sample[0])])
        for name, own in zip(methods, zip(*by_part, strict=True), strict=True)
    }
    found = {
        name: Metrics(auc=metrics.auc(*own), average_precision=None, recall_at_10=None, mrr=None)
        for name, own in scores.items()
    }
    return found, scores


def _auc_draws(
    sample: tuple[Pairs, Pairs], symmetric: bool, scores: dict[str, list[Floats]], tick: Tick
) -> Draws:
    if not all(map(len, sample)):
        return {name: {} for name in scores}
    owners = (pair_owners(pairs, symmetric) for pairs in sample)
    rankings = {name: PairRanking(*own) for name, own in scores.items()}
    return {
        name: {"auc": own["auc"]}
        for name, own in pair_draws(rankings, *owners, lengths=[], tick=tick).items()
    }


def _add_deviances(
    found: dict[str, Metrics], split: Split, scorer: Scorer, problem: Problem, weighted: bool
) -> None:
    """Every model of one split gets the same non-links, so that their deviances can be compared."""
    hidden, zeros = split.hidden, split.non_links(_DEVIANCE_PAIRS, np.random.default_rng(0))
    pairs, family = joined(hidden, zeros), problem.family
    responses = np.r_[hidden.values if weighted else np.ones(len(hidden)), np.zeros(len(zeros))]
    # The hidden links are a share of all links, so the non-links count for that share of theirs.
    weights = np.r_[np.ones(len(hidden)), zeros.values * (split.share if split.zeros is None else 1)]
    etas = {"model": scorer.eta(PairBatch(pairs.sources, pairs.targets))}
    if weighted:
        etas["constant"] = np.full(len(pairs), problem.null_model().intercept)
    for name, eta in etas.items():
        found[name].deviance = float(np.average(family.deviance(eta, responses), weights=weights))
        if family.counts:
            found[name].log_likelihood = float(
                np.average(family.log_probability(eta, responses), weights=weights)
            )


def _contests(
    split: Split,
    ranker: Ranker,
    graph: Graph,
    methods: dict[str, Scoring],
    share: float,
    rng: np.random.Generator,
    tick: Tick,
) -> list[_Contest]:
    ranker = ranker.asking(split.among)
    seen, barred = split.seen, ranker.barred()
    hidden, unobserved = (seen.layout.matrices(pairs, 1.0)[0] for pairs in (split.hidden, seen.unobserved))
    targets, allowed = split.targets, split.listable
    hidden = canonical(hidden * allowed)
    hidden.eliminate_zeros()
    complete = len(targets) <= MOST_SCORED
    # Nodes are drawn whether or not they have a hidden link. Keeping only those that do would raise the share
    # of hits, and the probabilities would seem too low.
    count = _MOST_LISTED_PAIRS // len(targets) if complete else int(share * _MOST_NODES)
    if split.among == "known":
        complete, count = (
            True,
            min(_MOST_NODES, _MOST_LISTED_PAIRS * len(split.sources) // (ranker.links.nnz + 1) + 1),
        )
    nodes = np.sort(rng.permutation(split.sources)[:count])
    popular = targets[np.argsort(-np.diff(graph.nodes.incoming.indptr)[targets], kind="stable")[:_POPULAR]]
    if "recent_popularity" in methods:
        recent = baselines.recent_links(seen, baselines.RECENT_SHARE)
        popular = np.union1d(popular, targets[np.argsort(-recent[targets], kind="stable")[:_POPULAR]])

    def contest(piece: tuple[Ints, np.random.Generator]) -> _Contest:
        pivots, own_rng = piece
        pairs = pool = ranker.pool(pivots, _K, allowed)
        listed, weights = np.ones(len(pool), bool), np.ones(len(pool))
        if not complete:
            links = hidden[pivots]
            exact = union(
                [
                    pool,
                    walk_candidates(graph, pivots, barred, allowed, 0.25, False),
                    PairBatch.product(pivots, popular),
                    PairBatch(np.repeat(pivots, np.diff(links.indptr)), links.indices),
                ],
                False,
            )
            drawn = own_rng.choice(targets, len(pivots) * _RANDOM_PER_NODE)
            pairs = union([exact, PairBatch(np.repeat(pivots, _RANDOM_PER_NODE), drawn)], False)
            listed = np.isin(batch_keys(pairs), batch_keys(pool), assume_unique=True)
            counted = np.isin(batch_keys(pairs), batch_keys(exact), assume_unique=True)
            weights = np.where(counted, 1.0, len(targets) / _RANDOM_PER_NODE)
        keep = (entries(barred, *pairs.ends) + entries(unobserved, *pairs.ends) == 0) & ranker.fits(pairs)
        pairs, listed, weights = pairs[keep], listed[keep], weights[keep]
        scores = {name: scoring(pairs) for name, scoring in methods.items()}
        top = best_of(pairs[listed], scores["model"][listed], _K)
        # A pair that is no candidate never reaches a user's list, so it ranks below every candidate.
        scores["model"][~listed] -= np.ptp(scores["model"]) + 1 if len(pairs) else 0
        hits = entries(hidden, *pairs.ends) > 0
        # Noise far under the scores' precision breaks the baselines' many ties, which would go by id.
        noise = np.random.default_rng(pivots[0]).random(len(pairs))
        ranked = {}
        for name, own in scores.items():
            best = top if name == "model" else best_of(pairs, own + noise * (1e-9 * abs(own) + 1e-15), _K)
            ranked[name] = {
                _K: Hits(pairs.pivots[hits], *_places(pairs.pivots, own, weights, hits), best.pairs.others)
            }
        top_hits, links = entries(hidden, *top.pairs.ends) > 0, Pairs(*pairs[hits].ends, weights[hits])
        return _Contest(pairs.pivots, hits, weights, scores, top.scores, top_hits, links, ranked)

    parts = [nodes[part] for part in slices(len(nodes), ranker.batch_size(_K))]
    return list(in_turns(contest, list(zip(parts, rng.spawn(len(parts)), strict=True)), tick))


def _places(pivots: Ints, scores: Floats, weights: Floats, hits: Mask) -> tuple[Floats, Floats]:
    """Per hit, the weight of its own node's pairs above it, and of those that it ties with."""
    judged = np.unique(pivots[hits])
    runs = map(slice, pivots.searchsorted(judged), pivots.searchsorted(judged, "right"))
    found = [metrics.places(scores[run], weights[run], scores[run][hits[run]]) for run in runs]
    above, tied = np.hstack([np.empty((2, 0)), *found])
    return above, tied


def _add_list_metrics(found: dict[str, Metrics], contests: list[_Contest], split: Split) -> JudgedLists:
    methods, wanted = list(contests[0].scores), joined(*(contest.links for contest in contests))
    judged = JudgedLists.of(wanted, (contest.ranked for contest in contests), methods, [_K], split.listable)
    hits, weights = (np.concatenate([getattr(c, part) for c in contests]) for part in ("hits", "weights"))

    def precision(name: str) -> float | None:
        return metrics.average_precision(np.concatenate([c.scores[name] for c in contests]), weights, hits)

    for (name, means), average in zip(judged.means().items(), in_parallel(precision, methods), strict=True):
        found[name] = found[name].model_copy(update=means | {"average_precision": average})
    return judged


def _reliability(contests: list[_Contest], ranker: Ranker, split: Split) -> list[ReliabilityBin]:
    if not contests:
        return []
    share = len(split.hidden) / len(split.seen.links) if not split.seen.question.timed else split.share
    chances = ranker.scorer.calibration.probability(np.concatenate([c.top_scores for c in contests]), share)
    hits, bins = np.concatenate([c.top_hits for c in contests]), np.digitize(chances, _BIN_EDGES[1:-1])
    return [
        ReliabilityBin(
            lower=lower,
            upper=upper,
            predictions=int(inside.sum()),
            mean_probability=float(chances[inside].mean()),
            observed_rate=float(hits[inside].mean()),
        )
        for number, (lower, upper) in enumerate(pairwise(_BIN_EDGES))
        if (inside := bins == number).any()
    ]
