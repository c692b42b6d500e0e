"""Each hypothesis's estimates, and the models behind them."""

from collections.abc import Iterator

from midcourse.estimators.registry import ESTIMATORS, estimator_for
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.routine_notes import is_routine
from midcourse.monitoring.unblinded.result_fields import HypothesisResult
from midcourse.report.closed import outcomes
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import NOTHING, fixed, small
from midcourse.sequential.normal import upper_quantile


def estimates(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> Iterator[Block]:
    found, scale, design = facts.found(hypothesis), facts.scale(hypothesis), facts.plan.design
    if found.estimate is None:
        yield Paragraph(facts.told(found.reason or ""), "Not estimable.", "warning")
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
    if simpler := found.comparator:
        half = upper_quantile(design.alpha / design.sides) * simpler.se
        name = ESTIMATORS[simpler.method].comparator_title
        limits = simpler.confidence_interval or (simpler.estimate - half, simpler.estimate + half)
        rows.append([name, scale.shown(simpler.estimate), scale.interval(limits), NOTHING])
    columns = [
        "Analysis",
        "Estimate",
        f"{facts.confidence} interval",
        f"p, {('one', 'two')[design.sides - 1]}-sided",
    ]
    note = f"{scale.good_side} Unless it says otherwise, a row does not allow for the looks."
    if found.test:
        note += f" Intervals and p-values all follow from one test: {found.test}."
    note += _usual_z(hypothesis, found)
    if facts.protocol.graph:
        note += " Only a repeated interval allows for the other hypotheses."
    elif found.repeated_p is not None:
        note += f" The repeated p-value is {small(found.repeated_p)}."
    if (futility := hypothesis.design.futility) and futility.binding:
        note += (
            " Repeated figures ignore the binding futility rule, and so are stricter than the test."
        )
    yield Table(f"{facts.stem(hypothesis)}-estimates", scale.title, columns, rows, note)
    if simpler:
        gain, counted = (
            simpler.information_gain,
            "events" if scale.endpoint.counts_events else "data",
        )
        text = (
            f"The plan's estimator holds {fixed(gain)} times the information of the analysis in "
            "the last row"
        )
        need = (
            f", which would need {gain - 1:.0%} more {counted} to be as precise."
            if gain > 1.005
            else "."
        )
        yield Paragraph(text + need, "Information.")


def _usual_z(hypothesis: MonitoredHypothesis, found: HypothesisResult) -> str:
    endpoint, own, published = hypothesis.endpoint, found.unweighted_z, found.published_z
    if published is None or endpoint.variance != "corrected":
        return ""
    usual = "usual Wald z"
    modelled = estimator_for(endpoint).by_likelihood or endpoint.kind == "count"
    if endpoint.counts_events or endpoint.strata or hypothesis.blocks or modelled:
        if fixed(own) == fixed(published):
            return ""
        usual = "published, uncorrected z"
    return f" Its z is {fixed(own)}, where the {usual} of this cut is {fixed(published)}."


def models(facts: ClosedFacts) -> Iterator[Block]:
    several = len(facts.hypotheses) > 1
    for hypothesis in facts.hypotheses:
        for warning in facts.found(hypothesis).warnings:
            lead = f"{facts.title(hypothesis)}:" * several
            yield Paragraph(facts.told(warning), lead, "note" if is_routine(warning) else "warning")
    found = [facts.found(hypothesis) for hypothesis in facts.hypotheses]
    if any(each.estimate is not None for each in found) and not any(e.warnings for e in found):
        yield Paragraph("The estimation raised no warning.")
    technical = []
    for hypothesis in facts.hypotheses:
        alone = facts.about(hypothesis)
        for number, table in enumerate(outcomes.description(alone, hypothesis)["tables"], start=1):
            prefix = f"{facts.title(hypothesis)}: " * several
            own = outcomes.described_table(alone, hypothesis, f"model-{number}", table, prefix)
            technical += [f"{own.title} ({own.name}.csv)"] * table["technical"]
            yield own
    if technical:
        yield Paragraph(
            f"{'; '.join(technical)}.", "For the statistician, in the folder of tables:", "note"
        )
