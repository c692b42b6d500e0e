"""The graph at a look: the stop rule, and each known way to lose the familywise error."""

import math

import numpy as np
import pytest
from looks import MEAN
from monitoring.unblinded.graphs import DOSES, StatedGraph, bound, graph_plan
from pydantic import ValidationError

import midcourse
from midcourse.errors import InputError
from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.protocol import protocol_of

HOLM, ARMS = {"a": {}, "b": {}}, {"low": {}, "high": {}}
POCOCK = {"family": "lan-demets-pocock"}
FUTILE = {"family": "fixed-z", "parameter": 0}


def test_a_raised_level_does_not_build_on_the_old_bounds():
    trial = StatedGraph(HOLM, efficacy=POCOCK)
    first, second = trial.look(0.4, a=0, b=0), trial.look(0.7, a=4, b=0)
    half, whole = (midcourse.boundaries([0.4, 0.7], a, efficacy=POCOCK) for a in (0.0125, 0.025))
    assert bound(first, "b") == pytest.approx(half.efficacy_z[0])
    assert bound(second, "b") == pytest.approx(whole.efficacy_z[1])


def test_a_dropped_arm_keeps_its_alpha_and_the_others_their_size():
    trial = StatedGraph(ARMS, DOSES, futility=FUTILE)
    first = trial.look(0.4, low=-1, high=1)
    assert (first.recommendation, first.arms.to_drop) == ("drop-arms", ("low",))
    assert (first.sample_size, trial.progress.full_size) == (240 + 360 * 2 / 3, 600)
    second = trial.look(0.7, low=9, high=2.6)
    assert "low" in second.tests.not_tested and not second.verdicts
    assert second.tests.graph.levels == {"low": 0.0125, "high": 0.0125}
    assert trial.look(1, low=9, high=2.3).recommendation == "final-reject"


def test_a_co_primary_is_not_claimed_alone():
    pair = {"a": {"weight": 1}, "b": {"together_with": "a"}}
    for look_back in (False, True):
        trial = StatedGraph(pair, testing={"look_back": look_back})
        assert not trial.look(0.4, a=5, b=1).verdicts
        assert bool(trial.look(0.7, a=1, b=5).verdicts) == look_back


def test_an_early_stop_is_not_the_others_last_look():
    look = StatedGraph({"a": {"weight": 1, "passes": "b"}, "b": {}}).look(0.4, a=5, b=2.5)
    assert (look.recommendation, [*look.verdicts]) == ("stop-for-efficacy", ["a"])
    assert bound(look, "b") == pytest.approx(midcourse.boundaries([0.4]).efficacy_z[0])


def test_a_new_size_brings_the_combination_test_for_every_hypothesis():
    rule = {"rule": "conditional-power", "effect": "observed", "max_sample_size": 1200}
    trial = StatedGraph(ARMS, DOSES, looks={"information": [0.5]}, reestimation=rule)
    assert trial.look(0.5, low=0.3, high=1.2).sample_size == 1200
    last = trial.look(2, low=1.0, high=2.0)
    for name, z1, z2 in (("low", 0.3, 1.0), ("high", 1.2, 2.0)):
        stage = (z2 * math.sqrt(2) - z1 * math.sqrt(0.5)) / math.sqrt(1.5)
        assert last.tests.tested[name].z == pytest.approx((z1 + stage) / math.sqrt(2))


@pytest.mark.parametrize("seed", range(10))
def test_looks_agree_with_the_calculator(seed):
    rng, look_back = np.random.default_rng(seed), bool(seed % 2)
    keys = {
        "a": {"weight": 0.6, "passes": {"b": 0.7, "c": 0.3}},
        "b": {"weight": 0.4, "passes": "a", "efficacy": POCOCK},
        "c": {"passes": {"a": 0.5, "b": 0.5}},
    }
    last = {"a": 3, "b": 2, "c": 1}
    own = {name: each | {"last_look": last[name]} for name, each in keys.items()}
    trial, fractions = StatedGraph(own, testing={"look_back": look_back}), [0.37, 0.74, 0.98]
    z = {name: rng.normal(2.3, 0.5, 3).tolist() for name in keys}
    looks = [trial.look(f, **{n: z[n][k] for n in keys}) for k, f in enumerate(fractions)]
    for name, count in last.items():
        none = [None] * (3 - count)
        keys[name] |= {"z": z[name][:count] + none, "information": fractions[:count] + none}
        keys[name]["spending_time"] = [*fractions[: count - 1], 1, *none]
    for name, found in midcourse.multiple_test(keys, look_back=look_back).hypotheses.items():
        assert [look.number for look in looks if name in look.verdicts] == [
            found.rejected_at
        ] * bool(found.rejected_at)
        assert tuple(look.tests.graph.levels.get(name) for look in looks) == found.level


def test_a_last_look_that_is_passed_or_not_estimable_comes_at_the_next():
    keys = {"a": {}, "b": {"last_look": 1}}
    assert bound(StatedGraph(keys).look(0.7, 2, a=0, b=0), "b") == pytest.approx(2.241403)
    trial = StatedGraph(keys)
    assert trial.look(0.4, a=0).recommendation == "continue"
    assert bound(trial.look(0.7, a=0, b=0), "b") == pytest.approx(2.241403)
    assert "b" in trial.look(1, a=0, b=9).tests.not_tested


GATED = {"a": {"weight": 1, "passes": "b", "last_look": 1}, "b": {}}
ANY, BOTH = ({"stop_when": {key: ["a", "b"]}} for key in ("any", "all"))
BY_B, TWO_SIDED = {"information": [0.4, 0.7], "by": "b"}, {"sides": 2, "alpha": 0.05}


@pytest.mark.parametrize(
    ("hypotheses", "design", "z", "advice"),
    [
        (HOLM, {}, {"a": 5, "b": 1}, "continue"),
        (HOLM, {}, {"a": 5, "b": 5}, "stop-for-efficacy"),
        (HOLM, {"testing": ANY}, {"a": 5, "b": 1}, "stop-for-efficacy"),
        (HOLM, {"futility": FUTILE}, {"a": 1, "b": -1}, "continue"),
        (HOLM, {"futility": FUTILE}, {"a": 5, "b": -1}, "stop-for-futility"),
        (HOLM, {}, {"a": 1}, "continue"),
        (HOLM, {}, {}, "not-estimable"),
        (HOLM, TWO_SIDED | {"testing": ANY}, {"a": 5, "b": -5}, "stop-for-harm"),
        (GATED, {"looks": BY_B, "testing": BOTH}, {"a": 1, "b": 3}, "stop-for-futility"),
        (GATED, {"looks": BY_B, "testing": BOTH}, {"a": 2, "b": 3}, "continue"),
        (ARMS, {}, {"low": 1, "high": 5}, "continue"),
        (ARMS, {"futility": FUTILE}, {"low": -1, "high": 5}, "stop-for-efficacy"),
        (ARMS, {"futility": FUTILE}, {"low": -1, "high": -1}, "stop-for-futility"),
        (ARMS, TWO_SIDED, {"low": -5, "high": 1}, "drop-arms"),
        (ARMS, TWO_SIDED, {"low": -5, "high": -5}, "stop-for-harm"),
        (ARMS, {"selection": {"look": 1, "keep": 1}}, {"low": 1, "high": 2}, "drop-arms"),
        (ARMS, {"selection": {"look": 1, "keep": 1}}, {"low": 1}, "continue"),
        (ARMS, {"selection": {"look": 2, "keep": 1}}, {"low": 1, "high": 2}, "continue"),
    ],
)
def test_the_stop_rule(hypotheses, design, z, advice):
    trial = StatedGraph(hypotheses, DOSES if hypotheses is ARMS else None, **design)
    assert trial.look(0.4, **z).recommendation == advice


def test_an_arm_dropped_for_harm_is_no_success_at_a_later_look():
    hypotheses = {
        f"{endpoint}_{arm}": {"endpoint": endpoint, "arm": arm}
        for endpoint in "es"
        for arm in DOSES
    }
    endpoints = {"endpoints": {name: MEAN | {"outcome": name} for name in "es"}}
    rule = {"stop_when": {"any": ["e_low", "e_high"]}}
    trial = StatedGraph(hypotheses, DOSES, endpoints, testing=rule, **TWO_SIDED)
    assert trial.look(0.4, e_low=6, s_low=-6.5, e_high=0, s_high=0).arms.to_drop == ("low",)
    assert trial.look(0.7, e_high=0, s_high=0).recommendation == "continue"
    assert trial.look(1, e_high=0, s_high=0).recommendation == "final-not-reject"


RESIZE = {"rule": "conditional-power", "max_sample_size": 900}
POSITIVE = {"populations": {"p": {"where": {"a": "1"}, "share": 0.5}}}


@pytest.mark.parametrize(
    ("hypotheses", "design", "message"),
    [
        (HOLM, {"efficacy": {"family": "haybittle-peto"}}, "needs a spending function"),
        ({"a": {"efficacy": {"family": "pocock"}}, "b": {}}, {}, "hypotheses.a.efficacy.family"),
        (HOLM, {"futility": FUTILE | {"binding": True}}, "is binding"),
        (HOLM, {"reestimation": RESIZE}, "share one endpoint"),
        ({"a": {"weight": 1}, "b": {}}, {"testing": BOTH}, "passed none"),
        ({"a": {"weight": 0.7}, "b": {"weight": 0.7}}, {}, "sum to 1.4"),
        ({"a": {"weight": 1, "passes": {"b": 0.7, "c": 0.7}}, "b": {}, "c": {}}, {}, "at most 1"),
        ({"a": {}, "b": {"endpoint": "a"}}, {}, "the same endpoint, arm and population"),
        ({"a": {}, "b": {"last_look": 4}}, {}, "3 look"),
        ({"a": {"last_look": 2}, "b": {}}, {}, "times the looks"),
        ({"a": {}, "b": {"events": 9}}, {}, "hazard-ratio"),
        ({"a": {}, "b": {"population": "p"}}, {"top": POSITIVE}, "not known at entry"),
        (HOLM, {"testing": {"order": ["a"]}}, "list each of a, b"),
        (HOLM, {"selection": {"look": 1, "keep": 1}}, "selects nothing"),
        ({"low": {}}, {"treatments": DOSES}, "no hypothesis tests data.allocation.treatments.high"),
        (ARMS, {"treatments": DOSES, "ratio": {"low": 2}}, "a number for each"),
        (
            {"low": {}, "high": {"spending_time": {"of": "low"}}},
            {"treatments": DOSES},
            "another arm",
        ),
        ({f"h{n}": {} for n in range(51)}, {}, "give 1 to 50"),
    ],
)
def test_what_would_lose_the_error_or_means_nothing_is_refused(hypotheses, design, message):
    with pytest.raises((InputError, ValidationError), match=message):
        protocol_of(graph_plan(hypotheses, **design))


def test_a_hierarchy_takes_one_line():
    plan = graph_plan(HOLM, top={"hypotheses": {}}, testing={"order": ["b", "a"]})
    graph = protocol_of(plan).graph
    assert (graph.weights(), graph.weights(["b"])) == ({"b": 1, "a": 0}, {"a": 1})


def test_check_says_when_the_new_total_gives_the_arm_away():
    def warned(**ratio):
        found = cautions(protocol_of(graph_plan(ARMS, DOSES, ratio=ratio)))
        return any("tell from them which it was" in each for each in found)

    assert warned(control=1, low=1, high=2) and not warned(control=2, low=1, high=1)
