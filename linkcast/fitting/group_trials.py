"""Which groups of features earn their place: forward selection, cross-validated on the folds' examples."""

import numpy as np

from linkcast.fitting.examples import merged
from linkcast.glm.solvers.problem import Tick
from linkcast.numerics.arrays import Floats, Ints, sums_by
from linkcast.numerics.threads import in_parallel
from linkcast.rerank.learner import Examples, train

ENOUGH_EXAMPLES = 200_000
_STEPS = 600
# A gain counts from this many of its standard errors.
_CONFIDENCE = 1.0
_LOTS = 256


def paying_groups(
    folds: list[Examples], columns: dict[str, Ints], on_trial: list[str], rng: np.random.Generator, tick: Tick
) -> list[str]:
    """The names in `columns`, less those `on_trial` that add nothing to the ones kept before them."""
    kept = [name for name in columns if name not in on_trial]
    if not on_trial:
        return kept
    used_lots = max(
        _LOTS * ENOUGH_EXAMPLES // max(sum(np.count_nonzero(fold.is_of_a_window) for fold in folds), 1),
        16,
    )
    drawn, seed = [_lots(fold) for fold in folds], int(rng.integers(2**32))
    parts = [
        merged(
            [
                fold[fold.is_of_a_window & (lots < used_lots) & (lots % 2 == half)]
                for fold, lots in zip(folds, drawn, strict=True)
            ]
        )
        for half in (0, 1)
    ]
    if not all(0 < part.labels.sum() < len(part.labels) for part in parts):
        return kept

    def losses(names: list[str]) -> Floats:
        """By lot, under a small learner that was trained on the other half."""
        used = np.concatenate([columns[name] for name in names])

        def on_half(half: int) -> Floats:
            taught, judged = parts[1 - half].with_columns(used), parts[half].with_columns(used)
            learner = train(taught, np.random.default_rng(seed), lambda _: None, members=1, most_steps=_STEPS)
            odds = learner.log_odds(judged.features.T) + judged.offsets
            return sums_by(_lots(judged), np.logaddexp(0, odds) - judged.labels * odds, _LOTS)

        return np.sum(list(in_parallel(on_half, (0, 1))), axis=0)

    least = losses(kept)
    for done, name in enumerate(on_trial):
        tick(done / len(on_trial))
        gains = least - (tried := losses([*kept, name]))
        if gains.sum() > _CONFIDENCE * np.linalg.norm(gains - gains.mean()):
            kept, least = [*kept, name], tried
    return [name for name in columns if name in kept]


def _lots(examples: Examples) -> Ints:
    """A pair comes up in several folds and from either end. It must not be learned from and judged on."""
    low, high = (
        pick(examples.sources, examples.targets).astype(np.uint64) for pick in (np.minimum, np.maximum)
    )
    mixer = np.uint64(0x9E3779B97F4A7C15)
    return ((low * mixer ^ high) * mixer >> np.uint64(40)).astype(np.int32) % _LOTS
