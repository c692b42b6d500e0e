"""What the analysis plan says is tested, and in whom."""

from collections.abc import Iterator, Sequence

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.effects import EffectScale
from midcourse.report.labels import Labels
from midcourse.report.numbers import exact, listed_in_words


def blocks(plan: Plan, scales: dict[str, EffectScale]) -> Iterator[Block]:
    yield Paragraph(" ".join(_allocation(plan, scales[plan.lead.section].labels)))
    for each in plan.hypotheses:
        lead = each.name if plan.has_graph else each.name.capitalize()
        yield Paragraph(" ".join(_hypothesis(plan, each, scales[each.section])), f"{lead}.")
    if plan.has_graph:
        names = [" and ".join(node.members) for node in plan.nodes]
        rows = [
            [name, exact(one_sided_alpha(plan) * node.weight), _edges(node.passes, names)]
            for name, node in zip(names, plan.nodes, strict=True)
        ]
        columns = ["Hypothesis", "One-sided level at the start", "Share passed on once rejected"]
        together = any(len(node.members) > 1 for node in plan.nodes)
        note = "Hypotheses that share a row are co-primary, and are rejected only together."
        yield Table("graph", "The graph", columns, rows, note * together)


def _edges(shares: Sequence[float], names: Sequence[str]) -> str:
    edges = zip(shares, names, strict=True)
    return ", ".join(f"{share:.6g} to {name}" for share, name in edges if share) or "nothing"


def _allocation(plan: Plan, labels: Labels) -> Iterator[str]:
    how, shares = plan.design.randomization, plan.arm_shares
    ratio = ":".join(exact(round(share / min(shares.values()), 2)) for share in shares.values())
    method = {"simple": "simple randomization", "permuted-blocks": "permuted blocks"}
    text = f"by {method.get(how.method, how.method)}"
    if how.strata:  # the blocks' size is withheld, as in a protocol
        factors = listed_in_words([*map(labels.column, how.strata)])
        text += f" {'on' if how.method == 'minimization' else 'within strata of'} {factors}"
    if "randomization" not in plan.design.model_fields_set:
        text += " [the plan's default: confirm it]"
    arms = listed_in_words([_arm(plan, name, labels) for name in shares])
    yield f"Patients are allocated {ratio} to {arms}, {text}, and are analysed as randomized."
    if where := plan.data.subjects.where:
        yield f"The analysis set is that with {_conditions(where, labels)}."


def _arm(plan: Plan, name: str, labels: Labels) -> str:
    if (allocation := plan.data.allocation) is None:
        return name
    codes = " or ".join(
        labels.code(allocation.arm, code) for code in allocation.labels_by_arm[name]
    )
    return name if codes == name else f"{name} ({codes})"


def _conditions(where: dict, labels: Labels) -> str:
    return " and ".join(
        f"{labels.column(column)} "
        + " or ".join(
            value or "blank" for value in (wanted if isinstance(wanted, list) else [wanted])
        )
        for column, wanted in where.items()
    )


def _starts_with_alpha(plan: Plan, hypothesis: Hypothesis) -> bool:
    if not plan.has_graph:
        return hypothesis == plan.lead
    return any(node.weight for node in plan.nodes if hypothesis.name in node.members)


def _hypothesis(plan: Plan, hypothesis: Hypothesis, scale: EffectScale) -> Iterator[str]:
    endpoint = hypothesis.endpoint
    followed, unit = "", " [state the unit]" * (not scale.time_unit)
    if endpoint.follow_up < float("inf"):
        followed = (
            f", {'over' if endpoint.over_time else 'known by'} {scale.horizon}{unit} after entry"
        )
    yield f"The endpoint is “{scale.outcome}”{followed}."
    if endpoint.change_from:
        yield f"It is analysed as the change from {scale.labels.column(endpoint.change_from)}."
    if endpoint.where:
        yield f"It is taken from the records with {_conditions(endpoint.where, scale.labels)}."
    among = ""
    if hypothesis.population:
        keys = plan.populations[hypothesis.population]
        among = f", among patients with {_conditions(keys.where, scale.labels)} at baseline"
    yield f"The effect is the {scale.name} of {plan.arms[hypothesis.arm]} against control{among}."
    null = f"{exact(round(scale.natural(endpoint.null_value), 9))} {scale.unit}".rstrip()
    bad, good = ("most", "above") if endpoint.direction > 0 else ("least", "below")
    yield (
        f"The null hypothesis is that it is at {bad} {null}, and a value {good} that means "
        f"{scale.claim}."
    )
    if plan.design.sides == 2 and _starts_with_alpha(plan, hypothesis):
        yield "The test is two-sided, so it can also reject in the direction of harm."
    if endpoint.kind == "count":
        ends = "their last contact, the end of follow-up or the data cut-off"
        yield f"A patient's exposure ends at {ends}, whichever is first."
    if endpoint.categories:
        yield f"From lowest to highest, the categories are {listed_in_words(scale.categories)}."
