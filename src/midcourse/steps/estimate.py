"""Estimating each hypothesis."""

from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.record.closed_side import INFLUENCE
from midcourse.record.documents import document_bytes
from midcourse.record.stored_looks import influence_bytes
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.look import ESTIMATES, look_context, unblinded_cut


def estimate(work: WorkFolder, round: int) -> None:
    """Estimate each hypothesis on the cut of the look that is due."""
    at = look_context(work, round)
    found, influence = estimate_look(at, unblinded_cut(work, round))
    work.write(work.closed(INFLUENCE, round), influence_bytes(influence))
    work.write(work.closed(ESTIMATES, round), document_bytes(found))
