"""The Mantel-Haenszel analyses, as plans and reports know them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import MappingProxyType

from midcourse.estimators.estimator import IF_SKEWED, Analysis, Estimator
from midcourse.estimators.mantel_haenszel.keys import MantelHaenszelKeys


class MantelHaenszel(Estimator[MantelHaenszelKeys]):
    method = "mantel-haenszel"
    estimands = ("risk-difference", "risk-ratio", "odds-ratio")
    reads = ("known_at", "missing_outcome", "strata")
    own_keys = MantelHaenszelKeys
    unweighted = True
    can_be_orthogonalised = False
    information_by_calendar = True
    name = "Mantel-Haenszel"
    how = (
        "within strata, among the patients on study for the whole follow-up (Mantel and Haenszel "
        "1959)"
    )
    references = MappingProxyType(
        {"Mantel and Haenszel 1959": "Journal of the National Cancer Institute 22:719"}
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.mantel_haenszel import analysis

        return analysis

    def independent_increments(self, endpoint: MantelHaenszelKeys, interim_looks: int) -> bool:
        """Each look adds whole, independent patients."""
        return True

    def gains_from_blocks(self, endpoint: MantelHaenszelKeys, strata: Sequence[str]) -> bool:
        return False

    def check(self, endpoint: MantelHaenszelKeys) -> None:
        if endpoint.weights == "size" and endpoint.is_ratio:
            raise ValueError("weights: size is for risk-difference; remove it")

    def test_in_words(self, endpoint: MantelHaenszelKeys) -> str:
        test = "the stratified score test (Miettinen and Nurminen 1985)"
        return test + IF_SKEWED * (endpoint.variance == "corrected")

    def particulars(self, endpoint: MantelHaenszelKeys) -> Iterator[str]:
        if endpoint.weights == "size":
            yield "Strata are weighted by their numbers of patients."
        if endpoint.estimand == "odds-ratio":
            yield "The odds ratio is conditional on the stratum."
