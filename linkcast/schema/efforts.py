"""What each `effort` spends its time on."""

from dataclasses import dataclass

from linkcast.schema.options import EffortName


@dataclass(frozen=True)
class Effort:
    cost: float
    """About how many times as long as `quick` it takes."""
    rank: int
    """The largest rank of Θ that the tuner tries."""
    link_visits: float
    """A sampled fit of a large network makes fewer passes, to visit about so many links and nodes,"""
    fewest_passes: int
    """but at least these from a cold start, and half as many from a warm one."""
    sampled_share: float
    """Of the usual samples, those that a large network's evaluation and calibration draw."""
    folds: int
    """The reranker learns from at most so many folds,"""
    hidden_links: int
    """and from no more of them than it takes to hide so many links,"""
    links_a_fold: int
    """of which it samples so many in each."""
    replayed: int
    """With times, it also learns from so many single events."""
    members: int
    """The neural networks that it averages."""
    steps: int
    """The most that each is trained for."""
    breadth: float
    """A list's candidates, as a multiple of the fewest that serve."""
    walk_steps: float
    """Nodes count as hubs until all two-step walks through the others are at most this many."""
    tries_groups: bool
    """Whether the groups of features that must earn their place are tried."""
    relation_rank: int
    """The largest rank of the factors that several relations share."""
    relation_work: float
    """The most that one fit of them spends, as passes x links x rank x negatives."""
    components: int = 0
    """The most that the spectrum has."""
    regression_steps: float = 0
    """The links that one sweep of the local regressions may read."""


EFFORTS: dict[EffortName, Effort] = {
    "quick": Effort(
        cost=1, rank=32, link_visits=6e6, fewest_passes=6, sampled_share=0.4,
        folds=3, hidden_links=4000, links_a_fold=15_000, replayed=4000, members=2, steps=3000,
        breadth=1, walk_steps=1e9, tries_groups=False, relation_rank=64, relation_work=2e10,
    ),
    "standard": Effort(
        cost=3, rank=64, link_visits=4e7, fewest_passes=8, sampled_share=1,
        folds=10, hidden_links=12_000, links_a_fold=60_000, replayed=12_000, members=2, steps=12_000,
        breadth=1.5, walk_steps=2e9, tries_groups=True, components=256, regression_steps=2e8,
        relation_rank=256, relation_work=3.5e11,
    ),
    "thorough": Effort(
        cost=12, rank=128, link_visits=4e8, fewest_passes=14, sampled_share=1,
        folds=30, hidden_links=150_000, links_a_fold=100_000, replayed=60_000, members=6, steps=24_000,
        breadth=2.5, walk_steps=8e9, tries_groups=True, components=768, regression_steps=4e9,
        relation_rank=512, relation_work=1.2e12,
    ),
}  # fmt: skip
