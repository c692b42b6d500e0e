"""What `midcourse design` finds. These are the fields of design.json; None means not known."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class PlannedLook:
    """A look on schedule. A boundary is None where the look does not test it."""

    look: int
    information_fraction: float
    efficacy_z: float | None
    efficacy_p: float | None  # nominal, with as many sides as the test
    futility_z: float | None
    futility_p: float | None  # nominal and one-sided
    alpha_spent: float  # cumulative, both sides together
    beta_spent: float | None


@dataclass(frozen=True)
class EffectBounds:
    """The estimates, on the natural scale, that would just reach a look's boundaries."""

    efficacy: float | None
    futility: float | None
    harm: float | None


@dataclass(frozen=True)
class StoppingChances:
    """The probability of ending at each look, by reason, if every recommendation is followed."""

    efficacy: tuple[float, ...]
    futility: tuple[float, ...]  # at the final look: without a rejection
    harm: tuple[float, ...]
    expected_information_fraction: float
    expected_size: float | None  # the patients' worth of information at the end
    expected_enrolled: float | None  # with those still in follow-up; needs a calendar
    expected_events: float | None = None
    expected_duration: float | None = None  # from the start of accrual


@dataclass(frozen=True)
class ExpectedLook:
    """A look at a hazard ratio, as it is expected under the design effect."""

    look: int
    events: float
    time: float | None  # from the start of accrual
    date: str | None
    enrolled: float | None


@dataclass(frozen=True)
class OperatingCharacteristics:
    """The design at one size."""

    sample_size: int | None
    information: float | None
    power: float
    power_ignoring_futility: float | None  # for a rule that does not bind
    power_unadjusted: float | None  # were covariates left out of the analysis
    detectable_effect: float | None  # if the plan has no effect: the one that `power` refers to
    looks: tuple[int, ...]  # the planned looks that are reached, to which the lists below belong
    effect_bounds: tuple[EffectBounds, ...] | None
    under_null: StoppingChances
    under_effect: StoppingChances
    events: float | None = None  # for a hazard ratio, as is the next
    schedule: tuple[ExpectedLook, ...] = ()


@dataclass(frozen=True)
class SelectionStep:
    """The covariates chosen so far. The first step has none."""

    added: str | None
    columns: int
    variance_explained: float
    sample_size: int | None
    power: float | None  # at the plan's own size or, without one, at the required size


@dataclass(frozen=True)
class GatedBoundaries:
    procedure: str
    looks: tuple[PlannedLook, ...]


@dataclass(frozen=True)
class HypothesisDesign:
    """One of a graph, by itself. It is sized at its level or, if that is 0, at its highest."""

    endpoint: str
    arm: str
    population: str | None
    level: float  # one-sided, at the start
    highest_level: float  # once all others are rejected
    looks: tuple[PlannedLook, ...]  # at `level`
    looks_at_highest: tuple[PlannedLook, ...]
    events: int | None  # required, in its two arms and population
    sample_size: int | None  # required, in the whole trial
    power: float | None  # at the plan's size
    power_at_highest: float | None
    expected_events: tuple[float, ...]  # at its looks, as the lead's are expected to fall


@dataclass(frozen=True)
class TrialDesign:
    """With `hypotheses`, all but `sample_size` is the lead's, in its two arms and population."""

    inflation: float
    max_information: float | None
    sample_size: int | None  # required, both arms together
    single_look_sample_size: int | None
    unadjusted_sample_size: int | None  # if covariates are counted on
    variance: float | None  # n times that of the final estimate
    looks: tuple[PlannedLook, ...]
    required: OperatingCharacteristics
    planned: OperatingCharacteristics | None  # at the plan's own `sample_size`
    selection: tuple[SelectionStep, ...]
    gated: GatedBoundaries | None
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    more_with: dict[str, str]  # plan keys that are not set, and what each would give
    events: int | None = None  # required for a hazard ratio, as are the next two
    single_look_events: int | None = None
    unadjusted_events: int | None = None
    hypotheses: dict[str, HypothesisDesign] | None = None

    def stored(self) -> dict[str, Any]:
        """As design.json has it."""
        return {{"gated": "secondary"}.get(key, key): value for key, value in asdict(self).items()}
