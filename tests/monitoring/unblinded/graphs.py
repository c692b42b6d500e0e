"""Looks at a graph of hypotheses, held on stated statistics."""

from looks import MEAN

from midcourse.monitoring.progress import DueLook, Progress, drop_of_arms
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

DOSES = {"low": "10", "high": "20"}


def graph_plan(hypotheses, treatments=None, top=None, **design):
    """With `treatments` there is one endpoint, and otherwise one for each hypothesis."""
    arms = {"treatments": treatments} if treatments else {"treatment": "1"}
    defaults = {
        "alpha": 0.025,
        "sample_size": 600,
        "looks": {"information": [0.4, 0.7]},
        "efficacy": {"family": "lan-demets-obf"},
    }
    return Plan.model_validate(
        {
            "format": 1,
            "title": "Test",
            "data": {
                "subjects": {"file": "patients.csv", "id": "id", "entry": "entry"},
                "allocation": {"file": "patients.csv", "arm": "arm", "control": "0", **arms},
            },
            "design": defaults | design,
            "endpoints": {
                name: MEAN | {"outcome": name} for name in ("y" if treatments else hypotheses)
            },
            "hypotheses": hypotheses,
        }
        | (top or {})
    )


class StatedGraph:
    """Each look does as the last recommended, short of stopping."""

    def __init__(self, *arguments, **design):
        self.protocol = protocol_of(graph_plan(*arguments, **design))
        self.progress, self.history, self.dropped = Progress(600), [], {}

    def look(self, fraction, planned_look=None, **z):
        """A hypothesis without a z is not estimable."""
        number = planned_look or len(self.history) + 1
        due = DueLook(
            "final" if number == len(self.protocol.planned) else "interim", number, number
        )
        estimates = EstimatesByHypothesis(round(600 * min(fraction, 1)), {}, {})
        for each in self.protocol.hypotheses:
            if each.name in z:
                size, own = fraction * 600 * each.share, z[each.name]
                full, se = self.progress.full_size * each.share, size**-0.5
                found = LookEstimate(own * se, se, own, size, size, size / full, full, own * se, ())
                estimates.estimated[each.name] = found
            else:
                estimates.not_estimable[each.name] = "stated"
        at, influence = (
            LookContext(self.protocol, self.progress, self.history, due, self.dropped),
            Influence([], {}),
        )
        look, drop = decide_look(at, estimates, set_tests(at, estimates, influence)), None
        self.history.append(HeldLook(look, influence))
        if look.arms and look.arms.to_drop:
            self.dropped = self.dropped | dict.fromkeys(look.arms.to_drop, due.cut)
            drop = drop_of_arms(self.protocol.plan, self.dropped, estimates.enrolled)
        self.progress = self.progress.after_look(due).after_decision(
            "continue", look.sample_size, None, drop
        )
        return look


def bound(look, name):
    return look.tests.tested[name].boundaries.efficacy_z
