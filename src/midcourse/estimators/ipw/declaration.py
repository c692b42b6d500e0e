"""IPW and AIPW, as plans and reports know them."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import SIMULATE_YOURS, Analysis, Estimator, MonitoringPlan
from midcourse.keys.endpoint import AT_A_FIXED_TIME, Endpoint


class Ipw(Estimator[Endpoint]):
    method = "ipw"
    estimands = AT_A_FIXED_TIME
    reads: tuple[str, ...] = ("known_at", "missing_outcome", "categories")
    name = "Inverse probability weighting"
    how = "by weighting known outcomes to stand for pending ones (Tsiatis and Davidian 2022)"
    references = MappingProxyType(
        {"Tsiatis and Davidian 2022": "Statistics in Medicine, doi:10.1002/sim.9580"}
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.ipw import analysis

        return analysis

    def independent_increments(self, endpoint: Endpoint, interim_looks: int) -> bool:
        """With covariates they are proved only if the regressors span the best augmentation."""
        return not (endpoint.baseline or endpoint.time_varying)

    def counts_early_events(self, endpoint: Endpoint) -> bool:
        return endpoint.known_at is not None


class Aipw(Ipw):
    method = "aipw"
    reads = (*Ipw.reads, "baseline", "time_varying")
    name = "Augmented inverse probability weighting"
    how = (
        "by augmented inverse probability weighting, which also uses the patients still pending "
        "(Tsiatis and Davidian 2022)"
    )

    def cautions(self, endpoint: Endpoint, monitoring: MonitoringPlan) -> Iterator[str]:
        corrected = endpoint.variance == "corrected"
        if corrected and endpoint.time_varying and monitoring.interim_looks > 1:
            yield (
                f"{monitoring.section}: with time-varying covariates and several looks, the type I "
                f"error of aipw can reach 0.028 at a nominal 0.025. {SIMULATE_YOURS}"
            )
