"""Fit times against another release: python -m benchmarks.fit_times PYTHON [EFFORT ...] [NETWORK ...]

PYTHON is an interpreter that has the other release installed. Each fit has a process of its own, which first
fits a small network so that no kernel is compiled on the clock. With LINKCAST_THREADS=1 the clock is the
processor time, which other work on the machine hardly changes. A network may also be a knowledge graph, a
stream of `benchmarks.next_events`, or `retail`.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks import datasets, generated, knowledge_graphs, leaderboards, lists, next_events
from benchmarks.measures import heading, row
from linkcast import Network, read_network
from linkcast.schema.efforts import EFFORTS

NETWORKS = ["2500-nodes", "usair", "yeast", "lastfm-artists", "lastfm-sets", "enron"]
NETWORKS += ["gowalla", "yelp2018", "ogbl-ddi"]

_ONE_FIT = """
import json, os, resource, sys, time
import linkcast
network = linkcast.read_network(sys.argv[1], **json.loads(sys.argv[2]))
linkcast.fit(linkcast.read_network([[k % 61, k * k % 67] for k in range(400)], bipartite=False))
clock = time.process_time if os.environ.get("LINKCAST_THREADS") == "1" else time.perf_counter
started = clock()
linkcast.fit(network, **json.loads(sys.argv[3]))
print(clock() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def training_links(name: str) -> Network:
    if name == "2500-nodes":
        return read_network(generated.communities(2500, 17_000))
    if name in lists.NETWORKS or name == "lastfm-sets":
        return next(lists.splits(name))[0]
    return next(leaderboards.BOARDS[name]()).network


def table_of(name: str) -> tuple[pl.DataFrame, dict[str, object]]:
    """With how to read it."""
    if name in next_events.STREAMS:
        return next_events.STREAMS[name]()[::2]
    if name in knowledge_graphs.GRAPHS:
        triples = knowledge_graphs.triples(name, "train")
        return pl.DataFrame(triples, ["source", "label", "target"], orient="row"), {"directed": True}
    if name == "retail":
        orders = next_events.orders("2011-11")[0].filter(pl.col("Quantity") > 0)
        return orders.select(user="CustomerID", item="StockCode", quantity="Quantity", time="InvoiceDate"), {}
    network = training_links(name)
    sets = {"sets": list(map(str, datasets.LASTFM_SETS))} if name == "lastfm-sets" else {}
    return datasets.link_table(network), {
        "directed": network.directed,
        "bipartite": network.bipartite,
        **sets,
    }


def one_fit(python: str, links: Path, reading: dict[str, object], **options: str) -> tuple[float, float]:
    """Seconds, and the process's peak in GB."""
    command = [python, "-I", "-c", _ONE_FIT, str(links), json.dumps(reading), json.dumps(options)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return float(seconds), int(peak) * 1024 / 1e9


if __name__ == "__main__":
    other, *asked = sys.argv[1:]
    efforts = [name for name in asked if name in EFFORTS] or list(EFFORTS)
    heading("network", "the other release", *efforts)
    for name in [name for name in asked if name not in EFFORTS] or NETWORKS:
        table, reading = table_of(name)
        with TemporaryDirectory() as folder:
            links = Path(folder, "links.csv")
            table.write_csv(links)
            before, peak = one_fit(other, links, reading)
            fits = [one_fit(sys.executable, links, reading, effort=effort) for effort in efforts]
        cells = (f"{seconds / before:.2f} ({gigabytes:.2f} GB)" for seconds, gigabytes in fits)
        row(name, f"{before:.1f} s ({peak:.2f} GB)", *cells)
