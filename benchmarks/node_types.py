"""Which diseases a drug treats, on Hetionet: python -m benchmarks.node_types [EFFORT]

The types come from the node table, or without it are inferred. A new drug is known by its attributes, or
without the node table by its links of other kinds. MRR is that of each drug's first hidden disease.
"""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import linkcast
from benchmarks.datasets import DATA
from benchmarks.measures import heading, row, timed

FOLDER, RELATION, LONGEST = DATA / "hetionet", "CtD", 100


def judged(lists: list[Any], hidden: pl.DataFrame) -> tuple[float, float]:
    """The MRR, and the share of all that is listed which is a disease."""
    answers = set(hidden.select("source", "target").rows())
    hits = [[(own["node"], each["target"]) in answers for each in own["predictions"]] for own in lists]
    are_diseases = [each["target"].startswith("Disease::") for own in lists for each in own["predictions"]]
    reciprocal_ranks = [1 / (own.index(True) + 1) if any(own) else 0 for own in hits]
    return float(np.mean(reciprocal_ranks)), float(np.mean(are_diseases))


def new_drugs(model: linkcast.Model, links: pl.DataFrame, drugs: list[str]) -> list[dict[str, Any]]:
    if model.network.attributes:
        table = pl.read_csv(FOLDER / "new_drugs.csv.gz").filter(pl.col("id").is_in(drugs))
        return [{"id": own.pop("id"), "attributes": own} for own in table.to_dicts()]
    links = links.filter(pl.col("metaedge") != RELATION, pl.col("target").is_in(model.network.ids))
    own = (links.filter(source=drug) for drug in drugs)
    return [
        {"id": drug, "links": each["target"].to_list(), "labels": each["metaedge"].to_list()}
        for drug, each in zip(drugs, own, strict=True)
    ]


if __name__ == "__main__":
    test, later = (pl.read_csv(FOLDER / f"{name}.csv.gz") for name in ("test", "new_drug_links"))
    treated, effort = later.filter(metaedge=RELATION), (sys.argv[1:] or ["standard"])[0]
    heading(
        "types", "MRR", "diseases", "new drugs: MRR", "new drugs: diseases", "processor time of the fit, s"
    )
    for name, nodes in (("from the node table", FOLDER / "nodes.csv.gz"), ("inferred", None)):
        fit = partial(linkcast.fit, FOLDER / "train.csv.gz", nodes=nodes, effort=effort)
        seconds, model = timed(fit, time.process_time)
        ask = partial(model.predict, label=RELATION, k=LONGEST)
        new = new_drugs(model, later, sorted(set(treated["source"])))
        known = judged(ask(sorted(set(test["source"]))), test)
        row(name, *known, *judged(ask(new_nodes=new), treated), round(seconds))
