"""A design for a hazard ratio: its events, the patients who bring them, and the dates to expect.

The events are Schoenfeld's (1981, Biometrika 68:316), times the design's inflation.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

from midcourse.errors import InputError
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.protocol import lead_design, max_information
from midcourse.plan import Plan
from midcourse.plan.loading import refuse_plan
from midcourse.plan.planning import Planning
from midcourse.plan.scenarios import Accrual
from midcourse.planning import advice
from midcourse.planning.curves import HazardCurve
from midcourse.planning.expected_events import ExpectedEvents
from midcourse.planning.recruitment import final_time
from midcourse.planning.result import (
    ExpectedLook,
    OperatingCharacteristics,
    StoppingChances,
    TrialDesign,
)
from midcourse.planning.size_calculation import SizeCalculation, planned_looks
from midcourse.planning.times import span
from midcourse.planning.variance import unexplained_share
from midcourse.trial import to_moment, to_time

_FRACTION_SLACK = 0.05
_CENTURY = 36525  # days


def event_variance(plan: Plan, adjusted: bool = True) -> float:
    """The number of events times the variance of the log hazard ratio."""
    share = plan.design.treated_share
    unexplained = unexplained_share(plan.planning or Planning()) if adjusted else 1.0
    return unexplained / (share * (1 - share))


def event_calculation(plan: Plan) -> SizeCalculation:
    design = lead_design(plan)
    return SizeCalculation(plan, design, max_information(plan, design), None)


def with_final_events(plan: Plan) -> Plan:
    """If only the interim looks' events are given, with the final number that has the power."""
    counts = plan.design.looks.events
    if plan.design.events or not counts:
        return plan
    if plan.lead.endpoint.effect is None:
        refuse_plan(
            f"design.looks.events needs design.events, or {plan.lead.section}.effect "
            "from which to work that out. Add one."
        )
    tried, events = set(), 2 * counts[-1]
    while events not in tried:  # the inflation moves with the fractions, but little
        tried.add(events)
        found = plan.model_copy(
            update={"design": plan.design.model_copy(update={"events": events})}
        )
        events = event_calculation(found).required_size(event_variance(plan)) or 0
        if events <= counts[-1]:
            refuse_plan(
                f"design.looks.events has {counts[-1]}, but about {events} events "
                "give the power. Hold the interim looks sooner."
            )
    return found


def event_design(given: Plan) -> TrialDesign:
    plan = with_final_events(given)
    calculation, variance, calendar = event_calculation(plan), event_variance(plan), _calendar(plan)
    events, own_size = calculation.required_size(variance), plan.design.sample_size
    size, required, unreached = None, calculation.performance(None, None), []
    if events:
        try:
            size = calendar.patients_for(events) if calendar else None
            required = _performance(calculation, calendar, events, size or own_size, size)
        except InputError:  # full power is out of reach, but that of the plan's own events is not
            if not given.design.events:
                raise
            required = _performance(calculation, None, events, None, None)
            unreached.append(
                f"Under the assumptions, the {events} events required cannot be reached."
            )
    own_events: float | None = given.design.events
    if calendar and own_size and (by_the_end := calendar.expected.events(own_size, calendar.end)):
        if own_events and calendar.end == math.inf:
            calendar.refuse_unreachable(own_events, own_size)
        elif calendar.has_an_end and not (given.design.looks.events and own_events is None):
            own_events = min(own_events or math.inf, by_the_end)
    planned = (
        _performance(calculation, calendar, own_events, own_size, own_size) if own_events else None
    )
    plain = event_variance(plan, adjusted=False)
    return TrialDesign(
        inflation=calculation.design.inflation,
        max_information=calculation.max_information,
        sample_size=size,
        single_look_sample_size=None,
        unadjusted_sample_size=None,
        variance=None,
        looks=planned_looks(calculation.design),
        required=required,
        planned=planned,
        selection=(),
        gated=None,
        assumptions=tuple(_assumptions(plan, calendar, own_size or size)),
        notes=(
            *advice.notes(calculation, None),
            *_notes(calculation, events, planned or required),
            *unreached,
        ),
        more_with=dict(_more_with(given, calendar, size)),
        events=events,
        single_look_events=calculation.required_size(variance / calculation.design.inflation),
        unadjusted_events=calculation.required_size(plain) if variance < plain else None,
    )


def events_expected_at(plan: Plan, times: Sequence[float]) -> tuple[float, ...]:
    """Under the design effect, from the start of accrual. None if the plan assumes too little."""
    calendar, patients = _calendar(plan), plan.design.sample_size
    if calendar is None or patients is None:
        return ()
    return tuple(calendar.expected.events(patients, time) for time in times)


@dataclass(frozen=True)
class _Calendar:
    plan: Plan
    expected: ExpectedEvents  # under the design effect
    start: date | float

    @property
    def end(self) -> float:
        return final_time(self.plan) - to_time(self.start)

    @property
    def has_an_end(self) -> bool:
        return min(self.end, self.expected.follow_up) < math.inf

    def patients_for(self, events: int) -> int | None:
        by = (self.plan.planning and self.plan.planning.duration) or self.end
        if min(by, self.expected.follow_up) == math.inf:
            return None
        if (patients := self.expected.patients_for(events, by)) is None:
            refuse_plan(
                f"no number of patients brings the {events} events that are needed "
                f"within {by:g} of the start. Recruit faster, allow longer in planning.duration or "
                "design.looks.final, or check the hazard's unit of time."
            )
        return patients

    def refuse_unreachable(self, events: float, patients: int) -> None:
        if events >= (most := self.expected.events(patients, math.inf)):
            refuse_plan(
                f"{events:g} events cannot be reached: under the assumptions in "
                f"planning, {patients} patients have {most:.0f} at most. Raise design.sample_size, "
                "or lower design.events."
            )

    def looks(
        self, expected: ExpectedEvents, patients: int, counts: dict[int, float]
    ) -> list[ExpectedLook]:
        """`counts` has the events of each planned look that is reached."""
        timing, origin, found = self.plan.design.looks, to_time(self.start), []
        for look, events in counts.items():
            if look <= len(timing.at):
                time = to_time(timing.at[look - 1]) - origin
            elif look <= len(timing.enrolled):
                time = expected.accrual_time(min(timing.enrolled[look - 1], patients))
            else:
                time = min(expected.time_of(patients, events), self.end)
                time = min(time, expected.accrual_time(patients) + expected.follow_up)
            if look <= len(timing.at or timing.enrolled):
                events = expected.events(patients, time)
            dated = isinstance(self.start, date) and time < _CENTURY
            day = str(to_moment(origin + time + 1e-6, True)) if dated else None
            finite = time if time < math.inf else None
            found.append(ExpectedLook(look, events, finite, day, expected.enrolled(patients, time)))
        return found


def _calendar(plan: Plan) -> _Calendar | None:
    """None unless the plan assumes both a hazard and a recruitment."""
    planning, design, endpoint = plan.planning or Planning(), plan.design, plan.lead.endpoint
    accrual, recruitment = planning.accrual, design.recruitment
    starts = (accrual and accrual.start, recruitment and recruitment.start, 0.0)
    start = next(each for each in starts if isinstance(each, date | float))
    moments = (*design.looks.at, design.looks.final, recruitment and recruitment.end)
    if not (curve := HazardCurve.assumed(planning)) or not (accrual or recruitment):
        return None
    if any(isinstance(m, date) != isinstance(start, date) for m in moments if m is not None):
        refuse_plan(
            "planning.accrual.start or design.recruitment.start must say when "
            "recruitment starts, as a date if the plan's other times are dates and else as a "
            "number."
        )
    ends = [final_time(plan), *([to_time(recruitment.end)] if recruitment else [])]
    if min(ends) <= to_time(start):
        refuse_plan("recruitment must start before its end and the final look.")
    dropout = (
        planning.dropout_hazard
        or -math.log1p(-(planning.loss_to_follow_up or 0)) / endpoint.follow_up
    )
    expected = ExpectedEvents(
        accrual or Accrual(over=ends[-1] - to_time(start)),
        curve[1],
        endpoint.effect or 1.0,
        dropout,
        endpoint.follow_up,
        design.treated_share,
    )
    return _Calendar(plan, expected, start)


def _performance(
    calculation: SizeCalculation,
    calendar: _Calendar | None,
    events: float,
    patients: int | None,
    sample_size: int | None,
) -> OperatingCharacteristics:
    """With `events` at the end. The dates are those with `patients`."""
    plan = calculation.plan
    variance, plain = event_variance(plan), event_variance(plan, adjusted=False)
    found = calculation.performance(
        None, events / variance, events / plain if variance < plain else None
    )
    counts = {look: events * calculation.design.fractions[look - 1] for look in found.looks}
    schedule = [ExpectedLook(look, count, None, None, None) for look, count in counts.items()]
    under_null = schedule
    if calendar and patients:
        if not calendar.has_an_end:
            calendar.refuse_unreachable(events, patients)
        null = replace(calendar.expected, hazard_ratio=plan.lead.endpoint.margin or 1.0)
        schedule = calendar.looks(calendar.expected, patients, counts)
        under_null = calendar.looks(null, patients, counts)
    return replace(
        found,
        sample_size=sample_size,
        events=events,
        schedule=tuple(schedule),
        under_null=_averaged(found.under_null, under_null),
        under_effect=_averaged(found.under_effect, schedule),
    )


def _averaged(ending: StoppingChances, looks: list[ExpectedLook]) -> StoppingChances:
    chances = [*map(sum, zip(ending.efficacy, ending.futility, ending.harm, strict=True))]

    def mean(field: str) -> float | None:
        values = [getattr(look, field) for look in looks]
        return (
            None
            if None in values
            else math.fsum(c * v for c, v in zip(chances, values, strict=True))
        )

    return replace(
        ending,
        expected_events=mean("events"),
        expected_duration=mean("time"),
        expected_enrolled=mean("enrolled"),
    )


def _assumptions(plan: Plan, calendar: _Calendar | None, patients: int | None) -> Iterator[str]:
    if plan.planning and (explained := plan.planning.variance_explained):
        yield f"Covariates remove {100 * explained:g}% of the variance."
    if calendar is None:
        return
    expected = calendar.expected
    pieces = zip(expected.control.hazards, expected.control.starts, strict=True)
    hazards = ", then ".join(f"{h:.4g}" + f" from {start:g}" * bool(start) for h, start in pieces)
    median = plan.planning and plan.planning.control_median
    hazards += f", for a median of {span(plan, median)}" if median else ""
    yield f"The control hazard is {hazards}. The hazard ratio is {expected.hazard_ratio:g}."
    hazard = expected.dropout_hazard
    yield f"The hazard of being lost is {hazard:.4g}." if hazard else "Nobody is lost to follow-up."
    if patients:
        period = expected.accrual_time(patients)
        yield f"Recruiting {patients} patients takes {span(plan, round(period, 1))}."


def _notes(
    calculation: SizeCalculation, required: int | None, found: OperatingCharacteristics
) -> Iterator[str]:
    design = calculation.plan.design
    if found.events is None:
        return
    if design.events and found.events < design.events:
        yield (
            f"Only {found.events:.0f} of the {design.events} events are expected by the trial's "
            "end, and the plan's power is that of those. Raise design.sample_size, or allow longer."
        )
    elif required and found.events < required - 1:
        yield f"The plan is {required - found.events:.0f} events short of those required."
    if design.events and design.looks.final is not None and found.events == design.events:
        yield "A trial whose events come late ends at design.looks.final; `simulate` counts those."
    expected = [look.events / found.events for look in found.schedule[:-1]]
    pairs = zip(expected, calculation.design.fractions, strict=False)
    if any(abs(seen - planned) > _FRACTION_SLACK for seen, planned in pairs):
        yield (
            f"With these assumptions, expect information fractions of "
            f"{', '.join(f'{each:.2f}' for each in expected)} at the interim looks. Consider that "
            "for design.looks.planned."
        )
    if design.treated_share != 0.5:
        yield "With unequal arms the formula's power can be two points off. `simulate` measures it."


def _more_with(
    plan: Plan, calendar: _Calendar | None, size: int | None
) -> Iterator[tuple[str, str]]:
    planning, design, (section, endpoint) = (
        plan.planning or Planning(),
        plan.design,
        (plan.lead.section, plan.lead.endpoint),
    )
    if endpoint.effect is None:
        yield f"{section}.effect", "the events that are needed"
    if not HazardCurve.assumed(planning):
        yield "planning.control_median", "the dates to expect (as would planning.control_hazard)"
    if not (planning.accrual or design.recruitment):
        yield "planning.accrual", "the dates to expect (as would design.recruitment)"
    if calendar and endpoint.effect is not None and size is None and not planning.duration:
        yield "planning.duration", "the patients who bring the events in that time"
    if design.sample_size is None:
        yield "design.sample_size", "the dates with that many patients; `check` and `run` need it"
    if design.events is None and (design.looks.events or design.looks.final is None):
        yield "design.events", "a trial that ends at that number of events"
    if estimator_for(endpoint).adjusts_at_the_end(endpoint) and planning.variance_explained is None:
        yield "planning.variance_explained", f"the gain from {section}.baseline, now taken as nil"
