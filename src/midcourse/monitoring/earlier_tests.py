"""Where the tests of edition 2 are known to exceed their level. The plan alone tells."""

from collections.abc import Iterator

from midcourse.monitoring.protocol import Protocol


def faults_of_edition_2(protocol: Protocol) -> Iterator[str]:
    """Nothing under another edition. Each figure is for a nominal 0.025."""
    for hypothesis in protocol.hypotheses if protocol.edition == 2 else ():
        endpoint, combined = hypothesis.endpoint, protocol.combination
        unequal, at_margin = abs(hypothesis.treated_share - 0.5) > 1e-9, endpoint.margin is not None
        if endpoint.variance == "published":
            continue
        if endpoint.kind == "ordinal" and (unequal or at_margin or combined):
            yield "If most patients fall in one category, their type I error can reach 0.040."
        if endpoint.kind == "count" and combined:
            yield "If the events fall on few patients, their type I error can reach 0.030."
        if endpoint.estimand == "rmst-difference" and at_margin and unequal:
            yield "At a margin, with common events, their type I error can reach 0.030."
        if protocol.plan.endpoints[hypothesis.section].covariance == "by-arm" and unequal:
            yield "For a skewed outcome with unequal arms, their type I error can reach 0.033."
