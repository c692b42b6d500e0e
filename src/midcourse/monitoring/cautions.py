"""What `check` warns of in a plan that it accepts."""

from collections.abc import Iterator

from midcourse.estimators.estimator import SIMULATE_YOURS, MonitoringPlan
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring import gatekeeping, graph
from midcourse.monitoring.earlier_tests import faults_of_earlier_tests
from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.sequential.sequential_design import SequentialDesign
from midcourse.sequential.stated import stated_cautions


def cautions(protocol: Protocol) -> list[str]:
    found = [
        *_edition(protocol),
        *_estimators(protocol),
        *gatekeeping.cautions(protocol.plan),
        *(
            graph.cautions(protocol.plan, protocol.graph, protocol.planned)
            if protocol.graph
            else ()
        ),
        *stated_cautions(protocol.lead.design),
        *_schedule(protocol),
    ]
    return [*dict.fromkeys(found)]


def _edition(protocol: Protocol) -> Iterator[str]:
    if protocol.edition < CURRENT:
        faults = "".join(f" {each}" for each in dict.fromkeys(faults_of_earlier_tests(protocol)))
        yield (
            f"This trial keeps edition {protocol.edition} of the statistical rules, with which it "
            f"began.{faults} Its closed reports say where they are known to be wrong for it. Some "
            "designs can move to the present ones, with `midcourse amend --adopt-rules`."
        )


def _estimators(protocol: Protocol) -> Iterator[str]:
    """Where simulation puts a nominal 0.025 above 0.0265; docs/validation.md has the figures."""
    looks = protocol.plan.design.looks
    for hypothesis in protocol.hypotheses:
        endpoint, section = hypothesis.endpoint, hypothesis.section
        if endpoint.variance == "published":
            yield (
                f"{section}.variance is published. That standard error runs low with few patients "
                "or many covariates, where a nominal 0.025 exceeds 0.028. The default corrects it."
            )
        monitoring = MonitoringPlan(
            section,
            round(protocol.sample_size * hypothesis.share),
            len(hypothesis.design.fractions) - 1,
            _spends_early(hypothesis.design),
            hypothesis.orthogonalised,
            triggers_looks=hypothesis is protocol.lead and bool(looks.information),
        )
        yield from estimator_for(endpoint).cautions(endpoint, monitoring)
        yield from () if protocol.combination else _growing_spread(hypothesis, monitoring)
        if hypothesis.orthogonalised and looks.interim_count > 2 and not endpoint.counts_events:
            yield (
                f"{section}: orthogonalising against several earlier looks can take the type I "
                f"error to 0.028 at a nominal 0.025. {SIMULATE_YOURS}"
            )


def _spends_early(design: SequentialDesign) -> bool:
    """Whether alpha goes about as fast as the information comes, or faster, whatever the family."""
    interims = zip(design.alpha_spent[:-1], design.fractions[:-1], strict=True)
    return any(spent >= 0.95 * fraction * design.alpha for spent, fraction in interims)


def _growing_spread(hypothesis: MonitoredHypothesis, monitoring: MonitoringPlan) -> Iterator[str]:
    """Shares of the patients overstate how alike the looks are, if the later patients vary more."""
    endpoint = hypothesis.endpoint
    by_patients = not hypothesis.max_information
    if (
        endpoint.kind == "continuous"
        and by_patients
        and monitoring.spends_early
        and not hypothesis.orthogonalised
    ):
        cure = " `design.increments: orthogonalised` brings it back."
        yield (
            f"{hypothesis.section}: with a boundary like Pocock's, if later patients vary more "
            "than earlier ones (by half in standard deviation), the type I error reaches 0.028 at "
            "a nominal 0.025." + cure * estimator_for(endpoint).can_be_orthogonalised
        )


def _schedule(protocol: Protocol) -> Iterator[str]:
    plan = protocol.plan
    if look := protocol.lead.design.forced_stop:
        yield f"The futility and efficacy boundaries meet at look {look}, so the trial ends there."
    ends = plan.events or plan.design.monitoring == "information"
    if protocol.open_ended and plan.design.looks.final is None and not ends:
        if plan.lead.endpoint.counts_events:
            yield (
                "The final look falls due only once every patient has had the event or has left. "
                "Give design.events, or the trial's end in design.looks.final."
            )
        else:
            yield "The final look has no time. Give the trial's end in design.looks.final."
    if plan.design.futility and plan.design.futility.binding:
        yield "design.futility is binding: going on past it leaves the type I error uncontrolled."
    if protocol.lead.fractions_assumed and plan.design.monitoring == "information":
        yield (
            "design.looks.planned is not given, so the inflation of the maximum information is "
            "that of evenly spaced looks."
        )
    counted = plan.design.monitoring == "fixed-size" and plan.design.looks.information
    if counted and plan.lead.endpoint.missing_outcome == "censor":
        yield (
            f"{plan.lead.section}: those who are lost get no outcome, so the information fraction "
            "ends short of 1 by up to their share. "
            "Keep the triggers in design.looks.information below that."
        )
    allocation = plan.data.allocation
    pooled = allocation and len(allocation.compared_labels) > len(protocol.arms)
    if pooled and allocation and allocation.treatments and not plan.design.ratio:
        yield (
            "data.allocation pools several labels into an arm, and design.ratio is not given, so "
            "the arms are taken to be of one size. Set it if they are not."
        )
    elif pooled and not plan.design.model_fields_set & {"treated_share", "ratio"}:
        yield (
            "data.allocation pools several labels into an arm, and design.treated_share is not "
            "given, so half of the patients are taken to be on treatment. Set it if they are not."
        )
    if (share := plan.data.compared_share) < 1:
        yield (
            "data.allocation.exclude: the blinded side cannot tell who is in an excluded arm. It "
            f"counts all arms, and takes {share:.0%} of their information to be the compared "
            "arms'. Set data.allocation.compared_share if the arms differ in size."
        )
