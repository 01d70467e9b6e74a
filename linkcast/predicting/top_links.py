"""The likeliest links of a whole network."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.predicting.answers import Answerer
from linkcast.predicting.candidate_generation import batch_keys
from linkcast.predicting.ranking import Lists
from linkcast.predicting.selection import Caps, Selection, log_odds
from linkcast.rerank.pair_batch import PairBatch

TOP_LINKS = 1000
_WIDER = 4


def likeliest_links(
    answerer: Answerer, k: int, sources: Mask | None = None, targets: Mask | None = None
) -> Lists:
    """The k best pairs of all: every node's short list, then longer ones where the cut falls beyond it."""
    layout, short = answerer.ranker.layout, min(k, 10)
    pivots = numbers(layout.sources)
    pivots = pivots if sources is None else pivots[sources[pivots]]
    pivots = pivots if answerer.absent is None else pivots[~answerer.absent[pivots]]
    targets = None if targets is None else targets & answerer.ranker.everyone
    best, weakest = Lists(PairBatch(pivots[:0], pivots[:0]), np.empty(0)), np.full(layout.size, np.inf)
    for lists in answerer.lists(pivots, short, targets):
        best = _merged(best, lists, k, layout.symmetric)
        np.minimum.at(weakest, lists.pairs.pivots, lists.scores)
    cut = best.scores[-1] if len(best.scores) == k else -np.inf
    for lists in answerer.lists(pivots[weakest[pivots] >= cut], k, targets):
        best = _merged(best, lists, k, layout.symmetric)
    if (reach := answerer.ranker.reach) is None or not layout.symmetric:
        return best
    # The source is the drug, and the target the disease, as in the data.
    ends = np.array(best.pairs.ends)
    is_turned = [(b, a) in reach.pairs and (a, b) not in reach.pairs for a, b in reach.types[ends].T.tolist()]
    ends[:, is_turned] = ends[::-1, is_turned]
    return Lists(PairBatch(ends[0], ends[1]), best.scores)


def _merged(best: Lists, more: Lists, k: int, symmetric: bool) -> Lists:
    ends = np.concatenate([best.pairs.ends, more.pairs.ends], axis=1)
    ends, scores = np.sort(ends, axis=0) if symmetric else ends, np.r_[best.scores, more.scores]
    first = np.unique(batch_keys(PairBatch(ends[0], ends[1])), return_index=True)[1]
    order = first[np.argsort(-scores[first], kind="stable")[:k]]
    return Lists(PairBatch(ends[0, order], ends[1, order]), scores[order])


class SelectedLinks:
    """Rules go by a link's target, or by both its ends where nothing tells those apart."""

    def __init__(self, answerer: Answerer, selection: Selection, is_open: Callable[[int, int], bool]) -> None:
        self._answerer, self._selection, self._is_open = answerer, selection, is_open
        self._has_two_ends = answerer.ranker.layout.symmetric and len(answerer.network.types) == 1
        self._caps, self._found = Caps(selection.limits), dict[tuple[int, int], float]()

    def best(self, likeliest: Callable[[int], Lists]) -> Lists:
        """`likeliest` gives so many without any rule. Mostly enough is left of those."""
        selection, length = self._selection, max(self._selection.wanted, TOP_LINKS)
        is_all = self._take([likeliest(length)], length, selection.highest_lift * (1 + self._has_two_ends))
        while not is_all and len(self._found) < selection.wanted:
            length *= _WIDER
            has_own_search = selection.conditions or selection.boosts or selection.limits
            is_all = self._take(
                self._searches(length) if has_own_search else [likeliest(length)], length, None
            )
        found = [*self._found.items()][selection.asked.offset :]
        ends = np.array([pair for pair, _ in found], np.int32).reshape(-1, 2)
        return Lists(PairBatch(*ends.T.copy()), np.array([score for _, score in found]))

    def _searches(self, length: int) -> list[Lists]:
        selection, everyone = self._selection, self._answerer.ranker.everyone
        allowed = selection.allowed(everyone)
        parts = selection.by_lift(
            self._caps.with_room(selection.table, everyone if allowed is None else allowed)
        )
        ends = (
            combinations_with_replacement(parts, 2) if self._has_two_ends else ((None, own) for own in parts)
        )
        return [likeliest_links(self._answerer, length, *own) for own in ends]

    def _take(self, searches: list[Lists], length: int, unseen_lift: float | None) -> bool:
        """As far as no link that they have not seen could come between. Returns whether there is none.

        Such a link is lifted by up to `unseen_lift`, or else as the last of its search is.
        """
        selection, rows, floor = self._selection, list[tuple[float, float, int, int]](), -np.inf
        for found in searches:
            plain = log_odds(self._answerer.probabilities(found)) if selection.boosts else found.scores
            merits: Floats = plain + sum(map(selection.lifts, self._ends(*found.pairs.ends)))
            if len(plain) == length:
                floor = max(floor, merits[-1] if unseen_lift is None else plain[-1] + unseen_lift)
            passes = np.all([*map(selection.passes, self._ends(*found.pairs.ends))], axis=0)
            columns = (merits, found.scores, *found.pairs.ends)
            rows += zip(*(column[passes].tolist() for column in columns), strict=True)
        for merit, score, source, target in sorted(rows, key=lambda row: (-row[0], -row[1])):
            if merit < floor or len(self._found) == selection.wanted:
                break
            if (source, target) not in self._found and self._is_open(source, target):
                ends = np.concatenate(self._ends(np.array([source]), np.array([target])))
                if self._caps.admits([*{group for own in selection.groups(ends) for group in own}]):
                    self._found[source, target] = score
        return floor == -np.inf

    def _ends(self, sources: Ints, targets: Ints) -> list[Ints]:
        return [sources, targets] if self._has_two_ends else [targets]
