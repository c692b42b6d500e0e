"""The gated secondary at live looks, on the worked example of Tamhane, Wu and Mehta (2012)."""

import math

import pytest
from looks import StatedTrial, bounds, plan_with

import midcourse
from midcourse.errors import InputError
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.conditional_power import own_z_at
from midcourse.monitoring.unblinded.result import _with_inference
from midcourse.monitoring.unblinded.result_fields import HypothesisResult

ZONE = {"rule": "fixed-increase", "zone": [0.5, 0.9], "max_sample_size": 450}
CLASSICAL = {"efficacy": {"family": "obrien-fleming"}, "reestimation": ZONE}


def worked_example(procedure):
    trial = StatedTrial(secondary={}, gatekeeping={"procedure": procedure}, **CLASSICAL)
    first = trial.look(150, 1.7783, secondary=(150, 1.0151), correlation=0.6661)
    x, y = ((a + b * math.sqrt(2)) / math.sqrt(3) for a, b in ((1.7783, 2.9195), (1.0151, 2.0069)))
    return first, trial.look(450, x, secondary=(450, y))


def test_level_alpha_boundaries_do_not_reject_the_secondary():
    first, final = worked_example("level-alpha")
    assert (first.sample_size, first.verdicts.get("secondary")) == (450, None)
    assert [test.z for test in final.tests.tested.values()] == pytest.approx(
        [3.321846, 2.136877], abs=1e-5
    )
    assert bounds(final, "secondary").efficacy_z == pytest.approx(2.178272, abs=1e-4)
    assert (final.recommendation, final.verdicts.get("secondary")) == ("final-reject", False)


def test_the_restated_bounds_are_those_of_equations_19_and_20():
    _, final = worked_example("level-alpha-restated")
    restated = [
        own_z_at(final.estimates.estimated[role], test, test.boundaries.efficacy_z)
        for role, test in final.tests.tested.items()
    ]
    assert restated == pytest.approx([1.858067, 2.272495], abs=3e-4)


def test_the_refined_boundary_rejects_it():
    first, final = worked_example("refined")
    assert bounds(first, "secondary").efficacy_z == pytest.approx(2.063975, abs=5e-4)
    assert bounds(final, "secondary").efficacy_z == pytest.approx(2.064431, abs=5e-4)
    assert final.verdicts.get("secondary") is True


def test_the_sufficient_procedure_guards_against_the_worst_drift():
    _, final = worked_example("refined-sufficient")
    assert [test.z for test in final.tests.tested.values()] == pytest.approx(
        [3.410464, 2.224695], abs=5e-4
    )
    assert bounds(final).efficacy_z == pytest.approx(1.949791, abs=1e-4)
    assert bounds(final, "secondary").efficacy_z == pytest.approx(2.0787, abs=5e-4)


@pytest.mark.parametrize(
    ("z", "verdict", "shown"),
    [
        ((1.95, 1.90), "final-not-reject", False),
        ((1.0, 1.96), "final-reject", False),
        ((1.0, 2.5), "final-reject", True),
    ],
)
def test_inference_that_would_contradict_the_sufficient_test_is_left_out(z, verdict, shown):
    trial = StatedTrial(secondary={}, gatekeeping={"procedure": "refined-sufficient"}, **CLASSICAL)
    first = trial.look(150, z[0], secondary=(150, 1.0), correlation=0.5)
    final = trial.look(first.sample_size, z[1], secondary=(first.sample_size, 1.0))
    found = _with_inference(trial.protocol, [first, final], HypothesisResult())
    assert final.recommendation == verdict
    assert bool(found.adjusted) == bool(found.repeated_confidence_interval) == shown
    assert bool(found.warnings) != shown


def test_unequal_fractions_keep_the_level_alpha_boundary():
    trial = StatedTrial(secondary={}, gatekeeping={"procedure": "refined"}, **CLASSICAL)
    look = trial.look(150, 3.0, secondary=(100, 2.1), correlation=0.3)
    assert bounds(look, "secondary").efficacy_z == pytest.approx(2.178272, abs=1e-4)
    assert look.verdicts.get("secondary") is False


def test_the_secondary_is_tested_only_where_the_primary_first_falls():
    trial = StatedTrial(secondary={}, looks={"information": [0.3, 0.6]})
    verdicts = [
        trial.look(size, z, secondary=(size, y)).verdicts.get("secondary")
        for size, z, y in ((90, 1.0, 9.0), (180, 4.0, 0.5), (300, 4.0, 9.0))
    ]
    assert verdicts == [None, False, None]


def test_harm_does_not_open_the_gate():
    look = StatedTrial(secondary={}, alpha=0.05, sides=2).look(150, -4.0, secondary=(150, 9.0))
    assert (look.recommendation, look.verdicts.get("secondary")) == ("stop-for-harm", None)


def test_a_lagging_secondary_is_combined_in_three_parts():
    trial = StatedTrial(
        secondary={"follow_up": 40}, gatekeeping={"weights": [0.1, 0.5, 0.4]}, **CLASSICAL
    )
    trial.look(150, 1.7783, secondary=(30, 0.5))
    completed = (0.5 * math.sqrt(30) + 1.5 * math.sqrt(150)) / math.sqrt(180)
    everyone = (completed * math.sqrt(180) + 2.0 * math.sqrt(270)) / math.sqrt(450)
    final = trial.look(450, 4.0, secondary=(450, everyone), secondary_completed=(180, completed))
    expected = math.sqrt(0.1) * 0.5 + math.sqrt(0.5) * 1.5 + math.sqrt(0.4) * 2.0
    assert final.tests.tested["secondary"].z == pytest.approx(expected)


@pytest.mark.parametrize(("first_z", "size"), [(1.0, 300), (1.7783, 450)])
def test_with_recruitment_over_the_completed_part_takes_the_rest_whatever_the_size(first_z, size):
    trial = StatedTrial(
        secondary={"follow_up": 40}, gatekeeping={"weights": [0.1, 0.5, 0.4]}, **CLASSICAL
    )
    assert trial.look(150, first_z, secondary=(30, 0.5), enrolled=300).sample_size == size
    completed = (0.5 * math.sqrt(30) + 3.0 * math.sqrt(270)) / math.sqrt(300)
    final = trial.look(size, 4.0, secondary=(size, -1.0), secondary_completed=(300, completed))
    expected = math.sqrt(0.1) * 0.5 + math.sqrt(0.9) * 3.0
    assert final.tests.tested["secondary"].z == pytest.approx(expected)
    assert final.verdicts.get("secondary") is True


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"secondary": {"follow_up": 40}, **CLASSICAL}, "weights are missing"),
        (
            {"secondary": {"follow_up": 40}, "gatekeeping": {"procedure": "refined"}},
            "information grows alike",
        ),
        (
            {
                "secondary": {},
                "gatekeeping": {"procedure": "refined"},
                "looks": {"information": [0.3, 0.6]},
            },
            "exactly one interim look",
        ),
        ({"secondary": {}, "gatekeeping": {"procedure": "refined-sufficient"}}, "promising-zone"),
    ],
)
def test_a_procedure_is_refused_where_it_does_not_hold_its_level(plan, message):
    with pytest.raises(InputError, match=message):
        protocol_of(plan_with(**plan))


@pytest.mark.parametrize(
    ("primary", "expected"),
    [
        ({"family": "obrien-fleming"}, {"family": "pocock"}),
        ({"family": "lan-demets-obf", "looks": [2]}, {"family": "lan-demets-pocock", "looks": [2]}),
        ({"family": "none"}, {"family": "none"}),
    ],
)
def test_the_default_secondary_boundary_follows_the_primary(primary, expected):
    plan = plan_with(secondary={}, efficacy=primary, looks={"information": [0.3, 0.6]})
    found = protocol_of(plan).hypotheses[1].design.efficacy_z
    assert found == pytest.approx(midcourse.boundaries([0.3, 0.6, 1], efficacy=expected).efficacy_z)
