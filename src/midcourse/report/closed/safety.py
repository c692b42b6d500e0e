"""Safety by the treatment received: its lines on the first page, and its sections."""

from collections.abc import Iterator

from midcourse.report.adverse_events import EventTables
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.closed.laboratory import laboratory
from midcourse.report.closed.listings import death_listing, serious_listings
from midcourse.report.closed.observed import out_of
from midcourse.report.counting_rules import counting_rules
from midcourse.report.document import Section, Table
from midcourse.safety.doubts import lost_records, safety_warnings
from midcourse.safety.events import EventCounts
from midcourse.safety.laboratory import LabCounts


def warnings(facts: TrialFacts) -> Iterator[str]:
    if facts.events:
        if facts.last_reported:
            yield from lost_records(*facts.last_reported, facts.events.among)
        yield from safety_warnings(facts.events)


def summary_rows(facts: TrialFacts) -> Iterator[list[str]]:
    if (events := facts.events) is None:
        return
    among, serious = events.among, events.row(events.kinds["serious"])
    yield from list(_death_rows(facts, events))[:1]
    yield ["Serious adverse event, as treated", *_cells(facts, serious.patients, serious.treated)]
    cases = LabCounts(among).hys_law_counts() if "labs" in among.data.tables else None
    if cases and any(cases.patients):
        yield [
            "Possible case of Hy's law, as treated",
            *_cells(facts, cases.patients, cases.measured),
        ]


def sections(facts: TrialFacts) -> list[Section]:
    if (events := facts.events) is None:
        return []
    tables, deaths = EventTables(events, facts.arms), list(_death_rows(facts, events))
    grave = [
        *([Table("death-counts", "Deaths", ["", *facts.members], deaths)] if deaths else []),
        *death_listing(facts, events),
        *tables.serious_by_term(),
        *serious_listings(facts, events),
    ]
    common = [tables.overview(), *tables.special_interest(), *tables.largest_differences()]
    return [
        Section("Deaths and serious adverse events", grave),
        Section("Adverse events", [*common, *tables.exposure(), *tables.by_term()]),
        Section("Laboratory values", list(laboratory(facts))),
        Section("How safety was counted", list(counting_rules(events))),
    ]


def _death_rows(facts: TrialFacts, events: EventCounts) -> Iterator[list[str]]:
    among = events.among
    if (dead := among.dead) is None:
        return
    cells = (out_of(int((dead & m).sum()), int(m.sum())) for m in facts.members.values())
    yield ["Deaths, as randomized", *cells]
    yield ["Deaths, as treated", *_cells(facts, among.count(dead).tolist(), among.treated.tolist())]


def _cells(facts: TrialFacts, counts: list[int], totals: list[int]) -> list[str]:
    return facts.arms.shown([*map(out_of, counts, totals)])
