"""The closed reports: the recommendation or the arms side by side first, then what is behind it."""

from midcourse.report.closed import (
    conditional_power,
    estimates,
    first_page,
    gatekeeping,
    history,
    meeting,
    methods,
    observed,
    outcomes,
    patients,
    safety,
)
from midcourse.report.closed.facts import ClosedFacts, TrialFacts
from midcourse.report.closed.graph.first_page import graph_first_page
from midcourse.report.closed.graph.sections import graph_sections
from midcourse.report.closed.graph.wording import scope
from midcourse.report.closed.outcome_figures import outcome_figure
from midcourse.report.closed.subgroups import subgroups
from midcourse.report.document import Block, Document, Paragraph, Section
from midcourse.report.numbers import moment
from midcourse.report.patients import reestimation_paragraph
from midcourse.trial import to_moment


def closed_report(facts: ClosedFacts) -> Document:
    result = facts.result
    occasion = {
        "interim": f"Closed report of interim look {result.look}",
        "final": f"Closed report of the final look, number {result.look}",
        "update": f"Closed report of the overrunning analysis of look {result.look}",
    }[result.kind]
    technical = [
        Section("Models and warnings", list(estimates.models(facts))),
        Section("Methods", list(methods.methods(facts))),
    ]
    if facts.protocol.graph:
        first, efficacy = graph_first_page(facts), graph_sections(facts)
    else:
        first, efficacy = first_page.first_page(facts), _efficacy(facts)
    return _document(facts, occasion, list(first), efficacy, technical)


def _efficacy(facts: ClosedFacts) -> list[Section]:
    lead = facts.lead
    evidence = [*outcomes.by_arm(facts, lead), *estimates.estimates(facts, lead)]
    sizes = [
        *reestimation_paragraph(facts.review, facts.unit),
        *conditional_power.sample_size(facts),
    ]
    return [
        Section(f"{lead.name.capitalize()} endpoint: {facts.scale().outcome}", evidence),
        Section("The chance of success if the trial goes on", list(conditional_power.power(facts))),
        Section("Sample size", sizes),
        gatekeeping.section(facts),
        Section("The looks so far", list(history.looks(facts))),
    ]


def meeting_report(facts: TrialFacts, number: int) -> Document:
    figures: list[Block] = []
    for each in facts.hypotheses:
        if facts.protocol.graph:
            figures.append(Paragraph(scope(facts, each), f"{each.name}."))
        figures.append(outcome_figure(facts.about(each), each))
    efficacy = [
        Section("Outcomes, without a test", figures),
        Section("The looks and meetings so far", list(history.decisions(facts))),
    ]
    return _document(
        facts, f"Closed report of meeting {number}", list(meeting.first_page(facts)), efficacy, []
    )


def _document(
    facts: TrialFacts,
    occasion: str,
    first: list[Block],
    efficacy: list[Section],
    technical: list[Section],
) -> Document:
    cut = moment(to_moment(facts.whole.time, facts.whole.patients.dated), facts.unit)
    sections = [
        Section("", first),
        Section("Patients", list(patients.patients(facts)), new_page=True),
        *efficacy,
        Section("Other endpoints", list(observed.other_endpoints(facts))),
        Section("Subgroups", list(subgroups(facts))),
        *safety.sections(facts),
        Section("Conduct and currency of the data", list(patients.trial_conduct(facts))),
        Section("Changes to data and plan", list(history.changes(facts))),
        *technical,
        Section("Provenance", [history.provenance(facts)]),
    ]
    return Document(facts.plan.title, f"{occasion}, on the data up to {cut}", "CLOSED", sections)
