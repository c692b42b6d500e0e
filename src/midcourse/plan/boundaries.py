"""The plan's stopping boundaries."""

from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from midcourse.keys.section import Probability, Section

SpendingFamily = Literal["lan-demets-obf", "lan-demets-pocock", "kim-demets", "hwang-shih-decani"]
AssumedEffect = Literal["design", "drift", "observed"]
ClassicalFamily = Literal["obrien-fleming", "pocock", "wang-tsiatis", "haybittle-peto"]


class Boundary(Section):
    """The keys with which a protocol's own numbers are given."""

    family: str
    parameter: float | None = None
    looks: tuple[PositiveInt, ...] | None = None
    z: tuple[Annotated[float, Field(ge=-10, le=10)] | None, ...] = ()
    """For `stated`: the z at each look, positive in favour of treatment; `null` for no test."""
    p: tuple[Probability | None, ...] = ()
    """Or the nominal p at each look. For efficacy it has as many sides as the test, and for
    futility it is one-sided."""

    def stated_z(self, sides: int = 1) -> tuple[float | None, ...]:
        return self.z or tuple(p and -NormalDist().inv_cdf(p / sides) for p in self.p)

    @model_validator(mode="after")
    def _stated_once(self) -> Self:
        if self.family != "stated" and (self.z or self.p):
            raise ValueError(f"family {self.family} takes neither z nor p; choose family stated")
        if self.family == "stated" and bool(self.z) == bool(self.p):
            raise ValueError("family stated needs either z or p, with a value for each look")
        if self.family == "stated" and self.looks is not None:
            raise ValueError("family stated does not use looks; write null where there is no test")
        return self


class Efficacy(Boundary):
    """The boundary for stopping early with a rejection."""

    family: Literal[SpendingFamily, ClassicalFamily, "stated", "none"]
    """A spending function, a classical boundary, `stated` values, or `none` for no early stop.
    If the final look's value is not stated, it spends the alpha that is left."""
    parameter: float | None = None
    """The exponent of `kim-demets`, gamma of `hwang-shih-decani`, Delta of `wang-tsiatis`, or the
    interim z of `haybittle-peto`."""
    looks: tuple[PositiveInt, ...] | None = None
    """The planned interim looks, counted from 1, that test efficacy. Default: all."""


class Futility(Boundary):
    """The boundary for stopping early without a rejection."""

    family: Literal[SpendingFamily, "fixed-z", "conditional-power", "stated"]
    """A function that spends beta, a fixed z, a fixed conditional power, or `stated` values for
    the interim looks."""
    parameter: float | None = None
    """The spending function's parameter, the fixed z, or the fixed conditional power."""
    binding: bool = False
    """Whether the efficacy boundary counts on the trial stopping here."""
    inflate: bool = True
    """Whether the sample size makes up for the power that this rule costs. With `false`, beta is
    spent at an unchanged sample size."""
    effect: AssumedEffect = "design"
    """For `conditional-power`: the effect assumed for the rest of the trial. `design` is the
    endpoint's `effect`, at the variability seen. `drift` is the effect that would give the planned
    power at that variability, and stands in for `design` if the plan states no effect."""
    looks: tuple[PositiveInt, ...] | None = None
    """The planned interim looks, counted from 1, that test futility. Default: all."""

    @property
    def assumes_design_effect(self) -> bool:
        return self.family == "conditional-power" and self.effect == "design"
