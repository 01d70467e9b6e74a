"""Whether the two ends of a table's links are one kind of node or two."""

from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables.table import Graph, Reading


def kind_of_network(graph: Graph, rows: EdgeRows, reading: Reading) -> tuple[bool, bool]:
    """Whether the network is directed, and whether bipartite: the option, else what the file declares."""
    options, name = reading.options, graph.edges.name
    bipartite = bool(graph.bipartite if options.bipartite is None else options.bipartite)
    directed = bool(graph.directed if options.directed is None else options.directed)
    if bipartite and options.directed:
        reading.note(
            name, "a bipartite network's links run from sources to targets, so directed has no effect."
        )
    elif not bipartite and graph.directed is not None and directed != graph.directed:
        said, used = ("undirected", "directed") if directed else ("directed", "undirected")
        reading.note(name, f"the file describes the network as {said}; it was read as {used}, as asked.")
    return directed and not bipartite, bipartite
