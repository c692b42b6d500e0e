"""Virtual trials of one case: who enters when, in which arm, and who is lost."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from midcourse.errors import InputError
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.scenarios import Accrual, Scenario
from midcourse.simulation.arm_effects import PatientsByArm
from midcourse.simulation.cases import Case
from midcourse.simulation.cohort import PatientSource, ScenarioError, need_rule_for_missing
from midcourse.simulation.drift import after_drift
from midcourse.simulation.dropout import leaving_times, lost_at
from midcourse.simulation.measured_effect import measured_effect
from midcourse.simulation.models.declared import ModelledPatients
from midcourse.simulation.patient_rows import either
from midcourse.simulation.piecewise import Piecewise
from midcourse.simulation.randomization import by_lot, randomize
from midcourse.simulation.reporting import delays, reported_after
from midcourse.trial import Bools, Floats, Ids, Ints, Outcomes, Patients, to_time

MAX_PATIENTS = 1_000_000
_LARGE_TRIAL = 2**19


class VirtualTrials:
    """A case checked against its plan, ready to give trials.

    `study` is the folder that resampled files are relative to, and `generator` is
    `file.py:function`.
    """

    def __init__(self, case: Case, study: Path = Path(), generator: str | None = None) -> None:
        self.case, self.protocol = case, protocol_of(case.plan)
        if case.scenario.ignore_futility:  # then no arm is dropped for it either
            rule = replace(self.protocol.stop_rule, drops_futile_arms=False)
            self.protocol = replace(self.protocol, stop_rule=rule)
        self.endpoints = case.plan.endpoints
        self.at_the_start, design = Progress.at_the_start(case.plan), case.plan.design
        caps = [
            r.max_sample_size or 0 for r in (design.reestimation, design.blinded_reestimation) if r
        ]
        self.largest = self.recruits(max([self.protocol.sample_size, *caps]))
        self.shares = np.array([*case.plan.arm_shares.values()])
        if len(self.shares) > 2:  # enough to fill the other arms once one is dropped
            self.largest += math.ceil(6 * math.sqrt(self.largest) / self.shares[0])
        try:
            self._check()
            self.accrual, start = _accrual(case.plan, case.scenario.accrual)
            self.start, self.dated = to_time(start), isinstance(start, date)
            source_of = partial(self._source, study, generator)
            self.source = PatientsByArm(case.plan, case.scenario, source_of)
            self.later = self._after_drift(source_of, generator)
        except ScenarioError as problem:
            raise InputError(f"{PLAN_FILE}: scenario {case.label}: {problem}.") from None
        width = len(str(self.largest))
        self.ids = np.array([f"P{row + 1:0{width}}" for row in range(self.largest)])

    @cached_property
    def true_effects(self) -> dict[str, float]:
        """By hypothesis, on the scale of estimates, had nobody been lost.

        A hazard ratio that is not constant within the analysis's strata is the average that its
        last look estimates.
        """
        stated, large, effects = self.source.stated_effects(), cache(self._large_trial), {}
        later = self.later.stated_effects() if self.later else {}
        for each in self.protocol.hypotheses:
            own = stated[each.name] | later.get(each.name, set())
            # An odds ratio within each period is not that of both together.
            pooled = bool(later) and each.endpoint.estimand == "odds-ratio"
            if each.endpoint.counts_events or len(own) > 1 or each.population or pooled:
                effects[each.name] = measured_effect(
                    self.protocol, large(each.endpoint.counts_events), each, own
                )
            else:
                (effects[each.name],) = own
        return effects

    def recruits(self, sample_size: int) -> int:
        """How many enter all arms together, for `sample_size` to be expected in the compared."""
        return math.ceil(sample_size / self.protocol.compared_share - 1e-9)

    def trial(self, seed: int, number: int) -> tuple[Patients, Ints]:
        """Everyone who could enter trial `number`, and their arms; -1 is an excluded arm.

        Each trial has its own stream, so it is the same wherever and whenever it is drawn.
        """
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        share = self.protocol.compared_share
        entry, lot = self._entries(rng), rng.random(self.largest)
        arms = by_lot(lot, self.shares, share)
        if share < 1:
            arms[lot >= share] = -1
        if self.case.plan.design.randomization.method == "simple":
            outcomes = self._draw(rng, arms)
        else:
            outcomes = self._randomized(rng, arms)
        return self._on_file(rng, self.ids, entry, arms > 0, outcomes), arms

    def _draw(self, rng: np.random.Generator, arms: Ints, copies: int = 1) -> dict[str, Outcomes]:
        """In order of entry. With drift, the same patients are drawn as early and as late ones."""
        drift = self.case.scenario.drift
        if not (drift and self.later):
            return self.source.draw(rng, arms)
        state, early = rng.bit_generator.state, self.source.draw(rng, arms)
        rng.bit_generator.state = state
        late, planned = self.later.draw(rng, arms), self.recruits(self.protocol.sample_size)
        is_late = np.arange(len(arms)) >= round(drift.after * planned * copies)
        return {section: either(is_late, late[section], each) for section, each in early.items()}

    def _after_drift(
        self, source_of: Callable[[Scenario], PatientSource], generator: str | None
    ) -> PatientsByArm | None:
        scenario = self.case.scenario
        if scenario.drift is None:
            return None
        if generator or scenario.resample:
            other = "--generator, which gets the patients in order" if generator else "resample"
            raise ScenarioError(f"drift changes outcome models, so it cannot go with {other}")
        later = after_drift(scenario, scenario.drift)
        try:
            return PatientsByArm(self.case.plan, later, source_of)
        except ScenarioError as problem:
            raise ScenarioError(f"after the drift, {problem}") from None

    def _randomized(self, rng: np.random.Generator, arms: Ints) -> dict[str, Outcomes]:
        """Fills in `arms`. The patients are drawn twice: for their strata, and in their arms."""
        how, compared = self.case.plan.design.randomization, arms >= 0
        lots, state = rng.random((2, int(compared.sum()))), rng.bit_generator.state
        arms[compared] = 0

        def draw(
            patients: Callable[..., dict[str, Outcomes]],
        ) -> tuple[dict[str, Outcomes], list[Floats]]:
            rng.bit_generator.state = state
            outcomes = patients(rng, arms)
            factors = outcomes[self.protocol.lead.section].strata
            return outcomes, [each.values[compared] for each in factors if each.name in how.strata]

        factors = draw(self.source.draw)[1] if how.strata else []
        arms[compared] = randomize(how, self.shares, factors, lots)
        outcomes, again = draw(self._draw)
        if not np.array_equal(factors, again):
            raise InputError(
                "The generator's strata change with `treated`. Draw them first, and without it."
            )
        return outcomes

    def _large_trial(self, losses: bool) -> tuple[Patients, Ints]:
        """Only a hazard ratio's average depends on who is lost, and no loss biases it."""
        rng, planned = np.random.default_rng(0), self.recruits(self.protocol.sample_size)
        copies = math.ceil(_LARGE_TRIAL / planned)
        entry = np.sort(np.concatenate([self._entries(rng)[:planned] for _ in range(copies)]))
        arms = by_lot(rng.random(len(entry)), self.shares, 1.0)
        ids, outcomes = np.zeros(len(entry), np.str_), self._draw(rng, arms, copies)
        if not losses:
            return Patients(ids, entry, self.dated, outcomes), arms
        return self._on_file(rng, ids, entry, arms > 0, outcomes), arms

    def _on_file(
        self,
        rng: np.random.Generator,
        ids: Ids,
        entry: Floats,
        treated: Bools,
        outcomes: dict[str, Outcomes],
    ) -> Patients:
        if rule := self.case.scenario.dropout:
            lead = self.protocol.lead
            leaves = leaving_times(rng, rule, treated, lead.endpoint, outcomes[lead.section])
            leaves = np.floor(leaves) if self.dated else leaves
            outcomes = {
                section: lost_at(leaves, outcomes[section], endpoint)
                for section, endpoint in self.endpoints.items()
            }
        if late := self.case.scenario.late_reporting:
            delay = delays(rng, late, treated)
            delay = np.ceil(delay) if self.dated else delay
            outcomes = {
                section: reported_after(delay, each) if self.endpoints[section].known_at else each
                for section, each in outcomes.items()
            }
        return Patients(ids, entry, self.dated, outcomes)

    def _check(self) -> None:
        plan, scenario = self.case.plan, self.case.scenario
        if self.largest > MAX_PATIENTS:
            raise ScenarioError(
                f"a trial of {self.largest:,} is past the limit of {MAX_PATIENTS:,}"
            )
        futility = plan.design.futility
        if scenario.ignore_futility and futility and futility.binding:
            raise ScenarioError("ignore_futility cannot go with a binding rule; remove it")
        loss = scenario.dropout
        if loss and loss.risk is not None and not loss.by and self.protocol.open_ended:
            raise ScenarioError(
                "dropout.risk needs the time by which that share is lost, as the endpoint has no "
                "follow_up; give dropout.by"
            )
        if loss and loss.per_sd and not plan.lead.endpoint.short_term:
            raise ScenarioError(f"dropout.per_sd needs {plan.lead.section}.short_term; remove it")
        if scenario.late_reporting and not any(each.known_at for each in self.endpoints.values()):
            raise ScenarioError(
                "late_reporting needs an endpoint with known_at, the column that says when each "
                "outcome came; add it, or remove late_reporting"
            )
        for section, endpoint in plan.endpoints.items():
            if scenario.late_reporting and endpoint.known_at:
                need_rule_for_missing(section, endpoint, "late_reporting")
            if endpoint.kind == "count" and endpoint.follow_up == math.inf:
                raise ScenarioError(
                    f"recurrent events are drawn up to {section}.follow_up; give the longest that "
                    "a patient can be followed"
                )
            if loss and endpoint.kind == "count" and not endpoint.last_contact:
                raise ScenarioError(f"dropout needs {section}.last_contact to end the exposure")
            if loss and not endpoint.over_time:
                need_rule_for_missing(section, endpoint, "dropout")

    def _source(self, study: Path, generator: str | None, scenario: Scenario) -> PatientSource:
        plan = self.case.plan
        if generator:
            from midcourse.simulation.generator import GeneratedPatients

            return GeneratedPatients(plan, scenario, generator)
        if scenario.parameters:
            raise ScenarioError("parameters are for a function of yours; name it with --generator")
        if scenario.resample:
            from midcourse.simulation.resampling import ResampledPatients

            return ResampledPatients(plan, scenario, study)
        return ModelledPatients(plan, scenario, self.dated)

    def _entries(self, rng: np.random.Generator) -> Floats:
        if self.accrual.over:
            planned = self.recruits(self.protocol.sample_size)
            shares = rng.random(self.largest)
            if self.largest > planned:
                shares[planned:] = 1 + shares[planned:] * (self.largest / planned - 1)
            shares.sort()
            since = shares * self.accrual.over
        else:
            since = self._rate.time_to(rng.standard_exponential(self.largest).cumsum())
        return self.start + (np.floor(since) if self.dated else since)

    @cached_property
    def _rate(self) -> Piecewise:
        return Piecewise(self.accrual.rate or 1.0, self.accrual.changes_at)


def _accrual(plan: Plan, accrual: Accrual | None) -> tuple[Accrual, date | float]:
    design, planned = plan.design, plan.design.recruitment
    review, accrual = (
        design.blinded_reestimation,
        accrual or (plan.planning.accrual if plan.planning else None),
    )
    moments = [*design.looks.at, design.looks.final, review and review.at, planned and planned.end]
    dated = {isinstance(moment, date) for moment in moments if moment is not None}
    starts = [accrual and accrual.start, planned and planned.start, 0.0]
    start = next(each for each in starts if isinstance(each, date | float))
    if dated - {isinstance(start, date)}:
        wanted = "a date" if True in dated else "a number"
        raise ScenarioError(
            f"accrual.start must be {wanted}, as the times in the plan's design are"
        )
    if accrual is None:
        if planned is None or to_time(planned.end) <= to_time(start):
            raise ScenarioError(
                "accrual is missing; give `accrual: {over: PERIOD}` or `{rate: PATIENTS}`"
            )
        accrual = Accrual(over=to_time(planned.end) - to_time(start))
    return accrual, start
