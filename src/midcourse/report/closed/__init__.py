"""The closed report: the recommendation first, then what stands behind it."""

from midcourse.report.closed import (
    conditional_power,
    estimates,
    first_page,
    gatekeeping,
    history,
    methods,
    outcomes,
)
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Document, Section
from midcourse.report.numbers import moment
from midcourse.report.patients import reestimation_paragraph


def closed_report(facts: ClosedFacts) -> Document:
    result = facts.result
    occasion = {
        "interim": f"Closed report of interim look {result.look}",
        "final": f"Closed report of the final look, number {result.look}",
        "update": f"Closed update of look {result.look}",
    }[result.kind]
    lead = facts.lead
    evidence = [*outcomes.by_arm(facts, lead), *estimates.estimates(facts, lead)]
    estimated = result.lead.estimate is not None  # else the first page is nearly empty
    sizes = [
        *reestimation_paragraph(facts.review, facts.unit),
        *conditional_power.sample_size(facts),
    ]
    return Document(
        facts.plan.title,
        f"{occasion}, on the data up to {moment(result.cut, facts.unit)}",
        "CLOSED",
        [
            Section("", list(first_page.first_page(facts))),
            Section("Patients", list(outcomes.patients(facts)), new_page=estimated),
            Section(f"{lead.name.capitalize()} endpoint: {facts.scale().outcome}", evidence),
            Section(
                "The chance of success if the trial goes on", list(conditional_power.power(facts))
            ),
            Section("Sample size", sizes),
            gatekeeping.section(facts),
            Section("The looks so far", list(history.looks(facts))),
            Section("Models and warnings", list(estimates.models(facts))),
            Section("Changes to data and plan", list(history.changes(facts))),
            Section("Methods", list(methods.methods(facts))),
            Section("Provenance", [history.provenance(facts)]),
        ],
    )
