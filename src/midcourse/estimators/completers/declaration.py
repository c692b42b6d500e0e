"""The complete-case analysis, as plans and reports know it."""

from collections.abc import Iterator
from functools import cached_property

from midcourse.estimators.estimator import Analysis, Estimator, MonitoringPlan, sparse_categories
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

    def cautions(self, endpoint: Endpoint, monitoring: MonitoringPlan) -> Iterator[str]:
        yield from super().cautions(endpoint, monitoring)
        at_risk = monitoring.combines_stages and monitoring.is_lopsided(endpoint)
        if endpoint.kind == "ordinal" and at_risk:
            yield from sparse_categories(endpoint, monitoring.section, 0.033)
