"""What the graph adds to each hypothesis's result: its status, level and p-values."""

import math
from dataclasses import replace

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.conditional_power import estimate_at
from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import Look, LookContext, has_ended
from midcourse.monitoring.unblinded.procedures.graph.history import (
    graph_of,
    rejected_at,
    rounds_of,
    tests_so_far,
)
from midcourse.monitoring.unblinded.result_fields import (
    DecidingTest,
    HypothesisResult,
    Status,
    finite,
)
from midcourse.plan.hypotheses import endpoint_name
from midcourse.sequential.graph.series import SequentialTests, adjusted_p_values


def graph_results(
    at: LookContext, look: Look, results: dict[str, HypothesisResult]
) -> dict[str, HypothesisResult]:
    """An overrunning analysis keeps the verdicts and p-values of the look that it repeats."""
    protocol, graph, rounds = at.protocol, graph_of(at.protocol), rounds_of(look.tests)
    held = [*at.earlier, at.repeats or look]
    alpha, rejected = one_sided_alpha(protocol.plan), rejected_at(held)
    series = {each.name: tests_so_far(protocol, held, each) for each in protocol.hypotheses}
    adjusted = adjusted_p_values(graph, alpha, series, rejected, look.number)[-1]
    found = {}
    for each in protocol.hypotheses:
        name, own = each.name, series[each.name]
        status: Status = "ended" if has_ended(held, each) else "open"
        if name in rejected or at.dropped_at(each) is not None:
            status = "rejected" if name in rejected else "dropped"
        decided = held[rejected[name] - 1] if name in rejected else look
        result = replace(
            results[name],
            endpoint=endpoint_name(each.section),
            arm=protocol.arms[each.arm],
            population=each.population,
            status=status,
            level=rounds.levels.get(name),
            rejected_at=rejected.get(name),
            adjusted_p=adjusted[name],
            repeated_p=None if at.repeats else own.repeated_p.get(look.number),
            sequential_p=own.sequential_p(look.number),
            deciding_test=_deciding_test(
                own, rounds_of(decided.tests).levels[name], decided.number
            ),
            z=None,
            spending_time=None,
        )
        if name in look.tests.tested:
            result = _with_test(at, look, each, result, alpha * graph.weights()[name])
        found[name] = result
    return found


def _deciding_test(series: SequentialTests, level: float, look: int) -> DecidingTest | None:
    if not (counted := series.counted(look)):
        return None
    place = counted[-1] if (crossed := series.crossing(level, look)) is None else crossed
    bound = series.bound(place, level)
    return DecidingTest(series.looks[place], series.z[place], finite(bound))


def _with_test(
    at: LookContext,
    look: Look,
    hypothesis: MonitoredHypothesis,
    result: HypothesisResult,
    first_level: float,
) -> HypothesisResult:
    """Repeated intervals at the first levels are simultaneous, except between co-primaries."""
    name, rounds = hypothesis.name, rounds_of(look.tests)
    now, test = look.estimates.estimated[name], look.tests.tested[name]
    time, harm_z = rounds.timings[name].spending_time, rounds.harm_z.get(name, -math.inf)
    interval = None
    if first_level:
        inference = sequential_inference(
            at.protocol, [*at.earlier, look], hypothesis.at_level(first_level)
        )
        interval = inference.repeated_interval()
    return replace(
        result,
        z=test.z,
        spending_time=time,
        harm_z=finite(harm_z),
        harm_estimate=estimate_at(hypothesis.endpoint, now, test, harm_z)
        if name in rounds.harm_z
        else None,
        repeated_confidence_interval=interval and (finite(interval[0]), finite(interval[1])),
    )
