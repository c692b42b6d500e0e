"""What a run is asked to do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunRequest:
    """`stored` names a folder with a recorded look's data, to be used in place of the export."""

    cut: str | None = None
    replay: bool = False
    blinded: bool = False
    stored: str | None = None
    meeting: bool = False  # reports at the cut, in place of the blinded check and any look
