from dataclasses import replace

import numpy as np
import pytest

from linkcast import fit, read_network
from linkcast.network import Events
from linkcast.numerics.pace import Pacer, pacer
from tests.support.networks import KINDS, QUICK, dense, from_matrix, group_of, planted, reloaded


def ends(links):
    return [(link["source"], link["target"]) for link in links]


def strays(network):
    """The links between groups."""
    ids = network.ids
    pairs = [(ids[a], ids[b]) for a, b in zip(network.links.sources, network.links.targets, strict=True)]
    return {pair for pair in pairs if group_of(pair[0]) != group_of(pair[1])}


@pytest.fixture(scope="module")
def reranked():
    return fit(planted(inside=0.5, outside=0.003), effort="quick")


@pytest.mark.parametrize("kind", KINDS)
def test_links_between_groups_are_doubted_first(kind):
    network = planted(kind, inside=0.6, outside=0.004)
    false = strays(network)
    found = fit(network, **QUICK | {"nuclear_norm": 400}).doubtful_links(len(false))
    assert len(false) >= 5 and len(false & set(ends(found))) >= 0.7 * len(false)


def test_every_link_is_scored_once_and_lower_than_by_the_model_that_has_seen_it(reranked):
    found = reranked.doubtful_links(10_000)
    scores = [link["score"] for link in found]
    assert len(set(ends(found))) == len(found) == len(reranked.network.links) and scores == sorted(scores)
    false = strays(reranked.network)
    assert len(false & set(ends(found[: len(false)]))) >= 0.8 * len(false)
    seen = reranked.score(ends(found[:10]))
    assert all(own["known"] and own["score"] > score for own, score in zip(seen, scores, strict=False))


def test_work_that_was_stopped_goes_on_to_the_same_answer(reranked):
    class Impatient(Pacer):
        def check(self, is_idle=False):
            self.checks += 1
            if self.checks > self.patience:
                raise TimeoutError

    def doubted(model, patience):
        waiter.checks, waiter.patience, token = 0, patience, pacer.set(waiter)
        try:
            return model.doubtful_links(50)
        except TimeoutError:
            return None
        finally:
            pacer.reset(token)

    waiter, (patient, hurried) = Impatient(), (reloaded(reranked) for _ in range(2))
    whole, patience = doubted(patient, 10**9), waiter.checks * 2 // 3
    assert [doubted(hurried, patience), doubted(hurried, patience)] == [None, whole]


def test_with_times_a_link_is_not_doubted_for_being_old():
    network = planted(inside=0.5, outside=0.003)
    ids, rng = network.ids, np.random.default_rng(0)
    rows = [
        {"source": ids[a], "target": ids[b], "time": group_of(ids[a]) // 3 * 100 + 100 * rng.random()}
        for a, b in zip(network.links.sources, network.links.targets, strict=True)
    ]
    false, model = strays(network), fit(read_network(rows), effort="quick")
    found = {tuple(sorted(pair, key=ids.index)) for pair in ends(model.doubtful_links(len(false)))}
    assert len(false & found) >= 0.8 * len(false)


def test_dislikes_are_no_links_and_tiny_networks_are_answered():
    weights = dense(planted(size=40)) * (1 + np.arange(40) % 2 * 4)
    model = fit(from_matrix(weights), min_weight=4, **QUICK)
    assert len(model.doubtful_links(1000)) == np.count_nonzero(model.network.links.values == 5) > 0
    assert ends(fit([["a", "b"]]).doubtful_links()) == [("a", "b")]
    assert fit(replace(model.network, events=Events.plain(model.network.links[:0]))).doubtful_links() == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["usair", "pb"])
def test_false_links_in_real_networks_are_found_better_than_by_resource_allocation(shared_data, name):
    network = read_network(shared_data / f"eight/{name}/train1.csv")
    links = dense(network)
    others = np.argwhere(np.triu(links == 0, 1))
    false = others[np.random.default_rng(0).choice(len(others), 50, replace=False)]
    links[false[:, 0], false[:, 1]] = links[false[:, 1], false[:, 0]] = 1
    found = set(ends(fit(from_matrix(links), effort="quick").doubtful_links(50)))
    rule = links / links.sum(axis=0) @ links
    # The links without a shared neighbour tie, so the rule finds its share of the false ones among them.
    tied, false_tied = np.count_nonzero(np.triu(links) * (rule == 0)), np.sum(rule[*false.T] == 0)
    assert tied >= 50
    assert len(found & {(f"n{a}", f"n{b}") for a, b in false}) > 50 * false_tied / tied
