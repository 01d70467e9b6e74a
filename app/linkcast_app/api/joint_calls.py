"""Small requests for lists that wait together, and ask alike, share one call of the model.

A call costs about as much in Python as ten lists cost in the kernels. Nobody waits for company: a call takes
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
from linkcast.predicting.filters import MOST_EXCLUDED_APART
from linkcast.schema.options import NewNode
from linkcast.schema.results import Answers, NodePredictions

MOST_NODES, LONGEST = 8, 100
"""A small request asks for at most so many lists, of at most this length."""
_MOST_TOGETHER = 32
_COMPUTED = ("include_known", "explain", "exclude", "where")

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
        request = _Request(nodes, new_nodes, options)
        is_plain = not (new_nodes or any(map(options.get, _COMPUTED))) and options["label"] is None
        is_plain = is_plain and options.get("candidates") is None
        if is_plain and model.looks_up(nodes, options["k"], options["direction"]):
            key: Hashable = options["k"], options["direction"], *options["fields"]
            groups = self._to_look_up
        else:
            groups, key = self._to_compute, _key(model, request)
        groups.setdefault((model, key), []).append(request)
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
    options, network = dict(request.options), model.network
    # Which side `candidates` are taken from depends on all the nodes of a call.
    is_unsure = network.bipartite and options["direction"] is None and options.get("candidates")
    if is_unsure or options["unknown"] == "skip" or options["k"] > LONGEST:
        return id(request)
    if _has_own_exclusions(request):
        options.pop("exclude", None)
    try:
        return bool(request.new_nodes), orjson.dumps(options, default=BaseModel.model_dump)
    except TypeError:
        return id(request)


def _has_own_exclusions(request: _Request) -> bool:
    """Whether its `exclude` can be told from those of others by the ids of its nodes."""
    excluded = request.options.get("exclude", [])
    return not request.new_nodes and isinstance(excluded, list) and len(excluded) <= MOST_EXCLUDED_APART


def _outcomes(model: ServedModel, requests: list[_Request]) -> list[Outcome]:
    if len(requests) > 1 and (joint := _joint_answers(model, requests)) is not None:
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
        return model.predict(request.nodes, new_nodes=request.new_nodes, **request.options)
    except Exception as error:
        return error


def _joint_answers(model: ServedModel, requests: list[_Request]) -> list[Answers[NodePredictions]] | None:
    """None if one of the requests fails, or two ask for the same node with different exclusions."""
    options, nodes = requests[0].options, [node for request in requests for node in request.nodes]
    if _has_own_exclusions(requests[0]) and any(request.options.get("exclude") for request in requests):
        excluded: dict[str, list[str]] = {}
        for request in requests:
            own = request.options.get("exclude", [])
            if any(excluded.setdefault(node, own) != own for node in request.nodes):
                return None
        options = options | {"exclude": excluded}
    new_nodes = [node for request in requests for node in request.new_nodes]
    try:
        answers = model.predict(nodes, new_nodes=new_nodes, **options)
    except Exception:
        return None
    of_known, of_new = iter(answers[: len(nodes)]), iter(answers[len(nodes) :])
    return [
        Answers([next(of_known) for _ in request.nodes] + [next(of_new) for _ in request.new_nodes], [])
        for request in requests
    ]
