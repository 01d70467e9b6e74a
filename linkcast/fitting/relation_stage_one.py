"""Stage 1 of the relations: the size and the penalty of the shared factors, and the GLM of each alone."""

from dataclasses import replace

import numpy as np

from linkcast.glm.estimator import Estimator, choose_solver, untuned_setting
from linkcast.glm.parameters import Glm
from linkcast.glm.relation_factors import SharedFactors, turned
from linkcast.glm.solvers.problem import Tick
from linkcast.glm.solvers.shared_factors import FactorSetting, fit_shared_factors
from linkcast.network.pair_space import span
from linkcast.network.relation_graph import RelationGraph
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.numerics.threads import slices
from linkcast.schema.efforts import Effort
from linkcast.schema.options import FitOptions

# Under the least, the factors learn by heart what the reranker sees for itself, and add less to it.
_USUAL_PENALTY, _PENALTIES = 0.03, (0.01, 0.03, 0.1)
_FEWEST_PASSES, _MOST_PASSES, _LEAST_RANK, _NEGATIVES = 3, 20, 32, 512
_MOST_CELLS, _JUDGED_CELLS, _MOST_JUDGED = 2**26, 2**22, 3000
_RANK_ALONE, _FEWEST_ALONE = 32, 10


def factor_setting(nodes: int, links: int, effort: Effort) -> FactorSetting:
    """As large as the effort affords. A large network gives up passes first, and then rank."""
    rank, negatives = effort.relation_rank, min(_NEGATIVES, nodes)
    while rank > _LEAST_RANK and (
        rank > 2 * nodes
        or rank * nodes > _MOST_CELLS
        or 2 * _FEWEST_PASSES * links * rank * negatives > effort.relation_work
    ):
        rank //= 2
    if 2 * _FEWEST_PASSES * links * rank * negatives > effort.relation_work:
        negatives = min(negatives, _NEGATIVES // 4)
    passes = effort.relation_work / max(links * rank * negatives, 1)
    return FactorSetting(rank, _USUAL_PENALTY, int(np.clip(passes, _FEWEST_PASSES, _MOST_PASSES)), negatives)


def affordable_fits(setting: FactorSetting, graph: RelationGraph, effort: Effort) -> int:
    work = setting.passes * len(graph.links) * setting.rank * setting.negatives
    return max(1, int(effort.relation_work / max(work, 1)))


def continuing(setting: FactorSetting) -> FactorSetting:
    """For a fit that starts from one on most of the same links."""
    return replace(setting, passes=max(setting.passes // 2, 2))


def fit_alone(any_link: Estimator, seen: Snapshot, memory: float | None, tick: Tick) -> list[Glm]:
    """Untuned and from a cold start, so that each is just like those that the reranker learned from."""
    asked, design, fitted = any_link.options, any_link.design, []
    options = FitOptions(effort=asked.effort, half_life=asked.half_life, rank=_RANK_ALONE)
    for own in map(seen.of_relation, range(len(seen.network.events.relation_names))):
        if len(own.links) < _FEWEST_ALONE:
            fitted.append(Glm.constant(own.layout, len(design), -np.log(own.layout.cell_count)))
            continue
        estimator = Estimator(
            options, design, choose_solver(own.layout, len(own.links), options), any_link.rng
        )
        problem = estimator.problem(own, memory)
        fitted.append(estimator.solve(problem, untuned_setting(estimator, problem), None, tick).glm)
    design.forget_tiles()
    return fitted


def tune_factors(
    setting: FactorSetting, validation: Split, effort: Effort, rng: np.random.Generator, tick: Tick
) -> tuple[FactorSetting, SharedFactors]:
    """Where the effort affords only one fit, it has the usual penalty."""
    graph = validation.seen.relation_graph
    if affordable_fits(setting, graph, effort) < len(_PENALTIES):
        return setting, fit_shared_factors(graph, setting, None, rng, tick)

    def tried(place: int) -> tuple[FactorSetting, SharedFactors]:
        own = replace(setting, penalty=_PENALTIES[place])
        return own, fit_shared_factors(
            graph, own, None, rng, lambda share: tick((place + share) / len(_PENALTIES))
        )

    return max(map(tried, range(len(_PENALTIES))), key=lambda each: _merit(each[1], validation))


def _merit(factors: SharedFactors, split: Split) -> float:
    """The mean reciprocal rank of hidden links among the nodes that their ends have no such link with."""
    graph, found = split.seen.relation_graph, []
    hidden = split.hidden_triples[:: len(split.hidden) // _MOST_JUDGED + 1]
    for incoming, (pivots, answers) in enumerate(
        [(hidden.sources, hidden.targets), (hidden.targets, hidden.sources)]
    ):
        roles, side = (
            2 * hidden.relations + np.int32(graph.role(0, bool(incoming))),
            graph.layout.side(not incoming),
        )
        slots = graph.slots_of(pivots, roles)
        for part in slices(len(pivots), max(1, _JUDGED_CELLS // len(side))):
            scores = (
                turned(factors.nodes, pivots[part], factors.roles, roles[part]) @ factors.nodes[span(side)].T
            )
            own = scores[np.arange(len(scores)), answers[part] - side.start]
            rows = np.flatnonzero(slots[part] >= 0)
            known = graph.holders[slots[part][rows]].tocoo()
            scores[rows[known.row], known.col - side.start] = -np.inf
            found.append(1 / np.maximum((scores >= own[:, None]).sum(axis=1), 1))
    return float(np.concatenate(found).mean())
