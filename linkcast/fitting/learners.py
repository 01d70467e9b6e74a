"""Training a reranker's learners: one for a model as it was fitted, and with times one for a stream.

What comes next for a node that is about to act is not what it will do over a window: the first follows the
last minutes, and the second lasting habits. One learner that is taught both does worse on each.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linkcast.fitting.examples import merged
from linkcast.glm.solvers.problem import Tick
from linkcast.numerics.arrays import Ints
from linkcast.rerank.features import OF_PATHS, ResemblingNodes
from linkcast.rerank.learner import ALONE, SHRINKAGE, Examples, Learner, are_gated, continued, train
from linkcast.schema.efforts import Effort

_FEWEST_COLD_LINKS, _STEPS_PER_COLD_STEP = 100, 5

Teach = Callable[[Learner | None, Examples, bool], Learner]
"""From a learner to go on with, if any, its examples, and whether it is the one for a stream."""


def taught(start: Learner | None, parts: list[Examples], teach: Teach) -> Learner:
    """Under a horizon a replay has only windows, and one learner takes all."""
    if not any((part.is_replayed & (part.lists != ALONE)).any() for part in parts):
        return teach(start, merged(parts), False)
    fitted = teach(start, merged([part[~part.is_replayed] for part in parts]), False)
    return replace(fitted, stream=teach(start and start.stream, merged(parts), True))


def teacher(members: int, fast: Ints | None, effort: Effort, rng: np.random.Generator, tick: Tick) -> Teach:
    """`fast` has the columns of the fast counts, if there are any."""
    shrinkage = 0.0 if fast is None else SHRINKAGE

    def teach(start: Learner | None, examples: Examples, is_stream: bool) -> Learner:
        steps = 2 * effort.steps // 3 if is_stream else effort.steps
        own_tick = (lambda _: tick(1)) if is_stream else tick
        if start is not None:
            return continued(start, examples, rng, own_tick, steps, shrinkage)
        return train(
            examples, rng, own_tick, effort.members if is_stream else members, steps, 1, shrinkage, fast
        )

    return teach


def with_cold(
    learner: Learner, parts: list[Examples], cold_folds: slice, timed: bool, columns: dict[str, Ints],
    effort: Effort, rng: np.random.Generator, tick: Tick,
) -> Learner:  # fmt: skip
    """With a learner for new nodes alone. One that is taught all pairs ranks them worse than a plain rule.

    Without times only the `cold_folds` teach it. In the others, a node that has no link is one that had few.
    """
    if (gates := columns.get(ResemblingNodes.name)) is None or not parts[cold_folds]:
        return learner
    parts = parts if timed else parts[cold_folds]
    examples = merged([part[are_gated(part.features.T, gates) & ~part.is_replayed] for part in parts])
    hits = examples.labels > 0
    if np.count_nonzero(hits & (examples.lists == ALONE)) < _FEWEST_COLD_LINKS:
        return learner
    # A new node is the same in each of its links, so they are hardly more evidence than one.
    echoes = max(
        hits.sum() / min(len(np.unique(ends[hits])) for ends in (examples.sources, examples.targets)), 1
    )
    for group in OF_PATHS:
        examples.features[:, columns.get(group.name, gates[:0])] = 0
    cold = train(examples, rng, tick, 2 * effort.members, effort.steps // _STEPS_PER_COLD_STEP, echoes)
    return replace(learner, cold=cold, gates=gates.astype(np.int32))
