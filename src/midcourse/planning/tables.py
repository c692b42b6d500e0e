"""A design in words and tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.stop_when import stop_in_words, stop_rule_of
from midcourse.plan import Plan
from midcourse.planning.graph_design import lead_alone
from midcourse.planning.result import (
    OperatingCharacteristics,
    PlannedLook,
    StoppingChances,
    TrialDesign,
)
from midcourse.planning.times import span


@dataclass(frozen=True)
class DesignSection:
    """Sentences and a table under one heading. Either may be empty."""

    heading: str
    sentences: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    has_boundaries: bool = False


def parts(plan: Plan, design: TrialDesign) -> list[DesignSection]:
    found, heading = [*_graph(plan, design)], "Sample size and power"
    if design.hypotheses:
        heading += f" of {plan.lead.name}, which times the looks, in its two arms and population"
        plan, design = lead_alone(plan, design)
    found.append(DesignSection(heading, (*_test(plan), *_size(plan, design))))
    if design.assumptions:
        found.append(DesignSection("Assumptions", design.assumptions))
    if not design.hypotheses:
        found.append(_boundaries("Planned boundaries", design.looks, plan.design.sides))
    for name, at_size in sizes(design).items():
        found += [_at_size(plan, name, at_size), *_schedule(name, at_size)]
    if design.selection:
        found.append(_selection(plan, design))
    if design.gated:
        heading = f"Boundaries of the {plan.hypotheses[1].name} endpoint ({design.gated.procedure})"
        found.append(_boundaries(heading, design.gated.looks, 1))
    if design.notes:
        found.append(DesignSection("Notes", design.notes))
    if design.more_with:
        more = tuple(f"{key} would give {what}." for key, what in design.more_with.items())
        found.append(DesignSection("Not in the plan", more))
    return found


def boundary_sections(plan: Plan, design: TrialDesign) -> list[DesignSection]:
    """Only the planned boundaries of `parts`."""
    return [part for part in parts(plan, design) if part.has_boundaries]


def sample_size_sentences(plan: Plan, design: TrialDesign) -> Iterator[str]:
    """As a protocol has them."""
    if size := plan.design.sample_size:
        yield f"The planned sample size is {size} patients."
    for name, each in (design.hypotheses or {}).items():
        effect = next(own.endpoint.effect for own in plan.hypotheses if own.name == name)
        power, level = (
            (each.power, each.level) if each.level else (each.power_at_highest, each.highest_level)
        )
        if power is not None:
            yield (
                f"At a one-sided level of {level:.4g}, {name} has a power of {power:.1%} for an "
                f"effect of {effect:g}."
                + " It starts with no alpha, and has that level only once all is passed to it."
                * (not each.level)
            )
    total = _total(design)
    plan, design = lead_alone(plan, design)
    if design.assumptions:
        whose = f" for {plan.lead.name}" * plan.has_graph
        yield f"The calculation{whose} rests on these assumptions."
        yield from design.assumptions
    endpoint, target = plan.lead.endpoint, f"{100 * plan.design.power:g}%"
    if endpoint.effect is not None and (needed := _amount(design.required)):
        own = f" in the two arms and the population of {plan.lead.name}" * plan.has_graph
        yield (
            f"A power of {target} for an effect of {endpoint.effect:g} needs {needed}{own}, "
            f"which includes a factor of {design.inflation:.3f} for the interim looks."
        )
        yield from total
        if design.planned and not plan.has_graph:
            planned = design.planned
            yield f"With the planned {_amount(planned)}, the power is {planned.power:.1%}."
    elif not design.hypotheses:
        yield "[The plan does not have the assumptions from which it follows. Justify it here.]"


def _total(design: TrialDesign) -> list[str]:
    """It covers only the hypotheses that start with alpha and have a number of patients."""
    own = design.hypotheses or {}
    names = [name for name, each in own.items() if each.level and each.sample_size]
    sentence = (
        f"Required sample size, in all arms: {design.sample_size}, for {' and '.join(names)}."
    )
    return [sentence] if names else []


def _graph(plan: Plan, design: TrialDesign) -> Iterator[DesignSection]:
    if not (hypotheses := design.hypotheses):
        return
    sentences = [
        f"A graph of {len(hypotheses)} hypotheses at a one-sided alpha of "
        f"{one_sided_alpha(plan):g}.",
        stop_in_words(stop_rule_of(plan)),
        "Each is shown by itself, at its initial level and at the highest that it can reach. What "
        "it needs is for the initial level, unless that is 0. `none` marks a figure that does not "
        "apply or lacks its assumptions. `midcourse simulate` gives the power within the graph.",
    ]
    sentences[1:1] = _total(design)

    def column(field: str, form: str) -> list[str]:
        return _shown([getattr(each, field) for each in hypotheses.values()], form)

    yield _part(
        "The hypotheses",
        sentences,
        {
            "Hypothesis": [*hypotheses],
            "Level": column("level", ".4g"),
            "Highest": column("highest_level", ".4g"),
            "Events needed": column("events", "d"),
            "Patients needed": column("sample_size", "d"),
            "Power": column("power", ".3f"),
            "Power at highest": column("power_at_highest", ".3f"),
        },
    )
    for name, each in hypotheses.items():
        looks = each.looks or each.looks_at_highest
        columns = {
            "Look": [str(look.look) for look in looks],
            "Fraction": _shown([look.information_fraction for look in looks], ".3f"),
            "Events expected": _shown(each.expected_events, ".0f")
            * (len(each.expected_events) == len(looks)),
            "Futility z": _shown([look.futility_z for look in looks], ".3f"),
        }
        for level, own in ((each.level, each.looks), (each.highest_level, each.looks_at_highest)):
            columns[f"z at {level:.4g}"] = _shown([look.efficacy_z for look in own], ".3f")
            columns[f"p at {level:.4g}"] = _shown([look.efficacy_p for look in own], ".3g")
        if looks:
            yield replace(_part(f"Planned boundaries of {name}", [], columns), has_boundaries=True)


def sizes(design: TrialDesign) -> dict[str, OperatingCharacteristics]:
    """The sizes worth showing, by name."""
    planned, required = design.planned, design.required
    if planned is None:
        return {"the required sample size": required}
    own = {"the plan's sample size": planned}
    same = required.sample_size in (None, planned.sample_size)
    same = same and required.events in (None, planned.events)
    return own if same else {"the required sample size": required} | own


def _test(plan: Plan) -> Iterator[str]:
    endpoint, design = plan.lead.endpoint, plan.design
    null = endpoint.to_natural_scale(endpoint.null_value)
    estimand = endpoint.estimand.replace("-", " ").replace("rmst", "RMST")
    yield (
        f"A {('one', 'two')[design.sides - 1]}-sided test at alpha {design.alpha:g} of the "
        f"{estimand} in {endpoint.title}, against "
        f"{'the margin ' if endpoint.margin is not None else ''}{null:g}. "
        f"{'Larger' if endpoint.direction > 0 else 'Smaller'} values favour treatment."
    )
    effect = "" if endpoint.effect is None else f" at an effect of {endpoint.effect:g}"
    yield f"The target is a power of {design.power:g}{effect}."


def _size(plan: Plan, design: TrialDesign) -> Iterator[str]:
    if design.events:
        yield f"Required events: {design.events}."
    if design.unadjusted_events:
        yield f"Without the covariates: {design.unadjusted_events} events."
    if size := design.sample_size:
        share = plan.design.treated_share
        treated, control = (math.ceil(size * part - 1e-9) for part in (share, 1 - share))
        yield (
            f"Required sample size: {size} (with each arm rounded up, {treated} on treatment and "
            f"{control} on control)."
        )
    if design.unadjusted_sample_size:
        yield f"Without the covariates: {design.unadjusted_sample_size}."
    if design.max_information:
        yield f"Maximum information: {design.max_information:.5g}."
    single, what = design.single_look_sample_size, "patients"
    if design.events:
        single, size, what = design.single_look_events, design.events, "events"
    yield f"Inflation factor: {design.inflation:.4f}" + (
        f" (a single look would need {single} {what})." if single and single != size else "."
    )
    if design.planned and plan.lead.endpoint.effect is not None:
        at_size = design.planned
        yield f"Power with the plan's {_amount(at_size)}: {at_size.power:.3f}."


def _boundaries(heading: str, looks: Sequence[PlannedLook], sides: int) -> DesignSection:
    sentence = "Error spent is cumulative. Nominal p is one-sided."
    if sides == 2:
        sentence = (
            "Error spent is cumulative. The trial stops for harm at minus the efficacy z, whose "
            "nominal p is two-sided."
        )
    part = _part(
        heading,
        [sentence],
        {
            "Look": [str(look.look) for look in looks],
            "Fraction": _shown([look.information_fraction for look in looks], ".3f"),
            "Efficacy z": _shown([look.efficacy_z for look in looks], ".3f"),
            "Nominal p": _shown([look.efficacy_p for look in looks], ".3g"),
            "Alpha spent": _shown([look.alpha_spent for look in looks], ".3g"),
            "Futility z": _shown([look.futility_z for look in looks], ".3f"),
            "One-sided p": _shown([look.futility_p for look in looks], ".3g"),
            "Beta spent": _shown([look.beta_spent for look in looks], ".3g"),
        },
    )
    return replace(part, has_boundaries=True)


def _at_size(plan: Plan, name: str, found: OperatingCharacteristics) -> DesignSection:
    power = f"Power {found.power:.3f}"
    if found.detectable_effect is not None:
        power += f" at an effect of {found.detectable_effect:.4g}"
    if found.power_ignoring_futility is not None:
        power += f"; {found.power_ignoring_futility:.3f} if futility is never acted on"
    if found.power_unadjusted is not None:
        power += f"; {found.power_unadjusted:.3f} without the covariates"
    sentences = [
        f"{power}.",
        f"Under the effect: {_expected(plan, found.under_effect)}.",
        f"Under the null: {_expected(plan, found.under_null)}.",
        "The first columns give the estimates that would just reach each boundary. "
        * bool(found.effect_bounds)
        + "The table gives the chance of ending at each look, under the effect and under the null. "
        "Success is a rejection in favour of treatment, and failure is any other end.",
    ]
    bounds = found.effect_bounds or ()
    columns = {
        "Look": [str(look) for look in found.looks],
        "Efficacy at": _shown([bound.efficacy for bound in bounds], ".4g"),
        "Futility at": _shown([bound.futility for bound in bounds], ".4g"),
        "Harm at": _shown([bound.harm for bound in bounds], ".4g"),
    }
    for truth, ending in (("Effect", found.under_effect), ("Null", found.under_null)):
        otherwise = [low + harm for low, harm in zip(ending.futility, ending.harm, strict=True)]
        columns[f"{truth}: success"] = _shown(ending.efficacy, ".4f")
        columns[f"{truth}: failure"] = _shown(otherwise, ".4f")
    heading = f"At {name}" + f", {_amount(found)}" * bool(_amount(found))
    return _part(heading, sentences, columns)


def _amount(found: OperatingCharacteristics) -> str:
    amounts = {"events": found.events, "patients": found.sample_size}
    return " and ".join(f"{count:.0f} {what}" for what, count in amounts.items() if count)


def _schedule(name: str, found: OperatingCharacteristics) -> Iterator[DesignSection]:
    if not (looks := found.schedule):
        return
    columns = {
        "Look": [str(look.look) for look in looks],
        "Events": _shown([look.events for look in looks], ".1f"),
        "Time": _shown([look.time for look in looks], ".4g"),
        "Date": _shown([look.date for look in looks], "s"),
        "Enrolled": _shown([look.enrolled for look in looks], ".0f"),
    }
    sentences = ["As expected under the effect. Time runs from the start of recruitment."]
    yield _part(f"The looks at {name}", sentences if columns["Time"] else [], columns)


def _expected(plan: Plan, ending: StoppingChances) -> str:
    if ending.expected_events is not None:
        text = f"{ending.expected_events:.1f} events are expected"
        if ending.expected_duration is not None and ending.expected_enrolled is not None:
            text += f", after {span(plan, round(ending.expected_duration, 1))}"
            text += f" and with {ending.expected_enrolled:.1f} enrolled"
        return text
    if ending.expected_size is None:
        return f"expected information fraction {ending.expected_information_fraction:.3f}"
    enrolled = ending.expected_enrolled
    return f"expected sample size {ending.expected_size:.1f}" + (
        "" if enrolled is None else f" with full follow-up, and {enrolled:.1f} enrolled by then"
    )


def _selection(plan: Plan, design: TrialDesign) -> DesignSection:
    steps, size = design.selection, plan.design.sample_size or design.sample_size
    return _part(
        "Forward selection of covariates",
        ["Each step adds the candidate that removes most variance in the reference data."],
        {
            "Added": [step.added or "(none)" for step in steps],
            "Columns": [str(step.columns) for step in steps],
            "Variance removed": _shown([step.variance_explained for step in steps], ".1%"),
            "Required sample size": _shown([step.sample_size for step in steps], "d"),
            f"Power with {size}": _shown([step.power for step in steps], ".3f"),
        },
    )


def _shown(values: Sequence[float | str | None], form: str) -> list[str]:
    """The cells of a column; none at all if it has no number."""
    if all(value is None for value in values):
        return []
    return ["none" if value is None else format(value, form) for value in values]


def _part(heading: str, sentences: Sequence[str], columns: dict[str, list[str]]) -> DesignSection:
    filled = {name: cells for name, cells in columns.items() if cells}
    return DesignSection(
        heading, tuple(sentences), tuple(filled), tuple(zip(*filled.values(), strict=True))
    )
