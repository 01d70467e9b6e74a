"""Clients and models in other processes."""

import multiprocessing
import pickle

import pytest

import linkcast
from linkcast import Client
from tests.support.bodies import QUICK, communities

NODES = [f"n{n}" for n in range(40)]
INHERITED = {}

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def ask_inherited(node):
    return INHERITED["model"].predict(node, k=3)


def ask(model, node):
    return model.predict(node, k=3)


def test_forked_processes_get_their_own_answers(client, model, monkeypatch):
    monkeypatch.setitem(INHERITED, "model", client.model(model))
    expected = list(map(ask_inherited, NODES))
    with multiprocessing.get_context("fork").Pool(4) as pool:
        assert pool.map_async(ask_inherited, NODES, chunksize=1).get(60) == expected
    assert ask_inherited("n0") == expected[0]


def test_models_are_sent_to_a_pool(client, model):
    tasks = [(each, "n1") for each in (client.model(model), linkcast.fit(communities(), **QUICK))]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.starmap_async(ask, tasks).get(60) == [ask(*task) for task in tasks]


def test_a_pickled_client_keeps_its_address_and_key(locked_url, model):
    copy = pickle.loads(pickle.dumps(Client(locked_url, "reading")))
    assert copy.model(model).info.status == "ready"
