"""Lists under a `Selection`, found by ever wider searches until each is full.

A search only adds to the end of what the searches before it gave, and none depends on `offset`. So the pages
of a list neither repeat an entry nor skip one, even where a wider search finds a better one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting.answers import Answerer
from linkcast.predicting.new_candidates import Entrant
from linkcast.predicting.ranking import Lists
from linkcast.predicting.ready_lists import LENGTH
from linkcast.predicting.selection import Caps, Selection, log_odds
from linkcast.rerank.pair_batch import PairBatch

_LISTS_AT_ONCE, _CAPPED_AT_ONCE, _SAMPLED = 512, 64, 64
_WIDER = 4


def selected_lists(
    answerer: Answerer, pivots: Ints, selection: Selection, excluded: Mapping[int, Ints],
    entrants: Callable[[int], list[Entrant]] | None = None,
) -> Iterator[Lists]:  # fmt: skip
    """In batches, for distinct and rising `pivots`, each with its own `excluded` and `entrants`."""
    if not (selection.has_rules or excluded or entrants):
        return answerer.lists(pivots, selection.asked.k, selection.allowed(answerer.ranker.everyone))
    search = _Search(answerer, selection, excluded, entrants or (lambda _: []))
    return (search.lists(pivots[part]) for part in paced(slices(len(pivots), _LISTS_AT_ONCE)))


@dataclass
class _List:
    caps: Caps
    excluded: set[int]
    waiting: list[Entrant]
    """The best last."""
    entries: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By node, in order: its merit and its score."""
    has_grown: bool = False

    def let_in(self, wanted: int, above: tuple[float, float]) -> None:
        """The entrants that rank before an entry of this merit and score take their turn."""
        while self.waiting and self.waiting[-1][:2] > above and len(self.entries) < wanted:
            if self.caps.admits((entrant := self.waiting.pop()).groups):
                self.entries[entrant.number] = entrant.merit, entrant.score


class _Search:
    def __init__(
        self, answerer: Answerer, selection: Selection, excluded: Mapping[int, Ints],
        entrants: Callable[[int], list[Entrant]],
    ) -> None:  # fmt: skip
        self._answerer, self._selection, self._excluded, self._entrants = (
            answerer,
            selection,
            excluded,
            entrants,
        )
        self._k = selection.asked.k

    def lists(self, pivots: Ints) -> Lists:
        selection, ranker = self._selection, self._answerer.ranker
        lists = {
            pivot: _List(
                Caps(selection.limits),
                {*np.ravel(self._excluded.get(pivot, ())).tolist()},
                self._entrants(pivot),
            )
            for pivot in pivots.tolist()
        }
        if self._starts_plain:
            spare = (LENGTH if ranker.ready is None else ranker.ready.length) - self._k
            for head in self._answerer.lists(pivots, self._k, spare=spare):
                self._take(lists, head, is_head=True)
        short = {pivot: own for pivot, own in lists.items() if len(own.entries) < selection.wanted}
        if short and not self._search(short, self._k, self._allowed):
            for pivot, own in short.items():
                self._fill(pivot, own)
        for own in short.values():
            own.let_in(selection.wanted, (-np.inf, -np.inf))
        rows = [
            (pivot, other, score)
            for pivot, own in lists.items()
            for other, (_, score) in sorted(
                [*own.entries.items()][selection.asked.offset :], key=lambda each: each[1], reverse=True
            )
        ]
        owners, others, scores = np.array(rows, float).reshape(-1, 3).T
        return Lists(PairBatch(owners.astype(np.int32), others.astype(np.int32), ranker.incoming), scores)

    @cached_property
    def _starts_plain(self) -> bool:
        """Whether enough is likely to be left of the plain list, which is stored or would be."""
        answerer, ranker, side = self._answerer, self._answerer.ranker, self._answerer.ranker.side
        if self._selection.is_narrowed or ranker.own_candidates is not None:
            return False
        if not answerer.is_plain(self._k, None) or (
            ranker.ready is None and ranker.scores_all(self._k, None)
        ):
            return False
        # Stored lists of a network that is scored whole cost too little not to try.
        if not self._selection.conditions or ranker.scores_all(self._k, None):
            return True
        return bool(self._selection.passes(np.array(side[:: len(side) // _SAMPLED + 1])).mean() >= 0.5)

    @cached_property
    def _allowed(self) -> Mask | None:
        return self._selection.allowed(self._answerer.ranker.everyone)

    def _fill(self, pivot: int, own: _List) -> None:
        """Among the nodes that its caps still admit."""
        everyone, length = self._answerer.ranker.everyone, max(self._k, LENGTH)
        while own.has_grown and len(own.entries) < self._selection.wanted:
            allowed = own.caps.with_room(
                self._selection.table, everyone if self._allowed is None else self._allowed
            )
            if self._search({pivot: own}, length := _WIDER * length, allowed):
                return

    def _search(self, lists: dict[int, _List], k: int, allowed: Mask | None) -> bool:
        """Returns whether it saw all that there is."""
        answerer, ranker = self._answerer, self._answerer.ranker
        barred = {
            pivot: np.array(
                [node for node in (*own.excluded, *own.entries) if 0 <= node < ranker.layout.size], np.int32
            )
            for pivot, own in lists.items()
        }
        if any(map(len, barred.values())):
            answerer = replace(answerer, ranker=ranker.excluding(barred))
        masks, is_whole = [allowed], ranker.scores_all(k, allowed)
        if self._selection.boosts and not is_whole:
            masks = [*self._selection.by_lift(ranker.everyone if allowed is None else allowed)] or masks
        for own in lists.values():
            own.has_grown = False
        for scored in answerer.computed(np.array([*lists], np.int32), k, masks, lambda found: found):
            self._take(lists, scored, depth=None if is_whole else max(k, LENGTH))
        return is_whole

    def _take(
        self, lists: dict[int, _List], found: Lists, depth: int | None = None, is_head: bool = False
    ) -> None:
        """A search's best `depth` are trusted. A head is not filtered, and ends where others may follow."""
        selection, owners = self._selection, found.pairs.pivots
        merits = found.scores
        is_usable = np.ones(len(owners), bool)
        if selection.boosts:
            plain = log_odds(self._answerer.probabilities(found))
            merits = plain + selection.with_arrivals(selection.lifts, found.pairs.others)
            if is_head:
                is_usable = merits >= plain[owners.searchsorted(owners, "right") - 1] + selection.highest_lift
        if is_head and selection.conditions:
            is_usable &= selection.with_arrivals(selection.passes, found.pairs.others)
        found, merits = found[is_usable], merits[is_usable]
        starts = np.flatnonzero(np.diff(found.pairs.pivots, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(starts):
            others, scores = found.pairs.others[start:stop], found.scores[start:stop]
            order = np.lexsort((-scores, -merits[start:stop]))
            own = lists[int(found.pairs.pivots[start])]
            self._offer(own, others[order], merits[start:stop][order], scores[order], depth)

    def _offer(self, own: _List, others: Ints, merits: Floats, scores: Floats, depth: int | None) -> None:
        selection, left = self._selection, len(others) if depth is None else depth
        for part in slices(len(others), min(2 * selection.wanted, _CAPPED_AT_ONCE)):
            groups = selection.with_arrivals(selection.groups, others[part]) if selection.limits else None
            values = zip(merits[part].tolist(), scores[part].tolist(), strict=True)
            for place, (other, value) in enumerate(zip(others[part].tolist(), values, strict=True)):
                if other in own.entries or other in own.excluded:
                    continue
                # Even one that a cap turns away shows that there is more to search.
                own.has_grown, left = True, left - 1
                own.let_in(selection.wanted, value)
                if len(own.entries) >= selection.wanted:
                    return
                if groups is None or own.caps.admits(groups[place]):
                    own.entries[other] = value
                if len(own.entries) >= selection.wanted or not left:
                    return
