"""A served model with the changes that were posted after its network was made."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from linkcast.model.listing import Lister
from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.network.changes import NetChanges, Node
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.predicting.asked_nodes import AskedNodes
from linkcast.predicting.directions import is_backward
from linkcast.predicting.node_fields import end_keys
from linkcast.predicting.overlay import Overlay
from linkcast.predicting.selection import Selection
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.changed_network import changed_network
from linkcast.readers.tables.table import shown
from linkcast.schema.list_options import ListOptions, Rules, ScoreOptions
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
        self.classes = set(self.report.labels)
        """With those that this process has accepted since."""
        self._current = 0, self.network

    @property
    def current_network(self) -> Network:
        changes = self.overlay.changes
        if self._current[0] != (count := changes.count):
            self._current = count, changed_network(self.network, changes)
        return self._current[1]

    def without_removed(self, notes: list[str]) -> list[str]:
        """A note on reading a file may quote an id as its example."""
        if not (gone := self.overlay.changes.gone) or not any("'" in note for note in notes):
            return notes
        quoted = {shown(self.network.types.parts(node)[0]) for node, _ in gone}
        return [note for note in notes if not any(node in note for node in quoted)]

    def listed_pairs(self, pairs: list[tuple[str, str]], asked: ScoreOptions) -> list[tuple[Node, Node]]:
        """Each a list's node and an entry, which may run from the second side. Unknown ones are left out."""
        changes, found = self.overlay.changes, list[tuple[Node, Node]]()
        for node, entry in AskedNodes(self.network, self.overlay).pairs(pairs, asked):
            readings = [(changes.node(node, side), changes.node(entry, not side)) for side in (False, True)]
            found += [ends for ends in readings if all(map(changes.stands, ends))][:1]
        return found

    def check_rules(self, rules: Rules) -> None:
        Selection(self.overlay.table, ListOptions(**dict(rules)), None)

    def doubtful_links(self, k: int | None = 10) -> Any:
        """The model's own, without those that have been removed."""
        return _first(
            k or 10, super().doubtful_links, lambda link: self._stays(*end_keys(self.network, link))
        )

    def overview(
        self, limit: int | None = None, *, k: int | None = None, label: str | None = None
    ) -> Overview:
        """The model's own, without what has been removed, and without predictions that have come true."""
        found = super().overview(limit, k=k, label=label)
        found.links = [link for link in found.links if self._stays(*end_keys(self.network, dict(link)))]
        found.predicted = [
            link for link in found.predicted if self._may_come(label, *end_keys(self.network, link))
        ]
        return found

    def _has_ends(self, source: str, target: str) -> bool:
        return None not in (self.overlay.number(source, False), self.overlay.number(target, True))

    def _stays(self, source: str, target: str) -> bool:
        return self._has_ends(source, target) and self.context.has_link(source, target, None)

    def _is_open(self, label: str | None, source: int, target: int) -> bool:
        return self._may_come(label, *self.network.keys_of([source, target]))

    def _may_come(self, label: str | None, *ends: str) -> bool:
        return self._has_ends(*ends) and self.may_list(label, *ends)

    def may_list(self, label: str | None, *ends: str) -> bool:
        """Whether the changes have left the pair among those that a default list is chosen from."""
        if not self.overlay.changes.stands(self.overlay.changes.node(ends[1], True)):
            return False
        # A class is not asked for as a relation is: a pair that is linked at all has come true.
        label = label if self._parts.relations else None
        if ends[1] in self.overlay.dismissed(ends[0], False, label):
            return False
        is_changed = bool(self.overlay.changes.pair(*ends).net)
        return self.options.repeats or not (is_changed and self.context.has_link(ends[0], ends[1], label))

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

    def _export_frames(self, selection: Selection, pivots: Ints) -> Iterator[pl.DataFrame]:
        """The changed and new nodes come last."""
        overlay, asked, changes = self.overlay, selection.asked, self.overlay.changes
        side = changes.node("", asked.direction == "in")[1]
        changed = [node for node, own in changes.nodes.copy() | changes.dismissed.copy() if own == side]
        others = np.isin(pivots, self.network.numbers_of(changed, side))
        stayed = pivots[~others & self._present[pivots]]
        # Posted events reach every list, and may bring new nodes into it.
        has_moved = overlay.later_log is not None
        unchanged = super()._export_frames(selection, stayed[:0] if has_moved else stayed)
        computed = (self.network.keys_of(stayed.tolist()) if has_moved else []) + changed

        def frames() -> Iterator[pl.DataFrame]:
            yield from unchanged
            for part in slices(len(computed), _CHANGED_AT_ONCE):
                nodes = [node for node in computed[part] if changes.stands((node, side))]
                yield _frame(self.lists(nodes, [], dict(asked)), asked, self.network.types.keyed)

        return frames()


def _first(count: int, best: Callable[[int], Sequence[Item]], stands: Callable[[Item], bool]) -> list[Item]:
    length = count
    while True:
        found = best(length)
        if len(left := list(filter(stands, found))) >= count or len(found) < length:
            return left[:count]
        length *= 2


def _frame(lists: Answers[Any], asked: ListOptions, keyed: bool) -> pl.DataFrame:
    turn = -1 if asked.direction == "in" else 1
    values = ("score", "probability", "expected")
    rows = [
        (
            *(own["node"], each["target"])[::turn],
            rank,
            *(each[name] for name in values),
            *(own.get("node_type"), each.get("target_type"))[::turn] * keyed,
        )
        for own in lists
        for rank, each in enumerate(own["predictions"], asked.offset + 1)
    ]
    schema = {"source": pl.String, "target": pl.String, "rank": pl.Int64} | dict.fromkeys(values, pl.Float64)
    schema |= dict.fromkeys(("source_type", "target_type") * keyed, pl.String)
    return pl.DataFrame(rows, schema, orient="row")
