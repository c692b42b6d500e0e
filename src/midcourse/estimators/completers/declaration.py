"""The complete-case analysis, as plans and reports know it."""

from functools import cached_property

from midcourse.estimators.estimator import Analysis, Estimator
from midcourse.keys.endpoint import AT_A_FIXED_TIME, Endpoint


class Completers(Estimator[Endpoint]):
    method = "completers"
    estimands = AT_A_FIXED_TIME
    reads = ("known_at", "missing_outcome", "categories")
    unweighted = True
    information_by_calendar = True
    name = "Complete-case analysis"
    how = "among the patients on study for the whole follow-up"

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.completers import analysis

        return analysis

    def independent_increments(self, endpoint: Endpoint, interim_looks: int) -> bool:
        """Each look adds whole, independent patients."""
        return True
