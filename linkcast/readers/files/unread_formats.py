"""Formats that are known and not read. Each is refused by its name, before it can pass for a table."""

import re
from pathlib import PurePosixPath
from typing import NoReturn

from linkcast.schema.errors import InputError, in_file

_TABLE = "Save the table as CSV, xlsx or Parquet."
_NETWORK = "Export the network as GraphML, or its links as CSV."
_RDF = "Export it as N-Triples, or its links as CSV."
_PACK = "Unpack it, or pack it with gzip or zip."

_BINARY = {
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _PACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", _PACK),
    rb"\x1f\x9d": ("compressed with Unix compress", _PACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _PACK),
    rb"Rar!\x1a": ("a RAR archive", _PACK),
    rb"%PDF-": ("a PDF document", _TABLE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.*\0": ("a picture", _TABLE),
    rb"ARROW1\0|FEA1.*\0|\xff\xff\xff\xff..\0\0": ("an Arrow or Feather file", _TABLE),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "Save it again with save('network.mat', 'A', '-v7')."),
    rb"\x89HDF\r\n": ("an HDF5 file", _TABLE),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _TABLE),
    rb".{8}DUCK.\0": ("a DuckDB database", _TABLE),
    rb"\0\x01\0\0Standard (?:Jet|ACE)": ("an Access database", _TABLE),
    rb"RD[XAB][23]\n|X\n\0\0|A\n[23]\n\d{6}\n": ("an R data file (RDS or RData)", _TABLE),
    rb"\x80[\x02\x03][\](}c\x8a]|\x80[\x04\x05]\x95": ("a Python pickle", _TABLE),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": ("a Stata file", _TABLE),
    rb"\$FL[23]@": ("an SPSS file", _TABLE),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _TABLE),
    rb"ORC[\0-\x08\x11].*\0": ("an ORC file", _TABLE),
    rb"Obj\x01": ("an Avro file", _TABLE),
    rb"\xe2\x9b\xbe gt": ("graph-tool's binary format (.gt)", _NETWORK),
}
_COMMENTS = rb"(?:[ \t]*+(?:[#%;][^\n]*+)?\n)*+[ \t]*+"
_TEXT = {
    _COMMENTS + rb"(?:@?prefix\s++[\w.-]*+:\s*+<|@?base\s++<\w++:)": ("Turtle", _RDF),
    _COMMENTS + rb"(?:Prefix|Ontology)(?:\(\s*+[\w-]*+:=<|\(<|: [\w-]*+:? ?<)": ("an OWL ontology", _RDF),
    rb"format-version: *+1\.\d": ("an OBO ontology", _NETWORK),
    rb'\s*+\{\s*+"@(?:context".*"@)?graph"': ("JSON-LD", _RDF),
    rb'\s*+\[\s*+\{\s*+"(?:numberVerification|CXVersion|metaData"\s*+:\s*+\[)': ("Cytoscape's CX", _NETWORK),
    rb'\s*+\{[^\n]*"(?:outE|inE)"\s*+:\s*+\{': ("GraphSON", _NETWORK),
    rb">>(?:graph|sparse|digraph)6<<": ("graph6 or sparse6", _NETWORK),
    rb"(?:(?:c(?:[ \t][^\n]*+)?)?\n)*+p[ \t]++(?:edges?|col|sp|max|min|asn|mat|tw|cnf)[ \t]++\d++[ \t]++\d": (
        "a DIMACS file",
        _NETWORK,
    ),
    _COMMENTS + rb"LEDA\.GRAPH\s": ("a LEDA graph", _NETWORK),
    _COMMENTS + rb'\(tlp\s++"': ("Tulip's TLP", _NETWORK),
    rb"\s*+\*(?:node|tie) (?:data|properties)\s": ("NetDraw's VNA", "Export it as UCINET DL or Pajek."),
    _COMMENTS + rb"@relation\s.*\n\s*+@attribute\s": ("Weka's ARFF", _TABLE),
    _COMMENTS + rb"(?:graph|flowchart) (?:TD|TB|BT|LR|RL);?[ \t]*+\n.*--[->]": (
        "a Mermaid diagram",
        _NETWORK,
    ),
    rb"# Created by Octave[^\n]*+\n# name:": ("Octave's text format", "Save it again with save -v7."),
    _COMMENTS + rb"[^\n{,]+ \d++\n(?:[^\n{,]+ 0\n[^\n{,]+ \d++\n)*+\S++ \{['}]": (
        "NetworkX's multiline adjacency list",
        "Write it with write_edgelist or write_graphml.",
    ),
    rb"(?:\s*+(?:--[^\n]*+\n|/\*.*?\*/;?))*+\s*+(?:(?:CREATE|DROP) TABLE \S[^\n,]*[(;]|INSERT INTO \S++ "
    rb"(?:\(|VALUES)|PRAGMA \w++=|SET \w++ ?= ?[^\n]*;)": ("an SQL dump", _TABLE),
    rb"\s*+(?:CREATE|MERGE)\s*+\(\w*+:": ("a Cypher script", _NETWORK),
}
_GRAPH6_ENDINGS = (".g6", ".s6", ".d6", ".graph6", ".sparse6")
_IN_A_ZIP = {
    r"word/document\.xml": ("a Word document", _TABLE),
    r"ppt/presentation\.xml": ("a PowerPoint file", _TABLE),
    r"Index/Document\.iwa": ("an Apple Numbers or Pages file", _TABLE),
    r"[^/]+/data\.pkl": ("a PyTorch file", "Save the links with numpy.save."),
    r"Project_xml": ("a Gephi project", _NETWORK),
    r"CytoscapeSession[^/]*/.*": ("a Cytoscape session", _NETWORK),
}
_XML_ROOTS = {
    "rdf": ("RDF/XML (as OWL and BioPAX are)", _RDF),
    "ontology": ("OWL/XML", _RDF),
    "pathway": ("a KGML or GPML pathway", _NETWORK),
    "sbml": ("SBML", _NETWORK),
    "entryset": ("PSI-MI XML", _NETWORK),
    "gxl": ("GXL", _NETWORK),
    "dynamicnetwork": ("DyNetML", _NETWORK),
    "dynamicmetanetwork": ("DyNetML", _NETWORK),
    "osm": ("OpenStreetMap's XML", _NETWORK),
    "svg": ("an SVG picture", _NETWORK),
    "workbook": ("an Excel 2003 XML spreadsheet", _TABLE),
    "document": ("a flat OpenDocument or another XML document", _TABLE),
}
_HEAD = 2**14


def _refuse(name: str, kind: str, mend: str) -> NoReturn:
    raise InputError(f"{in_file(name)}: is {kind}, which is not read. {mend}")


def refuse_binary(name: str, data: bytes) -> None:
    for sign, found in _BINARY.items():
        if re.match(sign, data[:_HEAD], re.DOTALL):
            _refuse(name, *found)
    if name.lower().endswith(("##h", "##d")):
        _refuse(name, "UCINET's binary format", "Export it as DL.")


def refuse_text(name: str, inner_name: str, text: bytes) -> None:
    for sign, found in _TEXT.items():
        if re.match(sign, text[:_HEAD], re.DOTALL | re.IGNORECASE):
            _refuse(name, *found)
    ending = PurePosixPath(inner_name).suffix.lower()
    if ending in _GRAPH6_ENDINGS and re.match(rb"[:&]?[?-~]++(?:\n|$)", text):
        _refuse(name, "graph6 or sparse6", _NETWORK)
    if ending in (".graph", ".metis") and _is_metis(text):
        _refuse(name, "a METIS graph", _NETWORK)


def _is_metis(text: bytes) -> bool:
    """Whether a line of counts is followed by a line for each node, and not by one for each link."""
    counts = re.match(_COMMENTS + rb"(\d{1,12})[ \t]++(\d{1,12})(?:[ \t]++0*+1{0,3}+0?)?[ \t]*+\n", text)
    if counts is None:
        return False
    lines = text.count(b"\n", counts.end()) + (not text.endswith(b"\n"))
    return lines - int(counts[1]) in (0, 1) and lines != int(counts[2])


def refuse_zip(name: str, paths: list[str]) -> None:
    for sign, found in _IN_A_ZIP.items():
        if any(re.fullmatch(sign, path) for path in paths):
            _refuse(name, *found)


def refuse_xml(name: str, root: str) -> None:
    if root in _XML_ROOTS:
        _refuse(name, *_XML_ROOTS[root])
