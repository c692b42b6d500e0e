"""How much of its planned information a hypothesis can expect at its last look."""

import math
from dataclasses import replace

from midcourse.data.cut import follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators import dropouts
from midcourse.estimators.common.patients import past_follow_up
from midcourse.estimators.estimate import PlannedEnd
from midcourse.monitoring.projection import (
    events_by_final_date,
    planned_end,
    population_over_planned,
    retained_among,
)
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.look import LookContext
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import BlindedCut, Cut, FollowUp, Patients


def share_to_expect(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    data: FollowUp,
    end: PlannedEnd,
    events: float | None,
    everyone: Patients,
) -> float:
    """Losses, a final date and a population's actual share all move it.

    `events` is its `target_events`.
    """
    protocol, progress, design = at.protocol, at.progress, at.protocol.plan.design
    to_the_end = len(hypothesis.design.fractions) == len(protocol.planned)
    share = own = population_over_planned(hypothesis, everyone)
    if (
        (events and progress.events)
        if to_the_end
        else (design.looks.information or design.looks.events)
    ):
        share /= population_over_planned(protocol.lead, everyone) or 1.0  # it waits for the lead
    # The rule of a re-estimation ignores the date.
    if events and to_the_end and end.time_left < math.inf and not design.reestimation:
        size, each = progress.full_size, 1 / (hypothesis.share * own)
        by_date = planned_end(protocol, progress, cut.blinded, size, hypothesis, each)
        return min(events_by_final_date(hypothesis.endpoint, data, by_date) / events, share)
    if events or hypothesis.share_at_last_look < 1:  # a share of outcomes allows for the losses
        return share
    return share * _retained(hypothesis, cut, data, end)


def _retained(hypothesis: Hypothesis, cut: Cut, data: FollowUp, end: PlannedEnd) -> float:
    """The effective size of those past follow-up, over their number.

    It is their share of outcomes for completers alone: other methods lose less than that, or more.
    """
    endpoint = hypothesis.endpoint
    if (share := retained_among(endpoint, data)) == 1:
        return share
    over = past_follow_up(endpoint, data)
    due = BlindedCut(cut.blinded.time, select(cut.blinded.patients, over))
    try:
        data, at_the_end = follow_up(due, hypothesis.section, endpoint), replace(end, final=True)
        size = dropouts.estimate(endpoint, data, cut.treated[over], at_the_end).effective_size
    except NotEstimable:
        return share
    return min(size / len(data.time), 1.0)
