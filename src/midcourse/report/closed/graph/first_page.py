"""The first page of a graph's look: the recommendation, the hypotheses, and the graph."""

from collections.abc import Callable, Iterator, Sequence

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.stop_when import stop_in_words
from midcourse.monitoring.unblinded.result_fields import HypothesisResult
from midcourse.report.closed import overview
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.graph.drawing import graph_figures
from midcourse.report.closed.graph.levels import level_held
from midcourse.report.closed.graph.wording import (
    harmful_at,
    is_futile,
    is_harmful,
    level_in_words,
    scope,
    standing,
    z_and_bound,
)
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import NOTHING, exact, fixed, listed_in_words, percent, plural, small


def graph_first_page(facts: ClosedFacts) -> Iterator[Block]:
    yield Paragraph(" ".join(_reasons(facts)), _headline(facts), "verdict")
    yield _hypotheses(facts)
    yield from overview.warnings(facts)
    yield from overview.estimation_warnings(facts)
    yield overview.side_by_side(facts)
    yield from graph_figures(facts)
    yield overview.THE_COMMITTEE_DECIDES


def _named(facts: ClosedFacts, holds: Callable[[HypothesisResult], object]) -> str:
    names = [name for name, found in facts.result.hypotheses.items() if holds(found)]
    return listed_in_words(names) if names else ""


def _harmed_earlier(facts: ClosedFacts, found: HypothesisResult) -> bool:
    """And has had no test since that could clear it."""
    name = next(name for name, each in facts.result.hypotheses.items() if each is found)
    tested = [r.look for r in facts.earlier_results if r.hypotheses[name].z is not None]
    return found.z is None and bool(tested) and harmful_at(facts, name) == tested[-1]


def _arms(facts: ClosedFacts, names: Sequence[str]) -> str:
    return listed_in_words([facts.arms.names[facts.protocol.arms.index(name)] for name in names])


def _headline(facts: ClosedFacts) -> str:
    result = facts.result
    if result.kind == "update":
        return "Overrunning analysis, with the outcomes since the stop"
    if result.kind == "final" and result.recommendation != "not-estimable":
        shown = _named(facts, lambda each: each.rejected_at)
        harm = _named(facts, lambda each: is_harmful(each) or _harmed_earlier(facts, each))
        outcome = f"the null hypothesis is rejected for {shown}"
        outcome = outcome if shown else "no null hypothesis is rejected"
        return f"Final result: {outcome}" + f"; harm for {harm}" * bool(harm)
    size = f"{result.sample_size} patients"
    if result.target_events != result.planned_events:
        size += f" and {result.target_events} events"
    if result.drop_arms:
        return f"Recommendation: drop {_arms(facts, result.drop_arms)}, and go on to {size} in all"
    return {
        "continue": "Recommendation: continue the trial",
        "change-sample-size": f"Recommendation: continue, with {size}",
        "not-estimable": "No recommendation: a decisive hypothesis is not estimable",
    }.get(result.recommendation, f"Recommendation: {result.recommendation.replace('-', ' ')}")


def _reasons(facts: ClosedFacts) -> Iterator[str]:
    result, look = facts.result, facts.result.look
    if result.kind == "update":
        yield f"The trial was stopped at look {look}. This revises the estimates, and no verdict."
    new = _named(facts, lambda each: each.rejected_at == look)
    yield f"Rejected at look {look}: {new or 'none'}."
    found = {
        "Rejected earlier": _named(facts, lambda each: (each.rejected_at or look) < look),
        "Past the harm boundary": _named(facts, is_harmful),
        "Past the harm boundary when last tested": _named(
            facts, lambda each: _harmed_earlier(facts, each)
        ),
        "Below the futility boundary, which does not bind": _named(facts, is_futile),
        "Rejected, but in a dropped arm": _named(
            facts, lambda each: each.rejected_at and each.arm in result.dropped_arms
        ),
        "Not estimable": _named(
            facts, lambda each: each.status == "open" and each.estimate is None
        ),
    }
    yield from (f"{what}: {names}." for what, names in found.items() if names)
    selection = facts.plan.design.selection
    if selection and facts.look.arms and facts.look.arms.selected:
        yield f"The plan keeps {plural(selection.keep, 'arm')}, by the highest z."
    if result.drop_arms:
        yield "A dropped arm's patients are followed up, and its alpha is not passed on."
    if result.kind == "interim":
        yield stop_in_words(facts.protocol.stop_rule)
    rule = facts.protocol.stop_rule
    unmet = [name for name in rule.decisive if result.hypotheses[name].status != "rejected"]
    if result.recommendation == "stop-for-efficacy" and rule.by_arm and unmet:
        why = "futile, harmful or dropped" + ", or would not be selected" * bool(selection)
        yield f"It does not wait for {listed_in_words(unmet)}: each one's arm is {why}."
    if result.recommendation == "stop-for-futility":
        yield "That is now unlikely or impossible. Going on would not inflate the error."
    if result.recommendation == "final-not-reject" and _named(facts, lambda each: each.rejected_at):
        yield f"The plan's decisive hypotheses ({', '.join(facts.protocol.stop_rule.decisive)})"
        yield "do not meet its rule for success."
    if result.recommendation == "stop-for-efficacy" and _named(facts, lambda e: e.status == "open"):
        yield "A stop now gives the open hypotheses no further test."


def _hypotheses(facts: ClosedFacts) -> Table:
    rows, notes = [], []
    for hypothesis in facts.hypotheses:
        found, scale = facts.found(hypothesis), facts.scale(hypothesis)
        test = found.deciding_test
        z, bound = z_and_bound(test.z, test.efficacy_z) if test else (fixed(found.z), NOTHING)
        if (
            test
            and test.look != facts.result.look
            and found.status == "open"
            and found.z is not None
        ):
            z, bound = fixed(found.z), NOTHING  # this look does not test its efficacy
        elif test and (test.look != facts.result.look or facts.result.kind == "update"):
            z += f" (look {test.look})"
        interval = f" ({scale.interval(found.confidence_interval)})" * (found.estimate is not None)
        rows.append(
            [
                f"{hypothesis.name}: {scope(facts, hypothesis)}",
                standing(facts, hypothesis.name),
                scale.shown(found.estimate) + interval,
                percent(found.information_fraction),
                z,
                bound,
                level_in_words(level_held(facts, hypothesis)),
                small(found.adjusted_p),
            ]
        )
    for hypothesis in facts.by_endpoint:
        scale = facts.scale(hypothesis)
        good = "above" if hypothesis.endpoint.direction > 0 else "below"
        null = exact(scale.natural(hypothesis.endpoint.null_value))
        notes.append(
            f"{scale.outcome}: {scale.title[0].lower()}{scale.title[1:]}, tested for being {good} "
            f"{null}."
        )
    notes.append(
        f"Estimates are of today's data, with unadjusted {facts.confidence} intervals. Levels and "
        "p-values are one-sided. An adjusted p-value allows for the looks and for all hypotheses, "
        f"and rejects at or below {exact(one_sided_alpha(facts.plan))}."
    )
    columns = [
        "Hypothesis",
        "Status",
        "Estimate",
        "Information",
        "z",
        "Bound",
        "Level",
        "Adjusted p",
    ]
    return Table("hypotheses", "", columns, rows, " ".join(notes), unfolded=True)
