"""A block of virtual trials, and what is measured of each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import REJECTIONS, Look
from midcourse.plan.hypotheses import Hypothesis
from midcourse.sequential.normal import upper_quantile
from midcourse.simulation.conduct import conduct
from midcourse.simulation.diagnostics import EstimatorDiagnostics
from midcourse.simulation.tally import Tally, tally_of
from midcourse.simulation.virtual_trials import VirtualTrials

STUDIED = 1000  # the first trials, which are also studied at every look whatever it recommended
SPREAD = ("sample_size", "duration")
STOPS = {
    "stop-for-efficacy": "stop_for_efficacy",
    "stop-for-futility": "stop_for_futility",
    "stop-for-harm": "stop_for_harm",
}


def run_block(
    virtual: VirtualTrials,
    true_effects: Mapping[str, float],
    seed: int,
    numbers: range,
    studied: int = STUDIED,
) -> Tally:
    measures, study, rows = (
        _Measures(virtual, true_effects),
        EstimatorDiagnostics(virtual.protocol),
        [],
    )
    for number in numbers:
        trial = conduct(virtual, seed, number, go_on=number < studied)
        measures.add(trial.looks)
        if number < studied:
            rows.append(study.of(trial))
    tally = tally_of(measures.by_name(), SPREAD)
    tally.studied = rows
    return tally


def rejection_measure(hypothesis: Hypothesis) -> str:
    """For any but the lead, whose measure is `rejection`."""
    return f"{hypothesis.name}_rejection"


def look_measure(look: int, name: str, measure: str) -> str:
    return f"{look} {name} {measure}"


class _Measures:
    """A share is the mean of a measure that is 0 or 1."""

    def __init__(self, virtual: VirtualTrials, true_effects: Mapping[str, float]) -> None:
        self.protocol, self.start = virtual.protocol, virtual.start
        plan = self.protocol.plan
        self.lead, self.others = self.protocol.lead.name, self.protocol.hypotheses[1:]
        self.design, self.truth = plan.design, true_effects[self.protocol.lead.section]
        self.quantile = upper_quantile(plan.design.alpha / plan.design.sides)
        self.benefit = {}
        for hypothesis in self.protocol.hypotheses:
            endpoint = hypothesis.endpoint
            benefit = endpoint.direction * (true_effects[hypothesis.section] - endpoint.null_value)
            self.benefit[hypothesis.name] = 0.0 if abs(benefit) < 1e-12 else benefit
        self.overall: dict[str, list[float]] = defaultdict(list)
        self.by_look: dict[tuple[int, str, str], list[float]] = defaultdict(list)

    def by_name(self) -> dict[str, list[float]]:
        return self.overall | {look_measure(*key): each for key, each in self.by_look.items()}

    def add(self, looks: list[Look]) -> None:
        for measure, value in self._of_trial(looks):
            self.overall[measure].append(value)
        by_look = self.by_look
        for look in looks:
            planned = look.due.planned_look
            by_look[planned, self.lead, "time"].append(look.due.cut - self.start)
            by_look[planned, self.lead, "enrolled"].append(look.estimates.enrolled)
            if look.planned_events and (lead := look.estimates.estimated.get(self.lead)):
                by_look[planned, self.lead, "events"].append(lead.effective_size)
            for name, estimated in look.estimates.estimated.items():
                by_look[planned, name, "information_fraction"].append(estimated.fraction)
            for name, test in look.tests.tested.items():
                if math.isfinite(test.boundaries.efficacy_z):
                    by_look[planned, name, "efficacy_z"].append(test.boundaries.efficacy_z)
        by_look[planned, self.lead, look.recommendation].append(1.0)
        for hypothesis in self.others:
            if look.verdicts.get(hypothesis.name):
                by_look[planned, hypothesis.name, "rejected"].append(1.0)

    def _of_trial(self, looks: list[Look]) -> Iterator[tuple[str, float]]:
        last, benefit = looks[-1], self.benefit[self.lead]
        rejected = last.recommendation in REJECTIONS
        harm = last.recommendation == "stop-for-harm"
        wrong = (rejected and benefit <= 0) or (harm and benefit >= 0)
        yield "rejection", rejected
        yield ("power", rejected) if benefit > 0 else ("type_i_error", wrong)
        for hypothesis in self.others:
            found = last.verdicts.get(hypothesis.name, False)
            yield rejection_measure(hypothesis), found
            wrong = wrong or (found and self.benefit[hypothesis.name] <= 0)
        if self.others and min(self.benefit.values()) <= 0:
            yield "familywise_error", wrong
        for recommendation, measure in STOPS.items():
            yield measure, last.recommendation == recommendation
        yield "not_estimable", last.recommendation == "not-estimable"
        if self.design.reestimation or self.design.blinded_reestimation:
            size = last.planned_events or last.planned_sample_size
            yield "size_increased", size > (self.design.events or self.protocol.sample_size)
            yield "size_decreased", size < (self.design.events or self.protocol.sample_size)
        if last.planned_events and (lead := last.estimates.estimated.get(self.lead)):
            yield "events", lead.effective_size
            if self.protocol.plan.data.compared_share == 1:
                yield "short_of_events", last.due.kind == "final" and lead.fraction < 1
        yield "sample_size", last.estimates.enrolled
        yield "duration", last.due.cut - self.start
        if self.lead in last.tests.tested:
            estimated = last.estimates.estimated[self.lead]
            yield "bias", estimated.value - self.truth
            yield "naive_coverage", abs(estimated.test.z(self.truth)) <= self.quantile
            inference = sequential_inference(self.protocol, looks)
            yield "stagewise_coverage", inference.covers(self.truth, self.design.alpha)
