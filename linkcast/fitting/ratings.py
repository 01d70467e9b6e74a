"""Weights that are ratings or votes: which rows are dislikes."""

import numpy as np

from linkcast.network import Network
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.weighing import top_grade
from linkcast.schema.errors import Sentence, option
from linkcast.schema.options import FitOptions


def dislike_threshold(network: Network, options: FitOptions) -> tuple[float | None, list[str]]:
    """The weight under which a row is a dislike, and a note on that or on the lack of one."""
    least, is_plain = options.min_weight, options.family == "bernoulli"
    if least is None and is_plain and network.bipartite and (network.links.values < 0).any():
        count = np.count_nonzero(~Snapshot.whole(network, Question(min_weight=0)).liked)
        lowest = min(network.links.values.min(), network.events.weights.min())
        return 0.0, [
            Sentence(
                f"The {count:,} links of negative weight are dislikes. To count them as links, set "
                f"{option('min_weight', format(np.floor(lowest), '.15g'))}."
            )
        ]
    may_be_rated = least is None and is_plain and network.weight_type in ("rating", None)
    if may_be_rated and (top := top_grade(network.events.weights)) is not None:
        return None, [
            Sentence(
                "The weights look like ratings, and every rating counts as a link. Set "
                f"{option('min_weight', format(0.8 * top, 'g'))} to take the lower ones for dislikes.",
                "doubtful",
            )
        ]
    return least, []
