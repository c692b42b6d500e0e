"""Who counts for safety, in which group, and for how long."""

import math
from dataclasses import dataclass

import numpy as np

from midcourse.data.cells.units import plan_unit
from midcourse.data.committee.report_data import CodedTable, ReportData
from midcourse.keys.units import DAYS_IN
from midcourse.plan import Plan
from midcourse.plan.safety import Safety
from midcourse.trial import BlindedCut, Bools, Floats, Ints

NOBODY = -1


@dataclass(frozen=True)
class SafetySet:
    """The patients dosed by the cut. Arrays have a place for everyone enrolled.

    A day is counted from the patient's first dose, which is on day 1.
    """

    keys: Safety
    data: ReportData
    cut: BlindedCut
    randomized: Ints
    group: Ints  # by the treatment received; NOBODY if none, or one that is not compared
    groups: int  # the compared arms, control first, or all in one
    days_in_unit: float

    @property
    def dosing(self) -> CodedTable:
        return self.data.tables["dosing"]

    @property
    def dosed(self) -> Bools:
        return ~np.isnan(self.dosing["first"])

    @property
    def concerned(self) -> Bools:
        """Who was randomized to a compared arm, or received its treatment."""
        return (self.group >= 0) | (self.randomized >= 0)

    @property
    def dead(self) -> Bools | None:
        """None if the export could not show a death."""
        return ~np.isnan(self.dosing["death"]) if "death" in self.dosing else None

    @property
    def window(self) -> float:
        return math.inf if self.keys.window == "unlimited" else self.keys.window

    @property
    def treated(self) -> Ints:
        return self.count(self.dosed)

    @property
    def exposure(self) -> Floats:
        """In days. Without a last dose, it runs for as long as the patient is on the study."""
        last = self.dosing["last"]
        return np.maximum(self.day(np.where(np.isnan(last), self._followed_until, last)), 1)

    @property
    def window_end(self) -> Floats:
        """The last day on which an event is treatment-emergent."""
        return np.nan_to_num(self.day(self.dosing["last"]), nan=math.inf) + self.window

    @property
    def at_risk(self) -> Floats:
        """The days at risk of a patient who has no event."""
        return np.maximum(np.minimum(self.day(self._followed_until), self.window_end), 1)

    @property
    def _followed_until(self) -> Floats:
        death = self.dosing["death"]
        ends = [np.where(np.isinf(death), np.nan, death), np.full(len(death), self.cut.time)]
        if disposition := self.data.tables.get("disposition"):
            ends[0] = np.where(np.isnan(disposition["end"]), ends[0], disposition["end"])
        return np.fmin(*ends)

    def day(self, time: Floats, patient: Ints | slice = slice(None)) -> Floats:
        return ((time - self.dosing["first"][patient]) * self.days_in_unit).round(6) + 1

    def count(self, marked: Bools) -> Ints:
        """Of patients, in each group."""
        return np.bincount(self.group[marked & (self.group >= 0)], minlength=self.groups)

    def total(self, values: Floats) -> Floats:
        """Of a value for each patient, in each group."""
        return np.array([values[self.group == group].sum() for group in range(self.groups)])

    def patients_with(self, patient: Ints) -> Ints:
        """How many different patients these are, in each group."""
        return self.count(np.bincount(patient, minlength=len(self.group)) > 0)


def safety_set(
    plan: Plan, data: ReportData, cut: BlindedCut, arms: Ints | None = None
) -> SafetySet:
    """Without `arms`, everyone is in one group."""
    assert plan.safety
    dosing, unit = data.tables["dosing"], plan_unit(plan, cut.patients.dated)
    randomized = np.zeros(dosing.size, dtype=np.int64) if arms is None else arms
    received = np.where(np.isnan(dosing["received"]), randomized, dosing["received"])
    group = np.where(np.isnan(dosing["first"]), NOBODY, received).astype(np.int64)
    groups = 1 if arms is None else len(plan.arms)
    return SafetySet(plan.safety, data, cut, randomized, group, groups, DAYS_IN[unit or "days"])
