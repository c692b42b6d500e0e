"""Events, patients and dates, against rpact."""

import numpy as np
import pytest
from looks import plan_with
from survival import HAZARD_RATIO, TIME_TO_EVENT

from midcourse.errors import InputError
from midcourse.plan import Plan
from midcourse.plan.scenarios import Accrual
from midcourse.planning.curves import HazardCurve
from midcourse.planning.expected_events import ExpectedEvents
from midcourse.planning.trial_design import trial_design
from midcourse.simulation.summary import simulate

DESIGNS = TIME_TO_EVENT["designs"]


def plan_of(case, planning=None, scenarios=None, **design):
    margin = {"margin": case["null_hazard_ratio"]} if case["null_hazard_ratio"] != 1 else {}
    keys = plan_with().model_dump(exclude_unset=True)
    keys["primary"] = HAZARD_RATIO | {"effect": case["hazard_ratio"]} | margin
    keys["design"] |= {
        "power": case["power"],
        "sample_size": case["patients"],
        "treated_share": case["allocation_ratio"] / (1 + case["allocation_ratio"]),
        "looks": {"information": case["fractions"][:-1]},
        "efficacy": {
            "family": "lan-demets-pocock" if case["spending"] == "pocock" else "lan-demets-obf"
        },
    } | design
    keys["planning"] = {
        "control_hazard": dict(zip(case["hazard_starts"], case["control_hazards"], strict=True)),
        "dropout_hazard": case["dropout_hazard"],
        "accrual": {"rate": case["accrual_rates"], "changes_at": case["accrual_breaks"][1:-1]},
    } | (planning or {})
    return Plan.model_validate(keys | {"scenarios": scenarios or {}})


@pytest.mark.parametrize("name", DESIGNS)
def test_the_design_is_that_of_rpact(name):
    case, plan = DESIGNS[name], plan_of(DESIGNS[name])
    found = trial_design(plan)
    assert (found.events, found.single_look_events) == (
        np.ceil(case["events"][-1]),
        np.ceil(case["fixed_events"]),
    )
    assert [look.efficacy_z for look in found.looks] == pytest.approx(case["efficacy_z"], rel=1e-4)
    # Whole events move the rest by under one event's worth.
    assert [each.efficacy for each in found.required.effect_bounds] == pytest.approx(
        case["efficacy_hazard_ratio"], rel=1e-3
    )
    assert [look.time for look in found.required.schedule] == pytest.approx(
        case["look_times"], rel=2e-3
    )
    curve = HazardCurve.assumed(plan.planning)[1]
    expected = ExpectedEvents(
        plan.planning.accrual,
        curve,
        case["hazard_ratio"],
        case["dropout_hazard"],
        np.inf,
        plan.design.treated_share,
    )
    patients = case["patients"]
    assert [expected.events(patients, t) for t in case["times"]] == pytest.approx(
        case["expected_events"], rel=1e-4
    )
    assert [expected.time_of(patients, d) for d in case["events"]] == pytest.approx(
        case["look_times"], rel=1e-4
    )


def test_a_duration_gives_the_patients():
    case = DESIGNS["piecewise"]
    found = trial_design(plan_of(case, {"duration": case["look_times"][-1]}, sample_size=None))
    assert found.sample_size == pytest.approx(case["patients"], abs=1)


def test_interim_events_alone_give_the_final_number():
    found = trial_design(plan_of(DESIGNS["exponential"], looks={"events": [83, 167]}))
    assert (found.events, found.looks[0].information_fraction) == (250, 83 / 250)


def test_follow_up_that_ends_caps_the_events():
    expected = ExpectedEvents(Accrual(over=10), HazardCurve.of_hazards(0.1), 1.0, 0.05, 4, 0.5)
    chance = 0.1 / 0.15 * -np.expm1(-0.15 * 4)
    assert [expected.events(100, time) for time in (14, 50, np.inf)] == pytest.approx(
        [100 * chance] * 3
    )


def test_a_target_that_cannot_be_reached_is_refused():
    with pytest.raises(InputError, match=r"cannot be reached.*Raise design.sample_size"):
        trial_design(plan_of(DESIGNS["exponential"], {"dropout_hazard": 0.1}))


def test_the_simulator_bears_the_design_out():
    scenario = {"primary": {"hazard": DESIGNS["exponential"]["control_hazards"][0], "effect": 0.7}}
    plan = plan_of(
        DESIGNS["exponential"],
        scenarios={"effect": scenario},
        events=250,
        looks={"events": [83, 167]},
    )
    design, simulated = (
        trial_design(plan).planned,
        simulate(plan, "effect", 600, 4, studied=0).overall,
    )
    ending = design.under_effect
    wanted = {
        "power": design.power,
        "events": ending.expected_events,
        "duration": ending.expected_duration,
    }
    for measure, value in wanted.items():
        assert simulated[measure].value == pytest.approx(value, abs=3 * simulated[measure].error)
