"""A served model with the changes that were posted after its network was made."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from linkcast.model.listing import Lister
from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.network.changes import NetChanges
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.predicting.directions import is_backward
from linkcast.predicting.overlay import Overlay
from linkcast.readers.changed_network import changed_network
from linkcast.readers.new_change import ChangeContext
from linkcast.schema.options import Direction, ListOptions, ScoreOptions
from linkcast.schema.results import Answers, PairScore

_CHANGED_AT_ONCE = 64


class LiveModel(ServedModel):
    """It follows `changes` as they grow, and shares all else with the model."""

    def __init__(self, model: ServedModel, changes: NetChanges) -> None:
        vars(self).update(vars(model))
        parts = self._parts
        self.overlay = overlay = Overlay(parts.whole, parts.report.fit.half_life, changes)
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
        overlay, wanted = self.overlay, k or 10

        def stands(link: PairScore) -> bool:
            source, target = link["source"], link["target"]
            if None in (overlay.number(source, False), overlay.number(target, True)):
                return False
            is_cleared, kinds, rows = overlay.changes.pair(source, target)
            is_linked = any(label in (None, row.label) for row in rows)
            return (self.options.repeats and is_linked) or not (is_linked or is_cleared or label in kinds)

        length = wanted
        while True:
            found = self._fitted.top_links(length, label=label)
            if len(left := [link for link in found if stands(link)]) >= wanted or len(found) < length:
                return left[:wanted]
            length *= 2

    def _scores(self, pairs: list[tuple[str, str]], asked: ScoreOptions) -> Answers[PairScore]:
        """A pair has the values that it has in its source's list, or else in its new target's."""
        scores, overlay = super()._scores(pairs, asked), self.overlay
        wanted: dict[bool, list[tuple[PairScore, str, int]]] = {False: [], True: []}
        for score, pair in zip(scores, pairs, strict=True):
            source, target = pair[:: -1 if is_backward(self.network, *pair) else 1]
            numbers = overlay.number(source, False), overlay.number(target, True)
            if overlay.is_changed(source, False) and numbers[1] is not None:
                wanted[False].append((score, source, numbers[1]))
            elif overlay.is_new(target, True) and numbers[0] is not None:
                wanted[True].append((score, target, numbers[0]))
            if overlay.is_changed(source, False):
                score["known"] = self.context.has_link(
                    source, target, asked.label if self._parts.kinds else None
                )
        for incoming, rows in wanted.items():
            rows.sort(key=lambda row: row[1])
            for part in slices(len(rows), 16 * _CHANGED_AT_ONCE):
                own, nodes, others = zip(*rows[part], strict=True)
                values = self._lister.stand_in_values(nodes, others, incoming, asked.label)
                for score, found in zip(own, values, strict=True):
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
        unchanged = super()._export_frames(asked, pivots[~others])

        def frames() -> Iterator[pl.DataFrame]:
            yield from unchanged
            for part in slices(len(changed), _CHANGED_AT_ONCE):
                if nodes := [node for node in changed[part] if overlay.is_changed(node, side)]:
                    yield _frame(self.lists(nodes, [], dict(asked)), asked.direction)

        return frames()


def _frame(lists: Answers[Any], direction: Direction | None) -> pl.DataFrame:
    turn = -1 if direction == "in" else 1
    values = ("score", "probability", "expected")
    rows = [
        (*(own["node"], each["target"])[::turn], rank, *(each[name] for name in values))
        for own in lists
        for rank, each in enumerate(own["predictions"], 1)
    ]
    schema = {"source": pl.String, "target": pl.String, "rank": pl.Int64} | dict.fromkeys(values, pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")
