"""The design report: size, planned boundaries and power."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from midcourse.plan import Plan
from midcourse.planning.graph_design import lead_alone
from midcourse.planning.power_curve import PowerCurve, power_by_effect, power_by_size
from midcourse.planning.result import TrialDesign
from midcourse.planning.tables import DesignSection, parts
from midcourse.report import figures
from midcourse.report.document import Block, Document, Figure, Paragraph, Section, Table
from midcourse.report.numbers import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def design_report(plan: Plan, design: TrialDesign) -> Document:
    first, *others = parts(plan, design)
    headline = f"Inflation factor {design.inflation:.3f}"
    if design.sample_size:
        headline = f"{design.sample_size} patients are needed"
    if design.events:
        headline = f"{design.events} events are needed"
    if design.hypotheses:
        headline += f" for {plan.lead.name}" * (not design.sample_size or bool(design.events))
        others.insert(0, replace(first, sentences=()))
        plan, design = lead_alone(plan, design)
    own_size = plan.design.events if design.events else plan.design.sample_size
    summary = Paragraph(" ".join(first.sentences), headline, "verdict")
    curves = [
        _power(plan, curve, own)
        for curve, own in (
            (power_by_size(plan, design), own_size),
            (power_by_effect(plan, design), plan.lead.endpoint.effect),
        )
        if curve
    ]
    sections = [
        Section("", [summary, _boundaries(plan, design)]),
        *(Section(part.heading, _blocks(part, others)) for part in others),
        Section("Power", curves),
    ]
    return Document(plan.title, "Design report, made without the trial's data", "OPEN", sections)


def _blocks(part: DesignSection, others: Sequence[DesignSection]) -> list[Block]:
    blocks: list[Block] = [*map(Paragraph, part.sentences)]
    names = [re.sub(r"[^a-z]+", "-", each.heading.lower()).strip("-") for each in others]
    name = names[place := others.index(part)]
    name += f"-{place}" * (names.count(name) > 1)
    return [*blocks, Table(name, "", part.columns, part.rows)] if part.rows else blocks


def _boundaries(plan: Plan, design: TrialDesign) -> Figure:
    upper = [(each.information_fraction, each.efficacy_z) for each in design.looks]
    series = {"efficacy": upper}
    if plan.design.sides == 2:
        series["harm"] = [(fraction, z and -z) for fraction, z in upper]
    series["futility"] = [(each.information_fraction, each.futility_z) for each in design.looks]

    def draw(axes: "Axes") -> None:
        for side, points in series.items():
            figures.boundary(axes, side, points)
        figures.z_axes(axes, 1.0)

    return figures.drawing(
        draw, "The boundaries for looks on schedule. A higher z favours treatment."
    )


def _power(plan: Plan, curve: PowerCurve, planned: float | None) -> Figure:
    def draw(axes: "Axes") -> None:
        axes.plot(curve.x, curve.power, color=figures.BLUE)
        target = f"Target, {percent(plan.design.power)}"
        axes.axhline(plan.design.power, color=figures.GREY, linestyle=":", label=target)
        if planned is not None:
            axes.axvline(planned, color=figures.ORANGE, linestyle="--", label="In the plan")
        axes.set(xlabel=curve.against, ylabel="Power")
        figures.percent_axis(axes)

    return figures.drawing(draw, f"Power, by {curve.against.lower()}.", height=2.5)
