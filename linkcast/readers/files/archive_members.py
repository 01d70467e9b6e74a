"""Which file of an archive holds the links, and which the nodes."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from linkcast.readers.columns import usual_names
from linkcast.readers.files.unpacking import Archive, stem
from linkcast.readers.tables.table import examples
from linkcast.schema.errors import InputError, in_file

_EDGE_WORDS = {"edge", "edges", "edgelist", "links", "ties", "arcs", "relationships", "adjacency"}
_NODE_WORDS = {"node", "nodes", "nodelist", "vertices", "vertex"}
_NETWORK_ENDING = re.compile(
    r"\.(gml|graphml|gexf|xgmml|net|paj|mtx|dl|gdf|dot|sif|edges|edgelist)(\.gz)?$", re.I
)
_HEADER_BYTES = 2000


@dataclass(frozen=True)
class Members:
    edges: str | None
    nodes: str | None


def choose_members(archive: Archive, part: str) -> Members:
    """By the files' names, or by their first lines where there are two. The one for `part` is there."""
    paths = [path for path in archive.paths if PurePosixPath(path).name != "gprops.csv"]
    networks = [path for path in paths if _NETWORK_ENDING.search(path)]
    if len(networks) == 1:
        # Newman's and Pajek's collections describe karate.gml in karate.txt.
        paths = [path for path in paths if path != str(PurePosixPath(networks[0]).with_suffix(".txt"))]
    edges = networks or [path for path in paths if _is_named(path, _EDGE_WORDS, _NODE_WORDS)]
    nodes = [path for path in paths if path not in edges and _is_named(path, _NODE_WORDS, _EDGE_WORDS)]
    if len(paths) == 2 and not networks:
        headed = [path for path in paths if _names_ends(archive, path)]
        if len(headed) == 1 and not (edges and nodes):
            edges, nodes = headed, [path for path in paths if path not in headed]
        elif len(nodes) == 1:
            edges = [path for path in paths if path not in nodes]
    # A name alone proves little among files of unknown use: MovieLens's links.csv holds no links.
    if len(edges) == 1 and (len(nodes) == 1 or (not nodes and (networks or len(paths) == 1))):
        return Members(edges[0], nodes[0] if nodes else None)
    if part == "nodes" and len(nodes) == 1:
        return Members(None, nodes[0])
    raise undecided(archive)


def undecided(archive: Archive) -> InputError:
    return InputError(
        f"{in_file(archive.name)}: holds {len(archive.paths)} files ({examples(archive.paths, 12)}), and "
        "which are the links and the nodes cannot be told. Send each table as a file of its own, or pack "
        "only two, named edges and nodes."
    )


def _is_named(path: str, words: set[str], others: set[str]) -> bool:
    found = set(usual_names.words(stem(path)))
    return bool(found & words) and not found & others


def _names_ends(archive: Archive, path: str) -> bool:
    top = archive.read(path, _HEADER_BYTES).decode(errors="ignore").replace("\0", "").partition("\n")[0]
    return usual_names.names_both_ends(re.split(r"[,;|\t]" if re.search(r"[,;|\t]", top) else " ", top))
