"""Patients who are lost or overdue: when they are censored, and what is said of it."""

import numpy as np

from midcourse.errors import some_of
from midcourse.plan import Endpoint
from midcourse.trial import BlindedCut, Bools, Floats, Outcomes

_EARLY = 0.75  # of the follow-up: sooner than a visit's window would explain


def any_early(endpoint: Endpoint, outcomes: Outcomes) -> bool:
    """Whether some outcomes became known well before the end of follow-up, as deaths do."""
    return bool((outcomes.time < _EARLY * endpoint.follow_up)[~np.isnan(outcomes.value)].any())


def last_contact(outcomes: Outcomes) -> Floats:
    """The contact on file, else the latest visit or short-term measurement.

    With no kind of date to go by, the outcome is taken to be late and its patient still followed:
    censoring at entry would give their weight to those whose outcome came early.
    """
    if not outcomes.short_term and outcomes.visits is None:
        return np.where(np.isnan(outcomes.time), np.inf, outcomes.time)
    seen = np.zeros(len(outcomes.time))
    for measurement in outcomes.short_term:
        seen = np.fmax(seen, measurement.time)
    if outcomes.visits is not None:
        np.maximum.at(seen, outcomes.visits.patient, outcomes.visits.time)
    return np.fmax(seen, outcomes.time)


def censoring_doubts(
    role: str, endpoint: Endpoint, outcomes: Outcomes, censored: Bools
) -> tuple[str, ...]:
    """Where censoring can bias the estimate even if patients leave at random."""
    early = any_early(endpoint, outcomes)
    if early and endpoint.method in ("completers", "sequential-regression"):
        return (
            "Some outcomes come early, before a patient can leave, so those lost are unlike the "
            f"rest and {endpoint.method} is biased. ipw and aipw allow for that.",
        )
    undated = censored & np.isnan(outcomes.time)
    if undated.any() and (early or outcomes.short_term or outcomes.visits is not None):
        return (
            f"{int(undated.sum())} of those censored have no date of last contact, which can bias "
            f"the estimate. Name a column that has it in `{role}.last_contact`.",
        )
    return ()


def no_rule(cut: BlindedCut, role: str, endpoint: Endpoint, missing: Bools) -> str:
    dropped = getattr(cut.patients, role).lost
    return (
        f"{role}: {int(missing.sum())} patient(s) have no {endpoint.outcome} and can no longer be "
        f"counted as pending: {int(dropped.sum())} dropped out and "
        f"{int((missing & ~dropped).sum())} overdue after {endpoint.follow_up:g} "
        f"(ids {some_of(cut.patients.ids[missing])}). Say in the plan what happens to them: "
        f"`{role}.missing_outcome: censor` censors them at their last contact, and "
        f"`{role}.missing_outcome: {{value: ...}}` gives them a stated outcome, such as "
        "non-response."
    )
