"""Doubts about a look whose information would be overstated, and its alpha spent too soon."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from midcourse.data.checks.recency import recency_z
from midcourse.data.doubt import Doubt
from midcourse.data.populations import in_population
from midcourse.data.sources import times_file
from midcourse.errors import NotEstimable
from midcourse.monitoring.blinded.information import blinded_twin
from midcourse.monitoring.blinded.pooling import entry_weights
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import planned_patients
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.trial import BlindedCut

_BETWEEN_VISITS_Z = 4.0
_MOVED = 0.01  # of the effective size
_MOST_EFFECTIVE = 1.1  # patients' worth for each enrolled, the tenth being noise
_OUTCOMES_PER_TERM = 10


def look_doubts(
    protocol: Protocol, progress: Progress, cut: BlindedCut, due: DueLook
) -> list[Doubt]:
    """`cut` holds the data of the look or review that is due."""
    return [
        doubt
        for hypothesis in protocol.pooled
        for check in (_between_visits, _beyond_the_enrolled)
        for doubt in check(protocol, progress, cut, due, hypothesis)
    ]


def _between_visits(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    due: DueLook,
    hypothesis: MonitoredHypothesis,
) -> Iterator[Doubt]:
    """Patients who count as lost, though they are the latest to have come as far."""
    endpoint, section, patients = hypothesis.endpoint, hypothesis.section, cut.patients
    if endpoint.dropout or endpoint.censored_before_cut:
        return
    outcomes = patients.outcomes[section]
    lost = outcomes.lost & (outcomes.time < endpoint.follow_up)
    settled = outcomes.lost | ~np.isnan(outcomes.value)
    time = np.where(settled, outcomes.time, cut.time - patients.entry)
    if recency_z(patients.entry, time, lost) < _BETWEEN_VISITS_Z:
        return
    if endpoint.stated_outcome is not None:
        effect = "give them the outcome in `missing_outcome`"
    else:
        nobody_lost = {section: replace(outcomes, lost=np.zeros_like(lost))}
        followed = replace(patients, outcomes=patients.outcomes | nobody_lost)
        sizes = [
            _effective_size(protocol, progress, each, hypothesis)
            for each in (cut, BlindedCut(cut.time, followed))
        ]
        if not _uses_the_fraction(protocol, due) or abs(sizes[0] - sizes[1]) <= _MOVED * sizes[1]:
            return
        shown = (f"{size / planned_patients(progress, hypothesis):.0%}" for size in sizes)
        effect = (
            f"put the effective sample size at {next(shown)} of the planned one, not {next(shown)}"
        )
    yield Doubt(
        "unsaid",
        f"who is lost to {section}",
        f"{times_file(protocol.plan, endpoint)}: many patients were last seen before "
        "the cut, as happens between visits, and the plan does not say who is lost. Counting "
        f"them all as lost would {effect}.",
        f"Name the column that marks those who left in `{section}.dropout` or, without one, set "
        f"`{section}.censored_before_cut` to followed or lost.",
    )


def _uses_the_fraction(protocol: Protocol, due: DueLook) -> bool:
    """A final look spends what is left, and some plans have no rule for an interim one."""
    design = protocol.plan.design
    has_rule = design.reestimation or any(
        each.design.efficacy.family != "none" or each.design.futility
        for each in protocol.hypotheses
    )
    return due.kind == "review" or (due.kind == "interim" and bool(has_rule))


def _beyond_the_enrolled(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    due: DueLook,
    hypothesis: MonitoredHypothesis,
) -> Iterator[Doubt]:
    """Measurements that the pending lack make the estimator credit them with what they are not."""
    endpoint, section, data = hypothesis.endpoint, hypothesis.section, protocol.plan.data
    measured = (*endpoint.time_varying, *endpoint.short_term)
    known = np.count_nonzero(~np.isnan(cut.patients.outcomes[section].value))
    # With fewer outcomes, the models' own overfitting can do the same, and the look says so.
    if not measured or known < _OUTCOMES_PER_TERM * (1 + len(measured) + len(endpoint.baseline)):
        return
    size = _effective_size(protocol, progress, cut, hypothesis) / data.compared_share
    size /= hypothesis.arms_share
    own = in_population(cut.patients, hypothesis)
    enrolled = np.count_nonzero(own)
    if size > _MOST_EFFECTIVE * entry_weights(protocol, progress, len(own))[own].sum():
        file = data.visits.file if data.visits else endpoint.file or data.subjects.file
        yield Doubt(
            "stale",
            f"effective size of {section}",
            f"{file}: the {enrolled} patients would count for {size:.0f} with complete follow-up, "
            f"which cannot be. Recent patients' records of {', '.join(measured)} are unlike the "
            "others', and may be missing or wrongly dated.",
            "Export it again.",
            unusable=measured,
            cut=cut.time,
        )


def _effective_size(
    protocol: Protocol, progress: Progress, cut: BlindedCut, hypothesis: MonitoredHypothesis
) -> float:
    try:
        return blinded_twin(
            protocol, progress, cut, progress.sample_size, hypothesis
        ).effective_size
    except NotEstimable:
        return 0.0
