"""The information at a cut, judged without the arms."""

from dataclasses import dataclass

from midcourse.data.cut import follow_up
from midcourse.errors import NotEstimable
from midcourse.estimators.blocks import pooled_in_blocks
from midcourse.estimators.estimate import BlindedInformation
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import full_information, planned_end, target_events
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.routine_notes import is_routine, that_matter
from midcourse.trial import BlindedCut


@dataclass(frozen=True, slots=True)
class BlindedFraction:
    """The blinded information fraction, or why there is none yet."""

    fraction: float | None
    effective_size: float | None = None
    notes: tuple[str, ...] = ()


def blinded_fraction(protocol: Protocol, progress: Progress, cut: BlindedCut) -> BlindedFraction:
    try:
        pooled = blinded_twin(protocol, progress, cut, progress.sample_size, protocol.lead)
    except NotEstimable as reason:
        return BlindedFraction(None, None, reason.problems)
    full = full_information(protocol, progress, protocol.lead)
    fraction = pooled.information / full if full else pooled.effective_size / progress.size
    return BlindedFraction(fraction, pooled.effective_size, pooled.warnings)


def blinded_twin(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    sample_size: int,
    hypothesis: MonitoredHypothesis,
) -> BlindedInformation:
    """A hypothesis's blinded information, for a trial that will end with `sample_size` patients.

    The blinded side cannot tell who is in an excluded arm, so it pools all arms and scales the
    result to the share of the two that are compared.
    """
    endpoint, share = hypothesis.endpoint, protocol.plan.data.compared_share
    by_events = bool(target_events(protocol, progress, hypothesis))
    end = planned_end(protocol, progress, cut, sample_size, share, by_events=by_events)
    data = follow_up(cut, hypothesis.section, endpoint, tied=protocol.rules.ties_by_rounding)
    pooled = estimator_for(endpoint).analysis.blinded(endpoint, data, end)
    if hypothesis.blocks:
        pooled = pooled_in_blocks(endpoint, pooled, data, hypothesis.blocks)
    return BlindedInformation(
        pooled.information * share, pooled.effective_size * share, pooled.warnings
    )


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
