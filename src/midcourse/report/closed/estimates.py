"""Each endpoint's estimates, the secondary's verdict, and the models behind them."""

from collections.abc import Iterator
from typing import Any

from midcourse.estimators.registry import ESTIMATORS, estimator_for
from midcourse.monitoring.routine_notes import is_routine
from midcourse.report.closed import outcomes
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Paragraph, Section, Table
from midcourse.report.numbers import NOTHING, fixed, percent, significant, small
from midcourse.sequential.normal import upper_quantile


def estimates(facts: ClosedFacts, role: str) -> Iterator[Block]:
    found, scale, design = facts.endpoint(role), facts.scale(role), facts.plan.design
    if found.estimate is None:
        yield Paragraph(found.reason or "", "Not estimable.", "warning")
        return
    rows = [
        [
            estimator_for(scale.endpoint).title(scale.endpoint),
            scale.shown(found.estimate),
            scale.interval(found.confidence_interval),
            small(found.p_value),
        ]
    ]
    if adjusted := found.adjusted:
        rows.append(
            [
                "The same, allowing for the looks (stagewise)",
                scale.shown(adjusted.median_unbiased),
                scale.interval(adjusted.confidence_interval),
                small(adjusted.p_value),
            ]
        )
    if repeated := found.repeated_confidence_interval:
        rows.append(
            [
                "The same, allowing for the looks (repeated)",
                NOTHING,
                scale.interval(repeated),
                NOTHING,
            ]
        )
    if usual := found.comparator:
        half = upper_quantile(design.alpha / design.sides) * usual.se
        name = ESTIMATORS[usual.method].comparator_title
        limits = usual.confidence_interval or (usual.estimate - half, usual.estimate + half)
        rows.append([name, scale.shown(usual.estimate), scale.interval(limits), NOTHING])
    columns = [
        "Analysis",
        "Estimate",
        f"{facts.confidence} interval",
        f"p, {('one', 'two')[design.sides - 1]}-sided",
    ]
    note = f"{scale.good_side} Unless it says otherwise, a row does not allow for the looks."
    if found.test:
        note += f" Intervals and p-values all follow from one test: {found.test}."
    if found.published_z is not None and scale.endpoint.variance == "corrected":
        note += (
            f" Its z is {fixed(found.unweighted_z)}, where the usual Wald z of this cut is "
            f"{fixed(found.published_z)}."
        )
    if found.repeated_p is not None:
        note += f" The repeated p-value is {small(found.repeated_p)}."
    if role == "primary" and design.futility and design.futility.binding:
        note += (
            " Repeated figures ignore the binding futility rule, and so are stricter than the test."
        )
    yield Table(f"{role}-estimates", scale.title, columns, rows, note)
    if usual:
        yield Paragraph(
            f"The plan's estimator holds {fixed(usual.information_gain)} times the information of "
            f"the usual analysis in the last row. It is now as precise as it would be with "
            f"{fixed(found.effective_size, 0)} patients, all completely followed up.",
            "Information gained.",
        )


def secondary(facts: ClosedFacts) -> Section:
    if (gate := facts.result.gatekeeping) is None:
        return Section("", [])
    found, claim = facts.endpoint("secondary"), facts.scale("secondary").claim
    lead, text = "Not tested.", "It is tested once, at the look that first rejects the primary."
    if facts.gate:
        look, rejected = facts.gate
        lead = f"{claim.capitalize()} is {'' if rejected else 'not '}shown."
        text = (
            f"The primary's rejection at look {look} opened this one test, by the "
            f"{gate.procedure} procedure."
        )
    if gate.rejected is None or facts.result.kind == "update":
        text += " The figures below only describe it."
    elif found.efficacy_z is not None:
        text += (
            f" Its z is {fixed(found.z, 3)} against a boundary of {fixed(found.efficacy_z, 3)}, at "
            f"{percent(found.information_fraction)} of its information."
        )
        if gate.procedure == "level-alpha-restated":
            text += (
                f" Without the stages' weights, that is {fixed(found.unweighted_z, 3)} against "
                f"{fixed(found.unweighted_efficacy_z, 3)}."
            )
    if gate.correlation is not None:
        text += f" The endpoints' correlation at the first look was {fixed(gate.correlation)}."
    blocks = [
        Paragraph(text, lead),
        *outcomes.by_arm(facts, "secondary"),
        *estimates(facts, "secondary"),
    ]
    return Section(f"Secondary endpoint: {facts.scale('secondary').outcome}", blocks)


def models(facts: ClosedFacts) -> Iterator[Block]:
    several = len(facts.plan.endpoints) > 1
    for role in facts.plan.endpoints:
        for warning in facts.endpoint(role).warnings:
            lead = f"{role.capitalize()}:" * several
            yield Paragraph(warning, lead, "note" if is_routine(warning) else "warning")
    found = [facts.endpoint(role) for role in facts.plan.endpoints]
    if any(each.estimate is not None for each in found) and not any(e.warnings for e in found):
        yield Paragraph("The estimation raised no warning.")
    for role in facts.plan.endpoints:
        for number, table in enumerate(outcomes.description(facts, role)["tables"], start=1):
            rows = [[_cell(value) for value in row] for row in table["rows"]]
            title = f"{role.capitalize()}: " * several + table["title"]
            yield Table(f"{role}-model-{number}", title, table["columns"], rows)


def _cell(value: Any) -> str:
    return significant(value) if value is None or isinstance(value, float) else str(value)
