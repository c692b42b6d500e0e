"""Setting a look's boundaries."""

from midcourse.monitoring.unblinded.look import EstimatesByHypothesis
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.record.closed_side import INFLUENCE
from midcourse.record.documents import document_bytes, read_document
from midcourse.record.stored_looks import read_influence
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.look import ESTIMATES, TESTS, look_context


def boundaries(work: WorkFolder, round: int) -> None:
    """Set the boundaries at the observed information."""
    at = look_context(work, round)
    estimates = read_document(EstimatesByHypothesis, work.read(work.closed(ESTIMATES, round)))
    influence = read_influence(work.read(work.closed(INFLUENCE, round)))
    tests = set_tests(at, estimates, influence)
    work.write(work.closed(TESTS, round), document_bytes(tests))
