"""Everything that a closed report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from midcourse.data.changes import DataNotes
from midcourse.data.committee.report_data import ReportData
from midcourse.data.cut import against_control, compared_arms, with_outcomes_as_of
from midcourse.data.populations import in_population
from midcourse.estimators.estimate import PlannedEnd
from midcourse.keys.section import parse_moment
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.conditional_power import (
    PowerProjection,
    final_se,
    power_projection,
)
from midcourse.monitoring.unblinded.estimation import planned_end_at
from midcourse.monitoring.unblinded.look import Look
from midcourse.monitoring.unblinded.result_fields import HypothesisResult, Result
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.closed.arms import Arms, arms_in_words
from midcourse.report.effects import EffectScale, time_unit
from midcourse.report.labels import Labels, file_stem
from midcourse.report.numbers import exact
from midcourse.report.plain_words import for_committee
from midcourse.safety.events import EventCounts
from midcourse.safety.population import safety_set
from midcourse.trial import BlindedCut, Bools, Cut, Ints, to_time


@dataclass(frozen=True)
class TrialFacts:
    """The trial at the cut of a look or a meeting."""

    protocol: Protocol
    progress: Progress  # as the look or meeting found it
    whole: BlindedCut  # with those in other arms
    outcomes_at: float  # before that cut, at a meeting of a trial whose status lags
    allocation: Ints
    arm_labels: Mapping[str, str]  # on file
    arm_a: str | None  # if the arms are masked
    conduct: ReportData  # as the open side has it
    committee: ReportData
    last_reported: tuple[ReportData, BlindedCut] | None  # the safety data before these
    earlier_results: Sequence[Result]
    earlier_meetings: Sequence[float]  # their cuts
    allocation_warnings: Sequence[str]
    data_notes: DataNotes
    review: dict[str, Any] | None  # the blinded one
    decisions: Sequence[dict[str, Any]]
    amendments: Sequence[dict[str, Any]]
    provenance: dict[str, Any]  # head, when, who, plan_sha256, sources and software
    focus: MonitoredHypothesis | None = field(default=None, kw_only=True)  # see `about`

    @property
    def plan(self) -> Plan:
        return self.protocol.plan

    @property
    def unit(self) -> str:
        return time_unit(self.plan, self.enrolled.patients.dated)

    @property
    def hypotheses(self) -> tuple[MonitoredHypothesis, ...]:
        return (self.focus,) if self.focus else self.protocol.hypotheses

    @property
    def lead(self) -> MonitoredHypothesis:
        return self.focus or self.protocol.lead

    @property
    def by_endpoint(self) -> list[MonitoredHypothesis]:
        """One hypothesis for each endpoint."""
        return [*{each.section: each for each in self.hypotheses}.values()]

    @cached_property
    def dropped(self) -> dict[str, float]:
        """As in `LookContext`."""
        cuts = {each.look: to_time(parse_moment(each.cut)) for each in self.earlier_results}
        return {arm: cuts[each["look"]] for each in self.decisions for arm in each.get("arms", ())}

    def about(self, hypothesis: MonitoredHypothesis) -> Self:
        """These facts as if the trial had only that hypothesis, its two arms and its population."""
        if not self.protocol.graph:
            return self
        patients, dropped_at = (
            self.whole.patients,
            self.dropped.get(self.protocol.arms[hypothesis.arm]),
        )
        arms = against_control(self.allocation, patients.entry, hypothesis.arm, dropped_at)
        arms[~in_population(patients, hypothesis)] = -1
        return replace(self, focus=hypothesis, allocation=arms)

    def title(self, hypothesis: Hypothesis) -> str:
        """At the start of a sentence. A name of the user's keeps its letters."""
        return hypothesis.name if self.protocol.graph else hypothesis.name.capitalize()

    def stem(self, hypothesis: Hypothesis) -> str:
        return file_stem(hypothesis.name, (each.name for each in self.protocol.hypotheses))

    def population(self, hypothesis: Hypothesis) -> str:
        """Its name in words, or nothing for all patients."""
        name = hypothesis.population
        return (self.plan.populations[name].label or name) if name else ""

    @cached_property
    def enrolled(self) -> BlindedCut:
        return with_outcomes_as_of(self.whole, self.outcomes_at)

    @cached_property
    def cut(self) -> Cut:
        return compared_arms(self.enrolled, self.allocation)

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.plan.report, self.committee.labels | self.conduct.labels)

    @cached_property
    def arms(self) -> Arms:
        arms = arms_in_words(self.plan, self.arm_labels, self.arm_a)
        return arms.against_control(self.focus.arm) if self.focus else arms

    @property
    def members(self) -> dict[str, Bools]:
        """Each arm's patients among all who are enrolled, in the order of the page."""
        return {self.arms.names[at]: self.allocation == at for at in self.arms.order}

    @property
    def compared(self) -> dict[str, Bools]:
        """The same among those of `cut`."""
        return {name: member[self.allocation >= 0] for name, member in self.members.items()}

    @cached_property
    def events(self) -> EventCounts | None:
        if "events" not in self.committee.tables:
            return None
        return EventCounts(safety_set(self.plan, self.committee, self.whole, self.allocation))

    def scale(self, hypothesis: Hypothesis | None = None) -> EffectScale:
        """By default the lead's."""
        hypothesis = hypothesis or self.lead
        return EffectScale(hypothesis.endpoint, self.unit, self.labels, hypothesis.section)

    def told(self, message: str) -> str:
        """In the committee's words."""
        return self.arms.in_text(for_committee(message))


@dataclass(frozen=True)
class ClosedFacts(TrialFacts):
    look: Look
    earlier_looks: Sequence[Look]  # unlike their results, less the one that an update repeats
    result: Result
    blinded_fraction: float | None

    @property
    def confidence(self) -> str:
        design = self.plan.design
        return f"{exact(round(100 * (1 - 2 * design.alpha / design.sides), 4))}%"

    @property
    def sizes(self) -> tuple[str, str]:
        """The trial's size in words: as the look found it, and as it recommends."""
        result = self.result
        if self.look.arms and not result.planned_events:  # it is each arm's size that counts
            sizes = self.progress.full_size, self.look.arms.full_size
            before, after = (
                f"{size * self.lead.share:.0f} patients in its two arms" for size in sizes
            )
            return before, after
        if self.focus and self.focus.name != self.protocol.lead.name:
            return "its planned information", "the new sample size"
        if not result.planned_events:
            return f"{result.planned_sample_size} patients", f"{result.sample_size} patients"
        patients = f" among {result.sample_size} patients"
        changed = result.sample_size != result.planned_sample_size
        return (
            f"{result.planned_events} events",
            f"{result.target_events} events{patients * changed}",
        )

    @property
    def planned_end(self) -> PlannedEnd:
        return planned_end_at(self.protocol, self.progress, self.cut, self.look.due, self.lead)

    def about(self, hypothesis: MonitoredHypothesis) -> Self:
        if not self.protocol.graph:
            return self

        def alone(result: Result) -> Result:
            return replace(result, hypotheses={hypothesis.name: result.hypotheses[hypothesis.name]})

        narrowed = super().about(hypothesis)
        earlier = [*map(alone, self.earlier_results)]
        return replace(narrowed, result=alone(self.result), earlier_results=earlier)

    def found(self, hypothesis: Hypothesis) -> HypothesisResult:
        return self.result.hypotheses[hypothesis.name]

    def scale(self, hypothesis: Hypothesis | None = None) -> EffectScale:
        return replace(super().scale(hypothesis), se=self.found(hypothesis or self.lead).se)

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
        if self.found(self.lead).conditional_power is None:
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
