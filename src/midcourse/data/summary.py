"""What was understood of an export, in words. Nothing by arm, and no rate that a plan hides."""

import numpy as np

from midcourse.data.cut import cut_at, pending
from midcourse.data.export.contents import Export
from midcourse.data.missing import late_outcomes, survival_counts
from midcourse.data.populations import is_population, within
from midcourse.errors import some_of
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.hypotheses import section_title
from midcourse.trial import BlindedCut, Covariate, Outcomes, moment_text, to_moment


def export_summary(plan: Plan, export: Export) -> list[str]:
    """The lines that `check` prints, the export's notes included."""
    patients, declared = export.patients, export.declared_cut

    def moment(time: float) -> str:
        return moment_text(to_moment(time, patients.dated))

    unit = "days" if patients.dated else plan.data.time_unit or "the entries' unit"
    lines = [
        f"{len(patients.ids)} patients in {plan.data.subjects.file}, who entered from "
        f"{moment(patients.entry[0])} to {moment(patients.entry[-1])}. Times are in {unit}."
    ]
    cut = None if declared is None else cut_at(patients, declared)
    if cut is None:
        lines.append("The export declares no cut, so `run` needs --cut.")
    else:
        later = len(patients.ids) - len(cut.patients.ids)
        rest = f" {later} patient(s) entered after it and are not counted below." if later else ""
        lines.append(f"The export is declared complete up to {moment(cut.time)}.{rest}")
    for section, endpoint in plan.endpoints.items():
        outcomes = (cut.patients if cut else patients).outcomes[section]
        lines.append(
            f"{section_title(section)} outcome {endpoint.outcome_name} ({endpoint.kind}): "
            f"{_progress(outcomes, section, endpoint, cut)}."
        )
        lines += [f"  {line}." for line in _measurements(outcomes)]
        lines += [f"  {note}" for note in late_outcomes(endpoint, outcomes)]
    return lines + [f"Note: {note}" for note in export.notes]


def _progress(outcomes: Outcomes, section: str, endpoint: Endpoint, cut: BlindedCut | None) -> str:
    known = ~np.isnan(outcomes.value)
    if endpoint.over_time:
        if cut is None and outcomes.events:
            return "the events were read; the exposure depends on the cut"
        if cut is None:
            return f"all {len(known)} have a time; what is pending depends on the cut"
        complete, recent, gone = survival_counts(cut, section, endpoint)
        if endpoint.counts_events:
            events = np.count_nonzero(known & (outcomes.time <= endpoint.follow_up))
            ended = f"{complete - events} followed to the end, " * bool(complete > events)
            return f"{events} events, {ended}{recent} pending, {gone} lost"
        return (
            f"{complete} known ({endpoint.follow_up:g} or more since entry), "
            f"{recent} pending (less since entry, with or without an event), {gone} lost"
        )
    lost, start = outcomes.lost, f"{known.sum()} known"
    if cut is None:
        return f"{start}, {(~known & ~lost).sum()} pending or overdue, {lost.sum()} lost"
    waiting = pending(cut, section, endpoint)
    overdue = ~(known | lost | waiting)
    return f"{start}, {waiting.sum()} pending, {overdue.sum()} overdue, {lost.sum()} lost"


def _measurements(outcomes: Outcomes) -> list[str]:
    lines = [f"Baseline {each.name}: {_covariate(each)}" for each in outcomes.baseline]
    for factor in outcomes.strata:
        if is_population(factor):
            lines.append(f"{factor.name}: {within(factor).sum()} of {len(factor.values)} patients")
        else:
            lines.append(f"Strata {factor.name}: {_covariate(factor)}")
    for each in outcomes.short_term:
        seen = int((~np.isnan(each.values)).sum())
        lines.append(
            f"Short-term {each.name}, due at {each.due:g}: {seen} known, "
            f"{len(each.values) - seen} pending or missing"
        )
    if visits := outcomes.visits:
        for name, values in zip(visits.names, visits.values.T, strict=True):
            patient = visits.patient[~np.isnan(values)]
            lines.append(
                f"Time-varying {name}: {len(patient)} values, missing throughout for "
                f"{len(outcomes.value) - len(np.unique(patient))} patient(s)"
            )
    return lines


def _covariate(covariate: Covariate) -> str:
    values = covariate.values[~np.isnan(covariate.values)]
    missing = f"{len(covariate.values) - len(values)} missing"
    if not len(values):
        return f"no values, {missing}"
    if covariate.levels is None:
        return f"numbers from {values.min():g} to {values.max():g}, {missing}"
    return f"{len(covariate.levels)} categories ({some_of(covariate.levels)}), {missing}"
