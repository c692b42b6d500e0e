"""Everything that a closed report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from midcourse.data.changes import DataNotes
from midcourse.keys.reading import listed
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.conditional_power import (
    PowerProjection,
    final_se,
    power_projection,
)
from midcourse.monitoring.unblinded.look import Look
from midcourse.monitoring.unblinded.result_fields import HypothesisResult, Result
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.effects import EffectScale, time_unit
from midcourse.report.numbers import exact
from midcourse.trial import Bools, Cut


@dataclass(frozen=True)
class ClosedFacts:
    protocol: Protocol
    progress: Progress  # as the look found it
    look: Look
    earlier_looks: Sequence[Look]  # less the one that an overrunning analysis repeats
    result: Result
    earlier_results: Sequence[Result]  # that one's too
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
    def hypotheses(self) -> tuple[MonitoredHypothesis, ...]:
        return self.protocol.hypotheses

    @property
    def lead(self) -> MonitoredHypothesis:
        return self.protocol.lead

    @property
    def sizes(self) -> tuple[str, str]:
        """The trial's size in words: as the look found it, and as it recommends."""
        result = self.result
        if not result.planned_events:
            return f"{result.planned_sample_size} patients", f"{result.sample_size} patients"
        patients = f" among {result.sample_size} patients"
        changed = result.sample_size != result.planned_sample_size
        return (
            f"{result.planned_events} events",
            f"{result.target_events} events{patients * changed}",
        )

    def found(self, hypothesis: Hypothesis) -> HypothesisResult:
        return self.result.hypotheses[hypothesis.name]

    def scale(self, hypothesis: Hypothesis | None = None) -> EffectScale:
        """By default the lead's."""
        hypothesis = hypothesis or self.lead
        return EffectScale(hypothesis.endpoint, self.unit, self.found(hypothesis).se)

    def effect_at(self, drift: float) -> float:
        """The lead's effect that a drift stands for, at the variability seen so far."""
        assert self.projection
        endpoint, ahead = self.lead.endpoint, self.projection
        se = final_se(endpoint, ahead.estimated, ahead.fraction)
        return endpoint.null_value + endpoint.direction * drift * se

    @cached_property
    def projection(self) -> PowerProjection | None:
        """The rest of the trial, from an interim look that was tested."""
        look, name = self.look, self.lead.name
        if look.due.kind != "interim" or name not in look.tests.tested:
            return None
        estimated, test = look.estimates.estimated[name], look.tests.tested[name]
        return power_projection(
            self.protocol,
            self.progress,
            self.lead,
            self.earlier_looks,
            look.due.planned_look,
            estimated,
            test,
        )
