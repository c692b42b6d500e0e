"""The lead endpoint in the plan's subgroups. It is described, and nothing is decided by it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from midcourse.data.cut import compared_arms
from midcourse.errors import NotEstimable
from midcourse.estimators.registry import comparator
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.unblinded.estimation import supporting_estimate
from midcourse.report.closed.facts import ClosedFacts, TrialFacts
from midcourse.report.closed.observed import early_note, observed
from midcourse.report.document import Block, IntervalPlot, Table
from midcourse.report.numbers import NOTHING
from midcourse.sequential.normal import upper_quantile
from midcourse.trial import Bools

Effect = tuple[float, float, float]  # an estimate and its limits


def subgroups(facts: TrialFacts) -> Iterator[Block]:
    """A meeting without a look shows the counts alone."""
    names = facts.protocol.stop_rule.for_selection.values()
    for hypothesis in map(facts.protocol.hypothesis, names):
        if "subgroups" in facts.conduct.tables:
            table = _table(facts.about(hypothesis))
            name = f"{table.name}-{facts.stem(hypothesis)}" if len(names) > 1 else table.name
            population = facts.population(hypothesis)
            yield replace(
                table, name=name, title=table.title + f", {population}" * bool(population)
            )


def _table(facts: TrialFacts) -> Table:
    groups, outcome = list(_groups(facts)), observed(facts, facts.lead)
    rows = [
        [
            name,
            *("" if chosen is None else outcome.cell(chosen & m) for m in facts.members.values()),
        ]
        for name, chosen in groups
    ]
    columns, plot = ["", *facts.members], None
    headings = {at for at, (_, chosen) in enumerate(groups) if chosen is None or not at}
    note = (
        "Subgroups differ by chance, and the more so the smaller they are. No decision rests on "
        "them."
    )
    if isinstance(facts, ClosedFacts):
        scale, simple = facts.scale(), usual_analysis(facts.lead.endpoint)
        effects = [
            None if chosen is None else effect_among(facts, simple, chosen) for _, chosen in groups
        ]
        for row, (_, chosen), effect in zip(rows, groups, effects, strict=True):
            shown = effect and f"{scale.shown(effect[0])} ({scale.interval(effect[1:])})"
            row.append("" if chosen is None else shown or NOTHING)
        columns.append(f"{scale.title} (95% interval)")
        points = [
            e and (scale.natural(e[0]), scale.natural(e[1]), scale.natural(e[2])) for e in effects
        ]
        plot = IntervalPlot(points, scale.natural(0), simple.is_ratio)
        control, treatment = facts.arms.names
        note = (
            f"The effect is of {treatment} against {control}, by the unadjusted analysis, without "
            f"covariates or strata, and does not allow for the looks. {scale.good_side} A dash "
            f"stands for too few outcomes. {note}"
        )
    note = f"{early_note(facts, facts.lead)} {note}".strip()
    return Table(
        "subgroups", outcome.title, columns, rows, note, 120, headings, plot, unfolded=True
    )


def _groups(facts: TrialFacts) -> Iterator[tuple[str, Bools | None]]:
    """Everyone, and then each column's name and its levels."""
    table, compared = facts.conduct.tables["subgroups"], facts.allocation >= 0
    yield "All patients", compared
    for name in table.columns:
        yield facts.labels.column(name), None
        codes, levels = table.coded(name, "Not given")
        for code, level in enumerate(levels):
            if (chosen := compared & (codes == code)).any():
                yield facts.labels.code(name, level), chosen


def usual_analysis(endpoint: Endpoint) -> Endpoint:
    simple = comparator(endpoint)
    return type(simple)(
        **{key: getattr(simple, key) for key in simple.model_fields_set - {"strata"}}
    )


def effect_among(facts: ClosedFacts, endpoint: Endpoint, chosen: Bools) -> Effect | None:
    cut = compared_arms(facts.enrolled, np.where(chosen, facts.allocation, -1))
    if np.bincount(cut.treated, minlength=2).min() < 2:
        return None
    try:
        found = supporting_estimate(
            facts.protocol, endpoint, replace(facts.lead, blocks=None), cut, facts.planned_end
        )
    except NotEstimable:
        return None
    z = upper_quantile(0.025)
    effect = found.value, found.test.null_at(z), found.test.null_at(-z)
    # An unbounded limit marks a ratio whose estimate only stands in for zero or infinity.
    return effect if np.isfinite(effect).all() else None
