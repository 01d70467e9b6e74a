"""From η to the loss and its derivatives: in SIMD float32, but for links' counts and weights."""

import math

import numpy as np

from linkcast.glm.families import DISPERSED_LOG, IDENTITY, LARGEST_LOG_MEAN, LOG, LOGIT
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import AHEAD, Rows, prefetch_row, vector_kernel

F = np.float32

# η is floored where the mean is 1e-13. That is too small to change any sum, and it keeps products clear of
# float32's subnormal numbers, on which processors are many times slower.
_LOWEST_ETA = -30.0
_LINKS_AT_ONCE = 128


@vector_kernel
def _exp(x: np.float32) -> np.float32:
    """exp(x) for |x| < 87, to float32 precision. libm's would keep the loops from using SIMD."""
    twos = np.floor(x * F(1.4426950409) + F(0.5))
    r = x - twos * F(0.6931471806)
    series = F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720))
    series = F(1) + r * (F(1) + r * (F(1 / 2) + r * (F(1 / 6) + r * series)))
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@vector_kernel
def _log1p(x: np.float32) -> np.float32:
    """log(1 + x) for 0 ≤ x ≤ 1, as 2 artanh(x / (2 + x))."""
    s = x / (F(2) + x)
    z = max(s * s, F(1e-10))
    series = F(1 / 7) + z * (F(1 / 9) + z * (F(1 / 11) + z * F(1 / 13)))
    return F(2) * s * (F(1) + z * (F(1 / 3) + z * (F(1 / 5) + z * series)))


@vector_kernel
def _zero_responses(link: int, trials: float, eta: Floats, curvature: Floats, weights: Floats) -> float:
    """One row whose responses are all 0: η becomes the weighted residual. Returns the weighted loss.

    `weights` include the `trials`. A negative binomial 0 is a binomial one at η - log(shape).
    """
    loss = F(0)
    if link == DISPERSED_LOG:
        eta -= F(math.log(trials))
    if link in (LOGIT, DISPERSED_LOG):
        for j in range(len(eta)):
            x = eta[j]
            small = _exp(max(-abs(x), F(_LOWEST_ETA)))
            large_share = F(1) / (F(1) + small)
            loss += weights[j] * (max(x, F(0)) + _log1p(small))
            eta[j] = weights[j] * large_share * (F(1) if x > 0 else small)
            curvature[j] = weights[j] * small * large_share * large_share
    elif link == LOG:
        for j in range(len(eta)):
            mean = weights[j] * _exp(min(max(eta[j], F(_LOWEST_ETA)), F(LARGEST_LOG_MEAN)))
            loss += mean
            eta[j] = mean
            curvature[j] = mean
    else:
        for j in range(len(eta)):
            loss += F(0.5) * weights[j] * eta[j] * eta[j]
            eta[j] *= weights[j]
            curvature[j] = weights[j]
    return float(loss)


@vector_kernel
def _one_response(link: int, trials: float, eta: float, response: float) -> tuple[float, float, float]:
    """The loss and its first two derivatives."""
    if link == LOGIT:
        small = float(_exp(F(max(-abs(eta), _LOWEST_ETA))))
        share = (1 if eta > 0 else small) / (1 + small)
        loss = trials * (max(eta, 0.0) + float(_log1p(F(small)))) - response * eta
        return loss, trials * share - response, trials * small / (1 + small) ** 2
    if link == LOG:
        eta = min(eta, LARGEST_LOG_MEAN)
        mean = math.exp(eta)
        return mean - response * eta, mean - response, mean
    if link == DISPERSED_LOG:
        eta = min(eta, LARGEST_LOG_MEAN)
        mean = math.exp(eta)
        damping = trials / (trials + mean)
        loss = (response + trials) * math.log1p(mean / trials) - response * eta
        return loss, damping * (mean - response), damping**2 * mean * (1 + response / trials)
    return eta * (0.5 * eta - response), eta - response, 1.0


@vector_kernel
def tile_derivatives(
    link: int,
    trials: float,
    eta: Floats,
    curvature: Floats,
    weights: Floats,
    listed_at: Ints,
    responses: Floats,
    skipped_at: Ints,
) -> float:
    """Turn a tile of η into residuals, fill `curvature`, and return the loss.

    `weights` are per column. `listed_at` and `skipped_at` are flat positions: those with the `responses`,
    and those out of the likelihood.
    """
    flat, flat_curvature = eta.reshape(-1), curvature.reshape(-1)
    neutral = F(0) if link == IDENTITY else F(_LOWEST_ETA)
    listed_eta = np.empty(len(listed_at))
    for k in range(len(listed_at)):
        listed_eta[k] = flat[listed_at[k]]
        flat[listed_at[k]] = neutral
    for position in skipped_at:
        flat[position] = neutral
    loss, scaled = 0.0, weights * F(trials)
    for i in range(eta.shape[0]):
        loss += _zero_responses(link, trials, eta[i], curvature[i], scaled)
    for position in skipped_at:
        flat[position] = flat_curvature[position] = 0
    for k in range(len(listed_at)):
        part, flat[listed_at[k]], flat_curvature[listed_at[k]] = _one_response(
            link, trials, listed_eta[k], responses[k]
        )
        loss += part
    return loss


@vector_kernel
def add_link_derivatives(
    link: int,
    trials: float,
    links: Rows,
    own: Floats,
    own_offsets: Floats,
    others: Floats,
    other_effects: Floats,
    link_offsets: Floats,
    gradient: Floats,
    sums: Floats,
    derivatives: Floats,
) -> float:
    """Add a batch's links to its rows' gradients, and return their loss.

    `link_offsets` is x·β per link. `sums` gathers each row's residual, curvature, and curvature x ‖other‖²;
    `derivatives` each link's residual and curvature.
    """
    starts, neighbours, responses = links
    owners, lengths = np.empty(_LINKS_AT_ONCE, np.uint32), np.empty(_LINKS_AT_ONCE, F)
    etas, loss, row, last = np.empty(_LINKS_AT_ONCE), 0.0, 0, len(neighbours) - 1
    total = bend = trace = 0.0
    for entry in range(len(neighbours)):
        derivatives[0, entry] = link_offsets[entry] + other_effects[np.uint32(neighbours[entry])]
    # Three loops over a few links, whose partners stay in the cache, let the middle one use SIMD.
    for first in range(0, len(neighbours), _LINKS_AT_ONCE):
        stop = min(first + _LINKS_AT_ONCE, len(neighbours))
        partners, residuals, curvatures = (
            neighbours[first:stop],
            derivatives[0, first:stop],
            derivatives[1, first:stop],
        )
        for place in range(stop - first):
            while starts[row + 1] <= first + place:
                row += 1
            prefetch_row(others, neighbours[min(first + place + AHEAD, last)])
            partner, owner, dot, length = np.uint32(partners[place]), np.uint32(row), F(0), F(0)
            for k in range(own.shape[1]):
                dot += own[owner, k] * others[partner, k]
                length += others[partner, k] * others[partner, k]
            owners[place], lengths[place] = owner, length
            etas[place] = float(own_offsets[owner]) + residuals[place] + dot
        loss += _link_responses(link, trials, etas, responses[first:stop], residuals, curvatures)
        for place in range(stop - first):
            partner, owner, residual = np.uint32(partners[place]), owners[place], residuals[place]
            total, bend = total + residual, bend + curvatures[place]
            trace += curvatures[place] * lengths[place]
            if first + place + 1 == starts[owner + 1]:
                sums[owner, 0] += total
                sums[owner, 1] += bend
                sums[owner, 2] += trace
                total = bend = trace = 0.0
            for k in range(own.shape[1]):
                gradient[owner, k] += residual * others[partner, k]
    return loss


@vector_kernel
def _link_responses(
    link: int, trials: float, etas: Floats, responses: Floats, residuals: Floats, curvatures: Floats
) -> float:
    """`_one_response` for each. Only the logistic loss is bounded enough for float32."""
    if link != LOGIT:
        total = 0.0
        for j in range(len(responses)):
            part, residuals[j], curvatures[j] = _one_response(link, trials, etas[j], responses[j])
            total += part
        return total
    loss, count = F(0), F(trials)
    for j in range(len(responses)):
        x = F(etas[j])
        small = _exp(max(-abs(x), F(_LOWEST_ETA)))
        large_share = F(1) / (F(1) + small)
        loss += count * (max(x, F(0)) + _log1p(small)) - responses[j] * x
        residuals[j] = count * large_share * (F(1) if x > 0 else small) - responses[j]
        curvatures[j] = count * small * large_share * large_share
    return float(loss)
