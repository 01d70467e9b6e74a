"""Small requests for lists that wait together, and ask alike, share one call of the model.

A call costs about as much in Python as one list costs in the kernels. Nobody waits for company: a call takes
whatever has arrived by the time a thread is free. Each answer is what its request would get alone.
"""

import asyncio
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import orjson
from pydantic import BaseModel

from linkcast.model.served import ServedModel
from linkcast.predicting.ranking import MOST_SCORED
from linkcast.predicting.selection import MOST_EXCLUDED_APART
from linkcast.schema.list_options import NewNode
from linkcast.schema.predictions import Answers, NodePredictions

MOST_NODES, LONGEST = 8, 100
"""A small request asks for at most so many lists, of at most this length."""
_MOST_TOGETHER = 32
_UNFILTERED: dict[str, Any] = {"exclude": [], "candidates": None, "where": {}}

Outcome = Answers[NodePredictions] | Exception


@dataclass
class _Request:
    nodes: list[str]
    new_nodes: list[NewNode]
    options: dict[str, Any]
    answer: asyncio.Future[Answers[NodePredictions]] = field(default_factory=asyncio.Future)

    def settle(self, outcome: Outcome) -> None:
        if self.answer.cancelled():
            return
        if isinstance(outcome, Exception):
            self.answer.set_exception(outcome)
        else:
            self.answer.set_result(outcome)


Groups = dict[tuple[ServedModel, Hashable], list[_Request]]


class JointCalls:
    def __init__(self, threads: int) -> None:
        self._threads, self._free_threads = ThreadPoolExecutor(threads, "list"), threads
        self._to_look_up: Groups = {}
        self._to_compute: Groups = {}
        self._is_due = False

    async def lists(
        self, model: ServedModel, nodes: list[str], new_nodes: list[NewNode], options: dict[str, Any]
    ) -> Answers[NodePredictions]:
        """`options` are checked fields of `ListOptions`, without `new_candidates`."""
        request = _Request(nodes, new_nodes, _UNFILTERED | options)
        is_looked_up = not new_nodes and model.looks_up(nodes, request.options)
        groups = self._to_look_up if is_looked_up else self._to_compute
        groups.setdefault((model, _key(model, request)), []).append(request)
        if not self._is_due:
            self._is_due = True
            asyncio.get_running_loop().call_soon(self._call)
        return await request.answer

    def _call(self) -> None:
        self._is_due, ready, self._to_look_up = False, self._to_look_up, {}
        # A look-up is shorter than the way to a thread and back.
        for (model, _), requests in ready.items():
            for request, outcome in zip(requests, _outcomes(model, requests), strict=True):
                request.settle(outcome)
        while self._to_compute and self._free_threads:
            waiting = self._to_compute.pop(group := next(iter(self._to_compute)))
            # With several threads free, each takes a part.
            count = min(
                -(-len(waiting) // max(self._free_threads - len(self._to_compute), 1)), _MOST_TOGETHER
            )
            if waiting[count:]:
                self._to_compute[group] = waiting[count:]
            self._free_threads -= 1
            call = asyncio.get_running_loop().run_in_executor(
                self._threads, _outcomes, group[0], waiting[:count]
            )
            call.add_done_callback(partial(self._end, waiting[:count]))

    def _end(self, requests: list[_Request], call: asyncio.Future[list[Outcome]]) -> None:
        self._free_threads += 1
        self._call()
        for request, outcome in zip(requests, call.result(), strict=True):
            request.settle(outcome)


def _key(model: ServedModel, request: _Request) -> Hashable:
    """The same for requests that can share a call."""
    own = _own_filters(request)
    options = {name: value for name, value in request.options.items() if name not in own}
    # Which side `candidates` are taken from depends on all the nodes of a call.
    is_unsure = model.network.bipartite and options["direction"] is None and options.get("candidates")
    if is_unsure or options["unknown"] == "skip" or options.get("cart") is not None:
        return id(request)
    try:
        return bool(request.new_nodes), orjson.dumps(options, default=BaseModel.model_dump)
    except TypeError:
        return id(request)


def _own_filters(request: _Request) -> dict[str, list[str]]:
    """Those that can be told from other requests' by the ids of its nodes."""
    if request.new_nodes or request.options["unknown"] == "skip" or request.options.get("cart") is not None:
        return {}
    excluded, candidates = request.options["exclude"], request.options["candidates"]
    own = {"exclude": excluded} if isinstance(excluded, list) and len(excluded) <= MOST_EXCLUDED_APART else {}
    return own | ({"candidates": candidates} if candidates and len(candidates) <= MOST_SCORED else {})


def _outcomes(model: ServedModel, requests: list[_Request]) -> list[Outcome]:
    is_quicker = len(requests) > 1 or "candidates" in _own_filters(requests[0])
    # Which node an id means may depend on the types of all the nodes of a call.
    is_typed = model.network.domains is not None or requests[0].options.get("node_type") is not None
    if is_typed and any(request.options["candidates"] or request.options["exclude"] for request in requests):
        return [_alone(model, request) for request in requests]
    if is_quicker and (joint := _joint_answers(model, requests)) is not None:
        # The note on an empty list names the options that emptied it, as they were given.
        return [
            answers if all(each["predictions"] for each in answers) else _alone(model, request)
            for request, answers in zip(requests, joint, strict=True)
        ]
    if len(requests) > 2:
        half = len(requests) // 2
        return _outcomes(model, requests[:half]) + _outcomes(model, requests[half:])
    return [_alone(model, request) for request in requests]


def _alone(model: ServedModel, request: _Request) -> Outcome:
    try:
        return model.lists(request.nodes, request.new_nodes, request.options)
    except Exception as error:
        return error


def _joint_answers(model: ServedModel, requests: list[_Request]) -> list[Answers[NodePredictions]] | None:
    """None if one of the requests fails, or two ask for the same node with different filters."""
    nodes = [node for request in requests for node in request.nodes]
    new_nodes = [node for request in requests for node in request.new_nodes]
    options, by_node = dict(requests[0].options), {}
    for name in _own_filters(requests[0]):
        given = [(node, request.options[name]) for request in requests for node in request.nodes]
        by_node[name] = dict(given)
        if len(by_node[name]) < len(given) and any(by_node[name][node] != own for node, own in given):
            return None
        options[name] = by_node[name] if name == "exclude" else None
    try:
        answers = model.lists(nodes, new_nodes, options, by_node.get("candidates"))
    except Exception:
        return None
    of_known, of_new = iter(answers[: len(nodes)]), iter(answers[len(nodes) :])
    return [
        Answers([next(of_known) for _ in request.nodes] + [next(of_new) for _ in request.new_nodes], [])
        for request in requests
    ]
