"""The closed report's tables for a hazard ratio. None of them allows for the looks."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np

from midcourse.estimators.common.description import table
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.common.patients import ARMS
from midcourse.estimators.common.strata import stratum_labels
from midcourse.estimators.common.survival import Curve, kaplan_meier, restricted_mean
from midcourse.estimators.log_rank.keys import LogRankKeys
from midcourse.estimators.log_rank.risk_sets import (
    AT_RISK0,
    AT_RISK1,
    EVENTS0,
    EVENTS1,
    TIME,
    RiskSets,
    likelihood_terms,
    log_hazard_ratio,
    log_rank,
)
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp, Ints

Table = dict[str, Any]

_Z = NormalDist().inv_cdf(0.975)
_LIMITS = ("Lower 95%", "Upper 95%")
_FEWEST_EVENTS = 10  # for a check of proportional hazards


def events_by_arm(
    endpoint: Endpoint, time: Floats, event: Bools, treated: Bools, sets: RiskSets
) -> Table:
    """The median's limits are those of Brookmeyer and Crowley (1982, Biometrics 38:29)."""
    score, variance, *events = log_rank(sets.table)
    rows = []
    for name, member, seen, excess in zip(
        ARMS, (~treated, treated), events, (-score, score), strict=True
    ):
        curve = kaplan_meier(time[member], event[member])
        medians = (_median(curve.time, heights) for heights in (curve.survival, *_band(curve)))
        rows.append((name, member.sum(), int(seen), seen - excess, *medians))
    note = "A dash is a median or a limit that the follow-up has not reached."
    if variance > 0:
        z = endpoint.direction * score / math.sqrt(variance)
        note = (
            f"The plain {'stratified ' * bool(endpoint.strata)}log-rank test, as R's survdiff and "
            f"SAS give it, has chi-square {z * z:.2f} and z {z:.2f}, positive in favour of "
            f"treatment. {note}"
        ).replace(" -", " −")
    columns = ("Arm", "Patients", "Events", "Expected", "Median time", *_LIMITS)
    return table("Events and median times", columns, rows, note)


def landmark_rates(
    endpoint: LogRankKeys, time: Floats, event: Bools, treated: Bools
) -> Iterator[Table]:
    rows, members = [], (~treated, treated)
    curves = [kaplan_meier(time[member], event[member]) for member in members]
    for landmark in sorted(endpoint.landmarks) or _round_times(min(c.longest for c in curves)):
        for name, member, curve in zip(ARMS, members, curves, strict=True):
            step = int(curve.time.searchsorted(landmark, "right"))
            shares = [np.append(1.0, each)[step] for each in (curve.survival, *_band(curve))]
            if landmark > curve.longest and shares[0]:
                shares = [math.nan] * 3
            at_risk = np.count_nonzero(time[member] >= landmark)
            rows.append((f"{landmark:g}", name, at_risk, *(100 * share for share in shares)))
    if rows:
        columns = ("Time", "Arm", "At risk", "Event-free, %", *_LIMITS)
        yield table("Landmark rates", columns, rows, "Kaplan-Meier estimates, with log-log limits.")


def restricted_means(time: Floats, event: Bools, treated: Bools) -> Iterator[Table]:
    if not (tau := min(float(time[member].max()) for member in (~treated, treated))):
        return
    arms = [restricted_mean(time, event, tau, member=member) for member in (~treated, treated)]
    found = [(arm.value, dot(arm.influence, arm.influence)) for arm in arms]
    found.append((found[1][0] - found[0][0], found[0][1] + found[1][1]))
    rows = [
        (name, mean, mean - _Z * variance**0.5, mean + _Z * variance**0.5)
        for name, (mean, variance) in zip((*ARMS, "Treatment less control"), found, strict=True)
    ]
    note = "The mean time without the event, up to the longest follow-up that both arms have."
    yield table(f"Restricted mean to {tau:.6g}", ("", "Mean", *_LIMITS), rows, note)


def proportional_hazards(endpoint: LogRankKeys, time: Floats, sets: RiskSets) -> Iterator[Table]:
    """The hazard ratio before and after half of the events, and the test of a trend in it."""
    efron, times = endpoint.ties != "breslow", sets.table[:, TIME]
    if sets.event.sum() < _FEWEST_EVENTS or math.isnan(p_value := trend_p(time, sets, efron)):
        return
    middle, rows = float(np.quantile(time[sets.event], 0.5, method="lower")), []
    for name, part in ((f"Up to {middle:.6g}", times <= middle), ("Later", times > middle)):
        value, information = log_hazard_ratio(*likelihood_terms(sets.table[part], efron), 0.0)
        limits = (math.exp(value + side * _Z * information**-0.5) for side in (0, -1, 1))
        rows.append((name, int(sets.table[part, EVENTS0 : EVENTS1 + 1].sum()), *limits))
    note = (
        f"Grambsch and Therneau's test of a constant hazard ratio gives p = {p_value:.2g}. If the "
        "ratio changes over time, the log-rank test keeps its level, but the estimate is an "
        "average that will move as follow-up grows."
    )
    yield table(
        "Are the hazards proportional?",
        ("Time since entry", "Events", "Hazard ratio", *_LIMITS),
        rows,
        note,
    )


def trend_p(time: Floats, sets: RiskSets, efron: bool) -> float:
    """The score test of a log hazard ratio that is linear in the pooled Kaplan-Meier curve.

    Grambsch and Therneau (1994, Biometrika 81:515). NaN if there is no finite hazard ratio.
    """
    shares, observed = likelihood_terms(sets.table, efron)
    value, information = log_hazard_ratio(shares, observed, 0.0)
    rows = sets.table[(sets.table[:, AT_RISK0] > 0) & (sets.table[:, AT_RISK1] > 0)]
    curve = kaplan_meier(time, sets.event)
    clock = np.append(1.0, curve.survival)[curve.time.searchsorted(rows[:, TIME])]
    each = clock.repeat((rows[:, EVENTS0] + rows[:, EVENTS1]).astype(np.int64))
    chance = shares * math.exp(value) / (shares * math.exp(value) + 1 - shares)
    score, spread = clock @ rows[:, EVENTS1] - each @ chance, chance * (1 - chance)
    variance = each**2 @ spread - (each @ spread) ** 2 / information
    return math.erfc(abs(score) / math.sqrt(2 * variance)) if variance > 1e-12 else math.nan


def by_stratum(
    endpoint: Endpoint, data: FollowUp, event: Bools, treated: Bools, strata: Ints
) -> Table:
    counts = [
        np.bincount(strata, member & counted).astype(np.int64)
        for member in (~treated, treated)
        for counted in (True, event)
    ]
    columns = (
        "Stratum",
        *(f"{arm.capitalize()}: {what}" for arm in ARMS for what in ("patients", "events")),
    )
    return table(
        "Strata", columns, zip(stratum_labels(data, endpoint.strata, strata), *counts, strict=True)
    )


def _band(curve: Curve) -> tuple[Floats, Floats]:
    """Pointwise limits on the log-log scale, by Greenwood's variance. NaN once the curve is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.cumsum(curve.events / (curve.at_risk * (curve.at_risk - curve.events)))
        power = np.exp(_Z * np.sqrt(spread) / -np.log(curve.survival))
    return curve.survival**power, curve.survival ** (1 / power)


def _median(times: Floats, heights: Floats) -> float:
    """Where a curve stays at exactly a half, the middle of that stretch."""
    reached, passed = (np.flatnonzero(heights <= 0.5 + side * 1e-9) for side in (1, -1))
    if not len(reached):
        return math.nan
    return float(times[reached[0]] + times[passed[0] if len(passed) else reached[0]]) / 2


def _round_times(longest: float) -> list[float]:
    """From two to five multiples of a round number."""
    if not longest > 0:
        return []
    unit = 10 ** math.floor(math.log10(longest / 2))
    step = max(each * unit for each in (1, 2, 5) if each * unit <= longest / 2)
    return [step * count for count in range(1, min(int(longest / step), 5) + 1)]
