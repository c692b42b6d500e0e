"""Procedures that take all hypotheses' statistics, and give their boundaries and rejections."""

from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.procedures.base import Procedure
from midcourse.monitoring.unblinded.procedures.gatekeeping.procedure import Gatekeeping
from midcourse.monitoring.unblinded.procedures.graph.procedure import Graphical

_ALONE, _GATEKEEPING, _GRAPHICAL = Procedure(), Gatekeeping(), Graphical()


def procedure_of(protocol: Protocol) -> Procedure:
    if protocol.graph:
        return _GRAPHICAL
    return _GATEKEEPING if protocol.gatekeeping else _ALONE
