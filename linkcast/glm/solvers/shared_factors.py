"""Fitting the factors that all relations share, by stochastic gradient on a multinomial likelihood.

Given a link's one end and its role, the other end is drawn with chances in proportion to exp Θ. That is the
Poisson model with a free effect for every node in every role, which drops out of the likelihood. The penalty
is the weighted nuclear 3-norm of Lacroix, Usunier and Obozinski (2018), the tensor's counterpart of the
paper's bound on ‖Θ‖_*. Rivals are sampled, so a pass costs the same for any number of nodes or relations.
"""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.relation_factors import SharedFactors, turned
from linkcast.glm.solvers.problem import Tick
from linkcast.network.pair_space import numbers, span
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Floats, Ints, as_nodes
from linkcast.numerics.jit import vector_kernel
from linkcast.numerics.paging import blank, concatenated, paged
from linkcast.numerics.threads import in_parallel

F = np.float32

_RATE, _WARM_RATE, _FIRST_SPREAD = 0.3, 0.15, 1e-2
_MOST_IN_BATCH, _FEWEST_IN_BATCH, _FEWEST_BATCHES = 512, 64, 16


@dataclass(frozen=True)
class FactorSetting:
    rank: int
    penalty: float
    passes: int
    negatives: int
    """The nodes that each link's end is told from."""


def fit_shared_factors(
    graph: RelationGraph,
    setting: FactorSetting,
    start: SharedFactors | None,
    rng: np.random.Generator,
    tick: Tick,
) -> SharedFactors:
    """`start` must not have seen a link that `graph` hides."""
    size, links = graph.layout.size, graph.links
    if start is None:
        table = rng.standard_normal(dtype=F, out=blank((size + graph.role_count, setting.rank), F))
        table *= F(_FIRST_SPREAD)
    else:
        table = concatenated([start.nodes, start.roles])
    batch_size = int(np.clip(len(links) // _FEWEST_BATCHES, _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    steps = setting.passes * -(-len(links) // batch_size)
    negatives = [_Negatives(graph, not incoming, setting.negatives) for incoming in (False, True)]
    squares, places, done = np.zeros(len(table), F), np.full(len(table), -1, np.int32), 0
    for _ in range(setting.passes):
        order = paged(rng.permutation(len(links)))
        for first in range(0, len(links), batch_size):
            tick(done / steps)
            batch = order[first : first + batch_size]
            ends, roles = (links.sources[batch], links.targets[batch]), size + 2 * graph.codes[batch]
            halves = [
                (ends[way], roles + graph.flip * way, ends[1 - way], *negatives[way].draw(rng))
                for way in (0, 1)
            ]
            one, other = in_parallel(lambda half: _slopes(table, *half, setting.penalty), halves)
            rate = (_RATE if start is None else _WARM_RATE) * min(1, 2 * (1 - done / steps))
            _descend(table, squares, places, (one[0], other[0]), (one[1], other[1]), float(rate))
            done += 1
    return SharedFactors(table[:size], table[size:])


class _Negatives:
    """The nodes of one side: all, or a sample that leans to those with many links."""

    def __init__(self, graph: RelationGraph, second: bool, count: int) -> None:
        side = graph.layout.side(second)
        degrees = graph.nodes.degrees[span(side)]
        self._nodes, self._count = numbers(side), count
        self._shares = 0.5 / len(side) + 0.5 * degrees / max(degrees.sum(), 1)
        self._cumulative = np.cumsum(self._shares)

    def draw(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """With the logarithm of the number of nodes that each stands for."""
        if len(self._nodes) <= self._count:
            return self._nodes, np.zeros(len(self._nodes), F)
        points = (np.arange(self._count) + rng.random(self._count)) / self._count
        places = self._cumulative.searchsorted(points * self._cumulative[-1])
        return self._nodes[places], -np.log(self._count * self._shares[places]).astype(F)


def _slopes(
    table: Floats,
    pivots: Ints,
    roles: Ints,
    answers: Ints,
    negatives: Ints,
    log_counts: Floats,
    penalty: float,
) -> tuple[Ints, Floats]:
    """The loss's gradient, as rows of `table` and what to add to each."""
    queries, others = turned(table, pivots, table, roles), table[negatives]
    chances = queries @ others.T
    _against_answers(chances, log_counts, negatives, answers, queries, table)
    np.exp(chances, out=chances)
    shares = 1 / (chances.sum(axis=1) + 1)
    slopes = np.empty((3 * len(pivots) + len(negatives), table.shape[1]), F)
    np.matmul(chances.T, queries * shares[:, None], out=slopes[3 * len(pivots) :])
    pulls = (chances @ others) * shares[:, None]
    _chain(table, pivots, roles, answers, queries, pulls, shares - 1, 3.0 * penalty, slopes)
    return as_nodes(np.concatenate([pivots, roles, answers, negatives])), slopes


@vector_kernel
def _against_answers(
    scores: Floats, log_counts: Floats, negatives: Ints, answers: Ints, queries: Floats, table: Floats
) -> None:
    """Take each row's answer out of its negatives, and its score off theirs."""
    for row in range(len(scores)):
        answer, own, line = answers[row], F(0), scores[row]
        query, factors = queries[row], table[answer]
        for k in range(len(query)):
            own += query[k] * factors[k]
        for k in range(len(line)):
            # Beyond these bounds, exp overflows or gives subnormal numbers, which are many times slower.
            line[k] = (
                F(-30) if negatives[k] == answer else min(max(line[k] + log_counts[k] - own, F(-30)), F(30))
            )


@vector_kernel
def _chain(
    table: Floats, pivots: Ints, roles: Ints, answers: Ints, queries: Floats, pulls: Floats, misses: Floats,
    penalty: float, slopes: Floats,
) -> None:  # fmt: skip
    """From the slopes by the queries to those by the pivots, roles and answers, with the penalty's."""
    count, half = len(pivots), table.shape[1] // 2
    for row in range(count):
        pull, answer, miss, query = pulls[row], table[answers[row]], misses[row], queries[row]
        by_answer = slopes[2 * count + row]
        for k in range(2 * half):
            pull[k] += miss * answer[k]
        for k in range(2 * half):
            by_answer[k] = miss * query[k]
        _times_conjugate(pull, table[roles[row]], slopes[row])
        _times_conjugate(pull, table[pivots[row]], slopes[count + row])
        _add_penalty(table[pivots[row]], penalty, slopes[row])
        _add_penalty(table[roles[row]], penalty, slopes[count + row])
        _add_penalty(answer, penalty, by_answer)


@vector_kernel
def _times_conjugate(one: Floats, other: Floats, product: Floats) -> None:
    half = len(one) // 2
    a, b, c, d, first, second = (
        one[:half],
        one[half:],
        other[:half],
        other[half:],
        product[:half],
        product[half:],
    )
    for k in range(half):
        first[k] = a[k] * c[k] + b[k] * d[k]
    for k in range(half):
        second[k] = b[k] * c[k] - a[k] * d[k]


@vector_kernel
def _add_penalty(factors: Floats, penalty: float, slope: Floats) -> None:
    half = len(factors) // 2
    real, imaginary, first, second = factors[:half], factors[half:], slope[:half], slope[half:]
    for k in range(half):
        size = F(penalty) * np.sqrt(real[k] * real[k] + imaginary[k] * imaginary[k])
        first[k] += size * real[k]
        second[k] += size * imaginary[k]


@vector_kernel
def _descend(
    table: Floats,
    squares: Floats,
    places: Ints,
    rows: tuple[Ints, Ints],
    slopes: tuple[Floats, Floats],
    rate: float,
) -> None:
    """Adagrad with one step size for each row. `places` is scratch, and is handed back as -1."""
    touched, count = np.empty(len(rows[0]) + len(rows[1]), np.int32), 0
    sums = np.empty((len(touched), table.shape[1]), F)
    for half in range(2):
        for entry, row in enumerate(rows[half]):
            if places[row] < 0:
                places[row], touched[count], sums[count] = count, row, 0
                count += 1
            total, slope = sums[places[row]], slopes[half][entry]
            for k in range(len(total)):
                total[k] += slope[k]
    for place in range(count):
        row, total, square = touched[place], sums[place], F(0)
        for k in range(len(total)):
            square += total[k] * total[k]
        squares[row] += square / F(len(total))
        step, factors = F(rate) / np.sqrt(squares[row] + F(1e-12)), table[row]
        for k in range(len(total)):
            factors[k] -= step * total[k]
        places[row] = -1
