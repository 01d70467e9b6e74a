"""The outline of a Pajek file: its first network, and the partitions and vectors around it."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from linkcast.readers.formats.delimited import split_lines
from linkcast.readers.tables.table import Reading, examples, line_error, numbered, shown
from linkcast.schema.errors import InputError, in_file, option

_MOST_SECTIONS = 1000
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_ATTRIBUTES = ("partition", "vector", "permutation")
_OTHER_OBJECTS = ("cluster", "hierarchy", "description")


@dataclass(frozen=True)
class Section:
    """A line that starts with a star, and the lines under it."""

    keyword: str
    arguments: str
    line: int
    body: pl.Series
    lines: np.ndarray


@dataclass(frozen=True)
class PajekNetwork:
    title: str
    vertices: Section
    links: list[Section] = field(default_factory=list)


def read_project(name: str, text: bytes, reading: Reading) -> tuple[PajekNetwork, list[tuple[str, Section]]]:
    """The first network, and each attribute's title and values."""
    networks: list[PajekNetwork] = []
    attributes = []
    heading = None
    for section in _sections(name, text, reading):
        if section.keyword in ("network", *_ATTRIBUTES, *_OTHER_OBJECTS):
            heading = section
        elif section.keyword == "vertices":
            kind, title = (heading.keyword, heading.arguments.strip('"')) if heading else ("network", "")
            if kind in _ATTRIBUTES:
                attributes.append((re.sub(r"\.(clu|vec|per)$", "", title) or kind, section))
            elif kind in ("network", "description"):
                networks.append(PajekNetwork(title or str(len(networks) + 1), section))
            heading = None
        elif section.keyword in _LINKS and networks:
            networks[-1].links.append(section)
        elif networks:
            raise line_error(
                name,
                section.line,
                f"{shown('*' + section.keyword)} starts a section that is not read. Delete it, or write its "
                "links under *Arcs or *Edges.",
            )
    if not networks:
        raise InputError(
            f"{in_file(name)}: has no *Vertices line of a network. Send Pajek's .net or .paj file, or set "
            f"{option('format', words='format')} to what it is."
        )
    if len(networks) > 1:
        titles = examples((network.title for network in networks), 10)
        reading.note(name, f"read the first of the networks {titles}. To read another, move it to the top.")
    return networks[0], attributes


def _sections(name: str, text: bytes, reading: Reading) -> list[Section]:
    lines = split_lines(name, text, reading.limits).str.strip_chars()
    kept = (lines != "") & ~lines.str.contains(r"^(?:[%#]|/\*)")
    lines, at = lines.filter(kept), numbered(len(kept))[kept.to_numpy()]
    starts = np.flatnonzero(lines.str.starts_with("*").to_numpy()).tolist()
    if len(starts) > _MOST_SECTIONS:
        raise line_error(
            name,
            int(at[starts[_MOST_SECTIONS]]),
            f"more than {_MOST_SECTIONS:,} sections. Join those of one kind.",
        )
    sections = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        keyword = re.match(r"\*\s*([a-zA-Z]*)", lines[start])
        assert keyword is not None
        arguments = lines[start][keyword.end() :].strip()
        sections.append(
            Section(
                keyword[1].lower(), arguments, int(at[start]), lines[start + 1 : end], at[start + 1 : end]
            )
        )
    return sections
