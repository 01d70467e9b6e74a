"""Small seeded networks, as the JSON bodies of requests."""

import random

# No tuning, reranking or evaluation: for tests where the fit is not the point.
QUICK = {"rank": 2, "nuclear_norm": 20, "rerank": False, "holdout": 0}


def communities(nodes=40, links=160, seed=0):
    """Two communities, the even and the odd nodes, joined by a ring."""
    generator = random.Random(seed)
    pairs = {tuple(sorted((node, (node + 1) % nodes))) for node in range(nodes)}
    while len(pairs) < links:
        source, target = sorted(generator.sample(range(nodes), 2))
        if source % 2 == target % 2:
            pairs.add((source, target))
    return [[f"n{source}", f"n{target}"] for source, target in sorted(pairs)]


def unseen_links(nodes=40, links=160):
    """Links of the same two communities that `communities` lacks."""
    known = {tuple(link) for link in communities(nodes, links)}
    return [link for link in communities(nodes, links, seed=1) if tuple(link) not in known]


def quick_fit(seed=0, **changes):
    return {"edges": communities(seed=seed), **QUICK, **changes}


def noticeable_fit():
    """Lasts long enough to be caught running."""
    return {"edges": communities(700, 5000), **QUICK, "rank": 16, "nuclear_norm": 2000, "solver": "exact"}


def endless_fit():
    """Outlasts any test that does not stop it."""
    return {"edges": communities(9000, 40_000), "solver": "exact"}


def as_csv(rows, header="source,target"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode() + b"\n"
