"""A figure of an endpoint's outcomes, by arm."""

from typing import TYPE_CHECKING, Any

import numpy as np

from midcourse.data.cut import follow_up
from midcourse.errors import NotEstimable
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.report import figures
from midcourse.report.closed.course_figures import mean_events
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Block, Figure, Paragraph
from midcourse.trial import Floats, FollowUp

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def outcome_figure(
    facts: TrialFacts, hypothesis: MonitoredHypothesis, means: dict[str, float] | None = None
) -> Block:
    """`means` are the arms' by the plan's method, control first."""
    kind = hypothesis.endpoint.kind
    data = follow_up(facts.cut.blinded, hypothesis.section, hypothesis.endpoint)
    if not all(
        (m & (data.known | (kind == "time-to-event"))).any() for m in facts.compared.values()
    ):
        return Paragraph("An arm has no outcome yet, so there is nothing to plot.")
    if kind == "time-to-event":
        return _survival_curves(facts, hypothesis, data)
    if kind == "count":
        return mean_events(facts, hypothesis, data)
    if kind == "continuous":
        return _distributions(facts, hypothesis, data)
    return _stacked_bars(facts, hypothesis, data, means)


def _survival_curves(facts: TrialFacts, hypothesis: MonitoredHypothesis, data: FollowUp) -> Figure:
    from matplotlib.ticker import MaxNLocator

    from midcourse.estimators.common.survival import kaplan_meier

    scale, tau = facts.scale(hypothesis), hypothesis.endpoint.follow_up
    ratio, end = hypothesis.endpoint.counts_events, min(float(data.time.max()), 1.5 * tau)
    end = 1.02 * ((min(end, tau) or 1.0) if ratio else max(end, tau))
    ticks = [float(tick) for tick in MaxNLocator(7).tick_values(0, end) if 0 <= tick <= end]

    def draw(axes: "Axes") -> None:
        below: dict[str, Any] = {
            "xycoords": ("data", "axes fraction"),
            "textcoords": "offset points",
            "annotation_clip": False,
        }
        axes.annotate("At risk", (0, 0), (-18, -34), ha="right", fontweight="bold", **below)
        for row, ((name, member), style) in enumerate(
            zip(facts.compared.items(), figures.ARM_STYLES, strict=True)
        ):
            curve = kaplan_meier(data.time[member], data.known[member])
            time, survival = np.append(0, curve.time), np.append(1, curve.survival)
            axes.step(
                [*time, curve.longest],
                [*survival, survival[-1]],
                where="post",
                label=figures.legend_label(name),
                **style,
            )
            drop = -47 - 12 * row
            axes.annotate(figures.shortened(name, 22), (0, 0), (-18, drop), ha="right", **below)
            for tick in ticks:
                at_risk = int((data.time[member] >= tick).sum())
                axes.annotate(str(at_risk), (tick, 0), (0, drop), ha="center", **below)
        if not ratio:
            axes.axvline(
                tau, color=figures.GREY, linestyle=":", label=f"Horizon of {scale.horizon}"
            )
        axes.set(xlim=(0, end), xticks=ticks, ylabel="Free of the event")
        figures.follow_up_axis(axes, facts.unit)
        figures.percent_axis(axes)

    caption = "Kaplan-Meier curves by arm."
    if not ratio:
        caption += (
            f" The unadjusted effect is the area between them over the first {scale.horizon}."
        )
    return figures.drawing(
        draw,
        caption,
        height=3.5,
        left=max(0.85, 0.4 + 0.066 * min(max(map(len, facts.compared)), 22)),
        bottom=0.92,
    )


def _distributions(facts: TrialFacts, hypothesis: MonitoredHypothesis, data: FollowUp) -> Figure:
    groups = [data.value[member & data.known] for member in facts.compared.values()]

    def draw(axes: "Axes") -> None:
        axes.boxplot(
            groups,
            orientation="horizontal",
            widths=0.55,
            showmeans=True,
            medianprops={"color": figures.INK},
            meanprops={
                "marker": "D",
                "markerfacecolor": figures.BLUE,
                "markeredgecolor": "white",
                "markersize": 7,
            },
            flierprops={"markersize": 3},
        )
        names = [figures.wrapped(name, 20) for name in facts.compared]
        axes.set_yticks(
            [1, 2],
            [f"{name}\n{len(group)} known" for name, group in zip(names, groups, strict=True)],
        )
        axes.set_xlabel(figures.shortened(facts.scale(hypothesis).outcome, 80))
        axes.grid(False, axis="y")
        axes.invert_yaxis()

    good = hypothesis.endpoint.benefit.capitalize()
    caption = (
        f"The outcomes known so far, by arm: quartiles, and the mean as a diamond. {good} values "
        "are better."
    )
    return figures.drawing(draw, caption, height=2.0, left=1.55)


def _stacked_bars(
    facts: TrialFacts,
    hypothesis: MonitoredHypothesis,
    data: FollowUp,
    means: dict[str, float] | None,
) -> Figure:
    from matplotlib import colormaps

    endpoint = hypothesis.endpoint
    labels = facts.scale(hypothesis).categories
    shares, basis = _shares(facts, hypothesis, data, means)

    def draw(axes: "Axes") -> None:
        start = np.zeros(2)
        for code, (label, widths) in enumerate(zip(labels, shares.T, strict=True)):
            shade = 0.12 + 0.83 * code / (len(labels) - 1)
            color = colormaps["Blues"](shade)
            axes.barh(
                [0, 1],
                widths,
                0.62,
                start,
                color=color,
                edgecolor=figures.INK,
                linewidth=0.5,
                label=figures.legend_label(label),
            )
            for arm in np.flatnonzero(widths >= 0.055).tolist():
                ink = "white" if shade > 0.55 else figures.INK
                axes.text(
                    start[arm] + widths[arm] / 2,
                    arm,
                    f"{widths[arm]:.0%}",
                    ha="center",
                    va="center",
                    color=ink,
                )
            start = start + widths
        axes.set_yticks([0, 1], [figures.wrapped(name, 20) for name in facts.compared])
        axes.set(xlim=(0, 1), xlabel="Share of patients")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
        axes.grid(False)
        axes.invert_yaxis()

    side = "right" if endpoint.benefit == "higher" else "left"
    caption = (
        f"The outcome by arm ({facts.scale(hypothesis).outcome}), {basis}. Categories to the "
        f"{side} are better."
    )
    return figures.drawing(draw, caption, height=2.1, left=1.55)


def _shares(
    facts: TrialFacts,
    hypothesis: MonitoredHypothesis,
    data: FollowUp,
    means: dict[str, float] | None,
) -> tuple[Floats, str]:
    from midcourse.estimators.common.weighting import weighted_category_shares

    endpoint = hypothesis.endpoint
    if means and all(0 <= mean <= 1 for mean in means.values()):
        estimated = facts.arms.shown([[1 - mean, mean] for mean in means.values()])
        return np.array(estimated), "as the plan's method estimates it"
    try:
        shares = weighted_category_shares(endpoint, data, facts.cut.treated)
        how = "among the known outcomes, weighted only where some are known early"
        return np.array(facts.arms.shown([*shares])), how
    except NotEstimable:
        codes = np.arange(len(endpoint.categories) or 2)
        known = [data.value[member & data.known] for member in facts.compared.values()]
        observed = [(values[:, None] == codes).mean(axis=0) for values in known]
        return np.array(
            observed
        ), "among those known so far, in which early outcomes weigh too much"
