"""When the analysis plan says that looks are held, and what follows if they are off schedule."""

from collections.abc import Iterator, Sequence
from datetime import date

from midcourse.monitoring.graph import own_events
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis, endpoint_name
from midcourse.planning.result import TrialDesign
from midcourse.report.numbers import exact, listed_in_words, moment, plural


def when(time: date | float, unit: str) -> str:
    return moment(time.isoformat() if isinstance(time, date) else time, unit)


def as_percent(share: float) -> str:
    return f"{exact(round(100 * share, 1))}%"


def sentences(plan: Plan, design: TrialDesign, unit: str) -> Iterator[str]:
    looks, whose = plan.design.looks, f" for {plan.lead.name}" * plan.has_graph
    events = plan.events or (design.events if looks.events else None)

    def listed(numbers: Sequence[float]) -> str:
        return listed_in_words([*map(exact, numbers)])

    start = f"The trial has {plural(looks.interim_count, 'interim look')}, held"
    if looks.at:
        yield f"{start} on the data up to {listed_in_words([when(t, unit) for t in looks.at])}."
    elif looks.events:
        yield f"{start} on the day by which {listed(looks.events)} events{whose} have occurred."
    elif looks.enrolled:
        yield f"{start} on the day by which {listed(looks.enrolled)} patients have entered."
    elif looks.outcomes:
        which = f" of {endpoint_name(plan.lead.section)}, in all arms and populations,"
        known = f"outcomes{which * plan.has_graph} are known"
        yield f"{start} on the day by which {listed(looks.outcomes)} {known}."
    elif looks.information:
        shares = listed_in_words([*map(as_percent, looks.information)])
        yield (
            f"{start} at the first data cut-off at which the information fraction{whose}, "
            f"estimated from the pooled and blinded data, has reached {shares}."
        )
    else:
        yield "No interim look is planned."
    yield _final(plan, events, whose, unit)
    if events:
        yield f"The information fraction{whose} is the number of events so far over {events}."
    elif design.max_information and (plan.design.monitoring == "information" or _stated(plan)):
        yield (
            f"The information fraction{whose} is the inverse of the estimate's variance, over a "
            f"maximum information of {design.max_information:.5g}."
        )
    else:
        yield (
            f"The information fraction{whose} is the effective sample size over the planned one. "
            "The effective sample size is the number of fully followed patients who would give an "
            "estimate as precise."
        )
    if plan.has_graph:
        yield from (_own_fraction(plan, each) for each in plan.hypotheses if each != plan.lead)
    if lag := plan.data.status_lag:
        span = f"{exact(lag)} {unit}".rstrip()
        yield f"Each look uses the data up to {span} before its export's cut-off."


def _stated(plan: Plan) -> bool:
    """Whether the lead has a maximum information of its own."""
    keys = plan.hypothesis_keys.get(plan.lead.name)
    return bool(keys and keys.max_information)


def _own_fraction(plan: Plan, hypothesis: Hypothesis) -> str:
    keys, lead = plan.hypothesis_keys[hypothesis.name], plan.lead
    start = f"For {hypothesis.name}, it is the"
    if events := own_events(plan, hypothesis):
        return f"{start} number of events so far over {exact(round(events, 1))}."
    if keys.max_information:
        return f"{start} information over {keys.max_information:.5g}."
    alike = hypothesis.section == lead.section and plan.last_look(hypothesis) == plan.last_look(
        lead
    )
    if plan.design.monitoring == "information" and alike:
        return f"{start} information over that maximum, scaled to its own arms and population."
    share = f"{as_percent(keys.share_at_last_look)} of " if keys.share_at_last_look else ""
    return (
        f"{start} effective sample size over {share}the patients planned for its arms and "
        f"population{' by its last look' * (not share)}."
    )


def _final(plan: Plan, events: int | None, whose: str, unit: str) -> str:
    final = plan.design.looks.final
    if events:
        latest = (
            "" if final is None else f", and on the data up to {when(final, unit)} at the latest"
        )
        return f"The final analysis is held at {events} events{whose}{latest}."
    if final is not None:
        return f"The final analysis is held on the data up to {when(final, unit)}."
    sooner = ", or once the maximum information is reached" * (
        plan.design.monitoring == "information"
    )
    return f"The final analysis is held once recruitment and follow-up are complete{sooner}."


def off_schedule(plan: Plan) -> Iterator[str]:
    design = plan.design
    if design.reestimation or (design.gatekeeping and design.gatekeeping.is_refined):
        yield "The boundaries are those of the planned stage weights, whatever the information."
    else:
        yield (
            "The tables are for looks on schedule. At each look the boundaries are computed from "
            "the information actually reached, so that the overall type I error is kept, also if "
            "the final analysis has more or less information than planned."
        )
    if design.sides == 2 and not plan.has_graph:
        yield "Crossing the mirror image of the efficacy boundary indicates harm."
