"""Which adverse events are treatment-emergent, and their counts and rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from midcourse.data.committee.report_data import INTEREST, QUERY, CodedTable
from midcourse.plan.safety import OVERVIEW
from midcourse.safety.population import SafetySet
from midcourse.safety.risk_difference import risk_difference
from midcourse.trial import Bools, Floats, Ints

UNCODED = "Not coded"
_DAYS_IN_100_YEARS = 36525.0


@dataclass(frozen=True)
class EventRow:
    """Some kind of event. Each list has a place for each group."""

    patients: list[int]
    records: list[int]
    episodes: list[int]  # different patients, terms and onsets
    worst: list[list[int]]  # patients by their worst grade, and last those with none known
    days_at_risk: list[float]
    treated: list[int]
    exposure: list[float]

    def risk_difference(self, arm: int) -> tuple[float, float, float] | None:
        """A treatment's risk less the control's, with its limits."""
        counts, sizes = self.patients, self.treated
        return risk_difference((counts[0], counts[arm]), (sizes[0], sizes[arm]))

    @property
    def incidence_rate(self) -> list[float | None]:
        """Patients per 100 years at risk."""
        return _rates(self.patients, self.days_at_risk)

    @property
    def event_rate(self) -> list[float | None]:
        """Records per 100 years of exposure."""
        return _rates(self.records, self.exposure)


def _rates(counts: list[int], days: list[float]) -> list[float | None]:
    return [
        _DAYS_IN_100_YEARS * count / time if time else None
        for count, time in zip(counts, days, strict=True)
    ]


@dataclass(frozen=True)
class EventCounts:
    """The adverse events of a safety set. Masks have a place for each record."""

    among: SafetySet

    @property
    def records(self) -> CodedTable:
        return self.among.data.tables["events"]

    @cached_property
    def patient(self) -> Ints:
        return self.records.patient

    @cached_property
    def group(self) -> Ints:
        return self.among.group[self.patient]

    @cached_property
    def onset_day(self) -> Floats:
        return self.among.day(self.records["onset"], self.patient)

    @cached_property
    def left_out(self) -> dict[str, Bools]:
        """The treated patients' records that are not treatment-emergent, by the reason."""
        records, day, flag = self.records, self.onset_day, self.records["emergent"]
        undated = np.isnan(day)
        reasons = {
            "before_first_dose": day < 1,
            "no_onset_date": undated,
            "after_window": day > self.among.window_end[self.patient],
        }
        if self.among.keys.events.emergent:
            out = flag != 1
            reasons["not_flagged"] = ~np.logical_or.reduce([*reasons.values()])
        else:
            # ADaM leaves its flag blank for a no, so that counts where the export has the flag.
            denied = flag != 1 if (flag == 1).any() else flag == 0
            ended = self.among.day(records["end"], self.patient) < 1
            out = ~undated | denied | ended
        return {reason: marked & out & (self.group >= 0) for reason, marked in reasons.items()}

    @cached_property
    def emergent(self) -> Bools:
        return (self.group >= 0) & ~np.logical_or.reduce([*self.left_out.values()])

    @cached_property
    def kinds(self) -> dict[str, Bools]:
        """The overview's rows, as far as the export has their columns."""
        records, grading = self.records, self.among.data.grading
        kinds = {
            "any": ("patient", self.emergent),
            "serious": ("serious", records["serious"] == 1),
            "fatal": ("fatal", records["fatal"] == 1),
            "severe": ("grade", records["grade"] >= grading.severe_from),
            "related": ("related", records["related"] != 0),
            "withdrawn": ("withdrawn", records["withdrawn"] == 1),
        }
        return {name: kinds[name][1] for name in OVERVIEW if kinds[name][0] in records}

    @cached_property
    def special_interest(self) -> dict[str, Bools]:
        return {
            name.partition(".")[2]: self.records[name] == 1
            for name in self.records.columns
            if name.startswith((INTEREST, QUERY))
        }

    def row(self, chosen: Bools) -> EventRow:
        return next(self._rows(np.zeros(len(chosen), dtype=np.int64), 1, chosen))

    def by(self, *columns: str, chosen: Bools | None = None) -> dict[tuple[str, ...], EventRow]:
        """A row for each combination of these columns' levels that has an event, in their order."""
        chosen = self.emergent if chosen is None else chosen & self.emergent
        codes, levels = zip(*(self.records.coded(name, UNCODED) for name in columns), strict=True)
        # An export may itself write the words that stand for a blank.
        codes = tuple(
            np.where(code == len(names) - 1, names.index(UNCODED), code)
            for code, names in zip(codes, levels, strict=True)
        )
        shape = [len(names) for names in levels]
        joint = np.ravel_multi_index(codes, shape)
        seen = np.unique(joint[chosen])
        rows = self._rows(seen.searchsorted(joint), len(seen), chosen)
        places = zip(*np.unravel_index(seen, shape), strict=True)
        return {
            tuple(names[at] for names, at in zip(levels, place, strict=True)): row
            for place, row in zip(places, rows, strict=True)
        }

    def median_onset(self, chosen: Bools) -> list[float | None]:
        """The day of the first such event, among those who had one."""
        first = np.full(len(self.among.group), np.nan)
        chosen = chosen & self.emergent
        np.fmin.at(first, self.patient[chosen], self.onset_day[chosen])
        groups = (
            first[(self.among.group == g) & ~np.isnan(first)] for g in range(self.among.groups)
        )
        return [float(np.median(days)) if len(days) else None for days in groups]

    @cached_property
    def _episode(self) -> Ints:
        parts = [self.patient, *(self.records[name] for name in ("term", "verbatim", "onset"))]
        keys = np.nan_to_num(np.array(parts, dtype=np.float64), nan=-1e18)
        order = np.lexsort(keys)
        episode = np.zeros(len(order), dtype=np.int64)
        episode[order[1:]] = np.diff(keys[:, order]).any(axis=0).cumsum()
        return episode

    def _rows(self, key: Ints, count: int, chosen: Bools) -> Iterator[EventRow]:
        """Each patient counts once in a row, from their first onset and at their worst grade."""
        among, chosen = self.among, chosen & self.emergent
        size, groups, grades = len(among.group), among.groups, len(among.data.grading.grades)
        key, group = key[chosen], self.group[chosen]
        pairs, pair = np.unique(key * size + self.patient[chosen], return_inverse=True)
        patient = pairs % size
        cell = pairs // size * groups + among.group[patient]
        first, worst = np.full(len(pairs), np.inf), np.full(len(pairs), np.nan)
        np.minimum.at(first, pair, np.fmax(self.onset_day[chosen], 1))
        np.fmax.at(worst, pair, self.records["grade"][chosen])
        grade = np.nan_to_num(worst, nan=grades).astype(np.int64)
        once = np.unique(key * len(chosen) + self._episode[chosen], return_index=True)[1]

        def table(cells: Ints, weights: Floats | None = None, depth: int = 1) -> np.ndarray:
            return np.bincount(cells, weights, count * groups * depth).reshape(count, groups, depth)

        at_risk = among.at_risk
        columns = (
            table(cell)[..., 0],
            table(key * groups + group)[..., 0],
            table((key * groups + group)[once])[..., 0],
            table(cell * (grades + 1) + grade, depth=grades + 1),
            table(cell, first - at_risk[patient])[..., 0] + among.total(at_risk),
        )
        treated, exposure = among.treated.tolist(), among.total(among.exposure).tolist()
        for counts in zip(*(column.tolist() for column in columns), strict=True):
            yield EventRow(*(*counts, treated, exposure))
