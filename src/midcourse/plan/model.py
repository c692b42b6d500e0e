"""The whole plan."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from midcourse.keys.section import Section
from midcourse.plan.data import Data
from midcourse.plan.design import Design
from midcourse.plan.endpoint import Endpoint
from midcourse.plan.hypotheses import Hypothesis
from midcourse.plan.planning import Planning
from midcourse.plan.report import Report
from midcourse.plan.safety import Safety
from midcourse.plan.scenarios import Scenarios


class Plan(Section):
    """The prespecified plan of a trial's interim analyses."""

    format: Annotated[int, Field(ge=1, le=1)]
    """The version of this file's format."""
    title: str
    """The trial's name in reports."""
    data: Data
    design: Design
    primary: Endpoint
    secondary: Endpoint | None = None
    """Takes the same keys as `primary`."""
    safety: Safety | None = None
    report: Report = Field(default_factory=Report)
    scenarios: Scenarios = Field(default_factory=dict)
    """The states of nature that `midcourse simulate` tries, by name."""
    planning: Planning | None = None
    """Read only by `midcourse design`."""

    @property
    def endpoints(self) -> dict[str, Endpoint]:
        """The endpoints by their key in the plan."""
        return {"primary": self.primary} | ({"secondary": self.secondary} if self.secondary else {})

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """`primary` and `secondary` are one each."""
        return tuple(Hypothesis(key, key, endpoint) for key, endpoint in self.endpoints.items())

    @property
    def lead(self) -> Hypothesis:
        """The first hypothesis. It times the looks, sizes the trial and can stop it."""
        return self.hypotheses[0]

    def strata_of(self, section: str) -> dict[str, str]:
        """The columns that stratify an endpoint's analysis or the randomization, and their keys."""
        named = dict.fromkeys(self.design.randomization.strata, "design.randomization.strata")
        return named | dict.fromkeys(self.endpoints[section].strata, f"{section}.strata")

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.design.gatekeeping and not self.secondary:
            raise ValueError("design.gatekeeping needs a secondary endpoint; add or remove one")
        if self.design.sides == 2 and self.primary.margin is not None:
            raise ValueError("primary.margin needs a one-sided test; set design.sides: 1")
        if (self.design.events or self.design.looks.events) and not self.primary.counts_events:
            raise ValueError("design.events and looks.events need primary.estimand: hazard-ratio")
        gate = self.design.gatekeeping
        if gate and gate.events and self.secondary and not self.secondary.counts_events:
            raise ValueError("design.gatekeeping.events needs secondary.estimand: hazard-ratio")
        if self.report.pooled_safety and not self.safety:
            raise ValueError("report.pooled_safety needs a safety section; add or remove one")
        if self.planning:
            self.planning.check_against(self.lead)
        return self
