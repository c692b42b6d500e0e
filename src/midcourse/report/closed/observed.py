"""Outcomes as they were observed, by arm and without a test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from midcourse.data.committee.report_data import DESCRIBED, ReportData, known_at
from midcourse.data.cut import follow_up
from midcourse.data.missing import any_early
from midcourse.data.populations import in_population
from midcourse.estimators.common.patients import past_follow_up
from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Block, Table
from midcourse.report.effects import EffectScale
from midcourse.report.numbers import NOTHING, decimals_for, share_of, significant
from midcourse.report.patients import mean_and_sd
from midcourse.trial import Bools, Floats

_MOST_CATEGORIES = 8


@dataclass(frozen=True)
class Observed:
    """Each enrolled patient's outcome: NaN if unknown, and for a time to event 1 or 0."""

    scale: EffectScale
    values: Floats
    among: str = ""  # the population, if it is not everyone
    exposure: Floats | None = None  # beside counts of events

    @property
    def title(self) -> str:
        scale = self.scale
        limited = f" within {scale.horizon}" * (scale.endpoint.follow_up < np.inf)
        return {
            "binary": scale.event,
            "continuous": f"{scale.outcome}: mean (SD)",
            "count": f"{scale.outcome}: events (crude rate per {scale.patient_time[0]})",
            "ordinal": f"{scale.outcome}: median",
            "time-to-event": f"{scale.outcome}: events{limited}",
        }[scale.endpoint.kind] + self.among

    def cell(self, member: Bools) -> str:
        everyone, kind = self.values[~np.isnan(self.values)], self.scale.endpoint.kind
        if not len(known := self.values[member & ~np.isnan(self.values)]):
            return NOTHING
        if self.exposure is not None:
            exposure = self.exposure[member & ~np.isnan(self.values)].sum()
            rate = known.sum() / exposure * self.scale.patient_time[1]
            return f"{known.sum():.0f} ({significant(rate)})"
        if kind == "continuous":
            return f"{mean_and_sd(known, decimals_for(float(everyone.std())))} in {len(known)}"
        if kind == "ordinal":
            middle = np.sort(known)[[(len(known) - 1) // 2, len(known) // 2]].astype(int)
            names = dict.fromkeys(self.scale.categories[code] for code in middle)
            return f"{' to '.join(names)}, in {len(known)}"
        return out_of(int(known.sum()), len(known))

    def rows(self, members: Sequence[Bools]) -> Iterator[list[str]]:
        """An ordinal outcome has a row for each category, unless those are many."""
        if not 0 < len(self.scale.endpoint.categories) <= _MOST_CATEGORIES:
            yield [self.title, *map(self.cell, members)]
            return
        known = [self.values[member & ~np.isnan(self.values)] for member in members]
        for code, name in enumerate(self.scale.categories):
            cells = (out_of(int((each == code).sum()), len(each)) for each in known)
            yield [f"{self.scale.outcome}: {name}{self.among}", *cells]


def out_of(count: int, total: int) -> str:
    _, _, share = share_of(count, total).partition(" ")
    return f"{count} of {total} {share}".rstrip()


def observed(facts: TrialFacts, hypothesis: Hypothesis) -> Observed:
    """With the plan's rule for missing outcomes applied."""
    data = follow_up(facts.enrolled, hypothesis.section, hypothesis.endpoint)
    known = data.known
    if waits_for_follow_up(facts, hypothesis):
        known = known & past_follow_up(hypothesis.endpoint, data)
    found = _observed(facts.scale(hypothesis), np.where(known, data.value, np.nan), data.time)
    if facts.focus or not hypothesis.population:
        return found
    values = np.where(in_population(facts.enrolled.patients, hypothesis), found.values, np.nan)
    return replace(found, values=values, among=f" ({facts.population(hypothesis)})")


def comes_early(facts: TrialFacts, hypothesis: Hypothesis) -> bool:
    """Whether some outcomes, such as deaths, are known long before the rest."""
    endpoint, outcomes = hypothesis.endpoint, facts.enrolled.patients.outcomes[hypothesis.section]
    return not endpoint.over_time and any_early(endpoint, outcomes)


def waits_for_follow_up(facts: TrialFacts, hypothesis: Hypothesis) -> bool:
    """Early outcomes would distort a mean or a median. A count of events must hide none."""
    return hypothesis.endpoint.kind != "binary" and comes_early(facts, hypothesis)


def early_note(facts: TrialFacts, hypothesis: Hypothesis) -> str:
    name = f"“{facts.scale(hypothesis).outcome}”"
    if waits_for_follow_up(facts, hypothesis):
        return f"Since {name} can come early, only patients past their follow-up count."
    if comes_early(facts, hypothesis):
        return f"Outcomes of {name} that come early weigh too much in its percentages."
    return ""


def other_endpoints(facts: TrialFacts) -> Iterator[Block]:
    rows: list[list[str]] = []
    for name, keys in facts.plan.report.endpoints.items():
        alone = ReportData({DESCRIBED: facts.committee.tables[DESCRIBED + name]})
        table = known_at(alone, facts.enrolled).tables[DESCRIBED]
        scale = EffectScale(keys.endpoint, facts.unit, facts.labels, f"report.endpoints.{name}")
        rows += _observed(scale, table["value"], table["time"]).rows([*facts.members.values()])
    if rows:
        note = (
            "Among those whose outcome is known at the cut, as randomized. Nothing here is tested."
        )
        yield Table("other-endpoints", "", ["", *facts.members], rows, note, unfolded=True)


def _observed(scale: EffectScale, values: Floats, time: Floats) -> Observed:
    if scale.endpoint.kind == "time-to-event":
        values = (~np.isnan(values) & (time <= scale.endpoint.follow_up)).astype(np.float64)
    return Observed(scale, values, exposure=time if scale.endpoint.kind == "count" else None)
