"""Virtual trials, taken through the functions that hold a live look."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from midcourse.data.cut import compared_arms, cut_at, select
from midcourse.data.cut_date import latest_record
from midcourse.immutable import immutable
from midcourse.monitoring.blinded.events import target_reached
from midcourse.monitoring.blinded.reestimation import reestimate_sample_size
from midcourse.monitoring.blinded.schedule import completion_time, due_in_replay
from midcourse.monitoring.progress import Action, DueLook, Progress, drop_of_arms
from midcourse.monitoring.projection import final_time
from midcourse.monitoring.unblinded.decision import decide_look
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    HeldLook,
    Influence,
    Look,
    LookContext,
)
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Cut, Ints, Patients

_TRIALS_AT_ONCE, _PATIENTS_AT_ONCE = 25, 10_000
_ACTIONS: dict[str, Action] = {"change-sample-size": "change-sample-size", "drop-arms": "drop-arms"}


@immutable
class VirtualLook:
    """A look, with what it was held on."""

    look: Look
    progress: Progress
    export: Patients
    arms: Ints

    @property
    def cut(self) -> Cut:
        """Made again, since few are wanted and keeping them all would slow every trial."""
        blinded = cut_at(self.export, self.look.due.cut)
        return compared_arms(blinded, self.arms[: len(blinded.patients.entry)])


@immutable
class VirtualTrial:
    """`export` holds all who would have entered without an early stop, and is complete at `end`."""

    steps: list[VirtualLook]
    ended_after: int  # this many steps; any later ones were held only to be studied
    export: Patients
    arms: Ints
    end: float

    @property
    def looks(self) -> list[Look]:
        """Up to the one that ended the trial."""
        return [step.look for step in self.steps[: self.ended_after]]


def conduct(virtual: VirtualTrials, seed: int, number: int, *, go_on: bool = False) -> VirtualTrial:
    """Hold each look as it falls due and do as it recommends, as `run --replay` does.

    With `go_on`, the looks after a stop are held too. The overrunning analysis never is.
    """
    return next(conduct_all(virtual, seed, [number], number + 1 if go_on else 0))


def conduct_all(
    virtual: VirtualTrials, seed: int, numbers: Sequence[int], go_on_below: int = 0
) -> Iterator[VirtualTrial]:
    """These trials as `conduct` gives them, several side by side.

    Each step is taken for all of them in turn, while the processor still has its code at hand.
    """
    patients = virtual.largest * len(virtual.protocol.hypotheses)
    width = min(max(_PATIENTS_AT_ONCE // patients, 1), _TRIALS_AT_ONCE)
    for first in range(0, len(numbers), width):
        courses = [
            _course(virtual, seed, number, number < go_on_below)
            for number in numbers[first : first + width]
        ]
        done: dict[int, VirtualTrial] = {}
        for turn in zip_longest(*courses):
            if any(turn):
                done |= {place: trial for place, trial in enumerate(turn) if trial}
        yield from (done[place] for place in range(len(courses)))


def _course(
    virtual: VirtualTrials, seed: int, number: int, go_on: bool
) -> Iterator[VirtualTrial | None]:
    """It pauses after each step, and gives the trial at last."""
    protocol = virtual.protocol
    everyone, arms = virtual.trial(seed, number)
    yield None
    progress = virtual.at_the_start
    export = _first(everyone, virtual.recruits(progress.sample_size))
    completion = _completion(virtual, progress, export)
    history: list[HeldLook] = []
    steps: list[VirtualLook] = []
    dropped: dict[str, float] = {}
    ended_after = 0
    while True:
        yield None
        end = _end(completion, progress, export.dated)
        due = due_in_replay(protocol, progress, export, end)
        if due is None and protocol.open_ended:  # nothing more can come
            due = DueLook("final", end, len(protocol.planned))
        if due is None:
            break
        yield None
        before, drop = progress, None
        if due.kind == "review":
            blinded = cut_at(export, due.cut)
            enrolled = len(blinded.patients.entry)
            review = reestimate_sample_size(protocol, progress, blinded)
            progress = progress.after_reestimation(
                review.sample_size, keeps_final_date=review.keeps_final_date
            )
        else:
            at = LookContext(protocol, progress, history, due, dropped)
            enrolled, estimates, influence = _estimated(at, export, arms)
            yield None
            tests = set_tests(at, estimates, influence)
            yield None
            look = decide_look(at, estimates, tests)
            history.append(HeldLook(look, influence))
            steps.append(VirtualLook(look, progress, export, arms))
            if not ended_after and _ends(look, virtual.case.scenario.ignore_futility):
                ended_after = len(steps)
            if due.kind == "final" or (ended_after and not go_on):
                break
            action = _ACTIONS.get(look.recommendation, "continue")
            if look.arms and look.arms.to_drop:
                dropped = dropped | dict.fromkeys(look.arms.to_drop, due.cut)
                drop = drop_of_arms(protocol.plan, dropped, look.estimates.enrolled)
                closed = [*map(protocol.arms.index, dropped)]
                everyone, arms = _without_arms(everyone, arms, enrolled, closed)
            progress = progress.after_look(due).after_decision(
                action, look.sample_size, look.target_events, drop
            )
        if progress.sample_size != before.sample_size or drop:
            everyone = _resumed(everyone, enrolled, due.cut)
            export = _first(everyone, max(virtual.recruits(progress.sample_size), enrolled))
        if drop or progress.events != before.events or progress.sample_size != before.sample_size:
            completion = _completion(virtual, progress, export)
    yield VirtualTrial(steps, ended_after or len(steps), export, arms[: len(export.entry)], end)


def _estimated(
    at: LookContext, export: Patients, arms: Ints
) -> tuple[int, EstimatesByHypothesis, Influence]:
    """With the number enrolled in all arms. The cut goes at once, so that its memory is reused."""
    blinded = cut_at(export, at.due.cut)
    enrolled = len(blinded.patients.entry)
    estimates, influence = estimate_look(at, compared_arms(blinded, arms[:enrolled]))
    return enrolled, estimates, influence


def _ends(look: Look, ignore_futility: bool) -> bool:
    if ignore_futility and look.recommendation == "stop-for-futility":
        return False
    return look.due.kind == "final" or look.recommendation.startswith("stop")


def _completion(virtual: VirtualTrials, progress: Progress, export: Patients) -> float:
    """When the export holds all that the final look can take, at the size now in force."""
    protocol = virtual.protocol
    final = final_time(protocol, progress)
    if protocol.open_ended:
        end = min(final, target_reached(protocol, progress, export))
        return latest_record(export) if math.isinf(end) else end
    end = completion_time(protocol, export, late=not virtual.case.scenario.late_reporting)
    return end if math.isinf(final) else max(end, final)


def _end(end: float, progress: Progress, dated: bool) -> float:
    """When the export is complete. It is after the last look, so that a final one can follow."""
    if progress.last_look and end <= progress.last_look.cut:
        end = progress.last_look.cut + (1.0 if dated else 1e-6)
    return float(math.ceil(end - 1e-9)) if dated else end


def _first(everyone: Patients, count: int) -> Patients:
    total = len(everyone.entry)
    return everyone if count >= total else select(everyone, np.arange(total) < count)


def _without_arms(
    everyone: Patients, arms: Ints, enrolled: int, closed: list[int]
) -> tuple[Patients, Ints]:
    """Later patients come at the same pace, and are shared among the arms that go on."""
    kept = (np.arange(len(arms)) < enrolled) | ~np.isin(arms, closed)
    count = np.count_nonzero(kept)
    ids, entry = everyone.ids[:count], everyone.entry[:count]
    return replace(select(everyone, kept), ids=ids, entry=entry), arms[kept]


def _resumed(everyone: Patients, enrolled: int, now: float) -> Patients:
    """If recruitment had closed before the sample size was raised, it starts again only now."""
    entry = everyone.entry
    if not 0 < enrolled < len(entry) or entry[enrolled] > now:
        return everyone
    pause = now - entry[enrolled - 1] + (1.0 if everyone.dated else 0.0)
    return replace(everyone, entry=np.append(entry[:enrolled], entry[enrolled:] + pause))
