"""The arrays that describe a trial: an export, a blinded cut and an unblinded cut.

Calendar times are floats: days since 1970-01-01 in a dated trial, else the user's own numbers.
Every other time runs from the patient's entry.
"""

from dataclasses import field
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from midcourse.immutable import immutable

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Ids = NDArray[np.str_]

EPOCH = date(1970, 1, 1)
# Entry plus lag and the cut can differ in their last digits and still be the same moment.
ROUNDING = 1e-9
EARLY = 0.75  # of the follow-up: sooner than a visit's window would explain


def to_time(moment: date | float) -> float:
    """A plan's date or number as a calendar time."""
    return float((moment - EPOCH).days) if isinstance(moment, date) else float(moment)


def to_moment(time: float, dated: bool) -> str | float:
    """A calendar time as results show it: an ISO date, or the plain number."""
    return (EPOCH + timedelta(days=int(time // 1))).isoformat() if dated else float(time)


def moment_text(moment: str | float) -> str:
    """As the console shows it."""
    return moment if isinstance(moment, str) else f"{moment:.10g}"


def moment_in_words(moment: str | float) -> str:
    """Where a bare number could pass for a year or a count."""
    return moment if isinstance(moment, str) else f"time {moment_text(moment)}"


@immutable
class Covariate:
    """One value a patient, NaN where missing. With `levels`, values are indices into them."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None


@immutable
class ShortTerm:
    """An early measurement of each patient, and when it was seen. Both are NaN where it was not."""

    name: str
    due: float
    values: Floats
    time: Floats


@immutable
class Visits:
    """Time-varying covariates, sorted by patient and time.

    A value holds from its time on, that time included. NaN means not measured at that visit.
    """

    names: tuple[str, ...]
    patient: Ints  # row of the patient
    time: Floats
    values: Floats  # visits by names, C-contiguous


@immutable
class Events:
    """Recurrent events, sorted by patient and time."""

    patient: Ints  # row of the patient
    time: Floats

    def kept(self, chosen: Bools) -> "Events":
        return Events(self.patient[chosen], self.time[chosen])

    def up_to(self, ends: Floats) -> "Events":
        """Those of the first patients, each up to and including their own end."""
        rows = int(self.patient.searchsorted(len(ends)))
        first = Events(self.patient[:rows], self.time[:rows])
        return first.kept(first.time <= ends[first.patient] + ROUNDING)

    def counts(self, patients: int) -> Floats:
        return np.bincount(self.patient, minlength=patients).astype(np.float64)

    def merged(self, within: float | None) -> "Events":
        """Without those that come so soon after the patient's previous one."""
        if within is None:
            return self
        new = np.diff(self.patient, prepend=-1) > 0
        return self.kept(new | (np.diff(self.time, prepend=0.0) > within + ROUNDING))


@immutable
class Outcomes:
    """What is on file for one endpoint, a row a patient.

    `value` is NaN while unknown. A binary one is 0 or 1, an ordinal one the index of its category
    in the plan, and a time to event has 1 for the event and NaN when censored. `time` is when the
    value became known; without a value it is the last contact, or NaN if none is on file. `lost`
    marks those who left at `time` without a value. Recurrent events are in `events`, and then
    nobody has a value.
    """

    value: Floats
    time: Floats
    lost: Bools
    baseline: tuple[Covariate, ...] = ()
    short_term: tuple[ShortTerm, ...] = ()  # earliest due first
    visits: Visits | None = None
    strata: tuple[Covariate, ...] = ()  # of the analysis, randomization and populations
    events: Events | None = None


@immutable
class Patients:
    """An export without its allocation, sorted by entry and then id."""

    ids: Ids
    entry: Floats
    dated: bool
    outcomes: dict[str, Outcomes]  # by the plan's key for each endpoint
    # By section, follow-up and population, once a schedule has asked for them.
    event_dates: dict[tuple[str, float, str | None], Floats] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )


@immutable
class BlindedCut:
    """Those enrolled by `time`, with nothing dated after it. It holds no arm."""

    time: float
    patients: Patients


@immutable
class Cut:
    """A blinded cut of the compared arms, and who was given any treatment."""

    blinded: BlindedCut
    treated: Bools
    arms: Ints | None = None  # needed with several treatments, counted from 1


@immutable
class FollowUp:
    """One endpoint at a cut as estimators take it, the plan's rule for missing outcomes applied.

    `time` is when the value became known if `known`, else the censoring time. `lost` marks those
    censored for good, by dropout or by being overdue, and not by the cut. For recurrent events,
    `time` is the exposure, `value` the count, and `known` marks those with any exposure.
    """

    on_study: Floats  # the cut less the entry
    time: Floats
    known: Bools
    value: Floats
    lost: Bools
    baseline: tuple[Covariate, ...] = ()
    short_term: tuple[ShortTerm, ...] = ()
    visits: Visits | None = None
    warnings: tuple[str, ...] = ()
    strata: tuple[Covariate, ...] = ()
    _order: Ints | None = field(default=None, init=False, repr=False, compare=False)

    def in_order(self, order: Ints | None) -> Self:
        """Told what `by_time` is, by one who has found that already."""
        self._order = order  # type: ignore[misc]
        return self

    def by_time(self) -> Ints:
        """The rows in the order of `time`. It is found once, so it must not be changed."""
        if (order := self._order) is None:
            order = self._order = self.time.argsort()  # type: ignore[misc]
        return order
