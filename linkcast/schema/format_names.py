"""The values of the `format` option."""

from typing import Literal, get_args

ShapeName = Literal["edgelist", "adjlist", "baskets", "edge_index", "matrix"]
"""These say how a table is laid out, and leave open how it is stored."""

SHAPES = get_args(ShapeName)

FormatName = Literal[
    "csv",
    "tsv",
    "semicolon",
    "pipe",
    "spaces",
    ShapeName,
    "xlsx",
    "parquet",
    "json",
    "jsonl",
    "gml",
    "graphml",
    "gexf",
    "pajek",
    "mtx",
    "konect",
    "snap",
    "sif",
    "npz",
    "npy",
    "mat",
    "xls",
    "ods",
    "dl",
    "dot",
    "gdf",
    "tgf",
    "lgl",
    "xgmml",
    "ntriples",
]
