"""Whether the data contradict a covariance that the plan takes to be common to the arms."""

from midcourse.errors import NotEstimable
from midcourse.estimators.mmrm.analysis import fitted
from midcourse.estimators.mmrm.keys import COMMON_ERROR, MixedModelKeys
from midcourse.estimators.mmrm.likelihood import means_at
from midcourse.trial import Bools, FollowUp

_CLEAR = 0.01


def unequal_covariances(
    endpoint: MixedModelKeys, data: FollowUp, treated: Bools
) -> tuple[str, ...]:
    """By the likelihood ratio. Without dropout the estimate stands, and the sandwich holds."""
    from scipy.special import chdtrc

    exposed = (data.lost.any() and data.short_term) or endpoint.variance == "published"
    if endpoint.covariance != "common" or not exposed:
        return ()
    try:
        measures, (common,) = fitted(endpoint, data, treated, final=False)
        by_arm = endpoint.model_copy(update={"covariance": "by-arm"})
        apart, arms = fitted(by_arm, data, treated, final=False)
    except NotEstimable:
        return ()
    if apart.visits != measures.visits:
        return ()
    statistic = sum(
        means_at(common.fit.covariance, arm.sample).deviance - arm.fit.means.deviance
        for arm in arms
    )
    # Box's (1949, Biometrika 36:317) correction, without which small trials are warned too often.
    visits, spare = len(measures.visits), [arm.spare for arm in arms]
    excess = 1 / spare[0] + 1 / spare[1] - 1 / sum(spare)
    statistic *= 1 - excess * (2 * visits**2 + 3 * visits - 1) / (6 * (visits + 1))
    if chdtrc(len(common.fit.precision), statistic) >= _CLEAR:
        return ()
    control, treatment = (arm.fit.means.coefficients[arm.sample.slots[-1, 0]] for arm in arms)
    return (
        f"The arms' covariances differ (p below {_CLEAR:g}), but the plan's model has one for "
        f"both: {COMMON_ERROR}. With a covariance for each arm, the estimate is "
        f"{(treatment - control) * measures.scale:.3g}.",
    )
