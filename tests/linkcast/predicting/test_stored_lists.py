"""Stored lists and a mapped model give the answers of the model that was fitted."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import fit
from linkcast.model import all_lists
from linkcast.model.served import ServedModel
from linkcast.network.id_table import IdTable, id_arrays
from linkcast.predicting import ranking
from linkcast.rerank.learner import Learner
from linkcast.schema.list_options import ListOptions
from tests.support.networks import KINDS, briefly_trained, planted, targets
from tests.support.served_models import mapped, with_stored_lists


@pytest.fixture(scope="module", params=[*((kind, 100) for kind in KINDS), ("undirected", 4096)], ids=str)
def both(request, tmp_path_factory):
    """The fitted model, and the same with stored lists. Beyond the given size, lists come from candidates."""
    (kind, most_scored), folder = request.param, tmp_path_factory.mktemp("lists")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "MOST_SCORED", most_scored)
        patch.setattr(all_lists, "_BATCHES_A_SHARD", 1)
        network = planted(
            kind, 1260 if kind == "bipartite" else 450, inside=0.06, outside=0.002, covariates=True
        )
        with briefly_trained():
            model = fit(network, effort="quick", rank=4, nuclear_norm=300, holdout=0)
        served = mapped(model, folder)
        assert len(served.shards()) > 1
        yield model, with_stored_lists(served, folder)


def looks_up(model, node, **options):
    return model.looks_up([node], dict(ListOptions(**options)))


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 10, 20, 21])
def test_lists_exports_and_top_links_are_the_computed_ones(both, k):
    for direction in ("out", "in"):
        nodes = list(both[0].network.numbers(direction == "in"))[::7]
        computed, stored = (model.predict(nodes, k=k, direction=direction, fields="group") for model in both)
        assert stored == computed
    computed, stored = (pl.concat(model.export(k=k)) for model in both)
    assert stored.equals(computed)
    assert both[1].top_links(50 * k) == both[0].top_links(50 * k)


def test_a_look_up_scores_nothing(both, monkeypatch):
    computed = both[0].predict("n3")
    first = targets(computed[0])[0]
    monkeypatch.setattr(Learner, "log_odds", None)
    assert looks_up(both[1], "n3", k=10) and both[1].predict("n3") == computed
    assert targets(both[1].predict("n3", exclude=[first])[0])[:9] == targets(computed[0])[1:]
    assert len(both[1].top_links()) == 10
    assert looks_up(both[1], "n3", exclude=["n4"]) and not looks_up(both[1], "n3", k=20, exclude=["n4"])
    assert not looks_up(both[1], "n3", k=21) and not looks_up(both[1], "nobody")


@given(st.sets(st.integers(0, 29)), st.integers(1, 22))
def test_whatever_is_excluded_a_list_is_full_and_the_same_as_the_computed_one(both, places, k):
    best = targets(both[0].predict("n5", k=30)[0])
    excluded = [best[place] for place in places]
    computed, stored = (model.predict(["n5", "n6"], k=k, exclude=excluded) for model in both)
    assert stored == computed
    assert all(len(targets(each)) == k and not set(excluded) & set(targets(each)) for each in stored)


_IDS = st.text(st.characters() | st.sampled_from("ab\0\ud800"), max_size=3)


@given(st.lists(_IDS, min_size=1, unique=True), st.lists(_IDS), st.integers(0, 3))
def test_a_table_of_ids_finds_what_a_dict_does(ids, others, first):
    table, side, asked = IdTable(id_arrays(ids)), range(first, len(ids)), [*ids, *others]
    numbers = {node: number for number, node in enumerate(ids) if number in side}
    assert list(table) == table[:] == ids and table[-1] == ids[-1]
    assert [table.find(node, side) for node in asked] == [numbers.get(node) for node in asked]
    assert table.find_all(asked, side).tolist() == [numbers.get(node, -1) for node in asked]


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["out", "in"])
def test_an_export_takes_the_shards_that_have_come_and_computes_the_others(
    both, direction, tmp_path, monkeypatch
):
    model, asked = ServedModel.of(both[0]), []
    with_stored_lists(model, tmp_path)
    files = {shard: tmp_path / f"shard-{number}" for number, shard in enumerate(model.shards())}
    expected = pl.concat(both[0].export(direction=direction))

    def export(*kinds):
        def coming(shard):
            asked.append(shard)
            kind = kinds[len(asked) % len(kinds)]
            return kind and (kind, (files[shard] if kind == "shard" else tmp_path / "lists").open("rb"))

        return pl.concat(model.with_coming_lists(coming).export(direction=direction))

    assert export(None, "shard", "lists").equals(expected)
    assert len(asked) == len(set(asked)) > 1
    monkeypatch.setattr(Learner, "log_odds", lambda *_: pytest.fail("A list was computed."))
    assert export("shard", "lists").equals(expected)
