"""Fast counts are exact, however their events came, and never see the time that they are asked about."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast.rerank.event_log import EventLog, Logged, View

RATES = np.array([1.0, 0.1, 0.0])
NODES = st.integers(0, 3)
EVENTS = st.lists(st.tuples(NODES, NODES, st.integers(0, 12), st.integers(0, 1)), min_size=1, max_size=40)
VIEWS = st.builds(View, st.sampled_from(["pair", "source", "target", "all"]), *[st.booleans()] * 3)


def logged(events):
    sources, targets, times, relations = np.array(events, np.int32).reshape(-1, 4).T
    return Logged(sources, targets, times.astype(float), relations, np.ones(len(times), bool))


def times_of(events, view, asked, before):
    shared = {"pair": [0, 1], "source": [0], "target": [1], "all": []}[view.by] + [3] * view.by_relation
    return sorted(each[2] for each in events if each[2] < before and all(each[k] == asked[k] for k in shared))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(EVENTS, VIEWS, st.integers(0, 40), st.integers(0, 13))
def test_counts_are_those_of_the_earlier_events_in_whatever_runs(events, view, cut, before):
    events = sorted(events, key=lambda each: each[2])
    first, asked = EventLog(RATES, False).extended(logged(events[:cut]), False), logged(events)
    log = EventLog(RATES, False, first.later).extended(logged(events[cut:]), False)
    firsts = sorted({each[:2]: each for each in events[::-1]}.values(), key=lambda each: each[2])
    keyed = view.keyed(asked.sources, asked.targets, asked.relations, np.full(len(events), float(before)))
    found, latest = log.counts(view, keyed), log.latest(view, keyed, length=5)
    for at, event in enumerate(events):
        times = times_of(firsts if view.only_firsts else events, view, event, before)
        distinct = sorted(set(times))
        counted = np.array(distinct if view.per_occasion else times, float)
        expected = np.exp(-np.outer(RATES, max(times, default=0) - counted)).sum(axis=1)
        assert found.counts[at] == pytest.approx(expected, abs=1e-4)
        assert found.moments[at].tolist() == [
            *[*distinct[::-1], -np.inf, -np.inf][:2],
            min(times, default=np.inf),
        ]
        assert latest.times[at].tolist() == [*times_of(events, view, event, before)[::-1], *[-np.inf] * 5][:5]


def test_events_posted_one_by_one_stay_in_few_runs_and_count_as_if_they_came_at_once():
    rng = np.random.default_rng(0)
    events = logged(np.column_stack([rng.integers(9, size=(1500, 2)), np.arange(1500) // 3, np.zeros(1500)]))
    log = EventLog(RATES, False)
    for place in range(1500):
        log = log.extended(events.some(np.array([place])))
    view = View("source", per_occasion=True)
    asked = view.keyed(np.arange(9), np.arange(9), None, np.full(9, np.inf))
    at_once = EventLog(RATES, False).extended(events).counts(view, asked)
    assert 1 < len(log.later) <= 4
    np.testing.assert_allclose(log.counts(view, asked).counts, at_once.counts, rtol=1e-5)
    np.testing.assert_array_equal(log.counts(view, asked).moments, at_once.moments)
