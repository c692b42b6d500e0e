"""Patients drawn with replacement from an earlier trial, with an effect imposed on the treated."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from midcourse.data.cells.table import Files
from midcourse.data.cut import select
from midcourse.data.export.arm_columns import is_arm_column
from midcourse.data.export.roster import read_roster
from midcourse.data.findings import Findings
from midcourse.data.missing import any_early
from midcourse.data.reading import read_export
from midcourse.data.sources import allocation_sources, open_sources
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.looks import Looks
from midcourse.plan.scenarios import OutcomeModel, Resample, Scenario
from midcourse.simulation.cohort import ScenarioError, need_rule_for_missing
from midcourse.simulation.effects import factor_giving, stated_effect, treated_cumulative
from midcourse.simulation.patient_rows import rows_of
from midcourse.trial import Bools, Floats, Outcomes, Patients


class ResampledPatients:
    """The earlier trial's patients are the control arm's population, their losses included."""

    def __init__(self, plan: Plan, scenario: Scenario, study: Path) -> None:
        assert scenario.resample
        if scenario.baseline or scenario.noise:
            raise ScenarioError("resample gives the covariates; remove baseline and noise")
        self.earlier = _read_earlier(study, plan, scenario.resample)
        self.imposed = {
            section: _Imposed(
                section,
                endpoint,
                scenario.outcome_models.get(section),
                self.earlier.outcomes[section],
            )
            for section, endpoint in plan.endpoints.items()
        }

    def draw(self, rng: np.random.Generator, treated: Bools) -> dict[str, Outcomes]:
        rows = rng.integers(len(self.earlier.ids), size=len(treated))
        return {
            section: effect.on(rng, rows_of(self.earlier.outcomes[section], rows), treated)
            for section, effect in self.imposed.items()
        }

    def true_effects(self) -> dict[str, float]:
        return {section: imposed.effect for section, imposed in self.imposed.items()}


class _Imposed:
    """A shifted mean, a move between ordered categories, stretched times or thinned events."""

    def __init__(
        self, section: str, endpoint: Endpoint, spec: OutcomeModel | None, earlier: Outcomes
    ) -> None:
        if spec and (stray := sorted(spec.model_fields_set - {"effect"})):
            raise ScenarioError(f"{section}.{stray[0]} cannot go with resample; give only effect")
        self.kind = endpoint.kind
        self.effect = stated_effect(section, endpoint, spec.effect if spec else None)
        if earlier.events:
            if self.effect > 0:
                raise ScenarioError(
                    f"resample can take events away but add none; keep {section}.effect at or "
                    "below 1, or give an outcome model"
                )
            return
        known = ~np.isnan(earlier.value)
        if (
            len(np.unique((earlier.time if self.kind == "time-to-event" else earlier.value)[known]))
            < 2
        ):
            raise ScenarioError(
                f"resample: the earlier trial's {endpoint.outcome_name} does not vary"
            )
        if endpoint.counts_events:
            if self.effect:
                raise ScenarioError(
                    f"resample cannot impose a hazard ratio; remove {section}.effect, or give an "
                    "outcome model"
                )
            self.stretch = 1.0
            return
        if self.kind == "time-to-event":
            self.stretch = _stretch(section, endpoint.follow_up, earlier, self.effect)
            return
        if not known.all():
            need_rule_for_missing(section, endpoint, "resample")
        if self.kind != "continuous":
            codes = earlier.value[known].astype(np.int64)
            counts = np.bincount(codes, minlength=len(endpoint.categories) or 2)
            self.control = np.append(0.0, counts.cumsum() / len(codes))
            self.treated = treated_cumulative(section, endpoint, self.control[1:-1], self.effect)
            # When outcomes became known, by category.
            self.times, self.counts = earlier.time[known][codes.argsort(kind="stable")], counts
            if self.effect and not known.all() and any_early(endpoint, earlier):
                raise ScenarioError(
                    f"resample: {section} has both early outcomes and losses, so no effect can be "
                    "imposed exactly. Leave out the lost with resample.where, and give dropout"
                )

    def on(self, rng: np.random.Generator, drawn: Outcomes, treated: Bools) -> Outcomes:
        if events := drawn.events:
            kept = rng.random(len(events.time)) < np.exp(self.effect * treated)[events.patient]
            return replace(drawn, events=events.kept(kept), lost=~np.isnan(drawn.time))
        if self.kind == "continuous":
            return replace(drawn, value=drawn.value + self.effect * treated)
        if self.kind == "time-to-event":
            time = np.where(treated, drawn.time * self.stretch, drawn.time)
            return replace(drawn, time=time, lost=np.isnan(drawn.value))
        known = ~np.isnan(drawn.value)
        category = np.where(known, drawn.value, 0).astype(np.int64)
        low, high = self.control[category], self.control[category + 1]
        moved = self.treated.searchsorted(low + (high - low) * rng.random(len(low)), "right")
        changed, time = treated & known & (moved != category), drawn.time.copy()
        donors = changed & (self.counts[moved] > 0)
        first = (self.counts.cumsum() - self.counts)[moved[donors]]
        time[donors] = self.times[first + rng.integers(self.counts[moved[donors]])]
        return replace(drawn, value=np.where(changed, moved, drawn.value), time=time)


def resampled_files(plan: Plan, resample: Resample) -> list[str]:
    """The earlier trial's files."""
    return open_sources(_plan_for(plan, resample))


def _read_earlier(study: Path, plan: Plan, resample: Resample) -> Patients:
    _keep_the_blind(study, plan, resample)
    plan = _plan_for(plan, resample)
    export = read_export(study, plan)
    if misread := [doubt for doubt in export.doubts if doubt.kind == "misread"]:
        raise InputError(*(f"{doubt.finding} {doubt.cure}" for doubt in misread))
    earlier = export.patients
    if not resample.where:
        return earlier
    # The export's reader takes no condition on an arm, which for a finished trial is harmless.
    subjects = plan.data.subjects.model_copy(update={"where": resample.where})
    narrowed = plan.model_copy(update={"data": plan.data.model_copy(update={"subjects": subjects})})
    findings = Findings()
    names = [subjects.id, subjects.entry, *resample.where]
    roster = read_roster(Files(study, names, findings), narrowed)
    if roster is None or findings.problems:
        problems = findings.problems
        raise InputError(*(p.replace("data.subjects.where", "resample.where") for p in problems))
    return select(earlier, np.isin(earlier.ids, roster.ids))


def _keep_the_blind(study: Path, plan: Plan, resample: Resample) -> None:
    own = [(study / name).resolve() for name in open_sources(plan) + allocation_sources(plan)]
    for name in resample.where:
        if (study / resample.file).resolve() in own and is_arm_column(name, plan):
            raise ScenarioError(
                f"resample.where chooses an arm of {resample.file}, this trial's own data, and "
                "would break its blind; name an earlier trial's file"
            )


def _plan_for(plan: Plan, resample: Resample) -> Plan:
    """The plan as it reads the earlier trial, whose calendar does not matter."""
    data = plan.data.model_copy(update={"allocation": None, "cut": None})
    files = resample.files | {data.subjects.file: resample.file}
    named = open_sources(plan.model_copy(update={"data": data}))
    if missing := [name for name in named if name not in files]:
        raise ScenarioError(
            f"resample.files lacks {missing[0]}; name the earlier trial's file for it"
        )
    if stray := [name for name in files if name not in named]:
        raise ScenarioError(
            f"resample.files has {stray[0]}, which the plan does not read; remove it"
        )

    def moved(table: Any) -> Any:
        file = getattr(table, "file", None)
        return table.model_copy(update={"file": files.get(file, file)}) if file else table

    endpoints = {
        section: moved(endpoint).model_copy(
            update={"short_term": {name: moved(each) for name, each in endpoint.short_term.items()}}
        )
        for section, endpoint in plan.endpoints.items()
    }
    tables = {"subjects": moved(data.subjects), "visits": moved(data.visits)}
    timeless = {"looks": Looks(), "recruitment": None, "blinded_reestimation": None}
    changes = {
        "data": data.model_copy(update=tables),
        "design": plan.design.model_copy(update=timeless),
        # Without the allocation, the hypotheses must name their own arms.
        "named_hypotheses": {
            each.name: plan.hypothesis_keys[each.name].model_copy(
                update={"arm": plan.arms[each.arm]}
            )
            for each in plan.hypotheses
            if plan.has_graph
        },
    }
    return plan.with_endpoints(endpoints).model_copy(update=changes)


def _stretch(section: str, tau: float, earlier: Outcomes, effect: float) -> float:
    """The factor on all times that moves the area under the Kaplan-Meier curve by `effect`."""
    times, events = np.unique(earlier.time[earlier.value == 1], return_counts=True)
    at_risk = len(earlier.time) - np.sort(earlier.time).searchsorted(times)
    heights: Floats = np.append(1.0, np.cumprod(1 - events / at_risk))

    def area(factor: float) -> float:
        edges = np.minimum(np.concatenate([[0.0], times * factor, [tau]]), tau)
        return float((np.diff(edges) * heights).sum())

    factor = factor_giving(section, effect, lambda factor: area(factor) - area(1.0))
    if heights[-1] > 0 and earlier.time.max() * min(factor, 1.0) < tau:
        raise ScenarioError(
            f"resample: the earlier trial's follow-up is too short for {section}.follow_up"
        )
    return factor
