"""Traits of single nodes as features of a pair."""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import AHEAD, kernel, prefetch_row
from linkcast.rerank.pair_batch import PairBatch


def end_traits(own: Floats, theirs: Floats, batch: PairBatch, symmetric: bool) -> Floats:
    """2 x traits x pairs, from the float32 tables of pivots x traits and of nodes x traits.

    The source's traits come first. Where the ends have no roles, those of the end whose row sorts lower do,
    so that a pair looks the same from either end.
    """
    return _end_traits(own, theirs, batch.pivots, batch.others, symmetric, batch.incoming)


@kernel
def _end_traits(
    own: Floats, theirs: Floats, pivots: Ints, others: Ints, symmetric: bool, incoming: bool
) -> Floats:
    traits = np.empty((2, own.shape[1], len(pivots)), np.float32)
    for pair in range(len(pivots)):
        prefetch_row(theirs, others[min(pair + 2 * AHEAD, len(others) - 1)])
        pivot, other, place = pivots[pair], others[pair], int(incoming)
        if symmetric:
            for k in range(own.shape[1]):
                if own[pivot, k] != theirs[other, k]:
                    place = int(own[pivot, k] > theirs[other, k])
                    break
        for k in range(own.shape[1]):
            traits[place, k, pair], traits[1 - place, k, pair] = own[pivot, k], theirs[other, k]
    return traits
