"""Training a reranker's learners: one for a model as it was fitted, and with times one for a stream.

What comes next for a node that is about to act is not what it will do over a window: the first follows the
last minutes, and the second lasting habits. One learner that is taught both does worse on each.
"""

from collections.abc import Callable
from dataclasses import replace

from linkcast.fitting.examples import merged
from linkcast.rerank.learner import ALONE, Examples, Learner

Teach = Callable[[Learner | None, Examples, bool], Learner]
"""From a learner to go on with, if any, its examples, and whether it is the one for a stream."""


def taught(start: Learner | None, parts: list[Examples], teach: Teach) -> Learner:
    """Under a horizon a replay has only windows, and one learner takes all."""
    if not any((part.is_replayed & (part.lists != ALONE)).any() for part in parts):
        return teach(start, merged(parts), False)
    fitted = teach(start, merged([part[~part.is_replayed] for part in parts]), False)
    return replace(fitted, stream=teach(start and start.stream, merged(parts), True))
