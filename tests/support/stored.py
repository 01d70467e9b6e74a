"""Writes the data folder and the backup that every later version must open: `python -m tests.support.stored`.

Run it when a release changes a stored format, and keep the files of earlier formats for good.
"""

import json
import lzma
import tarfile
import tempfile
from pathlib import Path

from linkcast.network.archive import FORMAT_VERSION
from linkcast_app.shared.store.records import STORE_FORMAT
from tests.support.bodies import communities, quick_fit, unseen_links
from tests.support.service import Api, eventually, frozen, is_gone, ok, serving, settle

FOLDER = Path(__file__).parents[1] / "app" / "stored"
TODAYS = FOLDER / f"store-{STORE_FORMAT}-model-{FORMAT_VERSION}.tar.xz"
TODAYS_BACKUP = FOLDER / f"backup-{STORE_FORMAT}-model-{FORMAT_VERSION}.zip.xz"
NODES = ["n0", "n2", "n4"]
TEST_LINKS = {"links": unseen_links(120, 1000)[:200], "non_links": [["n0", "n5"], ["n2", "n9"]], "k": [5, 10]}


def fits():
    """Between them they use each part of the stored formats."""
    edges, numbers = communities(120, 1000), range(120)
    return {
        "reranked": {
            "edges": edges,
            "nodes": [{"id": f"n{n}", "team": "ab"[n % 2], "age": 20 + n % 37} for n in numbers],
            "sets": {
                "tags": [{"node": f"n{n}", "item": f"t{n * step % 14}"} for n in numbers for step in (1, 3)]
            },
            "pairs": [{"source": f"n{n}", "target": f"n{(7 * n + 1) % 120}", "near": n % 5} for n in numbers],
            "unobserved": [["n0", "n3"]],
        },
        "timed": {
            "edges": [
                {
                    "source": source,
                    "target": target,
                    "weight": 1 + row % 3,
                    "time": 1_700_000_000 + row * 7919 % 100_000,
                }
                for row, (source, target) in enumerate(edges)
            ],
            "directed": True,
            "family": "poisson",
        },
        "signed": quick_fit(
            edges=[[*edge, -1 if row % 4 == 0 else 1] for row, edge in enumerate(communities())],
            family="multinomial",
        ),
        "bipartite": quick_fit(bipartite=True),
    }


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    with tempfile.TemporaryDirectory() as scratch, serving(Path(scratch), api_keys="admin") as served:
        api, folder = served.api, Path(scratch)
        models = {alias: api.model(api.fit(body | {"alias": alias})) for alias, body in fits().items()}
        assert all(api.listed(alias)["status"] == "ready" for alias in models)
        live = {
            "name": "live",
            "changes": [{"add_edges": [link]} for link in unseen_links()[:3]] + [{"remove_nodes": ["n39"]}],
        }
        api.fit(quick_fit(alias="live"))
        for number, change in enumerate(live["changes"]):
            ok(api.post("/v1/aliases/live/changes", json=change), 201)
            if number == 1:
                api.ended(ok(api.post("/v1/aliases/live/refit"), 202)["id"])
        live["alias"] = eventually(
            lambda: (now := ok(api.get("/v1/aliases/live")))["history"][0]["links"] and now
        )
        settle(served)
        expected = {
            "live": live,
            "key": ok(api.post("/v1/keys", json={"name": "kept", "project": "other"}), 201)["key"],
            "models": models,
            "networks": ok(api.get("/v1/networks"))["items"],
            "predictions": {alias: api.predict_many(alias, nodes=NODES, k=5) for alias in models},
            "evaluation": api.evaluated(api.evaluate("reranked", **TEST_LINKS)),
        }
        revoked = ok(api.post("/v1/keys", json={"name": "revoked"}), 201)
        ok(api.delete(f"/v1/keys/{revoked['id']}"), 204)
        with Api(served.url, expected["key"]) as other:
            expected["other_network"] = other.upload(communities())
        with frozen(served.process):
            worker = served.part("worker")
            worker.terminate()
            eventually(lambda: is_gone(worker))
            expected["queued"] = api.submit(quick_fit())
            expected["queued_evaluation"] = api.evaluate("reranked", **TEST_LINKS)
            TODAYS_BACKUP.write_bytes(lzma.compress(api.get("/v1/backup").raise_for_status().content))
            served.redis.bgrewriteaof()
            eventually(lambda: not served.redis.info("persistence")["aof_rewrite_in_progress"])
            (folder / "expected.json").write_text(json.dumps(expected))
            FOLDER.mkdir(exist_ok=True)
            with tarfile.open(TODAYS, "w:xz") as archive:
                for name in ("redis", "expected.json"):
                    archive.add(folder / name, name, filter=anonymous)


if __name__ == "__main__":
    main()
