"""What an export holds once it has been read."""

from dataclasses import dataclass

from midcourse.data.doubt import Doubt
from midcourse.trial import Patients


@dataclass(frozen=True)
class Export:
    """All that the blinded side knows. `notes` say what was left out or assumed."""

    patients: Patients
    declared_cut: float | None
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()  # those that do not depend on a cut
    left_out: tuple[str, ...] = ()  # the ids that `data.subjects.where` removed
