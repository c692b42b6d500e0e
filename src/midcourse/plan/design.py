"""The plan's `design` section: when looks are held, and the rules applied at them."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from midcourse.keys.section import Moment, Positive, Probability, Section

MAX_LOOKS = 50

SpendingFamily = Literal["lan-demets-obf", "lan-demets-pocock", "kim-demets", "hwang-shih-decani"]
AssumedEffect = Literal["design", "drift", "observed"]
ClassicalFamily = Literal["obrien-fleming", "pocock", "wang-tsiatis", "haybittle-peto"]


class Looks(Section):
    """When interim looks are held. Give one of `at`, `information`, `enrolled` and `outcomes`;
    without any there is no interim look."""

    at: tuple[Moment, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Dates or times of the interim looks."""
    information: tuple[Probability, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Blinded information fractions at which the interim looks fall due."""
    enrolled: tuple[PositiveInt, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Numbers of patients. Each look is held on the data of the day on which so many had
    entered."""
    outcomes: tuple[PositiveInt, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Numbers of known primary outcomes. Each look is held on the data of the day on which so
    many were known. A time to event is known at the event, or at `follow_up`."""
    final: Moment | None = None
    """The date or time of the final look. Default: once recruitment and follow-up are complete."""
    planned: tuple[Probability, ...] = ()
    """With `at`, `enrolled` or `outcomes`: the information fraction expected at each interim look.
    Default: evenly spaced with `at`, and otherwise each number over `sample_size`."""
    check_every: Positive | None = None
    """The time between blinded checks in a replay or a simulation."""

    @property
    def interim_count(self) -> int:
        return len(self.at or self.information or self.counts)

    @property
    def counts(self) -> tuple[int, ...]:
        """The numbers of patients or of outcomes after which the looks are held, if they are."""
        return self.enrolled or self.outcomes

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [key for key in ("at", "information", "enrolled", "outcomes") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give either {given[0]} or {given[1]}, not both")
        if self.planned and len(self.planned) != len(self.at or self.counts):
            raise ValueError(
                "planned needs one fraction for each interim look in at, enrolled or outcomes"
            )
        moments = self.at + (() if self.final is None else (self.final,))
        if len({type(moment) for moment in moments}) > 1:
            raise ValueError("at and final mix dates and numbers; use one or the other")
        series: dict[str, tuple] = {
            "at, and then final,": moments,
            "information": self.information,
            "enrolled": self.enrolled,
            "outcomes": self.outcomes,
            "planned": self.planned,
        }
        for key, values in series.items():
            if any(earlier >= later for earlier, later in pairwise(values)):
                raise ValueError(f"{key} must rise from each look to the next")
        return self


class Efficacy(Section):
    """The boundary for stopping early with a rejection."""

    family: Literal[SpendingFamily, ClassicalFamily, "none"]
    """A spending function, a classical boundary, or `none` for no early stop."""
    parameter: float | None = None
    """The exponent of `kim-demets`, gamma of `hwang-shih-decani`, Delta of `wang-tsiatis`, or the
    interim z of `haybittle-peto`."""
    looks: tuple[PositiveInt, ...] | None = None
    """The planned interim looks, counted from 1, that test efficacy. Default: all."""


class Futility(Section):
    """The boundary for stopping early without a rejection."""

    family: Literal[SpendingFamily, "fixed-z", "conditional-power"]
    """A function that spends beta, a fixed z, or a fixed conditional power."""
    parameter: float | None = None
    """The spending function's parameter, the fixed z, or the fixed conditional power."""
    binding: bool = False
    """Whether the efficacy boundary counts on the trial stopping here."""
    inflate: bool = True
    """Whether the sample size makes up for the power that this rule costs. With `false`, beta is
    spent at an unchanged size."""
    effect: AssumedEffect = "design"
    """For `conditional-power`: the effect assumed for the rest of the trial. `design` is
    `primary.effect`, at the variability seen. `drift` is the effect that would give the planned
    power at that variability, and stands in for `design` if the plan states no effect."""
    looks: tuple[PositiveInt, ...] | None = None
    """The planned interim looks, counted from 1, that test futility. Default: all."""

    @property
    def assumes_design_effect(self) -> bool:
        return self.family == "conditional-power" and self.effect == "design"


class Reestimation(Section):
    """Unblinded re-estimation of the sample size. Looks then use the inverse normal combination."""

    rule: Literal["conditional-power", "gao-ware-mehta", "fixed-increase", "tapered"]
    """`conditional-power` aims at a target; the others add patients in a promising zone."""
    max_sample_size: PositiveInt
    """The cap, both arms together. `fixed-increase` and `tapered` raise the sample size to it."""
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

    @model_validator(mode="after")
    def _keys_fit_rule(self) -> Self:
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
    """The cap, both arms together."""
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
    """Both arms together, any inflation included. Only `midcourse design` works without it."""
    treated_share: Probability = 0.5
    """The share randomized to treatment."""
    monitoring: Literal["fixed-size", "information"] = "fixed-size"
    """The information fraction is the effective size over `sample_size`, or with `information`
    1/se² over `max_information`."""
    max_information: Positive | None = None
    """Default: from the primary's `effect`, `power` and the inflation factor."""
    looks: Looks
    efficacy: Efficacy
    futility: Futility | None = None
    """Without it, no futility advice is given."""
    reestimation: Reestimation | None = None
    blinded_reestimation: BlindedReestimation | None = None
    gatekeeping: Gatekeeping | None = None
    """Needs `secondary`. Default: level-alpha boundaries."""
    increments: Literal["auto", "independent", "orthogonalised"] = "auto"
    """Whether estimates are taken to have independent increments or are orthogonalised against
    earlier looks. `auto` orthogonalises under re-estimation if the estimator lacks them."""
    recruitment: Recruitment | None = None
    """For `design`, simulations and a restricted mean's projection to the final look. Default:
    the mean pace so far."""

    @model_validator(mode="after")
    def _looks_exist(self) -> Self:
        count = self.looks.interim_count
        named = {
            "efficacy.looks": self.efficacy.looks or (),
            "futility.looks": (self.futility and self.futility.looks) or (),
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
            if rule and self.sample_size and rule.max_sample_size < self.sample_size:
                raise ValueError(f"{key}.max_sample_size is below sample_size; raise it")
        return self
