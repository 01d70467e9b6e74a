"""Which way a question runs where it does not say: in a bipartite network, the ids often show it."""

from linkcast.network import Network
from linkcast.schema.list_options import Direction, ListOptions, NewNode


def direction_of(network: Network, node: str | NewNode, asked: Direction | None) -> Direction:
    """`in` for a node that only the second side has, or for a new one whose links fit the first better."""
    if asked is not None or not network.bipartite:
        return asked or "out"
    if isinstance(node, NewNode) and node.node_type is not None:
        return "in" if node.node_type == network.types.names[1] else "out"
    if isinstance(node, str):
        return "in" if network.is_target_only(node) else "out"
    firsts, seconds = (len(network.numbers(side).keys() & node.links) for side in (False, True))
    return "in" if firsts > seconds else "out"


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


def is_backward(network: Network, source: str, target: str) -> bool:
    """Whether more of a pair's ends are on their sides once it is turned round."""
    firsts, seconds = network.numbers(), network.numbers(True)
    return (source in firsts) + (target in seconds) < (target in firsts) + (source in seconds)
