"""JSON that lists nodes and links: NetworkX's, D3's, Cytoscape's, graphology's and the JSON Graph Format."""

from dataclasses import replace
from typing import Any

from linkcast.readers.columns import usual_names
from linkcast.readers.formats import typed_rows
from linkcast.readers.formats.declared import ID, SIGMA_MARKS, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.tables.table import Graph, Reading
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.id_spelling import as_text
from linkcast.schema.id_types import type_of_values

LINK_KEYS = ("links", "edges")
_NODE_KEYS = ("nodes", "vertices")
_CYTOSCAPE_ELEMENT = {
    *("data", "group", "position", "renderedPosition", "classes", "style", "css", "scratch"),
    *("selected", "selectable", "locked", "grabbed", "grabbable", "pannable", "removed"),
}


def from_elements(elements: list[Any]) -> dict[str, list[Any]] | None:
    """The nodes and the links in a flat list of Cytoscape's elements, or None if it is another list."""
    if not may_be_elements(elements):
        return None
    fields: dict[str, list[Any]] = {"nodes": [], "edges": []}
    for element in elements:
        is_link = element.get("group") == "edges" or {"source", "target"} <= element["data"].keys()
        fields["edges" if is_link else "nodes"].append(element)
    return fields if fields["edges"] else None


def may_be_elements(items: list[Any]) -> bool:
    return all(map(_has_data, items)) and any(map(_is_element, items))


def _has_data(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict)


def _is_element(item: Any) -> bool:
    if not _has_data(item):
        return False
    return item["group"] in ("nodes", "edges") if "group" in item else item.keys() <= _CYTOSCAPE_ELEMENT


def _record(item: dict[str, Any]) -> Any:
    """The fields of a node or link. All that Cytoscape keeps beside `data` belongs to the drawing."""
    return item["data"] if _is_element(item) else typed_rows.flattened(item)


def _direction(fields: dict[str, Any]) -> bool | None:
    options = fields.get("options")
    if isinstance(options, dict) and options.get("type") in ("directed", "undirected", "mixed"):
        return options["type"] != "undirected"  # graphology's, whose mixed links say `undirected`
    stated = fields.get("directed")
    return None if stated is None else str(stated).strip().lower() in ("true", "1", "yes")


def read_node_link(name: str, fields: dict[str, Any], reading: Reading) -> Graph:
    listed: Any = next((fields[key] for key in _NODE_KEYS if isinstance(fields.get(key), list | dict)), [])
    if isinstance(listed, dict):
        listed = [
            {"id": node} | (values if isinstance(values, dict) else {}) for node, values in listed.items()
        ]
    node_records = [_record(node) if isinstance(node, dict) else {"id": node} for node in listed]
    if all(isinstance(node, dict) and node.keys() == {"key", "attributes"} for node in listed):
        # graphology's nodes go by their key, even if an attribute is called id.
        drawn = all({"x", "y"} <= node.keys() for node in node_records)
        hidden = {"id", *(SIGMA_MARKS if drawn else ())}
        node_records = [{key: node[key] for key in node if key not in hidden} for node in node_records]
    keys = list(dict.fromkeys(key for node in node_records for key in node))
    column = usual_names.find(keys, usual_names.NODE)
    id_key = None if column is None else keys[column]
    link_records = _link_records(name, fields, [node.get(id_key or "") for node in node_records])

    nodes, edges = collectors(name, reading.limits, ("node", "link"))
    named = id_key is not None and usual_names.plain(id_key) in ("name", "label", "nodename")
    by_position = _refers_by_position(link_records, node_records, id_key, named)
    for position, node in enumerate(node_records):
        others = {key: value for key, value in node.items() if key != "index" or value != position}
        if by_position:
            nodes.add(position + 1, {ID: position} | others)
        else:
            nodes.add(position + 1, {ID: others.pop(id_key or "", None)} | others)
    for position, link in enumerate(link_records, 1):
        edges.add(position, link)
    types = [type_of_values(link.get(end) for link in link_records) for end in (SOURCE, TARGET)]
    graph = declared_graph(
        nodes.table(),
        replace(edges.table(), types=() if by_position else types),
        reading,
        directed=_direction(fields),
        label_names=[usual_names.plain(id_key)] if by_position and id_key else ["label"],
    )
    if by_position and id_key and not named:
        reading.note(
            name, "links were read as positions in the list of nodes, since they do not match the ids."
        )
    if fields.get("bipartite") is True and not graph.bipartite:
        return replace(graph, bipartite=True)
    return graph


def _link_records(name: str, fields: dict[str, Any], ids: list[Any]) -> list[dict[str, Any]]:
    links = next((fields[key] for key in LINK_KEYS if isinstance(fields.get(key), list)), None)
    if links is None and not isinstance(fields.get("adjacency"), list):
        raise InputError(
            f"{in_file(name)}: the graph has no list of edges. Add one, with a source and target each."
        )
    if links is None:  # NetworkX's adjacency form: a list of neighbours per node.
        lists = [others if isinstance(others, list) else [None] for others in fields["adjacency"]]
        links = [
            {"source": node, "target": other.get("id")} | other if isinstance(other, dict) else [node, other]
            for node, others in zip(ids, lists, strict=False)
            for other in others
        ]
    found = []
    end_keys: dict[tuple[str, ...], dict[str, str]] = {}
    for position, link in enumerate(links, 1):
        if isinstance(link, list) and len(link) in (2, 3, 4):
            extra = link[2] if len(link) == 3 and isinstance(link[2], dict) else {}
            link = (
                dict(
                    zip(
                        ("source", "target", "weight", "time"),
                        link[:2] if extra or link[2:] == [{}] else link,
                        strict=False,
                    )
                )
                | extra
            )
        if not isinstance(link, dict):
            raise InputError(
                f'{name}, link {position}: is not a link. Write it as {{"source": "a", "target": "b"}}.'
            )
        link = _record(link)
        keys = tuple(link)
        if keys not in end_keys:
            ends = {
                SOURCE: usual_names.find(keys, usual_names.SOURCE),
                TARGET: usual_names.find(keys, usual_names.TARGET),
            }
            end_keys[keys] = {keys[column]: end for end, column in ends.items() if column is not None}
        renamed = end_keys[keys]
        record = {renamed.get(key, key): value for key, value in link.items() if key != "index"}
        for end in renamed.values():
            if isinstance(record[end], dict):  # D3 replaces an end by its node.
                record[end] = record[end].get("id", record[end].get("index"))
        found.append(record)
    return found


def _refers_by_position(
    links: list[dict[str, Any]], nodes: list[Any], id_key: str | None, named: bool
) -> bool:
    ends = {as_text(link.get(end)) for link in links for end in (SOURCE, TARGET)}
    if not nodes or id_key is None:
        return bool(nodes)
    are_positions = ends <= set(map(str, range(len(nodes))))
    are_ids = ends <= {as_text(node.get(id_key)) for node in nodes}
    if named and all(isinstance(link.get(SOURCE), int) for link in links):
        return are_positions or not are_ids
    return are_positions and not are_ids
