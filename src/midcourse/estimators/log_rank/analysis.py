"""The log-rank test, Cox's hazard ratio, and their adjustment for baseline covariates.

Information is that of Schoenfeld (1981, Biometrika 68:316): the events, times the planned shares of
the arms. The variance of the score would fall short of it by as much as the arms differ.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.description import description
from midcourse.estimators.common.fit import TOO_EARLY
from midcourse.estimators.common.kernels import dot, plain, project
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned, had_event
from midcourse.estimators.common.strata import crossed
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.log_rank import tables
from midcourse.estimators.log_rank.adjustment import covariate_basis, imbalance
from midcourse.estimators.log_rank.keys import LogRankKeys
from midcourse.estimators.log_rank.projection import final_event_share
from midcourse.estimators.log_rank.risk_sets import (
    RiskSets,
    log_hazard_ratio,
    martingale_residuals,
    risk_sets,
    score_residuals,
    unadjusted_fit,
)
from midcourse.estimators.statistics import LogRank
from midcourse.estimators.statistics.numbers import Numbers
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp, Ints

_NO_RATIO = (
    "The hazard ratio has no finite estimate, since {}. The test stands. The estimate shown is "
    "Peto's, from the score and its variance, and understates the difference."
)


@immutable
class _Cox:
    """An estimate, and how the test's score and variance differ from the plain ones."""

    value: float  # NaN if there is no finite one
    se: float
    influence: Floats
    information: float
    imbalance: float = 0.0
    inflation: float = 1.0
    warnings: tuple[str, ...] = ()


def estimate(endpoint: LogRankKeys, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """With unequal arms or a margin, `corrected` takes the score's skewness out of z."""
    arm_sizes(treated)
    data, treated, null = as_planned(endpoint, data), plain(treated), endpoint.null_value
    time, strata = plain(data.time), crossed(data, endpoint.strata)
    event, efron = had_event(endpoint, data.value, time), endpoint.ties != "breslow"
    shares, influence = np.empty(len(time)), np.empty(len(time))
    count, observed, events0, events1, score, variance, at_null, value, information = (
        unadjusted_fit(data.by_time(), time, event, treated, strata, efron, null, shares, influence)
    )
    if not variance > 0:
        raise NotEstimable("No event has occurred while patients of both arms were at risk.")
    shares, events, share = shares[:count], events0 + events1, end.treated_share
    if data.baseline:
        sets = risk_sets(time, event, treated, strata)
        cox = _adjusted(
            endpoint, data, treated, end, sets, strata, (shares, observed), value, variance
        )
    else:
        cox = _Cox(value, information**-0.5, influence, events * share * (1 - share))
    one_step, warnings = null + (score - cox.imbalance) / variance, data.warnings + cox.warnings
    if math.isnan(cox.value):
        cox = replace(cox, value=one_step, se=math.sqrt(cox.inflation / variance))
        why = (
            "the arms' events do not overlap"
            if events0 and events1
            else f"the {ARMS[events0 > 0]} arm has no event"
        )
        warnings += (_NO_RATIO.format(why),)
    skewed = endpoint.variance == "corrected" and bool(share != 0.5 or null)
    test = LogRank(
        _test_name(endpoint, skewed),
        cox.value,
        cox.se,
        Numbers(shares),
        at_null[0] + score - cox.imbalance,
        cox.inflation * variance / at_null[1],
        skewed,
        null,
        at_null,
        variance,
        cox.information,
    )
    size = _effective_size(endpoint, data, event, events, end)
    return Estimate(
        cox.value,
        cox.se,
        cox.information**-0.5,
        cox.influence,
        size,
        test,
        warnings,
        None,
        one_step,
    )


def blinded(endpoint: LogRankKeys, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """The events' information, over the share of the pooled residuals that covariates leave."""
    data = as_planned(endpoint, data)
    event, warnings = had_event(endpoint, data.value, data.time), data.warnings
    if not (events := np.count_nonzero(event)):
        raise NotEstimable("No event has occurred yet.")
    strata = crossed(data, endpoint.strata)
    left = residuals = martingale_residuals(data.time, event, strata)
    unexplained = 1.0
    if data.baseline:
        basis, notes = covariate_basis(data, strata)
        left, warnings = residuals - project(basis, residuals), warnings + notes
        if not dot(left, left) > 1e-12:
            raise NotEstimable(TOO_EARLY)
        unexplained = dot(left, left) / dot(residuals, residuals)
    information = events * end.treated_share * (1 - end.treated_share) / unexplained
    return BlindedInformation(
        information, _effective_size(endpoint, data, event, float(events), end), warnings, left
    )


def describe(
    endpoint: LogRankKeys, data: FollowUp, treated: Bools, end: PlannedEnd
) -> dict[str, Any]:
    event, strata = had_event(endpoint, data.value, data.time), crossed(data, endpoint.strata)
    time = np.minimum(data.time, endpoint.follow_up)
    sets = risk_sets(time, event, treated, strata)
    summary = [
        tables.events_by_arm(endpoint, time, event, treated, sets),
        *tables.landmark_rates(endpoint, time, event, treated),
        *tables.restricted_means(time, event, treated),
        *tables.proportional_hazards(endpoint, time, sets),
    ]
    by_stratum = (
        [tables.by_stratum(endpoint, data, event, treated, strata)] if endpoint.strata else []
    )
    return description(None, by_stratum, summary)


def _effective_size(
    endpoint: Endpoint, data: FollowUp, event: Bools, events: float, end: PlannedEnd
) -> float:
    """The events or, if the trial is sized in patients, how many would bring them at its end."""
    return events if end.by_events else events / final_event_share(endpoint, data, event, end)


def _adjusted(
    endpoint: Endpoint,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    sets: RiskSets,
    strata: Ints,
    terms: tuple[Floats, float],
    unadjusted: float,
    variance: float,
) -> _Cox:
    """Ye, Shao and Yi (2024): the test from residuals at the null, the estimate from Cox's own.

    `corrected` takes the share of variance left from the residuals, and allows for the fitting.
    """
    basis, warnings = covariate_basis(data, strata)
    (shares, observed), n, share = terms, len(treated), end.treated_share
    fitted = (len(basis) + 1) * (share**3 + (1 - share) ** 3) / (share * (1 - share))
    if n <= 2 * fitted:
        raise NotEstimable(f"{n} patients are too few for {len(basis)} covariate column(s).")
    residuals = score_residuals(*sets, treated, endpoint.null_value)
    tested = estimated = imbalance(basis, residuals, treated, strata)
    value = information = math.nan
    if not math.isnan(unadjusted):
        estimated = imbalance(basis, score_residuals(*sets, treated, unadjusted), treated, strata)
        value, information = log_hazard_ratio(shares, observed - estimated.score, unadjusted)
    if endpoint.variance == "corrected":
        inflation, spread = (
            (n + fitted) / (n - fitted) * each.unexplained for each in (tested, estimated)
        )
    else:
        inflation = 1 - tested.explained_variance / variance
        spread = 1 - estimated.explained_variance / information
    if not (inflation > 1e-9 and tested.unexplained > 1e-9) or spread <= 0:
        raise NotEstimable(
            "The covariates leave the score no variance: there are too few events for them."
        )
    return _Cox(
        value,
        math.sqrt(spread / information),
        tested.residuals / math.sqrt(variance * dot(residuals, residuals)),
        variance / tested.unexplained,
        tested.score,
        inflation,
        warnings,
    )


def _test_name(endpoint: Endpoint, skewed: bool) -> str:
    return (
        "skewness-corrected " * skewed
        + "covariate-adjusted " * bool(endpoint.baseline)
        + "stratified " * bool(endpoint.strata)
        + ("Cox score test at the margin" if endpoint.null_value else "log-rank test")
    )
