"""A virtual trial's patients while their values are drawn, before anyone enters or is lost."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Covariate, Events, Floats, Ints, Outcomes, ShortTerm, Visits

# The patient, time and value of each measurement, sorted by patient and time.
Track = tuple[Ints, Floats, Floats]


class ScenarioError(ValueError):
    """A scenario that does not fit its plan. The message starts with the scenario's key."""


class PatientSource(Protocol):
    """Where patients come from: outcome models, an earlier trial, or the user's function."""

    def draw(self, rng: np.random.Generator, treated: Bools) -> dict[str, Outcomes]:
        """Each endpoint as it would be on file once follow-up is over."""

    def true_effects(self) -> dict[str, float]:
        """By endpoint, on the scale of estimates."""


@dataclass
class Cohort:
    """Values by their names in the plan. `scores` are standard normal, whatever the arm."""

    treated: Bools
    covariates: dict[str, Covariate] = field(default_factory=dict)
    scores: dict[str, Floats] = field(default_factory=dict)
    short_term: dict[str, Floats] = field(default_factory=dict)
    tracks: dict[str, Track] = field(default_factory=dict)

    def outcomes(
        self, endpoint: Endpoint, strata: Iterable[str], value: Floats | Events, time: Floats | None
    ) -> Outcomes:
        """What the endpoint takes of these values. `time` is when each outcome became known."""
        count, events = len(self.treated), None
        if isinstance(value, Events):
            events = value.merged(endpoint.merge_within)
            value = np.full(count, np.nan)
            time = np.full(count, endpoint.follow_up if endpoint.last_contact else np.nan)
        if time is None or not (endpoint.known_at or endpoint.over_time):
            time = np.full(count, endpoint.follow_up)
        short_term = sorted(endpoint.short_term_due.items(), key=lambda each: each[1])
        return Outcomes(
            value,
            time,
            np.zeros(count, np.bool_),
            tuple(self.covariates[name] for name in endpoint.baseline),
            tuple(self._short_term(name, due) for name, due in short_term),
            self._visits(endpoint.time_varying) if endpoint.time_varying else None,
            tuple(map(self._factor, strata)),
            events,
        )

    def _factor(self, name: str) -> Covariate:
        covariate = self.covariates[name]
        return covariate if covariate.levels else Covariate(name, covariate.values, ("0", "1"))

    def _short_term(self, name: str, due: float) -> ShortTerm:
        values = self.short_term[name]
        return ShortTerm(name, due, values, np.where(np.isnan(values), np.nan, due))

    def _visits(self, names: tuple[str, ...]) -> Visits:
        tracks = [self.tracks.get(name) or self._from_entry(name) for name in names]
        patient, time, _ = tracks[0]
        if all(track[1] is time for track in tracks):
            values = np.empty((len(time), len(tracks)))
            for place, track in enumerate(tracks):
                values[:, place] = track[2]
            return Visits(names, patient, time, values)
        patient, time, value = map(np.concatenate, zip(*tracks, strict=True))
        column = np.repeat(np.arange(len(names)), [len(track[0]) for track in tracks])
        order = np.lexsort((time, patient))
        patient, time = patient[order], time[order]
        new = np.append(True, (patient[1:] != patient[:-1]) | (time[1:] != time[:-1]))
        values = np.full((int(new.sum()), len(names)), np.nan)
        values[np.cumsum(new) - 1, column[order]] = value[order]
        return Visits(names, patient[new], time[new], values)

    def _from_entry(self, name: str) -> Track:
        values = self.covariates[name].values
        return np.arange(len(values)), np.zeros(len(values)), values


def at_visits(times: Floats, values: Floats) -> Track:
    """Everyone measured at the same `times`; `values` has a row a patient."""
    count = len(values)
    return np.repeat(np.arange(count), len(times)), np.tile(times, count), values.ravel()


def need_rule_for_missing(section: str, endpoint: Endpoint, cause: str) -> None:
    if endpoint.missing_outcome is None:
        raise ScenarioError(
            f"{cause} leaves patients without an outcome, and the plan does not say what happens "
            f"to them. Add `{section}.missing_outcome: censor`, or `{{value: ...}}`"
        )
