"""What the analysis plan says of changing the sample size."""

from collections.abc import Iterator

from midcourse.monitoring.protocol import is_combined, planned_fractions
from midcourse.plan import Plan
from midcourse.plan.design import BlindedReestimation, Reestimation
from midcourse.planning.result import TrialDesign
from midcourse.report.analysis_plan.timing import as_percent, when
from midcourse.report.method_words import assumed_effect
from midcourse.report.numbers import listed_in_words


def paragraphs(plan: Plan, design: TrialDesign, unit: str) -> Iterator[str]:
    blinded, unblinded = plan.design.blinded_reestimation, plan.design.reestimation
    if not (blinded or unblinded):
        yield "None is planned."
    if blinded:
        yield _blinded(blinded, design, unit)
    if unblinded:
        yield " ".join(_unblinded(plan, unblinded))
    if is_combined(plan):
        yield " ".join(_combination(plan))


def _blinded(rule: BlindedReestimation, design: TrialDesign, unit: str) -> str:
    trigger = f"once {rule.enrolled} patients have entered"
    if rule.at is not None:
        trigger = f"on the data up to {when(rule.at, unit)}"
    elif rule.information:
        trigger = (
            f"once the blinded information fraction has reached {as_percent(rule.information)}"
        )
    target = f" of {design.max_information:.5g}" if design.max_information else ""
    return (
        f"The sample size is re-estimated blind, {trigger}. The new one is the smallest that "
        f"brings the maximum information{target} at the variance of the pooled data (Hattori and "
        f"Uno 2025), and is at most {rule.max_sample_size}. {_lower_limit(rule.allow_decrease)} No "
        "adjustment of the test follows."
    )


def _lower_limit(allow_decrease: bool) -> str:
    return (
        "It may fall, but not below the number enrolled." if allow_decrease else "It cannot fall."
    )


def _unblinded(plan: Plan, rule: Reestimation) -> Iterator[str]:
    what = "number of events" if rule.max_events else "sample size"
    target = as_percent(rule.target_power or plan.design.power)
    yield (
        f"The {what} is re-estimated from the unblinded data at look "
        f"{rule.look or plan.design.looks.interim_count}, unless a stop is recommended."
    )
    if rule.zone is None:
        yield (
            f"The new one is the smallest that gives a conditional power of {target} under "
            f"{assumed_effect(rule.effect or 'design', plan.lead.endpoint)}, and is at most "
            f"{rule.cap}."
        )
        yield _lower_limit(rule.allow_decrease)
    else:
        low, high = map(as_percent, rule.zone)
        taper = as_percent(rule.taper_from or sum(rule.zone) / 2)
        action = {
            "gao-ware-mehta": f"to what gives {target}, and at most to {rule.cap} (Gao, "
            "Ware and Mehta 2008)",
            "fixed-increase": f"to {rule.cap} (Tamhane, Wu and Mehta 2012)",
            "tapered": f"to {rule.cap}, by an increase that shrinks from {taper} to nothing at "
            f"{high} (Tamhane, Wu and Mehta 2012)",
        }[rule.rule]
        yield (
            f"If the conditional power under the observed trend lies in the promising zone from "
            f"{low} to {high}, it is raised {action}. Otherwise it stays as planned."
        )
    if rule.max_events and rule.max_sample_size:
        yield f"The patients rise in proportion, to {rule.max_sample_size} at most."
    if plan.has_graph:
        yield "The rule goes by the decisive hypothesis with the highest z among those that go on."


def _combination(plan: Plan) -> Iterator[str]:
    fractions = planned_fractions(plan)
    shares = [b - a for a, b in zip((0.0, *fractions), fractions, strict=False)]
    yield (
        "The stages are combined by the inverse normal method (Cui, Hung and Wang 1999; Lehmacher "
        "and Wassmer 1999). The squared weights are fixed at "
        f"{listed_in_words([f'{share:.4g}' for share in shares])}, whatever the stages' sizes."
    )
    gate = plan.design.gatekeeping
    if gate and gate.weights:
        yield (
            "The secondary endpoint has three parts: the interim data, the completion of those "
            "then enrolled, and new patients. Their squared weights are "
            f"{listed_in_words([f'{share:.4g}' for share in gate.weights])}."
        )
    if gate and gate.procedure == "refined-sufficient":
        yield "The final look uses unweighted statistics, so the re-estimation rule is binding."
