"""The tables of adverse events, by arm or with all arms together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.report.document import Block, IntervalPlot, Paragraph, Table
from midcourse.report.groups import Groups
from midcourse.report.numbers import NOTHING, exact, fixed, share_of
from midcourse.safety.events import EventCounts, EventRow
from midcourse.trial import Bools

KINDS = {
    "any": "Any adverse event",
    "serious": "Serious",
    "fatal": "Fatal",
    "severe": "Severe",
    "related": "Related to the treatment",
    "withdrawn": "Led to stopping the treatment",
}
_CELLS = "Patients with at least one such event, their share, and in brackets the records."
_MOST_TERMS, _LARGEST = 100, 20
_MOST_DIFFERENCES = 2  # for which a table has room
Rows = Sequence[tuple[str, EventRow]]


@dataclass(frozen=True)
class EventTables:
    counts: EventCounts
    groups: Groups

    @property
    def headings(self) -> list[str]:
        sizes = zip(self.groups.names, self.counts.among.treated.tolist(), strict=True)
        return self.groups.shown([f"{name}, {size} treated" for name, size in sizes])

    def overview(self) -> Table:
        rows = [
            (KINDS[kind], self.counts.row(marked)) for kind, marked in self.counts.kinds.items()
        ]
        return self._table(
            "safety-overview", "Treatment-emergent adverse events", rows, headings=[0]
        )

    def special_interest(self) -> Iterator[Block]:
        if not (kinds := self.counts.special_interest):
            return
        rows = [(name, self.counts.row(marked)) for name, marked in kinds.items()]
        onsets = {
            "Median day of first onset": [
                " / ".join(map(_day, self.groups.shown(self.counts.median_onset(marked))))
                for marked in kinds.values()
            ]
        }
        yield self._table("special-interest", "Events of special interest", rows, further=onsets)

    def largest_differences(self) -> Iterator[Block]:
        rows = [(name, row) for (name,), row in self.counts.by("term").items()]
        rows.sort(key=lambda each: -abs(self._difference_or_count(each[1])))
        if shown := sorted(rows[:_LARGEST], key=lambda each: -self._difference_or_count(each[1])):
            title = "The terms that differ most" if self.groups.compared else "The commonest terms"
            note = f"These are {len(shown)} of {len(rows)} terms"
            note += (
                ", and the largest of many differences overstate." if self.groups.compared else "."
            )
            yield self._table("largest-differences", title, shown, note * (len(rows) > len(shown)))

    def serious_by_term(self) -> Iterator[Block]:
        rows, headings = self._nested(self.counts.kinds["serious"], least=1)
        if not rows:
            yield Paragraph("No treatment-emergent event is marked as serious.")
            return
        title = "Serious adverse events, by body system and term"
        yield self._table("serious-by-term", title, rows, headings=headings, unfolded=True)

    def by_term(self) -> Iterator[Block]:
        terms = self.counts.by("body_system", "term")
        sizes = sorted((max(row.patients) for row in terms.values()), reverse=True)
        least = sizes[_MOST_TERMS] + 1 if len(sizes) > _MOST_TERMS else 1
        rows, headings = self._nested(None, least)
        note, further = "", {}
        if grades := self.counts.among.data.grading.grades:
            ungraded = any(counts[-1] for row in terms.values() for counts in row.worst)
            names = [*grades, "not graded"][: len(grades) + ungraded]
            # With more arms there is no room for them, and the CSV file has them.
            places = ("first arm", "second arm") if len(self.groups.names) <= 2 else ()
            further = {
                f"Worst grade, {place}" if self.groups.compared else "Worst grade": [
                    "/".join(map(str, row.worst[at][: len(names)])) for _, row in rows
                ]
                for at, place in zip(self.groups.order, places, strict=False)
            }
            note = f"The worst grades are {' / '.join(names)}." * bool(further)
        if least > 1:
            note += (
                f" A term is shown if at least {least} patients had "
                f"it{' in an arm' * self.groups.compared}; tables/adverse-events.csv has all "
                f"{len(terms)}."
            )
        if rows:
            title = "All adverse events, by body system and term"
            yield self._table("events-by-term", title, rows, note, headings, further)
        yield self._in_full(terms)

    def exposure(self) -> Iterator[Block]:
        among, shown = self.counts.among, self.groups.shown
        days = shown([among.exposure[among.group == at] for at in range(among.groups)])
        rows = [
            ["Patient-years of exposure", *(fixed(each.sum() / 365.25, 1) for each in days)],
            [
                "Median days of exposure",
                *(_day(np.median(each) if len(each) else None) for each in days),
            ],
            [
                "Longest exposure, in days",
                *(_day(each.max() if len(each) else None) for each in days),
            ],
        ]
        yield Table("exposure", "Exposure", ["", *self.headings], rows)
        kinds = {KINDS[kind]: marked for kind, marked in self.counts.kinds.items()}
        rows = [
            [
                name,
                *(fixed(rate, 1) for rate in (*shown(row.incidence_rate), *shown(row.event_rate))),
            ]
            for name, marked in (*kinds.items(), *self.counts.special_interest.items())
            for row in [self.counts.row(marked)]
        ]
        rates = ("incidence rate", "event rate")
        columns = ["", *(f"{name}: {rate}" for rate in rates for name in shown(self.groups.names))]
        note = (
            "The incidence rate is of patients, over their time at risk of a first event. The "
            "event rate is of records, over the exposure."
        )
        yield Table("event-rates", "Rates per 100 patient-years", columns, rows, note)

    def _differences(self, row: EventRow) -> list[tuple[float, float, float] | None]:
        """Each later column less the first, in percentage points."""
        found: list[tuple[float, float, float] | None] = []
        for difference in map(row.risk_difference, range(1, len(self.groups.names))):
            value, low, high = (100 * each for each in difference or (0, 0, 0))
            shown = (value, low, high) if self.groups.order[0] == 0 else (-value, -high, -low)
            found.append(difference and shown)
        return found

    def _difference_or_count(self, row: EventRow) -> float:
        """The largest of a row's differences, with its sign."""
        if not (self.groups.compared and all(row.treated)):
            return sum(row.patients)
        first, *others = self.groups.shown(
            [x / n for x, n in zip(row.patients, row.treated, strict=True)]
        )
        return max((each - first for each in others), key=abs)

    def _nested(self, chosen: Bools | None, least: int) -> tuple[Rows, list[int]]:
        """Each body system with its terms, both in the order of their differences."""

        def ordered(
            rows: Mapping[tuple[str, ...], EventRow],
        ) -> list[tuple[tuple[str, ...], EventRow]]:
            return sorted(rows.items(), key=lambda each: -self._difference_or_count(each[1]))

        terms = ordered(self.counts.by("body_system", "term", chosen=chosen))
        terms = [(key, row) for key, row in terms if max(row.patients) >= least]
        if "body_system" not in self.counts.records:
            return [(term, row) for (_, term), row in terms], []
        rows: list[tuple[str, EventRow]] = []
        headings = []
        for (system,), total in ordered(self.counts.by("body_system", chosen=chosen)):
            headings.append(len(rows))
            rows += [(system, total), *((term, row) for (own, term), row in terms if own == system)]
        return rows, headings

    def _table(
        self,
        name: str,
        title: str,
        rows: Rows,
        note: str = "",
        headings: Sequence[int] = (),
        further: Mapping[str, Sequence[str]] | None = None,
        unfolded: bool = False,
    ) -> Table:
        further, plot = further or {}, None
        cells = [
            [label, *self.groups.shown(_cells(row)), *(column[at] for column in further.values())]
            for at, (label, row) in enumerate(rows)
        ]
        columns, note = ["", *self.headings, *further], f"{_CELLS} {note}".strip()
        first, *others = self.groups.shown(self.groups.names)
        if 0 < len(others) <= _MOST_DIFFERENCES:
            points = [self._differences(row) for _, row in rows]
            decimals = 1 + (self.counts.among.treated.min() > 1000)
            for own, differences in zip(cells, points, strict=True):
                for point in differences:
                    value, low, high = (fixed(each, decimals) for each in point or (None,) * 3)
                    own.append(f"{value} ({low} to {high})" if point else NOTHING)
            if len(others) == 1:
                plot = IntervalPlot([point for (point,) in points], 0.0)
                columns.append("Difference (95% interval)")
                note += f" The difference is {others[0]} less {first}, in percentage points."
            else:
                columns += [f"{each} less {first} (95% interval)" for each in others]
                note += " Differences are in percentage points."
        elif others:
            note += " The differences from control are in tables/adverse-events.csv."
        return Table(name, title, columns, cells, note, len(cells), set(headings), plot, unfolded)

    def _in_full(self, terms: Mapping[tuple[str, ...], EventRow]) -> Table:
        """Every body system and term with every figure, one in a cell, for the CSV file alone."""
        systems = {
            (name, "All terms"): row for (name,), row in self.counts.by("body_system").items()
        }
        grades = [*self.counts.among.data.grading.grades, "not graded"]
        figures = ["treated", "patients", "records", "episodes", *(f"worst {g}" for g in grades)]
        figures += ["days at risk", "incidence rate", "event rate"]
        columns = ["Body system", "Term"]
        columns += [
            f"{name}: {each}" for name in self.groups.shown(self.groups.names) for each in figures
        ]
        _, *others = self.groups.shown(self.groups.names)
        for prefix in [""] if len(others) == 1 else (f"{name}: " for name in others):
            columns += [prefix + each for each in ("Difference", "Lower 95%", "Upper 95%")]

        def cells(row: EventRow) -> Iterator[str]:
            for at in self.groups.order:
                counts = row.treated[at], row.patients[at], row.records[at], row.episodes[at]
                yield from map(str, (*counts, *row.worst[at]))
                yield exact(round(row.days_at_risk[at], 2))
                yield from (fixed(rate[at], 3) for rate in (row.incidence_rate, row.event_rate))
            for difference in self._differences(row):
                yield from (fixed(each, 3) for each in difference or (None,) * 3)

        listed = sorted([*systems.items(), *terms.items()], key=lambda each: each[0][0])
        return Table(
            "adverse-events", "", columns, [[*key, *cells(row)] for key, row in listed], most=0
        )


def _cells(row: EventRow) -> list[str]:
    return [
        share_of(patients, treated) + f" [{records}]" * bool(records)
        for patients, treated, records in zip(row.patients, row.treated, row.records, strict=True)
    ]


def _day(day: float | None) -> str:
    return NOTHING if day is None else exact(round(float(day), 1))
