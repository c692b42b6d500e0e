"""The negative binomial rate ratio, as plans and reports know it."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import (
    RATE_SCORE_TEST,
    SIMULATE_YOURS,
    SMALL_TRIAL,
    Analysis,
    Estimator,
    MonitoringPlan,
)
from midcourse.keys.endpoint import Endpoint


class NegativeBinomial(Estimator[Endpoint]):
    method = comparator = "negative-binomial"
    estimands = ("rate-ratio",)
    reads = ("baseline", "merge_within")
    information_by_calendar = True
    name = "Negative binomial model"
    how = (
        "by a negative binomial model of each patient's events, with the logarithm of their "
        "exposure as an offset (Mütze and others 2019)"
    )
    references = MappingProxyType(
        {"Mütze and others 2019": "Statistical Methods in Medical Research 28:2326"}
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.negative_binomial import analysis

        return analysis

    def independent_increments(self, endpoint: Endpoint, interim_looks: int) -> bool:
        """Those of maximum likelihood (Mütze and others 2019)."""
        return True

    def counts_early_events(self, endpoint: Endpoint) -> bool:
        return True

    def title(self, endpoint: Endpoint) -> str:
        return self.name + ", adjusted" * bool(endpoint.baseline)

    @property
    def comparator_title(self) -> str:
        return f"{self.name}, without covariates"

    def test_in_words(self, endpoint: Endpoint) -> str:
        return RATE_SCORE_TEST if endpoint.variance == "corrected" else "the Wald test"

    def particulars(self, endpoint: Endpoint) -> Iterator[str]:
        if (gap := endpoint.merge_within) is not None:
            yield (
                f"An event that follows the patient's previous one by at most {gap:g}, in the unit "
                "of the follow-up, is of the same episode."
            )
        yield "Time during an event counts as exposure."
        if endpoint.variance == "corrected":
            yield "The variance is the larger of the model's and the HC3 sandwich."
        else:
            yield "The variance is the model's."

    def cautions(self, endpoint: Endpoint, monitoring: MonitoringPlan) -> Iterator[str]:
        section = monitoring.section
        if endpoint.benefit == "higher":
            yield f"{section}.benefit is higher, so more events count as better. Usually fewer do."
        if not endpoint.last_contact:
            yield (
                f"{section}.last_contact is not given, so everyone counts as exposed up to the cut "
                "or the end of follow-up. That understates the rate of an arm whose patients leave."
            )
        if endpoint.variance == "corrected" and monitoring.sample_size < SMALL_TRIAL:
            yield (
                f"{section}: with under {SMALL_TRIAL} patients, the rate ratio's type I error can "
                f"reach 0.027 at a nominal 0.025. {SIMULATE_YOURS}"
            )
