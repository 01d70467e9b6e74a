"""NetworkX and igraph graphs as node-link documents. Each is known by its methods, and never imported."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from linkcast.schema.errors import InputError
from linkcast.schema.id_spelling import as_text
from linkcast.schema.id_types import type_of_values

_Values = Mapping[Any, Any]
# `Graph.from_networkx` keeps each node under the second of these.
_IGRAPH_IDS = ("name", "_nx_name")


def is_graph(source: Any) -> bool:
    return hasattr(source, "is_multigraph") or hasattr(source, "get_edgelist")


def node_link_document(graph: Any) -> dict[str, Any]:
    if hasattr(graph, "is_multigraph"):
        return _document(graph.is_directed(), graph.nodes.items(), _networkx_links(graph))
    named_by = next((name for name in _IGRAPH_IDS if name in graph.vs.attributes()), None)
    ids = graph.vs[named_by] if named_by else range(graph.vcount())
    for node, count in Counter(ids).items():
        if node is None or count > 1:
            fault = "A vertex has no name" if node is None else f"{count} vertices are named {node!r}"
            raise InputError(f"{fault}. Give each its own `{named_by}`, or delete that attribute.")
    nodes = [(ids[vertex.index], _present(vertex.attributes(), named_by)) for vertex in graph.vs]
    links = [(ids[edge.source], ids[edge.target], _present(edge.attributes())) for edge in graph.es]
    return _document(graph.is_directed(), nodes, links)


def _networkx_links(graph: Any) -> list[tuple[Any, Any, _Values]]:
    """A multigraph's keys go along where they are text, which may name the relations."""
    if not graph.is_multigraph():
        return list(graph.edges(data=True))
    return [
        (source, target, {"key": key, **values} if isinstance(key, str) else values)
        for source, target, key, values in graph.edges(keys=True, data=True)
    ]


def _present(values: _Values, but: str | None = None) -> _Values:
    """In igraph, whatever lacks an attribute has None for it."""
    return {name: value for name, value in values.items() if value is not None and name != but}


def _document(
    directed: bool, nodes: Iterable[tuple[Any, _Values]], links: list[tuple[Any, Any, _Values]]
) -> dict[str, Any]:
    # NetworkX counts a link without a weight as 1.
    default = {"weight": 1} if any("weight" in values for *_, values in links) else {}
    described = dict(nodes)
    # A link may name a node by an equal value that prints otherwise, such as 1.0 for 1.
    ids = {node: _id_of(node) for node in described}
    return {
        "directed": directed,
        "nodes": [{"id": ids[node]} | _renamed(values, "id", "label") for node, values in described.items()],
        "links": [
            {"source": ids[source], "target": ids[target]} | default | _renamed(values, "source", "target")
            for source, target, values in links
        ],
    }


def _id_of(node: Any) -> Any:
    """Programs rely on `str(node)`. Only a tuple differs, where it would print NumPy's names for numbers."""
    if type_of_values([node]) in ("integer", "uuid") and as_text(node) == str(node):
        return node
    return as_text(node) if isinstance(node, tuple) else str(node)


def _renamed(values: _Values, *reserved: str) -> dict[str, Any]:
    """The readers would take an attribute with a reserved name for an id."""
    return {
        f"{name}_attribute" if str(name).lower() in reserved else str(name): value
        for name, value in values.items()
    }
