"""The plan's `scenarios` section: the states of nature under which the plan is simulated.

Only their form is checked here. Whether they fit the endpoints is checked by `simulate`, so that
a stale scenario never holds up a live look.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from midcourse.keys.reading import Where
from midcourse.keys.section import Label, Moment, NotNegative, Positive, Probability, Section
from midcourse.plan.hypotheses import NAMED, endpoint_name

Correlation = Annotated[float, Field(gt=-1, lt=1)]
Keys = TypeVar("Keys", bound=Section)
Risk = Annotated[float, Field(ge=0, lt=1)]


def _rising(key: str, values: tuple[float, ...]) -> None:
    if any(earlier >= later for earlier, later in pairwise(values)):
        raise ValueError(f"{key} must rise from each to the next")


def _pieces(key: str, values: float | tuple[float, ...] | None, changes: tuple[float, ...]) -> None:
    _rising("changes_at", changes)
    if (len(values) if isinstance(values, tuple) else 1) != len(changes) + 1 or (
        changes and values is None
    ):
        raise ValueError(f"{key} needs one value more than changes_at has times")


def _sum_to_one(probabilities: Any) -> None:
    if probabilities and abs(sum(probabilities) - 1) > 1e-6:
        raise ValueError(f"probabilities sum to {sum(probabilities):g}; they must sum to 1")


class Accrual(Section):
    """How patients enter. Give `over` or `rate`."""

    over: Positive | None = None
    """`sample_size` patients enter uniformly over this period, and any more at the same pace."""
    rate: Positive | tuple[Positive, ...] | None = None
    """Patients per unit of time, in a Poisson process. A list goes with `changes_at`."""
    changes_at: tuple[Positive, ...] = ()
    """The times since `start` at which `rate` changes."""
    start: Moment | None = None
    """Default: `design.recruitment.start`, else 0. A plan with dates needs a date."""

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.over is None) == (self.rate is None):
            raise ValueError("give either over or rate")
        _pieces("rate", self.rate, self.changes_at)
        return self


class Rate(Section):
    """How often events recur, such as `{events: 1.2, per: 365.25}` for 1.2 a year."""

    events: Positive
    """The mean number for each patient."""
    per: Positive
    """The time in which they come, in the plan's unit."""

    @property
    def per_time(self) -> float:
        return self.events / self.per


class Dropout(Section):
    """Loss to follow-up. Give `risk` or `over`."""

    risk: Risk | None = None
    """The share lost by the primary's `follow_up`, at a constant hazard."""
    treated_risk: Risk | None = None
    """That share under treatment. Default: `risk`."""
    by: Positive | None = None
    """The time since entry by which `risk` is lost, if it is not the primary's `follow_up`."""
    over: Positive | None = None
    """Everyone is lost at a time since entry that is uniform up to this."""
    per_sd: Positive | None = None
    """What multiplies the hazard of being lost, for each standard deviation by which the primary's
    latest short-term value lies above the mean. Default: loss is independent of the outcomes."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if (self.over is None) == (self.risk is None):
            raise ValueError("give either risk or over")
        for key in ("treated_risk", "by", "per_sd"):
            if getattr(self, key) is not None and self.risk is None:
                raise ValueError(f"{key} needs risk")
        return self


class LateReporting(Section):
    """Outcomes that reach the data later than they became known. It applies to each endpoint with
    `known_at`, and a patient is overdue in the meantime."""

    share: Annotated[float, Field(ge=0, le=1)]
    """The share of outcomes that come late."""
    treated_share: Annotated[float, Field(ge=0, le=1)] | None = None
    """That share under treatment. Default: `share`."""
    up_to: Positive
    """The longest delay. Delays are uniform up to it."""


class Baseline(Section):
    """A baseline covariate, independent of the others. By default it is standard normal."""

    mean: float = 0.0
    """Of a normal or gamma covariate."""
    sd: Positive = 1.0
    """Of a normal or gamma covariate."""
    shape: Positive | None = None
    """Makes it a gamma variable of this shape, shifted and scaled to `mean` and `sd`."""
    risk: Probability | None = None
    """Makes it binary: the probability of 1."""
    probabilities: dict[Label, Probability] = Field(default_factory=dict)
    """Makes it categorical: each category's probability, lowest first."""

    @model_validator(mode="after")
    def _one_distribution(self) -> Self:
        given = self.model_fields_set
        if given & {"risk", "probabilities"} and len(given) > 1:
            raise ValueError("risk and probabilities each stand alone; remove the other keys")
        _sum_to_one(self.probabilities.values())
        return self


class Measurement(Section):
    """A short-term endpoint or a time-varying covariate. Give `correlation` or `coefficients`."""

    correlation: Correlation | tuple[Correlation, ...] | None = None
    """With the outcome, on the normal-score scale. A list has one for each time in `at`."""
    at: tuple[NotNegative, ...] = ()
    """For a time-varying covariate: the times of the visits since entry."""
    mean: float = 0.0
    """Under control."""
    sd: Positive = 1.0
    """With `coefficients`: the residual one, which makes the model linear and not logistic."""
    risk: Probability | None = None
    """Makes it binary: the probability of 1 under control."""
    effect: float | tuple[float, ...] = 0.0
    """What treatment adds to its mean or risk. A list has one for each time in `at`."""
    coefficients: dict[str, float] = Field(default_factory=dict)
    """A short-term endpoint's regression on what comes before it, as in the `regression` model."""

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        given = self.model_fields_set
        if (self.correlation is None) == (not self.coefficients):
            raise ValueError("give either correlation or coefficients")
        if self.coefficients and (stray := sorted(given - {"coefficients", "sd"})):
            raise ValueError(f"coefficients do not go with {stray[0]}; remove it")
        if "risk" in given and given & {"mean", "sd"}:
            raise ValueError("give either risk, or mean and sd")
        _rising("at", self.at)
        for key in ("correlation", "effect"):
            if isinstance(value := getattr(self, key), tuple) and len(value) != len(self.at):
                raise ValueError(f"{key} needs one value, or one for each time in at")
        return self


class OutcomeModel(Section):
    """How an endpoint's outcomes arise. Each model takes only some of these keys."""

    model: Literal["marginal", "regression", "hospital", "mixed"] = "marginal"
    """`marginal` states each arm's distribution, `regression` is logistic or linear, `hospital`
    has early deaths and discharges, and `mixed` has repeated measurements."""
    effect: float | None = None
    """The true effect, on the scale of the endpoint's own `effect`. Default: none."""
    effect_by_arm: dict[str, float] = Field(default_factory=dict)
    """With several treatments: an arm's effect, where it is not `effect`."""
    effect_by_population: dict[str, float | dict[str, float]] = Field(default_factory=dict)
    """The effect within a population, for all arms or by arm. The other effects then hold outside
    it. A patient in several has that of the last."""
    mean: float | tuple[float, ...] | None = None
    """Under control. For `mixed`: at entry; a list gives unobserved classes of patients."""
    sd: Positive | None = None
    """The outcome's standard deviation. For `regression` and `mixed`: the residual one."""
    skewness: Annotated[float, Field(ge=-20, le=20)] = 0.0
    """For a `marginal` continuous outcome: makes it log-normal with this skewness, shifted and
    scaled to `mean` and `sd`."""
    risk: Probability | None = None
    """A binary outcome's probability of 1 under control."""
    probabilities: tuple[Probability, ...] = ()
    """Of the categories under control, lowest first. For `mixed`: of the classes in `mean`."""
    survival: Probability | None = None
    """The share without an event by `follow_up` under control, at a constant hazard."""
    median: Positive | None = None
    """Or the median time to the event."""
    hazard: Positive | tuple[Positive, ...] | None = None
    """Or the hazard. A list goes with `changes_at`."""
    changes_at: tuple[Positive, ...] = ()
    """The times since entry at which `hazard` changes."""
    hazard_ratio: Positive | None = None
    """In place of `effect`, for a time to event."""
    relative_hazards: dict[str, Positive] = Field(default_factory=dict)
    """For `hazard-ratio`: what multiplies the hazard, such as `{site=B: 2, age: 1.03}`. The effect
    is then conditional on these covariates."""
    rate: Rate | None = None
    """For `rate-ratio`: the rate of events under control."""
    dispersion: NotNegative | None = None
    """For `rate-ratio`: the variance of the patients' own rates, over their mean squared. 0 makes
    the counts Poisson."""
    frailty: Literal["gamma", "log-normal"] = "gamma"
    """For `rate-ratio`: the distribution of those rates. `gamma` makes counts negative binomial."""
    last_to_first: Positive = 1.0
    """For `rate-ratio`: the rate at the end of follow-up, over that at entry. It changes
    exponentially, and `rate` is its mean."""
    delay: NotNegative = 0.0
    """The time since entry before which treatment does nothing, for a time to event or `mixed`."""
    early: tuple[NotNegative, Positive] | None = None
    """The highest category, or a binary 1, is known at a time uniform between these two."""
    treated_early: tuple[NotNegative, Positive] | None = None
    """That range under treatment. Default: `early`."""
    correlation: dict[str, Correlation] = Field(default_factory=dict)
    """On the normal-score scale: with baseline covariates, and with endpoints that the plan lists
    before this one."""
    no_later_than: str | None = None
    """For `hazard-ratio`: an earlier endpoint whose event is an event of this one too, as death is
    of progression-free survival. The other keys then describe the remaining cause."""
    measurements: dict[str, Measurement] = Field(default_factory=dict)
    """Short-term endpoints and time-varying covariates, by their names in the plan."""
    coefficients: dict[str, float] = Field(default_factory=dict)
    """For `regression`: by term, such as `{intercept: -1, z: 0.5, treated: 0.3, treated:z: 0.1}`.
    A category is written `site=B`."""
    effect_scale: float = 1.0
    """For `regression`: multiplies every coefficient of a term with `treated`; 0 is no effect."""
    covariate: str | None = None
    """For `hospital` and `mixed`: the name of the baseline covariate that the model makes."""
    time_varying: tuple[str, ...] = ()
    """Names for what the model measures over time. `hospital`: whether discharged, and the days
    from then to `follow_up`. `mixed`: the latest measurement."""
    home: PositiveInt | None = None
    """For `hospital`: how many of the lowest categories are discharged."""
    at: tuple[Positive, ...] = ()
    """For `mixed`: the times of the visits between entry and `follow_up`."""
    slope: float = 0.0
    """For `mixed`: the mean change per unit of time under control."""
    effect_sd: NotNegative = 0.0
    """For `mixed`: the standard deviation of the treated patients' own effects, which makes the
    arms' covariances differ."""
    random_effects: tuple[NotNegative, float, NotNegative] | None = None
    """For `mixed`: the intercepts' variance, their covariance with the slopes, and the slopes'
    variance."""

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        _sum_to_one(self.probabilities)
        _pieces("hazard", self.hazard, self.changes_at)
        for key in ("at", "early", "treated_early"):
            _rising(key, getattr(self, key) or ())
        varies = self.effect_by_arm or self.effect_by_population
        if (self.effect is not None or varies) and self.hazard_ratio is not None:
            raise ValueError("give either effect or hazard_ratio")
        if self.treated_early and not self.early:
            raise ValueError("treated_early needs early")
        return self


class LaterPatients(Section):
    """What differs for an endpoint's later patients. Each key replaces the outcome model's."""

    mean: float | tuple[float, ...] | None = None
    """Under control."""
    sd: Positive | None = None
    """In every arm."""
    risk: Probability | None = None
    """Under control."""
    probabilities: tuple[Probability, ...] = ()
    """Under control."""
    survival: Probability | None = None
    """Under control."""
    median: Positive | None = None
    """Under control."""
    hazard: Positive | tuple[Positive, ...] | None = None
    """Under control."""
    rate: Rate | None = None
    """Under control."""
    coefficients: dict[str, float] = Field(default_factory=dict)
    """For `regression`: only those that change, such as `{intercept: -2}`."""


class Drift(Section):
    """A change in the patients during recruitment. A stated `effect` holds before and after it."""

    after: Probability = 0.5
    """The share of the planned sample size that has entered when the change comes."""
    primary: LaterPatients | None = None
    secondary: LaterPatients | None = None
    """Takes the same keys as `primary`."""
    endpoints: dict[str, LaterPatients] = Field(default_factory=dict)
    """In place of those two: by the names in the plan's `endpoints`."""

    @property
    def changes(self) -> dict[str, LaterPatients]:
        return _by_section(self.primary, self.secondary, self.endpoints)

    @model_validator(mode="after")
    def _something_changes(self) -> Self:
        if not any(each.model_fields_set for each in self.changes.values()):
            raise ValueError("say what changes, such as `primary: {risk: 0.2}`")
        return self


def _by_section(
    primary: Keys | None, secondary: Keys | None, named: Mapping[str, Keys]
) -> dict[str, Keys]:
    """Those that are given, by their endpoints' keys in the plan."""
    given = {"primary": primary, "secondary": secondary}
    given |= {NAMED + name: each for name, each in named.items()}
    return {section: each for section, each in given.items() if each}


class Resample(Section):
    """An earlier trial whose patients are drawn with replacement. It has the plan's columns."""

    file: str
    """Its file in place of that of `data.subjects`."""
    files: dict[str, str] = Field(default_factory=dict)
    """For each other data file of the plan, the earlier trial's."""
    where: Where = Field(default_factory=dict)
    """Draw only from these rows of `file`, such as its control arm."""


class Scenario(Section):
    """One state of nature, or with `grid` several."""

    like: str | None = None
    """An earlier scenario that gives whatever this one leaves out, except `grid`."""
    accrual: Accrual | None = None
    """Default: `planning.accrual`, or uniform over `design.recruitment`."""
    dropout: Dropout | None = None
    """Default: nobody is lost."""
    late_reporting: LateReporting | None = None
    """Default: each outcome is in the data as soon as it is known."""
    drift: Drift | None = None
    """Default: early and late patients are alike."""
    baseline: dict[str, Baseline] = Field(default_factory=dict)
    """Baseline covariates and stratification factors, by their names in the plan."""
    noise: tuple[str, ...] = ()
    """Further baseline covariates: standard normal, and related to nothing."""
    primary: OutcomeModel | None = None
    secondary: OutcomeModel | None = None
    """A `marginal` or `regression` model, needed if the plan has a secondary endpoint."""
    endpoints: dict[str, OutcomeModel] = Field(default_factory=dict)
    """In place of those two: a model for each of the plan's `endpoints`."""
    resample: Resample | None = None
    """In place of outcome models, of which only `effect` is then given."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Numbers for the function that `--generator` names."""
    ignore_futility: bool = False
    """Whether trials go on past a non-binding futility boundary, as the type I error allows."""
    grid: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Values for any keys of the scenario, of `design` or of `hypotheses`, such as
    `{primary.effect: [1.2, 1.5], design.sample_size: [500, 600]}`. Every combination
    is simulated."""

    @property
    def outcome_models(self) -> dict[str, OutcomeModel]:
        return _by_section(self.primary, self.secondary, self.endpoints)

    def with_models(self, models: Mapping[str, OutcomeModel]) -> Self:
        """With these in place of its own, by the same keys."""
        named = {endpoint_name(key): each for key, each in models.items() if key.startswith(NAMED)}
        others = {key: each for key, each in models.items() if not key.startswith(NAMED)}
        return self.model_copy(update={**others, "endpoints": self.endpoints | named})


def _inherited(scenarios: Any) -> Any:
    """Lay each scenario over the one that it is `like`. A key set to null is taken away."""
    if not isinstance(scenarios, dict):
        return scenarios
    found: dict[str, Any] = {}
    for name, scenario in scenarios.items():
        if isinstance(scenario, dict) and isinstance(like := scenario.get("like"), str):
            if not isinstance(found.get(like), dict):
                raise ValueError(f"{name} is like {like}, which is no scenario above it")
            scenario = _laid_over({**found[like], "grid": {}}, scenario) | {"like": None}
        found[name] = scenario
    return found


def _laid_over(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(key), dict):
            merged[key] = _laid_over(below[key], value)
        elif value is None and key in below:
            del merged[key]
        else:
            merged[key] = value
    return merged


Scenarios = Annotated[dict[str, Scenario], BeforeValidator(_inherited)]
