"""Default fits beside their peers on the same splits: python -m benchmarks.accuracy [SECTION ...]

The sections are eight, words, retrieval, noise, solvers, signs and alike; without any, all run.
"""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np

from benchmarks import datasets, peers
from benchmarks.measures import (
    STAGE_ONE,
    evaluated,
    heading,
    hits_at,
    model_lists,
    recall,
    row,
    run_sections,
    scores,
    some_nodes,
)
from linkcast import Model, fit, read_network
from linkcast.evaluation.metrics import auc
from linkcast.network import Categories, Pairs
from linkcast.predicting import ranking

# Zhang and Chen (2018), table 1.
SEAL = dict(zip(datasets.EIGHT, [96.62, 98.85, 94.72, 97.91, 90.30, 87.61, 96.38, 97.64], strict=True))


@cache
def default_fit(name: str, split: int = 1) -> tuple[Model, Pairs]:
    """With a tenth of the links hidden."""
    seen, hidden, *_ = (
        datasets.fixed_split(name, split)
        if name in SEAL
        else datasets.random_split(datasets.load(name), 0.1, split)
    )
    return fit(seen), hidden


def beside_rules(model: Model, hidden: Pairs, non_links: Pairs, measure: str, k: int = 10) -> list[float]:
    """A measure of the model, of resource allocation and of three-step paths."""
    result = evaluated(model, hidden, non_links, k)
    rules = (result.baselines[name] for name in ("resource_allocation", "three_step_paths"))
    return [measures[measure] for measures in (result.model, *rules)]


def eight() -> None:
    heading("network", "AUC x 100", "SEAL, published", "resource allocation", "three-step paths", "ALS")
    table = []
    for name in datasets.EIGHT:
        aucs = []
        for split in (1, 2, 3):
            (model, hidden), non_links = default_fit(name, split), datasets.fixed_split(name, split)[2]
            theirs = [
                auc(*(peer.pairs(p) for p in (hidden, non_links))) for peer in peers.als_grid(model.network)
            ]
            aucs.append([*beside_rules(model, hidden, non_links, "auc"), *theirs])
        ours, allocation, paths, *als = 100 * np.mean(aucs, axis=0)
        table.append([ours, SEAL[name], allocation, paths, max(als)])
        row(name, *(f"{value:.2f}" for value in table[-1]))
    row("mean", *(f"{value:.2f}" for value in np.mean(table, axis=0)))


def words() -> None:
    heading("network", "Hits@100 x 100", "per split", "resource allocation", "three-step paths", "ALS")
    for name in ("cora", "citeseer"):
        network, hits = datasets.load(name), []
        for split in (1, 2, 3):
            seen, hidden = datasets.random_split(network, 0.2, split)
            non_links, model = datasets.non_links(network, len(hidden), split), fit(seen)
            theirs = [
                hits_at(peer.pairs(hidden), peer.pairs(non_links), 100) for peer in peers.als_grid(seen)
            ]
            hits.append(
                100 * np.array([*beside_rules(model, hidden, non_links, "hits_at_100", 100), *theirs])
            )
        ours, allocation, paths, *als = np.mean(hits, axis=0)
        row(
            name,
            f"{ours:.2f}",
            np.array(hits)[:, 0].round(1),
            *(f"{v:.2f}" for v in (allocation, paths, max(als))),
        )


def retrieval() -> None:
    model, hidden = default_fit("enron")
    nodes = some_nodes(model.network, 5000)
    served = recall(model.network, hidden, nodes, model_lists(model, nodes)[0])
    with patch.object(ranking, "MOST_SCORED", model.network.size):
        complete = recall(model.network, hidden, nodes, model_lists(model, nodes)[0])
    print(
        f"\nEnron recall@10: {served:.4f} from candidates, {complete:.4f} from all: {served / complete:.3f}"
    )


def noise() -> None:
    heading("network", "AUC", "with 5 numeric and 3 categorical noise attributes", "cost")
    for name in ("usair", "celegans", "ns", "pb"):
        aucs = []
        for split in (1, 2, 3):
            (model, hidden), non_links = default_fit(name, split), datasets.fixed_split(name, split)[2]
            rng, size = np.random.default_rng(split), model.network.size
            attributes = {f"number{k}": rng.normal(size=size) for k in range(5)}
            attributes |= {
                f"kind{k}": Categories(rng.integers(5, size=size, dtype=np.int32), list("abcde"))
                for k in range(3)
            }
            noisy = fit(replace(model.network, attributes=attributes))
            aucs.append([evaluated(m, hidden, non_links).model.auc for m in (model, noisy)])
        clean, noisy_auc = np.mean(aucs, axis=0)
        row(name, f"{clean:.4f}", f"{noisy_auc:.4f}", f"{clean - noisy_auc:.4f}")


def solvers() -> None:
    heading("network", "family", "tuned stage 1 AUC, exact", "sampled")
    for name, family in (
        ("lastfm-sets", "bernoulli"),
        ("email-eu-core", "bernoulli"),
        ("neural", "poisson"),
        ("neural", "gaussian"),
    ):
        network = datasets.load(name)
        (seen, hidden), non_links = (
            datasets.random_split(network, 0.2, 1),
            datasets.non_links(network, 20_000, 1),
        )
        models = (fit(seen, family=family, solver=solver, **STAGE_ONE) for solver in ("exact", "sampled"))
        row(name, family, *(auc(scores(model, hidden), scores(model, non_links)) for model in models))


def signs() -> None:
    heading("split", "AUC of the sign, bitcoin-alpha", "the target's mean rating")
    for split in (1, 2, 3):
        seen, hidden = datasets.random_split(datasets.load("bitcoin-alpha"), 0.1, split)
        answers = fit(seen, family="multinomial").score(datasets.named(seen, hidden))
        ours = np.array([pair["classes"]["positive"] / pair["probability"] for pair in answers])
        links, positive = seen.links, hidden.values > 0
        totals, counts = (np.bincount(links.targets, weights, seen.size) for weights in (links.values, None))
        ratings = np.where(counts > 0, totals / np.maximum(counts, 1), links.values.mean())[hidden.targets]
        row(split, *(auc(values[positive], values[~positive]) for values in (ours, ratings)))


def alike() -> None:
    """Planted groups of 60, within which every pair is as likely as any other.

    So what a list will find is known in expectation, and needs no luck of the few hidden links.
    """
    heading("groups", "expected in the top tens", "promised", "found / promised")
    for groups in (2, 10, 40):
        totals = np.zeros(2)
        for seed in (1, 2, 3):
            pairs = np.transpose(np.triu_indices(60 * groups, 1))
            by_sameness = np.array([0.02 / (groups - 1), 0.3])
            chances = by_sameness[(pairs[:, 0] // 60 == pairs[:, 1] // 60).astype(int)]
            links = pairs[np.random.default_rng([groups, seed]).random(len(pairs)) < chances]
            seen = datasets.random_split(read_network(links.tolist(), bipartite=False), 0.1, seed)[0]
            nodes = some_nodes(seen)
            lists, promised = model_lists(fit(seen), nodes)
            group = np.array(seen.ids, int) // 60
            listed = by_sameness[(group[lists] == group[nodes, None]).astype(int)]
            totals += np.sum(0.1 * listed / (1 - 0.9 * listed)), promised
        row(groups, *(f"{total:.0f}" for total in totals), f"{totals[0] / totals[1]:.2f}")


if __name__ == "__main__":
    run_sections(eight, words, retrieval, noise, solvers, signs, alike)
