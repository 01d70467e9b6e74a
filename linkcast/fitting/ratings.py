"""Weights that are ratings or votes: which rows are dislikes."""

import numpy as np

from linkcast.network import Network
from linkcast.network.snapshots import Question, Snapshot
from linkcast.schema.errors import Sentence, option
from linkcast.schema.options import FitOptions

_FEWEST_RATINGS, _MOST_GRADES, _TOP_GRADES = 20, 21, (5, 10)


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
    if least is None and is_plain and (grade := _good_grade(network)) is not None:
        return None, [
            Sentence(
                "The weights look like ratings, and every rating counts as a link. Set "
                f"{option('min_weight', format(grade, 'g'))} to take the lower ones for dislikes.",
                "doubtful",
            )
        ]
    return least, []


def _good_grade(network: Network) -> float | None:
    """Ratings are a few grades up to 5 or 10, and unlike counts the lowest is not the commonest."""
    weights = network.events.weights if network.events.timed else network.links.values
    grades, counts = np.unique(weights[:: len(weights) // 100_000 + 1], return_counts=True)
    are_grades = 3 <= len(grades) <= _MOST_GRADES and grades[0] > 0 and (grades % 0.5 == 0).all()
    if len(weights) < _FEWEST_RATINGS or not are_grades or grades[-1] not in _TOP_GRADES:
        return None
    return (
        float(0.8 * grades[-1])
        if counts[0] < 2 * counts[-1] or counts.argmax() > len(grades) / 2 - 1
        else None
    )
