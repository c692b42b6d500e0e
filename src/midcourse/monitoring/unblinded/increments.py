"""What a look adds to the earlier ones, judged from the influence values kept at each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from midcourse.estimators.common.default_tests import same_test
from midcourse.estimators.estimate import Estimate
from midcourse.estimators.statistics import LogRank, ScoreOfArms, Statistic, StratifiedScore, Wald
from midcourse.estimators.statistics.student import Student, freedom_of_stage
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.editions import Rules
from midcourse.monitoring.unblinded.look import Stage
from midcourse.sequential.combination import orthogonalise
from midcourse.trial import Bools, Floats, Ids

# A smaller rise in information is within the noise of its estimate.
LEAST_RISE = 1.001
# Two looks differ with about the variance that the later has shed. Under this share of it, the
# patients between them are too few to show their spread: none has had the event, say.
_LEAST_SPREAD = 0.5
# Of an earlier look's variance. Had these patients only been renamed, they would count twice.
_MOST_VANISHED = 0.02
_ROUNDING = 1e-9
_UNLINKED = (
    "Many ids of an earlier look are no longer in the data, so the two looks' correlation is "
    "unknown and their increments are taken to be independent."
)


@immutable
class RawEstimate:
    """A raw estimate, with its patients and their influence values."""

    value: float
    information: float
    ids: Ids
    influence: Floats
    effective_size: float
    risks: tuple[float, ...] | None
    tested: bool = True
    repeated: bool = False  # by the overrunning analysis that is now due
    test: Statistic | None = None


def raw_estimate(raw: Estimate, ids: Ids) -> RawEstimate:
    risks = raw.contrast.risks if raw.contrast else None
    influence = (raw.contrast or raw).influence
    value, size = raw.value if raw.one_step is None else raw.one_step, raw.effective_size
    return RawEstimate(
        value, raw.uncorrected_se**-2, ids, influence, size, risks, True, False, raw.test
    )


def linked(
    raw: Estimate, now: RawEstimate, earlier: Sequence[RawEstimate]
) -> tuple[Estimate, list[RawEstimate]]:
    """The earlier analyses whose patients can be found again, and a warning if not all can."""
    found = [look for look in earlier if _is_linked(look, now)]
    if len(found) < len(earlier) and _UNLINKED not in raw.warnings:
        raw = replace(raw, warnings=(*raw.warnings, _UNLINKED))
    return raw, found


def orthogonalised(
    endpoint: Endpoint, raw: Estimate, looks: Sequence[RawEstimate], treated: Bools
) -> Estimate:
    """Van Lancker, Betz and Rosenblum (2025), less the looks that would only feign information.

    The last of `looks` is that of `raw`.
    """
    now = looks[-1]
    if not now.influence.any() or len(looks := [a for a in looks if a.influence.any()]) == 1:
        return raw
    matrix = np.empty((len(looks), len(looks)))
    for row, later in enumerate(looks):
        for column, look in enumerate(looks[: row + 1]):
            matrix[row, column] = matrix[column, row] = covariance(look, later)
    kept = [len(looks) - 1]
    for row in reversed(range(kept[0])):
        before, after = matrix[row, row], matrix[kept[0], kept[0]]
        if before + after - 2 * matrix[row, kept[0]] >= _LEAST_SPREAD * (before - after):
            kept.insert(0, row)
    mixed = orthogonalise([looks[row].value for row in kept], matrix[np.ix_(kept, kept)])
    shrink = mixed.se / math.sqrt(matrix[-1, -1])
    found = replace(
        raw,
        value=mixed.estimate,
        se=raw.se * shrink,
        uncorrected_se=raw.uncorrected_se * shrink,
        effective_size=raw.effective_size / shrink**2,
        test=Wald(mixed.estimate, raw.se * shrink),
    )
    if isinstance(raw.test, LogRank):  # the one-step estimates are mixed, and the events stay
        test = raw.test.moved(mixed.estimate - now.value, shrink)
        return replace(found, value=test.value, effective_size=raw.effective_size, test=test)
    if raw.contrast is None:
        return found
    _, influence, risks = _mix([looks[row] for row in kept], mixed.coefficients)
    contrast = replace(raw.contrast, influence=influence, risks=risks)
    return replace(found, test=same_test(endpoint, raw.test, found.value, contrast, treated))


def own_stage(
    endpoint: Endpoint, raw: Estimate, looks: Sequence[RawEstimate], treated: Bools, rules: Rules
) -> Stage:
    """The last analysis less its regression on the others, rescaled to estimate the effect.

    With complete outcomes it is the effect among the new patients alone. For Wald statistics it is
    the increment of Van Lancker, Betz and Rosenblum's (2025) orthogonalised estimates.
    """
    *earlier, now = looks
    assert raw.contrast
    aligned = np.array([_aligned(look, now) for look in earlier])
    if aligned[-1].any():
        slopes = np.linalg.lstsq(aligned @ aligned.T, aligned @ now.influence, 1e-10)[0].tolist()
    else:  # there had been no event
        slopes = [0.0] * (len(earlier) - 1) + [earlier[-1].effective_size / now.effective_size]
    if (share := 1 - sum(slopes)) < 1 - 1 / LEAST_RISE:
        return Stage(share, None)
    value, influence, risks = _mix(looks, [*(-slope / share for slope in slopes), 1 / share])
    whole, contrast = raw.test, replace(raw.contrast, influence=influence, risks=risks)
    if isinstance(whole, ScoreOfArms):
        assert risks
        test = whole.of_stage(risks, share)
        if rules.own_stage_variance:
            # If risks or rates drift, a stage has a variance that only its influence values show.
            seen, at_null = test.variances(endpoint.null_value)
            extra = contrast.inflation * float(influence @ influence) - seen
            if at_null > _ROUNDING * extra > 0:  # without events, the null's is rounding alone
                test = test.widened(1 + extra / at_null)
        return _stage(endpoint, share, test)
    if not influence.any():
        return Stage(share, None)
    if isinstance(whole, Student):
        whole = replace(whole, degrees_of_freedom=freedom_of_stage(whole.degrees_of_freedom, share))
    return _stage(endpoint, share, same_test(endpoint, whole, value, contrast, treated))


def stratified_stage(endpoint: Endpoint, test: StratifiedScore, then: RawEstimate) -> Stage | None:
    """The same test, of the patients whom the last tested look did not count."""
    new = test.since(then.test) if isinstance(then.test, StratifiedScore) else None
    if new is None:
        return None
    share = new.patients / test.patients
    return _stage(endpoint, share, new) if share >= 1 - 1 / LEAST_RISE else Stage(share, None)


def covariance(earlier: RawEstimate, later: RawEstimate) -> float:
    if _begins_with(later, earlier):
        return float(earlier.influence @ later.influence[: len(earlier.ids)])
    _, rows, later_rows = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    return float(earlier.influence[rows] @ later.influence[later_rows])


def _stage(endpoint: Endpoint, share: float, test: Statistic) -> Stage:
    return Stage(share, test, endpoint.direction * test.z(endpoint.null_value))


def _mix(
    looks: Sequence[RawEstimate], coefficients: Sequence[float]
) -> tuple[float, Floats, tuple[float, ...] | None]:
    """The value, the influence on the last look's patients, and the risks of a weighted sum."""
    weights, risks = np.array(coefficients), None
    if looks[-1].risks:
        risks = tuple((weights @ np.array([look.risks for look in looks])).tolist())
    influence = weights @ np.array([_aligned(look, looks[-1]) for look in looks])
    return float(weights @ [look.value for look in looks]), influence, risks


def _aligned(earlier: RawEstimate, later: RawEstimate) -> Floats:
    """The earlier influence values, in the order of the later patients."""
    values = np.zeros(len(later.ids))
    if _begins_with(later, earlier):
        values[: len(earlier.ids)] = earlier.influence
    else:
        _, rows, later_rows = np.intersect1d(earlier.ids, later.ids, return_indices=True)
        values[later_rows] = earlier.influence[rows]
    return values


def _is_linked(earlier: RawEstimate, later: RawEstimate) -> bool:
    if _begins_with(later, earlier):
        return True
    squares = earlier.influence**2
    return bool(squares[~np.isin(earlier.ids, later.ids)].sum() <= _MOST_VANISHED * squares.sum())


def _begins_with(later: RawEstimate, earlier: RawEstimate) -> bool:
    return earlier.ids is later.ids or np.array_equal(earlier.ids, later.ids[: len(earlier.ids)])
