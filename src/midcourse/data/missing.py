"""Patients who are lost or overdue: when they are censored, and what is said of it."""

from statistics import median

import numpy as np

from midcourse.data import cut_kernels
from midcourse.errors import some_of
from midcourse.estimators.common.kernels import any_of
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import EARLY, BlindedCut, Bools, Floats, Outcomes

_STALE = 0.05  # of tau: the mean time since the last contact that draws a warning
_TELLING = 10  # patients


def any_early(endpoint: Endpoint, outcomes: Outcomes) -> bool:
    """Whether some outcomes became known well before the end of follow-up, as deaths do."""
    return bool((outcomes.time < EARLY * endpoint.follow_up)[~np.isnan(outcomes.value)].any())


def censoring_times(endpoint: Endpoint, outcomes: Outcomes) -> tuple[Floats, Bools]:
    """When each patient is censored, should they be lost or overdue, and who just before then.

    Those who left are censored at the contact on file, else at their latest measurement. One who
    is only late is censored just before outcomes usually come: any sooner would give their weight
    to early deaths, and any later to the few who were seen last.
    """
    seen = np.zeros(len(outcomes.time))
    for measurement in outcomes.short_term:
        seen = np.fmax(seen, measurement.time)
    if outcomes.visits is not None:
        np.maximum.at(seen, outcomes.visits.patient, outcomes.visits.time)
    end, contact = endpoint.follow_up, np.fmax(seen, outcomes.time)
    on_time = outcomes.time[~np.isnan(outcomes.value) & (outcomes.time >= EARLY * end)]
    usual = min(median(on_time.tolist()), end) if len(on_time) else end
    late = _only_late(endpoint, outcomes) | (contact >= end)
    return np.where(late, usual, contact), late


def _only_late(endpoint: Endpoint, outcomes: Outcomes) -> Bools:
    """Not marked as a dropout where the plan could mark it, or without any date to go by."""
    undated = np.isnan(outcomes.time)
    told = endpoint.dropout is not None or endpoint.censored_before_cut == "followed"
    unmarked = ~undated & ~outcomes.lost & told
    return unmarked | (undated & (not outcomes.short_term and outcomes.visits is None))


def censoring_notes(
    who: str, section: str, endpoint: Endpoint, outcomes: Outcomes, censored: Bools
) -> tuple[str, ...]:
    if estimator_for(endpoint).by_likelihood:
        return (f"{who} count with the visits that they have.",)
    doubts = _censoring_doubts(section, endpoint, outcomes, censored)
    return f"{who} are censored at their last contact.", *doubts


def _censoring_doubts(
    section: str, endpoint: Endpoint, outcomes: Outcomes, censored: Bools
) -> tuple[str, ...]:
    """Where censoring can bias the estimate even if patients leave at random."""
    early = any_early(endpoint, outcomes)
    if early and estimator_for(endpoint).unweighted and endpoint.variance == "published":
        return (
            "Some outcomes come early, before a patient can leave, so those lost are unlike the "
            f"rest and {endpoint.method} is biased. ipw and aipw allow for that.",
        )
    cure = f"Mark those who left in `{section}.dropout`, and date them in `{section}.last_contact`."
    undated = censored & np.isnan(outcomes.time)
    if undated.any() and (early or outcomes.short_term or outcomes.visits is not None):
        count = int(undated.sum())
        return (
            f"{count} of those censored have no date of last contact, which can bias the "
            f"estimate. {cure}",
        )
    unmarked = censored & ~outcomes.lost & (outcomes.time < endpoint.follow_up)
    if early and not (endpoint.dropout or endpoint.censored_before_cut) and unmarked.any():
        return (
            "The overdue are taken to have left at their last contact. If an early outcome would "
            f"have been reported all the same, that biases the estimate. {cure}",
        )
    return ()


def time_scale(endpoint: Endpoint, on_study: Floats) -> float:
    """`follow_up` or, where that has no end, the longest time on study."""
    if (follow_up := endpoint.follow_up) < np.inf:
        return follow_up
    return on_study.item(0) if len(on_study) else 0.0  # the first to enter


def left_the_trial(endpoint: Endpoint, outcomes: Outcomes) -> Bools:
    """Who is lost to a time to event.

    A hazard ratio does not depend on it, so the plan need not say. If it does not, and most of the
    event-free were last seen before the cut, they are taken to be between visits.
    """
    unsaid = endpoint.dropout is None and endpoint.censored_before_cut is None
    if unsaid and endpoint.counts_events and any_of(outcomes.lost):
        awaited = np.isnan(outcomes.value) & (outcomes.time < endpoint.follow_up)
        if np.count_nonzero(awaited & outcomes.lost) > np.count_nonzero(awaited) / 2:
            return np.zeros_like(outcomes.lost)
    return outcomes.lost


def survival_doubts(
    section: str, endpoint: Endpoint, outcomes: Outcomes, on_study: Floats, lost: Bools
) -> tuple[str, ...]:
    """Signs of a live export that censors everyone at their last visit. They hold no counts.

    `lost` is as `left_the_trial` has it.
    """
    count, gone, unseen = cut_kernels.awaited(
        on_study, outcomes.value, outcomes.time, lost, endpoint.follow_up
    )
    if count < _TELLING or not (gone or unseen):
        return ()
    unsaid = endpoint.dropout is None and endpoint.censored_before_cut is None
    if unsaid and not endpoint.counts_events and gone > count / 2:
        return (
            f"Without `{section}.dropout`, anyone last seen before the cut counts as lost, and "
            "most recent patients do. If they are only between visits, the information fraction "
            "and a re-estimated sample size come out far too high. Name a column that marks those "
            f"who left or, if they have all left, set `{section}.censored_before_cut: lost`.",
        )
    stale = _STALE * time_scale(endpoint, on_study) * (count - gone)
    if endpoint.kind != "count" and unseen > stale:
        return (
            "Patients still followed were last seen well before the cut. If events are reported "
            "between visits, the survival curves run low. Update everyone's status to the cut, or "
            "set `data.status_lag` to the time between visits.",
        )
    return ()


def survival_counts(cut: BlindedCut, section: str, endpoint: Endpoint) -> tuple[int, int, int]:
    known, waiting, lost = survival_status(cut, section, endpoint)
    return int(known.sum()), int(waiting.sum()), int(lost.sum())


def survival_status(
    cut: BlindedCut, section: str, endpoint: Endpoint
) -> tuple[Bools, Bools, Bools]:
    """Known, pending and lost by time on study alone, so that no count is that of the events.

    A hazard ratio's information shows that count in any case, so its events are among the known.
    """
    outcomes = cut.patients.outcomes[section]
    if endpoint.counts_events:
        known = ~np.isnan(outcomes.value) | (outcomes.time >= endpoint.follow_up)
        lost = ~known & left_the_trial(endpoint, outcomes)
        return known, ~known & ~lost, lost
    recent = cut.time - cut.patients.entry < endpoint.follow_up
    lost = outcomes.lost & (outcomes.time < endpoint.follow_up)
    # All the event-free may count as lost, leaving just the events.
    if endpoint.dropout is None and endpoint.kind != "count":
        lost &= ~recent
    return ~recent & ~lost, recent & ~lost, lost


def late_outcomes(endpoint: Endpoint, outcomes: Outcomes) -> list[str]:
    """A note of the outcomes that came after they were due, if any did."""
    late = outcomes.time[~np.isnan(outcomes.value) & (outcomes.time > endpoint.follow_up)]
    if endpoint.over_time or not len(late):
        return []
    return [
        f"{len(late)} outcome(s) became known after they were due at {endpoint.follow_up:g}, the "
        f"latest at {late.max():g}. Until then, each counted as overdue."
    ]


def no_rule(cut: BlindedCut, section: str, endpoint: Endpoint, missing: Bools) -> str:
    dropped = cut.patients.outcomes[section].lost
    return (
        f"{section}: {int(missing.sum())} patient(s) have no {endpoint.outcome_name} and can no "
        f"longer be counted as pending: {int(dropped.sum())} dropped out and "
        f"{int((missing & ~dropped).sum())} overdue after {endpoint.follow_up:g} "
        f"(ids {some_of(cut.patients.ids[missing])}). Say in the plan what happens to them: "
        f"`{section}.missing_outcome: censor` censors them at their last contact, and "
        f"`{section}.missing_outcome: {{value: ...}}` gives them a stated outcome, such as "
        "non-response."
    )
