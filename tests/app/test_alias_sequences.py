"""Random sequences of all that can be done to an alias, against a few sets that say what it should be."""

import io
from dataclasses import dataclass, field

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.bodies import communities
from tests.support.live import Live
from tests.support.service import ok, serving

NODES = [f"n{n}" for n in (0, 2, 4, 6, 8)] + ["guest"]


@dataclass
class State:
    links: dict = field(default_factory=dict)
    nodes: set = field(default_factory=set)
    dismissed: set = field(default_factory=set)

    def apply(self, kind, ends):
        pair = frozenset(ends)
        if kind == "add":
            self.links[pair] = self.links.get(pair, 0) + 1
            self.nodes |= pair
            self.dismissed.discard(pair)
        elif kind == "remove":
            self.links.pop(pair, None)
            self.dismissed.add(pair)
        else:
            self.nodes -= pair
            self.links = {own: weight for own, weight in self.links.items() if not own & pair}
            self.dismissed = {own for own in self.dismissed if not own & pair}


class Alias:
    """Whichever model the real one has, it is the first network with the changes that were not discarded."""

    def __init__(self, api):
        self.live, self.log = Live(api), []
        self.models, self.fitted = [self.live.first], {}

    @property
    def state(self):
        state = State()
        for kind, ends in [("add", link) for link in communities()] + self.log:
            if kind != "discarded":
                state.apply(kind, ends)
        return state

    def change(self, kind, ends):
        if kind != "add" and not self.state.nodes >= {*ends}:
            return
        part = {"add": "add_edges", "remove": "remove_edges", "erase": "remove_nodes"}[kind]
        new = sorted({*ends} - self.state.nodes)
        answer = self.live.change(**{part: ends if kind == "erase" else [ends]})
        self.log.append((kind, ends))
        assert (answer["number"], sorted(answer["new_nodes"])) == (len(self.log), new)

    def refit(self):
        model = self.live.refit(promote="always")
        assert model["promotion"]["promoted"], model
        self.models.append(model["id"])
        self.fitted[model["id"]] = len(self.log)

    def export(self, has_erased):
        """The database has all that was posted, but may not have heard of the erasures."""
        state = self.state
        edges = [[*sorted(pair), weight] for pair, weight in state.links.items()]
        edges += [[node, "n1", 1] for node in NODES[:-1] if node not in state.nodes and not has_erased]
        model = self.live.export(
            edges=edges, nodes=[{"id": node} for node in state.nodes], weight_type="count"
        )
        assert model["promotion"]["promoted"], model["promotion"]
        self.models.append(model["id"])
        self.fitted[model["id"]] = len(self.log)

    def put(self, place):
        assert self.live.put(model=self.models[place % len(self.models)]).status_code in (200, 404, 409)

    def roll_back(self):
        assert self.live.api.post(f"{self.live.path}/rollback").status_code in (200, 409)

    def discard(self, back):
        """None that a model was fitted on, which would have them still."""
        after = max(len(self.log) - back, *self.fitted.values(), 0)
        ok(self.live.discard(after=after))
        self.log[after:] = [
            (kind if kind == "erase" else "discarded", ends) for kind, ends in self.log[after:]
        ]

    def check(self):
        state, live = self.state, self.live
        found = ok(live.api.get(f"/v1/models/{live.name}/nodes?limit=1000"))["items"]
        assert {node["id"] for node in found} == state.nodes
        for node in NODES:
            if node not in state.nodes:
                assert live.api.ask(live.name, node).status_code == 404
                continue
            own = {pair: weight for pair, weight in state.links.items() if node in pair}
            assert {pair: weight for pair, weight in live.weights(node).items() if node in pair} == own
            barred = {other for pair in (*own, *state.dismissed) if node in pair for other in pair} | {node}
            listed = {*live.targets(node)}
            # A node that is new since the fit is in no other's list yet.
            assert state.nodes - barred - {*NODES} <= listed <= state.nodes - barred


pairs = st.lists(st.sampled_from(NODES), min_size=2, max_size=2, unique=True)
steps = st.one_of(
    st.tuples(st.just("change"), st.sampled_from(["add", "add", "remove"]), pairs),
    st.tuples(st.just("change"), st.sampled_from(["add", "remove"]), pairs),
    st.tuples(st.just("change"), st.just("erase"), st.sampled_from(NODES).map(lambda node: [node])),
    st.tuples(st.just("refit")),
    st.tuples(st.just("export"), st.booleans()),
    st.tuples(st.just("put"), st.integers(0, 5)),
    st.tuples(st.just("roll_back")),
    st.tuples(st.just("discard"), st.integers(0, 4)),
)


def run(alias, steps):
    for name, *arguments in steps:
        getattr(alias, name)(*arguments)
        alias.check()


@settings(max_examples=6, suppress_health_check=list(HealthCheck))
@given(st.lists(steps, min_size=10, max_size=14))
def test_no_sequence_loses_or_doubles_a_change_or_brings_back_what_was_removed(api, steps):
    alias = Alias(api)
    run(alias, steps)
    ok(api.delete(alias.live.path), 204)


@pytest.mark.slow
@settings(max_examples=2, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(steps, min_size=20, max_size=24), min_size=6, max_size=6))
def test_nor_does_a_restart_or_a_restore_between_them(tmp_path_factory, parts):
    folder = tmp_path_factory.mktemp("sequences")
    with serving(folder, store_lists=False) as served:
        aliases = [Alias(served.api) for _ in parts[::2]]
        for alias, steps in zip(aliases, parts[::2], strict=True):
            run(alias, steps)
    with serving(folder, store_lists=False) as served:
        for alias, steps in zip(aliases, parts[1::2], strict=True):
            alias.live.api = served.api
            alias.check()
            run(alias, steps[:10])
        backup = served.api.get("/v1/backup").content
        served.redis.flushall()
        assert served.api.post("/v1/restore", files={"file": io.BytesIO(backup)}).is_success
        for alias, steps in zip(aliases, parts[1::2], strict=True):
            alias.check()
            run(alias, steps[10:])
            ok(served.api.delete(alias.live.path), 204)
        assert served.redis.hget("linkcast:meta", "change_bytes") in (None, b"0")
