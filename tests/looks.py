"""Looks held on stated statistics, so that a rule can be tested apart from any estimator."""

import math

import numpy as np
import yaml

from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.decision import decide_look
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    HeldLook,
    Influence,
    LookContext,
    LookEstimate,
)
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.plan import Plan

MEAN = {
    "estimand": "mean-difference",
    "method": "ipw",
    "outcome": "y",
    "follow_up": 10,
    "benefit": "higher",
}


def plan_with(primary=None, secondary=None, **design):
    defaults = {
        "alpha": 0.025,
        "sample_size": 300,
        "looks": {"information": [0.5]},
        "efficacy": {"family": "lan-demets-obf"},
    }
    return Plan.model_validate(
        {
            "format": 1,
            "title": "Test",
            "data": {"subjects": {"file": "patients.csv", "id": "id", "entry": "entry"}},
            "design": defaults | design,
            "primary": MEAN | (primary or {}),
            "secondary": None if secondary is None else MEAN | {"outcome": "w"} | secondary,
        }
    )


def study_of(folder, patients, primary, design, **data):
    """A study of one table of patients, with the papers' own variances unless told otherwise."""
    (folder / "config").mkdir(parents=True)
    patients.to_csv(folder / "patients.csv", index=False)
    plan = {
        "format": 1,
        "title": "Reference",
        "data": {
            "subjects": {"file": "patients.csv", "id": "id", "entry": "entry"},
            "allocation": {"file": "patients.csv", "arm": "arm", "control": 0, "treatment": 1},
            **data,
        },
        "design": {"alpha": 0.025, "efficacy": {"family": "none"}, **design},
        "primary": {"outcome": "y", "benefit": "higher", "variance": "published", **primary},
    }
    (folder / "config/plan.yaml").write_text(yaml.safe_dump(plan))
    return folder


class StatedTrial:
    """Each patient brings one unit of information."""

    def __init__(self, **plan):
        self.protocol = protocol_of(plan_with(**plan))
        self.progress = Progress(self.protocol.sample_size)
        self.history = []

    def look(self, size, z, *, enrolled=None, correlation=0.0, **others):
        """The next planned look. `others` give further analyses as (size, z); z None is missing."""
        planned_look = len(self.history) + 1
        final = planned_look == len(self.protocol.planned)
        due = DueLook("final" if final else "interim", float(planned_look), planned_look)
        stated = {"primary": (size, z)} | {k.replace("_", "-"): v for k, v in others.items()}
        estimates = EstimatesByHypothesis(
            enrolled or math.ceil(size),
            {role: self._estimated(*pair) for role, pair in stated.items() if pair[1] is not None},
            {role: "stated" for role, pair in stated.items() if pair[1] is None},
        )
        influence = correlated_influence(math.ceil(size), correlation)
        at = LookContext(self.protocol, self.progress, self.history, due)
        look = decide_look(at, estimates, set_tests(at, estimates, influence))
        self.history.append(HeldLook(look, influence))
        self.progress = self.progress.after_look(due).after_decision("continue", look.sample_size)
        return look

    def _estimated(self, size, z):
        se, full = size**-0.5, self.progress.sample_size
        return LookEstimate(z * se, se, z, size, size, size / full, full, z * se, ())


def correlated_influence(count, correlation):
    """Points on an ellipse: exactly this correlation, and tails light enough for Fisher's se."""
    angle = 2 * np.pi * np.arange(count) / count
    values = {"primary": np.cos(angle), "secondary": np.cos(angle - math.acos(correlation))}
    return Influence(np.arange(count).astype(str), values)


def bounds(look, role="primary"):
    return look.tests.tested[role].boundaries
