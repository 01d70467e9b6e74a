"""Writes model files that later versions must open: `python -m tests.support.model_files NAME [MODEL ...]`.

Run it for each new format, and for each new group of features with just the models that use it.
"""

import io
import json
import sys
import tarfile
from functools import partial
from pathlib import Path

from linkcast import fit, read_network
from tests.support.families import family_rows
from tests.support.logs import item_table, ratings
from tests.support.networks import every_group_kept, planted
from tests.support.shop_log import shop_log


def models():
    rows = [
        {"source": k % 61, "target": (k * k + k // 61) % 67, "weight": 1 + k % 3, "time": 1_700_000_000 + k}
        for k in range(700)
    ]
    small = {"rank": 3, "nuclear_norm": 80}
    yield "covariates", partial(fit, planted(covariates=True), **small)
    yield "bipartite", partial(fit, planted("bipartite", covariates=True), **small)
    yield "timed", partial(fit, read_network(rows, bipartite=False), **small)
    yield "timed and directed", partial(fit, read_network(rows, directed=True), **small)
    log = ratings().with_row_index("time")
    yield "ratings", partial(fit, read_network(log, nodes=item_table("title")), min_weight=4, **small)
    yield "vectors", partial(fit, read_network(ratings(), nodes=item_table("list")), **small)
    yield "repeats", partial(fit, read_network(rows, directed=True), repeats=True, **small)
    yield "not reranked", partial(fit, planted("directed", covariates=True), rerank=False, **small)
    yield "kinds", partial(fit, read_network(family_rows(10)), effort="quick", **small)
    yield (
        "timed kinds",
        partial(fit, read_network(shop_log(40, 30, 6)), effort="quick", repeats=True, **small),
    )


def answers(model):
    """Values by what they are of. Lists are given by place, since near-ties may swap on another processor."""
    ids, found = model.network.ids, {}
    for direction, own, others in (("out", ids[:2], ids[-3:]), ("in", ids[-2:], ids[:3])):
        lists = model.predict(own, new_nodes=[{"links": others}], k=3, direction=direction)
        for number, listed in enumerate(lists):
            for place, entry in enumerate(listed["predictions"]):
                found |= {
                    f"{direction} {number} {place} {key}": entry[key] for key in ("score", "probability")
                }
    for pair in model.score([(source, target) for source in ids[:3] for target in ids[-3:]]):
        found |= {f"{pair['source']} {pair['target']} {key}": pair[key] for key in ("score", "expected")}
    for label in model.report.labels[:2] if model.options.family != "multinomial" else ():
        for number, listed in enumerate(
            model.predict(ids[:2], new_nodes=[{"links": ids[-2:]}], k=2, label=label)
        ):
            found |= {
                f"{label} {number} {place}": each["score"] for place, each in enumerate(listed["predictions"])
            }
    return found


def main(release, *chosen):
    files, expected = {}, {}
    with every_group_kept():
        fitted = {name: fitting() for name, fitting in models() if name in chosen or not chosen}
    for name, model in fitted.items():
        model.save(content := io.BytesIO())
        files[name], expected[name] = content.getvalue(), answers(model)
    files["expected.json"] = json.dumps(expected).encode()
    with tarfile.open(Path(__file__).parents[1] / "release" / f"models-{release}.tar.xz", "w:xz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    main(*sys.argv[1:])
