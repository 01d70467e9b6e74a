"""KONECT's archives: the links in out.NAME, and in each ent.NAME.KIND.ATTRIBUTE a line for every node."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import polars as pl

from linkcast.readers.files.text_encodings import as_utf8
from linkcast.readers.files.unpacking import Archive
from linkcast.readers.formats.delimited import split_lines
from linkcast.readers.formats.matrix import counting_ids
from linkcast.readers.tables.table import Graph, Reading, Table, examples, numbered
from linkcast.schema.limits import check, check_shape


def _starting(archive: Archive, *prefixes: str) -> list[str]:
    return [path for path in archive.paths if PurePosixPath(path).name.startswith(prefixes)]


def konect_links(archive: Archive) -> str | None:
    """The file of links, if the archive is laid out as KONECT's are."""
    found = _starting(archive, "out.")
    is_konect = len(found) == 1 and len(_starting(archive, "out.", "ent.", "rel.", "meta.")) == len(
        archive.paths
    )
    return found[0] if is_konect else None


def with_entities(graph: Graph, archive: Archive, links: str, reading: Reading) -> Graph:
    kinds = _kinds_of_node(archive) if graph.bipartite else []
    ends = [column.cast(pl.Int64, strict=False) for column in graph.edges.columns[:2]]
    ends = ends if graph.bipartite else [pl.concat([end.alias("id") for end in ends])]
    largest = [int(end.fill_null(0).to_numpy().max(initial=0)) for end in ends]
    sides: list[dict[str, pl.Series]] = [{} for _ in ends]
    unused = _starting(archive, "rel.")
    cells = 0
    for path in _starting(archive, "ent."):
        *_, kind, attribute = parts = PurePosixPath(path).name.split(".")
        side = kinds.index(kind) if kinds.count(kind) == 1 else None if graph.bipartite else 0
        name = f"{archive.name}/{path}"
        values = split_lines(name, as_utf8(name, archive.read(path), reading), reading.limits)
        if len(parts) < 4 or side is None or len(values) < largest[side]:
            unused.append(path)
            continue
        cells += len(values)
        check(reading.limits, "max_nodes", len(values), name)
        check_shape(reading.limits, 1, 1, name, cells=cells)
        sides[side][attribute] = values.str.strip_chars().str.replace(r'^"(.*)"$', "${1}").replace("", None)
    if unused:
        reading.note(archive.name, f"read {examples([links])} and left out {examples(unused)}.")
    frames = [_side(attributes, bool(second)) for second, attributes in enumerate(sides) if attributes]
    if not frames:
        return graph
    check_shape(reading.limits, sum(map(len, frames)), sum(frame.width for frame in frames), archive.name)
    frame = pl.concat(frames, how="diagonal")
    second_side = frame.drop_in_place("\0side").to_numpy().astype(np.bool_)
    header = [title.removeprefix("\0") for title in frame.columns]
    nodes = Table(archive.name, frame.get_columns(), numbered(len(frame)), header, unit="node")
    return replace(graph, nodes=nodes, second_side=second_side if graph.bipartite else None, from_table=False)


def _kinds_of_node(archive: Archive) -> list[str]:
    """What the meta file calls the sources and the targets."""
    for path in _starting(archive, "meta.")[:1]:
        if found := re.search(rb"(?m)^entity-names:([^,\n]*),([^,\n]*)", archive.read(path)):
            return [kind.decode(errors="replace").strip() for kind in found.groups()]
    return []


def _side(attributes: dict[str, pl.Series], second: bool) -> pl.DataFrame:
    size = max(map(len, attributes.values()))
    padded = {key: values.extend_constant(None, size - len(values)) for key, values in attributes.items()}
    return pl.DataFrame({"\0id": counting_ids(size, 1), "\0side": np.full(size, second)} | padded)
