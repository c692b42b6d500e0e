"""A block of virtual trials, and what is measured of each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import REJECTIONS, Look
from midcourse.sequential.normal import upper_quantile
from midcourse.simulation.conduct import conduct
from midcourse.simulation.diagnostics import EstimatorDiagnostics
from midcourse.simulation.population import Population
from midcourse.simulation.tally import Tally, tally_of

STUDIED = 1000  # the first trials, which are also studied at every look whatever it recommended
SPREAD = ("sample_size", "duration")
STOPS = {
    "stop-for-efficacy": "stop_for_efficacy",
    "stop-for-futility": "stop_for_futility",
    "stop-for-harm": "stop_for_harm",
}


def run_block(
    population: Population,
    true_effects: Mapping[str, float],
    seed: int,
    numbers: range,
    studied: int = STUDIED,
) -> Tally:
    measures, study, rows = (
        _Measures(population, true_effects),
        EstimatorDiagnostics(population.protocol),
        [],
    )
    for number in numbers:
        trial = conduct(population, seed, number, go_on=number < studied)
        measures.add(trial.looks)
        if number < studied:
            rows.append(study.of(trial))
    tally = tally_of(measures.by_name(), SPREAD)
    tally.studied = rows
    return tally


def look_measure(look: int, role: str, measure: str) -> str:
    return f"{look} {role} {measure}"


class _Measures:
    """A share is the mean of a measure that is 0 or 1."""

    def __init__(self, population: Population, true_effects: Mapping[str, float]) -> None:
        self.protocol, self.start = population.protocol, population.start
        plan = self.protocol.plan
        self.design, self.truth = plan.design, true_effects["primary"]
        self.quantile = upper_quantile(plan.design.alpha / plan.design.sides)
        self.benefit = {}
        for role, endpoint in plan.endpoints.items():
            benefit = endpoint.direction * (true_effects[role] - endpoint.null_value)
            self.benefit[role] = 0.0 if abs(benefit) < 1e-12 else benefit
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
            by_look[planned, "primary", "time"].append(look.due.cut - self.start)
            by_look[planned, "primary", "enrolled"].append(look.estimates.enrolled)
            for role, estimated in look.estimates.endpoints.items():
                by_look[planned, role, "information_fraction"].append(estimated.fraction)
            for role, test in look.tests.endpoints.items():
                if math.isfinite(test.boundaries.efficacy_z):
                    by_look[planned, role, "efficacy_z"].append(test.boundaries.efficacy_z)
        by_look[planned, "primary", look.recommendation].append(1.0)
        if look.secondary_rejected:
            by_look[planned, "secondary", "rejected"].append(1.0)

    def _of_trial(self, looks: list[Look]) -> Iterator[tuple[str, float]]:
        last, benefit = looks[-1], self.benefit["primary"]
        rejected = last.recommendation in REJECTIONS
        harm = last.recommendation == "stop-for-harm"
        wrong = (rejected and benefit <= 0) or (harm and benefit >= 0)
        yield "rejection", rejected
        yield ("power", rejected) if benefit > 0 else ("type_i_error", wrong)
        if "secondary" in self.benefit:
            yield "secondary_rejection", bool(last.secondary_rejected)
            if min(self.benefit.values()) <= 0:
                gated = bool(last.secondary_rejected) and self.benefit["secondary"] <= 0
                yield "familywise_error", wrong or gated
        for recommendation, measure in STOPS.items():
            yield measure, last.recommendation == recommendation
        yield "not_estimable", last.recommendation == "not-estimable"
        if self.design.reestimation or self.design.blinded_reestimation:
            yield "size_increased", last.planned_sample_size > self.protocol.sample_size
            yield "size_decreased", last.planned_sample_size < self.protocol.sample_size
        yield "sample_size", last.estimates.enrolled
        yield "duration", last.due.cut - self.start
        if "primary" in last.tests.endpoints:
            estimated = last.estimates.endpoints["primary"]
            yield "bias", estimated.value - self.truth
            yield "naive_coverage", abs(estimated.test.z(self.truth)) <= self.quantile
            course = sequential_inference(self.protocol, looks)
            yield "stagewise_coverage", course.covers(self.truth, self.design.alpha)
