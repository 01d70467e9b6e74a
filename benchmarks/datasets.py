"""The public networks in the folder BENCHMARK_DATA, and splits of them that the fits never see."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from linkcast import Network, read_network
from linkcast.network import Events, Pairs
from linkcast.network.pair_space import Layout, joined

DATA = Path(os.environ.get("BENCHMARK_DATA") or Path(__file__).parents[2] / "shared" / "data")
EIGHT = ["usair", "ns", "pb", "yeast", "celegans", "power", "router", "ecoli"]
SMALL = ["lastfm-artists", "lastfm", "email-eu-core", *EIGHT]
LARGE = ["enron", "epinions", "gowalla"]
LASTFM_SETS = [DATA / "lastfm/user_artists.dat", DATA / "lastfm/user_taggedartists.dat"]


def load(name: str) -> Network:
    if name in LARGE:
        return read_network(DATA / f"large/{name}.txt.gz")
    if name in EIGHT:
        network, hidden, _ = fixed_split(name, 1)
        return with_links(network, hidden)[0]
    return {
        "lastfm": lambda: read_network(DATA / "lastfm/user_friends.dat"),
        "lastfm-artists": lambda: read_network(DATA / "lastfm/user_artists.dat", bipartite=True),
        "email-eu-core": lambda: read_network(DATA / "email-eu-core/edges.txt", directed=True),
        "neural": lambda: read_network(DATA / "celegans/edges.csv", directed=True),
        "collegemsg": lambda: read_network(DATA / "collegemsg/CollegeMsg.txt", directed=True),
    }[name]()


def fixed_split(name: str, number: int) -> tuple[Network, Pairs, Pairs]:
    """One of the eight's published splits: the network to fit, the hidden links, and as many non-links."""
    folder = DATA / "eight" / name
    network = read_network(folder / f"train{number}.csv", nodes=folder / "nodes.csv")
    test = pl.read_csv(folder / f"test{number}.csv", infer_schema=False)
    ends = np.array([[network.number(node) for node in test[end]] for end in ("source", "target")], np.int32)
    pairs, linked = Pairs(*np.sort(ends, axis=0), np.ones(len(test))), (test["link"] == "1").to_numpy()
    return network, pairs[linked], pairs[~linked]


def keeping(network: Network, kept: np.ndarray) -> Network:
    """All of the nodes and some of the links, without their times."""
    return replace(network, events=Events.plain(network.links[kept]), lines=None)


def with_links(network: Network, added: Pairs) -> tuple[Network, np.ndarray]:
    """For a network without times or kinds. The mask says which of its links are the added ones."""
    links = joined(network.links, replace(added, values=np.ones(len(added))))
    order = np.lexsort((links.targets, links.sources))
    return replace(network, events=Events.plain(links[order]), lines=None), order >= len(network.links)


def random_split(network: Network, share: float, seed: int) -> tuple[Network, Pairs]:
    hidden = np.random.default_rng(seed).random(len(network.links)) < share
    return keeping(network, ~hidden), network.links[hidden]


def non_links(network: Network, count: int, seed: int) -> Pairs:
    rng = np.random.default_rng(seed)
    pairs = Layout.of(network).other_pairs(network.links, 2 * count, rng)
    return pairs[np.sort(rng.permutation(len(pairs))[:count])]


def named(network: Network, pairs: Pairs) -> list[tuple[str, str]]:
    return [(network.ids[a], network.ids[b]) for a, b in zip(pairs.sources, pairs.targets, strict=True)]


def link_table(network: Network) -> pl.DataFrame:
    return pl.DataFrame(named(network, network.links), ["source", "target"], orient="row")
