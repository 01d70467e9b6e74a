"""New nodes and the known nodes that they resemble."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from linkcast import fit
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.predictions import reasons_in_words
from tests.support.networks import reloaded, targets

QUICK = {"rank": 4, "nuclear_norm": 300, "effort": "quick", "holdout": 0}
FAMILIES = 60
WORDS = [
    "".join(letters) for letters in np.random.default_rng(0).choice([*"bdgklmnprstaeiou"], (FAMILIES, 8))
]


def family(node):
    return int(node[1:]) % FAMILIES


def title(item):
    return f"{('red', 'blue', 'green', 'grey', 'pink')[item // FAMILIES]} {WORDS[item % FAMILIES]}"


@cache
def shop(with_kinds=False):
    """User k takes most colours of one product. The pink ones are in no link."""
    rng = np.random.default_rng(0)
    rows = [
        {"user": f"u{user}", "item": f"i{item}", "kind": kind}
        for user in range(4 * FAMILIES)
        for kind, items in (
            ("buys", rng.permutation(4)[:3] * FAMILIES + user % FAMILIES),
            ("views", rng.integers(4 * FAMILIES, size=1)),
        )
        for item in items
    ]
    items = pl.DataFrame({"item": f"i{item}", "title": title(item)} for item in range(5 * FAMILIES))
    log = pl.DataFrame(rows)
    return reloaded(fit(log if with_kinds else log.drop("kind"), target_nodes=items, **QUICK))


def own_list(text, model=None, **options):
    node = {"id": "new", "attributes": {"title": text}}
    return (model or shop()).predict(new_nodes=[node], direction="in", k=4, **options)[0]


@pytest.mark.parametrize("spelling", ["{}", "{}s", "gold {}e"])
def test_a_new_item_goes_to_those_who_took_its_relatives_however_it_is_spelled(spelling):
    lists = [own_list(spelling.format(word)) for word in WORDS[:10]]
    assert np.mean([family(user) == own for own, one in enumerate(lists) for user in targets(one)]) > 0.8


def test_text_without_a_known_word_gets_a_note():
    assert "notes" not in own_list(f"gold {WORDS[0]}") and "notes" not in own_list("")
    assert own_list(f"{WORDS[0]}s")["notes"] == [
        "The model knows no word of the 'title' of 'new', so only parts of its words count."
    ]
    candidate = {"id": "new", "attributes": {"title": "qwzx"}}
    for answer in (own_list("qwzx"), *shop().predict(["u0"], new_candidates=[candidate])):
        assert answer["notes"] == [
            "The model knows no word of the 'title' of 'new', so that text tells it nothing."
        ]


def test_reasons_name_the_nodes_that_a_new_one_resembles():
    model, candidate = shop(), {"id": "new", "attributes": {"title": f"gold {WORDS[7]}"}}
    entries = [
        own_list(f"gold {WORDS[7]}", explain=True, candidates=["u7"]),
        *model.predict(["u7"], new_candidates=[candidate], candidates=["new"], explain=True),
        *model.predict(["u7"], candidates=[f"i{4 * FAMILIES + 7}"], explain=True),
    ]
    taken = set(targets(model.predict(["u7"], only_known=True)[0]))
    for reasons in (entry["predictions"][0]["reasons"] for entry in entries):
        assert [(family(each["node"]), each["linked"]) for each in reasons["resembles"]] == [(7, True)] * 3
        assert {each["node"] for each in reasons["resembles"]} <= taken
        assert f"resembles: {reasons['resembles'][0]['name']}" in reasons_in_words(reasons)
    (linked,) = model.predict(["u7"], candidates=["i8"], include_known=True, explain=True)[0]["predictions"]
    assert "resembles" not in linked["reasons"]


@pytest.mark.slow
def test_for_a_kind_of_link_the_paths_pass_through_them():
    (entry,) = own_list(WORDS[7], shop(True), label="buys", explain=True, candidates=["u7"])["predictions"]
    paths, relatives = entry["reasons"]["paths"], entry["reasons"]["resembles"]
    assert [path["links"] for path in paths] == [
        [{"source": "u7", "label": "buys", "target": each["node"]}] for each in relatives
    ]
    assert paths[0]["text"] == f"new ~ {relatives[0]['name']} <-[buys]- u7"
    assert paths[0]["confidence"] == pytest.approx(0.75, abs=0.1)


def test_the_learner_for_new_nodes_scores_their_pairs_alone_and_its_reasons_add_up():
    model, new, old = shop(), f"i{4 * FAMILIES + 7}", "i8"
    learner = model._parts.scorer.learner
    assert learner.cold is not None
    entries = model.predict(["u7"], candidates=[new, old], include_known=True, explain=True)[0]["predictions"]
    for entry in entries:
        assert sum(term["contribution"] for term in entry["reasons"]["terms"]) == pytest.approx(
            entry["score"], abs=1e-3
        )
    parts = model._parts
    batch = PairBatch(
        *np.array(
            [[model.network.number("u7")] * 2, [model.network.number(n, True) for n in (new, old)]], np.int32
        )
    )
    plain = replace(parts.scorer, learner=replace(learner, cold=None)).scores(batch)
    assert (parts.scorer.scores(batch) != plain).tolist() == [True, False]
