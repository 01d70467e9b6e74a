from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import ndcg_score

from benchmarks.measures import hits_at, list_recall
from linkcast.evaluation.judged_lists import Hits, JudgedLists
from linkcast.evaluation.metrics import (
    auc,
    average_precision,
    places,
)
from linkcast.network import Pairs
from linkcast.numerics.arrays import csr

TIED = st.lists(st.integers(0, 3), min_size=1, max_size=8).map(np.array)


@given(TIED, TIED)
def test_auc_counts_ties_as_half(positives, negatives):
    assert auc(positives, negatives) == pytest.approx(
        np.mean((np.sign(positives[:, None] - negatives) + 1) / 2)
    )


def node_measures(scores, weights, hits, k):
    """Of one node's ranking."""
    nodes = np.zeros(np.count_nonzero(hits), np.int32)
    ranked = {"model": {k: Hits(nodes, *places(scores, weights, scores[hits]), nodes)}}
    wanted = Pairs(nodes, np.flatnonzero(hits), scores[hits])
    return JudgedLists.of(wanted, [ranked], ["model"], [k], np.ones(len(scores), bool)).means()["model"]


def test_constant_scores_earn_what_chance_does():
    scores, weights, hits = np.zeros(1000), np.ones(1000), np.arange(1000) < 100
    assert auc(scores[hits], scores[~hits]) == 0.5
    assert average_precision(scores, weights, hits) == pytest.approx(0.1, abs=0.002)
    assert node_measures(scores, weights, hits, 10)["recall_at_10"] == pytest.approx(0.01)


@given(st.lists(st.integers(0, 2), min_size=5, max_size=5).map(np.array), st.integers(1, 5))
def test_recall_and_ndcg_are_means_over_every_order_of_the_ties(scores, k):
    hits = np.arange(5) < 2
    recalls = [hits[np.lexsort((order, -scores))[:k]].sum() / 2 for order in permutations(range(5))]
    found = node_measures(scores, np.ones(5), hits, k)
    assert found[f"recall_at_{k}"] == pytest.approx(np.mean(recalls))
    assert found[f"ndcg_at_{k}"] == pytest.approx(ndcg_score([hits], [scores], k=k))


def test_a_sampled_rival_counts_for_all_that_it_stands_for():
    scores, weights, hits = (
        np.array([4.0, 3, 2, 1]),
        np.array([1.0, 1, 20, 1]),
        np.array([False, True, False, True]),
    )
    found = node_measures(scores, weights, hits, 10)
    assert (found["recall_at_10"], found["precision_at_10"], found["mrr"]) == (0.5, 0.1, 0.5)
    assert average_precision(scores, weights, hits) == pytest.approx((1 / 2 + 2 / 23) / 2)


def test_hits_at_k_needs_a_score_above_the_kth_negative():
    assert hits_at(np.array([5.0, 3, 2, 0]), np.array([4.0, 2, 1]), 2) == 0.5


def test_list_recall_is_the_mean_over_the_nodes_that_have_hidden_links():
    hidden = csr(np.array([0, 0, 2]), np.array([1, 3, 0]), 1.0, (4, 4))
    assert list_recall(hidden, np.arange(3), np.array([[1, 2], [0, 2], [3, 0]])) == (1 / 2 + 1) / 2
