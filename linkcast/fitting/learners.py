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
from linkcast.rerank.learner import ALONE, SHRINKAGE, Examples, Learner, continued, train
from linkcast.schema.efforts import Effort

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
