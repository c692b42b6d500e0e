"""Who has been on study for how long, if recruitment goes as planned."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from midcourse.errors import InputError
from midcourse.plan import PLAN_FILE, Plan
from midcourse.trial import Floats, to_time


@dataclass(frozen=True)
class PlannedRecruitment:
    """Even recruitment over a fixed period: a larger trial recruits faster."""

    start: float
    end: float

    def followed(self, times: Floats, look: float) -> Floats:
        """The share of all patients who, at a look, entered at least `times` ago."""
        return np.clip((look - times - self.start) / (self.end - self.start), 0.0, 1.0)

    def entered(self, time: float) -> float:
        """The share of all patients who have entered by then."""
        return float(self.followed(np.zeros(1), time)[0])


def planned_recruitment(plan: Plan) -> PlannedRecruitment | None:
    """The planned recruitment, if the plan gives both of its ends."""
    recruitment, looks = plan.design.recruitment, plan.design.looks
    if recruitment is None or recruitment.start is None:
        return None
    moments = (recruitment.start, recruitment.end, *looks.at, looks.final)
    if len({isinstance(moment, date) for moment in moments if moment is not None}) > 1:
        raise InputError(
            f"{PLAN_FILE}: design.recruitment and design.looks mix dates and numbers; use one or "
            "the other."
        )
    start, end = to_time(recruitment.start), to_time(recruitment.end)
    if end <= start:
        raise InputError(f"{PLAN_FILE}: design.recruitment.end must come after its start.")
    if plan.lead.endpoint.kind == "count":
        if final_time(plan) <= start:
            raise InputError(f"{PLAN_FILE}: design.looks.final must come after recruitment starts.")
    elif final_time(plan) <= start + plan.lead.endpoint.follow_up:
        raise InputError(
            f"{PLAN_FILE}: by design.looks.final nobody who enters after design.recruitment.start "
            f"has been followed for {plan.lead.section}.follow_up "
            f"({plan.lead.endpoint.follow_up:g}). Hold the final look later."
        )
    return PlannedRecruitment(start, end)


def final_time(plan: Plan) -> float:
    """The final look's time; infinite if it waits for everyone."""
    final = plan.design.looks.final
    return math.inf if final is None else to_time(final)
