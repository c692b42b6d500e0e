"""The log-rank test, as plans and reports know it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import IF_SKEWED, Analysis, Estimator, MonitoringPlan
from midcourse.estimators.log_rank.keys import LogRankKeys


class LogRankTest(Estimator[LogRankKeys]):
    method = comparator = "log-rank"
    estimands = ("hazard-ratio",)
    reads = ("event", "censored", "baseline", "strata")
    own_keys = LogRankKeys
    descriptive_keys = ("landmarks",)
    name = "Cox model and log-rank test"
    how = "by the proportional hazards model with the arm as its only term (Cox 1972)"
    references = MappingProxyType(
        {
            "Cox 1972": "Journal of the Royal Statistical Society B 34:187",
            "Ye, Shao and Yi 2024": "Biometrika 111:691",
        }
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.log_rank import analysis

        return analysis

    def independent_increments(self, endpoint: LogRankKeys, interim_looks: int) -> bool:
        """Covariates explain more of later events than of earlier ones, which loses them."""
        return not endpoint.baseline

    def orthogonalised_by_default(self, endpoint: LogRankKeys) -> bool:
        return bool(endpoint.baseline)

    def gains_from_blocks(self, endpoint: LogRankKeys, strata: Sequence[str]) -> bool:
        return not set(strata) <= set(endpoint.strata)

    def counts_early_events(self, endpoint: LogRankKeys) -> bool:
        return True

    def title(self, endpoint: LogRankKeys) -> str:
        return (
            self.name
            + ", stratified" * bool(endpoint.strata)
            + ", adjusted" * bool(endpoint.baseline)
        )

    @property
    def comparator_title(self) -> str:
        return f"{self.name}, without covariates"

    def test_in_words(self, endpoint: LogRankKeys) -> str:
        test = "log-rank test" if endpoint.margin is None else "Cox score test at the margin"
        test = (
            "covariate-adjusted " * bool(endpoint.baseline)
            + "stratified " * bool(endpoint.strata)
            + test
        )
        return f"the {test}" + IF_SKEWED * (endpoint.variance == "corrected")

    def particulars(self, endpoint: LogRankKeys) -> Iterator[str]:
        yield f"Tied event times are treated by {(endpoint.ties or 'efron').capitalize()}'s rule."
        if endpoint.baseline:
            yield (
                "The covariates only sharpen the estimate and the test: the hazard ratio is not "
                "conditional on them (Ye, Shao and Yi 2024)."
            )
            yield from super().particulars(endpoint)

    def cautions(self, endpoint: LogRankKeys, monitoring: MonitoringPlan) -> Iterator[str]:
        section = monitoring.section
        if endpoint.ties == "breslow" and endpoint.margin is not None:
            yield (
                f"{section}.ties is breslow, which shrinks the hazard ratio towards 1 and so "
                "favours non-inferiority. With heavy ties a nominal 0.025 reaches 0.04. efron does "
                "not."
            )
        if endpoint.baseline and monitoring.interim_looks and not monitoring.orthogonalised:
            yield (
                f"{section}: with design.increments: independent, the adjusted log-rank test's "
                "type I error can reach 0.027 at a nominal 0.025. Remove the key."
            )
