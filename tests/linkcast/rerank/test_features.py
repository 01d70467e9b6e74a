"""What every group of features must keep to. A registered group is tested here without another line."""

import io
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from linkcast import FormatError, Model, fit
from linkcast.network import Events, archive
from linkcast.network.pair_space import numbers
from linkcast.numerics.threads import in_parallel, slices
from linkcast.predicting.newcomers import newcomer_ranker
from linkcast.predicting.ranking import Ranker
from linkcast.rerank import features
from linkcast.rerank.features import GROUPS, Features
from linkcast.rerank.features.group import FeatureGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode
from tests.support.networks import KINDS, briefly_trained, every_group_kept, planted
from tests.support.served_models import mapped

QUICK = {"rank": 4, "nuclear_norm": 100, "holdout": 0}


# Each kind of network, and the same asked for its next events.
CASES = [(kind, repeats) for kind in KINDS for repeats in (False, True)]


@cache
def fitted(case):
    """With weights, dislikes, times, covariates and unlinked nodes, so that every group has a case."""
    (kind, repeats), rng = case, np.random.default_rng(0)
    network = planted(kind, 120 + 90 * (kind == "bipartite"), covariates=True)
    ends = network.links.sources, network.links.targets
    links = network.links[~np.isin(ends, [0, network.size - 1]).any(axis=0)]
    count = len(links)
    weights = 1.0 + np.arange(count) % 5
    rows = np.sort(np.r_[np.arange(count), rng.integers(count, size=count)]).astype(np.int32)
    events = Events.of(
        replace(links, values=weights),
        rows,
        weights[rows],
        rng.integers(count, size=len(rows)).astype(float),
    )
    network = replace(network, weighted=True, events=events)
    with every_group_kept(), briefly_trained(folds=1):
        return fit(network, repeats=repeats, min_weight=2, **QUICK)


def prepared(group, kind, hub_degree=None):
    parts = fitted(kind)._parts
    plan = parts.training.reranker.plan
    plan = replace(
        plan, groups={group.name: plan.groups[group.name]}, hub_degree=hub_degree or plan.hub_degree
    )
    return Features.of(plan, parts.whole, parts.scorer.design, parts.scorer.glm, parts.report.fit.half_life)


def some_pairs(network):
    return PairBatch.product(numbers(network.side(False))[:12], numbers(network.side(True))[-40:])


@pytest.fixture(params=GROUPS, ids=lambda group: group.name)
def cases(request):
    """The group, with each kind of network that it applies to."""
    group = request.param
    kinds = [kind for kind in CASES if group.name in fitted(kind)._parts.training.reranker.plan.groups]
    assert kinds, "Give `fitted` what this group needs."
    return [(group, kind) for kind in kinds]


@pytest.mark.parametrize("hub_degree", [None, 1, 8])
def test_values_are_finite_and_the_same_with_either_end_as_pivot(cases, hub_degree):
    for group, kind in cases:
        found, batch = prepared(group, kind, hub_degree), some_pairs(fitted(kind).network)
        values, order = found.matrix(batch), np.argsort(batch.others, kind="stable")
        assert values.shape[1] == len(batch) and np.isfinite(values).all()
        assert hub_degree or np.ptp(values, axis=1).any()
        from_target = PairBatch(batch.others, batch.pivots, incoming=True)[order]
        np.testing.assert_allclose(found.matrix(from_target), values[:, order], atol=1e-5)


@pytest.mark.parametrize("hub_degree", [None, 8])
def test_an_undirected_pair_is_the_same_either_way_round(hub_degree):
    case = ("undirected", True)
    parts, batch = fitted(case)._parts, some_pairs(fitted(case).network)
    for group in (group for group in GROUPS if group.name in parts.training.reranker.plan.groups):
        found = prepared(group, case, hub_degree)
        turned = found.matrix(PairBatch(batch.others, batch.pivots))
        np.testing.assert_allclose(turned, found.matrix(batch), atol=1e-5, err_msg=group.name)


def test_values_depend_on_neither_the_batch_nor_the_threads(cases, monkeypatch):
    for group, kind in cases:
        batch, results = some_pairs(fitted(kind).network), []
        for threads in ("1", "3"):
            monkeypatch.setenv("LINKCAST_THREADS", threads)
            found = prepared(group, kind)
            results.append(found.matrix(batch))
            results.append(
                np.hstack(list(in_parallel(found.matrix, [batch[s] for s in slices(len(batch), 7)])))
            )
        for result in results:
            np.testing.assert_array_equal(result, results[0])


@pytest.mark.parametrize("incoming", [False, True])
def test_new_nodes_get_values_of_their_own_and_change_no_others(cases, incoming):
    for group, kind in cases:
        model, found = fitted(kind), prepared(group, kind)
        network, before = model.network, found.matrix(some_pairs(model.network))
        others = numbers(network.side(not incoming))
        linked = NewNode(
            links=[network.ids[node] for node in others[:20:4]],
            weights=[5, 4, 1, 3, 5],
            attributes={"group": "a", "noise": 0.5},
            sets={"items": ["i0", "i4", "i8"]},
        )

        def values(nodes, model=model, found=found, others=others):
            known = Ranker.of(model._parts.whole, replace(model._parts.scorer, features=found), incoming)
            types = np.full(len(nodes), -1)
            ranker = newcomer_ranker(model.network, model.options, known, nodes, rerank=True, types=types)
            return ranker.scorer.features.matrix(PairBatch.product(np.arange(len(nodes)), others, incoming))

        described = [linked, NewNode(attributes=linked.attributes, sets=linked.sets)]
        bare, *together = np.hsplit(values([NewNode(), *described]), 3)
        assert len(bare) == len(before) and np.isfinite([bare, *together]).all()
        assert not np.array_equal([bare, bare], together)
        np.testing.assert_allclose([values([node]) for node in described], together, atol=1e-5)
        np.testing.assert_array_equal(found.matrix(some_pairs(network)), before)


class Parity(FeatureGroup):
    name = "parity"

    def values(self, batch):
        yield "parity", ((batch.pivots + batch.others) % 2)[None]


def test_a_new_group_needs_only_registering_and_leaves_stored_models_alone():
    network, old_file, new_file = planted(), io.BytesIO(), io.BytesIO()
    (old := fit(network, effort="quick", **QUICK)).save(old_file)
    with patch.object(features, "GROUPS", [Parity, *GROUPS]):
        assert Model.load(old_file).predict("n0", explain=True) == old.predict("n0", explain=True)
        (new := fit(network, effort="quick", **QUICK)).save(new_file)
        (answer,) = Model.load(new_file).predict("n0", explain=True)
        assert [answer] == new.predict("n0", explain=True)
        assert "parity" in [term["name"] for term in answer["predictions"][0]["reasons"]["terms"]]
    with pytest.raises(FormatError, match=r"'parity'.*Upgrade"):
        Model.load(new_file)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_mapped_model_derives_no_table_and_answers_alike(case, tmp_path):
    model = fitted(case)
    served = mapped(model, tmp_path)
    stored = archive.read_own(tmp_path / "indexes", "index", lambda record, _: set(record["tables"]))
    new = {"id": "new", "links": ["n100", "n104"]}
    for options in ({"explain": True}, {"direction": "in", "nodes": ["n101"]}, {"new_nodes": [new]}):
        assert served.predict(**{"nodes": ["n1"]} | options) == model.predict(**{"nodes": ["n1"]} | options)
    assert set(served._parts.whole.indexes.tables) == stored
    pair = [served._parts.scorer.glm.left, served._parts.whole.adjacency[0].indices]
    assert not any(array.flags.owndata for array in pair)
