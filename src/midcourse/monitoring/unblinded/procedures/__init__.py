"""Procedures that take all hypotheses' statistics, and give their boundaries and rejections."""

from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.procedures.base import Procedure
from midcourse.monitoring.unblinded.procedures.gatekeeping.procedure import Gatekeeping

_ALONE, _GATEKEEPING = Procedure(), Gatekeeping()


def procedure_of(protocol: Protocol) -> Procedure:
    return _GATEKEEPING if protocol.gatekeeping else _ALONE
