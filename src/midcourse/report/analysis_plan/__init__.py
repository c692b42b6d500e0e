"""The interim-analysis section of a statistical analysis plan, written from the plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version

from midcourse.data.export.contents import FileLabels
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.editions import CURRENT
from midcourse.plan import Plan
from midcourse.planning.result import TrialDesign
from midcourse.planning.tables import boundary_sections, sample_size_sentences
from midcourse.planning.times import planned_unit
from midcourse.report import method_words
from midcourse.report.analysis_plan import adaptation, hypotheses, timing
from midcourse.report.citations import references_in
from midcourse.report.document import Block, Document, Paragraph, Section, Table
from midcourse.report.effects import EffectScale
from midcourse.report.labels import Labels

_GOVERNANCE = (
    "An independent statistician performs each interim analysis (a look) and reports its results "
    "by arm to the data monitoring committee (DMC) alone, in a closed report. The sponsor receives "
    "an open report with all arms pooled. The boundaries yield a recommendation; the DMC decides, "
    "and weighs safety and outside evidence too. The plan is locked at the first look. Each look's "
    "data, results and decision, and any amendment, enter an audit trail from which the look can "
    "be recomputed."
)
_NOT_ESTIMABLE = (
    "A look that cannot be estimated, or whose information has not risen since the last, is not "
    "tested and spends no alpha. The statistics and boundaries of a look that has been held are "
    "never revised for later corrections to the data."
)


def analysis_plan(
    plan: Plan, design: TrialDesign, plan_sha256: str, faults: Sequence[str], edition: int
) -> Document:
    """`faults` are the reasons for which a run would refuse the plan, and `edition` is in force."""
    labels, unit = Labels(plan.report, FileLabels()), planned_unit(plan)
    scales = {key: EffectScale(each, unit, labels, key) for key, each in plan.endpoints.items()}
    software = (
        f"The analyses are made with Midcourse {version('midcourse')}, from the plan file whose "
        f"SHA-256 is {plan_sha256}. Its manual lists the rules of its own that complete the "
        "published methods, on the page “Rules of our own”."
    )
    parts: dict[str, list[Block]] = {
        "": [Paragraph(each, "This plan cannot be run yet.", "warning") for each in faults],
        "Conduct of the interim analyses": [Paragraph(_GOVERNANCE)],
        "Hypotheses": [*hypotheses.blocks(plan, scales)],
        "Sample size": [Paragraph(" ".join(sample_size_sentences(plan, design)))],
        "Timing of the analyses": [Paragraph(" ".join(timing.sentences(plan, design, unit)))],
        "Estimation": [*_earlier_rules(edition), *_estimation(plan, scales)],
        "Stopping boundaries": [*_boundaries(plan, design)],
        "Sample size re-estimation": [*map(Paragraph, adaptation.paragraphs(plan, design, unit))],
        "Inference at the end of the trial": [Paragraph(" ".join(_inference(plan)))],
        "Software": [Paragraph(software)],
    }
    text = " ".join(b.text for own in parts.values() for b in own if isinstance(b, Paragraph))
    parts["References"] = [Paragraph(each, tone="note") for each in references_in(text)]
    subtitle = "Interim analyses: a draft section of the statistical analysis plan"
    return Document(plan.title, subtitle, "OPEN", [*map(Section, parts, parts.values())])


def _earlier_rules(edition: int) -> Iterator[Block]:
    if edition < CURRENT:
        yield Paragraph(
            f"This draft describes edition {CURRENT}. The page “Upgrading” of the manual says "
            "where the tests differ, and each closed report names the test that was used.",
            f"This trial keeps edition {edition} of the statistical rules.",
            "warning",
        )


def _estimation(plan: Plan, scales: dict[str, EffectScale]) -> Iterator[Block]:
    for section, hypothesis in {each.section: each for each in plan.hypotheses}.items():
        endpoint, estimator = hypothesis.endpoint, estimator_for(hypothesis.endpoint)
        said = [*method_words.estimation(plan, hypothesis, scales[section])]
        said.append(f"The statistic is that of {estimator.test_in_words(endpoint)}.")
        if estimator.unweighted and endpoint.known_at and endpoint.missing_outcome == "censor":
            said += [
                "If outcomes come early and over 1% of the patients are lost, patients are "
                "weighted for their chance of staying (Tsiatis and Davidian 2022)."
            ] * (endpoint.variance == "corrected")
        yield Paragraph(" ".join(said))


def _boundaries(plan: Plan, design: TrialDesign) -> Iterator[Block]:
    yield Paragraph(" ".join(method_words.testing(plan)))
    yield Paragraph(" ".join([*timing.off_schedule(plan), _NOT_ESTIMABLE]))
    for place, part in enumerate(boundary_sections(plan, design), start=1):
        table = Table(f"boundaries-{place}", part.heading, part.columns, part.rows)
        yield replace(table, note=" ".join([*part.sentences, "A higher z favours treatment."]))


def _inference(plan: Plan) -> Iterator[str]:
    p_value = " and a repeated p-value" * (plan.design.efficacy.family != "stated")
    yield (
        f"Each look that has an efficacy boundary reports a repeated confidence interval{p_value}, "
        "valid whatever is decided (Jennison and Turnbull 1989)."
    )
    if plan.has_graph:
        yield (
            "Each hypothesis also has an adjusted p-value, which allows for the looks and for the "
            "other hypotheses (Maurer and Bretz 2013). Point estimates are not adjusted."
        )
    else:
        yield (
            "Once the trial ends, the primary endpoint's p-value, median-unbiased estimate and "
            "confidence interval use the stagewise ordering (Tsiatis, Rosner and Mehta 1984)."
        )
        if plan.design.reestimation:
            yield "They allow for the re-estimation (Gao, Liu and Mehta 2013)."
    if plan.design.looks.interim_count:
        yield (
            "If the trial stops early, an overrunning analysis repeats the last look with the data "
            "that were then pending (Whitehead 1992). It revises the estimates, and not the "
            "decision."
        )
