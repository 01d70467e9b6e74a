"""Requests that share a call get what each would get alone."""

import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import LinkcastError, fit
from linkcast.model.served import ServedModel
from linkcast.schema.list_options import ListOptions, NewNode
from linkcast_app.api.joint_calls import JointCalls
from tests.support.networks import briefly_trained, planted
from tests.support.served_models import mapped, with_stored_lists


@pytest.fixture(scope="module", params=["undirected", "bipartite"])
@briefly_trained()
def model(request, tmp_path_factory):
    folder, network = tmp_path_factory.mktemp("joint"), planted(request.param, 90, 0.4, covariates=True)
    fitted = fit(network, effort="quick", rank=4, nuclear_norm=100, holdout=0)
    return with_stored_lists(mapped(fitted, folder), folder)


def together(model, requests):
    async def all_at_once():
        calls = JointCalls(threads=1)
        lists = (
            calls.lists(model, nodes, new, vars(ListOptions(**options)).copy())
            for nodes, new, options in requests
        )
        return await asyncio.gather(*lists, return_exceptions=True)

    return asyncio.run(all_at_once())


NODES = st.lists(st.sampled_from(["n0", "n1", "n2", "n3", "n4", "n40", "nobody"]), max_size=2)
OTHERS = st.lists(st.integers(25, 90).map("n{}".format), max_size=12)
NEW = st.lists(st.builds(NewNode, id=st.just("new"), links=st.just(["n44", "n48"])), max_size=1)
OWN = st.fixed_dictionaries({}, optional={"exclude": OTHERS, "candidates": OTHERS})
SHARED = [{}, {}, {"explain": True}, {"where": {"group": "a"}}, {"unknown": "skip"}, {"include_known": True}]


@pytest.mark.slow
@given(st.sampled_from(SHARED), st.lists(st.tuples(NODES, NEW, OWN), min_size=2, max_size=8))
def test_each_gets_its_own_answer_or_its_own_error(model, shared, asked):
    requests = [(nodes, new, shared | own) for nodes, new, own in asked]
    for (nodes, new, options), outcome in zip(requests, together(model, requests), strict=True):
        try:
            alone = model.predict(nodes, new_nodes=new, **options)
        except LinkcastError as error:
            assert repr(outcome) == repr(error)
        else:
            assert outcome == alone and outcome.unknown == alone.unknown


@pytest.mark.parametrize("option", ["exclude", "candidates"])
def test_requests_with_filters_of_their_own_share_one_call(model, option, monkeypatch):
    calls, lists = [], ServedModel.lists
    monkeypatch.setattr(ServedModel, "lists", lambda *given: calls.append(given[1]) or lists(*given))
    requests = [([f"n{n}"], [], {option: [f"n{40 + n + m}" for m in range(15)]}) for n in range(12)]
    assert all(each[0]["predictions"] for each in together(model, requests))
    assert calls == [[f"n{n}" for n in range(12)]]
