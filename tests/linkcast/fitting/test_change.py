"""Networks that change: newcomers, warm starts and times."""

import numpy as np
import pytest

from linkcast import fit, read_network, revise_network
from linkcast.network.mirrors import mirror_images
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.splits import time_splits
from tests.support.networks import KINDS, group_of, planted, reloaded, targets


@pytest.mark.parametrize("kind", KINDS)
def test_a_newcomer_with_a_known_nodes_links_gets_about_its_fitted_means(kind):
    network = planted(kind, size=200)
    model = fit(network, rank=4, nuclear_norm=300, rerank=False, holdout=0)
    links = [network.ids[node] for node in network.links.targets[network.links.sources == 0]]
    known, twin = model.predict("n0", new_nodes=[{"links": links}], k=200, exclude=["n0"])
    known, twin = ({p["target"]: p["expected"] for p in answer["predictions"]} for answer in (known, twin))
    assert twin == pytest.approx(known, rel=0.15)


@pytest.fixture(scope="module")
def earlier():
    links = planted(size=240, inside=0.25, outside=0.005).links
    rows = [[f"n{a}", f"n{b}"] for a, b in zip(links.sources, links.targets, strict=True)]
    return fit(read_network(rows), effort="quick")


def test_a_warm_start_reuses_the_tuning_matches_ids_and_is_tested_on_new_links_only(earlier):
    added = [["a newcomer", f"n{node}"] for node in range(1, 120, 4)]
    revised, stages = revise_network(earlier.network, add_edges=added, remove_nodes=["n0"]), set()
    warm = fit(
        revised, warm_start=reloaded(earlier), effort="quick", progress=lambda stage, _: stages.add(stage)
    )
    assert stages == {"preparing", "evaluating", "fitting"}
    assert warm.report.tuning == earlier.report.tuning
    assert warm.report.evaluation.hidden_links == len(added)
    assert {group_of(node) for node in targets(warm.predict("a newcomer")[0])} == {1}
    before, after = (model.score([("n2", f"n{node}") for node in range(3, 200)]) for model in (earlier, warm))
    assert np.corrcoef([p["score"] for p in before], [p["score"] for p in after])[0, 1] > 0.95


def test_a_warm_start_says_what_it_could_not_do(earlier):
    for network, options, words in [
        (earlier.network, {}, "no evaluation"),
        (earlier.network, {"rank": 2, "rerank": False}, "not used, since it differs in rank"),
        (planted(size=100), {}, "size or the effort changed"),
        (planted(size=200, covariates=True), {}, "gives only its tuning"),
    ]:
        notes = fit(network, warm_start=earlier, effort="quick", **options).report.notes
        assert any(words in note for note in notes), words


def drifting(directed):
    """Groups are k % 4 in the first half of the time, and k // 50 in the second."""
    rng, rows = np.random.default_rng(0), []
    for time in range(4000):
        source = int(rng.integers(200))
        target = source % 4 + 4 * rng.integers(50) if time < 2400 else source // 50 * 50 + rng.integers(50)
        rows.append({"source": f"n{source}", "target": f"n{target}", "time": 1_700_000_000 + 60 * time})
    return read_network(rows, directed=directed)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_with_times_the_lists_follow_the_recent_structure(directed):
    network = drifting(directed)
    timed, timeless = (fit(network, use_time=use_time, effort="quick") for use_time in (True, False))

    def recent_share(model):
        answers = model.predict(network.ids)
        return np.mean(
            [int(a["node"][1:]) // 50 == int(node[1:]) // 50 for a in answers for node in targets(a)]
        )

    assert (timed.report.evaluation.split, timeless.report.evaluation.split) == ("time", "random")
    assert 0 < timed.report.fit.half_life < 60 * 2000
    assert recent_share(timed) > 0.85 > recent_share(timeless)
    asked = {"nodes": "n1", "new_nodes": [{"links": ["n1", "n2"]}]}
    assert reloaded(timed).predict(**asked) == timed.predict(**asked)


def test_a_split_by_time_sees_nothing_from_its_future():
    whole = Snapshot.whole(network := drifting(True), Question(timed=True))
    split = next(time_splits(whole, 0.1, mirror_images(whole), np.random.default_rng(0)))
    events, until = network.events, network.events.times[~split.seen.seen_events].min()
    assert (
        events.times[np.isin(events.link_numbers, split.positions)].min()
        >= until
        > split.seen.events.times.max()
    )
    assert split.seen.links.values.sum() == np.count_nonzero(events.times < until)


def test_times_that_cannot_be_split_are_set_aside_with_a_note():
    network = read_network([{"source": k, "target": k + 1, "time": 1_700_000_000} for k in range(300)])
    assert any("times are not used" in note for note in fit(network, rank=0, rerank=False).report.notes)
