"""The trial's conduct, for groups of patients: disposition, sites, deviations and currency."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from midcourse.data.committee.conduct import CLINICAL
from midcourse.data.committee.report_data import DESCRIBED, CodedTable, ReportData
from midcourse.data.committee.vocabulary import means_death
from midcourse.data.missing import left_the_trial
from midcourse.plan import Plan
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.effects import time_unit
from midcourse.report.flow_diagram import Box
from midcourse.report.follow_up import pooled_status
from midcourse.report.labels import Labels
from midcourse.report.numbers import NOTHING, count_of, exact, moment, plural
from midcourse.report.plain_words import for_committee
from midcourse.trial import BlindedCut, Bools, Floats, to_moment

Members = Mapping[str, Bools]
_ON_STUDY = "Still on the study"
_REASONS_IN_A_BOX = 4


def counted(label: str, marked: Bools, groups: Members) -> list[str]:
    return [label, *(count_of(int((marked & m).sum()), int(m.sum())) for m in groups.values())]


def reasons(table: CodedTable, name: str = "reason") -> dict[str, Bools]:
    """Each reason's patients, the commonest first."""
    codes, levels = table.coded(name, "")
    found = {level: codes == code for code, level in enumerate(levels[:-1])}
    return dict(sorted(found.items(), key=lambda each: (each[0] == CLINICAL, -each[1].sum())))


def _states(disposition: CodedTable, among: Bools) -> dict[str, Bools]:
    """Those still on the study, and each way of ending it that occurs `among` these patients."""
    unsaid, ended = np.isnan(disposition["reason"]), ~np.isnan(disposition["end"])
    endings = reasons(disposition) | {"Ended, with no reason given": unsaid & ended}
    return {_ON_STUDY: unsaid & ~ended} | {n: m for n, m in endings.items() if (m & among).any()}


def disposition_box(data: ReportData, member: Bools, among: Bools) -> list[Box]:
    """For the flow diagram. The reasons shown are death and the commonest `among` its patients."""
    if (table := data.tables.get("disposition")) is None:
        return []
    (_, staying), *ended = _states(table, among).items()
    ended.sort(key=lambda each: not means_death(each[0].casefold()))
    lines = [f"{name[:36]}: {(m & member).sum()}" for name, m in ended[:_REASONS_IN_A_BOX]]
    if rest := ended[_REASONS_IN_A_BOX:]:
        lines.append(f"Ended for other reasons: {sum((m & member).sum() for _, m in rest)}")
    return [["Disposition", f"{_ON_STUDY}: {(staying & member).sum()}", *lines]]


def disposition(data: ReportData, groups: Members) -> Iterator[Block]:
    if (table := data.tables.get("disposition")) is None:
        return
    everyone = np.logical_or.reduce([*groups.values()])
    states = _states(table, everyone)
    note = (
        "As the study's own record has it at the cut. Losses to an endpoint can differ from this, "
        "since a patient may leave for any reason before the outcome is known, or after."
    )
    if CLINICAL in states:
        note += " Clinical reasons, such as death or an adverse event, are for the closed report."
    if undated := int((everyone & np.isnan(table["end"]) & ~np.isnan(table["reason"])).sum()):
        note += f" For {plural(undated, 'patient')} the reason has no date, and counts at any cut."
    rows = [counted(name, marked, groups) for name, marked in states.items()]
    yield Table("disposition", "Disposition", ["", *groups], rows, note)


def sites(
    plan: Plan, cut: BlindedCut, data: ReportData, labels: Labels, arms: Members | None = None
) -> Iterator[Block]:
    if (table := data.tables.get("site")) is None:
        return
    (name,), section, entry = table.columns, plan.lead.section, cut.patients.entry
    codes, levels = table.coded(name, "Not given")
    status, unit = pooled_status(plan, cut, section), time_unit(plan, cut.patients.dated)
    compared = np.logical_or.reduce([*arms.values()]) if arms else True
    rows = [
        [
            labels.code(name, level),
            str(here.sum()),
            *(str((here & member).sum()) for member in (arms or {}).values()),
            moment(to_moment(float(entry[here].max()), cut.patients.dated), unit),
            *(count_of(int((here & marked).sum()), int(here.sum())) for marked in status.values()),
        ]
        for code, level in enumerate(levels)
        if (here := (codes == code) & compared).any()
    ]
    note = (
        f"Completeness is that of “{labels.outcome(section, plan.lead.endpoint)}”, counted as in "
        "the open report's table of follow-up."
    )
    columns = [labels.column(name), "Enrolled", *(arms or ()), "Latest entry", *status]
    yield Table("sites", "Recruitment and completeness by site", columns, rows, note, most=150)


def deviations(data: ReportData, groups: Members) -> Iterator[Block]:
    if (table := data.tables.get("deviations")) is None:
        return
    codes, levels = table.coded("category", "No category")
    everyone = np.logical_or.reduce([*groups.values()])
    ours = everyone[table.patient]
    kinds = {level: ours & (codes == code) for code, level in enumerate(levels)}
    rows = [
        [
            *counted(name, np.bincount(table.patient[chosen], minlength=len(everyone)) > 0, groups),
            str(chosen.sum()),
        ]
        for name, chosen in [
            ("Any deviation", ours),
            *sorted(kinds.items(), key=lambda k: -k[1].sum()),
        ]
        if chosen is ours or chosen.any()
    ]
    note = "Patients with at least one, and the number of deviations."
    if undated := int(np.isnan(table["date"][ours]).sum()):
        note += f" Those without a date, of which there are {undated}, count at any cut."
    columns = ["", *groups, "Deviations"]
    yield Table("deviations", "Protocol deviations", columns, rows, note, headings=[0])


def currency(plan: Plan, cut: BlindedCut, labels: Labels, *data: ReportData) -> Iterator[Block]:
    """How recent each table's latest record is, of those up to the cut."""
    dated, unit = cut.patients.dated, time_unit(plan, cut.patients.dated)

    def span(time: float) -> str:
        shown = exact(round(float(time), 1))
        return f"{shown} {unit.removesuffix('s') if shown == '1' else unit}".rstrip()

    rows = []
    for what, file, times in _records(plan, cut, labels, data):
        latest = float(np.nanmax(times)) if not np.isnan(times).all() else None
        shown = ["none", NOTHING]
        if latest is not None:
            shown = [moment(to_moment(latest, dated), unit), span(cut.time - latest)]
        if (row := [what, file, *shown]) not in rows:
            rows.append(row)
    note = f"The cut is {moment(to_moment(cut.time, dated), unit)}, and nothing later is used."
    on_study = cut.time - cut.patients.entry
    for section, endpoint in plan.endpoints.items():
        outcomes = cut.patients.outcomes[section]
        waiting = np.isnan(outcomes.value) & ~left_the_trial(endpoint, outcomes)
        waiting &= ~(outcomes.time >= endpoint.follow_up)
        gaps = (on_study - outcomes.time)[waiting & ~np.isnan(outcomes.time)]
        if 2 * len(gaps) > waiting.sum() and gaps.max() > 0:
            note += (
                f" Patients still followed for “{labels.outcome(section, endpoint)}” were last "
                f"seen a median of {span(np.median(gaps))} before it, and at most "
                f"{span(gaps.max())}."
            )
    columns = ["Data", "File", "Latest record", "Before the cut"]
    yield Table("currency", "How current the data are", columns, rows, note)


def reading_notes(*notes: Sequence[str]) -> Iterator[Block]:
    if said := [*dict.fromkeys(for_committee(note) for each in notes for note in each)]:
        lead = "How the files were read, any rows after the cut included."
        yield Paragraph(" ".join(said), lead, "note")


def _records(
    plan: Plan, cut: BlindedCut, labels: Labels, data: Sequence[ReportData]
) -> Iterator[tuple[str, str, Floats]]:
    entry, subjects = cut.patients.entry, plan.data.subjects.file
    yield "Randomization", subjects, entry
    for section, endpoint in plan.endpoints.items():
        outcomes = cut.patients.outcomes[section]
        # A time that the cut has shortened is no record.
        seen = ~np.isnan(outcomes.value) | (endpoint.kind == "time-to-event")
        times = np.where(seen, entry + outcomes.time, np.nan)
        if events := outcomes.events:
            yield from [("Last contact", subjects, entry + outcomes.time)] * bool(
                endpoint.last_contact
            )
            times = entry[events.patient] + events.time
        yield labels.outcome(section, endpoint), endpoint.file or subjects, times
        if outcomes.visits and plan.data.visits:
            yield (
                "Visits",
                plan.data.visits.file,
                entry[outcomes.visits.patient] + outcomes.visits.time,
            )
    tables = {name: table for each in data for name, table in each.tables.items()}
    for name, what, column, keys in (
        ("events", "Adverse events", "onset", plan.safety and plan.safety.events),
        ("labs", "Laboratory", "date", plan.safety and plan.safety.labs),
        ("deviations", "Protocol deviations", "date", plan.report.deviations),
    ):
        if keys and name in tables:
            yield what, keys.file, tables[name][column]
    for name, keys_of in plan.report.endpoints.items():
        if table := tables.get(DESCRIBED + name):
            times = np.where(np.isnan(table["value"]), np.nan, entry + table["time"])
            title = labels.outcome(f"report.endpoints.{name}", keys_of.endpoint)
            yield title, keys_of.file or subjects, times
