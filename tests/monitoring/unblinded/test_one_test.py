"""In virtual trials of every kind, a result follows from one test and has its symmetries."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import studies
from looks import study_of

import midcourse
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.decision import hold_look
from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import REJECTIONS, LookContext
from midcourse.monitoring.unblinded.result import result_of
from midcourse.plan import load_plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials

ALONE = {"secondary": None, "design__gatekeeping": None, "design__blinded_reestimation": None}
UNEQUAL = ALONE | {"design__treated_share": 0.65}
AIPW_RATIO = {"estimand": "risk-ratio", "method": "aipw", "outcome": "response", "effect": 1.25}
AIPW_RATIO |= {"follow_up": 420, "benefit": "higher", "baseline": ["marker"]}
RESIZED = {"rule": "conditional-power", "max_sample_size": 900, "look": 1}
DESIGNS = {
    "restricted mean": ("udca", UNEQUAL),
    "restricted mean at a margin": ("udca", UNEQUAL | {"primary__margin": -30}),
    "ordinal": ("ordinal", UNEQUAL),
    "resized risks": ("binary", UNEQUAL | {"design__efficacy": {"family": "lan-demets-obf"}}),
    "resized ratio": ("binary", UNEQUAL | {"primary": AIPW_RATIO, "planning": None}),
    "means in three stages": (
        "continuous",
        UNEQUAL
        | {"design__looks": {"at": [104, 130], "planned": [0.4, 0.6]}}
        | {"design__reestimation": RESIZED, "design__monitoring": None},
    ),
}


def trials(folder, name, count):
    example, edits = DESIGNS[name]
    study = studies.example(folder, example, **edits)
    scenario = {"accrual": {"rate": 0.526}, "baseline": {"marker": {"sd": 1}}}
    if name == "resized ratio":
        scenario["primary"] = {"risk": 0.5, "effect": 1.2, "correlation": {"marker": 0.4}}
        studies.edit_plan(study, scenarios={"design-effect": scenario})
    else:
        unused = (f"scenarios__{name}__secondary" for name in ("no-effect", "design-effect"))
        studies.edit_plan(
            study, **dict.fromkeys(unused), **{"scenarios__primary-effect-only": None}
        )
    people = VirtualTrials(cases_of(load_plan(study), ["design-effect"])[0], study)
    return people.protocol, [conduct(people, 12, number).steps for number in range(count)]


def held(protocol, steps, change=lambda step: step):
    history, results = [], []
    for step in map(change, steps):
        at = LookContext(protocol, step.progress, history, step.look.due)
        now = hold_look(at, step.cut)
        results.append(result_of(at, now.look, step.cut))
        history.append(now)
    return [each.look for each in history], results


@pytest.mark.parametrize("name", DESIGNS)
def test_the_decision_agrees_with_every_figure(tmp_path, name):
    protocol, virtual = trials(tmp_path, name, 12)
    endpoint, alpha, verdicts = protocol.plan.primary, protocol.plan.design.alpha, set()

    def beyond(value, mark=endpoint.null_value):
        return endpoint.direction * (value - mark) > 0

    for steps in virtual:
        looks, results = held(protocol, steps)
        for result in results:
            found, rejected = result.lead, result.recommendation in REJECTIONS
            if found.estimate is None:
                continue
            assert all(map(beyond, found.confidence_interval)) == (found.p_value < alpha)
            if found.efficacy_z is None:
                continue
            verdicts.add(rejected)
            assert all(map(beyond, found.repeated_confidence_interval)) == rejected
            assert (found.repeated_p <= alpha) == rejected
            assert beyond(found.estimate, found.efficacy_estimate) == rejected
        low, high = found.adjusted.confidence_interval
        assert (beyond(low) and beyond(high)) == (found.adjusted.p_value <= alpha) == rejected
        assert low < found.adjusted.median_unbiased < high
        course, step = sequential_inference(protocol, looks), 1e-4 * (high - low)
        effects = (low - step, low + step, high - step, high + step)
        assert [course.covers(effect, alpha) for effect in effects] == [False, True, True, False]
    assert verdicts == {True, False}


def same_decisions(first, second):
    names = "z", "efficacy_z", "futility_z", "information_fraction", "repeated_p"
    for one, other in zip(first, second, strict=True):
        assert (one.recommendation, one.sample_size) == (other.recommendation, other.sample_size)
        figures = [[getattr(each.lead, name) for name in names] for each in (one, other)]
        assert figures[0] == pytest.approx(figures[1], abs=1e-6)


@pytest.mark.parametrize("name", DESIGNS)
def test_swapping_the_arms_moves_no_boundary(tmp_path, name):
    protocol, virtual = trials(tmp_path, name, 3)
    plan = protocol.plan.model_dump(exclude_unset=True, exclude={"scenarios", "planning"})
    primary, mirror = plan["primary"], protocol.plan.primary.is_ratio
    primary["benefit"] = "lower" if primary["benefit"] == "higher" else "higher"
    for key in {"effect", "margin"} & set(primary):
        primary[key] = 1 / primary[key] if mirror else -primary[key]
    plan["design"]["treated_share"] = 0.35
    swapped = protocol_of(type(protocol.plan).model_validate(plan))
    for steps in virtual:
        flipped = held(swapped, steps, lambda s: replace(s, arms=1 - s.arms))
        same_decisions(held(protocol, steps)[1], flipped[1])


@pytest.mark.parametrize("example", ["ordinal", "continuous"])
def test_a_few_dropouts_leave_aipw_its_precision(tmp_path, example):
    errors = []
    for lost in (0.0, 0.01):
        edits = {"primary__missing_outcome": "censor", "design__looks": {}}
        if example == "continuous":
            edits |= {"secondary__missing_outcome": "censor", "design__monitoring": None}
        edits["scenarios__design-effect__dropout"] = {"risk": lost} if lost else None
        study = studies.example(tmp_path / str(lost), example, **edits)
        people = VirtualTrials(cases_of(load_plan(study), ["design-effect"])[0], study)
        finals = (conduct(people, 3, number).looks[-1] for number in range(10))
        errors.append([look.estimates.estimated["primary"].se for look in finals])
    assert errors[1] == pytest.approx(errors[0], rel=0.1)


@pytest.mark.parametrize(
    "primary",
    [
        {"estimand": "rmst-difference", "method": "kaplan-meier", "outcome": "day", "event": "y"},
        {"estimand": "risk-ratio", "method": "aipw", "known_at": "day"},
    ],
)
def test_no_unit_of_time_splits_a_tie(tmp_path, primary):
    rng = np.random.default_rng(8)
    death = np.ceil(rng.exponential(150, 400))
    table = pd.DataFrame({"id": range(400), "entry": rng.integers(0, 240, 400)})
    table = table.assign(arm=table.id % 2, y=(death <= 90) * 1, day=np.minimum(death, 90))
    keys = primary | {"baseline": ["x"], "variance": "corrected"}
    found = []
    for days in (1, 7, 30.4375, 365.25):
        times = table.assign(entry=table.entry / days, day=table.day / days, x=np.log(death) % 1)
        design = {"sample_size": 400, "looks": {"at": [150 / days]}}
        study = study_of(tmp_path / str(days), times, keys | {"follow_up": 90 / days}, design)
        look = midcourse.estimate(study, 150 / days)
        found.append((look.z, look.information_fraction))
    assert np.ptp(found, axis=0) == pytest.approx(0, abs=1e-9)
