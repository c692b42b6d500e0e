"""Few sets of choices among which every allowed pair occurs.

The greedy construction of Cohen, Dalal, Fredman and Patton (1997, IEEE Trans Softw Eng 23:437).
"""

import random
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product

from sweep.choices import EXCLUSIONS, FACTORS, Choices, allowed

Pair = frozenset[tuple[str, str]]

_CANDIDATES = 12
_BY_CHOICE = {
    (factor, level): [each for each in EXCLUSIONS if level in each.choices.get(factor, ())]
    for factor, levels in FACTORS.items()
    for level in levels
}


def pairs_of(choices: Choices) -> set[Pair]:
    return {*map(frozenset, combinations(choices.items(), 2))}


@cache
def allowed_pairs() -> tuple[Pair, ...]:
    """Those that some complete plan can have."""
    pairs = (
        {first: a, second: b}
        for first, second in combinations(FACTORS, 2)
        for a, b in product(FACTORS[first], FACTORS[second])
    )
    return tuple(frozenset(pair.items()) for pair in pairs if completed(pair))


@cache
def covering() -> tuple[Choices, ...]:
    """Always the same, so that a plan's number finds it again."""
    rng, left, found = random.Random(1), dict.fromkeys(allowed_pairs()), []
    while left:
        # A pair of the choices that have most still to meet.
        need = Counter(choice for pair in left for choice in pair)
        start = dict(sorted(max(left, key=lambda pair: sum(need[each] for each in pair))))
        candidates = [completed(start, left, rng) or {} for _ in range(_CANDIDATES)]
        best = max(candidates, key=lambda each: len(pairs_of(each) & left.keys()))
        found.append({factor: best[factor] for factor in FACTORS})
        for pair in pairs_of(best):
            left.pop(pair, None)
    return tuple(found)


def completed(
    start: Choices, wanted: dict[Pair, None] | None = None, rng: random.Random | None = None
) -> Choices | None:
    """With a choice for every other factor, each meeting the most `wanted` pairs that it can."""
    order = [factor for factor in FACTORS if factor not in start]
    if rng:
        order.sort(key=lambda _: rng.random())

    def levels(so_far: Choices, factor: str) -> Iterator[str]:
        for level in FACTORS[factor]:
            with_it = {**so_far, factor: level}
            if not any(each.bars(with_it) for each in _BY_CHOICE[factor, level]):
                yield level

    def gain(so_far: Choices, choice: tuple[str, str]) -> float:
        met = sum(frozenset((choice, other)) in (wanted or ()) for other in so_far.items())
        return met + (rng.random() if rng else 0.0)

    def extended(so_far: Choices, rest: list[str]) -> Choices | None:
        open_to = {factor: [*levels(so_far, factor)] for factor in rest}
        if not rest or not all(open_to.values()):
            return None if rest else so_far
        factor = next((each for each in rest if len(open_to[each]) == 1), rest[0])
        others = [each for each in rest if each != factor]
        for level in sorted(open_to[factor], key=lambda each: -gain(so_far, (factor, each))):
            if found := extended({**so_far, factor: level}, others):
                return found
        return None

    return extended(start, order) if allowed(start) else None
