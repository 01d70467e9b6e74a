"""The kernels and splits behind relations, against plain definitions."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import read_network
from linkcast.glm.solvers.shared_factors import _slopes
from linkcast.network.mirrors import mirror_images
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.splits import random_splits, time_splits
from linkcast.rerank import relation_rules
from linkcast.rerank.relation_rules import LENGTH, PATTERN
from tests.support.families import family_rows
from tests.support.shop_log import shop_log


def snapshot_of(rows, timed=False, **reading):
    return Snapshot.whole(read_network(rows, **reading), Question(timed), by_relation=True)


def splits_of(whole, share, to_learn):
    rng, split = np.random.default_rng(0), time_splits if whole.question.timed else random_splits
    return split(whole, share, mirror_images(whole, rng if to_learn else None), rng)


def triples(rows):
    return {*zip(rows.sources.tolist(), rows.relations.tolist(), rows.targets.tolist(), strict=True)}


def all_paths(graph, widest):
    """Each as its start, its end, and the role of every link at the node that it reaches."""
    steps = [(a, b, graph.role(relation, True)) for a, relation, b in triples(graph.links)]
    steps += [(b, a, role ^ graph.flip) for a, b, role in steps]
    degrees = Counter(a for a, _, _ in steps)
    walks = [((a, b), (role,)) for a, b, role in steps]
    for nodes, roles in walks:
        if len(roles) < 3:
            walks += [
                ((*nodes, b), (*roles, role)) for a, b, role in steps if a == nodes[-1] and b not in nodes
            ]
    return [
        (nodes[0], nodes[-1], roles)
        for nodes, roles in walks
        if len(roles) < 3 or max(degrees[n] for n in nodes[1:3]) <= widest
    ]


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 5, 100]))
def test_paths_and_confidences_are_those_of_counting_by_hand(seed, directed, widest):
    rng = np.random.default_rng(seed)
    rows = [
        {"source": f"n{a}", "target": f"n{b}", "label": "xy"[c % 2]}
        for a, b, c in rng.integers(7, size=(22, 3))
    ]
    graph = snapshot_of(rows, directed=directed, bipartite=False, label="label").relation_graph
    rules, steps, room = (
        relation_rules.learn_rules(graph, widest),
        graph.nodes.steps,
        relation_rules.room_for_paths(),
    )
    expected, found, patterns = all_paths(graph, widest), [], {}
    for a, b in product(range(graph.layout.size), repeat=2):
        for path in room[0][
            : a != b and relation_rules.paths_between(rules, steps, steps, a, a, steps, b, b, *room)
        ].tolist():
            roles = relation_rules.pattern_roles(rules, path[PATTERN])
            roles[-1] ^= graph.flip * (path[LENGTH] > 1)
            found.append((a, b, tuple(roles)))
            patterns[tuple(roles)] = path[PATTERN]
    assert Counter(found) == Counter(expected)

    links = {(a, b) for a, b, roles in expected if roles == (graph.role(0, True),)}
    for roles in (roles for roles in patterns if len(roles) == 2 and roles[0] == roles[1] ^ graph.flip):
        ends = [(a, b) for a, b, own in expected if own == roles]
        hits = sum(pair in links for pair in ends)
        assert relation_rules.confidence(rules, patterns[roles], 0) == pytest.approx(
            (hits >= 2) * hits / (len(ends) + 4)
        )


def test_the_factors_gradient_is_that_of_the_penalised_likelihood():
    rng = np.random.default_rng(0)
    table = rng.normal(0, 0.5, (9, 8)).astype(np.float32)
    pivots, roles, answers, rivals = (
        np.array(each, np.int32) for each in ([0, 1, 0], [7, 8, 8], [2, 3, 4], range(7))
    )
    log_counts, penalty = rng.random(7).astype(np.float32), 0.1

    def loss(values):
        z = values[:, :4] + 1j * values[:, 4:]
        theta = ((z[pivots] * z[roles]) @ z[rivals].conj().T).real
        own = theta[np.arange(3), answers]
        odds = np.exp(theta + log_counts - own[:, None]) * (rivals != answers[:, None])
        return np.log1p(odds.sum(axis=1)).sum() + penalty * (abs(z[np.r_[pivots, roles, answers]]) ** 3).sum()

    gradient, direction = np.zeros(table.shape), rng.normal(size=table.shape)
    np.add.at(gradient, *_slopes(table, pivots, roles, answers, rivals, log_counts, penalty))
    slope = (loss(table + 1e-5 * direction) - loss(table - 1e-5 * direction)) / 2e-5
    assert (gradient * direction).sum() == pytest.approx(slope, rel=1e-3)


def test_a_link_is_hidden_with_its_mirror_image_and_its_pair_keeps_other_relations():
    whole = snapshot_of(family_rows())
    split = next(splits_of(whole, 0.3, to_learn=False))
    hidden, seen, code = (
        triples(split.hidden),
        triples(split.seen.events.triples),
        whole.events.relation_names.index,
    )
    assert hidden | seen == triples(whole.events.triples) and not hidden & seen
    for relation, mirror in (("sibling", "sibling"), ("parent_of", "child_of"), ("child_of", "parent_of")):
        images = {(b, code(mirror), a) for a, own, b in hidden if own == code(relation)}
        assert images and images <= hidden
    assert any((a, code("lives_in"), b) in seen for a, own, b in hidden if own == code("works_in"))
    # A pair's weight must not show that it had another relation.
    assert split.seen.links.values.sum() == len(seen)


def test_folds_hide_a_link_alone_where_the_network_lacks_mirror_images():
    rows = family_rows(60)
    whole = snapshot_of([row for k, row in enumerate(rows) if row["relation"] != "sibling" or k % 13])
    sibling = whole.events.relation_names.index("sibling")
    given_away = []
    for to_learn in (True, False):
        split = next(splits_of(whole, 0.2, to_learn=to_learn))
        images = {(b, relation, a) for a, relation, b in triples(split.hidden) if relation == sibling}
        given_away.append(len(images & triples(split.seen.events.triples)) / len(images))
    assert given_away[0] > 0.4 and given_away[1] == 0


def test_by_time_the_hidden_links_are_later_than_all_that_is_seen():
    whole = snapshot_of(shop_log(60, 40, 6), timed=True)
    splits = [split for split in splits_of(whole, 0.1, to_learn=True) if len(split.hidden) >= 10]
    assert len(splits) > 3
    for split in splits:
        assert (
            split.seen.events.times.max()
            <= whole.events.times[np.isin(whole.unit_numbers, split.positions)].min()
        )
        assert not triples(split.hidden) & triples(split.seen.events.triples)
