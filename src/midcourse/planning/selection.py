"""Forward selection of covariates (Hattori and Uno, section 6.1)."""

from collections.abc import Callable, Sequence

_TIE = 1e-12


def forward_path(
    candidates: Sequence[str], gain: Callable[[Sequence[str]], float]
) -> list[tuple[str, float]]:
    """Each candidate in the order of entry, with the `gain` of all that have entered by then.

    A categorical covariate is one candidate, so its indicators enter together. Ties go to the
    earlier candidate.
    """
    chosen: list[str] = []
    path = []
    while left := [name for name in candidates if name not in chosen]:
        gains = {name: gain([*chosen, name]) for name in left}
        best = max(gains.values())
        chosen.append(next(name for name in left if gains[name] >= best * (1 - _TIE)))
        path.append((chosen[-1], gains[chosen[-1]]))
    return path
