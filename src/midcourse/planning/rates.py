"""The variance of a log rate ratio, from the planned rates, exposure and dispersion.

Mütze, Glimm, Schmidli and Friede (2019, Statistical Methods in Medical Research 28:2326): a patient
whose mean count is mu brings the information mu / (1 + kappa mu) on their arm's log rate.
"""

import math

import numpy as np

from midcourse.errors import InputError
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.planning import Planning
from midcourse.planning.recruitment import PlannedRecruitment, final_time
from midcourse.planning.times import span
from midcourse.planning.variance import PlannedVariance, stated_shares, unexplained_share

_STEPS = 4000


def rate_variance(
    plan: Plan, planning: Planning, accrual: PlannedRecruitment | None
) -> PlannedVariance:
    """Under the plan's effect. Patients are lost at a constant hazard."""
    endpoint, share, kappa = plan.lead.endpoint, plan.design.treated_share, planning.dispersion
    assert planning.control_rate and endpoint.effect and kappa is not None
    rates = planning.control_rate.per_time * np.array([[1.0], [endpoint.effect]])
    loss = -math.log1p(-(planning.loss_to_follow_up or 0.0)) / endpoint.follow_up
    if min(endpoint.follow_up, final_time(plan) if accrual else math.inf) == math.inf:
        raise InputError(
            f"{PLAN_FILE}: the exposure is not known. Give {plan.lead.section}.follow_up. If "
            "everyone is followed to the trial's end, give that date in design.looks.final, and "
            "the start and end of recruitment in design.recruitment."
        )

    def at_look(time: float) -> float:
        longest = min(endpoint.follow_up, time - accrual.start if accrual else math.inf)
        if longest <= 0:
            return math.inf
        edges = np.linspace(0.0, longest, _STEPS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        exposed = np.exp(-loss * middles) * (accrual.followed(middles, time) if accrual else 1.0)
        gains = np.diff(rates * edges / (1 + kappa * rates * edges))
        control, treatment = (gains * exposed).sum(axis=1).tolist()
        return unexplained_share(planning) * (1 / ((1 - share) * control) + 1 / (share * treatment))

    events, per = planning.control_rate.events, planning.control_rate.per
    assumption = (
        f"A patient's mean number of events in {span(plan, per)} is {events:g} under control and "
        f"{events * endpoint.effect:.4g} under treatment, with a dispersion of {kappa:g}."
    )
    final = at_look(final_time(plan))
    assumptions = assumption, *stated_shares(planning)
    return PlannedVariance(final / unexplained_share(planning), final, at_look, assumptions)
