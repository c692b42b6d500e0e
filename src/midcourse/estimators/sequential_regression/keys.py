"""The plan keys that only sequential regression has."""

from typing import Literal, Self

from pydantic import Field, model_validator

from midcourse.estimators.sequential_regression.terms import check_models
from midcourse.keys.endpoint import Endpoint


class RegressionKeys(Endpoint):
    models: dict[str, str] = Field(default_factory=dict)
    """For `sequential-regression`: the terms of the working model fitted where the named
    measurement is seen, such as `{y: x + z + x:z, x: log(z)}`. Default: all main effects."""
    final_analysis: Literal["unadjusted", "adjusted"] | None = None
    """For `sequential-regression`: whether the final analysis adjusts for `baseline`.
    Default: unadjusted."""

    @model_validator(mode="after")
    def _models_fit(self) -> Self:
        check_models(self.outcome_name, self.short_term_due, self.baseline, self.models)
        return self
