"""Figures of how an outcome runs over the follow-up, by arm: means by visit, and recurrences."""

from typing import TYPE_CHECKING

import numpy as np

from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.report import figures
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Figure
from midcourse.trial import ROUNDING, Floats, FollowUp

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def means_by_visit(
    facts: TrialFacts, hypothesis: MonitoredHypothesis, course: list[list[list[float]]]
) -> Figure:
    """`course` has each arm's visits, control first: the time, the mean and its standard error."""
    endpoint, arms = hypothesis.endpoint, facts.arms.shown(course)

    def draw(axes: "Axes") -> None:
        for place, (name, visits) in enumerate(zip(facts.compared, arms, strict=True)):
            times, means, errors = np.array(visits).T
            axes.errorbar(
                times + (place - 0.5) * endpoint.follow_up / 100,
                means,
                errors,
                marker="so"[place],
                capsize=3,
                label=figures.legend_label(name),
                **figures.ARM_STYLES[place],
            )
        axes.set_xlim(0, 1.04 * endpoint.follow_up)
        axes.set_ylabel("Mean of the outcome")
        figures.follow_up_axis(axes, facts.unit)

    caption = (
        "The model's means by visit and arm, with one standard error on either side. "
        f"{endpoint.benefit.capitalize()} values are better."
    )
    return figures.drawing(draw, caption)


def mean_events(facts: TrialFacts, hypothesis: MonitoredHypothesis, data: FollowUp) -> Figure:
    events = facts.cut.blinded.patients.outcomes[hypothesis.section].events
    assert events
    counted = events.up_to(np.where(data.known, data.time, -1.0))

    def draw(axes: "Axes") -> None:
        for (name, member), style in zip(facts.compared.items(), figures.ARM_STYLES, strict=True):
            exposure = data.time[member & data.known]
            times, means = mean_cumulative(counted.time[member[counted.patient]], exposure)
            axes.step(times, means, where="post", label=figures.legend_label(name), **style)
        axes.set(xlim=(0, 1.02 * data.time.max()), ylabel="Events per patient")
        axes.set_ylim(bottom=0)
        figures.follow_up_axis(axes, facts.unit)

    caption = (
        "The mean number of events so far, by arm (Nelson-Aalen). The model takes each arm's rate "
        "to be constant, which would make these lines straight. Their ends rest on few patients."
    )
    return figures.drawing(draw, caption)


def mean_cumulative(event_times: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """The corners of the step function of Lawless and Nadeau (1995, Technometrics 37:158)."""
    times, counts = np.unique(event_times, return_counts=True)
    at_risk = len(exposure) - np.sort(exposure).searchsorted(times - 2 * ROUNDING)
    means = np.append(0.0, (counts / at_risk).cumsum())
    return np.array([0.0, *times, exposure.max()]), np.append(means, means[-1])
