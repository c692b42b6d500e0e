"""Sequential regression, as plans and reports know it."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import Analysis, Estimator, MonitoringPlan
from midcourse.estimators.sequential_regression.keys import RegressionKeys
from midcourse.keys.endpoint import AT_A_FIXED_TIME


class SequentialRegression(Estimator[RegressionKeys]):
    method = "sequential-regression"
    estimands = AT_A_FIXED_TIME
    reads = ("known_at", "missing_outcome", "baseline", "short_term")
    own_keys = RegressionKeys
    unweighted = True
    name = "Sequential regression"
    how = (
        "by predicting pending outcomes from earlier measurements (Van Lancker, Vandebosch and "
        "Vansteelandt 2020)"
    )
    references = MappingProxyType(
        {
            "Van Lancker, Vandebosch and Vansteelandt 2020": (
                "Pharmaceutical Statistics 19(5):583-601, doi:10.1002/pst.2014"
            )
        }
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.sequential_regression import analysis

        return analysis

    def independent_increments(self, endpoint: RegressionKeys, interim_looks: int) -> bool:
        """They hold between all looks for nested linear models and an unadjusted final analysis.

        Wrong logistic models keep them against that final analysis, but not between interim looks.
        """
        if not (endpoint.baseline or endpoint.short_term):
            return True
        if self.adjusts_at_the_end(endpoint):
            return False
        return interim_looks == 1 or (endpoint.kind == "continuous" and not endpoint.models)

    def adjusts_at_the_end(self, endpoint: RegressionKeys) -> bool:
        return endpoint.final_analysis == "adjusted" and bool(endpoint.baseline)

    def particulars(self, endpoint: RegressionKeys) -> Iterator[str]:
        for name, formula in endpoint.models.items():
            yield f"The working model for {name} has the terms {formula}."
        yield f"The final analysis is {endpoint.final_analysis or 'unadjusted'}."
        yield from super().particulars(endpoint)

    def cautions(self, endpoint: RegressionKeys, monitoring: MonitoringPlan) -> Iterator[str]:
        yield from super().cautions(endpoint, monitoring)
        section = monitoring.section
        if endpoint.baseline and endpoint.final_analysis is None:
            yield (
                f"{section}.baseline only predicts pending outcomes, and will not adjust the final "
                f"analysis. Set {section}.final_analysis to adjusted, or to unadjusted if so meant."
            )
        if endpoint.final_analysis == "adjusted" and monitoring.triggers_looks:
            yield (
                f"{section}.final_analysis is adjusted, so interim fractions stay below 1 by the "
                "share of variance that the covariates explain. A late trigger in "
                "design.looks.information may never be reached; the final look is then the next."
            )
