"""A plan's methods in words, for the analysis plan and the closed report alike."""

from collections.abc import Iterator, Sequence

from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring import gatekeeping
from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.protocol import blocks_of, is_orthogonalised
from midcourse.monitoring.stop_when import stop_in_words, stop_rule_of
from midcourse.plan import Plan
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.hypotheses import Hypothesis, endpoint_name
from midcourse.plan.multiplicity import BorrowedTime
from midcourse.report.effects import EffectScale
from midcourse.report.families import family_in_words
from midcourse.report.numbers import exact, listed_in_words, plural

SPENDING_TIMES = {
    "lesser": "the lesser of the planned and the observed information fraction",
    "calendar": "the share of the planned calendar time that has passed",
}
_ASSUMED_EFFECTS = {
    "design": "the design effect",
    "observed": "the observed trend",
    "drift": "the effect that gives the planned power",
}


def estimation(plan: Plan, hypothesis: Hypothesis, scale: EffectScale) -> Iterator[str]:
    endpoint, labels, estimator = scale.endpoint, scale.labels, estimator_for(scale.endpoint)

    def named(columns: Sequence[str]) -> str:
        return listed_in_words([*map(labels.column, columns)])

    name = endpoint_name(hypothesis.section)
    yield f"The {name} endpoint's {scale.name} is estimated {estimator.how}."
    if endpoint.kind == "ordinal":
        yield "The model is that of proportional odds (McCullagh 1980)."
    used = {
        "the baseline covariates": endpoint.baseline,
        "the time-varying covariates": endpoint.time_varying,
        "the earlier measurements": tuple(endpoint.short_term),
    }
    if parts := [f"{what} {named(names)}" for what, names in used.items() if names]:
        yield f"The analysis uses {', and '.join(parts)}."
    if endpoint.strata:
        yield f"It is stratified by {named(endpoint.strata)}."
    yield from estimator.particulars(endpoint)
    if blocks := blocks_of(plan, hypothesis):
        yield (
            f"The variance allows for the permuted blocks within {named(blocks.strata)} (Wang and "
            "others 2023)."
        )
    if (rule := endpoint.missing_outcome) and not estimator.by_likelihood:
        what = "censored at their last contact"
        if rule != "censor":
            what = f"given the outcome {labels.code(endpoint.outcome_name, rule.value)}"
        yield f"Patients who are lost to follow-up or overdue are {what}."
    if is_orthogonalised(plan, endpoint):
        yield (
            "Estimates are orthogonalised against those of earlier looks (Van Lancker, Betz and "
            "Rosenblum 2025)."
        )


def testing(plan: Plan) -> Iterator[str]:
    if plan.has_graph:
        yield from _graph(plan)
        return
    design = plan.design
    yield (
        f"The test is {('one', 'two')[design.sides - 1]}-sided at level {exact(design.alpha)}, by "
        f"{_rule(design.efficacy, plan.lead.endpoint)}."
    )
    if design.spending_time != "observed":
        yield f"The spending time is {SPENDING_TIMES[design.spending_time]}."
    if futility := design.futility:
        binding = "binding" if futility.binding else "non-binding"
        yield f"The {binding} futility rule is {_rule(futility, plan.lead.endpoint)}."
    if procedure := gatekeeping.procedure_name(plan):
        rule = gatekeeping.secondary_efficacy(design)
        yield (
            f"The secondary endpoint is tested once, at the look that rejects the primary, by the "
            f"{procedure} procedure (Tamhane, Wu and Mehta 2012) with "
            f"{family_in_words(rule.family, rule.parameter)}."
        )


def assumed_effect(effect: str, endpoint: Endpoint) -> str:
    return _ASSUMED_EFFECTS["drift" if effect == "design" and endpoint.effect is None else effect]


def _rule(rule: Efficacy | Futility, endpoint: Endpoint) -> str:
    text = family_in_words(rule.family, rule.parameter)
    text = text.replace("spending", f"{'beta' if isinstance(rule, Futility) else 'alpha'} spending")
    if isinstance(rule, Futility) and rule.family == "conditional-power":
        text += f" under {assumed_effect(rule.effect, endpoint)}"
    if rule.looks is not None:
        looks = listed_in_words([*map(str, rule.looks)]) if rule.looks else "none"
        text += f" (of the interim looks, it is applied at {looks})"
    return text


def _graph(plan: Plan) -> Iterator[str]:
    yield (
        "The hypotheses are tested by a graph (Bretz and others 2009) in its group sequential form "
        "(Maurer and Bretz 2013), which holds the familywise error at a one-sided "
        f"{exact(one_sided_alpha(plan))}. When a level rises, all the hypothesis's boundaries are "
        "solved afresh."
    )
    if plan.testing.look_back:
        yield "A hypothesis can then be rejected on the statistic of any look so far."
    if plan.design.sides == 2:
        yield (
            "Each hypothesis that starts with alpha has a harm boundary, which mirrors that for "
            "efficacy at its initial level. Crossing it passes no alpha on."
        )
    rules: dict[str, list[str]] = {}
    for each in plan.hypotheses:
        rules.setdefault(_own_rules(plan, each), []).append(each.name)
    for rule, names in rules.items():
        yield f"For {listed_in_words(names)}, efficacy is judged by {rule}."
    yield stop_in_words(stop_rule_of(plan))
    if selection := plan.design.selection:
        yield (
            f"At planned look {selection.look}, the trial keeps "
            f"{plural(selection.keep, 'experimental arm')}, chosen by the highest z."
        )
    if len(plan.arms) > 2:
        yield "A dropped arm keeps its alpha, and is described against its concurrent controls."
    yield (
        "Repeated confidence intervals use each hypothesis's initial level. They hold "
        "simultaneously, except between co-primary hypotheses."
    )


def _own_rules(plan: Plan, hypothesis: Hypothesis) -> str:
    design, keys = plan.design, plan.hypothesis_keys[hypothesis.name]
    text = _rule(keys.efficacy or design.efficacy, hypothesis.endpoint)
    text += f" up to planned look {plan.last_look(hypothesis)}"
    if isinstance(time := keys.spending_time or design.spending_time, BorrowedTime):
        text += f", at the spending time of {time.of}"
    elif time != "observed":
        text += f", at {SPENDING_TIMES[time]}"
    if futility := keys.futility or design.futility:
        text += f", and futility, without binding, by {_rule(futility, hypothesis.endpoint)}"
    return text
