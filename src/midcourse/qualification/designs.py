"""Reference cases of event-driven designs, each from a plan."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from midcourse.plan import Plan
from midcourse.planning.trial_design import trial_design
from midcourse.qualification.case import Case, Value, compared, reference

_WHOLE_EVENTS = 2e-3  # relative: rpact's figures are at a number of events that is not whole


def event_designs() -> Iterator[Case]:
    for name, case in reference("time-to-event.json")["designs"].items():
        yield Case(name, "R rpact 3.3.4", partial(_design, case))


def _design(case: dict[str, Any]) -> Iterator[Value]:
    primary = {"estimand": "hazard-ratio", "method": "log-rank", "benefit": "higher"}
    primary |= {"outcome": "time", "event": "event", "effect": case["hazard_ratio"]}
    if case["null_hazard_ratio"] != 1:
        primary["margin"] = case["null_hazard_ratio"]
    family = "lan-demets-pocock" if case["spending"] == "pocock" else "lan-demets-obf"
    keys = {
        "format": 1,
        "title": "Reference case",
        "data": {"subjects": {"file": "subjects.csv", "id": "id", "entry": "entry"}},
        "primary": primary,
        "design": {
            "alpha": 0.025,
            "power": case["power"],
            "sample_size": case["patients"],
            "treated_share": case["allocation_ratio"] / (1 + case["allocation_ratio"]),
            "looks": {"information": case["fractions"][:-1]},
            "efficacy": {"family": family},
        },
        "planning": {
            "control_hazard": dict(
                zip(case["hazard_starts"], case["control_hazards"], strict=True)
            ),
            "dropout_hazard": case["dropout_hazard"],
            "accrual": {"rate": case["accrual_rates"], "changes_at": case["accrual_breaks"][1:-1]},
        },
    }
    found = trial_design(Plan.model_validate(keys), Path())
    yield from compared("events", math.ceil(case["events"][-1]), found.events)
    bounds = [look.efficacy_z for look in found.looks]
    yield from compared("efficacy_z", case["efficacy_z"], bounds, 1e-4)
    times = [look.time for look in found.required.schedule]
    yield from compared("time of look", case["look_times"], times, relative=_WHOLE_EVENTS)
