"""What `decide` records, flags and refuses."""

import pytest
import studies
from udca import FUTILE

from midcourse.commands.decide import decide
from midcourse.errors import InputError


def test_overriding_a_binding_futility_bound_is_flagged(study):
    studies.edit_plan(study, **FUTILE)
    studies.run(study, "1990-06-30")
    assert studies.results(study)[0]["recommendation"] == "stop-for-futility"
    (flag,) = decide(study, 1, "continue", "Hopeful", None).facts["flags"]
    assert "binding futility" in flag


@pytest.mark.parametrize(("given", "flagged"), [(None, False), (200, True)])
def test_a_new_size_is_open_only_once_decided_and_flagged_unless_the_rule_s(study, given, flagged):
    rule = {"rule": "fixed-increase", "zone": [0.5, 0.999], "max_sample_size": 250}
    studies.edit_plan(
        study,
        design__reestimation=rule,
        design__looks={"at": ["1990-06-30"], "planned": [0.5], "final": "1993-06-30"},
    )
    assert studies.run(study, "1990-06-30", reports=True)["sample_size"] == 170
    assert studies.results(study)[0]["sample_size"] == 250
    entry = decide(study, 1, "change-sample-size", "In the promising zone", given)
    assert bool(entry.facts["flags"]) == flagged
    assert studies.status(study)["sample_size"] == (given or 250)
    assert studies.run(study, "1993-06-30")["looks_held"] == 1  # the final look waits for them


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, "continue", "Why", None), "1 look"),
        ((1, "continue", " ", None), "reason is empty"),
        ((1, "continue", "Why", 200), "goes with"),
        ((1, "change-sample-size", "Why", None), "170 already"),
        ((1, "change-sample-size", "Why", 100), "143 are enrolled"),
    ],
)
def test_a_senseless_decision_is_refused(after_look, arguments, message):
    with pytest.raises(InputError, match=message):
        decide(after_look, *arguments)


def test_a_decision_stands(after_look):
    decide(after_look, 1, "stop", "Safety", None)
    with pytest.raises(InputError, match="cannot be changed"):
        decide(after_look, 1, "continue", "Second thoughts", None)
