"""A look's recommendation and result."""

from midcourse.monitoring.unblinded.decision import decide_look
from midcourse.monitoring.unblinded.look import EstimatesByHypothesis, TestsByHypothesis
from midcourse.monitoring.unblinded.result import result_of
from midcourse.record.closed_side import LOOK, RESULT
from midcourse.record.documents import read_document
from midcourse.record.stored_looks import look_bytes, result_bytes
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.look import ESTIMATES, TESTS, look_context, unblinded_cut


def decision(work: WorkFolder, round: int) -> None:
    """Hold the statistics against the boundaries, and write the look's result."""
    at = look_context(work, round)
    estimates = read_document(EstimatesByHypothesis, work.read(work.closed(ESTIMATES, round)))
    tests = read_document(TestsByHypothesis, work.read(work.closed(TESTS, round)))
    look = decide_look(at, estimates, tests)
    result = result_of(at, look, unblinded_cut(work, round))
    work.write(work.closed(LOOK, round), look_bytes(look))
    work.write(work.closed(RESULT, round), result_bytes(result))
