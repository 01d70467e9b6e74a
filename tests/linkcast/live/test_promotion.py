from functools import cache

import numpy as np
import pytest

from benchmarks.generated import communities
from linkcast import read_network
from linkcast.fitting.pipeline import fit_at
from linkcast.fitting.promotion import _Data, judge_promotion
from linkcast.fitting.steps import Executor
from linkcast.network.snapshots import Snapshot
from linkcast.schema.options import FitOptions

LINKS = np.random.default_rng(0).permutation(np.unique(np.sort(communities(600, 6000).to_numpy()), axis=0))
OLD = len(LINKS) * 85 // 100


def fitted(links, live=None, warm=False, **options):
    options = FitOptions(**{"effort": "quick", "rank": 16, "nuclear_norm": 1500} | options)
    return fit_at(
        Executor(), read_network(links.tolist(), bipartite=False), options, live if warm else None, None, live
    )


@cache
def live():
    return fitted(LINKS[:OLD])


def verdict(links, **options):
    model = fitted(links, live(), **options)
    return judge_promotion(model._parts, live()._parts, model.evaluation and model.evaluation.against_live)


def shuffled(links):
    return np.column_stack([links[:, 0], np.random.default_rng(1).permutation(links[:, 1])])


@pytest.mark.slow
@pytest.mark.parametrize("warm", [False, True])
def test_real_growth_is_promoted_on_links_that_neither_has_seen(warm):
    found = verdict(LINKS, warm=warm)
    assert found.promoted and "neither model trained on" in found.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("links", "options", "cause"),
    [
        (LINKS, {"rank": 0, "nuclear_norm": None, "rerank": False}, "worse on"),
        (LINKS[:OLD], {"rank": 0, "nuclear_norm": None, "rerank": False}, "their own evaluations"),
        (shuffled(LINKS), {"rerank": False, "holdout": 0}, "truncated or shuffled"),
        (LINKS[::2], {"rerank": False, "holdout": 0}, "truncated or shuffled"),
        (np.r_[LINKS[:OLD], shuffled(LINKS[OLD:])], {"warm": True}, "look shuffled"),
    ],
    ids=["worse options", "the same without new links", "shuffled", "truncated", "shuffled growth"],
)
def test_a_worse_model_is_kept_out_with_the_cause(links, options, cause):
    found = verdict(links, **options)
    assert not found.promoted and cause in found.reason


def test_with_few_new_links_it_says_what_was_checked_instead():
    found = verdict(LINKS[: OLD + 5], warm=True)
    assert found.promoted and "instead" in found.reason and "keeps 100%" in found.reason


def test_half_the_events_of_pairs_that_repeat_are_kept_out():
    rows = [
        {"source": a, "target": b, "time": 1000 * turn + at}
        for turn in range(4)
        for at, (a, b) in enumerate(LINKS[:200].tolist())
    ]
    whole, half = (Snapshot.whole(read_network(some)) for some in (rows, rows[: len(rows) // 2]))
    assert len(half.links) == len(whole.links)
    assert _Data(half, whole).kept_links().is_worse and not _Data(whole, half).kept_links().is_worse
