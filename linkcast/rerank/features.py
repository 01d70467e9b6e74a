"""The reranker's view of a pair. A stored learner is tied to these definitions and their order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.network import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, as_nodes
from linkcast.numerics.jit import kernel, rows_of, scratch
from linkcast.numerics.products import entries
from linkcast.rerank.graph import Graph
from linkcast.rerank.profiles import Profiles
from linkcast.rerank.walks import POWERS, long_walks, short_walks
from linkcast.schema.options import NewNode

# Long walks of these lengths are summed into one feature each.
_LENGTH_GROUPS = ((4, 4), (5, 5), (6, 6), (7, 7), (8, 9), (10, 13), (14, 21))
LONGEST_WALK = _LENGTH_GROUPS[-1][1]
_MOST_STEPS_PER_NODE, _MOST_STEPS = 200_000, 1.5e9
# Added before the logarithm, for each power of the two-step and then the three-step walks.
_FLOORS = np.array([0.5, 0.02, 1e-3, 0.5, 2e-3, 1e-5], np.float32)[:, None]


@dataclass(frozen=True)
class FeaturePlan:
    """The choices that fix the features, made once so that every fold and the served model agree."""

    hub_degree: int
    longest_walk: int
    terms: dict[str, int]
    """The covariates that carry signal, with their places in the design."""
    topics: dict[str, Floats]
    """The topic basis of each set that does."""


@dataclass(frozen=True)
class PairBatch:
    """Pairs in runs of the same pivot, which is the source, or with `incoming` the target."""

    pivots: Ints
    others: Ints
    incoming: bool = False

    def __post_init__(self) -> None:
        for name in ("pivots", "others"):
            object.__setattr__(self, name, as_nodes(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.pivots)

    def __getitem__(self, which: slice | Mask | Ints) -> "PairBatch":
        return PairBatch(self.pivots[which], self.others[which], self.incoming)

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """Sources and targets."""
        return (self.others, self.pivots) if self.incoming else (self.pivots, self.others)


@dataclass(frozen=True)
class Features:
    plan: FeaturePlan
    graph: Graph
    profiles: list[Profiles]

    @staticmethod
    def of(network: Network, plan: FeaturePlan, graph: Graph) -> "Features":
        return Features(plan, graph, [Profiles.of(network, *named, graph) for named in plan.topics.items()])

    def with_new(self, network: Network, nodes: Sequence[NewNode], links: Csr, incoming: bool) -> "Features":
        graph = self.graph.with_new(links, incoming)
        return replace(self, graph=graph, profiles=[p.with_new(network, nodes, graph) for p in self.profiles])

    def groups(
        self, batch: PairBatch, glm: Glm, theta: Floats, covariates: Floats
    ) -> Iterator[tuple[str, Floats]]:
        """Blocks of features x pairs, each under the name by which it explains a score."""
        graph, nodes, pivots = self.graph, self.graph.nodes, self.graph.pivots
        yield "low_rank", theta[None]
        yield "node_effects", glm.node_effects(*batch.ends)[None]
        for name, place in self.plan.terms.items():
            yield name, np.arcsinh(covariates[place : place + 1])
        for profiles in self.profiles:
            yield profiles.name, np.array(profiles.features(batch.pivots, batch.others), np.float32)
        walks = np.log(short_walk_counts(graph, batch, pivots.either, nodes.either, nodes.either) + _FLOORS)
        yield "shared_neighbours", walks[:POWERS]
        yield "three_step_paths", walks[POWERS:]
        if self.plan.longest_walk > 3:
            counts = _long_walk_counts(graph, batch, self.plan.longest_walk)[0]
            sums = [sum(counts[low - 1 : high]) for low, high in _LENGTH_GROUPS if high <= len(counts)]
            yield "longer_paths", np.log(np.array(sums) + np.float32(1e-6))
        if nodes.strengths is not None:
            walks = short_walk_counts(
                graph, batch, pivots.strengths, nodes.strengths, nodes.strengths, graph.strength_damping
            )
            yield "strong_paths", np.log(walks + _FLOORS)[[1, 2, 4, 5]]
        if graph.layout.directed:
            yield from self._directed_groups(batch)
        first, second = _end_traits(
            graph.pivot_traits,
            graph.traits,
            batch.pivots,
            batch.others,
            graph.layout.symmetric,
            batch.incoming,
        )
        timeless = len(first) - nodes.activity.shape[1]
        yield "degrees", np.concatenate([first[:timeless], second[:timeless]])
        if timeless < len(first):
            yield "recent_activity", np.concatenate([first[timeless:], second[timeless:]])

    def _directed_groups(self, batch: PairBatch) -> Iterator[tuple[str, Floats]]:
        graph, nodes, pivots = self.graph, self.graph.nodes, self.graph.pivots
        # Seen from the target, every arrow turns round.
        turn = -1 if batch.incoming else 1
        own_ahead, own_behind = (pivots.outgoing, pivots.incoming)[::turn]
        ahead, behind = (nodes.outgoing, nodes.incoming)[::turn]
        yield "reverse_link", entries(own_behind, batch.pivots, batch.others)[None]
        onward = short_walk_counts(graph, batch, own_ahead, behind, behind)
        backward = short_walk_counts(graph, batch, own_behind, ahead, ahead)
        same_targets = short_walk_counts(graph, batch, pivots.outgoing, None, nodes.outgoing)
        same_sources = short_walk_counts(graph, batch, pivots.incoming, None, nodes.incoming)
        blocks = [np.log(walks + _FLOORS)[[1, 4]] for walks in (onward, backward)]
        blocks += [np.log(walks[1:2] + _FLOORS[1]) for walks in (same_targets, same_sources)]
        yield "directed_paths", np.concatenate(blocks)


def short_walk_counts(
    graph: Graph, batch: PairBatch, first: Csr, middle: Csr | None, last: Csr, damping: Floats | None = None
) -> Floats:
    """See `walks.short_walks`; without `middle`, only the walks of two steps."""
    short_only = np.ones(first.shape[0], bool) if middle is None else graph.pivot_hubs
    with scratch(graph.layout.size * 2 * POWERS) as state:
        return short_walks(
            rows_of(first),
            rows_of(last if middle is None else middle),
            rows_of(last),
            graph.damping if damping is None else damping,
            graph.hubs,
            short_only,
            batch.pivots,
            batch.others,
            state.reshape(-1, 2 * POWERS),
        )


def useful_walk_length(graph: Graph) -> int:
    """Walks grow until they have reached half the network, or cost too much from one node or from all."""
    linked = np.flatnonzero(graph.nodes.degrees)
    probes, longest = linked[:: len(linked) // 16 + 1], 3
    for _, length in _LENGTH_GROUPS:
        steps = _long_walk_counts(graph, PairBatch(probes, probes), length)[1] / len(probes)
        if steps.sum() > min(_MOST_STEPS_PER_NODE, _MOST_STEPS / graph.layout.size):
            break
        longest = length
        if length > 4 and steps[-1] > graph.nodes.either.nnz / 2:
            break
    return longest


def _long_walk_counts(graph: Graph, batch: PairBatch, longest: int) -> tuple[Floats, Floats]:
    with scratch(2 * graph.layout.size) as state:
        return long_walks(
            rows_of(graph.pivots.either),
            rows_of(graph.nodes.either),
            graph.damping,
            graph.hubs,
            graph.pivot_hubs,
            batch.pivots,
            batch.others,
            longest,
            state.reshape(2, -1),
        )


@kernel
def _end_traits(
    own: Floats, theirs: Floats, pivots: Ints, others: Ints, symmetric: bool, incoming: bool
) -> Floats:
    """2 x traits x pairs: the source's and the target's, or without directions the lesser and the greater."""
    traits = np.empty((2, own.shape[1], len(pivots)), np.float32)
    for pair in range(len(pivots)):
        pivot, other, place = pivots[pair], others[pair], int(incoming)
        if symmetric:
            for k in range(own.shape[1]):
                if own[pivot, k] != theirs[other, k]:
                    place = int(own[pivot, k] > theirs[other, k])
                    break
        for k in range(own.shape[1]):
            traits[place, k, pair], traits[1 - place, k, pair] = own[pivot, k], theirs[other, k]
    return traits
