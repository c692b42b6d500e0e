"""The skewness-corrected score test of the odds ratio in a proportional odds model.

McCullagh (1980, JRSS B 42:109). At an odds ratio of 1 it is a test for trend: with ranks as the
categories' scores, Wilcoxon's. The correction is Gart and Nam's (1988, Biometrics 44:323).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from types import ModuleType

import numpy as np

from midcourse.estimators.estimator import ORDINAL_SCORE_TEST
from midcourse.estimators.statistics.inversion import null_where
from midcourse.estimators.statistics.score import Pair, skew_corrected
from midcourse.estimators.statistics.student import freedom_of_stage, z_of_t
from midcourse.immutable import immutable
from midcourse.trial import Floats


@immutable
class OrdinalScore:
    value: float  # the estimate that is reported beside it
    # The share in or below each category but the last: all the control arm's, then the other's.
    cumulative: tuple[float, ...]
    effective_sizes: Pair
    ranks: bool  # it is the likelihood's score, and not that under working independence
    degrees_of_freedom: float | None = None  # if the variance rests on a regression

    @property
    def name(self) -> str:
        return "skewness-corrected score test"

    @property
    def cited(self) -> str:
        return ORDINAL_SCORE_TEST

    @property
    def widest(self) -> float:
        return math.inf

    def z(self, null: float) -> float:
        score, skew, _ = self._under(null)
        z = skew_corrected(score, skew)
        return z if self.degrees_of_freedom is None else z_of_t(z, self.degrees_of_freedom)

    def null_at(self, z: float) -> float:
        return null_where(self.z, z, self.value, self._step, self.widest)

    def estimate_at(self, z: float, null: float) -> float:
        """With patients moved between the arms, as the model would have them at another effect.

        It is not finite if there are too few to move.
        """

        def falling(effect: float) -> float:
            fitted = _kernels().fitted(np.array(self.cumulative), *self.effective_sizes, effect)
            return -replace(self, cumulative=tuple(fitted.tolist())).z(null)

        moved, seen = (
            null_where(falling, -each, self.value, self._step, self.widest)
            for each in (z, self.z(null))
        )
        return self.value + moved - seen

    def information(self, null: float) -> float:
        return self._under(null)[2]

    def of_stage(self, cumulative: Sequence[float], share: float) -> "OrdinalScore":
        """With the look's design effect, as in `Score`."""
        size0, size1 = (max(share * size, 1.0) for size in self.effective_sizes)
        freedom = self.degrees_of_freedom and freedom_of_stage(self.degrees_of_freedom, share)
        return OrdinalScore(self.value, tuple(cumulative), (size0, size1), self.ranks, freedom)

    def variances(self, null: float) -> Pair:
        """Of the difference in mean category: as `ordinal_score` takes it, and under the null."""
        of_means = partial(
            _kernels().variance_of_means, np.array(self.cumulative), *self.effective_sizes
        )
        return of_means(self.value, self.ranks), of_means(float(null), False)

    def widened(self, factor: float) -> "OrdinalScore":
        """With its variance multiplied by `factor`."""
        return self.of_stage(self.cumulative, 1 / factor)

    @property
    def _step(self) -> float:
        return 2 / sum(self.effective_sizes) ** 0.5

    def _under(self, null: float) -> tuple[float, float, float]:
        size0, size1 = self.effective_sizes
        return _kernels().score(np.array(self.cumulative), size0, size1, float(null), self.ranks)


def ordinal_score(
    value: float,
    cumulative: Floats,
    sizes: Pair,
    variance: float,
    ranks: bool,
    degrees_of_freedom: float | None = None,
) -> OrdinalScore:
    """`variance` is the estimator's own, of the difference between the arms' mean categories.

    Each outcome counts for what the estimator makes of it (Rao and Scott 1992). Under working
    independence that is judged against the fitted model, so the test holds if the model does not.
    """
    size0, size1 = float(sizes[0]), float(sizes[1])
    plain = _kernels().variance_of_means(cumulative, size0, size1, value, ranks)
    gain = plain / variance if plain and variance else 1.0
    effective = max(gain * size0, 1.0), max(gain * size1, 1.0)
    return OrdinalScore(value, tuple(cumulative.tolist()), effective, ranks, degrees_of_freedom)


@cache
def _kernels() -> ModuleType:
    """Imported late, as a stored test is read without numba."""
    from midcourse.estimators.statistics import ordinal_kernels

    return ordinal_kernels
