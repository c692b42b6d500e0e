"""Conditional power against the assumed effect, and the re-estimation rule."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from midcourse.monitoring.unblinded.conditional_power import size_rule
from midcourse.report import figures
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Paragraph
from midcourse.report.numbers import chance, fixed, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ASSUMED = {
    "design": "design effect",
    "drift": "effect that gives the planned power",
    "observed": "observed effect",
}


def power(facts: ClosedFacts) -> Iterator[Block]:
    projection, found = facts.projection, facts.result.lead.conditional_power
    if projection is None or found is None:
        return
    scale, endpoint = facts.scale(), facts.lead.endpoint
    effect = facts.effect_at
    design, observed = projection.design_drift, projection.observed_drift()
    drifts = np.linspace(min(0, observed) - 1, max(design, observed) + 1, 60).tolist()

    def draw(axes: "Axes") -> None:
        effects = [scale.natural(effect(drift)) for drift in drifts]
        powers = [projection.conditional_power(drift) for drift in drifts]
        axes.plot(effects, powers, color=figures.BLUE, clip_on=False, zorder=2.6)
        axes.plot(
            scale.natural(effect(design)),
            found.design,
            "s",
            color=figures.ORANGE,
            markersize=8,
            label="Design effect",
            zorder=3,
            clip_on=False,
        )
        axes.plot(
            scale.natural(effect(observed)),
            found.observed,
            "o",
            color=figures.INK,
            label="Observed trend",
            zorder=3,
            clip_on=False,
        )
        null = "No effect" if endpoint.margin is None else "Margin"
        axes.axvline(scale.natural(effect(0)), color=figures.GREY, linestyle=":", label=null)
        axes.set(
            xlabel=figures.shortened(f"Assumed {scale.title[0].lower()}{scale.title[1:]}", 95),
            ylabel="Conditional power",
        )
        figures.percent_axis(axes)
        if endpoint.is_ratio:
            figures.ratio_axis(axes)

    predictive = ""
    if (averaged := facts.result.lead.predictive_power) is not None:
        predictive = (
            " The predictive power, which averages over the effects that the data leave open under "
            f"a flat prior, is {chance(averaged)}."
        )
    yield Paragraph(
        f"At {facts.sizes[0]}, the chance of crossing the efficacy "
        f"boundary at a later look is {chance(found.design)} under the design effect and "
        f"{chance(found.observed)} if the observed trend holds." + predictive
    )
    powered = scale.with_unit(effect(projection.planned_drift))
    caption = (
        "Conditional power against the effect assumed for the rest of the trial. The design effect "
        f"is marked at {scale.with_unit(effect(design))}. At the variability seen, the trial "
        f"has its planned power for an effect of {powered}."
    )
    yield figures.drawing(draw, caption, height=2.7)


def sample_size(facts: ClosedFacts) -> Iterator[Block]:
    planned, result, projection = facts.plan.design.reestimation, facts.result, facts.projection
    if (
        planned is None
        or projection is None
        or result.sized_by not in (None, facts.lead.name)
        or facts.look.due.planned_look != facts.protocol.resize_look
    ):
        return
    rule, z = (
        size_rule(facts.protocol, projection, facts.progress, result.enrolled),
        projection.test.z,
    )
    if planned.zone:
        aim = (
            "raises the sample size when conditional power under the observed trend is between "
            f"{percent(planned.zone[0])} and {percent(planned.zone[1])}"
        )
    else:
        aim = (
            f"aims at a conditional power of {percent(planned.target_power or rule.power)} under "
            f"the {_ASSUMED[planned.effect or 'design']}"
        )
    counted = "events" if result.planned_events else "patients"
    if facts.look.arms:
        counted += f" had all arms gone on. It goes by {facts.lead.name}, the most promising"
    text = (
        f"The {planned.rule.replace('-', ' ')} rule {aim}, with at most {planned.cap} {counted}. "
    )
    if after := result.conditional_power_at_new_size:
        text += (
            f"It gives {facts.sizes[1]}, at which the chance of success is "
            f"{chance(after.design)} "
            f"under the design effect and {chance(after.observed)} if the observed trend holds. "
            "The sponsor learns of it only once the committee's decision is recorded."
        )
        if result.planned_events and facts.plan.design.looks.final is not None:
            text += " The trial still ends at the plan's final date, unless an amendment moves it."
    else:
        text += (
            "It leaves the sample size as it is."
            if result.recommendation in ("continue", "drop-arms")
            else "It does not apply, as a stop is recommended."
        )
    yield Paragraph(text)
    bounds = projection.test.boundaries
    low, high = min(z, 0) - 0.6, max(z + 0.4, min(bounds.efficacy_z + 0.4, 3.4))
    edges = [bend + side for bend in rule.bends() if low < bend < high for side in (-1e-6, 1e-6)]
    grid = sorted([*np.linspace(low, high, 70).tolist(), *edges])

    def draw(axes: "Axes") -> None:
        for start, end, name, hatch in (
            (low, bounds.futility_z, "futility", "//"),
            (bounds.efficacy_z, high, "efficacy", ".."),
        ):
            if start < end:
                axes.axvspan(
                    start,
                    end,
                    facecolor="#f2f2f2",
                    edgecolor="#bbbbbb",
                    hatch=hatch,
                    linewidth=0,
                    label=f"Stop for {name}",
                )
        axes.plot(
            grid, [rule.unrounded(value) for value in grid], color=figures.BLUE, label="The rule"
        )
        axes.plot(
            z,
            rule.unrounded(z),
            "o",
            color=figures.ORANGE,
            markeredgecolor=figures.INK,
            markersize=8,
            label="This trial",
        )
        axes.set(xlim=(low, high), ylim=(0, 1.08 * max(planned.cap, rule.enrolled)))
        axes.set(
            xlabel="z at this look", ylabel="Events" if result.planned_events else "Sample size"
        )

    caption = (
        f"The sample size that the rule gives for each z at this look's information; "
        f"z is {fixed(z)}."
    )
    yield figures.drawing(draw, caption, height=2.7)
