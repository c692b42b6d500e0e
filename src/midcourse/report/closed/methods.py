"""A methods paragraph written from the plan, with its citations."""

from collections import ChainMap
from collections.abc import Iterator, Sequence

from midcourse.estimators.dropouts import WEIGHTED
from midcourse.estimators.registry import ESTIMATORS, estimator_for
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.edition_1 import allows_for_skew
from midcourse.plan.design import Design
from midcourse.plan.hypotheses import endpoint_name
from midcourse.report.closed import gatekeeping
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.families import family_in_words
from midcourse.report.closed.graph import methods as graph_methods
from midcourse.report.document import Block, Paragraph
from midcourse.report.numbers import exact

_REFERENCES = {
    "Bretz and others 2009": "Statistics in Medicine 28:586",
    "Cui, Hung and Wang 1999": "Biometrics 55:853",
    "Gao, Liu and Mehta 2013": "Statistics in Medicine 32:3991",
    "Gart and Nam 1988": "Biometrics 44:323",
    "Hall 1992": "Journal of the Royal Statistical Society B 54:221",
    "Haybittle 1971": "British Journal of Radiology 44:793",
    "Hwang, Shih and De Cani 1990": "Statistics in Medicine 9:1439",
    "Jennison and Turnbull 1989": "Journal of the Royal Statistical Society B 51:305",
    "Kim and DeMets 1987": "Biometrika 74:149",
    "Lan and DeMets 1983": "Biometrika 70:659",
    "Maurer and Bretz 2013": "Statistics in Biopharmaceutical Research 5:311",
    "Miettinen and Nurminen 1985": "Statistics in Medicine 4:213",
    "Satterthwaite 1946": "Biometrics Bulletin 2:110",
    "Tamhane, Wu and Mehta 2012": "Statistics in Medicine 31:2041",
    "Tsiatis, Rosner and Mehta 1984": "Biometrics 40:797",
    "Van Lancker, Betz and Rosenblum 2025": "Biometrics 81(1), doi:10.1093/biomtc/ujaf020",
    "Wang and others 2023": "Journal of the American Statistical Association 118:1152",
    "Wang and Tsiatis 1987": "Biometrics 43:193",
    "Whitehead 1992": "Controlled Clinical Trials 13:106",
}


def methods(facts: ClosedFacts) -> Iterator[Block]:
    estimation = [sentence for each in facts.by_endpoint for sentence in _estimation(facts, each)]
    paragraphs = [" ".join(estimation), " ".join(_testing(facts))]
    yield from map(Paragraph, paragraphs)
    known = ChainMap(_REFERENCES, *({**each.references} for each in ESTIMATORS.values()))
    cited = [f"{name}: {known[name]}." for name in sorted(known) if name in "".join(paragraphs)]
    yield Paragraph(" ".join(cited), "References.", "note")


def _estimation(facts: ClosedFacts, hypothesis: MonitoredHypothesis) -> Iterator[str]:
    endpoint, scale = hypothesis.endpoint, facts.scale(hypothesis)
    estimator = estimator_for(endpoint)
    name = endpoint_name(hypothesis.section)
    yield f"The {name} endpoint's {scale.name} was estimated {estimator.how}."
    used = {
        "baseline covariates": endpoint.baseline,
        "time-varying covariates": endpoint.time_varying,
        "short-term endpoints": tuple(endpoint.short_term),
    }
    if named := [f"{what} {_named(facts, names)}" for what, names in used.items() if names]:
        yield f"It used {'; '.join(named)}."
    if endpoint.strata:
        yield f"It was stratified by {_named(facts, endpoint.strata)}."
    yield from estimator.particulars(endpoint)
    if blocks := hypothesis.blocks:
        yield (
            f"The variance allows for the permuted blocks within {_named(facts, blocks.strata)} "
            "(Wang and others 2023)."
        )
    if not facts.protocol.rules.own_tests and allows_for_skew(
        endpoint, facts.plan.design.treated_share
    ):
        yield "To allow for skew, it is taken at the null value if it is larger there."
    if facts.found(hypothesis).test:  # older results name none
        test = facts.look.estimates.estimated[hypothesis.name].test
        yield f"The statistic is that of {test.cited}."
    if WEIGHTED in facts.found(hypothesis).warnings:
        yield "Patients were weighted for their chance of staying (Tsiatis and Davidian 2022)."
    if (rule := endpoint.missing_outcome) and not estimator.by_likelihood:
        what = (
            "censored at their last contact"
            if rule == "censor"
            else f"given the outcome {facts.labels.code(endpoint.outcome_name, rule.value)}"
        )
        yield f"Patients who were lost or overdue were {what}."
    if hypothesis.orthogonalised:
        yield (
            "Estimates were orthogonalised against earlier looks (Van Lancker, Betz and "
            "Rosenblum 2025)."
        )


def _named(facts: ClosedFacts, columns: Sequence[str]) -> str:
    return ", ".join(map(facts.labels.column, columns))


def _testing(facts: ClosedFacts) -> Iterator[str]:
    design, protocol = facts.plan.design, facts.protocol
    if protocol.graph:
        yield from graph_methods.sentences(facts)
    else:
        yield from _one_test(design)
    yield from _adaptation(facts)


def _one_test(design: Design) -> Iterator[str]:
    yield (
        f"The test is {('one', 'two')[design.sides - 1]}-sided at level {exact(design.alpha)}, by "
        f"{family_in_words(design.efficacy.family, design.efficacy.parameter)}."
    )
    if futility := design.futility:
        yield (
            f"The {'binding' if futility.binding else 'non-binding'} futility rule is "
            f"{family_in_words(futility.family, futility.parameter)}."
        )


def _adaptation(facts: ClosedFacts) -> Iterator[str]:
    design, protocol = facts.plan.design, facts.protocol
    if design.blinded_reestimation:
        yield "The plan has a blinded review of the sample size (Hattori and Uno 2025)."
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
    yield from gatekeeping.method_sentences(facts)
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
        yield "The update takes the place of the look that stopped the trial (Whitehead 1992)."
