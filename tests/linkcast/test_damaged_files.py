"""A damaged model or network file is refused as such, or else works. LINKCAST_FUZZ_ROUNDS asks for more."""

import io
import json
import math
import os
import random
import tarfile
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from linkcast import FormatError, Model, Network, fit, revise_network
from linkcast.model.served import ServedModel

ROUNDS = int(os.environ.get("LINKCAST_FUZZ_ROUNDS", 40))
SEED = int(os.environ.get("LINKCAST_FUZZ_SEED", 0))
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2**31,
    10**30,
    0.5,
    -1e308,
    1e308,
    math.nan,
    math.inf,
    "",
    "x",
    [],
    [0],
    {"dict": {}},
]
NAMES = ["covariates", "bipartite", "ratings", "repeats", "not reranked", "kinds", "timed kinds"]
AGAIN = ", in today's format"
NAMES += [name + AGAIN for name in ("kinds", "timed kinds")]


@cache
def kept_file(name):
    if name.endswith(AGAIN):
        Model.load(io.BytesIO(kept_file(name.removesuffix(AGAIN)))).save(file := io.BytesIO())
        return file.getvalue()
    for path in sorted(
        (Path(__file__).parents[1] / "release").glob("models-*.tar.xz"), key=lambda path: -path.stat().st_size
    ):
        with tarfile.open(path) as archive:
            if name in archive.getnames():
                return archive.extractfile(name).read()


def arrays_of(content):
    with np.load(io.BytesIO(content)) as arrays:
        return dict(arrays)


def file_of(arrays):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array)
    return io.BytesIO(file.getvalue())


def with_document(arrays, document):
    return arrays | {"record": np.frombuffer(json.dumps(document).encode(), np.uint8)}


def damaged_array(array, rng):
    array, way = array.copy(), rng.randrange(9)
    flat = array.reshape(-1)
    if way < 5 and len(flat):
        odd = (
            [math.nan, math.inf, 0, -1, 3e38, 1e-38, 1e19]
            if array.dtype.kind == "f"
            else [0, 1, 127, -1, 2**31 - 1][: 3 if array.dtype == np.uint8 else 5]
        )
        flat[rng.choice([0, -1, rng.randrange(len(flat)), slice(None)])] = rng.choice(odd)
        return array
    others = [array[:-1], array[::-1], array[:0], np.r_[array, array[-1:]], flat[None], flat[:1].sum()]
    return np.asarray(
        rng.choice([*others, *(array.astype(kind) for kind in ("f2", "f8", "i8", "u1", ">i4", "?"))])
    )


def damage(content, rng):
    """A file with one thing wrong, and what that is."""
    arrays = arrays_of(content)
    if rng.random() < 0.5:
        name = rng.choice(sorted(arrays.keys() - {"record"}))
        with np.errstate(all="ignore"):
            arrays[name] = damaged_array(arrays[name], rng)
        return file_of(arrays), (name, arrays[name])
    holder, key, path = {"all": (document := json.loads(arrays["record"].tobytes()))}, "all", []
    while isinstance(inner := holder[key], dict | list) and inner and (len(path) < 3 or rng.random() < 0.9):
        keys = range(len(inner)) if isinstance(inner, list) else list(inner)
        holder, key = inner, "record" if not path and rng.random() < 0.97 else rng.choice(keys)
        path.append(key)
    holder[key] = value = rng.choice(ODD_VALUES)
    return file_of(with_document(arrays, document)), (path, value)


def check_answers(model):
    ids, labels = model.network.ids, [None, *model.report.labels[:1]]
    for label in labels:
        lists = model.predict(
            ids[:3], new_nodes=[{"links": ids[-2:]}], direction="out", explain=True, k=2, label=label
        )
        json.dumps([*lists], allow_nan=False)
        for frame in model.export(k=3, label=label):
            assert np.isfinite(frame.select("score", "probability", "expected").to_numpy()).all()
    json.dumps(
        [
            model.report.model_dump(),
            model.similar(ids[0]),
            [each.model_dump() for each in model.nodes(limit=5)],
        ],
        allow_nan=False,
    )
    model.save(io.BytesIO())
    model.save_indexes(io.BytesIO())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_model_is_refused_or_gives_finite_answers(name):
    rng, refused, faults = random.Random(f"{SEED} {name}"), 0, []
    for _ in range(ROUNDS):
        file, what = damage(kept_file(name), rng)
        try:
            check_answers(ServedModel.load(file))
        except FormatError:
            refused += 1
        except Exception as error:
            faults.append(f"{what!r:.200}: {error!r:.200}")
    assert faults == [] and refused > ROUNDS / 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["covariates", "ratings", "timed kinds"])
def test_a_damaged_network_is_refused_or_can_be_revised(name):
    Model.load(io.BytesIO(kept_file(name))).network.save(whole := io.BytesIO())
    rng, refused = random.Random(f"{SEED} {name}"), 0
    for _ in range(3 * ROUNDS):
        try:
            network = Network.load(damage(whole.getvalue(), rng)[0])
        except FormatError:
            refused += 1
            continue
        revise_network(network, remove_nodes=[{"id": network.ids[0], "side": "source"}]).save(io.BytesIO())
    assert refused > ROUNDS


def test_a_sparse_matrix_whose_rows_end_at_0_is_refused():
    arrays = arrays_of(kept_file("covariates"))
    (sets,) = json.loads(arrays["record"].tobytes())["record"]["dict"]["network"]["dict"]["sets"][
        "dict"
    ].values()
    arrays[sets["dict"]["members"]["csr"][2]][-1] = 0
    with pytest.raises(FormatError, match="sparse matrix"):
        Model.load(file_of(arrays))


def test_flipped_and_missing_bytes_are_refused():
    fit([[n, (n * 7 + 1) % 20] for n in range(20)], rank=1, holdout=0, rerank=False, bipartite=False).save(
        file := io.BytesIO()
    )
    rng, content, expected = random.Random(SEED), file.getvalue(), Model.load(file).predict("0")
    for _ in range(5 * ROUNDS):
        at = rng.randrange(len(content))
        broken = content[:at] + rng.choice([b"", bytes([rng.randrange(256)]) + content[at + 1 :]])
        try:
            assert Model.load(io.BytesIO(broken)).predict("0") == expected
        except FormatError:
            continue
