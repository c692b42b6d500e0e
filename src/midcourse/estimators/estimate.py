"""What every estimator is told, and what it returns."""

from midcourse.estimators.statistics import Statistic
from midcourse.immutable import immutable
from midcourse.trial import Floats


@immutable
class PlannedEnd:
    """The trial as it is planned to end, seen from a cut."""

    sample_size: float
    treated_share: float
    recruitment_left: float  # from the cut until the last patient enters, at an even pace
    time_left: float  # from the cut to the final look; infinite if that waits for everyone
    final: bool = False  # this is the final analysis
    by_events: bool = False  # it ends at a number of events, so effective sizes are in events


@immutable
class Blocks:
    """Permuted blocks within strata."""

    strata: tuple[str, ...]
    size: int | None  # the largest


@immutable
class Contrast:
    """What a test is built from. Several looks' contrasts can be mixed, and tested in turn."""

    # For a score test, that of the plain difference in risk, rate or mean category.
    influence: Floats
    inflation: float  # of the variance, for fitting covariates
    sizes: tuple[float, float]  # the outcomes in each arm, control first
    risks: tuple[float, ...] | None = None  # for a score test: or its rates, or cumulative shares


@immutable
class Estimate:
    """Treatment against control, on the log scale for ratios."""

    value: float
    se: float  # corrected unless the plan says `published`
    uncorrected_se: float  # for information
    influence: Floats  # each patient's share of the error: the squares sum to about uncorrected_se²
    effective_size: float
    test: Statistic
    warnings: tuple[str, ...] = ()
    contrast: Contrast | None = None  # None unless the test is built from one
    one_step: float | None = None  # the estimate of a score test, to which `influence` belongs


@immutable
class BlindedInformation:
    """The precision of an estimate, judged from both arms pooled."""

    information: float  # the 1/se² to expect at this cut
    effective_size: float  # over `information`, this is n times the final look's variance
    warnings: tuple[str, ...] = ()
    influence: Floats | None = None  # of the pooled sample, up to a factor
