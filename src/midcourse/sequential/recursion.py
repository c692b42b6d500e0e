"""Recursive integration over the looks (Armitage, McPherson and Rowe 1969, JRSS A 132:235).

The density of z among trials still running is a normal density times the probability of not having
stopped earlier given z. That probability is what is carried from look to look: it lies between 0
and 1 however far out z is, so tails keep their relative accuracy, and it is free of the drift.
Gauss-Legendre panels are sized to the steps into and out of each look, so close looks get a finer
grid.
"""

import math

import numpy as np

from midcourse.caches import compiled

# The columns of the table that `spend` fills in, one row a look.
INFORMATION, EFFICACY, FUTILITY, ALPHA, BETA = range(5)

_ORDER = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_PANEL = 8.0  # standard deviations to a panel; integrates a normal density to about 1e-10
_REACH = 7.0  # standard deviations beyond which mass is negligible
_BAND = 8.5
_TAYLOR = tuple(1 / math.factorial(power) for power in range(19, -1, -1))
_CLOSEST = 1e-8  # smaller relative steps in information count as this, which bounds the grid
_SMALLEST = 1e-300
_ROOT_TWO = math.sqrt(2.0)
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


@compiled
def _step(earlier: float, later: float) -> tuple[float, float]:
    """The correlation of two looks' z, and the standard deviation of one given the other."""
    variance = max((later - earlier) / later, _CLOSEST)
    return math.sqrt(1.0 - variance), math.sqrt(variance)


@compiled
def _within_band(x: float) -> float:
    """exp(x) for -37 <= x <= 0, to 14 digits, in a form that can be done several at a time."""
    x, y = x / 32, 0.0
    for coefficient in _TAYLOR:
        y = coefficient + y * x
    for _ in range(5):
        y *= y
    return y


@compiled
def _advance(
    grid: np.ndarray, earlier: float, now: float, later: float, low: float, high: float
) -> np.ndarray:
    """Rows of (z, weight times the probability of no earlier stop) covering low < z < high."""
    correlation, spread = _step(earlier, now)
    onward = _step(now, later)[1]
    finest = 1.0 / math.hypot(correlation / spread, 1.0 / onward)
    panels = math.ceil((high - low) / (_PANEL * finest)) if high > low else 0
    new = np.empty((panels * _ORDER, 2))
    first = last = 0
    nodes, masses, terms = np.empty(len(grid)), np.empty(len(grid)), np.empty(len(grid))
    for old in range(len(grid)):
        nodes[old], masses[old] = grid[old, 0], grid[old, 1]
    for row in range(panels * _ORDER):
        half = 0.5 * (high - low) / panels
        z = low + half * (2 * (row // _ORDER) + 1 + _NODES[row % _ORDER])
        running = 1.0
        if earlier > 0.0:
            centre = correlation * z
            while first < len(grid) and grid[first, 0] < centre - _BAND * spread:
                first += 1
            while last < len(grid) and grid[last, 0] <= centre + _BAND * spread:
                last += 1
            # Whole panels, which the processor takes in one piece.
            start, end = first // _ORDER * _ORDER, -(-last // _ORDER) * _ORDER
            factor = -0.5 / (spread * spread)
            for old in range(np.uint64(start), np.uint64(end)):
                gap = nodes[old] - centre
                mass = masses[old] if abs(gap) <= _BAND * spread else 0.0
                terms[old] = mass * _within_band(max(factor * gap * gap, -37.0))
            a = b = c = d = 0.0
            for old in range(start, end, 4):
                a, b, c, d = (
                    a + terms[old],
                    b + terms[old + 1],
                    c + terms[old + 2],
                    d + terms[old + 3],
                )
            running = ((a + b) + (c + d)) / (spread * _ROOT_TWO_PI)
        new[row, 0] = z
        new[row, 1] = running * half * _WEIGHTS[row % _ORDER]
    return new


@compiled
def _masses(grid: np.ndarray, earlier: float, drift: float) -> np.ndarray:
    """The probability at each of the grid's nodes, under a drift."""
    mean, masses = drift * math.sqrt(earlier), np.empty(len(grid))
    for row in range(len(grid)):
        centred = grid[row, 0] - mean
        masses[row] = grid[row, 1] * math.exp(-0.5 * centred * centred) / _ROOT_TWO_PI
    return masses


@compiled
def _beyond(
    grid: np.ndarray, earlier: float, now: float, drift: float, side: float, bound: float
) -> float:
    """The probability of reaching a look with side * z > side * bound."""
    if side * bound == math.inf:
        return 0.0
    distance = side * (bound - drift * math.sqrt(now))
    return _tail(grid, _masses(grid, earlier, drift), earlier, now, drift, side, distance)[0]


@compiled
def _tail(
    grid: np.ndarray,
    masses: np.ndarray,
    earlier: float,
    now: float,
    drift: float,
    side: float,
    distance: float,
) -> tuple[float, float, float]:
    """`_beyond` at a distance from the mean, the density there, and how fast that falls."""
    if earlier == 0.0:
        density = math.exp(-0.5 * distance**2) / _ROOT_TWO_PI
        return 0.5 * math.erfc(distance / _ROOT_TWO), density, distance * density
    correlation, spread = _step(earlier, now)
    mean = drift * math.sqrt(earlier)
    tail = density = fall = 0.0
    for row in range(len(grid)):
        gap = (distance - correlation * side * (grid[row, 0] - mean)) / spread
        own = masses[row] * math.exp(-0.5 * gap * gap)
        tail += masses[row] * math.erfc(gap / _ROOT_TWO)
        density += own
        fall += own * gap
    return 0.5 * tail, density / (_ROOT_TWO_PI * spread), fall / (_ROOT_TWO_PI * spread * spread)


@compiled
def _bound(
    grid: np.ndarray, earlier: float, now: float, drift: float, side: float, probability: float
) -> float:
    """The bound that `_beyond` gives this probability: Halley's method on its concave logarithm."""
    if probability < _SMALLEST:
        return side * math.inf
    mean, masses = drift * math.sqrt(now), _masses(grid, earlier, drift)
    high = math.sqrt(max(-2.0 * math.log(probability), 0.0))
    low = -40.0
    distance = high - 2.5 / (high + 1.0)  # near the normal quantile
    for _ in range(200):
        tail, density, fall = _tail(grid, masses, earlier, now, drift, side, distance)
        if tail > probability:
            low = distance
        else:
            high = distance
        if tail > _SMALLEST and density > _SMALLEST:
            excess = math.log(tail / probability)
            step = excess * tail / density
            bend = 0.5 * step * (density / tail - fall / density)
            distance += step / (1.0 - bend) if abs(bend) < 0.5 else step
            if abs(excess) < 1e-4 and abs(bend) < 1e-4:
                break
        if not low < distance < high:
            distance = 0.5 * (low + high)
        if high - low < 1e-13:
            break
    return -side * math.inf if distance < -39.0 else mean + side * distance


@compiled
def spend(
    table: np.ndarray, held: int, drift: float, sides: int, efficacy: bool, futility: bool
) -> None:
    """Fill in the rows after the first `held` (Lan and DeMets 1983, Biometrika 70:659).

    With `efficacy`, ALPHA comes in as the cumulative alpha that may be spent and EFFICACY as the
    lowest bound allowed; they leave as the alpha spent and the bound. With `futility`, trials stop
    at the FUTILITY bounds, a NaN there is solved to spend the cumulative BETA under `drift`
    (Pampallona, Tsiatis and Kim 2001, Drug Inf J 35:1113), and BETA leaves as the beta spent.
    """
    alpha = table[held - 1, ALPHA] if held else 0.0
    beta = table[held - 1, BETA] if held else 0.0
    # The smaller a probability to be solved for, the further out the grids must go.
    above = below = _REACH
    for look in range(max(held, 1), len(table)):
        if efficacy and table[look, ALPHA] > _SMALLEST:
            above = max(above, math.sqrt(_REACH**2 - 2.0 * math.log(table[look, ALPHA])))
        if futility and table[look, BETA] > _SMALLEST:
            below = max(below, math.sqrt(_REACH**2 - 2.0 * math.log(table[look, BETA])))
    grid = np.empty((0, 2))
    earlier = 0.0
    # A live look needs only the paths that can end above its bound, which is at least this.
    live = efficacy and not futility and sides == 1 and held == len(table) - 1 and held > 0
    least = _bound(grid, earlier, 1.0, 0.0, 1.0, table[-1, ALPHA]) if live else -math.inf
    for look in range(len(table)):
        now, upper = table[look, INFORMATION], table[look, EFFICACY]
        mean = drift * math.sqrt(now) if futility else 0.0
        if efficacy and look >= held:
            if upper < math.inf:
                solved = _bound(grid, earlier, now, 0.0, 1.0, (table[look, ALPHA] - alpha) / sides)
                if solved >= upper:
                    upper, alpha = solved, max(alpha, table[look, ALPHA])
                else:
                    alpha += sides * _beyond(grid, earlier, now, 0.0, 1.0, upper)
            table[look, EFFICACY], table[look, ALPHA] = upper, alpha
        lower = -upper if sides == 2 else -math.inf
        if futility and look >= held:
            bound = table[look, FUTILITY]
            if math.isnan(bound):
                # A trial doing as well as it was designed to is never called futile.
                bound = min(mean, _bound(grid, earlier, now, drift, -1.0, table[look, BETA] - beta))
            bound = min(bound, upper)
            beta += _beyond(grid, earlier, now, drift, -1.0, max(lower, bound))
            table[look, FUTILITY], table[look, BETA] = bound, beta
        if futility:
            lower = max(lower, table[look, FUTILITY])
        if look + 1 < len(table) and (lower > -math.inf or upper < math.inf):
            null = 0.0 if efficacy else mean
            low, high = max(lower, min(null, mean) - below), min(upper, max(null, mean) + above)
            if math.isfinite(least):
                correlation, spread = _step(now, table[-1, INFORMATION])
                low = max(low, correlation * (min(least, upper) - 0.5) - _BAND * spread)
            grid = _advance(grid, earlier, now, table[look + 1, INFORMATION], low, high)
            earlier = now


@compiled
def crossing(
    information: np.ndarray, lower: np.ndarray, upper: np.ndarray, drift: float
) -> np.ndarray:
    """The probability of first leaving lower < z < upper at each look: row 0 below, row 1 above."""
    looks = len(information)
    above = below = _REACH
    for look in range(1, looks):
        mean = drift * math.sqrt(information[look])
        if 0.0 < upper[look] - mean < 40.0:
            above = max(above, math.hypot(_REACH, upper[look] - mean))
        if 0.0 < mean - lower[look] < 40.0:
            below = max(below, math.hypot(_REACH, mean - lower[look]))
    probabilities = np.empty((2, looks))
    grid = np.empty((0, 2))
    earlier = 0.0
    for look in range(looks):
        now = information[look]
        probabilities[0, look] = _beyond(grid, earlier, now, drift, -1.0, lower[look])
        probabilities[1, look] = _beyond(grid, earlier, now, drift, 1.0, upper[look])
        if look + 1 < looks and (lower[look] > -math.inf or upper[look] < math.inf):
            mean = drift * math.sqrt(now)
            low, high = max(lower[look], mean - below), min(upper[look], mean + above)
            grid = _advance(grid, earlier, now, information[look + 1], low, high)
            earlier = now
    return probabilities


@compiled
def later_rejection(
    ahead: np.ndarray, sides: int, information: float, z: float, drift: float
) -> float:
    """The probability, given z now, of first crossing an EFFICACY bound in the table `ahead`."""
    looks = len(ahead)
    added, lower, upper = np.empty(looks), np.empty(looks), np.empty(looks)
    score = z * math.sqrt(information)
    for look in range(looks):
        later = ahead[look, INFORMATION]
        stop = max(ahead[look, FUTILITY], -ahead[look, EFFICACY] if sides == 2 else -math.inf)
        added[look] = later - information
        lower[look] = (stop * math.sqrt(later) - score) / math.sqrt(added[look])
        upper[look] = (ahead[look, EFFICACY] * math.sqrt(later) - score) / math.sqrt(added[look])
    lower[looks - 1] = -math.inf
    probabilities = crossing(added, lower, upper, drift)
    total = 0.0
    for look in range(looks):
        total += probabilities[1, look]
    return min(total, 1.0)
