"""An endpoint's outcomes by arm, as its estimator describes them."""

from collections.abc import Iterator
from typing import Any

from midcourse.errors import NotEstimable
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded import estimation
from midcourse.report.closed.course_figures import means_by_visit
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.outcome_figures import outcome_figure
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import significant


def description(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> dict[str, Any]:
    """The estimator's own arm means and model tables, if the look has an estimate."""
    nothing: dict[str, Any] = {"arms": None, "tables": [], "summary": []}
    if facts.found(hypothesis).estimate is None:
        return nothing
    try:
        return estimation.description(facts.protocol, hypothesis, facts.cut, facts.planned_end)
    except NotEstimable:
        return nothing


def by_arm(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> Iterator[Block]:
    endpoint, scale = hypothesis.endpoint, facts.scale(hypothesis)
    described = description(facts, hypothesis)
    if course := described.get("course"):
        yield means_by_visit(facts, hypothesis, course)
    yield outcome_figure(facts, hypothesis, means := described["arms"])
    if means:
        what, shown = "mean", [scale.with_unit(mean) for mean in means.values()]
        if endpoint.kind == "binary":
            what = f"share of patients with “{scale.event}”"
            shown = [f"{mean:.1%}" for mean in means.values()]
        elif endpoint.kind == "count":
            what, shown = "rate", [*map(scale.rate, means.values())]
        elif endpoint.kind == "time-to-event":
            what = f"mean event-free time over {scale.horizon}"
        each = [f"{mean} for {name}" for mean, name in zip(shown, facts.arms.names, strict=True)]
        yield Paragraph(f"The estimated {what} is {' and '.join(facts.arms.shown(each))}.")
    for number, table in enumerate(described["summary"], start=1):
        yield described_table(facts, hypothesis, f"outcome-{number}", table)


def described_table(
    facts: ClosedFacts,
    hypothesis: MonitoredHypothesis,
    name: str,
    table: dict[str, Any],
    prefix: str = "",
) -> Table:
    """One of an estimator's own, with labels for its arms, strata, measurements and categories."""
    outcomes, scale = (
        facts.cut.blinded.patients.outcomes[hypothesis.section],
        facts.scale(hypothesis),
    )
    words = {each.name: facts.labels.column(each.name) for each in outcomes.short_term}
    words |= facts.labels.strata(outcomes.strata) | {scale.endpoint.outcome_name: scale.outcome}
    words |= zip(scale.endpoint.categories, scale.categories, strict=False)

    def cell(value: Any) -> str:
        if isinstance(value, str):
            whole = words.get(value)
            return whole or ", ".join(words.get(part, part) for part in value.split(", "))
        return significant(value) if value is None or isinstance(value, float) else str(value)

    cells = [[facts.arms.in_text(cell(value)) for value in row] for row in table["rows"]]
    return Table(
        f"{facts.stem(hypothesis)}-{name}",
        prefix + facts.arms.in_text(table["title"]),
        *facts.arms.in_table(table["columns"], cells),
        table["note"],
        0 if table["technical"] else 60,
    )
