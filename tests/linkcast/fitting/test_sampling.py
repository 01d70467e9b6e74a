import numpy as np

from linkcast import fit
from linkcast.fitting.negative_sampling import NegativeSampler
from linkcast.network.splits import Split
from tests.support.networks import QUICK, planted


def test_a_source_is_drawn_however_many_links_each_has():
    model = fit(planted("bipartite"), **QUICK)
    sampler = NegativeSampler(
        Split(model._parts.whole, np.empty(0, int), 0.0), model._answerers["out"].ranker, links=10**9
    )
    assert len(sampler.pivots(6000, np.random.default_rng(0))) == 1
