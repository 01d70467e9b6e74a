"""Which way a question runs where it does not say: in a bipartite network, the ids often show it."""

from collections.abc import Sequence

from linkcast.network import Network
from linkcast.schema.options import Direction, ListOptions, NewNode


def direction_of(network: Network, node: str | NewNode, asked: Direction | None) -> Direction:
    """`in` for a node that only the second side has, or for a new one whose links fit only the first."""
    if asked is not None or not network.bipartite:
        return asked or "out"
    if isinstance(node, str):
        return "in" if network.is_target_only(node) else "out"
    fits_first, fits_second = (set(node.links) <= network.numbers(side).keys() for side in (False, True))
    return "in" if fits_first and not fits_second else "out"


def directed(network: Network, asked: ListOptions, direction: Direction, is_mixed: bool) -> ListOptions:
    """The options for the lists that run one way. `is_mixed` says that others of the request do not.

    Without a stated direction, `candidates` may name both sides, and each list takes those that fit it.
    """
    candidates = asked.candidates
    if asked.direction is None and network.bipartite and candidates:
        own, opposite = network.numbers(direction == "in"), network.numbers(direction == "out")
        usable = [node for node in candidates if node in opposite or node not in own]
        candidates = usable if usable or is_mixed else candidates
    return asked.model_copy(update={"direction": direction, "candidates": candidates})


def pair_numbers(network: Network, pair: Sequence[str]) -> tuple[int, int]:
    """The numbers of a pair's source and target. It is turned round if only that order exists."""
    (source, target), firsts, seconds = pair, network.numbers(), network.numbers(True)
    if not (source in firsts and target in seconds) and target in firsts and source in seconds:
        source, target = target, source
    return network.number(source), network.number(target, True)
