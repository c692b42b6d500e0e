"""Patients from a function of the user's, which only the command line can name.

The function is called as `function(rng, treated, parameters)` and returns columns by their names
in the plan. docs/simulation.md gives the contract.
"""

import runpy
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from midcourse.errors import InputError, NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import comparator, estimator_for, unadjusted
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.hypotheses import endpoint_name
from midcourse.plan.scenarios import Scenario
from midcourse.simulation.cohort import Cohort, Track
from midcourse.simulation.effects import stated_effect
from midcourse.trial import Bools, Covariate, Events, Floats, FollowUp, Outcomes

LARGE_SAMPLE = 2**18


def generator_file(generator: str) -> Path:
    file, _, function = generator.rpartition(":")
    if not file or not function.isidentifier():
        raise InputError(f"--generator is {generator}; write it as file.py:function.")
    if not Path(file).is_file():
        raise InputError(f"--generator {generator}: there is no file {file}.")
    return Path(file)


class GeneratedPatients:
    def __init__(self, plan: Plan, scenario: Scenario, generator: str) -> None:
        self.plan, self.generator, self.function = plan, generator, _load(generator)
        self.factors = {section: plan.factors_of(section) for section in plan.endpoints}
        self.parameters, self.stated = dict(scenario.parameters), {}
        for section, spec in scenario.outcome_models.items():
            if section in plan.endpoints:
                self.stated[section] = stated_effect(section, plan.endpoints[section], spec.effect)
                key = (
                    "effect" if section == plan.lead.section else f"{endpoint_name(section)}_effect"
                )
                if spec.effect is not None:
                    self.parameters.setdefault(key, spec.effect)
        treated = np.arange(20) % 2 == 1
        first, again = (
            self.draw(np.random.default_rng(0), treated)[plan.lead.section] for _ in "12"
        )
        if not np.array_equal(_numbers_of(first), _numbers_of(again), equal_nan=True):
            raise self._refusal("differs between calls with one seed; draw only from `rng`")

    def draw(self, rng: np.random.Generator, treated: Bools) -> dict[str, Outcomes]:
        try:
            columns = self.function(rng, treated.copy(), dict(self.parameters))
        except Exception as error:
            raise self._refusal(f"raised {type(error).__name__}: {error}") from error
        if not isinstance(columns, Mapping):
            raise self._refusal(f"returned a {type(columns).__name__}, not a dict of columns")
        return {
            section: self._outcomes(columns, endpoint, self.factors[section], Cohort(treated))
            for section, endpoint in self.plan.endpoints.items()
        }

    def true_effects(self) -> dict[str, float]:
        """From one large sample put through both arms; a stated effect that agrees is exact."""
        arms = [
            self.draw(np.random.default_rng(0), np.full(LARGE_SAMPLE, arm)) for arm in (False, True)
        ]
        effects = {}
        for section, endpoint in self.plan.endpoints.items():
            if endpoint.counts_events:  # it depends on the follow-up, so the caller measures it
                effects[section] = self.stated.get(section, 0.0)
                continue
            try:
                found, error = _full_data_effect(endpoint, arms[0][section], arms[1][section])
            except NotEstimable as reason:
                raise self._refusal(f"gives no estimable {section} effect: {reason}") from None
            near = [e for e in (self.stated.get(section, 0.0), 0.0) if abs(e - found) <= 4 * error]
            effects[section] = near[0] if near else found
        return effects

    def _outcomes(
        self,
        columns: Mapping[str, Any],
        endpoint: Endpoint,
        strata: Collection[str],
        cohort: Cohort,
    ) -> Outcomes:
        count = len(cohort.treated)
        for name in (*endpoint.baseline, *strata):
            values = np.asarray(self._column(columns, name))
            if values.shape == (count,) and (
                values.dtype.kind in "OUT" or name in (*endpoint.categorical, *strata)
            ):
                levels, codes = np.unique(values.astype(str), return_inverse=True)
                cohort.covariates[name] = Covariate(name, codes.astype(float), (*levels.tolist(),))
            else:
                cohort.covariates[name] = Covariate(name, self._numbers(values, name, (count,)))
        for name in endpoint.short_term:
            cohort.short_term[name] = self._numbers(self._column(columns, name), name, (count,))
        for name in endpoint.time_varying:
            cohort.tracks[name] = self._track(self._column(columns, name), name, count)
        name = endpoint.outcome_name
        if endpoint.kind == "count":
            events = self._events(self._column(columns, name), name, count)
            within = events.up_to(np.full(count, endpoint.follow_up))
            return cohort.outcomes(endpoint, strata, within, None)
        value = self._numbers(self._column(columns, name), name, (count,))
        if np.isnan(value).any():
            raise self._refusal(f"left {name} missing; declare losses in the scenario's `dropout`")
        if endpoint.kind == "time-to-event":
            if (value <= 0).any():
                raise self._refusal(f"gave {name} a time that is not positive")
            return cohort.outcomes(endpoint, strata, np.ones(count), value)
        highest = (len(endpoint.categories) or 2) - 1
        if endpoint.kind != "continuous" and not np.isin(value, range(highest + 1)).all():
            raise self._refusal(f"must code {name} as whole numbers from 0 to {highest}")
        outcomes = cohort.outcomes(endpoint, strata, value, None)
        if (name := endpoint.known_at or "") in columns:
            time = self._numbers(columns[name], name, (count,))
            if not ((time >= 0) & (time <= endpoint.follow_up)).all():
                raise self._refusal(f"must keep {name} between 0 and the follow_up")
            outcomes = replace(outcomes, time=time)
        return outcomes

    def _events(self, column: Any, name: str, count: int) -> Events:
        try:
            times = [np.sort(np.array(each, dtype=np.float64)) for each in column]
            events = Events(np.arange(count).repeat([*map(len, times)]), np.concatenate(times))
        except (TypeError, ValueError):
            raise self._refusal(f"must give {name} as a list of times for each patient") from None
        if not (events.time > 0).all():
            raise self._refusal(f"gave {name} a time that is not positive")
        return events

    def _track(self, column: Any, name: str, count: int) -> Track:
        if not isinstance(column, tuple):
            return np.arange(count), np.zeros(count), self._numbers(column, name, (count,))
        if len(column) != 2 or np.ndim(column[1]) != 2:
            raise self._refusal(f"must give {name} as (times, values), with a row a patient")
        shape = (count, np.shape(column[1])[1])
        values = self._numbers(column[1], name, shape)
        times = self._numbers(column[0], name, shape if np.ndim(column[0]) == 2 else shape[1:])
        times = np.broadcast_to(times, shape)
        patient, visit = np.nonzero(~np.isnan(values + times))
        time = times[patient, visit]
        if (time < 0).any() or ((np.diff(time) <= 0) & (np.diff(patient) == 0)).any():
            raise self._refusal(f"must give {name} at times that rise from 0 or later")
        return patient.astype(np.int64), time, values[patient, visit]

    def _column(self, columns: Mapping[str, Any], name: str) -> Any:
        if name not in columns:
            raise self._refusal(f"returned no {name}, which the plan names")
        return columns[name]

    def _numbers(self, column: Any, name: str, shape: tuple[int, ...]) -> Floats:
        try:
            values = np.array(column, dtype=np.float64)
        except (TypeError, ValueError):
            raise self._refusal(f"must give {name} as numbers") from None
        if values.shape != shape or np.isinf(values).any():
            raise self._refusal(f"must give {name} as finite numbers, one for each of `treated`")
        return values

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"--generator {self.generator} {problem}.")


def _numbers_of(outcomes: Outcomes) -> Floats:
    events = outcomes.events.time if outcomes.events else np.empty(0)
    return np.concatenate([outcomes.value, outcomes.time, events])


def _load(generator: str) -> Callable[..., Any]:
    file, name = generator_file(generator), generator.rpartition(":")[2]
    try:
        function = _run(file.resolve(), file.read_bytes()).get(name)
    except Exception as error:
        raise InputError(f"--generator: {file} raised {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"--generator {generator}: {file} defines no function {name}.")
    return function


@cache
def _run(file: Path, content: bytes) -> dict[str, Any]:
    """Once for each content, however many cases use it."""
    return runpy.run_path(str(file))


def _full_data_effect(endpoint: Endpoint, *arms: Outcomes) -> tuple[float, float]:
    """The unadjusted estimate and its standard error, each patient being seen in both arms."""
    simpler = comparator(endpoint)
    if endpoint.kind == "ordinal":  # the methods' limits differ unless the odds are proportional
        simpler = unadjusted(endpoint, endpoint.method)
    value = np.concatenate([arm.value for arm in arms])
    time = np.concatenate([arm.time for arm in arms])
    if counted := [arm.events.counts(len(arm.value)) for arm in arms if arm.events]:
        value, time = np.concatenate(counted), np.full(len(value), endpoint.follow_up)
    known = np.ones(len(value), np.bool_)
    data = FollowUp(np.full(len(value), time.max() + simpler.follow_up), time, known, value, ~known)
    treated, end = np.arange(len(value)) >= LARGE_SAMPLE, PlannedEnd(len(value), 0.5, 0, 0, True)
    found = estimator_for(simpler).analysis.estimate(simpler, data, treated, end)
    paired = found.influence[treated] + found.influence[~treated]
    return found.value, max(float(np.sqrt((paired**2).sum())), 1e-12)
