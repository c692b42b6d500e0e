"""The tests of a trial that was locked under version 0.2, where they are not the present ones.

None of this may change. The estimates and their standard errors are as they are today.
"""

from dataclasses import replace

from midcourse.estimators.common.default_tests import contrast_of, statistic_of, wald_contrast
from midcourse.estimators.estimate import Estimate
from midcourse.estimators.statistics import OrdinalScore, RateScore, Score, Student, Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools


def with_earlier_test(endpoint: Endpoint, estimate: Estimate, treated: Bools) -> Estimate:
    test, contrast, variance = estimate.test, estimate.contrast, estimate.se**2
    if isinstance(test, Student):
        return replace(estimate, test=replace(test, skew=None))
    if isinstance(test, Score):
        return replace(estimate, test=test.as_for_risks())
    if isinstance(test, RateScore) and contrast:
        contrast = wald_contrast(estimate.influence, variance, contrast.sizes)
        return replace(estimate, test=Wald(estimate.value, estimate.se), contrast=contrast)
    if isinstance(test, OrdinalScore) and contrast:
        contrast, _ = contrast_of(estimate.influence, variance, contrast.sizes, None, treated)
        welch = statistic_of(endpoint, estimate.value, contrast, treated)
        return replace(estimate, test=welch, contrast=contrast)
    return estimate
