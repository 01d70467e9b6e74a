"""Damaged files give a sound network or an `InputError`, and nothing else. FUZZ_ROUNDS sets a longer run."""

import contextlib
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from linkcast import InputError, read_network
from linkcast.readers import Limits
from tests.support.reading import checked, file, ods, ods_row, saved, tarred, workbook, zipped

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "10"))
LIMITS = Limits(max_nodes=10_000)
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*[]{}<>&:-.0\0\xff\\"),
    *(b"", b"", b"NA", b"null", b"-1", b"1e999", b"9" * 25, b"[]", b"{}", b"true", b'""', "é٣".encode()),
]
MATRIX = sparse.csr_array([[0, 1], [2, 0]])
SEEDS = {
    "edges.csv": 'Title\n# c\nsource,target,weight,date,type\n"a,""x",b,1.5,2024-01-31 10:00,Directed\n'
    "b,c,2,1 Feb 2024,Directed\n",
    "edges.txt": "# from to\n1 2 3 1082040961\n2 3 1,5 1082040962\n",
    "matrix.csv": ",a,b,c\na,0,1,NA\nb,1,0,2\nc,0,2,0\n",
    "graph.gml": 'graph [ directed 1 node [ id 1 label "a" x 2 ] node [ id 2 label "b" ]\n'
    "edge [ source 1 target 2 value 3 ] ]",
    "graph.graphml": '<graphml><key id="w" for="edge" attr.name="weight"><default>1</default></key>'
    '<graph edgedefault="directed"><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>',
    "graph.net": '*Vertices 3\n1 "a b" 0 0 box k v\n*Arcs :1 "r"\n1 2 3\n'
    "*Edgeslist\n1 2 3\n*Matrix\n0 1 0\n0 0 1\n1 0 0\n",
    "graph.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 .5\n3 1 2\n",
    "graph.sif": "a pp b c\nb pd c\nd\n",
    "out.graph": "% bip weighted\n1 1 2 5\n1 2 3 6\n",
    "graph.json": '{"nodes": [{"id": "a", "x": 1}, {"id": "b"}], '
    '"links": [{"source": 0, "target": 1, "value": 2}, [1, 0]]}',
    "rows.jsonl": '{"from": "a", "to": "b", "time": 5}\n{"from": 1, "to": 2, "time": 6}\n',
    "graph.npz": saved(sparse.save_npz, MATRIX, compressed=False),
    "dense.npz": saved(np.savez, A=MATRIX.toarray(), x=[1]),
    "dense.npy": saved(np.save, MATRIX.toarray()),
    "names.npy": saved(np.save, np.array([["a", "b"], ["b", "c"], ["c", "d"]])),
    # Without the time of writing, which would make every run another.
    "graph.mat": b"MATLAB 5.0 MAT-file".ljust(116) + saved(savemat, {"A": MATRIX})[116:],
    "edges.xls": (Path(__file__).parent / "samples" / "old.xls").read_bytes(),
    "edges.ods": ods(("a", True, ods_row("a", "b", 1))),
    "pair.tar": tarred({"edges.csv": "source,target\na,b\n", "nodes.csv": "id,x\na,1\nc,2\n"}),
    "konect.tar": tarred({"out.x": "% bip\n1 2\n", "meta.x": "entity-names: a,b", "ent.x.b.k": "p\nq\n"}),
    "matrix.dl": "dl n=3 nm=2 format=lowerhalf diagonal absent\nlabels:\na,b,c\ndata:\n1\n0 2\n1\nNA 1\n",
    "named.dl": "dl nr=2, nc=2\nlabels embedded\ndata:\nx y\na 1 0\nb 0 2\n",
    "edges.dl": "dl n=3 format=edgelist1\ndata:\n1 2 3\n!\n2 3\n",
    "lists.dl": 'dl nr=2 nc=2 format=nodelist2\nlabels embedded:\ndata:\n"a b" x y\nc\n',
    "graph.dot": 'strict digraph g { node [k=1]; 1 [label=<a>]; 1:p -> {2 "3"} [weight=2 dir=both] /* c */ }',
    "graph.gdf": "nodedef>name VARCHAR,k INT default 1\na,'2'\nb\nedgedef>node1,node2,directed\na,b,true\n",
    "graph.tgf": "1 a\n2 b\n#\n1 2 likes\n",
    "graph.lgl": "# a\nb 2\n# b\nc\n",
    "graph.nt": '<a> <p> <b> .\n_:c <p> "x"@en .\n',
    "graph.xgmml": '<graph directed="1"><node id="1" label="a"><att name="k" value="1"/></node>'
    '<node id="2" label="b"/><edge source="1" target="2" cy:directed="0"/></graph>',
    "graph.gexf": '<gexf><graph><edge source="a" target="b" start="1"><attvalue for="weight" value="2"/>'
    '</edge><edge source="a" target="c" start="2"/><edge source="b" target="c"/></graph></gexf>',
    "graph.paj": '*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 2\n*Arcs :1 "r"\n*Arcs\n1: 1 2\n',
    "columns.json": '{"u": {"0": "a", "1": "b"}, "v": {"0": "b", "1": "c"}}',
    "lists.json": '{"u": ["a", "a"], "v": ["b", "c"], "w": [1, 2]}',
    "split.json": '{"columns": ["a", "b"], "index": ["a", "b"], "data": [[0, 1], [1, 0]]}',
    "elements.json": '[{"group": "nodes", "data": {"id": "a"}}, {"data": {"source": "a", "target": "b"}}]',
    "graphs.json": '{"graphs": [{"nodes": {"a": {}}, '
    '"edges": [{"source": "a", "target": "b", "directed": false}]}]}',
    "edges.xlsx": workbook(a=[["a", "b", 1]]),
    "edges.zip": zipped(edges="a,b\n"),
    "nodes": "id;age;side\na;1,5;source\nb;;target\n",
    "sets": "node,item\na,x\nb,y\n",
    "pairs": "source,target,km\na,b,1\nb,a,2\n",
    "unobserved": '[["a", "c"], ["b", "d"]]',
}


def mutated(seed, rng):
    tokens = re.findall(rb'(?s)"\w*"|\w+|.', seed)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(tokens) + 1)
        span = rng.choice([0, 1, 1, 1, 1, 1, 3, len(tokens)])
        tokens[at : at + span] = [rng.choice(PIECES if rng.random() < 0.7 else tokens or PIECES)]
    return b"".join(tokens)


@pytest.mark.slow
@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_refused(name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        damaged = file(mutated(file(SEEDS[name]).content, rng), name)
        parts = {"edges": damaged} if "." in name else {"edges": [["a", "b"], ["b", "c"]], name: damaged}
        options = rng.choice([{}, {}, {"directed": True}, {"bipartite": True}])
        print(damaged, options)
        with contextlib.suppress(InputError):
            checked(read_network(**parts, **options, limits=LIMITS))
