"""Patients of several arms and populations, each combination with its own effect.

A source knows only control and one treatment. So the same patients are drawn from one source for
each set of effects, and each patient keeps the outcomes of their own arm and population.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, product

import numpy as np

from midcourse.data.cells.table import meaning_key
from midcourse.data.populations import is_population, members, population_factor
from midcourse.plan import Plan
from midcourse.plan.multiplicity import Population
from midcourse.plan.scenarios import OutcomeModel, Scenario
from midcourse.simulation.cohort import PatientSource, ScenarioError
from midcourse.simulation.patient_rows import either
from midcourse.trial import Bools, Covariate, Ints, Outcomes


class PatientsByArm:
    def __init__(
        self, plan: Plan, scenario: Scenario, source_of: Callable[[Scenario], PatientSource]
    ) -> None:
        _check(plan, scenario)
        self.plan, self.models = plan, scenario.outcome_models
        named = (name for model in self.models.values() for name in model.effect_by_population)
        self.populations = [*dict.fromkeys(named)]
        self.sources: dict[tuple[float | None, ...], PatientSource] = {}
        self.cells: dict[tuple[int, tuple[bool, ...]], PatientSource] = {}
        for arm in range(1, len(plan.arms)):
            for inside in product((False, True), repeat=len(self.populations)):
                effects = self._effects(plan.arms[arm], [*compress(self.populations, inside)])
                if (key := tuple(effects.values())) not in self.sources:
                    models = {
                        name: _with(self.models[name], each) for name, each in effects.items()
                    }
                    self.sources[key] = source_of(scenario.with_models(models))
                self.cells[arm, inside] = self.sources[key]
        self.sections = {each.population: each.section for each in plan.hypotheses}
        self.factors = {section: plan.populations_of(section) for section in plan.endpoints}

    def draw(self, rng: np.random.Generator, arms: Ints) -> dict[str, Outcomes]:
        """Each endpoint as it would be on file once follow-up is over."""
        first, *others = self.sources.values()
        state = rng.bit_generator.state if others else {}
        outcomes = self._with_populations(first.draw(rng, arms > 0))
        member = {name: members(outcomes[self.sections[name]], name) for name in self.populations}
        for source in others:
            chosen = np.zeros(len(arms), np.bool_)
            for (arm, inside), own in self.cells.items():
                if own is source:
                    pairs = zip(member.values(), inside, strict=True)
                    chosen |= np.logical_and.reduce([arms == arm, *(m == i for m, i in pairs)])
            rng.bit_generator.state = state
            drawn = source.draw(rng, arms > 0)
            outcomes = {key: either(chosen, drawn[key], each) for key, each in outcomes.items()}
        return outcomes

    def stated_effects(self) -> dict[str, set[float]]:
        """By hypothesis, the effects that its patients can have, on the scale of estimates."""
        by_source = {id(source): source.true_effects() for source in self.sources.values()}
        return {
            each.name: {
                by_source[id(source)][each.section]
                for (arm, inside), source in self.cells.items()
                if arm == each.arm
                and dict(zip(self.populations, inside, strict=True)).get(
                    each.population or "", True
                )
            }
            for each in self.plan.hypotheses
        }

    def _effects(self, arm: str, populations: list[str]) -> dict[str, float | None]:
        found = {}
        for section, model in self.models.items():
            effect = model.effect_by_arm.get(arm, model.effect)
            for name, own in model.effect_by_population.items():
                if name in populations:
                    effect = own.get(arm, effect) if isinstance(own, dict) else own
            found[section] = effect
        return found

    def _with_populations(self, outcomes: dict[str, Outcomes]) -> dict[str, Outcomes]:
        """From the columns that define them. Resampled patients have theirs already."""
        for section, populations in self.factors.items():
            if populations and not any(map(is_population, (own := outcomes[section]).strata)):
                added = (
                    population_factor(name, _meets(own.strata, each))
                    for name, each in populations.items()
                )
                outcomes[section] = replace(own, strata=(*own.strata, *added))
        return outcomes


def _with(model: OutcomeModel, effect: float | None) -> OutcomeModel:
    stated = model.model_dump(exclude_unset=True, exclude={"effect_by_arm", "effect_by_population"})
    return OutcomeModel(**stated | ({} if effect is None else {"effect": effect}))


def _meets(factors: Sequence[Covariate], population: Population) -> Bools:
    columns, member = {each.name: each for each in factors}, []
    for name, wanted in population.where.items():
        labels = wanted if isinstance(wanted, list) else [wanted]
        keys, column = {meaning_key(label) for label in labels if label}, columns[name]
        meets = np.array([meaning_key(level) in keys for level in column.levels or ()])
        member.append(meets[column.values.astype(np.int64)])
    return np.logical_and.reduce(member)


def _check(plan: Plan, scenario: Scenario) -> None:
    for section, model in scenario.outcome_models.items():
        by_arm = [each for each in model.effect_by_population.values() if isinstance(each, dict)]
        for key, named, known in (
            ("effect_by_arm", [*model.effect_by_arm], plan.arms[1:]),
            ("effect_by_population", [*model.effect_by_population], [*plan.populations]),
            ("effect_by_population", [arm for each in by_arm for arm in each], plan.arms[1:]),
        ):
            if stray := [name for name in named if name not in known]:
                raise ScenarioError(
                    f"{section}.{key} names {stray[0]}, where the plan has "
                    f"{', '.join(known) or 'none'}"
                )
