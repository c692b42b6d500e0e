"""The graphical procedure's part of the methods paragraph."""

from collections.abc import Iterator

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.stop_when import stop_in_words
from midcourse.plan.multiplicity import BorrowedTime
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.families import family_in_words
from midcourse.report.closed.graph.wording import listed_in_words
from midcourse.report.numbers import exact, plural


def sentences(facts: ClosedFacts) -> Iterator[str]:
    plan, protocol = facts.plan, facts.protocol
    yield (
        "The hypotheses are tested by a graph (Bretz and others 2009) in its group sequential form "
        "(Maurer and Bretz 2013), which holds the familywise error at a one-sided "
        f"{exact(one_sided_alpha(plan))}. When a level rises, all the hypothesis's boundaries are "
        "solved afresh."
    )
    if plan.testing.look_back:
        yield "A hypothesis can then be rejected on the statistic of any look so far."
    if plan.design.sides == 2:
        yield "A harm boundary mirrors that for efficacy at the first level, and passes nothing on."
    rules: dict[str, list[str]] = {}
    for each in protocol.hypotheses:
        rules.setdefault(_rules(each), []).append(each.name)
    for rule, names in rules.items():
        yield f"For {listed_in_words(names)}, efficacy is judged by {rule}."
    yield stop_in_words(plan, protocol.stop_rule)
    if selection := plan.design.selection:
        yield (
            f"At planned look {selection.look}, the {plural(selection.keep, 'arm')} with the "
            "highest z go on."
        )
    if len(protocol.arms) > 2:
        yield "A dropped arm keeps its alpha, and is described against its concurrent controls."
    yield (
        "Repeated intervals are at the first levels, and hold together, except between co-primary "
        "hypotheses."
    )


def _rules(hypothesis: MonitoredHypothesis) -> str:
    design, time = hypothesis.design, hypothesis.spending_time
    text = family_in_words(design.efficacy.family, design.efficacy.parameter)
    text += f" up to planned look {len(design.fractions)}"
    if isinstance(time, BorrowedTime):
        text += f", at the spending time of {time.of}"
    elif time != "observed":
        lesser = "the lesser of the planned and the observed fraction"
        text += f", at {lesser if time == 'lesser' else 'the share of the calendar'}"
    if futility := design.futility:
        rule = family_in_words(futility.family, futility.parameter)
        text += f", and futility, without binding, by {rule}"
    return text
