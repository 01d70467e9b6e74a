"""The reranker's learner: the mean of a few small neural networks (MLPs), each a few plain arrays.

It is trained by case-control logistic regression (Prentice and Pyke 1979). Each example's `offset` undoes the
rate at which its kind was sampled, so the output is the log-odds of a link among all pairs, not among the
examples. They may also come in lists, of which it learns only which entry came next: a sampled softmax, or
conditional logit, with the same offsets. A feature that is NaN counts as average.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from linkcast.glm.solvers.problem import Tick
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys
from linkcast.numerics.jit import vector_kernel
from linkcast.numerics.threads import in_parallel

F = np.float32

MOST_MEMBERS = 16
WIDE, NARROW = 48, 24
_BATCH = 256
_LEARNING_RATE = 6e-3
# Weight decay applies to the hidden layers and not to the linear shortcut, and is stronger the fewer links
# there are to learn from. So on a small network the learner falls back to logistic regression.
_DECAY_LINKS, _LEAST_DECAY = 700.0, 0.03
# With fast counts it applies to the shortcut too, by this share. They are many and much alike, so their
# weights could cancel on the examples, and not on a burst of events that is unlike them all.
SHRINKAGE = 0.25
_DAMPING_LINKS = 3000
_EPOCHS, _FEWEST_STEPS = 8, 900
_STEPS_AT_ONCE = 1000
# Beyond this many standard deviations a feature says nothing that the examples could teach.
_CLIP = 8.0
_LANES = 64

ALONE = -1


@dataclass(frozen=True)
class Examples:
    features: Floats
    """examples x features."""
    labels: Floats
    offsets: Floats
    sources: Ints
    targets: Ints
    lists: Ints
    """One number for the entries of a list, which follow each other; else `ALONE`."""
    is_replayed: Mask

    @staticmethod
    def of_pairs(features: Floats, labels: Mask, offsets: Floats, sources: Ints, targets: Ints) -> "Examples":
        lists, is_replayed = np.full(len(labels), ALONE, np.int32), np.zeros(len(labels), bool)
        return Examples(features, labels.astype(F), offsets, sources, targets, lists, is_replayed)

    def __getitem__(self, which: Mask | Ints) -> "Examples":
        return Examples(*(column[which] for column in vars(self).values()))

    @property
    def is_of_a_window(self) -> Mask:
        """Whether it is a single pair as of its fold's checkpoint."""
        return (self.lists == ALONE) & ~self.is_replayed

    def with_columns(self, columns: Ints) -> "Examples":
        return replace(self, features=self.features.take(columns, axis=1))


@dataclass(frozen=True)
class Learner:
    centres: Floats
    scales: Floats
    parameters: Floats
    """members x parameters, in the order of `_layers`."""
    stream: "Learner | None" = None
    """The one that takes over once events have come since the checkpoint."""
    cold: "Learner | None" = None
    """The one for pairs with a node that only its attributes place,"""
    gates: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    """which are those with any of these inputs above 0."""

    def log_odds(self, features: Floats) -> Floats:
        """Of features x pairs. A pair's value does not depend on the other pairs, to the last bit."""
        found = _predict(
            np.ascontiguousarray(self.filled(features)), self.centres, self.scales, self.parameters
        )
        if self.cold is not None and (are_cold := are_gated(features, self.gates)).any():
            found[are_cold] = self.cold.log_odds(features[:, are_cold])
        return found

    def filled(self, features: Floats) -> Floats:
        """Wherever any feature of a pair is NaN, the first is."""
        if not np.isnan(features[0]).any():
            return features
        return np.where(np.isnan(features), self.centres[:, None], features)


def are_gated(features: Floats, gates: Ints) -> Mask:
    return np.count_nonzero(features[gates] > 0, axis=0) > 0


def parameter_count(inputs: int) -> int:
    return (inputs + 1) * WIDE + (WIDE + 1) * NARROW + NARROW + inputs + 1


def train(
    examples: Examples, rng: np.random.Generator, tick: Tick, members: int, most_steps: int,
    echoes: float = 1, shrinkage: float = 0, damped: Ints | None = None,
) -> Learner:  # fmt: skip
    """A link stands `echoes` times among the examples, and is no more evidence for that.

    The `damped` inputs are scaled down where there are few links, since they would mostly fit noise.
    """
    count, inputs = examples.features.shape
    some = examples.features[:: count // 50_000 + 1]
    centres, spread = _moments(some)
    single = examples.lists < 0
    scales = np.divide(1, spread, out=np.zeros(inputs), where=spread > 1e-6)
    if damped is not None:
        scales[damped] *= (hits := examples.labels.sum(dtype=float)) / (hits + _DAMPING_LINKS)
    parameters = np.zeros((members, parameter_count(inputs)), F)
    for member in parameters:
        first, _, second, _, last, _, bias = _layers(member, inputs)
        for weights, gain in ((first, 1.0), (second, 2.0), (last, 0.5)):
            weights[:] = rng.normal(0, np.sqrt(gain / len(weights)), weights.shape)
        bias[0] = np.log(examples.labels[single].mean()) - examples.offsets[single].mean()
    start = Learner(centres.astype(F), scales.astype(F), parameters)
    return _run(start, examples, _steps(examples, most_steps), _LEARNING_RATE, rng, tick, echoes, shrinkage)


def _moments(features: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation without its NaNs, or 0 if it has nothing else."""
    is_known = ~np.isnan(features)
    counts = np.maximum(is_known.sum(axis=0), 1)
    centres = np.sum(features, axis=0, dtype=float, where=is_known) / counts
    return centres, np.sqrt(np.sum((features - centres) ** 2, axis=0, where=is_known) / counts)


def continued(
    start: Learner,
    examples: Examples,
    rng: np.random.Generator,
    tick: Tick,
    most_steps: int,
    shrinkage: float = 0,
) -> Learner:
    """A shorter and gentler run from `start`."""
    return _run(
        start, examples, _steps(examples, most_steps) // 3, _LEARNING_RATE / 3, rng, tick, 1, shrinkage
    )


def _steps(examples: Examples, most: int) -> int:
    return int(np.clip(_EPOCHS * len(examples.labels) / _BATCH, _FEWEST_STEPS, most))


def _run(
    start: Learner,
    examples: Examples,
    steps: int,
    rate: float,
    rng: np.random.Generator,
    tick: Tick,
    echoes: float,
    shrinkage: float,
) -> Learner:
    learner = replace(start, parameters=start.parameters.copy())
    members, features = len(start.parameters), examples.features
    if len(unplaced := np.flatnonzero(np.isnan(features[:, 0]))):
        features[unplaced] = start.filled(features[unplaced].T).T
    progress = (np.arange(steps) + 0.5) / steps
    rates = (rate * np.minimum(progress / 0.05, (1 - progress) / 0.95)).astype(F)
    if shrinkage:
        # Windows overlap and are replayed, so one pair stands among the hits many times.
        hits = examples.labels > 0
        echoes = max(
            echoes,
            hits.sum() / max(len(np.unique(pair_keys(examples.sources[hits], examples.targets[hits]))), 1),
        )
    decay = max(_LEAST_DECAY, _DECAY_LINKS * echoes / float(examples.labels.sum(dtype=float)))
    orders = [np.resize(_shuffled(examples.lists, rng), (steps, _BATCH)) for _ in range(members)]
    moments = np.zeros((members, 2, learner.parameters.shape[1]), F)
    for done in range(0, steps, _STEPS_AT_ONCE):
        tick(done / steps)

        def advance(member: int, part: slice = slice(done, done + _STEPS_AT_ONCE)) -> None:
            _descend(
                features, examples.labels, examples.offsets, examples.lists, learner.centres, learner.scales,
                orders[member][part], rates[part], part.start, decay, float(shrinkage),
                learner.parameters[member], moments[member],
            )  # fmt: skip

        list(in_parallel(advance, range(members)))
    return learner


def _shuffled(lists: Ints, rng: np.random.Generator) -> Ints:
    """A list stays together. One that the end of a batch cuts is two smaller samples of it."""
    firsts = np.flatnonzero((lists < 0) | (np.diff(lists, prepend=-1) != 0))
    order = rng.permutation(len(firsts))
    lengths = np.diff(firsts, append=len(lists))[order]
    return (np.repeat(firsts[order] - np.cumsum(lengths) + lengths, lengths) + np.arange(len(lists))).astype(
        np.int32
    )


@vector_kernel
def _layers(parameters: Floats, inputs: int) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """Views: two hidden layers' weights and biases, the output's weights, a linear shortcut, a bias."""
    a = inputs * WIDE
    b = a + WIDE
    c = b + WIDE * NARROW
    d = c + NARROW
    e = d + NARROW
    first, second = parameters[:a].reshape(inputs, WIDE), parameters[b:c].reshape(WIDE, NARROW)
    return first, parameters[a:b], second, parameters[c:d], parameters[d:e], parameters[e:-1], parameters[-1:]


@vector_kernel
def _dense_relu(inputs: Floats, weights: Floats, biases: Floats, outputs: Floats) -> None:
    """One layer, with pairs along the SIMD lanes. Four units by two inputs at once saves loads."""
    count = len(inputs)
    for unit in range(0, len(biases), 4):
        p, q, r, s = outputs[unit], outputs[unit + 1], outputs[unit + 2], outputs[unit + 3]
        for lane in range(_LANES):
            p[lane], q[lane], r[lane], s[lane] = (
                biases[unit],
                biases[unit + 1],
                biases[unit + 2],
                biases[unit + 3],
            )
        for k in range(0, count, 2):
            after, counts = min(k + 1, count - 1), F(k + 1 < count)
            x, y = inputs[k], inputs[after]
            px, qx, rx, sx = (
                weights[k, unit],
                weights[k, unit + 1],
                weights[k, unit + 2],
                weights[k, unit + 3],
            )
            py, qy = counts * weights[after, unit], counts * weights[after, unit + 1]
            ry, sy = counts * weights[after, unit + 2], counts * weights[after, unit + 3]
            for lane in range(_LANES):
                first, second = x[lane], y[lane]
                p[lane] += px * first + py * second
                q[lane] += qx * first + qy * second
                r[lane] += rx * first + ry * second
                s[lane] += sx * first + sy * second
    for unit in range(len(biases)):
        for lane in range(_LANES):
            outputs[unit, lane] = max(outputs[unit, lane], F(0))


@vector_kernel
def _predict(features: Floats, centres: Floats, scales: Floats, parameters: Floats) -> Floats:
    inputs, count = features.shape
    outputs = np.empty(count, F)
    x, total = np.zeros((inputs, _LANES), F), np.empty(_LANES, F)
    wide, narrow = np.empty((WIDE, _LANES), F), np.empty((NARROW, _LANES), F)
    for start in range(0, count, _LANES):
        used = min(_LANES, count - start)
        for k in range(inputs):
            given = features[k, start:]
            for lane in range(used):
                x[k, lane] = given[lane]
            for lane in range(_LANES):
                x[k, lane] = min(max((x[k, lane] - centres[k]) * scales[k], F(-_CLIP)), F(_CLIP))
        total[:] = 0
        for member in range(len(parameters)):
            first, first_bias, second, second_bias, last, shortcut, bias = _layers(parameters[member], inputs)
            _dense_relu(x, first, first_bias, wide)
            _dense_relu(wide, second, second_bias, narrow)
            for values, weights in ((narrow, last), (x, shortcut)):
                for k in range(len(weights)):
                    for lane in range(_LANES):
                        total[lane] += weights[k] * values[k, lane]
            for lane in range(_LANES):
                total[lane] += bias[0]
        for lane in range(used):
            outputs[start + lane] = total[lane]
    return outputs / F(len(parameters))


@vector_kernel
def _bias_relu(values: Floats, biases: Floats) -> None:
    for row in range(len(values)):
        for unit in range(len(biases)):
            values[row, unit] = max(values[row, unit] + biases[unit], F(0))


@vector_kernel
def _through_relu(slopes: Floats, activations: Floats, bias_gradient: Floats) -> None:
    bias_gradient[:] = 0
    for row in range(len(slopes)):
        for unit in range(len(bias_gradient)):
            slope = slopes[row, unit] if activations[row, unit] > 0 else F(0)
            slopes[row, unit] = slope
            bias_gradient[unit] += slope


@vector_kernel
def _softmax_errors(logits: Floats, labels: Floats, lists: Ints, batch: Ints, errors: Floats) -> None:
    start = 0
    while start < _BATCH:
        own, stop = lists[batch[start]], start + 1
        if own >= 0:
            highest, total, hits = logits[start], F(0), F(0)
            while stop < _BATCH and lists[batch[stop]] == own:
                highest, stop = max(highest, logits[stop]), stop + 1
            for row in range(start, stop):
                errors[row] = np.exp(max(logits[row] - highest, F(-25)))
                total, hits = total + errors[row], hits + labels[batch[row]]
            for row in range(start, stop):
                errors[row] = (hits * errors[row] / total - labels[batch[row]]) / F(_BATCH)
        start = stop


@vector_kernel
def _descend(
    features: Floats,
    labels: Floats,
    offsets: Floats,
    lists: Ints,
    centres: Floats,
    scales: Floats,
    batches: Ints,
    rates: Floats,
    steps_before: int,
    decay: float,
    shrinkage: float,
    parameters: Floats,
    moments: Floats,
) -> None:
    """AdamW (Loshchilov and Hutter 2019) with a step per row of `batches`."""
    inputs, gradient = len(centres), np.zeros_like(parameters)
    first, first_bias, second, second_bias, last, shortcut, bias = _layers(parameters, inputs)
    d_first, d_first_bias, d_second, d_second_bias, d_last, d_shortcut, d_bias = _layers(gradient, inputs)
    x, errors, narrow_slopes = (
        np.empty((_BATCH, inputs), F),
        np.empty(_BATCH, F),
        np.empty((_BATCH, NARROW), F),
    )
    means, squares = moments[0], moments[1]
    for step in range(len(batches)):
        batch = batches[step]
        for row in range(_BATCH):
            given = features[batch[row]]
            for k in range(inputs):
                x[row, k] = min(max((given[k] - centres[k]) * scales[k], F(-_CLIP)), F(_CLIP))
        wide = np.dot(x, first)
        _bias_relu(wide, first_bias)
        narrow = np.dot(wide, second)
        _bias_relu(narrow, second_bias)
        deep, direct = np.dot(narrow, last), np.dot(x, shortcut)
        d_bias[0] = 0
        for row in range(_BATCH):
            deep[row] = deep[row] + direct[row] + bias[0] + offsets[batch[row]]
            errors[row] = (F(1) / (F(1) + np.exp(-max(deep[row], F(-25)))) - labels[batch[row]]) / F(_BATCH)
        _softmax_errors(deep, labels, lists, batch, errors)
        for row in range(_BATCH):
            d_bias[0] += errors[row]
            for unit in range(NARROW):
                narrow_slopes[row, unit] = errors[row] * last[unit]
        np.dot(errors, narrow, d_last)
        np.dot(errors, x, d_shortcut)
        _through_relu(narrow_slopes, narrow, d_second_bias)
        np.dot(wide.T, narrow_slopes, d_second)
        wide_slopes = np.dot(narrow_slopes, second.T)
        _through_relu(wide_slopes, wide, d_first_bias)
        np.dot(x.T, wide_slopes, d_first)
        correction = F(1 / (1 - 0.99 ** (steps_before + step + 1)))
        rate = rates[step]
        for k in range(len(parameters)):
            # The moments of a unit that never fires would decay into float32's subnormal numbers, on which
            # processors are many times slower. The tiny terms keep them above that range.
            means[k] = F(0.9) * means[k] + F(0.1) * gradient[k] + F(1e-20)
            squares[k] = F(0.99) * squares[k] + F(0.01) * gradient[k] * gradient[k] + F(1e-20)
            share = F(1) if k < len(parameters) - inputs - 1 else F(shrinkage * (k < len(parameters) - 1))
            pull = F(decay) * share * parameters[k]
            parameters[k] -= rate * (means[k] / (np.sqrt(squares[k] * correction) + F(1e-8)) + pull)
