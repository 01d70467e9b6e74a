"""Newcomers, warm starts and time: python -m benchmarks.change [newcomers] [warm] [time]"""

from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks import datasets, peers
from benchmarks.measures import heading, model_lists, recall, row, run_sections, some_nodes, timed
from linkcast import fit, revise_network
from linkcast.evaluation.baselines import recent_popularity
from linkcast.fitting.precompile import compile_kernels
from linkcast.network import Network, Pairs
from linkcast.network.snapshots import Question, Snapshot


def newcomers() -> None:
    """A tenth of Last.fm's users are left out; their lists are of the users who were not."""
    heading(
        "split",
        "given half their friends",
        "resource allocation",
        "full refit",
        "given only artists",
        "popularity",
    )
    network, table = datasets.load("lastfm-sets"), []
    ids, friends = np.array(network.ids), peers.adjacency(network).toarray() > 0
    for split in (1, 2, 3):
        rng = np.random.default_rng(split)
        new = rng.random(network.size) < 0.1
        model, asked = fit(revise_network(network, remove_nodes=ids[new].tolist())), np.flatnonzero(new)
        wanted = friends[asked] & ~new
        given = np.zeros_like(wanted)
        for place, own in enumerate(map(np.flatnonzero, wanted)):
            given[place, rng.permutation(own)[: len(own) // 2]] = True

        def items(node: int, names: list[str]) -> dict:
            return {
                name: [network.sets[name].items[k] for k in network.sets[name].members[[node]].indices]
                for name in names
            }

        def recalled(answers: list, truth: np.ndarray, judged: np.ndarray) -> float:
            lists = [
                [network.number(p["target"]) for p in a["predictions"]] if isinstance(a, dict) else a
                for a in answers
            ]
            return float(np.mean([truth[k, lists[k]].sum() / truth[k].sum() for k in np.flatnonzero(judged)]))

        seen = friends & ~new & ~new[:, None]
        allocation = given / np.maximum(seen.sum(axis=0) + given.sum(axis=0), 1) @ seen + 1e-9 * rng.random(
            given.shape
        )
        popular = np.argsort(-seen.sum(axis=0))[:10]
        seen[asked] = given
        refit = fit(datasets.keeping(network, (seen | seen.T)[network.links.sources, network.links.targets]))
        with_friends = [
            {"links": ids[own].tolist(), "sets": items(node, list(network.sets))}
            for node, own in zip(asked, given, strict=True)
        ]
        rest = wanted & ~given, given.any(axis=1)
        everything = wanted, wanted.any(axis=1)
        table.append(
            [
                recalled(model.predict(new_nodes=with_friends), *rest),
                recalled(list(np.argsort(-np.where(given | new, -1, allocation))[:, :10]), *rest),
                recalled(refit.predict(ids[asked].tolist(), exclude=ids[new].tolist()), *rest),
                recalled(
                    model.predict(new_nodes=[{"sets": items(node, ["user_artists"])} for node in asked]),
                    *everything,
                ),
                recalled([popular] * len(asked), *everything),
            ]
        )
        row(split, *table[-1])
    row("mean", *np.mean(table, axis=0))


def warm() -> None:
    compile_kernels()
    today, hidden = datasets.random_split(datasets.load("enron"), 0.1, 1)
    earlier, nodes = fit(datasets.random_split(today, 0.01, 2)[0]), some_nodes(today)
    heading("Enron with 1% more links", "seconds", "recall@10")
    for name, start in (("cold", None), ("warm", earlier)):
        seconds, model = timed(lambda start=start: fit(today, warm_start=start))
        row(name, seconds, recall(today, hidden, nodes, model_lists(model, nodes)[0]))


def before_and_after(network: Network, share: float) -> tuple[Network, Pairs, float]:
    """The network at `share` of its rows, the later new pairs of its nodes, and all new pairs' share."""
    past = network.events.times < np.quantile(network.events.times, share)
    kept = np.bincount(network.events.link_numbers[past], minlength=len(network.links)) > 0
    seen = replace(network, events=network.events[past], lines=None)
    present = np.isin(np.arange(network.size), np.r_[seen.links.sources, seen.links.targets])
    absent = [
        {"id": network.ids[n], "side": "source" if n in network.side(False) else "target"}
        for n in np.flatnonzero(~present)
    ]
    seen = revise_network(seen, remove_nodes=absent)
    later = network.links[~kept & present[network.links.sources] & present[network.links.targets]]
    ends = np.array(
        [[seen.number(a), seen.number(b, True)] for a, b in datasets.named(network, later)], np.int32
    )
    return seen, replace(later, sources=ends[:, 0], targets=ends[:, 1]), float(np.mean(~kept))


def time() -> None:
    """The last fifth of the rows is hidden. Its new pairs, between nodes seen before, are to be found.

    Few nodes have such pairs, and the seed moves the recall by 0.01. So that with times is the mean of three.
    """
    heading(
        "network", "recall@10 with times", "with three distinct times", "without", "resource allocation",
        "recent popularity", "found / promised", "of those over 0.1",
    )  # fmt: skip
    for name in ("collegemsg", "bitcoin-alpha"):
        seen, later, missing_rate = before_and_after(datasets.load(name), 0.8)
        nodes, times = some_nodes(seen), seen.events.times
        coarse = replace(
            seen.events, time_column=np.digitize(times, np.quantile(times, [1 / 3, 2 / 3])).astype(float)
        )
        models = [fit(seen, missing_rate=missing_rate, seed=seed) for seed in range(3)]
        others = fit(replace(seen, events=coarse)), fit(seen, use_time=False)
        lists = [model_lists(model, nodes)[0] for model in (*models, *others)]
        lists.append(peers.resource_allocation(seen).lists(nodes))
        recalls = [recall(seen, later, nodes, top) for top in lists]
        timed_seen = Snapshot.whole(seen, Question(timed=True))
        recent = max(
            recall(seen, later, nodes, peers.scored(seen, recent_popularity(timed_seen, share)).lists(nodes))
            for share in (0.02, 0.05, 0.1, 0.25)
        )
        top = pl.concat(frame for model in models for frame in model.export())
        truth, chances = set(datasets.named(seen, later)), top["probability"].to_numpy()
        hits = np.array([pair in truth for pair in top.select("source", "target").rows()])
        ratios = [hits[which].sum() / chances[which].sum() for which in (chances > 0, chances > 0.1)]
        row(name, np.mean(recalls[:3]), *recalls[3:], recent, *ratios)


if __name__ == "__main__":
    run_sections(newcomers, warm, time)
