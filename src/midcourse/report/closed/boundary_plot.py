"""The path of z against its boundaries."""

import math
from typing import TYPE_CHECKING

from midcourse.monitoring.unblinded.conditional_power import held_boundaries
from midcourse.monitoring.unblinded.look import Look, tested
from midcourse.report import figures
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Figure
from midcourse.sequential.boundaries import (
    LATEST_INTERIM,
    LookBoundaries,
    boundary_table,
    future_timings,
    looks_to_come,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST = 7.0  # O'Brien-Fleming-type spending has this bound at a tenth of the information


def z_path(facts: ClosedFacts) -> Figure | None:
    looks = [*facts.earlier_looks, facts.look]
    if not (so_far := tested(looks, facts.lead)):
        return None
    held = held_boundaries(facts.protocol, looks, facts.lead, so_far[-1][0])
    ahead = _projected(facts, held)
    names = [
        "Overrun" if look.due.kind == "update" else f"Look {look.number}"
        for look in looks
        if facts.lead.name in look.tests.tested
    ]
    x, z = [bound.information for bound in held], [test.z for _, test in so_far]
    sides = ["efficacy", "futility", "harm"][: 1 + facts.plan.design.sides]
    harm = _harm_in_a_graph(facts, looks, x)
    if facts.protocol.graph and not harm:
        sides = sides[:2]

    def points(bounds: list[LookBoundaries], side: str) -> list[tuple[float, float]]:
        return harm if side == "harm" and harm else _points(bounds, side)

    # An early bound far above the path would squeeze everything else into a corner.
    ceiling = max(*map(abs, z), _HIGHEST, *filter(math.isfinite, [held[-1].efficacy_z])) + 1

    def draw(axes: "Axes") -> None:
        axes.plot(x, z, label="This trial", zorder=3, **figures.SERIES[0])
        for side in sides:
            figures.boundary(axes, side, points(held, side))
        for side in sides[: 2 if harm else 3] if ahead else ():
            figures.boundary(axes, side, points([held[-1], *ahead], side), projected=True)
        low, high = axes.get_ylim()
        figures.z_axes(axes, max(1, *(bound.information for bound in [*held, *ahead])))
        axes.set_xlim(left=max(min(x[0] - 0.08, 0.7), 0))
        axes.set_ylim(low := max(min(low, 0.3) - 0.4, -ceiling), high := min(high + 0.4, ceiling))
        for side in sides:
            figures.stopping_region(axes, side, points(held, side))
            if side != "harm" or not facts.plan.design.futility:
                figures.beyond(axes, side, points([*held, *ahead], side))
        for name, bound, value in [*zip(names, held, z, strict=True)][-1 if len(z) > 6 else 0 :]:
            gaps = (bound.efficacy_z - value, bound.futility_z - value)
            above = not any(0 < gap < 0.15 * (high - low) for gap in gaps)
            offset = (0, 7 if above else -14)
            axes.annotate(
                name, (bound.information, value), offset, textcoords="offset points", ha="center"
            )
        axes.set_ylabel("Evidence for treatment (z)")
        if facts.protocol.combination:
            axes.set(
                xlabel="Planned information fraction", ylabel="Evidence for treatment (combined z)"
            )

    caption = (
        "The evidence at each look against its boundaries. A higher z favours treatment, and a z "
        "on a shaded bar has crossed that look's boundary."
    )
    if ahead:
        caption += " Later boundaries are projected, and move with the information that comes in."
    if any(ceiling < bound.efficacy_z < math.inf for bound in held):
        caption += " An early boundary lies off the scale."
    return figures.drawing(draw, caption, height=3.2)


def _harm_in_a_graph(
    facts: ClosedFacts, looks: list[Look], information: list[float]
) -> list[tuple[float, float]]:
    """They stay at the first level, and so do not mirror those for efficacy."""
    name = facts.lead.name
    own = [look.tests.graph for look in looks if name in look.tests.tested]
    pairs = zip(information, own, strict=True)
    return [(at, tests.harm_z[name]) for at, tests in pairs if tests and name in tests.harm_z]


def _projected(facts: ClosedFacts, held: list[LookBoundaries]) -> list[LookBoundaries]:
    """The looks that were planned after the last one held, even if the trial stops."""
    design, planned_look = facts.lead.design, facts.look.due.planned_look
    over = facts.found(facts.lead).status in ("ended", "dropped")
    if facts.projection:
        future = facts.projection.future
    elif over or facts.lead.ends_at(facts.look.due) or held[-1].information >= LATEST_INTERIM:
        return []
    else:
        future = looks_to_come(design, held[-1].information, planned_look)
    table = boundary_table(design, held, future_timings(design, future))
    return [LookBoundaries(*row) for row in table[len(held) :].tolist()]


def _points(bounds: list[LookBoundaries], side: str) -> list[tuple[float, float]]:
    sign = -1 if side == "harm" else 1
    return [
        (bound.information, bound.futility_z if side == "futility" else sign * bound.efficacy_z)
        for bound in bounds
    ]
