"""The plan's `planning` section: what `midcourse design` assumes. No look reads it."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.reading import Reading, Where
from midcourse.keys.section import Label, NotNegative, Positive, Probability, Section
from midcourse.plan.hypotheses import NAMED, Hypothesis, endpoint_name
from midcourse.plan.scenarios import Accrual, Rate

Share = Annotated[float, Field(ge=0, lt=1)]

# The keys that can give each kind of outcome its variance.
VARIANCE_KEYS = {
    "continuous": ("standard_deviation",),
    "binary": ("control_risk",),
    "ordinal": ("control_probabilities",),
    "count": ("control_rate",),
    "time-to-event": ("control_survival", "control_median", "control_hazard", "reference"),
}


def variance_keys(endpoint: Endpoint) -> tuple[str, ...]:
    keys = VARIANCE_KEYS[endpoint.kind]
    return tuple(key for key in keys if key != "reference" or not endpoint.counts_events)


class Reference(Reading):
    """Earlier patients like the control arm's, one row each."""

    file: str
    """The file, relative to the study folder."""
    where: Where = Field(default_factory=dict)
    """Keep only rows whose columns have these values. A list allows any of several."""
    outcome: str | None = None
    """The column of times since entry. Default: the primary's."""
    event: str | None = None
    """The column that is 1 for an event and 0 when censored. Default: as in the primary."""
    censored: str | None = None
    """In place of `event`: the column that is 0 for an event and positive when censored."""
    codes: dict[Label, Annotated[int, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """As in the primary, whose own are the default with its `event` or `censored`."""
    entry: str | None = None
    """The column of entry dates, needed only if `outcome` holds dates."""
    candidates: tuple[str, ...] = ()
    """Covariates to rank by forward selection. The sample size rests on `primary.baseline`
    alone."""
    categorical: tuple[str, ...] = ()
    """Candidates whose numbers are codes for categories, besides the primary's."""

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        if self.event and self.censored:
            raise ValueError("give either event or censored, not both")
        if len(set(self.candidates)) < len(self.candidates):
            raise ValueError("candidates lists a column twice; remove one")
        if stray := sorted(set(self.categorical) - set(self.candidates)):
            raise ValueError(f"categorical names {stray[0]}, which is not in candidates; add it")
        if self.codes and len(set(self.codes.values())) < 2:
            raise ValueError("codes must list the labels for 1 and those for 0")
        return self


class Assumptions(Section):
    """Assumptions about one endpoint's outcome."""

    standard_deviation: Positive | None = None
    """For `mean-difference`: of the outcome within an arm."""
    control_risk: Probability | None = None
    """For a binary outcome: the probability of a 1 under control."""
    control_probabilities: tuple[Probability, ...] | None = None
    """For an ordinal outcome: the probability of each of `categories` under control."""
    control_survival: dict[Positive, Probability] | None = None
    """For a time to event: the control curve at one or more times, such as `{365: 0.8}`. The
    hazard is constant between them, and the last one goes on."""
    control_median: Positive | None = None
    """Or its median, at a constant hazard."""
    control_hazard: Positive | dict[NotNegative, NotNegative] | None = None
    """Or its hazard per unit of time: one number, or each with the time from which it holds, such
    as `{0: 0.002, 365: 0.001}`."""
    reference: Reference | None = None
    """Or, for `rmst-difference`, data that give the curve, the censoring and the gain from
    covariates."""
    control_rate: Rate | None = None
    """For `rate-ratio`: the rate of events under control. It goes with `dispersion`."""
    dispersion: NotNegative | None = None
    """The k for which a count with mean m has variance m + k m². It is 1 over R's `theta`."""
    visit_correlation: Share | None = None
    """For `mean-difference` with `short_term`: the correlation between any two visits, given the
    covariates. Patients without the last visit then add something. Default: they add nothing."""
    variance_explained: Share | None = None
    """The share of the estimate's variance that adjusting for `baseline` removes. Default: none."""
    loss_to_follow_up: Share | None = None
    """The share who would be lost by `follow_up`. Default: none, or as in `reference`."""
    dropout_hazard: NotNegative | None = None
    """For `hazard-ratio`, in its place: the hazard of being lost, per unit of time."""
    accrual: Accrual | None = None
    """For `hazard-ratio`: how patients enter. Default: uniform over `design.recruitment`."""
    duration: Positive | None = None
    """For `hazard-ratio`: the time from the start of accrual by which the events are wanted, which
    gives the patients needed. Default: up to `design.looks.final`."""

    @model_validator(mode="after")
    def _assumptions_are_possible(self) -> Self:
        if self.control_probabilities is not None:
            total = sum(self.control_probabilities)
            if abs(total - 1) > 1e-6:
                raise ValueError(f"control_probabilities sum to {total:g}; they must sum to 1")
        if self.control_survival is not None:
            heights = [height for _, height in sorted(self.control_survival.items())]
            if not heights or any(later > earlier for earlier, later in pairwise(heights)):
                raise ValueError("control_survival needs at least one time, and cannot rise")
        if isinstance(self.control_hazard, dict) and 0 not in self.control_hazard:
            raise ValueError("control_hazard needs the hazard from time 0, such as {0: 0.002}")
        if self.dropout_hazard is not None and self.loss_to_follow_up is not None:
            raise ValueError("give either loss_to_follow_up or dropout_hazard")
        if (self.control_rate is None) != (self.dispersion is None):
            raise ValueError("control_rate and dispersion go together; 0 is Poisson's dispersion")
        if self.reference and self.variance_explained is not None:
            raise ValueError("reference gives the variance explained; remove variance_explained")
        return self

    def check_against(self, section: str, endpoint: Endpoint) -> None:
        """Raise ValueError if an assumption is of no use to this endpoint, or impossible for it."""
        usable = variance_keys(endpoint)
        for key in ("dropout_hazard", "accrual", "duration"):
            if getattr(self, key) is not None and not endpoint.counts_events:
                raise ValueError(f"planning.{key} is only for a hazard ratio; remove it")
        if self.loss_to_follow_up and endpoint.follow_up == math.inf:
            cure = "give dropout_hazard instead" if endpoint.counts_events else "add it"
            raise ValueError(f"planning.loss_to_follow_up needs {section}.follow_up; {cure}")
        if self.visit_correlation and not (endpoint.kind == "continuous" and endpoint.short_term):
            raise ValueError(
                "planning.visit_correlation needs a mean difference with short_term; remove it"
            )
        given = [key for keys in VARIANCE_KEYS.values() for key in keys if getattr(self, key)]
        if unused := [key for key in given if key not in usable]:
            raise ValueError(
                f"planning.{unused[0]} is of no use to a {endpoint_name(section)} outcome that is "
                f"{endpoint.kind if endpoint.needs_completers else endpoint.estimand}; remove it, "
                f"and give {' or '.join(usable)}"
            )
        if len(given) > 1:
            raise ValueError(f"planning gives both {given[0]} and {given[1]}; remove one")
        if self.variance_explained is not None and not estimator_for(endpoint).adjusts_at_the_end(
            endpoint
        ):
            cure = "final_analysis: adjusted" if endpoint.baseline else "baseline"
            raise ValueError(
                "planning.variance_explained needs a final analysis that adjusts for covariates; "
                f"remove it, or set {section}.{cure}"
            )
        if self.loss_to_follow_up and endpoint.missing_outcome not in (None, "censor"):
            raise ValueError(
                f"planning.loss_to_follow_up is of no use when {section}.missing_outcome gives "
                f"those lost an outcome. Remove it, and state {section}.effect and the other "
                "assumptions for the outcome with that value filled in, which dilutes the effect"
            )
        shares = self.control_probabilities
        if shares and len(shares) != len(endpoint.categories):
            raise ValueError(
                f"planning.control_probabilities has {len(shares)} values; give one for each of "
                f"the {len(endpoint.categories)} {section}.categories"
            )
        if self.control_risk and endpoint.effect is not None:
            risk = treated_risk(endpoint.estimand, self.control_risk, endpoint.effect)
            if not 0 < risk < 1:
                raise ValueError(
                    f"planning.control_risk {self.control_risk:g} and {section}.effect "
                    f"{endpoint.effect:g} make the risk under treatment {risk:g}; correct one"
                )


class Planning(Assumptions):
    """Assumptions about the primary outcome, from which `midcourse design` gets the sample size.
    With `hypotheses`, they are about the endpoint of the one that times the looks."""

    endpoints: dict[str, Assumptions] = Field(default_factory=dict)
    """The same for any of `endpoints`, by name. They share `accrual` and `duration`."""

    def of(self, section: str, lead: Hypothesis) -> "Planning":
        """The assumptions about one endpoint, and nothing else."""
        own = self.endpoints.get(endpoint_name(section))
        stated = dict(own or (self if section == lead.section else ()))
        shared = {key: stated.get(key) or getattr(self, key) for key in ("accrual", "duration")}
        return Planning().model_copy(update=stated | shared | {"endpoints": {}})

    def check_against_all(self, lead: Hypothesis, named: Mapping[str, Endpoint]) -> None:
        self.check_against(lead.section, lead.endpoint)
        own_keys = self.model_fields_set - {"accrual", "duration", "endpoints"}
        for name, assumed in self.endpoints.items():
            key = f"planning.endpoints.{name}"
            if name not in named:
                raise ValueError(f"{key} is not among the plan's endpoints; correct its name")
            if NAMED + name == lead.section and own_keys:
                raise ValueError(f"planning.{min(own_keys)} is about {name}; move it under {key}")
            try:
                assumed.check_against(NAMED + name, named[name])
            except ValueError as problem:
                raise ValueError(str(problem).replace("planning.", f"{key}.")) from None


def treated_risk(estimand: str, control_risk: float, effect: float) -> float:
    """The risk under treatment, for an effect on the natural scale."""
    if estimand == "risk-difference":
        return control_risk + effect
    if estimand == "risk-ratio":
        return control_risk * effect
    return control_risk * effect / (1 - control_risk + control_risk * effect)
