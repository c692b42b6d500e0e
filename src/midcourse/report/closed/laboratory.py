"""Laboratory values by arm: the liver screen, the plan's thresholds and the normal ranges."""

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from midcourse.report import figures
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.closed.observed import out_of
from midcourse.report.document import Block, Figure, Table
from midcourse.report.numbers import exact, fixed
from midcourse.safety.laboratory import LIVER, Beyond, LabCounts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"alt": "ALT", "ast": "AST", "bilirubin": "Bilirubin"}
_TIMES = {"alt": (3, 5, 10), "ast": (3, 5, 10), "bilirubin": (2,)}
_MOST_POINTS = 1000
_NOTE = "Patients with such a result after the day of their first dose, of those with the test."


def laboratory(facts: TrialFacts) -> Iterator[Block]:
    if facts.events is None or "labs" not in facts.committee.tables:
        return
    labs, columns = LabCounts(facts.events.among), ["", *facts.members]

    def table(
        name: str, title: str, found: list[tuple[str, Beyond]], note: str = _NOTE
    ) -> list[Table]:
        rows = [
            [label, *facts.arms.shown([*map(out_of, *counts[::-1])])] for label, counts in found
        ]
        return [Table(name, title, columns, rows, note, most=120)] if rows else []

    yield from table("liver", "Liver screen", list(_liver(labs)))
    yield from _cases(facts, labs)
    yield from table("lab-thresholds", "The plan's thresholds", list(_thresholds(labs)))
    ranges = [
        (f"{name}, {side} normal", counts)
        for name, test in labs.tests()
        for side, counts in (("above", labs.above_normal(test)), ("below", labs.below_normal(test)))
        if any(counts.measured)
    ]
    yield from table("lab-ranges", "Outside the normal range", ranges)


def _liver(labs: LabCounts) -> Iterator[tuple[str, Beyond]]:
    for role in filter(labs.has, LIVER):
        for times in _TIMES[role]:
            yield (
                f"{_NAMES[role]} at least {times} times the upper limit",
                labs.at_least(role, times),
            )
    if cases := labs.hys_law_counts():
        yield "Possible case of Hy's law", cases


def _thresholds(labs: LabCounts) -> Iterator[tuple[str, Beyond]]:
    keys, values = labs.among.keys.labs, labs.results["value"]
    for place, limit in enumerate(keys.thresholds if keys else ()):
        test = labs.of(role := f"threshold.{place}")
        name = labs.name_of(test, limit.parameter)
        if limit.above is not None:
            yield (
                f"{name} above {exact(limit.above)}",
                labs.beyond(test, labs.lowest_possible > limit.above),
            )
        elif limit.below is not None:
            yield f"{name} below {exact(limit.below)}", labs.beyond(test, values < limit.below)
        elif times := limit.times_upper:
            yield (
                f"{name} at least {exact(times)} times the upper limit",
                labs.at_least(role, times),
            )


def _cases(facts: TrialFacts, labs: LabCounts) -> Iterator[Block]:
    rows = [
        [
            str(facts.enrolled.patients.ids[case.patient]),
            facts.arms.names[labs.among.group[case.patient]],
            fixed(case.day // 1, 0),
            fixed(case.aminotransferase, 1),
            fixed(case.bilirubin, 1),
        ]
        for case in labs.hys_law or ()
    ]
    if rows:
        columns = ["Patient", "Received", "Day", "ALT or AST", "Bilirubin"]
        note = "In times the upper limit. Other causes, such as cholestasis, are not ruled out."
        yield Table("hys-law", "Possible cases of Hy's law", columns, rows, note, unfolded=True)
    if figure := _peaks(facts, labs):
        yield figure


def _peaks(facts: TrialFacts, labs: LabCounts) -> Figure | None:
    x, y = labs.peaks("alt", "ast"), labs.peaks("bilirubin")
    both = np.flatnonzero((x > 0) & (y > 0))
    if not len(both):
        return None
    nearness = np.maximum(x[both] / LIVER["alt"], y[both] / LIVER["bilirubin"])
    shown = both[np.argsort(-nearness, kind="stable")[:_MOST_POINTS]]

    def draw(axes: "Axes") -> None:
        styles = cycle([figures.SERIES[1], figures.SERIES[0], *figures.SERIES[2:]])
        for arm, style in zip(facts.arms.order, styles, strict=False):
            color, marker = style["color"], style["marker"]
            own = shown[labs.among.group[shown] == arm]
            label = figures.legend_label(facts.arms.names[arm])
            axes.plot(x[own], y[own], marker, label=label, color=color, mfc="none", markersize=4)
        axes.axvline(LIVER["alt"], color=figures.INK, linestyle=":")
        axes.axhline(LIVER["bilirubin"], color=figures.INK, linestyle=":")
        axes.set(xscale="log", yscale="log", xlabel="Highest ALT or AST, in times the upper limit")
        axes.set_ylabel("Highest bilirubin, likewise")
        axes.set_xlim(right=max(10, 1.3 * x[shown].max()))
        axes.set_ylim(top=max(5, 1.3 * y[shown].max()))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value:g}")
            axis.set_minor_formatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in "25"))

    caption = (
        "Each patient's highest liver values. Those in the upper right corner are possible cases "
        "of Hy's law, if the two came close together."
    )
    if len(both) > len(shown):
        caption += f" Only the {len(shown)} highest of {len(both)} patients are drawn."
    return figures.drawing(draw, caption, height=2.9)
