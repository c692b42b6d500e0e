"""Patients drawn from the models that a scenario declares."""

import math
from collections.abc import Container, Mapping
from functools import cache
from typing import Any

import numpy as np

from midcourse.data.cells.table import meaning_key
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.hypotheses import endpoint_name
from midcourse.plan.scenarios import Baseline, Measurement, OutcomeModel, Scenario
from midcourse.simulation.cohort import Cohort, ScenarioError, at_visits
from midcourse.simulation.effects import effect_of_means, normal_quantiles
from midcourse.simulation.models import lagged, marginal
from midcourse.simulation.models.base import Drawn, Model
from midcourse.simulation.models.recurrent import Recurrent
from midcourse.simulation.models.regression import Regression, expected
from midcourse.trial import Bools, Covariate, Floats, Outcomes

LARGE_SAMPLE = 2**20

_MODELS: dict[str, type[Model]] = {
    "continuous": marginal.Normal,
    "binary": marginal.Categories,
    "ordinal": marginal.Categories,
    "time-to-event": marginal.TimeToEvent,
    "count": Recurrent,
    "regression": Regression,
    "hospital": lagged.Hospital,
    "mixed": lagged.Mixed,
}


class ModelledPatients:
    def __init__(self, plan: Plan, scenario: Scenario, dated: bool) -> None:
        self.baseline = dict(scenario.baseline) | dict.fromkeys(scenario.noise, Baseline())
        if twice := [name for name in scenario.noise if name in scenario.baseline]:
            raise ScenarioError(f"noise lists {twice[0]}, which is in baseline too; remove one")
        if stray := [each for each in scenario.outcome_models if each not in plan.endpoints]:
            raise ScenarioError(
                f"{stray[0]} is given, but the plan has no {endpoint_name(stray[0])} endpoint; "
                "remove it"
            )
        self.sections = [*plan.endpoints]
        self.strata = {section: plan.factors_of(section) for section in plan.endpoints}
        for name, key in (each for named in self.strata.values() for each in named.items()):
            spec = self.baseline.get(name)
            if not (spec and (spec.risk or spec.probabilities)):
                raise ScenarioError(
                    f"baseline.{name} needs probabilities or a risk, as the plan has it in {key}"
                )
        self.models = {
            section: self._model(section, endpoint, scenario.outcome_models.get(section), dated)
            for section, endpoint in plan.endpoints.items()
        }
        self.loadings: dict[str, dict[str, float]] = {}
        for section in self.models:
            self.loadings[section] = self._loadings(section, scenario.baseline)
        self.ended_by = {
            section: self._competing(section, model.spec.no_later_than)
            for section, model in self.models.items()
            if model.spec.no_later_than
        }
        _check_populations(plan, self.baseline)
        self.scored = {name for loadings in self.loadings.values() for name in loadings}
        cohort = Cohort(np.array([False, True]))
        self._fill(np.random.default_rng(0), cohort)
        for section, endpoint in plan.endpoints.items():
            _check_columns(section, endpoint, cohort)

    def draw(self, rng: np.random.Generator, treated: Bools) -> dict[str, Outcomes]:
        cohort = Cohort(treated)
        drawn = self._fill(rng, cohort)
        return {
            section: cohort.outcomes(model.endpoint, self.strata[section], *drawn[section])
            for section, model in self.models.items()
        }

    def true_effects(self) -> dict[str, float]:
        """A regression's is that of a large sample put through both arms, unless that is noise."""
        effects = {section: model.effect for section, model in self.models.items()}
        for section, model in self.models.items():
            if isinstance(model, Regression):
                means = []
                for arm in (False, True):
                    cohort = Cohort(np.full(LARGE_SAMPLE, arm))
                    self._fill(np.random.default_rng(0), cohort)
                    means.append(model.mean(cohort))
                gain = means[1] - means[0]
                none = abs(gain.mean()) <= 4 * gain.std() / math.sqrt(LARGE_SAMPLE)
                averages = (float(mean.mean()) for mean in means)
                effects[section] = 0.0 if none else effect_of_means(model.endpoint, *averages)
        return effects

    def _fill(self, rng: np.random.Generator, cohort: Cohort) -> dict[str, Drawn]:
        count = len(cohort.treated)
        drawn: dict[str, Any] = {}
        for name, spec in self.baseline.items():
            _add_covariate(rng, cohort, name, spec, name in self.scored)
        for section, model in self.models.items():
            score = cohort.scores[_own(section)] = rng.standard_normal(count)
            if len(loadings := self.loadings[section]) > 1:
                score = np.zeros(count)
                for name, loading in loadings.items():
                    score += loading * cohort.scores[name]
            measurements = model.spec.measurements.items()
            for name, each in measurements:
                if each.coefficients:
                    _add_regressed(rng, cohort, model, name, each)
            drawn[section] = value, time = model.draw(rng, cohort, score)
            if time is not None and (other := self.ended_by.get(section)):
                drawn[section] = value, np.minimum(time, drawn[other][1])
            for name, each in measurements:
                if not each.coefficients:
                    _add_correlated(rng, cohort, section, name, each, score)
        return drawn

    def _model(
        self, section: str, endpoint: Endpoint, spec: OutcomeModel | None, dated: bool
    ) -> Model:
        if spec is None:
            raise ScenarioError(
                f"{section} is missing. Give its outcome model, or resample, or use --generator"
            )
        earlier = [*map(endpoint_name, self.sections[: self.sections.index(section)])]
        if earlier and spec.model in ("hospital", "mixed"):
            raise ScenarioError(
                f"{section}.model cannot be {spec.model}; choose marginal or regression"
            )
        model = _MODELS[endpoint.kind if spec.model == "marginal" else spec.model]
        return model(section, endpoint, spec, dated, earlier)

    def _competing(self, section: str, name: str) -> str:
        for other in self.sections[: self.sections.index(section)]:
            if endpoint_name(other) == name and self.models[other].endpoint.kind == "time-to-event":
                return other
        raise ScenarioError(
            f"{section}.no_later_than must name a time to event that the plan lists before it"
        )

    def _loadings(self, section: str, baseline: Container[str]) -> dict[str, float]:
        """The outcome's score as a sum of independent ones, with the stated correlations."""
        loadings = dict(self.models[section].spec.correlation)
        earlier = self.sections[: self.sections.index(section)]
        wanted = {key: loadings.pop(endpoint_name(key), None) for key in earlier}
        if unknown := [name for name in loadings if name not in baseline]:
            raise ScenarioError(
                f"{section}.correlation names {unknown[0]}, which is not in the scenario's "
                "baseline, nor an endpoint listed before it; add it there"
            )
        for other, correlation in wanted.items():
            if correlation is not None:
                theirs = self.loadings[other]
                shared = sum(loading * theirs.get(name, 0.0) for name, loading in loadings.items())
                loadings[_own(other)] = (correlation - shared) / theirs[_own(other)]
        explained = sum(loading**2 for loading in loadings.values())
        if explained >= 1:
            raise ScenarioError(
                f"{section}.correlation would explain {explained:.0%} of the outcome's variance; "
                "lower the correlations"
            )
        return loadings | {_own(section): math.sqrt(1 - explained)}


def _check_populations(plan: Plan, baseline: Mapping[str, Baseline]) -> None:
    for name, population in plan.populations.items():
        for column, wanted in population.where.items():
            drawn = {*map(meaning_key, baseline[column].probabilities or ("0", "1"))}
            labels = wanted if isinstance(wanted, list) else [wanted]
            if not drawn & {meaning_key(label) for label in labels if label}:
                raise ScenarioError(
                    f"baseline.{column} has none of the values in populations.{name}.where"
                )


def _own(section: str) -> str:
    """The name of an outcome's own part of its score, which no column can have."""
    return f" {section}"


def _check_columns(section: str, endpoint: Endpoint, cohort: Cohort) -> None:
    numeric = [name for name, each in cohort.covariates.items() if not each.levels]
    needs: list[tuple[str, Container[str], str]] = [
        ("baseline", cohort.covariates, "baseline or noise"),
        ("short_term", cohort.short_term, f"{section}.measurements"),
        (
            "time_varying",
            [*cohort.tracks, *numeric],
            f"{section}.measurements, with its times `at`",
        ),
    ]
    for key, made, place in needs:
        if missing := [name for name in getattr(endpoint, key) if name not in made]:
            raise ScenarioError(
                f"{place} lacks {', '.join(missing)}, which the plan has in {section}.{key}"
            )
    for name in endpoint.categorical:
        covariate = cohort.covariates[name]
        if not covariate.levels and not np.isin(covariate.values, (0, 1)).all():
            raise ScenarioError(
                f"baseline.{name} needs probabilities, as the plan calls it categorical"
            )


def _add_covariate(
    rng: np.random.Generator, cohort: Cohort, name: str, spec: Baseline, scored: bool
) -> None:
    count, levels = len(cohort.treated), None
    if spec.shape:
        gamma = rng.standard_gamma(spec.shape, count)
        values = spec.mean + spec.sd * (gamma - spec.shape) / math.sqrt(spec.shape)
        if scored:
            from scipy.special import gammainc, ndtri

            cohort.scores[name] = ndtri(gammainc(spec.shape, gamma).clip(1e-300, 1 - 1e-16))
    else:
        score = cohort.scores[name] = rng.standard_normal(count)
        if shares := (1 - spec.risk, spec.risk) if spec.risk else (*spec.probabilities.values(),):
            values = _cuts(shares).searchsorted(score).astype(np.float64)
            levels = (*spec.probabilities,)
        else:
            values = spec.mean + spec.sd * score
    cohort.covariates[name] = Covariate(name, values, levels or None)


@cache
def _cuts(shares: tuple[float, ...]) -> Floats:
    return normal_quantiles(np.cumsum(shares)[:-1])


def _add_regressed(
    rng: np.random.Generator, cohort: Cohort, model: Model, name: str, spec: Measurement
) -> None:
    key, binary = (
        f"{model.section}.measurements.{name}.coefficients",
        "sd" not in spec.model_fields_set,
    )
    mean = expected(key, spec.coefficients, model.spec.effect_scale, cohort, binary)
    if binary:
        cohort.short_term[name] = (rng.random(len(mean)) < mean).astype(np.float64)
    else:
        cohort.short_term[name] = mean + spec.sd * rng.standard_normal(len(mean))


def _add_correlated(
    rng: np.random.Generator,
    cohort: Cohort,
    section: str,
    name: str,
    spec: Measurement,
    score: Floats,
) -> None:
    correlation = np.array(spec.correlation, dtype=np.float64)
    noise = rng.standard_normal((len(score), len(spec.at) or 1))
    own = correlation * score[:, None] + np.sqrt(1 - correlation**2) * noise
    effect = np.atleast_1d(np.array(spec.effect))
    if spec.risk is None:
        values = spec.mean + effect * cohort.treated[:, None] + spec.sd * own
    elif (abs(spec.risk + effect - 0.5) < 0.5).all():
        control, treated = (normal_quantiles(1 - spec.risk - each) for each in (0 * effect, effect))
        values = (own > np.where(cohort.treated[:, None], treated, control)).astype(np.float64)
    else:
        raise ScenarioError(
            f"{section}.measurements.{name}.effect takes its risk outside 0 to 1; lower it"
        )
    if spec.at:
        cohort.tracks[name] = at_visits(np.array(spec.at), values)
    else:
        cohort.short_term[name] = values[:, 0].copy()
