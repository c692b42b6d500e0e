"""The plan keys that only the mixed model has."""

from typing import Any, Literal

from pydantic import model_validator

from midcourse.keys.endpoint import Endpoint

COMMON_ERROR = (
    "if the arms' covariances differ and dropout depends on earlier values, a common one biases "
    "the estimate, and a nominal 0.025 reaches 0.055"
)


class MixedModelKeys(Endpoint):
    covariance: Literal["common", "by-arm"] | None = None
    """Required for `mmrm`: whether the arms share one unstructured covariance. `by-arm` is
    recommended: if they differ and patients drop out, the common model's error reaches 0.055."""
    by_visit: tuple[str, ...] = ()
    """For `mmrm`: those of `baseline` that have a coefficient for each visit, as the outcome's own
    baseline value usually does. The others have one for all visits."""

    @model_validator(mode="before")
    @classmethod
    def _missing_visits_are_left_to_the_model(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("method") == "mmrm":
            return keys | {"missing_outcome": keys.get("missing_outcome") or "censor"}
        return keys


def allows_for_skew(endpoint: MixedModelKeys) -> bool:
    """An arm's own variance moves with its mean if the outcome is skewed. A common one does not."""
    return endpoint.covariance == "by-arm" and endpoint.variance == "corrected"
