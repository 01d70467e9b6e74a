"""Knowledge graphs, by filtered MRR: python -m benchmarks.knowledge_graphs [EFFORT ...] [GRAPH ...] [valid]

Each test triple's tail is ranked among all nodes, and then its head, without the other true answers in any of
the three files. The ranks are those of the lists that a user gets. An answer that is beyond `LONGEST` or has
an unknown id counts 0, and so does a self-loop.
"""

import gzip
import sys
import time
from collections import defaultdict
from functools import partial

import numpy as np

import linkcast
from benchmarks.datasets import DATA
from benchmarks.measures import heading, row, timed
from linkcast.schema.efforts import EFFORTS

GRAPHS = {
    "fb15k-237": "NBFNet 0.415; ComplEx-RP 0.388",
    "wn18rr": "NBFNet 0.551; ComplEx-RP 0.488",
    "codex-s": "ComplEx-RP 0.473; ComplEx 0.465",
    "umls": "ConvE 0.94",
}
"""With their published figures."""
LONGEST = 50

Triple = tuple[str, ...]


def triples(graph: str, part: str) -> list[Triple]:
    with gzip.open(DATA / "leaderboards" / graph / f"{part}.tsv.gz", "rt") as lines:
        return [tuple(line.split()) for line in lines]


def filtered_ranks(model: linkcast.Model, asked: list[Triple], others: list[Triple]) -> np.ndarray:
    """`others` are true triples that the model has not seen, the `asked` ones among them."""
    ranks, known = [], set(model.network.ids)
    for direction, step in (("out", 1), ("in", -1)):
        answers, by_relation = defaultdict(set), defaultdict(list)
        for node, kind, other in (triple[::step] for triple in others):
            answers[node, kind].add(other)
        for node, kind, other in (triple[::step] for triple in asked):
            by_relation[kind].append((node, other))
        for kind, pairs in by_relation.items():
            by_length, lists = defaultdict(list), {}
            for node in sorted({node for node, _ in pairs} & known) if kind in model.report.labels else ():
                by_length[LONGEST * (1 + round(len(answers[node, kind]) / LONGEST))].append(node)
            for k, nodes in by_length.items():
                for found in model.predict(nodes, label=kind, direction=direction, k=k):
                    lists[found["node"]] = [each["target"] for each in found["predictions"]]
            for node, other in pairs:
                listed = [
                    each for each in lists.get(node, []) if each == other or each not in answers[node, kind]
                ]
                ranks.append(listed.index(other) + 1 if other in listed else np.inf)
    return np.array(ranks)


if __name__ == "__main__":
    part = "valid" if "valid" in sys.argv else "test"
    heading("graph", "filtered MRR", "published", "processor time of the fit")
    for effort in [name for name in sys.argv if name in EFFORTS] or ["standard"]:
        for graph in [name for name in sys.argv if name in GRAPHS] or GRAPHS:
            train = DATA / "leaderboards" / graph / "train.tsv.gz"
            seconds, model = timed(partial(linkcast.fit, train, effort=effort), time.process_time)
            ranks = filtered_ranks(
                model, triples(graph, part), triples(graph, "valid") + triples(graph, "test")
            )
            row(graph, np.mean(1 / ranks), GRAPHS[graph], f"{seconds:.0f} s")
