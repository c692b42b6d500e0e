"""The plan's `design` section: error rates, size, re-estimation and the rules applied at a look."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from midcourse.keys.section import Moment, Positive, Probability, Section
from midcourse.plan.boundaries import (
    AssumedEffect,
    ClassicalFamily,
    Efficacy,
    Futility,
    SpendingFamily,
)
from midcourse.plan.looks import Looks
from midcourse.plan.multiplicity import GraphTesting, Selection, SpendingTime
from midcourse.plan.randomization import Randomization


class Reestimation(Section):
    """Unblinded re-estimation of the sample size. Looks then use the inverse normal combination."""

    rule: Literal["conditional-power", "gao-ware-mehta", "fixed-increase", "tapered"]
    """`conditional-power` aims at a target; the others add patients in a promising zone."""
    max_sample_size: PositiveInt | None = None
    """The cap, all arms together. `fixed-increase` and `tapered` raise the sample size to it. With
    `max_events` it is optional, and lets the patients grow in proportion to the events."""
    max_events: PositiveInt | None = None
    """With `design.events`, the rule gives a new number of events, and this is its cap."""
    look: PositiveInt | None = None
    """The planned interim look at which the sample size is re-estimated. Default: the last."""
    target_power: Probability | None = None
    """For `conditional-power` and `gao-ware-mehta`. Default: the design's power."""
    effect: AssumedEffect | None = None
    """For `conditional-power`: the effect assumed for the rest of the trial, as in `futility`.
    Default: design."""
    zone: tuple[Probability, Probability] | None = None
    """The promising zone: lowest and highest conditional power under the observed trend."""
    taper_from: Probability | None = None
    """For `tapered`: the conditional power at which the increase starts to shrink.
    Default: the middle of the zone."""
    allow_decrease: bool = False
    """For `conditional-power`: whether the sample size may fall, at most to those enrolled."""

    @property
    def cap(self) -> int:
        """On what the rule gives: events or patients."""
        return self.max_events or self.max_sample_size or 0

    @model_validator(mode="after")
    def _keys_fit_rule(self) -> Self:
        if not self.cap:
            raise ValueError("give max_sample_size or, with design.events, max_events")
        used = {
            "conditional-power": {"target_power", "effect", "allow_decrease"},
            "gao-ware-mehta": {"zone", "target_power"},
            "fixed-increase": {"zone"},
            "tapered": {"zone", "taper_from"},
        }
        for key in sorted(set().union(*used.values()) - used[self.rule]):
            if getattr(self, key):
                raise ValueError(f"rule {self.rule} does not use {key}; remove it")
        if self.rule != "conditional-power":
            if self.zone is None or self.zone[0] >= self.zone[1]:
                raise ValueError(f"rule {self.rule} needs a rising zone, such as [0.5, 0.9]")
            if self.taper_from is not None and not self.zone[0] <= self.taper_from < self.zone[1]:
                raise ValueError("taper_from must lie in the zone")
        return self


class BlindedReestimation(Section):
    """Blinded sample size re-estimation, once, from the pooled variance."""

    at: Moment | None = None
    """Its date or time."""
    enrolled: PositiveInt | None = None
    """Or the number of patients after whose entry it falls due."""
    information: Probability | None = None
    """Or the blinded information fraction at which it falls due."""
    max_sample_size: PositiveInt
    """The cap, all arms together."""
    allow_decrease: bool = False
    """Whether the sample size may fall, never below the number enrolled."""

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if [self.at, self.enrolled, self.information].count(None) != 2:
            raise ValueError("give exactly one of at, enrolled and information")
        return self


class SecondaryEfficacy(Section):
    """The secondary endpoint's boundary."""

    family: Literal[SpendingFamily, ClassicalFamily]
    """As in `design.efficacy`."""
    parameter: float | None = None
    """As in `design.efficacy`."""


class Gatekeeping(Section):
    """How the secondary endpoint is tested, once, at the look that rejects the primary."""

    procedure: Literal["level-alpha", "level-alpha-restated", "refined", "refined-sufficient"] = (
        "level-alpha"
    )
    """`level-alpha` is valid in every design; `level-alpha-restated` shows the same decisions in
    unweighted statistics. `refined` uses a confidence limit on the endpoints' correlation, and
    `refined-sufficient` does so with unweighted statistics; both need two stages."""
    efficacy: SecondaryEfficacy | None = None
    """Default: `pocock` beside a classical primary boundary, else `lan-demets-pocock`."""
    weights: tuple[Probability, Probability, Probability] | None = None
    """With re-estimation, for a secondary that lags or leads the primary: the planned shares of
    its information from the interim data, from the completion of those then enrolled, and from new
    patients. They sum to 1."""

    events: PositiveInt | None = None
    """For a secondary hazard ratio: its events expected at the final look, of which its information
    fraction is a share. Default: projected from the pooled data."""

    @property
    def is_refined(self) -> bool:
        return self.procedure.startswith("refined")

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        if self.weights and abs(sum(self.weights) - 1) > 1e-6:
            raise ValueError(f"weights sum to {sum(self.weights):g}; they must sum to 1")
        return self


class Recruitment(Section):
    """The planned recruitment, at an even pace."""

    start: Moment | None = None
    """Default: the first patient's entry."""
    end: Moment
    """When `sample_size` patients are to have entered."""


class Design(Section):
    """Error rates, size, looks and stopping rules."""

    alpha: Annotated[float, Field(ge=1e-6, lt=0.5)]
    """The total type I error."""
    sides: Annotated[int, Field(ge=1, le=2)] = 1
    """A two-sided design is symmetric, and can stop for harm."""
    power: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    """The power under the design alternative."""
    sample_size: Annotated[int, Field(ge=4)] | None = None
    """All compared arms, any inflation included. Only `midcourse design` works without it."""
    events: PositiveInt | None = None
    """For a hazard ratio: the number of events at the final look. The information fraction is then
    the events so far over it."""
    treated_share: Probability = 0.5
    """The share randomized to treatment."""
    ratio: dict[str, Positive] = Field(default_factory=dict)
    """In its place, with `data.allocation.treatments`: the ratio of randomization, such as
    `{control: 2, low: 1, high: 1}`. Default: equal."""
    randomization: Randomization = Field(default_factory=Randomization)
    """Default: simple randomization."""
    monitoring: Literal["fixed-size", "information"] = "fixed-size"
    """The information fraction is the effective sample size over `sample_size`, or with
    `information` 1/se² over `max_information`."""
    max_information: Positive | None = None
    """Default: from the primary's `effect`, `power` and the inflation factor."""
    looks: Looks
    efficacy: Efficacy
    futility: Futility | None = None
    """Without it, no futility advice is given."""
    spending_time: SpendingTime = "observed"
    """What spending functions are given: the observed information fraction, the `lesser` of that
    and the planned one, or the share of the `calendar` time from `recruitment.start` or the first
    entry to `looks.final`."""
    reestimation: Reestimation | None = None
    blinded_reestimation: BlindedReestimation | None = None
    gatekeeping: Gatekeeping | None = None
    """Needs `secondary`. Default: level-alpha boundaries."""
    testing: GraphTesting | None = None
    """Needs `endpoints`."""
    selection: Selection | None = None
    """Needs `data.allocation.treatments`."""
    increments: Literal["auto", "independent", "orthogonalised"] = "auto"
    """Whether estimates are taken to have independent increments or are orthogonalised against
    earlier looks. `auto` orthogonalises the covariate-adjusted log-rank test, and under
    re-estimation any estimator that lacks them."""
    recruitment: Recruitment | None = None
    """For `design`, simulations and a restricted mean's projection to the final look. Default:
    the mean pace so far."""

    @model_validator(mode="after")
    def _looks_exist(self) -> Self:
        count = self.looks.interim_count
        named = {
            "efficacy.looks": self.efficacy.looks or (),
            "futility.looks": (self.futility and self.futility.looks) or (),
            "selection.look": (self.selection.look,) if self.selection else (),
            "reestimation.look": (self.reestimation.look or 1,) if self.reestimation else (),
        }
        for key, looks in named.items():
            if looks and max(looks) > count:
                raise ValueError(f"{key} needs interim look {max(looks)}, but looks plans {count}")
        if self.sample_size and (late := [n for n in self.looks.outcomes if n >= self.sample_size]):
            raise ValueError(f"looks.outcomes has {late[0]}, which is not below sample_size")
        if self.sample_size and self.looks.enrolled and not self.looks.planned:
            if self.looks.enrolled[-1] >= self.sample_size:
                raise ValueError(
                    "looks.enrolled reaches sample_size, so looks.planned must give the "
                    "information fraction expected at each look"
                )
        elif self.sample_size and max(self.looks.enrolled, default=0) > self.sample_size:
            raise ValueError("looks.enrolled goes beyond sample_size; lower it")
        for key in ("reestimation", "blinded_reestimation"):
            rule = getattr(self, key)
            if rule and 0 < (rule.max_sample_size or 0) < (self.sample_size or 0):
                raise ValueError(f"{key}.max_sample_size is below sample_size; raise it")
        return self

    @model_validator(mode="after")
    def _events_fit(self) -> Self:
        if self.events:
            self.check_events(self.events)
        return self

    def check_events(self, events: int) -> None:
        """Raise ValueError unless the design can end at so many."""
        rule = self.reestimation
        if max(self.looks.events, default=0) >= events:
            raise ValueError(
                f"looks.events has {self.looks.events[-1]}, which is not below events. List only "
                "the interim looks"
            )
        if self.looks.outcomes:
            raise ValueError("with events, looks count events too; write looks.events")
        if self.sample_size and events > self.sample_size:
            raise ValueError(
                f"events is {events}, which {self.sample_size} patients cannot have; lower it, or "
                "raise sample_size"
            )
        if self.monitoring == "information" or self.max_information or self.blinded_reestimation:
            raise ValueError(
                "events fixes the information, so it cannot go with monitoring: information, "
                "max_information or blinded_reestimation; remove one"
            )
        if rule and not events <= (rule.max_events or 0):
            raise ValueError("with events, reestimation needs max_events, and it cannot be lower")
        if rule and rule.cap > (patients := rule.max_sample_size or self.sample_size or rule.cap):
            raise ValueError(
                f"reestimation.max_events is {rule.cap}, which {patients} patients cannot have; "
                "lower it, or raise reestimation.max_sample_size"
            )
