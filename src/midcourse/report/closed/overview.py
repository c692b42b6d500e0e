"""What the first page of a look and of a meeting share: the warnings, and the arms side by side."""

from collections.abc import Iterator

from midcourse.monitoring.routine_notes import that_matter
from midcourse.report.closed import safety
from midcourse.report.closed.facts import ClosedFacts, TrialFacts
from midcourse.report.closed.observed import early_note, observed
from midcourse.report.document import Block, Paragraph, Table

THE_COMMITTEE_DECIDES = Paragraph(
    "This report follows the plan's statistical rules alone. The committee decides, weighing "
    "safety and outside evidence too.",
    tone="note",
)


def warnings(facts: TrialFacts) -> Iterator[Block]:
    for decision in facts.decisions:
        for flag in decision["flags"]:
            yield Paragraph(flag, f"Flagged at look {decision['look']}.", "warning")
    doubts = (*facts.data_notes.warnings, *facts.allocation_warnings)
    for warning in dict.fromkeys((*doubts, *facts.conduct.warnings, *facts.committee.warnings)):
        yield Paragraph(facts.told(warning), "The data.", "warning")
    if found := list(safety.warnings(facts)):
        yield Paragraph(" ".join(found), "The safety data.", "warning")


def estimation_warnings(facts: ClosedFacts) -> Iterator[Block]:
    """Each once, with the hypotheses that have it."""
    whose: dict[str, list[str]] = {}
    for hypothesis in facts.hypotheses:
        for warning in that_matter(facts.found(hypothesis).warnings):
            whose.setdefault(warning, []).append(facts.title(hypothesis))
    for warning, names in whose.items():
        lead = ", ".join(names) + ("." if facts.protocol.graph else " endpoint.")
        yield Paragraph(
            facts.told(warning), lead if len(facts.hypotheses) > 1 else "Warning.", "warning"
        )


def side_by_side(facts: TrialFacts) -> Table:
    members = facts.members.values()
    outcomes = [observed(facts, hypothesis) for hypothesis in facts.protocol.pooled]
    rows = [
        ["Patients randomized", *(str(member.sum()) for member in members)],
        *(row for outcome in outcomes for row in outcome.rows([*members])),
        *safety.summary_rows(facts),
    ]
    endpoints = facts.plan.endpoints.values()
    notes = [facts.arms.which_is_which]
    if any(not endpoint.over_time for endpoint in endpoints):
        stated = any(endpoint.stated_outcome is not None for endpoint in endpoints)
        notes.append(
            f"Outcomes are those known so far{', or given by the plan to the lost' * stated}."
        )
    notes += (early_note(facts, hypothesis) for hypothesis in facts.by_endpoint)
    if facts.dropped:
        notes.append("The control's figures include patients who entered after an arm was dropped.")
    if facts.events is None:
        notes.append("The plan names no safety data, so deaths and adverse events are not shown.")
    return Table("by-arm", "", ["", *facts.members], rows, " ".join(filter(None, notes)))
