"""The patients and their outcomes, by arm."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from midcourse.data.cut import follow_up, pending
from midcourse.data.missing import left_the_trial
from midcourse.errors import NotEstimable
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded import estimation
from midcourse.monitoring.unblinded.estimation import planned_end_at
from midcourse.report import figures
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Figure, Paragraph, Table
from midcourse.report.numbers import count_of, plural, significant
from midcourse.report.patients import baseline_table
from midcourse.trial import Bools, Floats, FollowUp

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARM_STYLES: tuple[dict[str, Any], ...] = (
    {"color": figures.ORANGE, "linestyle": "--"},
    {"color": figures.BLUE, "linestyle": "-"},
)


def patients(facts: ClosedFacts) -> Iterator[Block]:
    groups = facts.arms | {"Both": np.ones(len(facts.cut.treated), dtype=bool)}
    rows = [["Randomized", *(str(member.sum()) for member in groups.values())]]
    for hypothesis in facts.hypotheses:
        prefix = f"{hypothesis.name.capitalize()}: " if len(facts.hypotheses) > 1 else ""
        for label, marked in _flow(facts, hypothesis).items():
            counts = (count_of(int((marked & m).sum()), int(m.sum())) for m in groups.values())
            rows.append([prefix + label if prefix else label[0].upper() + label[1:], *counts])
    note = f"Left out: {plural(facts.excluded, 'patient')} in other arms." * bool(facts.excluded)
    if any(
        e.estimand == "rmst-difference" and not e.dropout for e in facts.plan.endpoints.values()
    ):
        note += (
            " The open report counts a loss only once the patient's whole follow-up has passed, "
            "and may show fewer."
        )
    yield Table("patient-flow", "Patient flow", ["", *groups], rows, note.strip())
    yield from baseline_table(facts.cut.blinded.patients, groups)


def description(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> dict[str, Any]:
    """The estimator's own arm means and model tables, if the look has an estimate."""
    nothing: dict[str, Any] = {"arms": None, "tables": [], "summary": []}
    if facts.found(hypothesis).estimate is None:
        return nothing
    end = planned_end_at(facts.protocol, facts.progress, facts.cut, facts.look.due)
    try:
        return estimation.description(facts.protocol, hypothesis, facts.cut, end)
    except NotEstimable:
        return nothing


def by_arm(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> Iterator[Block]:
    endpoint, scale = hypothesis.endpoint, facts.scale(hypothesis)
    data = follow_up(facts.cut.blinded, hypothesis.section, endpoint)
    described = description(facts, hypothesis)
    means = described["arms"]
    if not all(
        (member & (data.known | (endpoint.kind == "time-to-event"))).any()
        for member in facts.arms.values()
    ):
        yield Paragraph("An arm has no outcome yet, so there is nothing to plot.")
        return
    if endpoint.kind == "time-to-event":
        yield _survival_curves(facts, hypothesis, data)
    elif endpoint.kind == "continuous":
        yield _distributions(facts, hypothesis, data)
    else:
        yield _stacked_bars(facts, hypothesis, data, means)
    if means:
        if endpoint.kind == "binary":
            what = f"share with the outcome {scale.categories[1]}"
            shown = [f"{mean:.1%}" for mean in means.values()]
        else:
            what = (
                "mean"
                if endpoint.kind == "continuous"
                else f"mean event-free time over {scale.horizon}"
            )
            shown = [scale.with_unit(mean) for mean in means.values()]
        yield Paragraph(
            f"The estimated {what} is {shown[1]} on treatment and {shown[0]} on control."
        )
    for number, table in enumerate(described["summary"], start=1):
        yield described_table(f"{hypothesis.name}-outcome-{number}", table)


def described_table(name: str, table: dict[str, Any], prefix: str = "") -> Table:
    """One of an estimator's own."""

    def cell(value: Any) -> str:
        return significant(value) if value is None or isinstance(value, float) else str(value)

    rows = [[cell(value) for value in row] for row in table["rows"]]
    return Table(name, prefix + table["title"], table["columns"], rows, table["note"])


def _flow(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> dict[str, Bools]:
    endpoint, cut = hypothesis.endpoint, facts.cut.blinded
    outcomes, waiting = (
        cut.patients.outcomes[hypothesis.section],
        pending(cut, hypothesis.section, endpoint),
    )
    known = ~np.isnan(outcomes.value)
    if endpoint.kind != "time-to-event":
        return {
            "outcome known": known,
            "still pending": waiting,
            "lost or overdue": ~known & ~waiting,
        }
    horizon, early = facts.scale(hypothesis).horizon, outcomes.time < endpoint.follow_up
    event = known & (outcomes.time <= endpoint.follow_up)
    ended = {f"event within {horizon}": event, f"event-free at {horizon}": ~event & ~early}
    lost = left_the_trial(endpoint, outcomes)
    return ({"event": event} if endpoint.follow_up == math.inf else ended) | {
        "still in follow-up": ~event & early & ~lost,
        "lost to follow-up": ~event & early & lost,
    }


def _survival_curves(facts: ClosedFacts, hypothesis: MonitoredHypothesis, data: FollowUp) -> Figure:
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
            zip(facts.arms.items(), _ARM_STYLES, strict=True)
        ):
            curve = kaplan_meier(data.time[member], data.known[member])
            time, survival = np.append(0, curve.time), np.append(1, curve.survival)
            axes.step(
                [*time, curve.longest], [*survival, survival[-1]], where="post", label=name, **style
            )
            drop = -47 - 12 * row
            axes.annotate(name.partition(" ")[0], (0, 0), (-18, drop), ha="right", **below)
            for tick in ticks:
                at_risk = int((data.time[member] >= tick).sum())
                axes.annotate(str(at_risk), (tick, 0), (0, drop), ha="center", **below)
        if not ratio:
            axes.axvline(tau, color=figures.GREY, linestyle=":", label=f"Horizon (tau = {tau:g})")
        axes.set(xlim=(0, end), xticks=ticks, ylabel="Free of the event")
        axes.set_xlabel(
            "Time since entry" + f" ({figures.shortened(facts.unit, 30)})" * bool(facts.unit)
        )
        figures.percent_axis(axes)

    caption = "Kaplan-Meier curves by arm."
    if not ratio:
        caption += (
            f" The unadjusted effect is the area between them over the first {scale.horizon}."
        )
    return figures.drawing(draw, caption, height=3.5, left=1.0, bottom=0.92)


def _distributions(facts: ClosedFacts, hypothesis: MonitoredHypothesis, data: FollowUp) -> Figure:
    groups = [data.value[member & data.known] for member in facts.arms.values()]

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
        names = [figures.wrapped(name, 20) for name in facts.arms]
        axes.set_yticks(
            [1, 2],
            [f"{name}\n{len(group)} known" for name, group in zip(names, groups, strict=True)],
        )
        axes.set_xlabel(figures.shortened(facts.scale(hypothesis).outcome, 80))
        axes.grid(False, axis="y")

    good = hypothesis.endpoint.benefit.capitalize()
    caption = (
        f"The outcomes known so far, by arm: quartiles, and the mean as a diamond. {good} values "
        "are better."
    )
    return figures.drawing(draw, caption, height=2.0, left=1.55)


def _stacked_bars(
    facts: ClosedFacts,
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
        axes.set_yticks([0, 1], [figures.wrapped(name, 20) for name in facts.arms])
        axes.set(xlim=(0, 1), xlabel="Share of patients")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
        axes.grid(False)

    side = "right" if endpoint.benefit == "higher" else "left"
    caption = f"The outcome by arm, {basis}. Categories to the {side} are better."
    return figures.drawing(draw, caption, height=2.1, left=1.55)


def _shares(
    facts: ClosedFacts,
    hypothesis: MonitoredHypothesis,
    data: FollowUp,
    means: dict[str, float] | None,
) -> tuple[Floats, str]:
    from midcourse.estimators.common.weighting import weighted_category_shares

    endpoint = hypothesis.endpoint
    if means and all(0 <= mean <= 1 for mean in means.values()):
        return np.array(
            [[1 - mean, mean] for mean in means.values()]
        ), "as the plan's method estimates it"
    try:
        shares = weighted_category_shares(endpoint, data, facts.cut.treated)
        return np.array(shares), "weighted to stand for those still pending"
    except NotEstimable:
        codes = np.arange(len(endpoint.categories) or 2)
        known = [data.value[member & data.known] for member in facts.arms.values()]
        observed = [(values[:, None] == codes).mean(axis=0) for values in known]
        return np.array(
            observed
        ), "among those known so far, in which early outcomes weigh too much"
