"""A case's operating characteristics, and the way to get them in one process."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from midcourse.errors import InputError
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan
from midcourse.plan.scenarios import Scenario
from midcourse.simulation.blocks import (
    SPREAD,
    STOPS,
    STUDIED,
    look_measure,
    own_measures,
    run_block,
)
from midcourse.simulation.cases import Case, cases_of
from midcourse.simulation.diagnostics import FIELDS, look_diagnostics
from midcourse.simulation.tally import MonteCarloEstimate, Tally, blocks
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats

QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}
ERROR_RATES = ("rejection", "type_i_error", "power", "familywise_error")
CHARACTERISTICS = (
    *STOPS.values(),
    "not_estimable",
    "size_increased",
    "size_decreased",
    "short_of_events",
    "events",
    *(
        f"{measure}{part}"
        for measure in SPREAD
        for part in ("", "_sd", *map("_".__add__, QUANTILES))
    ),
    "bias",
    "naive_coverage",
    "stagewise_coverage",
)
BY_LOOK = (
    "held",
    "rejection",
    "stop_for_futility",
    "stop_for_harm",
    "time",
    "enrolled",
    "events",
    "information_fraction",
    "efficacy_z",
    "bias",
    "sd",
    "mean_se",
    "mse_ratio",
    "information_gain",
    "covariance_ratio",
    "increment_correlation",
)


@dataclass(frozen=True)
class Summary:
    """docs/simulation.md defines each measure. One that does not apply is left out."""

    case: Case
    trials: int
    seed: int
    true_effects: dict[str, float]  # by hypothesis, on the scale of estimates
    overall: dict[str, MonteCarloEstimate]  # of ERROR_RATES, `own_measures` and CHARACTERISTICS
    looks: dict[str, list[dict[str, MonteCarloEstimate]]]  # by hypothesis and look, of BY_LOOK
    distributions: dict[str, dict[float, int]]  # of the sample size and the duration
    studied: int  # the first trials, which the figures from `bias` on in BY_LOOK rest on
    estimates: dict[str, dict[str, Floats]]  # of those: by hypothesis and FIELDS, trials by looks


def simulate(
    plan: Plan,
    scenario: str | Scenario | Case,
    trials: int,
    seed: int,
    *,
    studied: int = STUDIED,
    study: Path = Path(),
    generator: str | None = None,
) -> Summary:
    """The numbers of `midcourse simulate`, for one case and without files.

    `scenario` is a name in the plan, a scenario, or one of `cases_of(plan)`. The first `studied`
    trials are also estimated at every look, stopped or not.
    """
    if isinstance(scenario, Scenario):
        plan, scenario = plan.model_copy(update={"scenarios": {"given": scenario}}), "given"
    case, *others = cases_of(plan, [scenario]) if isinstance(scenario, str) else [scenario]
    if others:
        raise InputError(f"Scenario {case.name} has a grid; simulate each of cases_of(plan).")
    if trials < 1 or seed < 0:
        raise InputError("A simulation needs at least one trial, and a seed that is not negative.")
    virtual, tally = VirtualTrials(case, study, generator), Tally()
    for numbers in blocks(trials):
        tally.add(run_block(virtual, virtual.true_effects, seed, numbers, studied))
    return summarise(case, virtual.true_effects, seed, tally)


def summarise(case: Case, true_effects: Mapping[str, float], seed: int, tally: Tally) -> Summary:
    trials, hypotheses = tally.count("rejection"), case.plan.hypotheses
    measures = (*ERROR_RATES, *own_measures(case.plan), *CHARACTERISTICS)
    found = {measure: tally.mean(measure) for measure in measures if tally.count(measure)}
    for measure in SPREAD:
        found[f"{measure}_sd"] = tally.deviation(measure)
        for name, share in QUANTILES.items():
            found[f"{measure}_{name}"] = tally.quantile(measure, share)
    planned = len(protocol_of(case.plan).planned)
    studied = np.array(tally.studied).reshape(-1, planned, len(hypotheses), len(FIELDS))
    estimates = {
        hypothesis.name: dict(zip(FIELDS, studied[:, :, place].transpose(2, 0, 1), strict=True))
        for place, hypothesis in enumerate(hypotheses)
    }
    resized = case.plan.design.reestimation is not None
    looks = {
        each.name: [
            _at_look(tally, look + 1, each.name, case.plan.lead.name, trials)
            | look_diagnostics(estimates[each.name], look, true_effects[each.name], resized)
            for look in range(planned)
        ]
        for each in hypotheses
    }
    overall = {measure: found[measure] for measure in measures if measure in found}
    distributions = {name: dict(sorted(each.items())) for name, each in tally.counts.items()}
    return Summary(
        case, trials, seed, {**true_effects}, overall, looks, distributions, len(studied), estimates
    )


def _at_look(
    tally: Tally, look: int, hypothesis: str, lead: str, trials: int
) -> dict[str, MonteCarloEstimate]:
    """Shares are of all trials; means are over those that held the look."""

    def share(of: str, *measures: str) -> MonteCarloEstimate:
        value = sum(tally.count(look_measure(look, of, each)) for each in measures) / trials
        error = math.sqrt(value * (1 - value) / (trials - 1)) if trials > 1 else math.nan
        return MonteCarloEstimate(value, error)

    found = {"held": share(lead, "time")}
    found["rejection"] = share(hypothesis, "rejected")
    if hypothesis == lead:
        found["stop_for_futility"] = share(hypothesis, "stop-for-futility")
        found["stop_for_harm"] = share(hypothesis, "stop-for-harm")
    for measure in ("time", "enrolled", "events", "information_fraction", "efficacy_z"):
        name = look_measure(look, lead if measure in ("time", "enrolled") else hypothesis, measure)
        if tally.count(name):
            found[measure] = tally.mean(name)
    return found
