"""The restricted mean, as plans and reports know it."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import (
    SIMULATE_YOURS,
    SMALL_TRIAL,
    Analysis,
    Estimator,
    MonitoringPlan,
)
from midcourse.keys.endpoint import Endpoint


class KaplanMeier(Estimator[Endpoint]):
    method = comparator = "kaplan-meier"
    estimands = ("rmst-difference",)
    reads = ("event", "censored", "baseline")
    information_by_calendar = True
    name = "Kaplan-Meier"
    how = (
        "from each arm's Kaplan-Meier curve, as a restricted mean survival time (Hattori and Uno "
        "2025)"
    )
    references = MappingProxyType(
        {"Hattori and Uno 2025": "Biometrical Journal 67(2):e70046, doi:10.1002/bimj.70046"}
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.rmst import analysis

        return analysis

    def independent_increments(self, endpoint: Endpoint, interim_looks: int) -> bool:
        """Augmentation loses them while patients still enter and others are short of tau."""
        return not endpoint.baseline

    def counts_early_events(self, endpoint: Endpoint) -> bool:
        return True

    def title(self, endpoint: Endpoint) -> str:
        return self.name + (", augmented" if endpoint.baseline else "")

    @property
    def comparator_title(self) -> str:
        return f"{self.name}, unadjusted"

    def particulars(self, endpoint: Endpoint) -> Iterator[str]:
        if endpoint.baseline:
            yield from super().particulars(endpoint)
        else:
            yield "The variance is based on Greenwood's."

    def cautions(self, endpoint: Endpoint, monitoring: MonitoringPlan) -> Iterator[str]:
        section, corrected = monitoring.section, endpoint.variance == "corrected"
        if corrected and endpoint.margin is not None:
            yield (
                f"{section}: at a margin, the restricted mean's type I error can reach 0.028 at a "
                "nominal 0.025 if events are rare, and 0.04 if an arm has only about three. "
                f"{SIMULATE_YOURS}"
            )
        elif corrected and monitoring.sample_size < SMALL_TRIAL:
            yield (
                f"{section}: with under {SMALL_TRIAL} patients, the restricted mean's type I "
                f"error can reach 0.027 at a nominal 0.025. {SIMULATE_YOURS}"
            )
        if endpoint.baseline and monitoring.spends_early and not monitoring.orthogonalised:
            yield (
                f"{section}: with strong covariates and a boundary like Pocock's, the augmented "
                "restricted mean's type I error reaches 0.027 at a nominal 0.025. "
                "`design.increments: orthogonalised` brings it back."
            )
