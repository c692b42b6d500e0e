"""Looks at a hazard ratio, against rpact and through the workflow's steps."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import studies
from looks import plan_with
from scipy.stats import norm
from survival import HAZARD_RATIO, TIME_TO_EVENT

import midcourse
from midcourse.commands.amend import amend
from midcourse.commands.decide import decide
from midcourse.commands.status import open_status
from midcourse.errors import InputError
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.conditional_power import power_projection
from midcourse.monitoring.unblinded.decision import decide_look
from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    HeldLook,
    Influence,
    LookContext,
    LookEstimate,
)
from midcourse.monitoring.unblinded.testing import set_tests

RPACT = TIME_TO_EVENT["analyses"]
RULE = {"rule": "conditional-power", "max_events": 600}


def stated_looks(stated, **design):
    """Each look's context and outcome, on cumulative events and z alone."""
    primary = HAZARD_RATIO | {"follow_up": 1e6, "effect": RPACT["assumed_hazard_ratio"]}
    plan = plan_with(primary, sample_size=1000, events=300, looks={"events": [100, 200]}, **design)
    protocol, progress, history = protocol_of(plan), Progress.at_the_start(plan), []
    for look, (events, z) in enumerate(zip(stated["events"], stated["z"], strict=True), 1):
        due, se = DueLook("final" if look == 3 else "interim", look, look), 2 / events**0.5
        now = LookEstimate(
            z * se,
            se,
            -z,
            events / 4,
            events,
            events / progress.events,
            progress.events / 4,
            z * se,
            (),
        )
        estimates, none = (
            EstimatesByHypothesis(1000, {"primary": now}, {}),
            Influence(np.array([]), {}),
        )
        at = LookContext(protocol, progress, [*history], due)
        held = decide_look(at, estimates, set_tests(at, estimates, none))
        yield at, held
        history.append(HeldLook(held, none))
        progress = progress.after_look(due).after_decision("continue", 1000, held.target_events)


def test_a_group_sequential_trial_that_over_runs_is_as_in_rpact():
    contexts, looks = zip(*stated_looks(RPACT), strict=True)
    expected, bounds = (
        RPACT["group_sequential"],
        [look.tests.tested["primary"].boundaries for look in looks],
    )
    assert [each.efficacy_z for each in bounds[:2]] == pytest.approx(
        midcourse.boundaries([104 / 300, 203 / 300]).efficacy_z
    )
    assert bounds[2].efficacy_z == pytest.approx(expected["efficacy_z"][2], abs=1e-4)
    assert [each.alpha_spent for each in bounds] == pytest.approx(expected["alpha_spent"], rel=1e-4)
    inference = sequential_inference(contexts[0].protocol, looks)
    assert inference.path.p_value() == pytest.approx(expected["final_p"], rel=1e-4)
    assert np.exp(inference.interval(0.025)) == pytest.approx(expected["final_ci95"], rel=1e-4)
    repeated = expected["repeated_lower"][2], expected["repeated_upper"][2]
    assert np.exp(inference.repeated_interval()) == pytest.approx(repeated, rel=1e-4)


def test_re_estimation_of_the_events_is_as_in_rpact():
    contexts, looks = zip(*stated_looks(RPACT["resized"], reestimation=RULE), strict=True)
    expected, tests = RPACT["inverse_normal"], [look.tests.tested["primary"] for look in looks]
    assert [test.z for test in tests] == pytest.approx(expected["combined_z"], rel=1e-4)
    assert [test.boundaries.efficacy_z for test in tests] == pytest.approx(
        expected["efficacy_z"], rel=1e-4
    )
    at, now = contexts[1], looks[1].estimates.estimated["primary"]
    ahead = power_projection(
        at.protocol, at.progress, at.protocol.lead, at.earlier, 2, now, tests[1]
    )
    assert ahead.conditional_power(ahead.design_drift) == pytest.approx(
        expected["conditional_power_at_look_2"], rel=1e-4
    )
    assert looks[1].target_events == math.ceil(expected["total_events_for_power_90"])
    assert (looks[1].recommendation, looks[1].sample_size) == ("change-sample-size", 1000)


def test_the_committee_raises_the_events_and_the_final_look_waits_for_them(tmp_path):
    edits = {"design__events": 40, "design__looks": {"events": [20]}, "primary__effect": 0.6}
    study = studies.example(
        tmp_path, "log-rank", design__reestimation=RULE | {"max_events": 60}, **edits
    )
    assert studies.run(study, reports=True)["target_events"] == 40
    assert studies.results(study)[0]["target_events"] == 60
    assert (
        "raise the number of events to 60"
        in (study / "results/closed/look-1/report.html").read_text()
    )
    with pytest.raises(InputError, match="above the 20 so far"):
        decide(study, 1, "change-sample-size", "Too few", None, 20)
    assert (
        "not the 60" in decide(study, 1, "change-sample-size", "Funds", None, 55).facts["flags"][0]
    )
    assert studies.run(study)["target_events"] == 55
    final = studies.results(study)[1]
    assert (final["kind"], sum(final["primary"]["events"].values())) == (
        "final",
        56,
    )  # two on a day


@pytest.mark.parametrize(
    ("time", "planned", "spent_by"),
    [("lesser", 0.3, 0.3), ("lesser", 0.6, 29 / 68), ("calendar", 0.3, 984 / 1896)],
)
def test_the_spending_time(tmp_path, time, planned, spent_by):
    looks = {"at": ["1990-12-31"], "planned": [planned], "final": "1993-06-30"}
    study = studies.example(tmp_path, "log-rank", design__looks=looks, design__spending_time=time)
    studies.run(study)
    decide(study, 1, "continue", "On", None)
    studies.run(study)
    first, final = (result["primary"] for result in studies.results(study))
    assert first["alpha_spent"] == pytest.approx(2 * norm.sf(norm.isf(0.0125) / spent_by**0.5))
    fractions = [first["information_fraction"], final["information_fraction"]]
    wanted = midcourse.boundaries(fractions, final=True, spending_fractions=[spent_by, 1])
    assert final["efficacy_z"] == pytest.approx(wanted.efficacy_z[1])


def test_events_after_a_stop_are_reported_at_the_final_date_and_not_retested(tmp_path):
    study = studies.example(tmp_path, "log-rank", design__looks={"events": [51]})
    studies.run(study)
    decide(study, 1, "stop-for-efficacy", "Crossed", None)
    studies.run(study)
    assert len(studies.results(study)) == 1
    studies.edit_plan(study, design__looks__final="1992-12-31")
    amend(study, "The database was locked")
    studies.run(study, reports=True)
    stop, update = studies.results(study)
    assert (update["kind"], update["cut"], update["recommendation"]) == (
        "update",
        "1992-12-31",
        stop["recommendation"],
    )
    assert sum(update["primary"]["events"].values()) > 51


def with_sites(study, site_of):
    subjects, arms = (
        pd.read_csv(study / f"resources/{name}.csv") for name in ("subjects", "allocation")
    )
    subjects.assign(site=site_of(arms)).to_csv(study / "resources/subjects.csv", index=False)


def test_odd_strata_are_analysed_with_notes_that_stay_closed(tmp_path):
    blocks = {"method": "permuted-blocks", "strata": ["site"], "block_size": 4}
    study = studies.example(
        tmp_path, "log-rank", primary__strata=["site"], design__randomization=blocks, scenarios=None
    )
    with_sites(study, lambda arms: np.where((arms.arm == "UDCA") & (arms.id < 20), "B", "A"))
    assert studies.run(study, reports=True)["warnings"] == []
    one_arm, unlike = studies.results(study)[0]["primary"]["warnings"]
    assert "one arm only" in one_arm and "(site B)" in one_arm
    assert "further apart than blocks of 4 allow" in unlike
    assert not any(b"one arm" in each for each in studies.contents(study / "results/open").values())


def test_a_missing_stratum_is_refused_with_its_cure(tmp_path):
    study = studies.example(tmp_path, "log-rank", primary__strata=["site"])
    with_sites(study, lambda arms: np.where(arms.id == 7, "", "A"))
    with pytest.raises(InputError, match=r"subjects.csv: site is missing for id 7.*Fill in"):
        studies.run(study)


def test_blocks_change_the_variance_and_minimization_does_not(tmp_path):
    def se(name, **randomization):
        edits = {"design__randomization": randomization, "primary__strata": None}
        return midcourse.estimate(studies.example(tmp_path / name, "log-rank", **edits)).se

    assert se("simple") == se("minimized", method="minimization", strata=["stage"])
    assert se("blocks", method="permuted-blocks", strata=["stage"]) != se("again")


@pytest.mark.parametrize("looks", [[15, 25, 34], [15]])
def test_stated_bounds_cannot_be_moved_onto_other_looks(tmp_path, looks):
    stated = {"family": "stated", "z": [3.0, 2.8]}
    study = studies.example(
        tmp_path, "log-rank", design__efficacy=stated, design__looks={"events": [15, 25]}
    )
    studies.run(study, "1990-07-01")
    studies.edit_plan(study, design__looks__events=looks)
    with pytest.raises(InputError, match="stated look by look"):
        amend(study, "Another schedule")
    studies.edit_plan(study, design__looks__events=[15, 30])
    assert amend(study, "The second look is put off")


def test_a_secondary_hazard_ratio_needs_its_own_events(tmp_path):
    keys = {"outcome": "time", "event": "event", "benefit": "higher"}
    study = studies.example(tmp_path, "log-rank", secondary=HAZARD_RATIO | keys, scenarios=None)
    with pytest.raises(InputError, match=r"gatekeeping\.events is missing"):
        studies.run(study)
    studies.edit_plan(study, design__gatekeeping={"procedure": "level-alpha", "events": 68})
    studies.run(study)
    assert studies.results(study)[0]["secondary"]["information_fraction"] == 0.5


def test_conditional_power_counts_only_the_events_before_the_final_date(tmp_path):
    looks = {"events": [34], "final": "1991-06-30"}
    study = studies.example(tmp_path, "log-rank", design__looks=looks, design__alpha=0.005)
    studies.run(study)
    found = studies.results(study)[0]["primary"]
    expected = int(re.search(r"About (\d+) of the 68 events", found["warnings"][-1])[1])
    assert abs(expected - 37) <= 4  # those that the trial had by then

    def power(events):
        z, share = found["z"], 34 / events
        bound = midcourse.boundaries([0.5, events / 68], alpha=0.005, final=True).efficacy_z[1]
        return norm.cdf((z / share**0.5 - bound) / (1 - share) ** 0.5)

    limits = sorted(power(expected + side) for side in (-0.5, 0.5))
    assert limits[0] < found["conditional_power"]["observed"] < limits[1] < power(68)


def test_events_of_all_arms_are_not_set_against_the_target_of_two(tmp_path):
    study = studies.example(tmp_path, "log-rank", data__allocation__exclude=["low"])
    studies.run(study, "1990-12-31", blinded=True, reports=True)
    assert "29 events in all arms, 68 planned in the two" in open_status(study)[1][0]
    assert "29 events, of 102 planned" in (study / "results/open/latest/report.html").read_text()


def test_a_final_date_does_not_distort_the_new_number_of_events(tmp_path):
    found = []
    for final in ("1991-06-30", "1999-12-31"):
        edits = {"design__looks": {"events": [20], "final": final}, "primary__effect": 0.6}
        study = studies.example(
            tmp_path / final, "log-rank", design__reestimation=RULE | {"max_events": 120}, **edits
        )
        studies.run(study)
        found.append(studies.results(study)[0])
    early, late = found
    for key in ("target_events", "conditional_power_at_new_size"):
        assert early[key] == late[key]
    assert "only if an amendment moves that date" in early["primary"]["warnings"][-1]
