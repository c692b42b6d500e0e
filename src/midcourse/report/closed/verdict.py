"""The first page: what is recommended and why, the effect, and the path of z."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from midcourse.monitoring.held import tested
from midcourse.monitoring.prospect import held_boundaries
from midcourse.report import figures
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Figure, Paragraph, Table
from midcourse.report.numbers import chance, fixed, percent, plural, small
from midcourse.sequential.recursion import EFFICACY, INFORMATION

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def first_page(facts: ClosedFacts) -> Iterator[Block]:
    yield Paragraph(_reason(facts), _headline(facts), "verdict")
    for decision in facts.decisions:
        for flag in decision["flags"]:
            yield Paragraph(flag, f"Flagged at look {decision['look']}.", "warning")
    if facts.result.primary.estimate is not None:
        yield Paragraph(_effect(facts), f"{facts.scale().outcome}.")
    if path := z_path(facts):
        yield path
    yield Table("summary", "", [], list(_summary(facts)))
    yield Paragraph(
        "This recommendation follows the plan's statistical rules alone. The committee decides, "
        "weighing safety and outside evidence too.",
        tone="note",
    )


def _headline(facts: ClosedFacts) -> str:
    result = facts.result
    shown = "benefit" if facts.plan.primary.margin is None else "non-inferiority"
    if result.kind == "update":
        return "Update: all pending outcomes are now in"
    if result.kind == "final" and result.recommendation == "stop-for-harm":
        return "Final result: the treatment is worse than control"
    change = "raise" if result.sample_size > result.planned_sample_size else "lower"
    return {
        "continue": "Recommendation: continue the trial",
        "change-sample-size": (
            f"Recommendation: continue, and {change} the sample size to {result.sample_size}"
        ),
        "stop-for-efficacy": "Recommendation: stop for efficacy",
        "stop-for-futility": "Recommendation: stop for futility",
        "stop-for-harm": "Recommendation: stop for harm",
        "not-estimable": "No recommendation: the effect is not estimable",
        "final-reject": f"Final result: {shown} is shown",
        "final-not-reject": f"Final result: {shown} is not shown",
    }[result.recommendation]


def _reason(facts: ClosedFacts) -> str:
    result, primary, design = facts.result, facts.result.primary, facts.plan.design
    if primary.reason:
        return primary.reason + (" No alpha is spent." if primary.estimate is None else "")
    z, upper, lower = primary.z or 0.0, primary.efficacy_z, primary.futility_z
    # Never round a near miss into a tie.
    gaps = [abs(side * z - bound) for side in (1, -1) for bound in (upper, lower) if bound]
    decimals = 4 if min(gaps, default=1) < 0.01 else 2
    evidence, efficacy = f"The evidence (z = {fixed(z, decimals)})", fixed(upper, decimals)
    if result.kind == "update":
        where = "no efficacy boundary applied at that look"
        if upper is not None:
            where = f"the boundary for these data is {efficacy}"
        return (
            f"The trial was stopped at look {result.look}. With complete follow-up z is "
            f"{fixed(z, decimals)}, and {where}. This revises the estimates, not the decision."
        )
    if result.recommendation in ("stop-for-efficacy", "final-reject"):
        claim = "better than control" if facts.plan.primary.margin is None else "non-inferior"
        return (
            f"{evidence} has crossed the efficacy boundary ({efficacy}): allowing for the "
            f"repeated looks, the treatment is {claim}."
        )
    if result.recommendation == "stop-for-harm":
        return (
            f"{evidence} has crossed the harm boundary (−{efficacy}): allowing for the repeated "
            "looks, the treatment is worse than control."
        )
    if result.recommendation == "final-not-reject":
        return f"{evidence} has not reached the final boundary ({efficacy})."
    if result.recommendation == "stop-for-futility":
        binding = (
            "binding: going on would inflate the type I error"
            if design.futility and design.futility.binding
            else "not binding: the trial may go on without inflating the type I error"
        )
        return (
            f"{evidence} is below the futility boundary ({fixed(lower, decimals)}), so success "
            f"has become unlikely. The rule is {binding}."
        )
    places = [f"below the efficacy boundary ({efficacy})"] if upper is not None else []
    places += (
        [f"above the futility boundary ({fixed(lower, decimals)})"] if lower is not None else []
    )
    if upper is not None and design.sides == 2:
        places.append(f"above the harm boundary (−{efficacy})")
    text = (
        f"{evidence} is {' and '.join(places)}."
        if places
        else f"{evidence} meets no stopping rule."
    )
    text += " This look does not test efficacy." if upper is None else ""
    if result.recommendation == "change-sample-size":
        text += f" The plan's rule changes the size from {result.planned_sample_size}."
    return text


def _effect(facts: ClosedFacts) -> str:
    scale, primary = facts.scale(), facts.result.primary
    text = (
        f"The {scale.name}, treatment against control, is {scale.shown(primary.estimate)} "
        f"{scale.unit}".rstrip()
        + f" ({facts.confidence} interval {scale.interval(primary.confidence_interval)}). "
        + scale.good_side
    )
    if adjusted := primary.adjusted:
        return (
            f"{text} Allowing for the looks, it is {scale.shown(adjusted.median_unbiased)} "
            f"({scale.interval(adjusted.confidence_interval)}), with a {_sides(facts)} p-value of "
            f"{small(adjusted.p_value)}."
        )
    if repeated := primary.repeated_confidence_interval:
        return f"{text} Allowing for the looks, the interval is {scale.interval(repeated)}."
    return text


def _sides(facts: ClosedFacts) -> str:
    return "one-sided" if facts.plan.design.sides == 1 else "two-sided"


def _summary(facts: ClosedFacts) -> Iterator[list[str]]:
    result, primary = facts.result, facts.result.primary
    yield ["Patients enrolled", f"{result.enrolled} of {result.planned_sample_size}"]
    if primary.information_fraction is not None:
        yield ["Information so far", f"{percent(primary.information_fraction)} of that planned"]
    if primary.efficacy_estimate is not None:
        scale = facts.scale()
        yield [
            "Estimate that would reach the efficacy boundary",
            f"{scale.shown(primary.efficacy_estimate)} {scale.unit}",
        ]
    if (power := primary.conditional_power) and not result.recommendation.endswith(
        ("efficacy", "harm")
    ):
        yield ["Chance of success under the design effect", chance(power.design)]
        yield ["Chance of success if the observed trend holds", chance(power.observed)]
    if gate := result.gatekeeping:
        verdicts = {
            None: "not tested at this look",
            True: "benefit is shown",
            False: "benefit is not shown",
        }
        yield [f"Secondary: {facts.scale('secondary').outcome}", verdicts[gate.rejected]]
    warnings = sum(len(facts.endpoint(role).warnings) for role in facts.plan.endpoints)
    if warnings:
        yield ["To note", f"{plural(warnings, 'warning')}, under Models and warnings"]


def z_path(facts: ClosedFacts) -> Figure | None:
    looks = [*facts.earlier_looks, facts.look]
    if not (so_far := tested(looks, "primary")):
        return None
    held = held_boundaries(facts.protocol, looks, "primary", so_far[-1][0])
    names = [
        "Update" if look.due.kind == "update" else f"Look {look.number}"
        for look in looks
        if "primary" in look.tests.endpoints
    ]
    x, z = [bound.information for bound in held], [test.z for _, test in so_far]
    upper = [(bound.information, bound.efficacy_z) for bound in held]
    ahead = (
        facts.prospect.outlook.ahead[:, [INFORMATION, EFFICACY]].tolist() if facts.prospect else []
    )
    two_sided, combined = facts.plan.design.sides == 2, facts.protocol.combination
    # A bound far above the path would squeeze everything else into a corner.
    ceiling = max(*map(abs, z), 4.5) + 1

    def draw(axes: "Axes") -> None:
        for sign, side in ((1, "efficacy"), (-1, "harm"))[: 1 + two_sided]:
            if ahead:
                projected = [(t, sign * bound) for t, bound in [*upper[-1:], *ahead]]
                figures.boundary(axes, side, projected, projected=True)
            figures.boundary(axes, side, [(t, sign * bound) for t, bound in upper])
        figures.boundary(axes, "futility", [(each.information, each.futility_z) for each in held])
        axes.plot(x, z, label="This trial", **figures.SERIES[0])
        for place, (name, point) in enumerate(zip(names, zip(x, z, strict=True), strict=True)):
            if len(x) <= 6 or place == len(x) - 1:
                bounds = (held[place].efficacy_z, held[place].futility_z)
                above = not any(0 < bound - point[1] < 1.2 for bound in bounds)
                axes.annotate(
                    name,
                    point,
                    (0, 7 if above else -14),
                    textcoords="offset points",
                    ha="center",
                )
        figures.z_axes(axes, max(1, *x, *(t for t, _ in ahead)))
        low, high = axes.get_ylim()
        axes.set_ylim(max(low - 0.4, -ceiling), min(high + 0.4, ceiling))
        if combined:
            axes.set(xlabel="Planned information fraction", ylabel="Combined z")

    caption = (
        "The evidence at each look against its boundaries. A higher z favours treatment, and the "
        "trial may stop once it crosses a boundary."
    )
    if any(ceiling < bound < math.inf for _, bound in upper):
        caption += " An early boundary lies off the scale."
    return figures.drawing(draw, caption, height=3.8)
