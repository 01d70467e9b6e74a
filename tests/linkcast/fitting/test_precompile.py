import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

from linkcast import fit, read_network
from linkcast.fitting.precompile import compile_kernels
from linkcast.glm.inference import grid
from linkcast.predicting import ranking
from tests.support.networks import planted
from tests.support.shop_log import shop_log

pytestmark = pytest.mark.slow


def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("linkcast.")]
    kernels = {
        value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)
    }
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}


def test_no_fit_or_question_compiles_what_the_warm_up_did_not():
    """A kernel compiles anew for each array type, which would stall a request for seconds."""
    subprocess.run(
        [sys.executable, "-m", "tests.linkcast.fitting.test_precompile"],
        cwd=Path(__file__).parents[3],
        check=True,
    )


def in_a_process_that_has_loaded_no_kernel():
    compile_kernels()
    warmed = compiled()
    rows = [{"source": k % 97, "target": k * k % 89, "time": 1_700_000_000 + k} for k in range(600)]
    network = planted("bipartite", covariates=True)
    cases = [
        (read_network(rows), {"family": "poisson"}),
        (replace(network, pair_columns={"x": network.links}), {"covariates": "x,items:tfidf,group"}),
    ]
    ranking._scores_all = lambda count, k, most: False
    for network, options in cases:
        for more in ({"solver": "sampled"}, {"rerank": False}):
            model = fit(network, rank=2, nuclear_norm=30, **options, **more)
            model.predict(
                network.ids[-1], new_nodes=[{"links": network.ids[:2]}], direction="in", explain=True
            )
            model.score([(network.ids[0], network.ids[-1])] * 3)
            model.top_links()
    grid._MOST_CELLS = 0
    fit(cases[1][0], rank=2, rerank=False, **cases[1][1])
    fit(planted("directed", covariates=True), rank=2, rerank=False)
    model = fit(shop_log(60, 40, 6), effort="quick", rank=2, nuclear_norm=30)
    for node, other in (("u0", "i0"), ("i0", "u0")):
        model.predict(node, new_nodes=[{"links": [other]}], label="view", explain=True)
    model.score([("u0", "i0")], top_labels=2)
    assert compiled() == warmed, compiled() - warmed


if __name__ == "__main__":
    in_a_process_that_has_loaded_no_kernel()
