"""The estimators by the plan's name for them. A new one is its folder and one entry here."""

from functools import cache
from typing import Any

from midcourse.estimators.completers.declaration import Completers
from midcourse.estimators.estimator import Estimator
from midcourse.estimators.ipw.declaration import Aipw, Ipw
from midcourse.estimators.log_rank.declaration import LogRankTest
from midcourse.estimators.mantel_haenszel.declaration import MantelHaenszel
from midcourse.estimators.mmrm.declaration import MixedModel
from midcourse.estimators.negative_binomial.declaration import NegativeBinomial
from midcourse.estimators.rmst.declaration import KaplanMeier
from midcourse.estimators.sequential_regression.declaration import SequentialRegression
from midcourse.keys.endpoint import Endpoint

ESTIMATORS: dict[str, Estimator[Any]] = {
    estimator.method: estimator
    for estimator in (
        LogRankTest(),
        KaplanMeier(),
        Completers(),
        MantelHaenszel(),
        Ipw(),
        Aipw(),
        SequentialRegression(),
        MixedModel(),
        NegativeBinomial(),
    )
}
_COVARIATES = {"baseline", "categorical", "time_varying"}


def estimator_for(endpoint: Endpoint) -> Estimator[Any]:
    return ESTIMATORS[endpoint.method]


@cache
def methods_by_key() -> dict[str, list[str]]:
    """The keys that only some methods read, each with those methods."""
    readers: dict[str, list[str]] = {}
    for method, estimator in ESTIMATORS.items():
        keys = (estimator.own_keys or Endpoint).model_fields
        for key in (*estimator.reads, *(key for key in keys if key not in Endpoint.model_fields)):
            readers.setdefault(key, []).append(method)
    return readers


def comparator(endpoint: Endpoint) -> Endpoint:
    """The analysis that is shown beside the plan's: a simpler one, without covariates."""
    return unadjusted(endpoint, estimator_for(endpoint).comparator)


def unadjusted(endpoint: Endpoint, method: str) -> Endpoint:
    """The endpoint as that method analyses it without covariates."""
    settings = {
        key: getattr(endpoint, key)
        for key in endpoint.model_fields_set - _COVARIATES
        if method in methods_by_key().get(key, [method])
    }
    return type(endpoint)(**settings | {"method": method})


def has_comparator(endpoint: Endpoint) -> bool:
    """Whether its comparator is another analysis than its own."""
    return estimator_for(endpoint).comparator != endpoint.method or bool(endpoint.baseline)
