"""Whether a plan's arms, endpoints, populations and hypotheses agree with one another.

Each function raises ValueError. What the procedure allows is for `monitoring.graph` to say.
"""

from typing import TYPE_CHECKING

from midcourse.keys.reading import listed
from midcourse.plan.hypotheses import NAMED, Hypothesis
from midcourse.plan.multiplicity import BorrowedTime, HypothesisKeys

if TYPE_CHECKING:
    from midcourse.plan.model import Plan


def check_arms(plan: "Plan") -> None:
    design, allocation, shares = plan.design, plan.data.allocation, plan.arm_shares
    named = bool(allocation.treatments) if allocation else "treatment" not in shares
    if design.ratio and not named:
        raise ValueError(
            "design.ratio needs data.allocation.treatments. With one treatment, give "
            "design.treated_share"
        )
    if design.ratio and design.ratio.keys() != shares.keys():
        raise ValueError(f"design.ratio needs a number for each of {', '.join(shares)}")
    if named and "treated_share" in design.model_fields_set:
        raise ValueError(
            "design.treated_share cannot go with data.allocation.treatments; give design.ratio"
        )
    if design.selection and design.selection.keep >= len(shares) - 1:
        raise ValueError(
            f"design.selection keeps {design.selection.keep} of {len(shares) - 1} experimental "
            "arm(s), and so selects nothing; lower keep, or remove the section"
        )
    if plan.report.masked and len(shares) > 2:
        raise ValueError(
            "report.masked cannot go with several treatments, since the table of hypotheses must "
            "name each arm; remove it"
        )
    for size in design.randomization.block_sizes:
        if any(abs(size * each - round(size * each)) > 0.005 * size for each in shares.values()):
            key = "ratio" if named else "treated_share"
            what = "the arms' ratio" if named else f"a treated_share of {design.treated_share:g}"
            raise ValueError(
                f"design: a block of {size} cannot have {what}; correct randomization.block_size "
                f"or {key}"
            )


def check_hypotheses(plan: "Plan") -> None:
    design, allocation = plan.design, plan.data.allocation
    of_a_graph = {
        "endpoints": plan.named_endpoints,
        "hypotheses": plan.named_hypotheses,
        "populations": plan.populations,
        "data.allocation.treatments": allocation and allocation.treatments,
        "design.testing": design.testing,
        "design.looks.by": design.looks.by,
    }
    if plan.primary:
        if stray := [key for key, value in of_a_graph.items() if value]:
            raise ValueError(
                f"{stray[0]} cannot go with primary. A plan has either primary, or endpoints and "
                "hypotheses"
            )
        return
    if not plan.named_endpoints:
        raise ValueError("primary is required but missing. Add it, or endpoints and hypotheses")
    if plan.secondary or design.gatekeeping:
        key = "secondary" if plan.secondary else "design.gatekeeping"
        raise ValueError(f"{key} cannot go with endpoints; state the order in hypotheses instead")
    if not plan.hypothesis_keys:
        raise ValueError(
            "endpoints needs hypotheses or, for a fixed sequence, design.testing.order; add one"
        )
    _ = plan.nodes
    _check_names(plan)
    _check_all_are_tested(plan)
    by_name = {each.name: each for each in plan.hypotheses}
    for name, keys in plan.hypothesis_keys.items():
        _check_looks(plan, by_name[name], keys)
        _check_information(plan, by_name[name], keys)
        if isinstance(keys.spending_time, BorrowedTime):
            _check_borrowed_time(plan, by_name[name], by_name.get(keys.spending_time.of))
    _check_baseline_only(plan)


def _check_names(plan: "Plan") -> None:
    names, rule = plan.hypothesis_keys, plan.testing.stop_when
    if "id" in names:
        raise ValueError("hypotheses cannot have one named id, as the record's patients are")
    named = [("design.testing.stop_when", name) for name in (rule.names if rule else ())]
    for key, name in [*named, ("design.looks.by", plan.design.looks.by)]:
        if name is not None and name not in names:
            raise ValueError(
                f"{key} names {name}, which is no hypothesis; there are {', '.join(names)}"
            )


def _check_all_are_tested(plan: "Plan") -> None:
    seen: dict[tuple[str, int, str | None], str] = {}
    for each in plan.hypotheses:
        first = seen.setdefault((each.section, each.arm, each.population), each.name)
        if first != each.name:
            raise ValueError(
                f"hypotheses {first} and {each.name} have the same endpoint, arm and population; "
                "correct one"
            )
    sections, arms, populations = zip(*seen, strict=True)
    unused = [
        *(
            (key, "describe it in report.endpoints")
            for key in plan.endpoints
            if key not in sections
        ),
        *(
            (f"data.allocation.treatments.{name}", "list its label in data.allocation.exclude")
            for code, name in enumerate(plan.arms)
            if code and code not in arms
        ),
        *(
            (f"populations.{name}", "describe it in report.subgroups")
            for name in plan.populations
            if name not in populations
        ),
    ]
    for key, cure in unused:
        raise ValueError(f"no hypothesis tests {key}. Add one, or {cure} instead")


def _check_looks(plan: "Plan", hypothesis: Hypothesis, keys: HypothesisKeys) -> None:
    key, last = f"hypotheses.{hypothesis.name}", plan.last_look(hypothesis)
    if last > (count := plan.design.looks.interim_count + 1):
        raise ValueError(f"{key}.last_look is {last}, but the plan has {count} look(s) in all")
    if keys.share_at_last_look and (last == count or hypothesis.endpoint.counts_events):
        raise ValueError(
            f"{key}.share_at_last_look needs an earlier last_look, and no hazard ratio; remove it"
        )
    if keys.planned and len([each for each in keys.planned if each < 1]) != last - 1:
        raise ValueError(
            f"{key}.planned needs a fraction below 1 for each of the {last - 1} look(s) before "
            "its last"
        )
    for name, rule in (("efficacy", keys.efficacy), ("futility", keys.futility)):
        if rule and max(rule.looks or (0,)) >= last:
            raise ValueError(
                f"{key}.{name}.looks must lie before its last look, which is look {last}"
            )


def _check_information(plan: "Plan", hypothesis: Hypothesis, keys: HypothesisKeys) -> None:
    key, design = f"hypotheses.{hypothesis.name}", plan.design
    if keys.events and not hypothesis.endpoint.counts_events:
        raise ValueError(f"{key}.events needs {hypothesis.section}.estimand: hazard-ratio")
    if keys.events and design.sample_size and keys.events > design.sample_size * hypothesis.share:
        raise ValueError(
            f"{key}.events is {keys.events}, which its {design.sample_size * hypothesis.share:.0f} "
            "patients cannot have. Count only its two arms and its population"
        )
    if hypothesis.name != plan.lead.name:
        return
    for name in ("events", "max_information"):
        own, general = getattr(keys, name), getattr(design, name)
        if own and general and own != general:
            raise ValueError(f"{key}.{name} and design.{name} differ; keep one")
    timed = design.looks.events or design.looks.information or design.events
    sized = design.monitoring == "information" or design.blinded_reestimation
    if (timed or sized) and plan.last_look(hypothesis) <= design.looks.interim_count:
        raise ValueError(
            f"{key} times the looks, so it cannot have an earlier last_look. Name a hypothesis "
            "that is tested to the end in design.looks.by"
        )
    if events := plan.events:
        if keys.max_information:
            raise ValueError(f"give either design.events or {key}.max_information")
        try:
            design.check_events(events)
        except ValueError as problem:
            raise ValueError(f"design, with {key}.events: {problem}") from None


def _check_borrowed_time(plan: "Plan", hypothesis: Hypothesis, lender: Hypothesis | None) -> None:
    key = f"hypotheses.{hypothesis.name}.spending_time.of"
    if lender is None or isinstance(plan.hypothesis_keys[lender.name].spending_time, BorrowedTime):
        raise ValueError(f"{key} must name a hypothesis that has a spending time of its own")
    if lender.arm != hypothesis.arm:
        raise ValueError(
            f"{key} names a hypothesis of another arm, whose time stands still if that arm is "
            "dropped. Name one of the same arm"
        )
    if plan.last_look(lender) < plan.last_look(hypothesis):
        raise ValueError(f"{key} names a hypothesis whose last look is earlier; name another")


def _check_baseline_only(plan: "Plan") -> None:
    for name, endpoint in plan.named_endpoints.items():
        later = (*listed(endpoint.outcome), *endpoint.short_term, endpoint.event, endpoint.censored)
        later += endpoint.known_at, endpoint.dropout, endpoint.last_contact
        known_later = {column.casefold() for column in later if column}
        for population, keys in plan.populations.items():
            if used := [column for column in keys.where if column.casefold() in known_later]:
                raise ValueError(
                    f"populations.{population}.where uses {used[0]}, which {NAMED}{name} shows is "
                    "not known at entry. Define the population by baseline data"
                )
