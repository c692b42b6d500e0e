"""Where a test that edition 3 replaces is known to exceed its level. The plan alone tells."""

from collections.abc import Iterator

from midcourse.monitoring.protocol import Protocol


def faults_of_earlier_tests(protocol: Protocol) -> Iterator[str]:
    """Nothing under the present rules. Each figure is for a nominal 0.025."""
    for hypothesis in () if protocol.rules.skew_in_every_test else protocol.hypotheses:
        endpoint, combined = hypothesis.endpoint, protocol.combination
        unequal, at_margin = abs(hypothesis.treated_share - 0.5) > 1e-9, endpoint.margin is not None
        if endpoint.variance == "published":
            continue
        if endpoint.kind == "ordinal" and (unequal or at_margin or combined):
            yield "If most patients fall in one category, their type I error can reach 0.040."
        if (
            endpoint.kind == "binary"
            and combined
            and protocol.rules.own_tests
            and not endpoint.strata
        ):
            yield "If the risk falls steeply between stages, their type I error can reach 0.04."
        if endpoint.kind == "count" and combined:
            yield "If the events fall on few patients, their type I error can reach 0.030."
        if endpoint.estimand == "rmst-difference" and at_margin and unequal:
            yield "At a margin, with common events, their type I error can reach 0.030."
        if getattr(endpoint, "covariance", None) == "by-arm" and unequal:
            yield "For a skewed outcome with unequal arms, their type I error can reach 0.033."
