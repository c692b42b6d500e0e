"""The mixed model for repeated measures, as plans and reports know it."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

from midcourse.estimators.estimator import (
    SIMULATE_YOURS,
    SMALL_TRIAL,
    Analysis,
    Estimator,
    MonitoringPlan,
)
from midcourse.estimators.mmrm.keys import COMMON_ERROR, MixedModelKeys, allows_for_skew

if TYPE_CHECKING:
    from midcourse.trial import Bools, FollowUp

MOST_VISITS = 20


class MixedModel(Estimator[MixedModelKeys]):
    method = "mmrm"
    estimands = ("mean-difference",)
    reads = ("known_at", "missing_outcome", "baseline", "short_term")
    own_keys = MixedModelKeys
    by_likelihood = True
    name = "Mixed model for repeated measures"
    how = (
        "at the last visit of a mixed model for repeated measures, fitted by restricted maximum "
        "likelihood (Mallinckrodt and others 2008)"
    )
    references = MappingProxyType(
        {
            "Kenward and Roger 1997": "Biometrics 53:983",
            "Mallinckrodt and others 2008": "Drug Information Journal 42:303",
            "Mancl and DeRouen 2001": "Biometrics 57:126",
        }
    )

    @cached_property
    def analysis(self) -> Analysis:
        from midcourse.estimators.mmrm import analysis

        return analysis

    def independent_increments(self, endpoint: MixedModelKeys, interim_looks: int) -> bool:
        """Those of any efficient estimator (Jennison and Turnbull 1997, JASA 92:1330)."""
        return True

    def check(self, endpoint: MixedModelKeys) -> None:
        if endpoint.covariance is None:
            raise ValueError(
                "method mmrm needs covariance: common or by-arm. Protocols usually mean common, "
                f"but by-arm is recommended: {COMMON_ERROR}"
            )
        if stray := [name for name in endpoint.by_visit if name not in endpoint.baseline]:
            raise ValueError(f"by_visit names {stray[0]}, which is not in baseline; add it there")
        if endpoint.missing_outcome != "censor":
            raise ValueError(
                "method mmrm uses the visits that each patient has, and fills in no value; "
                "remove missing_outcome"
            )
        dues = [*endpoint.short_term_due.values(), endpoint.follow_up]
        if len(set(dues)) < len(dues):
            raise ValueError(
                "for mmrm, short_term holds the outcome's earlier visits, so each needs a time of "
                "its own before follow_up"
            )
        if len(dues) > MOST_VISITS:
            raise ValueError(f"mmrm takes at most {MOST_VISITS} visits; shorten short_term")

    def test_in_words(self, endpoint: MixedModelKeys) -> str:
        test = "the t test with Kenward-Roger degrees of freedom (Kenward and Roger 1997)"
        return test + ", corrected for skewness (Hall 1992)" * allows_for_skew(endpoint)

    def particulars(self, endpoint: MixedModelKeys) -> Iterator[str]:
        interactions = ", ".join(endpoint.by_visit) or "no covariate"
        yield f"Each arm has a mean at each visit, and {interactions} interacts with the visit."
        if endpoint.covariance == "common":
            yield "The arms share an unstructured covariance."
        else:
            yield (
                "Each arm has its own coefficients and unstructured covariance, and is taken at "
                "the covariates' overall means."
            )
        yield (
            "If the final fit does not converge, a heterogeneous Toeplitz, a heterogeneous "
            "first-order autoregressive and a compound symmetric covariance are tried in turn."
        )
        yield "Missing visits are taken to be missing at random."
        if endpoint.variance == "corrected":
            yield (
                "The variance is the larger of Kenward and Roger's and a sandwich that allows for "
                "leverage (Mancl and DeRouen 2001)."
            )
        else:
            yield "The variance is Kenward and Roger's."

    def cautions(self, endpoint: MixedModelKeys, monitoring: MonitoringPlan) -> Iterator[str]:
        section = monitoring.section
        if endpoint.covariance == "common" and endpoint.short_term:
            yield f"{section}.covariance is common: {COMMON_ERROR}. by-arm does not."
        elif monitoring.sample_size < SMALL_TRIAL and endpoint.short_term:
            yield (
                f"{section}: with under {SMALL_TRIAL} patients, unequal arms and dropout, the "
                f"mixed model's type I error can exceed its level. {SIMULATE_YOURS}"
            )
        stated = "by_visit" in endpoint.model_fields_set
        if endpoint.baseline and endpoint.short_term and not stated:
            yield (
                f"{section}.by_visit is not given, so no covariate interacts with the visit. "
                "Protocols usually list the outcome's baseline value there; write [] for none."
            )

    def doubts(
        self, endpoint: MixedModelKeys, data: "FollowUp", treated: "Bools"
    ) -> tuple[str, ...]:
        from midcourse.estimators.mmrm.unequal import unequal_covariances

        return unequal_covariances(endpoint, data, treated)
