import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from linkcast import InputError, fit, read_network
from tests.support.networks import reloaded

OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "family": st.sampled_from(["poisson", "negative_binomial", "binomial", "gaussian", "multinomial"]),
        "rank": st.sampled_from([0, 1, 3, 70, "unbounded"]),
        "nuclear_norm": st.sampled_from([1e-6, 5, 1e6]),
        "node_effects": st.booleans(),
        "rerank": st.booleans(),
        "l1": st.sampled_from([3, "auto", 1e9]),
        "holdout": st.sampled_from([0, 0.5]),
        "missing_rate": st.sampled_from([1e-6, 0.99]),
        "errors": st.just("classical"),
        "solver": st.sampled_from(["exact", "sampled"]),
    },
)


@st.composite
def networks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size, rows = draw(st.sampled_from([2, 3, 8, 40])), draw(st.sampled_from([1, 5, 60, 300, 2000]))
    largest, has = draw(st.sampled_from([1, 3, 10**6])), draw(st.sets(st.sampled_from("nsput")))

    def pairs(count, **columns):
        return pl.DataFrame(
            {"source": rng.integers(size, size=count), "target": rng.integers(size, size=count), **columns}
        )

    edges = pairs(rows, weight=rng.integers(1, largest + 1, rows))
    tables = {}
    if "t" in has:
        edges = edges.with_columns(
            time=1_700_000_000 + rng.integers(draw(st.sampled_from([2, 10**6])), size=rows)
        )
    if "n" in has:
        tables["nodes"] = [
            {"id": k, "x": rng.normal() if k % 3 else None, "kind": "ab"[k % 2]} for k in range(size + 1)
        ]
    if "s" in has:
        tables["sets"] = {"items": [[int(rng.integers(size)), f"i{rng.integers(6)}"] for _ in range(size)]}
    if "p" in has:
        tables["pairs"] = pairs(size, distance=rng.normal(size=size)).unique(
            ["source", "target"], keep="first", maintain_order=True
        )
    if "u" in has:
        tables["unobserved"] = pairs(size)
    try:
        return read_network(
            edges, **tables, **draw(st.sampled_from([{}, {"directed": True}, {"bipartite": True}]))
        )
    except InputError:
        reject()


@pytest.mark.slow
@given(networks(), OPTIONS)
def test_any_fit_is_refused_clearly_or_gives_finite_answers(network, options):
    if options.get("family") == "binomial":
        options["trials"] = int(network.links.values.max(initial=1))
    try:
        fitted = fit(network, **options)
    except InputError:
        reject()
    model = reloaded(fitted)
    answers = model.predict(network.ids[0], new_nodes=[{}, {"links": network.ids[-1:]}], explain=True)
    answers += model.predict(network.ids[-1], direction="in")
    warm = fit(network, warm_start=model, **options)
    json.dumps(
        [model.report.model_dump(), warm.report.model_dump(), answers, model.top_links()], allow_nan=False
    )
    assert all(0 <= p["probability"] <= 1 for answer in answers for p in answer["predictions"])
    assert model.factors()["s"].sum() <= options.get("nuclear_norm", np.inf) * (1 + 1e-6)
