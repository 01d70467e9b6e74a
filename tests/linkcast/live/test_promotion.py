from functools import cache

import numpy as np
import pytest

from benchmarks.generated import communities
from linkcast import read_network
from linkcast.fitting.data_checks import kept_links
from linkcast.fitting.pipeline import fit_at
from linkcast.fitting.preparing import Live
from linkcast.fitting.promotion import judge_promotion
from linkcast.fitting.steps import Executor
from linkcast.network.snapshots import Snapshot
from linkcast.schema.options import FitOptions

LINKS = np.random.default_rng(0).permutation(np.unique(np.sort(communities(600, 6000).to_numpy()), axis=0))
OLD = len(LINKS) * 85 // 100


def fitted(links, live=None, warm=False, **options):
    options = FitOptions(**{"effort": "quick", "rank": 16, "nuclear_norm": 1500} | options)
    return fit_at(
        Executor(),
        read_network(links.tolist(), bipartite=False),
        options,
        live if warm else None,
        None,
        live and Live(live._parts),
    )


@cache
def live():
    return fitted(LINKS[:OLD])


def verdict(links, **options):
    model = fitted(links, live(), **options)
    return judge_promotion(model._parts, live()._parts, model.evaluation and model.evaluation.against_live)[0]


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
    assert kept_links(half, whole, 1)[0].is_worse and not kept_links(whole, half, 1)[0].is_worse


def test_junk_in_parts_is_kept_out_as_it_is_at_once():
    options, rng = {"rank": 8, "nuclear_norm": 800, "rerank": False}, np.random.default_rng(2)
    links, model, standing = LINKS[:OLD], fitted(LINKS[:OLD], **options), None
    for _ in range(12):
        new = fitted(links := np.r_[links, rng.integers(600, size=(60, 2))], model, warm=True, **options)
        found, standing = judge_promotion(new._parts, model._parts, new.evaluation.against_live, standing)
        if not found.promoted:
            break
        model = new
    assert "since the last proved model look shuffled" in found.reason and len(links) < 1.1 * OLD


def test_losses_in_parts_add_up_and_real_growth_proves_a_model():
    options = {"rank": 2, "nuclear_norm": 200, "rerank": False, "holdout": 0}
    models = [fitted(LINKS[:size], **options)._parts for size in (OLD, OLD * 8 // 10, OLD * 6 // 10)]
    found, standing = judge_promotion(models[1], models[0], None)
    assert found.promoted and judge_promotion(models[2], models[1], None)[0].promoted
    assert "only 60% of the last proved" in judge_promotion(models[2], models[1], None, standing)[0].reason
    assert judge_promotion(models[0], models[1], None, standing)[1] is None


def test_a_network_that_grows_in_small_steps_is_tuned_again():
    model = fitted(LINKS[:3000], rank=None, nuclear_norm=None, rerank=False)
    tuned_on = []
    for size in (3300, 3600, 3900):
        model = fitted(LINKS[:size], model, warm=True, rank=None, nuclear_norm=None, rerank=False)
        tuned_on.append(model._parts.training.tuning.links)
    assert tuned_on == [3000, 3000, 3900]
