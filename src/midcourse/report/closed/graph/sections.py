"""A section for each hypothesis of a graph: its outcomes, estimates, looks and prospects."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from midcourse.data.populations import in_population
from midcourse.monitoring.unblinded.procedures.graph.history import graph_of
from midcourse.monitoring.unblinded.result_fields import HypothesisResult
from midcourse.report.closed import conditional_power, estimates, history, outcomes
from midcourse.report.closed.boundary_plot import z_path
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.graph.levels import level_held
from midcourse.report.closed.graph.wording import (
    is_harmful,
    level_in_words,
    scope,
    standing,
    z_and_bound,
)
from midcourse.report.closed.subgroups import effect_among, usual_analysis
from midcourse.report.document import Block, Paragraph, Section, Table
from midcourse.report.numbers import NOTHING, fixed, listed_in_words, percent, plural, small
from midcourse.report.patients import reestimation_paragraph


def graph_sections(facts: ClosedFacts) -> list[Section]:
    sections, sizes = [], reestimation_paragraph(facts.review, facts.unit)
    for hypothesis in facts.hypotheses:
        level = level_held(facts, hypothesis)
        own = facts.about(hypothesis.at_level(level) if level else hypothesis)
        status = standing(facts, hypothesis.name)
        blocks = [
            Paragraph(" ".join(_where_it_stands(own, level)), f"{status}."),
            *outcomes.by_arm(own, own.lead),
            *estimates.estimates(own, own.lead),
            *_complement(facts, own),
            *_looks(own, level),
            *conditional_power.power(own),
        ]
        sections.append(Section(f"{hypothesis.name}: {scope(facts, hypothesis)}", blocks))
        sizes += conditional_power.sample_size(own) if facts.result.sized_by else ()
    decisions = list(history.decisions(facts))
    return [*sections, Section("Sample size", sizes), Section("The decisions so far", decisions)]


def _where_it_stands(facts: ClosedFacts, level: float) -> Iterator[str]:
    found, name = facts.result.lead, facts.lead.name
    if (test := found.deciding_test) and level:
        z, bound = z_and_bound(test.z, test.efficacy_z)
        against = "had no efficacy boundary"
        if test.efficacy_z is not None:
            side = "has crossed" if test.z >= test.efficacy_z else "is below"
            against = f"{side} the efficacy boundary of {bound}"
        yield f"At level {level_in_words(level)}, its z of {z} at look {test.look} {against}."
    if is_harmful(found):
        yield "Its z of {} has crossed the harm boundary of {}.".format(
            *z_and_bound(found.z, found.harm_z)
        )
    if not level:
        yield "It has no alpha until another passes it some. Its looks count all the same."
    if partners := [each for each in graph_of(facts.protocol).together_with(name) if each != name]:
        yield f"It is rejected only together with {listed_in_words(partners)}."
    if found.status == "rejected":
        yield f"So {facts.scale().claim} is shown."
    if found.reason and found.estimate is not None:
        yield facts.told(found.reason)


def _complement(whole: ClosedFacts, facts: ClosedFacts) -> Iterator[Block]:
    """A subgroup alone can carry the result in all patients, so the others are shown too."""
    hypothesis = facts.lead
    if hypothesis.population is None:
        return
    everyone = whole.about(replace(hypothesis, population=None))
    outside, scale = ~in_population(whole.whole.patients, hypothesis), facts.scale()
    count = int(np.count_nonzero(outside & (everyone.allocation >= 0)))
    text = f"The {plural(count, 'patient')} outside it give no estimate yet."
    if effect := effect_among(everyone, usual_analysis(hypothesis.endpoint), outside):
        text = (
            f"In the {plural(count, 'patient')} outside it, the {scale.name} is "
            f"{scale.with_unit(effect[0])} (95% interval {scale.interval(effect[1:])}), without "
            "covariates or strata. This is not tested."
        )
    yield Paragraph(text, "The rest of the patients.")


def _looks(facts: ClosedFacts, level: float) -> Iterator[Block]:
    if path := z_path(facts):
        shown = level_in_words(facts.lead.design.alpha)
        why = "" if level else ", the highest that it can get"
        yield replace(
            path, caption=f"{path.caption} Those for efficacy are solved at level {shown}{why}."
        )
    results, scale = [*facts.earlier_results, facts.result], facts.scale()
    cells: dict[str, Callable[[HypothesisResult], str]] = {
        "Estimate": lambda found: scale.shown(found.estimate),
        "Information": lambda found: percent(found.information_fraction),
        "Spending time": lambda found: percent(found.spending_time),
        "z": lambda found: z_and_bound(found.z, found.efficacy_z)[0],
        "Level": lambda found: level_in_words(found.level),
        "Efficacy z": lambda found: z_and_bound(found.z, found.efficacy_z)[1],
        "Futility z": lambda found: fixed(found.futility_z),
        "Harm z": lambda found: fixed(found.harm_z),
        "Repeated p": lambda found: small(found.repeated_p),
        "Sequential p": lambda found: small(found.sequential_p),
    }
    columns = {"Look": ["Overrun" if each.kind == "update" else str(each.look) for each in results]}
    columns |= {name: [cell(each.lead) for each in results] for name, cell in cells.items()}
    filled = {name: own for name, own in columns.items() if set(own) != {NOTHING}}
    note = (
        "Each row has the level and boundaries then held. Repeated and sequential p-values allow "
        "for the looks, and not for the other hypotheses."
    )
    if facts.protocol.combination:
        note += " z is the combination of the stages with their planned weights."
    rows = [list(row) for row in zip(*filled.values(), strict=True)]
    yield Table(f"{facts.stem(facts.lead)}-looks", "Its looks so far", list(filled), rows, note)
