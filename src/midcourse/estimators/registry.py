"""The estimators by the plan's name for them. A new one is one module and one line here."""

from functools import cache
from importlib import import_module
from typing import Any, Protocol, cast

from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.plan import Endpoint
from midcourse.trial import Bools, FollowUp

_MODULES = {
    "kaplan-meier": "rmst",
    "completers": "completers",
    "ipw": "ipw",
    "aipw": "ipw",
    "sequential-regression": "sequential_regression",
}
_ADJUSTMENTS = ("baseline", "categorical", "time_varying", "short_term", "models", "final_analysis")


class Estimator(Protocol):
    """The functions of a method's module. Those that read data may raise `NotEstimable`."""

    def estimate(
        self, endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd
    ) -> Estimate:
        """Treatment against control."""

    def blinded(self, endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
        """The precision to expect of `estimate`. Its messages are fit for the open report."""

    def independent_increments(self, endpoint: Endpoint, interim_looks: int) -> bool:
        """Whether theory gives them for these settings, even if the working models are wrong."""

    def describe(
        self, endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd
    ) -> dict[str, Any]:
        """For the closed report: `arms` (`control` and `treatment`, or None) and `tables`."""


def estimator_for(endpoint: Endpoint) -> Estimator:
    """The endpoint's estimator. Its module, and numba with it, is imported on first use."""
    return _load(endpoint.method)


def comparator(endpoint: Endpoint) -> Endpoint:
    """The usual analysis, shown beside the plan's: completers only, or the unadjusted RMST."""
    settings = {key: getattr(endpoint, key) for key in endpoint.model_fields_set}
    for key in _ADJUSTMENTS:
        settings.pop(key, None)
    if endpoint.kind != "time-to-event":
        settings["method"] = "completers"
    return Endpoint(**settings)


@cache
def _load(method: str) -> Estimator:
    return cast(Estimator, import_module(f"midcourse.estimators.{_MODULES[method]}.analysis"))
