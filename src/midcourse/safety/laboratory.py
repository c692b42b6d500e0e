"""Laboratory values past their limits, and the liver screen.

FDA, Standard Safety Tables and Figures: Integrated Guide (2025), on drug-induced liver injury.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from midcourse.data.committee.report_data import CodedTable
from midcourse.safety.population import SafetySet
from midcourse.trial import Bools, Floats, Ints

LIVER = {"alt": 3, "ast": 3, "bilirubin": 2}  # times the upper limit of normal
_HYS_LAW_DAYS = 30
_DIGITS = 9  # so that 0.9 is three times 0.3


class Beyond(NamedTuple):
    """Patients in each group: those with a result that can be judged, and those past the limit."""

    measured: list[int]
    patients: list[int]


class HysLawCase(NamedTuple):
    patient: int
    day: float
    aminotransferase: float  # in times the upper limit
    bilirubin: float


@dataclass(frozen=True)
class LabCounts:
    among: SafetySet

    @cached_property
    def results(self) -> CodedTable:
        """Those of treated patients, after the day of their first dose."""
        labs = self.among.data.tables["labs"]
        later = self.among.day(labs["date"], labs.patient) > 1
        return labs.take(later & (self.among.group[labs.patient] >= 0))

    @cached_property
    def patient(self) -> Ints:
        return self.results.patient

    @cached_property
    def lowest_possible(self) -> Floats:
        """A result too low to measure is above no limit."""
        return np.where(self.results["too_low_to_measure"] == 1, 0.0, self.results["value"])

    @cached_property
    def times_upper(self) -> Floats:
        upper = self.results["upper"]
        return (self.lowest_possible / np.where(upper > 0, upper, np.nan)).round(_DIGITS)

    def of(self, role: str) -> Bools:
        return self.results[role] == 1

    def has(self, role: str) -> bool:
        """Whether the export has the test at all, with its upper limit."""
        labs = self.among.data.tables["labs"]
        return bool(((labs[role] == 1) & (labs["upper"] > 0)).any())

    def beyond(self, judged: Bools, past: Bools) -> Beyond:
        counts = (self.among.patients_with(self.patient[rows]) for rows in (judged, judged & past))
        return Beyond(*(count.tolist() for count in counts))

    def at_least(self, role: str, times: float) -> Beyond:
        return self.beyond(self.of(role) & ~np.isnan(self.times_upper), self.times_upper >= times)

    def above_normal(self, test: Bools) -> Beyond:
        upper = self.results["upper"]
        return self.beyond(test & ~np.isnan(upper), self.lowest_possible > upper)

    def below_normal(self, test: Bools) -> Beyond:
        lower = self.results["lower"]
        return self.beyond(test & ~np.isnan(lower), self.results["value"] < lower)

    def tests(self) -> Iterator[tuple[str, Bools]]:
        """Each by its full name, if the export has one."""
        codes, levels = self.results.coded("parameter", "")
        for code, level in enumerate(levels[:-1]):
            yield self.name_of(codes == code, level), codes == code

    def name_of(self, test: Bools, otherwise: str) -> str:
        codes, names = self.results.coded("name", otherwise)
        return names[codes[test][0]] if len(np.unique(codes[test])) == 1 else otherwise

    def peaks(self, *roles: str) -> Floats:
        """Each patient's highest result of these tests, in times the upper limit."""
        rows = np.logical_or.reduce([self.of(role) for role in roles])
        peak = np.full(len(self.among.group), np.nan)
        np.fmax.at(peak, self.patient[rows], self.times_upper[rows])
        return peak

    @cached_property
    def hys_law(self) -> list[HysLawCase] | None:
        """Each patient's first possible case. None without the tests to find one."""
        if not (self.has("bilirubin") and (self.has("alt") or self.has("ast"))):
            return None
        ratio, day = self.times_upper, self.among.day(self.results["date"], self.patient)
        raised = np.flatnonzero((self.of("alt") | self.of("ast")) & (ratio >= LIVER["alt"]))
        jaundiced = np.flatnonzero(self.of("bilirubin") & (ratio >= LIVER["bilirubin"]))
        raised = raised[np.lexsort((-ratio[raised], day[raised]))]
        cases: dict[int, HysLawCase] = {}
        for row in raised[np.isin(self.patient[raised], self.patient[jaundiced])].tolist():
            patient = int(self.patient[row])
            own = jaundiced[self.patient[jaundiced] == patient]
            if len(soon := own[(day[own] >= day[row]) & (day[own] <= day[row] + _HYS_LAW_DAYS)]):
                case = HysLawCase(patient, day[row], ratio[row], ratio[soon].max())
                cases.setdefault(patient, case)
        return sorted(cases.values())

    def hys_law_counts(self) -> Beyond | None:
        if self.hys_law is None:
            return None
        measured = ~np.isnan(self.peaks("alt", "ast") + self.peaks("bilirubin"))
        cases = np.array([case.patient for case in self.hys_law], dtype=np.int64)
        return Beyond(self.among.count(measured).tolist(), self.among.patients_with(cases).tolist())
