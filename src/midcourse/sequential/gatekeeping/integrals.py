"""The probability that two stages reject the lead hypothesis and then a true gated one."""

import math

import numpy as np

from midcourse.caches import compiled

NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
_ROOT_TWO = math.sqrt(2.0)
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)
_NEGLIGIBLE = 50.0  # a path this far out, in squared standard deviations, adds under 1e-12
_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0


@compiled
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z / _ROOT_TWO)


@compiled
def _weakly_correlated(h: float, k: float, rho: float) -> float:
    """Plackett's integral over the correlation (1954, Biometrika 41:351), for |rho| <= 0.5."""
    total = 0.0
    for node in range(len(NODES)):
        r = 0.5 * rho * (1.0 + NODES[node])
        rest = 1.0 - r * r
        exponent = (h * k * r - 0.5 * (h * h + k * k)) / rest
        total += WEIGHTS[node] * math.exp(exponent) / math.sqrt(rest)
    return _below(h) * _below(k) + rho * total / (4.0 * math.pi)


@compiled
def both_below(h: float, k: float, rho: float) -> float:
    """The standard bivariate normal distribution function, to about 1e-14."""
    if min(h, k) < -38.0:
        return 0.0
    if max(h, k) > 10.5:
        return _below(min(h, k))
    if abs(rho) <= 0.5:
        return _weakly_correlated(h, k, rho)
    # Split by which variable is nearer its limit; their difference is weakly correlated with each.
    other = k if rho > 0.0 else -k
    link = math.sqrt(max(1.0 - abs(rho), 0.0) / 2.0)
    if link == 0.0:
        joint = _below(min(h, other))
    else:
        split = (h - other) / (2.0 * link)
        joint = _weakly_correlated(h, -split, -link) + _weakly_correlated(other, split, -link)
    return joint if rho > 0.0 else _below(h) - joint


@compiled
def matching_limit(h: float, k: float, new_h: float, rho: float) -> float:
    """The limit, at most k, that keeps `both_below` as it is when h rises to `new_h`."""
    target = max(both_below(h, k, rho), 1e-13)  # any less is rounding
    spread = math.sqrt(max(1.0 - rho * rho, 1e-300))
    low, high = -8.0, k
    limit = min(k, 8.0)
    for _ in range(100):
        excess = both_below(new_h, limit, rho) - target
        if excess > 0.0:
            high = limit
        else:
            low = limit
        if abs(excess) < 1e-10 * target or high - low < 1e-10:
            break
        slope = math.exp(-0.5 * limit**2) / _ROOT_TWO_PI * _below((new_h - rho * limit) / spread)
        limit -= excess / max(slope, 1e-300)
        if not low < limit < high:
            limit = 0.5 * (low + high)
    return limit


@compiled
def gated_error(
    bounds: np.ndarray, fraction: float, paths: np.ndarray, rho: float, drift: float
) -> float:
    """(17), for `bounds` c1, c2, d1, d2.

    With no `paths` the size is fixed. Otherwise it is (23) plus (24), and each row is a first-stage
    z below c1, its quadrature weight, and the first stage's share of the information it leads to.
    """
    c1, c2, d1, d2 = bounds[0], bounds[1], bounds[2], bounds[3]
    total = both_below(drift - c1, -d1, rho)
    for row in range(len(paths)):
        z, share = paths[row, 0], paths[row, 2]
        root, rest = math.sqrt(share), math.sqrt(1.0 - share)
        spread = math.sqrt(1.0 - share * rho * rho)
        lead = (root * z - c2) / rest + drift * rest / root
        gated = (root * rho * (z - drift) - d2) / spread
        if (z - drift) ** 2 + min(lead, gated, 0.0) ** 2 > _NEGLIGIBLE:
            continue
        density = math.exp(-0.5 * (z - drift) ** 2) / _ROOT_TWO_PI
        total += paths[row, 1] * density * both_below(lead, gated, rho * rest / spread)
    if len(paths) > 0:
        return total
    # Given the lead's final z, its first z and the gated one's final z are independent. Panels
    # are narrow only where one of their two probabilities turns from 0 to 1.
    root, rest = math.sqrt(fraction), math.sqrt(1.0 - fraction)
    spread = math.sqrt(max(1.0 - rho * rho, 1e-16))
    left = max(c2 - drift / root, -6.5)
    end = min((c1 - drift + 6.5 * rest) / root, 6.5)
    while left < end:
        width = min(3.0, end - left, max((c1 - drift - 6.5 * rest) / root - left, 3.0 * rest))
        if rho != 0.0 and left < d2 / rho + 6.5 * spread / abs(rho):
            sharp = spread / abs(rho)
            width = min(width, max(d2 / rho - 6.5 * sharp - left, 3.0 * sharp))
        for node in range(len(NODES)):
            z = left + 0.5 * width * (1.0 + NODES[node])
            mass = 0.5 * width * WEIGHTS[node] * math.exp(-0.5 * z * z) / _ROOT_TWO_PI
            total += mass * _below((c1 - drift - root * z) / rest) * _below((rho * z - d2) / spread)
        left += max(width, 1e-12)
    return total


@compiled
def largest_error(
    bounds: np.ndarray, fraction: float, paths: np.ndarray, rho: float, drifts: np.ndarray
) -> float:
    """The largest `gated_error`: on the rising grid `drifts`, then closely around each peak."""
    errors = np.empty(len(drifts))
    for at in range(len(drifts)):
        errors[at] = gated_error(bounds, fraction, paths, rho, drifts[at])
    largest = 0.0
    tolerance = 2e-3 * math.sqrt(fraction * max(1.0 - rho * rho, 1e-4))
    for at in range(len(drifts)):
        before, after = max(at - 1, 0), min(at + 1, len(drifts) - 1)
        if errors[at] < errors[before] or errors[at] < errors[after]:
            continue
        low, best, high, error = drifts[before], drifts[at], drifts[after], errors[at]
        flat = error - min(errors[before], errors[after]) < 1e-8 * error
        while high - low > tolerance and not flat:
            far = high if high - best > best - low else low
            trial = best + _GOLDEN * (far - best)
            found = gated_error(bounds, fraction, paths, rho, trial)
            if found > error:
                best, trial, error = trial, best, found
            low, high = (trial, high) if trial < best else (low, trial)
        largest = max(largest, error)
    return largest
