"""A methods paragraph written from the plan, with its citations."""

from collections.abc import Iterator

from midcourse.estimators.dropouts import WEIGHTED
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.edition_1 import allows_for_skew
from midcourse.report import method_words
from midcourse.report.citations import references_in
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Paragraph


def methods(facts: ClosedFacts) -> Iterator[Block]:
    estimated = [sentence for each in facts.by_endpoint for sentence in _estimation(facts, each)]
    paragraphs = [
        " ".join(estimated),
        " ".join([*method_words.testing(facts.plan), *_adaptation(facts)]),
    ]
    yield from map(Paragraph, paragraphs)
    yield Paragraph(" ".join(references_in("".join(paragraphs))), "References.", "note")


def _estimation(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> Iterator[str]:
    yield from method_words.estimation(facts.plan, hypothesis, facts.scale(hypothesis))
    if not facts.protocol.rules.own_tests and allows_for_skew(
        hypothesis.endpoint, facts.plan.design.treated_share
    ):
        yield "To allow for skew, the variance is taken at the null value if it is larger there."
    if facts.found(hypothesis).test:  # older results name none
        test = facts.look.estimates.estimated[hypothesis.name].test
        yield f"The statistic is that of {test.cited}."
    if WEIGHTED in facts.found(hypothesis).warnings:
        yield "Patients were weighted for their chance of staying (Tsiatis and Davidian 2022)."


def _adaptation(facts: ClosedFacts) -> Iterator[str]:
    design, protocol = facts.plan.design, facts.protocol
    if design.blinded_reestimation:
        yield "The plan has a blinded sample size re-estimation (Hattori and Uno 2025)."
    if rule := design.reestimation:
        source = " (Tamhane, Wu and Mehta 2012)" if rule.zone else ""
        yield (
            f"The sample size is re-estimated at planned look {protocol.resize_look} by the "
            f"{rule.rule.replace('-', ' ')} rule{source}, up to {rule.cap} "
            f"{'events' if rule.max_events else 'patients'}."
        )
    if protocol.combination:
        yield (
            "Stages are combined by the inverse normal method with prespecified weights (Cui, "
            "Hung and Wang 1999)."
        )
    if any(estimated.stage for estimated in facts.look.estimates.estimated.values()):
        yield "Each later stage's statistic is that test of the stage's own effect."
    if facts.result.lead.repeated_confidence_interval:
        yield "The repeated interval holds however the trial goes on (Jennison and Turnbull 1989)."
    if facts.result.lead.adjusted:
        yield (
            "The adjusted p-value, median-unbiased estimate and interval use the stagewise "
            "ordering (Tsiatis, Rosner and Mehta 1984)."
        )
        if design.reestimation:
            yield (
                "They allow for the re-estimation by the backward image (Gao, Liu and Mehta 2013)."
            )
    if facts.result.kind == "update":
        yield (
            "The overrunning analysis takes the place of the look that stopped the trial "
            "(Whitehead 1992)."
        )
