"""The open report: recruitment, follow-up and information, with all arms together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from midcourse.data.changes import DataNotes
from midcourse.data.committee.report_data import ReportData
from midcourse.data.cut import follow_up, with_outcomes_as_of
from midcourse.data.missing import late_outcomes
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.section import parse_moment
from midcourse.monitoring.blinded.check import BlindedCheck, counted_by_entry
from midcourse.monitoring.progress import Drop
from midcourse.plan import Plan
from midcourse.plan.hypotheses import endpoint_name
from midcourse.report import conduct, figures
from midcourse.report.adverse_events import EventTables
from midcourse.report.counting_rules import counting_rules
from midcourse.report.document import Block, Document, Figure, Paragraph, Section, Table
from midcourse.report.effects import EffectScale, time_unit
from midcourse.report.flow_diagram import flow_diagram
from midcourse.report.follow_up import (
    COMPLETE,
    LOST,
    OVERDUE,
    PENDING,
    have_ended,
    losses_can_differ,
    pooled_status,
)
from midcourse.report.groups import POOLED
from midcourse.report.labels import Labels, file_stem
from midcourse.report.numbers import NOTHING, count_of, fixed, moment, percent, plural, significant
from midcourse.report.patients import (
    amendments_table,
    baseline_table,
    excluded_note,
    lag_note,
    reestimation_paragraph,
)
from midcourse.report.plain_words import for_committee
from midcourse.safety.events import EventCounts
from midcourse.safety.population import safety_set
from midcourse.trial import BlindedCut, to_moment, to_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class OpenFacts:
    """Nothing here may depend on the allocation, the clock or the account."""

    plan: Plan
    whole: BlindedCut
    check: BlindedCheck
    data_notes: DataNotes
    conduct: ReportData
    occasion: str  # such as "look 2"
    look_due: bool
    stopped: bool
    drops: Sequence[Drop]
    earlier_cuts: Sequence[float]  # of the looks held before
    review: dict[str, Any] | None
    amendments: Sequence[dict[str, Any]]

    @cached_property
    def cut(self) -> BlindedCut:
        """A meeting's check is of an earlier time than its cut, if the patients' status lags."""
        time = to_time(parse_moment(self.check.cut))
        return with_outcomes_as_of(self.whole, time) if self.meeting else self.whole

    @property
    def meeting(self) -> bool:
        return self.occasion.startswith("meeting")

    @property
    def enrolled(self) -> int:
        return len(self.whole.patients.ids)

    @property
    def unit(self) -> str:
        return time_unit(self.plan, self.cut.patients.dated)

    @property
    def labels(self) -> Labels:
        return Labels(self.plan.report, self.conduct.labels)

    def scale(self, section: str) -> EffectScale:
        return EffectScale(self.plan.endpoints[section], self.unit, self.labels, section)


def open_report(facts: OpenFacts) -> Document:
    plan, data = facts.plan, facts.conduct
    everyone = {"All patients": np.ones(facts.enrolled, dtype=bool)}
    review = reestimation_paragraph(facts.review, facts.unit)
    events = EventCounts(safety_set(plan, data, facts.whole)) if "events" in data.tables else None
    doubts = *facts.data_notes.warnings, *data.warnings
    warnings = [Paragraph(for_committee(text), "The data.", "warning") for text in doubts]
    sites = conduct.sites(plan, facts.cut, data, facts.labels)
    flow = [_flow(facts), *conduct.disposition(data, everyone), *conduct.deviations(data, everyone)]
    cut = moment(to_moment(facts.whole.time, facts.whole.patients.dated), facts.unit)
    lag = lag_note(facts.whole, facts.cut.time, facts.unit)
    return Document(
        plan.title,
        f"Open report of {facts.occasion}, on the data up to {cut}",
        "OPEN",
        [
            Section("", [_status(facts), *warnings, *lag, *excluded_note(plan)]),
            Section("Recruitment", [_recruitment(facts), *sites]),
            Section("Information", [*_information(facts), *review]),
            Section("Flow of patients", flow),
            Section("Follow-up and data quality", [*_follow_up(facts), *_changes(facts)]),
            Section("Patients", baseline_table(facts.cut.patients, data, facts.labels, everyone)),
            Section("Outcomes, all arms together", list(_pooled_outcomes(facts))),
            Section("Safety, all arms together", list(_pooled_safety(events)) if events else []),
            Section("Amendments", amendments_table(facts.amendments)),
        ],
    )


def _flow(facts: OpenFacts) -> Figure:
    section, everyone = facts.plan.lead.section, np.ones(facts.enrolled, dtype=bool)
    status = pooled_status(facts.plan, facts.cut, section)
    lines = [f"{name}: {marked.sum()}" for name, marked in status.items()]
    boxes = [
        [f"Randomized: {facts.enrolled}"],
        *conduct.disposition_box(facts.conduct, everyone, everyone),
        [facts.scale(section).outcome, *lines],
    ]
    return flow_diagram(
        None, [boxes], "The flow of all patients up to the cut, as in the tables below."
    )


def _pooled_safety(events: EventCounts) -> Iterator[Block]:
    tables, dead = EventTables(events, POOLED), events.among.dead
    if dead is not None:
        yield Paragraph(f"Of all {len(dead)} patients, {dead.sum()} have died.")
    yield from (tables.overview(), *tables.special_interest(), *tables.serious_by_term())
    yield from (*tables.by_term(), *tables.exposure(), *counting_rules(events))


def _status(facts: OpenFacts) -> Paragraph:
    check, upcoming = facts.check, facts.check.next_look
    fraction = check.blinded_information_fraction
    text = "The information cannot be estimated yet."
    if fraction is not None:
        text = f"Judged without the arms, the trial holds {percent(fraction)} of its information."
    if check.observed_events is not None:
        target = check.pooled_target or _in_all_arms(facts, check.target_events or 0)
        planned = f", of {target} planned" * bool(target)
        within = f" in the population {facts.plan.lead.population}" * bool(
            facts.plan.lead.population
        )
        text += f" It has had {plural(check.observed_events, 'event')}{within}{planned}."
    if upcoming:
        name = "The final look" if upcoming.final else f"Look {upcoming.number}"
        if _is_due(facts):
            text += f" {name} is due."
        elif upcoming.expected is not None:
            when = moment(upcoming.expected, facts.unit)
            text += f" If the trial goes on, {name.lower()} is expected at {when}"
            trigger = upcoming.trigger_fraction
            text += f", when the information reaches {percent(trigger)}." if trigger else "."
            text += f" {check.recruitment_pace.in_words()}" if check.recruitment_pace else ""
    for drop in facts.drops[-1:]:
        text += (
            f" With {drop.enrolled} enrolled, part of the trial was closed to entry. The arms that "
            f"go on had {percent(drop.compared_share)} of the planned ratio."
        )
    text += " The trial has been stopped." * facts.stopped
    return Paragraph(text, f"{facts.enrolled} enrolled, of {_planned(facts)} planned", "verdict")


def _is_due(facts: OpenFacts) -> bool:
    expected = facts.check.next_look and facts.check.next_look.expected
    passed = isinstance(expected, str | float) and to_time(parse_moment(expected)) <= facts.cut.time
    return facts.look_due or (passed and facts.meeting)


def _planned(facts: OpenFacts) -> int:
    return _in_all_arms(facts, facts.check.sample_size)


def _in_all_arms(facts: OpenFacts, count: int) -> int:
    return math.ceil(count / facts.plan.data.compared_share - 1e-9)


def _recruitment(facts: OpenFacts) -> Figure:
    entry, design = facts.cut.patients.entry, facts.plan.design

    def draw(axes: "Axes") -> None:
        times = np.unique(
            np.append(entry[:: max(len(entry) // 500, 1)], [*entry[-1:], facts.whole.time])
        )
        counts = entry.searchsorted(times, "right")
        axes.step(times, counts, where="post", color=figures.BLUE, label="Enrolled")
        axes.axhline(_planned(facts), color=figures.GREY, linestyle=":", label="Sample size")
        if (planned := design.recruitment) and design.sample_size:
            start = times[0] if planned.start is None else to_time(planned.start)
            size = design.sample_size / facts.plan.data.compared_share
            axes.plot(
                [start, to_time(planned.end)],
                [0, size],
                "--",
                color=figures.ORANGE,
                label="Planned pace",
            )
        axes.set_ylim(0, 1.06 * max(_planned(facts), len(entry)))
        axes.set_ylabel("Patients")
        figures.calendar_axis(axes, facts.cut.patients.dated, facts.unit)

    caption = (
        f"Patients enrolled over time: {len(entry)} so far, against {_planned(facts)} planned."
    )
    return figures.drawing(draw, caption, height=2.6)


def _information(facts: OpenFacts) -> Iterator[Block]:
    check, upcoming = facts.check, facts.check.next_look
    yield from (Paragraph(for_committee(note), tone="note") for note in check.notes)
    if check.fractions_by_endpoint:
        rows = [[name, percent(each)] for name, each in check.fractions_by_endpoint]
        note = "Each is judged with all arms pooled, as a share of that planned for its last look."
        yield Table("information", "", ["Endpoint", "Information so far"], rows, note)
    if check.event_forecasts:
        yield _forecasts(facts)
    if not check.fraction_over_time:
        return
    times, fractions = zip(*check.fraction_over_time, strict=True)

    def draw(axes: "Axes") -> None:
        axes.plot(times, fractions, label="Blinded information", **figures.SERIES[0])
        for index, time in enumerate(facts.earlier_cuts):
            label = None if index else "Earlier look"
            axes.axvline(time, color=figures.GREY, linestyle=":", label=label)
        if upcoming and upcoming.expected is not None and not _is_due(facts):
            time = to_time(parse_moment(upcoming.expected))
            axes.axvline(time, color=figures.ORANGE, linestyle="--", label="Next look, expected")
            if target := upcoming.trigger_fraction:
                axes.plot(
                    [times[-1], time],
                    [fractions[-1], target],
                    "--s",
                    color=figures.ORANGE,
                    markevery=[1],
                )
        figures.percent_axis(axes)
        axes.set_ylim(0, 1.03 * max(1, *fractions))
        axes.set_ylabel("Information fraction")
        figures.calendar_axis(axes, facts.cut.patients.dated, facts.unit)

    caption = (
        f"The {endpoint_name(facts.plan.lead.section)} endpoint's information, from earlier cuts "
        "of today's data. The looks themselves use the unblinded information, which differs a "
        "little."
    )
    yield figures.drawing(draw, caption, height=2.6)


def _forecasts(facts: OpenFacts) -> Table:
    rows = [
        [
            "Final" if each.final else str(each.look),
            str(each.events),
            *(
                "never" if when is None else moment(when, facts.unit)
                for when in (each.expected, each.earliest, each.latest)
            ),
        ]
        for each in facts.check.event_forecasts
    ]
    note = (
        "From the pooled events, losses and recent recruitment. The range spans the 90% intervals "
        "under a constant hazard and under one that rises or falls (Weibull)."
    )
    columns = ["Look", "Events", "Expected", "Earliest", "Latest"]
    return Table("forecast", "When the looks are expected", columns, rows, note)


def _follow_up(facts: OpenFacts) -> Iterator[Block]:
    total, endpoints = facts.enrolled, facts.plan.endpoints
    rows = [
        [facts.scale(section).outcome, *(count_of(int(m.sum()), total) for m in status.values())]
        for section in endpoints
        for status in [pooled_status(facts.plan, facts.cut, section)]
    ]
    note = ""
    if any(counted_by_entry(facts.plan, endpoint) for endpoint in endpoints.values()):
        note = (
            "Patients count as pending until their whole follow-up has passed, even if the event "
            "or outcome came earlier."
        )
    if any(endpoint.counts_events for endpoint in endpoints.values()):
        note += " For a hazard ratio, a patient is complete once the event has occurred."
    if losses_can_differ(facts.plan):
        note += (
            " Until then they are not counted as lost either, since the rest would be the number "
            "of events. The closed report counts every loss, and may show more."
        )
    if any(not endpoint.over_time for endpoint in endpoints.values()):
        note += " An overdue patient is not known to have left, and the outcome may still come."
    for section, endpoint in endpoints.items():
        note += "".join(
            f" {late}" for late in late_outcomes(endpoint, facts.cut.patients.outcomes[section])
        )
    waiting = pooled_status(facts.plan, facts.cut, facts.plan.lead.section)[PENDING]
    if gone := int((waiting & have_ended(facts.conduct, total)).sum()):
        note += f" Of those pending in the first row, {gone} have ended the study."
    columns = ["Outcome", COMPLETE, PENDING, OVERDUE, LOST]
    yield Table("follow-up", "Follow-up", columns, rows, note.strip())
    early = [
        [
            facts.labels.column(measurement.name),
            count_of(int(seen.sum()), total),
            str(int((due & ~seen).sum())),
        ]
        for section in endpoints
        for measurement in facts.cut.patients.outcomes[section].short_term
        for seen in [~np.isnan(measurement.values)]
        for due in [facts.cut.patients.entry + measurement.due <= facts.cut.time]
    ]
    if early:
        yield Table("short-term", "Short-term endpoints", ["", "Seen", "Due and not seen"], early)
    yield from conduct.currency(facts.plan, facts.whole, facts.labels, facts.conduct)
    yield from conduct.reading_notes(facts.data_notes.notes, facts.conduct.notes)


def _changes(facts: OpenFacts) -> Iterator[Block]:
    allowed = facts.plan.report.pooled_outcomes
    rows = [
        [
            change.id,
            facts.labels.column(change.field),
            *((change.before, change.after) if allowed or not change.outcome else ["withheld"] * 2),
        ]
        for change in facts.data_notes.changes
    ]
    if rows:
        title = f"{plural(len(rows), 'change')} to data that the last look used"
        yield Table("changes", title, ["Patient", "Field", "Was", "Is"], rows, most=25)
    elif facts.earlier_cuts:
        yield Paragraph("No data that the last look used have changed.")


def _pooled_outcomes(facts: OpenFacts) -> Iterator[Block]:
    if facts.plan.report.pooled_outcomes:
        for section, endpoint in facts.plan.endpoints.items():
            rows = _outcome_rows(facts, section, endpoint)
            stem = file_stem(endpoint_name(section), map(endpoint_name, facts.plan.endpoints))
            note = "As observed so far. Outcomes that are known early are over-represented."
            yield Table(f"pooled-{stem}", facts.scale(section).outcome, [], rows, note)


def _outcome_rows(facts: OpenFacts, section: str, endpoint: Endpoint) -> list[list[str]]:
    data = follow_up(facts.cut, section, endpoint)
    known = data.value[data.known]
    if endpoint.kind == "time-to-event":
        return [["Patients with the event", count_of(len(known), len(data.known))]]
    if endpoint.kind == "count":
        rate = facts.scale(section).rate(known.sum() / data.time.sum()) if len(known) else NOTHING
        return [["Events", fixed(known.sum(), 0)], ["Rate", rate]]
    if endpoint.kind == "continuous":
        enough = len(known) > 1
        return [
            ["Outcomes known", fixed(len(known), 0)],
            ["Mean", significant(known.mean() if enough else None)],
            ["Standard deviation", significant(known.std(ddof=1) if enough else None)],
        ]
    labels = facts.scale(section).categories
    return [
        [label, count_of(int((known == code).sum()), len(known))]
        for code, label in enumerate(labels)
    ]
