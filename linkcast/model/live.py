"""A served model with the changes that were posted after its network was made."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from linkcast.model.listing import Lister
from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.network.changes import NetChanges
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.predicting.directions import is_backward
from linkcast.predicting.node_fields import end_keys
from linkcast.predicting.overlay import Overlay
from linkcast.readers.changed_network import changed_network
from linkcast.readers.new_change import ChangeContext
from linkcast.schema.options import Direction, ListOptions, ScoreOptions
from linkcast.schema.predictions import Answers, PairScore
from linkcast.schema.resources import Overview

Item = TypeVar("Item")

_CHANGED_AT_ONCE = 64


class LiveModel(ServedModel):
    """It follows `changes` as they grow, and shares all else with the model."""

    def __init__(self, model: ServedModel, changes: NetChanges) -> None:
        vars(self).update(vars(model))
        parts, features = self._parts, self._parts.scorer.features
        self.overlay = overlay = Overlay(
            parts.whole, parts.report.fit.half_life, changes, features.log if features else None
        )
        self.context = ChangeContext(self.network, changes)
        self._answerers = {way: replace(each, overlay=overlay) for way, each in model._answerers.items()}
        self._lister = Lister(parts, self._answerers, self._resemblance)
        # A copy, so that whoever keeps this for as long as the model lives does not keep the model alive.
        self._fitted = model.sharing()
        self._current = 0, self.network

    @property
    def current_network(self) -> Network:
        changes = self.overlay.changes
        if self._current[0] != (count := changes.count):
            self._current = count, changed_network(self.network, changes)
        return self._current[1]

    def top_links(self, k: int | None = 10, *, label: str | None = None) -> Any:
        """The model's own, without those that have been linked or removed."""
        return _first(k or 10, partial(self._fitted.top_links, label=label), partial(self._is_open, label))

    def doubtful_links(self, k: int | None = 10) -> Any:
        """The model's own, without those that have been removed."""
        return _first(
            k or 10, self._fitted.doubtful_links, lambda link: self._stays(*end_keys(self.network, link))
        )

    def overview(
        self, limit: int | None = None, *, k: int | None = None, label: str | None = None
    ) -> Overview:
        """The model's own, without what has been removed, and without predictions that have come true."""
        found = super().overview(limit, k=k, label=label)
        found.links = [link for link in found.links if self._stays(*end_keys(self.network, dict(link)))]
        found.predicted = [link for link in found.predicted if self._is_open(label, link)]
        return found

    def _has_ends(self, source: str, target: str) -> bool:
        return None not in (self.overlay.number(source, False), self.overlay.number(target, True))

    def _stays(self, source: str, target: str) -> bool:
        return self._has_ends(source, target) and self.context.has_link(source, target, None)

    def _is_open(self, label: str | None, link: PairScore) -> bool:
        if not self._has_ends(*(ends := end_keys(self.network, link))):
            return False
        # A class is not asked for as a relation is: a pair that is linked at all has come true.
        label = label if self._parts.relations else None
        is_cleared, relations, rows = self.overlay.changes.pair(*ends)
        is_linked = any(label in (None, row.label) for row in rows)
        return (self.options.repeats and is_linked) or not (is_linked or is_cleared or label in relations)

    def _scores(self, pairs: list[tuple[str, str]], asked: ScoreOptions) -> Answers[PairScore]:
        """A pair has the values that it has in its source's list, or else in its new target's."""
        scores, overlay = super()._scores(pairs, asked), self.overlay
        size, has_class = self.network.size, asked.label is not None and self._parts.classes is not None
        # By whether the target is the pivot, whether that needs a stand-in, and whether the other end is new.
        wanted: defaultdict[tuple[bool, bool, bool], list[tuple[PairScore, str, int]]] = defaultdict(list)
        for score, pair in zip(scores, pairs, strict=True):
            source, target = pair[:: -1 if is_backward(self.network, *pair) else 1]
            own = overlay.number(source, False)
            other = overlay.number(target, True) if has_class else overlay.logged_number(target, True)
            stands_in = overlay.needs_stand_in(source, False)
            if other is not None and (stands_in or (own is not None and other >= size)):
                wanted[False, stands_in, other >= size].append((score, source, other))
            elif overlay.is_new(target, True) and own is not None:
                wanted[True, True, False].append((score, target, own))
            if overlay.is_changed(source, False):
                score["known"] = self.context.has_link(
                    source, target, asked.label if self._parts.relations else None
                )
        for (incoming, stands_in, _), rows in wanted.items():
            rows.sort(key=lambda row: row[1])
            for part in slices(len(rows), 16 * _CHANGED_AT_ONCE):
                filled, nodes, others = zip(*rows[part], strict=True)
                values = self._lister.changed_values(
                    nodes, np.array(others), incoming, asked.label, stands_in
                )
                for score, found in zip(filled, values, strict=True):
                    score.update(found)
        return scores

    def _export_frames(self, asked: ListOptions, pivots: Ints) -> Iterator[pl.DataFrame]:
        """The changed and new nodes come last."""
        overlay, incoming = self.overlay, asked.direction == "in"
        side = overlay.changes.node("", incoming)[1]
        changed = [
            node
            for node, own in overlay.changes.nodes.copy()
            if own == side and overlay.is_changed(node, side)
        ]
        others = np.isin(pivots, self.network.numbers_of(changed, incoming))
        if (absent := overlay.absent) is not None:
            others |= absent[pivots]
        stayed = pivots[~others]
        # Posted events reach every list, and may bring new nodes into it.
        unchanged = super()._export_frames(
            asked, stayed[:0] if (has_moved := overlay.later_log is not None) else stayed
        )

        def frames() -> Iterator[pl.DataFrame]:
            yield from unchanged
            for part in slices(len(stayed) * has_moved, _CHANGED_AT_ONCE):
                nodes = [
                    node
                    for node in self.network.keys_of(stayed[part].tolist())
                    if not overlay.is_gone(node, side)
                ]
                yield _frame(self.lists(nodes, [], dict(asked)), asked.direction, self.network.types.keyed)
            for part in slices(len(changed), _CHANGED_AT_ONCE):
                if nodes := [node for node in changed[part] if overlay.is_changed(node, side)]:
                    yield _frame(
                        self.lists(nodes, [], dict(asked)), asked.direction, self.network.types.keyed
                    )

        return frames()


def _first(count: int, best: Callable[[int], Sequence[Item]], stands: Callable[[Item], bool]) -> list[Item]:
    length = count
    while True:
        found = best(length)
        if len(left := list(filter(stands, found))) >= count or len(found) < length:
            return left[:count]
        length *= 2


def _frame(lists: Answers[Any], direction: Direction | None, keyed: bool) -> pl.DataFrame:
    turn = -1 if direction == "in" else 1
    values = ("score", "probability", "expected")
    rows = [
        (
            *(own["node"], each["target"])[::turn],
            rank,
            *(each[name] for name in values),
            *(own.get("node_type"), each.get("target_type"))[::turn] * keyed,
        )
        for own in lists
        for rank, each in enumerate(own["predictions"], 1)
    ]
    schema = {"source": pl.String, "target": pl.String, "rank": pl.Int64} | dict.fromkeys(values, pl.Float64)
    schema |= dict.fromkeys(("source_type", "target_type") * keyed, pl.String)
    return pl.DataFrame(rows, schema, orient="row")
