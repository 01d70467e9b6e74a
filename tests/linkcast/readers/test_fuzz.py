"""Damaged files give a sound network or an `InputError`, and nothing else. FUZZ_ROUNDS sets a longer run."""

import contextlib
import io
import os
import random
import re

import pytest
from scipy import sparse

from linkcast import InputError, read_network
from linkcast.readers import Limits
from tests.support.reading import checked, file, workbook, zipped

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "10"))
LIMITS = Limits(max_nodes=10_000)
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*[]{}<>&:-.0\0\xff\\"),
    *(b"", b"", b"NA", b"null", b"-1", b"1e999", b"9" * 25, b"[]", b"{}", b"true", b'""', "é٣".encode()),
]
NPZ = io.BytesIO()
sparse.save_npz(NPZ, sparse.csr_array([[0, 1], [2, 0]]), compressed=False)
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
    "graph.npz": NPZ.getvalue(),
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
