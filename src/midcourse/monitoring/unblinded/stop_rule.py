"""The one stop rule: what follows for the trial and its arms from where each hypothesis stands."""

from collections.abc import Collection, Mapping
from typing import Literal

from midcourse.immutable import immutable
from midcourse.monitoring.unblinded.look import (
    LookContext,
    Recommendation,
    TestsByHypothesis,
    crossed_for_harm,
)

State = Literal[
    "rejected",
    "open",
    "untested",  # it has an estimate, but this look added nothing
    "not-estimable",
    "futile",
    "ended",  # past its last look, though alpha from another may still reject it
    "hopeless",  # nothing can reject it any more
    "dropped",
]
_GIVEN_UP = ("futile", "hopeless", "dropped")


@immutable
class Standing:
    states: Mapping[str, State]  # at least of the decisive hypotheses
    harmful: Collection[str] = ()  # those that have crossed their harm boundary


@immutable
class Advice:
    recommendation: Recommendation
    to_drop: Collection[int] = ()  # the arms' codes
    selected: bool = False  # the plan's selection was made


def recommend(at: LookContext, standing: Standing, tests: TestsByHypothesis) -> Advice:
    protocol, states, final = at.protocol, standing.states, at.due.kind == "final"
    rule = protocol.stop_rule
    arm_of, going = rule.arm_of, [*rule.for_futility]
    if at.dropped:
        going = [arm for arm in going if protocol.arms[arm] not in at.dropped]
    harmed = {arm_of[name] for name in standing.harmful} if standing.harmful else set()
    leaving, selected = harmed, False
    if len(going) > 1 and not final:
        leaving, selected = _leaving(at, states, tests, going, harmed)
    barred = harmed
    if at.dropped:
        earlier = {arm_of[name] for each in at.earlier for name in crossed_for_harm(each.tests)}
        barred = harmed | earlier.difference(going)
    wanting, awaited, unmet = [], [], set()
    for name in rule.decisive:
        arm, state = arm_of[name], states[name]
        if state != "rejected" or arm in barred:
            wanting.append(name)
            unmet.add(arm)
            if not (state in _GIVEN_UP or arm in leaving or arm in barred):
                awaited.append(name)
    if rule.by_arm:
        met = len(unmet) < rule.decisive_arms and (final or not awaited)
    else:
        met = not wanting if rule.needs_all else len(wanting) < len(rule.decisive)
    if met:
        return Advice("final-reject" if final else "stop-for-efficacy")
    # Also at the final look, so that `final-reject` always means benefit.
    if harmed and (final or harmed.issuperset(going)):
        return Advice("stop-for-harm")
    if final:
        unfinished = any(states[name] in ("untested", "not-estimable") for name in awaited)
        return Advice("not-estimable" if unfinished else "final-not-reject")
    if not awaited or leaving.issuperset(going):
        return Advice("stop-for-futility")
    if leaving:
        return Advice("drop-arms", sorted(leaving), selected)
    for name in awaited:
        if states[name] != "not-estimable":
            return Advice("continue", (), selected)
    return Advice("not-estimable", (), selected)


def _leaving(
    at: LookContext,
    states: Mapping[str, State],
    tests: TestsByHypothesis,
    going: list[int],
    harmed: set[int],
) -> tuple[set[int], bool]:
    """The arms that do harm, are futile or are not selected; and whether a selection was made."""
    rule, selection = at.protocol.stop_rule, at.protocol.plan.design.selection
    leaving = set(harmed)
    for arm in going if rule.drops_futile_arms else ():
        left = [states[name] for name in rule.for_futility[arm] if states[name] != "rejected"]
        if left and all(state in _GIVEN_UP for state in left):
            leaving.add(arm)
    made = any(look.arms and look.arms.selected for look in at.earlier)
    if selection is None or made or at.due.planned_look < selection.look:
        return leaving, False
    ranked = {arm: tests.tested.get(rule.for_selection[arm]) for arm in going if arm not in leaving}
    z = {arm: test.z for arm, test in ranked.items() if test}
    if len(z) < len(ranked):  # it waits for a look that tests them all
        return leaving, False
    return leaving | set(sorted(z, key=lambda arm: -z[arm])[selection.keep :]), True
