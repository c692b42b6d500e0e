"""Everything that a closed report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from midcourse.data.changes import DataNotes
from midcourse.keys.reading import listed
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import (
    PowerProjection,
    final_se,
    power_projection,
)
from midcourse.monitoring.unblinded.look import Look
from midcourse.monitoring.unblinded.result_fields import HypothesisResult, Result
from midcourse.plan import Plan
from midcourse.report.effects import Scale, time_unit
from midcourse.report.numbers import exact
from midcourse.trial import Bools, Cut


@dataclass(frozen=True)
class ClosedFacts:
    protocol: Protocol
    progress: Progress  # as the look found it
    look: Look
    earlier_looks: Sequence[Look]  # for an update, those before the look that it repeats
    result: Result
    earlier_results: Sequence[Result]  # for an update, that look's too
    cut: Cut
    excluded: int  # patients in other arms
    allocation_warnings: Sequence[str]
    blinded_fraction: float | None
    data_notes: DataNotes
    review: dict[str, Any] | None  # the blinded one
    decisions: Sequence[dict[str, Any]]
    amendments: Sequence[dict[str, Any]]
    provenance: dict[str, Any]  # head, when, who, plan_sha256, sources and software

    @property
    def plan(self) -> Plan:
        return self.protocol.plan

    @property
    def unit(self) -> str:
        return time_unit(self.plan, self.cut.blinded.patients.dated)

    @property
    def arms(self) -> dict[str, Bools]:
        """Control, then treatment, each by the name that the report gives it."""
        allocation, treated = self.plan.data.allocation, self.cut.treated
        assert allocation
        return {
            f"Control ({' + '.join(listed(allocation.control))})": ~treated,
            f"Treatment ({' + '.join(listed(allocation.treatment))})": treated,
        }

    @property
    def confidence(self) -> str:
        design = self.plan.design
        return f"{exact(round(100 * (1 - 2 * design.alpha / design.sides), 4))}%"

    @property
    def gate(self) -> tuple[int, bool] | None:
        """The look that tested the secondary, if one has, and whether it rejected."""
        for result in (*self.earlier_results, self.result):
            if result.gatekeeping and result.gatekeeping.rejected is not None:
                return result.look, result.gatekeeping.rejected
        return None

    def endpoint(self, role: str) -> HypothesisResult:
        return getattr(self.result, role)

    def scale(self, role: str = "primary") -> Scale:
        return Scale(self.plan.endpoints[role], self.unit, self.endpoint(role).se)

    def effect_at(self, drift: float) -> float:
        """The primary's effect that a drift stands for, at the variability seen so far."""
        assert self.projection
        endpoint, ahead = self.plan.primary, self.projection
        se = final_se(self.protocol, ahead.estimated, ahead.fraction)
        return endpoint.null_value + endpoint.direction * drift * se

    @cached_property
    def projection(self) -> PowerProjection | None:
        """The rest of the trial, from an interim look that was tested."""
        look = self.look
        if look.due.kind != "interim" or "primary" not in look.tests.endpoints:
            return None
        estimated, test = look.estimates.endpoints["primary"], look.tests.endpoints["primary"]
        return power_projection(
            self.protocol, self.progress, self.earlier_looks, look.due.planned_look, estimated, test
        )
