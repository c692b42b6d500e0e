"""The patients by arm: their flow, disposition, baseline, sites and deviations."""

from collections.abc import Iterator

import numpy as np

from midcourse.data.missing import late_outcomes
from midcourse.plan.hypotheses import section_title
from midcourse.report import conduct
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Block, Figure, Table
from midcourse.report.flow_diagram import flow_diagram
from midcourse.report.follow_up import closed_status, losses_can_differ
from midcourse.report.numbers import plural
from midcourse.report.patients import baseline_table
from midcourse.trial import Bools

_MOST_IN_A_DIAGRAM = 6  # arms


def patients(facts: TrialFacts) -> Iterator[Block]:
    groups = facts.members | {"Both" if len(facts.members) == 2 else "All": facts.allocation >= 0}
    if len(facts.members) <= _MOST_IN_A_DIAGRAM:
        yield _diagram(facts)
    yield _flow(facts, groups)
    yield from conduct.disposition(facts.committee, groups)
    dosing = facts.committee.tables.get("dosing")
    if dosing and (reasons := conduct.reasons(dosing, "stop_reason")):
        rows = [conduct.counted(reason, marked, groups) for reason, marked in reasons.items()]
        yield Table("treatment-stopped", "Reasons for stopping the treatment", ["", *groups], rows)
    yield from baseline_table(facts.enrolled.patients, facts.conduct, facts.labels, groups)


def trial_conduct(facts: TrialFacts) -> Iterator[Block]:
    plan, cut = facts.plan, facts.whole
    yield from conduct.sites(plan, facts.enrolled, facts.conduct, facts.labels, facts.members)
    # The open side's categories name no treatment, which would give a mask away.
    yield from conduct.deviations(facts.conduct if facts.arm_a else facts.committee, facts.members)
    yield from conduct.currency(plan, cut, facts.labels, facts.conduct, facts.committee)
    yield from conduct.reading_notes(
        facts.data_notes.notes, facts.conduct.notes, facts.committee.notes
    )


def _flow(facts: TrialFacts, groups: dict[str, Bools]) -> Table:
    rows, notes = [["Randomized", *(str(member.sum()) for member in groups.values())]], []
    for hypothesis in facts.by_endpoint:
        prefix = f"{section_title(hypothesis.section)}: " if len(facts.by_endpoint) > 1 else ""
        for label, marked in closed_status(
            facts.plan, facts.enrolled, facts.scale(hypothesis), facts.conduct
        ).items():
            rows.append(
                conduct.counted(prefix + label if prefix else _upper(label), marked, groups)
            )
        outcomes = facts.cut.blinded.patients.outcomes[hypothesis.section]
        notes += [prefix + late for late in late_outcomes(hypothesis.endpoint, outcomes)]
    if excluded := np.count_nonzero(facts.allocation < 0):
        notes.append(
            f"The open report also counts the {plural(int(excluded), 'patient')} in other arms."
        )
    if losses_can_differ(facts.plan):
        notes.append(
            "The open report counts a loss only once the patient's whole follow-up has passed, and "
            "may show fewer."
        )
    return Table("patient-flow", "Follow-up", ["", *groups], rows, " ".join(notes))


def _diagram(facts: TrialFacts) -> Figure:
    compared, scale = facts.allocation >= 0, facts.scale()
    status = closed_status(facts.plan, facts.enrolled, scale, facts.conduct)
    columns = [
        [
            [name, f"Allocated: {member.sum()}", *_dosing(facts, member)],
            *conduct.disposition_box(facts.committee, member, compared),
            [
                scale.outcome,
                *(f"{_upper(label)}: {(m & member).sum()}" for label, m in status.items()),
            ],
        ]
        for name, member in facts.members.items()
    ]
    top = [f"Randomized: {len(compared)}"]
    top += [f"To other arms: {(~compared).sum()}"] * (not compared.all())
    return flow_diagram(top, columns, "The flow of patients up to the cut, as in the tables below.")


def _dosing(facts: TrialFacts, member: Bools) -> Iterator[str]:
    if facts.events and "first_assumed" not in (among := facts.events.among).dosing:
        yield f"Not dosed: {(member & ~among.dosed).sum()}"
        if "received" in among.dosing:
            crossed = among.dosed & (among.group != among.randomized)
            yield f"Given another arm's treatment: {(member & crossed).sum()}"


def _upper(label: str) -> str:
    return label[0].upper() + label[1:]
