"""The size of the factors that all kinds share, and the choice of their penalty."""

from dataclasses import replace

import numpy as np

from linkcast.glm.kind_factors import SharedFactors, turned
from linkcast.glm.solvers.problem import Tick
from linkcast.glm.solvers.shared_factors import FactorSetting, fit_shared_factors
from linkcast.network.kind_graph import KindGraph
from linkcast.network.kind_splits import KindSplit
from linkcast.network.pair_space import span
from linkcast.numerics.threads import slices
from linkcast.schema.efforts import Effort

_USUAL_PENALTY, _PENALTY_STEP, _MOST_STEPS = 0.03, 3.0, 3
_FEWEST_PASSES, _MOST_PASSES, _LEAST_RANK, _RIVALS = 3, 20, 32, 512
_MOST_CELLS, _JUDGED_CELLS, _MOST_JUDGED = 2**26, 2**25, 3000


def factor_setting(nodes: int, links: int, effort: Effort) -> FactorSetting:
    """As large as the effort affords. A large network gives up passes first, and then rank."""
    rank, rivals = effort.kind_rank, min(_RIVALS, nodes)
    while rank > _LEAST_RANK and (
        rank > 2 * nodes
        or rank * nodes > _MOST_CELLS
        or 2 * _FEWEST_PASSES * links * rank * rivals > effort.kind_work
    ):
        rank //= 2
    if 2 * _FEWEST_PASSES * links * rank * rivals > effort.kind_work:
        rivals = min(rivals, _RIVALS // 4)
    passes = effort.kind_work / max(links * rank * rivals, 1)
    return FactorSetting(rank, _USUAL_PENALTY, int(np.clip(passes, _FEWEST_PASSES, _MOST_PASSES)), rivals)


def work_of(setting: FactorSetting, graph: KindGraph) -> float:
    """In the unit of `Effort.kind_work`."""
    return float(setting.passes) * len(graph.links) * setting.rank * setting.rivals


def continuing(setting: FactorSetting) -> FactorSetting:
    """For a fit that starts from one on most of the same links."""
    return replace(setting, passes=max(setting.passes // 2, 2))


def tune_factors(
    setting: FactorSetting, validation: KindSplit, effort: Effort, rng: np.random.Generator, tick: Tick
) -> tuple[FactorSetting, SharedFactors]:
    """Climbs a ladder of penalties, where the effort affords several fits."""
    graph = validation.seen.graph
    fits = int(min(effort.kind_work / max(work_of(setting, graph), 1), 1 + _MOST_STEPS))
    tried: list[tuple[float, FactorSetting, SharedFactors]] = []

    def attempt(penalty: float) -> bool:
        own, done = replace(setting, penalty=penalty), len(tried)
        factors = fit_shared_factors(graph, own, None, rng, lambda share: tick((done + share) / max(fits, 1)))
        tried.append((_merit(factors, validation) if fits > 1 else 0, own, factors))
        return tried[-1][0] >= max(merit for merit, _, _ in tried)

    attempt(setting.penalty)
    for step in (1 / _PENALTY_STEP, _PENALTY_STEP):
        penalty = setting.penalty * step
        while len(tried) < fits and attempt(penalty):
            penalty *= step
        if penalty != setting.penalty * step:
            break
    return max(tried, key=lambda each: each[0])[1:]


def _merit(factors: SharedFactors, split: KindSplit) -> float:
    """The mean reciprocal rank of hidden links among the nodes that their ends have no such link with."""
    graph, found = split.seen.graph, []
    hidden = split.hidden[:: len(split.hidden) // _MOST_JUDGED + 1]
    for incoming, (pivots, answers) in enumerate(
        [(hidden.sources, hidden.targets), (hidden.targets, hidden.sources)]
    ):
        roles, side = (
            2 * hidden.codes + np.int32(graph.role(0, bool(incoming))),
            graph.layout.side(not incoming),
        )
        slots = graph.slots_of(pivots, roles)
        for part in slices(len(pivots), max(1, _JUDGED_CELLS // 8 // len(side))):
            scores = (
                turned(factors.nodes, pivots[part], factors.roles, roles[part]) @ factors.nodes[span(side)].T
            )
            own = scores[np.arange(len(scores)), answers[part] - side.start]
            rows = np.flatnonzero(slots[part] >= 0)
            known = graph.holders[slots[part][rows]].tocoo()
            scores[rows[known.row], known.col - side.start] = -np.inf
            found.append(1 / np.maximum((scores >= own[:, None]).sum(axis=1), 1))
    return float(np.concatenate(found).mean())
