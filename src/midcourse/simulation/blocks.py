"""A block of virtual trials, and what is measured of each."""

import gc
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import REJECTIONS, Look, crossed_for_harm
from midcourse.plan import Plan
from midcourse.sequential.normal import upper_quantile
from midcourse.simulation.conduct import conduct_all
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
    with short_lived_memory():
        for number, trial in zip(
            numbers, conduct_all(virtual, seed, numbers, studied), strict=True
        ):
            measures.add(trial.looks)
            if number < studied:
                rows.append(study.of(trial))
    tally = tally_of(measures.by_name(), SPREAD)
    tally.studied = rows
    return tally


@contextmanager
def short_lived_memory() -> Iterator[None]:
    """For work that makes many small arrays and drops them all again."""
    # Once glibc has freed a large block, it keeps as much at hand instead of asking the system.
    np.empty(2**21)
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def own_measures(plan: Plan) -> dict[str, str]:
    """Those that are named after a hypothesis or an arm, each with its words.

    Without a graph, the lead's is `rejection`.
    """
    hypotheses = plan.hypotheses if plan.has_graph else plan.hypotheses[1:]
    arms = plan.arms[1:] if len(plan.arms) > 2 else ()
    rejected = {f"{each.name}_rejection": f"{each.name} rejected" for each in hypotheses}
    return rejected | {f"{arm}_dropped": f"{arm} dropped" for arm in arms}


def look_measure(look: int, name: str, measure: str) -> str:
    return f"{look} {name} {measure}"


class _Measures:
    """A share is the mean of a measure that is 0 or 1."""

    def __init__(self, virtual: VirtualTrials, true_effects: Mapping[str, float]) -> None:
        self.protocol, self.start = virtual.protocol, virtual.start
        plan = self.protocol.plan
        self.lead, self.graph = self.protocol.lead.name, plan.has_graph
        self.others = self.protocol.hypotheses[0 if self.graph else 1 :]
        self.design, self.truth = plan.design, true_effects[self.lead]
        self.quantile = upper_quantile(plan.design.alpha / plan.design.sides)
        self.planned_size, self.benefit = plan.events or self.protocol.sample_size, {}
        for hypothesis in self.protocol.hypotheses:
            endpoint = hypothesis.endpoint
            benefit = endpoint.direction * (true_effects[hypothesis.name] - endpoint.null_value)
            self.benefit[hypothesis.name] = 0.0 if abs(benefit) < 1e-12 else benefit
        self.overall: dict[str, list[float]] = defaultdict(list)
        self.by_look: dict[int, dict[str, dict[str, list[float]]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(list))
        )

    def by_name(self) -> dict[str, list[float]]:
        return self.overall | {
            look_measure(look, name, measure): values
            for look, by_name in self.by_look.items()
            for name, by_measure in by_name.items()
            for measure, values in by_measure.items()
        }

    def add(self, looks: list[Look]) -> None:
        for measure, value in self._of_trial(looks):
            self.overall[measure].append(value)
        for look in looks:
            planned, estimates = look.due.planned_look, look.estimates
            by_name = self.by_look[planned]
            lead = by_name[self.lead]
            lead["time"].append(look.due.cut - self.start)
            lead["enrolled"].append(estimates.enrolled)
            if look.planned_events and (own := estimates.estimated.get(self.lead)):
                lead["events"].append(own.effective_size)
            for name, estimated in estimates.estimated.items():
                by_name[name]["information_fraction"].append(estimated.fraction)
            for name, test in look.tests.tested.items():
                if math.isfinite(test.boundaries.efficacy_z):
                    by_name[name]["efficacy_z"].append(test.boundaries.efficacy_z)
            for name, rejected in look.verdicts.items():
                if rejected:
                    by_name[name]["rejected"].append(1.0)
        lead[look.recommendation].append(1.0)

    def _rejections(self, looks: list[Look]) -> Iterator[tuple[str, float]]:
        """`rejection` is that of the trial: its rule for success is met."""
        last, benefit = looks[-1], self.benefit
        rejected = {name for look in looks for name, found in look.verdicts.items() if found}
        harmful = {self.lead} if last.recommendation == "stop-for-harm" else set()
        if self.graph:
            harmful = {name for look in looks for name in crossed_for_harm(look.tests)}
        success, decisive = last.recommendation in REJECTIONS, self.protocol.stop_rule.decisive
        false_harm = any(benefit[name] >= 0 for name in harmful)
        yield "rejection", success
        if any(benefit[name] > 0 for name in decisive):
            yield "power", success
        else:
            yield "type_i_error", success or false_harm
        for hypothesis in self.others:
            yield f"{hypothesis.name}_rejection", hypothesis.name in rejected
        if self.others and min(benefit.values()) <= 0:
            yield "familywise_error", false_harm or any(benefit[name] <= 0 for name in rejected)
        if last.arms:
            for arm in self.protocol.arms[1:]:
                yield f"{arm}_dropped", arm in last.arms.dropped

    def _of_trial(self, looks: list[Look]) -> Iterator[tuple[str, float]]:
        last = looks[-1]
        yield from self._rejections(looks)
        for recommendation, measure in STOPS.items():
            yield measure, last.recommendation == recommendation
        yield "not_estimable", last.recommendation == "not-estimable"
        if self.design.reestimation or self.design.blinded_reestimation:
            size = last.planned_events or (
                last.arms.full_size if last.arms else last.planned_sample_size
            )
            yield "size_increased", size > self.planned_size
            yield "size_decreased", size < self.planned_size
        if last.planned_events and (lead := last.estimates.estimated.get(self.lead)):
            yield "events", lead.effective_size
            if self.protocol.compared_share * self.protocol.lead.arms_share == 1:
                yield "short_of_events", last.due.kind == "final" and lead.fraction < 1
        yield "sample_size", last.estimates.enrolled
        yield "duration", last.due.cut - self.start
        if self.lead in last.tests.tested and not self.graph:
            estimated = last.estimates.estimated[self.lead]
            yield "bias", estimated.value - self.truth
            yield "naive_coverage", abs(estimated.test.z(self.truth)) <= self.quantile
            inference = sequential_inference(self.protocol, looks)
            yield "stagewise_coverage", inference.covers(self.truth, self.design.alpha)
