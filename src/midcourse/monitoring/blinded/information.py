"""The information at a cut, judged without the arms."""

import numpy as np

from midcourse.data.cut import follow_up
from midcourse.data.populations import in_population
from midcourse.errors import NotEstimable
from midcourse.estimators.blocks import pooled_in_blocks
from midcourse.estimators.estimate import BlindedInformation
from midcourse.estimators.registry import estimator_for
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.blinded.pooling import entry_weights, population_cut
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import (
    full_information,
    planned_end,
    planned_patients,
    target_events,
)
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.routine_notes import is_routine, that_matter
from midcourse.trial import BlindedCut, Floats, FollowUp


@immutable
class BlindedFraction:
    """The blinded information fraction, or why there is none yet."""

    fraction: float | None
    effective_size: float | None = None
    notes: tuple[str, ...] = ()


def blinded_fraction(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    hypothesis: MonitoredHypothesis | None = None,
) -> BlindedFraction:
    """By default the lead's."""
    hypothesis = hypothesis or protocol.lead
    try:
        pooled = blinded_twin(protocol, progress, cut, progress.sample_size, hypothesis)
    except NotEstimable as reason:
        return BlindedFraction(None, None, reason.problems)
    if full := full_information(progress, hypothesis):
        return BlindedFraction(pooled.information / full, pooled.effective_size, pooled.warnings)
    size = target_events(protocol, progress, hypothesis) or planned_patients(progress, hypothesis)
    return BlindedFraction(pooled.effective_size / size, pooled.effective_size, pooled.warnings)


def blinded_twin(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    sample_size: int,
    hypothesis: MonitoredHypothesis,
) -> BlindedInformation:
    """A hypothesis's blinded information, for a trial that will end with `sample_size` patients.

    The blinded side cannot tell the arms apart, so it pools all of them and scales the result to
    the planned share of the hypothesis's two.
    """
    endpoint, share = hypothesis.endpoint, protocol.compared_share
    by_events, own = (
        bool(target_events(protocol, progress, hypothesis)),
        population_cut(cut, hypothesis),
    )
    if hypothesis.population and not len(own.patients.entry):
        raise NotEstimable(f"No patient is in the population {hypothesis.population} yet.")
    each = share / hypothesis.population_share
    end = planned_end(protocol, progress, own, sample_size, hypothesis, each, by_events=by_events)
    data = follow_up(own, hypothesis.section, endpoint, tied=protocol.rules.ties_by_rounding)
    pooled = estimator_for(endpoint).analysis.blinded(endpoint, data, end)
    if hypothesis.blocks:
        pooled = pooled_in_blocks(endpoint, pooled, data, hypothesis.blocks)
    share *= hypothesis.arms_share
    if progress.drops:
        weights = entry_weights(protocol, progress, len(cut.patients.entry))
        share *= _mean_weight(endpoint, data, weights[in_population(cut.patients, hypothesis)])
    return BlindedInformation(
        pooled.information * share, pooled.effective_size * share, pooled.warnings
    )


def _mean_weight(endpoint: Endpoint, data: FollowUp, weights: Floats) -> float:
    """Among the patients whom the information comes from, each as far as they have added to it."""
    added = data.known.astype(np.float64)
    if endpoint.kind == "count":
        added = data.time
    elif endpoint.over_time and not endpoint.counts_events:
        added = np.minimum(data.on_study / endpoint.follow_up, 1.0)
    return float(np.average(weights, weights=added)) if added.any() else 1.0


def blinded_notes(
    protocol: Protocol, progress: Progress, cut: BlindedCut, hypothesis: MonitoredHypothesis
) -> tuple[list[str], list[str]]:
    """What a hypothesis's blinded twin meets: the warnings that matter, and routine notes.

    A model that the data cannot fill, such as the log of a negative value, raises InputError.
    """
    too_early: tuple[str, ...] = ()
    try:
        met = blinded_twin(protocol, progress, cut, progress.sample_size, hypothesis).warnings
    except NotEstimable as reason:
        met, too_early = (
            follow_up(cut, hypothesis.section, hypothesis.endpoint).warnings,
            reason.problems,
        )
    return that_matter(met), [*filter(is_routine, met), *too_early]
