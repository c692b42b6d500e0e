"""The first page of a meeting without a look."""

from collections.abc import Iterator
from dataclasses import replace

from midcourse.data.cut import follow_up
from midcourse.monitoring.routine_notes import that_matter
from midcourse.report.adverse_events import EventTables
from midcourse.report.closed import overview
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Block, Paragraph
from midcourse.report.patients import lag_note


def first_page(facts: TrialFacts) -> Iterator[Block]:
    text = (
        "This report describes the trial by arm. It tests nothing, spends no alpha and moves no "
        "boundary, and so it makes no recommendation."
    )
    yield Paragraph(text + _standing(facts), "A meeting without a look at efficacy", "verdict")
    yield from overview.warnings(facts)
    for hypothesis in facts.by_endpoint:
        data = follow_up(facts.enrolled, hypothesis.section, hypothesis.endpoint)
        for warning in that_matter(data.warnings):
            yield Paragraph(facts.told(warning), f"{facts.scale(hypothesis).outcome}.", "warning")
    yield overview.side_by_side(facts)
    yield from lag_note(facts.whole, facts.outcomes_at, facts.unit)
    if facts.events:
        yield replace(EventTables(facts.events, facts.arms).overview(), name="safety-first-page")


def _standing(facts: TrialFacts) -> str:
    progress = facts.progress
    if progress.stopped:
        return f" The trial was stopped at look {progress.looks_held}."
    if progress.finished:
        return " The final look has been held."
    if progress.awaiting_decision:
        advice = facts.earlier_results[-1].recommendation.replace("-", " ")
        look = progress.looks_held
        return f" No decision is on record for look {look}, whose result was “{advice}”."
    return ""
