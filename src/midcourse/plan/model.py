"""The whole plan."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from midcourse.keys.section import Name, Section
from midcourse.plan.agreement import check_arms, check_hypotheses
from midcourse.plan.data import CONTROL, TREATMENT, Data
from midcourse.plan.design import Design
from midcourse.plan.endpoint import Endpoint
from midcourse.plan.graph import Node, nodes_of
from midcourse.plan.hypotheses import NAMED, Hypothesis, endpoint_name, resolved
from midcourse.plan.multiplicity import GraphTesting, HypothesisKeys, Population
from midcourse.plan.planning import Planning
from midcourse.plan.report import Report
from midcourse.plan.safety import Safety
from midcourse.plan.scenarios import Scenarios


class Plan(Section):
    """The prespecified plan of a trial's interim analyses."""

    model_config = ConfigDict(serialize_by_alias=True)

    format: Annotated[int, Field(ge=1, le=1)]
    """The version of this file's format."""
    title: str
    """The trial's name in reports."""
    data: Data
    design: Design
    primary: Endpoint | None = None
    """Required, unless the plan has `endpoints` and `hypotheses`."""
    secondary: Endpoint | None = None
    """Takes the same keys as `primary`."""
    named_endpoints: dict[Name, Endpoint] = Field(default_factory=dict, alias="endpoints")
    """In place of `primary` and `secondary`: any number, each with the keys of `primary`."""
    populations: dict[Name, Population] = Field(default_factory=dict)
    named_hypotheses: dict[Name, HypothesisKeys | None] = Field(
        default_factory=dict, alias="hypotheses"
    )
    """What is tested of `endpoints`, by the graphical procedure."""
    safety: Safety | None = None
    report: Report = Field(default_factory=Report)
    scenarios: Scenarios = Field(default_factory=dict)
    """The states of nature that `midcourse simulate` tries, by name."""
    planning: Planning | None = None
    """Read only by `midcourse design`."""

    @property
    def has_graph(self) -> bool:
        return self.primary is None

    @property
    def endpoints(self) -> dict[str, Endpoint]:
        """The endpoints by their key in the plan."""
        if self.primary is None:
            return {NAMED + name: endpoint for name, endpoint in self.named_endpoints.items()}
        return {"primary": self.primary} | ({"secondary": self.secondary} if self.secondary else {})

    def with_endpoints(self, changed: Mapping[str, Endpoint]) -> Self:
        """With these sections in place of its own, unchecked."""
        if not self.has_graph:
            return self.model_copy(update=changed)
        named = {endpoint_name(key): each for key, each in {**self.endpoints, **changed}.items()}
        return self.model_copy(update={"named_endpoints": named})

    @property
    def arm_shares(self) -> dict[str, float]:
        """Each compared arm's planned share of their patients, control first."""
        allocation, design = self.data.allocation, self.design
        named = [keys.arm for keys in self.hypothesis_keys.values() if keys.arm]
        treatments = allocation.treatments if allocation else dict.fromkeys(named)
        if not treatments:
            return {CONTROL: 1 - design.treated_share, TREATMENT: design.treated_share}
        ratio = {arm: design.ratio.get(arm, 1.0) for arm in (CONTROL, *treatments)}
        return {arm: part / sum(ratio.values()) for arm, part in ratio.items()}

    @property
    def arms(self) -> tuple[str, ...]:
        """The compared arms' names, by their codes."""
        return tuple(self.arm_shares)

    @property
    def testing(self) -> GraphTesting:
        return self.design.testing or GraphTesting()

    @property
    def hypothesis_keys(self) -> dict[str, HypothesisKeys]:
        """Those of a graph's hypotheses."""
        named = self.named_hypotheses
        if not named and self.design.testing:
            named = dict.fromkeys(self.design.testing.order)
        return {name: keys or HypothesisKeys() for name, keys in named.items()}

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """`primary` and `secondary` are one each."""
        if not self.has_graph:
            share = self.design.treated_share
            return tuple(Hypothesis(key, key, each, share) for key, each in self.endpoints.items())
        known = self.named_endpoints, self.arm_shares, self.populations
        return tuple(resolved(name, keys, *known) for name, keys in self.hypothesis_keys.items())

    @property
    def nodes(self) -> tuple[Node, ...]:
        return nodes_of(self.hypothesis_keys, self.testing.order)

    @property
    def lead(self) -> Hypothesis:
        """The hypothesis that times the looks, and whose information the blinded side watches."""
        by = self.design.looks.by
        return next(each for each in self.hypotheses if by in (None, each.name))

    def last_look(self, hypothesis: Hypothesis) -> int:
        keys = self.hypothesis_keys.get(hypothesis.name)
        return (keys and keys.last_look) or self.design.looks.interim_count + 1

    @property
    def events(self) -> int | None:
        """The lead's number of events at which the trial ends, if it is driven by them."""
        if self.has_graph and self.last_look(self.lead) > self.design.looks.interim_count:
            return self.design.events or self.hypothesis_keys[self.lead.name].events
        return self.design.events

    def strata_of(self, section: str) -> dict[str, str]:
        """The columns that stratify an endpoint's analysis or the randomization, and their keys."""
        named = dict.fromkeys(self.design.randomization.strata, "design.randomization.strata")
        return named | dict.fromkeys(self.endpoints[section].strata, f"{section}.strata")

    def factors_of(self, section: str) -> dict[str, str]:
        """As `strata_of`, with the columns that define its populations."""
        populations = self.populations_of(section).items()
        defining = {
            c: f"populations.{name}.where" for name, each in populations for c in each.where
        }
        return self.strata_of(section) | defining

    def populations_of(self, section: str) -> dict[str, Population]:
        """Those in which an endpoint is tested."""
        names = (each.population for each in self.hypotheses if each.section == section)
        return {name: self.populations[name] for name in names if name}

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_arms(self)
        check_hypotheses(self)
        design, lead = self.design, self.lead
        if design.gatekeeping and not self.secondary:
            raise ValueError("design.gatekeeping needs a secondary endpoint; add or remove one")
        for each in self.hypotheses if self.has_graph else (lead,):
            if design.sides == 2 and each.endpoint.margin is not None:
                raise ValueError(
                    f"{each.section}.margin needs a one-sided test; set design.sides: 1"
                )
        if (design.events or design.looks.events) and not lead.endpoint.counts_events:
            raise ValueError(
                f"design.events and looks.events need {lead.section}.estimand: hazard-ratio"
                + ", or another hypothesis in design.looks.by" * self.has_graph
            )
        if design.reestimation and design.reestimation.max_events and not self.events:
            raise ValueError("design.reestimation.max_events needs events; add design.events")
        gate = design.gatekeeping
        if gate and gate.events and self.secondary and not self.secondary.counts_events:
            raise ValueError("design.gatekeeping.events needs secondary.estimand: hazard-ratio")
        if self.report.pooled_safety and not self.safety:
            raise ValueError("report.pooled_safety needs a safety section; add or remove one")
        if self.planning:
            self.planning.check_against_all(lead, self.named_endpoints)
        return self
